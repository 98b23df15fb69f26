"""Compare `imm` with pynetim's (in the `peers` extra), and `local-search` with the others.

`cascades` runs the weighted cascade, with ε = 0.1 here and in pynetim 0.5.5. These are means and
standard errors over 2,000 episodes, and the processor seconds of one plan on an AMD EPYC:

  Network     Seeds  imm          Seconds  pynetim      Seconds
  ca-grqc     50     746.3 ± 1.3  0.57     744.6 ± 1.3  0.69
  power-grid  49     496.4 ± 0.9  0.50     496.0 ± 0.9  0.62

In `small-world`, `local-search` takes about four seconds. Its settings were chosen on other
networks.
"""

import time

import networkx as nx
import numpy as np
from common import Run, main, print_table

import epigym
from epigym.engine.batch import Engine
from epigym.engine.playing import play_steps
from epigym.support.arrays import FloatArray
from epigym.support.errors import EpigymError
from epigym.tasks.seeding import Seeding
from epigym_baselines.seeding.bound import linear_bound


def opening(problem: Seeding, name: str) -> tuple[FloatArray, float]:
    """A policy's first seeds, and the seconds of processor time that they took."""
    engine = Engine(problem, 1)
    obs, start = engine.observation(engine.reset([0])), time.process_time()
    return epigym.make_policy(name, problem).act_batch(obs)[0], time.process_time() - start


def pynetim_opening(problem: Seeding) -> tuple[FloatArray, float]:
    try:
        from pynetim import IMGraph
        from pynetim.algorithms import IMMAlgorithm
    except ImportError as error:
        raise EpigymError("this part needs pynetim: pip install 'epigym[peers]'") from error
    arcs, seeds = problem.network.outgoing, np.zeros(problem.network.n_nodes, np.float32)
    pairs = list(zip(arcs.owner.tolist(), arcs.node.tolist(), strict=True))
    graph = IMGraph(pairs, problem.chance.tolist(), directed=True, renumber=False)
    start = time.process_time()
    chosen = IMMAlgorithm(graph, "IC", epsilon=0.1, random_seed=0).run(int(problem.budget_at(0)))
    seeds[list(chosen)] = 1
    return seeds, time.process_time() - start


def spread(problem: Seeding, seeds: FloatArray, episodes: int) -> str:
    """The mean number of nodes activated, with its standard error."""
    engine, actions = Engine(problem, episodes), np.tile(seeds, (episodes, 1))
    first = engine.reset(range(10**6, 10**6 + episodes))
    for _ in play_steps(engine, first, lambda _: actions):
        actions[:] = 0
    active = engine.results()["objective"]
    return f"{active.mean():.1f} ± {active.std(ddof=1) / episodes**0.5:.1f}"


def cascades(run: Run) -> None:
    """The weighted cascade, with ε = 0.1 on both sides."""
    opening(Seeding(network=epigym.load_network("karate")), "imm")  # compiles
    rows = []
    for name, count in [("ca-grqc", 50), ("power-grid", 49)]:
        problem = Seeding(
            network=epigym.load_network(name),
            transmission="weighted-cascade",
            recovery=1,
            budget=[count],
            horizon=40,
        )
        plans = {"imm": opening(problem, "imm"), "pynetim": pynetim_opening(problem)}
        for planner, (seeds, seconds) in plans.items():
            active = spread(problem, seeds, 100 if run.quick else 2000)
            rows.append([name, planner, active, f"{seconds:.2f}"])
    print_table(["Network", "Planner", "Nodes activated", "Seconds"], rows)


def small_world(run: Run) -> None:
    """The setting of Lokhov and Saad's Table I, on a network with many short loops."""
    network = epigym.Network.from_networkx(nx.watts_strogatz_graph(1000, 4, 0.05, seed=1))
    problem = Seeding(network=network, transmission=0.99, budget=["5%"], horizon=3)
    names = ["dmp", "dmp-gradient", "greedy", "imm", "local-search"]
    row = [spread(problem, opening(problem, name)[0], 100 if run.quick else 1000) for name in names]
    print_table([*names, "Upper bound"], [[*row, f"{linear_bound(problem):.1f}"]])


if __name__ == "__main__":
    main(__doc__, {"cascades": cascades, "small-world": small_world})
