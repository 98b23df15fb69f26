"""Reproduce the epidemic curves, peaks and final sizes of Yang et al. (2021).

On `portland`, the paper's sample of 10,000 people, transmission is 0.036 and the outbreak starts in
the authors' cluster; `current-flow` is estimated from sampled pairs. On `facebook-counties`,
transmission is 0.0315 and every 100th county starts with cases.

With a budget of 50%, the final sizes on `portland` (± 0.003) and among the counties are:

  uniform        0.775  0.488
  high-degree    0.771  0.560
  shortest-path  0.670  0.497
  current-flow   0.664  0.511
  local-flow     0.571  0.394
  low-degree     0.470  0.365
  gradient       0.450  0.108

The paper calibrates transmission to a final size of 89%. This uses 85%, as the authors did later.
The paper's equations leave out infection within a population; the authors' code has it, and so does
Metapopulation-v0.
"""

import functools
from typing import Any

import numpy as np
from common import Run, main, print_table
from matplotlib.figure import Figure

import epigym
from epigym.benchmark.result import Result

STUDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "portland": ("Distancing", {"transmission": 0.036, "initial_infected": "initial_cluster"}),
    "facebook-counties": (
        "Metapopulation",
        {"transmission": 0.0315, "initial_infected": range(0, 3100, 100)},
    ),
}
SLOW = ["shortest-path", "current-flow"]
POLICIES = ["none", "uniform", "high-degree", *SLOW, "local-flow", "low-degree", "gradient"]
OURS = ["low-degree", "gradient"]

# The same Network each time, so that its betweenness is computed once.
network = functools.cache(epigym.load_network)


def policies(run: Run) -> list[str]:
    return [name for name in POLICIES if not (run.quick and name in SLOW)]


@functools.cache
def outcome(run: Run, study: str, policy: str, percent: int) -> Result:
    if policy == "none" and percent:
        return outcome(run, study, policy, 0)
    task, arguments = STUDIES[study]
    # Populations with a fixed start leave nothing to chance.
    episodes = 1 if task == "Metapopulation" else 5 if run.quick else 50
    arguments = arguments | {"network": network(study), "budget": f"{percent}%"}
    return epigym.evaluate(task, [policy], episodes=episodes, **arguments)[policy]


def curves(study: str, run: Run) -> None:
    """Active cases by day at a budget of 25%, then the peak and the final size by budget."""
    percents = [25, 50] if run.quick else [10, 20, 25, 30, 40, 50]
    figure = Figure((10, 3.4), layout="constrained")
    daily, peaks, sizes = figure.subplots(1, 3)
    last_day = 1.0
    for policy in policies(run):
        style: dict[str, Any] = {
            "color": "black" if policy == "none" else f"C{POLICIES.index(policy) - 1}",
            "linestyle": "--" if policy in OURS else "-",
        }
        result = outcome(run, study, policy, 25)
        times, curve = np.asarray(result.times), np.asarray(result.curve)
        daily.plot(times, curve, label=policy, **style)
        last_day = max(last_day, times[curve >= 0.02 * curve.max()][-1])
        for axes, name in ((peaks, "peak"), (sizes, "final_size")):
            means = [outcome(run, study, policy, x).values[name].mean() for x in percents]
            axes.plot(percents, means, marker=".", **style)
    daily.set(xlabel="day, at a budget of 25%", ylabel="share active", xlim=(0, last_day))
    peaks.set(xlabel="budget, % of edges", ylabel="peak share active", title=study)
    sizes.set(xlabel="budget, % of edges", ylabel="final size")
    figure.legend(loc="outside right center", frameon=False)
    run.save(figure, f"yang-{study}")


def table(run: Run) -> None:
    """Final sizes, with 95% intervals where episodes differ."""

    def cell(study: str, policy: str, percent: int) -> str:
        sizes = outcome(run, study, policy, percent).values["final_size"]
        if len(sizes) == 1:
            return f"{sizes[0]:.3f}"
        return f"{sizes.mean():.3f} ± {1.96 * sizes.std(ddof=1) / np.sqrt(len(sizes)):.3f}"

    columns = [(study, percent) for study in STUDIES for percent in (25, 50)]
    print_table(
        ["Policy", *(f"{study}, {percent}%" for study, percent in columns)],
        ([name, *(cell(study, name, x) for study, x in columns)] for name in policies(run)),
    )


if __name__ == "__main__":
    main(__doc__, {study: functools.partial(curves, study) for study in STUDIES} | {"table": table})
