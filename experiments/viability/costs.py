"""Money in a report: what is spent, on what, and when."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm import Scenario
from abm.scenario import central_value
from experiments.ensembles import PooledRuns
from experiments.output.formatting import amount, listed, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from experiments.output.page import Page

_MOST_NAMED, _MOST_PANELS = 3, 6


def money(scenario: Scenario, value: float, margin: float = 0.0) -> str:
    return f"{amount(value, margin)} {scenario.spec.costs.currency}".strip()


def cost_of(runs: PooledRuns) -> str:
    return money(runs.scenario, runs.spending.mean)


def counted_over(scenario: Scenario) -> str:
    """As in "over 30 years, discounted at 3% a year"."""
    discount = central_value(scenario, scenario.spec.costs.discount) or 0
    return f"over {scenario.years:g} years" + f", discounted at {100 * discount:.3g}% a year" * bool(discount)


def _spent_on(scenario: Scenario, source: str) -> str:
    """A survey's name is that of its estimate."""
    is_survey = any(rule.kind == "survey" and rule.label == source for rule in scenario.spec.rules)
    return f"surveys ({source})" if is_survey and not source.startswith("survey") else source


def cost_lines(runs: PooledRuns) -> list[str]:
    if not (total := runs.spending.mean):
        return []
    largest = sorted((pair for pair in runs.spending.by_source.items() if pair[1]), key=lambda pair: -pair[1])
    shares = listed(
        [f"{percent(own / total)} is for {_spent_on(runs.scenario, name)}" for name, own in largest[:_MOST_NAMED]]
    )
    lines = [f"The mean cost is {cost_of(runs)} {counted_over(runs.scenario)}."]
    return lines + [f"Of that, {shares}."] * (len(largest) > 1)


def sources_table(options: Mapping[str, PooledRuns]) -> pd.DataFrame:
    """The mean discounted cost, with a row for each option and a column for each source."""
    table = pd.DataFrame([runs.spending.by_source for runs in options.values()], index=list(options)).fillna(0.0)
    return table.loc[:, table.any()]


def spending_chart(options: Mapping[str, PooledRuns]) -> "Figure":
    """A panel for each option, with a bar for each year."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    from experiments.output.figure_style import INK, PALETTE, grid, legend_below, plain

    figure, axes = grid(len(options), 2, row=2.7, margin=0.7, sharey=True)
    order = sources_table(options).sum().sort_values(ascending=False).index.tolist()
    named, handles = order if len(order) < len(PALETTE) else order[: len(PALETTE) - 2], {}
    for axis, (name, runs) in zip(axes, options.items(), strict=True):
        spec, spent = runs.scenario.spec, runs.spending.by_year
        by_source = {} if spent is None else dict(zip(runs.spending.sources, spent.sum(axis=2).T, strict=True))
        parts = {source: by_source.pop(source) for source in named if source in by_source}
        parts |= {"all else": np.sum(list(by_source.values()), axis=0)} if len(named) < len(order) and by_source else {}
        below = 0.0
        for source, sums in parts.items():
            colour, years = (
                PALETTE[named.index(source) if source in named else len(named)],
                spec.start_year + np.arange(len(sums)),
            )
            handles[source] = axis.bar(
                years, sums, 0.9, bottom=below, color=colour, label=plain(_spent_on(runs.scenario, source))
            )
            below = below + sums
        if spec.costs.yearly_limit is not None and (limit := central_value(runs.scenario, spec.costs.yearly_limit)):
            handles[""] = axis.axhline(limit, color=INK, linestyle="--", linewidth=1, label="yearly limit")
        unit = f" ({spec.costs.currency})" * bool(spec.costs.currency)
        axis.set(xlabel="Year", ylabel=plain(f"Spent in the year{unit}"))
        axis.set_title(plain(name) * (len(options) > 1), fontsize="medium")
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axis.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes[0].set_ylim(0, 1.08 * axes[0].get_ylim()[1])
    legend_below(figure, list(handles.values()))
    return figure


def add_costs(page: "Page", options: Mapping[str, PooledRuns]) -> None:
    """The first few options that spend anything are drawn."""
    if not (spenders := {name: runs for name, runs in options.items() if runs.spending.mean}):
        return
    scenario, table = next(iter(spenders.values())).scenario, sources_table(options)
    page.heading("Costs")
    shown = (
        table.map(amount)
        .rename(columns=lambda source: _spent_on(scenario, source))
        .T.reset_index(names="Spent on", allow_duplicates=True)
    )
    shown.loc[len(shown)] = ["In all", *(amount(runs.spending.mean) for runs in options.values())]
    unit = f", in {scenario.spec.costs.currency}," * bool(scenario.spec.costs.currency)
    page.table(shown, f"Mean costs{unit} {counted_over(scenario)}.")
    page.attach(table.stack().rename_axis(["option", "source"]).reset_index(name="cost"), "costs")
    if drawn := {
        name: runs for name, runs in list(spenders.items())[:_MOST_PANELS] if runs.spending.by_year is not None
    }:
        caption = "The mean sum spent in each year, not discounted. tallies.csv has it by zone."
        page.figure(spending_chart(drawn), caption, "costs")
