import numpy as np

from epigym.envs.competitive_sis import CompetitiveSIS
from epigym.policies.base import RankingPolicy
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray, Observation, frozen
from epigym_baselines.competitive_sis.ordering import annealed_order, spectral_order

_ORDERS = {"annealed": annealed_order, "spectral": spectral_order}


def priority_order(problem: CompetitiveSIS, order: str = "annealed") -> IntArray:
    """The node indices in the order of treatment."""
    arrange = _ORDERS[checks.choice("order", order, _ORDERS)]
    return problem.shared(("mcm", order), lambda: frozen(arrange(problem.network)))


class MaxCutMinimisation(RankingPolicy[CompetitiveSIS]):
    """Treat the first infected nodes of one order with a small largest cut (Scaman et al., 2016).

    `order="spectral"` keeps the order from which the search starts.
    """

    def __init__(self, problem: CompetitiveSIS, *, order: str = "annealed"):
        self.order = order
        super().__init__(problem)

    def prepare(self) -> None:
        places = np.argsort(priority_order(self.problem, self.order))
        self.ranks: FloatArray = (len(places) - places).astype(float)

    def scores(self, obs: Observation) -> FloatArray:
        return self.ranks
