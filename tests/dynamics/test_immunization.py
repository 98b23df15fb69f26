"""The mean-field energy against a plain twin, and the stochastic processes against exact laws."""

import itertools

import networkx as nx
import numpy as np
import pytest

import epigym
from tests.helpers import assert_mean, make, play, simulate

RNG = np.random.default_rng(0)


def energy(immune=(), **arguments):
    env = make("Immunization", **arguments)
    return play(env, lambda obs: np.isin(np.arange(len(obs["eligible"])), immune))[-1][2]


@pytest.mark.parametrize(("q", "expected"), [(0.1, 29.3038), (0.01, 28.7137)])
def test_karate_with_nobody_immune(q, expected):
    assert energy(self_infection=q)["objective"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("model", ["sir", "sis"])
@pytest.mark.parametrize("directed", [False, True])
def test_the_energy_equals_a_dense_iteration(model, directed):
    network = epigym.Network.from_networkx(nx.gnm_random_graph(9, 18, seed=2, directed=directed))
    q, r, cost, loss = RNG.uniform(0.05, 0.6, (4, 9))
    t = RNG.random(network.n_edges)
    p, free = network.replace(weights=t).to_scipy().toarray(), ~np.isin(range(9), [2, 5])
    m, cavity = np.zeros(9), np.zeros((9, 9))
    for _ in range(500):
        if model == "sis":
            u = 1 - (1 - q) * np.prod(1 - p * m[:, None], axis=0)
            m = free * u / (r + u)
        else:
            spared = 1 - p / (1 - (1 - p) * (1 - r[:, None])) * cavity
            m = free * (1 - (1 - q) * spared.prod(axis=0))
            cavity = free[:, None] * (1 - ((1 - q) * spared.prod(axis=0) / spared).T)
    given = {"self_infection": q, "recovery": r, "cost": cost, "loss": loss, "transmission": t}
    info = energy([2, 5], network=network, model=model, **given)
    assert info["objective"] == pytest.approx(cost[[2, 5]].sum() + loss @ m)


def test_on_a_tree_the_sir_process_averages_to_the_energy():
    arguments = {"network": "random-tree(n_nodes=12)", "recovery": 0.4, "transmission": 0.3}
    results = simulate("Immunization", "none", 20_000, stochastic=True, **arguments)
    assert_mean(results["objective"], energy(**arguments)["objective"])


def test_the_sis_process_matches_its_stationary_law():
    adjacency = nx.to_numpy_array(nx.path_graph(3))
    states = np.array(list(itertools.product((0, 1), repeat=3)))
    up = np.where(states, 0.5, 1 - 0.9 * 0.5 ** (states @ adjacency))
    chain = np.where(states[None], up[:, None], 1 - up[:, None]).prod(axis=2)
    expected = np.linalg.matrix_power(chain, 500)[0] @ states.sum(axis=1)
    results = simulate(
        "Immunization", "none", 2000, network=nx.path_graph(3), model="sis", stochastic=True
    )
    assert_mean(results["objective"], expected)


def test_a_budget_replaces_the_price_unless_both_are_given():
    assert energy(range(34))["objective"] == 34
    assert energy(range(34), budget=3)["cost"] == 0
    assert energy(range(34), budget=3, cost=2)["cost"] == 6
