"""The agent's own last picks, where they leave no trace in the observation.

Reports may be late, and whoever was shielded since then is less likely to have been infected.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

PICKED = ("picked_last", "picked_before")


def needs_memory(problem: Any) -> bool:
    """Whether the resource weakens a node's contacts, and only until the next decision."""
    acts_on = problem.acts_on
    return bool(
        acts_on and acts_on.part == "contacts" and not (acts_on.lasting or problem.on_edges)
    )


class Memory:
    """A row for each episode of a batch."""

    def __init__(self) -> None:
        self._picks = np.zeros((len(PICKED), 0, 0), np.float32)

    def recall(self, problem: Any, obs: Mapping[str, Array]) -> dict[str, Array]:
        """The observation with the picks added. An episode at its first step has none."""
        if self._picks.shape[1:] != obs["eligible"].shape:
            self._picks = np.zeros((len(PICKED), *obs["eligible"].shape), np.float32)
        if problem.shows_step:
            self._picks[:, problem.step_of(obs) == 0] = 0
        return {**obs, **dict(zip(PICKED, self._picks, strict=True))}

    def record(self, problem: Any, obs: Mapping[str, Array], action: Array) -> None:
        """Keep the eligible nodes that the action asks for most, as far as the budget goes."""
        eligible = (obs["eligible"] > 0) & (action > 0)
        ranks = np.where(eligible, -action, np.inf).argsort(1, kind="stable").argsort(1)
        picks = np.clip(problem.budgets(obs)[:, None] - ranks, 0, 1) * eligible
        self._picks = np.stack([picks, *self._picks[:-1]], dtype=np.float32)
