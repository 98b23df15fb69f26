import pytest

import epigym
from tests.helpers import make

pytest.importorskip("stable_baselines3")

from epigym_agents import config, loading


def test_missing_weights_are_named(tmp_path, monkeypatch):
    (tmp_path / "vaccination.toml").touch()
    monkeypatch.setattr(loading, "SHIPPED", tmp_path)
    with pytest.raises(epigym.EpigymError, match="weights of vaccination are missing"):
        epigym.make_policy("ppo-graph", make("Vaccination"))


def test_training_must_be_a_table(tmp_path):
    (path := tmp_path / "run.toml").write_text('task = "Vaccination"\ntraining = "ppo"\n')
    with pytest.raises(epigym.EpigymError, match="must be a table"):
        config.configure(str(path), {}, {})
