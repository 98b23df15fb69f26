"""The argument `told`: from a true problem to the one that policies are given."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from epigym.networks.network import Network
from epigym.networks.timed import TimedNetwork
from epigym.problems import arguments
from epigym.problems.declarations import declared
from epigym.problems.transmission import along_edges
from epigym.support import checks
from epigym.support.errors import EpigymError, check_keywords
from epigym.support.read_only import ReadOnlyDict

if TYPE_CHECKING:
    from epigym.problems.problem import Problem

P = TypeVar("P", bound="Problem")
MISSING = "missing_edges"


def read_told(kind: "type[Problem]", told: Any) -> Mapping[str, Any] | None:
    """Check the names, and load the network."""
    from epigym.networks.loading import as_network
    from epigym.networks.sampler import as_sampler

    if not isinstance(told, Mapping | None):
        raise EpigymError(
            f"told must map arguments to values, as in {{'transmission': 0.1}}, not {told!r}"
        )
    if not told:
        return None
    rules = [name for name, argument in declared(kind).items() if argument.rule]
    for name in told:
        if name in (*rules, "sampler", "told"):
            raise EpigymError(
                f"told cannot hold {name}: it is one of the rules, which policies know as they are"
            )
    check_keywords(kind, {k: v for k, v in told.items() if k != MISSING}, "told argument")
    if "network" not in told:
        return told
    if as_sampler(network := told["network"]):
        raise EpigymError(f"a told network cannot be a sampler; see told's {MISSING}")
    loaded = as_network(kind.default_network if network is None else network)
    return ReadOnlyDict({**told, "network": loaded})


def described(told: Mapping[str, Any]) -> dict[str, Any]:
    """With a digest in place of the network, for versions and stored results."""
    return {name: x.digest if isinstance(x, Network) else x for name, x in told.items()}


def told_problem(truth: P) -> P:
    changes = dict(truth.told or {})
    try:
        if changes.keys() & {"network", MISSING}:
            changes = _on_told_network(truth, changes)
        told = truth.replace(told=None, **changes)
        _check_rules(truth, told)
    except EpigymError as error:
        raise EpigymError(f"told: {error}") from error
    return told


def _on_told_network(truth: "Problem", changes: dict[str, Any]) -> dict[str, Any]:
    """Add to the changes the told network, and the arguments that depend on the network."""
    from epigym.networks.as_told import edge_places, matched, stand_in_sampler, thinned

    def thin(network: Network) -> Network:
        return thinned(network, _missing_count(missing, network.n_edges))

    network, sampler, given = truth.network, truth.sampler, truth.arguments
    if "network" in changes:
        if sampler:
            raise EpigymError(f"with a sampler, give {MISSING} in place of a network")
        network = matched(changes["network"], network)
    if (missing := changes.pop(MISSING, None)) is not None:
        network = thin(network)
        if sampler:
            changes["sampler"] = stand_in_sampler(
                thin(sampler.example), sampler.max_edges, sampler.mixed, sampler.shuffles
            )
            if truth.network is sampler.example:
                network = changes["sampler"].example
    if network is truth.network:
        return changes
    changes["network"] = network
    if truth.on_edges and truth.counts_units:
        amounts = truth.amounts.tolist()
        changes["budget"] = amounts[:-1] if checks.is_list(truth.budget) else amounts[0]
    if (start := given.get("start_step", 0)) != 0:
        if not isinstance(network, TimedNetwork):
            changes["start_step"] = 0
        elif not isinstance(start, str):
            changes["start_step"] = start % network.period
    by_edge = given.get("transmission")
    listed = isinstance(by_edge, Mapping) or checks.is_list(by_edge)
    if listed and not changes.keys() & {"transmission", "r0"}:
        if ((places := edge_places(network, truth.network)) < 0).any():
            raise EpigymError(
                "transmission is given edge by edge, and the told network has other edges; "
                "give a told transmission too"
            )
        changes["transmission"] = along_edges(by_edge, truth.network, places, network.edges)
    return changes


def _missing_count(missing: Any, n_edges: int) -> int:
    count = arguments.amount(MISSING, missing, n_edges)
    if count > n_edges or not (isinstance(missing, str) or float(count).is_integer()):
        raise EpigymError(
            f"{MISSING} must be a share such as '33%', or a whole number of edges up to "
            f"{n_edges:,}, not {missing!r}"
        )
    return round(count)


def _check_rules(truth: "Problem", told: "Problem") -> None:
    """Refuse a told value that changes the rules indirectly, as by adding an observation."""
    names = " and ".join(truth.told or ())
    true_keys, keys = (
        {*p.node_fields, *p.unit_fields, *p.scalar_fields} - {"period_step"} for p in (truth, told)
    )
    if true_keys != keys:
        raise EpigymError(
            f"{names} would change whether {', '.join(sorted(true_keys ^ keys))} is observed; "
            "tell a value with which the observation has the same keys"
        )
    same = {
        "the order of the observed fields": truth.node_fields == told.node_fields,
        "the parts of the action or their costs": _parts(truth) == _parts(told),
        "the number of steps": truth.n_steps == told.n_steps,
        "what the action stands for": truth.on_edges == told.on_edges,
        "the budget": truth.is_divisible == told.is_divisible
        and (not truth.counts_units or np.array_equal(truth.amounts, told.amounts)),
    }
    for rule, kept in same.items():
        if not kept:
            raise EpigymError(f"{names} would change {rule}, which policies know as it is")


def _parts(problem: "Problem") -> list[tuple[Any, ...]]:
    return [
        (name, part.kind, part.units, part.unit_of_node.tobytes(), part.costs.tobytes())
        for name, part in problem.action_parts.items()
    ]
