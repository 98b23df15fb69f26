"""A task of your own gets the budget rule, Gymnasium, the wrappers and evaluation."""

import gymnasium as gym
import numpy as np

import epigym


class Voters(epigym.CustomTask):
    """Each node copies a random neighbour's opinion, unless a campaign persuades it."""

    objective = "supporters, summed over steps"
    maximize = True
    node_fields = ("supporter",)

    loyalty: float = 0.5  # an annotated attribute is an argument of the task

    def start(self, rng):
        return {"supporter": np.zeros(self.network.n_nodes)}

    def eligible(self, state):
        return state["supporter"] == 0

    def advance(self, state, allocation, rng):
        adjacency = self.shared("adjacency", self.network.to_scipy)
        around = adjacency @ state["supporter"] / np.maximum(self.network.degrees, 1e-9)
        chance = self.loyalty * state["supporter"] + (1 - self.loyalty) * around
        supporter = rng.random(len(chance)) < np.maximum(chance, allocation)
        return {"supporter": supporter}, supporter.sum()


class Hubs(epigym.RankingPolicy):
    def scores(self, obs):
        return self.problem.network.degrees


epigym.register_task("Voters-v0", Voters)
env = gym.make("epigym/Voters-v0", network="les-miserables", budget=2, loyalty=0.7)
print(epigym.evaluate(env, ["random", Hubs], episodes=50))
