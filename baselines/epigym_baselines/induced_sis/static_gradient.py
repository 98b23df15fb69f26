from functools import partial

import numpy as np

from epigym.support.arrays import FloatArray
from epigym.tasks.induced_sis import InducedSIS
from epigym_baselines.induced_sis.adjoints import steady_gradient
from epigym_baselines.induced_sis.ascent import Ascent
from epigym_baselines.induced_sis.static import StaticPlanner


class StaticGradient(StaticPlanner):
    """Climb the targets' steady state along its gradient, which comes from the adjoint.

    It starts from three points. In the dynamic mode it plans for `budget / horizon`, and holds that
    plan. `damping` is the largest step toward the next iterate, and is halved when the payoff would
    fall. It warns if, after `iterations`, the plan's direction is not within `tolerance` of its
    gradient's.
    """

    options: Ascent

    def __init__(
        self,
        problem: InducedSIS,
        *,
        damping: float = 0.5,
        iterations: int = 1000,
        tolerance: float = 1e-3,
    ) -> None:
        self.options = Ascent(damping, iterations, tolerance)
        super().__init__(problem)

    def solve(self, energy: float) -> FloatArray:
        problem = self.problem
        evaluate = partial(steady_gradient, problem.compiled.process)
        # The payoff is not concave (Theorem 1), and is flat where the infection dies out. So also
        # start near the targets, and at the hubs, where it lives on a smaller budget.
        near = problem.target + problem.network.to_scipy() @ problem.target
        starts = (np.ones(problem.n_units), near, problem.network.degrees**2)
        allowed = problem.reachable.astype(float)
        optima = [self.options.climb(evaluate, start, allowed, energy) for start in starts]
        best = max(optima, key=lambda optimum: optimum.payoff)
        self.options.report("static-gradient", best)
        return best.boost
