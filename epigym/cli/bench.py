"""`epigym bench`."""

from pathlib import Path
from typing import Annotated

import typer

from epigym.cli.options import (
    Jobs,
    NetworkOption,
    ReadOptions,
    Scheduler,
    Settings,
    console,
    task_arguments,
)


def bench(
    target: Annotated[
        str, typer.Argument(help="A task, file.py:Class, scenario, suite or TOML file.")
    ],
    network: NetworkOption = None,
    read: ReadOptions = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="A name, module:callable or model file; repeat for more. "
            "Options go in brackets, as in 'ci(radius=4)'."
        ),
    ] = None,
    settings: Settings = None,
    episodes: Annotated[int | None, typer.Option(help="Episodes for each policy.")] = None,
    seed: Annotated[int | None, typer.Option(help="The first episode's seed.")] = None,
    salt: Annotated[
        str | None, typer.Option(help="Any text, from which other seeds are drawn.", metavar="TEXT")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Play the scenario's quick form, which is ranked apart.")
    ] = False,
    offline: Annotated[
        bool, typer.Option("--offline", help="Run only the scenarios that need no download.")
    ] = False,
    out: Annotated[Path, typer.Option(help="The folder for per-episode results.")] = Path(
        "results"
    ),
    resume: Annotated[bool, typer.Option(help="Reuse what is already stored.")] = True,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds for a policy on a scenario.")
    ] = None,
    bound: Annotated[bool, typer.Option("--bound", help="Show gaps to the optimum.")] = False,
    anchors: Annotated[
        bool, typer.Option("--anchors", help="Add random and the reference, for scores.")
    ] = False,
) -> None:
    """Compare policies on the same episodes."""
    from epigym.benchmark.leaderboard.standings import to_beat
    from epigym.benchmark.running.evaluation import evaluate
    from epigym.benchmark.running.saturation import warn_if_saturated
    from epigym.benchmark.scenario import find_scenarios, without_downloads
    from epigym.benchmark.scoring.tables import print_leaderboards
    from epigym.policies.registry import check_policy
    from epigym.support.errors import EpigymError

    arguments = task_arguments(network, read, settings)
    scenarios = [scenario.changed(arguments) for scenario in find_scenarios(target)]
    if quick:
        if episodes is not None:
            raise EpigymError("--quick chooses the number of episodes; leave out --episodes")
        scenarios = [scenario.quick() for scenario in scenarios]
    if offline:
        every, scenarios = scenarios, without_downloads(scenarios)
        if left_out := [scenario.name for scenario in every if scenario not in scenarios]:
            print(f"Left out, as they need a download: {', '.join(left_out)}", flush=True)
    for scenario in scenarios:
        for name in policy or ():
            check_policy(name, scenario.task)
    results = evaluate(
        scenarios,
        policy or None,
        episodes=episodes,
        seed=seed,
        salt=salt,
        out=out,
        resume=resume,
        jobs=jobs,
        scheduler=scheduler,
        time_limit=time_limit,
        bound=bound,
        anchors=anchors,
    )
    print_leaderboards(console(), results)
    groups = results.by_scenario()
    # A file of the user's may give a shipped scenario's name to another problem.
    if not target.lower().endswith(".toml"):
        for line in filter(None, (to_beat(next(iter(group)).scenario) for group in groups)):
            console().print(line, markup=False, highlight=False, soft_wrap=True)
    print(f"Per-episode results are in {out}", flush=True)
    # Names need not differ, so results are matched to scenarios by their order.
    for scenario, group in zip(scenarios, groups, strict=False):
        means = {result.policy: result.mean for result in group if not result.error}
        if means and len(groups) == len(scenarios):
            warn_if_saturated(scenario.problem, means, name=scenario.name)
    if any(result.error for result in results):
        raise typer.Exit(1)
