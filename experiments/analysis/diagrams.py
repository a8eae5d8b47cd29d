"""Bifurcation diagrams, and maps of behaviour in two parameters."""

import itertools
import textwrap
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from deterministic import System
from deterministic.continuation import Scan
from deterministic.cycle_branches import CycleBranch
from deterministic.family import Family, Range
from deterministic.plane import Curve, Plane
from experiments.analysis.behaviour import Fate
from experiments.analysis.figures import Shown, shown
from experiments.analysis.regions import Regions
from experiments.output.figure_style import GREY, INK, PALETTE, legend_below, new_figure, panels, plain
from experiments.output.glossary import kind_name

_MARKERS = {"hopf": "s", "neimark-sacker": "s", "fold": "^", "transcritical": "D", "flip": "v"}
_MARKERS |= {"period-doubling": "v", "cycle-fold": "<", "torus": "o", "cycle-transcritical": "d"}
_DASHES = {"hopf": "-", "neimark-sacker": "-", "fold": "-.", "transcritical": "--", "flip": ":"}
_CYCLES = PALETTE[3]


def bifurcation_diagram(
    system: System, scan: Scan, cycles: Sequence[CycleBranch] = (), fates: Sequence[tuple[float, Fate]] = ()
) -> Figure:
    """Each variable's equilibria across the scan, its `cycles`, and its range where the start's fate is irregular."""
    parts = shown(system)
    figure, axes = panels(len(parts), height=3.4)
    irregular = [(value, fate.attractor) for value, fate in fates if fate.attractor and not fate.attractor.repeats]
    visits = _visits(system, scan) if irregular and system.discrete else None
    for axis, part in zip(axes, parts, strict=True):
        tops = [_usual_height(scan, part)]
        for branch in scan.branches:
            _draw_branch(axis, branch.values, part.of(branch.states), branch.stable, part.colour, 2)
        for one in cycles:
            turns = [part.of(states) for states in one.states]
            lines = np.sort(turns) if system.discrete else np.array([(turn.min(), turn.max()) for turn in turns])
            for line in lines.T:
                _draw_branch(axis, one.values, line, one.stable, _CYCLES, 1.4)
            tops.append(lines[one.stable].max(initial=0))
        if visits is not None:
            axis.plot(_visited_values(scan), part.of(visits).T, ",", color=PALETTE[4], alpha=0.5, zorder=1)
        for value, attractor in irregular:
            heights = part.of(attractor.states)
            if visits is None:
                axis.plot([value] * 2, [heights.min(), heights.max()], color=PALETTE[4], linewidth=3, alpha=0.6)
            tops.append(heights.max())
        for point in scan.bifurcations:
            turns = [
                x for one in cycles for value, x in zip(one.values, one.states, strict=True) if value == point.value
            ]
            tops.append(float(part.of(turns[0] if point.period and turns else point.state).max()))
            axis.plot(point.value, tops[-1], _MARKERS.get(point.kind, "X"), color=INK, markersize=5, zorder=4)
        top = max(tops) or 1.0
        axis.set(xlabel=plain(scan.name), ylabel=part.label, xlim=(scan.low, scan.high), ylim=(-0.04 * top, 1.08 * top))
    orange = "chaos, or no exact repeat" if visits is None else "where the start ends up"
    keys = [Line2D([], [], color=INK, linewidth=2, label="stable steady state")]
    keys += [Line2D([], [], color=_CYCLES, label="stable cycle")] * bool(cycles)
    keys += [Line2D([], [], color=GREY, linestyle="--", label="not stable")]
    keys += [Line2D([], [], color=PALETTE[4], linewidth=3, alpha=0.6, label=orange)] * bool(irregular)
    for kind in dict.fromkeys(point.kind for point in scan.bifurcations):
        keys.append(Line2D([], [], color=INK, marker=_MARKERS.get(kind, "X"), linestyle="", label=kind_name(kind)))
    legend_below(figure, keys)
    return figure


def _visited_values(scan: Scan) -> np.ndarray:
    return np.linspace(scan.low, scan.high, 602)[1:-1]


def _visits(system: System, scan: Scan) -> np.ndarray:
    """[years, values, variables]: where a map's start has got to, after 500 years and for 300 more."""
    span = Range(scan.name, scan.low, scan.high)
    family, shares = Family(system, span), (_visited_values(scan)[:, None] - scan.low) / (scan.high - scan.low)
    states = [np.tile(system.state(), (len(shares), 1))]
    for _ in range(800):
        states.append(family.sides(states[-1], shares))
    late = np.array(states[500:])
    return np.where(np.abs(late) < 1e100, late, np.nan)


def _draw_branch(
    axis: Axes, values: np.ndarray, heights: np.ndarray, stable: np.ndarray, ink: str, width: float
) -> None:
    unsettled = ~stable | np.append(~stable[1:], False) | np.append(False, ~stable[:-1])
    axis.plot(values, np.where(unsettled, heights, np.nan), "--", color=GREY, linewidth=width / 2)
    axis.plot(values, np.where(stable, heights, np.nan), color=ink, linewidth=width, zorder=3)


def _usual_height(scan: Scan, part: Shown) -> float:
    """The highest equilibrium, leaving out the last stretch of a branch that runs off to infinity."""
    heights = [0.0]
    for branch in scan.branches:
        middles, widths = part.of(branch.states[1:]), np.abs(np.diff(branch.values))
        if widths.any():
            usual = np.quantile(middles, 0.9, weights=widths, method="inverted_cdf")
            heights.append(min(part.of(branch.states).max(), 1.5 * usual))
    return max(heights)


def draw_curves(
    axis: Axes, curves: Iterable[Curve], place: Callable[[np.ndarray, np.ndarray], tuple] | None = None, of: str = ""
) -> None:
    """`place` gives the axis's coordinates for the parameters' values, and `of` opens each label."""
    for curve in curves:
        x, y = place(*curve.points.T) if place else curve.points.T
        axis.plot(x, y, color="white", linewidth=3.2)
        axis.plot(x, y, _DASHES.get(curve.kind, ":"), color=INK, linewidth=1.6, label=f"{of}{kind_name(curve.kind)}")


def behaviour_map(system: System, plane: Plane, regions: Regions) -> Figure:
    behaviours = list(dict.fromkeys(region.behaviour for region in regions.found))
    figure, (axis,) = new_figure(width=7.5, height=5.2 + 0.15 * len(behaviours))
    inks = dict(zip(behaviours, (to_rgba(ink, 0.3) for ink in itertools.cycle(PALETTE)), strict=False))
    shades = np.array([*(inks[region.behaviour] for region in regions.found), to_rgba("white")])
    extent = plane.across.low, plane.across.high, plane.up.low, plane.up.high
    axis.imshow(shades[regions.cells.T], origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    axis.grid(False)
    draw_curves(axis, plane.curves)
    for place, region in enumerate(regions.found, 1):
        axis.text(*region.point, str(place), ha="center", va="center", color=INK, fontweight="bold")
    own = [system.defaults[one.name] for one in (plane.across, plane.up)]
    if all(one.low <= x <= one.high for one, x in zip((plane.across, plane.up), own, strict=True)):
        axis.plot(*own, "*", color=INK, markersize=10, clip_on=False, label="the model's own values")
    axis.set(xlabel=plain(plane.across.name), ylabel=plain(plane.up.name), xlim=extent[:2], ylim=extent[2:])
    keys: list[Artist] = list({line.get_label(): line for line in axis.get_legend_handles_labels()[0]}.values())
    for words, ink in inks.items():
        numbers = ", ".join(str(k) for k, region in enumerate(regions.found, 1) if region.behaviour == words)
        keys.append(Patch(color=ink, label=plain(textwrap.shorten(f"{numbers}: {words}", 80, placeholder=" ..."))))
    legend_below(figure, keys)
    return figure
