"""The best policy for whole doses.

Dynamic programming over the reachable states solves tiny networks. Under certain transmission, an
integer program solves larger ones.
"""

import math
import time
import warnings
from itertools import combinations

import numpy as np

from epigym.engine.batch import Engine
from epigym.envs.futures import simulate_from
from epigym.policies.base import Policy
from epigym.support import checks
from epigym.support.arrays import FloatArray, IntArray, Observation
from epigym.support.errors import EpigymError, EpigymWarning
from epigym.tasks.vaccination import Vaccination
from epigym_baselines.general import exact
from epigym_baselines.vaccination.firefighter import firefight, is_certain
from epigym_baselines.vaccination.integer_program import Solution, early_bound, solve

_MOST_NODES = 20
_MOST_STEPS = 100
_MOST_TRANSITIONS = 1_500_000
_MOST_ARCS_IF_CERTAIN = 20_000
_MOST_STARTS = 1000
_SECONDS = 60.0
_BOUNDED_STEPS = 3  # on 100 nodes, one more takes seconds in a quarter of episodes


class Exact(Policy[Vaccination]):
    """Minimise the expected loss from those ever infected (Bellman, 1957).

    It needs a tiny network, or else certain transmission.

    Args:
        problem: The problem to solve.
        time_limit: The seconds that the integer program may take for each start. If they run out,
            the best plan so far is played, and a warning gives its loss and a lower bound.
    """

    time_limit = _SECONDS  # for a policy pickled before it had the option

    def __init__(self, problem: Vaccination, *, time_limit: float = _SECONDS) -> None:
        self.time_limit = checks.number("time_limit", time_limit)
        super().__init__(problem)

    def prepare(self) -> None:
        self._solver = _solved(self.problem)
        self._planned: dict[bytes, IntArray] = {}  # the doses for each state that a plan leads to

    def act(self, obs: Observation) -> FloatArray:
        actions = np.zeros(obs["eligible"].shape)
        for row, step in enumerate(self.problem.step_of(obs).tolist()):
            if self._solver is not None:
                susceptible, infected = (
                    exact.mask_of(np.flatnonzero(obs[name][row]))
                    for name in ("susceptible", "infected")
                )
                actions[row, _members(self._solver.doses(step, susceptible, infected))] = 1
            elif step < self.problem.n_steps:
                seen = {name: values[row] for name, values in obs.items()}
                if _key(seen) not in self._planned:
                    self._plan(seen, step)
                actions[row, self._planned[_key(seen)]] = 1
        return actions

    def _plan(self, obs: Observation, step: int) -> None:
        """Solve the program from this state, and note the doses along its plan."""
        problem = self.problem
        barrier, loss, bound = _programmed(problem, obs, self.time_limit)
        if bound < loss:
            past = problem.losses @ (obs["infected"] + obs["recovered"])
            past -= problem.losses[problem.initial_infections.immune_listed].sum()
            warnings.warn(
                f"exact reached its time_limit of {self.time_limit:g} seconds: its plan leaves "
                f"{past + loss:g}, and no plan leaves less than {past + bound:g}",
                EpigymWarning,
                stacklevel=2,
            )
        future = simulate_from(problem, obs, 1)
        for later in range(step, problem.n_steps):
            doses, barrier = np.split(barrier, [min(int(problem.budget_at(later)), len(barrier))])
            self._planned.setdefault(_key(obs), doses)
            after, *_ = future.step(np.isin(np.arange(problem.n_units), doses).astype(float))
            if not len(barrier) and (after["susceptible"] == obs["susceptible"]).all():
                break
            obs = {name: values[0] for name, values in after.items()}


def optimum(problem: Vaccination) -> float:
    """The least expected objective, averaged over the problem's starts.

    If the integer program runs out of time, it is a lower bound.
    """
    exact.check_one_network(problem)
    if (solver := _solved(problem)) is not None:
        return solver.value
    initial, nodes = problem.initial_infections, np.arange(problem.n_units)
    count = math.comb(problem.n_units, initial.drawn)
    exact.check_size("starts", count, _MOST_STARTS, "initial_infected as a list of nodes")
    immune, deadline, bounds = (
        np.isin(nodes, initial.immune_listed),
        time.monotonic() + _SECONDS,
        [],
    )
    for done, start in enumerate(exact.starts(problem)):
        infected = np.isin(nodes, _members(start))
        if not (infected & immune).any():
            well = ~(infected | immune)
            obs = {"infected": 1.0 * infected, "susceptible": 1.0 * well}
            obs |= {"eligible": 1.0 * (well & problem.reachable)}
            obs |= {"vaccinated": np.zeros(len(nodes)), "time_left": np.ones(1)}
            seconds = max(deadline - time.monotonic(), 0) / (count - done)
            bounds.append(problem.losses @ infected + _programmed(problem, obs, seconds).bound)
    return math.fsum(bounds) / len(bounds)


def episode_bound(problem: Vaccination, seed: int) -> float:
    """A lower bound on one episode's objective: the least loss by the end of its third step.

    It is the optimum wherever the best plan has stopped the outbreak by then.
    """
    if not is_certain(problem) or problem.is_divisible or not problem.surveillance_rule.perfect:
        exact.check_one_network(problem)
    exact.check_size("arcs", len(problem.chance), _MOST_ARCS_IF_CERTAIN, "a smaller network")
    engine = Engine(problem)
    obs = engine.observation(engine.reset([seed]), 0)
    return float(problem.losses @ obs["infected"]) + early_bound(
        firefight(problem, obs), _BOUNDED_STEPS
    )


def _key(obs: Observation) -> bytes:
    """Those who have recovered have infected all that they could, so they count as infected."""
    parts = ("time_left", "susceptible", "vaccinated")
    return b"".join(np.asarray(obs[name], np.float32).tobytes() for name in parts)


def _programmed(problem: Vaccination, obs: Observation, seconds: float) -> Solution:
    """The program's solution from a state. One that is proved is kept with the problem."""
    proved: dict[bytes, Solution] = problem.shared("proved plans", dict)
    key = _key(obs) + (obs["infected"] > 0).tobytes()
    if (solution := proved.get(key)) is None:
        solution = solve(firefight(problem, obs), seconds)
        if solution.bound == solution.loss:
            proved[key] = solution
    return solution


def _solved(problem: Vaccination) -> "_Solver | None":
    """None if the problem is left to the integer program."""
    exact.check_solvable(problem)
    if problem.timed:
        raise EpigymError("exact cannot solve a timed network; use its aggregate()")
    if problem.protection < 1:
        raise EpigymError(
            "exact needs efficacy=1: where a vaccine can fail, the best doses depend on how much "
            "exposure each vaccinated node has withstood"
        )
    if problem.initial_infections.immune_drawn:
        raise EpigymError("exact needs initial_immune as a list of nodes, not a count")
    return problem.shared(_Solver, lambda: _solver_for(problem))


def _solver_for(problem: Vaccination) -> "_Solver | None":
    try:
        exact.check_size("nodes", problem.n_units, _MOST_NODES, "fewer, or transmission=1")
        exact.check_size("steps", problem.n_steps, _MOST_STEPS, "a shorter horizon")
        return _Solver(problem)
    except EpigymError:
        if not is_certain(problem):
            raise
    exact.check_size("arcs", len(problem.chance), _MOST_ARCS_IF_CERTAIN, "the policy barrier")
    return None


def _members(mask: int) -> list[int]:
    return [node for node in range(mask.bit_length()) if mask >> node & 1]


class _Solver:
    """Sets of nodes are bit masks. A value is the expected loss still to come."""

    def __init__(self, problem: Vaccination) -> None:
        self.horizon, self.recovery = problem.n_steps, problem.recovery_chances.tolist()
        self.losses = {1 << node: loss for node, loss in enumerate(problem.losses.tolist())}
        self.budgets = [int(problem.budget_at(step)) for step in range(self.horizon)]
        self.reachable = exact.mask_of(np.flatnonzero(problem.reachable))
        self.sources: list[list[tuple[int, float]]] = [[] for _ in range(problem.n_units)]
        self.targets = [0] * problem.n_units
        arcs = problem.network.outgoing
        for source, node, chance in zip(
            arcs.owner.tolist(), arcs.node.tolist(), problem.chance.tolist(), strict=True
        ):
            if chance > 0:
                self.sources[node].append((1 << source, 1 - chance))
                self.targets[source] |= 1 << node
        self._reaches: dict[int, int] = {}
        self._decided: dict[tuple[int, int, int], tuple[float, int]] = {}
        self._expected: dict[tuple[int, int, int], float] = {}
        self._transitions = 0
        immune = exact.mask_of(problem.initial_infections.immune_listed)
        others = (1 << problem.n_units) - 1 - immune
        values = [
            sum(self.losses[1 << node] for node in _members(start))
            + self._decide(0, others & ~start, start)[0]
            for start in exact.starts(problem)
            if not start & immune
        ]
        self.value = math.fsum(values) / len(values)

    def doses(self, step: int, susceptible: int, infected: int) -> int:
        # A state that no start leads to gets an allowance of its own.
        self._transitions = 0
        return self._decide(step, susceptible, infected)[1]

    def _decide(self, step: int, susceptible: int, infected: int) -> tuple[float, int]:
        """The least value of a state, and the doses that give it."""
        if step >= self.horizon:
            return 0.0, 0
        if known := self._decided.get((step, susceptible, infected)):
            return known
        exposed, spreading = self._relevant(step, susceptible, infected)
        if not exposed:
            return 0.0, 0
        if not (best := self._decided.get((step, exposed, spreading))):
            # A further dose never does harm, so only the largest sets need trying.
            nodes = [1 << node for node in _members(exposed & self.reachable)]
            size = min(self.budgets[step], len(nodes))
            self._charge(math.comb(len(nodes), size))
            best = min(
                (self._expect(step, exposed - doses, spreading), doses)
                for doses in map(sum, combinations(nodes, size))
            )
        self._decided[step, susceptible, infected] = self._decided[step, exposed, spreading] = best
        return best

    def _expect(self, step: int, susceptible: int, infected: int) -> float:
        """The value once the step's doses are given."""
        if (known := self._expected.get((step, susceptible, infected))) is not None:
            return known
        risks = {
            1 << node: 1 - math.prod(miss for bit, miss in self.sources[node] if bit & infected)
            for node in _members(self._reach(infected) & susceptible)
        }
        value = sum((risk * self.losses[bit] for bit, risk in risks.items()), 0.0)
        if risks and step + 1 < self.horizon:
            ill = [node for node in _members(infected) if self.recovery[node] > 0]
            outcomes = self._outcomes(risks | {1 << node: self.recovery[node] for node in ill})
            for changed, chance in outcomes:
                later = self._decide(step + 1, susceptible & ~changed, infected ^ changed)
                value += chance * later[0]
        self._expected[step, susceptible, infected] = value
        return value

    def _outcomes(self, chances: dict[int, float]) -> list[tuple[int, float]]:
        """Each set of nodes that may change state, with its probability."""
        self._charge(2 ** sum(0 < chance < 1 for chance in chances.values()))
        outcomes = [(0, 1.0)]
        for bit, chance in chances.items():
            ways = [way for way in ((0, 1 - chance), (bit, chance)) if way[1] > 0]
            outcomes = [(mask | more, p * q) for mask, p in outcomes for more, q in ways]
        return outcomes

    def _relevant(self, step: int, susceptible: int, infected: int) -> tuple[int, int]:
        """The nodes that infection can reach in time, and the infected ones that border them."""
        exposed, ring = 0, infected
        for _ in range(self.horizon - step):
            if not (ring := self._reach(ring) & susceptible & ~exposed):
                break
            exposed |= ring
        return exposed, sum(1 << i for i in _members(infected) if self.targets[i] & exposed)

    def _reach(self, nodes: int) -> int:
        if nodes not in self._reaches:
            reach = 0
            for node in _members(nodes):
                reach |= self.targets[node]
            self._reaches[nodes] = reach
        return self._reaches[nodes]

    def _charge(self, transitions: int) -> None:
        self._transitions += transitions
        remedy = "a smaller network or a shorter horizon"
        exact.check_size("transitions", self._transitions, _MOST_TRANSITIONS, remedy)
