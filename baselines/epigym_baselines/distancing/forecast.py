"""Distancing planned for the coming interval, in the knowledge that more decisions follow."""

import math
from collections.abc import Sequence

import numpy as np

from epigym.compiler.jit import kernel
from epigym.compiler.sorting import kth_largest
from epigym.compiler.threads import parallel_map
from epigym.policies.base import RankingPolicy
from epigym.support import checks
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.distancing import Distancing
from epigym.tasks.seir_problem import SEIRProblem
from epigym_baselines.distancing.frontier import Frontier
from epigym_baselines.distancing.gradient import Gradient
from epigym_baselines.distancing.mean_field import Outlook, Timeline, outlook
from epigym_baselines.distancing.routes import Routes, routes_of
from epigym_baselines.distancing.timeline import generation_days, timelines_of
from epigym_baselines.distancing.trials import simulated_cases
from epigym_baselines.dmp.constraints import PlanConstraints, spend
from epigym_baselines.estimates.distancing_belief import Beliefs

_SHORT, _LONG, _WHOLE_OUTBREAK = 1.5, 3, 8  # intervals, in generations
_TRIALS = 48
_ITERATIONS_ON_A_BELIEF = 8
_UNSEEN = 1e-6  # everyone's assumed chance of being a hidden case; it ranks units far from cases


class Forecast(RankingPolicy[SEIRProblem]):
    """Minimise a forecast of new cases that allows for the decisions still to come.

    `iterations` is the number of steps that improve each plan: by default 4 for people and 40 for
    populations. Over a long interval among people, the plan is compared in simulation with a
    shorter-sighted one and those of `frontier` and `gradient`. For populations with one decision
    and no horizon this is `gradient`, whose forecast is then exact.

    With `belief`, it plans on each person's chance of being a case, given all the reports so far
    and its own past decisions. Otherwise it takes the latest report for the truth. Plans on a
    belief take 8 steps by default. With perfect surveillance, `belief` changes nothing.

    Among people, the forecast follows each one's chance of infection until the next decision, as if
    they were independent, and adds one more generation of cases with transmission lowered to stand
    for later distancing. That drifts over long spans. So when the interval exceeds 1.5 generations
    (of 1/`onset` + 1/`recovery` days), each plan meets 48 simulated outbreaks; `gradient`'s joins
    from 3 generations. For populations it plans the coming interval together with all later ones,
    in stages of growing length.
    """

    belief = _doubts = False  # for a policy pickled before it had the option

    def __init__(
        self, problem: SEIRProblem, *, iterations: int | None = None, belief: bool = False
    ) -> None:
        self.iterations = None if iterations is None else checks.whole("iterations", iterations, 1)
        self.belief = checks.flag("belief", belief)
        super().__init__(problem)

    def prepare(self) -> None:
        problem = self.problem
        self._generation = generation_days(problem)
        self._generations = min(problem.interval, problem.last_day) / self._generation
        options = {} if self.iterations is None else {"iterations": self.iterations}
        self._gradient, self._frontier = Gradient(problem, **options), Frontier(problem)
        self._gradient.prepare()
        self._frontier.prepare()
        self._doubts = self.belief and not problem.surveillance_rule.perfect
        self._beliefs = Beliefs()

    def reset_batch(self, seeds: Sequence[int], problem: SEIRProblem | None = None) -> None:
        super().reset_batch(seeds, problem)
        self._beliefs = Beliefs()

    def act(self, obs: Observation) -> FloatArray:
        problem = self.problem
        if not (self._doubts and isinstance(problem, Distancing)):
            return super().act(obs)
        action = super().act(self._beliefs.observe(problem, obs))
        self._beliefs.record(problem, obs, action)
        return action

    def scores(self, obs: Observation) -> FloatArray:
        problem = self.problem
        if problem.in_populations and problem.horizon is None and problem.n_steps == 1:
            return self._gradient.scores(obs)
        if problem.in_populations or self._generations <= _SHORT:
            return self._planned(obs)
        candidates = [self._planned(obs, math.ceil(self._generation)), self._frontier.scores(obs)]
        if self._generations < _WHOLE_OUTBREAK:
            candidates.append(self._planned(obs))
        if self._generations >= _LONG:
            candidates.append(self._gradient.scores(obs))
        return self._best_in_trials(obs, np.stack(candidates, axis=1))

    def _planned(self, obs: Observation, days: int | None = None) -> FloatArray:
        iterations = self.iterations or (_ITERATIONS_ON_A_BELIEF if self._doubts else None)
        # The gain orders the units that the plan leaves tied.
        return np.array(
            [
                plan + 1e-3 * ahead.gains[0] / np.abs(ahead.gains[0]).max(initial=1e-300)
                for plan, ahead in plan_ahead(self.problem, obs, iterations, days)
            ]
        )

    def _best_in_trials(self, obs: Observation, candidates: FloatArray) -> FloatArray:
        problem, size = self.problem, self.problem.n_units
        routes, states, timelines = (
            routes_of(problem),
            _states(problem, obs),
            timelines_of(problem, obs),
        )
        units = np.flatnonzero(problem.reachable[:size])
        rates = float(problem.onset), float(problem.recovery)

        def choose(row: int) -> FloatArray:
            (timeline, budgets), cases = timelines[row], []
            for scores in candidates[row]:
                allocation = np.zeros(size)
                order = units[np.argsort(-scores[units], kind="stable")]
                allocation[order] = np.clip(budgets[0] - np.arange(len(order)), 0, 1)
                cases.append(
                    simulated_cases(routes, timeline, states[row], allocation, *rates, _TRIALS)
                )
            return np.asarray(candidates[row, np.argmin(cases)])

        return np.array(parallel_map(choose, len(states)))


def plan_ahead(
    problem: SEIRProblem, obs: Observation, iterations: int | None = None, days: int | None = None
) -> list[tuple[FloatArray, Outlook]]:
    """For each row of `obs`, the intensities planned for this interval and what follows from them.

    `iterations` is as in `Forecast`; with 0, the budget is spread evenly. `days` cuts the
    interval short.
    """
    if iterations is None:
        iterations = 40 if problem.in_populations else 4
    routes, upper = routes_of(problem), problem.reachable[: problem.n_units].astype(float)
    states, timelines = _states(problem, obs), timelines_of(problem, obs, days)
    if not problem.in_populations:
        states[:, 2] += _UNSEEN * states[:, 0]
    stride = 0.3 if problem.in_populations else 1.0

    def plan(row: int) -> tuple[FloatArray, Outlook]:
        timeline, budgets = timelines[row]
        limits = PlanConstraints(False, budgets, np.zeros(len(upper)), upper)
        return _improve(routes, timeline, limits, states[row], iterations, stride)

    return parallel_map(plan, len(states))


def _states(problem: SEIRProblem, obs: Observation) -> FloatArray:
    return np.stack([obs[name] for name in problem.node_fields[:3]], axis=1).astype(float)


@kernel
def _improve(
    routes: Routes,
    timeline: Timeline,
    limits: PlanConstraints,
    state: FloatArray,
    iterations: int,
    stride: float,
) -> tuple[FloatArray, Outlook]:
    """Descend from the even plan, keeping only the steps that lower the forecast."""
    size = len(limits.upper)
    plan, wanted = np.empty((timeline.stages, size)), np.zeros(size)
    for stage in range(timeline.stages if size else 0):
        spend(limits, stage, wanted, 0.0, plan[stage])
    best = outlook(routes, timeline, state, plan)
    for _ in range(iterations if size else 0):
        moved = np.empty(plan.shape)
        for stage in range(timeline.stages):
            # Gains span orders of magnitude, so each is taken relative to the last one affordable.
            gains = best.gains[stage] * limits.upper
            place = max(size - 1 - int(limits.budgets[stage]), 0)
            price = kth_largest(gains.copy(), len(gains), len(gains) - 1 - place)
            for unit in range(size):
                lead = (gains[unit] - price) / (abs(gains[unit]) + abs(price) + 1e-300)
                wanted[unit] = plan[stage, unit] + stride * lead
            spend(limits, stage, wanted, 0.0, moved[stage])
        tried = outlook(routes, timeline, state, moved)
        if tried.new_cases < best.new_cases:
            plan, best, stride = moved, tried, stride * 1.5
        else:
            stride /= 3
    return plan[0], best
