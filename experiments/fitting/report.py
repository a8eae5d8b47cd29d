"""The report of a fit."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.ensembles import spread_of
from experiments.fitting.result import Fit
from experiments.output.answer import Answer
from experiments.output.figure_style import GREY, INK, PALETTE, grid, new_figure, plain, species_colours
from experiments.output.formatting import number, percent
from experiments.output.names import animals_of
from experiments.output.page import Page
from experiments.viability import (
    add_basis,
    add_run,
    census_rows,
    fate,
    from_runs,
    held_fixed,
    leading_influence,
    objective_line,
    site_lines,
)


def answer(result: Fit) -> Answer:
    runs, held = result.forecast.runs, []
    for fitted, own in result.censuses().groupby("fitted", sort=False):
        hits, last = int((own["model"] == "within").sum()), own["year"].max()
        kind = f"counts that it was fitted to, up to {last:g}" if fitted else "later counts, which it never saw"
        held.append(f"{hits} of the {len(own)} {kind}")
    first, *others = ([fate(runs.of(name)), *site_lines(runs, name)] for name in result.scenario.species)
    influence = leading_influence(runs.of(), spread_of(runs, runs.focus))
    points = {
        "Objective": objective_line(runs),
        "Other species": [line for own in others for line in own],
        "The fit": [f"The model's 95% intervals hold {', and '.join(held)}."],
        "Warning": result.warnings,
        "How sure it is": [from_runs(runs.of()), *influence, *held_fixed(result.scenario, None)],
    }
    return Answer([" ".join(first)], points)


def _rows(result: Fit) -> pd.DataFrame:
    table = [
        (name, *("{} ({} to {})".format(*(number(x, 3) for x in part)) for part in (values[:3], values[3:])))
        for name, *values in result.table().itertuples(index=False)
    ]
    return pd.DataFrame(table, columns=["parameter", "posterior median (95% interval)", "prior"])


def _held_out(result: Fit) -> pd.DataFrame:
    own = result.censuses()[~result.censuses()["fitted"]]
    return pd.concat([own["species"].reset_index(drop=True), census_rows(own)], axis=1)


def tables(result: Fit) -> list[pd.DataFrame]:
    return [_rows(result), _held_out(result)]


def chart(result: Fit) -> Figure:
    groups = result.censuses().groupby("species", sort=False)
    figure, axes = new_figure(len(groups), 1, height=0.6 + 3.4 * len(groups))
    for axis, (species, own) in zip(axes, groups, strict=True):
        colour, years = species_colours(result.scenario.species)[str(species)], own["year"]
        axis.vlines(
            years, own["low"], own["high"], color=colour, alpha=0.35, linewidth=6, label="Simulated: middle 95%"
        )
        axis.plot(years, own["median"], "_", color=colour, markersize=9, markeredgewidth=2, label="Median")
        for fitted, part in own.groupby("fitted", sort=False):
            ranges = [part["count"] - part["count_low"], part["count_high"] - part["count"]]
            style = {"label": "Census, fitted"} if fitted else {"label": "Census, held out", "markerfacecolor": "white"}
            axis.errorbar(part["year"], part["count"], ranges, fmt="o", color=INK, markersize=5, **style)
        axis.set(xlabel="Year", ylabel=plain(f"Count of {animals_of(result.scenario, str(species))}"), ylim=(0, None))
        axis.ticklabel_format(axis="x", useOffset=False)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False, fontsize="small"
    )
    return figure


def _posterior_chart(result: Fit) -> Figure:
    priors, sample = result.scenario.uncertain, result.posterior()
    figure, axes = grid(len(priors), 2 if len(priors) == 4 else 3, row=2.3, margin=0.4)
    for axis, (name, prior) in zip(axes, priors.items(), strict=False):
        shares = np.linspace(0.002, 0.998, 100)
        edges = [prior.quantile(share) for share in shares]
        axis.hist(sample[name], 18, weights=sample.iloc[:, -1], density=True, color=PALETTE[5], label="Posterior")
        axis.stairs(
            np.diff(shares) / np.maximum(np.diff(edges), 1e-300), edges, color=GREY, linewidth=1.5, label="Prior"
        )
        axis.set(xlabel=plain(name), ylabel="Density", yticks=[])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def page(result: Fit) -> Page:
    page, settings = Page(f"{result.scenario.name}: fit and forecast", answer(result)), result.settings
    add_basis(
        page,
        result.forecast.scenario,
        None,
        f"Of {settings['simulations']:,} runs, the {settings['keep']:,} most like the censuses were kept. Each count "
        f"is taken to have a standard error of {percent(settings['count_error'])}, and more if it is a range.",
    )
    page.heading("The fit")
    caption = (
        "The real counts beside simulated surveys, count error included. Runs are kept for what they imply of the "
        "parameters and of the last number, so a turn in the counts that the model cannot explain shows as a miss."
    )
    page.figure(chart(result), caption, "censuses")
    if len(later := _held_out(result)):
        page.table(later, "The counts that were held out of the fit.")
    page.attach(result.censuses(), "censuses")
    caption = "A posterior that looks like its prior is one that the censuses say little about."
    page.figure(_posterior_chart(result), caption, "posterior")
    page.table(_rows(result))
    page.attach(result.table(), "estimates")
    page.attach(result.posterior(), "posterior")
    page.heading("The forecast")
    page.text(
        "Each run below repeats a kept run up to the last fitted count, and goes on from its animals with "
        "parameters from the posterior. It shows true numbers, with no count error."
    )
    add_run(page, result.forecast.runs, census_tables=False)
    page.repeat("fit", **settings, **result.repeat_options)
    return page
