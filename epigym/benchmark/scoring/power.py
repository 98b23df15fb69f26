"""The smallest difference that a scenario's episodes can detect."""

import itertools
from collections.abc import Collection
from typing import NamedTuple

from epigym.benchmark.result import Result
from epigym.benchmark.scoring.methods import TRIVIAL, cost, methods
from epigym.benchmark.scoring.statistics import mean_interval, search_variance

_MOST_COMPARED = 4
_NEAR = 0.25  # a good policy's mean is within this share of the best


class Detectable(NamedTuple):
    """A difference as a share of two policies' mean objective, and those policies."""

    share: float
    pair: tuple[Result, Result]


def detectable(results: Collection[Result]) -> Detectable | None:
    """What one paired test at the 5% level finds four times in five, between two good policies.

    The good policies are the best two methods, and up to two more within 25% of the best. Of their
    pairs the median is taken, so that two near copies do not make the table look sharper. None if
    there is one episode, the best mean is zero, or no two policies differ.
    """
    leaders = sorted((min(runs, key=cost) for runs in methods(results).values()), key=cost)
    distinct = list({r.objective.tobytes(): r for r in reversed(leaders)}.values())
    distinct.sort(key=cost)
    if len(serious := [result for result in distinct if result.name not in TRIVIAL]) > 1:
        distinct = serious
    if len(distinct) < 2 or len(distinct[0].objective) < 2 or not (size := abs(distinct[0].mean)):
        return None
    near = [r for r in distinct[2:_MOST_COMPARED] if cost(r) - cost(distinct[0]) <= _NEAR * size]
    pairs = itertools.combinations(distinct[:2] + near, 2)
    found = sorted((Detectable(_share(*pair), pair) for pair in pairs), key=lambda d: d.share)
    return found[len(found) // 2]


def _share(first: Result, second: Result) -> float:
    """The standard error, times the sum of Student's quantiles for 97.5% and 80%."""
    gaps = first.objective - second.objective
    searches = search_variance(first), search_variance(second)
    intervals = (mean_interval(gaps, searches, tail) for tail in (0.025, 0.2))
    size = (abs(first.mean) + abs(second.mean)) / 2
    return sum(interval.high - interval.value for interval in intervals) / size
