"""Where things go in the page's drawings. The template turns these positions into SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from epigym.benchmark.result import Result
from epigym.benchmark.scoring.cells import duration
from epigym.benchmark.scoring.statistics import Standing
from epigym.benchmark.scoring.tables import seconds_an_episode

ACROSS, UP, STRIP = (62.0, 520.0), (262.0, 14.0), (20.0, 160.0)
_MOST_POINTS = 300
_FASTEST = 1e-6
_MARKER = 17


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto the pixels in `ends`."""

    low: float
    high: float
    ends: tuple[float, float]
    ticks: Sequence[tuple[float, str]]

    def at(self, value: float) -> float:
        return round(float(np.interp(value, (self.low, self.high), self.ends)), 1)


class Chart(NamedTuple):
    """Two axes, and for each policy's place in the ranking what to draw."""

    x: Axis
    y: Axis
    marks: dict[int, object]


def axis(values: ArrayLike, ends: tuple[float, float], ticks: int = 6, pad: float = 0.0) -> Axis:
    finite = np.asarray(values, float)
    finite = finite[np.isfinite(finite)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if math.isclose(low, high, rel_tol=1e-9, abs_tol=1e-12):
        low, high = low - 0.1 * abs(low), high + (0.1 * abs(high) or 1)
    low, high = low - pad * (high - low), high + pad * (high - low)
    marks = MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(low, high)
    digits = max(0, -math.floor(math.log10(marks[1] - marks[0]) + 1e-6))
    return Axis(low, high, ends, [(x, f"{x:z,.{digits}f}") for x in marks if low <= x <= high])


def curves(ranked: Sequence[Result]) -> Chart | None:
    """Each mark is a line's points. The flat tail after the last outbreak ends is cut off."""
    drawn = {place: result for place, result in enumerate(ranked) if result.curve.size > 1}
    if not drawn:
        return None
    peak = max(float(result.curve.max()) for result in drawn.values())
    moving = [np.flatnonzero(abs(r.curve - r.curve[-1]) > 2e-3 * peak) for r in drawn.values()]
    last = max((int(steps[-1]) for steps in moving if steps.size), default=None)
    shown = slice(None if last is None else int(1.1 * last) + 3)
    x = axis(np.concatenate([result.times[shown] for result in drawn.values()]), ACROSS, 8)
    y = axis([0, 1.05 * peak], UP)
    marks: dict[int, object] = {}
    for place, result in drawn.items():
        times, curve = result.times[shown], result.curve[shown]
        spread = np.linspace(0, len(curve) - 1, _MOST_POINTS).round().astype(int)
        kept = np.union1d(spread, [curve.argmax()])
        marks[place] = " ".join(f"{x.at(times[i]):g},{y.at(curve[i]):g}" for i in kept)
    return Chart(x, y, marks)


def costs(ranked: Sequence[Standing]) -> Chart | None:
    """The mean against the logarithm of an episode's time, for those that have one.

    Each mark is a point, and where its label goes so that it covers no other label.
    """
    places = [place for place, s in enumerate(ranked) if seconds_an_episode(s.result) is not None]
    if not (ranked := [ranked[place] for place in places]):
        return None
    powers = [math.log10(max(seconds_an_episode(s.result) or 0, _FASTEST)) for s in ranked]
    low, high = math.floor(min(powers)), math.floor(max(powers)) + 1
    ticks = [(p, duration(float(f"1e{p}")).replace(".0", "")) for p in range(low, high + 1)]
    x = Axis(low - 0.25, high + 0.1, ACROSS, ticks)
    y = axis([standing.mean for standing in ranked], UP, pad=0.08)
    points = [(x.at(p), y.at(s.mean.value)) for p, s in zip(powers, ranked, strict=True)]
    labels: list[tuple[float, float]] = []
    for point in points:
        labels.append(_free_spot(point, labels, points))
    return Chart(x, y, dict(zip(places, zip(points, labels, strict=True), strict=True)))


def _free_spot(
    point: tuple[float, float],
    labels: Sequence[tuple[float, float]],
    points: Sequence[tuple[float, float]],
) -> tuple[float, float]:
    for reach in (16, 28, 40, 54, 70):
        for degrees in (0, 180, 45, -45, 135, -135, 70, -70, 110, -110):
            turn = math.radians(degrees)
            spot = (
                round(point[0] + reach * math.cos(turn)),
                round(point[1] - reach * math.sin(turn)),
            )
            if (
                ACROSS[0] + 8 <= spot[0] <= ACROSS[1]
                and UP[1] <= spot[1] <= UP[0] - 8
                and all(math.dist(spot, other) > _MARKER for other in labels)
                and all(math.dist(spot, other) > 0.75 * _MARKER for other in points)
            ):
                return spot
    return point
