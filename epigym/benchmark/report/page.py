"""The report as one web page that loads nothing."""

from importlib.metadata import version
from typing import Any

from epigym.benchmark.report import charts
from epigym.benchmark.report.contents import Contents
from epigym.benchmark.report.numbers import measured
from epigym.benchmark.report.ratio_chart import ratio_chart
from epigym.benchmark.report.templating import template
from epigym.benchmark.results import Results
from epigym.benchmark.scoring.cells import Leaderboard
from epigym.benchmark.scoring.methods import without_repeats
from epigym.benchmark.scoring.settings import differing_settings
from epigym.benchmark.scoring.tables import seconds_an_episode

_COLOURS = (
    *("#0b62a4", "#c8501a", "#12805c", "#8a3fb0", "#b0245a", "#8a6d00"),
    *("#0b8494", "#3b3f99", "#5d7f13", "#7a4a2b", "#c03fa0", "#d12f2f"),
)
_PLAIN = {"none": "#1c2530", "random": "#7d8691"}
_DASHES = ("none", "7 3", "2 3")
_SORTED_BY = {
    "mean": "mean",
    "95% interval": "mean_low",
    "behind the best": "behind",
    "worst 5%": "worst_5_percent",
    "score": "score",
    "gap": "gap",
    "gap to planner": "behind_planner",
    "planning": "first_action_seconds",
    "episode": "seconds",
    "processor time": "seconds",
}


def render(results: Results, contents: Contents) -> str:
    groups = results.by_scenario()
    return template("page.html").render(
        chart=ratio_chart(contents.headline) if contents.headline else None,
        contents=contents,
        sections=[
            _section(*parts)
            for parts in zip(groups, contents.scenarios, differing_settings(groups), strict=True)
        ],
        policies=len({result.name for result in results}),
        episodes=sum(len(result.seeds) for result in results),
        version=version("epigym"),
    )


def _section(group: Results, boards: list[Leaderboard], settings: str) -> dict[str, Any]:
    entries, (board, *tallies) = measured(without_repeats(group)), boards
    ranked = [standing for standing, _ in entries]
    rows = []
    for place, ((standing, measures), cells) in enumerate(zip(entries, board.rows, strict=True)):
        measures["seconds"] = seconds_an_episode(standing.result)
        keys = [measures.get(_SORTED_BY.get(name, "")) for name in board.header]
        rows.append(
            {
                "name": standing.result.name,
                "standing": standing,
                "cells": list(zip(cells, keys, strict=True))[1:],
                "colour": _PLAIN.get(standing.result.policy, _COLOURS[place % len(_COLOURS)]),
                "dash": _DASHES[place // 4 % len(_DASHES)],
            }
        )
    failures = [result for result in group if result.error]
    return {
        "scenario": next(iter(group)).scenario,
        "board": board,
        "tallies": tallies,
        "settings": settings,
        "rows": rows,
        "leaders": [standing.result.name for standing in ranked if standing.tied],
        "failures": failures,
        "notes": [
            n for n in board.notes if not any(n.endswith(f"failed: {r.error}") for r in failures)
        ],
        "strip": charts.axis([standing.mean for standing in ranked], charts.STRIP, 4, pad=0.04),
        "curves": charts.curves([standing.result for standing in ranked]),
        "costs": charts.costs(ranked),
        "provenance": _provenance(group),
    }


def _provenance(group: Results) -> dict[str, dict[str, list[str]]]:
    """For each fact, its values and the policies with each. A value that all share lists none."""
    facts: dict[str, dict[str, list[str]]] = {}
    for result in group:
        for name, value in result.provenance.items():
            if value is not None:
                text = str(value)[:10] if name == "date" else str(value)
                facts.setdefault(name, {}).setdefault(text, []).append(result.name)
    return {
        name: {text: [] if len(who) == len(group) else who for text, who in values.items()}
        for name, values in facts.items()
    }
