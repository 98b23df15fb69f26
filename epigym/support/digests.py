"""Telling whether two sets of arguments are the same, across processes and machines."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """An argument as JSON that is the same in every process. Bulky values become digests."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return _short({str(key): plain(inner) for key, inner in value.items()})
    if isinstance(value, set | frozenset):
        return plain(sorted(value, key=str))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 50:
        return digest(value.astype(float).tobytes())
    if isinstance(value, list | tuple | range | np.ndarray):
        return _short([plain(inner) for inner in value])
    if code := getattr(value, "__code__", None):
        constants = [c for c in code.co_consts if not hasattr(c, "co_code")]
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        used = [value.__globals__.get(name) for name in code.co_names]
        numbers = [x for x in (*enclosed, *used) if isinstance(x, int | float)]
        body = repr((constants, code.co_names, numbers, value.__defaults__)).encode()
        return f"{value.__name__} {digest(code.co_code + body)}"
    return repr(value)


def _short(value: Any) -> Any:
    return value if len(value) <= 50 else digest(json.dumps(value, sort_keys=True).encode())


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def digest_of(*values: Any) -> str:
    return digest(json.dumps([plain(value) for value in values], sort_keys=True).encode())
