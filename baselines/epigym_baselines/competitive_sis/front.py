"""Treatment that clears one region of the network at a time."""

from collections.abc import Sequence

import numpy as np

from epigym.policies.base import RankingPolicy
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.competitive_sis import CompetitiveSIS
from epigym_baselines.estimates.sis_front import appraise_cures, averaged_nearby, standardised

FAR_SHARE = 0.3  # of the infected nodes beyond the coming cures, the share that the far plan cures
WEIGHTS = {"far gain": 0.2, "priced gain": 0.8, "worth": 0.8, "healthy nearby": 0.2}


class Front(RankingPolicy[CompetitiveSIS]):
    """Treat nodes whose cures protect each other, so that a healthy region grows.

    gLRIE values each cure as if it were the only one. This values it within a plan of many cures,
    which is kept from one decision to the next. The score is a weighted sum of four measures.

    Each is standardised over the infected nodes. The weights were chosen on generated networks:

    - 0.8: the time of infection that the cure spares, once the cures due before the next decision
      are made, in a mean-field model.
    - 0.8: how far it then slows the epidemic, when a neighbour counts for no more than its own cure
      would cost.
    - 0.2: how far it slows the epidemic once 30% of the other infected nodes are cured too.
    - 0.2: the share of healthy nodes nearby, by four steps of averaging over neighbours.
    """

    near_ties = True  # equal nodes get scores that differ by numerical error

    def prepare(self) -> None:
        self._gains: FloatArray | None = None

    def reset_batch(self, seeds: Sequence[int], problem: CompetitiveSIS | None = None) -> None:
        super().reset_batch(seeds, problem)
        self._gains = None

    def scores(self, obs: Observation) -> FloatArray:
        problem, infected = self.problem, obs["infected"]
        self._gains, worth, priced = appraise_cures(problem, obs, [FAR_SHARE], self._gains)
        measures = {
            "far gain": self._gains[1],
            "priced gain": priced,
            "worth": worth,
            "healthy nearby": -averaged_nearby(problem, infected.astype(float), 4),
        }
        scores = np.zeros(infected.shape)
        for name, weight in WEIGHTS.items():
            scores += weight * standardised(measures[name], infected)
        return scores.round(6)
