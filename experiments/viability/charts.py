"""Charts of numbers, extinction risk and gene diversity through time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from experiments.ensembles import PooledRuns
from experiments.measures import Viability
from experiments.output.figure_style import GREY, INK, grid, in_percent, new_figure, plain, species_colours
from experiments.viability.sentences import worst_first

_DASHES = ("--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
ZONES_DRAWN = len(_DASHES)
"""In a chart of lines, the worst zones of each species."""


def time_axis(axis: Axes, risk: Viability) -> NDArray[np.float64]:
    """Returns the year of each census. A named line marks where the projection starts."""
    start = risk.scenario.spec.start_year
    years = start + risk.times
    days = risk.scenario.spec.year_days
    axis.set_xlabel(f"Steps of {days:g} days" if days != 365 else "Year" if start else "Years from the start")
    axis.set_xlim(years[0] - 0.01 * risk.times[-1], years[-1])
    axis.ticklabel_format(axis="x", useOffset=False)
    axis.locator_params(axis="x", steps=[1, 2, 5, 10])
    if risk.origin:
        axis.axvline(years[risk.origin], color=GREY, linewidth=0.8)
        late = risk.origin > 0.7 * len(years)
        label = "recorded past " if late else " projection"
        axis.annotate(
            label,
            (years[risk.origin], 0.99),
            xycoords=("data", "axes fraction"),
            color="#666666",
            ha="right" if late else "left",
            va="top",
        )
    return years


def _fan(axis: Axes, risk: Viability, mean_field: NDArray[np.float64] | None) -> None:
    years, colour = time_axis(axis, risk), species_colours(risk.scenario.species)[risk.species]
    low, lower, median, upper, high = np.quantile(risk.sample, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    axis.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0, label="Middle 95% of runs")
    axis.fill_between(years, lower, upper, color=colour, alpha=0.32, linewidth=0, label="Middle 50%")
    axis.plot(years, median, color=colour, linewidth=2, label="Median")
    if mean_field is not None:
        axis.plot(years, mean_field, color=INK, linestyle="--", linewidth=1.1, label="Mean field")
    if risk.has_census and len((census := risk.census()[0]).years):
        ranges = [census.counts - census.low, census.high - census.counts]
        axis.errorbar(census.years, census.counts, ranges, fmt="o", color=INK, markersize=4, label="Census")
    axis.set_ylim(0, max(1.06 * axis.get_ylim()[1], 1))


def fan_chart(risks: list[Viability], mean_fields: Sequence[NDArray[np.float64] | None] | None = None) -> Figure:
    """A panel for each population. `mean_fields` has the equations' count of each, at each census."""
    figure, axes = grid(len(risks), 2, row=3.6 if len(risks) == 1 else 2.3, margin=0.4)
    for axis, risk, line in zip(axes, risks, mean_fields or [None] * len(risks), strict=True):
        _fan(axis, risk, line)
        axis.set_ylabel(plain(f"Number of {risk.animals}") if len(risks) == 1 else "Animals")
        axis.set_title(plain(risk.animals) * (len(risks) > 1), fontsize="medium")
    entries = {label: handle for axis in axes for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=5, frameon=False, fontsize="small")
    return figure


def has_losses(runs: PooledRuns, species: str) -> bool:
    """Whether a chart of the species' risk would show any."""
    whole = runs.of(species)
    lost = any(risk.ever_extinct.p.any() for risk in (whole, *worst_first(runs, species)))
    return whole.is_ever_present and (lost or bool((quasi := whole.quasi_extinction) and quasi.p.any()))


def extinction_chart(runs: PooledRuns, species: list[str]) -> Figure:
    """A panel for each species, with its worst zones and its quasi-extinction."""
    figure, axes = grid(len(species), 2, row=3.4)
    for axis, name in zip(axes, species, strict=True):
        whole, colour = runs.of(name), species_colours(runs.scenario.species)[name]
        years, (p, low, high) = time_axis(axis, whole), whole.ever_extinct
        axis.fill_between(years, low, high, color=colour, alpha=0.22, linewidth=0, label="95% interval")
        axis.plot(years, p, color=colour, linewidth=2, label="Has died out", clip_on=False, zorder=3)
        if whole.can_return:
            axis.plot(years, whole.extinction.p, color=GREY, linewidth=1.5, label="Absent at that date")
        for zone, style in zip(worst_first(runs, name), _DASHES, strict=False):
            if (lost := zone.ever_extinct.p).any():
                axis.plot(years, lost, color=colour, linestyle=style, label=plain(f"Has died out in '{zone.zone}'"))
        if quasi := whole.quasi_extinction:
            label = f"Has been below {whole.quasi_threshold:g}"
            axis.plot(years[whole.origin :], quasi.p[whole.origin :], color=INK, linewidth=1, label=label)
        axis.set_ylim(0, min(1.08, max(axis.get_ylim()[1] * 1.2, 0.01)))
        in_percent(axis.yaxis)
        axis.set_ylabel("Share of runs")
        axis.set_title(plain(whole.animals), fontsize="medium")
        axis.legend(frameon=False, fontsize="small")
    return figure


def diversity_chart(runs: PooledRuns, species: list[str]) -> Figure:
    figure, (axis,) = new_figure(height=3.2)
    years, colours = time_axis(axis, runs.of()), species_colours(runs.scenario.species)
    for name in species:
        for risk, style in zip((runs.of(name), *worst_first(runs, name)), ("-", *_DASHES), strict=False):
            if risk.diversity is not None:
                axis.plot(years, risk.diversity, color=colours[name], linestyle=style, label=plain(risk.animals))
    axis.set_ylabel("Gene diversity, where they survive")
    axis.legend(frameon=False)
    return figure
