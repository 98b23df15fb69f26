"""Improving the other planners' seeds by moving them."""

import numpy as np

from epigym.compiler.threads import parallel_map
from epigym.engine.batch import Engine
from epigym.progress import tracked
from epigym.support import checks
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.seeding import Seeding
from epigym_baselines.seeding.greedy import Greedy
from epigym_baselines.seeding.imm import IMM
from epigym_baselines.seeding.reverse_sets import Sampler, Situation, merged, situation_of
from epigym_baselines.seeding.sampling_policy import SamplingPolicy
from epigym_baselines.seeding.set_cover import SetCover

_CHAINS = 2
_SETS_PER_TARGET = 1000
_ENTRIES = 20_000_000  # in all sets together
_WORK = 1.5e9
_REPEATED = (0.1, 0.004)  # the shares of the sets and the work, if a plan serves one episode only
_ENTRIES_PER_BATCH = 1_000_000


class LocalSearch(SamplingPolicy):
    """Start from the better of `greedy` and `imm`, and move seeds by simulated annealing.

    The search covers sampled outcomes; `effort` scales their number and its length. Then
    `simulations` fresh episodes of each plan decide, and `greedy`'s seeds stand unless another
    plan wins by two standard errors. Each step is planned afresh, together with those to come.
    `seed` selects the samples.

    It samples sets as `imm` does. With several rounds of seeds, its simulation compares plans fixed
    in advance, so it cannot promise to beat `greedy`, which adapts. The search is much shorter when
    its plan cannot serve other episodes: after the first step, or with random first cases.
    """

    def __init__(
        self, problem: Seeding, *, effort: float = 1.0, simulations: int = 1000, seed: int = 0
    ) -> None:
        self.effort = checks.positive("effort", effort, 20)
        self.simulations = checks.whole("simulations", simulations, 2, 10**7)
        super().__init__(problem, seed)

    def prepare(self) -> None:
        self.problem.require_steps("local-search")
        self.starts = (Greedy(self.problem, seed=self.seed), IMM(self.problem, seed=self.seed))
        key = ("local-search", self.effort, self.simulations, self.seed)
        self.openings: dict[bytes, FloatArray] = self.problem.shared(key, dict)

    def act(self, obs: Observation) -> FloatArray:
        actions = np.zeros(obs["eligible"].shape)
        plans: dict[bytes, FloatArray] = {}
        for row in range(len(actions)):
            if seen := situation_of(self.problem, obs, row):
                fixed = seen.now == 0 and not self.problem.initial_infections.drawn
                known, shares = (self.openings, (1.0, 1.0)) if fixed else (plans, _REPEATED)
                if seen.key not in known:
                    one = {name: values[row : row + 1] for name, values in obs.items()}
                    known[seen.key] = self._choose(seen, one, shares)
                actions[row] = known[seen.key]
        return actions

    def _choose(self, seen: Situation, obs: Observation, shares: tuple[float, float]) -> FloatArray:
        sample, search = (self.effort * share for share in shares)
        sampler = Sampler(self.problem, seen, 3 * self.seed + 2)
        sampler.grow(sample * _SETS_PER_TARGET * max(len(sampler.targets), 100), sample * _ENTRIES)
        cover = SetCover(self.problem, seen, merged(sampler.sets()))
        firsts: list[FloatArray] = [policy.act(obs)[0] for policy in self.starts]
        if not self.problem.is_divisible:
            firsts = [np.floor(first + 1e-6) for first in firsts]
        plans = [cover.greedy(first) for first in firsts]
        start = max(plans, key=cover.targets_met)
        work, offset = search * _WORK, _CHAINS * self.seed
        plans += parallel_map(lambda chain: cover.annealed(start, work, offset + chain), _CHAINS)
        plans = list({plan.tobytes(): plan for plan in plans}.values())
        if all(np.array_equal(plan[0], firsts[0]) for plan in plans):
            return firsts[0]
        leads = np.array([self._simulate(plan, seen, obs) for plan in plans])
        leads = leads - leads[0]
        lead, error = leads.mean(axis=1), leads.std(axis=1, ddof=1) / self.simulations**0.5
        first: FloatArray = plans[int(np.where(lead > 2 * error, lead, 0).argmax())][0]
        return first

    def _simulate(self, plan: FloatArray, seen: Situation, obs: Observation) -> FloatArray:
        """The objective of look-ahead episodes, whose draws are the same for all plans."""
        problem, objectives, offset = self.problem, [], self.seed * self.simulations
        size = max(1, _ENTRIES_PER_BATCH // plan.shape[1])
        by_step = dict(zip(seen.steps.tolist(), plan, strict=True))
        for first in tracked("Simulating a plan", range(0, self.simulations, size)):
            seeds = range(offset + first, offset + min(first + size, self.simulations))
            engine = Engine(problem, len(seeds))
            engine.assume({name: values[0] for name, values in obs.items()}, seeds)
            actions = np.zeros((len(seeds), problem.action_size), np.float32)
            for step in range(seen.now, problem.n_steps):
                actions[:, : plan.shape[1]] = by_step.get(step, 0.0)
                engine.step(actions)
            objectives.append(engine.results()["objective"])
        return np.concatenate(objectives)
