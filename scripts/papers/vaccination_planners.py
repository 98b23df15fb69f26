"""Vaccination planners on networks with short loops, and against the optimum on small ones.

On an AMD EPYC, a plan of `dominators` takes about 5 processor seconds in `once`, and a decision
about 10 milliseconds in `every-step`. In `small`, its largest excess over the optimum is 2.1% with
two doses given once and 0.6% with one a step, including the noise of 4,000 episodes.
"""

import time
from typing import Any

import gymnasium as gym
import networkx as nx
import numpy as np
from common import Run, main, print_table

import epigym

GRQC_CASES = [21314, 5267, 8156, 23417, 6010, 23708, 23577, 17286, 17670, 6468]
GEOMETRIC_CASES = [842, 813, 631, 507, 268, 40, 16, 306, 175, 75]
POLICIES = ["none", "acquaintance", "degree", "greedy", "dominators"]


def objectives(policy: str, episodes: int, arguments: dict[str, Any]) -> Any:
    scenario = epigym.Scenario("Vaccination", arguments, episodes=episodes)
    (result,) = epigym.evaluate(scenario, [policy], progress=False)
    return result.objective


def compare(episodes: int, arguments: dict[str, Any]) -> None:
    """Means with 95% intervals, and how long the first decision of `dominators` takes."""
    arguments = arguments | {"recovery": 1, "divisible": False}
    found = [objectives(policy, episodes, arguments) for policy in POLICIES]
    cells = [f"{x.mean():.0f} ± {1.96 * x.std(ddof=1) / np.sqrt(episodes):.0f}" for x in found]
    env = gym.make("epigym/Vaccination-v0", **arguments)
    policy, (obs, _) = epigym.make_policy("dominators", env), env.reset(seed=0)
    wall, processor = time.perf_counter(), time.process_time()
    policy(obs)
    seconds = [f"{time.perf_counter() - wall:.3f}", f"{time.process_time() - processor:.3f}"]
    print_table([*POLICIES, "Seconds", "Processor seconds"], [cells + seconds])


def once(run: Run) -> None:
    cases: list[Any] = [(nx.random_geometric_graph(1000, 0.05, seed=1), 0.5, GEOMETRIC_CASES)]
    if not run.quick:
        cases.append(("ca-grqc", 0.2, GRQC_CASES))
    for network, transmission, first in cases:
        arguments = {"network": network, "transmission": transmission, "initial_infected": first}
        compare(4 if run.quick else 2000, arguments | {"budget": [20] + [0] * 29, "horizon": 30})


def every_step(run: Run) -> None:
    network = nx.random_geometric_graph(400, 0.075, seed=1)
    arguments = {"network": network, "transmission": 0.4, "initial_infected": 6}
    compare(4 if run.quick else 300, arguments | {"budget": 2, "horizon": 25})


def small(run: Run) -> None:
    """The excess over the optimum, on random graphs of 10 nodes and 18 edges."""
    rows = []
    for name, budget in [("Two, once", [2, 0, 0, 0]), ("One at every step", 1)]:
        excess = []
        for seed in range(2 if run.quick else 10):
            arguments = {
                "network": nx.gnm_random_graph(10, 18, seed=seed),
                "transmission": 0.4,
                "recovery": [1, 0][seed % 2],
                "initial_infected": [0, 1],
                "budget": budget,
                "horizon": 4,
                "divisible": False,
            }
            episodes = 20 if run.quick else 4000
            ours, best = (objectives(x, episodes, arguments) for x in ("dominators", "exact"))
            excess.append(ours.mean() / best.mean() - 1)
        rows.append([name, f"{np.mean(excess):.1%}", f"{max(excess):.1%}"])
    print_table(["Doses", "Mean excess", "Largest excess"], rows)


if __name__ == "__main__":
    main(__doc__, {"once": once, "every-step": every_step, "small": small})
