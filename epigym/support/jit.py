"""Compilation of kernels, with a disk cache that cannot go stale."""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGES = ("epigym", "epigym_baselines", "epigym_agents")
_kernel_modules: set[str] = set()


def kernel(function: F) -> F:
    """Compile a function that may allocate. It releases the GIL, so threads can share work."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """Compile a function that allocates nothing, sparing it all reference counting.

    It is inlined into its callers, which would otherwise copy whole records of arrays at each call.
    """
    return _compile(function, _nrt=False, forceinline=True)


def summing_kernel(function: F) -> F:
    """A lean kernel whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "nsz"})


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    _kernel_modules.add(function.__module__)
    # numba raises RuntimeError when no cache folder is writable; run without a cache then.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    compiled: F = dispatcher
    return compiled


class _Cache(FunctionCache):
    """numba watches only a kernel's own file. This also watches the files of its callees."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        enclosed = _owners(cell.cell_contents for cell in function.__closure__ or ())
        self._cache_file._source_stamp = [
            _stamp(name) for name in sorted({function.__module__, *enclosed})
        ]

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, Any]:
        return sig, codegen.magic_tuple()

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def _owners(values: Iterable[Any]) -> set[str]:
    """Our modules that define these values."""
    names = {v.__name__ if inspect.ismodule(v) else getattr(v, "__module__", "") for v in values}
    return {name for name in names if str(name).partition(".")[0] in _PACKAGES}


@functools.cache
def _stamp(name: str) -> str:
    module = sys.modules[name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for callee in sorted(_owners(vars(module).values()) & (_kernel_modules | {__name__}) - {name}):
        digest.update(_stamp(callee).encode())
    return digest.hexdigest()
