"""The starting animals: how many there are of each kind, and how old they are."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.demography.growth import demography
from abm.errors import ScenarioError
from abm.formulas.expressions import Input, leaves
from abm.replicate.starting_families import StartingFamilies, starting_families
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import (
    MOST_IN_TABLE,
    USUAL_IN_TABLE,
    AgeBand,
    Stretch,
    life_figures,
    named_numbers,
    number_of,
    starting_numbers,
    stated_ages,
)
from abm.scenario.yearly_inputs import fixed_inputs


class StartingAges(NamedTuple):
    """`AgeBand`s, and the `Stretch` of them for each compartment that has founders. Like zones share theirs."""

    bands: NDArray[np.void]
    bands_of: NDArray[np.void]


class Founders:
    """`table` has a `Life` for each compartment, whose number leaves out the animals of a studbook; `numbers` counts
    them too. The stable age distribution is that of the central parameters."""

    def __init__(self, scenario: Scenario, values: Mapping[str, float] | None = None) -> None:
        self._scenario, self._central = scenario, fixed_inputs(scenario)
        self._values = self._central if values is None else values
        self._check_numbers()
        self.table = life_figures(scenario, self._values)
        self.numbers = starting_numbers(scenario, self._values, demography(scenario).stable_share)
        self.table["number"] = self.numbers - named_numbers(scenario, self._values)
        if (start := int(self.numbers.sum())) > (most := scenario.spec.max_animals):
            raise ScenarioError(f"initial: {start:,} animals is past max_animals, which is {most:,}.")

    def _check_numbers(self) -> None:
        """A species must not be rounded away. A number that is drawn at random is rounded, whatever it is."""
        for life in self._scenario.plan.lives.values():
            numbers = [number_of(start.number, self._values) for start in life.initial]
            for start, number in zip(life.initial, numbers, strict=True):
                names = {leaf.name for leaf in leaves(start.number) if isinstance(leaf, Input)}
                if (
                    start.key
                    and number > 1e-9
                    and max(numbers) < 1 - 1e-9
                    and names.isdisjoint(self._scenario.uncertain)
                ):
                    raise ScenarioError(f"{start.key}: {number:g} is not a whole number of animals.")

    def kinship_table(self, is_read: bool) -> int:
        """How many animals' kinships are kept in a table; or 0 if nothing depends on the pedigree. `is_read` says
        whether a rule reads them."""
        plan = self._scenario.plan
        if not (is_read or self.table["load"].any()):
            return 0
        genetic = [plan.lives[one.species].lethal_equivalents is not None for one in plan.compartments]
        return MOST_IN_TABLE if is_read and self.numbers[genetic].sum() <= MOST_IN_TABLE else USUAL_IN_TABLE

    @cached_property
    def families(self) -> StartingFamilies:
        return starting_families(self._scenario, self._values)

    @cached_property
    def ages(self) -> StartingAges:
        parts, stretches = [np.zeros((0, len(AgeBand.dtype.names or ())))], np.zeros(len(self.table), Stretch.dtype)
        known: dict[int, tuple[int, int]] = {}
        end = 0
        for index in np.flatnonzero(self.table["number"]).tolist():
            states_ages = self._scenario.plan.lives[self._scenario.plan.compartments[index].species].states_ages
            census = None if states_ages else demography(self._scenario).census(index)
            if (model := id(census) if census else -index) not in known:
                shares, *figures = self._bands(index)
                running = np.cumsum(shares)
                parts.append(np.column_stack([running / running[-1], *figures]))
                known[model] = end, end + len(running)
                end += len(running)
            stretches[index] = known[model]
        return StartingAges(np.concatenate(parts).view(AgeBand.dtype).ravel(), stretches)

    def _bands(self, index: int) -> tuple[ArrayLike, ...]:
        one = self._scenario.plan.compartments[index]
        life = self._scenario.plan.lives[one.species]
        stable = None if life.states_ages else demography(self._scenario).stable_ages(index)
        if stable is None:
            return [1.0], *([figure] for figure in stated_ages(life, one.stage, self._values))
        # If the stage's ages are drawn for each replicate, its founders keep their places within it.
        central, own = (stated_ages(life, one.stage, values) for values in (self._central, self._values))
        stretch = (own[1] - own[0]) / (central[1] - central[0]) if central[1] > central[0] else 1.0
        youngest, oldest = (
            np.clip(own[0] + (ages - central[0]) * stretch, 0, self.table["max_age"][index] * (1 - 1e-8))
            for ages in (stable.youngest, stable.oldest)
        )
        return stable.shares, youngest, oldest, np.zeros(len(oldest))
