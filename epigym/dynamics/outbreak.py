"""A disease and interventions that are given as tables, so that one kernel serves them all.

In a step, interventions take effect, then contacts transmit, then states move on. Infection is by
accumulated pressure, as in `pressure`. A person's draws are keyed by how often they have been
infected, and by how many states they have entered since. So their n-th infection takes the same
course whenever it comes, under any policy.
"""

from typing import NamedTuple

import numpy as np

from epigym import rng
from epigym.compiler.jit import lean_kernel
from epigym.dynamics.nodes import INFECTED, OBJECTIVE, InitialInfections, infect_initial
from epigym.dynamics.pressure import apply_hazard, list_equal
from epigym.dynamics.timetable import Timetable, contact_ends, contacts_at, first_step, period_of
from epigym.support.arrays import FloatArray, IntArray

MOVE, TEST, DISTANCE = range(3)
INFECTIONS, PEAK = 1, 2  # columns of `totals`
NEVER = -(2**30)  # the step of what has not happened
FOREVER = 2**30
ISOLATED = 1  # a bit of `State.held`
_UNDRAWN = -1.0


class Stages(NamedTuple):
    """The disease, with a row for each state. A set of states has a bit for each."""

    infectious: FloatArray
    susceptibility: FloatArray
    infected_to: IntArray
    survival: FloatArray  # the chance of lasting more than 0, 1, ... steps
    then: FloatArray  # the next states' shares, summed up to each state
    timed: int  # the set of states that time ends
    infected: int
    symptoms: int


class Measures(NamedTuple):
    """The interventions, with an entry for each."""

    kind: IntArray
    first: IntArray  # its entries of the action start here; a last entry ends them all
    grouped: IntArray
    states: IntArray  # the set that a move takes people from, or that a test finds
    offered: IntArray  # the set in which someone is eligible
    wait: IntArray  # the steps before someone is eligible again
    to: IntArray
    sensitivity: FloatArray
    specificity: FloatArray
    lasts: IntArray  # the steps of isolation or of distancing
    bit: IntArray  # a distancing's bit in `State.held`
    tally: IntArray  # the column of `totals` that counts its doses, tests or days
    isolation_tally: int  # 0 if no test isolates
    factor: FloatArray  # what is left of a contact, by the bits that hold on either person
    member_start: IntArray  # the people of each entry of the action
    member: IntArray
    costs: FloatArray  # per entry of the action


class Process(NamedTuple):
    start: IntArray
    neighbour: IntArray
    hazard: FloatArray  # per arc, or one for all
    timetable: Timetable  # where there is one, it takes the place of the three above
    rounder: float  # adding and subtracting it rounds a hazard, so that sums of them are exact
    loss: FloatArray
    stages: Stages
    measures: Measures
    shown: IntArray  # for each observed field, what it shows and of which state or intervention


class State(NamedTuple):
    totals: FloatArray
    curve: FloatArray
    start_step: IntArray
    status: IntArray
    entered: IntArray  # the first step of transmission in the present state
    infections: IntArray
    given_on: IntArray  # by episode, intervention and person
    isolated_until: IntArray
    known_on: IntArray
    positive_on: IntArray
    negative_on: IntArray
    # `resample` sets the rest.
    leaves: IntArray  # the first step of transmission in the next state
    moves: IntArray  # the states entered since the last infection
    reserve: FloatArray  # the resistance that was left on entering the state
    resistance: FloatArray  # what is left, over the state's susceptibility
    pressure: FloatArray
    held: IntArray  # a bit for isolation, and one for each distancing that holds
    n_infected: IntArray
    clock: IntArray  # the coming step
    changed: IntArray  # scratch space


SAVED = State._fields[State._fields.index("start_step") : State._fields.index("leaves")]


def new_state(batch: int, n_nodes: int, n_measures: int, n_totals: int, horizon: int) -> State:
    by_person = {"status": np.uint8, "held": np.uint16}
    by_person |= dict.fromkeys(("reserve", "resistance", "pressure"), np.float64)  # type: ignore[arg-type]
    others = {
        "totals": np.zeros((batch, n_totals)),
        "curve": np.zeros((batch, horizon + 1)),
        "start_step": np.zeros(batch, np.int64),
        "n_infected": np.zeros(batch, np.int64),
        "clock": np.zeros(batch, np.int64),
        "given_on": np.zeros((batch, n_measures, n_nodes), np.int32),
    }
    return State._make(
        others[name]
        if name in others
        else np.zeros((batch, n_nodes), by_person.get(name, np.int32))
        for name in State._fields
    )


@lean_kernel
def among(states: int, code: int) -> int:
    """1 if the state is in the set, and otherwise 0."""
    return np.uint32(np.uint32(states) >> np.uint32(code)) & np.uint32(1)  # type: ignore[return-value]


@lean_kernel
def reset(process: Process, initial: InitialInfections, state: State, row: int, key: int) -> None:
    stages, status = process.stages, state.status[row]
    infect_initial(initial, status, key)
    state.start_step[row] = first_step(process.timetable, key)
    for node in range(len(status)):
        state.infections[row, node] = status[node] == INFECTED
        status[node] = stages.infected_to[0] if status[node] == INFECTED else 0
        state.known_on[row, node] = 0 if among(stages.symptoms, status[node]) else NEVER
    state.entered[row].fill(0)
    state.isolated_until[row].fill(0)
    state.positive_on[row].fill(NEVER)
    state.negative_on[row].fill(NEVER)
    for measure in range(len(process.measures.kind)):
        state.given_on[row, measure].fill(NEVER)


@lean_kernel
def resample(process: Process, state: State, row: int, key: int, step: int) -> None:
    """Make the draws that go with people's states, given how long they have been in them."""
    stages, status, infections = process.stages, state.status[row], state.infections[row]
    reserve, resistance = state.reserve[row], state.resistance[row]
    state.moves[row].fill(0)
    state.leaves[row].fill(FOREVER)
    state.held[row].fill(0)
    for node in range(len(status)):
        reserve[node] = _draw_resistance(key, infections[node], node)
    infected = 0
    for node in range(len(status)):
        susceptibility = stages.susceptibility[status[node]]
        resistance[node] = reserve[node] / susceptibility if susceptibility else np.inf
        infected += int(among(stages.infected, status[node]))
        if among(stages.timed, status[node]):
            _draw_duration(stages, state, row, node, key, step)
        if step == 0 and infections[node]:
            state.totals[row, OBJECTIVE] += process.loss[node]
            state.totals[row, INFECTIONS] += 1
    state.n_infected[row] = infected
    _record(state, row, step)
    _rebuild_pressure(process, state, row)


@lean_kernel
def advance(
    process: Process, state: State, row: int, key: int, step: int, granted: IntArray
) -> None:
    """Go from `step` to the next. `granted` lists entries of the action."""
    measures, changed = process.measures, state.changed[row]
    for measure in range(len(measures.kind)):
        for entry in granted:
            if measures.first[measure] <= entry < measures.first[measure + 1]:
                for place in range(measures.member_start[entry], measures.member_start[entry + 1]):
                    _give(process, state, row, key, step, measure, measures.member[place])
    if len(measures.factor) > 1 and _update_held(measures, state, row, step):
        _rebuild_pressure(process, state, row)
    if period_of(process.timetable):
        _meet(process, state, row, state.start_step[row] + step)
    # The newly infected and those whose time is up share one loop, to keep the kernel small.
    for infection in (True, False):
        if infection:
            count = apply_hazard(state.resistance[row], state.pressure[row], changed)
        else:
            count = list_equal(state.leaves[row], step + 1, changed)
        for node in changed[:count]:
            if infection:
                code = _infect(process, state, row, node)
            else:
                code = _draw_next(process.stages, state, row, node, key)
            _enter(process, state, row, key, step + 1, node, code)
    _record(state, row, step + 1)


@lean_kernel
def _record(state: State, row: int, step: int) -> None:
    state.clock[row] = step
    state.curve[row, step] = state.n_infected[row] / state.status.shape[1]
    state.totals[row, PEAK] = max(state.totals[row, PEAK], state.n_infected[row])


@lean_kernel
def _give(
    process: Process, state: State, row: int, key: int, step: int, measure: int, node: int
) -> None:
    measures = process.measures
    state.given_on[row, measure, node] = step
    if measures.kind[measure] == DISTANCE:
        return
    state.totals[row, measures.tally[measure]] += 1
    affected = among(measures.states[measure], state.status[row, node])
    if measures.kind[measure] == MOVE:
        if affected:
            _enter(process, state, row, key, step, node, measures.to[measure])
        return
    chance = measures.sensitivity[measure] if affected else 1 - measures.specificity[measure]
    if rng.uniform(rng.bits(rng.stream(key, rng.TEST, step), measure), node) >= chance:
        state.negative_on[row, node] = step
        return
    _make_known(process.stages, state, row, node, step)
    state.positive_on[row, node] = step
    until = step + measures.lasts[measure]
    state.isolated_until[row, node] = max(state.isolated_until[row, node], until)


@lean_kernel
def _make_known(stages: Stages, state: State, row: int, node: int, step: int) -> None:
    """Someone who has symptoms or is isolated is no new case."""
    if state.isolated_until[row, node] <= step and not among(
        stages.symptoms, state.status[row, node]
    ):
        state.known_on[row, node] = step


@lean_kernel
def _update_held(measures: Measures, state: State, row: int, step: int) -> bool:
    """Find who is isolated or distanced in this step, and return whether that has changed."""
    held, now, until = state.held[row], state.changed[row], state.isolated_until[row]
    for node in range(len(held)):
        now[node] = until[node] > step
    closure_tally = 0
    for measure in range(len(measures.kind)):
        if measures.kind[measure] == DISTANCE:
            given_on, bit = state.given_on[row, measure], measures.bit[measure]
            since, closure_tally = step - measures.lasts[measure], measures.tally[measure]
            for node in range(len(held)):
                now[node] |= bit if given_on[node] > since else 0
    isolated = closed = differ = 0
    for node in range(len(held)):
        isolated += now[node] & ISOLATED
        closed += now[node] > ISOLATED
        differ |= now[node] ^ held[node]
        held[node] = now[node]
    state.totals[row, measures.isolation_tally] += isolated
    state.totals[row, closure_tally] += closed
    return differ != 0


@lean_kernel
def _infect(process: Process, state: State, row: int, node: int) -> int:
    """Count an infection, and return the state that it leads to."""
    state.totals[row, OBJECTIVE] += process.loss[node]
    state.totals[row, INFECTIONS] += 1
    state.infections[row, node] += 1
    state.moves[row, node] = -1
    return int(process.stages.infected_to[state.status[row, node]])


@lean_kernel
def _enter(
    process: Process, state: State, row: int, key: int, step: int, node: int, code: int
) -> None:
    """Put a person in a state, in which they first take part in the transmission of `step`."""
    stages, old = process.stages, state.status[row, node]
    if among(stages.symptoms, code):
        _make_known(stages, state, row, node, step)
    state.status[row, node], state.entered[row, node] = code, step
    state.n_infected[row] += int(among(stages.infected, code)) - int(among(stages.infected, old))
    state.moves[row, node] += 1
    if state.moves[row, node] == 0:
        state.reserve[row, node] = _UNDRAWN
    elif stages.susceptibility[old]:
        state.reserve[row, node] = state.resistance[row, node] * stages.susceptibility[old]
    state.resistance[row, node], state.leaves[row, node] = np.inf, FOREVER
    if stages.susceptibility[code]:
        if state.reserve[row, node] == _UNDRAWN:
            state.reserve[row, node] = _draw_resistance(key, state.infections[row, node], node)
        state.resistance[row, node] = state.reserve[row, node] / stages.susceptibility[code]
    if among(stages.timed, code):
        _draw_duration(stages, state, row, node, key, step)
    if stages.infectious[code] != stages.infectious[old] and not period_of(process.timetable):
        _press(process, state, row, node, stages.infectious[old], stages.infectious[code])


@lean_kernel
def _draw_resistance(key: int, infections: int, node: int) -> float:
    return rng.exponential(rng.stream(key, rng.RESISTANCE, infections), node)


@lean_kernel
def _draw(state: State, row: int, node: int, key: int, purpose: int) -> float:
    """A uniform draw for a person's present stay in a state."""
    stay = np.int64(state.infections[row, node]) << 32 | state.moves[row, node]
    return rng.uniform(rng.stream(key, purpose, stay), node)


@lean_kernel
def _draw_duration(stages: Stages, state: State, row: int, node: int, key: int, step: int) -> None:
    """Draw when a person leaves their state, given that they are still in it at `step`."""
    survival = stages.survival[state.status[row, node]]
    age = min(step - state.entered[row, node], len(survival) - 1)
    level = survival[age] * _draw(state, row, node, key, rng.DURATION)
    # Bisect for the last length that the stay exceeds.
    last, span = age, len(survival) - age
    while span > 1:
        half = span >> 1
        last += half if survival[np.uint32(last + half)] > level else 0
        span -= half
    state.leaves[row, node] = step + last - age + 1


@lean_kernel
def _draw_next(stages: Stages, state: State, row: int, node: int, key: int) -> int:
    then, draw = stages.then[state.status[row, node]], _draw(state, row, node, key, rng.BRANCH)
    code = 0
    for share in then:
        code += share <= draw
    return code


@lean_kernel
def _press(process: Process, state: State, row: int, node: int, old: float, new: float) -> None:
    """Change the pressure on a person's neighbours, as their infectiousness changes."""
    pressure, held, factor = state.pressure[row], state.held[row], process.measures.factor
    first, end = np.uint64(process.start[node]), np.uint64(process.start[node + 1])
    rounder, hazards = process.rounder, process.hazard
    if len(hazards) == 1 and len(factor) == 1:
        change = (hazards[0] * new + rounder) - (hazards[0] * old + rounder)
        for arc in range(first, end):
            pressure[np.uint32(process.neighbour[arc])] += change
        return
    for arc in range(first, end):
        other = np.uint32(process.neighbour[arc])
        hazard = (hazards[arc] if len(hazards) > 1 else hazards[0]) * factor[
            held[node] | held[other]
        ]
        pressure[other] += (hazard * new + rounder) - (hazard * old + rounder)


@lean_kernel
def _rebuild_pressure(process: Process, state: State, row: int) -> None:
    if period_of(process.timetable):
        return
    state.pressure[row].fill(0.0)
    for node in range(state.status.shape[1]):
        infectious = process.stages.infectious[state.status[row, node]]
        if infectious:
            _press(process, state, row, node, 0.0, infectious)


@lean_kernel
def _meet(process: Process, state: State, row: int, time: int) -> None:
    """Set the pressure to that of one step's contacts."""
    timetable, infectious = process.timetable, process.stages.infectious
    status, held, pressure = state.status[row], state.held[row], state.pressure[row]
    pressure.fill(0.0)
    first, end = contacts_at(timetable, time)
    for contact in range(first, end if state.n_infected[row] else first):
        _, one, other = contact_ends(timetable, contact)
        forth, back = infectious[status[one]], infectious[status[other]] * timetable.both_ways
        if forth + back:
            left = process.measures.factor[held[one] | held[other]]
            pressure[other] += timetable.hazard[contact, 0] * left * forth
            pressure[one] += timetable.hazard[contact, -1] * left * back
