"""`epigym plan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epigym.cli import options
from epigym.support.files import write_atomically
from epigym.support.spreadsheet import as_csv


def plan(
    target: options.Target,
    policy: Annotated[str, typer.Option(help="A name, module:callable or model file.")],
    network: options.NetworkOption = None,
    read: options.ReadOptions = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="The CSV file; else standard output.")] = None,
) -> None:
    """Write what a policy allocates at each step, as CSV in your own labels.

    Step 0 answers the initial state. A policy that reacts to the outbreak bases its later steps
    on one simulated episode, chosen by --seed.
    """
    import numpy as np

    from epigym.envs.players import policy_seed, reset_policy
    from epigym.envs.single import TaskEnv
    from epigym.policies.registry import make_policy

    scenario = options.one_scenario(target, options.task_arguments(network, read, settings))
    env = TaskEnv(scenario.task, **scenario.problem.arguments)
    obs, _ = env.reset(seed=seed)
    player = make_policy(policy, env)
    reset_policy(player, policy_seed(seed), env.problem)
    graph, on_edges = env.problem.network, env.problem.on_edges
    rows: list[list[Any]] = [
        ["step", *(["source", "target"] if on_edges else ["node"]), "allocation"]
    ]
    step, done = 0, False
    while not done:
        obs, _, done, _, info = env.step(player(obs))
        for unit in np.flatnonzero(info["allocation"] > 1e-9):
            names = [graph.labels[node] for node in (graph.edges[unit] if on_edges else [unit])]
            rows.append([step, *names, float(f"{info['allocation'][unit]:.6g}")])
        step += 1
    if out is None:
        print(as_csv(rows), end="")
    else:
        write_atomically(out, as_csv(rows))
        print(f"Wrote {len(rows) - 1} allocations to {out}")
