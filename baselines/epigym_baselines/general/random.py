from epigym.envs.problem import Problem
from epigym.policies.base import RankingPolicy
from epigym.support.arrays import FloatArray, Observation


class Random(RankingPolicy[Problem]):
    """Spend the budget on eligible nodes or edges, chosen afresh at each decision."""

    def scores(self, obs: Observation) -> FloatArray:
        return self.draws(self.problem.n_units)
