"""What message passing predicts for a plan, from a problem's start."""

import numpy as np
from numpy.typing import ArrayLike

from epigym.envs.sir_problem import SIRProblem
from epigym.support.arrays import FloatArray
from epigym.support.errors import EpigymError
from epigym_baselines.dmp.outlook import Outlook, outlook_of
from epigym_baselines.dmp.passes import Tape, backward, forward, new_tape


def marginals(
    problem: SIRProblem, *, seeding: ArrayLike | None = None, doses: ArrayLike | None = None
) -> FloatArray:
    """The chance that each node has ever been infected, with shape (horizon + 1, n_nodes).

    `seeding` (ν) and `doses` (μ) have a row per step, and missing rows are zeros. They are taken
    as given, whatever the budget. The result is exact on trees.
    """
    outlook, tape = _run(problem, seeding, doses)
    infected = np.ones((problem.n_steps + 1, problem.network.n_nodes))
    infected[:, outlook.nodes] = tape.infected.clip(0, 1)
    return infected


def gradient(
    problem: SIRProblem, *, seeding: ArrayLike | None = None, doses: ArrayLike | None = None
) -> tuple[FloatArray, FloatArray]:
    """The derivatives of the predicted objective by `seeding` and by `doses`, a row per step."""
    outlook, tape = _run(problem, seeding, doses)
    backward(outlook, tape)
    slopes = np.zeros((2, problem.n_steps, problem.network.n_nodes))
    slopes[:, :, outlook.nodes] = tape.by_seeding, tape.by_doses
    return slopes[0], slopes[1]


def _run(
    problem: SIRProblem, seeding: ArrayLike | None, doses: ArrayLike | None
) -> tuple[Outlook, Tape]:
    if not isinstance(problem, SIRProblem):
        raise EpigymError("message passing needs a problem of Vaccination-v0 or Seeding-v0")
    if problem.origin.drawn:
        raise EpigymError("message passing needs initial_infected as a list of nodes, not a count")
    infected = np.zeros(problem.network.n_nodes, bool)
    infected[problem.origin.listed] = True
    outlook = outlook_of(problem, ~infected, infected, 0, problem.n_steps)
    tape = new_tape(outlook)
    for name, given, table in (("seeding", seeding, tape.seeding), ("doses", doses, tape.doses)):
        if given is not None:
            rows = _checked(name, given, problem)
            table[: len(rows)] = rows[:, outlook.nodes]
    forward(outlook, tape)
    return outlook, tape


def _checked(name: str, control: ArrayLike, problem: SIRProblem) -> FloatArray:
    try:
        rows = np.atleast_2d(np.asarray(control, float))
    except (TypeError, ValueError) as error:
        raise EpigymError(f"{name} must be an array of numbers: {error}") from error
    if rows.shape[1:] != (problem.network.n_nodes,) or len(rows) > problem.n_steps:
        raise EpigymError(
            f"{name} has shape {rows.shape}, but must have at most {problem.n_steps} rows "
            f"of {problem.network.n_nodes} entries"
        )
    if not ((rows >= 0) & (rows <= 1)).all():
        raise EpigymError(f"{name} must hold chances from 0 to 1")
    return rows
