import os
import time

import gymnasium as gym
import numpy as np
import pytest

import epigym
from epigym.policies.versions import policy_version
from tests.helpers import make


class FirstStepOnly:
    def reset(self):
        self.fresh = True

    def __call__(self, obs):
        action, self.fresh = obs["eligible"] * self.fresh, False
        return action


class WithItsOwnReset(epigym.Policy):
    fresh = True

    def reset(self, seed=None, problem=None):
        super().reset(seed, problem)
        self.fresh = True

    def act(self, obs):
        action, self.fresh = obs["eligible"] * self.fresh, False
        return action


class WithItsOwnCall(epigym.Policy):
    def __call__(self, obs):
        return obs["eligible"] * (obs["time_left"] == 1)


@pytest.mark.parametrize("policy", [FirstStepOnly, WithItsOwnReset, WithItsOwnCall])
def test_every_form_of_one_policy_plays_the_same_episodes(policy):
    policies = {"class": policy, "plain": lambda obs: obs["eligible"] * (obs["time_left"] == 1)}
    results = epigym.evaluate("Vaccination", policies, episodes=120, budget=10)
    assert np.array_equal(results["class"].objective, results["plain"].objective)


@pytest.mark.parametrize("collection", [set, iter, np.array])
def test_policies_come_in_any_collection(collection):
    results = epigym.evaluate("vaccination-karate", collection(["none", "random"]), episodes=1)
    assert "none" in results and ("vaccination-karate", "random") in results
    assert "greedy" not in results


def test_a_script_is_found_by_its_path_and_an_edit_is_noticed(tmp_path):
    script = tmp_path / "far_away.py"
    script.write_text("def policy(obs):\n    return 7\n")
    name = f"{script}:policy"
    assert epigym.make_policy(name, make("Vaccination"))({}) == 7
    before = policy_version(name, "Vaccination-v0")
    script.write_text("def policy(obs):\n    return 8\n")
    os.utime(script, (time.time() + 1,) * 2)
    with pytest.warns(epigym.EpigymWarning, match="changed since Python read it"):
        assert before and policy_version(name, "Vaccination-v0") is None
    (tmp_path / "random.py").write_text("def choice(obs):\n    return 7\n")
    with pytest.raises(epigym.EpigymError, match="name of another module"):
        epigym.make_policy(f"{tmp_path / 'random.py'}:choice", make("Vaccination"))


def test_mistaken_calls_are_named():
    envs = gym.make_vec("epigym/Vaccination-v0", num_envs=2)
    policy = epigym.make_policy("none", envs)
    with pytest.raises(epigym.EpigymError, match="act_batch"):
        policy(envs.reset(seed=0)[0])
    with pytest.raises(epigym.EpigymError, match="not a tuple"):
        policy(make("Vaccination").reset(seed=0))
    with pytest.raises(epigym.EpigymError, match="single-agent"):
        epigym.evaluate(epigym.parallel_env("regions"), ["none"])
    with pytest.raises(epigym.EpigymError, match="list of names"):
        epigym.Scenario("Vaccination", policies=[3])


def test_an_option_is_not_handed_the_problem():
    class Scaled:
        def __init__(self, scale=0.5):
            self.scale = scale

    assert epigym.make_policy(Scaled, make("Vaccination")).scale == 0.5
    assert epigym.make_policy(Scaled, make("Vaccination"), scale=2).scale == 2


@pytest.mark.parametrize("base", ["never_read.py:act", "never_read:act"])
def test_a_file_named_by_an_option_counts_in_the_version(tmp_path, monkeypatch, base):
    monkeypatch.chdir(tmp_path)
    versions = []
    for value in (1, 2, 1):
        (tmp_path / "never_read.py").write_text(f"def act(obs):\n    return {value}\n")
        versions.append(policy_version(f"rollout(base='{base}')", "Vaccination-v0"))
    assert versions[0] == versions[2] != versions[1]
