"""The sizes of observations and actions, padded to the largest network of a pool."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

if TYPE_CHECKING:
    from epigym.problems.problem import Problem

NODE_MASK = "node_mask"  # observed where node counts differ: 1 for a real node, 0 for padding


def padded_nodes(problem: "Problem") -> int:
    """The length of an observation over nodes, as environments show it."""
    sampler = problem.sampler
    return (sampler.example if sampler and problem.pads_nodes else problem.network).n_nodes


def padded_size(problem: "Problem") -> int:
    on_nodes = problem.pads_nodes and not (problem.on_edges or problem.action_parts)
    return padded_nodes(problem) if on_nodes else problem.action_size


def observation_sizes(problem: "Problem") -> dict[str, int]:
    node_fields = problem.node_fields + (NODE_MASK,) * problem.pads_nodes
    return (
        dict.fromkeys(node_fields, padded_nodes(problem))
        | dict.fromkeys(problem.unit_fields, padded_size(problem))
        | dict.fromkeys(problem.scalar_fields, 1)
    )


def observation_space(problem: "Problem") -> spaces.Space[Any]:
    sizes = observation_sizes(problem)
    return spaces.Dict({name: spaces.Box(0, 1, (n,), np.float32) for name, n in sizes.items()})


def action_space(problem: "Problem") -> spaces.Space[Any]:
    return spaces.Box(-1, 1, (padded_size(problem),), np.float32)
