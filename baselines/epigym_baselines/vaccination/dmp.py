"""The three vaccination policies of Lokhov and Saad (2017)."""

from epigym.support.arrays import FloatArray
from epigym_baselines.dmp.planner import Planner, Situation
from epigym_baselines.dmp.search import Search


class Planned(Planner):
    """Optimise all steps' doses by message passing at the start, and keep to that plan."""

    def solve(self, search: Search, situation: Situation) -> FloatArray:
        if (search.outlook.spared[-1] == 1).all():
            return search.greedy()
        plans = [self.optimised(search, start) for start in (search.uniform(), search.greedy())]
        return max(plans, key=search.merit)


class NextStep(Planner):
    """Minimise, by message passing, the infections of the next step alone."""

    replans = True
    lookahead = 1
    tolerance = 0.0


class Replanning(Planned):
    """At each step, optimise all remaining steps by message passing and take the first."""

    replans = True
    tolerance = 1e-3
