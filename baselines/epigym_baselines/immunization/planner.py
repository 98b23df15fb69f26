"""What every planner of an immunized set shares."""

import numpy as np

from epigym.dynamics.immunization import mean_field_energy, work_size
from epigym.envs.immunization import Immunization
from epigym.policies.base import Policy
from epigym.support.arrays import BoolArray, FloatArray, Observation


class SetPolicy(Policy[Immunization]):
    """Chooses one set for each problem, and plays it in every episode.

    The attributes that a subclass sets before calling `__init__` are taken as its options.
    """

    def __init__(self, problem: Immunization) -> None:
        self._options = repr(sorted(vars(self).items()))
        super().__init__(problem)

    def choose(self) -> BoolArray:
        """The nodes to immunize: reachable ones, and at most `capacity(problem)` of them."""
        raise NotImplementedError

    def prepare(self) -> None:
        # `choose` may set `provenance`, which must also reach the policies that reuse its set.
        self.immune, self.provenance = self.problem.shared(
            (type(self), self._options), lambda: (self.choose(), dict(self.provenance))
        )

    def act(self, obs: Observation) -> FloatArray:
        return self.immune.astype(float)


def capacity(problem: Immunization) -> int:
    """The most nodes that can be immunized."""
    return int(min(problem.budget_at(0), problem.reachable.sum()))


def energy(problem: Immunization, immune: BoolArray) -> float:
    """The mean-field energy of a set, whether or not the budget allows it."""
    process = problem.compiled.process
    risk, work = np.empty(len(immune)), np.empty(work_size(process))
    return mean_field_energy(process, np.array(immune, np.uint8), risk, work)
