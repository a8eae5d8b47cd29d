"""The founders' families: which females are resting, and which young depend on whom.

A studbook says so for each animal. Other founders draw it from the steady state of an uncrowded population, so that a
run does not open with every female breeding at once.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import Channel, idle_years
from abm.channels.plan import NamedAnimal, caring_births
from abm.channels.transitions import once_claimed
from abm.demography.growth import FIRST_YEAR, demography
from abm.formulas.expressions import Input, made_of
from abm.replicate.unknown_ages import AGES, PossibleAge, possible_ages
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import named_compartments, number_of
from abm.scenario.yearly_inputs import at_start, repeats
from abm.structs import Struct


class NamedFounder(Struct):
    """An animal of a studbook, whose compartment is `female` or `male`. With `dependent_left`, its dam is alive.
    Unless `ages_from` is -1, its age and compartments are drawn from the `PossibleAge` records that start there."""

    age: float
    female_share: float
    rest_left: float
    dependent_left: float
    female: int
    male: int
    dam: int
    sire: int
    alive: int
    ages_from: int


class StartingMothers(Struct):
    """A compartment's females. A resting one has `first_turn` years of it left, and up to `idle` more. She may take
    `young` dependent founders, if she was of `first_age` when they were born. The slice is of `Resting` records."""

    rest: float
    idle: float
    first_turn: float
    first_age: float
    dependent: float
    young: int
    resting_from: int
    resting_to: int


class Resting(Struct):
    """The chance that a female is resting, from this age until the next record's."""

    age: float
    chance: float


AGE_CLASSES = 6
"""Dependent founders are matched to mothers whose last litter falls in the same one of this many classes of age."""


class StartingFamilies(NamedTuple):
    named: NDArray[np.void]
    mothers: NDArray[np.void]
    resting: NDArray[np.void]
    possible_ages: NDArray[np.void]


def starting_families(scenario: Scenario, values: Mapping[str, float]) -> StartingFamilies:
    plan, caring = scenario.plan, caring_births(scenario.plan)
    holders = [once_claimed(plan, index) for index in range(len(plan.compartments))]
    births = {index: caring[holder] for index, holder in enumerate(holders) if holder in caring}
    mothers, resting = np.zeros(len(plan.compartments), StartingMothers.dtype), [np.zeros((0, 2))]
    for index, channel in births.items():
        unnamed = plan.lives[plan.compartments[index].species].initial
        if unnamed and channel.birth and (steady := demography(scenario).mothers(holders[index], FIRST_YEAR)):
            birth, turn = channel.birth, number_of(channel.turn_years, values)
            rest = number_of(birth.rest_years, values)
            idle = number_of(idle_years(birth.rest_years, channel.turn_years), values) * steady.rest_taken
            first_turn, ages = 0.0, steady.rested.ages
            if 0 < turn < math.inf:  # What counts is whether she will be resting at the first turn.
                first_turn = (repeats(channel, values, scenario.years) or ([0.0], turn))[0][0] % turn
                ages = ages - first_turn - 1e-6
            start = sum(map(len, resting))
            resting.append(np.column_stack([ages, (1 - steady.rested.values) * (idle > 0)]))
            figures = rest, idle, first_turn, steady.first_age, number_of(birth.dependent_years, values)
            mothers[index] = *figures, _largest_litter(scenario, channel), start, start + len(ages)
    homes = named_compartments(scenario, values).tolist()
    undated = {_kind_of(one): one for one in plan.named if one.oldest is not None}
    ages_from = {kind: AGES * place for place, kind in enumerate(undated)}
    named = [
        (
            *_named(scenario, values, one, home, births.get(home[0]), births.get(homes[one.dam][0])),
            ages_from.get(_kind_of(one), -1),
        )
        for one, home in zip(plan.named, homes, strict=True)
    ]
    drawn = [np.zeros(0, PossibleAge.dtype), *(possible_ages(scenario, values, one) for one in undated.values())]
    rests = np.concatenate(resting).view(Resting.dtype).ravel()
    return StartingFamilies(np.array(named, NamedFounder.dtype), mothers, rests, np.concatenate(drawn))


def _kind_of(one: NamedAnimal) -> tuple[object, ...]:
    """Undated animals that are alike in this have the same possible ages."""
    return one.species, one.sex, one.zone, one.age, one.oldest, one.has_bred


def _largest_litter(scenario: Scenario, channel: Channel) -> int:
    assert channel.birth
    fluxes = demography(scenario).fluxes
    litter = fluxes.mean(channel.birth.litter, channel.who[0])
    return max(1, math.ceil(at_start(litter, fluxes.inputs, fluxes.numbers))) if made_of(litter, Input) else 1


def _named(
    scenario: Scenario,
    values: Mapping[str, float],
    one: NamedAnimal,
    home: list[int],
    own: Channel | None,
    dams: Channel | None,
) -> tuple[float, ...]:
    """`own` and `dams` are the births that the animal and its dam are subject to."""
    plan, rest_left, dependent_left = scenario.plan, 0.0, 0.0
    if one.alive and own and (birth := own.birth):
        rest_left = number_of(birth.rest_years, values) - one.since_litter
        if one.since_litter - one.since_loss < number_of(birth.dependent_years, values):
            rest_left = min(rest_left, number_of(birth.rest_after_loss_years, values) - one.since_loss)
    with_dam = (
        one.oldest is None
        and one.alive
        and one.dam >= 0
        and plan.named[one.dam].alive
        and plan.named[one.dam].zone == one.zone
    )
    if with_dam and dams and dams.birth:
        dependent_left = number_of(dams.birth.dependent_years, values) - one.age
    female_share = number_of(plan.lives[one.species].female_share, values)
    return one.age, female_share, max(rest_left, 0), max(dependent_left, 0), *home, one.dam, one.sire, one.alive
