"""States and variables in a report: their last values in words, and their course in charts."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from experiments.ensembles import PooledRuns
from experiments.output.formatting import listed, number
from experiments.output.names import animals_of, at_end

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from experiments.output.page import Page

_MOST_PANELS, _MOST_ZONES = 12, 6
MeanFields = Mapping[str, NDArray[np.float64]]
"""The equations' value of each of their variables at each census, by its name."""


def final_states(runs: PooledRuns) -> list[str]:
    """A line for each axis of states, and one for the variables."""
    scenario, lines = runs.scenario, []
    for species, life in scenario.plan.lives.items():
        for values in life.states.values():
            whole = runs.of(species)
            means = dict(zip(whole.states, whole.in_states.mean[-1], strict=True))
            counts = listed([f"{number(means[value], 3)} {value}" for value in values])
            lines.append(f"Mean numbers of {whole.animals} {at_end(scenario)}: {counts}.")
    if scenario.variables:
        means = runs.variables.moments()[0][-1]
        found = [_last_value(runs, name, means) for name, x in runs.variables.column_of.items() if means[x] == means[x]]
        lines += [f"Mean values {at_end(scenario)}: {'; '.join(found)}."] * bool(found)
    return lines


def _last_value(runs: PooledRuns, name: str, means: NDArray[np.float64]) -> str:
    zones, mean = runs.variables.zones_of.get(name, {}), number(means[runs.variables.column_of[name]], 3)
    if 1 < len(zones) <= _MOST_ZONES:
        return f"{name} " + listed([f"{number(means[column], 3)} in '{zone}'" for zone, column in zones.items()])
    return f"{name} {mean}" + f" for each of the {len(zones)} zones on average" * (len(zones) > 1)


def _band(axis: "Axes", years: NDArray[np.float64], sample: NDArray[Any], colour: str) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Where every run has lost the species, there is no band.
        low, high = np.nanquantile(sample, [0.025, 0.975], axis=0)
    axis.fill_between(years, low, high, color=colour, alpha=0.16, linewidth=0)


def states_chart(runs: PooledRuns) -> "Figure":
    """A panel for each axis."""
    from experiments.output.figure_style import DASHES, PALETTE, grid, plain
    from experiments.viability.charts import time_axis

    lives = runs.scenario.plan.lives.items()
    shown = [(species, *axis) for species, life in lives for axis in life.states.items()][:_MOST_PANELS]
    figure, axes = grid(len(shown), 2, row=3.3)
    for axis, (species, name, values) in zip(axes, shown, strict=True):
        whole = runs.of(species)
        years, means, sample = time_axis(axis, whole), whole.in_states.mean, whole.state_sample.runs
        for place, value in enumerate(values):
            (turn, colour), column = divmod(place, len(PALETTE)), list(whole.states).index(value)
            _band(axis, years, sample[..., column], PALETTE[colour])
            style = DASHES[turn % len(DASHES)]
            axis.plot(years, means[:, column], color=PALETTE[colour], linestyle=style, linewidth=2, label=plain(value))
        axis.set_ylim(0, max(1.3 * axis.get_ylim()[1], 1))
        axis.set_ylabel(plain(f"Number of {whole.animals}"))
        axis.set_title(plain(name), fontsize="medium")
        axis.legend(
            frameon=False, fontsize="small", ncols=min(len(values), 4), loc="upper center", bbox_to_anchor=(0.5, 0.95)
        )
    return figure


def _title(scenario: Scenario, name: str) -> str:
    of = scenario.variables[name].of
    return f"{name}, mean of the living {animals_of(scenario, of)}" if of in scenario.species else name


def variables_chart(runs: PooledRuns, mean_fields: MeanFields) -> "Figure":
    """A panel for each variable. That of a few zones has a line for each, and that of many their mean."""
    from textwrap import fill

    from experiments.output.figure_style import INK, PALETTE, grid, plain
    from experiments.viability.charts import time_axis

    courses, scenario = runs.variables, runs.scenario
    means, sample, shown = courses.moments()[0], courses.sample.runs, list(courses.column_of)[:_MOST_PANELS]
    figure, axes = grid(len(shown), 2, row=3.0)
    for axis, name in zip(axes, shown, strict=True):
        years, zones = time_axis(axis, runs.of()), courses.zones_of.get(name, {})
        whole = {f"Mean of the {len(zones)} zones" if len(zones) > 1 else "Mean of the runs": courses.column_of[name]}
        lines = zones if 1 < len(zones) <= _MOST_ZONES else whole
        for colour, (label, column) in zip(PALETTE, lines.items(), strict=False):
            _band(axis, years, sample[..., column], colour)
            axis.plot(years, means[:, column], color=colour, linewidth=2, label=plain(label))
        if name in mean_fields:
            axis.plot(years, mean_fields[name], color=INK, linestyle="--", linewidth=1.1, label="Mean field")
        axis.set_title(plain(_title(scenario, name)), fontsize="medium")
        axis.set_ylabel(fill(plain(scenario.variables[name].about[:80] or name), 30))
        if len(zones) > 1 or name in mean_fields:
            axis.legend(frameon=False, fontsize="small")
    return figure


def _courses_table(runs: PooledRuns) -> "pd.DataFrame":
    import pandas as pd

    scenario, years = runs.scenario, runs.scenario.spec.start_year + runs.of().times
    rows = [
        (f"{one.species}.{state}", one.zone or "all", *course)
        for one in runs.populations.values()
        if one.states
        for state, *course in zip(one.states, one.in_states.mean.T, one.in_states.sd.T, strict=True)
    ]
    for name, own in runs.variables.summary().items():
        zones = own.get("zones", {}) if len(scenario.landscape.zones) > 1 else {}
        rows += [(name, zone, one["mean"], one["sd"]) for zone, one in ({"all": own} | zones).items()]
    return pd.concat(
        pd.DataFrame({"name": x, "zone": y, "year": years, "mean": mean, "sd": sd}) for x, y, mean, sd in rows
    )


def add_states(page: "Page", runs: PooledRuns, mean_fields: MeanFields) -> None:
    axes, variables = sum(len(life.states) for life in runs.scenario.plan.lives.values()), runs.scenario.variables
    if not (axes or variables):
        return
    page.heading(" and ".join(["states"] * bool(axes) + ["variables"] * bool(variables)).capitalize() + " through time")
    page.bullets(final_states(runs))
    reading = "Lines are means at each census, and bands span the middle 95% of runs."
    first = f" The first {_MOST_PANELS} are drawn, and states-and-variables.csv has all."
    if axes:
        page.figure(states_chart(runs), f"Animals in each state. {reading}{first * (axes > _MOST_PANELS)}", "states")
    if variables:
        caption = f"The variables. {reading}{first * (len(variables) > _MOST_PANELS)}"
        page.figure(variables_chart(runs, mean_fields), caption, "variables")
    page.attach(_courses_table(runs), "states-and-variables")
