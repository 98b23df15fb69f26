"""Keyed randomness: a draw is a hash of what it is for, never the next in a sequence."""

import hashlib
import math
from typing import Any

import numpy as np

from epigym.compiler.jit import kernel, lean_kernel, wrapping_kernel
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray

# Purposes. Published results depend on these numbers: add to them, never renumber.
EPISODE = 1
START = 2
RESISTANCE = 3
ONSET = 4
RECOVERY = 5
DOSE = 6
SEEDING = 7
EVENT = 8
TIE = 9
DETECTION = 10
FALSE_ALARM = 11
RESTORE = 12
POLICY = 13
NETWORK = 14
CONTACT = 15
SELF_INFECTION = 16
START_STEP = 17
IMMUNE = 18
EFFICACY = 19
SYMPTOMS = 20
TEST = 21
DURATION = 22
BRANCH = 23

_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_LOG_TWO = math.log(2)
_SERIES = tuple(2 / odd for odd in range(19, 0, -2))  # of 2 artanh(x) / x, in x squared


def as_seed(seed: Any) -> int:
    """Check a user's seed, and fold it into 63 bits."""
    value = checks.whole("seed", seed)
    if value < 2**63:
        return value
    return int.from_bytes(hashlib.sha256(str(value).encode()).digest()[:8], "little") >> 1


@wrapping_kernel
def bits(key: int, index: int) -> int:
    """63 random bits: output `index` of the SplitMix64 generator that starts at `key`."""
    x = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@lean_kernel
def stream(key: int, purpose: int, step: int) -> int:
    """The key of all draws made for one purpose at one step."""
    return bits(bits(key, purpose), step)


@lean_kernel
def uniform(key: int, index: int) -> float:
    """A draw strictly between 0 and 1."""
    return ((bits(key, index) >> 11) + 0.5) * 2.0**-52


@lean_kernel
def exponential(key: int, index: int) -> float:
    """Minus the logarithm of a uniform draw.

    It is written out because a call to `log` would keep loops over nodes from being vectorised,
    and its last bit differs between platforms.
    """
    raw = np.float64(uniform(key, index)).view(np.int64)
    power = (raw - _ROOT_HALF) >> 52
    mantissa = np.int64(raw - (power << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    square, series = ratio * ratio, 0.0
    for coefficient in _SERIES:
        series = series * square + coefficient
    return float(-(power * _LOG_TWO + ratio * series))


@lean_kernel
def steps_until(chance: float, key: int, index: int) -> int:
    """How many tries it takes for something with this chance to happen; 2^30 for never."""
    if chance <= 0:
        return 1 << 30
    if chance >= 1:
        return 1
    return 1 + int(min(exponential(key, index) / -math.log1p(-chance), 2.0**30 - 1))


@kernel
def policy_draws(seeds: IntArray, step: int, size: int) -> FloatArray:
    """Uniform draws for policies, one row per seed, unrelated to any environment's."""
    draws = np.empty((len(seeds), size))
    for row in range(len(seeds)):
        key = stream(seeds[row], POLICY, step)
        for index in range(size):
            draws[row, index] = uniform(key, index)
    return draws
