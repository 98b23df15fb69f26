"""REINFORCE (Williams, 1992), for a task that does not say what its resource acts on.

Several tries meet the same outbreak, and each is judged against the others (Kool et al., 2019).
"""

from typing import Any

import numpy as np
from torch import Tensor

from epigym_agents.value_gnn import network
from epigym_agents.value_gnn.episodes import Step
from epigym_agents.value_gnn.guide import Defaults, Guide, Practice, joined, practice
from epigym_agents.value_gnn.inputs import Array

_TRIES = 4


class PolicyGradient(Guide):
    defaults = Defaults(steps=200_000, envs=32, width=16, rounds=3, noise=0.5, discount=1.0)

    def practise(self, problem: Any, rng: np.random.Generator, done: float) -> Practice:
        seeds, noise = self.seeds(problem, rng, _TRIES), self.config.noise
        graph, steps = self.explore(problem, seeds, noise, training_info=False)
        x, period_step = joined(steps, "x"), joined(steps, "period_step")
        eligible, played, allocation = (
            self.ops.array(joined(steps, name)) for name in ("eligible", "scores", "allocation")
        )
        advantages = self.ops.array(_advantages(steps, len(seeds)))

        def losses(rows: Array) -> dict[str, Tensor]:
            inputs = dict(self.actor), graph, x[rows], period_step[rows], problem.on_edges
            scores = network.scores(self.ops, *inputs) / noise
            chance = log_chance(scores, played[rows], eligible[rows], allocation[rows] > 0)
            return {"actor_loss": -(advantages[rows] * chance).mean()}

        return practice(steps, graph, rng, losses)


def log_chance(scores: Tensor, played: Tensor, eligible: Tensor, granted: Tensor) -> Tensor:
    """Of drawing the granted units one by one, in the order that was played (Plackett–Luce)."""
    order = played.argsort(1)
    rising = scores.masked_fill(~eligible, -1e9).gather(1, order)
    return ((rising - rising.logcumsumexp(1)) * (granted & eligible).gather(1, order)).sum(1)


def _advantages(steps: list[Step], episodes: int) -> Array:
    """How far each decision's rewards to come exceed the mean of its outbreak's tries."""
    rewards = np.zeros((len(steps), episodes))
    for time, step in enumerate(steps):
        rewards[time, step.rows] = step.reward
    to_come = rewards[::-1].cumsum(0)[::-1].reshape(len(steps), -1, _TRIES)
    leads = (to_come - to_come.mean(-1, keepdims=True)).reshape(rewards.shape)
    leads = np.concatenate([leads[time, step.rows] for time, step in enumerate(steps)])
    return np.asarray(leads / (leads.std() + 1e-9 * np.abs(to_come).max() + 1e-30), np.float32)
