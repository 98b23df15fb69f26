import numpy as np
import pytest

import epigym
from tests.helpers import assert_mean, make, play

TASKS = {
    "Vaccination": {"initial_infected": 8, "recovery": 0.2},
    "Seeding": {"initial_infected": 8},
    "CompetitiveSIS": {"initial_infected": "30%", "horizon": 0.2},
    "Distancing": {"decision_interval": 2, "horizon": 20},
}
every_task = pytest.mark.parametrize("task", list(TASKS))


@every_task
def test_a_delay_shows_an_earlier_truth(task):
    truth = play(make(task, **TASKS[task]), "none")
    late = play(make(task, reporting_delay=2, **TASKS[task]), "none")
    assert truth[-1][2]["objective"] == late[-1][2]["objective"]
    for (seen, _, _), (then, _, _) in zip(late[2:], truth, strict=False):
        for name in seen.keys() - {"time_left"}:
            np.testing.assert_array_equal(seen[name], then[name])


@every_task
def test_cases_are_detected_and_invented_at_their_rates(task):
    truth = make(task, **TASKS[task])
    noisy = make(task, detection=0.6, false_positives=0.1, **TASKS[task])
    pairs = [[env.reset(seed=seed)[0]["infected"] for env in (truth, noisy)] for seed in range(200)]
    true, seen = np.array(pairs).transpose(1, 0, 2)
    assert_mean(seen[true == 0], 0.1)
    assert_mean(seen[true == 1], 0.6 + 0.4 * 0.1)


@every_task
@pytest.mark.parametrize("budget", [3, "100%"])
def test_hidden_cases_leak_through_neither_observation_nor_budget_rule(task, budget):
    """With nothing detected, two different outbreaks look the same to one who asks for everyone."""
    runs = []
    for infected in ([0, 1, 2], [20, 30, 33]):
        arguments = TASKS[task] | {"initial_infected": infected}
        env = make(task, detection=0, false_positives=0.2, budget=budget, **arguments)
        steps = play(env, lambda obs: np.ones_like(obs["eligible"]))
        runs.append([(obs, info["allocation"]) for obs, _, info in steps])
    shorter = min(map(len, runs)) - (task == "CompetitiveSIS")
    assert shorter > 1
    np.testing.assert_equal(runs[0][:shorter], runs[1][:shorter])


def test_a_dose_sent_to_a_hidden_case_is_spent_and_wasted():
    env = make(
        "Vaccination",
        network=epigym.Network([(0, 1)]),
        transmission=1,
        initial_infected=[0],
        detection=0,
    )
    steps = play(env, lambda obs: np.array([1, 0]))
    assert steps[0][2]["allocation"].tolist() == [1, 0] and steps[0][0]["vaccinated"][0] == 1
    assert steps[-1][2]["objective"] == 2


def test_a_false_positive_holds_its_treatment_until_the_next_decision():
    rates = {"infection": 0, "healing": 0, "treatment_rate": 1e6, "budget": 1, "horizon": 0.02}
    env = make(
        "CompetitiveSIS",
        network=epigym.Network([(0, 1)]),
        initial_infected=[1],
        false_positives=1,
        **rates,
    )
    assert play(env, lambda obs: np.array([1, 0.5]))[-1][2]["final_prevalence"] == 0.5
    assert play(env, lambda obs: np.array([0.5, 1]))[-1][2]["final_prevalence"] == 0


def test_event_decisions_would_reveal_hidden_events():
    with pytest.raises(epigym.EpigymError, match="hidden events"):
        make("CompetitiveSIS", decision_interval="event", detection=0.5)
