"""The published numbers to beat. They ship in a small file, so that a wheel needs no entries."""

import json
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from epigym.benchmark.result import Result
from epigym.benchmark.scoring.cells import decimals, interval
from epigym.benchmark.scoring.headline import comparable
from epigym.benchmark.scoring.methods import without_repeats
from epigym.benchmark.scoring.origins import best_planner
from epigym.benchmark.scoring.statistics import Estimate, Standing, standings
from epigym.support.files import write_atomically

STANDINGS = Path(__file__).with_name("standings.json")


def leaders(suite: str, results: Collection[Result]) -> dict[str, dict[str, Any]]:
    """For each scenario, its best result and its best planner."""
    found = {}
    for group in comparable(results)[0]:
        scenario, ranked = group[0].scenario, standings(without_repeats(group))
        planner = best_planner(standing.result for standing in ranked)
        if ranked[0].best:
            found[scenario["name"]] = {
                "suite": suite,
                **{key: scenario.get(key) for key in ("version", "episodes", "salt")},
                "best": _leader(ranked[0]),
                "planner": next((_leader(s) for s in ranked if s.result is planner), None),
            }
    return found


def _leader(standing: Standing) -> dict[str, Any]:
    mean = [None if math.isnan(x) else float(f"{x:.7g}") for x in standing.mean]
    return {"name": standing.result.name, "track": standing.result.track, "mean": mean}


def read_standings(path: Path = STANDINGS) -> dict[str, dict[str, Any]]:
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def write_standings(path: Path, suite: str, results: Collection[Result]) -> None:
    """Replace one suite's scenarios in the file, which has a line for each."""
    others = {name: x for name, x in read_standings(path).items() if x["suite"] != suite}
    rows = sorted((others | leaders(suite, results)).items())
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(row)}" for name, row in rows)
    write_atomically(path, f"{{\n{lines}\n}}\n")


def to_beat(scenario: Mapping[str, Any]) -> str | None:
    """What is published for the scenario with this record, if anything is."""
    if (known := read_standings().get(scenario["name"])) is None:
        return None
    best, planner = known["best"], known["planner"]
    text = f"To beat on {scenario['name']}: {_described(best, best['track'])}."
    if planner and planner != best:
        text += f" The best planner is {_described(planner)}."
    if known["version"] == scenario["version"]:
        return f"{text} This is published in {known['suite']}, on the same episodes."
    flag = f" with --salt {known['salt']}" if known["salt"] else ""
    return (
        f"{text} This is published in {known['suite']}, on other episodes "
        f"({known['episodes']:,}{flag})."
    )


def _described(leader: Mapping[str, Any], track: str = "") -> str:
    mean = Estimate(*(math.nan if x is None else x for x in leader["mean"]))
    digits = decimals([mean.value])
    within = "" if math.isnan(mean.low) else f" (95% interval {interval(mean, digits)})"
    return f"{leader['name']}{f', track {track},' * bool(track)} at {mean.value:.{digits}f}{within}"
