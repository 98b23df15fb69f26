"""The loop over a batch of episodes, compiled once for each task."""

from collections.abc import Callable
from typing import Any

from epigym.envs.records import FINISHED, LOADED, NEW, RUNNING, Book, Model, Output
from epigym.support import luck
from epigym.support.arrays import FloatArray
from epigym.support.jit import lean_kernel

Hook = Callable[[Model, Any, Book, int], None]
Act = Callable[[Model, Any, Book, int, FloatArray, FloatArray], bool]
Show = Callable[[Model, Any, Book, int, Output], None]
Driver = Callable[[Model, Any, Book, FloatArray, Output, bool, int, int], bool]


def make_driver(begin: Hook, settle: Hook, act: Act, show: Show, compiled: bool = True) -> Driver:
    """Join a task's four kernels, each of which handles the episode in one row.

    `begin` sets the first state. `settle` draws the luck that goes with a state, new or restored.
    `act` grants a request and advances, returning whether the episode ended early. `show` writes
    the observation, and marks what is eligible for the next request.
    """

    def drive(
        model: Model,
        state: Any,
        book: Book,
        actions: FloatArray,
        out: Output,
        restart: bool,
        first: int,
        last: int,
    ) -> bool:
        """Step the running episodes, unless `actions` is empty. Given a NaN, change nothing."""
        if _has_nan(actions):
            return False
        for row in range(first, last):
            phase = book.phase[row]
            if phase == RUNNING and len(actions):
                ended = act(model, state, book, row, actions[row], out.allocation[row])
                book.step[row] += 1
                if ended or book.step[row] >= model.n_steps:
                    book.phase[row] = FINISHED
                out.reward[row] = model.reward_scale * (state.totals[row, 0] - book.paid[row])
                book.paid[row] = state.totals[row, 0]
            elif len(actions):
                out.reward[row] = 0.0
                out.allocation[row].fill(0.0)
            starting = phase == NEW or (phase == FINISHED and restart)
            if starting:
                book.key[row] = luck.stream(book.seed[row], luck.EPISODE, book.episode[row])
                book.episode[row] += 1
                book.step[row] = 0
                book.paid[row] = 0.0
                state.totals[row].fill(0.0)
                state.curve[row].fill(0.0)
                begin(model, state, book, row)
            if starting or phase == LOADED:
                settle(model, state, book, row)
                book.phase[row] = RUNNING
            out.scalars[0, row, 0] = 1.0 - book.step[row] / model.n_steps
            show(model, state, book, row, out)
            eligible, shown = book.eligible[row], out.units[0, row]
            for unit in range(len(eligible)):
                shown[unit] = eligible[unit]
        return True

    # numba names a kernel's cache file after the function.
    drive.__qualname__ = f"drive_{act.__module__}_{act.__name__}".replace(".", "_")
    return lean_kernel(drive) if compiled else drive


@lean_kernel
def _has_nan(actions: FloatArray) -> bool:
    found = 0
    for row in range(len(actions)):
        request = actions[row]
        for unit in range(len(request)):
            found |= request[unit] != request[unit]
    return found != 0
