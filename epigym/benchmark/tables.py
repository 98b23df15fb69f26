"""Leaderboards as tables of text."""

import io
import math
from collections.abc import Iterable
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from epigym.benchmark.results import Results
from epigym.benchmark.statistics import Estimate, Standing, standings


class Board(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def boards(results: Results) -> list[Board]:
    return [_scenario_board(group) for group in results.by_scenario()]


def _scenario_board(results: Results) -> Board:
    scenario = next(iter(results)).scenario
    ranked = standings(results)
    digits = _digits(standing.mean.value for standing in ranked)
    title = (
        f"{scenario['name']} on {scenario['network']}: {scenario['objective']}, "
        f"{'higher' if scenario['maximize'] else 'lower'} is better "
        f"({scenario['episodes']:,} episodes)"
    )
    header = ["policy", "mean", "95% interval", "behind the best", "planning", "per decision"]
    rows = [
        [
            standing.result.policy,
            f"{standing.mean.value:.{digits}f}",
            _interval(standing.mean, digits),
            _behind(standing, digits),
            duration(standing.result.planning_seconds),
            duration(standing.result.seconds_per_decision),
        ]
        for standing in ranked
    ]
    notes = [f"{result.policy} failed: {result.error}" for result in results if result.error]
    return Board(title, header, rows, notes)


def print_boards(console: Console, results: Results) -> None:
    for board in boards(results):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        for i, name in enumerate(board.header):
            table.add_column(name, justify="right" if i else "left", overflow="fold")
        for row in board.rows:
            table.add_row(*map(Text, row))
        console.print(Text(board.title, style="bold"), soft_wrap=True)
        if board.rows:
            console.print(table)
        for note in board.notes:
            console.print(Text(note), soft_wrap=True)
        console.print()


def as_text(results: Results) -> str:
    text = io.StringIO()
    print_boards(Console(file=text, width=200, force_jupyter=False), results)
    return text.getvalue().rstrip()


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            break
    return f"{seconds / size:.{1 if seconds < 10 * size else 0}f} {unit}"


def _digits(values: Iterable[float]) -> int:
    """Decimals that show the largest value to four figures."""
    largest = max(map(abs, values), default=0) or 1
    return min(8, max(1, 3 - math.floor(math.log10(largest))))


def _interval(estimate: Estimate, digits: int) -> str:
    if math.isnan(estimate.low):
        return "-"
    return f"{estimate.low:.{digits}f} to {estimate.high:.{digits}f}"


def _behind(standing: Standing, digits: int) -> str:
    if standing.best:
        return "best"
    value, low, high = standing.behind
    if math.isnan(low):
        return f"{value:.{digits}f}"
    return f"{'tie ' * standing.tied}{value:.{digits}f} ± {(high - low) / 2:.{digits}f}"
