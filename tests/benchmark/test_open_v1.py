"""The rules of `open-v1`, and its names."""

import warnings

import gymnasium as gym
import pytest

import epigym
from epigym.benchmark.ids import with_version
from epigym.benchmark.scenario import find_scenarios, suites

SUITE = suites()["open-v1"]
each_scenario = pytest.mark.parametrize("scenario", SUITE, ids=lambda scenario: scenario.name)


@each_scenario
def test_nothing_hidden_is_fixed(scenario):
    assert scenario.blind and scenario.quick().episodes < scenario.episodes
    network = scenario.arguments["network"]
    if "told" in scenario.arguments or not scenario.needs_download:
        assert network.startswith("sample(") and "pool" not in network


@each_scenario
@pytest.mark.parametrize("split", ["test", "train"])
def test_each_split_has_an_environment(scenario, split, request):
    if scenario.needs_download and split == "test":
        request.getfixturevalue("data")
    env = gym.make(f"epigym/{scenario.name}", split=split)
    env.reset(seed=scenario.seed)
    assert env.observation_space.contains(env.step(env.action_space.sample())[0])
    truth = env.unwrapped._true_problem
    assert (truth.fingerprint == scenario.problem.fingerprint) == (split == "test")


def test_a_name_without_a_version_means_the_earliest():
    assert find_scenarios("tracing-town")[0].name == "tracing-town-v0"
    assert find_scenarios("firefighting")[0].name == "firefighting-v1"
    assert find_scenarios("open")[0].name.endswith("-v0")
    assert with_version("a", ["a-v10", "a-v2", "a-b-v0"]) == "a-v2"


def test_gymnasium_keeps_the_earlier_version_as_it_was():
    with warnings.catch_warnings(action="error"):
        for name in ("epigym/vaccination-villages-v0", "epigym/vaccination-villages-v1"):
            assert gym.make(name).spec.id == gym.make_vec(name, 2).spec.id == name
    with pytest.warns(UserWarning, match="latest versioned"):
        assert gym.make("epigym/vaccination-villages").spec.id.endswith("-v0")
        assert gym.make("epigym/firefighting").spec.id.endswith("-v1")


def test_a_sampled_data_set_needs_its_download():
    assert find_scenarios("tracing-conference-v1")[0].needs_download


def test_the_bound_on_firefighting_is_the_optimum_where_three_steps_settle_it():
    """With a horizon of three steps, dynamic programming gives the same on each network."""
    arguments = {"network": "sample(erdos-renyi, n_nodes=12, mean_degree=4)", "budget": 1}
    means = {}
    for horizon in (3, 8):
        changes = arguments | {"horizon": horizon}
        (result,) = epigym.evaluate("firefighting", ["exact"], episodes=6, **changes)
        means[horizon] = result.scenario["bound"], result.mean
    assert means[3][0] == pytest.approx(means[3][1])
    assert means[3][0] <= means[8][0] <= means[8][1]


def test_firefighting_with_other_arguments_needs_no_bound():
    (result,) = epigym.evaluate("firefighting", ["random"], episodes=2, transmission=0.5)
    assert result.scenario["bound"] is None
