"""Each task's features."""

from typing import Any

from epigym.envs.problem import Problem
from epigym.support.errors import EpigymError
from epigym_agents.views.base import View
from epigym_agents.views.sir import SIRView

_VIEWS: dict[str, type[View[Any]]] = {"Vaccination-v0": SIRView, "Seeding-v0": SIRView}


def view_of(problem: Problem) -> View[Any]:
    if problem.task not in _VIEWS:
        raise EpigymError(f"the graph policy has no features for {problem.task}")
    return problem.shared("view", lambda: _VIEWS[problem.task](problem))
