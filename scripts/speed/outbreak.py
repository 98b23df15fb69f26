"""Outbreak-v0 beside the built-in tasks, Starsim and EoN, and on a million nodes."""

import resource
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import epigym
from speed.simulators import play
from speed.timing import Timer, check_agreement, compare_times, peer, threads, timed

TRANSMISSION, HORIZON, FIRST_CASES = 0.05, 120, 100
INCUBATION, ILLNESS = (3, 1.5), (5, 2)  # the mean and the standard deviation of a gamma
DISEASE = {
    "susceptible": {"infected_to": "exposed"},
    "exposed": {"lasts": "gamma(mean={}, sd={})".format(*INCUBATION), "then": "ill"},
    "ill": {"lasts": "gamma(mean={}, sd={})".format(*ILLNESS), "infectious": 1, "then": "immune"},
    "immune": {},
}
VACCINE = {"vaccine": {"kind": "move", "from": "susceptible", "to": "vaccinated"}}
_RANDOM = np.random.default_rng(0)


def _steps(mean: float, sd: float, size: int | None = None) -> Any:
    return np.maximum(np.rint(_RANDOM.gamma((mean / sd) ** 2, sd**2 / mean, size)), 1)


def _eon_episode(eon: Any, graph: Any) -> float:
    def delays(node: int, neighbours: list[int]) -> tuple[dict[int, float], float]:
        latent = max(round(_RANDOM.gamma(*shapes[0])), 1)
        ill = max(round(_RANDOM.gamma(*shapes[1])), 1)
        tries = _RANDOM.geometric(TRANSMISSION, len(neighbours)).tolist()
        reached = {x: latent + k for x, k in zip(neighbours, tries, strict=True) if k <= ill}
        return reached, latent + ill + 0.5

    shapes = [((mean / sd) ** 2, sd**2 / mean) for mean, sd in (INCUBATION, ILLNESS)]
    _, susceptible, _, _ = eon.fast_nonMarkov_SIR(
        graph,
        trans_and_rec_time_fxn=delays,
        initial_infecteds=list(range(FIRST_CASES)),
        tmax=HORIZON,
    )
    return float(len(graph) - susceptible[-1])


def _starsim_run(ss: Any, network: epigym.Network) -> Callable[[], tuple[float, float]]:
    """A function that gives one episode's infections, and its time without Starsim's set-up."""

    class Disease(ss.Infection):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__()
            self.define_pars(beta=TRANSMISSION, init_prev=None)
            self.define_states(ss.FloatArr("ill_from"), ss.FloatArr("ill_until"))

        def step_state(self) -> None:
            if self.ti == 0:
                self.begin(ss.uids(np.arange(FIRST_CASES)), 0)
            self.infected[(self.ill_from == self.ti).uids] = True
            self.infected[(self.ill_until == self.ti).uids] = False

        def set_prognoses(self, uids: Any, sources: Any = None) -> None:
            self.begin(uids, self.ti + 1)

        def begin(self, uids: Any, step: int) -> None:
            self.susceptible[uids] = False
            self.ill_from[uids] = step + _steps(*INCUBATION, len(uids))
            self.ill_until[uids] = self.ill_from[uids] + _steps(*ILLNESS, len(uids))

    class Contacts(ss.Network):  # type: ignore[misc]
        def add_pairs(self) -> None:
            one, other = network.edges.T.astype(np.int64)
            self.append(p1=ss.uids(one), p2=ss.uids(other), beta=np.ones(len(one)))

        def step(self) -> None:
            """The contacts never change."""

    def run() -> tuple[float, float]:
        sim = ss.Sim(
            n_agents=network.n_nodes,
            diseases=Disease(),
            networks=Contacts(),
            dur=HORIZON - 1,
            rand_seed=int(_RANDOM.integers(2**31)),
            verbose=0,
        )
        sim.init()
        started = time.process_time()
        sim.run()
        seconds = time.process_time() - started
        return float(network.n_nodes - sim.diseases[0].susceptible.sum()), seconds

    return run


def _episodes(env: Any, action: Any, count: int) -> Timer:
    return timed(lambda: len([play(env, action) for _ in range(count)]), time.process_time)


def beside_peers() -> None:
    """SEIR with gamma durations and no intervention. epigym alone builds an observation a step."""
    network = epigym.load_network("erdos-renyi", n_nodes=10_000, mean_degree=10, seed=0)
    env = gym.make(
        "epigym/Outbreak-v0",
        network=network,
        disease=DISEASE,
        interventions={},
        transmission=TRANSMISSION,
        horizon=HORIZON,
        initial_infected=list(range(FIRST_CASES)),
    )
    env.reset(seed=0)
    action, peers = np.zeros(0, np.float32), dict[str, Timer]()
    ours = [play(env, action)["infections"] for _ in range(200)]
    if eon := peer("EoN"):
        graph = network.to_networkx()
        check_agreement("Infections", "EoN", [_eon_episode(eon, graph) for _ in range(20)], ours)
        peers["EoN"] = timed(lambda: len([_eon_episode(eon, graph)]), time.process_time)
    if ss := peer("starsim"):
        run = _starsim_run(ss, network)
        check_agreement("Infections", "Starsim", [run()[0] for _ in range(20)], ours)
        peers["Starsim"] = lambda: run()[1]
    compare_times("episode", peers, {"Outbreak-v0": _episodes(env, action, 10)})


def beside_built_in_tasks() -> None:
    """The same process and the same requests, one episode at a time and in a batch."""
    test = {"test": {"kind": "test", "isolates": 40}}
    pairs: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "Vaccination": (
            {"recovery": 0.2, "divisible": False},
            {"disease": "sir", "interventions": VACCINE},
        ),
        "Tracing": (
            {"symptomatic": 0},
            {"disease": "seir", "interventions": test, "observe": "findings"},
        ),
    }
    for task, (built_in, declared) in pairs.items():
        for n_nodes, batch in ((200, 64), (10_000, 1)):
            common = {
                "network": f"erdos-renyi(n_nodes={n_nodes}, mean_degree=10, seed=0)",
                "transmission": TRANSMISSION,
                "budget": "1%",
                "horizon": 40,
                "initial_infected": "5%",
            }
            print(f"{task}, {n_nodes:,} nodes, {batch} at once\n")
            with threads(1):
                theirs = _steps_of(task, batch, common | built_in)
                ours = _steps_of("Outbreak", batch, common | declared)
                compare_times("step", {f"{task}-v0": theirs}, {"Outbreak-v0": ours})


def _steps_of(task: str, batch: int, arguments: dict[str, Any]) -> Timer:
    envs = gym.make_vec(f"epigym/{task}-v0", batch, **arguments)
    shape = (arguments["horizon"], *(envs.action_space.shape or ()))
    actions = (np.random.default_rng(0).random(shape) < 0.01).astype(np.float32)

    def work() -> int:
        for seed in range(10):
            envs.reset(seed=seed * batch)
            for action in actions:
                envs.step(action)
        return 10 * len(actions) * batch

    work()
    return timed(work, time.process_time)


def scale(quick: bool) -> None:
    """Run this part alone: the peak is that of the whole process."""
    n_nodes = 100_000 if quick else 1_000_000
    measures = VACCINE | {
        "test": {"kind": "test", "isolates": 7},
        "quarantine": {"kind": "distance", "lasts": 7},
    }
    edges = _RANDOM.integers(n_nodes, size=(10 * n_nodes, 2), dtype=np.int32)
    env = gym.make(
        "epigym/Outbreak-v0",
        network=epigym.Network(edges, n_nodes=n_nodes),
        transmission=0.03,
        disease="seair",
        interventions=measures,
        observe="findings",
        budget="0.1%",
    )
    action = _RANDOM.random(env.action_space.shape or (), np.float32) - np.float32(0.99)
    env.reset(seed=0)
    started = time.process_time()
    info = play(env, action)
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(
        f"{n_nodes:,} nodes, {10 * n_nodes:,} edges, three interventions, 60 steps: "
        f"{info['infections']:,.0f} infections in {seconds:.2g} s, with a peak of {peak:.2g} GB"
    )
