"""Classic contact tracing."""

import numpy as np

from epigym.compiler.jit import kernel
from epigym.dynamics.tracing import NEVER
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray, Observation
from epigym.tasks.tracing import History, Tracing
from epigym_baselines.tracing.arcs_by_step import (
    ArcsByStep,
    arcs_by_step,
    first_steps,
    mean_chances,
)
from epigym_baselines.tracing.retesting import Retesting


class Contacts(Retesting):
    """Test those with most contact with the cases of the last `days` days, once in `retest` days.

    A contact counts by its chance of transmission. On a timed network, the contacts are those of
    the `days` steps before the case was found. Spare tests go to people at random.

    It retests sooner if tests would otherwise go unused.
    """

    def __init__(self, problem: Tracing, *, days: int = 5, retest: int = 3) -> None:
        self.days = checks.whole("days", days, 1, 100_000)
        super().__init__(problem, retest=retest)

    def prepare(self) -> None:
        if self.problem.timed:
            self._meetings = arcs_by_step(self.problem)
        else:
            self._chances = mean_chances(self.problem)

    def priority(self, obs: Observation, known: History) -> FloatArray:
        recent = (known.found_on != NEVER) & (known.day[:, None] - known.found_on <= self.days)
        if not self.problem.timed:
            return np.asarray(recent @ self._chances)
        found_on, first = np.where(recent, known.found_on, NEVER), first_steps(self.problem, obs)
        return _exposure(self._meetings, found_on, first, self.days)


@kernel
def _exposure(meetings: ArcsByStep, found_on: IntArray, first: IntArray, days: int) -> FloatArray:
    exposure = np.zeros(found_on.shape)
    for row in range(len(found_on)):
        last = found_on[row].max()
        for day in range(max(last - 2 * days, 0), last):
            step = (first[row] + day) % (len(meetings.start) - 1)
            for arc in range(meetings.start[step], meetings.start[step + 1]):
                if day < found_on[row, meetings.source[arc]] <= day + days:
                    exposure[row, meetings.target[arc]] += meetings.chance[arc]
    return exposure
