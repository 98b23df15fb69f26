import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from epigym import EpigymError
from tests.helpers import awkward_graphs, make, play, simulate

TASKS = ["Vaccination", "Seeding"]
SHARED_CHANGES = [
    {"network": "les-miserables"},
    {"transmission": 0.4},
    {"budget": 2},
    {"budget": [1]},
    {"horizon": 2},
    {"initial_infected": 3},
    {"initial_infected": [0]},
    {"controllable": [4, 5]},
    {"bounds": 0.01},
    {"bounds": (0.02, 1)},
]


def objectives(task, policy="random", **arguments):
    return simulate(task, policy, 100, **arguments)["objective"]


@pytest.mark.parametrize(
    ("task", "change"),
    [(task, change) for task in TASKS for change in SHARED_CHANGES]
    + [("Vaccination", {"recovery": 0.5}), ("Seeding", {"targets": [0, 1]})],
    ids=str,
)
def test_every_argument_changes_the_outcome(task, change):
    assert (objectives(task, **change) != objectives(task)).any()


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.filterwarnings("ignore:a budget of 0.5")
def test_half_a_dose_counts_only_if_divisible(task):
    nothing = objectives(task, "none")
    assert (objectives(task, budget=0.5, divisible=False) == nothing).all()
    assert (objectives(task, budget=0.5) != nothing).any()


@pytest.mark.parametrize(
    ("task", "arguments", "scale"),
    [("Vaccination", {"recovery": 0.2}, -34), ("Seeding", {"targets": {0: 2, 1: 4, 2: 3}}, 3)],
)
def test_rewards_add_up_to_the_objective(task, arguments, scale):
    env = make(task, initial_infected=[0], **arguments)
    for seed in range(5):
        steps = play(env, "random", seed)
        assert len(steps) == env.unwrapped.problem.horizon
        assert scale * sum(r for _, r, _ in steps) == pytest.approx(steps[-1][2]["objective"])


@pytest.mark.parametrize(("step", "met"), [(2, 0), (3, 1)])
def test_a_target_counts_only_if_on_time(step, met):
    arguments = {"network": nx.path_graph("abc"), "transmission": 1, "controllable": ["a"]}
    assert (objectives("Seeding", targets={"c": step}, **arguments) == met).all()


def test_outbreaks_are_identical_until_the_first_dose():
    env = make("Vaccination", budget=[0] * 5 + [10], recovery=0.1, initial_infected=2)
    untreated, treated = play(env, "none", 1), play(env, "random", 1)
    np.testing.assert_equal(untreated[:5], treated[:5])
    assert treated[5][0]["vaccinated"].any()


def test_observations_share_no_memory_and_steps_return_plain_types():
    env = make("Vaccination")
    first, _ = env.reset(seed=np.int64(1))
    second, reward, terminated, truncated, _ = env.step(np.ones(34))
    assert not any(np.shares_memory(first[name], second[name]) for name in first)
    assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)
    assert env.spec.max_episode_steps is None


def test_results_do_not_depend_on_string_hashing():
    code = (
        "from tests.helpers import simulate; print(simulate('Vaccination', 'random', 20, "
        "network='les-miserables', initial_infected={'Valjean', 'Myriel', 'Javert'})['objective'])"
    )
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": salt}, cwd=root
        )
        for salt in "12"
    }
    assert len(outputs) == 1


def test_an_edge_of_weight_zero_never_transmits():
    arguments = {"network": awkward_graphs()["weights"], "initial_infected": ["hub"]}
    obs, _, _ = play(make("Vaccination", transmission=1, **arguments), "none")[-1]
    assert obs["infected"].tolist() == [1, 0, 1]


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("graph", awkward_graphs().values(), ids=awkward_graphs())
def test_extremes(task, graph):
    arguments = {"network": graph, "initial_infected": 1}
    assert (objectives(task, transmission=0, budget=0, **arguments) == 1).all()
    everyone = objectives(task, transmission=1, budget=99, **arguments)
    assert (everyone == (len(graph) if task == "Seeding" else 1)).all()


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"transmision": 0.1}, "transmision.*transmission"),
        ({"transmission": 1.5}, "transmission.*1.5"),
        ({"transmission": float("nan")}, "transmission.*nan"),
        ({"transmission": [0.1, 0.2]}, "transmission.*edges"),
        ({"transmission": "weigth"}, "weigth.*weight"),
        ({"budget": -1}, "budget.*-1"),
        ({"budget": "lots"}, "budget.*lots"),
        ({"budget": [1] * 11}, "budget.*11"),
        ({"horizon": 0}, "horizon.*0"),
        ({"horizon": 2.5}, "horizon.*2.5"),
        ({"initial_infected": 999}, "initial_infected.*999"),
        ({"initial_infected": 0.1}, "initial_infected.*10%"),
        ({"initial_infected": ["Valjan"]}, "initial_infected.*Valjan.*Valjean"),
        ({"controllable": ["Javer"]}, "controllable.*Javer.*Javert"),
        ({"bounds": (0.5, 0.2)}, "bounds.*lower"),
        ({"bounds": 0.5, "divisible": False}, "divisible.*bounds"),
        ({"divisible": "no"}, "divisible.*no"),
    ],
    ids=str,
)
def test_bad_arguments_are_named(task, arguments, named):
    with pytest.raises(EpigymError, match=named):
        make(task, network="les-miserables", **arguments)


@pytest.mark.parametrize(
    ("task", "arguments", "named"),
    [
        ("Vaccination", {"recovery": 2}, "recovery.*2"),
        ("Seeding", {"targets": {0: 5}}, "target 0.*5"),
        ("Seeding", {"targets": [99]}, "targets.*99"),
    ],
)
def test_bad_arguments_of_one_task_are_named(task, arguments, named):
    with pytest.raises(EpigymError, match=named):
        make(task, **arguments)


def test_stepping_past_the_end_is_refused():
    env = make("Seeding")
    play(env, "none")
    with pytest.raises(EpigymError, match="reset"):
        env.step(np.zeros(34))
