"""What all processes share: a node's possible states, and who starts infected."""

from typing import NamedTuple

from epigym.support import luck
from epigym.support.arrays import IntArray
from epigym.support.jit import lean_kernel

SUSCEPTIBLE, INFECTED, RECOVERED, VACCINATED, EXPOSED = range(5)


class Origin(NamedTuple):
    """The nodes infected at first: those listed, or else `drawn` nodes chosen per episode."""

    listed: IntArray
    drawn: int


@lean_kernel
def infect_origin(origin: Origin, status: IntArray, key: int) -> None:
    n_nodes = len(status)
    for node in range(n_nodes):
        status[node] = SUSCEPTIBLE
    for node in origin.listed:
        status[node] = INFECTED
    draws = luck.stream(key, luck.START, 0)
    # Floyd's sampling without replacement.
    for last in range(n_nodes - origin.drawn, n_nodes):
        node = luck.bits(draws, last) % (last + 1)
        status[last if status[node] == INFECTED else node] = INFECTED
