"""Vaccinate a few nodes at each step, so that as few as possible are ever infected."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epigym.dynamics import sir
from epigym.dynamics.nodes import INFECTED, RECOVERED, VACCINATED
from epigym.envs.budget import grant
from epigym.envs.driver import make_driver
from epigym.envs.records import Book, Model
from epigym.envs.sir_problem import SIRProblem, begin, settle, show
from epigym.envs.surveillance import record_doses, survey
from epigym.support import luck
from epigym.support.arrays import FloatArray
from epigym.support.jit import lean_kernel


@lean_kernel
def _act(
    model: Model, state: sir.State, book: Book, row: int, request: FloatArray, doses: FloatArray
) -> bool:
    grant(model.rule, book, row, request, doses)
    sir.advance(model.process, state, row, book.key[row], book.step[row], doses[:0], doses)
    record_doses(model.watch, book, row, doses, luck.DOSE, VACCINATED)
    survey(model.watch, book, row, state.status[row], book.step[row] + 1)
    return False


@dataclass(frozen=True, kw_only=True, eq=False)
class Vaccination(SIRProblem):
    """Vaccinate against an outbreak, step by step (Lokhov and Saad, 2017).

    `transmission` is the paper's α, and an allocation its μ.
    """

    task = "Vaccination-v0"
    objective = "nodes ever infected"
    node_fields = ("susceptible", "infected", "recovered", "vaccinated")
    driver = make_driver(begin, settle, _act, show)

    budget: Any = 1
    recovery: float = 0.0

    def burden(self, state: sir.State) -> FloatArray:
        return np.isin(state.status, (INFECTED, RECOVERED)).astype(float)
