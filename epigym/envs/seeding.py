"""Activate a few nodes, so that the spread reaches its targets in time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epigym.dynamics import sir
from epigym.dynamics.nodes import INFECTED
from epigym.envs.budget import grant
from epigym.envs.driver import make_driver
from epigym.envs.node_sets import node_indices
from epigym.envs.records import Book, Model
from epigym.envs.sir_problem import SIRProblem, begin, settle, show
from epigym.envs.surveillance import record_doses, survey
from epigym.support import checks, luck
from epigym.support.arrays import FloatArray, IntArray, frozen
from epigym.support.jit import lean_kernel


@lean_kernel
def _act(
    model: Model, state: sir.State, book: Book, row: int, request: FloatArray, seeding: FloatArray
) -> bool:
    grant(model.rule, book, row, request, seeding)
    sir.advance(model.process, state, row, book.key[row], book.step[row], seeding, seeding[:0])
    record_doses(model.watch, book, row, seeding, luck.SEEDING, INFECTED)
    survey(model.watch, book, row, state.status[row], book.step[row] + 1)
    return False


@dataclass(frozen=True, kw_only=True, eq=False)
class Seeding(SIRProblem):
    """Seed a spread so that it reaches its targets on time (Lokhov and Saad, 2017).

    `transmission` is the paper's α, and an allocation its ν.
    """

    task = "Seeding-v0"
    objective = "targets active on time"
    maximize = True
    node_fields = ("susceptible", "infected")
    driver = make_driver(begin, settle, _act, show)

    budget: Any = 1
    horizon: int = 4
    initial_infected: Any = 0
    targets: Any = None

    @cached_property
    def deadline(self) -> IntArray:
        deadline = np.full(self.network.n_nodes, self.n_steps if self.targets is None else -1)
        if isinstance(self.targets, Mapping):
            nodes = node_indices("targets", list(self.targets), self.network)
            deadline[nodes] = [
                checks.whole(f"the step of target {label!r}", step, 0, self.n_steps)
                for label, step in self.targets.items()
            ]
        elif self.targets is not None:
            deadline[node_indices("targets", self.targets, self.network)] = self.n_steps
        return frozen(deadline.astype(np.int32))
