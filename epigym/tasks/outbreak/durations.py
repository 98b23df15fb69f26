"""How long a state lasts: a whole number of steps, or a distribution written as text."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epigym.support import checks
from epigym.support.arrays import FloatArray, frozen
from epigym.support.calls import parse_call
from epigym.support.errors import EpigymError, unknown

LONGEST = 10_000  # steps: the limit of a horizon, a duration, and a distribution's parameters
_LONGEST_TEXT = 100
_LONGEST_TAIL = 2**19


def _fixed(steps: FloatArray, length: float) -> Any:
    return steps < length


def _geometric(steps: FloatArray, mean: float) -> Any:
    return (1 - 1 / mean) ** steps


def _exponential(steps: FloatArray, mean: float) -> Any:
    return np.exp(-(steps + 0.5) / mean)


def _gamma(steps: FloatArray, mean: float, sd: float) -> Any:
    from scipy.special import gammaincc

    return gammaincc((mean / sd) ** 2, (steps + 0.5) * mean / sd**2)


def _lognormal(steps: FloatArray, mean: float, sd: float) -> Any:
    from scipy.special import ndtr

    variance = math.log1p((sd / mean) ** 2)
    return ndtr((math.log(mean) - variance / 2 - np.log(steps + 0.5)) / math.sqrt(variance))


def _normal(steps: FloatArray, mean: float, sd: float) -> Any:
    from scipy.special import ndtr

    return ndtr((mean - steps - 0.5) / sd)


def _weibull(steps: FloatArray, shape: float, scale: float) -> Any:
    return np.exp(-(((steps + 0.5) / scale) ** shape))


def _uniform(steps: FloatArray, low: float, high: float) -> Any:
    return np.clip((high - steps - 0.5) / (high - low), 0, 1)


# Each gives the chance that a draw, rounded to the nearest step, exceeds `steps`.
_DISTRIBUTIONS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "geometric": (_geometric, ("mean",)),
    "exponential": (_exponential, ("mean",)),
    "gamma": (_gamma, ("mean", "sd")),
    "lognormal": (_lognormal, ("mean", "sd")),
    "normal": (_normal, ("mean", "sd")),
    "weibull": (_weibull, ("shape", "scale")),
    "uniform": (_uniform, ("low", "high")),
}


class Duration(NamedTuple):
    """A distribution over whole numbers of steps, from 1 up."""

    name: str
    parameters: tuple[float, ...]

    def survival(self, size: int) -> FloatArray:
        """The chance of lasting more than 0, 1, ... `size` - 1 steps."""
        return _survival(self, size)

    @property
    def chances(self) -> FloatArray:
        """The chance of lasting 1, 2, ... steps. The last entry takes in the far tail."""
        size = 64
        while size < _LONGEST_TAIL and self.survival(size)[-1] > 1e-12:
            size *= 2
        survival = self.survival(size)
        return np.asarray(-np.diff(survival[survival > 1e-12], append=0))

    @property
    def mean(self) -> float:
        chances = self.chances
        return float(chances @ np.arange(1, len(chances) + 1))


@functools.lru_cache(maxsize=128)  # each network of a pool asks again
def _survival(duration: Duration, size: int) -> FloatArray:
    exceeds = _fixed if duration.name == "fixed" else _DISTRIBUTIONS[duration.name][0]
    with np.errstate(over="ignore"):
        later = exceeds(np.arange(1.0, size), *duration.parameters)
    return frozen(np.minimum.accumulate(np.concatenate([[1.0], later])))


def read_duration(where: str, value: Any) -> Duration:
    """From a number of steps, or text such as "gamma(mean=3, sd=1.5)". No code is run."""
    if not isinstance(value, str):
        return Duration("fixed", (checks.whole(where, value, 1, LONGEST),))
    if len(value) > _LONGEST_TEXT:
        raise EpigymError(f"{where} is longer than {_LONGEST_TEXT} characters")
    name, positional, keywords = parse_call(value)
    if name not in _DISTRIBUTIONS:
        raise EpigymError(
            f"{where} takes a number of steps or a distribution: "
            f"{unknown('distribution', name, _DISTRIBUTIONS)}"
        )
    wanted = _DISTRIBUTIONS[name][1]
    given = dict(zip(wanted, positional, strict=False)) | keywords
    if given.keys() != set(wanted) or len(positional) + len(keywords) != len(wanted):
        raise EpigymError(f"{where}: {name} takes {' and '.join(wanted)}, unlike {value!r}")
    least = {"low": 0.0, "mean": 1.0 if name == "geometric" else 1e-3}
    numbers = tuple(
        checks.number(f"{where}: {name}'s {key}", given[key], least.get(key, 1e-3), LONGEST)
        for key in wanted
    )
    if name == "uniform" and numbers[0] >= numbers[1]:
        raise EpigymError(f"{where}: uniform's low must be below its high, unlike {value!r}")
    return Duration(name, numbers)
