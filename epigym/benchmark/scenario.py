"""A scenario fixes all that a comparison depends on: task, arguments, network and seeds."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from epigym.benchmark.ids import SUITES, with_version
from epigym.benchmark.seeds import FIRST_RESERVED_SEED as FIRST_RESERVED_SEED
from epigym.benchmark.seeds import MOST_EPISODES, salted_seed
from epigym.networks.datasets import DATA_SETS
from epigym.networks.reading import read_network
from epigym.policies.registry import best_possible, true_problem_of
from epigym.problems.corrections import as_recorded, outdated_by
from epigym.problems.problem import Problem
from epigym.problems.reading import stable_arguments
from epigym.problems.told import described
from epigym.problems.versions import identifying_arguments, key_orders
from epigym.support import checks
from epigym.support.calls import parse_call
from epigym.support.digests import digest_of, plain
from epigym.support.errors import EpigymError, check_keywords, unknown
from epigym.support.files import PathLike, check_format
from epigym.support.text import read_toml
from epigym.tasks.registry import (
    REFUSED,
    TASKS,
    beside,
    find_task,
    is_reference,
    make_problem,
    problem_type,
    reference_of,
    task_id,
)

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Scenario:
    """A task with its arguments. Episode i is the one that `env.reset(seed=seed + i)` starts.

    Args:
        task: The task's id, such as "Vaccination-v0", or a class as "module:Class" or
            "file.py:Class".
        arguments: The task's arguments, as `gymnasium.make` takes them.
        name: What results and tables call it; by default, the task's id.
        episodes: How many episodes each policy plays.
        seed: The seed of the first episode.
        policies: The policies that are run when none are named.
        reference: The policy that scores 1, where `random` scores 0.
        fingerprint: A network's `fingerprint`. Any other network is then refused.
        description: A line on what the scenario tests.
        bound: Whether results show the gap to the optimum, or to a bound on it.
        compute_limit: The processor seconds that a policy may spend on an episode. A result whose
            mean is above it is ranked apart; nothing is stopped.
        salt: Any text, from which `seed` is then derived.
        train_on: Arguments that replace the scenario's in training and validation.
        train_vary: A list of values for each argument that varies in training.
        quick_episodes: How many of the first episodes make the scenario's quick form.
        is_quick: Whether this is that form, as `quick()` gives it.
        blind: Whether to keep the episodes' seeds from policies. A policy's seed then depends only
            on the episode's place in the run, a sampled network on a one-way hash of the episode's
            seed, and a salt chooses among 2^62 seeds. Set it in any new scenario.
    """

    task: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""
    episodes: int = 200
    seed: int = 0
    policies: Sequence[str] = ()
    reference: str | None = None
    fingerprint: str | None = None
    description: str = ""
    bound: bool = False
    compute_limit: float | None = None
    salt: str | None = None
    train_on: Mapping[str, Any] | None = None
    train_vary: Mapping[str, Sequence[Any]] | None = None
    quick_episodes: int | None = None
    is_quick: bool = False
    blind: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.arguments, Mapping):
            raise EpigymError(f"arguments must be a table of names, not {self.arguments!r}")
        listed = isinstance(self.policies, list | tuple)
        if not (listed and all(isinstance(policy, str) for policy in self.policies)):
            raise EpigymError(f"policies must be a list of names, not {self.policies!r}")
        episodes = checks.whole("episodes", self.episodes, 1, MOST_EPISODES)
        blind = checks.flag("blind", self.blind)
        salted = None if self.salt is None else salted_seed(self.salt, blind)
        if salted is not None and self.seed not in (0, salted):
            raise EpigymError("a salt chooses the seeds; give a seed or a salt, not both")
        vars(self).update(
            task=task_id(self.task),
            name=str(self.name or task_id(self.task)),
            arguments=stable_arguments(self.arguments, problem_type(self.task)),
            episodes=episodes,
            bound=checks.flag("bound", self.bound),
            blind=blind,
            seed=salted or checks.whole("seed", self.seed, 0, FIRST_RESERVED_SEED - episodes),
        )
        if self.quick_episodes is not None:
            vars(self)["quick_episodes"] = checks.whole("quick_episodes", self.quick_episodes, 1)
        vars(self)["is_quick"] = checks.flag("is_quick", self.is_quick)
        if not isinstance(self.reference, str | None):
            raise EpigymError(f"reference must be a policy's name, not {self.reference!r}")
        if self.compute_limit is not None:
            vars(self)["compute_limit"] = checks.positive("compute_limit", self.compute_limit, 1e6)
        if not isinstance(self.train_on, Mapping | None):
            raise EpigymError(f"train_on must be a table of arguments, not {self.train_on!r}")
        vary = {} if self.train_vary is None else self.train_vary
        if not (
            isinstance(vary, Mapping) and all(isinstance(x, list) and x for x in vary.values())
        ):
            raise EpigymError(
                f"train_vary must give a list of values for each argument, not {vary!r}"
            )

    @property
    def needs_download(self) -> bool:
        """Whether it names a data set that does not come with the package."""
        told = self.arguments.get("told")
        told_network = told.get("network") if isinstance(told, Mapping) else None
        return _is_download([self.arguments.get("network"), told_network])

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    @property
    def count_from(self) -> int | None:
        """In a blind scenario, the seed from which episodes' places are counted."""
        return self.seed if self.blind else None

    @cached_property
    def problem(self) -> Problem:
        problem = make_problem(self.task, **self.arguments)
        if self.blind and problem.sampler and not problem.sampler.pool:
            problem = dataclasses.replace(problem, sampler=problem.sampler._made_one_way())
        if self.fingerprint not in (None, found := problem.fingerprint):
            raise EpigymError(
                f"scenario {self.name} is defined on the network with fingerprint "
                f"{self.fingerprint}, but this one has {found}"
            )
        return problem

    @cached_property
    def record(self) -> dict[str, Any]:
        """The scenario as stored beside results. Only equal `version`s may be ranked together."""
        problem, network = self.problem, self.problem.network
        given = as_recorded(problem, self.arguments)
        settings = {name: plain(x) for name, x in given.items() if name not in ("network", "told")}
        if problem.told:
            settings["told"] = plain(described(problem.told))
        fixed = {"task": self.task, "episodes": self.episodes, "seed": self.seed}
        fixed |= {"fingerprint": problem.fingerprint, "arguments": settings}
        if self.salt is not None:
            fixed["salt"] = self.salt
        fixed |= {name: True for name, x in (("quick", self.is_quick), ("blind", self.blind)) if x}
        stated = {"compute_limit": self.compute_limit}
        stated |= {"train_on": plain(self.train_on), "train_vary": plain(self.train_vary)}
        return fixed | {
            **{name: value for name, value in stated.items() if value is not None},
            "name": self.name,
            "version": digest_of(fixed, network.attributes, *key_orders(problem)),
            "description": self.description,
            "network": network.name,
            "objective": problem.objective,
            "maximize": problem.maximize,
            "reference": self.reference,
            "bound": best_possible(problem, self.seeds) if self.bound else None,
        }

    def changed(self, arguments: Mapping[str, Any], **fields: Any) -> "Scenario":
        """A variant. With other arguments it is no longer the named scenario, and says so.

        Args:
            arguments: Task arguments that replace the scenario's.
            **fields: Other fields to replace, such as `episodes`. A value of None changes nothing.
        """
        fields = {name: value for name, value in fields.items() if value is not None}
        if "seed" in fields or "salt" in fields:
            fields = {"seed": 0, "salt": None} | fields
        if fields.get("episodes", self.episodes) != self.episodes:
            fields = {"is_quick": False} | fields
        if arguments:
            task = problem_type(self.task)
            # A scenario that is fixed to its network may keep an earlier meaning of its values.
            # Values that replace those get the present meaning.
            outdated = outdated_by(task, arguments) if self.fingerprint else ()
            kept = {name: x for name, x in self.arguments.items() if name not in outdated}
            fields["arguments"] = task.merged(kept, arguments)
            fields["name"] = self.name if self.name == self.task else f"{self.name} (changed)"
            if self.blind:  # its bound may not be known for other arguments
                fields.setdefault("bound", False)
            fields["fingerprint"] = None if "network" in arguments else self.fingerprint
        return dataclasses.replace(self, **fields) if fields else self

    def quick(self) -> "Scenario":
        """The first `quick_episodes` episodes, whose results are ranked apart."""
        if self.quick_episodes is None:
            raise EpigymError(f"{self.name} has no quick form; choose a number of episodes instead")
        episodes = min(self.quick_episodes, self.episodes)
        return dataclasses.replace(self, episodes=episodes, is_quick=True)

    def for_training(self) -> "Scenario":
        """What agents train and are validated on: the scenario itself, unless it has `train_on`."""
        if not self.train_on:
            return self
        outdated = outdated_by(problem_type(self.task), self.train_on)
        kept = {name: x for name, x in self.arguments.items() if name in outdated}
        changed = self.changed(kept | dict(self.train_on))
        return dataclasses.replace(changed, name=f"{self.name} (training)", train_on=None)

    def left_to_vary(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """What `train_vary` varies, less what a user has set or displaced.

        Args:
            given: The task arguments that the user gave.
        """
        vary = self.train_vary or {}
        kept = problem_type(self.task).merged(dict.fromkeys(vary), given)
        return {name: x for name, x in vary.items() if name in kept and name not in given}

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        # Another process may not know the id, and so imports the task again.
        return state | {"task": reference_of(self.task) or self.task}

    def __setstate__(self, state: dict[str, Any]) -> None:
        task = state["task"]
        vars(self).update(state, task=task_id(task) if is_reference(task) else task)


def _is_download(network: Any) -> bool:
    if isinstance(network, list | tuple):
        return any(map(_is_download, network))
    named = re.match(r"\s*(?:sample\s*\(\s*)?['\"]?([\w-]*)\s*(?:$|['\"(,)])", str(network))
    data = DATA_SETS.get(named[1]) if named and isinstance(network, str) else None
    return data is not None and data.download


def without_downloads(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Those that need no download, whatever has been downloaded before."""
    if kept := [scenario for scenario in scenarios if not scenario.needs_download]:
        return kept
    names = ", ".join(scenario.name for scenario in scenarios)
    raise EpigymError(f"offline leaves nothing to run, as a download is needed for {names}")


def find_scenarios(target: Any) -> list[Scenario]:
    """The scenarios meant by a task, scenario or suite name, a TOML file, or an environment."""
    if isinstance(target, Scenario):
        return [target]
    if isinstance(target, list | tuple):
        return [scenario for entry in target for scenario in find_scenarios(entry)]
    if not isinstance(target, str | os.PathLike):
        if hasattr(target, "possible_agents"):
            raise EpigymError(
                "evaluation runs single-agent tasks, and would ignore the game's agents"
            )
        _refuse_wrappers(target)
        problem = true_problem_of(target)
        return [Scenario(problem.task, identifying_arguments(problem))]
    name = os.path.expanduser(target)
    if name.lower().endswith(".toml"):
        return read_scenarios(name)
    if find_task(name) or is_reference(name) or name in REFUSED or name.endswith(".py"):
        return [Scenario(name)]
    known = suites()
    known = {s.name: [s] for suite in known.values() for s in suite} | known
    if wanted := with_version(name, known):
        return known[wanted]
    raise unknown("task, scenario or suite", name, [*TASKS, *known])


def suites() -> dict[str, list[Scenario]]:
    return {path.stem: read_scenarios(path) for path in sorted(SUITES.glob("*.toml"))}


def read_scenarios(path: PathLike) -> list[Scenario]:
    """One scenario, or several as `[[scenario]]` tables."""
    content = read_toml(path)
    check_format(path, content.pop("format", FORMAT), FORMAT)
    try:
        tables = content.pop("scenario", None)
        # A training config stands for the scenario that it trains for.
        if content.pop("training", None) is not None and isinstance(tables, str):
            changes = arguments_from_table(content.get("arguments", {}), Path(path).parent)
            return [
                scenario.changed(changes)
                for scenario in find_scenarios(beside(tables, Path(path).parent))
            ]
        if tables is None:
            return [scenario_from_table({"name": Path(path).stem} | content, Path(path).parent)]
        if content:
            raise EpigymError(f"{next(iter(content))!r} must be inside a [[scenario]] table")
        tables = tables if isinstance(tables, list) else [tables]
        return [scenario_from_table(table, Path(path).parent) for table in tables]
    except EpigymError as error:
        raise EpigymError(f"{path}: {error}") from error


def scenario_from_table(table: Any, folder: Path) -> Scenario:
    if not isinstance(table, dict):
        raise EpigymError(f"a scenario must be a table, not {table!r}")
    table = {key.lower(): value for key, value in table.items()}
    check_keywords(Scenario, table, "scenario key")
    if "task" not in table:
        raise EpigymError("a scenario needs a task")
    table["task"] = beside(table["task"], folder)
    for key in ("arguments", "train_on"):
        if isinstance(table.get(key), dict):
            table[key] = arguments_from_table(table[key], folder)
    return Scenario(**table)


def arguments_from_table(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """TOML has no None, so "none" stands for it. A network's files are sought beside it."""
    arguments = {key.lower(): None if value == "none" else value for key, value in table.items()}
    if isinstance(told := arguments.get("told"), Mapping):
        arguments["told"] = arguments_from_table(told, folder)
    network = arguments.get("network")
    if isinstance(network, str) and os.path.isfile(folder / network):
        arguments["network"] = str(folder / network)
    elif isinstance(network, str) and os.path.isfile(folder / (call := parse_call(network)).name):
        if call.positional:
            raise EpigymError(f"the options in {network!r} must be written NAME=VALUE")
        if isinstance(side := call.keywords.get("nodes"), str):
            call.keywords["nodes"] = folder / os.path.expanduser(side)
        arguments["network"] = read_network(folder / call.name, **call.keywords)
    return arguments


def _refuse_wrappers(env: Any) -> None:
    while hasattr(env, "env"):
        if type(env).__name__ not in ("OrderEnforcing", "PassiveEnvChecker"):
            raise EpigymError(f"evaluation would ignore the wrapper {type(env).__name__}")
        env = env.env
