"""What is learned about people over time, in a task whose true state is hidden."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

from epigym.support.arrays import Observation


class Finding(NamedTuple):
    """One row of a user's file, such as a test result."""

    line: int
    node: int
    day: int
    kind: str


class DeclaresStates:
    """A task whose user names its states. Unless it `hides_state`, it shows a field for each."""

    @property
    def state_names(self) -> tuple[str, ...]:
        """The healthy state comes first."""
        raise NotImplementedError


class TakesFindings:
    """A task that can be planned from dated findings, in place of each node's state.

    Its `strong_planner` has `chance_of_illness(obs)`.
    """

    finding_kinds: ClassVar[Mapping[str, Sequence[str]]]  # each with the other words for it

    @property
    def days_unnoticed(self) -> int:
        """How long the first cases usually spread before the first finding."""
        raise NotImplementedError

    def observations_of(
        self, findings: Sequence[Finding], today: int, start_step: int
    ) -> Iterator[Observation]:
        """The observations of days 0 to `today`, in an episode that had these findings."""
        raise NotImplementedError
