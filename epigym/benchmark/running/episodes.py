"""Running a block of episodes with one policy."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epigym.benchmark.result import Result, join
from epigym.benchmark.running.meter import Meter
from epigym.benchmark.seeds import seed_for_policy
from epigym.compiler.stopwatch import now
from epigym.engine.batch import Engine
from epigym.engine.playing import play
from epigym.engine.pool.batch import pool_engine
from epigym.engine.pool.padding import own_action, padded
from epigym.engine.resetting import reset_policy, takes_problem
from epigym.policies.base import is_batched
from epigym.policies.pooled import PolicyAcrossRows, spans_networks
from epigym.policies.tracks import track_of
from epigym.problems.problem import Problem
from epigym.support.arrays import FloatArray, Observation

_ENTRIES_PER_BLOCK = 2_000_000


def block_size(problem: Problem) -> int:
    """How many episodes run together. It never depends on the machine, and changes no value."""
    return int(np.clip(_ENTRIES_PER_BLOCK // max(problem.action_size, 1), 1, 100))


def fresh(problem: Problem) -> Problem:
    """A copy without the work that policies have cached on the problem or its network."""
    copied = dataclasses.replace(problem, network=copy.copy(problem.network))
    # The task's own arrays are built now, so that they count in no policy's time.
    _ = copied.compiled, copied.as_told.compiled
    return copied


class EpisodeRunner:
    """A policy at work on a problem. It plans once, and then runs any number of episodes.

    `count_from` is the scenario's, and decides the seeds that the policy gets.
    """

    def __init__(
        self, problem: Problem, factory: Callable[[Problem], Any], count_from: int | None = None
    ) -> None:
        self.problem, self.factory, self.count_from = problem, factory, count_from
        self.draw: Callable[[int], Problem] = problem.sampled  # from an episode's seed
        told, self._meter = problem.as_told, Meter()
        with self._meter.other_threads(), self._meter.this_thread():
            started = now()
            self.policy = factory(told)
            self.planning_seconds = now() - started
        self._planning_processor = self._meter.take()
        self._track = track_of(self.policy, factory)
        self._across: PolicyAcrossRows | None = None
        self._resetting = self._first_decision = 0.0  # of the latest episodes

    def run(self, seeds: Sequence[int]) -> Result:
        """The episodes with these seeds. The caller fills in the names."""
        with self._meter.other_threads():
            result = self._run_together_or_apart(seeds)
        return dataclasses.replace(result, processor_seconds=self._meter.take(), track=self._track)

    def _run_together_or_apart(self, seeds: Sequence[int]) -> Result:
        batched = is_batched(self.policy)
        if batched and self.problem.sampler is None:
            return self._run(Engine(self.problem, len(seeds)), seeds, batched)
        if spans_networks(self.policy) and (pool := pool_engine(self.problem, len(seeds), seeds)):
            self._across = self._across or PolicyAcrossRows(self.policy, self.factory, list)
            self._across.problems = lambda: pool.told_problems
            return self._run(pool, seeds, batched, self._across)
        return join([self._run(Engine(self.draw(s)), [s], batched) for s in seeds])

    def run_from_cold(self, seeds: Sequence[int]) -> Result:
        """As `run`, for a new runner. The first episode runs alone, and its cost is recorded.

        Other runners may plan for the same result, but only this one's planning is counted.
        """
        self._meter.seconds = self._planning_processor
        first, planning = self.run(seeds[:1]), self.planning_seconds
        if self.problem.sampler:  # it planned for an example, and again for the episode's network
            planning = max(planning - self._resetting, 0.0)
        first = dataclasses.replace(
            first,
            episode_seconds=planning + first.decision_seconds,
            first_action_seconds=planning + self._resetting + self._first_decision,
        )
        return join([first, self.run(seeds[1:])]) if len(seeds) > 1 else first

    def _run(
        self,
        engine: Engine,
        seeds: Sequence[int],
        batched: bool,
        across: PolicyAcrossRows | None = None,
    ) -> Result:
        problem, out = engine.problem, engine.reset(seeds)
        pads = problem.pads_nodes and not across
        own_seeds = [seed_for_policy(seed, self.count_from) for seed in seeds]
        started = now()
        with self._meter.this_thread():
            if across:
                across.reset_batch(own_seeds)
            else:
                self._reset(problem, own_seeds, batched)
        policy = across or self.policy
        self._resetting, decisions = now() - started, []

        def act(obs: Observation) -> Any:
            obs = padded(problem.as_told, obs) if pads else obs
            with self._meter.this_thread():
                started = now()
                action = policy.act_batch(obs) if batched else policy(obs)
                decisions.append(now() - started)
            return own_action(problem.as_told, action)

        values = play(engine, out, act, batched)
        curve = values.pop("curve").mean(axis=0)
        values["steps"] = engine.buffers.step.astype(float)
        provenance = {"batched": batched, **getattr(self.policy, "provenance", {})}
        self._first_decision = sum(decisions[:1])
        timing = (self.planning_seconds, self._resetting + sum(decisions))
        course = values, problem.curve_times, curve
        return Result({}, "", seeds, *course, *timing, None, provenance, tallies=_tallies(engine))

    def _reset(self, problem: Problem, seeds: list[int], batched: bool) -> None:
        if batched:
            self.policy.reset_batch(seeds, problem.as_told)
            return
        if problem is not self.problem and not takes_problem(self.policy):
            self.policy = self.factory(problem.as_told)
        reset_policy(self.policy, seeds[0], problem)


def _tallies(engine: Engine) -> dict[str, FloatArray]:
    """The task's counts in each of the engine's episodes, by the heading of their column."""
    if not (labels := engine.problem.tally_labels):
        return {}
    parts = [problem.tallies(state) for problem, state, _ in engine.by_problem()]
    return {
        label: np.concatenate([part[name] for part in parts]).astype(float)
        for name, label in labels.items()
    }
