"""Holding a scenario's formulas to their domains, before any animal is simulated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abm.errors import ScenarioError
from abm.expressions import Input, Layer, evaluate, leaves
from abm.inputs import Inputs, at_start
from abm.intervals import ROUNDING
from abm.landscape import Landscape
from abm.plan import Check, Domain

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


def enforce(check: Check, inputs: Inputs, landscape: Landscape) -> None:
    """Raise if the value leaves its domain in any replicate, year or cell.

    Where that is too many values to try, an even sample of cells is tried, and the engines catch the rest as they run.
    """
    used = list(dict.fromkeys(leaves(check.value)))
    names = [leaf.name for leaf in used if isinstance(leaf, Input)]
    shape = np.broadcast_shapes((1, 1), *(np.shape(inputs[name]) for name in names))
    cells = np.zeros(1, dtype=int)
    if any(isinstance(leaf, Layer) for leaf in used):
        cells = np.flatnonzero(landscape.quality)
        cells = cells[:: 1 + len(cells) * shape[0] * shape[1] // _MAX_VALUES]

    def leaf_value(leaf: Input | Layer) -> Any:
        return inputs[leaf.name] if isinstance(leaf, Input) else landscape.layers[leaf.name].ravel()[cells, None, None]

    values = np.broadcast_to(evaluate(check.value, leaf_value), (len(cells), *shape))
    allowed, rule = _DOMAINS[check.domain]
    if (fine := allowed(values)).all():
        return
    place = np.unravel_index(np.argmin(fine), values.shape)
    year = f"{inputs['year'][place[2]]:.0f}"
    if check.domain == "recorded":
        raise ScenarioError(
            f"{check.key}: a rule needs its value for {year}, and the table has none. A missing year is unknown, not "
            "zero: say what to assume with `otherwise`, or end the rule with `until_year`."
        )
    shown = [name for name in names if name.isidentifier() and name not in ("year", "start_year")]
    given = ", ".join(f"{name} = {np.broadcast_to(inputs[name], shape)[place[1:]]:g}" for name in shown)
    when = f" in year {year}" if shape[1] > 1 else ""
    raise ScenarioError(f"{check.key}: this is {values[place]:g}{when}{f', with {given}' if given else ''}. {rule}")


def enforce_at_start(check: Check, inputs: Inputs, counts: Any) -> None:
    """Raise if a formula of the counts is negative for the first replicate's founders."""
    if (value := at_start(check.value, inputs, counts)) < -ROUNDING:
        raise ScenarioError(
            f"{check.key}: this is {value:g} for the starting animals, and cannot be negative. Check the signs of its "
            "parameters, or wrap it in max(0, ...)."
        )
