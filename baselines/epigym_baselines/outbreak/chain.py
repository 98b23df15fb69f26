"""A declared disease as one person's Markov chain, and the kernels that move chances along it.

A stage is a state together with a time in it. Chances are arrays with a row for each stage and a
column for each person.
"""

from typing import NamedTuple

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.support.arrays import FloatArray, IntArray
from epigym.tasks.outbreak.disease import DiseaseState
from epigym.tasks.outbreak.task import Outbreak

MOST_STAGES = 14  # of one state; a longer stay has stages of several steps
_TAIL = 0.02  # the share of stays that outlast the stages; the last stage holds them


class Chain(NamedTuple):
    # By stage.
    state: IntArray
    age: IntArray  # the steps spent in the state
    infectious: FloatArray
    susceptibility: FloatArray
    infected_to: IntArray
    # What time alone does in a step: each way from one stage to another, with its chance.
    source: IntArray
    target: IntArray
    chance: FloatArray
    moved_to: IntArray  # by intervention and stage


class Arcs(NamedTuple):
    """At step t of the period, person i can infect `target[start[t, i]:start[t, i + 1]]`."""

    start: IntArray
    target: IntArray
    chance: FloatArray


def chain_of(problem: Outbreak) -> Chain:
    states = problem.model.states
    stages = [_stages(state) for state in states]
    first = np.cumsum([0, *(len(ages) for ages, _, _ in stages)])
    ways = np.zeros((first[-1], first[-1]))
    for code, (_, leaving, ageing) in enumerate(stages):
        own = np.arange(first[code], first[code + 1])
        ways[own, own] = 1 - leaving - ageing
        ways[own[:-1], own[1:]] = ageing[:-1]
        for following, share in states[code].then:
            ways[own, first[following]] += share * leaving
    state = np.repeat(np.arange(len(states)), np.diff(first))
    moved_to = np.tile(np.arange(len(state)), (len(problem.measures), 1))
    for row, given in zip(moved_to, problem.measures, strict=True):
        if given.to is not None:
            sources = np.isin(problem.model.names, given.states or ())
            row[sources[state]] = first[problem.model.names.index(given.to)]
    source, target = np.nonzero(ways > 1e-9)
    return Chain(
        state,
        np.concatenate([ages for ages, _, _ in stages]),
        np.array([x.infectious for x in states], np.float32)[state],
        np.array([x.susceptibility for x in states], np.float32)[state],
        first[[x.infected_to or 0 for x in states]][state],
        source.copy(),
        target.copy(),
        ways[source, target].astype(np.float32),
        moved_to,
    )


def _stages(state: DiseaseState) -> tuple[IntArray, FloatArray, FloatArray]:
    """Each stage's age, and its chances a step of leaving the state and of reaching the next stage.

    The mean stay is exact. So is its distribution, up to the last stage, if stages last one step.
    """
    if state.lasts is None:
        return np.zeros(1, int), np.zeros(1), np.zeros(1)
    survival = np.cumsum(state.lasts.chances[::-1])[::-1]
    length = 1 if state.lasts.name == "geometric" else int((survival > _TAIL).sum())
    ages = np.arange(0, length, -(-length // MOST_STAGES))
    steps, reached = np.add.reduceat(survival, ages), survival[ages]
    passed = np.append(reached[1:], 0)
    return ages, (reached - passed) / steps, passed / steps


def arcs_of(problem: Outbreak) -> Arcs:
    period = getattr(problem.network, "period", 1)
    matrices = [problem.transmission_matrix(step) for step in range(period)]
    before = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
    return Arcs(
        np.array([x.indptr + done for x, done in zip(matrices, before, strict=False)], np.uint64),
        np.concatenate([x.indices for x in matrices]).astype(np.uint32),
        np.concatenate([x.data for x in matrices]).astype(np.float32),
    )


@lean_kernel
def escape(pressure: float) -> float:
    """The chance of escaping infection: nearly exp(−pressure), and much quicker."""
    one = np.float32(1)
    return one / (one + pressure * (one + np.float32(0.5) * pressure))  # type: ignore[return-value]


@lean_kernel
def add_scaled(out: FloatArray, factor: np.float32, values: FloatArray) -> None:
    for node in range(len(out)):
        out[node] += factor * values[node]


@lean_kernel
def step_forward(chain: Chain, now: FloatArray, pressure: FloatArray, later: FloatArray) -> None:
    """Set `later` to the chances after a step. The infected are taken out of `now`."""
    later.fill(0)
    for stage in range(len(now)):
        susceptibility = chain.susceptibility[stage]
        if susceptibility:
            here, there = now[stage], later[chain.infected_to[stage]]
            for node in range(len(here)):
                escaped = here[node] * escape(susceptibility * pressure[node])
                there[node] += here[node] - escaped
                here[node] = escaped
    for way in range(len(chain.source)):
        add_scaled(later[chain.target[way]], chain.chance[way], now[chain.source[way]])


@lean_kernel
def step_back(
    chain: Chain,
    later: FloatArray,
    pressure: FloatArray,
    loss: FloatArray,
    now: FloatArray,
    slope: FloatArray,
) -> None:
    """Set `now` to the expectation of `later`, plus `loss` for an infection in this step.

    For the susceptible stages, `slope` gets its derivative by the pressure.
    """
    now.fill(0)
    for way in range(len(chain.source)):
        add_scaled(now[chain.source[way]], chain.chance[way], later[chain.target[way]])
    for stage in range(len(now)):
        susceptibility = chain.susceptibility[stage]
        if susceptibility:
            here, there, own = now[stage], later[chain.infected_to[stage]], slope[stage]
            for node in range(len(here)):
                escaped = escape(susceptibility * pressure[node])
                infected = there[node] + loss[node]
                own[node] = susceptibility * escaped * (infected - here[node])
                here[node] = escaped * here[node] + (np.float32(1) - escaped) * infected


@lean_kernel
def press(arcs: Arcs, time: int, infectious: FloatArray, kept: FloatArray, out: FloatArray) -> None:
    """Add the pressure on each person. A contact counts by the smaller `kept` of its two people."""
    start = arcs.start[time % len(arcs.start)]
    for node in range(len(out)):
        level, own = infectious[node], kept[node]
        if level * own > 1e-5:
            for arc in range(start[node], start[node + 1]):
                other = arcs.target[arc]
                out[other] += level * arcs.chance[arc] * min(own, kept[other])


@lean_kernel
def gather(arcs: Arcs, time: int, values: FloatArray, kept: FloatArray, out: FloatArray) -> None:
    """For each person, sum the values of those whom they can infect, times the chance."""
    start = arcs.start[time % len(arcs.start)]
    for node in range(len(out)):
        total, own = np.float32(0), kept[node]
        for arc in range(start[node], start[node + 1]):
            other = arcs.target[arc]
            total += values[other] * (arcs.chance[arc] * min(own, kept[other]))
        out[node] = total
