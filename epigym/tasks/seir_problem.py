"""What the two distancing tasks have in common."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from epigym.dynamics.distancing import DAYS, TOTALS, DistancedArcs
from epigym.dynamics.nodes import OBJECTIVE
from epigym.networks.network import Arcs
from epigym.problems.declarations import Kind, argument, one_of, optional, whole
from epigym.problems.pictures import count_of
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray, Observation, frozen
from epigym.support.errors import EpigymError
from epigym.tasks.r0_problem import R0Problem

_FOREVER = 10**8  # days
_SLOWEST = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class SEIRProblem(R0Problem):
    """People are susceptible, exposed, infectious or recovered (SEIR), and contacts are weakened.

    Args:
        budget: The sum of the intensities in force: a number, a share such as "25%", or a list by
            decision.
        onset: The chance per day that an exposed person becomes infectious (the paper's σ).
        recovery: The chance per day that an infectious person recovers (the paper's γ).
        reduction: The share of transmission that an intensity of 1 removes.
        target: What an action's entries stand for: "edges" or "nodes".
        horizon: The most days to run; None runs until the outbreak is over.
        initial_infected: The first cases: a list of labels, or a count or percentage drawn in each
            episode.
        initial_immune: Those who start immune, in the same forms as `initial_infected`. They are
            seen to be, and do not count as infected.
        decision_interval: The days between decisions; with None, you decide once.
        divisible: Whether intensities can be fractions; False gives whole edges or nodes only.
    """

    objective = "share of people ever infected"
    node_fields = ("susceptible", "exposed", "infected", "recovered")
    totals = TOTALS
    clock_name = "day"
    resource_names = ("distanced",)
    default_planner = "frontier"
    strong_planner = "forecast"
    planner_reacts = True
    curve_days: ClassVar[int]  # with no horizon
    in_populations: ClassVar[bool]  # whether a node is a population, rather than a person

    budget: Any = "25%"
    onset: float = argument(0.4, check=checks.number)
    recovery: float = argument(0.2, check=checks.number)
    reduction: float = argument(0.9, check=checks.probability)
    target: str = argument("edges", check=one_of("edges", "nodes"), rule=True)
    horizon: int | None = argument(None, check=optional(whole(1, 10**6)), rule=True)
    initial_infected: Any = argument("1%", Kind.NODE_SET, read_by="initial_infections")
    initial_immune: Any = argument(None, Kind.NODE_SET, read_by="initial_infections")
    decision_interval: int | None = argument(None, check=optional(whole(1, 10**6)), rule=True)
    divisible: bool = argument(True, check=checks.flag, rule=True)

    @cached_property
    def on_edges(self) -> bool:
        return self.target == "edges"

    @cached_property
    def last_day(self) -> int:
        if self.horizon is not None:
            return int(self.horizon)
        if self.recovery < _SLOWEST or 0 < self.onset < _SLOWEST:
            raise EpigymError(
                f"with recovery or onset below {_SLOWEST:g} the outbreak never ends; set a horizon"
            )
        if self.decision_interval is not None and checks.is_list(self.budget):
            raise EpigymError("a budget schedule needs a horizon")
        return _FOREVER

    @cached_property
    def interval(self) -> int:
        """The days between decisions."""
        if self.decision_interval is None:
            return self.last_day
        return int(self.decision_interval)

    @cached_property
    def n_steps(self) -> int:
        steps = -(-self.last_day // self.interval)
        # With no horizon, `time_left` stays at 1.
        return 2**60 if self.horizon is None and steps > 1 else steps

    @property
    def curve_times(self) -> FloatArray:
        return np.arange(1.0 + (self.curve_days if self.horizon is None else self.last_day))

    @property
    def work_per_step(self) -> int:
        return self.n_units + self.network.n_nodes * min(self.interval, 100)

    @cached_property
    def people(self) -> FloatArray:
        """Each node's share of everyone."""
        return frozen(np.full(self.network.n_nodes, 1 / self.network.n_nodes))

    @cached_property
    def internal_rate(self) -> float:
        """The rate of transmission within a node."""
        return 0.0

    def contacts(self, arcs: Arcs) -> DistancedArcs:
        return DistancedArcs(*arcs, float(self.reduction), self.on_edges)

    def elapsed(self, obs: Observation) -> IntArray:
        """The days that each observed episode has run; with no horizon, they are not observed."""
        return self.step_of(obs) * self.interval

    def assume(self, state: Any, obs: Observation) -> None:
        state.totals[:, DAYS] = self.elapsed(obs)

    @property
    def n_people(self) -> float:
        return self.network.n_nodes

    def picture_title(self, state: Any, row: int) -> str:
        cases = state.totals[row, OBJECTIVE] * self.n_people
        return f"{count_of(cases, self.n_people)} ever infected"

    def time_of(self, state: Any, row: int, step: int) -> float:
        return float(state.totals[row, DAYS])

    @property
    def curve_name(self) -> str:
        return "share exposed or infected"

    def frame_spacing(self, frames: int) -> float:
        return 1

    def uncontrolled(self) -> Self:
        return self.replace(decision_interval=None, budget=0, target="nodes")

    def between_decisions(self) -> tuple[Self, int] | None:
        if self.interval == 1:
            return None
        return self.replace(decision_interval=1, budget="100%"), self.interval
