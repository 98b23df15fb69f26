"""Times from cold, ties among many, randomised planners, and what a table says of its entries."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import epigym
from epigym import Result
from epigym.benchmark.running import episodes
from epigym.benchmark.scoring.scores import overall
from epigym.benchmark.scoring.statistics import standings
from epigym.benchmark.scoring.tables import as_text, leaderboards


def result(policy, values, name="a", scenario=(), **fields):
    record = {"name": name, "version": "1", "maximize": False, "reference": "degree"}
    record |= {"task": "Vaccination-v0", "network": "town", "objective": "cases", "episodes": 9}
    values = {"objective": np.array(values, float)}
    return Result(record | dict(scenario), policy, range(len(values)), values, **fields)


def column(board, name):
    return {row[0]: row[board.header.index(name)] for row in board.rows}


@pytest.mark.parametrize("skewed", [False, True])
def test_seven_equal_policies_give_a_false_behind_in_one_table_in_twenty(skewed):
    rng, false = np.random.default_rng(0), []
    for _ in range(500):
        own = 50.0 * (rng.random((7, 200)) < 0.15) if skewed else rng.normal(size=(7, 200))
        table = [result(str(i), row) for i, row in enumerate(rng.exponential(9, 200) + own)]
        false.append(not all(standing.tied for standing in standings(table)))
    assert 0.03 <= np.mean(false) <= 0.075


def test_a_randomised_planners_interval_covers_its_mean_over_searches():
    rng, covered, tied = np.random.default_rng(0), [], []
    for _ in range(400):
        searches = rng.normal(size=(5, 1)) + rng.normal(size=(5, 50))
        steady = result("steady", rng.normal(size=50))
        ranked = standings([result("search", searches[0], replicates=searches[1:]), steady])
        covered += [s.mean.low <= 0 <= s.mean.high for s in ranked if s.result is not steady]
        tied.append(ranked[1].tied)
    assert 0.91 <= np.mean(covered) <= 0.98 and 0.91 <= np.mean(tied) <= 0.98


@pytest.mark.parametrize(
    ("task", "policy"),
    [
        ("Immunization", "annealing(moves=30)"),
        ("Seeding", "greedy(worlds=2)"),
        ("Seeding", "imm(epsilon=0.6)"),
    ],
)
def test_searches_are_repeated_with_other_seeds_and_stored(task, policy, tmp_path):
    epigym.evaluate(task, [policy], episodes=8, out=tmp_path)
    (stored,) = epigym.load_results(tmp_path)
    (other,) = epigym.evaluate(task, [policy.replace(")", ", seed=1000)")], episodes=8)
    assert len(stored.replicates) == 4 and len(np.unique(stored.replicates, axis=0)) > 1
    assert stored.replicates[0] == other.objective[: len(stored.replicates[0])].tolist()
    assert "spread of several searches" in as_text([stored])


@pytest.mark.parametrize("count", [1, 250])
def test_an_episode_costs_its_whole_plan_however_many_share_it(count, monkeypatch):
    clock, networks = [0.0], set()
    monkeypatch.setattr(episodes, "now", lambda: clock[0])

    def spend(seconds):
        clock[0] += seconds

    class Cached(epigym.Policy):
        def prepare(self):
            if self.problem.network not in networks:
                networks.add(self.problem.network)
                spend(100)

        def act(self, obs):
            self.problem.shared("plan", lambda: spend(1000))
            spend(1)
            return obs["eligible"]

    for one in epigym.evaluate("Vaccination", {"a": Cached, "b": Cached}, episodes=count):
        assert one.first_action_seconds == 1101
        assert one.episode_seconds == 1100 + one.values["steps"][0]


def test_results_of_format_1_show_no_time():
    stored = epigym.load_results(Path(__file__).parents[1] / "stored/format-1/stored")
    board = leaderboards(stored)[0]
    assert set(column(board, "episode").values()) == {"-"}
    assert "before episodes were timed from cold" in str(stored)


def test_the_gap_is_to_the_best_planner_and_not_to_the_best_entry():
    means = {"random": 10, "degree": 6, "greedy": 5, "ppo-graph": 4, "mine": 3}
    learned = {"ppo-graph": {"learned_from": "scratch"}}
    results = [
        result(policy, [mean] * 9, name, provenance=learned.get(policy, {}))
        for name in "ab"
        for policy, mean in means.items()
    ]
    gaps = column(leaderboards(results)[0], "gap to planner")
    assert (gaps["greedy"], gaps["ppo-graph"]) == ("best planner", "-1.00 ± 0.00")
    (agent,) = [row for row in overall(results)[0] if row.method == "ppo-graph"]
    assert (agent.score.value, agent.against_planner.value) == pytest.approx((1.5, 1.2))


def test_entries_over_the_compute_limit_are_marked():
    slow = result("slow", [1], scenario={"compute_limit": 2}, processor_seconds=3.0)
    earlier = {"processor_seconds": None, "episode_seconds": 1.0}
    (board,) = leaderboards([slow, dataclasses.replace(slow, policy="quick", **earlier)])
    assert column(board, "processor time") == {"slow": "3.0 s (over)", "quick": "1.0 s (clock)"}
    assert "2 s of processor time an episode. Over it, and ranked apart: slow." in board.notes[0]


def test_runs_are_told_apart_by_the_settings_that_differ(tmp_path):
    changes = [{"budget": 1}, {"budget": 2}, {"budget": 2, "transmission": 0.5}]
    results = [r for c in changes for r in epigym.evaluate("Vaccination", "none", episodes=2, **c)]
    for path in epigym.write_report(results, tmp_path, ["html", "markdown", "latex"]):
        text = path.read_text(encoding="utf-8")
        assert "with budget=1, transmission=default" in text
        assert "with budget=2, transmission=0.5" in text and "episodes=" not in text


def test_a_learned_entry_says_how_it_was_trained():
    origin_of = pytest.importorskip("epigym_agents.training.origin").origin_of
    record = {"learned_from": "greedy", "run": "x", "training_seed": 0}
    record["history"] = [{"seconds": 5, "steps": 10}, {"seconds": 61.2, "steps": 2000}]

    def note(fingerprint, networks=(), **more):
        scenario = {"fingerprint": fingerprint}
        config = {"method": "ppo", "scenario": scenario, "vary": {"network": networks}}
        facts = origin_of(record | {"config": config} | more)
        return as_text([result("agent", [1], scenario={"fingerprint": "f"}, provenance=facts)])

    assert (
        "agent was trained from greedy. Method: ppo. Trained on: sample(contacts). "
        "Time: 61 s a training seed (2,000 steps). Saw this network: no."
    ) in note("sampled-1", ["sample(contacts)"])
    rich = {"learned_from": "scratch", "feature_set": "rich", "first_validation": 0.5}
    kept, improved = (note("f", **rich, validation=value) for value in (0.5, 0.4))
    assert "trained from hand-set first weights" in improved and "never improved" not in improved
    assert "is a hand-set rule here; training did not improve it." in kept
    assert "network: no" in note("pooled-1", ["sample(contacts)"], feature_set="rich")
    assert "network: unknown" in note("pooled-1", ["sample(contacts)"])
    assert "network: yes" in note("f") and "network: yes" in note("g", ["town"])
    assert "network: unknown" in note("g", ["contacts.csv"])
    assert "network: yes" in note("g", ["contacts.csv"], fingerprints=["f"])
