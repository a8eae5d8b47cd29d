"""Checking that each formula gives an allowed value, such as a chance from 0 to 1, before any animal is simulated."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.channels.plan import Domain, ValueCheck
from abm.errors import ScenarioError
from abm.formulas.expressions import Expr, Input, Layer, evaluate, leaves, made_of
from abm.formulas.intervals import ROUNDING
from abm.landscape import Landscape
from abm.landscape.subcells import sample
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import Inputs, at_start, value_of

MAX_NUMBER = 1e9
_MAX_VALUES = 2_000_000
_DOMAINS: dict[Domain, tuple[Callable[[Any], Any], str]] = {
    "finite": (np.isfinite, "It must be a finite number."),
    "non-negative": (lambda x: (x >= 0) & (x < np.inf), "It must be a finite number, 0 or more."),
    "positive": (lambda x: (x > 0) & (x < np.inf), "It must be a finite number above 0."),
    "chance": (lambda x: (x >= 0) & (x <= 1), "It must be from 0 to 1: write 5% as 0.05."),
    "correlation": (lambda x: np.abs(x) <= 1, "It must be from -1 to 1."),
    "number": (lambda x: (x >= 0) & (x <= MAX_NUMBER), f"It must be from 0 to {MAX_NUMBER:,.0f}."),
    "recorded": (np.isfinite, ""),
}


def values_of(formula: Expr, inputs: Inputs, landscape: Landscape) -> Any:
    """[places, replicates, years]. Where that is too many values, the places are an even sample."""
    used = list(dict.fromkeys(leaves(formula)))
    shape = np.broadcast_shapes((1, 1), *(np.shape(inputs[leaf.name]) for leaf in used if isinstance(leaf, Input)))
    names = [leaf.name for leaf in used if isinstance(leaf, Layer)]
    layers, weights = sample(landscape, names) if names else ({}, np.ones(1))
    size = min(len(weights), max(2, _MAX_VALUES // (shape[0] * shape[1])))
    places = np.linspace(0, len(weights) - 1, size).astype(int)

    def leaf_value(leaf: Input | Layer) -> ArrayLike:
        return inputs[leaf.name] if isinstance(leaf, Input) else layers[leaf.name][places, None, None]

    return np.broadcast_to(evaluate(formula, leaf_value), (size, *shape))


def enforce(check: ValueCheck, inputs: Inputs, scenario: Scenario) -> None:
    """Raise if the value leaves its domain in any replicate, year or place. Engines catch what a sample misses."""
    allowed, rule = _DOMAINS[check.domain]
    if made_of(check.value, Input) and np.all(allowed(value_of(check.value, inputs))):
        return
    values = values_of(check.value, inputs, scenario.landscape)
    if (fine := allowed(values)).all():
        return
    names = [leaf.name for leaf in dict.fromkeys(leaves(check.value)) if isinstance(leaf, Input)]
    shape = values.shape[1:]
    if check.message:
        raise ScenarioError(f"{check.key}: {check.message}")
    place = np.unravel_index(np.argmin(fine), values.shape)
    year = f"{inputs['year'][place[2]]:.0f}"
    if check.domain == "recorded":
        raise ScenarioError(
            f"{check.key}: a rule needs its value for {year}, and the table has none. A missing year is unknown, not "
            "zero: say what to assume with `otherwise`, or end the rule with `until_year`."
        )
    shown = [name for name in names if name.partition(".")[0].isidentifier() and name not in ("year", "start_year")]
    given = ", ".join(f"{name} = {np.broadcast_to(inputs[name], shape)[place[1:]]:g}" for name in shown)
    if drawn := [
        name for name in shown if name in scenario.uncertain or name.partition(".")[0] in scenario.spec.environment
    ]:
        rule = (
            f"{rule.partition(':')[0].rstrip('.')}. {drawn[0]} is drawn at random: give it a distribution that stays "
            "in range, such as beta or one with `low` and `high`, or wrap the formula in min or max."
        )
    when = f" in year {year}" if shape[1] > 1 else ""
    raise ScenarioError(f"{check.key}: this is {values[place]:g}{when}{f', with {given}' if given else ''}. {rule}")


def enforce_at_start(check: ValueCheck, inputs: Inputs, counts: NDArray[np.int64]) -> None:
    """Raise if a formula of the counts is negative, or is a chance above 1, for the first replicate's founders."""
    if (value := at_start(check.value, inputs, counts)) < -ROUNDING:
        raise ScenarioError(
            f"{check.key}: this is {value:g} for the starting animals, and cannot be negative. Check the signs of its "
            "parameters, or wrap it in max(0, ...)."
        )
    if check.domain == "chance" and value > 1 + ROUNDING:
        raise ScenarioError(
            f"{check.key}: this is {value:g} for the starting animals, and a chance cannot pass 1. Write 5% as 0.05, "
            "or wrap it in min(1, ...)."
        )
