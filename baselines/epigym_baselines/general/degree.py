from epigym.policies.base import RankingPolicy
from epigym.problems.problem import Problem
from epigym.support.arrays import FloatArray, Observation


class Degree(RankingPolicy[Problem]):
    """Serve the eligible nodes of highest weighted out-degree.

    On a timed network, each pair counts by its mean weight a step.
    """

    fixed_scores = True

    def scores(self, obs: Observation) -> FloatArray:
        return self.problem.network.degrees
