"""Reproduce Figures 3 to 9 of Kalogeratos et al., and compare decision intervals.

We chose these settings ourselves: the mean degree of 8, the horizon, the grids of rates, the
campaign budgets and the sizes of the errors in Figure 9.

Figures 3 and 4 have 20 episodes on 300 nodes, deciding at every event. The first three rows are on
one random network with no healing, where infection has a slope of 0.01 (nearly linear), 0.3 and 2.
In each, a node with four infected neighbours is infected at rate 10.

  Case                                 random     lrsr       lrie       mcm        glrie
  slope 0.01                           0.23±0.02  0.15±0.01  0.08±0.00  0.08±0.00  0.08±0.00
  slope 0.3                            0.18±0.02  0.12±0.01  0.09±0.00  0.09±0.00  0.09±0.00
  erdos-renyi, no healing              0.49±0.01  0.46±0.01  0.36±0.04  0.22±0.02  0.12±0.01
  preferential-attachment, no healing  0.48±0.01  0.21±0.03  0.21±0.03  0.15±0.01  0.09±0.00
  hierarchical, no healing             0.50±0.01  0.07±0.00  0.07±0.00  0.06±0.00  0.06±0.00
  erdos-renyi, healing                 0.42±0.01  0.24±0.04  0.19±0.03  0.14±0.01  0.11±0.01
  preferential-attachment, healing     0.39±0.02  0.12±0.01  0.13±0.01  0.11±0.01  0.08±0.00
  hierarchical, healing                0.42±0.01  0.06±0.00  0.06±0.00  0.06±0.00  0.09±0.00

Figure 5 is on the largest component of `polblogs`, with decisions every 0.002. We lack the paper's
network of 361 Ugandan households.

Figures 6 to 8 model a campaign against vaping. The paper gives an infection slope of 2 in its text
and 1 in Figure 6, and no clear unit of time. We take a slope of 1, and for three years 0.0259
units, in which the share vaping rises from 20% to 28% with no campaign. Our copy of
`spanish-high-school` does not say which ties are friendly and which hostile. No campaign brings
vaping below its starting level. Percentages at the end, each ± 0.1 over 1,000 episodes:

  Budget  Revisions a year  random  hdn   glrie
  5       1                 27.1    27.1  27.0
  5       12                27.0    27.0  26.8
  30      1                 22.6    22.5  22.1
  30      12                21.5    21.6  21.0

Figure 9 multiplies the infection's saturation and slope by 0.25 to 4, and divides the healing's
likewise.
"""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from common import Run, main, print_table
from matplotlib.figure import Figure

import epigym
from epigym import SaturatingRate
from epigym.support.arrays import FloatArray

RIVALS = ["random", "lrsr", "lrie", "mcm", "glrie"]
NO_HEALING = SaturatingRate(0, 0, 1)
VAPING = {"infection": SaturatingRate(0, 8, 1), "healing": SaturatingRate(0, 8, 0.5)}
CAMPAIGNS = ["random", "hdn", "glrie"]
BUDGETS, FREQUENCIES = [5, 15, 30], [12, 4, 2, 1]


def compare(names: list[str], episodes: int, **arguments: Any) -> dict[str, Any]:
    results = epigym.evaluate(
        "CompetitiveSIS", names, episodes=episodes, progress=False, **arguments
    )
    return {name: results[name] for name in names}


def summary(values: FloatArray, digits: int = 3) -> str:
    margin = 1.96 * values.std(ddof=1) / np.sqrt(len(values))
    return f"{values.mean():.{digits}f} ± {margin:.{digits}f}"


def curves(run: Run, name: str, cases: dict[str, dict[str, Any]]) -> None:
    """The share infected over time, in rows of three cases."""
    figure, rows = Figure((10, 0.9 * len(cases) + 0.3), layout="constrained"), []
    panels = figure.subplots(len(cases) // 3, 3, sharex=True, sharey=True).ravel()
    interval = 0.005 if run.quick else "event"
    for axes, (title, case) in zip(panels, cases.items(), strict=True):
        names = RIVALS[2:] if run.quick else RIVALS
        results = compare(names, 2 if run.quick else 20, decision_interval=interval, **case)
        for policy, result in results.items():
            axes.plot(result.times, result.curve, f"C{RIVALS.index(policy)}", label=policy)
        axes.set_title(title, fontsize=10)
        rows.append([title, *(summary(result.objective, 2) for result in results.values())])
    print_table(["Case", *names], rows)
    figure.supxlabel("time")
    figure.supylabel("share infected")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    run.save(figure, name)


def intervals(run: Run) -> None:
    """How often the policy decides, and what happens in between."""
    names, rows = ["random", "lrie", "mcm(order='spectral')", "mcm", "glrie"], []
    network = epigym.load_network("erdos-renyi")
    cases = [("event", "priority"), (0.005, "priority"), (0.02, "priority"), (0.02, "fixed")]
    for interval, hold in cases:
        episodes = 2 if run.quick else 30 if interval == "event" else 100
        results = compare(names, episodes, network=network, decision_interval=interval, hold=hold)
        rows.append([interval, hold, *(summary(r.objective) for r in results.values())])
    print_table(["decision_interval", "hold", *names], rows)


def figure_3(run: Run) -> None:
    """From linear to saturating infection, with the rate at four infected neighbours kept at 10."""
    base = {"network": epigym.load_network("erdos-renyi"), "healing": NO_HEALING}
    cases = {
        f"slope {slope}": base | {"infection": SaturatingRate(0, 10 / np.tanh(4 * slope), slope)}
        for slope in (0.01, 0.3, 2)
    }
    curves(run, "kalogeratos-3", cases)


def figure_4(run: Run) -> None:
    """Three kinds of random network, without and with the spread of health."""
    kinds = ["erdos-renyi", "preferential-attachment", "hierarchical"]
    networks = {kind: epigym.load_network(kind) for kind in kinds}
    healing = {"no healing": NO_HEALING, "healing": SaturatingRate(0, 2, 0.25)}
    cases = {
        f"{kind}, {label}": {"network": networks[kind], "healing": healing[label]}
        for label, kind in product(healing, kinds)
    }
    curves(run, "kalogeratos-4", cases)


def figure_5(run: Run) -> None:
    """gLRIE's area over its rivals' on the political blogs, by the shape of the infection rate."""
    blogs = epigym.load_network("polblogs")
    component = blogs.components()
    blogs = blogs.subnetwork(component == np.bincount(component).argmax())
    levels, slopes = ([16], [0.03, 1]) if run.quick else ([4, 8, 16, 32], [0.03, 0.2, 1])
    base = {"network": blogs, "budget": 30, "treatment_rate": 130, "decision_interval": 0.002}
    figure, rows = Figure((10, 5.2), layout="constrained"), []
    for panels, healing in zip(figure.subplots(2, 3), [0, 2], strict=True):
        maps = np.zeros((3, len(slopes), len(levels)))
        for (y, slope), (x, level) in product(enumerate(slopes), enumerate(levels)):
            results = compare(
                ["glrie", "lrie", "mcm"],
                1 if run.quick else 3,
                infection=SaturatingRate(0, level, slope),
                healing=SaturatingRate(0, healing, 0.25),
                **base,
            )
            ratios = [results["glrie"].mean / results[name].mean for name in ("lrie", "mcm")]
            maps[:, y, x] = [results["glrie"].values["final_prevalence"].mean(), *ratios]
            rows.append([healing, level, slope, *(f"{value:.2f}" for value in maps[:, y, x])])
        titles = ["final share, glrie", "area, glrie / lrie", "area, glrie / mcm"]
        for axes, values, title in zip(panels, maps, titles, strict=True):
            colours, top = ("coolwarm", 2) if "/" in title else ("Oranges", 1.4)
            axes.imshow(values, cmap=colours, vmin=0, vmax=top, aspect="auto")
            for (y, x), value in np.ndenumerate(values):
                axes.text(x, y, f"{value:.2f}", ha="center", va="center")
            axes.set_xticks(range(len(levels)), map(str, levels))
            axes.set_yticks(range(len(slopes)), map(str, slopes))
            axes.set_title(f"{title}; {'healing' if healing else 'no healing'}", fontsize=10)
    figure.supxlabel("saturation of infection")
    figure.supylabel("slope of infection")
    print_table(["Healing", "Saturation", "Slope", *titles], rows)
    run.save(figure, "kalogeratos-5")


@cache
def school() -> dict[str, Any]:
    """The vaping study. Three years are the time in which 20% drifts to 28% untreated."""
    network = epigym.load_network("spanish-high-school")
    base = {"network": network, "initial_infected": "20%", "treatment_rate": 40, **VAPING}
    drift = compare(["none"], 400, seed=10**6, horizon=0.05, **base)["none"]
    horizon = float(np.interp(0.28, drift.curve, drift.times))
    print(f"Three years are {horizon:.4f} units of time.\n")
    return base | {"horizon": horizon, "hold": "fixed"}


def campaign(run: Run, names: list[str], budget: int, frequency: int) -> dict[str, Any]:
    interval = school()["horizon"] / (3 * frequency)
    episodes = 20 if run.quick else 1000
    return compare(names, episodes, budget=budget, decision_interval=interval, **school())


def final(result: Any) -> FloatArray:
    """The percentage vaping at the end of each episode."""
    return np.asarray(100 * result.values["final_prevalence"])


def figures_6_to_8(run: Run) -> None:
    """Campaigns against vaping, by budget and by revisions a year."""
    plans = {plan: campaign(run, CAMPAIGNS, *plan) for plan in product(BUDGETS, FREQUENCIES)}
    print_table(
        ["Budget", "Revisions a year", *(f"% vaping, {name}" for name in CAMPAIGNS)],
        [[*plan, *(summary(final(r), 1) for r in found.values())] for plan, found in plans.items()],
    )
    for number, label in [(6, "% vaping"), (8, "% fewer vaping than with random")]:
        figure = Figure((10, 6), layout="constrained")
        panels = figure.subplots(len(BUDGETS), len(FREQUENCIES), sharex=True, sharey=True).ravel()
        for axes, ((budget, frequency), found) in zip(panels, plans.items(), strict=True):
            for name, result in found.items():
                shown = result.curve if number == 6 else 1 - result.curve / found["random"].curve
                axes.plot(36 * result.times / result.times[-1], 100 * shown, label=name)
            axes.set_title(f"budget {budget}, {frequency} a year", fontsize=10)
        panels[0].legend()
        figure.supxlabel("month")
        figure.supylabel(label)
        run.save(figure, f"kalogeratos-{number}")
    figure = Figure((6, 4), layout="constrained")
    axes, often = figure.subplots(), np.array(FREQUENCIES)
    for (colour, name), budget in product(enumerate(CAMPAIGNS), BUDGETS):
        ends = [final(plans[budget, frequency][name]).mean() for frequency in FREQUENCIES]
        axes.plot(3 * budget * often, ends, f"C{colour}", label=name * (budget == BUDGETS[0]))
        axes.scatter(3 * budget * often, ends, 8 * often, f"C{colour}")
    axes.set(xscale="log", xlabel="treatments offered", ylabel="% vaping after three years")
    axes.set_title("A line per budget; larger dots revise more often")
    axes.legend()
    run.save(figure, "kalogeratos-7")


def figure_9(run: Run) -> None:
    """gLRIE with wrong parameters: the infection's scaled by a factor, the healing's divided."""
    factors = [0.5, 2] if run.quick else [0.25, 0.5, 0.8, 1.25, 2, 4]
    infection, healing = VAPING.values()
    mistaken = [
        f"glrie(infection='SaturatingRate(0,{infection.saturation * k},{infection.slope * k})',"
        f"healing='SaturatingRate(0,{healing.saturation / k},{healing.slope / k})')"
        for k in factors
    ]
    figure, rows = Figure((10, 3.2), layout="constrained"), []
    panels = figure.subplots(1, 3, sharey=True)
    for axes, plan in zip(panels, [(5, 2), (15, 4), (30, 12)], strict=True):
        found = campaign(run, [*CAMPAIGNS, *mistaken], *plan)
        true = final(found.pop("glrie"))
        excess = [100 * (final(result) - true) / true.mean() for result in found.values()]
        rows.append([*plan, *(summary(values, 1) for values in excess)])
        for colour, name in enumerate(CAMPAIGNS[:2]):
            axes.axhline(excess[colour].mean(), color=f"C{colour}", linestyle="--", label=name)
        axes.semilogx(factors, np.mean(excess[2:], axis=1), "C2o-", label="mistaken glrie", base=2)
        axes.set(title="budget {}, {} a year".format(*plan), xlabel="factor of error")
    panels[0].set_ylabel("% more vaping than with glrie")
    panels[0].legend()
    print_table(["Budget", "Revisions a year", *CAMPAIGNS[:2], *map(str, factors)], rows)
    run.save(figure, "kalogeratos-9")


if __name__ == "__main__":
    parts = [intervals, figure_3, figure_4, figure_5, figures_6_to_8, figure_9]
    main(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
