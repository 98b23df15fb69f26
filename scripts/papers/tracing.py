"""Whom to test during a hidden outbreak: the table of docs/appendix/planners.md."""

import networkx as nx
import numpy as np
from common import Run, main, print_table

import epigym

POLICIES = (
    "none",
    "random",
    "contacts",
    "degree",
    "mean-field",
    "mean-field(look_back=4, exponent=0.3)",
    "inference",
    "learned",
)


def table(run: Run) -> None:
    cases = {
        "with hubs": (nx.powerlaw_cluster_graph(1000, 4, 0.5, seed=1), 0.08),
        "small world": (nx.watts_strogatz_graph(1000, 10, 0.1, seed=1), 0.1),
    }
    columns = []
    for network, transmission in cases.values():
        given = {"network": network, "transmission": transmission}
        given |= {"budget": 10, "initial_infected": 10}
        results = [
            result
            for policy in POLICIES
            for result in epigym.evaluate(
                epigym.Scenario("Tracing", given),
                [policy],
                episodes=20 if run.quick else 80 if policy in ("inference", "learned") else 400,
            )
        ]
        cells = [(r.mean, r.objective.std(ddof=1) / np.sqrt(len(r.seeds))) for r in results]
        truth = results[0].scenario["reference_lines"]["truth"]
        column = [f"{mean:.3f} ± {error:.3f}" for mean, error in cells]
        columns.append([*column, f"{truth['mean']:.3f}"])
    names = [*(f"`{policy}`" for policy in POLICIES), "Seeing who is ill"]
    print_table(["Policy", *cases], zip(names, *columns, strict=True))


if __name__ == "__main__":
    main(__doc__, {"table": table})
