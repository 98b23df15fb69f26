"""Local-flow betweenness (Yang, Senapati, Wang, Bauch & Fountoulakis, 2021)."""

import warnings
from typing import Any

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.networks.measures.diffusion import (
    DiffusionState,
    clear,
    diffuse,
    diffuse_in_norm,
    empty_state,
)
from epigym.networks.measures.sources import (
    WeightedArcs,
    node_totals,
    on_nodes,
    sum_over_sources,
    undirected,
    weighted_arcs,
)
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray
from epigym.support.errors import EpigymWarning


def local_flow_betweenness(
    network: Any,
    locality: float = 0.02,
    *,
    p: float = 2,
    target: str = "edges",
    progress: bool = True,
    tolerance: float | None = None,
    max_sweeps: int = 20_000,
) -> FloatArray:
    """The mean flow on each edge when a unit of mass spreads from each node in turn.

    Weights are conductances. A node scores the sum of its edges.

    Each node holds at most degree / (`locality` × total degree) of the mass. The work for a source
    follows the part of the network that it fills.

    Args:
        network: A `Network`, a data set's name, a path or a networkx graph. It must be undirected.
        locality: The share of the network's total degree that the mass fills (the paper's λ), or
            the source's component if that is smaller.
        p: The mass spreads by the flow of least p-norm. From 2 to 16; a larger one favours
            bottlenecks more, and is slower.
        target: "edges" for a score per edge, in the order of `network.edges`, or "nodes".
        progress: Whether to draw a progress bar on a terminal.
        tolerance: A source has converged when a sweep moves less than this share of its mass: by
            default 1e-5 for p = 2, and 1e-3 above.
        max_sweeps: The most sweeps for each source. A warning counts the sources that reach it.
    """
    locality = checks.positive("locality", locality, 1)
    p = checks.number("p", p, 2, 16)
    default = 1e-5 if p == 2 else 1e-3
    accuracy = checks.positive("tolerance", default if tolerance is None else tolerance, 1)
    max_sweeps = checks.whole("max_sweeps", max_sweeps, 1, 2**62)
    nodes = on_nodes(target)
    network = undirected(network, "local-flow betweenness")
    contacts, component = weighted_arcs(network), network.components()
    density = 1 / (locality * (contacts.degree.sum() or 1))
    amounts = np.minimum(1.0, density * np.bincount(component, contacts.degree))[component]
    unfinished: list[int] = []

    def work(sources: IntArray) -> FloatArray:
        scores = np.zeros(network.n_edges)
        state = empty_state(contacts, density, 0 if p == 2 else network.n_edges)
        unfinished.append(
            _add_flows(contacts, state, sources, amounts, density, p, accuracy, max_sweeps, scores)
        )
        return scores

    scores = sum_over_sources(work, network.n_nodes, "local flow", progress) / network.n_nodes
    if any(unfinished):
        warnings.warn(
            f"local flow did not converge from {sum(unfinished):,} of {network.n_nodes:,} "
            f"sources in {max_sweeps:,} sweeps; raise max_sweeps or tolerance",
            EpigymWarning,
            stacklevel=2,
        )
    return node_totals(network, scores) if nodes else scores


@lean_kernel
def _add_flows(
    contacts: WeightedArcs,
    state: DiffusionState,
    sources: IntArray,
    amounts: FloatArray,
    density: float,
    p: float,
    tolerance: float,
    max_sweeps: int,
    scores: FloatArray,
) -> int:
    """Add each source's absolute flows to `scores`, and count those that did not converge."""
    start, node, edge, weight, degree = contacts
    potential, flow = state.potential, state.flow
    unfinished = 0
    for source in sources:
        amount = amounts[source]
        if amount <= density * degree[source]:
            continue
        if p == 2:
            count, done = diffuse(contacts, state, source, amount, density, tolerance, max_sweeps)
        else:
            count, done = diffuse_in_norm(
                contacts, state, source, amount, density, p, tolerance, max_sweeps
            )
        unfinished += not done
        for u in state.support[:count]:
            for arc in range(start[u], start[u + 1]):
                if p == 2:
                    scores[edge[arc]] += weight[arc] * max(potential[u] - potential[node[arc]], 0.0)
                else:
                    scores[edge[arc]] += abs(flow[edge[arc]])
                    flow[edge[arc]] = 0.0
        clear(contacts, state, density, count)
    return unfinished
