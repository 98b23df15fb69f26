"""Reproduce Figures 1 to 4 and Table I of Lokhov and Saad (2017).

Figures 1 and 4 use `us-hubs`: 61 airports and their 383 busiest routes, with transmission
proportional to flights in 2008, where the paper uses passengers. Figure 1 has random seeding and
doses of up to 0.1. In Figure 4 the outbreak starts at Atlanta, with horizon 10 and a budget of 3 in
place of the paper's 0.5 N. Means of 1,000 episodes, with 95% intervals:

  Policy       Airports infected
  none         60.12 ± 0.05
  random       43.68 ± 0.11
  dmp-planned  42.50 ± 0.20
  greedy       37.97 ± 0.18
  dmp-greedy   37.97 ± 0.18
  dmp-optimal  34.68 ± 0.22

Figure 2 is on `terrorists`, with a budget of 10% a step. Two nodes are due by step 2, two by step
4, three by step 6 and the rest by step 9. The targets and the random chances of transmission are
our own draws. The paper meets every target with a chance above 0.95.

Figure 3 splits a budget of 1.5 among three of `slovene-parties`, with horizon 3. The optimum gives
1 to SKD and 0.5 to ZS-ESS, for a spread of 4.80997. The paper's polynomial is matched when the rest
of the budget goes to party 2 (ZLSD), not party 3 as its text says.

Table I has the share active with transmission 0.99, seeds for 5% of the nodes and horizon 3. We
lack its sixth network, Web-sk. By message passing, with the paper's values in brackets:

  Network       euroroad       yeast          power-grid     ca-grqc        internet-as
  random        0.316 (0.305)  0.742 (0.736)  0.377 (0.367)  0.558 (0.565)  0.887 (0.880)
  hda           0.469 (0.480)  0.863 (0.863)  0.602 (0.602)  0.641 (0.644)  0.998 (0.998)
  k-shell       0.349 (0.160)  0.760 (0.769)  0.203 (0.209)  0.294 (0.296)  0.971 (0.969)
  ci(radius=2)  0.502 (0.500)  0.861 (0.861)  0.606 (0.605)  0.660 (0.660)  0.997 (0.996)
  ci(radius=4)  0.468 (0.468)  0.838 (0.838)  0.565 (0.565)  0.659 (0.658)  0.997 (0.994)
  uniform       0.324 (0.324)  0.752 (0.752)  0.397 (0.397)  0.634 (0.634)  0.891 (0.891)
  dmp           0.602 (0.513)  0.943 (0.856)  0.734 (0.601)  0.854 (0.710)  1.000 (0.972)
  dmp-gradient  0.606          0.951          0.738          0.840          1.000
  greedy        0.603          0.945          0.733          0.846          0.999

By simulation, over 200 episodes. Message passing overrates fractional seeds where there are loops,
as `uniform` and `dmp` show on `ca-grqc`:

  Network       euroroad  yeast  power-grid  ca-grqc  internet-as
  random        0.318     0.742  0.376       0.559    0.889
  hda           0.468     0.863  0.603       0.641    0.998
  k-shell       0.351     0.762  0.203       0.294    0.971
  ci(radius=2)  0.501     0.861  0.606       0.660    0.997
  ci(radius=4)  0.468     0.838  0.565       0.659    0.997
  uniform       0.320     0.741  0.378       0.559    0.888
  dmp           0.600     0.942  0.728       0.814    1.000
  dmp-gradient  0.606     0.950  0.738       0.840    1.000
  greedy        0.603     0.945  0.733       0.846    0.999
  Upper bound   0.617     0.958  0.752       0.859    1.000

Departures from the paper's text:

- Equation (13) has the wrong time index. The code follows (A1) to (A8).
- In (A5), φ(0) is the chance of being infected at first. That equals 1 − P_S(0) only while nobody
  is vaccinated, which fails on replanning.
- Equation (B7) is 0/0 at a = λ + ψ = 0. The code uses the equal form 2ε / (2ε − a + √(a² + 4ε²)).
- The chance of escaping seeding is printed as ∫exp(−νt) dt in (D3), and as exp(−ν(t) t) in (D4). It
  is exp(−∫ν dt).
- The updates (D11) to (D14) rest on those forms, and do not keep rates within bounds. `dmp` uses
  the barrier update of Appendix B, with the exact derivatives of the integration.
"""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from common import Run, main, print_table
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

import epigym
from epigym import rng
from epigym.dynamics import sir
from epigym.dynamics.nodes import INFECTED, SUSCEPTIBLE
from epigym.engine.batch import Engine
from epigym.engine.playing import play_steps
from epigym.problems.problem import Problem
from epigym.support.arrays import FloatArray, Observation
from epigym.tasks.seeding import Seeding
from epigym.tasks.vaccination import Vaccination
from epigym_baselines.dmp import marginals
from epigym_baselines.seeding.bound import linear_bound

SOLVERS = ["dmp", "dmp-gradient"]
HEURISTICS = ["random", "hda", "k-shell", "ci(radius=2)", "ci(radius=4)", "uniform"]
PRINTED_TABLE = {  # the paper's values, for the heuristics and then for dmp
    "euroroad": [0.305, 0.480, 0.160, 0.500, 0.468, 0.324, 0.513],
    "yeast": [0.736, 0.863, 0.769, 0.861, 0.838, 0.752, 0.856],
    "power-grid": [0.367, 0.602, 0.209, 0.605, 0.565, 0.397, 0.601],
    "ca-grqc": [0.565, 0.644, 0.296, 0.660, 0.658, 0.634, 0.710],
    "internet-as": [0.880, 0.998, 0.969, 0.996, 0.994, 0.891, 0.972],
}


def play(problem: Problem, name: str, episodes: int) -> Iterator[tuple[FloatArray, Observation]]:
    """Each step's allocations, and the observations that follow them."""
    policy, engine = epigym.make_policy(name, problem), Engine(problem, episodes)
    first = engine.reset(range(episodes))
    policy.reset_batch(range(episodes))
    for out in play_steps(engine, first, policy.act_batch):
        yield out.allocation, engine.observation(out)


def predicted_spread(problem: Seeding, seeds: FloatArray) -> float:
    """The number active at the horizon, by message passing, from seeds at the first step."""
    seeding = np.zeros((problem.n_steps, problem.n_units))
    seeding[0] = seeds
    return float(marginals(problem, seeding=seeding)[-1].sum())


def draw(
    axes: Axes, network: epigym.Network, places: FloatArray, title: str, **style: Any
) -> PathCollection:
    lines = list(places[network.edges])
    axes.add_collection(LineCollection(lines, linewidths=2 * network.weights, colors="0.7"))
    axes.set(title=title, xticks=[], yticks=[])
    return axes.scatter(places[:, 0], places[:, 1], edgecolors="black", zorder=3, **style)


def figure_1(run: Run) -> None:
    """Message passing against simulation, with random seeding and doses at once."""
    network, generator = epigym.load_network("us-hubs"), np.random.default_rng(0)
    first = network.labels[generator.integers(network.n_nodes)]
    problem = Vaccination(
        network=network, transmission="weight", horizon=5, initial_infected=[first]
    )
    seeding, doses = generator.uniform(0, 0.1, (2, 1, network.n_nodes)).repeat(
        problem.n_steps, axis=1
    )
    episodes = 5_000 if run.quick else 100_000
    # No task has both controls, so this steps the process itself.
    process, state = problem.process(), problem.new_state(episodes)
    state.status[:] = np.where(
        np.arange(network.n_nodes) == network.index(first), INFECTED, SUSCEPTIBLE
    )
    for row in range(episodes):
        key = rng.stream(0, rng.EPISODE, row)
        sir.resample(process, state, row, key, 0)
        for step in range(problem.n_steps):
            sir.advance(process, state, row, key, step, seeding[step], doses[step])
    simulated = (state.status == INFECTED).mean(axis=0)
    predicted = marginals(problem, seeding=seeding, doses=doses)[-1]
    error = np.abs(predicted - simulated)
    print_table(
        ["Episodes", "Mean error", "Largest error"],
        [[episodes, f"{error.mean():.4f}", f"{error.max():.4f}"]],
    )
    figure = Figure((4.8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", zorder=0)
    axes.scatter(simulated, predicted, s=14)
    axes.set(xlabel="simulation", ylabel="message passing", title="Chance of infection by step 5")
    run.save(figure, "lokhov-saad-1")


def figure_2(run: Run) -> None:
    """Targets with deadlines. The paper names neither its targets nor its chances: we draw them."""
    network, generator = epigym.load_network("terrorists"), np.random.default_rng(0)
    network = network.replace(weights=generator.random(network.n_edges))
    due = np.full(network.n_nodes, 9)
    due[generator.choice(network.n_nodes, 7, replace=False)] = [2, 2, 4, 4, 6, 6, 6]
    targets = dict(zip(network.labels, due.tolist(), strict=True))
    problem = Seeding(
        network=network, transmission="weight", budget="10%", horizon=9, targets=targets
    )
    episodes = 100 if run.quick else 2000
    active, rows = {}, []
    for name in SOLVERS:
        active[name] = np.array(
            [obs["infected"].mean(0) for _, obs in play(problem, name, episodes)]
        )
        met = active[name][due - 1, np.arange(network.n_nodes)]
        rows.append([name, f"{met.sum():.2f}", f"{met.min():.3f}"])
    print_table(["Policy", f"Targets on time, of {len(due)}", "Lowest chance of a target"], rows)
    places = np.array(list(nx.kamada_kawai_layout(network.to_networkx(), weight=None).values()))
    figure = Figure((13, 3.6), layout="constrained")
    for axes, step in zip(figure.subplots(1, 4), np.unique(due), strict=True):
        style = {"s": np.where(due == step, 110, 25), "cmap": "Greys", "vmin": 0, "vmax": 1}
        title = f"Step {step}: large nodes are due"
        dots = draw(axes, network, places, title, c=active["dmp"][step - 1], **style)
    figure.colorbar(dots, label="share of episodes active")
    run.save(figure, "lokhov-saad-2")


def figure_3(run: Run) -> None:
    """The objective over two free seeds. The paper's polynomial gives the rest to party 2."""
    network, parties = epigym.load_network("slovene-parties"), [0, 4, 1]
    labels = [network.labels[node] for node in parties]
    problem = Seeding(
        network=network, transmission="weight", budget=[1.5], horizon=3, controllable=labels
    )

    def spread(first: float, fifth: float) -> float:
        amounts = [first, fifth, max(1.5 - first - fifth, 0)]
        return predicted_spread(problem, np.bincount(parties, amounts, network.n_nodes) * 1.0)

    points = {"given": [(1, 0.5), (0.5, 1), (0.5, 0), (0.5, 0.5)]}
    points |= {name: [tuple(next(play(problem, name, 1))[0][0, parties[:2]])] for name in SOLVERS}
    print_table(
        ["Seeds", *map(str, labels[:2]), "Spread"],
        [[k, f"{x:.3f}", f"{y:.3f}", f"{spread(x, y):.5f}"] for k in points for x, y in points[k]],
    )
    grid = [(i / 20, j / 20) for i in range(21) for j in range(21) if 10 <= i + j <= 30]
    figure = Figure((5.8, 4.8), layout="constrained")
    axes = figure.subplots()
    heights = [spread(x, y) for x, y in grid]
    surface = axes.tricontourf(
        [x for x, _ in grid], [y for _, y in grid], heights, 20, cmap="coolwarm"
    )
    figure.colorbar(surface, label="parties active at step 3")
    for name, marker, colour in zip(SOLVERS, "o+", ["limegreen", "black"], strict=True):
        axes.plot(*points[name][0], marker, color=colour, ms=11, clip_on=False, label=name)
    axes.set(xlabel=f"seeding of {labels[0]}", ylabel=f"seeding of {labels[1]}")
    axes.legend(loc="lower left")
    run.save(figure, "lokhov-saad-3")


def figure_4(run: Run) -> None:
    """Vaccination among airports, with a budget of 3: the paper's 0.5 N stops any outbreak."""
    network = epigym.load_network("us-hubs")
    arguments: dict[str, Any] = {"transmission": "weight", "budget": 3, "initial_infected": ["ATL"]}
    names = ["none", "random", "dmp-planned", "greedy", "dmp-greedy", "dmp-optimal"]
    scenario = epigym.Scenario(task="Vaccination", arguments={"network": "us-hubs", **arguments})
    results = epigym.evaluate(scenario, names, episodes=20 if run.quick else 1000)
    figure = Figure((12, 7.5), layout="constrained")
    panels, rows = figure.subplots(2, 2).ravel(), []
    for name in names:
        infected = results[name].objective
        margin = 1.96 * infected.std(ddof=1) / np.sqrt(len(infected))
        rows.append([name, f"{infected.mean():.2f} ± {margin:.2f}"])
        line = "--" if name == "dmp-greedy" else "-"
        panels[1].plot(results[name].curve * network.n_nodes, line, label=name)
    print_table(["Policy", "Airports infected"], rows)
    panels[1].set(xlabel="step", ylabel="airports infected", title="Mean outbreak")
    panels[1].legend()

    problem = Vaccination(network=network, **arguments)
    places = np.column_stack([network.attributes[name] for name in ("longitude", "latitude")])
    *_, (_, last) = play(problem, "dmp-optimal", 1)
    colours = np.select([last["infected"][0] > 0, last["vaccinated"][0] > 0], ["r", "c"], "gold")
    title = "One dmp-optimal episode: infected (red), vaccinated (cyan)"
    draw(panels[0], network, places, title, c=colours)
    for axes, name in zip(panels[2:], ["greedy", "dmp-optimal"], strict=True):
        doses = next(play(problem, name, 1))[0][0]
        given = ", ".join(
            f"{network.labels[i]} {doses[i]:.2f}" for i in np.flatnonzero(doses > 0.05)
        )
        style = {"s": 15 + 150 * doses, "c": np.where(doses > 0.05, "c", "gold")}
        draw(axes, network, places, f"First doses of {name}", **style)
        axes.set_xlabel(given)
    run.save(figure, "lokhov-saad-4")


def table_1(run: Run) -> None:
    """The share of nodes active: by message passing as in the paper, then by simulation."""
    names = [*HEURISTICS, *SOLVERS, "greedy"]
    predicted, simulated = [], []
    for data_set, printed in list(PRINTED_TABLE.items())[: 1 if run.quick else None]:
        network = epigym.load_network(data_set)
        problem = Seeding(network=network, transmission=0.99, budget=["5%"], horizon=3)
        passing, playing = [data_set], [data_set]
        for column, name in enumerate(names):
            (seeds, _), *_, (_, last) = play(problem, name, 20 if run.quick else 200)
            # Some policies draw their seeds at random, so several plans are averaged.
            plans = seeds[:1] if (seeds == seeds[0]).all() else seeds[:20]
            share = np.mean([predicted_spread(problem, plan) for plan in plans]) / network.n_nodes
            paper = f" ({printed[column]:.3f})" if column < len(printed) else ""
            passing.append(f"{share:.3f}{paper}")
            playing.append(f"{last['infected'].mean():.3f}")
        predicted.append(passing)
        simulated.append([*playing, f"{linear_bound(problem) / network.n_nodes:.3f}"])
    print("By message passing (the paper's value):\n")
    print_table(["Network", *names], predicted)
    print("By simulation:\n")
    print_table(["Network", *names, "Upper bound"], simulated)


if __name__ == "__main__":
    parts = [figure_1, figure_2, figure_3, figure_4, table_1]
    main(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
