"""Belief propagation over immunization sets at a finite temperature (Altarelli et al., 2014)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from epigym.policies.registry import problem_of
from epigym.progress import tracked
from epigym.support import checks
from epigym.support.arrays import FloatArray, frozen
from epigym.support.errors import EpigymError, EpigymWarning
from epigym.tasks.immunization import Immunization
from epigym_baselines.immunization.messages import MessagePassing, default_bins, grid_of, resolves
from epigym_baselines.immunization.reinforcement import Reinforced


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Averages over immunization sets, each weighted by exp(-β energy).

    Node i has risk `risk_values[i, k]` with chance `risk_distribution[i, k]`. Column 0 stands for
    being immune, and columns that a node cannot reach have chance zero.
    """

    immune: FloatArray  # the chance for each node
    risk: FloatArray  # the mean for each node
    risk_values: FloatArray
    risk_distribution: FloatArray
    energy: float
    entropy: float  # in nats
    converged: bool
    sweeps: int


def belief_propagation(
    env_or_problem: Any,
    *,
    inverse_temperature: float = 1.0,
    bins: int | None = None,
    max_sweeps: int = 300,
    tolerance: float = 1e-6,
    seed: int = 0,
) -> Beliefs:
    """Averages over the immunized sets of an `Immunization-v0` problem, weighted by exp(−β energy).

    The result has each node's chance of being `immune`, its `risk` and `risk_distribution`, the
    `energy`, the `entropy` and whether it `converged`. A budget is met on average, by a price per
    node that the energy leaves out.

    On trees, SIR beliefs approach the exact ones as `bins` grows. In SIS, rounding can count a set
    twice, so a chance may be off by about 0.02 even with many bins. It warns if `self_infection` is
    too small for the bins to resolve.

    Args:
        env_or_problem: An environment of `Immunization-v0`, or its problem.
        inverse_temperature: The paper's β. A higher one favours sets of low energy more.
        bins: The number of levels to which messages are rounded (the paper's N_B). By default it
            follows from `self_infection` and the degrees.
        max_sweeps: The most passes over the network.
        tolerance: The change in a sweep below which the messages have converged.
        seed: The seed of the method's own random draws.
    """
    problem = problem_of(env_or_problem)
    if not isinstance(problem, Immunization):
        raise EpigymError("belief_propagation needs an environment or problem of Immunization-v0")
    beta = checks.number("inverse_temperature", inverse_temperature)
    max_sweeps = checks.whole("max_sweeps", max_sweeps, 1)
    tolerance = checks.number("tolerance", tolerance)
    process = problem.compiled.process
    grid = grid_of(
        process, default_bins(process) if bins is None else checks.whole("bins", bins, 1)
    )
    if bins is None and not resolves(process, grid):
        warnings.warn(
            f"the default of {grid.most.max()} bins is too coarse for so little self-infection, "
            "and overstates low risks; pass more bins",
            EpigymWarning,
            stacklevel=2,
        )
    passing = MessagePassing(problem, beta, grid, checks.whole("seed", seed))
    budget, price = float(np.floor(problem.amounts[0] + 1e-9)), 0.0
    if budget == 0:
        passing.cost[:] = np.inf
    for count in tracked("Sweeps", range(1, max_sweeps + 1)):
        change = passing.sweep(price)
        step = _price_change(passing.gap, budget, price)
        if max(change, abs(step)) < tolerance:
            return _beliefs(passing, price, True, count)
        if count < max_sweeps:
            price += step / 2
    warnings.warn(
        f"belief propagation did not converge in {max_sweeps} sweeps; "
        "raise max_sweeps or lower inverse_temperature",
        EpigymWarning,
        stacklevel=2,
    )
    return _beliefs(passing, price, False, max_sweeps)


def _price_change(gap: FloatArray, budget: float, price: float) -> float:
    """What would bring the mean size of the set within budget if the nodes did not interact."""

    def excess(step: float) -> float:
        return float(expit(-gap - step).sum() - budget)

    return -price if excess(-price) <= 0 else float(brentq(excess, -price, 50 - gap.min()))


def _beliefs(passing: MessagePassing, price: float, converged: bool, sweeps: int) -> Beliefs:
    messages, process = passing.messages, passing.process
    energies = np.column_stack([messages.immune, messages.exposed])
    chances = np.exp(energies.min(axis=1, keepdims=True) - energies)
    chances /= chances.sum(axis=1, keepdims=True)
    values = np.maximum.accumulate(np.pad(messages.risk, ((0, 0), (1, 0))), axis=1)
    immune, risk = chances[:, 0], (chances * values).sum(axis=1)
    energy = float(process.cost @ immune + process.loss @ risk)
    entropy = float(passing.factor * energy + price * immune.sum() - passing.free_energy)
    return Beliefs(
        frozen(immune),
        frozen(risk),
        frozen(values),
        frozen(chances),
        energy,
        entropy,
        converged,
        sweeps,
    )


class BeliefPropagation(Reinforced):
    """Belief propagation at `inverse_temperature` (β), reinforced until it settles on one set.

    The other options and the limits are those of `max-sum`.
    """

    def __init__(
        self,
        problem: Immunization,
        *,
        inverse_temperature: float = 20.0,
        bins: int | None = None,
        reinforcement: float = 0.005,
        max_sweeps: int = 1000,
        patience: int | None = 15,
        seed: int = 0,
    ) -> None:
        self.inverse_temperature = checks.positive("inverse_temperature", inverse_temperature)
        super().__init__(
            problem,
            bins=bins,
            reinforcement=reinforcement,
            max_sweeps=max_sweeps,
            patience=patience,
            seed=seed,
        )
