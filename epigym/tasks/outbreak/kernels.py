"""Outbreak's four kernels for the engine, and the fields that it can show."""

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.dynamics import outbreak
from epigym.dynamics.nodes import OBJECTIVE
from epigym.dynamics.outbreak import INFECTIONS, MOVE, NEVER, Process, State, among
from epigym.dynamics.timetable import observe_period
from epigym.engine.budget import grant_by_cost
from epigym.engine.buffers import EpisodeBuffers, Output
from epigym.engine.driver import make_driver
from epigym.problems.compiled import CompiledProblem
from epigym.support.arrays import FloatArray, IntArray

# What a field shows. `Process.shown` pairs each with a set of states, an intervention or a length.
IN_STATES, TIME_IN_STATE, ISOLATION_LEFT, KNOWN, KNOWN_RECENCY = range(5)
POSITIVE_RECENCY, NEGATIVE_RECENCY, GIVEN, GIVEN_RECENCY, LEFT = range(5, 10)
HALFWAY = 10  # the steps in a state at which `time_in_state` is one half

_ONE, _ZERO = np.float32(1), np.float32(0)


@lean_kernel
def _reset(compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int) -> None:
    outbreak.reset(compiled.process, compiled.initial, state, row, buffers.key[row])


@lean_kernel
def _resample(compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int) -> None:
    if buffers.step[row] == 0:  # a restored start has counted its first cases already
        state.totals[row, OBJECTIVE] = state.totals[row, INFECTIONS] = 0
    outbreak.resample(compiled.process, state, row, buffers.key[row], buffers.step[row])


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    allocation: FloatArray,
) -> bool:
    process, costs = compiled.process, compiled.process.measures.costs
    first, end = grant_by_cost(compiled.rule, costs, buffers, row, request, allocation)
    granted = buffers.queue[row, first:end]
    outbreak.advance(process, state, row, buffers.key[row], buffers.step[row], granted)
    return False


@lean_kernel
def _observe(
    compiled: CompiledProblem, state: State, buffers: EpisodeBuffers, row: int, out: Output
) -> None:
    process, step = compiled.process, buffers.step[row]
    for field in range(len(process.shown)):
        what, which = process.shown[field, 0], process.shown[field, 1]
        _show(process, state, row, step, what, which, out.nodes[field, row])
    for measure in range(len(process.measures.kind)):
        _mark_eligible(compiled, state, row, step, measure, buffers.eligible[row])
    observe_period(process.timetable, state.start_step[row] + step, out.scalars[-1, row])


@lean_kernel
def _show(
    process: Process, state: State, row: int, step: int, what: int, which: int, out: FloatArray
) -> None:
    if what == IN_STATES:
        status = state.status[row]
        for node in range(len(out)):
            out[node] = _ONE if among(which, status[node]) else _ZERO
        return
    if what == TIME_IN_STATE:
        then = state.entered[row]
    elif what == ISOLATION_LEFT:
        then = state.isolated_until[row]
    elif what in (KNOWN, KNOWN_RECENCY):
        then = state.known_on[row]
    elif what == POSITIVE_RECENCY:
        then = state.positive_on[row]
    elif what == NEGATIVE_RECENCY:
        then = state.negative_on[row]
    else:
        then = state.given_on[row, which]
    if what == TIME_IN_STATE:
        for node in range(len(out)):
            age = np.float32(np.int32(step - then[node]))
            out[node] = age / (age + np.float32(HALFWAY))
    elif what in (ISOLATION_LEFT, LEFT):
        length = which if what == ISOLATION_LEFT else process.measures.lasts[which]
        ended = step if what == ISOLATION_LEFT else step - length
        for node in range(len(out)):
            out[node] = max(np.float32(np.int32(then[node] - ended)), _ZERO) / np.float32(length)
    elif what in (KNOWN, GIVEN):
        for node in range(len(out)):
            out[node] = _ZERO if then[node] == NEVER else _ONE
    else:
        for node in range(len(out)):
            recency = _ONE / np.float32(np.int32(1 + step - then[node]))
            out[node] = _ZERO if then[node] == NEVER else recency


@lean_kernel
def _mark_eligible(
    compiled: CompiledProblem, state: State, row: int, step: int, measure: int, eligible: IntArray
) -> None:
    """A group is eligible if any of its members is."""
    measures, status = compiled.process.measures, state.status[row]
    first, end = measures.first[measure], measures.first[measure + 1]
    offered, latest = measures.offered[measure], np.int32(step - measures.wait[measure])
    given_on, until = state.given_on[row, measure], state.isolated_until[row]
    # Isolation is no bar to a move.
    free_by = np.int32(outbreak.FOREVER if measures.kind[measure] == MOVE else step)
    if not measures.grouped[measure]:
        own, controllable = eligible[first:end], compiled.controllable[first:end]
        for node in range(len(status)):
            ready = (given_on[node] <= latest) & (until[node] <= free_by)
            own[node] = among(offered, status[node]) & controllable[node] if ready else 0
        return
    for entry in range(first, end):
        eligible[entry] = 0
        for node in measures.member[
            measures.member_start[entry] : measures.member_start[entry + 1]
        ]:
            if given_on[node] <= latest and until[node] <= free_by and among(offered, status[node]):
                eligible[entry] = 1
                break


driver = make_driver(_reset, _resample, _step, _observe)
