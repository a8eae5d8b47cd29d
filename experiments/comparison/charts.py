"""A comparison's charts."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from experiments.comparison.result import Comparison
from experiments.comparison.sentences import rows_of, title
from experiments.output.figure_style import DASHES, GREY, PALETTE, grid, in_percent, new_figure, plain
from experiments.viability.charts import time_axis
from experiments.viability.measures import CHANCES


def _label(name: str) -> str:
    return "\n".join(map(plain, textwrap.wrap(name, 30, max_lines=3)))


def _levels(result: Comparison, key: str) -> Figure:
    rows, log = rows_of(result, key), result._rare and key == "extinction"
    figure, (axis,) = new_figure(width=6.5, height=1.2 + 0.5 * len(rows))
    for place, row in enumerate(rows.values()):
        colour = PALETTE[2] if row.option == result.best else PALETTE[0]
        if log and not row.value:
            axis.plot(row.high, place, "<", color=colour)
        else:
            bars = np.nan_to_num([[row.value - row.low], [row.high - row.value]])
            axis.errorbar(row.value, place, xerr=bars, fmt="o", color=colour, capsize=3, clip_on=False)
    axis.set(
        xlabel=title(key).replace("Lowest number", "Expected minimum number") + " (log scale)" * log,
        ylim=(len(rows) - 0.4, -0.6),
    )
    if log:
        axis.set_xscale("log")
    elif key in CHANCES:
        axis.set_xlim(0, None)
        in_percent(axis.xaxis)
    axis.set_yticks(range(len(rows)), list(map(_label, rows)))
    return figure


def chart(result: Comparison) -> Figure:
    """The measure that ranks the options."""
    return _levels(result, result._ranking.measure if result._ranking else "extinction")


def differences(result: Comparison) -> Figure:
    table = result.table()
    table = table[(table["option"] != result._baseline)]
    table = table[table.groupby("measure")["difference"].transform(lambda own: own.any()).astype(bool)]
    groups, names = table.groupby("measure", sort=False), list(table["option"].unique())
    figure, axes = grid(max(len(groups), 1), min(len(groups), 3) or 1, width=9, row=1.5 + 0.5 * len(names))
    for axis, (key, own) in zip(axes, groups, strict=False):
        value, low, high = (own[f"difference{end}"] * (100 if key in CHANCES else 1) for end in ("", "_low", "_high"))
        axis.axvline(0, color=GREY, linewidth=1)
        axis.errorbar(value, range(len(own)), xerr=[value - low, high - value], fmt="o", color=PALETTE[0], capsize=3)
        axis.set_title(plain(title(str(key))), fontsize="medium")
        unit = ", percentage points" if key in CHANCES else ", animals" * str(key).endswith("number")
        axis.set(xlabel=f"Change{unit}", ylim=(len(names) - 0.4, -0.6))
        axis.locator_params("x", nbins=4)
        axis.set_yticks(range(len(names)), [_label(name) * axis.get_subplotspec().is_first_col() for name in names])
    return figure


def courses(result: Comparison) -> Figure:
    lost = any(one._risk(result._species).ever_extinct.p.any() for one in result._ensembles.values())
    figure, (numbers, losses) = new_figure(1, 2, width=9, height=4.2 + 0.1 * len(result._ensembles))
    if not lost:
        losses.set_visible(False)
        numbers.set_subplotspec(numbers.get_gridspec()[:, :])
    for place, (name, ensemble) in enumerate(result._ensembles.items()):
        risk, colour = ensemble._risk(result._species), PALETTE[place % len(PALETTE)]
        years, _ = time_axis(numbers, risk), time_axis(losses, risk)
        low, median, high = np.quantile(risk.sample, [0.25, 0.5, 0.75], axis=0)
        p, *interval = risk.ever_extinct
        for axis, line, band in ((numbers, median, (low, high)), (losses, p, interval)):
            axis.fill_between(years, *band, color=colour, alpha=0.15, linewidth=0)
            axis.plot(years, line, color=colour, linestyle=DASHES[place % len(DASHES)], label=_label(name))
    numbers.set(ylabel=plain(f"Animals: {result._species}"), ylim=(0, None))
    losses.set(ylabel="Share of runs ever extinct", ylim=(0, None))
    in_percent(losses.yaxis)
    figure.legend(
        *numbers.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False, fontsize="small"
    )
    return figure
