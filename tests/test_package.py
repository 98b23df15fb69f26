"""What is promised to users of the installed package."""

import importlib
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
WITHOUT_EXTRAS = """
import sys

class Missing:
    def find_spec(self, name, path, target=None):
        if name.partition(".")[0] in ("torch", "stable_baselines3", "distributed"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, Missing())
from epigym.cli import main
main(sys.argv[1:])
"""


@pytest.mark.parametrize("package", ["epigym", "epigym_baselines", "epigym_agents"])
def test_the_exported_names_are_the_documented_ones(package):
    section = (ROOT / "docs/api.md").read_text().split(f"## `{package}`")[1].split("\n## ")[0]
    documented = re.findall(
        r"`(\w+)`", " ".join(row.split("|")[1] for row in section.splitlines() if "|" in row)
    )
    module = importlib.import_module(package)
    assert sorted(module.__all__) == sorted(documented)
    assert all(getattr(module, name).__doc__ for name in documented)


def test_the_wheel_holds_every_file_of_the_three_packages(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    for folder in (
        ROOT / "epigym",
        ROOT / "baselines/epigym_baselines",
        ROOT / "agents/epigym_agents",
    ):
        files = [p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts]
        assert {path.relative_to(folder.parent).as_posix() for path in files} <= packed
        assert f"{folder.name}/py.typed" in packed


@pytest.mark.parametrize(
    ("command", "status", "expected"),
    [
        ("demo --episodes 3", 0, ["dmp-optimal", "value-gnn"]),
        ("train Vaccination", 1, ["'agents' extra"]),
        ("bench Seeding --policy ppo-graph --episodes 3", 0, ["ppo-graph"]),
        ("bench Seeding --policy none --scheduler tcp://127.0.0.1:1", 1, ["'cluster' extra"]),
    ],
)
def test_the_core_runs_without_extras_and_names_those_it_needs(command, status, expected, tmp_path):
    arguments = [sys.executable, "-c", WITHOUT_EXTRAS, *command.split()]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    printed = done.stdout + done.stderr
    assert done.returncode == status and "Traceback" not in printed, printed
    assert all(text in printed for text in expected) and "left out" not in printed, printed


def test_a_trained_agent_plays_without_importing_torch():
    code = f"""
import sys, gymnasium, epigym, epigym_agents
env = gymnasium.make("epigym/Vaccination-v0")
agent = epigym.make_policy({str(ROOT / "tests/stored/format-1/run/seed-0")!r}, env)
agent.reset(0)
print(agent(env.reset(seed=0)[0]).any(), "torch" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True False"


def test_help_imports_nothing_heavy():
    heavy = {"numba", "scipy", "pandas", "matplotlib"}
    code = f"import sys, epigym.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
