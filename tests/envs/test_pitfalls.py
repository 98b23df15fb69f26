"""Faults that users of similar tools have met, checked on every task."""

import dataclasses
import os
import subprocess
import sys

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch

import epigym
from epigym.tasks.registry import TASKS, problem_type
from tests.envs.test_registry import policies, suited
from tests.helpers import make, play, simulate

every_task = pytest.mark.parametrize("task", list(TASKS))
STEPWISE = {
    "Vaccination-v0": {"budget": 3, "transmission": 0.1},
    "Seeding-v0": {"horizon": 10, "initial_infected": 1, "transmission": 0.05},
    "CompetitiveSIS-v0": {"initial_infected": "20%"},
    "Distancing-v0": {"decision_interval": 1},
    "Metapopulation-v0": {"decision_interval": 5},
    "InducedSIS-v0": {"stochastic": True, "initial_infected": "50%"},
}


@pytest.mark.parametrize("task", list(STEPWISE))
def test_two_policies_meet_the_same_outbreak_until_the_first_dose(task):
    calls = iter(range(10**6))
    idle = play(make(task, **STEPWISE[task]), "none")
    late = play(make(task, **STEPWISE[task]), lambda obs: obs["eligible"] * (next(calls) >= 5))
    np.testing.assert_equal(late[:5], idle[:5])
    assert late[-1][2]["objective"] != idle[-1][2]["objective"]


@every_task
def test_nothing_crosses_an_edge_of_weight_zero(task):
    star = epigym.Network([(0, 1), (0, 2)], weights=[0, 1], attributes={"population": [0, 1, 0]})
    given = {
        "Immunization-v0": {"self_infection": [1, 0, 0], "loss": [0, 1, 0], "transmission": 1},
        "InducedSIS-v0": {"initial_infected": [0], "targets": [1], "base_rate": 9},
        "CompetitiveSIS-v0": {"initial_infected": [0], "healing": 0, "horizon": 9},
    }.get(task, {"initial_infected": [0], "transmission": 1})
    steps = play(make(task, network=star, **given), "none")
    if "susceptible" in steps[-1][0]:
        assert steps[-1][0]["susceptible"][1] == 1 > steps[-1][0]["susceptible"][2]
    else:
        assert steps[-1][2]["objective"] == (2 / 3 if task == "Tracing-v0" else 0)


@pytest.mark.parametrize(("task", "name"), policies())
def test_every_policy_runs_with_no_transmission_and_with_certain_transmission(task, name):
    argument = {"CompetitiveSIS-v0": "infection", "InducedSIS-v0": "base_rate"}.get(
        task, "transmission"
    )
    arguments = suited(task, name, nx.lollipop_graph(3, 3))
    arguments |= {"populations": 1} if task == "Metapopulation-v0" else {}
    for value in (0, 1):
        steps = play(make(task, **{argument: value}, **arguments), name)
        assert all(
            np.isfinite(x).all() for obs, _, info in steps for x in (*obs.values(), *info.values())
        )


CHANGES = {
    "network": "geometric(n_nodes=40)",
    "budget": 2.5,
    "controllable": [1, 2, 3],
    "transmission": 0.3,
    "horizon": 3,
    "initial_infected": [4, 5],
    "bounds": 0.25,
    "divisible": False,
    "recovery": 0.6,
    "targets": [7],
    "detection": 0.5,
    "false_positives": 0.3,
    "reporting_delay": 1,
    "infection": 1.5,
    "healing": 1.5,
    "treatment_rate": 20,
    "decision_interval": 2,
    "hold": "fixed",
    "onset": 0.9,
    "reduction": 0.3,
    "target": "nodes",
    "populations": 7,
    "internal_transmission": 0.4,
    "initial_share": 0.2,
    "model": "sis",
    "self_infection": 0.3,
    "cost": 3,
    "loss": 3,
    "stochastic": True,
    "duration": 5,
    "base_rate": 0.5,
    "mode": "static",
    "r0": 3,
    "symptomatic": 0.9,
    "symptom_delay": 0,
    "sensitivity": 0.2,
    "result_delay": 3,
    "start_step": 1,
    "efficacy": 0.3,
    "r0_from": "mean-weights",
    "continuous": True,
    "disease": "sirs",
    "interventions": {"rest": {"kind": "distance", "lasts": 9}},
    "observe": "findings",
    "initial_immune": [6, 7, 33],
}
NEEDS = {
    "observe": {"interventions": {"cure": {"kind": "move", "from": "exposed", "to": "recovered"}}},
    "duration": {"model": "sis", "stochastic": True},
    "r0": {"recovery": 0.3},
    "r0_from": {"network": [nx.complete_graph(40), nx.path_graph(40)], "r0": 9, "recovery": 0.9},
    "start_step": {"network": [nx.complete_graph(40), nx.path_graph(40)]},
}


def outcome(task, **arguments):
    policy = "frontier" if task == "Distancing-v0" else "random"
    return simulate(task, policy, 16, **arguments)["objective"].tolist()


@every_task
def test_every_argument_changes_the_outcome(task):
    base = {
        "Distancing-v0": {"decision_interval": 5, "budget": 100.5},
        "Vaccination-v0": {"budget": 1.5},
        "Tracing-v0": {"budget": 9, "initial_infected": 4},
    }.get(task, {})
    base = {"Seeding-v0": {"budget": 1.5}, "Metapopulation-v0": {"budget": 50.5}}.get(task, base)
    names = {field.name for field in dataclasses.fields(problem_type(task))} - {"sampler", "told"}
    for name in names:
        given = base | {key: x for key, x in NEEDS.get(name, {}).items() if key in names}
        assert outcome(task, **given | {name: CHANGES[name]}) != outcome(task, **given), name


@every_task
def test_a_misspelt_label_names_the_nearest(task):
    extra = {"populations": 1} if task == "Metapopulation-v0" else {}
    with pytest.raises(epigym.EpigymError, match=r"'Valjaen'; the nearest is 'Valjean'"):
        make(task, network="les-miserables", controllable=["Valjaen"], **extra)


def test_a_fresh_process_needs_only_the_importing_id():
    code = "import gymnasium; print(gymnasium.make('epigym:epigym/Seeding-v0').action_space.shape)"
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ, text=True)
        == "(34,)\n"
    )


def test_threaded_kernels_leave_torch_and_forked_workers_alone(monkeypatch):
    monkeypatch.setenv("EPIGYM_THREADS", "2")
    before = torch.get_num_threads()
    gym.make_vec("epigym/Vaccination-v0", num_envs=256, network="erdos-renyi").reset(seed=0)
    forked = gym.make_vec("epigym/Vaccination-v0", 2, "async", {"context": "fork"})
    forked.reset(seed=0)
    assert forked.step(forked.action_space.sample())[1].dtype == float
    forked.close()
    assert torch.get_num_threads() == before
