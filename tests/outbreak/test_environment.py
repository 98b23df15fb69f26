"""The budget, what is observed, and the forms that the environment takes."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import epigym
from epigym.engine.sealed import SealedState
from tests.helpers import make, play
from tests.outbreak.example import DISEASE, INTERVENTIONS, SCHOOL, school

both_views = pytest.mark.parametrize("observe", ["states", "findings"])


@st.composite
def declarations(draw):
    names = [f"s{i}" for i in range(draw(st.integers(2, 5)))]
    lengths = st.sampled_from([1, 3, "geometric(mean=2)", "gamma(mean=2, sd=1)"])
    disease = {}
    for name in names:
        others = st.sampled_from([other for other in names if other != name])
        state = {"infectious": draw(st.sampled_from([0, 0.5, 2])), "symptoms": draw(st.booleans())}
        if name != "s0" or draw(st.booleans()):
            state |= {"lasts": draw(lengths), "then": {draw(others): 0.75, name: 0.25}}
        if name == "s0" or draw(st.booleans()):
            state |= {"infected_to": draw(others), "susceptibility": draw(st.floats(0, 2))}
        disease[name] = state
    kinds = [
        {"kind": "move", "from": draw(st.sampled_from(names[1:])), "to": "s0"},
        {
            "kind": "test",
            "finds": names[1:],
            "sensitivity": 0.7,
            "isolates": draw(st.integers(0, 3)),
        },
        {"kind": "distance", "reduction": draw(st.floats(0, 1)), "lasts": draw(st.integers(1, 3))},
    ]
    measures = {
        f"m{i}": kind
        | {"cost": draw(st.sampled_from([0, 0.3, 1, 2.5]))}
        | {"groups": draw(st.sampled_from([None, "group"]))}
        for i, kind in enumerate(draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=4)))
    }
    observe = draw(st.sampled_from(["states", "findings"]))
    return {"disease": disease, "interventions": measures, "observe": observe}


@pytest.mark.filterwarnings("ignore:.*can never be granted")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(declarations(), st.sampled_from([0, 0.9, 4.2, 100]))
def test_the_rules_hold_for_any_declaration(declared, budget):
    arguments = {"network": school(14, class_size=4), "horizon": 8, "budget": budget}
    env = make("Outbreak", **SCHOOL | arguments | declared, training_info=True)
    problem, random = env.unwrapped.problem, np.random.default_rng(0)
    obs, _ = env.reset(seed=0)
    rewards, people = 0, dict.fromkeys(("move", "test", "distance"), 0)
    for _ in range(8):
        action = random.uniform(-1, 1, problem.action_size).astype(np.float32)
        expected, left = np.zeros(len(action)), budget + 1e-9
        for unit in np.argsort(-action):
            if action[unit] > 0 and obs["eligible"][unit] and problem.unit_costs[unit] <= left:
                expected[unit], left = 1, left - problem.unit_costs[unit]
        start = epigym.simulate_from(problem, obs, 1).reset()[0] if not problem.hides_state else obs
        assert all((start[name] == obs[name]).all() for name in obs)
        obs, reward, done, _, info = env.step(action)
        np.testing.assert_array_equal(info["allocation"], expected)
        assert obs in env.observation_space
        assert (sum(info["state"][name] for name in declared["disease"]) == 1).all()
        assert info["node_rewards"].sum() == pytest.approx(reward)
        rewards += reward
        for part in problem.action_parts.values():
            people[part.kind] += expected[part.units][part.unit_of_node].sum()
    assert done and -14 * rewards == pytest.approx(info["infections"])
    assert info["peak"] == pytest.approx(14 * info["curve"].max())
    assert (info.get("doses", 0), info.get("tests", 0)) == (people["move"], people["test"])
    assert ("days_closed" in info) == any(
        x.kind == "distance" for x in problem.action_parts.values()
    )


def test_findings_step_by_step():
    disease = {
        "well": {"infected_to": "early"},
        "early": {"lasts": 2, "infectious": 1, "then": "ill"},
        "ill": {"lasts": 3, "symptoms": True, "then": "well"},
    }
    measures = {
        "dose": {"kind": "move", "from": "early", "to": "well"},
        "test": {"kind": "test", "isolates": 4},
        "rest": {"kind": "distance", "lasts": 2},
    }
    env = make(
        "Outbreak",
        network=nx.empty_graph(3),
        disease=disease,
        interventions=measures,
        observe="findings",
        budget=9,
        horizon=5,
        initial_infected=[0, 1],
    )
    assert not env.reset(seed=0)[0]["known"].any()
    obs = env.step([0, 0, 1, 1, 0, 1, 0, 1, 0])[0]
    assert {name: x.tolist() for name, x in obs.items() if name != "time_left"} == {
        "symptoms": [0, 0, 0],
        "known": [1, 0, 0],
        "known_recency": [0.5, 0, 0],
        "positive_recency": [0.5, 0, 0],
        "negative_recency": [0, 0, 0.5],
        "dose_given": [0, 0, 1],
        "dose_recency": [0, 0, 0.5],
        "test_recency": [0.5, 0, 0.5],
        "rest_left": [0, 0.5, 0],
        "isolation_left": [0.75, 0, 0],
        "eligible": [1, 1, 0, 0, 1, 1, 0, 0, 1],
    }
    obs = env.step(np.zeros(9))[0]
    assert obs["symptoms"].tolist() == [1, 1, 0]
    assert obs["known_recency"].tolist() == pytest.approx([1 / 3, 1, 0])
    assert obs["eligible"].tolist() == [0, 0, 0, 0, 1, 1, 0, 1, 1]
    info = [env.step(np.zeros(9)) for _ in range(3)][-1][-1]
    tallies = {name: info[name] for name in env.unwrapped.problem.tally_labels}
    assert tallies == {
        "infections": 2,
        "peak": 2,
        "tests": 2,
        "doses": 1,
        "days_isolated": 4,
        "days_closed": 2,
    }


def test_a_move_can_be_given_again_if_it_says_so():
    dose = {"kind": "move", "from": "susceptible", "to": "vaccinated", "again_after": 3}
    arguments = {"network": nx.empty_graph(1), "initial_infected": 0, "budget": 1, "horizon": 7}
    env = make("Outbreak", interventions={"dose": dose}, observe="findings", **arguments)
    assert [info["allocation"][0] for *_, info in play(env, "random")] == [1, 0, 0, 1, 0, 0, 1]


def test_hidden_cases_change_nothing_that_a_policy_sees():
    unseen = DISEASE | {"ill": DISEASE["ill"] | {"symptoms": False}}
    blind = INTERVENTIONS | {"test": INTERVENTIONS["test"] | {"sensitivity": 0}}
    arguments = SCHOOL | {"disease": unseen, "interventions": blind, "observe": "findings"}
    none, many = (
        play(make("Outbreak", **arguments | {"initial_infected": n}), "random") for n in (0, 20)
    )
    for (obs, _, info), (other_obs, _, other_info) in zip(none, many, strict=True):
        assert all((obs[name] == other_obs[name]).all() for name in obs)
        assert (info["allocation"] == other_info["allocation"]).all()


@both_views
def test_it_passes_gymnasiums_checks_and_draws(observe):
    env = make("Outbreak", **SCHOOL, observe=observe, render_mode="rgb_array")
    check_env(env.unwrapped, skip_render_check=True)
    play(env, "random")
    assert env.render().shape[1] == (1120 if observe == "findings" else 560)


@both_views
def test_a_saved_state_goes_on_as_it_was(observe):
    env = make("Outbreak", **SCHOOL, observe=observe)
    env.reset(seed=1)
    env.action_space.seed(1)
    obs = [env.step(env.action_space.sample())[0] for _ in range(9)][-1]
    saved, other = env.unwrapped.save_state(), make("Outbreak", **SCHOOL, observe=observe)
    assert isinstance(saved, SealedState) == (observe == "findings")
    again = other.unwrapped.restore_state(saved, seed=2)
    assert all((again[name] == obs[name]).all() for name in obs)
    ends = [[x.step(np.zeros(64))[-1] for _ in range(31)][-1] for x in (env, other)]
    for name in ("tests", "doses", "days_isolated", "days_closed"):
        assert ends[0][name] == ends[1][name]


@pytest.mark.parametrize(
    "network",
    [
        school(),
        [school(seed=seed) for seed in range(3)],
        epigym.NetworkSampler([school(30), school(20, class_size=2), school(25, 1)]),
        epigym.NetworkSampler(lambda seed: school(20, seed, 2 + seed % 5)),
    ],
    ids=["static", "timed", "pool", "sampler"],
)
@pytest.mark.parametrize("wrap", [lambda env: env, epigym.OnePickAtATime], ids=["plain", "picks"])
def test_a_batch_equals_single_episodes(network, wrap):
    arguments = SCHOOL | {"network": network, "horizon": 6, "observe": "findings"}
    native = wrap(gym.make_vec("epigym/Outbreak-v0", 5, **arguments))
    plain = gym.vector.SyncVectorEnv([lambda: wrap(make("Outbreak", **arguments))] * 5)
    native.action_space.seed(0)
    ours, theirs = native.reset(seed=3), plain.reset(seed=3)
    for _ in range(25):
        assert all((ours[0][name] == theirs[0][name]).all() for name in theirs[0])
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), plain.step(actions)
        np.testing.assert_array_equal(ours[1], theirs[1])


def test_picks_are_paid_at_their_cost():
    env = epigym.OnePickAtATime(make("Outbreak", **SCHOOL | {"initial_infected": [9]}))
    env.reset(seed=0)
    env.step(0)  # a dose, at 5 of 8
    assert not env.action_masks()[:30].any() and env.action_masks()[30:].all()
    env.step(60)  # a class of eight, at 1.6
    assert np.flatnonzero(env.step(31)[-1]["allocation"]).tolist() == [0, 31, 60]


class CloseByScores(epigym.RankingPolicy):
    def scores(self, obs):
        part, scores = self.problem.action_parts["closure"], np.full(obs["eligible"].shape, -np.inf)
        scores[:, part.units] = -part.costs
        return scores


def test_a_ranking_policy_serves_only_what_it_scores_on_each_network_of_a_pool():
    pool = epigym.NetworkSampler([school(30), school(20, class_size=2)])
    env = make("Outbreak", **SCHOOL | {"network": pool, "budget": 100})
    for seed in range(4):
        obs, _ = env.reset(seed=seed)
        problem = env.unwrapped.problem
        action = CloseByScores(problem)(obs)
        for info in (epigym.simulate_from(problem, obs, 1).step(action)[-1], env.step(action)[-1]):
            granted = info["allocation"].ravel()
            assert granted[problem.action_slices["closure"]].all()
            assert granted.sum() == {30: 4, 20: 10}[problem.network.n_nodes]


def test_policies_can_be_told_another_disease():
    measures = {"test": {"kind": "test", "isolates": 7}}
    arguments = SCHOOL | {"interventions": measures, "observe": "findings"}
    told = make("Outbreak", **arguments, told={"disease": "sir", "missing_edges": "30%"})
    assert told.unwrapped.problem.disease == "sir"
    truth = play(make("Outbreak", **arguments), "random")
    assert [x[1] for x in play(told, "random")] == [x[1] for x in truth]


def test_rollout_finds_the_intervention_that_works():
    measures = {
        "useless": {"kind": "distance", "reduction": 0, "cost": 0.5},
        "cure": {"kind": "move", "from": "infected", "to": "recovered", "cost": 0.5},
    }
    arguments = {"network": nx.complete_graph(4), "disease": "sir", "transmission": 1, "horizon": 2}
    env = make("Outbreak", **arguments, interventions=measures, budget=0.5, initial_infected=1)
    assert play(env, "rollout(base=none, candidates=20)")[-1][2]["infections"] == 1
