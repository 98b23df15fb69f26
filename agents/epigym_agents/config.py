"""What a training run is: a scenario to train on, a method, and its settings."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epigym.benchmark.scenario import Scenario, arguments_from_table, find_scenarios
from epigym.support import checks
from epigym.support.errors import EpigymError, check_keywords
from epigym.support.files import check_format
from epigym.support.text import read_toml

FORMAT = 1
METHODS = ("ppo",)


@dataclass(frozen=True, kw_only=True)
class Config:
    """The entries are described in docs/training.md."""

    scenario: Scenario
    method: str = "ppo"
    seeds: Sequence[int] = (0,)
    steps: int = 200_000
    envs: int = 128
    learning_rate: float = 0.005
    width: int = 16
    rounds: int = 1
    sampling: str | None = None
    entropy: float = 0.0
    validations: int = 10
    validation_episodes: int = 500

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        if not isinstance(self.seeds, list | tuple) or not self.seeds:
            raise EpigymError(f"seeds must be a list of whole numbers, not {self.seeds!r}")
        vars(self)["seeds"] = tuple(dict.fromkeys(checks.whole("seeds", s) for s in self.seeds))
        for name in ("steps", "envs", "width", "validations", "validation_episodes"):
            vars(self)[name] = checks.whole(name, getattr(self, name), 1)
        vars(self)["rounds"] = checks.whole("rounds", self.rounds)
        checks.positive("learning_rate", self.learning_rate)
        checks.number("entropy", self.entropy)

    @property
    def record(self) -> dict[str, Any]:
        """All but the seeds, which differ within one run."""
        names = [field.name for field in dataclasses.fields(self) if field.name != "seeds"]
        scenario = {key: self.scenario.record[key] for key in ("task", "fingerprint", "arguments")}
        return {name: getattr(self, name) for name in names} | {"scenario": scenario}

    @property
    def run(self) -> str:
        """A name shared by the agents that differ only in their training seed."""
        digest = hashlib.sha256(json.dumps(self.record, sort_keys=True).encode())
        return f"{self.method}-{digest.hexdigest()[:8]}"


def configure(target: str, arguments: Mapping[str, Any], changes: Mapping[str, Any]) -> Config:
    """From a config file, or the name of a task or scenario, with some things changed."""
    entries: dict[str, Any] = {}
    if target.lower().endswith(".toml") and "training" in (content := read_toml(target)):
        check_format(target, content.pop("format", FORMAT), FORMAT)
        entries = {key.lower(): value for key, value in content.pop("training").items()}
        given = arguments_from_table(content.pop("arguments", {}), Path(target).parent)
        if set(content) not in ({"task"}, {"scenario"}):
            raise EpigymError(f"{target} needs a task or a scenario, but has {list(content)}")
        (target,), arguments = content.values(), {**given, **arguments}
    scenario, *others = find_scenarios(target)
    if others:
        raise EpigymError(f"{target} holds several scenarios; name one, such as {scenario.name}")
    entries |= changes
    check_keywords(Config, entries, "training option")
    entries["scenario"] = scenario.changed(arguments)
    return Config(**entries)
