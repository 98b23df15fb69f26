"""Timing that leaves out the compiling and loading of kernels."""

import time

from numba.core import event

_compiling = event.TimingListener()
event.register("numba:compiler_lock", _compiling)


def now() -> float:
    """Seconds on a clock that stops while numba compiles."""
    return time.perf_counter() - (float(_compiling.duration) if _compiling.done else 0.0)
