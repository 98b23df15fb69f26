"""What is drawn, as plain arrays. Making these needs no matplotlib."""

from dataclasses import dataclass, field

from epigym.support.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Scene:
    """One moment of an episode."""

    time: float
    clock: str  # the word for time, such as "day"
    objective: float
    title: str  # how the episode stands, such as "19 of 327 ever infected"
    states: dict[str, FloatArray]  # how far each node is in each state, from 0 to 1
    given: dict[str, FloatArray]  # each resource's last allocation, by node or by edge
    on_edges: bool
    targets: BoolArray
    network_step: int = 0  # the step of a timed network whose contacts come next
    known: dict[str, FloatArray] | None = None  # like `states`, as a policy knows them
    likenesses: dict[str, str] = field(default_factory=dict)  # see `Problem.state_likenesses`


@dataclass(frozen=True)
class Track:
    """One policy's episode: a scene for each frame of a film, and its curve."""

    name: str
    scenes: list[Scene]
    curve_times: FloatArray
    curve: FloatArray
    curve_name: str
