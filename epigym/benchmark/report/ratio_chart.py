"""The chart that opens a report: each scenario's ratios to its reference, as one SVG."""

import math
from typing import NamedTuple

from epigym.benchmark.report.charts import Axis
from epigym.benchmark.report.templating import template
from epigym.benchmark.scoring.headline import BEST_PLANNER, Headline
from epigym.benchmark.scoring.statistics import Estimate

# Each series has its own colour and shape, so that it can be told apart in grey too.
_STYLES = (
    ("#1c2530", "M-3.5-3.5h7v7h-7z"),
    ("#0b62a4", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z"),
    ("#c8501a", "M0-5L5 0 0 5-5 0z"),
    ("#12805c", "M0-4.5L4.5 3.5h-9z"),
    ("#8a3fb0", "M0 4.5L4.5-3.5h-9z"),
)
_TICKS = (0.25, 0.33, 0.5, 0.67, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.25, 1.5, 2, 3, 4)
_NARROWEST, _WIDEST = math.log(1.06), math.log(3.2)
_WIDTH, _LETTER, _STEP, _GAP, _LONGEST = 820, 7, 10, 12, 40  # pixels, and letters in a label
_ALL = "geometric mean"


class Series(NamedTuple):
    method: str
    label: str
    colour: str
    shape: str


class Mark(NamedTuple):
    """A ratio with its interval, in pixels. One that is off the scale is written at its edge."""

    series: Series
    y: float
    x: float
    low: float
    high: float
    value: float
    off: int  # -1 to the left of the scale, 1 to the right, and otherwise 0


def ratio_chart(headline: Headline) -> str:
    """It shows the best planner and the leading trained methods, at least one of each track."""
    shown = [row for row in headline.rows if row.method == BEST_PLANNER] + headline.trained
    labels = [_short(r.method) + f" ({r.track})" * (r.track not in r.method) for r in shown]
    series = [
        Series(row.method, label, *style)
        for row, label, style in zip(shown, labels, _STYLES, strict=False)
    ]
    bands = [(_short(line.name), line.to_reference) for line in headline.lines]
    if len(bands) > 1:
        bands.append((_ALL, {row.method: row.ratio for row in headline.rows}))
    left = 24 + _LETTER * max(len(name) for name, _ in bands)
    axis = _axis([r for _, own in bands for s in series if (r := own.get(s.method))], left)
    legend, top = _legend(series)
    height = _GAP + _STEP * max(len(series), 1)
    marks = [
        _mark(one, ratio, axis, top + band * height + _GAP / 2 + _STEP * (place + 0.5))
        for band, (_, ratios) in enumerate(bands)
        for place, one in enumerate(series)
        if (ratio := ratios.get(one.method))
    ]
    return template("ratios.svg").render(
        width=_WIDTH,
        top=top,
        height=height,
        bottom=top + height * len(bands),
        names=[name for name, _ in bands],
        axis=axis,
        legend=legend,
        marks=marks,
    )


def _axis(ratios: list[Estimate], left: float) -> Axis:
    """Logarithmic, so that half and double are equally far from the reference."""
    logs = [0.0, *(math.log(x) for ratio in ratios for x in ratio if x > 0)]
    low, high = max(min(*logs, -_NARROWEST), -_WIDEST), min(max(*logs, _NARROWEST), _WIDEST)
    margin = 0.04 * (high - low)
    axis = Axis(low - margin, high + margin, (left, _WIDTH - 16), [])
    ticks: list[tuple[float, str]] = []
    for tick in sorted(_TICKS, key=lambda x: (x != 1, len(str(x)), abs(math.log(x)))):
        at = math.log(tick)
        if axis.low <= at <= axis.high and all(
            abs(axis.at(at) - axis.at(x)) > 34 for x, _ in ticks
        ):
            ticks.append((at, f"{tick:g}"))
    return Axis(axis.low, axis.high, axis.ends, sorted(ticks))


def _legend(series: list[Series]) -> tuple[list[tuple[Series, int, int]], int]:
    """Where each label goes, and the first free height below them."""
    x, y, placed = 16, 16, []
    for one in series:
        if x + (length := 36 + _LETTER * len(one.label)) > _WIDTH:
            x, y = 16, y + 20
        placed.append((one, x, y))
        x += length
    return placed, y + 18


def _mark(series: Series, ratio: Estimate, axis: Axis, y: float) -> Mark:
    value, low, high = (math.log(x if x > 0 else ratio.value) for x in ratio)
    off = (value > axis.high) - (value < axis.low)
    return Mark(series, y, axis.at(value), axis.at(low), axis.at(high), ratio.value, off)


def _short(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"
