"""Charts of numbers, extinction risk and gene diversity through time."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.output.figure_style import GREY, INK, grid, in_percent, new_figure, plain, species_colours
from experiments.viability.risk import Risk

_DASHES = ("--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))


def time_axis(axis: Any, risk: Risk) -> Any:
    start = risk.scenario.spec.start_year
    years = start + risk.times
    days = risk.scenario.spec.year_days
    axis.set_xlabel(f"Steps of {days:g} days" if days != 365 else "Year" if start else "Years from the start")
    axis.set_xlim(years[0] - 0.01 * risk.times[-1], years[-1])
    axis.ticklabel_format(axis="x", useOffset=False)
    axis.locator_params(axis="x", steps=[1, 2, 5, 10])
    if risk.origin:
        axis.axvline(years[risk.origin], color=GREY, linewidth=0.8)
    return years


def fan_chart(risk: Risk, mean_field: Any = None) -> Figure:
    """`mean_field` is the equations' count at each census."""
    figure, (axis,) = new_figure()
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
    if risk.origin:
        axis.annotate(" projection", (years[risk.origin], 0.02), xycoords=("data", "axes fraction"), color=GREY)
    axis.set_ylim(0, max(axis.get_ylim()[1], 1))
    axis.set_ylabel(plain(f"Animals: {risk.title}"))
    figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize="small")
    return figure


def has_losses(risks: list[Risk], species: str) -> bool:
    """Whether a chart of the species' risk would show any."""
    own = [risk for risk in risks if risk.species == species and risk.size.mean.any()]
    quasi = own and own[0].quasi_extinction
    return any(risk.ever_extinct.p.any() for risk in own) or bool(quasi and quasi.p.any())


def extinction_chart(risks: list[Risk]) -> Figure:
    """A panel for each species, with its zones and its quasi-extinction."""
    scenario = risks[0].scenario
    colours = {risk.species: species_colours(scenario.species)[risk.species] for risk in risks}
    columns = min(len(colours), 3)
    figure, axes = grid(len(colours), columns, row=3.6)
    for axis, (species, colour) in zip(axes, colours.items(), strict=False):
        whole, *zones = (risk for risk in risks if risk.species == species)
        years, (p, low, high) = time_axis(axis, whole), whole.ever_extinct
        axis.fill_between(years, low, high, color=colour, alpha=0.22, linewidth=0, label="95% interval")
        axis.plot(years, p, color=colour, linewidth=2, label="Ever extinct", clip_on=False, zorder=3)
        if whole.can_return:
            axis.plot(years, whole.extinction.p, color=GREY, linewidth=1.5, label="Absent at that date")
        for index, zone in enumerate(zones):
            style = _DASHES[index % len(_DASHES)]
            axis.plot(years, zone.extinction.p, color=colour, linestyle=style, label=plain(f"Absent from {zone.zone}"))
        if quasi := whole.quasi_extinction:
            label = f"Ever below {whole.quasi_threshold:g}"
            axis.plot(years[whole.origin :], quasi.p[whole.origin :], color=INK, linewidth=1, label=label)
        axis.set_ylim(0, min(1.02, max(axis.get_ylim()[1] * 1.2, 0.01)))
        in_percent(axis.yaxis)
        axis.set_title(plain(species))
        axis.legend(frameon=False, fontsize="small")
    for axis in axes[::columns]:
        axis.set_ylabel("Share of runs")
    return figure


def diversity_chart(risks: list[Risk]) -> Figure:
    figure, (axis,) = new_figure(height=3.2)
    years, colours = time_axis(axis, risks[0]), species_colours(risks[0].scenario.species)
    for place, risk in enumerate(risks):
        style = {"linewidth": 2} if risk.zone is None else {"linestyle": _DASHES[place % len(_DASHES)]}
        axis.plot(years, risk.diversity, color=colours[risk.species], label=plain(risk.title), **style)
    axis.set_ylabel("Gene diversity (mean of extant runs)")
    axis.legend(frameon=False)
    return figure
