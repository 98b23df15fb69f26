"""Max-sum: belief propagation at zero temperature (Altarelli et al., 2014)."""

from epigym.progress import tracked_map
from epigym.support import checks
from epigym.tasks.immunization import Immunization
from epigym_baselines.immunization.descent import descend
from epigym_baselines.immunization.planner import energy
from epigym_baselines.immunization.reinforcement import Outcome, Reinforced

# For the runs after the first, in turn: the factor on the reinforcement, and the largest random
# addition to a node's cost, in mean losses.
_VARIATIONS = ((4, 0.01), (0.5, 0.01), (16, 0.1), (2, 0.1), (64, 0.3), (8, 0.3), (32, 1.0))


class MaxSum(Reinforced):
    """Seeks the set of least energy by max-sum with reinforcement.

    `bins` is the paper's N_B, and `reinforcement` its γ. A run ends after `max_sweeps` sweeps, or
    once its set has stood for `patience`. `seed` sets the order of updates and breaks ties.

    With `restarts` above 1 there are that many runs, shared among the cores. The first is the
    usual one, and the others vary the reinforcement and disturb the costs. Each run's set is then
    improved by flips and swaps, which the paper does not do, and the one of least energy is kept.
    `converged` and `sweeps` describe the run that it came from.

    Restarts are never worse than one run. On 20 random cases of 10 to 14 nodes, drawn after the
    settings were fixed, `restarts=8` equalled `exact` on all, and one run on 19.

    The best set of any sweep is kept, with a warning if the run does not converge. `patience=None`
    runs all `max_sweeps`. A budget is met through a price per node, which can miss the best set of
    that size. Messages are rounded to `bins` levels, and a sweep's time grows as the cube of that
    number. If `self_infection` is too small for the default bins, it searches again with bins that
    cover low risks alone.
    """

    def __init__(
        self,
        problem: Immunization,
        *,
        bins: int | None = None,
        reinforcement: float = 0.002,
        max_sweeps: int = 1000,
        patience: int | None = 15,
        seed: int = 0,
        restarts: int = 1,
    ) -> None:
        self.restarts = checks.whole("restarts", restarts, 1)
        super().__init__(
            problem,
            bins=bins,
            reinforcement=reinforcement,
            max_sweeps=max_sweeps,
            patience=patience,
            seed=seed,
        )

    def _best_outcome(self) -> Outcome:
        if self.restarts == 1:
            return super()._best_outcome()
        outcomes = tracked_map("Restarts", self._restart, self.restarts)
        return min(outcomes, key=lambda run: (energy(self.problem, run.immune), not run.converged))

    def _restart(self, index: int) -> Outcome:
        if index == 0:
            outcome = super()._best_outcome()
        else:
            factor, noise = _VARIATIONS[(index - 1) % len(_VARIATIONS)]
            outcome = self._run(factor * self.reinforcement, self.seed + (index << 32), noise)
        return outcome._replace(immune=descend(self.problem, outcome.immune))
