"""A comparison's charts."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from experiments.comparison.ranking import Criterion, Options
from experiments.comparison.result import Comparison
from experiments.comparison.sentences import leading_options
from experiments.measures import CHANCE, EVER_EXTINCT, EXTINCTION
from experiments.output.figure_style import DASHES, GREY, INK, PALETTE, grid, in_percent, new_figure, plain
from experiments.viability import time_axis


def _label(name: str, letters: int = 30) -> str:
    return "\n".join(map(plain, textwrap.wrap(name, letters, max_lines=3)))


def chart(result: Comparison) -> Figure:
    """The measure that ranks the options, on an axis from 0 so that a small lead looks small."""
    options = result.options
    criterion = result.ranking.criterion if result.ranking else Criterion(EVER_EXTINCT, result.species)
    names, measure = options.ordered(criterion, list(options.runs)), criterion.measure
    log = measure is EXTINCTION and options.first.by_splitting
    figure, (axis,) = new_figure(width=6.5, height=1.2 + (0.5 if len(names) < 10 else 0.3) * len(names))
    for place, name in enumerate(names):
        (value, low, high), colour = options.level(criterion, name), PALETTE[2] if name == result.best else PALETTE[0]
        if log and not value:
            axis.plot(high, place, "<", color=colour)
        else:
            bars = np.nan_to_num([[value - low], [high - value]])
            axis.errorbar(value, place, xerr=bars, fmt="o", color=colour, capsize=3, clip_on=False)
    title = measure.title(options.population(criterion)) + f" in '{criterion.zone}'" * bool(criterion.zone)
    axis.set(xlabel=plain(title) + " (log scale)" * log, ylim=(len(names) - 0.4, -0.6))
    if log:
        axis.set_xscale("log")
    else:
        low, high = axis.get_xlim()
        is_signed = any(options.level(criterion, name).value < 0 for name in names)
        axis.set_xlim(1.05 * low if is_signed else 0, max(1.05 * high, 0))
        if measure.unit is CHANCE:
            in_percent(axis.xaxis)
    axis.set_yticks(range(len(names)), list(map(_label, names)))
    return figure


def differences(result: Comparison, criteria: list[Criterion]) -> Figure:
    options = result.options
    names = [name for name in leading_options(result) if name != result.baseline]
    figure, axes = grid(len(criteria), 2 if len(criteria) == 4 else 3, width=9, row=1.3 + 0.4 * len(names), sharey=True)
    for axis, criterion in zip(axes, criteria, strict=True):
        unit = criterion.measure.unit
        value, low, high = np.transpose([options.lead(criterion, name, result.baseline) for name in names]) * (
            100 if unit is CHANCE else 1
        )
        axis.axvline(0, color=GREY, linewidth=1)
        axis.errorbar(
            value,
            range(len(names)),
            xerr=np.nan_to_num([value - low, high - value]).clip(0),
            fmt="o",
            color=PALETTE[0],
            capsize=3,
        )
        axis.set_title(_label(criterion.measure.title(options.population(criterion))), fontsize="medium")
        axis.set(xlabel=f"Change, in {unit.axis}" if unit.axis else "Change", ylim=(len(names) - 0.4, -0.6))
        axis.locator_params("x", nbins=4)
        axis.set_yticks(range(len(names)), [_label(name, 22) for name in names])
    return figure


def courses(options: Options, names: list[str], baseline: str) -> Figure:
    """The baseline is black, and every other option has a colour and a kind of line of its own."""
    risks = {name: options.runs[name].of() for name in names}
    lost = any(risk.ever_extinct.p.any() for risk in risks.values())
    figure, axes = new_figure(1, 1 + lost, width=9, height=3.3 + 0.1 * len(risks))
    others = [name for name in risks if name != baseline]
    for name, risk in risks.items():
        place = others.index(name) if name in others else None
        style = (
            {"color": INK, "linestyle": "-"}
            if place is None
            else {"color": PALETTE[place], "linestyle": DASHES[(place + 1) % len(DASHES)]}
        )
        low, median, high = np.quantile(risk.sample, [0.25, 0.5, 0.75], axis=0)
        years = risk.scenario.spec.start_year + risk.times
        for axis, (line, *band) in zip(axes, ((median, low, high), risk.ever_extinct), strict=False):
            axis.fill_between(years, *band, color=style["color"], alpha=0.13, linewidth=0)
            axis.plot(years, line, linewidth=2, label=_label(name), **style)
    base = risks[baseline]
    for axis, label in zip(axes, (f"Number of {base.animals}", "Share of runs that have died out"), strict=False):
        time_axis(axis, base)
        axis.set(ylabel=plain(label), ylim=(0, 1.06 * axis.get_ylim()[1]))
    if lost:
        in_percent(axes[1].yaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
