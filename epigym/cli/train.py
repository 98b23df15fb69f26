"""`epigym train` and `epigym demo`."""

import shlex
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from epigym.cli import options
from epigym.support.calls import parse_settings
from epigym.support.errors import EpigymWarning, require
from epigym.support.files import check_writable

_SECONDS_EACH = 60  # for a policy in the comparison that follows training


def train(
    target: Annotated[
        str, typer.Argument(help="A task, file.py:Class, scenario or training config (TOML).")
    ],
    network: options.NetworkOption = None,
    read: options.ReadOptions = None,
    settings: options.Settings = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps for each seed.")] = None,
    seed: Annotated[
        list[int] | None, typer.Option(help="A training seed; repeat for more.")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(help="A config entry, as in method=es.", metavar="K=V")
    ] = None,
    device: Annotated[
        str | None, typer.Option(help="Where torch computes gradients, such as cuda. Default: cpu.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(help="An agent to adapt: 'value-gnn', 'hybrid' or a training folder."),
    ] = None,
    compare: Annotated[
        bool, typer.Option(help="End by scoring the agent beside planners, also in its curve.")
    ] = True,
    out: Annotated[Path, typer.Option(help="The folder for checkpoints.")] = Path("runs/agent"),
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Train an agent, and save it as a policy for bench. Run it again to resume."""
    from epigym.benchmark.running.executors import check_executors
    from epigym.benchmark.running.saturation import warn_if_saturated

    check_executors(jobs, scheduler)
    check_writable("--out", out, folder=True)
    training = require("epigym_agents.training.loop", "agents")
    given = {"steps": steps, "seeds": seed or None, "device": device, "start": start}
    given = {name: value for name, value in given.items() if value is not None}
    changes = parse_settings(option)
    for name in sorted(given.keys() & changes.keys()):
        message = f"--option {name} has no effect, as {name} has a flag of its own here"
        warnings.warn(message, EpigymWarning, stacklevel=1)
    changes |= given
    arguments = options.task_arguments(network, read, settings)
    config = training.configure(target, arguments, changes, None, training.held_method(out))
    warn_if_saturated(config.scenario.problem)
    best = training.train(config, out, jobs=jobs, scheduler=scheduler)
    curve = require("epigym_agents.training.curve", "agents")
    planners = curve.planner_objectives(config, _SECONDS_EACH) if compare else {}
    print(f"Drew the learning curve in {curve.save_curve(config, out, planners)}")
    if compare:
        _compare(config.scenario, str(out))
    command = ["epigym", "bench", target]
    for flag, values in (
        ("--network", [network] if network else []),
        ("--read", read),
        ("--set", settings),
    ):
        command += [word for value in values or [] for word in (flag, value)]
    print(f"Saved {best}. Compare it with: {shlex.join([*command, '--policy', str(out)])}")


def _compare(scenario: Any, agent: str) -> None:
    """On episodes that neither training, validation nor any suite uses."""
    from epigym.benchmark.running.evaluation import evaluate, usual_policies
    from epigym.benchmark.scoring.tables import print_leaderboards

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* failed on ", EpigymWarning)  # the table says so
        policies = [agent, *usual_policies(scenario)]
        results = evaluate(
            scenario, policies, episodes=100, salt="after training", time_limit=_SECONDS_EACH
        )
    print_leaderboards(options.console(), results)


def demo(
    episodes: Annotated[int, typer.Option(help="Episodes for each policy.")] = 1000,
) -> None:
    """Show a leaderboard of the vaccination planners and a trained agent. Needs no download."""
    from epigym.benchmark.running.evaluation import evaluate
    from epigym.benchmark.scoring.tables import print_leaderboards
    from epigym.policies.registry import can_load

    scenario = options.one_scenario("vaccination-karate", {})
    names = ["none", "random", "degree", "greedy", "dmp-planned", "dmp-greedy", "dmp-optimal"]
    names += ["value-gnn"] * can_load("value-gnn", scenario.task)
    print_leaderboards(options.console(), evaluate(scenario, names, episodes=episodes))
    print("Next: epigym bench Vaccination --network YOUR_FILE")
