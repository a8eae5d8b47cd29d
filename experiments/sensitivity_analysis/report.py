"""The report of a sensitivity analysis."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.measures import CHANCE, EVER_EXTINCT, EXTINCTION, Measure, Population
from experiments.output.answer import Answer
from experiments.output.assumptions import add_assumptions
from experiments.output.figure_style import INK, PALETTE, grid, plain
from experiments.output.formatting import listed, number, sentence
from experiments.output.names import meaning_of
from experiments.output.page import Page
from experiments.sensitivity_analysis.result import Effects, Sensitivity
from experiments.viability import add_basis, held_fixed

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


def _measures(result: Sensitivity) -> dict[Measure, Effects]:
    """Being absent is left out where it is the same as dying out."""
    same = result.measures[EXTINCTION]["mean"] == result.measures[EVER_EXTINCT]["mean"]
    return {one: found for one, found in result.measures.items() if not (same and one is EXTINCTION)}


def _title(result: Sensitivity, measure: Measure) -> str:
    return measure.title(Population(result.scenario, result.species))


def _ranked(result: Sensitivity) -> dict[Measure, list[tuple[str, dict[str, float]]]]:
    """For each measure that has indices, its parameters from the most important down."""
    main = next(iter(_INDICES[result.method]))
    return {
        key: [(name, _shown(row)) for name, row in sorted(found["indices"].items(), key=lambda pair: -pair[1][main])]
        for key, found in _measures(result).items()
        if found["parameter_variance"] + found["noise_variance"] > 0
        and not any(math.isnan(row[main]) for row in found["indices"].values())
    }


def _index(row: dict[str, float], key: str) -> str:
    value, low, high = (
        number(x, 3) if key == "mu_star" else f"{round(x, 2) + 0.0:.2f}"
        for x in (row[key], row[f"{key}_low"], row[f"{key}_high"])
    )
    return f"{value} ({low} to {high})"


def answer(result: Sensitivity) -> Answer:
    """The first measure on which any parameter stands out is the finding."""
    ranked, (main, *_), population = (
        _ranked(result),
        _INDICES[result.method],
        Population(result.scenario, result.species),
    )
    told, untold = [], []
    for measure, found in _measures(result).items():
        noun, spread = measure.noun(population), found["parameter_variance"] + found["noise_variance"]
        clear = [(name, row) for name, row in ranked.get(measure, ()) if row[f"{main}_low"] > row.get("noise_floor", 0)]
        if not spread:
            level = {0.0: "0%", 1.0: "100%"}.get(found["mean"]) if measure.unit is CHANCE else None
            untold.append(
                sentence(f"{noun} is {level or number(found['mean'])} throughout, so no parameter can be ranked by it")
            )
        elif not clear:
            untold.append(f"No parameter's effect on {noun} stands out from the noise. Add replicates or samples.")
        else:
            (first, row), rest = clear[0], [name for name, _ in clear[1:4]]
            rivals = [name for name, one in ranked[measure] if name != first and one[main] > row[f"{main}_low"]]
            what = "its total Sobol index" if main == "total" else "its mean effect"
            depends = "seems to depend" if rivals else "depends"
            text = f"{noun} {depends} most on {meaning_of(result.scenario, first)}: {what} is {_index(row, main)}."
            if rest:
                text += f" Next {'come' if rest[1:] else 'comes'} {listed(rest)}."
            if rivals:
                text += f" There are too few samples to be sure that it matters more than {listed(rivals)}."
            told.append(
                sentence(
                    f"{text} Chance causes {found['noise_variance'] / spread:.0%} of the variance between single runs."
                )
            )
    sure = "The ranking holds for the ranges that were given, drawn independently. A wider range ranks higher."
    return Answer(
        (told + untold)[:1], {"How sure it is": [sure, *held_fixed(result.scenario, None)]}, (told + untold)[1:]
    )


def _rows(result: Sensitivity) -> pd.DataFrame:
    extras = {"mu": "mean effect", "sigma": "its sd", "noise_floor": "noise floor"} if result.method == "morris" else {}
    names = _INDICES[result.method]
    table = [
        (
            _title(result, key),
            name,
            *(_index(row, index) for index in names),
            *(number(row[extra], 3) for extra in extras),
        )
        for key, own in _ranked(result).items()
        for name, row in own
    ]
    return pd.DataFrame(table, columns=["measure", "parameter", *map(str.lower, names.values()), *extras.values()])


def _panel(axis: Axes, result: Sensitivity, measure: Measure, own: list[tuple[str, dict[str, float]]]) -> None:
    method = result.method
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
    axis.set_title(plain(_title(result, measure)), fontsize="medium")
    axis.set_xlabel(
        "Share of variance" if method == "sobol" else "Change in the chance" if measure.unit is CHANCE else "Change"
    )


def tables(result: Sensitivity) -> list[pd.DataFrame]:
    return [_rows(result)]


def chart(result: Sensitivity) -> Figure:
    ranked = _ranked(result)
    figure, axes = grid(max(len(ranked), 1), 2, width=9, row=1.4 + 0.38 * len(result.scenario.uncertain))
    for axis, (key, own) in zip(axes, ranked.items(), strict=False):
        _panel(axis, result, key, own)
    if ranked:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    else:
        axes[0].set_visible(False)
        figure.suptitle("No parameter's effect stands out from the noise")
    return figure


def page(result: Sensitivity) -> Page:
    page = Page(f"{result.scenario.name}: which parameters matter", answer(result))
    if _ranked(result):
        page.figure(chart(result), _MEANINGS[result.method], "indices")
    add_basis(page, result.scenario)
    if _ranked(result):
        page.heading("The indices")
        page.table(_rows(result), f"From {len(result.points):,} points, with {result.job.replicates:,} runs at each.")
    page.attach(result.table(), "sensitivity")
    page.attach(result.points, "points")
    add_assumptions(page, result.scenario)
    page.repeat(
        "sensitivity", method=result.method, samples=result.samples, species=result.species, **result.repeat_options
    )
    return page
