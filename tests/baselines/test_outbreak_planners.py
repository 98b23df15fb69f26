"""Outbreak's rules and planners, on cases that can be worked by hand."""

import networkx as nx
import numpy as np
import pytest

import epigym
from epigym_baselines.outbreak.records import RecentContacts
from tests.helpers import make, play, simulate

TEST = {"kind": "test", "isolates": 5}
VACCINE = {"kind": "move", "from": "susceptible", "to": "vaccinated"}
CLOSURE = {"kind": "distance", "groups": "group", "lasts": 3}


def broom():
    """The path 0-1-2-3, whose end 3 has the leaves 4 to 7. Its groups are 0-3 and 4-7."""
    graph = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (3, 5), (3, 6), (3, 7)])
    nx.set_node_attributes(graph, {node: "ab"[node // 4] for node in graph}, "group")
    return graph


def granted(policy, interventions, budget, steps=1, **arguments):
    """What each intervention is given to in each of the first steps."""
    given = {"network": broom(), "disease": "sir", "initial_infected": [0], "transmission": 1e-6}
    env = make("Outbreak", interventions=interventions, budget=budget, **given | arguments)
    slices = env.unwrapped.problem.action_slices
    return [
        {name: np.flatnonzero(info["allocation"][part]).tolist() for name, part in slices.items()}
        for _, _, info in play(env, policy)[:steps]
    ]


@pytest.mark.parametrize("observe", ["states", "findings"])
@pytest.mark.parametrize(
    ("policy", "budget", "served"),
    [("degree", 1, [3]), ("ring", 1, [1]), ("ring", 2, [1, 3]), ("ring(radius=2)", 2, [1, 2])],
)
def test_whom_a_rule_vaccinates(policy, budget, served, observe):
    assert granted(policy, {"vaccine": VACCINE}, budget, observe=observe) == [{"vaccine": served}]


def test_tracing_tests_the_case_and_its_contact_and_then_waits():
    first, second = granted("trace", {"test": TEST}, [2] + [1] * 59, 2, observe="findings")
    assert (first, second) == ({"test": [0, 1]}, {"test": [3]})
    again = granted("trace(retest=1)", {"test": TEST}, [2] + [1] * 59, 2, observe="findings")
    assert again[1] == {"test": [1]}


def test_a_timed_contact_counts_only_if_it_was_recent():
    days = [nx.Graph([(0, other)]) for other in (1, 2, 3)]
    for day in days:
        day.add_nodes_from(range(4))
    problem = make("Outbreak", network=days, transmission=0.5, budget=1).unwrapped.problem
    obs = {"time_left": np.ones((2, 1)), "period_step": np.array([[1 / 3], [0]])}
    case = np.tile([label == 0 for label in problem.network.labels], (2, 1))
    exposure = RecentContacts(problem, 1).exposure(obs, case)
    assert [problem.network.labels[node] for node in exposure.nonzero()[1]] == [1, 3]


@pytest.mark.parametrize(("cases", "closed"), [(0, [0, 1]), (1, [0, 1]), (2, [1]), (3, [])])
def test_a_group_closes_after_enough_cases(cases, closed):
    given = granted(f"close(cases={cases})", {"closure": CLOSURE}, 8, initial_infected=[0, 4, 5])
    assert given == [{"closure": closed}]


def test_the_mixture_closes_first_and_tests_with_the_rest():
    both = {"test": TEST, "closure": CLOSURE}
    assert granted("mixture(cases=1)", both, 6) == [{"test": [0, 1], "closure": [0]}]
    assert granted("mixture(cases=1)", both, 4) == [{"test": [], "closure": [0]}]


@pytest.mark.parametrize(
    ("policy", "tests", "doses"),
    [("degree", 4, 2), ("degree(only=test)", 8, 0), ("ring(only=vaccine)", 0, 4)],
)
def test_the_budget_is_shared_by_cost(policy, tests, doses):
    (given,) = granted(policy, {"test": TEST, "vaccine": VACCINE | {"cost": 2}}, 8)
    assert (len(given["test"]), len(given["vaccine"])) == (tests, doses)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("trace", r"needs a test, and is given vaccine \(a move\)"),
        ("close", "needs a distance with groups"),
        ("degree(only=vacine)", "vacine"),
        ("forecast(only=test)", "only"),
        ("mixture(share=2)", "share"),
    ],
)
def test_a_rule_that_cannot_apply_says_why(policy, cause):
    with pytest.raises(epigym.EpigymError, match=cause):
        epigym.make_policy(policy, make("Outbreak", interventions={"vaccine": VACCINE}))


def test_the_forecasts_values_are_the_infections_that_one_step_would_bring():
    interventions = {"test": TEST, "vaccine": VACCINE, "closure": CLOSURE | {"reduction": 0.5}}
    given = {"disease": "sir", "initial_infected": [3], "transmission": 0.01, "horizon": 1}
    given["budget"] = 4
    env = make("Outbreak", network=broom(), interventions=interventions, **given)
    obs, _ = env.reset(seed=0)
    for name, saved in {
        "test": [0, 0, 0, 5, 0, 0, 0, 0],
        "vaccine": [0, 0, 1, 0, 1, 1, 1, 1],
        "closure": [2.5, 2],
    }.items():
        policy = epigym.make_policy(f"forecast(only={name}, onward=1, test_weight=1)", env)
        values = policy.values(obs, policy._chances(obs, 0))
        part = env.unwrapped.problem.action_slices[name]
        np.testing.assert_allclose(values[part], 0.01 * np.array(saved), rtol=0.02, atol=1e-7)


@pytest.mark.parametrize("policy", ["forecast", "lookahead"])
def test_a_planner_passes_over_an_intervention_that_does_little(policy):
    interventions = {"test": TEST, "closure": CLOSURE | {"reduction": 0.01, "cost": 0.4}}
    given = {"network": "timed-contacts(n_nodes=60, group_size=10, step_hours=24)", "r0": 4}
    given |= {"interventions": interventions, "budget": 4, "horizon": 20, "observe": "findings"}
    planned, mixed = (
        simulate("Outbreak-v0", name, 4, initial_infected=5, **given)
        for name in (policy, "mixture")
    )
    assert planned["days_closed"].mean() < mixed["days_closed"].mean() / 4
    assert planned["objective"].mean() < mixed["objective"].mean() / 2


def test_the_default_planner_serves_a_disease_with_no_interventions():
    env = make("Outbreak", interventions={}, horizon=3)
    assert len(play(env, env.unwrapped.problem.default_planner)) == 3


@pytest.mark.parametrize("policy", ["mixture", "forecast", "lookahead(futures=2)"])
def test_networks_may_differ_in_size_and_from_what_is_told(policy):
    given = {"network": "sample(contacts, n_nodes=[40, 60], mean_degree=8, pool=3)", "budget": 3}
    given |= {"told": {"transmission": 0.02}, "observe": "findings", "initial_infected": 4}
    results = epigym.evaluate("Outbreak", ["none", policy], episodes=3, horizon=25, **given)
    assert results[policy].mean < results["none"].mean
