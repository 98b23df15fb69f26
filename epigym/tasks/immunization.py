"""Immunize a set of nodes before any outbreak, trading their cost against the risk left."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.dynamics import immunization
from epigym.dynamics.immunization import Process, State
from epigym.dynamics.links import links_of
from epigym.dynamics.nodes import OBJECTIVE
from epigym.engine.budget import allow_all, grant
from epigym.engine.buffers import EpisodeBuffers, Output
from epigym.engine.driver import make_driver
from epigym.problems import arguments
from epigym.problems.compiled import CompiledProblem
from epigym.problems.declarations import Kind, argument, one_of, whole
from epigym.problems.pictures import count_of
from epigym.support import checks
from epigym.support.arrays import Array, FloatArray, IntArray, Observation
from epigym.tasks.r0_problem import R0Problem, ever_transmits


@lean_kernel
def _reset(compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int) -> None:
    state.immune[row].fill(0)


@lean_kernel
def _resample(compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int) -> None:
    allow_all(buffers, row, compiled.controllable)


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    granted: FloatArray,
) -> bool:
    grant(compiled.rule, buffers, row, request, granted)
    for node in range(len(granted)):
        state.immune[row, node] = granted[node]
    immunization.advance(compiled.process, state, row, buffers.key[row])
    return True


@lean_kernel
def _observe(
    compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int, out: Output
) -> None:
    for node, immune in enumerate(state.immune[row]):
        out.nodes[0, row, node] = immune


@dataclass(frozen=True, kw_only=True, eq=False)
class Immunization(R0Problem):
    """Immunize nodes once, trading cost against the risk of infection (Altarelli et al., 2014).

    Actions: a positive entry asks to immunize the node. If the budget is short, the highest entries
    are granted.

    Observations: `immune` is 1 where a node is immunized, and `eligible` where it can be.
    `time_left` is 1 before the step and 0 after it.

    Rewards: minus the objective per node. The objective, called the energy, is the cost of the
    immunized nodes plus each node's `loss` times its risk of infection.

    Ending: after one step.

    `cost`, `loss`, `self_infection` and `recovery` may each differ by node.

    Args:
        budget: The most nodes that can be immunized; None for no limit.
        model: "sir" (susceptible, infected, recovered), in which risk is the chance of ever being
            infected, or "sis" (susceptible again), in which it is that of being infected in the
            steady state.
        self_infection: The chance of infection from outside (the paper's q); per step in "sis".
        recovery: The chance of recovery per step (the paper's r); None for 1 in "sir" and 0.5 in
            "sis".
        cost: The price of immunizing a node, including the paper's factor μ; None for 1, or for 0
            if there is a budget.
        loss: The loss per unit of a node's risk, including the paper's factor ε.
        stochastic: Whether to score the set by one run of the random process, rather than by mean
            field.
        duration: How many steps of stochastic "sis" are averaged, after as many to settle.
    """

    task = "Immunization-v0"
    objective = "energy (cost plus expected loss)"
    node_fields = ("immune",)
    totals = immunization.TOTALS
    saved = ("immune", "risk")
    driver = make_driver(_reset, _resample, _step, _observe)
    resource_names = ("immunized",)
    default_planner = "greedy"
    strong_planner = "max-sum"
    variant_arguments = ("model",)

    budget: Any = None
    model: str = argument("sir", check=one_of("sir", "sis"))
    self_infection: Any = argument(0.1, Kind.BY_NODE, read_by="self_infection_chances")
    transmission: Any = 0.5
    recovery: Any = None
    cost: Any = argument(None, Kind.BY_NODE, read_by="costs")
    loss: Any = argument(1.0, Kind.BY_NODE, read_by="losses")
    stochastic: bool = argument(False, check=checks.flag)
    duration: int = argument(200, check=whole(1, 10**7))

    @cached_property
    def n_steps(self) -> int:
        return 1

    @cached_property
    def amounts(self) -> FloatArray:
        return np.array([np.inf]) if self.budget is None else super().amounts

    @property
    def curve_times(self) -> FloatArray:
        return np.empty(0)

    @property
    def reward_unit(self) -> float:
        return float(self.network.n_nodes)

    @property
    def work_per_step(self) -> int:
        return 100 * self.network.n_nodes

    @property
    def _recurrent(self) -> bool:
        return self.model == "sis"

    @cached_property
    def recovery_chances(self) -> FloatArray:
        given = (0.5 if self._recurrent else 1.0) if self.recovery is None else self.recovery
        return arguments.per_node("recovery", given, self.network, high=1)

    @cached_property
    def self_infection_chances(self) -> FloatArray:
        return arguments.per_node("self_infection", self.self_infection, self.network, high=1)

    @cached_property
    def costs(self) -> FloatArray:
        cost = float(self.budget is None) if self.cost is None else self.cost
        return arguments.per_node("cost", cost, self.network)

    @cached_property
    def losses(self) -> FloatArray:
        return arguments.per_node("loss", self.loss, self.network)

    def process(self) -> Process:
        network, recurrent, recovery = self.network, self._recurrent, self.recovery_chances
        links = links_of(network, self.chance)
        ever = ever_transmits(links.chance, np.repeat(recovery, np.diff(links.start)))
        return Process(
            links if recurrent else links._replace(chance=ever),
            links.chance,
            self.self_infection_chances,
            recovery,
            self.costs,
            self.losses,
            recurrent,
            bool(self.stochastic),
            int(self.duration),
        )

    def new_state(self, batch: int) -> State:
        return immunization.new_state(batch, self.compiled.process)

    def assume(self, state: State, obs: Observation) -> None:
        state.immune[:] = obs["immune"]

    @property
    def is_stochastic(self) -> bool:
        return self.stochastic

    @property
    def has_node_rewards(self) -> bool:
        return True

    def running_burden(self, state: State, steps: IntArray, before: FloatArray) -> FloatArray:
        return np.asarray((self.costs * state.immune + self.losses * state.risk) * steps[:, None])

    def node_states(self, state: State, row: int, step: int) -> dict[str, Array]:
        # Until the decision, `risk` is left over from the episode before.
        immune, risk = state.immune[row], state.risk[row] * (step > 0)
        return {"susceptible": 1 - immune - risk, "at risk": risk, "immune": immune}

    def picture_title(self, state: State, row: int) -> str:
        immune = f"{count_of(state.immune[row].sum(), self.network.n_nodes)} immunized"
        energy = state.totals[row, OBJECTIVE]  # zero until the decision
        return f"{immune}; energy {energy:.4g}" if energy else immune

    def unused_arguments(self) -> dict[str, str]:
        if self.stochastic and self.model == "sis":
            return {}
        return {"duration": "unless model='sis' and stochastic=True"}
