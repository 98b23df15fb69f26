"""From an engine's true state to a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from epigym.dynamics.nodes import OBJECTIVE
from epigym.engine.batch import Engine
from epigym.networks.timed import TimedNetwork
from epigym.plotting.scene import Scene
from epigym.problems.problem import Problem
from epigym.support import checks
from epigym.support.arrays import Array, FloatArray

if TYPE_CHECKING:
    from epigym.plotting.picture import Picture


class Viewer:
    """Renders one episode of an engine."""

    def __init__(self, mode: str, frames_per_second: float) -> None:
        checks.choice("render_mode", mode, ("rgb_array", "human"))
        self.allocation: FloatArray | None = None
        self._mode, self._pause = mode, 1 / frames_per_second
        self._picture: Picture | None = None

    def update(self, engine: Engine, row: int = 0, allocation: FloatArray | None = None) -> None:
        self.allocation = None if allocation is None else engine.true_allocation(allocation).copy()
        if self._mode == "human":
            self.render(engine, row)

    def render(self, engine: Engine, row: int = 0) -> Array | None:
        from epigym.plotting.picture import Picture, Window, pixels

        if self._picture is None:
            self._picture = Window() if self._mode == "human" else Picture()
        self._picture.draw(engine.problem.network, scene_of(engine, self.allocation, row))
        if isinstance(self._picture, Window):
            self._picture.present(self._pause)
            return None
        return pixels(self._picture.figure)

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
            self._picture = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None}


def scene_of(engine: Engine, allocation: FloatArray | None = None, row: int = 0) -> Scene:
    """An episode as it truly is, whatever surveillance reports."""
    problem, state, step = engine.problem, engine.state, int(engine.buffers.step[row])
    given = np.zeros(problem.action_size) if allocation is None else allocation
    targets = problem.counted_nodes
    time, timed = problem.time_of(state, row, step), isinstance(problem.network, TimedNetwork)
    known = problem.known_states(state, row)
    return Scene(
        time,
        problem.clock_name,
        float(state.totals[row, OBJECTIVE]),
        problem.picture_title(state, row),
        {name: x.astype(np.float32) for name, x in problem.node_states(state, row, step).items()},
        _by_resource(problem, given.astype(np.float32)),
        problem.on_edges,
        targets & ~targets.all(),  # if all nodes are targets, none is marked
        int(state.start_step[row] + time) if timed else 0,
        known={name: x.astype(np.float32) for name, x in known.items()} if known else None,
        likenesses=problem.state_likenesses,
    )


def _by_resource(problem: Problem, given: FloatArray) -> dict[str, FloatArray]:
    """What each node or edge got of each resource. A group's entry counts for all its members."""
    if problem.action_parts or not problem.resource_names:
        return {
            name: given[part.units][part.unit_of_node] * (part.unit_of_node >= 0)
            for name, part in problem.action_parts.items()
        }
    parts = given.reshape(len(problem.resource_names), -1)[:, : problem.n_units]
    return dict(zip(problem.resource_names, parts, strict=True))
