"""The forward pass, equations (A1)-(A8) of Lokhov and Saad (2017), and its adjoint.

Nothing is divided, so a transmission of 1 needs no special care.
"""

from typing import NamedTuple

import numpy as np

from epigym.support.arrays import FloatArray
from epigym.support.jit import kernel, lean_kernel
from epigym_baselines.dmp.outlook import Outlook


class Tape(NamedTuple):
    """The controls, what the forward pass leaves for the adjoint, and the adjoint's results.

    Tables have a row per step. A name with `by_` is the objective's derivative by that quantity.
    """

    seeding: FloatArray  # ν
    doses: FloatArray  # μ
    silent: FloatArray  # θ: the slot's neighbour has not transmitted to its owner
    cavity: FloatArray  # the product of `silent` over the owner's other slots
    untouched: FloatArray  # the node has been neither seeded nor vaccinated
    susceptible: FloatArray
    infected: FloatArray  # ever
    flow: FloatArray  # α φ: the owner first transmits to the neighbour at this step
    by_seeding: FloatArray
    by_doses: FloatArray
    by_silent: FloatArray
    by_flow: FloatArray
    by_untouched: FloatArray
    prefix: FloatArray  # scratch for one node's slots


@kernel
def new_tape(outlook: Outlook) -> Tape:
    steps, n_nodes, n_slots = len(outlook.spared) - 1, len(outlook.nodes), len(outlook.chance)
    widest = 0
    for node in range(n_nodes):
        widest = max(widest, int(np.int64(outlook.start[node + 1] - outlook.start[node])))
    return Tape(
        np.zeros((steps, n_nodes)),
        np.zeros((steps, n_nodes)),
        np.ones((steps + 1, n_slots)),
        np.ones((steps, n_slots)),
        np.ones((steps + 1, n_nodes)),
        np.ones((steps + 1, n_nodes)),
        np.zeros((steps + 1, n_nodes)),
        np.zeros(n_slots),
        np.zeros((steps, n_nodes)),
        np.zeros((steps, n_nodes)),
        np.zeros(n_slots),
        np.zeros((2, n_slots)),
        np.zeros(n_nodes),
        np.zeros((widest, 3)),
    )


@lean_kernel
def forward(outlook: Outlook, tape: Tape) -> float:
    """The expected number of the susceptible nodes that are infected by their deadlines."""
    start, reverse, chance, flow = outlook.start, outlook.reverse, outlook.chance, tape.flow
    steps, persistence, total = len(tape.doses), outlook.persistence, 0.0
    for slot in range(len(flow)):
        flow[slot] = 0.0
    for step in range(1, steps + 1):
        silent, earlier = tape.silent[step], tape.silent[step - 1]
        cavity, old_cavity = tape.cavity[min(step, steps - 1)], tape.cavity[step - 1]
        # No message moves in the first step, so its rows keep the ones that they were made with.
        if step > 1:
            for slot in range(len(flow)):
                silent[slot] = earlier[slot] - flow[reverse[slot]]
        for node in range(len(start) - 1):
            first, last = np.uint64(start[node]), np.uint64(start[node + 1])
            missed = 1 - tape.doses[step - 1, node]
            before = tape.untouched[step - 1, node] * missed
            after = tape.untouched[step, node] = before * (1 - tape.seeding[step - 1, node])
            before *= outlook.spared[step - 1, node]
            after *= outlook.spared[step, node]
            product = 1.0
            if step == 1:
                for slot in range(first, last):
                    flow[slot] = chance[slot] * (before - after)
            elif step == steps:
                for slot in range(first, last):
                    product *= silent[slot]
            else:
                for slot in range(first, last):
                    cavity[slot] = product
                    product *= silent[slot]
                suffix = 1.0
                for back in range(last - first):
                    at = last - np.uint64(1) - back
                    cavity[at] *= suffix
                    suffix *= silent[at]
                    fresh = before * old_cavity[at] - after * cavity[at]
                    flow[at] = (1 - chance[at]) * persistence * flow[at] + chance[at] * fresh
            tape.susceptible[step, node] = after * product
            gained = missed * tape.susceptible[step - 1, node] - after * product
            tape.infected[step, node] = tape.infected[step - 1, node] + gained
            total += gained if step <= outlook.deadline[node] else 0.0
    return total


@lean_kernel
def backward(outlook: Outlook, tape: Tape) -> None:
    """Differentiate the last forward pass by all controls."""
    for step in range(len(tape.doses), 0, -1):
        step_back(outlook, tape, step)


@lean_kernel
def step_back(outlook: Outlook, tape: Tape, step: int) -> None:
    """Differentiate by the controls that lead to `step`. Call it from the last step down to 1."""
    start, reverse, chance, prefix = outlook.start, outlook.reverse, outlook.chance, tape.prefix
    silent, old_cavity, by_silent = tape.silent[step], tape.cavity[step - 1], tape.by_silent
    by_flow, by_next_flow = tape.by_flow[step % 2], tape.by_flow[1 - step % 2]
    final = step == len(tape.doses)
    if final:
        for slot in range(len(chance)):
            by_flow[slot] = by_silent[slot] = 0.0
    else:
        for slot in range(len(chance)):
            kept = (1 - chance[slot]) * outlook.persistence
            by_flow[slot] = kept * by_next_flow[slot] - by_silent[reverse[slot]]
    for node in range(len(start) - 1):
        first, last = np.uint64(start[node]), np.uint64(start[node + 1])
        counts = 1.0 if step <= outlook.deadline[node] else 0.0
        missed, carried, dual = 0.0, 0.0, -counts
        if not final:
            missed = 1 - tape.doses[step, node]
            carried = tape.by_untouched[node] * missed * (1 - tape.seeding[step, node])
            dual += missed if step < outlook.deadline[node] else 0.0
        scale = tape.untouched[step, node] * outlook.spared[step, node]
        # Dual numbers carry a product together with the weighted sum of its cavity products.
        product, passed_on = 1.0, 0.0
        if final:
            for slot in range(first, last):
                by_silent[slot] = dual
                dual *= silent[slot]
            for back in range(last - first):
                at = last - np.uint64(1) - back
                by_silent[at] *= scale * product
                product *= silent[at]
        elif step == 1:
            for slot in range(first, last):
                dual += chance[slot] * (missed * by_next_flow[slot] - by_flow[slot])
                passed_on += chance[slot] * by_flow[slot]
        else:
            for slot in range(first, last):
                weight = chance[slot] * (missed * by_next_flow[slot] - by_flow[slot])
                passed_on += chance[slot] * by_flow[slot] * old_cavity[slot]
                i = slot - first
                prefix[i, 0], prefix[i, 1], prefix[i, 2] = product, dual, weight
                dual = dual * silent[slot] + weight * product
                product *= silent[slot]
            suffix, suffix_dual = scale, 0.0
            for back in range(last - first):
                at = last - np.uint64(1) - back
                i = at - first
                by_silent[at] += prefix[i, 1] * suffix + prefix[i, 0] * suffix_dual
                suffix_dual = suffix_dual * silent[at] + prefix[i, 2] * suffix
                suffix *= silent[at]
        by_untouched = tape.by_untouched[node] = carried + outlook.spared[step, node] * dual
        untouched = tape.untouched[step - 1, node]
        tape.by_seeding[step - 1, node] = (
            -by_untouched * untouched * (1 - tape.doses[step - 1, node])
        )
        tape.by_doses[step - 1, node] = (
            -by_untouched * untouched * (1 - tape.seeding[step - 1, node])
            - passed_on * untouched * outlook.spared[step - 1, node]
            - counts * tape.susceptible[step - 1, node]
        )
