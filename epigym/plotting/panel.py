"""A network on one pair of axes, redrawn for each scene."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epigym.networks.network import Network
from epigym.plotting.edges import MOST_EDGES, Edges, opacity
from epigym.plotting.groups import Groups
from epigym.plotting.layout import Layout
from epigym.plotting.scene import Scene
from epigym.support.arrays import FloatArray

# Mostly Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLANK = "#e4e4e4"
_STATES = {
    "susceptible": _BLANK,
    "exposed": "#f0c230",
    "infected": "#d5400a",
    "at risk": "#d5400a",
    "recovered": "#55556a",
    "vaccinated": "#009e73",
    "immune": "#009e73",
    "unknown": "#ffffff",
    "recently negative": "#8fd0f5",
    "found": "#a0288c",
    "tested positive": "#a0288c",
    "symptoms": "#d5400a",
}
# For further states that are like one of the above.
_SHADES = {
    "exposed": ("#fbe9a0", "#b89000"),
    "infected": ("#8a1500", "#f59a78", "#cc79a7", "#e69f00"),
    "recovered": ("#9a9ab4", "#1e1e28"),
    "vaccinated": ("#8fdcc0", "#005a40"),
}
_SPARE = ("#cc79a7", "#56b4e9", "#e69f00", "#882255", "#999933", "#332288")
_RESOURCES = ("#0072b2", "#aa3399", "#117733", "#000000", "#999933", "#56b4e9")


def _colours_of(scene: Scene) -> dict[str, str]:
    """States that are alike get shades of one colour. One with the usual name comes first."""
    spare, like = cycle(_SPARE), scene.likenesses
    shades = {usual: cycle([_STATES[usual], *_SHADES.get(usual, ())]) for usual in like.values()}
    shaded = {name: next(shades[like[name]]) for name in sorted(like, key=lambda x: x != like[x])}
    names = scene.states | (scene.known or {})
    return {name: shaded.get(name) or _STATES.get(name) or next(spare) for name in names}


class Panel:
    """With `known`, it shows what a policy knows rather than the truth."""

    def __init__(
        self, axes: Axes, network: Network, layout: Layout, scene: Scene, known: bool = False
    ) -> None:
        self._known = known
        points = layout.points
        self._axes, self._points = axes, points
        self._edges = np.random.default_rng(0).permutation(network.n_edges)[:MOST_EDGES]
        self._segments = points[network.edges[self._edges]]
        self._colours = _colours_of(scene)
        area = float(np.clip(5000 / network.n_nodes, 2, 110))
        self._line = float(np.clip(np.sqrt(area) / 5, 0.4, 1.8))
        self._opacity = opacity(len(self._edges))

        axes.set_axis_off()
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.09)
        self._contacts = Edges(axes, network, points)
        if layout.groups:
            self._name_groups(layout.groups)
        self._lines = LineCollection([], linewidths=self._line, zorder=2)
        axes.add_collection(self._lines, autolim=False)
        x, y = points.T
        self._nodes = axes.scatter(x, y, area, edgecolors="#777", lw=self._line / 4, zorder=3)
        self._rings = [
            axes.scatter([], [], area * (2.4 + 1.5 * i), facecolors="none", lw=self._line, zorder=4)
            for i in range(len(scene.given))
        ]
        x, y = points[scene.targets].T
        axes.scatter(x, y, area * 3, marker="s", facecolors="none", edgecolors="k", lw=0.8)

    def show(self, scene: Scene, heading: str) -> None:
        self._contacts.show(scene.network_step)
        self._nodes.set_facecolor(self._shades(scene))  # type: ignore[arg-type]
        for ring, colour, given in zip(
            self._rings, cycle(_RESOURCES), scene.given.values(), strict=False
        ):
            amounts = given[self._edges] if scene.on_edges else given
            chosen = amounts > 1e-6
            tints = np.tile([*to_rgb(colour), 1], (chosen.sum(), 1))
            tints[:, 3] = 0.1 + 0.9 * amounts[chosen] / amounts.max(initial=1)
            if scene.on_edges:
                tints[:, 3] *= self._opacity
                self._lines.set_segments(list(self._segments[chosen]))
                self._lines.set_color(tints.tolist())
            else:
                ring.set_offsets(self._points[chosen])
                ring.set_edgecolor(tints.tolist())
        title = f"{heading}\n{scene.title}"
        if scene.known:
            title = f"What is known: {heading}" if self._known else f"The truth: {title}"
        self._axes.set_title(title, fontsize=10, parse_math=False)

    def add_legend(self, figure: Figure, scene: Scene, height: float, columns: int) -> None:
        """Centre a legend at `height`, a share of the figure's."""
        keys = [
            Line2D([], [], ls="", marker="o", ms=8, mfc=colour, mec="#777", mew=0.5, label=name)
            for name, colour in self._colours.items()
        ]
        line, marker = ("-", "") if scene.on_edges else ("", "o")
        keys += [
            Line2D([], [], ls=line, marker=marker, ms=10, mfc="none", mew=1.6, c=colour, label=name)
            for name, colour in zip(scene.given, cycle(_RESOURCES), strict=False)
        ]
        if scene.targets.any():
            keys.append(Line2D([], [], ls="", marker="s", ms=10, mfc="none", c="k", label="target"))
        figure.legend(
            handles=keys,
            loc="center",
            bbox_to_anchor=(0.5, height),
            ncols=columns,
            frameon=False,
            fontsize=9,
            columnspacing=1.0,
            handletextpad=0.3,
        )

    def _name_groups(self, groups: Groups) -> None:
        """Each name stands on the outer side of its group."""
        for number, name in enumerate(groups.names):
            points = self._points[groups.member == number]
            centre = points.mean(axis=0)
            x, y = outwards = centre / (np.linalg.norm(centre) or 1)
            place = centre + outwards * (((points - centre) @ outwards).max() + 0.06)
            self._axes.update_datalim([place + 0.05 * outwards])
            self._axes.text(
                place[0],
                place[1],
                name,
                ha="left" if x > 0.5 else "right" if x < -0.5 else "center",
                va="bottom" if y > 0.5 else "top" if y < -0.5 else "center",
                fontsize=8,
                color="#444",
                parse_math=False,
            )

    def _shades(self, scene: Scene) -> FloatArray:
        """Mix the states' colours by the roots of their shares, so that small shares show."""
        states = scene.known if self._known and scene.known else scene.states
        shares = np.clip(list(states.values()), 0, 1)
        weights = np.sqrt(np.vstack([shares, np.maximum(1 - shares.sum(axis=0), 0)]))
        colours = np.array([*(to_rgb(self._colours[name]) for name in states), to_rgb(_BLANK)])
        return np.asarray(np.clip((weights / weights.sum(axis=0)).T @ colours, 0, 1))
