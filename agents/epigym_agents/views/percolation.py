"""A rough guess at who an outbreak reaches in the end, and at how much each node matters."""

from typing import Any

import numpy as np

from epigym.support.arrays import FloatArray
from epigym_agents.views.base import View


def reach_and_value(
    view: View[Any], spark: FloatArray, open_to: Any, worth: Any, damping: Any, rounds: int = 8
) -> tuple[FloatArray, FloatArray]:
    """A few rounds of z = 1 - (1 - spark) exp(-damping x pressure), from above, and its adjoint.

    Returns z, and the loss that one more unit of pressure on each node would cause.
    """
    reached = np.ones_like(spark)
    for _ in range(rounds):
        escape = open_to * (1 - spark) * np.exp(-damping * view.upstream(reached))
        reached = np.maximum(open_to - escape, spark)
    value = escape * worth
    for _ in range(rounds // 2):
        value = escape * (worth + damping * view.downstream(value))
    return reached, value
