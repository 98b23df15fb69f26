"""Reproduce Figures 2 to 9 of He and Van Mieghem (2020). Nodes are numbered from 0.

The 3 × 5 lattice is numbered row by row, and Figures 5 and 7 start at its corner. The paper's
random graphs and targets are drawn afresh. Figure 3 has five targets on karate, at time 10, and
10,000 simulations. Figure 8 has graphs of 16 nodes: 10 for each density, where the paper has 20.
Figure 11 of the appendix is not repeated. Figure 9 goes from node 1 to node 24 of karate:

  Policy                  Static mode, budget 2  Dynamic mode, budget 10
  uniform                 0.3543                 0.821
  differential-evolution  0.5954                 1.166
  static-gradient         0.5954                 1.168
  pontryagin                                     2.129

Departures from the paper's text:

- Increments are constant between decisions. A shorter `decision_interval` approaches its continuous
  control.
- Appendix B selects members as if minimising. The code maximises.
"""

from typing import Any

import networkx as nx
import numpy as np
from common import Run, main, print_table
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import epigym
from epigym.engine.batch import Engine
from epigym.engine.playing import play_steps
from epigym.networks.generators import lattice
from epigym.support.arrays import FloatArray
from epigym.tasks.induced_sis import InducedSIS
from epigym_baselines.induced_sis.least_budget import least_budget

LATTICE_TARGETS = [1, 2, 7, 14]


def play(problem: InducedSIS, name: str, episodes: int = 1) -> dict[str, Any]:
    """Mean results, and the first episode's increments as `boosts`, a row per step."""
    policy, engine = epigym.make_policy(name, problem), Engine(problem, episodes)
    first = engine.reset(range(episodes))
    policy.reset_batch(range(episodes))
    boosts = [out.allocation[0] for out in play_steps(engine, first, policy.act_batch)]
    means = {key: values.mean(axis=0) for key, values in engine.results().items()}
    return means | {"boosts": np.array(boosts)}


def on_lattice(**arguments: Any) -> InducedSIS:
    return InducedSIS(network=lattice(3, 5), initial_infected=[0], **arguments)


def on_karate(source: int = 1, **arguments: Any) -> InducedSIS:
    return InducedSIS(network=epigym.load_network("karate"), initial_infected=[source], **arguments)


def panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((4.2 * count, 3.4), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def payoff_by_budget(run: Run, number: int, mode: str, policy: str) -> None:
    budgets = np.geomspace(0.01, 100, 3 if run.quick else 9)
    (figure, (axes,)), rows = panels(1), []
    for target in LATTICE_TARGETS:
        problem = on_lattice(targets=[target], mode=mode)
        payoffs = [play(problem.replace(budget=c), policy)["objective"] for c in budgets]
        axes.semilogx(budgets, payoffs, "o-", label=f"target {target}")
        rows.append([target, *(f"{payoff:.3f}" for payoff in payoffs)])
    print_table(["Target", *(f"C = {budget:.3g}" for budget in budgets)], rows)
    axes.set(xlabel="budget", ylabel=f"{mode} payoff")
    axes.legend()
    run.save(figure, f"he-van-mieghem-{number}")


def figure_2(run: Run) -> None:
    """The steady state of one target on the lattice."""
    payoff_by_budget(run, 2, "static", "static-gradient")


def figure_3(run: Run) -> None:
    """A static plan for five random targets, on NIMFA and on the Markov process."""
    targets = np.random.default_rng(0).choice(34, 5, replace=False).tolist()
    (figure, (axes,)), rows = panels(1), []
    for budget in (1, 5, 20):
        problem = on_karate(33, targets=targets, mode="static", budget=budget, horizon=10)
        markov = problem.replace(stochastic=True)
        nimfa = 5 * play(problem, "static-gradient")["curve"]
        exact = 5 * play(markov, "static-gradient", 200 if run.quick else 10_000)["curve"]
        (line,) = axes.plot(problem.curve_times, nimfa, label=f"C = {budget}")
        axes.plot(problem.curve_times, exact, "--", color=line.get_color())
        rows.append([budget, f"{nimfa[-1]:.2f}", f"{exact[-1]:.2f}"])
    print_table(["Budget", "Targets infected at time 10: NIMFA", "Markov process"], rows)
    axes.set(xlabel="time", ylabel="targets infected", title="NIMFA (solid), Markov (dashed)")
    axes.legend()
    run.save(figure, "he-van-mieghem-3")


def figure_4(run: Run) -> None:
    """Static increments against degree, and against the mean hops to the targets."""
    network, rng = epigym.load_network("karate"), np.random.default_rng(0)
    hops = nx.floyd_warshall_numpy(network.to_networkx(), weight=None) + 2 * np.eye(34)
    (figure, both), rows = panels(2), []
    for count in (2, 10, 30):
        targets = rng.choice(34, count, replace=False).tolist()
        problem = on_karate(targets=targets, mode="static", budget=2)
        boost = play(problem, "static-gradient")["boosts"][0]
        measures = (network.degrees, hops[:, targets].mean(axis=1))
        rows.append([count, *(f"{np.corrcoef(boost, x)[0, 1]:.2f}" for x in measures)])
        for axes, x, label in zip(both, measures, ("degree", "mean hops to targets"), strict=True):
            axes.scatter(x, boost, s=14, label=f"{count} targets")
            axes.set(xlabel=label, ylabel="Δβ")
    print_table(["Targets", "Correlation of Δβ with degree", "With mean hops"], rows)
    both[0].legend()
    run.save(figure, "he-van-mieghem-4")


def draw_control(axes: Axes, problem: InducedSIS, held: FloatArray | None = None) -> None:
    """The optimal increments of the six nodes that get most, beside constant ones if given."""
    boosts = play(problem, "pontryagin")["boosts"]
    for rank, node in enumerate(np.argsort(-np.square(boosts).sum(axis=0))[:6]):
        style: dict[str, Any] = {"color": f"C{rank}", "linewidth": 1.3}
        axes.stairs(boosts[:, node], problem.curve_times, baseline=None, label=str(node), **style)
        if held is not None:
            axes.axhline(held[node], linestyle="--", **style)
    axes.set(xlabel="time", ylabel="Δβ", title=f"C = {problem.budget}")
    axes.legend(title="node", ncols=3, fontsize="small")


def figure_5(run: Run) -> None:
    """The optimal control from a corner of the lattice to node 8, four hops away."""
    figure, both = panels(2)
    for axes, budget in zip(both, (0.5, 10), strict=True):
        draw_control(axes, on_lattice(targets=[8], budget=budget))
    run.save(figure, "he-van-mieghem-5")


def figure_6(run: Run) -> None:
    """The payoff of the optimal control for one target on the lattice."""
    payoff_by_budget(run, 6, "dynamic", "pontryagin")


def figure_7(run: Run) -> None:
    """The least budget for a payoff of 1, against two distances from the source."""
    graph, targets = lattice(3, 5).to_networkx(), range(1, 15, 3 if run.quick else 1)
    costs = [least_budget(on_lattice(targets=[target]), 1) for target in targets]
    (figure, both), rows = panels(2), []
    for axes, name, distance, printed in (
        (both[0], "hops", nx.shortest_path_length, 0.907),
        (both[1], "effective resistance", nx.resistance_distance, 0.983),
    ):
        x: list[Any] = [distance(graph, 0, target) for target in targets]
        rows.append([name, f"{np.corrcoef(x, costs)[0, 1]:.3f}", printed])
        axes.scatter(x, costs)
        axes.set(xlabel=f"{name} from the source", ylabel="least budget")
    print_table(["Distance", "Correlation with the least budget", "The paper's"], rows)
    run.save(figure, "he-van-mieghem-7")


def cost_of(graph: "nx.Graph[Any]", targets: list[int]) -> float:
    """The least budget for a payoff of 1 for each target on average, from node 0."""
    network = epigym.Network.from_networkx(graph)
    problem = InducedSIS(network=network, initial_infected=[0], targets=targets)
    return least_budget(problem, len(targets))


def figure_8(run: Run) -> None:
    """The least budget by the number of targets: on a star, and on connected random graphs."""
    counts, rng = [1, 15] if run.quick else [1, 3, 5, 15], np.random.default_rng(0)
    figure, (left, right) = panels(2)
    star = [cost_of(nx.star_graph(15), list(range(1, count + 1))) for count in counts]
    left.plot(counts, star, "o-")
    left.set(xlabel="target leaves, of 15", ylabel="least budget", ylim=(0, 1.2 * max(star)))
    rows = [["star", *(f"{cost / star[0]:.2f}" for cost in star)]]
    for density in (0.2, 0.4, 0.8):
        costs: list[list[float]] = []
        while len(costs) < (1 if run.quick else 10):
            graph = nx.gnp_random_graph(16, density, seed=int(rng.integers(2**31)))
            if nx.is_connected(graph):
                # Every node is a target once at each size, or sampling noise hides the trend.
                order = rng.permutation(range(1, 16))
                splits = [order.reshape(-1, count).tolist() for count in counts]
                costs.append([sum(cost_of(graph, s) for s in sets) / len(sets) for sets in splits])
        means = np.mean(costs, axis=0)
        right.semilogx(np.divide(counts, 16), means / means[0], "o-", label=f"p = {density}")
        rows.append([f"random, p = {density}", *(f"{cost / means[0]:.2f}" for cost in means)])
    print_table(["Cost relative to one target", *map(str, counts)], rows)
    right.set(xlabel="share of nodes that are targets", ylabel="mean cost, relative to one target")
    right.legend()
    run.save(figure, "he-van-mieghem-8")


def figure_9(run: Run) -> None:
    """Constant against varying increments on karate, from node 1 to node 24."""
    names = ["uniform", "differential-evolution", "static-gradient", "pontryagin"]
    budgets = [1, 10] if run.quick else [0.1, 0.3, 1, 3, 10, 30, 100]
    problem = on_karate(targets=[24], budget=10)
    played = {name: [play(problem.replace(budget=c), name) for c in budgets] for name in names}
    at_ten = {name: played[name][budgets.index(10)] for name in names}
    steady = {name: play(problem.replace(mode="static", budget=2), name) for name in names[:3]}
    cells = {name: f"{result['objective']:.4f}" for name, result in steady.items()}
    print_table(
        ["Policy", "Static mode, budget 2", "Dynamic mode, budget 10"],
        [[name, cells.get(name, ""), f"{at_ten[name]['objective']:.3f}"] for name in names],
    )
    figure, (left, middle, right) = panels(3)
    for name in (names[0], *names[2:]):
        left.semilogx(budgets, [result["objective"] for result in played[name]], "o-", label=name)
    left.set(xlabel="budget", ylabel="payoff")
    left.legend()
    draw_control(middle, problem, at_ten["static-gradient"]["boosts"][0])
    nodes = np.argsort(-np.square(at_ten["pontryagin"]["boosts"]).sum(axis=0))[:6]
    for name, line in (("pontryagin", "-"), ("static-gradient", "--")):
        spent = np.array([np.square(result["boosts"]).sum(axis=0) for result in played[name]])
        for rank, node in enumerate(nodes):
            right.semilogx(budgets, spent[:, node] / spent.sum(axis=1), line, color=f"C{rank}")
    right.set(xlabel="budget", ylabel="node's share of the budget")
    right.set_title("pontryagin (solid), static (dashed)")
    run.save(figure, "he-van-mieghem-9")


if __name__ == "__main__":
    parts = [figure_2, figure_3, figure_4, figure_5, figure_6, figure_7, figure_8, figure_9]
    main(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
