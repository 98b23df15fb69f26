"""Activate a few nodes, so that the spread reaches its targets in time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epigym import rng
from epigym.compiler.jit import lean_kernel
from epigym.dynamics import continuous_si, sir
from epigym.dynamics.nodes import INFECTED, OBJECTIVE, SUSCEPTIBLE
from epigym.engine.budget import grant
from epigym.engine.buffers import EpisodeBuffers
from epigym.engine.driver import Driver, make_driver
from epigym.engine.surveillance import record_doses, update_reports
from epigym.problems.compiled import CompiledProblem
from epigym.problems.declarations import Kind, argument
from epigym.problems.node_sets import label_positions, node_indices
from epigym.problems.objective import ObjectiveRange, range_over
from epigym.problems.pictures import count_of
from epigym.problems.transmission import per_arc
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray, frozen
from epigym.support.errors import EpigymError
from epigym.tasks.contact_problem import reset
from epigym.tasks.sir_problem import SIRProblem, observe, resample


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: sir.State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    seeding: FloatArray,
) -> bool:
    grant(compiled.rule, buffers, row, request, seeding)
    sir.advance(
        compiled.process, state, row, buffers.key[row], buffers.step[row], seeding, seeding[:0]
    )
    record_doses(compiled.surveillance, buffers, row, seeding, rng.SEEDING, INFECTED)
    update_reports(compiled.surveillance, buffers, row, state.status[row], buffers.step[row] + 1)
    return False


@lean_kernel
def _resample_continuous(
    compiled: CompiledProblem, state: continuous_si.State, buffers: EpisodeBuffers, row: int
) -> None:
    continuous_si.resample(compiled.process, state, row, buffers.key[row], buffers.step[row])


@lean_kernel
def _step_continuous(
    compiled: CompiledProblem,
    state: continuous_si.State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    seeding: FloatArray,
) -> bool:
    grant(compiled.rule, buffers, row, request, seeding)
    step, surveillance = buffers.step[row], compiled.surveillance
    continuous_si.advance(compiled.process, state, row, buffers.key[row], step, seeding)
    record_doses(surveillance, buffers, row, state.seeding_chance[row], rng.SEEDING, INFECTED)
    update_reports(surveillance, buffers, row, state.status[row], step + 1)
    return False


_CONTINUOUS_DRIVER = make_driver(reset, _resample_continuous, _step_continuous, observe)


@dataclass(frozen=True, kw_only=True, eq=False)
class Seeding(SIRProblem):
    """Seed a spread so that it reaches its targets on time (Lokhov and Saad, 2017).

    Actions: the seeding asked for each node. Entries of zero or less ask for nothing, and the
    request is cut down to the budget. A granted amount (the paper's ν) is the chance that the node
    activates by itself at this step.

    Observations: `susceptible` and `infected` are 1 where a node is seen as inactive or active,
    `recovered` (only with `recovery`) where it is no longer active, and `eligible` where it can be
    seeded. `time_left` is the share of the horizon that remains. On a timed network, `period_step`
    is the coming step as a share of the period.

    Rewards: the share of targets newly activated on time; the first step's includes those active at
    the start. The objective, in the last `info`, is the number of targets active on time.

    Ending: after `horizon` steps.

    Args:
        budget: The sum of seeding at each step: a number, a share such as "5%", or a list by step.
        initial_infected: The nodes active at the start: labels, a count or a percentage.
        targets: Labels due at the horizon, or a mapping from label to the step by which it is due;
            None for all nodes.
        continuous: Whether to run in continuous time (the paper's Appendix D). `transmission` and
            the allocations are then rates, and an allocation is held for one unit of time.
    """

    task = "Seeding-v0"
    objective = "targets active on time"
    maximize = True
    driver = make_driver(reset, resample, _step, observe)
    resource_names = ("seeded",)
    strong_planner = "dmp"
    variant_arguments = ("continuous",)

    budget: Any = 1
    horizon: int = 4
    initial_infected: Any = 0
    targets: Any = argument(None, Kind.NODES_OR_STEPS, read_by="deadline", rule=True)
    continuous: bool = argument(False, check=checks.flag, rule=True)

    def derive_arguments(self) -> None:
        if self.continuous:
            if self.timed:
                raise EpigymError(
                    "continuous=True needs a static network, and this one is timed; pass its "
                    "aggregate(), or read the log without step"
                )
            if self.r0 is not None:
                raise EpigymError("continuous=True takes no r0; give transmission, as a rate")
            if self.recovery_chances.any():
                raise EpigymError("continuous=True takes no recovery: active nodes stay active")
        super().derive_arguments()

    @property
    def _checked_transmission(self) -> object:
        return self.rates if self.continuous else super()._checked_transmission

    def require_steps(self, user: str) -> None:
        """Raise if time is continuous. `user` names the method that needs discrete steps."""
        if self.continuous:
            raise EpigymError(
                f"{user} needs discrete steps, and this problem has continuous=True; "
                "the planners for continuous time are dmp and dmp-gradient"
            )

    @cached_property
    def chance(self) -> FloatArray:
        self.require_steps("a method that uses the chance of transmission per step")
        return super().chance

    @cached_property
    def rates(self) -> FloatArray:
        """With `continuous`, the rate of transmission along each of `network.outgoing`."""
        return frozen(per_arc(self.transmission, self.network, rate=True).astype(float))

    @property
    def arc_transmission(self) -> FloatArray:
        return self.rates if self.continuous else self.chance

    @property
    def has_node_rewards(self) -> bool:
        return True

    def running_burden(self, state: Any, steps: IntArray, before: FloatArray) -> FloatArray:
        on_time = (state.status != SUSCEPTIBLE) & (steps[:, None] <= self.deadline)
        return np.asarray(np.maximum(before, on_time))

    def choose_driver(self) -> Driver:
        return _CONTINUOUS_DRIVER if self.continuous else super().choose_driver()

    def process(self) -> Any:
        if not self.continuous:
            return super().process()
        arcs = self.network.outgoing
        return continuous_si.Process(
            arcs.start, arcs.node, self.rates, self.timetable, self.deadline
        )

    def new_state(self, batch: int) -> Any:
        if not self.continuous:
            return super().new_state(batch)
        return continuous_si.new_state(batch, self.network.n_nodes, self.n_steps)

    @property
    def default_planner(self) -> str:  # type: ignore[override]
        return "dmp-gradient" if self.continuous else "greedy"

    @property
    def clock_name(self) -> str:  # type: ignore[override]
        return "time" if self.continuous else "step"

    @property
    def node_fields(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("susceptible", "infected", "recovered")[: 3 if self.recovery_chances.any() else 2]

    @cached_property
    def deadline(self) -> IntArray:
        deadline = np.full(self.network.n_nodes, self.n_steps if self.targets is None else -1)
        if isinstance(self.targets, Mapping):
            nodes = label_positions("targets", self.targets, self.network)
            deadline[nodes] = [
                checks.whole(f"the step of target {label!r}", step, 0, self.n_steps)
                for label, step in self.targets.items()
            ]
        elif self.targets is not None:
            deadline[node_indices("targets", self.targets, self.network)] = self.n_steps
        return frozen(deadline.astype(np.int32))

    @property
    def objective_range(self) -> ObjectiveRange:
        # Seeds placed at random count as first cases: they are active with no spread at all.
        nobody, everyone, first = range_over(
            self.initial_infections, self.counted_nodes.astype(float)
        )
        seeds = sum(map(self.budget_at, range(self.n_steps))) * float(self.counted_nodes.mean())
        return ObjectiveRange(min(nobody + seeds, everyone), everyone, first + seeds)

    def picture_title(self, state: Any, row: int) -> str:
        reached = count_of(state.totals[row, OBJECTIVE], self.counted_nodes.sum())
        return f"{reached} targets active on time"
