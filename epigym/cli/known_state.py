"""The known state of a real outbreak, from a file with a node's label and state in each row."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epigym.benchmark.scenario import Scenario
from epigym.engine.surveillance import DiscreteStateProblem
from epigym.networks.reading.headings import STATES
from epigym.networks.reading.records import RecordTable, Wanted
from epigym.networks.timed import TimedNetwork
from epigym.problems.findings import DeclaresStates, TakesFindings
from epigym.problems.problem import Problem
from epigym.support import checks
from epigym.support.arrays import Array, Observation
from epigym.support.errors import EpigymError
from epigym.tasks.registry import make_problem, problem_type


def read_state_file(task: type[Problem], path: Path) -> RecordTable:
    """The file's table. This needs no problem, which can be slow to make."""
    if not issubclass(task, DiscreteStateProblem | DeclaresStates | TakesFindings):
        raise EpigymError(f"--state needs a task with one state for each node, not {task.task}")
    return RecordTable(path)


def check_early(scenario: Scenario, check: Callable[[Problem], object]) -> None:
    """If an argument such as `r0` has to be solved for, first check on a problem without it."""
    solved = {first for first, _ in problem_type(scenario.task).alternatives}

    def without(arguments: Any) -> dict[str, Any]:
        return {name: x for name, x in arguments.items() if name not in solved}

    given, told = scenario.arguments, scenario.arguments.get("told")
    told = told if isinstance(told, Mapping) else {}
    if any(part.get(name) is not None for part in (given, told) for name in solved):
        with warnings.catch_warnings(action="ignore"):  # they come again with the real problem
            check(make_problem(scenario.task, **without(given) | {"told": without(told)}))


def check_step(problem: Problem, step: int) -> None:
    """Refuse a step that cannot be placed in the problem's episodes."""
    if problem.arguments.get("start_step") == "random":
        raise EpigymError("--state needs a known start_step, not 'random'")
    checks.whole("--step", step, 0, problem.n_steps - 1)
    if problem.step_of({"time_left": _time_left(problem, step)}) != step:
        raise EpigymError("--step needs a horizon that is a whole number of decision intervals")


def _time_left(problem: Problem, step: int) -> Array:
    return np.array([1 - step / problem.n_steps], np.float32)


def known_observation(
    problem: Problem, first: Observation, states: Array, step: int
) -> Observation:
    """An episode's `first` observation, moved on by `step` decisions and to these states."""
    obs = dict(first) | {name: (states == name).astype(np.float32) for name in problem.node_fields}
    obs["time_left"] = _time_left(problem, step)
    if isinstance(network := problem.network, TimedNetwork):
        now = (problem.period_step_of(first) + problem.elapsed(obs)) % network.period
        obs["period_step"] = np.array([now / network.period], np.float32)
    return obs


def state_names(problem: Problem) -> tuple[str, ...]:
    """The states that a file may give."""
    if not isinstance(problem, DeclaresStates):
        return problem.node_fields
    if problem.hides_state:
        raise EpigymError(
            f"--state gives each person's true state, and {problem.task} cannot plan from dated "
            "findings; add --set observe=states, or plan with Tracing"
        )
    return problem.state_names


def node_states(path: Path, table: RecordTable, problem: Problem) -> Array:
    """Each node's state, by name. A node that is not listed is healthy."""
    names = state_names(problem)
    healthy = names[0] if isinstance(problem, DeclaresStates) else problem.healthy_field
    spelt = {name.lower(): name for name in names}
    rows = table.records(problem.network, {"state": Wanted(STATES, tuple(spelt))})
    states: dict[int, str] = {}
    for line, node, written in zip(rows.lines, rows.nodes, rows.values["state"], strict=True):
        if (state := written if written in names else spelt.get(written.lower())) is None:
            valid = ", ".join(names)
            raise EpigymError(
                f"{path}, line {line}: unknown state {written!r}; {problem.task} has {valid}"
            )
        if states.setdefault(node, state) != state:
            label = problem.network.labels[node]
            raise EpigymError(
                f"{path}, line {line}: node {str(label)!r} is both {states[node]} and {state}"
            )
    return np.array([states.get(i, healthy) for i in range(problem.network.n_nodes)])
