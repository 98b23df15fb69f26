"""Weaken a share of the contacts between people, so that an epidemic reaches fewest."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from epigym.dynamics import seir
from epigym.dynamics.nodes import EXPOSED, INFECTED, RECOVERED, SUSCEPTIBLE, infect_origin
from epigym.dynamics.pressure import hazards
from epigym.envs import arguments
from epigym.envs.budget import allow_all, grant
from epigym.envs.driver import make_driver
from epigym.envs.records import Book, Model, Output
from epigym.envs.seir_problem import SEIRProblem
from epigym.envs.surveillance import Surveilled, show_states, survey
from epigym.support import checks
from epigym.support.arrays import FloatArray, Observation, frozen
from epigym.support.jit import lean_kernel


@lean_kernel
def _begin(model: Model, state: seir.State, book: Book, row: int) -> None:
    infect_origin(model.origin, state.status[row], book.key[row])
    survey(model.watch, book, row, state.status[row], 0)


@lean_kernel
def _settle(model: Model, state: seir.State, book: Book, row: int) -> None:
    seir.settle(model.process, state, row, book.key[row])
    allow_all(book, row, model.controllable)


@lean_kernel
def _act(
    model: Model, state: seir.State, book: Book, row: int, request: FloatArray, granted: FloatArray
) -> bool:
    grant(model.rule, book, row, request, granted)
    seir.distance(model.process, state, row, granted)
    over = seir.advance(model.process, state, row, book.key[row])
    survey(model.watch, book, row, state.status[row], book.step[row] + 1)
    return over


@lean_kernel
def _show(model: Model, state: seir.State, book: Book, row: int, out: Output) -> None:
    for field, code in enumerate((SUSCEPTIBLE, EXPOSED, INFECTED, RECOVERED)):
        show_states(model.watch, book, row, state.status[row], code, out.nodes[field, row])


@dataclass(frozen=True, kw_only=True, eq=False)
class Distancing(SEIRProblem, Surveilled):
    """Weaken contacts between people during an SEIR epidemic (Yang et al., 2021)."""

    task = "Distancing-v0"
    default_network = "contacts(n_nodes=200, mean_degree=12)"
    curve_days = 365
    driver = make_driver(_begin, _settle, _act, _show)

    transmission: Any = 0.06
    initial_infected: Any = "5%"

    @cached_property
    def chance(self) -> FloatArray:
        """The daily chance of transmission along each of `network.outgoing`."""
        return frozen(arguments.per_arc(self.transmission, self.network))

    def process(self) -> seir.Process:
        network = self.network
        alike = isinstance(self.transmission, Real) and not network.weighted
        chance = (
            np.array([checks.probability("transmission", self.transmission)])
            if alike
            else self.chance
        )
        return seir.Process(
            self.contacts(network.outgoing),
            frozen(chance),
            *hazards(chance, int(np.diff(network.incoming.start).max())),
            checks.probability("onset", self.onset),
            checks.probability("recovery", self.recovery),
            self.interval,
            self.last_day,
        )

    def new_state(self, batch: int) -> seir.State:
        sizes = (self.network.n_nodes, len(self.network.outgoing.node), self.action_size)
        return seir.new_state(batch, *sizes, len(self.curve_times))

    def burden(self, state: seir.State) -> FloatArray:
        return np.asarray((state.status != SUSCEPTIBLE) / self.network.n_nodes)

    def assume(self, state: seir.State, obs: Observation) -> None:
        super().assume(state, obs)
        state.status[:] = (
            obs["exposed"] * EXPOSED + obs["infected"] * INFECTED + obs["recovered"] * RECOVERED
        )
