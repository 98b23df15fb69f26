"""What an evaluation gives."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from epigym.benchmark.ids import with_version
from epigym.benchmark.result import Result, group_by_scenario, with_distinct_versions
from epigym.benchmark.scoring.tables import as_text
from epigym.support.errors import EpigymError, unknown


class Results:
    """A collection of results: `results["greedy"]`, or `results[scenario, "greedy"]`.

    Iterating gives each `Result`, and printing gives the leaderboard.

    Args:
        results: The `Result` objects to collect.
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
            name = result.scenario["name"]
            for policy in (result.policy, result.name):
                if key in (result, policy, (name, policy), (re.sub(r"-v\d+$", "", name), policy)):
                    return True
        return False

    def __getitem__(self, key: str | tuple[str, str]) -> Result:
        scenario, policy = key if isinstance(key, tuple) else (None, key)
        found = self._results
        if scenario is not None:
            meant = with_version(scenario, (r.scenario["name"] for r in found))
            found = [r for r in found if r.scenario["name"] in (meant, f"{scenario}-v0")]
            if not found:
                raise unknown("scenario", scenario, {r.scenario["name"] for r in self})
        matches = [result for result in found if result.policy == policy]
        matches = matches or [result for result in found if result.name == policy]
        if not matches:
            raise unknown("policy", policy, {result.policy for result in found})
        if len(matches) > 1:
            raise EpigymError(f"{policy!r} ran on several scenarios or versions; see by_scenario()")
        return matches[0]

    def by_scenario(self) -> list["Results"]:
        """The groups whose episodes are the same, and so may be compared."""
        return [Results(group) for group in group_by_scenario(self)]

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each episode."""
        import pandas as pd

        shown = [result.scenario for result in with_distinct_versions(self)]
        names = [
            {"scenario": scenario["name"], "version": scenario["version"]} for scenario in shown
        ]
        frames = [
            pd.DataFrame(
                name | {"policy": r.policy, "seed": list(r.seeds), **r.values, **_new_tallies(r)}
            )
            for name, r in zip(names, self, strict=True)
            if not r.error
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def __repr__(self) -> str:
        return as_text(self)


def _new_tallies(result: Result) -> dict[str, Any]:
    return {name: x for name, x in result.tallies.items() if name not in result.values}
