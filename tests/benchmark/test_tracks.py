"""Tracks, names, tallies and the quick form, in new results and in those of each release."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import epigym
from epigym.benchmark.leaderboard.entry import read_entry
from epigym.benchmark.leaderboard.verification import verify_entry
from epigym.benchmark.scenario import suites
from epigym.tasks.vaccination import Vaccination
from epigym_agents.training.origin import track_of_record
from epigym_baselines.general.degree import Degree

ROOT = Path(__file__).parents[2]
SMALL = {"network": "petersen", "horizon": 3, "episodes": 3}


class Silent(Degree):
    pass


class Declared(Degree):
    track = "learned"


def made(problem):
    return Silent(problem)


made.track = "hybrid"


def test_each_policy_has_its_track(tmp_path):
    tracks = {
        "random": "planner",
        "greedy": "planner",
        "learned": "hybrid",
        "hybrid(seed=1)": "hybrid",
        "ppo-graph": "hybrid",
        "value-gnn": "learned",
        "rollout(base='degree', simulations=2)": "planner",
        "rollout(base='value-gnn', simulations=2)": "hybrid",
        f"{__file__}:Silent": "undeclared",
        f"{__file__}:Declared": "learned",
        f"{__file__}:made": "hybrid",
    }
    results = epigym.evaluate("Vaccination", list(tracks), out=tmp_path, **SMALL)
    for found in (results, epigym.load_results(tmp_path)):
        assert {result.policy: result.track for result in found} == tracks
        assert all(result.processor_seconds > 0 for result in found)
        assert all(result.provenance["processor"] for result in found)


def test_a_policy_gains_no_track_or_name_from_what_it_is_called():
    for result in epigym.evaluate("Vaccination", {"greedy": Silent, "learned": made}, **SMALL):
        assert result.name == result.policy
        assert result.track == {"greedy": "undeclared", "learned": "hybrid"}[result.policy]


def test_learned_is_shown_as_hybrid_and_plays_as_it():
    old, new = epigym.evaluate("Vaccination", ["learned(seed=1)", "hybrid(seed=1)"], **SMALL)
    assert (old.policy, old.name, new.name) == ("learned(seed=1)", *["hybrid(seed=1)"] * 2)
    assert old.objective.tolist() == new.objective.tolist()
    assert epigym.Results([old])["hybrid(seed=1)"] is old


def test_weights_that_training_left_alone_are_called_hand_set():
    (result,) = epigym.evaluate("Tracing", ["hybrid"], budget=1, **SMALL)
    assert result.is_hand_set
    assert result.provenance["learned_from"] == "hand-set first weights"


@pytest.mark.parametrize(
    ("record", "track"),
    [
        ({"config": {"method": "value"}}, "learned"),
        ({"config": {"method": "sac"}}, "learned"),
        ({"scorer": {}, "feature_set": "raw", "config": {}}, "learned"),
        ({"scorer": {}, "feature_set": "raw", "config": {"teacher": "greedy"}}, "hybrid"),
        ({"scorer": {}, "config": {}}, "hybrid"),
        ({"scorer": {}, "feature_set": "rich", "config": {}}, "hybrid"),
        ({"config": {"start": "a"}, "track_before": "hybrid"}, "hybrid"),
        ({"scorer": {}, "feature_set": "raw", "config": {"start": "a"}}, "undeclared"),
    ],
)
def test_a_checkpoint_has_the_track_of_its_training(record, track):
    assert track_of_record(record) == track


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_stored_results_get_the_track_that_is_true_of_them(folder):
    for result in epigym.load_results(ROOT / "tests/stored" / folder / "stored"):
        assert result.track == ("hybrid" if result.policy.startswith("run") else "planner")
        assert (result.processor_seconds, result.tallies, result.over_limit) == (None, {}, False)


def test_released_entries_and_pickles_get_theirs():
    for path in ROOT.glob("leaderboard/*-v0/*.entry.json"):
        trained = path.name.startswith(("learned", "ppo-graph"))
        assert {r.track for r in read_entry(path).results} == {"hybrid" if trained else "planner"}
    assert read_entry(ROOT / "tests/stored/format-2/kept.entry.json").results[0].track == "planner"
    for result in pickle.loads(
        (ROOT / "tests/stored/format-1/pickles/results.pickle").read_bytes()
    ):
        assert (result.track, result.tallies) == ("planner", {})


@pytest.mark.parametrize("network", ["petersen", "sample(erdos-renyi, n_nodes=20, pool=3)"])
def test_tallies_are_kept_for_each_episode(network, tmp_path, monkeypatch):
    monkeypatch.setattr(Vaccination, "tally_labels", {"twice": "twice the cases"})
    monkeypatch.setattr(Vaccination, "tallies", lambda _, state: {"twice": 2 * state.totals[:, 0]})
    epigym.evaluate("Vaccination", ["random"], network=network, episodes=130, out=tmp_path)
    (result,) = epigym.load_results(tmp_path)
    np.testing.assert_array_equal(result.tallies["twice the cases"], 2 * result.objective)


def test_the_quick_form_is_the_first_episodes_ranked_apart():
    scenario = epigym.Scenario("Vaccination", {"network": "petersen"}, episodes=8, quick_episodes=3)
    results = epigym.evaluate([scenario, scenario.quick()], ["random"], salt="pepper")
    full, quick = results
    assert quick.objective.tolist() == full.objective[:3].tolist()
    assert quick.scenario["quick"] and "quick" not in full.scenario
    assert len(results.by_scenario()) == 2
    with pytest.raises(epigym.EpigymError, match="no quick form"):
        epigym.Scenario("Vaccination").quick()


@pytest.mark.parametrize("name", ["learned-seed-0-9a7d3fa8", "ppo-graph-seed-0-15bc5605", "hda"])
def test_a_released_entry_is_still_verified(name):
    entry = read_entry(ROOT / f"leaderboard/core-v0/{name}.entry.json")
    kept = [result for result in entry.results if result.scenario["name"] == "seeding-clusters-v0"]
    scenarios = suites()["core-v0"]
    (verdict,) = verify_entry(replace(entry, results=kept), scenarios, episodes=2, slowdown=1e9)
    assert not verdict.faults
