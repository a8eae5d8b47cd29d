"""The report of a comparison."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.comparison.result import Comparison
from experiments.output.assumptions import add_assumptions
from experiments.output.figure_style import DASHES, GREY, PALETTE, grid, in_percent, new_figure, plain
from experiments.output.formatting import number
from experiments.output.page import Page
from experiments.viability.charts import time_axis
from experiments.viability.experiment_report import TITLES, add_repeat
from experiments.viability.measures import CHANCES, DIVERSITY
from experiments.viability.sentences import UNEVEN, animals, by_when, chance, moves
from experiments.viability.tables import time_table


def _title(measure: str) -> str:
    return TITLES.get(measure) or " in ".join(filter(None, ["Gene diversity", measure.partition(".")[2]]))


def _signed(value: float) -> str:
    if value == 0:
        return "0"
    return "-" if value != value else f"{value:+,.0f}" if abs(value) >= 100 else f"{value:+.3g}"


def _change(row: Any) -> str:
    scale, unit = (100, " points") if row.measure in CHANCES else (1, "")
    value, low, high = (_signed(scale * x) for x in (row.difference, row.difference_low, row.difference_high))
    return f"{value}{unit} ({low} to {high})"


def _level(row: Any) -> str:
    if row.measure.startswith(DIVERSITY):
        return f"{row.value:.3f}"
    return chance(row.value, row.low, row.high) if row.measure in CHANCES else animals(row.value)


def _rows_of(result: Comparison, measure: str) -> dict[str, Any]:
    return {row.option: row for row in result.table().itertuples() if row.measure == measure}


def answer(result: Comparison) -> list[str]:
    risks, sizes = _rows_of(result, "extinction"), _rows_of(result, "final_number")
    base = risks.pop(result._baseline)
    lines = [
        f"{result._species}: under '{base.option}', the risk of extinction "
        f"{by_when(result.scenario, result.scenario.years)} is {_level(base)}."
    ]
    for row in sorted(risks.values(), key=lambda row: row.difference):
        verb = (
            "lowers it"
            if row.difference_high < 0
            else "raises it"
            if row.difference_low > 0
            else "makes no clear change"
        )
        change = f"it is {_level(row)}" if result._rare else _change(row)
        lines.append(f"'{row.option}' {verb}: {change}. The mean final number changes by {_change(sizes[row.option])}.")
    for name, ensemble in result._ensembles.items():
        if moved := ensemble._moved(result._species):
            lines.append(f"'{name}' moves {moves(moved)}.")
    risks = {name: ensemble._risk(result._species) for name, ensemble in result._ensembles.items()}
    if uneven := [f"'{name}'" for name, risk in risks.items() if risk.rare and risk.rare.p and not risk.rare.high]:
        lines.append(f"A caution on {', '.join(uneven)}. {UNEVEN}")
    split = " and, for small risks, from splitting" * result._rare
    return [*lines, f"Brackets hold 95% intervals, from {result._job.replicates:,} paired runs{split}."]


def _rows(result: Comparison) -> pd.DataFrame:
    table = [
        (_title(key), name, _level(row), "baseline" if name == result._baseline else _change(row))
        for key in result.table()["measure"].unique()
        for name, row in _rows_of(result, key).items()
    ]
    return pd.DataFrame(table, columns=["measure", "option", "value", "difference from the baseline"])


def _label(name: str) -> str:
    return "\n".join(map(plain, textwrap.wrap(name, 30, max_lines=3)))


def tables(result: Comparison) -> list[pd.DataFrame]:
    return [_rows(result)]


def _small_risks(result: Comparison) -> Figure:
    rows = _rows_of(result, "extinction")
    figure, (axis,) = new_figure(height=1.4 + 0.5 * len(rows))
    for place, row in enumerate(rows.values()):
        if row.value:
            axis.errorbar(
                row.value,
                place,
                xerr=[[row.value - row.low], [row.high - row.value]],
                fmt="o",
                color=PALETTE[0],
                capsize=3,
            )
        else:
            axis.plot(row.high, place, "<", color=PALETTE[0])
    axis.set(xscale="log", xlabel=f"{TITLES['extinction']} (log scale)", ylim=(len(rows) - 0.4, -0.6))
    axis.set_yticks(range(len(rows)), list(map(_label, rows)))
    return figure


def chart(result: Comparison) -> Figure:
    return _small_risks(result) if result._rare else _differences(result)


def _differences(result: Comparison) -> Figure:
    table = result.table()
    table = table[(table["option"] != result._baseline) & (table["measure"] != "minimum_number")]
    groups, names = table.groupby("measure", sort=False), list(table["option"].unique())
    figure, axes = grid(max(len(groups), 1), min(len(groups), 3) or 1, width=9, row=1.5 + 0.5 * len(names))
    for axis, (key, own) in zip(axes, groups, strict=False):
        value, low, high = (own[f"difference{end}"] * (100 if key in CHANCES else 1) for end in ("", "_low", "_high"))
        axis.axvline(0, color=GREY, linewidth=1)
        axis.errorbar(value, range(len(own)), xerr=[value - low, high - value], fmt="o", color=PALETTE[0], capsize=3)
        axis.set_title(plain(_title(str(key))), fontsize="medium")
        unit = ", percentage points" if key in CHANCES else "" if str(key).startswith(DIVERSITY) else ", animals"
        axis.set(xlabel=f"Change{unit}", ylim=(len(names) - 0.4, -0.6))
        axis.locator_params("x", nbins=4)
        axis.set_yticks(range(len(names)), [_label(name) * axis.get_subplotspec().is_first_col() for name in names])
    return figure


def _courses(result: Comparison) -> Figure:
    figure, (numbers, losses) = new_figure(1, 2, width=9, height=4.2 + 0.1 * len(result._ensembles))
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


def _changes(result: Comparison) -> list[str]:
    before = result.scenario.parameters
    return [
        f"{name}: {', '.join(changed)}"
        for name, ensemble in result._ensembles.items()
        if (
            changed := [
                f"{key} = {number(x, 6)}" for key, x in ensemble.scenario.parameters.items() if before.get(key) != x
            ]
        )
    ]


def page(result: Comparison) -> Page:
    page = Page(f"{result.scenario.name}: options compared", answer(result))
    if result._rare:
        page.figure(chart(result), "Each option's risk, with its 95% interval. A triangle is an upper bound.", "risks")
    page.figure(_differences(result), f"Each option minus '{result._baseline}', with 95% intervals.", "differences")
    page.table(_rows(result), "Run i of each option meets the same good and bad years, and the same uncertain values.")
    page.attach(result.table(), "comparison")
    page.heading("Through time")
    caption = "Left: the median, and the middle half of runs. Right: the share ever extinct, with its 95% interval."
    page.figure(_courses(result), caption, "over-time")
    courses = {name: time_table(one._risk(result._species)) for name, one in result._ensembles.items()}
    page.attach(pd.concat(courses, names=["option"]).reset_index(level=0), "over-time")
    if changes := _changes(result):
        page.heading("What each option changes")
        page.bullets(changes)
    if result._several:
        page.text("What follows is of the first scenario. The others are in the folders scenario-2 and onwards.")
    add_assumptions(page, result.scenario)
    others = [f"FOLDER/scenario-{place}/scenario.toml" for place in range(2, len(result._ensembles) + 1)]
    baseline = None if result._baseline == next(iter(result._ensembles)) else result._baseline
    add_repeat(
        page,
        result,
        "compare",
        *others * result._several,
        baseline=baseline,
        species=result._species,
        rare=result._rare,
    )
    return page
