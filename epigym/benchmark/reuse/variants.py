"""Telling apart problems whose scenarios have one version.

Released versions cannot change, and they leave out a user's code, a task's defaults, all but one of
a sampler's networks, and the last digits of weights. A variant is a digest of those.
"""

import dataclasses
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from epigym.benchmark.scenario import Scenario
from epigym.policies.versions import package_digest
from epigym.problems.corrections import as_recorded
from epigym.problems.told import described
from epigym.problems.versions import identifying_arguments
from epigym.progress import tracked
from epigym.support.digests import plain
from epigym.support.identity import identity_of, is_installed, is_own

# Our generators read nothing but their options, so a few draws identify all. Scenarios that are
# not blind have stored variants that cover every draw.
_DRAWS_OF_OWN_CODE = 5


def variant_of(scenario: Scenario) -> str | None:
    """Empty if the version identifies the problem, and None if no digest can identify it."""
    problem, parts = scenario.problem, dict[str, Any]()
    own = all(is_own(kind.__module__) for kind in type(problem).__mro__[:-1])
    if not own:
        parts["task"] = type(problem)
        if packages := _installed_packages(type(problem)):
            parts["packages"] = packages
    told = {f"told.{name}": x for name, x in described(problem.told or {}).items()}
    for name, value in (as_recorded(problem, identifying_arguments(problem)) | told).items():
        if name in ("network", "told"):
            continue
        if not _is_plain(value):
            parts[f"argument {name}"] = value
        elif not own:
            parts[f"argument {name}"] = plain(value)
    if problem.sampler:
        try:
            parts["sampler"] = _draws(scenario), problem.sampler.max_edges
        except Exception:  # the episode that meets this will report it
            return None
    elif (problem.network.weights.astype(np.float32) != problem.network.weights).any():
        parts["network"] = problem.network.digest
    return identity_of(parts) if parts else ""


def _installed_packages(task: type) -> list[str]:
    """Digests of the installed packages that define a task, whose code `identity_of` skips."""
    modules = {kind.__module__ for kind in task.__mro__ if not is_own(kind.__module__)}
    files = {module: getattr(sys.modules.get(module), "__file__", None) for module in modules}
    return sorted(package_digest(name) for name, x in files.items() if x and is_installed(x))


def _draws(scenario: Scenario) -> list[str]:
    """Digests of the episodes' networks, which identify a sampler whatever its code reads."""
    if (sampler := scenario.problem.sampler) and sampler.pool:
        return [network.digest for network in sampler.networks]
    seeds = scenario.seeds
    if scenario.blind and sampler and isinstance(sampler._source, str):
        seeds = seeds[:_DRAWS_OF_OWN_CODE]
    drawn = (scenario.problem.sampled(seed) for seed in tracked("Drawing networks", seeds))
    return [problem.network.digest for problem in drawn]


def _is_plain(value: Any) -> bool:
    """Whether a scenario's version holds the whole of a value."""
    if value is None or isinstance(value, str | int | float | range | np.generic):
        return True
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return True
    if isinstance(value, Mapping):
        return _is_plain(list(value.items()))
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return all(map(_is_plain, value))
    if dataclasses.is_dataclass(value) and is_own(type(value).__module__):
        fields = (getattr(value, field.name) for field in dataclasses.fields(value))
        return all(isinstance(field, str | int | float | None) for field in fields)
    return False
