"""Remake the hybrid agents, and measure `ppo-graph` against the planners."""

import shutil
from pathlib import Path
from typing import Any

from common import Run, main, print_table

import epigym
from epigym.benchmark.scoring.statistics import mean_interval
from epigym_agents.loading import SHIPPED
from epigym_agents.training import checkpoints
from epigym_agents.training.loop import configure, train

RUNS = Path("runs")
FLAT = sorted(Path(__file__).with_name("configs").glob("*.toml"))
SEEDS = range(3)
SPREAD = {"transmission": 0.2, "budget": 10, "initial_infected": 10}
# The scenario, changes to it, its episodes, the agents' weights, and their rivals.
TARGETS: list[tuple[str, dict[str, Any], int, str, list[str]]] = [
    ("vaccination-us-hubs", {}, 10_000, "vaccination-us-hubs", ["dmp-optimal"]),
    ("competitive-sis-random", {}, 500, "competitive-sis", ["glrie", "lrie", "mcm"]),
    ("distancing-portland", {}, 30, "distancing", ["gradient", "local-flow"]),
    ("Vaccination", SPREAD | {"network": "power-grid"}, 100, "vaccination", ["greedy"]),
    ("Vaccination", SPREAD | {"network": "ca-grqc"}, 100, "vaccination", ["greedy"]),
]


def remake(run: Run) -> None:
    """Train every config into runs/, and copy the graph agents over the shipped ones."""
    for path in [] if run.quick else [*sorted(SHIPPED.rglob("*.toml")), *FLAT]:
        is_shipped = path.is_relative_to(SHIPPED)
        out = RUNS / (path.relative_to(SHIPPED).with_suffix("") if is_shipped else path.stem)
        train(configure(str(path), {}, {}), out, jobs=2)
        for seed in SEEDS if is_shipped else ():
            trained = out / f"seed-{seed}" / checkpoints.AGENT_FILE
            shutil.copy(trained, path.with_name(f"{path.stem}-seed-{seed}.safetensors"))


def targets(run: Run) -> None:
    header = ["Scenario", "Planner", "Its mean", *(f"Agent {seed} less planner" for seed in SEEDS)]
    rows = (row for target in TARGETS for row in _compare(run, *target))
    print_table(header, rows)


def _compare(
    run: Run, scenario: str, changes: dict[str, Any], episodes: int, weights: str, rivals: list[str]
) -> list[list[str]]:
    agents = [f"ppo-graph(weights={weights}, seed={seed})" for seed in SEEDS]
    count = 10 if run.quick else episodes
    results = epigym.evaluate(
        scenario, [*rivals, *agents], episodes=count, out="results/agents", **changes
    )
    rows = []
    for rival in map(results.__getitem__, rivals):
        digits = 3 if rival.mean < 1 else 2 if rival.mean < 100 else 0
        gaps = [mean_interval(results[agent].objective - rival.objective) for agent in agents]
        rows.append(
            [
                f"{changes.get('network', scenario)} ({count:,})",
                f"`{rival.policy}`",
                f"{rival.mean:.{digits}f}",
                *(f"{gap:+.{digits}f} ± {gap - low:.{digits}f}" for gap, low, _ in gaps),
            ]
        )
    return rows


def flat_agents() -> dict[str, list[Path]]:
    """The stock agents are not shipped, so these are the runs of `remake`, if it has been run."""
    found = {p.stem: sorted(RUNS.glob(f"{p.stem}/seed-*/{checkpoints.AGENT_FILE}")) for p in FLAT}
    return {name: paths for name, paths in found.items() if paths}


def flat(run: Run) -> None:
    rows = []
    for name, paths in flat_agents().items():
        means = [mean_interval(r.objective) for r in epigym.evaluate("vaccination-us-hubs", paths)]
        rows.append(
            [f"`{name}`", ", ".join(f"{mean:.2f} ± {mean - low:.2f}" for mean, low, _ in means)]
        )
    print_table(["Agent", "Airports infected, by training seed"], rows)


if __name__ == "__main__":
    main(__doc__, {"remake": remake, "targets": targets, "flat": flat})
