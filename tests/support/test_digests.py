import functools
import types

import numpy as np
import pytest

from epigym.support.digests import digest_of


class Rate:
    def __init__(self, slope):
        self.slope = slope

    def __call__(self, n, degree):
        return self.slope * n


def scaled(n, degree, slope):
    return slope * n


def enclosing(held, read):
    return lambda n, degree: read(held) * n


def keyword_default(slope):
    return lambda n, degree, *, slope=slope: slope * n


def from_a_module(slope):
    settings = types.ModuleType("settings")
    settings.slope = slope
    return lambda n, degree: settings.slope * n


@pytest.mark.parametrize(
    "make",
    [
        Rate,
        keyword_default,
        from_a_module,
        lambda x: Rate(x).__call__,
        lambda x: functools.partial(scaled, slope=x),
        lambda x: enclosing(np.int64(x), float),
        lambda x: enclosing({"slope": x}, lambda held: held["slope"]),
        lambda x: enclosing(np.r_[np.zeros(2000), x, np.zeros(2000)], np.sum),
        lambda x: enclosing(Rate(x), lambda held: held.slope),
    ],
)
def test_a_functions_digest_follows_what_it_computes_with(make):
    first, again, other = make(1), make(1), make(20)
    assert digest_of(first) == digest_of(again) != digest_of(other)


def test_a_function_that_calls_itself_has_a_digest():
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    assert digest_of(factorial) != digest_of(scaled)
