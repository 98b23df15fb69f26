"""What an evaluation gives."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epigym.support.arrays import FloatArray
from epigym.support.errors import EpigymError, unknown


@dataclass(frozen=True, eq=False)
class Result:
    """One policy's episodes on one scenario, or the `error` that stopped them.

    `values` has an array per quantity, with an entry for each of `seeds`. `curve` is the mean
    of the episodes' curves at `times`. `planning_seconds` is spent once, before any episode.
    """

    scenario: Mapping[str, Any]
    policy: str
    seeds: Sequence[int] = ()
    values: Mapping[str, FloatArray] = field(default_factory=dict)
    times: FloatArray = field(default_factory=lambda: np.empty(0))
    curve: FloatArray = field(default_factory=lambda: np.empty(0))
    planning_seconds: float = 0.0
    decision_seconds: float = 0.0
    error: str | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def objective(self) -> FloatArray:
        if self.error:
            raise EpigymError(f"{self.policy} failed on {self.scenario['name']}: {self.error}")
        return self.values["objective"]

    @property
    def mean(self) -> float:
        return float(self.objective.mean())

    @property
    def seconds_per_decision(self) -> float:
        return self.decision_seconds / max(1.0, float(np.sum(self.values.get("steps", 0))))

    def __repr__(self) -> str:
        outcome = f"failed: {self.error}" if self.error else f"mean {self.mean:.4g}"
        return f"Result({self.policy!r} on {self.scenario['name']}: {outcome})"


def join(parts: Sequence[Result]) -> Result:
    """One result from consecutive blocks of episodes. A failed block fails the whole."""
    if failed := [part for part in parts if part.error]:
        return failed[0]
    return replace(
        parts[0],
        seeds=[seed for part in parts for seed in part.seeds],
        values={name: np.concatenate([p.values[name] for p in parts]) for name in parts[0].values},
        curve=np.average([p.curve for p in parts], axis=0, weights=[len(p.seeds) for p in parts]),
        planning_seconds=max(part.planning_seconds for part in parts),
        decision_seconds=sum(part.decision_seconds for part in parts),
    )


class Results:
    """A collection of results: `results["greedy"]`, or `results[scenario, "greedy"]`.

    Iterating gives each `Result`, and printing gives the leaderboard.
    """

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = list(results) if isinstance(results, Iterable) else [results]
        if not all(isinstance(result, Result) for result in self._results):
            raise EpigymError(f"expected results of evaluate or load_results, not {results!r:.60}")

    def __iter__(self) -> Iterator[Result]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __contains__(self, key: object) -> bool:
        for result in self:
            name, policy = result.scenario["name"], result.policy
            if key in (result, policy, (name, policy), (name.removesuffix("-v0"), policy)):
                return True
        return False

    def __getitem__(self, key: str | tuple[str, str]) -> Result:
        scenario, policy = key if isinstance(key, tuple) else (None, key)
        found = self._results
        if scenario is not None:
            found = [r for r in found if r.scenario["name"] in (scenario, f"{scenario}-v0")]
            if not found:
                raise unknown("scenario", scenario, {r.scenario["name"] for r in self})
        matches = [result for result in found if result.policy == policy]
        if not matches:
            raise unknown("policy", policy, {result.policy for result in found})
        if len(matches) > 1:
            raise EpigymError(f"{policy!r} ran on several scenarios or versions; see by_scenario()")
        return matches[0]

    def by_scenario(self) -> list["Results"]:
        """The groups whose episodes are the same, and so may be compared."""
        groups: dict[tuple[str, str], list[Result]] = {}
        for result in self:
            key = result.scenario["name"], result.scenario["version"]
            groups.setdefault(key, []).append(result)
        return [Results(group) for group in groups.values()]

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each episode."""
        import pandas as pd

        names = [{"scenario": r.scenario["name"], "version": r.scenario["version"]} for r in self]
        frames = [
            pd.DataFrame(name | {"policy": r.policy, "seed": list(r.seeds), **r.values})
            for name, r in zip(names, self, strict=True)
            if not r.error
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def __repr__(self) -> str:
        from epigym.benchmark.tables import as_text

        return as_text(self)
