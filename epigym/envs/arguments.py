"""Turning users' arguments, given in their own labels, into arrays."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping, Set, ValuesView
from numbers import Real
from typing import Any

import numpy as np

from epigym.dynamics.nodes import Origin
from epigym.networks.network import Network
from epigym.support import checks
from epigym.support.arrays import BoolArray, FloatArray, IntArray, frozen
from epigym.support.errors import EpigymError, unknown

_PERCENT = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")
_NODE_SETS = ("initial_infected", "controllable", "targets")
_BY_NODE = ("bounds", "recovery", "self_infection", "cost", "loss", "populations", "regions")


def settled(name: str, value: Any) -> Any:
    """An argument in a form that reads the same every time, whatever the caller does next.

    A problem is rebuilt from its arguments, so an iterator would be empty the second time.
    """
    if name == "network":
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value.item()
    if isinstance(value, list | dict | set | frozenset | np.ndarray):
        return copy.copy(value)
    if isinstance(value, Iterator | ValuesView | Set):
        return list(value)
    if name == "bounds" and isinstance(value, tuple):
        return tuple(settled(name, side) for side in value)
    known = name in (*_NODE_SETS, *_BY_NODE, "budget", "transmission")
    if known and getattr(value, "ndim", 0) == 1 and hasattr(value, "tolist"):
        return _from_series(name, value) if hasattr(value, "to_dict") else value.tolist()
    return value


def _from_series(name: str, series: Any) -> Any:
    """A pandas series of values or of flags names its nodes in its index."""
    if name in _BY_NODE:
        return series.to_dict()
    if name in _NODE_SETS and series.dtype.kind == "b":
        return series.index[series].tolist()
    if name == "targets" and series.index.tolist() != list(range(len(series))):
        raise EpigymError(
            "targets: a series could list labels or map them to steps; pass .tolist() or .to_dict()"
        )
    return series.tolist()


def is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def amount(name: str, value: Any, whole: int) -> float:
    """A number as it is, or a percentage of `whole`."""
    if not isinstance(value, str):
        return checks.number(name, value)
    if not (match := _PERCENT.fullmatch(value)):
        raise EpigymError(f"{name} must be a number or a percentage such as '5%', not {value!r}")
    return float(match[1]) * whole / 100


def schedule(budget: Any, n_units: int, n_steps: int) -> FloatArray:
    """The budget by step; the last entry holds from then on. A short list is followed by zero."""
    if not is_list(budget):
        return np.array([amount("budget", budget, n_units)])
    if isinstance(budget, Mapping | Set):
        raise EpigymError(f"a budget schedule must be a list in order of steps, not {budget!r}")
    amounts = [amount("budget", entry, n_units) for entry in budget]
    if len(amounts) > n_steps:
        raise EpigymError(f"budget lists {len(amounts)} steps, but an episode has {n_steps}")
    return np.array([*amounts, 0.0])


def node_indices(name: str, labels: Any, network: Network) -> IntArray:
    """The nodes with these labels, or those marked by a mask or by the attribute of this name."""
    if isinstance(labels, str) and labels in network.attributes:
        return np.flatnonzero(network.attributes[labels] == 1).astype(np.int32)
    single = not is_list(labels) or (isinstance(labels, tuple) and labels in network.labels)
    labels = [labels] if single else list(labels)
    # True and False would otherwise be taken for the labels 1 and 0.
    if labels and all(isinstance(label, bool | np.bool_) for label in labels):
        if len(labels) != network.n_nodes:
            raise EpigymError(f"{name}: a mask needs an entry for each of {network.n_nodes} nodes")
        return np.flatnonzero(labels).astype(np.int32)
    try:
        found = [network.index(label) for label in labels]
    except EpigymError as error:
        raise EpigymError(f"{name}: {error}") from error
    return np.array(list(dict.fromkeys(found)), dtype=np.int32)


def node_mask(name: str, labels: Any, network: Network) -> BoolArray:
    """Marks the nodes named, or all of them for None."""
    mask = np.full(network.n_nodes, labels is None)
    if labels is not None:
        mask[node_indices(name, labels, network)] = True
    return mask


def origin(value: Any, network: Network) -> Origin:
    """`initial_infected`: labels, or a count or percentage drawn afresh in each episode."""
    name, n_nodes = "initial_infected", network.n_nodes
    if isinstance(value, str) and "%" in value:
        share = amount(name, value, n_nodes)
        value = max(round(share), int(share > 0))
    if not isinstance(value, Real):
        return Origin(frozen(node_indices(name, value, network)), 0)
    if 0 < float(value) < 1:
        raise EpigymError(f"{name} is a count; for a share, write '{100 * float(value):g}%'")
    return Origin(frozen(np.empty(0, np.int32)), checks.whole(name, value, 0, n_nodes))


def per_node(
    name: str, value: Any, network: Network, high: float = np.inf, default: float | None = None
) -> FloatArray:
    """From a number, a value per node, a mapping by label, or a node attribute's name."""
    if isinstance(value, str):
        if value not in network.attributes:
            raise EpigymError(f"{name}: {unknown('node attribute', value, network.attributes)}")
        value = network.attributes[value]
    if not is_list(value):
        return np.full(network.n_nodes, checks.number(name, value, 0, high))
    if isinstance(value, Mapping):
        values = np.full(network.n_nodes, np.nan if default is None else default, float)
        values[node_indices(name, list(value), network)] = _floats(name, list(value.values()))
    else:
        values = _floats(name, value)
    if values.shape != (network.n_nodes,):
        raise EpigymError(f"{name} needs a value for each of the {network.n_nodes} nodes")
    for node in np.flatnonzero(~(np.isfinite(values) & (values >= 0) & (values <= high)))[:1]:
        label = network.labels[node]
        if np.isnan(values[node]):
            raise EpigymError(f"{name} has no value for node {label!r}")
        checks.number(f"{name} of node {label!r}", float(values[node]), 0, high)
    return values


def per_arc(transmission: Any, network: Network, rate: bool = False) -> FloatArray:
    """Transmission along each of `network.outgoing`, with the weights folded in.

    It is a number, "weight", one value per edge, or for an undirected network a pair per edge:
    from its first node to its second, and back.
    """
    arcs, high = network.outgoing, np.inf if rate else 1.0
    if isinstance(transmission, str):
        checks.choice("transmission", transmission, ["weight"])
        if network.weights.max(initial=0) > high:
            raise EpigymError(
                "transmission='weight' takes weights as probabilities, "
                f"but the largest is {network.weights.max():g}"
            )
        return network.weights[arcs.edge]
    if not is_list(transmission):
        values = np.full(len(arcs.edge), checks.number("transmission", transmission, 0, high))
    else:
        given = _floats("transmission", transmission)
        for bad in given[~(np.isfinite(given) & (given >= 0) & (given <= high))][:1]:
            checks.number("transmission", float(bad), 0, high)
        if given.shape == (network.n_edges,):
            values = given[arcs.edge]
        elif given.shape == (network.n_edges, 2) and not network.directed:
            values = given[arcs.edge, (arcs.node == network.edges[arcs.edge, 0]).astype(int)]
        else:
            raise EpigymError(f"transmission needs a value for each of {network.n_edges} edges")
    if not network.weighted:
        return values
    weights = network.weights[arcs.edge]
    return np.asarray(values * weights if rate else 1 - (1 - values) ** weights)


def _floats(name: str, values: Any) -> FloatArray:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise EpigymError(f"{name} must hold numbers: {error}") from error
