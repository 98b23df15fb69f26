"""What the network is given: the observation, the contacts, and the task's arguments."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from epigym_agents.value_gnn.memory import PICKED, needs_memory
from epigym_agents.value_gnn.network import WALKS

Array = NDArray[Any]
Observation = Mapping[str, Array]

_LOOK_AHEAD = (0.5, 0.25, 0.125)  # the weights of the steps that follow the next decision
_COUNTS = {"budget", "initial_infected", "initial_immune"}
_KEPT_ENTRIES = 2**24  # of a timed network's steps


class Layout(NamedTuple):
    """Which inputs an agent has. It is fixed by the training problems, and stored with the weights.

    An argument is an input only if training varied it, and is clipped to the range that was seen.
    """

    node_fields: Sequence[str]
    scalar_fields: Sequence[str]
    state_fields: Sequence[str]  # the critic's; the actor learns to estimate them
    ranges: Mapping[str, Sequence[float]]
    parts: Sequence[str] = ()  # the interventions that share the action, if the task has any

    @classmethod
    def of(cls, problems: Sequence[Any], obs: Observation, state: Observation) -> Self:
        """`obs` and `state` are from an episode of the first problem."""
        numbers = [_numbers(problem) for problem in problems]
        ranges = {}
        for name in sorted(set.intersection(*map(set, numbers))):
            values = np.concatenate([np.ravel(each[name]) for each in numbers])
            if np.ptp(values) > 1e-6:
                ranges[name] = [float(values.min()), float(values.max())]
        problem = problems[0]
        others = (
            {"period_step", "eligible"}
            if problem.on_edges or problem.action_parts
            else {"period_step"}
        )
        scalars = [name for name in problem.scalar_fields if name not in others]
        nodes = [name for name in obs if name not in {*others, *scalars}]
        nodes += PICKED * needs_memory(problem)
        return cls(nodes, scalars, sorted(state), ranges, list(problem.action_parts))

    @property
    def remembers(self) -> bool:
        return PICKED[0] in self.node_fields

    @property
    def plain(self) -> int:
        """How many inputs `Graph.inputs` gives."""
        return len(self.node_fields) + len(self.scalar_fields) + len(self.ranges) + 2

    @property
    def actor_inputs(self) -> int:
        return self.plain + len(WALKS) * len(self.node_fields)

    @property
    def correction(self) -> int:
        """How many terms the correction of the scores has."""
        return len(self.parts) or 2 + len(WALKS) * len(self.node_fields)


class Parts(NamedTuple):
    """How the entries of an action that several interventions share bear on the nodes."""

    entries: Array  # by node and intervention, the entry that reaches the node
    reached: Array  # False where none does
    costs: Array  # by entry
    part_of_entry: Array

    @classmethod
    def of(cls, problem: Any) -> Self:
        parts = problem.action_parts.values()
        entries = np.stack([x.units.start + x.unit_of_node.clip(0) for x in parts], -1)
        reached = np.stack([x.unit_of_node >= 0 for x in parts], -1)
        costs = np.concatenate([x.costs for x in parts]).clip(1e-9).astype(np.float32)
        owners = np.repeat(np.arange(len(parts)), [len(x.costs) for x in parts])
        return cls(entries.astype(np.int64), reached, costs, owners)


class Graph:
    """A problem's network, with an arc each way along every edge, ordered by the node it enters.

    Chances come in pairs, for each edge's way there and its way back. They are scaled so that a
    node's mean sum is 4, whatever the network.
    """

    def __init__(self, problem: Any) -> None:
        network = self._network = problem.network
        self._problem, self.n_nodes = problem, network.n_nodes
        self.ends = np.array(network.edges.T, np.int64)
        sources, targets = self.ends.ravel(), self.ends[::-1].ravel()
        self.order = np.argsort(targets, kind="stable")
        self._sources = sources[self.order].astype(np.int32)
        self.degree = np.bincount(targets, minlength=self.n_nodes)
        self._starts = (np.cumsum(self.degree) - self.degree).astype(np.int32)
        chances = self._along_edges(problem.transmission_matrix())
        strength = np.bincount(sources, chances.ravel(), self.n_nodes)
        self.mean_strength = float(strength.mean())
        self._scale = 4 / (self.mean_strength or 1)
        self.mean = chances * np.float32(self._scale)
        self.symmetric = bool(np.allclose(*self.mean))
        self.walk = (1 / self.degree[self.ends[::-1]]).astype(np.float32)
        sizes = self.degree / (self.degree.mean() or 1), strength * self._scale / 4
        self._structure = np.log(np.stack(sizes, -1) + 0.1) / 2
        kept = max(_KEPT_ENTRIES // max(self.mean.size, 1), 8)
        self._at = functools.lru_cache(kept)(self._chances_at)
        self._coming = functools.lru_cache(kept)(self._chances_from)

    @classmethod
    def of(cls, problem: Any) -> Self:
        graph: Self = problem.shared(cls, lambda: cls(problem))
        return graph

    @functools.cached_property
    def parts(self) -> Any:
        """`Parts`, or None where the task has one resource."""
        return Parts.of(self._problem) if self._problem.action_parts else None

    def blocks(self, count: int) -> tuple[Array, Array]:
        """The row starts and columns of `count` copies of the network, as one sparse matrix."""
        copies, arcs = np.arange(count, dtype=np.int32)[:, None], len(self._sources)
        starts = np.append(self._starts + arcs * copies, np.int32(arcs * count))
        return starts, (self._sources + self.n_nodes * copies).ravel()

    def fixed_inputs(self, layout: Layout) -> Array:
        """The arguments, and each node's degree and sum of chances."""
        numbers, columns = _numbers(self._problem), []
        for name, (low, high) in layout.ranges.items():
            middle = (low + high) / 2
            value = (np.clip(numbers.get(name, middle), low, high) - middle) / max(high - low, 2)
            columns.append(np.broadcast_to(value, self.n_nodes))
        return np.column_stack([*columns, self._structure]).astype(np.float32)

    def inputs(self, layout: Layout, fixed: Array, obs: Observation) -> Array:
        fields = [*layout.node_fields, *layout.scalar_fields]
        x = np.empty((len(obs["eligible"]), self.n_nodes, layout.plain), np.float32)
        for column, name in enumerate(fields):
            x[..., column] = obs[name]
        x[..., len(fields) :] = fixed
        return x

    def period_steps(self, obs: Observation) -> Array:
        """The coming step of each episode; 0 on a static network."""
        if "period_step" not in obs:
            return np.zeros(len(obs["eligible"]), int)
        return np.asarray(np.rint(obs["period_step"][:, 0] * self._network.period), int)

    def coming(self, steps: Array) -> Array | None:
        """The chances from these steps on, shaped (2, episodes, edges); None if static."""
        if not hasattr(self._network, "period"):
            return None
        return np.stack([self._coming(step) for step in steps.tolist()], 1)

    def _chances_from(self, step: int) -> Array:
        """A mean over the steps until the next decision and, less and less, the few after it."""
        problem, period = self._problem, self._network.period
        interval = getattr(problem, "decision_interval", 1) or period
        if interval >= period:
            return self.mean
        weights = [1.0] * int(interval) + list(_LOOK_AHEAD)
        total = sum(weight * self._at((step + k) % period) for k, weight in enumerate(weights))
        return np.asarray(total * (self._scale / sum(weights)), np.float32)

    def _chances_at(self, step: int) -> Array:
        return self._along_edges(self._problem.transmission_matrix(step=step))

    def _along_edges(self, matrix: Any) -> Array:
        chances, (one, other) = np.zeros(self.ends.shape, np.float32), self.ends
        if len(one):
            chances[0] = matrix[one, other]
            chances[1] = 0 if self._network.directed else matrix[other, one]
        return chances


def _numbers(problem: Any) -> dict[str, Any]:
    """The logarithms of the task's arguments, and of the network's density."""
    graph = Graph.of(problem)
    numbers = problem.numeric_arguments()
    # As shares, these mean the same on networks far larger than those of training.
    for name in numbers.keys() & _COUNTS:
        numbers[name] = 100 * numbers[name] / graph.n_nodes
    numbers |= {
        "network.degree": graph.degree.mean(),
        "network.strength": graph.mean_strength,
    }
    return {
        name: np.arcsinh(50 * np.nan_to_num(value, posinf=1e9)) for name, value in numbers.items()
    }
