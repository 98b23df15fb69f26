"""A Gymnasium id for each scenario of the shipped suites. Networks load when an id is used."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path

import gymnasium

SUITES = Path(__file__).with_name("suites")


def with_version(name: str, known: Iterable[str]) -> str | None:
    """The known name that is meant. With no version it is the earliest, so it never changes."""
    pattern = re.compile(rf"{re.escape(name)}(?:-v(\d+))?")
    found = {int(match[1] or -1): match[0] for match in map(pattern.fullmatch, known) if match}
    return found[min(found)] if found else None


def register_scenarios() -> None:
    for path in sorted(SUITES.glob("*.toml")):
        for table in tomllib.loads(path.read_text(encoding="utf-8"))["scenario"]:
            if (name := f"epigym/{table['name']}") not in gymnasium.registry:
                gymnasium.register(
                    name,
                    entry_point="epigym.benchmark.splits:scenario_env",
                    vector_entry_point="epigym.benchmark.splits:scenario_vector_env",
                    kwargs={"scenario": table["name"]},
                    # As for tasks: these wrappers would refuse a step after `restore_state`.
                    order_enforce=False,
                    disable_env_checker=True,
                )
                _keep_apart_from_earlier_version(name)


def _keep_apart_from_earlier_version(name: str) -> None:
    """Otherwise Gymnasium calls -v0 out of date, and takes a name with no version to mean -v1."""
    spec = gymnasium.registry[name]
    if with_version(f"epigym/{spec.name}", gymnasium.registry) != name:
        spec.name, spec.version = name.removeprefix("epigym/"), None
