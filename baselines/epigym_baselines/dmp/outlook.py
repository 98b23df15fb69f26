"""What message passing needs to know of a state: the susceptible nodes, and what threatens them."""

from typing import NamedTuple

import numpy as np

from epigym.dynamics.links import Links, links_of
from epigym.envs.sir_problem import SIRProblem
from epigym.support.arrays import BoolArray, FloatArray, IntArray
from epigym.support.jit import kernel


class Outlook(NamedTuple):
    """The susceptible nodes, numbered afresh. Steps count from the present."""

    nodes: IntArray  # their indices in the network
    start: IntArray
    reverse: IntArray
    chance: FloatArray
    persistence: float  # one minus the chance of recovery
    spared: FloatArray  # by step and node: the chance that no node infected now has reached it
    deadline: IntArray


def outlook_of(
    problem: SIRProblem, susceptible: BoolArray, infected: BoolArray, step: int, steps: int
) -> Outlook:
    """The next `steps` steps, from a state at `step`."""
    links = problem.shared("dmp links", lambda: links_of(problem.network, problem.chance))
    deadline = problem.deadline.astype(np.int64) - step
    return _restrict(links, susceptible, infected, 1 - problem.recovery_chance, deadline, steps)


@kernel
def _restrict(
    links: Links,
    susceptible: BoolArray,
    infected: BoolArray,
    persistence: float,
    deadline: IntArray,
    steps: int,
) -> Outlook:
    nodes = np.flatnonzero(susceptible)
    # Unsigned indices spare the passes numba's test for negative ones.
    start = np.zeros(len(nodes) + 1, np.uint32)
    kept = np.empty(len(links.chance), np.int64)
    renumbered = np.empty(len(links.chance), np.uint32)
    spared = np.ones((steps + 1, len(nodes)))
    count = 0
    for i, node in enumerate(nodes):
        for slot in range(links.start[node], links.start[node + 1]):
            if susceptible[links.neighbour[slot]]:
                kept[count], renumbered[slot] = slot, count
                count += 1
            elif infected[links.neighbour[slot]]:
                chance = links.chance[links.reverse[slot]]
                silent, flow = 1.0, chance
                for step in range(1, steps + 1):
                    silent -= flow
                    flow *= (1 - chance) * persistence
                    spared[step, i] *= max(silent, 0.0)
        start[i + 1] = count
    reverse, chances = np.empty(count, np.uint32), np.empty(count)
    for slot in range(count):
        reverse[slot] = renumbered[links.reverse[kept[slot]]]
        chances[slot] = links.chance[kept[slot]]
    return Outlook(nodes, start, reverse, chances, persistence, spared, deadline[nodes])
