"""Checks of single arguments. Each returns the value in its plain form, or names what is wrong."""

import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np

from epigym.support.errors import EpigymError, unknown


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high):
        raise EpigymError(f"{name} must be a finite number {span(low, high)}, not {value!r}")
    return float(value)


def positive(name: str, value: Any, high: float = math.inf) -> float:
    """A finite number above zero."""
    if not (isinstance(value, Real) and 0 < float(value) <= high):
        limit = "" if math.isinf(high) else f" and at most {high:g}"
        raise EpigymError(f"{name} must be above 0{limit}, not {value!r}")
    return number(name, value)


def probability(name: str, value: Any) -> float:
    return number(name, value, 0.0, 1.0)


def whole(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and low <= value <= high and value % 1 == 0):
        raise EpigymError(f"{name} must be a whole number {span(low, high)}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise EpigymError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise unknown(name, value, valid)
    return value


def is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def span(low: float, high: float) -> str:
    return f"of at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
