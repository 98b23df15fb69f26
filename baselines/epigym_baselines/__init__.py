"""The planners, which users reach by name through `epigym.make_policy`, and their analyses.

The names in `__all__` are the public interface. They load on first use.
"""

import importlib
from typing import Any

_HOMES = {
    "belief_propagation": "immunization.bp",
    "least_budget": "induced_sis.least_budget",
    "linear_bound": "seeding.bound",
    "marginals": "dmp.prediction",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epigym_baselines' has no attribute {name!r}")
    return getattr(importlib.import_module(f"epigym_baselines.{_HOMES[name]}"), name)
