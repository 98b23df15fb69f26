"""A network laid out for passing messages in both directions along every link."""

from typing import NamedTuple

import numpy as np

from epigym.networks.network import Network
from epigym.support.arrays import FloatArray, IntArray


class Links(NamedTuple):
    """Each linked pair has a slot in the rows of both nodes, whichever way it transmits."""

    start: IntArray
    neighbour: IntArray
    reverse: IntArray  # the same pair's slot in the neighbour's row
    chance: FloatArray  # of transmission to the neighbour


def links_of(network: Network, chance: FloatArray) -> Links:
    """From the chance of transmission along each of `network.outgoing`."""
    arcs, n_nodes, live = network.outgoing, network.n_nodes, chance > 0
    source, target = arcs.owner[live].astype(np.int64), arcs.node[live].astype(np.int64)
    pairs = np.union1d(source * n_nodes + target, target * n_nodes + source)
    by_slot = np.zeros(len(pairs))
    by_slot[np.searchsorted(pairs, source * n_nodes + target)] = chance[live]
    owner, neighbour = np.divmod(pairs, n_nodes)
    start = np.searchsorted(owner, np.arange(n_nodes + 1))
    return Links(start, neighbour, np.searchsorted(pairs, neighbour * n_nodes + owner), by_slot)
