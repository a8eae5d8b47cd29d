"""What a studbook says of its living animals, and warnings about the rules that name them."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import formulas
from abm.channels.plan import NamedAnimal
from abm.checks.central import CentralValues
from abm.formulas.expressions import Dependent, Named, leaves
from abm.replicate.founders import Founders
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import fixed_inputs, times_of


def kinships(named: list[NamedAnimal]) -> NDArray[np.float32]:
    """[animals, animals], by the tabular method. An unknown parent is unrelated to every other animal."""
    table = np.zeros((len(named) + 1,) * 2, np.float32)  # The last row stands for the unknown parents.
    for place, one in enumerate(named):
        table[place, :place] = table[:place, place] = (table[one.dam, :place] + table[one.sire, :place]) / 2
        table[place, place] = (1 + table[one.dam, one.sire]) / 2
    return table[:-1, :-1]


def describe_studbooks(scenario: Scenario) -> Mapping[str, Mapping[str, object]]:
    """For each species that has one, its notes and its living animals, the lowest mean kinship first."""
    if not (named := scenario.plan.named):
        return {}
    table, start, found = kinships(named), Founders(scenario).families.named, {}
    for species, studbook in scenario.studbooks.items():
        living = [place for place, one in enumerate(named) if one.species == species and one.alive]
        animals: list[dict[str, object]] = [
            {
                "id": named[place].id,
                "sex": named[place].sex or None,
                "age": named[place].age if named[place].oldest is None else None,
                "zone": named[place].zone,
                "inbreeding": 2 * float(table[place, place]) - 1,
                "mean_kinship": float(table[place, living].mean(dtype=float)),
                "rest_left_years": float(start["rest_left"][place]),
                "depends_on": named[named[place].dam].id if start["dependent_left"][place] else None,
            }
            for place in living
        ]
        found[species] = {"animals": sorted(animals, key=lambda one: one["mean_kinship"]), "notes": studbook.notes}  # type: ignore[arg-type, return-value]
    return found


def named_young(central: CentralValues) -> Iterator[str]:
    scenario, named = central.scenario, central.plan.named
    for channel in (one for one in central.live if named and one.schedule):
        read = [leaf for formula in formulas(channel).values() for leaf in leaves(formula)]
        places = [place for leaf in read if isinstance(leaf, Named) and Dependent() in read for place in leaf.places]
        last = times_of(channel, fixed_inputs(scenario), scenario.years).max(initial=0)
        for place in (place for place in places if named[place].dam not in places):
            if Founders(scenario).families.named["dependent_left"][place] > last:
                yield (
                    f"{central.title(channel.key)} names '{named[place].id}', which is still dependent then, and moves "
                    f"only with its mother. Name '{named[named[place].dam].id}' too."
                )
