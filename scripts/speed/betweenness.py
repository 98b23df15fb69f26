"""Time the betweenness measures on portland, and compare them with the scores of Yang et al.

On two cores of an AMD EPYC, with the score files in EPIGYM_DATA. Times add up both cores:

  Measure                    CPU time  Sum (authors')   Correlation  Top quarter shared
  local flow, locality=0.02  1.0 s     2.2093 (2.2092)  1.000000     100.00%
  shortest path              11 s      3.8678 (3.8678)  1.000000     100.00%
  current flow, sampled      21 s      6.7443 (6.7239)  0.999975     99.70%
  igraph's edge betweenness  27 s
"""

import functools
import importlib
import os
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from epigym.networks.loading import load_network
from epigym.networks.measures.current_flow import current_flow_betweenness
from epigym.networks.measures.local_flow import local_flow_betweenness
from epigym.networks.measures.shortest_path import shortest_path_betweenness

MEASURES: dict[str, Callable[..., Any]] = {
    "local02": local_flow_betweenness,
    "shortest_path": shortest_path_betweenness,
    "current_flow": current_flow_betweenness,
}


def timed(name: str, compute: Callable[[], Any]) -> Any:
    start = time.process_time()
    scores = compute()
    print(f"{name}: {time.process_time() - start:.1f} s of CPU")
    return scores


def main() -> None:
    network = load_network("portland")
    for name, measure in MEASURES.items():
        measure(network.subnetwork(np.arange(100)))  # compiles the kernels
        ours = timed(name, functools.partial(measure, network))
        path = Path(os.environ.get("EPIGYM_DATA", ""), f"portlandsub_{name}_betweenness.txt")
        if path.is_file():
            theirs, quarter = np.loadtxt(path), len(ours) // 4
            shared = np.intersect1d(np.argsort(-ours)[:quarter], np.argsort(-theirs)[:quarter])
            print(
                f"  sum {ours.sum():.4f} against {theirs.sum():.4f}, "
                f"correlation {np.corrcoef(ours, theirs)[0, 1]:.6f}, "
                f"top quarter {len(shared) / quarter:.2%} the same"
            )
    if find_spec("igraph"):
        graph = importlib.import_module("igraph").Graph(network.edges.tolist())
        timed("igraph's edge betweenness", graph.edge_betweenness)


if __name__ == "__main__":
    main()
