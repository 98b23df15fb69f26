"""A policy is any callable from observation to action. A class is also given the problem.

From the command line: epigym bench vaccination-karate --policy own_policy:RingFence
"""

import epigym


def share_evenly(obs):
    return obs["eligible"]


class RingFence(epigym.RankingPolicy):
    """Vaccinate the exposed nodes with the most susceptible neighbours."""

    def prepare(self):
        self.adjacency = self.problem.network.to_scipy()

    def scores(self, obs):
        # Each array has one row per episode.
        return (obs["infected"] @ self.adjacency) * (1 + obs["susceptible"] @ self.adjacency.T)


if __name__ == "__main__":
    print(epigym.evaluate("vaccination-karate", [share_evenly, RingFence, "greedy"], episodes=200))
