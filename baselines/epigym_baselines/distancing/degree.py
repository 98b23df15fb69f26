"""Rankings by weighted degree."""

import numpy as np

from epigym.networks.network import Network
from epigym.support.arrays import FloatArray
from epigym_baselines.distancing.static import StaticRanking


class HighDegree(StaticRanking):
    """Nodes by degree, or edges by the degree of their larger end (HD in Yang et al., 2021)."""

    def measure(self, network: Network, target: str) -> FloatArray:
        degrees = network.degrees
        return degrees if target == "nodes" else np.asarray(degrees[network.edges].max(axis=1))


class LowDegree(StaticRanking):
    """Nodes by degree, or edges by the degree of their smaller end, lowest first.

    In a large epidemic the well connected are infected anyway, and the others can be spared.
    """

    def measure(self, network: Network, target: str) -> FloatArray:
        if target == "edges":
            return -np.asarray(network.degrees[network.edges].min(axis=1))
        # A node with no contacts has nothing to weaken.
        touched = np.isin(np.arange(network.n_nodes), network.edges[network.weights > 0])
        return np.where(touched, -network.degrees, -np.inf)
