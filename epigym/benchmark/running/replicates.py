"""Repeating a randomised planner's search with other seeds, to see how much it varies.

For a planner that `replans`, each repeat covers a quarter of the episodes, which doubles its cost.
The repeats have eight times the time limit. There are none for a ready-made policy object, or when
each episode draws its network.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epigym.benchmark.running.episodes import EpisodeRunner, block_size
from epigym.problems.problem import Problem

SEARCHES = 4
_APART = 1000  # from the planner's own seed, so that its neighbours stay independent of it


def replicates(
    problem: Problem,
    factory: Callable[[Problem], Any],
    option: str,
    seeds: Sequence[int],
    count_from: int | None,
) -> list[list[float]]:
    """For each further search, the objectives of the episodes with these seeds."""
    own, size, rows = getattr(factory, "keywords", {}).get(option) or 0, block_size(problem), []
    for search in range(1, SEARCHES + 1):
        reseeded = functools.partial(factory, **{option: own + _APART * search})
        runner = EpisodeRunner(problem.replace(), reseeded, count_from)
        blocks = [runner.run(seeds[i : i + size]).objective for i in range(0, len(seeds), size)]
        rows.append(np.concatenate(blocks).tolist())
    return rows
