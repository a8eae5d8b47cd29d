"""A scenario at its central parameters, as the checks read it."""

import math
from functools import cached_property

import numpy as np

from abm.channels.channel import Channel
from abm.channels.plan import Capacity
from abm.channels.reachability import reachable
from abm.demography.growth import demography
from abm.formulas.expressions import (
    ZERO,
    Age,
    Call,
    Count,
    Expr,
    Input,
    Layer,
    Number,
    ZoneInput,
    at_age,
    evaluate,
    leaves,
    made_of,
    rewrite,
)
from abm.formulas.parser import parse
from abm.replicate.environment import average_environment
from abm.replicate.value_checks import values_of
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import fixed_inputs, known_inputs, times_of


class CentralValues:
    """`inputs` holds every year's inputs, with average weather and no catastrophe. `rules` are by key."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.plan, self.numbers = scenario, scenario.plan, demography(scenario).numbers
        self.rules = {f"rules[{number}]": rule for number, rule in enumerate(scenario.spec.rules, 1)}
        self.inputs = known_inputs(scenario, {})
        for channel in self.plan.channels:
            if channel.schedule:
                times = times_of(channel, fixed_inputs(scenario), scenario.years).astype(int)
                self.inputs[channel.schedule.tally] = np.bincount(times, minlength=len(self.inputs["year"]))
        self._steady = set(self.inputs)
        self.inputs |= average_environment(scenario, self.inputs)

    def title(self, key: str) -> str:
        return f"{key} ({self.rules[key].label})"

    def titles(self, keys: list[str]) -> str:
        """As in "rules[2, 5] (poaching), rules[7] (floods)"."""
        numbers: dict[str, list[str]] = {}
        for key in keys:
            numbers.setdefault(self.rules[key].label, []).append(key.removeprefix("rules[").removesuffix("]"))
        return ", ".join(f"rules[{', '.join(own)}] ({label})" for label, own in numbers.items())

    def channels(self, key: str) -> list[Channel]:
        return [channel for channel in self.plan.channels if channel.key == key]

    def value(self, formula: Expr | float | str | None, habitat_km2: float = math.nan) -> float:
        """A key's value. It is NaN if the key is absent, or depends on more than parameters."""
        if formula is None or isinstance(formula, int | float):
            return math.nan if formula is None else formula
        known = fixed_inputs(self.scenario) | {"habitat_km2": habitat_km2}
        tree = parse(formula, Input, Input, draws="") if isinstance(formula, str) else formula
        if not made_of(tree, Input) or any(isinstance(x, Input) and x.name not in known for x in leaves(tree)):
            return math.nan
        return float(evaluate(tree, lambda leaf: np.float64(known[leaf.name])))

    def holds(self, condition: Expr) -> bool:
        """Whether a formula of year and place is above 0 anywhere, in any year."""
        if any(isinstance(leaf, Input) and leaf.name not in self.inputs for leaf in leaves(condition)):
            return False  # It counts the dates of a rule whose rate is 0, which has none.
        return bool((values_of(condition, self.inputs, self.scenario.landscape) > 0).any())

    def capacity(self, capacity: Capacity, zone: str, year: int = 0, counts: np.ndarray | None = None) -> float:
        """A rule's capacity in one of its zones, in the year with this index, if the park then holds `counts`."""
        counts = self.numbers if counts is None else counts

        def leaf_value(leaf: Input | Count | Age) -> float | np.ndarray:
            if isinstance(leaf, Count):
                return float(counts[list(leaf.group)].sum())
            return at_age(leaf, 1.0) if isinstance(leaf, Age) else np.take(self.inputs[leaf.name], year, mode="clip")

        subject = self.plan.compartments.where(capacity.who, zone=zone)[0]
        return float(evaluate(demography(self.scenario).fluxes.mean(capacity.value, subject), leaf_value))

    def is_switched_off(self, channel: Channel) -> bool:
        """Whether the parameters, series or dates make its rate 0 throughout the run."""
        catastrophes = {strike.name: strike.frequency for strike in self.plan.catastrophes}

        def zeroed(node: Expr) -> Expr | None:
            if isinstance(node, Input) and node.name in catastrophes:
                return ZERO if rewrite(catastrophes[node.name], zeroed) == ZERO else None
            if (
                isinstance(node, Call)
                and node.operation == "min"
                and ZERO in (rewrite(x, zeroed) for x in node.arguments)
            ):
                return ZERO  # No rate is below 0.
            if isinstance(node, ZoneInput):
                zones = dict.fromkeys(self.plan.compartments[index].zone for index in channel.who)
                return ZERO if all(zeroed(node.of(zone)) == ZERO for zone in zones) else None
            steady = all(leaf.name in self._steady for leaf in leaves(node) if isinstance(leaf, Input))
            if steady and made_of(node, Input, Layer):
                return None if values_of(node, self.inputs, self.scenario.landscape).any() else ZERO
            return None

        return rewrite(channel.rate, zeroed) == ZERO

    @cached_property
    def possible(self) -> set[int]:
        """The compartments that could hold an animal at some values of the parameters."""
        starts = (start for life in self.plan.lives.values() for start in life.initial)
        open_ended = [i for start in starts if not isinstance(start.number, Number) for i in start.weights]
        return reachable(self.plan, [*np.flatnonzero(self.numbers).tolist(), *open_ended], self.plan.channels)

    @cached_property
    def _running(self) -> list[Channel]:
        return [channel for channel in self.plan.channels if not self.is_switched_off(channel)]

    @cached_property
    def occupied(self) -> set[int]:
        """The compartments that could hold an animal at these values."""
        return reachable(self.plan, np.flatnonzero(self.numbers).tolist(), self._running)

    @cached_property
    def live(self) -> list[Channel]:
        """The channels that could fire at these values."""
        return [one for one in self._running if not one.who or not self.occupied.isdisjoint(one.who)]

    def zones(self, group: tuple[int, ...]) -> list[str]:
        """Those in which a group can have animals."""
        return list(dict.fromkeys(self.plan.compartments[index].zone for index in group if index in self.occupied))
