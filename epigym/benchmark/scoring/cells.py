"""A table of text, and how numbers are written in its cells."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from epigym.benchmark.scoring.statistics import Estimate


class Leaderboard(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    words: int = 1  # how many of the first columns hold words, and are set to the left
    lesser: tuple[str, ...] = ()  # the columns that a narrow terminal leaves out, in that order


def duration(seconds: float) -> str:
    for symbol, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or symbol == "µs":
            break
    return f"{seconds / size:.{1 if seconds < 10 * size else 0}f} {symbol}"


def decimals(values: Iterable[float]) -> int:
    """Decimals that show the largest value to four figures."""
    largest = max(map(abs, values), default=0) or 1
    return min(8, max(1, 3 - math.floor(math.log10(largest))))


def interval(estimate: Estimate | None, digits: int) -> str:
    if estimate is None or math.isnan(estimate.low):
        return "-"
    return f"{estimate.low:.{digits}f} to {estimate.high:.{digits}f}"


def with_interval(estimate: Estimate | None, digits: int = 2) -> str:
    if estimate is None:
        return "-"
    return f"{estimate.value:z.{digits}f} ({interval(estimate, digits)})".removesuffix(" (-)")


def percentage(share: float) -> str:
    return "under 0.1%" if share < 1e-3 else f"{share:.{1 if share < 0.1 else 0}%}"
