from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.tracing import History
from epigym_baselines.tracing.retesting import Retesting


class Degree(Retesting):
    """Test the people of highest weighted out-degree, each once in `retest` days.

    It retests sooner if tests would otherwise go unused.
    """

    def priority(self, obs: Observation, known: History) -> FloatArray:
        return self.problem.network.degrees
