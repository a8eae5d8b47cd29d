"""The section of a study's report that gives the simulated risks of extinction."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from abm import load
from experiments.analysis.tables import values_text
from experiments.output.figure_style import in_percent, legend_below, panels, species_colours
from experiments.output.formatting import number, percent
from experiments.output.page import Page
from experiments.runner import Job, Runner
from experiments.studies.risk_experiments import RiskExperiment, VariedParameter
from experiments.sweeps.charts import heat_maps
from experiments.sweeps.method import run_sweep
from experiments.sweeps.report import steady_but_at_risk

_MARKERS = "os^"


def add_section(page: Page, experiment: RiskExperiment, table: pd.DataFrame, seed: int) -> None:
    replicates = table["replicates"].iloc[0]
    page.answer.further.append(
        f"The counterpart has whole animals. {_finding(experiment, experiment.varied_parameters[0], table)}"
    )
    page.heading("Extinction with whole animals")
    page.text(
        f"The bundled scenario {experiment.counterpart} has the same equations as its mean field. It is run here well "
        f"mixed, {replicates:,} times at each value, for {experiment.years:g} years, with seed {seed}."
    )
    page.bullets(list(experiment.reasons))
    for varied in experiment.varied_parameters:
        rows = table[table["parameter"] == varied.parameter]
        caption = (
            f"{_finding(experiment, varied, table)} Bars are 95% intervals: exact ones on the left, "
            "and 1.96 standard errors on the right, where extinct runs count as 0."
        )
        page.figure(_figure(experiment, varied, rows), caption, f"risk-{varied.parameter}")
        page.table(_shown(varied, rows))
    page.attach(table, "risk")


def add_plane(page: Page, experiment: RiskExperiment, runner: Runner, replicates: int | None, seed: int) -> list[str]:
    """The risk to the first population over two parameters, if the experiment has them; and its finding."""
    if not experiment.plane:
        return []
    scenario = load(experiment.counterpart).with_years(experiment.years).with_parameters(**experiment.held)
    job, species = Job(scenario, replicates or experiment.replicates, seed), experiment.populations[0][0]
    result = run_sweep(runner, job, experiment.plane, None, species, bifurcations=True)
    finding = steady_but_at_risk(result)
    page.answer.further += finding
    page.heading("Where the equations are safe and the animals are not")
    caption = f"The share of {job.replicates:,} runs that die out, under the equations' bifurcations."
    page.figure(
        heat_maps(result, species),
        " ".join([caption, *finding, *(x for x in result.notes if "of the map" in x)]),
        "map-of-risk",
    )
    page.attach(result.table(), "map-of-risk")
    return finding


def overview(experiment: RiskExperiment, table: pd.DataFrame) -> list[str]:
    """A sentence for each varied parameter."""
    return [_finding(experiment, varied, table) for varied in experiment.varied_parameters]


def _finding(experiment: RiskExperiment, varied: VariedParameter, table: pd.DataFrame) -> str:
    """Each population's risk at the lowest and highest value of a parameter."""
    changes = [
        f"from {' to '.join(map(_interval, rows.iloc[[0, -1]].itertuples()))} for {population}"
        for population, rows in table[table["parameter"] == varied.parameter].groupby("population", sort=False)
    ]
    held = {name: value for name, value in {**experiment.held, **varied.held}.items() if name != varied.parameter}
    given = f", with {values_text(held)}" if held else ""
    return (
        f"As {varied.parameter} goes from {varied.values[0]:g} to {varied.values[-1]:g}{given}, the risk of extinction "
        f"within {experiment.years:g} years goes {', and '.join(changes)}."
    )


def _interval(row: Any) -> str:
    return f"{percent(row.p)} ({percent(row.low)} to {percent(row.high)})"


def _shown(varied: VariedParameter, rows: pd.DataFrame) -> pd.DataFrame:
    lines = [
        (row.value, row.population, _interval(row), number(round(row.mean, 1)), number(round(row.equations, 1)))
        for row in rows.sort_values("population", kind="stable").itertuples()
    ]
    header = [varied.parameter, "population", "extinct (95% interval)", "mean at the end", "equations at the end"]
    return pd.DataFrame(lines, columns=header)


def _figure(experiment: RiskExperiment, varied: VariedParameter, rows: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=3.0)
    colours = species_colours(rows["species"].unique())
    handles: list[Artist | Container] = []
    for marker, (population, own) in zip(_MARKERS, rows.groupby("population", sort=False), strict=False):
        colour = colours[own["species"].iloc[0]]
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4, "capsize": 2, "linewidth": 1.2}
        bars = [own["p"] - own["low"], own["high"] - own["p"]]
        handles.append(left.errorbar(own["value"], own["p"], bars, label=f"{population}, simulated", **style))
        right.errorbar(own["value"], own["mean"], 1.96 * own["mean_se"], **style)
        handles += right.plot(own["value"], own["equations"], "--", color=colour, label=f"{population}, equations")
    left.set(ylabel=f"Extinct after {experiment.years:g} years", ylim=(-0.03, 1.03))
    in_percent(left.yaxis)
    right.set(ylabel=f"Mean animals after {experiment.years:g} years", ylim=(0, 1.08 * right.dataLim.y1))
    for axis in (left, right):
        axis.set_xlabel(varied.parameter)
        if varied.logarithmic:
            _by_ratio(axis, varied.values)
    figure.suptitle(f"{varied.parameter}: {varied.meaning}", fontsize="medium")
    legend_below(figure, handles)
    return figure


def _by_ratio(axis: Axes, values: Sequence[float]) -> None:
    axis.set_xscale("log")
    axis.set_xticks(values, [f"{value:g}" for value in values])
    axis.xaxis.set_minor_locator(NullLocator())
