"""The choices that a plan is made of, and the values that each may take."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.errors import ScenarioError

Plan = tuple[int, ...]
"""For each choice, the place of its value."""
Choose = Mapping[str, tuple[float, float] | Iterable[float]]
"""A tuple is the two ends of a range. Any other collection, such as a list or a `range`, has the values themselves."""

MOST_CHOICES, MOST_VALUES = 200, 100_000
FEW_VALUES = 9
_LEAST_STEPS = 150


@dataclass(frozen=True, eq=False)
class Choice:
    """A range is held as some hundreds of round `values`, so that a plan can be written down as it was run."""

    name: str
    values: NDArray[np.float64]
    is_range: bool = False

    @property
    def last(self) -> int:
        return len(self.values) - 1

    @property
    def has_few_values(self) -> bool:
        return len(self.values) <= FEW_VALUES

    def at_share(self, share: float) -> int:
        """The place that lies this far along, from 0 to 1. Every value has an equal stretch."""
        return min(max(int(share * len(self.values)), 0), self.last)

    def nearest(self, value: float) -> int:
        return int(np.abs(self.values - value).argmin())

    def around(self, place: int, shares: Iterable[float]) -> list[int]:
        """The other places at these shares of the range to each side, in order; or all of them, if they are few."""
        steps = [side * max(round(share * self.last), 1) for share in shares for side in (-1, 1)]
        near = range(len(self.values)) if self.has_few_values else (min(max(place + x, 0), self.last) for x in steps)
        return sorted(set(near) - {place})

    def as_option(self) -> str:
        """As the command line has it."""
        ends = [f"{value:.12g}" for value in self.values[[0, -1]]]
        if self.is_range:
            return f"{self.name}={':'.join(ends)}"
        is_run = not self.has_few_values and not (self.values % 1).any() and (np.diff(self.values) == 1).all()
        return f"{self.name}={'..'.join(ends) if is_run else ','.join(f'{value:.12g}' for value in self.values)}"


def settings(choices: list[Choice], plan: Plan) -> dict[str, float]:
    return {one.name: float(one.values[place]) for one, place in zip(choices, plan, strict=True)}


def changed(plan: Plan, choice: int, place: int) -> Plan:
    return (*plan[:choice], place, *plan[choice + 1 :])


def read_choices(scenario: Scenario, choose: Choose) -> list[Choice]:
    """A cell of the sites that is named alone keeps its own values beside a choice for its whole column."""
    if not (isinstance(choose, Mapping) and choose):
        raise ScenarioError("give at least one parameter to choose, as in --choose NAME=LOW:HIGH or NAME=V1,V2.")
    found: dict[str, Choice] = {}
    used = scenario.spec.formula_words()
    for given in sorted(choose, key=lambda name: not str(name).endswith(".*")):
        for name in scenario.parameters_named(str(given)):
            if (word := name.partition(".")[0]).isidentifier() and word not in used:
                raise ScenarioError(f"no formula uses {word}, so no value of it can affect the objective.")
            found[name] = _choice(name, choose[given], _is_whole(scenario, word))
    if len(found) > MOST_CHOICES:
        raise ScenarioError(f"there are {len(found):,} choices, and the limit is {MOST_CHOICES}.")
    return list(found.values())


def _is_whole(scenario: Scenario, name: str) -> bool:
    """Whether it is a column of yes and no or, as it stands, a starting number or a number of animals on a date."""
    if scenario.sites and set(scenario.sites.columns.get(name, ())) == {0, 1}:
        return True
    counts = [number for species in scenario.spec.species.values() for number in species.initial.values()]
    counts += [rule.number for rule in scenario.spec.rules if hasattr(rule, "number") and not rule.is_continuous]  # type: ignore[union-attr, misc]
    return name in [str(count).strip() for count in counts]


def _choice(name: str, given: tuple[float, float] | Iterable[float], is_whole: bool) -> Choice:
    try:
        numbers = [] if isinstance(given, range) and len(given) > MOST_VALUES else list(given)
    except TypeError:
        numbers = []
    if not all(isinstance(value, Real) and math.isfinite(value) for value in numbers) or len(set(numbers)) < 2:
        raise ScenarioError(f"{name}: give the two ends of a range, or from 2 to {MOST_VALUES:,} different numbers.")
    if not (isinstance(given, tuple) and len(given) == 2):
        return Choice(name, np.unique(np.array(numbers, float)))
    low, high = map(float, numbers)
    if low > high:
        raise ScenarioError(f"{name}: the range {low:g} to {high:g} must have its lower end first.")
    if is_whole and low.is_integer() and high.is_integer() and high - low <= MOST_VALUES:
        return Choice(name, np.arange(low, high + 1))
    decimals = -math.floor(math.log10((high - low) / _LEAST_STEPS))
    inner = np.arange(math.floor(low * 10.0**decimals), math.ceil(high * 10.0**decimals)) / 10.0**decimals
    return Choice(name, np.unique([low, *inner.round(decimals).clip(low, high), high]), is_range=True)
