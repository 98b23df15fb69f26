import numpy as np

from epigym.dynamics.timetable import period_of
from epigym.support import checks
from epigym.support.arrays import BoolArray, FloatArray, Observation
from epigym.support.memory import check_memory
from epigym.tasks.seeding import Seeding
from epigym_baselines.seeding.coverage import (
    WORLDS_PER_SEED,
    StaticCover,
    Worlds,
    mean_reach,
    sample_worlds,
)
from epigym_baselines.seeding.sampling_policy import SamplingPolicy
from epigym_baselines.seeding.timed_coverage import (
    TimedCover,
    TimedWorlds,
    expected_events,
    sample_timed_worlds,
)

_DELAYS = 3_000_000  # in all worlds together, which sets their default number
_MOST_DELAYS = 60_000_000


class Greedy(SamplingPolicy):
    """Seed the node that adds the most targets, and repeat (Kempe, Kleinberg and Tardos, 2003).

    Gains are averaged over sampled `worlds`: by default from 32 on large networks to 256 on
    small ones, and up to 4,096 for a single round of seeds with recovery or timed contacts. Each
    step is planned afresh from the nodes then active.
    `seed` selects the samples.

    The worlds follow the true process. With both recovery and timed contacts a seed can do harm, by
    making a node recover before its contacts, and budget is then left unspent.
    """

    def __init__(self, problem: Seeding, *, worlds: int | None = None, seed: int = 0) -> None:
        self.count = None if worlds is None else checks.whole("worlds", worlds, 1, 1_000_000)
        super().__init__(problem, seed)

    def prepare(self) -> None:
        problem = self.problem
        problem.require_steps("greedy")
        size = expected_events(problem) if problem.timed else len(problem.chance)
        count = self.count or problem.shared("world count", lambda: self._default_count(size))
        check_memory(
            f"{count:,} worlds of {problem.network.n_nodes:,} nodes",
            36.0 * count * size if problem.timed else 4.0 * count * (size + 3 * problem.n_units),
            "lower worlds",
        )
        self.worlds = problem.shared(("worlds", count, self.seed), lambda: self._sample(count))
        self.openings: dict[bytes, FloatArray] = problem.shared(("greedy", count, self.seed), dict)

    def act(self, obs: Observation) -> FloatArray:
        problem, last = self.problem, self.problem.deadline.max()
        active, eligible = obs["infected"] > 0, obs["eligible"] > 0
        recovered = obs["recovered"] > 0 if "recovered" in obs else np.zeros_like(active)
        actions, times = np.zeros(eligible.shape), problem.period_step_of(obs).tolist()
        plans: dict[bytes, FloatArray] = {}
        for row, step in enumerate(problem.step_of(obs).tolist()):
            if step >= last or problem.budget_at(step) == 0:
                continue
            known = self.openings if step == 0 and not problem.initial_infections.drawn else plans
            seen = (active[row], recovered[row], eligible[row])
            state = b"%d %d " % (step, times[row]) + b"".join(x.tobytes() for x in seen)
            if state not in known:
                known[state] = self._choose(*seen, step, times[row])
            actions[row] = known[state]
        return actions

    def _sample(self, count: int) -> Worlds | TimedWorlds:
        if self.problem.timed:
            return sample_timed_worlds(self.problem, count, self.seed * WORLDS_PER_SEED)
        return sample_worlds(self.problem, self.problem.chance, count, seed=self.seed)

    def _default_count(self, size: float) -> int:
        problem = self.problem
        count = min(max(int(_DELAYS // (size + 1)), 32), 256)
        if problem.initial_infections.drawn or any(
            map(problem.budget_at, range(1, problem.n_steps))
        ):
            return count
        if problem.timed:
            return min(max(int(_DELAYS // (size + problem.n_units)), count), 4096)
        if not problem.recovery_chances.any():
            return count
        # Cascades that die out early vary most from world to world, and cost least to follow.
        reach = mean_reach(sample_worlds(problem, problem.chance, 8))
        more = min(count * 200 / max(reach, 1), _MOST_DELAYS / (size + problem.n_units), 4096)
        return max(count, int(more))

    def _cover(
        self, active: BoolArray, recovered: BoolArray, now: int, time: int
    ) -> StaticCover | TimedCover:
        if isinstance(self.worlds, Worlds):
            return StaticCover(self.worlds, active, recovered, now)
        origin = (time - now) % period_of(self.problem.timetable)
        return TimedCover(self.problem, self.worlds, active, recovered, now, origin)

    def _choose(
        self, active: BoolArray, recovered: BoolArray, eligible: BoolArray, now: int, time: int
    ) -> FloatArray:
        deadline, budget_at = self.problem.deadline, self.problem.budget_at
        steps = [step for step in range(now, deadline.max()) if budget_at(step) > 0]
        if len(steps) == 1 or len(np.unique(deadline[deadline > now])) == 1:
            return self._cover(active, recovered, now, time).cover(eligible, now, budget_at(now))
        # Filling the last step first leaves early seeds for the targets that only they can reach.
        options = []
        for order in (steps, steps[::-1]):
            seeds = self._cover(active, recovered, now, time)
            plan = {step: seeds.cover(eligible, step, budget_at(step)) for step in order}
            options.append((seeds.targets_met(), plan[now]))
        return max(options, key=lambda option: option[0])[1]
