"""`epigym plan` with several interventions."""

from pathlib import Path

import pytest

SCENARIO = """
name = "club-v0"
task = "Outbreak"
[arguments]
network = "club.csv(nodes='members.csv')"
disease = "seair"
budget = 3
horizon = 5
[arguments.interventions]
test = { kind = "test", isolates = 7 }
closure = { kind = "distance", groups = "group", lasts = 5 }
"""
PLAN = ("plan", "club.toml", "--policy", "mixture(cases=1)")


@pytest.fixture(autouse=True)
def files(run):
    Path("club.toml").write_text(SCENARIO)
    Path("club.csv").write_text("source,target\nann,bo\nbo,cy\ncy,di\n")
    Path("members.csv").write_text("node,group\nann,A\nbo,A\ncy,B\ndi,B\n")
    Path("today.csv").write_text("node,state\ndi,Asymptomatic\n")


def test_a_row_names_the_intervention_and_who_gets_it(run):
    printed = run(*PLAN, "--state", "today.csv", "--step", 2).splitlines()
    assert printed[:3] == [
        "step,intervention,node,group,allocation,kind",
        "2,test,di,,1.0,decision",
        "2,closure,,B,1.0,decision",
    ]
    assert any("3 susceptible, 0 exposed, 1 asymptomatic" in line for line in printed)


def test_without_a_state_the_outbreak_is_made_up(run):
    assert "made-up outbreak" in run(*PLAN, "--set", "observe=findings")


def test_what_cannot_apply_is_refused(run):
    hidden = run(*PLAN, "--state", "today.csv", "--set", "observe=findings", status=1)
    assert "observe=states" in hidden
    Path("today.csv").write_text("node,state\ndi,time_in_state\n")
    assert "susceptible, exposed" in run(*PLAN, "--state", "today.csv", status=1)
