"""A batch of episodes, each on its own network of a sampler's pool."""

import threading
from collections.abc import Iterable
from typing import Any

import numba
import numpy as np

from epigym import rng
from epigym.compiler import records
from epigym.engine.batch import Engine, episode_bytes
from epigym.engine.buffers import Output, new_buffers
from epigym.engine.pool.driver import CompiledPool, Member, Rows, drive_pool, member_of
from epigym.engine.told_view import period_of
from epigym.problems import pools
from epigym.problems.problem import Problem
from epigym.problems.spaces import NODE_MASK
from epigym.support.memory import check_memory

_MOST_PARTS = 4096  # how many views of rows' states an engine keeps


class _Store:
    """The members of a pool that have been asked for. Its table holds addresses of their arrays."""

    def __init__(self, problem: Problem, pool: int) -> None:
        self.problem, self.like = problem, _member(problem)
        self.table = np.zeros((pool, records.slot_size(self.like)), np.int64)
        like = self.like
        buffers = new_buffers(1, 0, 0, problem.surveillance_rule)
        given = (like.compiled, like.state, buffers, like.request, like.out, False, 0, 0)
        address = records.address_of(problem.choose_driver(), given)
        self.compiled = CompiledPool(self.table, like, address)
        self.members: dict[int, Member] = {}
        self.told = np.full(pool, None)
        self.block_size = self.scratch_size = 0
        self._form, self._lock = _form(problem, self.like), threading.Lock()

    def load(self, indices: Iterable[int]) -> bool:
        """Whether one kernel can run all of these."""
        with self._lock:
            return all(index in self.members or self._add(index) for index in indices)

    def _add(self, index: int) -> bool:
        problem = pools.pooled(self.problem, index)
        if not _runs_in_kernel(problem) or _form(problem, member := _member(problem)) != self._form:
            return False
        records.write(self.table[index], member)
        self.members[index], self.told[index] = member, problem.as_told
        self.block_size = max(self.block_size, len(member.block))
        self.scratch_size = max(self.scratch_size, len(member.scratch))
        return True


def _runs_in_kernel(problem: Problem) -> bool:
    """Not so a task written in Python, or one whose told network needs translating at each step."""
    told = problem.as_told
    return (
        hasattr(problem.choose_driver(), "compile")
        and not (problem.on_edges and told.network is not problem.network)
        and period_of(told) == period_of(problem)
    )


def _member(problem: Problem) -> Member:
    n_nodes, size = problem.network.n_nodes, problem.action_size
    buffers = new_buffers(1, n_nodes, size, problem.surveillance_rule)
    out = Output(
        np.zeros((len(problem.node_fields), 1, n_nodes), np.float32),
        np.zeros((len(problem.unit_fields), 1, size), np.float32),
        np.zeros((len(problem.scalar_fields), 1, 1), np.float32),
        np.zeros((1, size)),
        np.zeros(1),
    )
    block, lasting = records.packed((problem.new_state(1), (buffers.eligible, buffers.reports)))
    work = (buffers.rank, buffers.queue, buffers.share)
    scratch, passing = records.packed((work, np.zeros((1, size), np.float32), out))
    return Member(problem.compiled, block, lasting[0], lasting[1], scratch, *passing)


def _form(problem: Problem, member: Member) -> tuple[Any, ...]:
    """What the members must have in common. `numba.typeof` would be much slower."""
    types = [
        (x.dtype, x.ndim, x.flags.c_contiguous, x.flags.fnc, x.flags.writeable)
        if isinstance(x, np.ndarray)
        else type(x)
        for x in records.leaves(member)
    ]
    fields = (problem.node_fields, problem.unit_fields, problem.scalar_fields)
    return problem.choose_driver(), types, fields, problem.n_steps, member.state.curve.shape


def _store_of(problem: Problem) -> _Store:
    assert problem.sampler is not None
    pool = len(problem.sampler.networks)
    return problem.shared("pool store", lambda: _Store(problem, pool))


def pool_engine(
    problem: Problem, batch: int, seeds: Iterable[int] | None = None
) -> "PoolEngine | None":
    """None if there is no pool, or if its episodes have to be stepped one at a time.

    Given `seeds`, it prepares their networks alone, and must run no episodes but theirs.
    """
    if not (problem.sampler and (pool := problem.sampler.pool) and _runs_in_kernel(problem)):
        return None
    if problem.network is not (example := problem.sampler.example):
        given = problem
        problem = given.shared("on the example", lambda: pools.on_network(given, example))
    wanted = range(pool) if seeds is None else [member_of(rng.as_seed(s), 0, pool) for s in seeds]
    return PoolEngine(problem, batch) if _store_of(problem).load(wanted) else None


class PoolEngine(Engine):
    """Made by `pool_engine`. Arrays are padded to the largest network, which `problem` is on."""

    def __init__(self, problem: Problem, batch: int) -> None:
        check_memory(f"{batch:,} episodes at once", 2 * batch * episode_bytes(problem), "run fewer")
        self.problem, self.batch, self.rule = problem, batch, None
        store = _store_of(problem)
        self.state = Rows(
            np.full(batch, next(iter(store.members)), np.int64),
            np.empty((batch, store.block_size), np.int64),
            np.empty((batch, store.scratch_size), np.int64),
            np.zeros((batch, store.like.state.totals.shape[1])),
            np.zeros((batch, store.like.state.curve.shape[1])),
        )
        self.buffers = new_buffers(batch, 0, 0, problem.surveillance_rule)
        self._prepare()

    @property
    def told_problems(self) -> list[Problem]:
        """The problem of each row's present episode, as policies are told it."""
        problems: list[Problem] = self._store.told[self.state.member].tolist()
        return problems

    def by_problem(self) -> Iterable[tuple[Problem, Any, slice]]:
        for row, index in enumerate(self.state.member.tolist()):
            if (part := self._parts.get((row, index))) is None:
                if len(self._parts) >= _MOST_PARTS + self.batch:
                    self._parts.clear()
                member = self._store.members[index]
                state = records.viewed(member.state, member.block, self.state.block[row])
                part = pools.pooled(self.problem, index), state, slice(row, row + 1)
                self._parts[row, index] = part
            yield part

    def alone(self, row: int) -> Engine:
        """A copy of one row's episode as it stands, in a plain engine."""
        index = int(self.state.member[row])
        member, engine = self._store.members[index], Engine(pools.pooled(self.problem, index))
        block, (engine.state, kept) = records.packed((member.state, member.kept))
        engine.buffers = engine.buffers._replace(eligible=kept[0], reports=kept[1])
        block[:] = self.state.block[row, : len(block)]
        for name in ("seed", "episode", "key", "step", "phase", "paid"):
            getattr(engine.buffers, name)[0] = getattr(self.buffers, name)[row]
        return engine

    def _prepare(self) -> None:
        self._store = _store_of(self.problem)
        self._parts: dict[tuple[int, int], tuple[Problem, Any, slice]] = {}  # by row and member
        super()._prepare()
        if self.problem.pads_nodes:
            count, *others = self._shapes[0]
            self._shapes[0] = (count + 1, others[0], others[1])
            self._fields = sorted([*self._fields, (NODE_MASK, 0, count)])

    def _entry_point(self) -> Any:
        self.compiled = self._store.compiled  # type: ignore[assignment]
        driver: Any = drive_pool
        actions = np.empty((0, 0), np.float32)
        example = (self.compiled, self.state, self.buffers, actions, self._output(0), False, 0, 0)
        return self.problem.shared(
            "pool driver", lambda: driver.compile(tuple(map(numba.typeof, example)))
        )

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"loaded": list(self._store.members)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _store_of(state["problem"]).load(state.pop("loaded"))
        super().__setstate__(state)
