"""From an Outbreak's declarations to the tables that its kernel reads."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from epigym.dynamics.outbreak import NEVER, Measures, Process, Stages
from epigym.dynamics.pressure import summable_increment
from epigym.networks.timed import TimedNetwork
from epigym.problems.transmission import arc_hazards, contact_hazards
from epigym.support.arrays import FloatArray, IntArray
from epigym.tasks.outbreak.disease import Disease
from epigym.tasks.outbreak.interventions import KINDS, Intervention

if TYPE_CHECKING:
    from epigym.tasks.outbreak.task import Outbreak

TALLY_OF_KIND = {"move": "doses", "test": "tests", "distance": "days_closed"}


def as_bits(codes: Iterable[int]) -> int:
    return sum(1 << code for code in set(codes))


def symptomatic(disease: Disease) -> int:
    return as_bits(code for code, state in enumerate(disease.states) if state.symptoms)


def outbreak_process(problem: "Outbreak") -> Process:
    network, timetable, arcs = problem.network, problem.timetable, problem.static_arcs
    if isinstance(network, TimedNetwork):
        hazard: FloatArray = np.zeros(0)
        timetable = timetable._replace(hazard=contact_hazards(problem.transmission, network))
    else:
        hazard = arc_hazards(problem.transmission, network)
    stages = _stages(problem.model, problem.n_steps)
    most = hazard.max(initial=0) * stages.infectious.max() * problem.most_neighbours
    return Process(
        arcs.start,
        arcs.node,
        hazard,
        timetable,
        summable_increment(float(most)) * 2.0**52,
        problem.losses,
        stages,
        _measures(problem),
        np.array(list(problem.shown.values()), np.int64),
    )


def _stages(disease: Disease, horizon: int) -> Stages:
    states = disease.states
    survival, then = np.ones((len(states), horizon + 2)), np.zeros((len(states), len(states)))
    for code, state in enumerate(states):
        if state.lasts:
            survival[code] = state.lasts.survival(horizon + 2)
            for following, share in state.then:
                then[code, following:] += share
            then[code, state.then[-1][0] :] = 1
    return Stages(
        np.array([state.infectious for state in states]),
        np.array([state.susceptibility for state in states]),
        np.array([state.infected_to or 0 for state in states], np.int64),
        survival,
        then,
        as_bits(code for code, state in enumerate(states) if state.lasts),
        as_bits(disease.infected),
        symptomatic(disease),
    )


def _measures(problem: "Outbreak") -> Measures:
    measures, names, totals = problem.measures, problem.model.names, problem.totals
    hidden = problem.hides_state

    def whole(values: Iterable[Any]) -> IntArray:
        return np.array(list(values), np.int64)

    sets = [as_bits(map(names.index, given.states or ())) for given in measures]
    bits, factor = _contact_factors(measures)
    return Measures(
        whole(list(KINDS).index(given.kind) for given in measures),
        whole([*(part.start for part in problem.action_slices.values()), problem.action_size]),
        whole(given.groups is not None for given in measures),
        whole(sets),
        whole(
            _offered(problem.model, own, hidden) if given.kind == "move" else 2 ** len(names) - 1
            for given, own in zip(measures, sets, strict=True)
        ),
        whole(_wait(given, hidden) for given in measures),
        whole(names.index(given.to) if given.to else 0 for given in measures),
        np.array([given.sensitivity for given in measures], float),
        np.array([given.specificity for given in measures], float),
        whole(given.isolates if given.kind == "test" else given.lasts for given in measures),
        whole(bits),
        whole(totals.index(TALLY_OF_KIND[given.kind]) for given in measures),
        totals.index("days_isolated") if "days_isolated" in totals else 0,
        factor,
        *_members(problem),
        problem.unit_costs,
    )


def _offered(disease: Disease, sources: int, hidden: bool) -> int:
    """With hidden states, a move is offered to all whose symptoms fit a state that it acts on."""
    if not hidden:
        return sources
    showing = symptomatic(disease)
    silent = (2 ** len(disease.states) - 1) & ~showing
    return (showing if sources & showing else 0) | (silent if sources & silent else 0)


def _wait(given: Intervention, hidden: bool) -> int:
    if given.kind == "move":
        return given.again_after or (-NEVER if hidden else 1)
    return given.lasts


def _contact_factors(measures: tuple[Intervention, ...]) -> tuple[list[int], FloatArray]:
    """Each distancing's bit, and what is left of a contact under each set of bits."""
    if not any(given.isolates or given.kind == "distance" for given in measures):
        return [0] * len(measures), np.ones(1)
    bits, factor = [], np.array([1.0, 0.0])  # the lowest bit is isolation
    for given in measures:
        bits.append(len(factor) if given.kind == "distance" else 0)
        if given.kind == "distance":
            factor = np.concatenate([factor, factor * (1 - given.reduction)])
    return bits, factor


def _members(problem: "Outbreak") -> tuple[IntArray, IntArray]:
    """Where the people of each entry of the action start, and those people."""
    counts, members = np.zeros(problem.action_size + 1, np.int64), [np.zeros(0, np.int32)]
    for part in problem.action_parts.values():
        nodes = np.flatnonzero(part.unit_of_node >= 0)
        units = part.unit_of_node[nodes]
        counts[1:][part.units] = np.bincount(units, minlength=len(part.costs))
        members.append(nodes[np.argsort(units, kind="stable")].astype(np.int32))
    return np.cumsum(counts), np.concatenate(members)
