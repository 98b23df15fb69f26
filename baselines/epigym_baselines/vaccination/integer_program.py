"""The Firefighter problem as an integer program.

For each node and step, one variable says that it is infected by then, and one that it is dosed.
Following only the first steps gives a lower bound. The program starts from as many steps as an
annealed barrier needs, looks only for better plans, and takes in more steps until the two meet.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from epigym.support.arrays import IntArray
from epigym_baselines.vaccination.annealing import search
from epigym_baselines.vaccination.firefighter import Firefight

_SOLVED, _INFEASIBLE = 0, 2


class Solution(NamedTuple):
    barrier: IntArray  # nodes of the network, in the order in which to dose them
    loss: float  # what is still to come under that plan
    bound: float  # no plan loses less; it equals `loss` if the plan is proved best


def solve(fight: Firefight, seconds: float) -> Solution:
    """The best plan that is found within about this time."""
    deadline = time.monotonic() + seconds
    barrier = search(fight, [], min(max(seconds, 0.02), 1.0), 0)
    loss, steps = fight.spread(barrier)
    whole = not (fight.loss % 1).any()
    # A plan counts as better only if it gains this much.
    gain = 1.0 if whole else 1e-5 * float(fight.loss.max())
    bound = 0.0
    while bound <= loss - gain / 2 and (left := deadline - time.monotonic()) > 0:
        steps = min(steps + 1, len(fight.doses))
        found, least, ended = _program(fight, steps, loss - gain, left)
        bound = max(bound, min(math.ceil(least - 1e-6) if whole and least < loss else least, loss))
        if found is not None and (better := fight.spread(found)[0]) < loss:
            barrier, loss = found, better
        if not ended:
            break
        if steps == len(fight.doses):
            bound = loss
    return Solution(barrier, loss, loss if bound > loss - gain / 2 else bound)


def early_bound(fight: Firefight, steps: int) -> float:
    """The least loss in the first steps. It has no time limit, so every machine finds the same."""
    if not fight.can_help:
        return fight.spread(fight.nodes[:0])[0]
    loss = fight.spread(search(fight, [], 0.1, 0))[0]
    whole = not (fight.loss % 1).any()
    # With whole losses only a better plan need be sought, which is much faster.
    least = _program(fight, min(steps, len(fight.doses)), loss - whole, math.inf)[1]
    return min(math.ceil(least - 1e-6) if whole and least < loss else least, loss)


def _program(
    fight: Firefight, steps: int, most: float, seconds: float
) -> tuple[IntArray | None, float, bool]:
    """Minimise the loss in the first steps, among the plans that lose at most `most` in them.

    Return a plan if there is one, a lower bound, and whether the solver came to an end.
    """
    size, unit = len(fight.nodes), float(fight.loss.max())
    # The columns are the infected and then the dosed, each by step from 0 and then by node.
    now, before = (sparse.eye(steps, steps + 1, k) for k in (1, 0))
    arcs, nodes = fight.arcs.tocoo(), sparse.eye(size, format="csr")
    at_target, rising = sparse.kron(now, nodes[arcs.col]), sparse.kron(now - before, nodes)
    costs = np.zeros((2, steps + 1, size))
    costs[0, -1] = fight.loss / unit
    blocks: list[Any] = [
        # Whoever borders a case is infected or dosed a step later.
        ([at_target - sparse.kron(before, nodes[arcs.row]), at_target], 0, np.inf),
        ([rising, None], 0, np.inf),
        ([None, rising], 0, np.inf),
        ([sparse.kron(now.tocsr()[-1], nodes)] * 2, 0, 1),
        # Doses can always be given earlier than they are needed, so only their running sum counts.
        ([None, sparse.kron(now, np.ones((1, size)))], 0, fight.doses[:steps]),
        ([sparse.csr_array(costs[0].reshape(1, -1)), None], 0, most / unit),
    ]
    heights = [next(part.shape[0] for part in parts if part is not None) for parts, _, _ in blocks]
    low, high = (
        np.concatenate(
            [np.broadcast_to(block[side], n) for block, n in zip(blocks, heights, strict=True)]
        )
        for side in (1, 2)
    )
    reached = fight.distance <= np.arange(steps + 1)[:, None]
    lower, upper = np.zeros(costs.shape), np.array([reached, reached & fight.dosable], float)
    lower[0, :, 0] = 1
    result = milp(
        costs.ravel(),
        constraints=LinearConstraint(sparse.bmat([parts for parts, _, _ in blocks]), low, high),
        integrality=np.ones(costs.size, int),
        bounds=Bounds(lower.ravel(), upper.ravel()),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    if result.status == _INFEASIBLE:
        return None, math.inf, True
    least = unit * max(0.0, result.mip_dual_bound or 0.0)
    if result.x is None:
        return None, least, False
    dosed = (result.x.reshape(costs.shape)[1] > 0.5).sum(axis=0)
    order = np.argsort(-dosed, kind="stable")[: np.count_nonzero(dosed)]
    return fight.nodes[order], least, result.status == _SOLVED
