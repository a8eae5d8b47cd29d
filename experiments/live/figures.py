"""The two figures of the live view."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from abm import Scenario
from abm.landscape import Landscape
from experiments.live.model import Frame, LiveModel
from experiments.output.figure_style import INK, grid, new_figure, plain, species_colours
from experiments.output.maps import draw_map

_WIDTH = 6.4  # inches, for a figure that shares the page's width with another
_LONG = 1.6  # A park this many times as wide as it is tall takes the whole width.
_PALE = LinearSegmentedColormap.from_list("pale", ["#F7F5EC", "#D5DFC8"])
_MARKERS = "o^sDvP"


def _width(landscape: Landscape) -> float:
    return 2 * _WIDTH if landscape.columns > _LONG * landscape.rows else _WIDTH


def park_picture(scenario: Scenario, frame: Frame) -> Figure:
    """Each animal as a mark, over the habitat and the home ranges that are held."""
    landscape, places = scenario.landscape, frame.places
    width = _width(landscape)
    height = float(np.clip((width - 1.6) * landscape.rows / landscape.columns, 1.5, 4.6))
    figure, (axis,) = new_figure(width=width, height=height + 1.3)
    draw_map(axis, landscape).set_cmap(_PALE)
    colours, compartments = species_colours(scenario.species), scenario.plan.compartments
    points, marks = places.points, []
    own = {name: np.isin(places.compartments, compartments.where(species=name)) for name in scenario.species}
    for index, (name, colour) in enumerate(colours.items()):
        number = int(own[name].sum())
        # A rare species is drawn larger and on top, or a common one would bury it.
        size, layer = np.clip(450 * width / max(number, 1), 2, 26), 3 + 1 / (1 + number)
        marker = _MARKERS[index % len(_MARKERS)]
        axis.scatter(*points[own[name]].T, size, colour, marker=marker, linewidths=0, zorder=layer, gid=name)
        marks += axis.plot([], [], marker, color=colour, markersize=5, label=plain(name))
    grounds = []
    for ranges, owners, dashes in zip(scenario.plan.ranges, places.owners, cycle(("-", "--", ":")), strict=False):
        holders = [compartments[index] for index in ranges.group]
        # Each sex may have a rule of its own, and then their ranges overlap.
        sex = holders[0].sex if len({holder.sex for holder in holders}) == 1 else ""
        patch = _draw_ranges(axis, landscape, owners, colours[holders[0].species], dashes)
        patch.set_label(plain(f"{sex} {holders[0].species} territory".strip()))
        grounds.append(patch)
    axis.set_title("Schematic map" if landscape.schematic else "Habitat", fontsize="medium")
    figure.legend(
        handles=[*marks, *grounds],
        loc="outside lower center",
        ncols=round(width / 1.7),
        frameon=False,
        fontsize="small",
    )
    return figure


def borders(landscape: Landscape, owners: NDArray[np.int32]) -> NDArray[np.float64]:
    """[sides, 2 ends, 2]: in km, each side of a plot that has different holders on its two hands."""
    held = np.pad(owners[::-1].T, 1, constant_values=-1)
    upright, level = np.argwhere(np.diff(held[:, 1:-1], axis=0)), np.argwhere(np.diff(held[1:-1], axis=1))
    sides = [np.stack([starts, starts + step], axis=1) for starts, step in ((upright, (0, 1)), (level, (1, 0)))]
    return np.concatenate(sides) * (landscape.cell_km * landscape.rows / len(owners))


def _draw_ranges(axis: Axes, landscape: Landscape, owners: NDArray[np.int32], colour: str, dashes: Any) -> Patch:
    tint = to_rgba(colour, 0.1)
    held = (owners >= 0)[..., None]
    axis.imshow(held * np.array(tint), extent=axis.images[0].get_extent(), interpolation="nearest")
    lines = LineCollection(list(borders(landscape, owners)), colors=colour, linewidths=0.8, linestyles=dashes)
    axis.add_collection(lines, autolim=False)
    return Patch(facecolor=tint, edgecolor=colour, linestyle=dashes)


def counts_picture(watch: LiveModel, frame: Frame) -> Figure:
    """A panel for each species: its count so far, and the mean field through the whole run."""
    colours = species_colours(watch.inputs.species)
    width = _width(watch.inputs.landscape)
    columns = min(len(colours), 3) if width > _WIDTH else 1
    rows = math.ceil(len(colours) / columns)
    height = max(2.7 if width > _WIDTH else 4.0, 1 + 1.5 * rows)
    figure, axes = grid(len(colours), columns, width=width, row=height / rows, sharex=True)
    for axis, (name, colour) in zip(axes, colours.items(), strict=False):
        counts = frame.counts[name]
        style = {"color": colour, "marker": "o", "markersize": 4, "markevery": [-1], "zorder": 3}
        axis.plot(watch.years[: len(counts)], counts, label="This run", **style)
        if name in watch.expected:
            axis.plot(watch.years, watch.expected[name], "--", color=INK, linewidth=1.1, label="Mean-field equations")
        axis.set(ylabel=plain(f"Animals: {name}"), ylim=(0, max(axis.dataLim.y1 * 1.08, 1)))
        axis.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    margin = 0.02 * watch.inputs.years
    axes[-1].set_xlim(watch.years[0] - margin, watch.years[-1] + margin)
    for axis in axes[-columns:]:
        axis.set_xlabel("Year" if watch.inputs.spec.start_year else "Years from the start")
    axes[-1].ticklabel_format(axis="x", useOffset=False)
    figure.legend(handles=list(axes[0].lines), loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure
