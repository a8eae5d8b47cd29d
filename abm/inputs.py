"""What is known before a replicate starts: parameters, series, and the weather and catastrophes that it will meet.

Every input is an array that broadcasts to [replicates, years]. Each random one has a stream of its own, keyed by its
name, so that options which are compared meet the same floods whatever else differs between them.
"""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.channels import Channel
from abm.expressions import Age, Count, Expr, Input, at_age, evaluate
from abm.landscape.neighbours import ground
from abm.scenario.parameters import from_normal
from abm.scenario.scenario import Scenario
from abm.timeline import occasions

Inputs = dict[str, Any]
_PARAMETER, _VARIATION, _STRIKE = range(1, 4)


def seed_of(seed: int, replicate: int, *stream: int) -> np.random.SeedSequence:
    """The animals' own stream has no further key."""
    return np.random.SeedSequence(seed, spawn_key=(replicate, *stream))


def _streams(seed: int, replicates: Sequence[int], kind: int, name: str) -> list[np.random.Generator]:
    return [np.random.default_rng(seed_of(seed, i, kind, zlib.crc32(name.encode()))) for i in replicates]


def value_of(expression: Expr, inputs: Mapping[str, Any]) -> Any:
    return evaluate(expression, lambda leaf: inputs[leaf.name])


def at_start(expression: Expr, inputs: Mapping[str, Any], counts: NDArray[np.int64]) -> float:
    """A formula's value in the first year of the first replicate, for these counts and an animal aged 1."""

    def leaf_value(leaf: Input | Count | Age) -> Any:
        if isinstance(leaf, Count):
            return float(counts[list(leaf.group)].sum())
        return at_age(leaf, 1.0) if isinstance(leaf, Age) else np.ravel(inputs[leaf.name])[0]

    return float(evaluate(expression, leaf_value))


def times_of(channel: Channel, values: Mapping[str, Any], years: float) -> NDArray[np.float64]:
    """When a yearly or dated channel applies, in years from the start."""
    if (schedule := channel.schedule) is None:
        return np.arange(years, dtype=float)
    dates = [float(value_of(date, values)) - values["start_year"] for date in schedule.dates]
    return occasions(channel.key, dates, float(value_of(schedule.every, values)), years)


def fixed_inputs(scenario: Scenario) -> dict[str, float]:
    """What a formula that never changes may read, at the central parameters."""
    return {**scenario.parameters, "start_year": float(scenario.spec.start_year)}


def draw_parameters(scenario: Scenario, seed: int, replicates: Sequence[int]) -> dict[str, NDArray[np.float64]]:
    """Each uncertain parameter's value in each replicate."""
    return {
        name: np.array(
            [parameter.quantile(max(rng.random(), 1e-17)) for rng in _streams(seed, replicates, _PARAMETER, name)]
        )
        for name, parameter in scenario.uncertain.items()
    }


def known_inputs(scenario: Scenario, varied: Mapping[str, NDArray[np.float64]]) -> Inputs:
    """Parameters, the calendar and the series. `varied` holds the parameters that differ between replicates."""
    spec = scenario.spec
    years = spec.start_year + np.arange(math.ceil(spec.years), dtype=float)
    inputs: Inputs = {**scenario.parameters, **{name: np.reshape(values, (-1, 1)) for name, values in varied.items()}}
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


def quiet_environment(scenario: Scenario, inputs: Inputs) -> Inputs:
    """Average years, with no catastrophe."""
    plan = scenario.plan
    means = {variation.name: value_of(variation.mean, inputs) for variation in plan.variations}
    return means | {f"{strike.name}{part}": 0.0 for strike in plan.strikes for part in ("", " x", " y")}


def draw_environment(
    scenario: Scenario, inputs: Inputs, seed: int, replicates: Sequence[int], later: tuple[int, int] | None = None
) -> Inputs:
    """Each replicate's yearly variation and catastrophes. A longer run meets the same first years.

    With `later`, a number of years and another seed, the years after those are drawn from that seed.
    """
    years, scores, drawn = len(inputs["year"]), dict[str, Any](), dict[str, Any]()

    def draw(kind: int, name: str, sample: Callable[[np.random.Generator], Any]) -> Any:
        draws = np.array([sample(rng) for rng in _streams(seed, replicates, kind, name)])
        if later:
            draws[:, later[0] :] = [sample(rng)[later[0] :] for rng in _streams(later[1], replicates, kind, name)]
        return draws

    for variation in scenario.plan.variations:
        score = draw(_VARIATION, variation.name, lambda rng: rng.standard_normal(years))
        memory = np.ravel(value_of(variation.autocorrelation, inputs))
        for year in range(1, years if memory.any() else 0):
            score[:, year] = memory * score[:, year - 1] + np.sqrt(1 - memory**2) * score[:, year]
        if variation.follows:
            correlation = value_of(variation.correlation, inputs)
            score = correlation * scores[variation.follows] + np.sqrt(1 - np.square(correlation)) * score
        scores[variation.name] = score
        mean, sd = value_of(variation.mean, inputs), value_of(variation.sd, inputs)
        drawn[variation.name] = from_normal(variation.distribution, mean, sd, score)
    for strike in scenario.plan.strikes:
        draws = draw(_STRIKE, strike.name, lambda rng: rng.random((years, 2)))
        drawn[strike.name] = 1.0 * (draws[..., 0] < value_of(strike.frequency, inputs | drawn))
        if strike.located:
            cells = ground(scenario.landscape).cells
            centres = cells[(draws[..., 1] * len(cells)).astype(int)]
            for axis in "xy":
                drawn[f"{strike.name} {axis}"] = scenario.landscape.layers[f"{axis}_km"].ravel()[centres]
    return drawn
