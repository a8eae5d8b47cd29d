"""The report of a fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.scenario import observations_of
from experiments.ensembles import spread_of
from experiments.fitting import sentences
from experiments.fitting.diagnostics import title
from experiments.fitting.predictions import Predicted
from experiments.fitting.result import Fit
from experiments.output.answer import Answer
from experiments.output.figure_style import GREY, INK, PALETTE, grid, plain, species_colours
from experiments.output.formatting import number, sentence
from experiments.output.page import Page
from experiments.viability import (
    add_basis,
    add_run,
    census_rows,
    from_runs,
    held_fixed,
    leading_influence,
    objective_line,
    site_lines,
)

_MOST_PANELS, _MOST_ROWS = 12, 40
_WIDE = 30  # Beyond this ratio of the greatest number to the least, a chart has a log scale.


def answer(result: Fit) -> Answer:
    runs = result.forecast.runs
    first, *others = (
        [*sentences.next_count(result, name), *sentences.risks(runs.of(name)), *site_lines(runs, name)]
        for name in sorted(result.scenario.species, key=lambda name: name != runs.focus)
    )
    doubts = [*leading_influence(runs.of(), spread_of(runs, runs.focus)), *held_fixed(result.scenario, None)]
    tables = [(title(result.scenario, one), one.census.warnings) for one in observations_of(result.scenario)]
    warnings = [*result.warnings, *(f"The table of {name} {text}" for name, own in tables for text in own)]
    points = {
        **{"Warning" + f" {number}" * (len(warnings) > 1): [text] for number, text in enumerate(warnings, 1)},
        "Objective": objective_line(runs),
        "Other species": [line for own in others for line in own],
        "How far ahead it sees": list(sentences.horizon(result, runs.of())),
        "The fit": list(sentences.the_fit(result)),
        "How sure it is": [from_runs(runs.of()), *([] if sentences.is_from_counts(result) else doubts)],
    }
    return Answer([" ".join(first)], points)


def _rows(result: Fit) -> pd.DataFrame:
    table = [
        (name, *("{} ({} to {})".format(*(number(x, 3) for x in part)) for part in (values[:3], values[3:])))
        for name, *values in result.table().itertuples(index=False)
    ]
    return pd.DataFrame(table, columns=["parameter", "posterior median (95% interval)", "prior"])


def _held_out(result: Fit) -> pd.DataFrame:
    own = result.censuses().query("not fitted")
    names = own["series"] + (", " + own["zone"].astype("string")).fillna("")
    return pd.concat([names.rename("series").reset_index(drop=True), census_rows(own)], axis=1)


def _ahead(result: Fit) -> pd.DataFrame:
    rows = [
        (", ".join(filter(None, (one["series"], one["zone"]))), f"{one['year'] // 1:.0f}", f"{one['median']:,.0f}")
        + tuple("{:,.0f} to {:,.0f}".format(*ends) for ends in (one["quartiles"], (one["low"], one["high"])))
        for one in result.counts_ahead
    ]
    return pd.DataFrame(rows, columns=["series", "year", "median count", "middle 50%", "middle 95%"])


def tables(result: Fit) -> list[pd.DataFrame]:
    return [
        _ahead(result) if len(result.counts_ahead) <= _MOST_ROWS else pd.DataFrame(),
        _rows(result),
        _held_out(result),
    ]


def _panel(axis: Axes, result: Fit, predicted: Predicted, own: pd.DataFrame) -> None:
    series = predicted.series
    colour = species_colours(result.scenario.species).get(series.species or "", PALETTE[6])
    scale = 1.0 if series.samples is None else 100 / np.maximum(series.samples, 1)
    own = own.assign(
        **{name: own[name] * scale for name in ("count", "count_low", "count_high", "median", "low", "high")}
    )
    if len(ahead := pd.DataFrame(result.ahead_of(series) if len(predicted.later_years) else [])):
        band = {"x": ahead["year"], "color": colour, "linewidth": 0}
        axis.fill_between(y1=ahead["low"], y2=ahead["high"], alpha=0.18, label="Forecast: middle 95%", **band)
        lower, upper = np.transpose(list(ahead["quartiles"]))
        axis.fill_between(y1=lower, y2=upper, alpha=0.3, label="Middle 50%", **band)
        axis.plot(ahead["year"], ahead["median"], color=colour, linewidth=2)
    bars = own[own["fitted"] | (own["year"] > ahead["year"].max())] if len(ahead) else own
    width = np.clip(250 / (np.ptp(own["year"].to_numpy()) + len(ahead) + 1), 1.5, 6)
    axis.vlines(
        bars["year"], bars["low"], bars["high"], color=GREY, alpha=0.45, linewidth=width, label="Model: middle 95%"
    )
    axis.plot(bars["year"], bars["median"], "_", color=colour, markersize=1.5 * width, markeredgewidth=2)
    for fitted, part in own.groupby("fitted", sort=False):
        ranges = [part["count"] - part["count_low"], part["count_high"] - part["count"]]
        style: dict[str, Any] = (
            {"label": "Count"} if fitted else {"label": "Count, held out", "markerfacecolor": "white"}
        )
        axis.errorbar(part["year"], part["count"], ranges, fmt="o", color=INK, markersize=4, clip_on=False, **style)
    axis.ticklabel_format(axis="x", useOffset=False)
    axis.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    least, most = np.percentile(own["count"], 10), max([own["high"].max(), *ahead.get("high", ())])
    is_wide = series.kind == "count" and most > _WIDE * max(least, 1) and most > 3 * own["count"].max()
    if is_wide:
        axis.set_yscale("symlog", linthresh=1, linscale=0.3)
    axis.yaxis.set_major_formatter("{x:,.10g}")
    unit = (
        "Share of those classed, %"
        if series.kind == "share"
        else "Animals a year"
        if series.kind == "tally"
        else "Count"
    )
    axis.set(xlabel="Year", ylabel=unit + (" (log scale)" if is_wide else ""))
    axis.set_ylim(bottom=max(0.0, 0.7 * min([own["count"].min(), *ahead.get("low", ())])) if is_wide else 0)
    axis.set_title(plain(sentence(title(result.scenario, series)).rstrip(".")), fontsize="medium")


def chart(result: Fit) -> Figure:
    shown, table, start = result.predicted[:_MOST_PANELS], result.censuses(), 0
    figure, axes = grid(len(shown), 2, row=3.8 if len(shown) == 1 else 2.8, margin=0.5)
    for axis, one in zip(axes, shown, strict=True):
        _panel(axis, result, one, table[start : (start := start + len(one.fitted))])
    entries = {label: handle for axis in axes for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=5, frameon=False, fontsize="small")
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
        if 0 < 5 * (width := np.ptp(sample[name].to_numpy())) < edges[-1] - edges[0]:  # It would be a sliver.
            axis.set_xlim(max(sample[name].min() - width, edges[0]), sample[name].max() + width)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def page(result: Fit) -> Page:
    page, settings = Page(f"{result.scenario.name}: fit and forecast", answer(result)), result.settings
    add_basis(
        page,
        result.forecast.scenario,
        None,
        f"{settings['simulations']:,} sets of parameters were tried, each in a particle filter of about "
        f"{settings['particles']:,} runs that follow the counts.",
    )
    page.heading("The counts")
    caption = "The real counts beside those that the fitted model gives, count error included."
    caption += " The band is what later counts would find." * bool(result.counts_ahead)
    caption += f" Only the first {_MOST_PANELS} series are drawn." * (len(result.predicted) > _MOST_PANELS)
    page.figure(chart(result), caption, "censuses")
    if len(later := _held_out(result)):
        page.table(later, "The counts that were held out of the fit.")
    if result.counts_ahead:
        page.table(_ahead(result), "What a census would count, if it were made as the last one was.")
        table = result.next_counts()
        table[["lower_quartile", "upper_quartile"]] = table.pop("quartiles").tolist()
        page.attach(table, "next-counts")
    page.attach(result.censuses(), "censuses")
    page.heading("The parameters")
    caption = "A posterior that looks like its prior is one that the data say little about."
    page.figure(_posterior_chart(result), caption, "posterior")
    about = [result.scenario.spec.parameters[name].about for name in result.scenario.uncertain]
    page.table(_rows(result).assign(meaning=about) if any(about) else _rows(result))
    page.attach(result.table(), "estimates")
    page.attach(result.posterior(), "posterior")
    page.heading("The forecast")
    page.text(
        "Each run below has followed the counts up to the last fitted one, and goes on from its own animals with its "
        "own parameters. It shows true numbers, with no count error."
    )
    add_run(page, result.forecast.runs, census_tables=False)
    page.repeat("fit", **result.asked, **result.repeat_options)
    return page
