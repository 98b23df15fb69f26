"""The learning curves of the shipped agents, from the records in their checkpoints."""

import io
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from epigym.tasks.registry import problem_type
from epigym_agents.training import checkpoints

COLOURS = {"value-gnn": "#0b62a4", "policy-gradient": "#12805c"}
_ACROSS = 3

Record = Mapping[str, Any]


def records(weights: Path, methods: Collection[str]) -> dict[str, dict[str, list[Record]]]:
    """For each agent's name, and each of these methods that ships it, the records of its seeds."""
    found: dict[str, dict[str, list[Record]]] = {}
    for method in (method for method in COLOURS if method in methods):
        for path in sorted((weights / method).glob("*-seed-*.safetensors")):
            name = path.stem.rpartition("-seed-")[0]
            if (record := checkpoints.load_arrays(path)[1]).get("history"):
                found.setdefault(name, {}).setdefault(method, []).append(record)
    return dict(sorted(found.items()))


def points(record: Record) -> list[tuple[float, float]]:
    """Processor minutes, and the objective in validation.

    The history is timed by the clock, and only the whole run in processor time. That total is
    therefore shared among the validations by their steps.
    """
    history = record["history"]
    minutes = record["seconds"] / 60 / history[-1]["steps"]
    start = [(0.0, record["validation_at_start"])] if "validation_at_start" in record else []
    return start + [(entry["steps"] * minutes, entry["validation"]) for entry in history]


def draw(agents: Mapping[str, Mapping[str, list[Record]]]) -> Figure:
    """A panel for each agent, with a line for each seed of each method."""
    across = min(len(agents), _ACROSS)
    down = math.ceil(len(agents) / across)
    figure = Figure(figsize=(max(3 * across, 5), 2.3 * down + 0.7), layout="constrained")
    lines = {}
    for place, (name, methods) in enumerate(agents.items(), 1):
        axes = figure.add_subplot(down, across, place)
        for method, seeds in methods.items():
            for record in seeds:
                x, y = zip(*points(record), strict=True)
                dashes = "-" if method == "value-gnn" else "--"
                (lines[method],) = axes.plot(x, y, dashes, color=COLOURS[method], lw=1.1, alpha=0.8)
        better = "higher" if problem_type(record["task"]).maximize else "lower"
        axes.set_title(f"{name} ({better} is better)", fontsize=10)
        axes.set_xlim(left=0)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("processor minutes of training; a line for each seed", fontsize=10)
    figure.supylabel("objective in validation", fontsize=10)
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=2, frameon=False)
    return figure


def as_svg(figure: Figure) -> str:
    """The same records give the same text."""
    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "epigym", "svg.fonttype": "none"}):
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()
