"""How a task declares an argument: its default, its kind, its check, and whether it can be told."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from epigym.support import checks

Check = Callable[[str, Any], object]  # takes the name and the value, and raises EpigymError
Parameters = Callable[[str, Any], Mapping[str, float]]  # takes the same


class Kind(Enum):
    """What an argument's entries stand for. It decides how a series or a data frame is read."""

    PLAIN = auto()
    BY_NODE = auto()
    PAIR_BY_NODE = auto()
    BY_EDGE = auto()
    BY_STEP = auto()
    NODE_SET = auto()
    NODES_OR_STEPS = auto()  # a set of nodes, or a mapping from nodes to steps


class Correction(NamedTuple):
    """How an argument's default departs from earlier releases. See `problems.corrections`."""

    earlier: Any  # the value that does what those releases did
    of: tuple[str, ...]  # the arguments whose meaning it settles
    matters: str  # the property that says whether its value makes a difference to a problem


class Argument(NamedTuple):
    """What generic code knows of an argument. See `argument`."""

    kind: Kind = Kind.PLAIN
    check: Check | None = None
    read_by: str | None = None
    rule: bool = False
    parameters: Parameters | None = None
    correction: Correction | None = None
    ordered: bool = False


def argument(
    default: Any = dataclasses.MISSING,
    kind: Kind = Kind.PLAIN,
    *,
    check: Check | None = None,
    read_by: str | None = None,
    rule: bool = False,
    parameters: Parameters | None = None,
    correction: Correction | None = None,
    ordered: bool = False,
) -> Any:
    """Declare a field of a problem. A subclass that only changes the default keeps the rest.

    Args:
        default: The value if none is given.
        kind: What its entries stand for.
        check: Refuses a value that is wrong whatever the network and the other arguments are.
        read_by: The cached property that turns it into its checked form, where that needs the
            network or other arguments. The property is read when the problem is made.
        rule: Whether it is a rule of play. Policies know those as they are, so `told` refuses it.
        parameters: Gives the numbers inside a value that is no number, for `numeric_arguments`.
        correction: Given if the default corrects a wrong result of earlier releases.
        ordered: Whether the order of a mapping's keys has a meaning, and so counts in `version`.
    """
    declaration = Argument(kind, check, read_by, rule, parameters, correction, ordered)
    return dataclasses.field(default=default, metadata={Argument: declaration})


def whole(low: int, high: float) -> Check:
    return functools.partial(checks.whole, low=low, high=high)


def at_most(high: float) -> Check:
    return functools.partial(checks.number, high=high)


def one_of(*valid: str) -> Check:
    return functools.partial(checks.choice, valid=valid)


def optional(check: Check) -> Check:
    return lambda name, value: value is None or check(name, value)


# Users' tasks write their arguments as plain attributes, and rely on these meanings of the names.
_CONVENTIONS = {
    **dict.fromkeys(("initial_infected", "initial_immune"), Argument(Kind.NODE_SET)),
    **dict.fromkeys(("recovery", "self_infection", "cost", "loss"), Argument(Kind.BY_NODE)),
    **dict.fromkeys(("populations", "regions"), Argument(Kind.BY_NODE)),
    **dict.fromkeys(("divisible", "target", "start_step"), Argument(rule=True)),
    **dict.fromkeys(("horizon", "decision_interval"), Argument(rule=True)),
    "bounds": Argument(Kind.PAIR_BY_NODE, rule=True),
    "targets": Argument(Kind.NODES_OR_STEPS, rule=True),
    "spreader_budget": Argument(Kind.BY_STEP),
    "transmission": Argument(Kind.BY_EDGE),
}
_declared: WeakKeyDictionary[type[Any], Mapping[str, Argument]] = WeakKeyDictionary()


def declared(task: type[Any]) -> Mapping[str, Argument]:
    """Each of a problem class's arguments, as the nearest class that calls `argument` has it."""
    if task not in _declared:
        _declared[task] = _collect(task)
    return _declared[task]


def _collect(task: type[Any]) -> Mapping[str, Argument]:
    found: dict[str, Argument] = {}
    for base in reversed(task.__mro__):
        for name, field in vars(base).get("__dataclass_fields__", {}).items():
            if Argument in field.metadata and name in base.__annotations__:
                found[name] = field.metadata[Argument]
    return {
        field.name: found.get(field.name) or _CONVENTIONS.get(field.name, Argument())
        for field in dataclasses.fields(task)
    }


def default_of(field: "dataclasses.Field[Any]") -> Any:
    """`dataclasses.MISSING` if the argument has no default."""
    factory = field.default_factory
    return field.default if factory is dataclasses.MISSING else factory()
