"""Scores that put scenarios on one scale, and their aggregate (Agarwal et al., 2021)."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from epigym.benchmark.results import Results
from epigym.benchmark.statistics import Estimate
from epigym.support.arrays import FloatArray

_RESAMPLES = 2000
_TRAINING_SEED = re.compile(r"[/@]seed-\d+.*|\(seed=\d+\)|,\s*seed=\d+|seed=\d+,\s*")


@dataclass(frozen=True)
class Scored:
    """One method on one scenario: a row of objectives per training seed, and the two anchors."""

    runs: FloatArray
    random: FloatArray
    reference: FloatArray

    def scores(self, weights: FloatArray | None = None) -> FloatArray:
        """Each run's score, 0 for random and 1 for the reference, under weights over episodes.

        Episodes are averaged first, so that a rare large outbreak counts in full.
        """
        weights = np.ones(len(self.random)) if weights is None else weights
        gain, span = weights @ (self.runs - self.random).T, weights @ (self.reference - self.random)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(gain / np.asarray(span)[..., None])


@dataclass(frozen=True)
class Overall:
    method: str
    score: Estimate
    scenarios: int
    runs: int


def method_of(policy: str) -> str:
    """Policies whose names differ only in a seed are runs of one method."""
    return _TRAINING_SEED.sub("", policy)


def anchors(results: Results) -> tuple[FloatArray, FloatArray] | None:
    """A scenario's objectives under `random` and its reference, if it has both and they differ."""
    sound = {result.policy: result for result in results if not result.error}
    random = sound.get("random")
    reference = sound.get(random.scenario["reference"]) if random else None
    if not (random and reference) or random.mean == reference.mean:
        return None
    return random.objective, reference.objective


def overall(results: Results) -> tuple[list[Overall], int]:
    """The methods that ran on every scenario with a score, best first, and how many those are.

    A scenario that is present in several versions is left out.
    """
    groups = results.by_scenario()
    versions = Counter(next(iter(group)).scenario["name"] for group in groups)
    methods: dict[str, list[Scored]] = {}
    scored = 0
    for group in groups:
        if versions[next(iter(group)).scenario["name"]] > 1 or not (ends := anchors(group)):
            continue
        scored += 1
        for method in dict.fromkeys(method_of(result.policy) for result in group):
            runs = [result for result in group if method_of(result.policy) == method]
            # A name with no seed is one of the seeded runs, picked by validation.
            runs = [result for result in runs if result.policy != method] or runs
            if not any(result.error for result in runs):
                objectives = np.array([result.objective for result in runs])
                methods.setdefault(method, []).append(Scored(objectives, *ends))
    rows = [
        Overall(method, aggregate(cells), scored, max(len(cell.runs) for cell in cells))
        for method, cells in methods.items()
        if len(cells) == scored
    ]
    return sorted(rows, key=lambda row: -row.score.value), scored


def aggregate(cells: Sequence[Scored], resamples: int = _RESAMPLES) -> Estimate:
    """The interquartile mean over scenarios and training seeds, with a stratified bootstrap.

    Within each scenario it resamples the training seeds, and the episodes jointly for the method
    and its anchors. `scipy.stats.bootstrap` has no such two-way scheme.
    """
    rng, common = np.random.default_rng(0), np.lcm.reduce([len(cell.runs) for cell in cells])
    observed, resampled = [], []
    for cell in cells:
        runs, episodes = cell.runs.shape
        chunks = np.array_split(np.arange(resamples), 1 + resamples * episodes // 10**7)
        even = np.full(episodes, 1 / episodes)
        scores = np.concatenate(
            [cell.scores(rng.multinomial(episodes, even, len(c))) for c in chunks]
        )
        centre = scores.mean(axis=1, keepdims=True)
        drawn = np.take_along_axis(scores, rng.integers(runs, size=scores.shape), axis=1)
        # Resampling n runs understates their variance by (n - 1) / n, which matters for three.
        shift = (drawn.mean(axis=1, keepdims=True) - centre) * (
            np.sqrt(runs / max(runs - 1, 1)) - 1
        )
        # Every scenario weighs the same, however many runs it has.
        observed.append(np.tile(cell.scores(), common // runs))
        resampled.append(np.tile(drawn + shift, common // runs))
    low, high = np.nanquantile(_middle_mean(np.hstack(resampled)), [0.025, 0.975])
    return Estimate(float(_middle_mean(np.hstack(observed))), float(low), float(high))


def _middle_mean(scores: FloatArray) -> FloatArray:
    # Four copies let a quarter be cut from each end exactly.
    return np.asarray(stats.trim_mean(np.repeat(scores, 4, axis=-1), 0.25, axis=-1))
