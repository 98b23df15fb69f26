"""Vaccinate the contacts of people chosen at random."""

import numpy as np

from epigym.policies.base import RankingPolicy
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.vaccination import Vaccination


class Acquaintance(RankingPolicy[Vaccination]):
    """Dose a random neighbour of a random node (Cohen, Havlin and ben-Avraham, 2003).

    A node names one of those who could infect it, whatever the weights. Names are drawn until the
    budget is spent on eligible nodes. Nodes that nobody can name come last.

    On a timed network it uses the aggregate.
    """

    def prepare(self) -> None:
        network = self.problem.network
        arcs = network.outgoing
        choices = np.bincount(arcs.node, minlength=network.n_nodes)
        self._rates = np.bincount(arcs.owner, 1 / choices[arcs.node], network.n_nodes)

    def scores(self, obs: Observation) -> FloatArray:
        # Each node is first named after an exponential wait, so the shortest waits come first.
        draws = self.draws(self.problem.n_units)
        return np.where(self._rates > 0, np.log1p(self._rates / -np.log(draws)), -draws)
