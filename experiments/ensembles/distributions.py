"""Distributions that the caller gives to parameters, and the values that they stand for."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from abm import Scenario
from abm.errors import ScenarioError
from abm.replicate import BoundScenario
from abm.scenario import Parameter

Range = tuple[float, float] | Mapping[str, Any]
"""The ends of a uniform distribution, or the keys of a distribution as in a scenario file."""
_EDGE = 1e-9


def whole(name: str, value: object, low: int, high: int) -> int:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise ScenarioError(f"{name} must be a whole number from {low:,} to {high:,}.")
    return int(value)


def require_uncertain(scenario: Scenario, option: str) -> None:
    """`option` is the flag that would add a distribution."""
    if not scenario.uncertain:
        raise ScenarioError(
            f"{scenario.origin}: no parameter has a distribution. Give one in the file, or add {option} "
            f"NAME=LOW:HIGH for any of: {', '.join(scenario.parameters) or 'none, as it has no [parameters]'}."
        )


def with_ranges(scenario: Scenario, ranges: Mapping[str, Range] | None, option: str) -> Scenario:
    """The scenario with these distributions beside its own. It must then have at least one."""
    scenario = scenario.with_specs({name: _distribution(name, one) for name, one in (ranges or {}).items()})
    require_uncertain(scenario, option)
    # A range that a rule refuses should fail now, and not on the first draw from its far end.
    shares = np.full((2, len(scenario.uncertain), len(scenario.uncertain)), 0.5)
    np.fill_diagonal(shares[0], 1e-5)
    np.fill_diagonal(shares[1], 1 - 1e-5)
    ends = values_at(scenario, np.concatenate(shares))
    try:
        list(BoundScenario(scenario).replicates(0, range(2 * len(ends)), ends))
    except ScenarioError as error:
        raise ScenarioError(f"{error} That is near the end of a parameter's distribution: narrow it.") from None
    return scenario


def _distribution(name: str, given: Range) -> Parameter:
    try:
        ends = None if isinstance(given, Mapping) else dict(zip(("low", "high"), map(float, given), strict=True))
        parameter = Parameter.model_validate({"distribution": "uniform", **(ends or dict(given))})  # type: ignore[arg-type]
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise ScenarioError(": ".join([name, *map(str, first["loc"]), f"{cause}."])) from None
    except (TypeError, ValueError):
        raise ScenarioError(f"{name}: give a pair (low, high), or the keys of a distribution.") from None
    if not (parameter.distribution and math.isfinite(parameter.central)):
        raise ScenarioError(f"{name}: these values make no distribution.")
    return parameter


def values_at(scenario: Scenario, shares: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """The quantiles of the uncertain parameters. `shares` is [points, parameters]."""
    columns = np.clip(shares, _EDGE, 1 - _EDGE).T
    return {
        name: one.quantiles(column) for (name, one), column in zip(scenario.uncertain.items(), columns, strict=True)
    }
