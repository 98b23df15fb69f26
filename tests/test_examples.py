"""Every example, and every block of Python in the docs, runs as it stands."""

import re
import runpy
from pathlib import Path

import gymnasium as gym
import pytest

from epigym.tasks.registry import TASKS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
OTHER_LIBRARY = re.compile(
    r"^(from|import) (torch_geometric|torchrl|minari|tianshou)", re.MULTILINE
)


def cases(paths):
    """Those that import another library are left to `make test-all`, which installs it."""
    return [
        pytest.param(
            path,
            id=path.relative_to(ROOT).as_posix(),
            marks=[pytest.mark.extended] if OTHER_LIBRARY.search(path.read_text()) else [],
        )
        for path in paths
    ]


@pytest.fixture(autouse=True)
def as_a_new_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("epigym.networks.download.fetch", None)  # examples need no download
    built_in = set(TASKS)
    yield
    for task in set(TASKS) - built_in:
        del TASKS[task], gym.registry[f"epigym/{task}"]


@pytest.mark.parametrize("path", cases(sorted(ROOT.glob("examples/*.py"))))
def test_example(path, capsys, monkeypatch):
    if "tianshou" in path.name:
        pytest.importorskip("tianshou", reason="`make tianshou` runs it")
    monkeypatch.setattr("sys.argv", [path.name, "--quick"])
    monkeypatch.setenv("MINARI_DATASETS_PATH", ".")  # so that the example's own value is undone
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and "failed" not in printed


def run(blocks, page, capsys):
    names = {"__name__": "page"}
    # A tutorial's Python needs its shell commands, so test_tutorials.py runs both.
    for block in blocks * (page.parent.name != "tutorials"):
        exec(compile(block, str(page), "exec"), names)
    assert "failed:" not in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, capsys):
    text = page.read_text()
    run([block for block in BLOCK.findall(text) if not OTHER_LIBRARY.search(block)], page, capsys)
    links = re.findall(r"\]\((?!http)([^)#]+)", BLOCK.sub("", text))
    assert [link for link in links if not (page.parent / link).exists()] == []


WITH_LIBRARIES = [
    page
    for page in PAGES
    if page.parent.name != "tutorials" and OTHER_LIBRARY.search(page.read_text())
]


@pytest.mark.parametrize("page", cases(WITH_LIBRARIES))
def test_page_with_other_libraries(page, capsys):
    run(BLOCK.findall(page.read_text()), page, capsys)
