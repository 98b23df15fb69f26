"""Outbreak's belief, against Bayes' rule by hand and against simulated truth."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import epigym
from epigym_baselines.outbreak.belief import Belief, from_findings
from epigym_baselines.outbreak.chain import chain_of
from tests.helpers import make

DISEASE = {
    "susceptible": {"infected_to": "exposed"},
    "exposed": {"lasts": "gamma(mean=3, sd=1.5)", "then": {"ill": 0.4, "silent": 0.6}},
    "ill": {"lasts": 5, "infectious": 1, "symptoms": True, "then": "immune"},
    "silent": {"lasts": "gamma(mean=6, sd=2)", "infectious": 0.8, "then": "immune"},
    "immune": {"lasts": "lognormal(mean=40, sd=15)", "then": "susceptible"},
    "vaccinated": {"infected_to": "exposed", "susceptibility": 0.3},
}
INTERVENTIONS = {
    "test": {"kind": "test", "sensitivity": 0.8, "specificity": 0.99, "isolates": 7},
    "vaccine": {"kind": "move", "from": "susceptible", "to": "vaccinated"},
}
HIDDEN = {"disease": DISEASE, "interventions": INTERVENTIONS, "observe": "findings"}


def test_the_stages_keep_each_states_mean_length():
    problem = make("Outbreak", **HIDDEN).unwrapped.problem
    chain = chain_of(problem)
    ways = np.zeros((len(chain.state),) * 2)
    ways[chain.source, chain.target] = chain.chance
    for code, mean in {1: 3, 2: 5, 3: 6, 4: 40}.items():
        own = chain.state == code
        stays = np.linalg.solve(np.eye(own.sum()) - ways[own][:, own], np.ones(own.sum()))
        assert stays[0] == pytest.approx(mean, rel=0.01)


def test_a_test_changes_the_odds_by_bayes_rule():
    env = make("Outbreak", network=nx.empty_graph(10), initial_infected=3, budget=10, **HIDDEN)
    problem = env.unwrapped.problem
    env.reset(seed=1)
    obs = env.step(np.repeat(np.float32([1, 0]), 10))[0]
    belief = Belief(problem)
    infected = 1 - belief.update(obs)[0]
    still_well = 1 - 0.4 * (1 - problem.model.states[1].lasts.survival(2)[1])
    positive, well = obs["positive_recency"] > 0, obs["symptoms"] == 0
    case = 0.3 * still_well * np.where(positive, 0.8, 0.2)
    expected = case / (case + 0.7 * np.where(positive, 0.01, 0.99))
    assert (positive & well).any()
    np.testing.assert_allclose(infected[well], expected[well], rtol=1e-3)


def test_the_first_cases_are_as_many_as_declared():
    env = make("Outbreak", network="karate", initial_infected=4, budget=1, **HIDDEN)
    drawn = from_findings(env.unwrapped.problem, env.reset(seed=0)[0], range(20))
    assert (drawn["exposed"].sum(axis=1) == 4).all() and drawn["exposed"].any(axis=0).sum() > 20


@pytest.fixture(scope="module")
def under_way():
    """The problem, and 96 episodes' observations and true states after 12 steps."""
    given = {"network": "contacts(n_nodes=200)", "r0": 3, "initial_infected": 10, "budget": 4}
    envs = gym.make_vec("epigym/Outbreak-v0", 96, training_info=True, **given, **HIDDEN)
    problem = envs.unwrapped.problem
    policy, (obs, _) = epigym.make_policy("mixture", problem), envs.reset(seed=0)
    policy.reset_batch(range(96))
    for _ in range(12):
        obs, _, _, _, info = envs.step(policy.act_batch(obs))
    return problem, [{name: x[row] for name, x in obs.items()} for row in range(96)], info["state"]


def test_the_draws_are_calibrated(under_way):
    problem, seen, truth = under_way
    draws = [from_findings(problem, obs, range(10)) for obs in seen]
    chances = {name: np.array([x[name].mean(axis=0) for x in draws]) for name in DISEASE}
    for name in DISEASE:
        assert chances[name].sum() == pytest.approx(truth[name].sum(), rel=0.25), name
    np.testing.assert_array_equal(chances["ill"], truth["ill"])


def test_hidden_cases_are_as_likely_as_believed(under_way):
    problem, seen, truth = under_way
    hidden = np.isin(chain_of(problem).state, [1, 3])
    chance = np.array([Belief(problem).update(obs)[hidden].sum(axis=0) for obs in seen])
    case = truth["exposed"] + truth["silent"]
    for low, high in ((0, 0.03), (0.03, 0.1), (0.1, 0.2), (0.2, 1.01)):
        band = (low <= chance) & (chance < high)
        assert abs(chance[band].sum() - case[band].sum()) <= 3 * chance[band].sum() ** 0.5


def test_the_ill_have_been_so_since_their_symptoms_began(under_way):
    problem, seen, _ = under_way
    checked = 0
    for obs in seen:
        ill = (obs["symptoms"] > 0) & (obs["known_recency"] != obs["positive_recency"])
        share = np.median(from_findings(problem, obs, range(9))["time_in_state"][:, ill], axis=0)
        since = 1 / obs["known_recency"][ill] - 1
        np.testing.assert_allclose(10 * share / (1 - share), since, atol=1e-4)
        checked += ill.sum()
    assert checked > 10


def test_futures_start_from_the_observation(under_way):
    problem, seen, _ = under_way
    first, _ = epigym.simulate_from(problem, seen[0], 8).reset()
    for name, values in seen[0].items():
        np.testing.assert_allclose(first[name], np.tile(values, (8, 1)), atol=1e-6, err_msg=name)


def test_a_belief_that_would_not_fit_is_refused(under_way, monkeypatch):
    monkeypatch.setattr("epigym_baselines.outbreak.belief._MOST_NUMBERS", 1000)
    with pytest.raises(epigym.EpigymError, match="13 steps of 200 people"):
        epigym.simulate_from(under_way[0], under_way[1][0])
