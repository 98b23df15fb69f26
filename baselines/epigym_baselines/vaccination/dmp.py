"""The three vaccination policies of Lokhov and Saad (2017)."""

from collections.abc import Sequence

from epigym.support import checks
from epigym.support.arrays import FloatArray
from epigym.tasks.sir_problem import SIRProblem
from epigym_baselines.dmp.planner import ObservedState, Planner
from epigym_baselines.dmp.search import BARRIERS, DAMPING, Search


class Planned(Planner):
    """Optimise all steps' doses by message passing at the start, and keep to that plan.

    The solver starts from a uniform plan, a greedy one, and `restarts` random ones.

    The three `dmp` policies share these options. `solver` is projected "gradient", or the paper's
    "forward-backward" iteration, and `iterations` limits each of its runs. Forward-backward tries
    each of `barriers` as ε, the strength of the barrier that keeps doses within bounds, and its
    damped run keeps the share `damping` of the old plan.

    Message passing allows for `efficacy`, `loss`, `recovery` and `initial_immune`, and is exact
    where the pairs that ever meet form a tree. On a timed network it knows the whole timetable, and
    its work follows the number of contacts.
    """

    def __init__(
        self,
        problem: SIRProblem,
        *,
        solver: str = "gradient",
        iterations: int = 100,
        restarts: int = 5,
        barriers: Sequence[float] | float = BARRIERS,
        damping: float = DAMPING,
    ) -> None:
        self.restarts = checks.whole("restarts", restarts)
        super().__init__(
            problem, solver=solver, iterations=iterations, barriers=barriers, damping=damping
        )

    def solve(self, search: Search, observed: ObservedState) -> FloatArray:
        if (search.subgraph.spared[-1] == 1).all():
            return search.greedy()
        starts = [search.uniform(), search.greedy(), *map(search.scattered, range(self.restarts))]
        return max((self.optimised(search, start) for start in starts), key=search.merit)


class NextStep(Planner):
    """Minimise, by message passing, the infections of the next step alone.

    When that step threatens nobody, it spreads its doses evenly. The options are those of
    `dmp-planned`.
    """

    replans = True
    lookahead = 1
    tolerance = 0.0


class Replanning(Planned):
    """At each step, optimise all remaining steps by message passing and take the first.

    The name is the paper's: this is not a proven optimum. It takes each vaccine already given to
    have failed with chance 1 − `efficacy`, however much exposure the node has withstood. The
    options are those of `dmp-planned`; over hundreds of steps, `restarts=0` is several times
    faster.
    """

    replans = True
    tolerance = 1e-3
