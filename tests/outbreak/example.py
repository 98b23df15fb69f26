"""The declarations that the tests share."""

import gymnasium as gym
import networkx as nx
import numpy as np

DISEASE = {
    "susceptible": {"infected_to": "exposed"},
    "exposed": {"lasts": "gamma(mean=3, sd=1.5)", "then": {"early": 0.6, "silent": 0.4}},
    "early": {"lasts": 2, "infectious": 1, "then": "ill"},
    "ill": {"lasts": "geometric(mean=5)", "infectious": 1, "symptoms": True, "then": "immune"},
    "silent": {"lasts": "geometric(mean=7)", "infectious": 0.5, "then": "immune"},
    "immune": {"lasts": 20, "then": "susceptible"},
    "vaccinated": {"infected_to": "exposed", "susceptibility": 0.3},
}
INTERVENTIONS = {
    "vaccine": {"kind": "move", "from": "susceptible", "to": "vaccinated", "cost": 5},
    "test": {
        "kind": "test",
        "finds": ["early", "ill", "silent"],
        "sensitivity": 0.8,
        "isolates": 7,
    },
    "closure": {"kind": "distance", "groups": "group", "reduction": 0.9, "lasts": 5, "cost": 0.2},
}
KARATE = nx.Graph(nx.karate_club_graph().edges)


def school(n_nodes=30, seed=0, class_size=8):
    graph = nx.gnp_random_graph(n_nodes, 6 / n_nodes, seed=seed)
    nx.set_node_attributes(graph, {node: f"class {node // class_size}" for node in graph}, "group")
    return graph


SCHOOL = {
    "network": school(),
    "disease": DISEASE,
    "interventions": INTERVENTIONS,
    "transmission": 0.2,
    "budget": 8,
    "horizon": 40,
    "initial_infected": 3,
}


def run(episodes, plan=None, task="Outbreak", **arguments):
    """The last `info` of many episodes. `plan` maps steps to the entries that are asked for."""
    envs = gym.make_vec(f"epigym/{task}-v0", episodes, **arguments)
    envs.reset(seed=0)
    for step in range(arguments["horizon"]):
        actions = np.zeros(envs.action_space.shape, np.float32)
        actions[:, (plan or {}).get(step, [])] = 1
        info = envs.step(actions)[-1]
    return info


def assert_alike(one, other):
    """Two samples' means, and their shares below three quantiles, differ by under four errors."""
    one, other = np.asarray(one, float), np.asarray(other, float)
    cuts = np.quantile(other, [0.25, 0.5, 0.75])
    for a, b in [(one, other), *((one <= cut, other <= cut) for cut in cuts)]:
        error = np.sqrt(a.var() / len(a) + b.var() / len(b))
        assert abs(a.mean() - b.mean()) <= 4 * error + 1e-12, (a.mean(), b.mean(), error)
