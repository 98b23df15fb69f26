"""Running policies on scenarios."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from epigym.benchmark import store
from epigym.benchmark.episodes import Player, block_size
from epigym.benchmark.results import Results, join
from epigym.benchmark.scenario import Scenario, find_scenarios
from epigym.policies.registry import offered, policy_factory
from epigym.support.files import PathLike
from epigym.support.progress import progress_bar


def evaluate(
    scenario: Any,
    policies: Any = None,
    *,
    episodes: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **arguments: Any,
) -> Results:
    """Run policies on the same episodes, so that they can be compared in pairs.

    Args:
        scenario: The name of a task, scenario or suite; a TOML file; a `Scenario`; an environment.
        policies: A list of whatever `make_policy` takes, or a mapping from names to those.
        episodes, seed: How many episodes, and the seed of the first, if not the scenario's own.
        out: A folder in which to store the results.
        progress: Whether to draw progress bars on a terminal.
        **arguments: Task arguments that replace the scenario's.
    """
    scenarios = [
        s.changed(arguments, episodes=episodes, seed=seed) for s in find_scenarios(scenario)
    ]
    work = [
        (chosen, name, policy_factory(policy, chosen.problem.task))
        for chosen in scenarios
        for name, policy in _named(policies, chosen).items()
    ]
    results = []
    for chosen, name, factory in work:
        seeds, size = range(chosen.seed, chosen.seed + chosen.episodes), block_size(chosen.problem)
        with progress_bar(f"{chosen.name}: {name}", len(seeds), progress) as advance:
            player, parts = Player(chosen.problem, factory), []
            for first in range(0, len(seeds), size):
                parts.append(player.play(seeds[first : first + size]))
                advance(len(parts[-1].seeds))
        results.append(dataclasses.replace(join(parts), scenario=chosen.record, policy=name))
        if out is not None:
            store.save(store.path_of(out, results[-1]), results[-1])
    return Results(results)


def _named(policies: Any, scenario: Scenario) -> dict[str, Any]:
    if policies is None:
        policies = scenario.policies or list(offered(scenario.task))
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    named: dict[str, Any] = {}
    for policy in policies if isinstance(policies, list | tuple) else [policies]:
        written = isinstance(policy, str | os.PathLike)
        name = str(policy if written else getattr(policy, "__name__", type(policy).__name__))
        copies = sum(known.partition(" #")[0] == name for known in named)
        named[f"{name} #{copies + 1}" if copies and not written else name] = policy
    return named
