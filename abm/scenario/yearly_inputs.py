"""What is known before a replicate starts: its parameters, series and dates.

Every input is an array that broadcasts to [replicates, years]. Each random one has a stream of its own, keyed by its
name, so that options which are compared meet the same floods whatever else differs between them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.channels.channel import Channel
from abm.errors import ScenarioError
from abm.formulas.expressions import Age, Count, Expr, Input, Number, Time, at_age, evaluate
from abm.formulas.parser import parse
from abm.scenario.scenario import Scenario
from abm.scenario.seeds import PARAMETER, uniforms
from abm.scenario.timeline import occasions, timeline

Inputs = dict[str, Any]


def value_of(expression: Expr, inputs: Mapping[str, Any]) -> Any:
    return evaluate(expression, lambda leaf: inputs[leaf.name])


def at_start(expression: Expr, inputs: Mapping[str, ArrayLike], counts: NDArray[Any]) -> float:
    """A formula's value at the start of the first replicate, for these counts and an animal aged 1."""

    def leaf_value(leaf: Input | Count | Age | Time) -> float:
        if isinstance(leaf, Time):
            return 0.0
        if isinstance(leaf, Count):
            return float(counts[list(leaf.group)].sum())
        return at_age(leaf, 1.0) if isinstance(leaf, Age) else np.ravel(inputs[leaf.name])[0]

    return float(evaluate(expression, leaf_value))


def times_of(channel: Channel, values: Mapping[str, float], years: float) -> NDArray[np.float64]:
    """When a yearly or dated channel applies, in years from the start."""
    if (schedule := channel.schedule) is None:
        return np.arange(1.0, math.floor(years) + 1) if channel.closes_year else np.arange(years, dtype=float)
    dates = [float(value_of(date, values)) - values["start_year"] for date in schedule.dates]
    return occasions(channel.key, dates, float(value_of(schedule.every, values)), years)


def repeats(channel: Channel, values: Mapping[str, float], years: float) -> tuple[list[float], float] | None:
    """A scheduled channel's first times and the years between its turns, or None if it does not keep coming back.

    A list of evenly spaced dates that lasts to the end of the run keeps coming back.
    """
    if (schedule := channel.schedule) is None:
        return [0.0], 1.0
    dates = sorted(float(value_of(date, values)) - values["start_year"] for date in schedule.dates)
    if every := float(value_of(schedule.every, values)):
        return dates, every
    gaps = np.diff(dates).round(9)
    if len(gaps) > 1 and gaps[0] > 0 and (gaps == gaps[0]).all() and dates[-1] + gaps[0] >= years:
        return dates[:1], float(gaps[0])
    return None


def timeline_of(
    censuses: NDArray[np.float64], heads: Sequence[Channel], values: Mapping[str, float]
) -> NDArray[np.void]:
    """A run's timeline. `heads` has a channel of each batch."""
    closing = [index for index, head in enumerate(heads) if head.closes_year]
    return timeline(censuses, [times_of(head, values, censuses[-1]) for head in heads], closing)


def fixed_inputs(scenario: Scenario) -> dict[str, float]:
    """What a formula that never changes may read, at the central parameters."""
    return {**scenario.parameters, "start_year": float(scenario.spec.start_year)}


def central_value(scenario: Scenario, formula: str | float) -> float | None:
    """The value of a user's formula at the central parameters; or None if it reads anything else."""
    values = fixed_inputs(scenario)
    try:
        tree = parse(str(formula), lambda name: Number(values[name]))
    except (KeyError, ScenarioError):
        return None
    return float(value_of(tree, {}))


def draw_places(length: int, seed: int, replicates: Sequence[int]) -> NDArray[np.int64]:
    """The place that each replicate takes in every list of draws."""
    return (uniforms(seed, replicates, PARAMETER, "", 1)[:, 0] * length).astype(np.int64)


def draw_parameters(scenario: Scenario, seed: int, replicates: Sequence[int]) -> dict[str, NDArray[np.float64]]:
    """Each uncertain parameter's value in each replicate."""
    return {
        name: np.take(one.draws, draw_places(len(one.draws), seed, replicates))
        if one.draws
        else one.quantiles(uniforms(seed, replicates, PARAMETER, name, 1)[:, 0])
        for name, one in scenario.uncertain.items()
    }


def known_inputs(scenario: Scenario, varied: Mapping[str, NDArray[np.float64]]) -> Inputs:
    """Parameters, the calendar and the series. `varied` holds the parameters that differ between replicates, or
    between replicates and years."""
    spec = scenario.spec
    years = spec.start_year + np.arange(math.ceil(spec.years), dtype=float)
    inputs: Inputs = {
        **scenario.parameters,
        **{name: np.reshape(values, (len(values), -1)) for name, values in varied.items()},
    }
    inputs |= {"year": years, "start_year": float(spec.start_year)}
    for name, column in scenario.series.items():
        table = spec.series[name]
        if table.by == "age":
            continue
        latest = np.searchsorted(column.index, years, side="right") - 1
        held = np.where(latest >= 0, column.values[latest], np.nan)
        if table.otherwise == "hold":
            inputs[name] = held
        elif table.otherwise == "interpolate":
            inputs[name] = np.interp(years, column.index, column.values, left=np.nan, right=np.nan)
        else:
            fill = value_of(scenario.plan.fills[name], inputs) if name in scenario.plan.fills else np.nan
            inputs[name] = np.where(column.index[latest] == years, held, fill)
    return inputs
