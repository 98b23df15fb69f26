"""`epigym plan`."""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from epigym.cli import options
from epigym.support.errors import EpigymError, EpigymWarning
from epigym.support.files import check_writable, write_atomically
from epigym.support.spreadsheet import as_csv

_KINDS = {
    "decision": "what to do now, at step {step}",
    "planned": "later steps, fixed in advance whatever happens",
    "simulated": "later steps in one simulated future (--seed {seed}), not advice; "
    "plan again when the next state is known",
}


def plan(
    target: options.Target,
    policy: Annotated[str, typer.Option(help="A name, module:callable or model file.")],
    network: options.NetworkOption = None,
    read: options.ReadOptions = None,
    settings: options.Settings = None,
    state: Annotated[
        Path | None,
        typer.Option(
            help="A CSV file of the known state: a node's label and its state (such as infected, "
            "recovered or vaccinated) in each row. Other nodes are susceptible. For Tracing, each "
            "row has a date or a day, a label, and positive, negative, pending or symptoms.",
            metavar="FILE",
        ),
    ] = None,
    step: Annotated[int, typer.Option(help="With --state, the step that it is now.")] = 0,
    day: Annotated[
        str | None,
        typer.Option(
            help="With dated results, the day to plan for; by default the day after the last row.",
            metavar="DATE|N",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(help="With dated results, the outbreak's day 0.", metavar="DATE"),
    ] = None,
    group_by: Annotated[
        str | None,
        typer.Option(help="With dated results, a node attribute to list.", metavar="ATTRIBUTE"),
    ] = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="The CSV file; else standard output.")] = None,
) -> None:
    """Write what a policy allocates now and at later steps, as CSV in your own labels.

    The column "kind" says what a row is. "decision" answers the present state. "planned" is a later
    step of a policy that plans once. "simulated" is a later step of one episode, chosen by --seed.

    Where there are several interventions, a row names one, and the node or group that gets it.

    Given dated test results for Tracing, it lists whom to test next, in order.
    """
    import numpy as np

    from epigym import rng
    from epigym.benchmark.running.saturation import warn_if_saturated
    from epigym.cli.known_state import check_early, check_step, node_states, read_state_file
    from epigym.engine.batch import Engine
    from epigym.engine.resetting import policy_seed, reset_policy
    from epigym.envs.single import TaskEnv
    from epigym.policies.registry import check_policy, make_policy
    from epigym.problems.findings import TakesFindings
    from epigym.tasks.registry import problem_type

    if step and state is None:
        raise EpigymError("--step needs --state FILE, the state at that step")
    if out is not None:
        check_writable("--out", out)
    rng.as_seed(seed)
    arguments = options.task_arguments(network, read, settings)
    scenario = options.one_scenario(target, arguments)
    check_policy(policy, scenario.task)
    task = problem_type(scenario.task)
    if state is not None and issubclass(task, TakesFindings):
        if step and day is not None:
            raise EpigymError("--step and --day both say which day to plan for; give only one")
        table, day = read_state_file(task, state), str(step) if step else day
        return _from_findings(scenario, policy, table, start, day, group_by, seed, out)
    for name, value in {"--day": day, "--start": start, "--group-by": group_by}.items():
        if value is not None:
            raise EpigymError(f"{name} needs --state FILE with dated results, as Tracing takes")
    if state is not None:
        listed = read_state_file(task, state)

        def read_states(problem: Any) -> Any:
            check_step(problem.as_told, step)
            return node_states(state, listed, problem.sampled(seed).as_told)

        check_early(scenario, read_states)
        states = read_states(scenario.problem)
    player = make_policy(policy, scenario.problem.sampled(seed))
    env = TaskEnv(Engine(scenario.problem))
    obs, _ = env.reset(seed=seed)
    problem = env.problem
    if state is None:
        _say_what_was_drawn(env._true_problem, obs)
        warn_if_saturated(scenario.problem)
    else:
        for name in sorted(arguments.keys() & {"initial_infected", "initial_immune"}):
            message = f"{name} has no effect, as --state gives every node's state"
            warnings.warn(message, EpigymWarning, stacklevel=1)
        env, obs = _at_known_state(env._true_problem, obs, states, step, seed)
        warn_if_saturated(env._true_problem, start=obs)
    reset_policy(player, policy_seed(seed), problem)
    header = ["step", *_unit_columns(problem), "allocation", "kind"]
    rows: list[list[Any]] = []
    for at, (allocation, later) in enumerate(_allocations(env, player, obs), step):
        for unit in np.flatnonzero(allocation > 1e-6):
            amount = float(f"{allocation[unit]:.6g}")
            rows.append(
                [at, *_unit_names(problem, unit), amount, "decision" if at == step else later]
            )
    if out is None:
        print(as_csv([header, *rows]), end="", flush=True)
    else:
        write_atomically(out, as_csv([header, *rows]))
        print(f"Wrote {len(rows)} allocations to {out}", flush=True)
    for kind, count in ({"decision": 0} | Counter(row[-1] for row in rows)).items():
        meaning = _KINDS[kind].format(step=step, seed=seed)
        _say(f"{kind} ({count} row{'s' * (count != 1)}): {meaning}")
    if "divisible" in problem.arguments and any(row[-2] < 1 - 1e-5 for row in rows):
        _say("Some allocations are fractions; for whole ones, add --set divisible=false")


def _unit_columns(problem: Any) -> list[str]:
    if problem.action_parts:
        return ["intervention", "node", "group"]
    return ["source", "target"] if problem.on_edges else ["node"]


def _unit_names(problem: Any, unit: Any) -> list[Any]:
    """An entry of the action, under `_unit_columns`."""
    graph = problem.network
    for name, part in problem.action_parts.items():
        if part.units.start <= unit < part.units.stop:
            place = unit - part.units.start
            return (
                [name, "", part.groups[place]] if part.groups else [name, graph.labels[place], ""]
            )
    return [graph.labels[node] for node in (graph.edges[unit] if problem.on_edges else [unit])]


def _from_findings(
    scenario: Any,
    policy: str,
    table: Any,
    start: str | None,
    day: str | None,
    group_by: str | None,
    seed: int,
    out: Path | None,
) -> None:
    from epigym.cli.dated_findings import read_findings
    from epigym.cli.known_state import check_early
    from epigym.cli.whom_to_test import group_attribute, ranked_people, show

    def read(problem: Any) -> tuple[Any, Any, str | None]:
        told = problem.sampled(seed).as_told
        return told, read_findings(table, told, start, day), group_attribute(told.network, group_by)

    check_early(scenario, read)
    problem, dated, group = read(scenario.problem)
    show(ranked_people(problem, policy, dated, group, seed), problem, dated, out)


def _say(text: str) -> None:
    """Standard output is kept for the CSV."""
    print(text, file=sys.stderr)


def _say_what_was_drawn(problem: Any, obs: Any) -> None:
    from epigym.problems.findings import DeclaresStates

    initial = problem.initial_infections
    drawn = {"Infected": initial.drawn, "Immune": initial.immune_drawn}
    for who, field in (("Infected", "infected"), ("Immune", "recovered")):
        if drawn[who] and field in obs and not isinstance(problem, DeclaresStates):
            known = [str(problem.network.labels[node]) for node in obs[field].nonzero()[0]]
            listed = ", ".join(known[:20]) + ", ..." * (len(known) > 20)
            _say(f"{who} at first, drawn from --seed: {listed or 'none reported'}")
    if any(drawn.values()):
        _say(
            "So this plan is for a made-up outbreak. For a real one, give --state FILE, "
            "or --set 'initial_infected=[LABEL, ...]'"
        )


def _at_known_state(problem: Any, first: Any, states: Any, step: int, seed: int) -> tuple[Any, Any]:
    """An environment that is in the file's state, and its observation."""
    from epigym.cli.known_state import known_observation, state_names
    from epigym.engine.batch import Engine
    from epigym.envs.single import TaskEnv

    known = known_observation(problem.as_told, first, states, step)
    engine = Engine(problem.fully_observed())
    obs = engine.observation(engine.assume(known, [seed]), 0)
    counts = ", ".join(f"{int(obs[name].sum())} {name}" for name in state_names(problem))
    _say(f"Known state at step {step}: {counts}")
    if engine.problem is not problem:
        message = "with --state, the file is taken as true and the simulated future hides no case"
        warnings.warn(message, EpigymWarning, stacklevel=1)
    return TaskEnv(engine), obs


def _allocations(env: Any, player: Any, obs: Any) -> Iterator[tuple[Any, str]]:
    """Each step's allocation, and whether it is "planned" or "simulated"."""
    done = False
    while not done:
        obs, _, done, _, info = env.step(player(obs))
        # A simulation would drop the planned nodes that it happens to infect first.
        if hasattr(player, "fixed_plan") and (fixed := player.fixed_plan()) is not None:
            yield from ((allocation, "planned") for allocation in fixed)
            return
        yield info["allocation"], "simulated"
