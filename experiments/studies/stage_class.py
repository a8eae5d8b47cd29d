"""Rothley, Knowler and Poudyal's stage-class model of Chitwan's rhinos."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deterministic import System, equilibria
from deterministic.papers import stage_class as paper
from experiments.output.figure_style import DASHES, GREY, PALETTE, legend_below, panels
from experiments.studies import chitwan_fit as fit
from experiments.studies import field_data
from experiments.studies.claims import Claims, Study, opening_page
from experiments.studies.risk_experiments import RiskExperiment, VariedParameter

TITLE = "Poaching and the rhinos of Chitwan (Rothley, Knowler and Poudyal)"
READINGS = {"rates": paper.STAGE_CLASS, "fixed stages": paper.FIXED_STAGES}
SURGE = 1998  # when heavy poaching began
_RHINO = PALETTE[0]
RISK_EXPERIMENT = RiskExperiment(
    "stage-class",
    years=100,
    held={},
    populations=[("rhino", None)],
    varied_parameters=[
        VariedParameter("poached", "adults poached each year", (0, 10, 11, 11.5, 12, 12.5, 13, 14)),
        VariedParameter(
            "translocated", "rhinos moved out each year, evenly from the stages", (0, 12, 14, 15, 16, 17, 18)
        ),
    ],
    reasons=[
        "This is Model A at its true size, from the 216 rhinos of 1972, with the same removals every year in place of "
        "the recorded ones. The risk shows near the quota that so small a herd can just replace.",
        "There is no turnover to vary: the paper gives births and deaths separately, so its map fixes the noise too.",
    ],
)


def run() -> Study:
    checked = claims()
    page = opening_page(
        TITLE,
        paper.STAGE_CLASS,
        checked,
        "The paper gives its removals only as a figure. Ours come from other sources, have gaps, and cover all Nepal "
        "from 1998. So a number that differs here is no evidence of a mistake, except for the equilibrium.",
        'It does not say how animals mature. "Rates" moves a quarter of calves and a third of subadults on each year; '
        '"fixed stages" keeps them for exactly four and three years.',
    )
    page.figure(_removals(), "Figure 1. The removals used here. Years with no record are taken as zero.", "figure-1")
    page.attach(fit.removals().reset_index(), "removals")
    page.figure(_all_runs(), "Figure 2. The 27 runs. The three lines of each kind are the values of f.", "figure-2")
    page.attach(_for_each_reading({name: fit.runs(system, paper.TRIED) for name, system in READINGS.items()}), "runs")
    searches = {name: fit.narrowed_search(system) for name, system in READINGS.items()}
    page.attach(_for_each_reading(searches), "narrowed-search")
    chosen = _for_each_reading({name: fit.best(search) for name, search in searches.items()})
    page.table(chosen, "The narrowed search's best runs. A miss is the animals outside a census's range.", "best-runs")
    page.figure(_best_models(False), "Figure 3. The paper's Models A to C.", "figure-3")
    page.figure(_best_models(True), f"Figure 4. The same, with and without poaching from {SURGE} on.", "figure-4")
    return Study(checked, page)


def claims() -> Claims:
    checked = Claims()
    for reading, system in READINGS.items():
        checked.numbers(f"K is the equilibrium of Model A ({reading})", "1000", equilibria(system)[-1].state.sum())
        _search_claims(checked, reading, system)
        _poaching_claims(checked, reading, system)
    return checked


def _search_claims(checked: Claims, reading: str, system: System) -> None:
    table = fit.runs(system, paper.TRIED)
    for capacity in (500, 800):
        short = (table.loc[table["K"] == capacity, ["miss 1994", "miss 2000"]] < 0).all(axis=1)
        claim = f"Runs with K = {capacity} below the counts of 1994 and 2000 ({reading})"
        checked.words(claim, "9 of 9", f"{short.sum()} of {len(short)}")
    in_2000 = fit.project(system.with_parameters(b=0.357, f=0.57))[2000]
    checked.numbers(f"Rhinos in 2000 with b = 0.357, f = 0.57 ({reading})", "555", in_2000)
    checked.numbers(f"The lowest K that fits ({reading})", "840", fit.lowest_fitting(system, "K", range(700, 1001, 10)))
    lowest = fit.lowest_fitting(system, "b", np.arange(0.28, 0.357, 0.005).tolist())
    checked.numbers(f"The lowest b that fits ({reading})", "0.320", lowest)


def _poaching_claims(checked: Claims, reading: str, system: System) -> None:
    models = [system.with_parameters(**values) for values in paper.BEST_MODELS.values()]
    actual, spared = [fit.project(model) for model in models], [fit.project(model, SURGE) for model in models]
    counts = {
        "fit the counts of 1978 and 1994": sum(not fit.misses(run)[fit.FITTED_YEARS].any() for run in actual),
        "fall from 2000 to 2003": sum(run[2003] < run[2000] for run in actual),
        "rise from 2000 to 2003 without poaching": sum(run[2003] > run[2000] for run in spared),
    }
    for claim, count in counts.items():
        checked.words(f"Models A to C {claim} ({reading})", "3 of 3", f"{count} of 3")
    lost = [without[2003] - run[2003] for run, without in zip(actual, spared, strict=True)]
    checked.numbers(f"Rhinos lost by 2003 to poaching from {SURGE}, A to C ({reading})", "79, 78, 79", lost)


def _for_each_reading(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["maturation"]).reset_index(level=0)


def _removals() -> Figure:
    figure, (axis,) = panels(1)
    table = fit.removals()
    axis.bar(table.index, table["poached"], color=_RHINO, label="poached")
    axis.bar(table.index, table["translocated"], bottom=table["poached"], color=GREY, label="translocated")
    axis.set(xlabel="Year", ylabel="Rhinos removed")
    legend_below(figure)
    return figure


def _finish(axis: Axes, title: str) -> None:
    field_data.draw_census(axis, fit.census())
    axis.set(xlabel="Year", ylabel="Rhinos")
    axis.set_title(title, fontsize=10)


def _all_runs() -> Figure:
    figure, axes = panels(6, sharey=True)
    for axis, (reading, capacity) in zip(axes, itertools.product(READINGS, paper.TRIED["K"]), strict=True):
        for b, dashes in zip(paper.TRIED["b"], (":", "--", "-"), strict=True):
            totals = [fit.project(READINGS[reading].with_parameters(K=capacity, b=b, f=f)) for f in paper.TRIED["f"]]
            lines = axis.plot(fit.YEARS, np.transpose(totals), dashes, color=_RHINO, linewidth=0.9)
            lines[0].set_label(f"b = {b}")
        _finish(axis, f"K = {capacity}, {reading}")
    legend_below(figure)
    return figure


def _best_models(counterfactual: bool) -> Figure:
    figure, axes = panels(2, height=3.4, sharey=True)
    for axis, (reading, system) in zip(axes, READINGS.items(), strict=True):
        for (name, values), dashes in zip(paper.BEST_MODELS.items(), DASHES, strict=False):
            model = system.with_parameters(**values)
            axis.plot(fit.project(model), dashes, color=_RHINO, linewidth=1.1, label=f"Model {name}")
            if counterfactual:
                spared = fit.project(model, SURGE).loc[SURGE - 1 :]
                axis.plot(spared, dashes, color=GREY, linewidth=1.1, label=f"{name}, no poaching")
        _finish(axis, reading.capitalize())
        if counterfactual:
            axis.set(xlim=(1992.5, 2003.5), ylim=(400, None))
    legend_below(figure)
    return figure
