"""Raise nodes' infection rates, so that a spread settles on its targets."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.dynamics import induced_sis, sum_tree
from epigym.dynamics.induced_sis import Process, State
from epigym.dynamics.nodes import OBJECTIVE, infect_initial
from epigym.engine.budget import allow_all
from epigym.engine.buffers import EpisodeBuffers, Output
from epigym.engine.driver import make_driver
from epigym.engine.energy import grant_energy, request_for
from epigym.problems import arguments
from epigym.problems.compiled import CompiledProblem
from epigym.problems.declarations import Kind, argument, one_of, optional
from epigym.problems.node_sets import node_mask
from epigym.problems.problem import Problem
from epigym.support import checks
from epigym.support.arrays import Array, BoolArray, FloatArray, IntArray, Observation, frozen
from epigym.support.errors import EpigymError


@lean_kernel
def _reset(compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int) -> None:
    infect_initial(compiled.initial, state.status[row], buffers.key[row])
    for node, status in enumerate(state.status[row]):
        state.infected[row, node] = status
    state.budget_left[row] = compiled.rule.amounts[0, 0]


@lean_kernel
def _resample(compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int) -> None:
    state.time_infected[row].fill(0.0)
    allow_all(buffers, row, compiled.controllable)


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    boost: FloatArray,
) -> bool:
    step, duration = (
        buffers.step[row],
        1.0 if compiled.process.static else compiled.process.interval,
    )
    state.budget_left[row] = grant_energy(
        request,
        buffers.eligible[row],
        state.budget_left[row],
        compiled.n_steps - step,
        duration,
        boost,
    )
    induced_sis.advance(compiled.process, state, row, buffers.key[row], step, boost)
    return False


@lean_kernel
def _observe(
    compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int, out: Output
) -> None:
    for node, chance in enumerate(state.infected[row]):
        out.nodes[0, row, node], out.nodes[1, row, node] = chance, compiled.process.target[node]
    out.scalars[1, row, 0] = state.budget_left[row] / max(compiled.rule.amounts[0, 0], 1e-300)


@dataclass(frozen=True, kw_only=True, eq=False)
class InducedSIS(Problem):
    """Raise infection rates to steer an SIS spread to its targets (He and Van Mieghem, 2020).

    Nodes pass from susceptible to infected and back (SIS) in continuous time, and are cured at rate
    1.

    Actions: each node's rate of infecting is raised in proportion to its entry (the paper's Δβ).
    The largest entry sets how much of the remaining budget is spent now: nothing at 0, an even
    share at 1/4, all at 1/2, and an even share from 3/4. `problem.request` builds an action.

    Observations: `infected` is each node's chance of infection, or 0 or 1 if stochastic. `target`
    is 1 for a target, and `eligible` for a controllable node. `time_left` and `budget_left` are the
    shares of the horizon and of the budget that remain.

    Rewards: the step's payoff, divided by the number of targets and, in the dynamic mode, by the
    horizon. The objective is the time that targets spend infected, or in the static mode the number
    of them infected in the steady state.

    Ending: after the last decision.

    The last `info` has `curve`, the share of targets infected over time. An even share of the
    budget is one over the number of decisions left. The epidemic threshold is one over the largest
    eigenvalue of the adjacency matrix.

    Args:
        budget: The limit on the sum of the squared increments, integrated over time in the dynamic
            mode (the paper's C).
        targets: The labels of the nodes to infect; None for all.
        initial_infected: The first cases: a list of labels, or a count or percentage drawn in each
            episode.
        base_rate: The infection rate without control; None for the mean-field epidemic threshold.
        horizon: The length of an episode, in mean times to cure.
        decision_interval: The longest time between decisions.
        mode: "dynamic" for a decision in each interval, or "static" for a single one.
        stochastic: Whether to run the Markov process, rather than the mean-field equations.
    """

    task = "InducedSIS-v0"
    objective = "payoff (infection of the targets)"
    maximize = True
    node_fields = ("infected", "target")
    scalar_fields = ("time_left", "budget_left")
    saved = ("infected", "budget_left")
    driver = make_driver(_reset, _resample, _step, _observe)
    clock_name = "time"
    resource_names = ("rate raised",)
    default_planner = "static-gradient"
    strong_planner = "pontryagin"
    variant_arguments = ("mode",)

    budget: Any = 10.0
    targets: Any = argument(None, Kind.NODES_OR_STEPS, read_by="target", rule=True)
    initial_infected: Any = argument(1, Kind.NODE_SET, read_by="initial_infections")
    base_rate: float | None = argument(None, check=optional(checks.number), read_by="_base")
    horizon: float = argument(5.0, check=partial(checks.positive, high=1e6), rule=True)
    decision_interval: float = argument(0.1, check=checks.positive, rule=True)
    mode: str = argument("dynamic", check=one_of("dynamic", "static"), rule=True)
    stochastic: bool = argument(False, check=checks.flag)

    @cached_property
    def static(self) -> bool:
        return self.mode == "static"

    @cached_property
    def n_intervals(self) -> int:
        """The horizon is cut into equal intervals no longer than `decision_interval`."""
        count = np.ceil(self.horizon / self.decision_interval * (1 - 1e-12))
        return checks.whole("horizon / decision_interval", count, 1, 10**6)

    @cached_property
    def n_steps(self) -> int:
        return 1 if self.static else self.n_intervals

    @cached_property
    def amounts(self) -> FloatArray:
        """The one budget of the whole episode."""
        return np.array(
            [checks.number("budget", arguments.amount("budget", self.budget, self.n_units), 0, 1e8)]
        )

    @cached_property
    def is_divisible(self) -> bool:
        return True

    @cached_property
    def target(self) -> FloatArray:
        return frozen(node_mask("targets", self.targets, self.network).astype(float))

    @property
    def curve_times(self) -> FloatArray:
        return np.linspace(0, self.horizon, self.n_intervals + 1)

    @property
    def reward_unit(self) -> float:
        return max(1.0, float(self.target.sum())) * (1.0 if self.static else self.horizon)

    @property
    def work_per_step(self) -> int:
        return 20 * self.network.n_nodes

    @property
    def counts_units(self) -> bool:
        return False

    def request(self, direction: FloatArray, share: FloatArray, obs: Observation) -> FloatArray:
        """The actions that spend a share of what is left, with Δβ in proportion to `direction`."""
        return request_for(direction * self.reachable, share, self.n_steps - self.step_of(obs))

    @cached_property
    def _radius(self) -> float:
        from epigym.networks.measures.spectrum import spectral_radius

        return spectral_radius(self.network)

    @property
    def _base(self) -> float:
        """`base_rate`, which by default is the epidemic threshold."""
        if self.base_rate is not None:
            return float(self.base_rate)
        return checks.number("base_rate", 1 / self._radius if self._radius > 0 else 0.0)

    @property
    def arc_transmission(self) -> FloatArray:
        return self._base * super().arc_transmission

    def check_combination(self) -> None:
        interval = self.horizon / self.n_intervals
        fastest = (self._base + np.sqrt(self.amounts[0] / interval)) * self.network.degrees.max()
        if fastest * self.horizon > 1e8:
            raise EpigymError(
                f"base_rate, budget and weights allow rates of {fastest:.3g}, too fast to follow"
            )

    def process(self) -> Process:
        start, neighbour, edge = self.network.outgoing
        radius, base, weight = self._radius, self._base, self.network.weights[edge]
        interval = self.horizon / self.n_intervals
        return Process(
            start,
            neighbour,
            frozen(weight),
            frozen(np.r_[0.0, np.cumsum(weight)]),
            self.target,
            base,
            bool(base * radius <= 1 + 1e-9),
            interval,
            self.n_intervals,
            self.static,
            bool(self.stochastic),
            sum_tree.layout(self.network.n_nodes),
        )

    def new_state(self, batch: int) -> State:
        return induced_sis.new_state(batch, self.compiled.process)

    def assume(self, state: State, obs: Observation) -> None:
        state.infected[:] = obs["infected"]
        state.budget_left[:] = obs["budget_left"][..., 0] * self.amounts[0]

    @property
    def is_stochastic(self) -> bool:
        return self.stochastic

    @property
    def has_node_rewards(self) -> bool:
        return True

    def running_burden(self, state: State, steps: IntArray, before: FloatArray) -> FloatArray:
        if self.static and not self.stochastic:
            return np.asarray(self.target * state.infected * steps[:, None])
        return np.asarray(self.target * state.time_infected / (self.horizon if self.static else 1))

    def node_states(self, state: State, row: int, step: int) -> dict[str, Array]:
        return {"susceptible": 1 - state.infected[row], "infected": state.infected[row]}

    def picture_title(self, state: State, row: int) -> str:
        infected = state.infected[row, self.counted_nodes]
        now = f"{infected.sum():,.{0 if self.stochastic else 1}f} of {len(infected):,}"
        return f"{now} targets infected now; payoff {state.totals[row, OBJECTIVE]:.3g}"

    def time_of(self, state: State, row: int, step: int) -> float:
        return self.horizon * step / self.n_steps

    @property
    def curve_name(self) -> str:
        return "share of targets infected"

    @property
    def counted_nodes(self) -> BoolArray:
        return self.target > 0

    def frame_spacing(self, frames: int) -> float:
        return super().frame_spacing(frames) * self.horizon / self.n_steps
