"""Choosing among the interventions, and sharing one budget among them."""

from collections.abc import Callable, Mapping

import numpy as np

from epigym.problems.resource import ActionPart
from epigym.support import checks
from epigym.support.arrays import Array, FloatArray, Observation
from epigym.support.errors import EpigymError
from epigym.tasks.outbreak.task import Outbreak

FIRST = np.inf  # the share of an intervention that is served before all others


def usable_parts(
    problem: Outbreak,
    only: str | None,
    fits: Callable[[ActionPart], bool] = lambda part: True,
    needs: str = "an intervention",
) -> dict[str, ActionPart]:
    """The interventions that a rule can use, or the one that the option `only` names."""
    parts = dict(problem.action_parts)
    if only is not None:
        parts = {checks.choice("only", only, parts): parts[only]}
    if usable := {name: part for name, part in parts.items() if fits(part)}:
        return usable
    declared = ", ".join(f"{name} (a {part.kind})" for name, part in parts.items())
    raise EpigymError(f"this rule needs {needs}, and is given {declared or 'none'}")


def summed(part: ActionPart, values: Array) -> FloatArray:
    """For each row and each of the part's entries, the sum of its people's values."""
    if part.groups is None:
        return values
    rows, size = len(values), len(part.costs) + 1
    places = part.unit_of_node + 1 + size * np.arange(rows)[:, None]
    sums = np.bincount(places.ravel(), values.ravel(), rows * size)
    return np.asarray(sums.reshape(rows, size)[:, 1:])


def averaged(part: ActionPart, values: FloatArray) -> FloatArray:
    """As `summed`, for the mean."""
    if part.groups is None:
        return values
    return summed(part, values) / np.maximum(summed(part, np.ones((1, values.shape[1]))), 1)


def share_budget(
    problem: Outbreak,
    obs: Observation,
    scores: Mapping[str, FloatArray],
    shares: Mapping[str, float],
) -> FloatArray:
    """The action that spends on each intervention in proportion to its share, best scores first.

    Only positive scores are served. What one intervention cannot use goes to the others.
    """
    action = np.zeros(obs["eligible"].shape, np.float32)
    for name, score in scores.items():
        part, share = problem.action_parts[name], max(shares[name], 1e-6)
        score = score * obs["eligible"][:, part.units]
        if share == FIRST or sum(shares[other] != FIRST for other in scores) == 1:
            height = score / np.maximum(score.max(axis=1, keepdims=True), 1e-300)
            height = (height + 1) / 2 if share == FIRST else height / 2
        else:
            # An entry's turn comes when the budget that precedes it, over its share, is reached.
            order, before = np.argsort(-score, axis=1), np.empty(score.shape)
            costs = part.costs[order] + 1e-9
            np.put_along_axis(before, order, np.cumsum(costs, axis=1) - 0.999 * costs, axis=1)
            height = 0.5 / (1 + before / share)
        action[:, part.units] = np.where(score > 0, height, 0)
    return action
