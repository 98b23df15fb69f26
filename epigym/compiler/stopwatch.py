"""Timing that leaves out the compiling and loading of kernels."""

import contextlib
import threading
import time
from typing import Any

from numba.core import event


class _ThreadClock(threading.local):
    depth = 0
    lost = stopped_at = 0.0


class _Clock(event.Listener):
    def __init__(self) -> None:
        self.depth = 0
        self.lost = self.stopped_at = 0.0
        self.processor_lost = 0.0
        self.thread = _ThreadClock()

    def on_start(self, event: Any) -> None:
        if not self.depth:
            self.stopped_at = time.perf_counter()
        self.depth += 1
        if not self.thread.depth:
            self.thread.stopped_at = time.thread_time()
        self.thread.depth += 1

    def on_end(self, event: Any) -> None:
        if self.depth == 1:
            self.lost += time.perf_counter() - self.stopped_at
        self.depth = max(self.depth - 1, 0)
        if self.thread.depth == 1:
            self.thread.lost += (spent := time.thread_time() - self.thread.stopped_at)
            self.processor_lost += spent
        self.thread.depth = max(self.thread.depth - 1, 0)


_clock = _Clock()
with contextlib.suppress(ValueError):  # if numba drops this event, compiling counts as time
    event.register("numba:compiler_lock", _clock)


def now() -> float:
    """Seconds on a clock that stops while numba compiles."""
    return (_clock.stopped_at if _clock.depth else time.perf_counter()) - _clock.lost


def thread_seconds() -> float:
    """The processor time of the calling thread, less its compiling."""
    return time.thread_time() - _clock.thread.lost


def process_seconds() -> float:
    """The processor time of all threads, less their compiling."""
    return time.process_time() - _clock.processor_lost


def seconds_compiling() -> float:
    """The time that this process has spent on compiling and loading kernels."""
    return time.perf_counter() - now()
