"""Time series and phase portraits of any flow or map."""

import itertools
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from deterministic import Equilibrium, System
from experiments.analysis.tables import groups
from experiments.output.figure_style import DASHES, GREY, INK, legend_below, panels, plain, species_colours

YEARS = "Time (years)"
_NULLCLINES: tuple[Literal["--", "-."], ...] = ("--", "-.")


def label(system: System, index: int) -> str:
    name = system.names[index]
    return plain(f"{name}: {system.labels[name]}" if name in system.labels else name)


def colours(system: System) -> list[str]:
    """Each variable's colour: its species' if its name or label mentions one that has a colour of its own."""
    known = "rhino", "tiger", "deer", "bull"
    species = [
        next((word for word in known if word in system.labels.get(name, name)), name.partition(".")[0])
        for name in system.names
    ]
    return list(map(species_colours(dict.fromkeys(species)).__getitem__, species))


class Shown(NamedTuple):
    """What one panel shows: the sum of the variables at `indices`."""

    label: str
    colour: str
    indices: list[int]

    def of(self, states: np.ndarray) -> np.ndarray:
        return states[..., self.indices].sum(axis=-1)


def shown(system: System) -> list[Shown]:
    """One quantity for each of the system's `groups`."""
    inks = colours(system)
    return [
        Shown(label(system, rows[0]) if len(rows) == 1 else plain(f"{word}, in all"), inks[rows[0]], rows)
        for word, rows in groups(system).items()
    ]


def draw_series(axis: Axes, system: System, times: np.ndarray, path: np.ndarray) -> None:
    """All variables on one axis. Those of one species share its colour and differ in their dashes."""
    inks = colours(system)
    for i, ink in enumerate(inks):
        dashes = DASHES[inks[:i].count(ink) % len(DASHES)]
        axis.plot(times, path[:, i], color=ink, linestyle=dashes, linewidth=1.3, label=label(system, i))
    axis.set_xlabel(YEARS)


def time_series(system: System, times: np.ndarray, paths: dict[str, np.ndarray]) -> Figure:
    """A panel for each quantity shown, and in it a line for each named path."""
    parts = shown(system)
    figure, axes = panels(len(parts))
    for axis, part in zip(axes, parts, strict=True):
        for (name, path), dashes in zip(paths.items(), itertools.cycle(DASHES)):
            axis.plot(times, part.of(path), color=part.colour, linestyle=dashes, linewidth=1.3, label=plain(name))
        axis.set(xlabel=YEARS, ylabel=part.label)
    if len(paths) > 1:
        legend_below(figure)
    return figure


def phase_portrait(system: System, points: Sequence[Equilibrium], paths: Sequence[np.ndarray]) -> Figure:
    """One variable's change against itself, the whole plane for two, and projections for more."""
    n = len(system.names)
    count = len(_coordinates(system))
    pairs = [(0, 1), (0, 2), (1, 2)] if count == 3 else list(itertools.pairwise(range(count)))[:6]
    figure, axes = panels(max(1, len(pairs)), height=3.2 if count > 2 else 4.6)
    if n == 1:
        _draw_line(axes[0], system, points, paths)
    for axis, pair in zip(axes, pairs, strict=False):
        draw_plane(axis, system, points, paths, pair)
    keys = [
        Line2D([], [], **_dot(stable), label="stable equilibrium" if stable else "unstable or undecided")
        for stable in sorted({point.stable for point in points}, reverse=True)
    ]
    if n == 2 and not system.discrete:
        for name, ink, dashes in zip(system.names, colours(system), _NULLCLINES, strict=True):
            keys.append(Line2D([], [], color=ink, linestyle=dashes, label=plain(f"d{name}/dt = 0")))
    if paths and n > 1:
        keys.append(Line2D([], [], color=INK, marker="x", linewidth=1, label="path and its start"))
    legend_below(figure, keys)
    return figure


def _coordinates(system: System) -> list[Shown]:
    """A plane needs two quantities, so the variables of a lone group are kept apart."""
    parts = shown(system)
    return parts if len(parts) > 1 else [Shown(label(system, i), ink, [i]) for i, ink in enumerate(colours(system))]


def _dot(stable: bool) -> dict[str, Any]:
    return {"marker": "o", "linestyle": "", "color": INK, "markerfacecolor": INK if stable else "white", "zorder": 5}


def _reach(system: System, points: Sequence[Equilibrium], paths: Sequence[np.ndarray]) -> np.ndarray:
    largest = np.vstack([np.zeros(len(system.names)), *(point.state for point in points), *paths]).max(axis=0)
    return 1.2 * np.where(largest > 0, largest, 1.0)


def _draw_line(axis: Axes, system: System, points: Sequence[Equilibrium], paths: Sequence[np.ndarray]) -> None:
    grid = np.linspace(0, _reach(system, points, paths)[0], 400)
    change = [system.rhs([x])[0] - x * system.discrete for x in grid]
    axis.axhline(0, color=GREY, linewidth=0.8)
    axis.plot(grid, change, color=colours(system)[0])
    for point in points:
        axis.plot(point.state[0], 0, **_dot(point.stable))
    axis.set(xlabel=label(system, 0), ylabel="Change a year")


def draw_plane(
    axis: Axes,
    system: System,
    points: Sequence[Equilibrium],
    paths: Sequence[np.ndarray],
    pair: tuple[int, int] = (0, 1),
) -> None:
    """Paths and equilibria in two variables, over the flow and its nullclines if there are no others."""
    across, up = (_coordinates(system)[k] for k in pair)
    if len(system.names) == 2 and not system.discrete:
        _draw_field(axis, system, _reach(system, points, paths))
    for path in paths:
        axis.plot(
            across.of(path), up.of(path), ".-" if system.discrete else "-", color=INK, linewidth=0.8, markersize=2
        )
        axis.plot(across.of(path[0]), up.of(path[0]), "x", color=INK)
    for point in points:
        axis.plot(across.of(point.state), up.of(point.state), clip_on=False, **_dot(point.stable))
    axis.set(xlabel=across.label, ylabel=up.label)


def _draw_field(axis: Axes, system: System, reach: np.ndarray) -> None:
    # The grid starts just inside the axes, which are usually nullclines themselves.
    across, up = (np.linspace(1e-4 * end, end, 70) for end in reach)
    change = np.ma.masked_invalid([[system.rhs([x, y]) for x in across] for y in up])
    axis.grid(False)
    axis.streamplot(across, up, change[..., 0], change[..., 1], color="#C8C8C8", linewidth=0.6, density=0.9)
    for k, (ink, dashes) in enumerate(zip(colours(system), _NULLCLINES, strict=True)):
        if change[..., k].min() < 0 < change[..., k].max():
            axis.contour(across, up, change[..., k], [0], colors=ink, linestyles=dashes)
    axis.set(xlim=(0, reach[0]), ylim=(0, reach[1]))
