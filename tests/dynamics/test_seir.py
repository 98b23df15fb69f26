"""People against exact enumeration; populations against SciPy and the final-size equation."""

import functools
import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epigym
from tests.helpers import assert_mean, make, play, simulate

NETWORK = epigym.Network([(0, 1), (1, 2), (0, 2), (2, 3)], weights=[1, 2, 0.5, 1])
FIRST, LATER = np.array([0.5, 0, 1, 0.25]), np.array([0, 1, 0, 0.75])


class Scheduled(epigym.Policy):
    def act(self, obs):
        return FIRST if self.step == 0 else LATER


def strengths(network, allocation, target):
    ends = 1 - allocation[network.edges]
    intensity = allocation if target == "edges" else 1 - ends.prod(axis=1)
    return 1 - 0.9 * intensity


def matrix(network, values):
    return network.replace(weights=values).to_scipy().toarray()


@pytest.mark.parametrize(
    ("target", "directed"), [("edges", False), ("nodes", False), ("edges", True)]
)
def test_people_match_exact_enumeration(target, directed):
    network = NETWORK.replace(directed=directed)

    @functools.cache
    def expected(state, day, peak):
        """The mean final size and peak, by summing over every way the days can go."""
        peak = max(peak, sum(s in "EI" for s in state))
        if day == 5:
            return np.array([sum(s != "S" for s in state), peak]) / 4
        left = strengths(network, FIRST if day < 2 else LATER, target)
        chance = matrix(network, (1 - 0.6**network.weights) * left)
        risk = 1 - np.prod(1 - chance[[s == "I" for s in state]], axis=0)
        moves = [{"S": risk[i], "E": 0.7, "I": 0.3, "R": 0}[s] for i, s in enumerate(state)]
        total = 0
        for moved in itertools.product((0, 1), repeat=4):
            if weight := math.prod(p if m else 1 - p for p, m in zip(moves, moved, strict=True)):
                after = "".join(
                    "SEIR"["SEIR".index(s) + m] for s, m in zip(state, moved, strict=True)
                )
                total += weight * expected(after, day + 1, peak)
        return total

    rates = {"transmission": 0.4, "onset": 0.7, "recovery": 0.3}
    timing = {"horizon": 5, "decision_interval": 2}
    results = simulate(
        "Distancing",
        Scheduled,
        50_000,
        network=network,
        target=target,
        budget=2,
        initial_infected=[0],
        **rates,
        **timing,
    )
    for name, value in zip(("final_size", "peak"), expected("ISSS", 0, 0), strict=True):
        assert_mean(results[name], value)


def test_deciding_daily_meets_the_same_outbreak_as_deciding_once():
    once, daily = (simulate("Distancing", "uniform", 20, decision_interval=d) for d in (None, 1))
    np.testing.assert_equal(once, daily)
    assert len(set(once["objective"])) > 5


@pytest.mark.parametrize("task", ["Distancing", "Metapopulation"])
@pytest.mark.parametrize("arguments", [{"transmission": 0}, {"transmission": 1}, {"onset": 0}])
def test_extreme_rates_end_cleanly(task, arguments):
    obs, _, info = play(make(task, **arguments), "none")[-1]
    assert obs["infected"].max() < 1e-7 and 0 < info["objective"] <= 1
    if arguments != {"transmission": 1}:
        assert (obs["recovered"] > 0).mean() == 0.05


@pytest.mark.parametrize(
    ("target", "directed"), [("edges", False), ("nodes", False), ("edges", True)]
)
def test_populations_match_solve_ivp_and_the_final_size_equation(target, directed):
    network, people = NETWORK.replace(directed=directed), np.array([1e3, 5e4, 200, 7e3])
    contact = 0.15 * (
        np.eye(4) + matrix(network, network.weights * strengths(network, FIRST, target))
    )
    start = np.array([1e-3, 0, 0, 0])

    def slope(_, y):
        s, e, i = y.reshape(3, 4)
        return np.r_[-s * (i @ contact), s * (i @ contact) - 0.4 * e, 0.4 * e - 0.2 * i]

    arguments = {"network": network, "populations": people, "transmission": 0.15, "budget": 2}
    env = make("Metapopulation", target=target, initial_infected=[0], **arguments)
    obs, _, info = play(env, Scheduled)[-1]
    days = np.arange(300)
    path = solve_ivp(
        slope, (0, 299), np.r_[1 - start, 0 * start, start], t_eval=days, rtol=1e-10, atol=1e-13
    )
    active = people @ (path.y[4:8] + path.y[8:]) / people.sum()
    np.testing.assert_allclose(info["curve"][days], active, atol=1e-6)
    assert info["peak"] == pytest.approx(active.max(), abs=1e-6)
    final = np.ones(4)
    for _ in range(2000):
        final = 1 - (1 - start) * np.exp(-final @ contact / 0.2)
    assert info["final_size"] == pytest.approx(people @ final / people.sum(), abs=1e-6)
    everyone = sum(obs[name] for name in ("susceptible", "exposed", "infected", "recovered"))
    np.testing.assert_allclose(everyone, 1, atol=1e-6)


@pytest.mark.parametrize("task", ["Distancing", "Metapopulation"])
def test_calibration_reaches_the_final_size_on_other_seeds(task):
    transmission = epigym.calibrate_transmission(task, 0.7, episodes=200, seed=1000)
    assert_mean(
        simulate(task, "none", 50, transmission=transmission)["final_size"], 0.7, slack=0.01
    )
    with pytest.raises(epigym.EpigymError, match="out of reach"):
        epigym.calibrate_transmission(task, 0, episodes=2)


@pytest.mark.parametrize(
    ("task", "arguments", "message"),
    [
        ("Metapopulation", {"network": "karate"}, "no node attribute 'population'"),
        (
            "Metapopulation",
            {"network": NETWORK, "populations": {0: 1, 1: 5}},
            "no value for node 2",
        ),
        ("Metapopulation", {"populations": 0}, "all zero"),
        ("Distancing", {"recovery": 0}, "set a horizon"),
        ("Distancing", {"target": "node"}, "nearest is 'nodes'"),
        ("Distancing", {"reduction": 2}, "reduction"),
        ("Distancing", {"decision_interval": 0.5}, "decision_interval"),
    ],
)
def test_bad_arguments_are_named(task, arguments, message):
    with pytest.raises(epigym.EpigymError, match=message):
        make(task, **arguments)
