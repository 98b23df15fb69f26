"""One policy's episodes on one scenario."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epigym.policies.tracks import HAND_SET, TRACKS, recorded_track
from epigym.support import checks
from epigym.support.arrays import FloatArray
from epigym.support.errors import EpigymError

_TRAINING_SEED = re.compile(
    r"[/@]seed-\d+(/agent\.safetensors|/$)?|\(seed=\d+\)|,\s*seed=\d+|seed=\d+,\s*"
)


@dataclass(frozen=True, eq=False)
class Result:
    """One policy's episodes on one scenario, or the `error` that stopped them.

    Args:
        scenario: A record of what was run: its name, task, arguments, version and so on.
        policy: The policy's name.
        seeds: The seed of each episode.
        values: For each quantity, such as "objective", an array with an entry per episode.
        times: The times at which `curve` is given.
        curve: The mean of the episodes' epidemic curves.
        planning_seconds: The time spent once, before any episode.
        decision_seconds: The time spent deciding in all episodes together, which share work.
        error: Why the policy failed, or None if it did not.
        provenance: What the policy says of itself, such as how it was trained.
        episode_seconds: What the first episode cost with nothing cached, planning included. None in
            results stored in format 1.
        first_action_seconds: The part of `episode_seconds` up to the first action.
        replicates: A row for each further search of a randomised planner, with the objectives of
            the first episodes.
        track: "planner" if nothing was trained; "learned" if it was trained from random weights, on
            observations, the network and the task's arguments; "hybrid" if it was trained with a
            planner or a hand-set rule inside it or as its teacher; or "undeclared". By default,
            what `policy` and `provenance` show.
        processor_seconds: The policy's processor time over all episodes, threads and child
            processes, with planning and without compiling. None in results of formats 1 and 2.
        tallies: The task's further counts, such as doses used: by a column's heading, an array with
            an entry per episode.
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
    episode_seconds: float | None = None
    first_action_seconds: float | None = None
    replicates: Sequence[Sequence[float]] = ()
    track: str = ""
    processor_seconds: float | None = None
    tallies: Mapping[str, FloatArray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        vars(self)["replicates"] = [[float(x) for x in row] for row in self.replicates]
        task = self.scenario.get("task", "")
        track = self.track or recorded_track(self.policy, task, self.provenance)
        vars(self)["track"] = checks.choice("track", track, TRACKS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"tallies": {}} | state)
        self.__post_init__()

    @property
    def name(self) -> str:
        """What tables call the policy. The installed `learned` is shown as `hybrid`."""
        if self.track == "hybrid" and self.provenance.get("installed", True):
            return re.sub(r"^learned(?=$|\()", "hybrid", self.policy)
        return self.policy

    @property
    def is_hand_set(self) -> bool:
        """Whether its weights are the hand-set first ones, which training did not improve."""
        first = self.provenance.get("learned_from") in (HAND_SET, "hindsight")
        return first and bool(self.provenance.get("kept_first_weights"))

    @property
    def processor_seconds_per_episode(self) -> float:
        """The mean, planning included. Results that record no processor time give the clock's."""
        clock = self.planning_seconds + self.decision_seconds
        total = clock if self.processor_seconds is None else self.processor_seconds
        return total / max(len(self.seeds), 1)

    @property
    def over_limit(self) -> bool:
        """Whether `processor_seconds_per_episode` is above the scenario's `compute_limit`."""
        limit = self.scenario.get("compute_limit")
        return limit is not None and bool(self.processor_seconds_per_episode > limit)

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


def method_of(policy: str) -> str:
    """Policies whose names differ only in a seed are runs of one method."""
    return _TRAINING_SEED.sub("", policy)


def join(parts: Sequence[Result]) -> Result:
    """One result from consecutive blocks of episodes. A failed block fails the whole."""
    if failed := [part for part in parts if part.error]:
        return failed[0]
    seconds = [part.processor_seconds for part in parts if part.processor_seconds is not None]
    return replace(
        parts[0],
        processor_seconds=sum(seconds) if len(seconds) == len(parts) else None,
        tallies={
            name: np.concatenate([p.tallies[name] for p in parts]) for name in parts[0].tallies
        },
        seeds=[seed for part in parts for seed in part.seeds],
        values={name: np.concatenate([p.values[name] for p in parts]) for name in parts[0].values},
        curve=np.average([p.curve for p in parts], axis=0, weights=[len(p.seeds) for p in parts]),
        planning_seconds=max(part.planning_seconds for part in parts),
        decision_seconds=sum(part.decision_seconds for part in parts),
    )


def group_by_scenario(results: Iterable[Result]) -> list[list[Result]]:
    """The groups whose episodes are the same, and so may be compared."""
    groups: dict[tuple[str, str, str], list[Result]] = {}
    for result in results:
        groups.setdefault(problem_key(result), []).append(result)
    return list(groups.values())


def problem_key(result: Result) -> tuple[str, str, str]:
    """The scenario's name and version, and the variant of its problem."""
    return result.scenario["name"], result.scenario["version"], result.provenance.get("variant", "")


def with_distinct_versions(results: Collection[Result]) -> list[Result]:
    """For display: where one version has several variants, each is written after the version."""
    variants = Counter(key[:2] for key in set(map(problem_key, results)))
    shown = []
    for result in results:
        name, version, variant = problem_key(result)
        if variant and variants[name, version] > 1:
            result = replace(
                result, scenario={**result.scenario, "version": f"{version}-{variant}"}
            )
        shown.append(result)
    return shown
