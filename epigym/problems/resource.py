"""What a task's resource does, as far as a learner is told."""

from dataclasses import dataclass
from typing import Any

from epigym.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class ActsOn:
    """What one unit of a task's resource acts on. It says nothing of where a unit does most good.

    Args:
        part: "contacts" if it weakens the contacts of the node or edge that gets it, and "state" if
            it moves that node out of `states`, to which the spread can bring it back.
        strength: The share of the contacts' transmission that a whole unit removes. For "state",
            how many nodes it moves between decisions, on average; above 1, it passes down the
            action's ranking.
        lasting: Whether it holds for the rest of the episode, or only until the next decision.
        states: The true states, by their names in `info["state"]`, in which a node is affected at
            all. With none, every node is.
        steps: For how many steps an effect that is not `lasting` holds.
        reveals: Whether a unit also shows the policy if its node was in `states`, as a test does.
    """

    part: str = "contacts"
    strength: float = 1.0
    lasting: bool = True
    states: tuple[str, ...] = ()
    steps: int = 1
    reveals: bool = False


@dataclass(frozen=True, eq=False)
class ActionPart:
    """One intervention's part of an action that several interventions share.

    Args:
        kind: The kind of intervention: "move", "test" or "distance".
        units: Where its entries lie in the action.
        unit_of_node: Each node's entry, counted from the start of the part; -1 if it has none.
        costs: What each entry takes from the budget.
        acts_on: What granting an entry does to its nodes.
        groups: The group that each entry stands for; None if there is an entry for each node.
    """

    kind: str
    units: slice
    unit_of_node: IntArray
    costs: FloatArray
    acts_on: ActsOn
    groups: tuple[Any, ...] | None = None
