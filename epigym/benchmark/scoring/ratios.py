"""Ratios of mean objectives, with intervals over episodes, searches and training seeds.

Every ratio is turned so that lower is better: it is the policy's mean over the other's where the
objective is a cost, and the other's over the policy's where it is a gain.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from epigym.benchmark.result import Result
from epigym.benchmark.scoring.methods import methods
from epigym.benchmark.scoring.origins import best_planner
from epigym.benchmark.scoring.statistics import Estimate, search_variance
from epigym.support.arrays import FloatArray

RESAMPLES = 2000


class Resampled:
    """One scenario's mean costs: the observed one first, and then one for each resample.

    All policies share a resample's episodes, so their comparisons stay paired. A randomised
    planner's means also move as another search would move them.
    """

    def __init__(
        self, results: Collection[Result], rng: np.random.Generator, resamples: int = RESAMPLES
    ) -> None:
        sound = sorted((r for r in results if not r.error), key=lambda result: result.policy)
        self.scenario = sound[0].scenario
        self.methods, self.planner = methods(results), best_planner(results)
        self.reference = next((r for r in sound if r.policy == self.scenario["reference"]), None)
        costs = np.array([r.objective for r in sound]) * (-1 if self.scenario["maximize"] else 1)
        self.episodes = n = costs.shape[1]
        weights = (np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(resamples))
        # Sums by rows give equal policies equal means, which a matrix product need not.
        means = np.array([costs.mean(axis=1), *((costs * w).mean(axis=1) for w in weights)]).T
        for row, (variance, freedom) in zip(means, map(search_variance, sound), strict=True):
            if variance:
                row[1:] += rng.standard_t(freedom, resamples) * np.sqrt(variance)
        self._means = dict(zip(sound, means, strict=True))

    def costs(self, runs: Sequence[Result]) -> FloatArray:
        return np.array([self._means[run] for run in runs])


class Pairing(NamedTuple):
    """A method's runs on one scenario, and the result that they are measured against."""

    scenario: Resampled
    runs: Sequence[Result]
    other: Result

    @property
    def log_ratios(self) -> FloatArray:
        """For the mean over the runs. It is infinite unless both means have one sign."""
        own, other = (
            self.scenario.costs(self.runs).mean(axis=0),
            self.scenario.costs([self.other])[0],
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.sign(other) * np.log(own / other)
        beyond = np.where(own == other, 0.0, np.copysign(np.inf, own - other))
        return np.where(np.isfinite(logs), logs, beyond)

    @property
    def has_ratio(self) -> bool:
        return bool(np.isfinite(self.log_ratios[0]))


def geometric_mean(pairings: Sequence[Pairing]) -> Estimate | None:
    """Of the ratios on several scenarios. None if any of them has no ratio.

    The interval is missing with one episode, or if the resamples' means often reach zero.
    """
    if not all(pairing.has_ratio for pairing in pairings):
        return None
    with np.errstate(invalid="ignore"):
        logs = (sum(p.log_ratios for p in pairings) + _other_seeds(pairings)) / len(pairings)
    low, high = np.quantile(logs[1:], [0.025, 0.975], method="nearest")
    if not np.isfinite([low, high]).all() or min(p.scenario.episodes for p in pairings) < 2:
        low = high = np.nan
    return Estimate(*map(float, np.exp([logs[0], low, high])))


def _other_seeds(pairings: Sequence[Pairing]) -> FloatArray:
    """For each resample, how far other training seeds would move the sum of the log ratios.

    One training run's seeds are the same agents on all its scenarios, so they move those together.
    Their mean is redrawn from Student's t, as a bootstrap of three seeds gives too short a range.
    """
    trainings: dict[object, dict[object, FloatArray]] = {}
    for scenario, runs, _ in pairings:
        costs = scenario.costs(runs)
        if len(runs) > 1 and (size := abs(costs[:, 0].mean())):
            seeds = trainings.setdefault(_training(runs), {})
            for run, shift in zip(runs, (costs - costs.mean(axis=0)) / size, strict=True):
                seeds[run.name] = seeds.get(run.name, 0) + shift
    rng, moves = np.random.default_rng(0), np.zeros(len(pairings[0].log_ratios))
    for seeds in trainings.values():
        shifts, count = np.array(list(seeds.values())), len(seeds)
        variance = max(shifts[:, 0].var(ddof=1) - _noise(shifts), 0.0)
        moves[1:] += rng.standard_t(count - 1, len(moves) - 1) * np.sqrt(variance / count)
    return moves


def _noise(shifts: FloatArray) -> float:
    """The part of the variance between seeds that the resamples of the episodes hold already."""
    return float(shifts[:, 1:].var(axis=1).sum() / (len(shifts) - 1))


def _training(runs: Sequence[Result]) -> frozenset[str]:
    """What identifies the training. Runs that do not say are taken to share theirs."""
    return frozenset(str(run.provenance.get("run")) for run in runs)


def probability_of_improvement(pairings: Sequence[Pairing]) -> Estimate:
    """The chance that a random seed has the better mean on a random scenario. A tie counts half.

    The value is that of Agarwal et al. (2021). With three seeds, or leads within the noise of the
    episodes, their bootstrap misses the truth too often. The interval here is wider: each end is
    the mean of that end over the scenarios.
    """
    return Estimate(*np.mean(list(map(_chance_of_leading, pairings)), axis=0).tolist())


def _chance_of_leading(pairing: Pairing) -> Estimate:
    """Each resample of the episodes draws a normal law that could have given the seeds' leads."""
    scenario, runs, other = pairing
    leads, count = scenario.costs([other]) - scenario.costs(runs), len(runs)
    value = float((1 + np.sign(leads[:, 0])).mean() / 2)
    if scenario.episodes < 2:
        return Estimate(value, np.nan, np.nan)
    lead, spread = leads[:, 1:].mean(axis=0), np.zeros(leads.shape[1] - 1)
    if count > 1:
        rng = np.random.default_rng(0)
        variance = leads[:, 0].var(ddof=1) * (count - 1) / rng.chisquare(count - 1, len(lead))
        spread = np.sqrt(np.maximum(variance - _noise(leads - leads.mean(axis=0)), 0))
        lead = lead + spread * rng.standard_normal(len(lead)) / np.sqrt(count)
    with np.errstate(divide="ignore", invalid="ignore"):
        chances = np.where(lead == 0, 0.5, ndtr(lead / spread))
    low, high = np.quantile(chances, [0.025, 0.975]).tolist()
    return Estimate(value, min(low, value), max(high, value))
