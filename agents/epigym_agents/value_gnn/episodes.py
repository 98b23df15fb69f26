"""Playing a batch of training episodes, through the public vector environment."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from torch import Tensor

from epigym import RankingPolicy
from epigym_agents.value_gnn import network
from epigym_agents.value_gnn.inputs import Array, Graph, Layout
from epigym_agents.value_gnn.memory import Memory


class Step(NamedTuple):
    """One decision of each episode that is still running."""

    rows: Array  # which episodes those are
    x: Tensor  # the actor's inputs
    period_step: Array
    eligible: Array
    scores: Array  # with the noise that was played
    allocation: Array
    reward: Array
    node_rewards: Any  # these two are None unless asked for
    state: Any


class _GivenScores(RankingPolicy[Any]):
    given: Array

    def scores(self, obs: Mapping[str, Array]) -> Array:
        return self.given


def open_envs(problem: Any, count: int, training_info: bool) -> Any:
    name = f"epigym/{problem.task}"
    return gymnasium.make_vec(name, count, training_info=training_info, **problem.arguments)


def play(
    envs: Any,
    seeds: list[int],
    ops: network.Operations,
    layout: Layout,
    choose: Callable[[Array, Tensor, Array], Array],
) -> Iterator[Step]:
    """Play one episode from each seed. `choose(rows, x, period_step)` scores the units."""
    problem = envs.unwrapped.problem
    graph, spender = Graph.of(problem), _GivenScores(problem)
    fixed, rows = graph.fixed_inputs(layout), np.arange(len(seeds))
    obs, info = envs.reset(seed=seeds)
    spender.reset_batch(seeds)
    spender.given = np.zeros(obs["eligible"].shape)
    memory = Memory()
    while len(rows):
        known = memory.recall(problem, obs) if layout.remembers else obs
        seen, state = {name: values[rows] for name, values in known.items()}, info.get("state")
        x, period_step = ops.array(graph.inputs(layout, fixed, seen)), graph.period_steps(seen)
        x = network.with_surroundings(ops, graph, x, len(layout.node_fields))
        scores = spender.given[rows] = choose(rows, x, period_step)
        action = spender.act_batch(obs)
        if layout.remembers:
            memory.record(problem, obs, action)
        obs, reward, ended, _, info = envs.step(action)
        yield Step(
            rows,
            x,
            period_step,
            seen["eligible"] > 0,
            scores,
            info["allocation"][rows].astype(np.float32),
            reward[rows],
            info["node_rewards"][rows] if "node_rewards" in info else None,
            state and np.stack([state[name][rows] for name in layout.state_fields], -1),
        )
        rows = rows[~ended[rows]]
