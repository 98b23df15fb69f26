"""What a rule would give that sees the hidden state. It is shown, and never ranked.

An entry point `Task.name` in the group `epigym.reference_lines` is a class made from the true
problem. It has a `label`, and is called with a batch's state and observation to give actions.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from epigym.benchmark.running.episodes import block_size
from epigym.benchmark.scenario import Scenario
from epigym.benchmark.scoring.statistics import mean_interval
from epigym.engine.batch import Engine
from epigym.engine.playing import play
from epigym.problems.problem import Problem
from epigym.progress import tracked
from epigym.support.arrays import FloatArray
from epigym.support.plugins import installed


def reference_lines(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """By name, each line's label, and its mean and 95% interval on the scenario's episodes."""
    lines = {}
    for point in installed("epigym.reference_lines"):
        task, _, name = point.name.partition(".")
        if task == scenario.task.rpartition("-v")[0]:
            rule = point.load()
            mean, low, high = mean_interval(
                scenario.problem.shared(
                    (rule, scenario.seeds), partial(_objectives, scenario, rule)
                )
            )
            interval = None if math.isnan(low) else [low, high]
            lines[name] = {"label": rule.label, "mean": mean, "interval": interval}
    return lines


def _objectives(scenario: Scenario, rule: Any) -> FloatArray:
    problem, seeds = scenario.problem, scenario.seeds
    size = 1 if problem.sampler else block_size(problem)
    parts = []
    for first in tracked(rule.label, range(0, len(seeds), size)):
        world = problem.sampled(seeds[first]) if problem.sampler else problem
        parts.append(_play(world, rule(world), seeds[first : first + size]))
    return np.concatenate(parts)


def _play(problem: Problem, rule: Any, seeds: range) -> FloatArray:
    engine = Engine(problem, len(seeds))
    results = play(engine, engine.reset(seeds), lambda obs: rule(engine.state, obs))
    return np.asarray(results["objective"])
