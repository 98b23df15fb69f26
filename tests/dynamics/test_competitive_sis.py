"""The simulator against the master equation and against EoN."""

import itertools
import math

import EoN
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import epigym
from epigym import LinearRate, SaturatingRate
from epigym.dynamics import sum_tree, waiting_list
from tests.helpers import assert_mean, make, play, simulate

ARCS = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 1), (0, 3), (3, 4), (4, 0)]
RANKING = [3, 0, 4, 1, 2]
STATES = list(itertools.product((0, 1), repeat=5))


class Fixed(epigym.RankingPolicy):
    def scores(self, obs):
        return -np.argsort(RANKING)


def generator(adjacency, infection, healing, treated):
    """The master equation's matrix, with a last column that accumulates the infected share."""
    matrix = np.zeros((33, 33))
    for i, state in enumerate(STATES):
        for node in range(5):
            load, degree = adjacency[:, node] @ state, adjacency[:, node].sum()
            if state[node]:
                rate = healing(degree - load, degree) + 4.0 * (node in treated(state))
            else:
                rate = infection(load, degree)
            matrix[i, i ^ (1 << (4 - node))] += rate
            matrix[i, i] -= rate
        matrix[i, 32] = np.mean(state)
    return matrix


def threshold(neighbours, degree):
    return 0.2 + 2 * math.sqrt(neighbours / degree)


@pytest.mark.parametrize("mode", ["event", "priority", "fixed"])
@pytest.mark.parametrize(
    ("weights", "infection", "healing"),
    [
        ([1, 2, 1, 3, 1, 2, 1, 1], SaturatingRate(0.1, 3, 0.8), SaturatingRate(0.2, 1, 2, True)),
        ([0.3, 2, 1.1, 0.7, 1, 1.9, 0.2, 1], SaturatingRate(0, 3, 2), LinearRate(0.1, 0.5)),
        ([0.3, 2, 1.1, 0.7, 1, 1.9, 0.2, 1], threshold, LinearRate(0, 1, fraction=True)),
    ],
    ids=["table", "formula", "compiled"],
)
def test_simulation_agrees_with_the_master_equation(weights, infection, healing, mode):
    network = epigym.Network(ARCS, weights=weights, directed=True)
    rates = (network.to_scipy().toarray(), infection, healing)

    def carry(start):
        """The law after one interval that begins in `start`."""
        listed = [node for node in RANKING if start[node] or mode == "event"]

        def treated(state):
            return listed[:2] if mode == "fixed" else [n for n in listed if state[n]][:2]

        return expm(0.5 * generator(*rates, treated))[STATES.index(start)]

    step = np.array([*map(carry, STATES), np.eye(33)[32]])
    law = np.linalg.matrix_power(step, 3)[STATES.index((1, 1, 1, 1, 0))]
    results = simulate(
        "CompetitiveSIS",
        Fixed,
        20_000,
        network=network,
        infection=infection,
        healing=healing,
        treatment_rate=4,
        budget=2,
        horizon=1.5,
        initial_infected=[0, 1, 2, 3],
        **(
            {"decision_interval": mode}
            if mode == "event"
            else {"decision_interval": 0.5, "hold": mode}
        ),
    )
    assert_mean(results["area"], law[32])
    assert_mean(results["objective"], law[32] / 1.5)
    assert_mean(results["final_prevalence"], law[:32] @ np.mean(STATES, axis=1))
    assert_mean(results["curve"][:, -1], law[:32] @ np.mean(STATES, axis=1))


def test_linear_sis_agrees_with_eon():
    graph, times = nx.gnm_random_graph(60, 180, seed=1), np.linspace(0, 2, 101)
    rng = np.random.default_rng(0)
    theirs = []
    for _ in range(200):
        when, _, infected = EoN.fast_SIS(
            graph, 0.5, 1, initial_infecteds=range(10), tmax=2, rng=rng
        )
        theirs.append(EoN.subsample(times, when, infected) / 60)
    arguments = {"infection": LinearRate(0, 0.5), "healing": 1, "initial_infected": range(10)}
    ours = simulate("CompetitiveSIS", "none", 4000, network=graph, decision_interval=2, **arguments)
    for point in (10, 30, 100):
        assert_mean(np.array(theirs)[:, point], ours["curve"][:, point].mean(), slack=0.003)


def test_extinction_time_is_that_of_the_last_recovery():
    arguments = {"infection": 0, "healing": 2, "horizon": 50, "decision_interval": 7}
    results = simulate("CompetitiveSIS", "none", 5000, network=nx.path_graph(3), **arguments)
    assert results["extinct"].all()
    assert_mean(results["extinction_time"], (1 + 1 / 2 + 1 / 3) / 2)


@pytest.mark.parametrize("interval", ["event", 0.5])
@pytest.mark.parametrize(("infected", "objective"), [("100%", 1), (0, 0)])
def test_a_state_in_which_nothing_can_happen_ends_cleanly(interval, infected, objective):
    env = make("CompetitiveSIS", healing=0, initial_infected=infected, decision_interval=interval)
    info = play(env, "none")[-1][2]
    assert (info["objective"], info["events"], info["extinct"]) == (objective, 0, 1 - objective)
    assert (info["curve"] == objective).all()


def test_a_huge_rate_leaves_no_rounding_behind():
    arguments = {
        "infection": 0,
        "healing": 1e-3,
        "treatment_rate": 1e15,
        "budget": 1,
        "hold": "fixed",
    }
    results = simulate(
        "CompetitiveSIS",
        "random",
        4000,
        network=nx.path_graph(2),
        horizon=1e3,
        decision_interval=1e3,
        **arguments,
    )
    assert_mean(results["final_prevalence"], np.exp(-1) / 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"infection": lambda n, d: n - 1}, r"infection\(0, \d+\) is -1"),
        ({"healing": lambda n, d: math.inf}, "healing.*finite"),
        ({"healing": lambda n, d: 1 / n}, "healing.*ZeroDivisionError"),
        ({"healing": -1}, "healing.*at least 0"),
        ({"infection": "SaturatedRate(0, 1, 1)"}, "nearest is 'SaturatingRate'"),
        ({"infection": 1e30, "healing": 1e30}, "events"),
        ({"treatment_rate": math.nan}, "treatment_rate"),
        ({"decision_interval": 0}, "decision_interval"),
        ({"decision_interval": "events"}, "nearest is 'event'"),
        ({"hold": "fix"}, "nearest is 'fixed'"),
        (
            {
                "network": epigym.Network([(0, 1)], weights=[0.5]),
                "healing": lambda n, d: nx.density(nx.Graph(ARCS)),
            },
            "healing cannot be tabulated",
        ),
    ],
)
def test_bad_rates_are_named(arguments, message):
    with pytest.raises(epigym.EpigymError, match=message):
        make("CompetitiveSIS", **arguments)


def test_a_bad_rate_met_only_while_running_is_an_error():
    network = epigym.Network([(0, 1), (1, 2)], weights=[0.123, 0.877])
    env = make(
        "CompetitiveSIS",
        network=network,
        infection=lambda n, d: -1.0 if d > 0.9 and 0.12 < n < 0.13 else 1.0,
        initial_infected=[0],
    )
    with pytest.raises(epigym.EpigymError, match="negative or not finite"):
        play(env, "none")


@given(st.lists(st.integers(0, 5), min_size=1, max_size=100).filter(any), st.floats(0, 0.999))
def test_the_sum_tree_picks_as_a_running_sum_does(rates, share):
    levels = sum_tree.layout(len(rates))
    tree = np.zeros(int(levels[-1]) + 1)
    for node, rate in enumerate(rates):
        sum_tree.set_rate(tree, levels, node, float(rate))
    expected = np.searchsorted(np.cumsum(rates), share * sum(rates), side="right")
    assert sum_tree.pick(tree, levels, share * tree[-1]) == expected


@given(st.permutations(range(9)), st.integers(0, 4), st.lists(st.integers(0, 8), max_size=40))
def test_treatment_stays_with_the_first_infected_of_each_region(order, quota, flips):
    regions = [np.array(order[:4], np.int32), np.array(order[4:], np.int32)]
    lists, infected = waiting_list.new_lists(1, 9), np.ones(9, int)
    waiting_list.clear(lists, 0)
    for first, ranking in zip((0, 4), regions, strict=True):
        waiting_list.enlist(lists, 0, ranking, first, quota)

    def expected():
        return {node for ranking in regions for node in ranking[infected[ranking] > 0][:quota]}

    treated = np.isin(np.arange(9), list(expected())).astype(np.uint8)
    for node in flips:
        infected[node] ^= 1
        waiting_list.update(lists, 0, node, infected[node], treated)
        assert set(np.flatnonzero(treated)) == expected()
