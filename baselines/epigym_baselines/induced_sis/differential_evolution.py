from typing import Any

import numpy as np
from scipy.optimize import Bounds, differential_evolution

from epigym.progress import long_work, tracked
from epigym.support import checks
from epigym.support.arrays import FloatArray
from epigym.support.memory import check_memory
from epigym.tasks.induced_sis import InducedSIS
from epigym_baselines.induced_sis.adjoints import steady_payoffs
from epigym_baselines.induced_sis.ascent import with_energy
from epigym_baselines.induced_sis.static import StaticPlanner

_NODES_AT_ONCE = 50_000  # in one kernel call, over all members; Ctrl-C acts between calls
_COPIES = 8  # of the population, which SciPy holds while it breeds


class DifferentialEvolution(StaticPlanner):
    """Search the steady state by SciPy's differential evolution (Storn and Price, 1997).

    A member is a direction. It is scaled to spend the whole budget, which Lemma 1 shows is best.

    It returns its best member when the `population` agrees or the `generations` run out. It suits
    tens of nodes, and is slow on a thousand. In the dynamic mode it plans for `budget / horizon`,
    and holds that plan.
    """

    options: tuple[int, int, int]
    seed_option = "seed"

    def __init__(
        self, problem: InducedSIS, *, population: int = 60, generations: int = 500, seed: int = 0
    ) -> None:
        self.options = (
            checks.whole("population", population, 5),
            checks.whole("generations", generations, 1),
            checks.whole("seed", seed),
        )
        super().__init__(problem)

    def solve(self, energy: float) -> FloatArray:
        problem, (population, generations, seed) = self.problem, self.options
        size, rng = int(problem.reachable.sum()), np.random.default_rng(seed)
        at_once = max(1, _NODES_AT_ONCE // problem.n_units)
        check_memory(
            f"a population of {population:,} on {size:,} nodes",
            8.0 * _COPIES * population * size,
            "lower population, or use static-gradient",
        )

        def boosts(members: FloatArray) -> FloatArray:
            spread = np.zeros((len(members), problem.n_units))
            spread[:, problem.reachable] = members
            return np.array([with_energy(row, energy) for row in spread])

        def losses(columns: FloatArray) -> Any:
            process, members = problem.compiled.process, columns.T
            payoffs = [
                steady_payoffs(process, boosts(members[first : first + at_once]))
                for first in tracked("Members", range(0, len(members), at_once))
            ]
            advance(1)
            return -np.concatenate(payoffs)

        with long_work("Generations", generations + 1) as advance:
            found = differential_evolution(
                losses,
                Bounds(np.zeros(size), np.ones(size)),
                strategy="randtobest1bin",
                maxiter=generations,
                init=rng.random((population, size)),
                tol=1e-6,
                polish=False,
                vectorized=True,
                updating="deferred",
                rng=rng,
            )
        return np.asarray(boosts(found.x[None])[0])
