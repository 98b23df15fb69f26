"""Vaccinate a few nodes at each step, so that as few as possible are ever infected."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from epigym import rng
from epigym.compiler.jit import lean_kernel
from epigym.dynamics import sir
from epigym.dynamics.nodes import INFECTED, RECOVERED, VACCINATED
from epigym.engine.budget import grant
from epigym.engine.buffers import EpisodeBuffers
from epigym.engine.driver import make_driver
from epigym.engine.surveillance import record_doses, update_reports
from epigym.problems import arguments
from epigym.problems.compiled import CompiledProblem
from epigym.problems.declarations import Kind, argument
from epigym.problems.objective import ObjectiveRange, range_over
from epigym.problems.pictures import count_of
from epigym.problems.resource import ActsOn
from epigym.support import checks
from epigym.support.arrays import BoolArray, FloatArray
from epigym.tasks.contact_problem import reset
from epigym.tasks.sir_problem import SIRProblem, observe, resample


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: sir.State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    doses: FloatArray,
) -> bool:
    grant(compiled.rule, buffers, row, request, doses)
    sir.advance(compiled.process, state, row, buffers.key[row], buffers.step[row], doses[:0], doses)
    record_doses(compiled.surveillance, buffers, row, doses, rng.DOSE, VACCINATED)
    update_reports(compiled.surveillance, buffers, row, state.status[row], buffers.step[row] + 1)
    return False


@dataclass(frozen=True, kw_only=True, eq=False)
class Vaccination(SIRProblem):
    """Vaccinate against an outbreak, step by step (Lokhov and Saad, 2017).

    Actions: the dose asked for each node. Entries of zero or less ask for nothing, and the request
    is cut down to the budget. A granted dose (the paper's μ) is the chance that the node is
    vaccinated at this step, before the infection spreads.

    Observations: `susceptible`, `infected`, `recovered` and `vaccinated` are 1 where a node is seen
    in that state, and `eligible` where it can be dosed. `time_left` is the share of the horizon
    that remains. On a timed network, `period_step` is the coming step as a share of the period.

    Rewards: minus the share of nodes newly infected; the first step's includes the first cases. The
    objective, in the last `info`, is the number of nodes ever infected.

    Ending: after `horizon` steps.

    Args:
        budget: The sum of doses at each step: a number, a share such as "5%", or a list by step.
        efficacy: The chance that a vaccination protects. A failed one still looks vaccinated.
        loss: What each node's infection counts for in the objective and the rewards; None for 1
            each.
        initial_immune: Those who start immune, in the same forms as `initial_infected`. They are
            seen to be, and do not count as infected.
    """

    task = "Vaccination-v0"
    node_fields = ("susceptible", "infected", "recovered", "vaccinated")
    driver = make_driver(reset, resample, _step, observe)
    resource_names: ClassVar[tuple[str, ...]] = ("dose",)
    default_planner = "greedy"
    strong_planner = "dominators"
    planner_reacts = True

    budget: Any = 1
    efficacy: float = argument(1.0, check=checks.probability)
    loss: Any = argument(None, Kind.BY_NODE, read_by="losses")
    initial_immune: Any = argument(None, Kind.NODE_SET, read_by="initial_infections")

    @property
    def objective(self) -> str:  # type: ignore[override]
        return "nodes ever infected" if self.loss is None else "loss of the nodes ever infected"

    @cached_property
    def protection(self) -> float:
        return float(self.efficacy)

    @cached_property
    def losses(self) -> FloatArray:
        return arguments.per_node("loss", 1 if self.loss is None else self.loss, self.network)

    @property
    def acts_on(self) -> ActsOn:
        return ActsOn(strength=self.protection, states=("susceptible",))

    def uncontrolled(self) -> Self:
        return self.replace(budget=0, bounds=None, loss=None)

    @property
    def objective_range(self) -> ObjectiveRange:
        return range_over(self.initial_infections, self.losses)

    def burden(self, state: sir.State) -> FloatArray:
        return np.asarray(_ever_infected(state) * self.losses)

    def picture_title(self, state: sir.State, row: int) -> str:
        cases = _ever_infected(state)[row]
        title = f"{count_of(cases.sum(), len(cases))} ever infected"
        return title if self.loss is None else f"{title}; loss {cases @ self.losses:.5g}"


def _ever_infected(state: sir.State) -> BoolArray:
    ill = (state.status == INFECTED) | (state.status == RECOVERED)
    return np.asarray(ill & (state.immune == 0))
