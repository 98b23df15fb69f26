"""`OnePickAtATime` and `GraphObservation`, as they wrap a vector environment."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from epigym.engine.training_info import while_waiting
from epigym.envs.contract import NotRunning, constant_keys, in_order
from epigym.envs.wrappers import graph_at, left_to_spend, needed_to_pick, with_graph, with_picks
from epigym.problems.problem import Problem
from epigym.support import checks
from epigym.support.arrays import Array, BoolArray, IntArray, Observation
from epigym.support.errors import EpigymError

_Step = tuple[Observation, Array, Array, Array, dict[str, Any]]


class _TaskWrapper(VectorWrapper):
    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._native: Any = env.unwrapped
        if not hasattr(self._native, "holding"):
            raise EpigymError(
                f"expected epigym's own vector environment, not {env!r}; "
                "in any other, wrap each single environment"
            )

    @property
    def autoreset_mode(self) -> AutoresetMode:
        mode: AutoresetMode = self._native.autoreset_mode
        return mode

    def _observes(self, space: spaces.Dict) -> None:
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)

    def _problems(self) -> list[Problem]:
        native = self._native
        return list(native.problems) if native.problem.sampler else [native.problem] * self.num_envs

    def _by_problem(self, rows: IntArray) -> Iterator[tuple[Problem, IntArray]]:
        if not self._native.problem.sampler:
            yield self._native.problem, rows
            return
        problems = self._problems()
        yield from ((problems[row], np.array([row])) for row in rows)


class VectorOnePickAtATime(_TaskWrapper):
    """Each row equals a wrapped single environment. A row waits until its picks are done."""

    _waiting: dict[str, Any] = {}  # noqa: RUF012  (the `info` of a pick; it is only replaced)

    def __init__(self, env: VectorEnv[Any, Any, Any], picks: int | None) -> None:
        super().__init__(env)
        self._picks = None if picks is None else checks.whole("picks", picks, 1)
        size = (env.single_action_space.shape or (0,))[0]
        self.single_action_space = spaces.Discrete(size + 1)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._observes(with_picks(env.single_observation_space, size))
        self._obs: Observation = {}
        self._request = np.zeros((self.num_envs, size), np.float32)
        self._full, self._left = np.zeros((2, self.num_envs))
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        mask = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        obs, info = self.env.reset(seed=seed, options=options)
        self._ended[mask], self._waiting = False, while_waiting(info, constant_keys(self))
        return self._open(obs, np.asarray(mask)), info

    def action_masks(self) -> BoolArray:
        """A row for each environment. Ending the picking, the last action, is always allowed."""
        if not self._obs:
            raise NotRunning
        affordable = self._left[:, None] > 1e-9
        if self._native.problem.action_parts:
            needed = [needed_to_pick(problem, self._picks) for problem in self._problems()]
            affordable = self._left[:, None] > np.array(needed).reshape(self.num_envs, -1)
        free = (self._obs["eligible"] > 0) & (self._request == 0) & affordable
        return np.pad(free, [(0, 0), (0, 1)], constant_values=True)

    def step(self, actions: Any) -> _Step:
        masks, picks = self.action_masks(), np.asarray(actions)
        end = masks.shape[1] - 1
        fits = picks.shape == (self.num_envs,) and picks.dtype.kind in "iu"
        if not (fits and picks.min() >= 0 and picks.max() <= end):
            raise EpigymError(f"the actions must be {self.num_envs} whole numbers from 0 to {end}")
        if self._ended.any() and self.autoreset_mode is AutoresetMode.DISABLED:
            raise NotRunning
        picking = masks[np.arange(self.num_envs), picks] & (picks < end) & ~self._ended
        for problem, rows in self._by_problem(np.flatnonzero(picking)):
            units = picks[rows]
            lower, upper = (x[units] for x in problem.limits) if problem.limits else (0.0, 1.0)
            amount = 1.0 if self._picks else np.minimum(upper - lower, self._left[rows])
            if problem.action_parts and not self._picks:
                amount = problem.unit_costs[units]
            rank = 1 - np.count_nonzero(self._request[rows], axis=1) / (end + 1)
            self._request[rows, units] = lower + amount if problem.is_divisible else rank
            self._left[rows] -= amount
        held = picking & self.action_masks()[:, :-1].any(axis=1)
        if held.all():
            return (
                self._observe(),
                np.zeros(self.num_envs),
                ~held,
                ~held,
                while_waiting(self._waiting, constant_keys(self)),
            )
        problems = self._problems()
        with self._native.holding(held):
            obs, reward, terminated, truncated, info = self.env.step(self._request)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = terminated | truncated
        for row in np.flatnonzero(info.get("_final_obs", ())):
            final, nothing = info["final_obs"][row], np.zeros(end, np.float32)
            left = np.array([(self._picks or left_to_spend(problems[row], final)) > 0], np.float32)
            info["final_obs"][row] = in_order(final | {"picked": nothing, "picks_left": left})
        self._waiting = while_waiting(info, constant_keys(self))
        if "_allocation" in info and not constant_keys(self):
            info["_allocation"] &= ~held
        return self._open(obs, ~held), reward, terminated, truncated, info

    def _open(self, obs: Observation, opened: BoolArray) -> Observation:
        self._obs, self._request[opened] = obs, 0
        for problem, rows in self._by_problem(np.flatnonzero(opened)):
            seen = {name: obs[name][rows] for name in ("eligible", *problem.scalar_fields)}
            self._full[rows] = self._left[rows] = self._picks or left_to_spend(problem, seen)
        return self._observe()

    def _observe(self) -> Observation:
        left = np.maximum(self._left, 0) / np.where(self._full > 0, self._full, 1)
        more = {"picked": self._request, "picks_left": left[:, None].astype(np.float32)}
        return in_order({name: values.copy() for name, values in (self._obs | more).items()})


class VectorGraphObservation(_TaskWrapper):
    """The graph's arrays are read-only. On one static network, all rows are views of one copy."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        space = with_graph(env.single_observation_space, self._native.problem)
        self._observes(space)
        self._size = (space["edge_mask"].shape or (0,))[0]
        self._shown: list[Any] = [None] * self.num_envs  # each row's problem and step
        self._graphs: list[dict[str, Array]] = [{}] * self.num_envs
        self._stacked: dict[str, Array] = {}

    def action_masks(self) -> BoolArray:
        """The masks of the `OnePickAtATime` wrapper inside this one."""
        masks: BoolArray = self.env.action_masks()  # type: ignore[attr-defined]
        return masks

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._observe(obs), info

    def step(self, actions: Any) -> _Step:
        obs, reward, terminated, truncated, info = self.env.step(actions)
        for row in np.flatnonzero(info.get("_final_obs", ())):
            final, (problem, step) = info["final_obs"][row], self._shown[row]
            if (last := int(problem.period_step_of(final))) != step:
                final = final | graph_at(problem, last, self._size)
            info["final_obs"][row] = in_order(self._graphs[row] | final)
        return self._observe(obs), reward, terminated, truncated, info

    def _observe(self, obs: Observation) -> Observation:
        steps = np.zeros(self.num_envs, int)
        if "period_step" in obs:
            for problem, rows in self._by_problem(np.arange(self.num_envs)):
                steps[rows] = problem.period_step_of({"period_step": obs["period_step"][rows]})
        shown: list[Any] = list(zip(self._problems(), steps.tolist(), strict=True))
        if shown != self._shown:
            made = dict(zip(self._shown, self._graphs, strict=True))
            made |= {key: graph_at(key[0], key[1], self._size) for key in set(shown) - made.keys()}
            self._shown, self._graphs = shown, [made[key] for key in shown]
            alike = len(set(shown)) == 1
            self._stacked = {
                name: np.broadcast_to(
                    first if alike else np.stack([graph[name] for graph in self._graphs]),
                    (self.num_envs, *first.shape),
                )
                for name, first in self._graphs[0].items()
            }
        return in_order(obs | self._stacked)
