"""A trained actor as a policy. It plays on NumPy, and needs neither torch nor compiling."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from epigym import EpigymError, RankingPolicy
from epigym_agents.training.familiarity import new_variants
from epigym_agents.value_gnn import network
from epigym_agents.value_gnn.inputs import Array, Graph, Layout
from epigym_agents.value_gnn.memory import PICKED, Memory

VERSION = 1  # of the network and its inputs, as stored in checkpoints
_BLOCK_NODES = 4000  # episodes are played in blocks of about this many nodes, which stay in cache


def _matrix(graph: Graph, count: int, there: Array, back: Array) -> Any:
    starts, columns = graph.blocks(count)
    chances = np.concatenate([there, back], -1)[:, graph.order]
    chances = np.broadcast_to(chances, (count, chances.shape[1])).ravel()
    return csr_array((chances, columns, starts), (count * graph.n_nodes,) * 2)


NUMPY = network.Operations(
    array=np.asarray,
    matrix=_matrix,
    join=lambda parts: np.concatenate(parts, -1),
    relu=lambda x: np.maximum(x, 0, out=x),
    sigmoid=lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    softplus=lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))),
    log=np.log,
    log1p=np.log1p,
    exp=np.exp,
    pool=lambda values, indices, size: np.stack([np.bincount(indices, x, size) for x in values]),
)


class ValueAgent(RankingPolicy[Any]):
    """Ranks the nodes or edges by one pass of the actor."""

    def __init__(self, problem: Any, weights: network.Weights, layout: Layout) -> None:
        self.weights, self.layout, self._memory = weights, layout, Memory()
        super().__init__(problem)

    def prepare(self) -> None:
        self._fixed = Graph.of(self.problem).fixed_inputs(self.layout)

    def reset_batch(self, seeds: Sequence[int], problem: Any = None) -> None:
        super().reset_batch(seeds, problem)
        self._memory = Memory()

    def act(self, obs: dict[str, Array]) -> Array:
        action = super().act(obs)
        if self.layout.remembers:
            self._memory.record(self.problem, obs, action)
        return action

    def scores(self, obs: Mapping[str, Array]) -> Array:
        if self.layout.remembers:
            obs = self._memory.recall(self.problem, obs)
        graph, layout, blocks = Graph.of(self.problem), self.layout, []
        size = max(_BLOCK_NODES // graph.n_nodes, 1)
        for first in range(0, len(obs["eligible"]), size):
            block = {name: values[first : first + size] for name, values in obs.items()}
            x = graph.inputs(layout, self._fixed, block)
            x = network.with_surroundings(NUMPY, graph, x, len(layout.node_fields))
            steps = graph.period_steps(block)
            on_edges = self.problem.on_edges
            blocks.append(network.scores(NUMPY, self.weights, graph, x, steps, on_edges))
        return np.concatenate(blocks)


def fitting_layout(problem: Any, stored: Mapping[str, Any]) -> Layout:
    """The layout of a stored agent, which is refused if it cannot play this problem."""
    if stored["version"] > VERSION:
        raise EpigymError("this agent was trained by a later release of epigym")
    if stored["on_edges"] != problem.on_edges:
        trained, given = ("edges", "nodes") if stored["on_edges"] else ("nodes", "edges")
        raise EpigymError(f"this agent was trained to pick {trained}, and cannot pick {given}")
    layout = Layout(**stored["layout"])
    if list(layout.parts) != list(problem.action_parts):
        trained, given = (", ".join(names) for names in (layout.parts, problem.action_parts))
        raise EpigymError(f"this agent was trained to choose among {trained}, not {given}")
    known = {*problem.observation_space(), *PICKED}
    if absent := {*layout.node_fields, *layout.scalar_fields} - known:
        raise EpigymError(f"this agent needs {', '.join(sorted(absent))} in the observation")
    return layout


def policy(problem: Any, tensors: Mapping[str, Any], record: Mapping[str, Any]) -> ValueAgent:
    stored = record["value_gnn"]
    layout = fitting_layout(problem, stored)
    weights = {name: np.asarray(tensor, np.float32) for name, tensor in tensors.items()}
    expected = network.shapes(layout.actor_inputs, **stored["shape"])
    if {name: weight.shape for name, weight in weights.items()} != expected:
        raise TypeError("its weights have other shapes")
    return ValueAgent(problem, weights, layout)


def unfamiliar(problem: Any, record: Mapping[str, Any]) -> Iterator[str]:
    yield from new_variants(problem, record)
