import functools
import io

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

import epigym
from epigym.benchmark.result import method_of
from epigym.benchmark.scoring.scores import overall
from epigym.benchmark.scoring.statistics import standings
from epigym.benchmark.scoring.tables import print_leaderboards
from tests.helpers import make, play


def first_eligible(obs):
    action = np.zeros_like(obs["eligible"])
    action[obs["eligible"].argmax()] = 1
    return action


def test_episode_i_is_the_environments_with_seed_i():
    result = epigym.evaluate("vaccination-karate", [first_eligible], episodes=5, seed=7)
    expected = [
        play(make("Vaccination"), first_eligible, s)[-1][2]["objective"] for s in range(7, 12)
    ]
    assert result["first_eligible"].objective.tolist() == expected


def test_a_policy_is_never_given_the_episodes_seed():
    seeds = []

    class Spy:
        def __init__(self, problem):
            pass

        def reset(self, seed):
            seeds.append(seed)

        __call__ = staticmethod(first_eligible)

    epigym.evaluate("Vaccination", [Spy], episodes=4)
    assert len(set(seeds)) == 4 and not set(seeds) & set(range(4))


def test_differences_are_paired_and_ties_are_ties():
    results = epigym.evaluate(make("Vaccination"), {"a": "greedy", "b": "greedy", "c": "none"})
    best, twin, worse = standings(results)
    paired = stats.ttest_rel(results["c"].objective, results["a"].objective).confidence_interval()
    assert best.best and twin.tied and not worse.tied
    assert (worse.behind.low, worse.behind.high) == pytest.approx(paired, rel=0.01)
    assert "tie 0.00" in str(results)


def test_a_narrow_terminal_keeps_each_row_on_one_line():
    results = epigym.evaluate("vaccination-karate", ["random", "dmp-optimal"], episodes=20)
    print_leaderboards(Console(file=(text := io.StringIO()), width=80), results)
    _, header, _, *rows, _, _ = text.getvalue().strip().splitlines()
    assert [row.split()[0] for row in rows] == ["dmp-optimal", "random"]
    assert "behind the best" in header and "worst 5%" in str(results)


def test_higher_is_better_where_the_task_says_so():
    assert standings(epigym.evaluate("Seeding", ["none", "random"]))[0].result.policy == "random"


def test_results_are_stored_whole(tmp_path):
    ran = epigym.evaluate(
        "Seeding", ["random", "ci(radius=1)"], episodes=130, out=tmp_path, budget=2
    )
    for result in epigym.load_results(tmp_path):
        np.testing.assert_equal(vars(result), vars(ran[result.policy]))
    assert len(ran.to_frame()) == 260


def test_a_misspelt_scenario_names_the_nearest():
    with pytest.raises(epigym.EpigymError, match="nearest is 'vaccination-karate-v0'"):
        epigym.evaluate("vacination-karate", ["none"])


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "edges.csv").write_text("a,b\nb,c")
    (tmp_path / "mine.py").write_text("def act(obs):\n    return obs['eligible']")
    (tmp_path / "town.toml").write_text(
        'task = "Vaccination"\nepisodes = 2\n[arguments]\nnetwork = "edges.csv"'
    )
    epigym.evaluate("~/town.toml", ["~/mine.py:act"], out="~/results")
    epigym.write_report(epigym.load_results("~/results"), "~/report", "csv")
    assert "mine.py:act" in (tmp_path / "report" / "episodes.csv").read_text()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: epigym.evaluate("Vaccination", ["none"], out=3), "out must be a path"),
        (lambda: epigym.load_results(["a", "b"]), "each folder must be a path"),
        (lambda: epigym.write_report("results", "report"), "expected results of evaluate"),
        (lambda: epigym.OnePickAtATime("Vaccination"), "an epigym environment"),
        (lambda: epigym.GraphObservation(None), "an epigym environment"),
        (lambda: epigym.Network.from_networkx([(0, 1)]), "networkx graph"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, cause):
    with pytest.raises(epigym.EpigymError, match=cause):
        call()


def test_a_failure_names_the_line_in_the_users_policy():
    def misspelt(obs):
        return obs["infectd"]

    line = misspelt.__code__.co_firstlineno + 1
    with pytest.warns(epigym.EpigymWarning, match=rf"test_evaluation.py, line {line}\)"):
        epigym.evaluate("Vaccination", [misspelt], episodes=1)


def test_anchors_without_a_reference_say_why_there_is_no_score():
    with pytest.warns(epigym.EpigymWarning, match="no reference planner"):
        epigym.evaluate("Vaccination", ["none"], episodes=1, anchors=True)


def test_stored_results_follow_a_change_of_reference(tmp_path):
    for reference in ("greedy", "degree"):
        scenario = epigym.Scenario("Vaccination", episodes=5, reference=reference)
        epigym.evaluate(scenario, ["random", "greedy", "degree"], out=tmp_path)
    assert {r.scenario["reference"] for r in epigym.load_results(tmp_path)} == {"degree"}


def test_a_trial_with_changed_arguments_stays_out_of_the_overall_score():
    run = functools.partial(
        epigym.evaluate, "vaccination-karate", ["none"], episodes=9, anchors=True
    )
    usual, trial = run(), run(transmission=0.9)
    assert overall(epigym.Results([*usual, *trial])) == overall(usual) != overall(trial)


def test_only_the_seed_is_cut_from_a_methods_name():
    names = ["runs/seed-0/ppo", "runs/seed-1/flat", "mine/seed-2/agent.safetensors", "mine/seed-3/"]
    assert list(map(method_of, names)) == ["runs/ppo", "runs/flat", "mine", "mine"]
