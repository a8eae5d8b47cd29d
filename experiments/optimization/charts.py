"""The charts of a search: benefit against cost, and each choice on its own."""

from itertools import cycle
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from experiments.comparison import has_costs
from experiments.ensembles import PooledRuns
from experiments.measures import CHANCE
from experiments.optimization.leeway import Leeway
from experiments.optimization.result import BEST, Optimization
from experiments.output.figure_style import GREY, INK, PALETTE, grid, in_percent, legend_below, new_figure, plain

MOST_PANELS = 12
_MOST_OPTIONS = 7


def _title(result: Optimization) -> str:
    criterion = result.criterion
    return criterion.measure.title(result.options.population(criterion)) + f" in '{criterion.zone}'" * bool(
        criterion.zone
    )


def _points(axis: Axes, result: Optimization, plans: list[PooledRuns], **style: object) -> None:
    value, low, high = np.transpose([result.level(runs) for runs in plans])
    bars = np.nan_to_num([value - low, high - value]).clip(0)
    axis.errorbar([runs.spending.mean for runs in plans], value, bars, capsize=2, **style)  # type: ignore[arg-type]


def frontier_chart(result: Optimization) -> Figure:
    figure, (axis,) = new_figure(width=7.5, height=4.6)
    _points(axis, result, result.frontier, fmt="o-", color=PALETTE[0], markersize=5, label="Best found at each cost")
    _points(axis, result, [result.winner], fmt="*", color=PALETTE[2], markersize=17, zorder=4, label="The plan")
    others = [(name, runs) for name, runs in result.options.runs.items() if name != BEST][:_MOST_OPTIONS]
    for (name, runs), marker, colour in zip(others, "sD^vP<>", cycle((INK, PALETTE[1], PALETTE[3], PALETTE[4]))):
        _points(axis, result, [runs], fmt=marker, color=colour, markersize=7, zorder=5, label=plain(name[:40]))
    if result.budget is not None and result.budget <= 2 * axis.get_xlim()[1]:
        axis.axvline(result.budget, color=GREY, linestyle="--", linewidth=1.2, label="Budget")
    currency = result.scenario.spec.costs.currency
    axis.set(xlabel=plain("Mean cost" + f" ({currency})" * bool(currency)), ylabel=plain(fill(_title(result), 45)))
    axis.xaxis.set_major_locator(MaxNLocator(4))
    axis.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if result.criterion.measure.unit is CHANCE:
        in_percent(axis.yaxis)
    legend_below(figure)
    return figure


def drawn_choices(result: Optimization) -> list[Leeway]:
    """One of two values is shown as well by the table, unless there is no other kind."""
    return ([one for one in result.leeways if len(one.values) > 2] or result.leeways)[:MOST_PANELS]


def choices_chart(result: Optimization) -> Figure:
    shown, best = drawn_choices(result), result.level(result.winner).value
    figure, axes = grid(len(shown), 3, width=9 if len(shown) > 1 else 6.5, row=2.7, margin=0.9, sharey=True)
    handles = {}
    for axis, one in zip(axes, shown, strict=True):
        levels, is_over = (
            best + one.changes,
            one.costs > max(result.budget or np.inf, one.costs[one.changes == 0].min()),
        )
        if not one.choice.has_few_values:
            axis.plot(one.values, levels, color=PALETTE[0], linewidth=1)
            handles["good"] = axis.axvspan(*one.good, color=PALETTE[2], alpha=0.15, linewidth=0, label="About as good")
        for chosen, label, face in ((~is_over, "Tried", PALETTE[0]), (is_over, "Over the budget", "white")):
            if chosen.any():
                bars = np.nan_to_num(one.margins[chosen], posinf=0)
                handles[label] = axis.errorbar(  # type: ignore[assignment]
                    one.values[chosen], levels[chosen], bars, fmt="o", color=PALETTE[0], mfc=face, ms=4, label=label
                )
        (handles["plan"],) = axis.plot(
            result.best[one.choice.name], best, "*", color=PALETTE[2], ms=14, zorder=4, label="The plan"
        )  # type: ignore[assignment]
        axis.set_xlabel(plain(one.choice.name))
        if len(one.values) <= 5 and one.choice.has_few_values:
            axis.set_xticks(one.values)
        if result.criterion.measure.unit is CHANCE:
            in_percent(axis.yaxis)
    figure.supylabel(plain(fill(_title(result), 38)), fontsize="medium")
    legend_below(figure, list(handles.values()))
    return figure


def has_frontier(result: Optimization) -> bool:
    return has_costs(result.options) or len(result.frontier) > 1


def chart(result: Optimization) -> Figure:
    return frontier_chart(result) if has_frontier(result) else choices_chart(result)
