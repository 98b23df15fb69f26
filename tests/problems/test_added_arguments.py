"""What users stored stays valid when a task gains an argument."""

import dataclasses
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import epigym
from epigym.benchmark.scenario import find_scenarios
from epigym.engine.batch import Engine
from epigym.engine.sealed import seal, unseal
from epigym.tasks.registry import TASKS, make_problem, problem_type

STORED = Path(__file__).parent.parent / "stored/format-2/pickles"


def with_arguments(kind, **fields):
    """The class as a later release would have it."""
    added = [(name, object, field) for name, field in fields.items()]
    later = dataclasses.make_dataclass(
        kind.__name__, added, bases=(kind,), frozen=True, kw_only=True, eq=False
    )
    later.__module__ = kind.__module__
    return later


def gain_argument(monkeypatch, task):
    later = with_arguments(
        problem_type(task),
        waning=dataclasses.field(default=0.0),
        phases=dataclasses.field(default_factory=dict),
    )
    monkeypatch.setitem(TASKS, task, later)
    return later


def test_a_state_that_a_release_sealed_opens_after_its_task_gains_an_argument(monkeypatch):
    sealed = pickle.loads((STORED / "state-tracing-defaults.pickle").read_bytes())
    sealed = sealed[-1] if isinstance(sealed, tuple) else sealed
    before = unseal(sealed, make_problem("Tracing"))
    gain_argument(monkeypatch, "Tracing-v0")
    after = unseal(sealed, make_problem("Tracing"))
    assert after.problem.waning == 0
    assert after.state["status"].any()
    assert np.array_equal(after.state["status"], before.state["status"])
    for change in ({"waning": 0.1}, {"sensitivity": 0.9}):
        with pytest.raises(epigym.EpigymError, match="another problem"):
            unseal(sealed, make_problem("Tracing", **change))


@pytest.mark.parametrize("task", [task for task in TASKS if isinstance(TASKS[task], str)])
def test_versions_depend_on_a_new_argument_only_when_it_is_set(task, monkeypatch):
    def versions(**arguments):
        problem = make_problem(task, **arguments)
        return {problem.version, find_scenarios(problem)[0].record["version"]}

    before = versions()
    gain_argument(monkeypatch, task)
    assert versions() == versions(waning=0) == before
    assert not versions(waning=0.1) & before


def test_a_pickled_problem_gets_the_defaults_of_new_arguments(monkeypatch):
    state = make_problem("Vaccination", budget=3).__getstate__()
    later = gain_argument(monkeypatch, "Vaccination-v0")
    problem = object.__new__(later)
    problem.__setstate__(state)
    assert (problem.budget, problem.waning, problem.phases) == (3, 0, {})
    assert problem.replace(waning=0.5).waning == 0.5


class Coins(epigym.CustomTask):
    node_fields = ("heads",)
    bias: float = 0.5

    def start(self, rng):
        return {"heads": rng.random(self.network.n_nodes) < self.bias}


@pytest.mark.parametrize("with_names", [True, False])
def test_a_users_task_may_gain_an_argument_too(with_names, monkeypatch):
    monkeypatch.setattr(gym, "register", lambda *_, **__: None)
    monkeypatch.setitem(TASKS, "Coins-v0", Coins)
    epigym.register_task("Coins-v0", Coins)
    engine = Engine(make_problem("Coins"))
    engine.reset([0])
    sealed = seal(engine.save(0))
    sealed = sealed if with_names else dataclasses.replace(sealed, names=None)

    class Later(Coins):
        sides: int = 2

    class OtherDefault(Later):
        bias: float = 0.6

    TASKS["Coins-v0"] = Later
    assert np.array_equal(
        unseal(sealed, make_problem("Coins")).state["values"], engine.state.values[0]
    )
    with pytest.raises(epigym.EpigymError, match="another problem"):
        unseal(sealed, make_problem("Coins", sides=3))
    TASKS["Coins-v0"] = OtherDefault
    with pytest.raises(epigym.EpigymError, match="another problem"):
        unseal(sealed, make_problem("Coins"))


def test_a_training_run_keeps_its_name_when_its_learner_gains_an_option():
    configuring = pytest.importorskip("epigym_agents.training.configuring")
    config = configuring.configure("Vaccination", {}, {"method": "es"})
    later = with_arguments(type(config), warm_up=dataclasses.field(default=0))
    given = {field.name: getattr(config, field.name) for field in dataclasses.fields(config)}
    assert later(**given).run == config.run != later(**given, warm_up=5).run
