"""The kinds of quantity that a measure can be: how each is written, and how large a lead must be to matter."""

import math
from collections.abc import Callable
from typing import NamedTuple

from experiments.measures.estimates import Estimate
from experiments.output.formatting import amount, bound_percent, rounded, rounded_percent

_TINY = 1e-4


class Unit(NamedTuple):
    """A lead matters if it is at least `least_lead`, and at least the share `least_share` of the greater value."""

    brief: Callable[[Estimate], str]
    """A value alone, rounded to what its interval can tell."""
    least_lead: float
    least_share: float
    axis: str
    """What a chart's axis of changes is in."""
    least_value: float = 0.0

    def lead_needed(self, first: float, second: float, is_asked: bool = False) -> float:
        """The least lead between such values that matters. Half the share will do for one that `is_asked` about."""
        share = self.least_share / (2 if is_asked else 1)
        return max(self.least_lead, share * max(abs(first), abs(second)), 1e-300) * (1 - 1e-9)

    def full(self, estimate: Estimate) -> str:
        """A value with its interval."""
        if self is CHANCE:
            return chance(*estimate)
        if not estimate.margin > 0:
            return self.brief(estimate)
        value, low, high = self._rounded(estimate._replace(low=max(estimate.low, self.least_value)))
        return value if low == high else f"{value} ({low} to {high})"

    def change(self, estimate: Estimate) -> str:
        """A difference with its sign and its interval."""
        value, low, high = (
            "+" * (x > 0 and text != "0") + text for x, text in zip(estimate, self.gap(estimate), strict=True)
        )
        unit = " points" * (self is CHANCE)
        return f"{value}{unit} ({low} to {high})" if estimate.margin > 0 and low != high else value + unit

    def gap(self, estimate: Estimate) -> list[str]:
        """The three parts of a difference, in the units of `axis`."""
        scaled = Estimate(*((100 if self is CHANCE else 1) * x for x in estimate))
        value, low, high = self._rounded(scaled)
        return ["0" if abs(scaled.value) < scaled.margin / 10 else value, low, high]

    def _rounded(self, estimate: Estimate) -> list[str]:
        size = abs(estimate.value)
        most = 12 if self not in (ANIMALS, YEARS) else 0 if size >= 20 else 1
        margin = max(estimate.margin, size / 1000) if self is MONEY else estimate.margin
        return [rounded(x, margin, most) for x in estimate]


def _brief_chance(estimate: Estimate) -> str:
    """One that was never seen is an upper bound, and not 0%."""
    if estimate.value in (0, 1):
        return (
            f"under {bound_percent(estimate.high, True)}"
            if estimate.value == 0
            else f"over {bound_percent(estimate.low, False)}"
        )
    return rounded_percent(estimate.value, estimate.margin, estimate.value < _TINY)


def chance(p: float, low: float, high: float) -> str:
    """A probability with its 95% interval."""
    estimate = Estimate(p, low, high)
    if p in (0, 1):
        return _brief_chance(estimate)
    return "{} ({} to {})".format(*(rounded_percent(x, estimate.margin, p < _TINY) for x in estimate))


def _brief_count(estimate: Estimate) -> str:
    margin = estimate.margin if math.isfinite(estimate.margin) and estimate.margin else 1e-9
    margin = min(margin, max(abs(estimate.value) / 100, 1))  # So that the gap between two of them can be read.
    return rounded(estimate.value, margin, 0 if abs(estimate.value) >= 9.95 else 1).removesuffix(".0")


CHANCE = Unit(_brief_chance, 0.01, 0, "percentage points")
ANIMALS = Unit(_brief_count, 1, 0.05, "animals")
YEARS = Unit(_brief_count, 1, 0.05, "years")
DIVERSITY = Unit(
    lambda estimate: rounded(estimate.value, max(estimate.margin, 1e-9) if estimate.margin >= 0 else 0.01, 2),
    0.01,
    0,
    "",
)
PLAIN = Unit(lambda estimate: rounded(estimate.value, estimate.margin), 0, 0.05, "", -math.inf)
MONEY = Unit(lambda estimate: amount(estimate.value, estimate.margin), 0, 0.05, "")
