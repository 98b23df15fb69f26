"""Reproduce the comparisons and the statistics of immunized sets of Altarelli et al. (2014).

Unless stated, the model is SIR with q = 0.1 and p = 0.5. We lack the paper's friendship network of
685 students. These are energies. In the karate club a node costs the price times half its degree,
and in the random 4-regular graphs of 200 nodes it costs 0.7:

  Network                      degree   eigenvector  greedy   annealing  bp       max-sum
  Karate, price 0.2            11.3882  11.3710      11.1065  10.1504    10.1660  10.1504
  Karate, price 0.6            25.9661  25.5205      25.7135  24.5216    24.5216  24.5216
  Karate, price 0.2, q = 0.01  7.2855   6.9872       6.9872   6.7024     6.7024   6.7024
  Regular, seed 0              81.33    82.00        82.03    78.38      78.18    78.08
  Regular, seed 1              82.19    81.78        81.72    78.54      78.73    78.29
  Regular, seed 2              81.36    81.76        81.37    78.89      78.28    78.54

On the first regular graph with 30% immunized, going from β = 0 to 3 lowers the mean SIR risk from
0.399 to 0.280, and the entropy per node from 0.611 to 0.460. Points that did not converge in 150
sweeps, as is common at β = 6 and 10, are left out.

Mean field meets simulation on a regular graph of 1,000 nodes with nobody immune. The share infected
is off by at most 0.004 in SIR and 0.008 in SIS at q = 0.1, and by 0.41 and 0.11 at 0.001.

On an AMD EPYC, a sweep of `max-sum` takes 0.11 s on a regular graph of 1,000 nodes, 0.53 s on 5,000
and 1.06 s on 10,000.
"""

import time
import warnings
from typing import Any

import numpy as np
from common import Run, main, print_table
from matplotlib.figure import Figure
from scipy.special import entr

import epigym
from epigym.engine.batch import Engine
from epigym.support.arrays import BoolArray, FloatArray
from epigym.support.errors import EpigymWarning
from epigym.tasks.immunization import Immunization
from epigym.tasks.registry import make_problem
from epigym_baselines.immunization.bp import Beliefs, belief_propagation
from epigym_baselines.immunization.max_sum import MaxSum
from epigym_baselines.immunization.planner import energy

NAMES = ["degree", "eigenvector", "greedy", "annealing", "bp", "max-sum"]


def regular(n_nodes: int = 200, seed: int = 0, **arguments: Any) -> Immunization:
    spec = f"random-regular(n_nodes={n_nodes}, degree=4, seed={seed})"
    problem = make_problem("Immunization", network=spec, **arguments)
    assert isinstance(problem, Immunization)
    return problem


def chosen(name: str, problem: Immunization) -> BoolArray:
    policy: Any = epigym.make_policy(name, problem)
    return np.asarray(policy.immune)


def energies(problem: Immunization, names: list[str]) -> list[str]:
    return [f"{energy(problem, chosen(name, problem)):.4f}" for name in names]


def beliefs_at(problem: Immunization, beta: float) -> Beliefs:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpigymWarning)  # the tables say what did not converge
        return belief_propagation(problem, inverse_temperature=beta, tolerance=1e-3, max_sweeps=150)


def prevalences(problem: Immunization, immune: BoolArray, episodes: int) -> FloatArray:
    engine = Engine(problem, episodes)
    engine.reset(range(episodes))
    engine.step(np.tile(immune.astype(np.float32), (episodes, 1)))
    return np.asarray(engine.results()["prevalence"])


def karate(run: Run) -> None:
    """Energies when a node costs the price times half its degree."""
    network, rows = epigym.load_network("karate"), []
    for q, price in [(0.1, 0.2), (0.1, 0.6), (0.01, 0.2)][: 1 if run.quick else None]:
        problem = Immunization(network=network, self_infection=q, cost=price * network.degrees / 2)
        nobody = energy(problem, np.zeros(network.n_nodes, bool))
        rows.append([q, price, f"{nobody:.4f}", *energies(problem, NAMES)])
    print_table(["q", "Price", "none", *NAMES], rows)


def comparison(run: Run) -> None:
    """Energies on random 4-regular graphs, at a cost of 0.7 a node."""
    cases = [(50, 0)] if run.quick else [(200, 0), (200, 1), (200, 2)]
    print_table(
        ["Nodes", "Graph seed", *NAMES],
        ([*case, *energies(regular(*case, cost=0.7), NAMES)] for case in cases),
    )


def temperatures(run: Run) -> None:
    """Infection and entropy against the share immunized, and the distribution of risk."""
    n_nodes, shown = 40 if run.quick else 200, 0.3
    shares = [0.1, shown] if run.quick else [0.05, 0.1, 0.2, shown, 0.4, 0.5]
    figure = Figure((10, 5.6), layout="constrained")
    rows = []
    for model, (infection, entropy, risk) in zip(
        ["sir", "sis"], figure.subplots(2, 3), strict=True
    ):
        grid = np.linspace(0, 0.5, 51)
        entropy.plot(grid, entr(grid) + entr(1 - grid), ":", color="black", label="all sets")
        for beta in [0, 3, 6, 10]:
            points = []
            for share in shares:
                problem = regular(n_nodes, model=model, budget=round(share * n_nodes))
                found = beliefs_at(problem, beta)
                point = [found.immune.mean(), found.risk.mean(), found.entropy / n_nodes]
                points.append(point if found.converged else [np.nan] * 3)
                if share == shown:
                    rows.append([model, beta, *(f"{x:.3f}" for x in point), found.converged])
                if share == shown and found.converged:
                    # Cumulative, since a histogram would show the grid of the messages.
                    weights = found.risk_distribution.ravel()
                    risk.ecdf(found.risk_values.ravel(), weights, color=f"C{len(infection.lines)}")
            immune, infected, nats = np.transpose(points)
            infection.plot(immune, infected, ".-", label=f"β = {beta}")
            entropy.plot(immune, nats, ".-")
        infection.set(xlabel="share immunized", ylabel=f"{model.upper()}: mean risk")
        entropy.set(xlabel="share immunized", ylabel="entropy per node")
        risk.set(xlabel=f"risk, with {shown:.0%} immunized", ylabel="cumulative share of nodes")
        infection.legend()
        entropy.legend()
    print_table(["Model", "β", "Immunized", "Mean risk", "Entropy per node", "Converged"], rows)
    run.save(figure, "altarelli-temperatures")


def simulation(run: Run) -> None:
    """The mean field against the stochastic process, with nobody immune."""
    n_nodes, chances = 200 if run.quick else 1000, np.linspace(0, 1, 5 if run.quick else 21)
    nobody, rows = np.zeros(n_nodes, bool), []
    figure = Figure((8, 3.2), layout="constrained")
    for model, axes in zip(["sir", "sis"], figure.subplots(1, 2), strict=True):
        episodes = (400 if model == "sir" else 10) // (5 if run.quick else 1)
        for q in [0.1, 0.01, 0.001]:
            base = regular(n_nodes, model=model, self_infection=q)
            problems = [base.replace(transmission=p) for p in chances]
            predicted = np.array([prevalences(x, nobody, 1)[0] for x in problems])
            simulated = [
                prevalences(x.replace(stochastic=True), nobody, episodes).mean() for x in problems
            ]
            (line,) = axes.plot(chances, predicted, label=f"q = {q}")
            axes.plot(chances, simulated, ".", color=line.get_color())
            error = np.abs(predicted - simulated)
            rows.append([model, q, f"{error.mean():.3f}", f"{error.max():.3f}"])
        axes.set(xlabel="transmission", ylabel="share infected", title=model.upper())
        axes.legend(title="lines: mean field\ndots: simulation")
    print_table(["Model", "q", "Mean error", "Largest error"], rows)
    run.save(figure, "altarelli-simulation")


def scaling(run: Run) -> None:
    """Processor time for a sweep of max-sum, with its set-up and the scoring of each set."""
    sweeps, rows = 3 if run.quick else 20, []
    for n_nodes in [10, 100, 1000] if run.quick else [10, 1000, 2000, 5000, 10_000]:
        problem = regular(n_nodes, cost=0.7)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EpigymWarning)  # it is stopped early on purpose
            start = time.process_time()
            MaxSum(problem, max_sweeps=sweeps, patience=None)
        each = (time.process_time() - start) / sweeps
        rows.append([n_nodes, f"{each * 1e3:.1f}", f"{each / n_nodes * 1e6:.1f}"])
    # The first row pays for loading the kernels.
    print_table(["Nodes", "Milliseconds per sweep", "Microseconds per node"], rows[1:])


if __name__ == "__main__":
    parts = [karate, comparison, temperatures, simulation, scaling]
    main(__doc__, {part.__name__: part for part in parts})
