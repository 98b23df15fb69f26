"""Infection in discrete time by accumulated pressure (Sellke, 1983).

An edge that transmits with probability p exerts a hazard -log(1 - p) per step. A susceptible
node has one exponential resistance, which the hazards of its infectious neighbours wear away;
it is infected in the step that takes it below zero. In law this equals a fresh draw on every
edge at every step. It is cheaper, and a node keeps its draw when a policy delays its exposure,
which tightens paired comparisons.
"""

import math
from typing import Any

import numpy as np

from epigym import rng
from epigym.compiler.intrinsics import STACK_SIZE, stack_space, trailing_zeros
from epigym.compiler.jit import lean_kernel
from epigym.dynamics.nodes import SUSCEPTIBLE
from epigym.support.arrays import FloatArray, IntArray, frozen

CERTAIN = 40.0  # a hazard above any resistance that 53 random bits can give
_STRIDE = np.uint64(16)


def summable_increment(largest_sum: float) -> float:
    """Multiples of this add and subtract with no rounding, up to `largest_sum`."""
    return math.ldexp(1.0, max(math.frexp(largest_sum)[1] - 52, -1000))


def hazards(chance: FloatArray, most_neighbours: int) -> tuple[FloatArray, float]:
    """Hazards, rounded so that pressure returns to exactly zero, and the unit of that rounding."""
    if len(chance) and (chance == chance[0]).all():
        chance = chance[:1]
    with np.errstate(divide="ignore"):
        hazard = np.minimum(-np.log1p(-chance), CERTAIN)
    increment = summable_increment(float(hazard.max(initial=0)) * most_neighbours)
    hazard /= increment
    return frozen(np.multiply(np.rint(hazard, out=hazard), increment, out=hazard)), increment


@lean_kernel
def draw_resistance(
    status: IntArray, resistance: FloatArray, pressure: FloatArray, key: int
) -> None:
    draws = rng.stream(key, rng.RESISTANCE, 0)
    for node in range(len(status)):
        pressure[node] = 0.0
        drawn = rng.exponential(draws, node)
        resistance[node] = drawn if status[node] == SUSCEPTIBLE else np.inf


@lean_kernel
def add_hazard(
    start: IntArray,
    neighbour: IntArray,
    hazard: FloatArray,
    nodes: IntArray,
    sign: float,
    pressure: FloatArray,
) -> None:
    """Add or, with `sign` -1, remove some nodes' pressure. `hazard` is per arc, or one for all."""
    # Where all arcs are alike, rows are first copied end to end in fixed strides. One long loop
    # over the copies spares a mispredicted branch at the end of each short row.
    staged, count = stack_space(), np.uint64(0)
    for node in nodes:
        # Unsigned indices spare numba's test for negative ones.
        first, end = np.uint64(start[np.uint32(node)]), np.uint64(start[np.uint32(node + 1)])
        if len(hazard) > 1 or end + _STRIDE > len(neighbour):
            for arc in range(first, end):
                own = hazard[arc] if len(hazard) > 1 else hazard[0]
                pressure[np.uint32(neighbour[arc])] += sign * own
            continue
        while first < end:
            for i in range(_STRIDE):
                staged[count + i] = neighbour[first + i]
            count += min(end - first, _STRIDE)
            first += _STRIDE
            if count + _STRIDE > STACK_SIZE:
                _add_to(pressure, staged, count, sign * hazard[0])
                count = np.uint64(0)
    if count:
        _add_to(pressure, staged, count, sign * hazard[0])


@lean_kernel
def _add_to(pressure: FloatArray, nodes: Any, count: Any, change: float) -> None:
    for i in range(count):
        pressure[np.uint32(nodes[i])] += change


@lean_kernel
def apply_hazard(resistance: FloatArray, pressure: FloatArray, infected: IntArray) -> int:
    """Apply a step of pressure. List the nodes that give way, and return how many."""
    count = 0
    for first in range(0, len(resistance), 64):
        left, load = resistance[first : first + 64], pressure[first : first + 64]
        mask = 0
        for i in range(len(left)):
            left[i] -= load[i]
            mask |= int(left[i] < 0) << i
        count = _list_bits(mask, first, infected, count)
    return count


@lean_kernel
def try_chances(chances: FloatArray, draws: int, succeeded: IntArray) -> int:
    """List the nodes whose chance comes up, and return how many."""
    tried = 0
    for first in range(0, len(chances), 64):
        block = chances[first : first + 64]
        mask = 0
        for i in range(len(block)):
            mask |= int(block[i] > 0) << i
        tried = _list_bits(mask, first, succeeded, tried)
    count = 0
    for node in succeeded[:tried]:
        succeeded[count] = node
        count += rng.uniform(draws, node) < chances[node]
    return count


@lean_kernel
def list_equal(values: IntArray, wanted: int, found: IntArray) -> int:
    """List the nodes that have this value, and return how many."""
    count = 0
    for first in range(0, len(values), 64):
        block = values[first : first + 64]
        mask = 0
        for i in range(len(block)):
            mask |= int(block[i] == wanted) << i
        count = _list_bits(mask, first, found, count)
    return count


@lean_kernel
def _list_bits(mask: int, first: int, out: IntArray, count: int) -> int:
    """Testing 64 nodes at once into a mask spares a hard-to-predict branch for each."""
    while mask:
        out[count] = first + trailing_zeros(mask)
        count += 1
        mask &= mask - 1
    return count
