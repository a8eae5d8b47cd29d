"""The report of a sensitivity analysis."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.output.assumptions import add_assumptions
from experiments.output.figure_style import INK, PALETTE, grid, plain
from experiments.output.formatting import number
from experiments.output.page import Page
from experiments.sensitivity_analysis.result import Sensitivity
from experiments.viability.experiment_report import TITLES, add_repeat
from experiments.viability.measures import CHANCES
from experiments.viability.uncertainty_report import add_basis

_INDICES = {"sobol": {"total": "Total", "first": "First order"}, "morris": {"mu_star": "Mean size of effect"}}
_MEANINGS = {
    "sobol": "Shares of the variance that the parameters cause, with the runs' own noise taken out. First order is a "
    "parameter's effect alone, and total adds its interactions. Bars are bootstrap 95% intervals.",
    "morris": "The mean size of the change that a parameter makes, scaled to its whole range, with bootstrap 95% "
    "intervals. The noise floor is what chance alone would give with no effect at all.",
}


def _shown(row: dict[str, float]) -> dict[str, float]:
    """A share's estimate can stray past 0 or 1, but the share cannot."""
    return {key: min(max(value, 0), 1) for key, value in row.items()} if "total" in row else row


def _ranked(result: Sensitivity) -> dict[str, list[tuple[str, dict[str, float]]]]:
    """For each measure that has indices, its parameters from the most important down."""
    main = next(iter(_INDICES[result._method]))
    return {
        key: [(name, _shown(row)) for name, row in sorted(found["indices"].items(), key=lambda pair: -pair[1][main])]
        for key, found in result._measures.items()
        if found["parameter_variance"] + found["noise_variance"] > 0
        and not any(math.isnan(row[main]) for row in found["indices"].values())
    }


def _index(row: dict[str, float], key: str) -> str:
    value, low, high = (
        number(x, 3) if key == "mu_star" else f"{round(x, 2) + 0.0:.2f}"
        for x in (row[key], row[f"{key}_low"], row[f"{key}_high"])
    )
    return f"{value} ({low} to {high})"


def answer(result: Sensitivity) -> list[str]:
    ranked, (main, *_), lines = _ranked(result), _INDICES[result._method], []
    for key, found in result._measures.items():
        title, spread = f"{TITLES[key]} of {result._species}", found["parameter_variance"] + found["noise_variance"]
        clear = [(name, row) for name, row in ranked.get(key, ()) if row[f"{main}_low"] > row.get("noise_floor", 0)]
        if not spread:
            lines.append(f"{title}: it is {number(found['mean'])} in every run, so no parameter can be ranked by it.")
        elif not clear:
            lines.append(f"{title}: no parameter's effect stands out from the noise. Add replicates or samples.")
        else:
            (first, row), rest = clear[0], ", ".join(name for name, _ in clear[1:4])
            what = "a total Sobol index" if main == "total" else "a mean effect"
            lines.append(
                f"{title}: {first} ranks first, with {what} of {_index(row, main)}{f', then {rest}' * bool(rest)}. "
                f"Chance causes {found['noise_variance'] / spread:.0%} of the variance between single runs."
            )
    return lines


def _rows(result: Sensitivity) -> pd.DataFrame:
    extras = (
        {"mu": "mean effect", "sigma": "its sd", "noise_floor": "noise floor"} if result._method == "morris" else {}
    )
    names = _INDICES[result._method]
    table = [
        (TITLES[key], name, *(_index(row, index) for index in names), *(number(row[extra], 3) for extra in extras))
        for key, own in _ranked(result).items()
        for name, row in own
    ]
    return pd.DataFrame(table, columns=["measure", "parameter", *map(str.lower, names.values()), *extras.values()])


def _panel(axis: Any, method: str, key: str, own: list[tuple[str, dict[str, float]]]) -> None:
    places, table, names = np.arange(len(own)), pd.DataFrame([row for _, row in own]), _INDICES[method]
    for turn, (index, label) in enumerate(names.items()):
        heights = places + 0.36 * (turn - (len(names) - 1) / 2)
        axis.barh(heights, table[index], 0.34, color=PALETTE[5 - turn], label=label)
        axis.hlines(heights, table[f"{index}_low"], table[f"{index}_high"], color=INK, linewidth=1)
    if method == "morris":
        axis.plot(
            table["noise_floor"], places, "|", color=PALETTE[1], markersize=16, markeredgewidth=2, label="Noise floor"
        )
    axis.set_yticks(places, [plain(name) for name, _ in own])
    axis.set_ylim(len(own) - 0.5, -0.5)
    axis.set_title(TITLES[key], fontsize="medium")
    axis.set_xlabel("Share of variance" if method == "sobol" else "Change in risk" if key in CHANCES else "Animals")


def tables(result: Sensitivity) -> list[pd.DataFrame]:
    return [_rows(result)]


def chart(result: Sensitivity) -> Figure:
    ranked = _ranked(result)
    figure, axes = grid(max(len(ranked), 1), 2, width=9, row=1.4 + 0.38 * len(result.scenario.uncertain))
    for axis, (key, own) in zip(axes, ranked.items(), strict=False):
        _panel(axis, result._method, key, own)
    if ranked:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    else:
        axes[0].set_visible(False)
        figure.suptitle("No parameter's effect stands out from the noise")
    return figure


def page(result: Sensitivity) -> Page:
    page = Page(f"{result.scenario.name}: which parameters matter", answer(result))
    if _ranked(result):
        page.figure(chart(result), _MEANINGS[result._method], "indices")
    add_basis(
        page,
        result.scenario,
        None,
        "The ranking holds for the distributions listed below, drawn independently. A wider one ranks higher.",
    )
    if _ranked(result):
        page.heading("The indices")
        page.table(_rows(result), f"From {len(result._points):,} points, with {result._job.replicates:,} runs at each.")
    page.attach(result.table(), "sensitivity")
    page.attach(result._points, "points")
    add_assumptions(page, result.scenario)
    add_repeat(page, result, "sensitivity", method=result._method, samples=result._samples, species=result._species)
    return page
