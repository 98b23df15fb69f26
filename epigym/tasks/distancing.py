"""Weaken a share of the contacts between people, so that an epidemic reaches fewest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.dynamics import seir
from epigym.dynamics.distancing import DAYS
from epigym.dynamics.nodes import EXPOSED, INFECTED, RECOVERED, SUSCEPTIBLE
from epigym.dynamics.timetable import observe_period
from epigym.engine.budget import allow_all, grant
from epigym.engine.buffers import EpisodeBuffers, Output
from epigym.engine.driver import Driver, make_driver
from epigym.engine.surveillance import DiscreteStateProblem, observe_states, update_reports
from epigym.problems.compiled import CompiledProblem
from epigym.problems.declarations import argument
from epigym.problems.objective import ObjectiveRange, range_over
from epigym.problems.resource import ActsOn
from epigym.support import checks
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.contact_problem import ContactProblem, reset
from epigym.tasks.distancing_picks import PickedProcess, step_picks
from epigym.tasks.seir_problem import SEIRProblem
from epigym.tasks.seir_process import seir_process


@lean_kernel
def _resample(
    compiled: CompiledProblem, state: seir.State, buffers: EpisodeBuffers, row: int
) -> None:
    seir.resample(compiled.process, state, row, buffers.key[row])
    allow_all(buffers, row, compiled.controllable)


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: seir.State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    granted: FloatArray,
) -> bool:
    grant(compiled.rule, buffers, row, request, granted)
    seir.distance(compiled.process, state, row, granted)
    over = seir.advance(compiled.process, state, row, buffers.key[row])
    update_reports(compiled.surveillance, buffers, row, state.status[row], buffers.step[row] + 1)
    return over


@lean_kernel
def _observe(
    compiled: CompiledProblem, state: seir.State, buffers: EpisodeBuffers, row: int, out: Output
) -> None:
    for field, code in enumerate((SUSCEPTIBLE, EXPOSED, INFECTED, RECOVERED)):
        observe_states(
            compiled.surveillance, buffers, row, state.status[row], code, out.nodes[field, row]
        )
    time = state.start_step[row] + int(state.totals[row, DAYS])
    observe_period(compiled.process.timetable, time, out.scalars[-1, row])


@lean_kernel
def _never(compiled: CompiledProblem, state: seir.State, buffers: EpisodeBuffers, row: int) -> None:
    """Does nothing: the driver for picks only steps episodes, and never starts them."""


_PICKS_DRIVER = make_driver(_never, _never, step_picks, _observe)  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True, eq=False)
class Distancing(SEIRProblem, ContactProblem, DiscreteStateProblem):
    """Weaken contacts between people during an SEIR epidemic (Yang et al., 2021).

    People are susceptible, exposed, infectious or recovered (SEIR). On a timed network, a day is
    one step of the network.

    Actions: the intensity asked for each edge, or with `target="nodes"` for each node. The request
    is cut down to the budget. A granted intensity u multiplies transmission by 1 − `reduction` × u
    until the next decision.

    Observations: `susceptible`, `exposed`, `infected` and `recovered` are 1 where a person is seen
    in that state, and `eligible` where an edge or node is controllable. `time_left` is the share of
    the horizon that remains. On a timed network, `period_step` is the coming step as a share of the
    period.

    Rewards: minus the share of people newly infected; the first step's includes the first cases.
    The objective, in the last `info`, is the share of people ever infected.

    Ending: when the outbreak is over, or after `horizon` days. By default there is only one
    decision.

    With no horizon, `time_left` stays at 1, and `curve` (the share exposed or infectious on each
    day) runs to day 365.
    """

    task = "Distancing-v0"
    default_network = "contacts(n_nodes=200, mean_degree=12)"
    curve_days = 365
    saved = ("status", "start_step", "immune")
    driver = make_driver(reset, _resample, _step, _observe)
    in_populations = False

    transmission: Any = 0.06
    onset: float = argument(0.4, check=checks.probability)
    recovery: float = argument(0.2, check=checks.probability)
    initial_infected: Any = "5%"

    @property
    def clock_name(self) -> str:  # type: ignore[override]
        return "step" if self.timed else "day"

    @property
    def acts_on(self) -> ActsOn:
        return ActsOn(strength=float(self.reduction), lasting=self.n_steps == 1)

    def process(self) -> seir.Process:
        return seir_process(self, self.contacts(self.static_arcs), self.interval, self.last_day)

    @cached_property
    def picks_driver(self) -> tuple[Driver, CompiledProblem] | None:
        if self.timed or not self.on_edges:
            return None
        daily = self.compiled.process._replace(interval=1)
        process = PickedProcess(daily, self.network.edges, self.interval, daily.timetable)
        return _PICKS_DRIVER, self.compiled._replace(process=process)

    def new_state(self, batch: int) -> seir.State:
        sizes = (self.network.n_nodes, len(self.static_arcs.node), self.action_size)
        return seir.new_state(batch, *sizes, len(self.curve_times))

    @property
    def objective_range(self) -> ObjectiveRange:
        return range_over(self.initial_infections, self.people)

    def burden(self, state: seir.State) -> FloatArray:
        return np.asarray(
            ((state.status != SUSCEPTIBLE) & (state.immune == 0)) / self.network.n_nodes
        )

    def assume(self, state: seir.State, obs: Observation) -> None:
        SEIRProblem.assume(self, state, obs)
        DiscreteStateProblem.assume(self, state, obs)
        self.assume_start_step(state, obs)
