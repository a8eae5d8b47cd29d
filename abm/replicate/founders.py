"""The starting animals: how many there are of each kind, and how old they are."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.equations.demography import demography
from abm.errors import ScenarioError
from abm.formulas.expressions import Input, leaves
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import AGE_BAND, life_figures, number_of, starting_numbers, stated_ages
from abm.scenario.yearly_inputs import fixed_inputs


class Founders:
    """`table` has a `LIFE` for each compartment. The stable age distribution is that of the central parameters."""

    def __init__(self, scenario: Scenario, values: Mapping[str, Any] | None = None) -> None:
        self._scenario, self._values = scenario, fixed_inputs(scenario) if values is None else values
        self._check_numbers()
        self.table = life_figures(scenario, self._values)
        self.table["number"] = starting_numbers(scenario, self._values, demography(scenario).stable_share)
        self.numbers: NDArray[np.int64] = self.table["number"]
        if (start := int(self.numbers.sum())) > (most := scenario.spec.max_animals):
            raise ScenarioError(f"initial: {start:,} animals is past max_animals, which is {most:,}.")

    def _check_numbers(self) -> None:
        """A number that is drawn from a distribution is rounded to the nearest animal, whatever it is."""
        for start in (start for life in self._scenario.plan.lives.values() for start in life.initial):
            names = {leaf.name for leaf in leaves(start.number) if isinstance(leaf, Input)}
            number = number_of(start.number, self._values)
            if start.key and 1e-9 < number < 1 - 1e-9 and names.isdisjoint(self._scenario.uncertain):
                raise ScenarioError(f"{start.key}: {number:g} is not a whole number of animals.")

    @cached_property
    def ages(self) -> NDArray[np.void]:
        """`AGE_BAND`s for every compartment that has founders."""
        bands: list[Any] = []
        for index in np.flatnonzero(self.numbers).tolist():
            shares, *figures = self._bands(index)
            running = np.cumsum(shares)
            bands += zip(index + running / running[-1], *figures, strict=True)
        return np.array(bands, dtype=AGE_BAND)

    def _bands(self, index: int) -> tuple[Any, ...]:
        one = self._scenario.plan.compartments[index]
        life = self._scenario.plan.lives[one.species]
        stable = None if life.states_ages else demography(self._scenario).stable_ages(index)
        if stable is None:
            return [1.0], *([figure] for figure in stated_ages(life, one.stage, self._values))
        # If the stage's ages are drawn for each replicate, its founders keep their places within it.
        central, own = (stated_ages(life, one.stage, values) for values in (fixed_inputs(self._scenario), self._values))
        stretch = (own[1] - own[0]) / (central[1] - central[0]) if central[1] > central[0] else 1.0
        youngest, oldest = (
            np.clip(own[0] + (ages - central[0]) * stretch, 0, self.table["max_age"][index] * (1 - 1e-8))
            for ages in (stable.youngest, stable.oldest)
        )
        return stable.shares, youngest, oldest, np.zeros(len(oldest))
