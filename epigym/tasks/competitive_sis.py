"""Treat a few infected nodes at a time, while infection and health both spread."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.dynamics import competitive_sis as sis
from epigym.dynamics import sum_tree, waiting_list
from epigym.dynamics.nodes import INFECTED, SUSCEPTIBLE, infect_initial
from epigym.dynamics.rate_functions import SaturatingRate
from epigym.dynamics.rates import Rates, compile_rates, rate_parameters
from epigym.engine.budget import grant, places, rank_requests
from epigym.engine.buffers import EpisodeBuffers, Output
from epigym.engine.driver import make_driver
from epigym.engine.surveillance import (
    DiscreteStateProblem,
    mark_eligible,
    observe_states,
    update_reports,
)
from epigym.problems.compiled import CompiledProblem
from epigym.problems.declarations import Kind, argument, at_most, one_of
from epigym.problems.objective import ObjectiveRange, range_over
from epigym.problems.pictures import count_of
from epigym.problems.resource import ActsOn
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray, Observation
from epigym.support.errors import EpigymError

_MOST_EVENTS = 1e11


@lean_kernel
def _reset(compiled: CompiledProblem, state: sis.State, buffers: EpisodeBuffers, row: int) -> None:
    state.time[row] = 0.0
    state.time_infected[row].fill(0.0)
    infect_initial(compiled.initial, state.status[row], buffers.key[row])
    update_reports(compiled.surveillance, buffers, row, state.status[row], 0)


@lean_kernel
def _resample(
    compiled: CompiledProblem, state: sis.State, buffers: EpisodeBuffers, row: int
) -> None:
    sis.resample(compiled.process, state, row)


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: sis.State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    treated: FloatArray,
) -> bool:
    rule, step = compiled.rule, buffers.step[row]
    grant(rule, buffers, row, request, treated)
    if compiled.process.passing:
        waiting_list.clear(state.lists, row)
        listed = 0
        for region, amount in enumerate(rule.amounts[min(step, len(rule.amounts) - 1)]):
            quota = places(amount, len(request))
            asked = rank_requests(rule, buffers, row, request, region, quota, len(request))
            waiting_list.enlist(state.lists, row, buffers.queue[row, :asked][::-1], listed, quota)
            listed += asked
    sis.treat(compiled.process, state, row, treated)
    over = sis.advance(compiled.process, state, row, buffers.key[row], step)
    update_reports(compiled.surveillance, buffers, row, state.status[row], step + 1)
    return over


@lean_kernel
def _observe(
    compiled: CompiledProblem, state: sis.State, buffers: EpisodeBuffers, row: int, out: Output
) -> None:
    for code in (SUSCEPTIBLE, INFECTED):
        observe_states(
            compiled.surveillance, buffers, row, state.status[row], code, out.nodes[code, row]
        )
    mark_eligible(buffers, row, out.nodes[INFECTED, row], compiled.controllable)
    out.scalars[0, row, 0] = 1 - state.time[row] / compiled.process.horizon


@dataclass(frozen=True, kw_only=True, eq=False)
class CompetitiveSIS(DiscreteStateProblem):
    """Treat nodes while infection and health compete, in continuous time (Kalogeratos et al.).

    Nodes pass from susceptible to infected and back (SIS), at rates that depend on their
    neighbours.

    Actions: each node's priority for treatment. A positive entry asks for it, and the highest are
    treated.

    Observations: `susceptible` and `infected` are 1 where a node is seen in that state, and
    `eligible` where it can be treated. `time_left` is the share of the horizon that remains.

    Rewards: they sum to minus the objective, which is the share infected, averaged over the
    horizon.

    Ending: at the horizon, or earlier once nobody is infected and nothing can happen.

    The last `info` also has `area` (under the curve of the share infected), `extinct`,
    `extinction_time` (the horizon if `extinct` is 0), `final_prevalence` and `events`. A rate
    function of your own is tabulated if the weights are whole numbers, and otherwise compiled by
    numba.

    Args:
        budget: How many nodes are treated at once (the paper's b).
        infection: A healthy node's rate of infection: a constant, a `LinearRate`, a
            `SaturatingRate` or a function of (neighbours, degree).
        healing: An untreated node's rate of healing, in the same forms.
        treatment_rate: What treatment adds to the rate of healing (the paper's ρ).
        horizon: The length of an episode, in time.
        initial_infected: The first cases: a list of labels, or a count or percentage drawn in each
            episode.
        decision_interval: The time between decisions, or "event" to decide after every event.
        hold: Between decisions, "priority" passes a treatment down the ranking when its node heals,
            and "fixed" leaves it where it is.
    """

    task = "CompetitiveSIS-v0"
    default_network = "erdos-renyi"
    objective = "share infected, averaged over time"
    node_fields = ("susceptible", "infected")
    totals = sis.TOTALS
    saved = ("status", "time", "time_infected")
    driver = make_driver(_reset, _resample, _step, _observe)
    clock_name = "time"
    resource_names = ("treated",)
    default_planner = "glrie"
    strong_planner = "front"
    planner_reacts = True

    budget: Any = 10
    infection: Any = argument(SaturatingRate(0, 10, 2), read_by="rates", parameters=rate_parameters)
    healing: Any = argument(SaturatingRate(0, 2, 0.25), read_by="rates", parameters=rate_parameters)
    treatment_rate: float = argument(155.0, check=at_most(1e200))
    horizon: float = argument(2.0, check=checks.positive, rule=True)
    initial_infected: Any = argument("100%", Kind.NODE_SET, read_by="initial_infections")
    decision_interval: float | str = argument(0.02, read_by="interval", rule=True)
    hold: str = argument("priority", check=one_of("priority", "fixed"), rule=True)

    @cached_property
    def interval(self) -> float:
        """The time between decisions; 0 if one follows every event."""
        if not isinstance(self.decision_interval, str):
            return checks.positive("decision_interval", self.decision_interval)
        checks.choice("decision_interval", self.decision_interval, ["event"])
        if checks.is_list(self.budget):
            raise EpigymError("a budget schedule needs a time as its decision_interval")
        if not self.surveillance_rule.perfect:
            raise EpigymError(
                "a decision at every event would reveal hidden events; "
                "with imperfect surveillance, give a time as decision_interval"
            )
        return 0.0

    @cached_property
    def n_steps(self) -> int:
        horizon = float(self.horizon)
        steps = math.ceil(horizon * (1 - 1e-12) / self.interval) if self.interval else 2**60
        return checks.whole(
            "horizon / decision_interval", steps, 1, 10**7 if self.interval else steps
        )

    @property
    def curve_times(self) -> FloatArray:
        return np.linspace(0, self.horizon, sis.CURVE_POINTS)

    @property
    def work_per_step(self) -> int:
        return self.n_units * (20 if self.interval else 4)

    def step_of(self, obs: Observation) -> IntArray:
        time = (1 - obs["time_left"][..., 0].astype(float)) * self.horizon
        return np.asarray(np.rint(time / (self.interval or np.inf)), int)

    @cached_property
    def rates(self) -> Rates:
        return compile_rates(self.network, self.infection, self.healing)

    @property
    def acts_on(self) -> ActsOn:
        cures = float(self.treatment_rate) * self.interval
        if self.hold == "fixed":
            cures = -math.expm1(-cures)
        return ActsOn("state", cures if self.interval else 1.0, False, ("infected",))

    def check_combination(self) -> None:
        infection, healing = self.rates.largest
        fastest = min(infection, healing + self.treatment_rate)
        if fastest * self.network.n_nodes * self.horizon > _MOST_EVENTS:
            raise EpigymError(
                f"these rates and horizon allow over {_MOST_EVENTS:.0e} events in an episode"
            )

    def process(self) -> sis.Process:
        horizon, n_nodes, rates = float(self.horizon), self.network.n_nodes, self.rates
        treatment, priority = float(self.treatment_rate), self.hold == "priority"
        start, neighbour, _ = self.network.outgoing
        timing = (
            horizon,
            self.interval,
            priority and self.interval > 0,
            self.surveillance_rule.perfect,
        )
        return sis.Process(start, neighbour, rates, sum_tree.layout(n_nodes), treatment, *timing)

    def new_state(self, batch: int) -> sis.State:
        return sis.new_state(batch, self.network.n_nodes)

    @property
    def objective_range(self) -> ObjectiveRange:
        shares = np.full(self.network.n_nodes, 1 / self.network.n_nodes)
        return range_over(self.initial_infections, shares)._replace(nobody=0.0)

    def burden(self, state: sis.State) -> FloatArray:
        infected_for = state.time_infected + state.status * state.time[:, None]
        return np.asarray(infected_for / (self.network.n_nodes * self.horizon))

    def assume(self, state: sis.State, obs: Observation) -> None:
        super().assume(state, obs)
        elapsed = (1 - obs["time_left"][..., 0].astype(float)) * self.horizon
        state.time[:] = self.step_of(obs) * self.interval if self.interval else elapsed

    @property
    def decides_at_events(self) -> bool:
        return not self.interval

    def picture_title(self, state: sis.State, row: int) -> str:
        return f"{count_of(state.status[row].sum(), self.network.n_nodes)} infected now"

    def time_of(self, state: sis.State, row: int, step: int) -> float:
        return float(state.time[row])

    def frame_spacing(self, frames: int) -> float:
        return super().frame_spacing(frames) * self.interval or self.horizon / (frames - 1)

    def unused_arguments(self) -> dict[str, str]:
        return {} if self.interval else {"hold": "when a decision follows every event"}
