"""Intervals and paired comparisons within a scenario."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit  # scipy.stats takes a second to import

from epigym.benchmark.result import Result
from epigym.benchmark.scoring.methods import cost
from epigym.benchmark.scoring.origins import best_planner
from epigym.support.arrays import FloatArray

_DRAWS = 20_000


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


class Variance(NamedTuple):
    """An estimated variance, with its degrees of freedom."""

    value: float
    freedom: int


@dataclass(frozen=True)
class Standing:
    """A policy's place in a scenario.

    `behind` is its paired shortfall from the best, and `behind_planner` from the best planner.
    Their intervals hold for all pairs of policies at once. A result over the compute limit is
    compared with no other.
    """

    result: Result
    mean: Estimate
    behind: Estimate | None
    best: bool
    behind_planner: Estimate | None = None

    @property
    def tail(self) -> float:
        """The mean of the worst 5% of episodes (the conditional value at risk)."""
        ordered = np.sort(self.result.objective)[:: 1 if self.result.scenario["maximize"] else -1]
        weights = np.clip(0.05 * len(ordered) - np.arange(len(ordered)), 0, 1)
        return float(np.average(ordered, weights=weights))

    @property
    def gap(self) -> float | None:
        """How far the mean falls short of the optimum or bound. Its interval is the mean's."""
        scenario = self.result.scenario
        if scenario.get("bound") is None:
            return None
        return float((self.mean.value - scenario["bound"]) * (-1 if scenario["maximize"] else 1))

    @property
    def tied(self) -> bool:
        """Whether its difference from the best policy is within the noise."""
        if self.behind is None:
            return False
        # With one episode there is no interval, and only equal values tie.
        low = self.behind.value if np.isnan(self.behind.low) else self.behind.low
        return not low > 1e-9 * abs(self.mean.value)


def search_variance(result: Result) -> Variance:
    """How much a planner's expected objective varies from one search to the next.

    It is the searches' component in a two-way analysis of variance, of searches by episodes.
    """
    if not len(result.replicates):
        return Variance(0.0, 1)
    table = np.vstack([result.objective[: len(result.replicates[0])], *result.replicates])
    table = table - table[0]
    (searches, episodes), means = table.shape, table.mean(axis=1)
    residuals = table - means[:, None] - table.mean(axis=0) + means.mean()
    noise = (residuals**2).sum() / ((searches - 1) * max(episodes - 1, 1) * episodes)
    return Variance(max(float(means.var(ddof=1) - noise), 0.0), searches - 1)


def mean_interval(
    values: FloatArray, searches: Sequence[Variance] = (), tail: float = 0.025
) -> Estimate:
    """Student's interval, widened by the variance of any searches (Satterthwaite, 1946).

    `tail` is the chance left out at each end. One episode gives no interval.
    """
    mean = float(np.mean(values))
    if len(values) < 2:
        return Estimate(mean, np.nan, np.nan)
    parts = [Variance(float(np.var(values, ddof=1)) / len(values), len(values) - 1), *searches]
    if not (total := sum(part.value for part in parts)):
        return Estimate(mean, mean, mean)
    freedom = 1 / sum((part.value / total) ** 2 / part.freedom for part in parts)
    half = float(-stdtrit(freedom, tail) * np.sqrt(total))
    return Estimate(mean, mean - half, mean + half)


def simultaneous_tail(objectives: FloatArray, searches: Sequence[Variance]) -> float:
    """The tail for each pair of rows at which all pairs' intervals hold together, 19 times in 20.

    This is the single-step max-t method (Hothorn, Bretz and Westfall, 2008). Since it covers every
    pair, the best may be picked afterwards.
    """
    count, episodes = objectives.shape
    if count < 3 or episodes < 2 or not np.isfinite(objectives).all():
        return 0.025
    covariance = np.cov(objectives - objectives[0]) / episodes
    sizes, axes = np.linalg.eigh(covariance + np.diag([search.value for search in searches]))
    root = axes * np.sqrt(sizes.clip(0))
    means = root @ np.random.default_rng(0).standard_normal((count, _DRAWS))
    largest = np.zeros(_DRAWS)
    for i in range(1, count):
        errors = np.linalg.norm(root[:i] - root[i], axis=1)
        errors[errors <= 1e-6 * abs(root).max()] = np.inf  # the two differ by a constant
        largest = np.maximum(largest, (abs(means[:i] - means[i]) / errors[:, None]).max(axis=0))
    return min(float(ndtr(-np.quantile(largest, 0.95))), 0.025)


def standings(results: Iterable[Result]) -> list[Standing]:
    """One scenario's policies that did not fail, best first, with those over the limit last."""
    if not (sound := [result for result in results if not result.error]):
        return []
    sign = -1 if sound[0].scenario["maximize"] else 1
    sound.sort(key=lambda result: (result.over_limit, cost(result)))
    searches, planner = {result: search_variance(result) for result in sound}, best_planner(sound)
    ranked = [result for result in sound if not result.over_limit] or sound
    tail = simultaneous_tail(np.array([r.objective for r in ranked]), [searches[r] for r in ranked])

    def shortfall(result: Result, other: Result | None) -> Estimate | None:
        if other is None or result.over_limit:
            return None
        both = [] if result is other else [searches[result], searches[other]]
        return mean_interval(sign * (result.objective - other.objective), both, tail)

    return [
        Standing(
            result,
            mean_interval(result.objective, [searches[result]]),
            shortfall(result, sound[0]),
            result is sound[0] and not result.over_limit,
            shortfall(result, planner),
        )
        for result in sound
    ]
