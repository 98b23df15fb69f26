"""Seeding plans optimised by message passing."""

from collections.abc import Sequence

import numpy as np

from epigym.dynamics.timetable import period_of
from epigym.engine.batch import Engine
from epigym.progress import tracked
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray
from epigym.tasks.seeding import Seeding
from epigym.tasks.sir_problem import SIRProblem
from epigym_baselines.dmp.continuous_search import ContinuousSearch
from epigym_baselines.dmp.planner import ObservedState, Planner
from epigym_baselines.dmp.search import BARRIERS, DAMPING, Search
from epigym_baselines.general.options import warn_if_set

_ENTRIES_PER_BATCH = 1_000_000


class _SeedingPlanner(Planner):
    """Plans in discrete or continuous time, as the problem has it."""

    def _plan(self, observed: ObservedState) -> FloatArray:
        problem = self.problem
        if not (isinstance(problem, Seeding) and problem.continuous):
            return super()._plan(observed)
        active, steps = ~observed.masks()[0], range(observed.step, problem.n_steps)
        steps = steps[:1] if self.replans else steps
        if not (any(map(problem.budget_at, steps)) and (problem.reachable & ~active).any()):
            return np.zeros((len(steps), len(active)), np.float32)
        search = ContinuousSearch(problem, active, observed.step)
        return self.solve(search, observed)[: len(steps)].astype(np.float32)


class ForwardBackward(_SeedingPlanner):
    """The forward-backward iteration of Lokhov and Saad (2017), from a uniform start.

    `barriers` are the values of ε to sweep over, both as in the paper and with `damping`
    (0 for the paper's iteration alone). With `replan`, it plans again at every step.

    ε is the strength of the barrier that keeps amounts within bounds. Without damping, the
    iteration falls well short of the paper's Table I on `euroroad` and `power-grid`.

    In continuous time, messages are integrated by the classical Runge-Kutta method, with the step
    halved until no chance moves by 0.01. Time and memory grow with the highest rate.
    """

    def __init__(
        self,
        problem: SIRProblem,
        *,
        iterations: int = 50,
        barriers: Sequence[float] | float = BARRIERS,
        damping: float = DAMPING,
        replan: bool = False,
    ) -> None:
        self.replans = checks.flag("replan", replan)
        super().__init__(
            problem,
            solver="forward-backward",
            iterations=iterations,
            barriers=barriers,
            damping=damping,
        )


class Gradient(_SeedingPlanner):
    """Projected gradient on message passing, from a uniform start, confirmed by simulation.

    On graphs with loops message passing overrates fractional seeds. So the plan is also rounded,
    with up to `exchanges` swaps tried, and `simulations` episodes of each decide between the two.
    With `replan`, it plans again at every step.
    """

    def __init__(
        self,
        problem: SIRProblem,
        *,
        iterations: int = 300,
        exchanges: int = 300,
        simulations: int = 400,
        replan: bool = False,
    ) -> None:
        checks.whole("iterations", iterations)
        self.exchanges = checks.whole("exchanges", exchanges)
        self.simulations = checks.whole("simulations", simulations, 1)
        self.replans = checks.flag("replan", replan)
        if not problem.is_divisible:
            warn_if_set(Gradient, "with divisible=False", simulations=simulations)
        super().__init__(problem, iterations=iterations)

    def solve(self, search: Search, observed: ObservedState) -> FloatArray:
        plan = super().solve(search, observed)
        if not self.problem.is_divisible:
            return plan
        rounded = search.rounded(plan, self.exchanges)
        if np.allclose(plan, rounded):
            return rounded
        everyone = isinstance(search, ContinuousSearch)
        nodes = np.arange(plan.shape[1]) if everyone else search.subgraph.nodes
        return max(rounded, plan, key=lambda candidate: self._simulate(candidate, nodes, observed))

    def _simulate(self, plan: FloatArray, nodes: IntArray, observed: ObservedState) -> float:
        """The objective summed over look-ahead episodes, whose draws are the same for all plans."""
        problem = self.problem
        susceptible, infected, _ = observed.masks()
        obs = {
            "susceptible": susceptible.astype(np.float32),
            "infected": infected.astype(np.float32),
            "time_left": np.array([1 - observed.step / problem.n_steps]),
        }
        if "recovered" in problem.node_fields:
            obs["recovered"] = (~susceptible & ~infected).astype(np.float32)
        if period := period_of(problem.timetable):
            obs["period_step"] = np.array([observed.period_step / period])
        size = max(1, _ENTRIES_PER_BATCH // len(infected))
        total = 0.0
        for first in tracked("Simulating a plan", range(0, self.simulations, size)):
            seeds = range(first, min(first + size, self.simulations))
            engine = Engine(problem, len(seeds))
            engine.assume(obs, seeds)
            actions = np.zeros((len(seeds), len(infected)), np.float32)
            for row in plan:
                actions[:, nodes] = row
                engine.step(actions)
            total += engine.results()["objective"].sum()
        return total
