"""`barrier` on the Firefighter problem, and under chance transmission.

`optima` reads `firefighter.json.gz` in EPIGYM_DATA: 120 graphs, each with 1 to 10 doses a step.

`grid` starts at the centre of a 21 × 21 grid, with two doses a step. `barrier` leaves 18 infected
and `dominators` 32. That grid was among the graphs on which the settings were chosen.

`chance` has 100 nodes, one random case and two doses a step. Mean numbers infected in 40 paired
episodes, with 95% intervals, and the processor seconds of an episode:

  Networks                 Transmission  dominators  Change with barrier  Seconds
  Geometric                0.9           25.4        -3.7 ± 1.7           0.11
  Geometric                0.7           22.1        -1.7 ± 1.4           0.21
  Geometric                0.5           19.6        -1.9 ± 1.3           0.33
  Geometric                0.3           13.3        -0.3 ± 0.6           0.43
  Geometric                0.1           3.5         +0.0 ± 0.0           0.29
  Geometric, recovery=0.3  0.3           13.2        -0.2 ± 0.4           0.40
"""

import gzip
import json
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import networkx as nx
import numpy as np
from common import Run, main, print_table

import epigym


def episodes(policy: str, seeds: range, **arguments: Any) -> tuple[Any, float]:
    """The number infected in each episode, and the processor seconds of one."""
    env = gym.make("epigym/Vaccination-v0", divisible=False, **arguments)
    found, start = [], time.process_time()
    for seed in seeds:
        (obs, info), ended = env.reset(seed=seed), False
        act = epigym.make_policy(policy, env)
        while not ended:
            obs, _, ended, _, info = env.step(act(obs))
        found.append(info["objective"])
    return np.array(found), (time.process_time() - start) / len(found)


def episode(policy: str, graph: Any, cases: list[Any], doses: int) -> tuple[float, float]:
    """The same for the one episode under certain transmission, played until it must be over."""
    setting = {"initial_infected": cases, "budget": doses, "horizon": len(graph) // doses + 1}
    found, seconds = episodes(policy, range(1), network=graph, transmission=1, **setting)
    return found[0], seconds


def optima(run: Run) -> None:
    """The cases of Ramos, de Souza and de Rezende (2020): 120 graphs, with 1 to 10 doses a step."""
    path = Path(os.environ.get("EPIGYM_DATA", ".")) / "firefighter.json.gz"
    instances = json.loads(gzip.decompress(path.read_bytes()))
    groups = defaultdict(list)
    episode("barrier", nx.petersen_graph(), [0], 1)  # compiles the kernels
    for instance in instances[:: 20 if run.quick else 1]:
        graph = nx.empty_graph(instance["n_nodes"])
        graph.add_edges_from(instance["edges"])
        kind = f"{'Geometric' if 'geom' in instance['name'] else 'Random'}, {len(graph)} nodes"
        for doses in range(1, 11):
            given = (graph, instance["sources"], doses)
            row = [instance["optimum"][str(doses)], *episode("barrier", *given)]
            row += episode("dominators(samples=1)", *given)[:1]  # all its samples would be alike
            names = [kind, "All"] + [f"{kind}, 2 to 4 doses"] * (
                kind == "Geometric, 100 nodes" and 2 <= doses <= 4
            )
            for name in names:
                groups[name].append(row)

    def rows() -> Iterator[list[object]]:
        for name, group in sorted(groups.items()):
            best, found, seconds, usual = np.transpose(group)
            means = [f"{x.mean():.2f}" for x in (best, usual, found)]
            excess = f"{found.mean() / best.mean() - 1:.2%}"
            times = f"{seconds.mean():.2f} ({seconds.max():.2f})"
            yield [name, len(best), *means, excess, (found == best).sum(), times]

    header = ["Graphs", "Cases", "Optimum", "`dominators`", "`barrier`", "Excess", "Optimal in"]
    print_table([*header, "Seconds (most)"], rows())


def grid(run: Run) -> None:
    """Two doses a step, from the centre of a 21 × 21 grid."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(21, 21))
    found = ((name, *episode(name, graph, [220], 2)) for name in ("dominators", "barrier"))
    rows = ([name, f"{infected:.0f}", f"{seconds:.2f}"] for name, infected, seconds in found)
    print_table(["Policy", "Infected", "Seconds"], rows)


def chance(run: Run) -> None:
    """Paired episodes, each on a network of its own, from one random case."""
    geometric = [nx.random_geometric_graph(100, 0.18, seed=seed) for seed in range(60)]
    problems: list[tuple[str, list[Any], dict[str, Any]]] = [
        *(("Geometric", geometric, {"transmission": p}) for p in (0.9, 0.7, 0.5, 0.3, 0.1)),
        ("Geometric, `recovery=0.3`", geometric, {"transmission": 0.3, "recovery": 0.3}),
    ]

    def row(name: str, graphs: list[Any], arguments: dict[str, Any]) -> list[object]:
        pool = epigym.NetworkSampler(graphs)
        setting = arguments | {"network": pool, "budget": 2, "horizon": 20}
        seeds = range(4 if run.quick else 40)
        usual, found = (episodes(policy, seeds, **setting) for policy in ("dominators", "barrier"))
        change = found[0] - usual[0]
        error = 1.96 * change.std(ddof=1) / np.sqrt(len(change))
        cells = [f"{usual[0].mean():.1f}", f"{change.mean():+.1f} ± {error:.1f}", f"{found[1]:.2f}"]
        return [name, arguments["transmission"], *cells]

    header = ["Networks", "Transmission", "`dominators`", "Change with `barrier`", "Seconds"]
    print_table(header, (row(*problem) for problem in problems))


if __name__ == "__main__":
    main(__doc__, {"optima": optima, "grid": grid, "chance": chance})
