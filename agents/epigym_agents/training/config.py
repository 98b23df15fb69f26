"""What every training run has: a scenario, a method, and the settings that the loop reads.

A learner adds its own options in a subclass of `Config`, where it may also change defaults.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from epigym.benchmark.scenario import FIRST_RESERVED_SEED, Scenario, arguments_from_table
from epigym.networks.datasets import DATA_SETS
from epigym.networks.timed import TimedNetwork
from epigym.problems.declarations import default_of
from epigym.problems.problem import Problem
from epigym.support import checks
from epigym.support.digests import digest_of
from epigym.support.errors import EpigymError
from epigym_agents.training.devices import checked_device
from epigym_agents.training.seeds import training_seeds

T = TypeVar("T")
Check = Callable[[str, Any], Any]  # takes an option's name and value, and returns the value to use

_MOST_KNOWN = 64  # problems kept, to spare reading their networks again
_NOT_OPTIONS = ("scenario", "folder", "ignored")


def option(default: T, check: Callable[..., Any], *bounds: Any) -> T:
    """A field of a config. Its value is replaced by `check(name, value, *bounds)`."""
    metadata = {"check": lambda name, value: check(name, value, *bounds)}
    return dataclasses.field(default=default, metadata=metadata)


def _unchecked(name: str, value: Any) -> Any:
    return value


def _seeds(name: str, seeds: Any) -> tuple[int, ...]:
    if not isinstance(seeds, list | tuple) or not seeds:
        raise EpigymError(f"{name} must be a list of whole numbers, not {seeds!r}")
    return tuple(dict.fromkeys(checks.whole(name, seed) for seed in seeds))


def _groups(name: str, groups: Any) -> list[list[str]]:
    if not isinstance(groups, list | tuple) or not all(
        isinstance(group, list | tuple) and group for group in groups
    ):
        raise EpigymError(f"{name} must be a list of lists of names from vary, not {groups!r}")
    return [list(group) for group in groups]


@dataclass(frozen=True, kw_only=True)
class Config:
    """The options are described in docs/agents.md."""

    scenario: Scenario
    method: str
    seeds: Sequence[int] = option((0,), _seeds)
    steps: int = option(200_000, checks.whole, 1)
    envs: int = option(128, checks.whole, 1)
    learning_rate: float = 0.001  # 0 stands for the learner's default
    graphs: int = option(8, checks.whole, 1)
    vary: Mapping[str, Sequence[Any]] = dataclasses.field(default_factory=dict)
    together: Sequence[Sequence[str]] = option((), _groups)  # lists of `vary` read side by side
    validations: int = option(10, checks.whole, 1)
    validation_episodes: int = option(500, checks.whole, 1)
    device: str = option("cpu", lambda _, name: checked_device(name))
    start: str | None = None
    folder: Path = Path()  # where the networks in `vary` are sought
    # Other learners' options that were given. They draw a warning, and nothing reads them.
    ignored: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    # Whether the agent fits every network, so that training can vary the problem.
    fits_any_network: ClassVar[bool] = True
    # Whether the learner calls `draw` as it goes, and so is not limited to `graphs` problems.
    draws_afresh: ClassVar[bool] = False
    # Later weights are kept unless they validate worse than the best so far by this share of it.
    # Validation is noisy, so where training settles down, its last weights are the safer choice.
    benefit_of_doubt: ClassVar[float] = 0.0
    # The options that a run's name depends on even at their defaults. Adding another option must
    # not rename stored runs, so no list of these may grow.
    named_by_defaults: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, check in self.options().items():
            vars(self)[name] = check(name, getattr(self, name))
        vars(self)["learning_rate"] = self.learning_rate or type(self).learning_rate
        checks.positive("learning_rate", self.learning_rate)
        lists = isinstance(self.vary, Mapping) and all(
            isinstance(x, list) and x for x in self.vary.values()
        )
        if not lists:
            raise EpigymError(
                f"vary must give a list of values for each argument, not {self.vary!r}"
            )
        if self.vary and not self.fits_any_network:
            raise EpigymError(f"vary needs the graph policy, which {self.method} does not use")
        for group in self.together:
            lengths = {x: len(self.vary[checks.choice("together", x, self.vary)]) for x in group}
            if len(set(lengths.values())) > 1:
                raise EpigymError(f"lists that vary together need one length, not {lengths}")

    @classmethod
    def options(cls) -> dict[str, Check]:
        """Each option with its check. A subclass that changes only a default keeps the check."""
        found: dict[str, Check] = {}
        for base in reversed(cls.__mro__):
            for field in dataclasses.fields(base) if dataclasses.is_dataclass(base) else ():
                found[field.name] = field.metadata.get("check", found.get(field.name, _unchecked))
        return {name: check for name, check in found.items() if name not in _NOT_OPTIONS}

    def unused(self) -> dict[str, str]:
        """The options that this run does not read, each with an ending to "has no effect ..."."""
        unused = dict.fromkeys(self.ignored, f"with method={self.method}")
        if not (self.scenario.problem.sampler or self.vary):
            unused["graphs"] = "without a sampler or vary"
        return unused

    @property
    def validates_first_weights(self) -> bool:
        """Whether the weights before training compete to be the ones that the run saves."""
        return bool(self.start)

    @property
    def validates_on_draws(self) -> bool:
        """Whether validation is on `graphs` draws of what varies, and not on the scenario."""
        return bool(self.vary)

    @property
    def settings(self) -> dict[str, Any]:
        """The options that decide what is learned, apart from the seed."""
        left_out = {"seeds", "device"} | (set() if self.together else {"together"})
        return {name: getattr(self, name) for name in self.options() if name not in left_out}

    @property
    def record(self) -> dict[str, Any]:
        """All that defines the run, within which the seeds differ."""
        scenario = {key: self.scenario.record[key] for key in ("task", "fingerprint", "arguments")}
        problem = self.scenario.problem
        if problem.network.attributes and not (
            problem.sampler or problem.network.name in DATA_SETS
        ):
            scenario["attributes"] = digest_of(problem.network.attributes)
        if isinstance(problem.network, TimedNetwork):
            scenario["timed"] = True
        return {"scenario": scenario} | self.settings

    def problems(self, seed: int) -> list[Problem]:
        """The problems to train on: `graphs` draws of the network and of what varies."""
        problem = self.scenario.problem
        if not (problem.sampler or self.vary):
            return [problem]
        rng, drawn = np.random.default_rng(seed), []
        # Going round each list, in shuffled order, covers it even in a few draws.
        columns = {
            name: rng.permutation(np.arange(self.graphs) % len(x)) for name, x in self.vary.items()
        }
        for i, graph_seed in enumerate(training_seeds(seed, self.graphs)):
            varied = self._varied(tuple(int(column[i]) for column in columns.values()))
            drawn.append(varied.sampled(graph_seed).replace(sampler=None))
        return drawn

    def validation_problems(self) -> list[Problem]:
        """They are the same for every seed."""
        if self.validates_on_draws:
            return self.problems(FIRST_RESERVED_SEED)
        return [self.scenario.problem]

    def draw(self, rng: np.random.Generator) -> Problem:
        """A fresh draw of the network and of what varies."""
        problem = self.scenario.problem
        if self.vary:
            problem = self._varied(tuple(int(rng.integers(len(x))) for x in self.vary.values()))
        if problem.sampler:
            (seed,) = training_seeds(int(rng.integers(2**63)), 1)
            problem = problem.sampled(seed).replace(sampler=None)
        return problem

    def _varied(self, places: tuple[int, ...]) -> Problem:
        """The problem that has the value at each of these places in the lists of `vary`."""
        by_name = dict(zip(self.vary, places, strict=True))
        for group in self.together:
            by_name |= dict.fromkeys(group, by_name[group[0]])
        places = tuple(by_name.values())
        known: dict[tuple[int, ...], Problem] = vars(self).setdefault("_known", {})
        if places not in known:
            if len(known) >= _MOST_KNOWN:
                known.popitem()
            chosen = {name: x[i] for (name, x), i in zip(self.vary.items(), places, strict=True)}
            known[places] = self.scenario.changed(arguments_from_table(chosen, self.folder)).problem
        return known[places]

    @property
    def run(self) -> str:
        """A name shared by the agents that differ only in their training seed."""
        defaults = {field.name: default_of(field) for field in dataclasses.fields(self)}
        named = {
            name: value
            for name, value in self.record.items()
            if name in self.named_by_defaults or name not in defaults or value != defaults[name]
        }
        return f"{self.method}-{digest_of(named)[:8]}"
