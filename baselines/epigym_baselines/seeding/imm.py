"""Influence maximisation via martingales."""

import math
import warnings

import numpy as np

from epigym.support import checks
from epigym.support.arrays import FloatArray, Observation
from epigym.support.errors import EpigymWarning
from epigym.tasks.seeding import Seeding
from epigym_baselines.seeding.reverse_sets import Sampler, Situation, situation_of
from epigym_baselines.seeding.sampling_policy import SamplingPolicy
from epigym_baselines.seeding.set_cover import SetCover

_MOST_ENTRIES = 100_000_000  # about 1.2 GB
_LARGE_NETWORK = 2_500  # nodes; above this, large sets may be thinned
_VERY_LARGE_NETWORK = 6_000  # above this, the optimum is bounded more roughly
_PILOT_SETS = 256
_SMALL_SET = 64  # nodes; never thinned


class IMM(SamplingPolicy):
    """Cover sampled reverse reachable sets greedily (Tang, Shi and Xiao, 2015).

    For one round of whole seeds, the plan is within 1 - 1/e - `epsilon` of the best with chance
    1 - 1/n, except with recovery on a timed network. Halving `epsilon` takes four times the sets.
    On a large network where cascades are large too, the largest sets are thinned, which keeps
    the work in proportion to the network but gives up that guarantee. Each step is planned afresh
    from the nodes then active. `seed` selects the samples.

    The name stands for influence maximisation via martingales, and Chen's correction (2018) is
    applied. Thinning starts above 2,500 nodes. With both recovery and timed contacts, the sets let
    a recovered node spread again.
    """

    def __init__(self, problem: Seeding, *, epsilon: float = 0.1, seed: int = 0) -> None:
        self.epsilon = checks.number("epsilon", epsilon, 0.001, 0.6)
        super().__init__(problem, seed)

    def prepare(self) -> None:
        self.problem.require_steps("imm")
        self.openings: dict[bytes, FloatArray] = self.problem.shared(
            ("imm", self.epsilon, self.seed), dict
        )

    def act(self, obs: Observation) -> FloatArray:
        actions = np.zeros(obs["eligible"].shape)
        plans: dict[bytes, FloatArray] = {}
        for row in range(len(actions)):
            if seen := situation_of(self.problem, obs, row):
                fixed = seen.now == 0 and not self.problem.initial_infections.drawn
                known = self.openings if fixed else plans
                if seen.key not in known:
                    known[seen.key] = self._choose(seen)
                actions[row] = known[seen.key]
        return actions

    def _choose(self, seen: Situation) -> FloatArray:
        problem = self.problem
        if len(np.unique(problem.deadline[problem.deadline > seen.now])) == 1:
            seen = seen._replace(steps=seen.steps[:1])
        # The guarantee needs sets other than those that decided their number (Chen, 2018).
        thin_above = self._thin_above(seen)
        count = self._sets_needed(seen, thin_above)
        sampler = Sampler(problem, seen, 3 * self.seed + 1, thin_above)
        if not sampler.grow(count, _MOST_ENTRIES):
            warnings.warn(
                f"imm kept fewer sets than epsilon={self.epsilon:g} needs, to save memory; "
                "raise epsilon, or use greedy",
                EpigymWarning,
                stacklevel=2,
            )
        first: FloatArray = SetCover(problem, seen, sampler.sets()).greedy()[0]
        return first

    def _thin_above(self, seen: Situation) -> float:
        """The size beyond which to thin sets: that at which one holds a seed by chance alone.

        A few seeds cover the sets that are much larger, so a small sample of those is enough.
        """
        problem, nodes = self.problem, len(seen.eligible)
        if nodes <= _LARGE_NETWORK or problem.timed:
            return np.inf
        size = max(nodes / problem.budget_at(seen.now), _SMALL_SET)
        pilot = Sampler(problem, seen, 3 * self.seed)
        pilot.grow(_PILOT_SETS, _MOST_ENTRIES)
        return size if pilot.entries > size * pilot.count * len(seen.steps) else np.inf

    def _sets_needed(self, seen: Situation, thin_above: float) -> float:
        """The paper's Algorithm 2: halve a guess at the optimum until a plan confirms it."""
        problem, sampler = self.problem, Sampler(self.problem, seen, 3 * self.seed, thin_above)
        targets, nodes = len(sampler.targets), int(seen.eligible.sum())
        picks = [min(math.ceil(problem.budget_at(s)), nodes // 2) for s in seen.steps.tolist()]
        log_plans = sum(
            math.lgamma(nodes + 1) - math.lgamma(k + 1) - math.lgamma(nodes - k + 1) for k in picks
        )
        log_risk, loose = math.log(2 * problem.network.n_nodes), math.sqrt(2) * self.epsilon
        if problem.network.n_nodes > _VERY_LARGE_NETWORK:
            # The guarantee holds for any such slack. This one takes far fewer sets here, and a
            # few more for the plan.
            loose = max(loose, min(3.5 * self.epsilon, 0.5))
        logs = log_plans + log_risk + math.log(max(math.log2(targets), 1))
        guess, least = targets / 2, 1.0
        while guess >= 2:
            room = sampler.grow(
                (2 + 2 * loose / 3) * logs * targets / loose**2 / guess, _MOST_ENTRIES
            )
            cover = SetCover(problem, seen, sampler.sets())
            met = cover.targets_met(cover.greedy()) / (1 + loose)
            if met >= guess or not room:
                least = max(met, 1.0)
                break
            guess /= 2
        ratio, log_risk = 1 - 1 / math.e, log_risk + math.log(2)
        spread = ratio * math.sqrt(log_risk) + math.sqrt(ratio * (log_plans + log_risk))
        return 2 * targets * (spread / self.epsilon) ** 2 / least
