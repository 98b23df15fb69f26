"""Checks that the declarations of diseases and of interventions share."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from epigym.support.errors import EpigymError, unknown

_NAME = re.compile(r"[^\W\d_][\w -]{0,39}")


def named_tables(where: str, value: Any, what: str, most: int) -> Mapping[str, Any]:
    """A mapping from valid names, with at most `most` entries."""
    if not isinstance(value, Mapping):
        raise EpigymError(f"{where} must map each {what}'s name to its settings, not {value!r}")
    if len(value) > most:
        raise EpigymError(f"{where} has {len(value)} {what}s, and the limit is {most}")
    for name in value:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise EpigymError(
                f"{where}: {name!r} cannot name a {what}; start with a letter, and use at most 40 "
                "letters, digits, spaces, '_' and '-'"
            )
    return value


def settings_of(where: str, table: Any, valid: Collection[str]) -> dict[str, Any]:
    """A table's settings, without those that are None."""
    if not isinstance(table, Mapping):
        raise EpigymError(f"{where} must be a mapping of settings, not {table!r}")
    for key in table:
        if key not in valid:
            raise EpigymError(f"{where}: {unknown('setting', key, valid)}")
    return {key: value for key, value in table.items() if value is not None}


def state_code(where: str, name: Any, states: tuple[str, ...]) -> int:
    if not (isinstance(name, str) and name in states):
        raise EpigymError(f"{where}: {unknown('state', name, states)}")
    return states.index(name)
