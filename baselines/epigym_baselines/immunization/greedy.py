import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.dynamics.immunization import Process
from epigym.progress import tracked
from epigym.support.arrays import IntArray
from epigym_baselines.immunization.incremental_risk import IncrementalRisk, finish, flip
from epigym_baselines.immunization.planner import GrowingPolicy

_NODES_AT_ONCE = 200  # in one kernel call; Ctrl-C acts between calls


class Greedy(GrowingPolicy):
    """Add the node that leaves the least energy, and repeat (Altarelli et al., 2014).

    Its time grows at least as the square of the number of nodes.
    """

    def next_node(self, risks: IncrementalRisk, candidates: IntArray) -> int:
        process, best, lowest = self.problem.compiled.process, int(candidates[0]), np.inf
        for first in tracked("Trying nodes", range(0, len(candidates), _NODES_AT_ONCE)):
            some = candidates[first : first + _NODES_AT_ONCE]
            best, lowest = best_addition(process, risks, some, best, lowest)
        return best


@lean_kernel
def best_addition(
    process: Process, risks: IncrementalRisk, candidates: IntArray, best: int, lowest: float
) -> tuple[int, float]:
    for node in candidates:
        change = flip(process, risks, node)
        finish(process, risks, False)
        # The margin sends ties to the earlier node, whatever the rounding.
        if change + 1e-8 * abs(change) < lowest:
            best, lowest = node, change
    return int(best), lowest
