"""Testing those who are likeliest to be ill."""

from collections.abc import Sequence

import numpy as np

from epigym.policies.base import RankingPolicy
from epigym.support import checks
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.tracing import Tracing
from epigym_baselines.tracing.arcs_by_step import mean_chances
from epigym_baselines.tracing.marginals import MeanFieldModel


class MeanField(RankingPolicy[Tracing]):
    """Test those likeliest to be exposed or infectious, by mean field (after Baker et al., 2021).

    `days`, `look_back` and `clears_earlier` are those of `MeanFieldModel`. The risk is multiplied
    by the expected number of susceptible neighbours, each weighted by transmission, to the power
    `exponent`.

    Each day it recomputes everyone's chance of being ill over the last `days` days, as if people
    were independent. By default that is 4/3 of an infection's mean length, plus `result_delay`. A
    case is taken to have been infectious for `look_back` days before it was found: by default
    `symptom_delay`, and at least 2. If the days do not reach back to day 0, they begin with unknown
    cases spread evenly over everyone: one, plus 0.4 for each case found since. Older infections
    that were never found are forgotten. Those already caught by a pending test are passed over.

    A negative test is trusted as far as `sensitivity` allows. The code of Baker et al. instead
    takes that person as susceptible on all earlier days, as `clears_earlier` does.
    """

    clears_earlier = False  # for a policy pickled before it had the option

    def __init__(
        self,
        problem: Tracing,
        *,
        days: int | None = None,
        look_back: int | None = None,
        exponent: float = 0.0,
        clears_earlier: bool = False,
    ) -> None:
        self.days = None if days is None else checks.whole("days", days, 1)
        self.look_back = (
            None if look_back is None else checks.whole("look_back", look_back, 0, 100_000)
        )
        self.clears_earlier = checks.flag("clears_earlier", clears_earlier)
        self.exponent = checks.number("exponent", exponent, 0, 10)
        super().__init__(problem)

    def prepare(self) -> None:
        self.model = MeanFieldModel(self.problem, self.days, self.look_back, self.clears_earlier)
        self._chances = mean_chances(self.problem)

    def scores(self, obs: Observation) -> FloatArray:
        chances = self.model.marginals(obs)
        risk = np.maximum(chances.exposed + chances.infected - chances.awaited, 0)
        if self.exponent:
            risk *= (self._chances @ chances.susceptible.T).T ** self.exponent
        return np.asarray(risk)

    def guess(self, obs: Observation, seeds: Sequence[int]) -> Observation:
        """For a batch of one observation, a draw of the hidden states for each seed."""
        below = np.cumsum(self.model.marginals(obs)[:3], axis=0)
        draws = np.array([np.random.default_rng(seed).random(below.shape[-1]) for seed in seeds])
        state = (draws >= below).sum(axis=0)
        return {"exposed": state == 1, "infected": state == 2, "recovered": state == 3}
