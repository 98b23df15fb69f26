"""The tutorials and the README's commands run as typed, in an empty folder."""

import json
import re
from pathlib import Path

import gymnasium as gym
import matplotlib.pyplot as plt
import pytest

import epigym
from epigym.tasks.registry import TASKS
from scripts.site.tutorials import NOTEBOOK, PAGES, Block, blocks_of, notebook_of, pictures_of, run

README = Path(__file__).parent.parent / "README.md"
INSTALLING = re.compile(r"^(make|pip|git|source) .*\n", re.MULTILINE)

pytestmark = pytest.mark.extended


@pytest.fixture(autouse=True)
def as_a_new_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EPIGYM_DATA", raising=False)
    # With a cache that cannot be made, a download fails before it asks any server.
    (tmp_path / "not-a-folder").touch()
    monkeypatch.setenv("EPIGYM_CACHE", str(tmp_path / "not-a-folder" / "cache"))
    built_in = set(TASKS)
    yield
    plt.close("all")
    for task in set(TASKS) - built_in:
        del TASKS[task], gym.registry[f"epigym/{task}"]


def printed_by(blocks, capfd):
    run(blocks)
    printed, errors = capfd.readouterr()
    assert "failed" not in printed and "warning:" not in errors
    return printed


def readme_commands(downloading):
    return [
        Block("sh", INSTALLING.sub("", text))
        for language, text in blocks_of(README)
        if language == "sh" and text.startswith("# Downloads") == downloading
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_tutorial_prints_what_it_shows_and_draws_its_pictures(page, capfd):
    blocks = blocks_of(page)
    printed = printed_by(blocks, capfd).splitlines()
    shown = [
        line for block in blocks if block.language == "text" for line in block.text.splitlines()
    ]
    assert [line for line in shown if line not in printed] == []
    assert {path.name for path in pictures_of(page)} == {path.name for path in Path().glob("*.png")}
    means = {result.policy: result.mean for result in epigym.load_results("results")}
    assert CLAIMS[page.stem](means), means


# What each page's text says of its leaderboard.
CLAIMS = {
    "train-an-agent": lambda mean: mean["my_agent.py:Agent"] < 1.15 * mean["dominators"],
    "plan-from-a-contact-log": lambda mean: (
        mean["forecast"] < mean["mixture"] < min(mean["trace"], mean["close"])
        and max(mean["trace"], mean["close"]) < 0.75 * mean["none"]
    ),
    "add-a-planner-and-a-task": lambda mean: mean["onward.py:Onward(weight=0)"] == mean["greedy"],
}


def test_the_notebook_is_the_page():
    notebook = json.loads(NOTEBOOK.read_text())
    assert notebook == notebook_of(NOTEBOOK.with_suffix(".md")), "run scripts/site/tutorials.py"


def test_the_readme_commands(capfd):
    printed = printed_by(readme_commands(downloading=False), capfd)
    assert re.findall(r"^0,\d+,(.*),decision$", printed, re.MULTILINE) == ["1.0", "1.0"]
    for made in ("results/report.html", "outbreak.gif", "runs/mine/agent.safetensors"):
        assert Path(made).is_file()


def test_the_readme_commands_on_real_logs(data, monkeypatch, capfd):
    monkeypatch.setenv("EPIGYM_DATA", str(data))
    printed = printed_by(readme_commands(downloading=True), capfd)
    assert "on hospital" in printed and "on primary-school" in printed
