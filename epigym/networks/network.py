"""The immutable network that every other part works on."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epigym.networks.containers import from_tensor, in_order, labelled_matrix, sealed, unmasked
from epigym.networks.digest import exact_digest
from epigym.networks.graphs import network_arguments
from epigym.networks.inputs import index_pairs, matrix_entries, unique_labels
from epigym.networks.tidy import reciprocity, simplify, triangle_note
from epigym.networks.weights import Weights, edge_weights
from epigym.support import checks
from epigym.support.arrays import Array, FloatArray, IntArray, frozen
from epigym.support.errors import EpigymError, EpigymWarning, unknown

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse import csr_array


class Arcs(NamedTuple):
    """CSR adjacency: node i's arcs are `start[i]:start[i + 1]`, to `node`, along `edge`."""

    start: IntArray
    node: IntArray
    edge: IntArray

    @property
    def owner(self) -> IntArray:
        """For each arc, the node whose row holds it."""
        return np.repeat(np.arange(len(self.start) - 1, dtype=np.int32), np.diff(self.start))


class Network:
    """An immutable graph with the user's labels, contact strengths and node attributes.

    Args:
        edges: Pairs of node indices. Self-loops are dropped and repeats merged, and `notes` says
            so.
        n_nodes: The number of nodes; by default, the number of labels, or the highest index plus
            one.
        labels: Your name for each node; by default 0, 1, ...
        weights: Each edge's contact strength, in the order of `edges` or by pair of labels; by
            default 1.
        directed: Whether an edge transmits only from its first node to its second.
        attributes: For each name, a value per node: in node order, or as a mapping by label.
        name: What tables and pictures call the network.
        notes: Remarks on where it came from, such as what a reader inferred.
    """

    edges: IntArray
    weights: FloatArray
    n_nodes: int
    directed: bool
    name: str
    notes: tuple[str, ...]
    _labels: Sequence[Hashable] | None
    _attributes: dict[str, Array]
    _chances: FloatArray | None  # see `Weights`; None if the source had no weights

    def __init__(
        self,
        edges: ArrayLike,
        *,
        n_nodes: int | None = None,
        labels: Iterable[Hashable] | None = None,
        weights: ArrayLike | Weights | None = None,
        directed: bool = False,
        attributes: Mapping[str, ArrayLike] | None = None,
        name: str = "network",
        notes: Sequence[str] = (),
    ) -> None:
        names = None if labels is None else unique_labels(labels)
        if names is not None and n_nodes not in (None, len(names)):
            raise EpigymError(f"there are {len(names)} labels for {n_nodes} nodes")
        pairs, size = index_pairs(edges, n_nodes if names is None else len(names))
        nodes = range(size) if names is None else names
        weights = in_order(
            "weights", weights, lambda: [(nodes[i], nodes[j]) for i, j in pairs.tolist()], edges
        )
        given = None if weights is None else edge_weights(weights, len(pairs))
        directed = checks.flag("directed", directed)
        pairs, given, tidied = simplify(pairs, given, size, directed)
        columns = {
            key: unmasked(in_order(f"attribute {key!r}", values, lambda: nodes, labels))
            for key, values in ({} if attributes is None else attributes).items()
        }
        for key, values in columns.items():
            if values.shape[:1] != (size,):
                raise EpigymError(f"attribute {key!r} needs a value for each of {size} nodes")
        self.__setstate__(
            {
                "edges": pairs,
                "weights": np.ones(len(pairs)) if given is None else given.strengths,
                "_chances": None if given is None else given.chances,
                "n_nodes": size,
                "directed": directed,
                "name": name,
                "notes": (*notes, *tidied),
                "_labels": names,
                "_attributes": columns,
            }
        )

    @classmethod
    def from_networkx(cls, graph: nx.Graph[Any], weight: str | None = "weight") -> Network:
        """A network with a graph's node order, labels, attributes and weights.

        Args:
            graph: A networkx graph, directed or not.
            weight: The edge attribute that holds weights, or None to ignore them.
        """
        return cls(**network_arguments(graph, weight))

    @classmethod
    def from_scipy(
        cls, matrix: Any, *, labels: Iterable[Hashable] | None = None, directed: bool | None = None
    ) -> Network:
        """A network from its adjacency matrix.

        Args:
            matrix: A sparse matrix, an array or a data frame. Entry (i, j) is the weight of the
                edge from i to j.
            labels: The name of each row's node; by default a data frame's own, or else 0, 1, ...
            directed: Whether edges run one way; by default they do unless the matrix is symmetric.
        """
        matrix, labels = labelled_matrix(matrix, labels)
        edges, weights, size = matrix_entries(matrix)
        if directed is None and (note := triangle_note(edges)):
            warnings.warn(note, EpigymWarning, stacklevel=2)
        symmetric = reciprocity(edges, weights, size) == (1.0, True)
        directed = not symmetric if directed is None else directed
        if symmetric and not directed:
            upper = edges[:, 0] <= edges[:, 1]
            edges, weights = edges[upper], weights[upper]
        given = weights if (weights != 1).any() else None
        return cls(edges, n_nodes=size, labels=labels, weights=given, directed=directed)

    def to_networkx(self) -> nx.Graph[Any]:
        """A networkx graph with the same labels, attributes and weights."""
        import networkx as nx

        graph: nx.Graph[Any] = nx.DiGraph() if self.directed else nx.Graph()
        graph.name = self.name
        columns = {key: values.tolist() for key, values in self._attributes.items()}
        for i, label in enumerate(self.labels):
            graph.add_node(label)
            graph.nodes[label].update({key: values[i] for key, values in columns.items()})
        for (i, j), weight in zip(self.edges.tolist(), self.weights.tolist(), strict=True):
            data = {"weight": weight} if self.weighted else {}
            graph.add_edge(self.labels[i], self.labels[j], **data)
        return graph

    def to_scipy(self) -> csr_array[Any]:
        """The weighted adjacency matrix; entry (i, j) is the edge from i to j."""
        from scipy.sparse import csr_array

        start, node, edge = self.outgoing
        shape = (self.n_nodes, self.n_nodes)
        return csr_array((self.weights[edge], node.copy(), start.copy()), shape=shape)

    @property
    def n_edges(self) -> int:
        return len(self.edges)

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        return tuple(range(self.n_nodes) if self._labels is None else self._labels)

    @property
    def attributes(self) -> Mapping[str, Array]:
        """Node attributes, each an array in node order."""
        return MappingProxyType(self._attributes)

    @cached_property
    def weighted(self) -> bool:
        return bool((self.weights != 1).any())

    @cached_property
    def outgoing(self) -> Arcs:
        """Each node's arcs to the nodes it can infect. An undirected edge gives two arcs."""
        return self._arcs(*self.edges.T)

    @cached_property
    def incoming(self) -> Arcs:
        """Each node's arcs to the nodes that can infect it."""
        return self._arcs(*self.edges.T[::-1]) if self.directed else self.outgoing

    @cached_property
    def degrees(self) -> FloatArray:
        """The total weight of each node's outgoing edges."""
        ends = self.edges.T[: 1 if self.directed else 2]
        return frozen(np.sum([np.bincount(e, self.weights, self.n_nodes) for e in ends], 0, float))

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the labels, the edges and the weights, in single precision."""
        digest = hashlib.sha256(f"{self.directed} {[str(x) for x in self.labels]}".encode())
        digest.update(self.edges.astype("<i4").tobytes())
        digest.update(self.weights.astype("<f4").tobytes())
        chances = self._chances
        if chances is not None and (chances <= 1).all() and (chances != self.weights).any():
            digest.update(chances.astype("<f4").tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def digest(self) -> str:
        """An exact hash of everything but the name and notes, including the node attributes."""
        parts = (self.directed, self.labels, self.edges, self.weights, self._chances)
        return exact_digest((*parts, self._attributes))

    def weights_as_chances(self) -> FloatArray:
        """Each edge's weight as a probability. Repeated edges count as independent tries."""
        chances = self._stated_chances()
        if chances.max(initial=0) > 1:
            raise EpigymError(
                "transmission='weight' takes weights as probabilities, "
                f"but the largest is {chances.max():g}"
            )
        return chances

    def weights_as_rates(self) -> FloatArray:
        """Each edge's weight as a rate. Repeated edges add up, and none may lack a weight."""
        self._stated_chances()
        return self.weights

    def _stated_chances(self) -> FloatArray:
        if self._chances is None:
            if not self.n_edges:
                return self.weights
            raise EpigymError(
                f"transmission='weight' needs weights, but {self.name!r} has none; give a number "
                "instead, or read the network with weight=NAME"
            )
        if len(gaps := np.flatnonzero(np.isnan(self._chances))):
            edge = tuple(self.labels[i] for i in self.edges[gaps[0]])
            raise EpigymError(
                f"transmission='weight' needs a weight on every edge, but {edge} has no weight"
                + f", nor have {len(gaps) - 1:,} more" * (len(gaps) > 1)
            )
        return self._chances

    @property
    def _given(self) -> Weights | None:
        return None if self._chances is None else Weights(self.weights, self._chances)

    def index(self, label: Any) -> int:
        """The position of a node in `labels`, and so in observations and actions.

        Args:
            label: The node's name. `7` and `"7"` name the same node unless both exist.
        """
        if isinstance(label, list | np.ndarray):  # TOML, JSON and arrays have no tuples
            label = tuple(np.asarray(label, object).tolist())
        found = self._positions.get(label) if isinstance(label, Hashable) else None
        if found is None:
            found = self._positions_by_text.get(str(label))
        if found is None:
            raise unknown("node label", label, self.labels)
        return found

    def replace(self, **changes: Any) -> Network:
        """A copy with some of the constructor's arguments changed.

        Args:
            **changes: Any arguments of `Network`, such as `weights`.
        """
        arguments: dict[str, Any] = {
            "edges": self.edges,
            "n_nodes": self.n_nodes,
            "labels": self._labels,
            "weights": self._given if self.weighted or "edges" not in changes else None,
            "directed": self.directed,
            "attributes": self._attributes,
            "name": self.name,
            "notes": self.notes,
        }
        if changes.keys() <= {"name", "notes"}:  # these need no new pass over the edges
            changes["notes"] = tuple(changes.get("notes", self.notes))
            twin = Network.__new__(Network)
            twin.__setstate__(self.__getstate__() | changes)
            return twin
        return Network(**(arguments | changes))

    def subnetwork(self, nodes: ArrayLike) -> Network:
        """The network among some nodes.

        Args:
            nodes: A boolean mask in node order, or node indices.
        """
        mask = getattr(getattr(nodes, "dtype", None), "kind", "") == "b"
        chosen = in_order("nodes", nodes, lambda: self.labels) if mask else nodes
        kept = np.arange(self.n_nodes)[np.asarray(from_tensor(chosen))]
        position = np.full(self.n_nodes, -1)
        position[kept] = np.arange(len(kept))
        inside = (position[self.edges] >= 0).all(axis=1)
        return self.replace(
            edges=position[self.edges[inside]],
            n_nodes=len(kept),
            labels=[self.labels[i] for i in kept],
            weights=self._given and self._given[np.flatnonzero(inside)],
            attributes={key: values[kept] for key, values in self._attributes.items()},
        )

    def components(self) -> IntArray:
        """The number of each node's weakly connected component. Zero weights do not connect."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.to_scipy() > 0, directed=False)[1]

    def _arcs(self, sources: IntArray, targets: IntArray) -> Arcs:
        from scipy.sparse import csr_array

        numbers = np.arange(self.n_edges, dtype=np.int32)
        if not self.directed:
            sources, targets = np.r_[sources, targets], np.r_[targets, sources]
            numbers = np.r_[numbers, numbers]
        table = csr_array((numbers, (sources, targets)), shape=(self.n_nodes, self.n_nodes))
        start, node = table.indptr.astype(np.int64), table.indices.astype(np.int32, copy=False)
        return Arcs(frozen(start), frozen(node), frozen(table.data))

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def _positions_by_text(self) -> dict[str, int]:
        return {str(label): i for i, label in enumerate(self.labels)}

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Network is immutable; replace() makes a changed copy")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return {key: vars(self)[key] for key in Network.__annotations__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier versions pickled no chances.
        chances = state.get("_chances", state["weights"] if (state["weights"] != 1).any() else None)
        vars(self).update(
            state,
            _chances=None if chances is None else frozen(chances),
            edges=frozen(state["edges"]),
            weights=frozen(state["weights"]),
            _attributes={key: sealed(values) for key, values in state["_attributes"].items()},
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Network:
        return self

    def __repr__(self) -> str:
        kind = ("directed" if self.directed else "undirected") + ", weighted" * self.weighted
        return f"Network({self.name!r}: {self.n_nodes:,} nodes, {self.n_edges:,} edges, {kind})"
