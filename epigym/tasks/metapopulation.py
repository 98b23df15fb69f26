"""Weaken a share of the links between populations, so that an epidemic reaches fewest people."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epigym.compiler.jit import lean_kernel
from epigym.dynamics import metapopulation as ode
from epigym.dynamics.distancing import DAYS
from epigym.dynamics.nodes import OBJECTIVE, InitialInfections, infect_initial
from epigym.engine.budget import allow_all, grant
from epigym.engine.buffers import RUNNING, EpisodeBuffers, Output
from epigym.engine.driver import _has_nan, make_driver
from epigym.networks.network import Network
from epigym.problems import arguments
from epigym.problems.compiled import CompiledProblem
from epigym.problems.declarations import Kind, argument, optional
from epigym.problems.objective import ObjectiveRange, range_over
from epigym.problems.transmission import per_arc
from epigym.support import checks
from epigym.support.arrays import Array, FloatArray, Observation, frozen
from epigym.support.errors import EpigymError
from epigym.tasks.seir_problem import SEIRProblem


@lean_kernel
def _reset(compiled: CompiledProblem, state: ode.State, buffers: EpisodeBuffers, row: int) -> None:
    infect_initial(compiled.initial, state.status[row], buffers.key[row])
    ode.reset(compiled.process, state, row)


@lean_kernel
def _resample(
    compiled: CompiledProblem, state: ode.State, buffers: EpisodeBuffers, row: int
) -> None:
    ode.record_day(compiled.process, state, row, int(state.totals[row, DAYS]))
    allow_all(buffers, row, compiled.controllable)


@lean_kernel
def _step(
    compiled: CompiledProblem,
    state: ode.State,
    buffers: EpisodeBuffers,
    row: int,
    request: FloatArray,
    granted: FloatArray,
) -> bool:
    """`_drive` has already moved the episode on."""
    return bool(state.over[row])


@lean_kernel
def _observe(
    compiled: CompiledProblem, state: ode.State, buffers: EpisodeBuffers, row: int, out: Output
) -> None:
    for field in range(4):
        for node, share in enumerate(state.shares[row, field]):
            out.nodes[field, row, node] = min(max(share, 0.0), 1.0)


_drive_rows = make_driver(_reset, _resample, _step, _observe)


@lean_kernel
def _drive(
    compiled: CompiledProblem,
    state: ode.State,
    buffers: EpisodeBuffers,
    actions: FloatArray,
    out: Output,
    restart: bool,
    first: int,
    last: int,
) -> bool:
    """Integrate the episodes side by side, before the usual loop over them."""
    if len(actions) and not _has_nan(actions):
        for row in range(first, last):
            state.due[row] = buffers.phase[row] == RUNNING
            if state.due[row]:
                grant(compiled.rule, buffers, row, actions[row], out.allocation[row])
                ode.distance(compiled.process, state, row, out.allocation[row])
        ode.advance(compiled.process, state, first, last)
    return _drive_rows(compiled, state, buffers, actions, out, restart, first, last)


@dataclass(frozen=True, kw_only=True, eq=False)
class Metapopulation(SEIRProblem):
    """Weaken links between populations during an SEIR epidemic (Yang et al., 2021).

    Each node is a population, whose people are susceptible, exposed, infectious or recovered
    (SEIR).

    Actions: the intensity asked for each link, or with `target="nodes"` for each node. The request
    is cut down to the budget. A granted intensity u multiplies transmission by 1 − `reduction` × u
    until the next decision.

    Observations: `susceptible`, `exposed`, `infected` and `recovered` are shares of each
    population. `eligible` is 1 where a link or node is controllable. `time_left` is the share of
    the horizon that remains.

    Rewards: minus the share of people newly infected; the first step's includes the first cases.
    The objective, in the last `info`, is the share of people ever infected.

    Ending: when the outbreak is over, or after `horizon` days. By default there is only one
    decision.

    With no horizon, `curve` runs to day 1,000. A population with no size is an error.

    Args:
        transmission: The rate per day along a link of weight 1: a number, or one per link.
        onset: The rate per day at which the exposed become infectious.
        recovery: The rate per day at which the infectious recover.
        initial_infected: The populations that start with cases: labels, a count or a percentage.
        initial_immune: A percentage is that share of the people in every population. Labels or a
            count are whole populations.
        populations: Their sizes: a node attribute's name, a list, a mapping by label, or one
            number.
        internal_transmission: The rate within a population, which distancing never reduces; None
            for the same as `transmission`, or its mean over the links.
        initial_share: The share that starts infectious in each population that has cases.
    """

    task = "Metapopulation-v0"
    default_network = "geometric(n_nodes=100, mean_degree=8)"
    curve_days = 1000
    saved = ("shares", "immune")
    driver = _drive
    in_populations = True

    transmission: Any = argument(0.05, Kind.BY_EDGE, read_by="rate")
    initial_infected: Any = "5%"
    populations: Any = argument("population", Kind.BY_NODE, read_by="people")
    internal_transmission: float | None = argument(
        None, check=optional(checks.number), read_by="internal_rate"
    )
    initial_share: float = argument(0.001, check=checks.probability)

    @cached_property
    def rate(self) -> FloatArray:
        """The rate of transmission along each of `network.outgoing`."""
        return frozen(per_arc(self.transmission, self.network, rate=True))

    @cached_property
    def internal_rate(self) -> float:
        """The rate within a population: by default that of a link of weight 1."""
        if self.internal_transmission is not None:
            return float(self.internal_transmission)
        if checks.is_list(self.transmission) or isinstance(self.transmission, str):
            return float(self.rate.mean()) if len(self.rate) else 0.0
        return float(self.transmission)

    @cached_property
    def recovery_chances(self) -> FloatArray:
        """A rate, for populations."""
        return np.full(self.network.n_nodes, float(self.recovery))

    @cached_property
    def reproduction_number(self) -> float | None:
        """The spectral radius of the next-generation matrix."""
        if not (recovery := self.recovery_chances[0]):
            return None
        return float((self.internal_rate + self._radius(self.rate)) / recovery)

    def transmission_for(self, r0: float) -> float:
        growth, within = r0 * float(self.recovery_chances[0]), self.internal_transmission
        radius = self._radius(per_arc(1.0, self.network, rate=True))
        if within is None:
            return growth / (1 + radius)
        if (between := growth - self.internal_rate) < 0 or (between > 0 and radius == 0):
            raise EpigymError(
                f"r0 of {r0:g} is out of reach: internal_transmission alone gives "
                f"{self.internal_rate / self.recovery:.4g}"
                + (", and no link adds to it" if radius == 0 else "")
            )
        return between / (radius or 1)

    @property
    def highest_transmission(self) -> float:
        return float(100 / (1 + self.network.degrees.max()))

    def _radius(self, rate: FloatArray) -> float:
        from epigym.networks.measures.spectrum import spectral_radius

        arcs, n_nodes = self.network.outgoing, self.network.n_nodes
        edges = np.column_stack([arcs.owner, arcs.node])
        return spectral_radius(Network(edges, weights=rate, n_nodes=n_nodes, directed=True))

    @cached_property
    def people(self) -> FloatArray:
        """Each population's share of everyone."""
        if isinstance(self.populations, str) and not self.network.attributes.keys() & {
            self.populations
        }:
            raise EpigymError(
                f"populations: the network has no node attribute {self.populations!r}; give "
                "populations as one number, a list, a mapping by label or an attribute's name"
            )
        people = arguments.per_node("populations", self.populations, self.network)
        if not people.any():
            raise EpigymError("populations are all zero")
        return frozen(people / people.sum())

    @cached_property
    def immune_share(self) -> float:
        """A percentage as `initial_immune` is that share of the people in every population."""
        if not arguments.is_percentage(self.initial_immune):
            return 0.0
        share = arguments.amount("initial_immune", self.initial_immune, 1)
        if share + self.initial_share > 1:
            raise EpigymError(
                "initial_immune and initial_share come to more than a whole population"
            )
        return share

    @cached_property
    def initial_infections(self) -> InitialInfections:
        whole_populations = 0 if self.immune_share else self.initial_immune
        return arguments.initial_infections(self.initial_infected, self.network, whole_populations)

    @cached_property
    def _inward_rate(self) -> FloatArray:
        # Both lists of arcs are sorted by row and then column, so this turns one into the other.
        return self.rate[np.argsort(self.network.outgoing.node, kind="stable")]

    @cached_property
    def _fastest(self) -> float:
        """A bound on the daily rate of any change, which sets the integrator's step."""
        inflow = np.bincount(self.network.incoming.owner, self._inward_rate, 1).max()
        return float(float(self.onset) + float(self.recovery) + self.internal_rate + inflow)

    def check_combination(self) -> None:
        if (fastest := self._fastest) > 1e4:
            raise EpigymError(
                f"transmission times the weights comes to {fastest:.3g} a day, too fast to follow"
            )

    def process(self) -> ode.Process:
        incoming, rate, fastest = self.network.incoming, self._inward_rate, self._fastest
        onset, recovery = float(self.onset), float(self.recovery)
        return ode.Process(
            self.contacts(incoming),
            frozen(rate),
            self.internal_rate,
            self.people,
            float(self.initial_share),
            self.immune_share,
            onset,
            recovery,
            self.interval,
            self.last_day,
            max(1, math.ceil(fastest / 0.4)),
        )

    def new_state(self, batch: int) -> ode.State:
        return ode.new_state(batch, self.network.n_nodes, len(self.rate), len(self.curve_times))

    @property
    def objective_range(self) -> ObjectiveRange:
        seeded, everyone, first = range_over(self.initial_infections, self.people)
        share = self.initial_share
        return ObjectiveRange(seeded * share, everyone * (1 - self.immune_share), first * share)

    def burden(self, state: ode.State) -> FloatArray:
        return self.people * (1 - state.shares[:, ode.S] - state.immune)

    def assume(self, state: ode.State, obs: Observation) -> None:
        super().assume(state, obs)
        state.shares[:] = np.stack([obs[name] for name in self.node_fields], axis=-2)

    @property
    def arc_transmission(self) -> FloatArray:
        return self.rate

    @property
    def is_stochastic(self) -> bool:
        return False

    def node_states(self, state: ode.State, row: int, step: int) -> dict[str, Array]:
        return dict(zip(self.node_fields, state.shares[row], strict=True))

    @cached_property
    def n_people(self) -> float:
        return float(arguments.per_node("populations", self.populations, self.network).sum())

    def picture_title(self, state: ode.State, row: int) -> str:
        if self.n_people > self.network.n_nodes:
            return super().picture_title(state, row)
        # Sizes of 1 or less are proportions, so there are no people to count.
        return f"{state.totals[row, OBJECTIVE]:.1%} of people ever infected"
