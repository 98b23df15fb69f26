"""A zero-sum game on the generalised SIR process: one player seeds, and the other vaccinates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epigym.dynamics import sir
from epigym.dynamics.nodes import SUSCEPTIBLE, VACCINATED
from epigym.envs import arguments
from epigym.envs.budget import grant
from epigym.envs.driver import make_driver
from epigym.envs.engine import Engine
from epigym.envs.games.game import Game, Seat, side_by_side
from epigym.envs.records import Book, Model, Output, Rule
from epigym.envs.registry import build_problem
from epigym.envs.seeding import Seeding
from epigym.envs.single import TaskEnv
from epigym.envs.sir_problem import SIRProblem, begin, settle, show
from epigym.envs.surveillance import record_doses, survey
from epigym.envs.vaccination import Vaccination
from epigym.support import luck
from epigym.support.arrays import BoolArray, FloatArray, IntArray, Observation
from epigym.support.errors import EpigymError
from epigym.support.jit import lean_kernel


@lean_kernel
def _act(
    model: Model, state: sir.State, book: Book, row: int, request: FloatArray, granted: FloatArray
) -> bool:
    grant(model.rule, book, row, request, granted)
    seeding, doses = granted[: len(granted) // 2], granted[len(granted) // 2 :]
    sir.advance(model.process, state, row, book.key[row], book.step[row], seeding, doses)
    # The players share one report, so a seed is reported only as any other case is.
    record_doses(model.watch, book, row, doses, luck.DOSE, VACCINATED)
    survey(model.watch, book, row, state.status[row], book.step[row] + 1)
    return False


@lean_kernel
def _show(model: Model, state: sir.State, book: Book, row: int, out: Output) -> None:
    show(model, state, book, row, out)
    n_nodes = len(out.nodes[SUSCEPTIBLE, row])
    for node in range(n_nodes):
        book.eligible[row, n_nodes + node] = book.eligible[row, node]


@dataclass(frozen=True, kw_only=True, eq=False)
class Duel(SIRProblem):
    """The action is the spreader's seeding chances, followed by the defender's doses."""

    task = "spreader-defender"
    objective = Vaccination.objective
    node_fields = Vaccination.node_fields
    driver = make_driver(begin, settle, _act, _show)

    budget: Any = 1  # the defender's
    spreader_budget: Any = (1, 1)
    recovery: float = 0.0
    initial_infected: Any = 0

    @property
    def action_size(self) -> int:
        return 2 * self.n_units

    @cached_property
    def reachable(self) -> BoolArray:
        return np.tile(super().reachable, 2)

    def rule(self, region: IntArray | None = None, amounts: FloatArray | None = None) -> Rule:
        seeds = arguments.schedule(
            self.spreader_budget, self.n_units, self.n_steps, "spreader_budget"
        )
        rule = super().rule(np.repeat([0, 1], self.n_units), side_by_side([seeds, self.amounts]))
        return rule._replace(
            lower=np.resize(rule.lower, self.action_size),
            upper=np.resize(rule.upper, self.action_size),
        )


class SpreaderDefender(Game):
    """The arguments are those of `Vaccination-v0`, whose `budget` is the defender's."""

    def __init__(self, render_mode: str | None = None, **task_arguments: Any) -> None:
        problem = build_problem(Duel, task_arguments)
        if problem.sampler:
            raise EpigymError("spreader-defender needs one fixed network")
        nodes = np.arange(problem.n_units)
        units = {"spreader_0": nodes, "defender_0": nodes + len(nodes)}
        super().__init__("spreader_defender_v0", TaskEnv(Engine(problem), render_mode), units, None)

    def _observe(self, agent: str) -> Observation:
        obs = {name: values.copy() for name, values in self._obs.items()}
        return obs | {"eligible": self._own(agent, obs["eligible"])}

    def _rewards(self, reward: float) -> dict[str, float]:
        return {"spreader_0": -reward, "defender_0": reward}

    def _seat(self, agent: str) -> Seat:
        given = self.problem.arguments
        seeds = given.pop("spreader_budget")
        if agent == "spreader_0":
            del given["recovery"]
            given["budget"] = seeds
        problem = build_problem(Seeding if agent == "spreader_0" else Vaccination, given)
        nodes = np.arange(problem.n_units)
        return Seat(problem, nodes, nodes, len(nodes))
