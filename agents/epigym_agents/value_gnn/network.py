"""The graph network of both the actor and the critic.

It is written once, as a function of its weights. Training runs it on torch's tensors, and play on
NumPy's arrays. Arrays over nodes are shaped (episodes, nodes, channels).
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

WALKS = (1, 2, 4, 8)  # the lengths of the random walks over which the actor averages its inputs
EDGE_TERMS = 4  # the products of its two ends that an edge's score adds up
SCORING = 2 * EDGE_TERMS  # the actor's outputs that give scores; the rest estimate the state
_CORRECTION_SCALE = 8  # the correction gets few gradient steps, and so takes long ones

Weights = Mapping[str, Any]


class Operations(NamedTuple):
    """What NumPy and torch spell differently."""

    array: Callable[[Any], Any]  # from NumPy
    matrix: Callable[..., Any]  # from a graph, a count of episodes, and chances there and back
    join: Callable[[Sequence[Any]], Any]  # along the last axis
    relu: Callable[[Any], Any]  # in place
    sigmoid: Callable[[Any], Any]
    softplus: Callable[[Any], Any]
    log: Callable[[Any], Any]
    log1p: Callable[[Any], Any]
    exp: Callable[[Any], Any]
    pool: Callable[[Any, Any, int], Any]  # sums each row's values at these indices, into so many


def shapes(
    inputs: int, outputs: int, width: int, rounds: int, correction: int = 0
) -> dict[str, tuple[int, int]]:
    """The shape of each weight. A name that ends in `_bias` is a row to add."""
    layers = {"embed": (inputs, width), "mix": (width, width), "head": (width, outputs)}
    for k in range(rounds):
        layers |= {f"{name}{k}": (width, width) for name in ("neighbours", "everyone", "update")}
    biased = ("embed", "mix", "head", *(f"everyone{k}" for k in range(rounds)))
    layers |= {"correction": (1, correction)} if correction else {}
    return layers | {f"{name}_bias": (1, layers[name][1]) for name in biased}


def forward(
    ops: Operations,
    weights: Weights,
    matrices: Sequence[Any],
    x: Any,
    sending: Any = None,
    receiving: Any = None,
) -> Any:
    """In each round, a node sums its neighbours' messages, and hears the mean of all messages.

    The channels are shared equally among `matrices`. The gates `sending` and `receiving` multiply
    what each node sends, and what it hears from its neighbours.
    """

    def linear(name: str, values: Any) -> Any:
        return values @ weights[name] + weights[f"{name}_bias"]

    def gated(gate: Any, values: Any) -> Any:
        return values if gate is None else gate * values

    state = linear("mix", ops.relu(linear("embed", 3 * x))) - 1
    for k in range(sum(name.startswith("update") for name in weights)):
        sent = gated(sending, ops.sigmoid(state))
        heard = gated(receiving, _spread(ops, matrices, sent))
        # The logarithm keeps hubs within the range that training saw.
        change = ops.log1p(heard) @ weights[f"neighbours{k}"]
        change += state  # in place, since fresh memory costs more than the sum
        change += linear(f"everyone{k}", 4 * sent.mean(1)[:, None])
        change = ops.relu(change) @ weights[f"update{k}"]
        change += state
        state = change
    return linear("head", state)


def with_surroundings(ops: Operations, graph: Any, x: Any, fields: int) -> Any:
    """Add each of the first `fields` inputs as averaged over walks, and as a standard score."""
    walk = ops.matrix(graph, len(x), *ops.array(graph.walk[:, None]))
    parts, averaged = [], x[..., :fields]
    for length in range(1, WALKS[-1] + 1):
        averaged = _spread(ops, [walk], averaged)
        parts += [averaged] * (length in WALKS)
    far = ops.join(parts)
    far = far - far.mean(1)[:, None]
    far = far / ((far * far).mean(1)[:, None] + 1e-8) ** 0.5
    return ops.join([x, far / (3 + abs(far))])


def contacts_of(ops: Operations, graph: Any, period_step: Any) -> tuple[Any, Any]:
    """The chances of the coming contacts and of the mean ones; one object on a static network."""
    mean = ops.array(graph.mean[:, None])
    return mean if (coming := graph.coming(period_step)) is None else ops.array(coming), mean


def matrices_of(ops: Operations, graph: Any, count: int, coming: Any, mean: Any) -> list[Any]:
    """What each share of the channels sends along: the coming contacts, then the mean ones.

    Where transmission differs by direction, half of each share sends against it.
    """
    parts = [mean] if coming is mean else [coming, mean]
    ways = [(0, 1)] if graph.symmetric else [(0, 1), (1, 0)]
    if len(parts) < len(ways):
        parts *= 2
    return [ops.matrix(graph, count, part[a], part[b]) for part in parts for a, b in ways]


class Judgement(NamedTuple):
    """What the actor gives. The first two are logarithms, with an entry for each unit."""

    scores: Any  # the chance that a unit has something to act on, times its worth if so
    worth: Any
    estimates: Any  # logits by node: of being acted on, and then of each field of the true state


def act(
    ops: Operations, weights: Weights, graph: Any, x: Any, period_step: Any, on_edges: bool
) -> Judgement:
    """The actor. `x` comes from `with_surroundings`."""
    coming, mean = contacts_of(ops, graph, period_step)
    outputs = forward(ops, weights, matrices_of(ops, graph, len(x), coming, mean), x)
    if graph.parts:
        return _choose(ops, graph.parts, outputs)
    estimates = outputs[..., SCORING:]
    if not on_edges:
        worth = outputs[..., 0] / 2
        return Judgement(worth - ops.softplus(-estimates[..., 0]), worth, estimates)
    # Each way along an edge is worth its chance, times a product of terms from the two ends.
    terms, ends = ops.softplus(outputs[..., :SCORING]), ops.array(graph.ends)
    one, other = terms[:, ends[0]], terms[:, ends[1]]
    there = (one[..., :EDGE_TERMS] * other[..., EDGE_TERMS:]).sum(-1)
    back = (other[..., :EDGE_TERMS] * one[..., EDGE_TERMS:]).sum(-1)
    worth = ops.log(coming[0] * there + coming[1] * back + 1e-20)
    return Judgement(worth, worth, estimates)


def scores(
    ops: Operations,
    weights: Weights,
    graph: Any,
    x: Any,
    period_step: Any,
    on_edges: bool,
    nudges: Any = 0,
) -> Any:
    """The actor's scores with their correction, to which `nudges` adds a row for each episode.

    The correction is an offset for each intervention or, where there is one resource, a linear
    function of a node's last inputs: its degree, its sum of chances and its surroundings.
    """
    plain = act(ops, weights, graph, x, period_step, on_edges).scores
    if "correction" not in weights:
        return plain
    terms = _CORRECTION_SCALE * weights["correction"] + nudges
    if graph.parts:
        return plain + terms[:, ops.array(graph.parts.part_of_entry)]
    by_node = (x[..., -terms.shape[1] :] @ terms[..., None])[..., 0]
    return plain + (by_node[:, ops.array(graph.ends)].mean(1) if on_edges else by_node)


def _choose(ops: Operations, parts: Any, outputs: Any) -> Judgement:
    """Score each entry of the action by what it saves over what it costs.

    `worth` and the first estimates have a column for each intervention.
    """
    count = parts.entries.shape[1]
    worth, estimates = outputs[..., :count] / 2, outputs[..., count:]
    savings = worth - ops.softplus(-estimates[..., :count])
    savings = ops.exp(savings.clip(-60, 60)) * ops.array(parts.reached)
    totals = ops.pool(savings.reshape(len(outputs), -1), parts.entries.ravel(), len(parts.costs))
    return Judgement(ops.log(totals + 1e-30) - ops.log(ops.array(parts.costs)), worth, estimates)


def _spread(ops: Operations, matrices: Sequence[Any], sent: Any) -> Any:
    if len(matrices) == 1:
        return (matrices[0] @ sent.reshape(-1, sent.shape[-1])).reshape(sent.shape)
    size = sent.shape[-1] // len(matrices)
    parts = (sent[..., k * size : (k + 1) * size] for k in range(len(matrices)))
    return ops.join([_spread(ops, [m], part) for m, part in zip(matrices, parts, strict=True)])
