"""A sweep as curves and as heat maps."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from experiments.measures import FINAL_NUMBER, Population
from experiments.output.figure_style import GREY, INK, PALETTE, grid, in_percent, new_figure, plain, species_colours
from experiments.output.formatting import number
from experiments.output.names import meaning_of
from experiments.sweeps.result import Point, Sweep

MOST_PANELS = 9
_MARKERS = {"hopf": "o", "fold": "s", "transcritical": "^"}


def setting(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def _groups(result: Sweep, axes: int) -> list[tuple[dict[str, float], list[Point]]]:
    """The points, sorted, for a spread of settings of the parameters after the first `axes`."""
    names, groups = list(result.grid)[axes:], dict[tuple[float, ...], list[Point]]()
    for point in sorted(result.points + result.added * (axes == 1), key=lambda point: tuple(point.parameters.values())):
        groups.setdefault(tuple(point.parameters[name] for name in names), []).append(point)
    keys = list(groups)
    picks = np.linspace(0, len(keys) - 1, min(len(keys), MOST_PANELS)).round().astype(int)
    return [(dict(zip(names, keys[pick], strict=True)), groups[keys[pick]]) for pick in picks]


def _marks(result: Sweep, species: str, fixed: dict[str, float]) -> tuple[list[Any], list[Any]]:
    """The bifurcations and the limits that belong to one curve or map."""
    points = [one for one in result.bifurcations if fixed.items() <= one["parameters"].items()]
    limits = [one for one in result.limits if fixed.items() <= one["others"].items()]
    return points, limits * (species == result.species)


def _legend(figure: Figure, axes: list[Axes]) -> None:
    entries = {label: handle for axis in axes for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)}
    entries = dict(sorted(entries.items(), key=lambda entry: "=" not in entry[0]))  # The curves come first.
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=4, frameon=False, fontsize="small")


def has_risk(result: Sweep, species: str) -> bool:
    return any(point.estimate(species, result.risk).value for point in result.points)


def _title(result: Sweep, species: str) -> str:
    population = Population(result.scenario, species)
    return plain(result.risk.title(population) + f": {population.animals}" * (len(result.scenario.species) > 1))


def _axis_name(result: Sweep, name: str) -> str:
    words = meaning_of(result.scenario, name)
    return "\n".join(
        map(plain, textwrap.wrap(words[0].upper() + words[1:] if words != name else name, 45, max_lines=3))
    )


def _draw_limit(axis: Axes, limit: dict[str, Any], target: float, x: list[float]) -> None:
    """An end that was not found is an arrow at the edge of the sweep."""
    low, high = ("safe", "unsafe") if limit["rising"] else ("unsafe", "safe")
    ends = [edge if limit[key] is None else limit[key] for key, edge in ((low, min(x)), (high, max(x)))]
    is_open = None in (limit[low], limit[high])
    style: dict[str, Any] = {"color": PALETTE[1], "linewidth": 2, "clip_on": False}
    axis.plot(ends, [target] * 2, label=f"Limit: 95% interval{', open at an arrow' * is_open}", **style)
    for end, key, arrow in zip(ends, (low, high), "<>", strict=True):
        axis.plot(end, target, arrow if limit[key] is None else "|", markersize=8, **style)


def _is_log(result: Sweep, species: str) -> bool:
    return result.rare and species == result.species and has_risk(result, species)


def _name_values(axis: Axis, values: list[float]) -> None:
    """A heat map's cells are evenly spaced, and its ticks are the values that were run."""
    places = range(0, len(values), -(-len(values) // 8))
    axis.set_ticks(places, [number(values[place], 3) for place in places])


def curves(result: Sweep, species: str) -> Figure:
    figure, axes = new_figure(1, 2, width=9, height=4.2, sharex=True)
    (risks, numbers), name, groups = axes, next(iter(result.grid)), _groups(result, 1)
    own = [species_colours(result.scenario.species)[species]]
    colours = own if len(groups) == 1 else colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    for colour, (fixed, points) in zip(colours, groups, strict=True):
        x = [point.parameters[name] for point in points]
        p, low, high = np.transpose([point.estimate(species, result.risk) for point in points])
        mean, *ends = np.transpose([point.estimate(species, FINAL_NUMBER) for point in points])
        for axis, line, band in ((risks, p, (low, high)), (numbers, mean, ends)):
            axis.fill_between(x, *band, color=colour, alpha=0.2, linewidth=0)
            axis.plot(x, line, "o-", color=colour, markersize=3, label=plain(setting(fixed)))
        bifurcations, limits = _marks(result, species, fixed)
        for point in bifurcations:
            style = {
                "color": INK,
                "marker": _MARKERS.get(point["kind"], "D"),
                "markerfacecolor": "white",
                "linestyle": "",
            }
            for axis, line in ((risks, p), (numbers, mean)):
                axis.axvline(point["value"], color=colour, linestyle=":", linewidth=1)
                axis.plot(
                    point["value"], np.interp(point["value"], x, line), label=f"Mean field: {point['kind']}", **style
                )
        for limit in limits:
            _draw_limit(risks, limit, result.target or 0, x)
    if result.target and species == result.species:
        risks.axhline(result.target, color=GREY, linestyle="--", linewidth=1, label="Target", zorder=1)
    risks.set(xlabel=_axis_name(result, name), ylabel=_title(result, species))
    numbers.set(
        xlabel=_axis_name(result, name), ylabel=FINAL_NUMBER.title(Population(result.scenario, species)), ylim=(0, None)
    )
    if _is_log(result, species):
        risks.set_yscale("log", nonpositive="mask")
    else:
        risks.set_ylim(0, None)
        in_percent(risks.yaxis)
    if not has_risk(result, species):
        risks.set_visible(False)
        numbers.set_subplotspec(numbers.get_gridspec()[:, :])
    _legend(figure, [axis for axis in axes if axis.get_visible()])
    return figure


def heat_maps(result: Sweep, species: str) -> Figure:
    (across, x), (up, y), *_ = ((name, sorted(values)) for name, values in result.grid.items())
    groups = _groups(result, 2)
    figure, axes = grid(len(groups), 3, row=4.0 if len(groups) == 1 else 2.9, margin=0.6)
    every = [point.estimate(species, result.risk).value for point in result.points]
    log = _is_log(result, species)
    scale = LogNorm(min(filter(None, every)) / 2, max(every)) if log else Normalize(0, max(0.01, *every))

    def cell(first: Any, second: Any) -> tuple[Any, Any]:
        return np.interp(first, x, range(len(x))), np.interp(second, y, range(len(y)))

    for axis, (fixed, points) in zip(axes, groups, strict=False):
        risk = np.reshape([point.estimate(species, result.risk).value for point in points], (len(x), len(y)))
        mesh = axis.pcolormesh(range(len(x)), range(len(y)), risk.T, shading="nearest", cmap="YlOrBr", norm=scale)
        bifurcations, limits = _marks(result, species, fixed)
        if result._changes.curves:
            from experiments.analysis.diagrams import draw_curves

            draw_curves(axis, result._changes.curves, cell, "Equations: ")
        if steady := result._changes.steady * (species == result.species):
            places = cell(*([values[name] for values in steady] for name in (across, up)))
            axis.plot(*places, "o", color=PALETTE[5], markeredgecolor=INK, label="Steady in the equations, yet at risk")
        for point in bifurcations * (not result._changes.curves):
            marker, label = _MARKERS.get(point["kind"], "D"), f"Mean field: {point['kind']}"
            axis.plot(
                *cell(point["value"], point["parameters"][up]), marker, color="white", markeredgecolor=INK, label=label
            )
        if limits := [one for one in limits if one["value"] is not None]:
            heights, values = zip(*sorted((one["others"][up], one["value"]) for one in limits), strict=True)
            axis.plot(*cell(values, heights), "x-", color=PALETTE[0], label="Risk meets the target")
        _name_values(axis.xaxis, x)
        _name_values(axis.yaxis, y)
        axis.set(
            xlabel=_axis_name(result, across) if len(groups) == 1 else plain(across),
            ylabel=_axis_name(result, up) if len(groups) == 1 else plain(up),
        )
        axis.set_title(plain(setting(fixed)), fontsize="medium")
    bar = figure.colorbar(mesh, ax=axes, label=_title(result, species))
    if not log:
        in_percent(bar.ax.yaxis)
    _legend(figure, axes)
    return figure
