from functools import lru_cache, partial

import numpy as np

from epigym.policies.base import Policy
from epigym.support.arrays import FloatArray, Observation, frozen
from epigym.support.errors import EpigymError
from epigym.support.memory import check_memory
from epigym.tasks.induced_sis import InducedSIS
from epigym_baselines.induced_sis.adjoints import sweep
from epigym_baselines.induced_sis.ascent import Ascent

_ENTRIES_REMEMBERED = 2**24
_TABLES = 9  # by step and node: plans, gradients and states


class Pontryagin(Policy[InducedSIS]):
    """The optimal control of NIMFA by a damped forward-backward sweep (He and Van Mieghem, 2020).

    It plans from an episode's first observation, and keeps to that plan.

    It integrates by fourth-order Runge-Kutta, and serves the dynamic mode only. `damping` is the
    largest step toward the next iterate, and is halved when the payoff would fall. It warns if,
    after `iterations`, the plan's direction is not within `tolerance` of its gradient's.
    """

    def __init__(
        self,
        problem: InducedSIS,
        *,
        damping: float = 0.3,
        iterations: int = 1000,
        tolerance: float = 1e-3,
    ) -> None:
        self.ascent = Ascent(damping, iterations, tolerance)
        super().__init__(problem)

    def prepare(self) -> None:
        if self.problem.static:
            raise EpigymError(
                "pontryagin varies the rates over time, so it needs mode='dynamic'; "
                "with mode='static' use static-gradient or differential-evolution"
            )
        steps, nodes = self.problem.n_steps, self.problem.n_units
        check_memory(
            f"pontryagin over {steps:,} steps on {nodes:,} nodes",
            8.0 * _TABLES * steps * nodes,
            "take fewer steps, or use static-gradient",
        )
        self._plans: dict[int, FloatArray] = {}

    def act(self, obs: Observation) -> FloatArray:
        problem = self.problem
        size = max(1, _ENTRIES_REMEMBERED // (problem.n_steps * problem.n_units))
        plan_from = problem.shared(
            ("pontryagin", self.ascent),
            lambda: lru_cache(size)(partial(_plan, problem, self.ascent)),
        )
        steps = np.minimum(problem.step_of(obs), problem.n_steps - 1)
        rows = np.empty((len(steps), problem.n_units + 1))
        for row, step in enumerate(steps.tolist()):
            if self.step == 0 or step == 0 or row not in self._plans:
                infected, left = obs["infected"][row].astype(float), obs["budget_left"][row, 0]
                self._plans[row] = plan_from(infected.tobytes(), step, float(left))
            rows[row] = self._plans[row][step]
        return problem.request(rows[:, :-1], rows[:, -1], obs)


def _plan(
    problem: InducedSIS, ascent: Ascent, infected: bytes, step: int, left: float
) -> FloatArray:
    """A row for each step: the increments, and then their share of the budget that is left."""
    process, allowed = problem.compiled.process, problem.reachable.astype(float)
    optimum = ascent.climb(
        partial(sweep, process, np.frombuffer(infected).copy()),
        np.ones((problem.n_steps - step, problem.n_units)),
        allowed,
        left * problem.budget_at(0) / process.interval,
    )
    ascent.report("pontryagin", optimum)
    costs = np.square(optimum.boost).sum(axis=1)
    shares = costs / np.maximum(np.cumsum(costs[::-1])[::-1], 1e-300)
    return frozen(np.pad(np.column_stack([optimum.boost, shares]), ((step, 0), (0, 0))))
