"""Visiting every slot of an outlook, so that each node's slots come in order or in reverse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epigym.support.jit import lean_kernel
from epigym_baselines.dmp.outlook import Outlook

Visit = Callable[[Outlook, Any, int, Any, Any], None]  # the tape, a step, a node and its slot
Sweep = Callable[[Outlook, Any, int], None]


def upward(function: Visit) -> Sweep:
    visit = lean_kernel(function)

    def sweep(outlook: Outlook, tape: Any, step: int) -> None:
        for layer in range(len(outlook.layers) - 1):
            first, size = _span(outlook, layer)
            for node in range(size):
                visit(outlook, tape, step, node, first + node)
        for i in range(len(outlook.owners)):
            visit(outlook, tape, step, *_thin_slot(outlook, i))

    return _named_after(function, sweep)


def downward(function: Visit) -> Sweep:
    visit = lean_kernel(function)

    def sweep(outlook: Outlook, tape: Any, step: int) -> None:
        for i in range(len(outlook.owners) - 1, -1, -1):
            visit(outlook, tape, step, *_thin_slot(outlook, i))
        for layer in range(len(outlook.layers) - 2, -1, -1):
            first, size = _span(outlook, layer)
            for node in range(size):
                visit(outlook, tape, step, node, first + node)

    return _named_after(function, sweep)


def _named_after(function: Visit, sweep: Sweep) -> Sweep:
    # numba names a kernel's cache file after the function.
    sweep.__qualname__ = f"sweep{function.__name__}"
    return lean_kernel(sweep)


@lean_kernel
def _span(outlook: Outlook, layer: int) -> tuple[np.uint64, np.uint64]:
    """A layer's first slot and size, unsigned to spare numba's test for negative indices."""
    first = np.uint64(outlook.layers[layer])
    return first, np.uint64(outlook.layers[layer + 1]) - first


@lean_kernel
def _thin_slot(outlook: Outlook, i: int) -> tuple[np.uint64, np.uint64]:
    first = np.uint64(len(outlook.chance) - len(outlook.owners))
    return np.uint64(outlook.owners[np.uint64(i)]), first + np.uint64(i)
