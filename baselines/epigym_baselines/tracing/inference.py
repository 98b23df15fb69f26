"""Testing by the posterior of the outbreak."""

from collections.abc import Sequence

from epigym.policies.base import RankingPolicy
from epigym.support import checks
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.tracing import Tracing
from epigym_baselines.tracing.posterior import LONGEST_WINDOW, Posterior


class Inference(RankingPolicy[Tracing]):
    """Test those whose isolation is expected to prevent most.

    Belief propagation (Altarelli et al., 2014; Baker et al., 2021) weighs every report, result
    and silence, forward to those whom a case infected and backward to who infected it. A person's
    score is the days that they are expected to spend infectious and at large, times a power of
    their reach: the susceptible people one and two contacts away.

    Days before the window are folded into a prior for each person, so little is inferred backward
    where an infection lasts many more steps than that.

    Args:
        problem: The task.
        window: The days to reason back over, at most 23. Time grows nearly as its cube.
        sweeps: The most passes of belief propagation, each day.
        reach: The power of the reach in the score. At 0, contacts to come are ignored.
    """

    def __init__(
        self, problem: Tracing, *, window: int = 10, sweeps: int = 3, reach: float = 0.5
    ) -> None:
        self.window = checks.whole("window", window, 1, LONGEST_WINDOW)
        self.sweeps = checks.whole("sweeps", sweeps, 1)
        self.reach = checks.number("reach", reach, 0, 10)
        super().__init__(problem)

    def prepare(self) -> None:
        self.posterior = Posterior(self.problem, self.window, self.sweeps)

    def reset_batch(self, seeds: Sequence[int], problem: Tracing | None = None) -> None:
        super().reset_batch(seeds, problem)
        self.posterior.reset()

    def scores(self, obs: Observation) -> FloatArray:
        now = self.posterior(obs)
        # A test that is under way will find most of those whom another would.
        repeat = 1 - 0.9 * self.problem.sensitivity * (obs["pending"] > 0)
        scores: FloatArray = now.days_left * (now.reach + 1e-6) ** self.reach * repeat
        return scores

    def chance_of_illness(self, obs: Observation) -> FloatArray:
        """Each person's chance of being exposed or infectious now, with a row for each episode.

        Args:
            obs: The observations, each array with one row per episode.
        """
        now = self.posterior(obs)
        return now.exposed + now.infectious
