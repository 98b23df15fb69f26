import numpy as np

from epigym.compiler.jit import kernel
from epigym.dynamics.competitive_sis import add_loads
from epigym.dynamics.rates import Rates, rate_at
from epigym.policies.base import RankingPolicy
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray, Observation, frozen
from epigym.tasks.competitive_sis import CompetitiveSIS
from epigym_baselines.competitive_sis.ordering import annealed_order, cuts, spectral_order

_ORDERS = ("annealed", "spectral")


def priority_order(problem: CompetitiveSIS, order: str = "annealed", seed: int = 0) -> IntArray:
    """The node indices in the order of treatment."""
    network, annealed = problem.network, checks.choice("order", order, _ORDERS) == "annealed"

    def arranged() -> IntArray:
        found = annealed_order(network, seed) if annealed else spectral_order(network)
        return frozen(_orient(problem, found))

    return problem.shared(("mcm", order, seed), arranged)


def _orient(problem: CompetitiveSIS, order: IntArray) -> IntArray:
    """Reverse the order if that keeps its maxcut and lowers the drift that treatment must beat.

    With saturating rates the two directions of one cut can differ greatly.
    """
    network, rates, reverse = problem.network, problem.compiled.process.rates, order[::-1].copy()
    if cuts(network, reverse).max() > cuts(network, order).max() * (1 + 1e-9):
        return order
    start, neighbour, _ = network.outgoing
    forth, back = (_peak_drift(start, neighbour, rates, way) for way in (order, reverse))
    return reverse if back < forth - 1e-9 * abs(forth) else order


@kernel
def _peak_drift(start: IntArray, neighbour: IntArray, rates: Rates, order: IntArray) -> float:
    """The most by which infection outruns healing, over some 300 prefixes taken as healed."""
    status, load, peak = np.ones(len(order), np.uint8), np.empty(len(order), np.int64), -np.inf
    for healed in range(len(order)):
        status[order[healed]] = 0
        if healed % (1 + len(order) // 300) == 0:
            add_loads(start, neighbour, rates, status, load)
            drift = 0.0
            for node in range(len(order)):
                drift += (1.0 - 2.0 * status[node]) * rate_at(rates, node, status[node], load[node])
            peak = max(peak, drift)
    return peak


class MaxCutMinimisation(RankingPolicy[CompetitiveSIS]):
    """Treat the first infected nodes of one order with a small largest cut (Scaman et al., 2016).

    `order="spectral"` keeps the order from which the search starts. `seed` seeds the search.

    The search is simulated annealing from an order by eigenvector. If the reverse order cuts as few
    edges, the one in which infection outruns healing less is taken. Where nodes have the same
    neighbours, rounding settles their first order, so another processor or linear-algebra library
    can give another result. The number of threads cannot.
    """

    seed = 0  # for a policy pickled before it had one

    def __init__(self, problem: CompetitiveSIS, *, order: str = "annealed", seed: int = 0):
        self.order = checks.choice("order", order, _ORDERS)
        self.seed = checks.whole("seed", seed, 0, 2**32)
        self.seed_option = None if order == "spectral" else "seed"
        super().__init__(problem)

    def prepare(self) -> None:
        places = np.argsort(priority_order(self.problem, self.order, self.seed))
        self.ranks: FloatArray = (len(places) - places).astype(float)

    def scores(self, obs: Observation) -> FloatArray:
        return self.ranks
