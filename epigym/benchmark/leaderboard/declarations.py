"""What an entrant declares: the track, the training done, and the test networks seen.

Each is filled in from the results where they say, and may not contradict them.
"""

import dataclasses
from collections.abc import Sequence

from epigym.benchmark.ids import with_version
from epigym.benchmark.result import Result
from epigym.benchmark.scenario import Scenario
from epigym.benchmark.scoring.origins import saw_network
from epigym.policies.tracks import TRACKS
from epigym.support import checks
from epigym.support.errors import EpigymError, unknown


def with_track(results: Sequence[Result], track: str | None) -> list[Result]:
    if track is None:
        return list(results)
    track = checks.choice("track", track, TRACKS)
    if others := {result.track for result in results} - {track, "undeclared"}:
        raise EpigymError(f"the policy's own track is {min(others)}, so it cannot enter as {track}")
    return [dataclasses.replace(result, track=track) for result in results]


def training(results: Sequence[Result], given: str | None) -> str:
    if given is not None:
        return given.strip()
    if not all("run" in result.provenance for result in results):
        return ""
    return "; ".join(dict.fromkeys(map(_recorded_training, results)))


def _recorded_training(result: Result) -> str:
    facts, task = result.provenance, result.scenario["task"]
    if result.is_hand_set:
        return f"{task}: a hand-set rule, which training did not improve"
    method, seconds = facts.get("training_method") or "unknown", facts.get("training_seconds")
    time = "" if seconds is None else f" for {seconds:,.0f} s"
    return f"{task}: method {method}, from {facts.get('learned_from')}{time}"


def seen(
    results: Sequence[Result], scenarios: Sequence[Scenario], given: Sequence[str] | None
) -> list[str] | None:
    """The scenarios whose networks were seen, or None if that is not known for all."""
    recorded = {result.scenario["name"]: saw_network(result) for result in results}
    known = [name for name, saw in recorded.items() if saw]
    if given is None:
        return None if None in recorded.values() else known
    names = [scenario.name for scenario in scenarios]
    if list(given) in (["all"], ["none"]):
        given = names if given[0] == "all" else []
    declared = set()
    for name in given:
        if (meant := with_version(name, names)) is None:
            raise unknown("scenario for --seen:", name, names)
        declared.add(meant)
    if left_out := [name for name in known if name not in declared]:
        raise EpigymError(f"the checkpoint saw the network of {left_out[0]}; add it to --seen")
    return [name for name in names if name in declared]
