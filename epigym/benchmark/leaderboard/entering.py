"""Making an entry from stored results."""

import dataclasses
import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from epigym.benchmark.ids import with_version
from epigym.benchmark.leaderboard import declarations
from epigym.benchmark.leaderboard.entry import SUFFIX, Entry
from epigym.benchmark.result import Result
from epigym.benchmark.reuse.variants import variant_of
from epigym.benchmark.scenario import Scenario, find_scenarios, suites
from epigym.policies.registry import offered
from epigym.support.digests import digest
from epigym.support.errors import EpigymError, unknown


def find_suite(suite: str) -> tuple[str, list[Scenario]]:
    """An installed suite or a TOML file, with the name that entries give it."""
    if suite.lower().endswith(".toml"):
        return suite, find_scenarios(suite)
    known = suites()
    if name := with_version(suite, known):
        return name, known[name]
    raise unknown("suite", suite, known)


def suite_folder(root: Path, suite: str) -> Path:
    return root / Path(suite).stem


def entry_path(root: Path, suite: str, name: str) -> Path:
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    if slug != name:
        slug += f"-{digest(name.encode())[:8]}"
    return suite_folder(root, suite) / f"{slug.lstrip('-')}{SUFFIX}"


def check_name(name: str, policy: str, scenarios: Sequence[Scenario]) -> None:
    """Scores rest on the policies called `random` and the reference, so none may pose as them."""
    family = name.partition("(")[0].strip()
    if not family:
        raise EpigymError("an entry needs a name")
    if name != policy and any(family in offered(s.task) or name in s.policies for s in scenarios):
        raise EpigymError(f"{name} is the name of another policy, but the entry runs {policy}")


def in_form(scenario: Scenario, salt: str | None, quick: bool) -> Scenario:
    """The scenario under a salt, or in its quick form. The same form is the same object."""
    if salt in (None, scenario.salt) and (scenario.is_quick or not quick):
        return scenario
    return _other_form(scenario, salt, quick)


@functools.lru_cache(maxsize=64)  # a scenario keeps its bound and reference lines, which are slow
def _other_form(scenario: Scenario, salt: str | None, quick: bool) -> Scenario:
    salted = scenario.changed({}, salt=salt)
    return salted.quick() if quick else salted


def form_of_record(record: Mapping[str, Any]) -> tuple[str | None, bool]:
    """The salt of a stored scenario, and whether it is the quick form."""
    return record.get("salt"), bool(record.get("quick"))


def make_entry(
    suite: str,
    scenarios: Sequence[Scenario],
    results: Iterable[Result],
    policy: str,
    *,
    name: str | None = None,
    author: str = "",
    description: str = "",
    salt: str | None = None,
    quick: bool = False,
    track: str | None = None,
    training: str | None = None,
    seen: Sequence[str] | None = None,
) -> Entry:
    """The entry of the results that are stored under `policy`, or failing that under `name`.

    It covers the scenarios that have results. One with only failed or altered runs is refused.
    `salt` and `quick` choose among the forms that were run, and the rest are the declarations.
    """
    name, results = policy if name is None else name, list(results)
    check_name(name, policy, scenarios)
    stored = {result.policy for result in results}
    label = policy if policy in stored else name
    if label not in stored:
        raise unknown("policy among the results:", policy, stored)
    if any(other.startswith(f"{label} [") for other in stored):
        raise EpigymError(f"there are differing results of {label}; give the folder of one run")
    by_scenario = {
        scenario: [r for r in results if r.policy == label and _is_of(r, scenario, scenarios)]
        for scenario in scenarios
    }
    form, chosen, faults = _chosen_form(label, by_scenario, salt, quick), [], []
    for listed, runs in by_scenario.items():
        if not (runs := [run for run in runs if not _in_other_form(run, listed, form)]):
            continue
        scenario = in_form(listed, *form)
        variant = variant_of(scenario)
        reasons = [_fault(run, scenario, variant) for run in runs]
        if all(reasons):
            faults.append(f"{scenario.name} {reasons[0]}")
            continue
        run = runs[reasons.index(None)]
        chosen.append(
            dataclasses.replace(run, policy=name, scenario={**run.scenario, **scenario.record})
        )
    if faults:
        raise EpigymError(f"{label} cannot be entered:\n  " + "\n  ".join(faults))
    if not chosen:
        how = f" with the salt {form[0]!r}" * bool(form[0]) + " in the quick form" * form[1]
        raise EpigymError(f"{label} has no results on the scenarios of {suite}{how}")
    chosen = declarations.with_track(chosen, track)
    declared = declarations.training(chosen, training), declarations.seen(chosen, scenarios, seen)
    return Entry(suite, name, policy, author, description, chosen, *declared)


def _chosen_form(
    label: str, runs: Mapping[Scenario, Sequence[Result]], salt: str | None, quick: bool
) -> tuple[str | None, bool]:
    """Of the forms that were run, the full one before the quick, and the suite's seeds first."""
    forms = {_form_of(run, scenario) for scenario in runs for run in runs[scenario]}
    fitting = [
        form for form in forms if form and salt in (None, form[0]) and (form[1] or not quick)
    ]
    fitting = [form for form in fitting if not form[1]] or fitting
    fitting = [form for form in fitting if form[0] is None] or fitting
    if len(fitting) > 1:
        salts = ", ".join(sorted(repr(form[0]) for form in fitting))
        raise EpigymError(f"{label} was run with the salts {salts}; choose one with --salt")
    return fitting[0] if fitting else (salt, quick)


def _form_of(result: Result, scenario: Scenario) -> tuple[str | None, bool] | None:
    """None if its episodes are those of no form of the scenario."""
    salt, quick = form_of_record(result.scenario)
    if quick and scenario.quick_episodes is None:
        return None
    played = in_form(scenario, salt, quick)
    same = (result.scenario["seed"], result.scenario["episodes"]) == (played.seed, played.episodes)
    return (salt, quick) if same else None


def _in_other_form(result: Result, scenario: Scenario, form: tuple[str | None, bool]) -> bool:
    return _form_of(result, scenario) not in (None, form)


def _is_of(result: Result, scenario: Scenario, suite: Sequence[Scenario]) -> bool:
    """Whether a result is of this scenario, or of a copy named like "NAME (changed)"."""
    name = result.scenario["name"]
    remarked = name.startswith(f"{scenario.name} ") and all(name != s.name for s in suite)
    return bool(name == scenario.name or remarked)


def _fault(result: Result, scenario: Scenario, variant: str | None) -> str | None:
    if result.error:
        return f"failed: {result.error}"
    if len(result.seeds) != scenario.episodes:
        return f"was run for {len(result.seeds)} episodes, but the suite has {scenario.episodes}"
    if result.seeds[0] != scenario.seed:
        return "was run with another seed"
    if any(result.scenario[key] != scenario.record[key] for key in ("name", "version")):
        return "was run with changed arguments or another network"
    if result.provenance.get("variant", "") != variant:
        return "was run on another variant of its problem"
    if result.episode_seconds is None:
        return "was run by a release that did not time an episode from cold; run it again"
    return None
