import numpy as np
import pytest

import epigym
from tests.helpers import make, play


class ByNumber(epigym.RankingPolicy):
    def __init__(self, problem, *, sign=1):
        self.sign = sign
        super().__init__(problem)

    def scores(self, obs):
        return self.sign * np.arange(self.problem.n_units)


def everyone(obs):
    return obs["eligible"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"budget": 2.5}, {33: 1, 32: 1, 31: 0.5}),
        ({"budget": 2.5, "divisible": False}, {33: 1, 32: 1}),
        ({"budget": 1, "bounds": {33: 0.25}}, {33: 0.25, 32: 0.75}),
        ({"budget": 1, "bounds": ({5: 0.5}, 1)}, {33: 0.5, 5: 0.5}),
        ({"budget": 2, "controllable": [1, 2, 3]}, {3: 1, 2: 1}),
    ],
)
def test_a_ranking_is_served_in_order(arguments, expected):
    allocation = play(make("Seeding", **arguments), ByNumber)[0][2]["allocation"]
    assert {node: allocation[node] for node in np.flatnonzero(allocation)} == expected


def test_policies_can_be_named_as_module_and_callable():
    env = make("Seeding")
    assert epigym.make_policy(f"{__name__}:everyone", env) is everyone
    assert epigym.make_policy(f"{__name__}:ByNumber(sign=-1)", env).sign == -1


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (ByNumber, {"sing": 1}, "'sing'; the nearest is 'sign'"),
        (everyone, {"sign": 1}, "takes no options"),
        ("no_such_module:policy", {}, "no_such_module"),
        ("missing.safetensors", {}, "no policy file"),
        (3, {}, "name or a callable"),
    ],
)
def test_a_bad_policy_is_named(policy, options, message):
    with pytest.raises(epigym.EpigymError, match=message):
        epigym.make_policy(policy, make("Seeding"), **options)


def test_reset_hands_a_policy_a_new_problem():
    policy = epigym.make_policy("degree", make("Vaccination"))
    env = make("Vaccination", network="petersen")
    policy.reset(seed=0, problem=env.unwrapped.problem)
    assert policy(env.reset(seed=0)[0]).shape == (10,)
