"""NIMFA against SciPy, the exact process against its master equation, and the energy rule."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epigym
from tests.helpers import assert_mean, make, play, simulate

NETWORK = epigym.Network(
    [(0, 1), (1, 2), (2, 0), (2, 3), (3, 1)], weights=[1, 2, 0.5, 1, 1.5], directed=True
)
ADJACENCY, DIRECTION = NETWORK.to_scipy().toarray(), np.array([1, 0.5, 0, 0.25])
GIVEN = {"network": NETWORK, "initial_infected": [0], "targets": [1, 3], "horizon": 2, "budget": 6}
BASE = 1 / np.linalg.eigvals(ADJACENCY).real.max()


class Steady(epigym.Policy):
    def act(self, obs):
        return DIRECTION


def rates(power):
    return BASE + DIRECTION * np.sqrt(power / (DIRECTION @ DIRECTION))


def nimfa(power, until):
    def slope(_, y):
        v = y[:4]
        return [*((1 - v) * (rates(power) * v @ ADJACENCY) - v), v[1] + v[3]]

    return solve_ivp(slope, (0, until), [1, 0, 0, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]


def test_nimfa_matches_solve_ivp():
    obs, _, info = play(make("InducedSIS", **GIVEN), Steady)[-1]
    np.testing.assert_allclose([*obs["infected"], info["objective"]], nimfa(3, 2), atol=2e-5)


def test_the_static_payoff_is_the_steady_state():
    env = make("InducedSIS", mode="static", **GIVEN)
    assert play(env, Steady)[-1][2]["objective"] == pytest.approx(nimfa(6, 200)[[1, 3]].sum())
    assert play(env, "none")[-1][2]["objective"] == 0


@pytest.mark.parametrize(("mode", "power", "scale"), [("dynamic", 3, 1), ("static", 6, 1 / 2)])
def test_the_exact_process_matches_its_master_equation(mode, power, scale):
    matrix = np.zeros((17, 17))
    for i, state in enumerate(map(np.array, itertools.product((0, 1), repeat=4))):
        leaving = np.where(state, 1, rates(power) * state @ ADJACENCY)
        matrix[i, i ^ (8 >> np.arange(4))] = leaving
        matrix[i, i], matrix[i, 16] = -leaving.sum(), state[1] + state[3]
    results = simulate("InducedSIS", Steady, 20_000, stochastic=True, mode=mode, **GIVEN)
    assert_mean(results["objective"], scale * expm(2 * matrix)[8, 16])


def test_any_schedule_can_be_expressed():
    env = make("InducedSIS", decision_interval=0.25, **GIVEN)
    schedule = (
        np.random.default_rng(0).random((8, 4)) * np.array([0, 5, 0.01, 1, 0, 1, 2, 1])[:, None]
    )
    schedule *= np.sqrt(6 / (0.25 * (schedule**2).sum()))
    obs, _ = env.reset(seed=0)
    for boost in schedule:
        share = 0.25 * boost @ boost / (6 * obs["budget_left"][0])
        obs, *_, info = env.step(env.unwrapped.problem.request(boost, share, obs))
        np.testing.assert_allclose(info["allocation"], boost, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    "draw", [lambda rng: rng.normal(size=34), lambda rng: rng.uniform(-1, 1, 34)]
)
def test_an_untrained_agent_spends_at_about_an_even_pace(draw):
    rng = np.random.default_rng(0)
    steps = play(make("InducedSIS"), lambda obs: draw(rng))
    assert steps[24][0]["budget_left"] == pytest.approx(0.5, abs=0.1)
    assert 0.1 * sum((info["allocation"] ** 2).sum() for *_, info in steps) == pytest.approx(10)


def test_an_empty_budget_grants_nothing():
    first, *later = play(make("InducedSIS"), lambda obs: np.full(34, 0.5))
    assert first[0]["budget_left"] == 0 and not any(info["allocation"].any() for *_, info in later)
