"""Actions near a given one, for a look-ahead to compare with it."""

from collections.abc import Iterator

import numpy as np

from epigym.problems.problem import Problem
from epigym.support.arrays import FloatArray, IntArray


def variations(
    problem: Problem,
    action: FloatArray,
    allocation: FloatArray,
    ranking: IntArray,
    budget: float,
    random: np.random.Generator,
) -> Iterator[FloatArray]:
    """Endless variations on an action that was granted `allocation`. Some may repeat.

    `ranking` lists the eligible units, the most promising first. Each variation serves one more
    of them, at the expense of one that was served unless the budget has room.
    """
    if problem.budget is not None and not problem.counts_units:
        yield from _tilted(action, ranking, random)
    request = allocation if problem.is_divisible else np.clip(action, 0, 1)
    givers, takers = ranking[allocation[ranking] > 0][::-1], ranking[allocation[ranking] < 1]
    spent = allocation * problem.unit_costs if problem.action_parts else allocation
    room = budget - spent.sum()
    turn = 0
    while True:
        # Two turns in three follow the ranking; the third may find what the ranking misses.
        place = int(random.integers(len(ranking))) if turn % 3 == 2 else turn - turn // 3
        varied = request.copy()
        taker = takers[place % len(takers)] if len(takers) else None
        giver = givers[int(len(givers) * random.random() ** 2)] if len(givers) else None
        if taker is not None and room > 1e-6 and (giver is None or turn % 2 == 0):
            varied[taker] = min(allocation[taker] + room, 1)
        elif giver is not None and (taker is None or (problem.budget is None and turn % 4 == 1)):
            varied[giver] = 0
        elif giver is not None and problem.is_divisible:
            moved = min(varied[giver], 1 - varied[taker])
            varied[giver] -= moved
            varied[taker] += moved
        elif giver is not None:
            varied[giver], varied[taker] = varied[taker], varied[giver]
        yield varied
        turn += 1


def _tilted(
    action: FloatArray, ranking: IntArray, random: np.random.Generator
) -> Iterator[FloatArray]:
    """Where an action is a direction, and its largest entry a pace, change both a little."""
    request = np.clip(action[ranking], 0, 1)
    if not request.any():
        request = np.full(len(ranking), 0.25)
    while True:
        direction = request * random.lognormal(0, 0.2, len(ranking))
        varied = np.zeros(len(action))
        varied[ranking] = direction / direction.max() * request.max() * random.lognormal(0, 0.1)
        yield varied
