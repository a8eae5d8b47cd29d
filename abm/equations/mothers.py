"""Rests and dependent young in the mean field, from what befalls the average mother."""

from collections.abc import Iterator

import numpy as np

from abm.channels.channel import CHANGES, NEWBORN_DEATHS, GiveBirth, idle_years, orphaned_by
from abm.channels.plan import caring_births
from abm.channels.transitions import walked
from abm.demography.averaging import Spread, average, expm1_ratio
from abm.demography.fluxes import Care, Flux, Fluxes
from abm.demography.growth import demography
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import (
    ONE,
    ZERO,
    Age,
    Count,
    Dependent,
    Expr,
    Input,
    Number,
    Rested,
    at_age,
    call,
    made_of,
    rewrite,
    total,
)
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import value_of


def _surviving(x: Expr) -> Expr:
    """(1 - exp(-x)) / x: the mean survival over a span in which the hazard adds up to x."""
    return call("saturate", expm1_ratio(x), x)


class AverageMother:
    """`care` is what the fluxes need of her, and `neglected` lists the approximations in it."""

    def __init__(self, scenario: Scenario) -> None:
        self._plan = scenario.plan
        self._demography = demography(scenario)
        self._births = {i: one for i, one in caring_births(self._plan).items() if self._demography.mothers(i)}
        self._fluxes = Fluxes(scenario, self._demography.numbers, self._ages)
        rested = {index: share for index in self._births if (share := self._rested(index)) != ONE}
        spared = {index: share for index in self._births if (share := self._spared(index)) != ONE}
        self.care = Care(rested, spared)
        self.neglected = [Approximation.STEADY_RESTS] * bool(rested) + [Approximation.ORPHANS] * bool(spared)

    def _ages(self, index: int) -> Spread:
        if (mothers := self._demography.mothers(index)) is None:
            return self._demography.steady_ages(index)
        return Spread(Age, lambda leaf: at_age(leaf, mothers.litters.ages), mothers.litters.values)

    def _birth(self, index: int) -> GiveBirth:
        birth = self._births[index].birth
        assert birth
        return birth

    def _hazards(self, index: int, *kinds: str) -> tuple[Expr, Expr]:
        """A mother's hazard of these kinds of loss: from continuous rules and old age, and from yearly rules."""
        losses = [one for one in self._fluxes.fluxes if one.compartment == index and one.entry.kind in kinds]
        losses = [one for one in losses if one.entry != NEWBORN_DEATHS]
        continuous, yearly = (
            -1 * total([one.change for one in losses if one.channel.clock == clock]) / Count((index,))
            for clock in ("continuous", "yearly")
        )
        life, mothers = self._plan.lives[self._plan.compartments[index].species], self._demography.mothers(index)
        if life.max_age is not None and mothers:
            dying = (one for one in self._plan.channels if one.each and one.is_deadly and not one.schedule)
            steady = (self._fluxes.mean(one.rate, index) for one in dying if index in one.who)
            years = life.max_age - mothers.first_age
            continuous += 1 / (years * expm1_ratio(total([one for one in steady if made_of(one, Input)]) * years))
        return continuous, -1 * call("log", call("max", 1 - yearly, 1e-9))

    def _rested(self, index: int) -> Expr:
        """Each litter takes up its mother's time until her rest ends, or she does."""
        hazard, mothers = total(list(self._hazards(index, "death", "departure"))), self._demography.mothers(index)
        taken: Expr = ZERO
        assert mothers
        for channel in (one for one in self._plan.channels if index in one.who):
            if (birth := channel.birth) and birth.rest_years != ZERO:
                turn = channel.turn_years
                idle = idle_years(birth.rest_years, turn) * mothers.rest_taken
                years = idle * _surviving(hazard * idle)
                if turn is not None:  # The sum of her survival to each turn that she misses.
                    years /= turn * expm1_ratio(hazard * turn)
                litters = rewrite(channel.rate * birth.chance, lambda node: ONE if node == Rested() else None)
                taken += litters * years
        return 1 / (1 + taken)

    def _orphan_mortality(self, index: int) -> Expr:
        birth = self._birth(index)
        ages = (np.arange(200) + 0.5) / 200 * value_of(birth.dependent_years, self._fluxes.inputs)
        risk = average(birth.orphan_mortality, Spread(Age, lambda leaf: at_age(leaf, ages), np.ones(len(ages))))
        return self._fluxes.mean(risk, index)

    def _spared(self, index: int) -> Expr:
        if (years := self._birth(index).dependent_years) == ZERO:
            return ONE
        continuous, yearly = self._hazards(index, "death")
        new_years = call("floor", years + (1 - 1e-8)) if self._births[index].clock == "yearly" else years
        hazard = continuous * years + yearly * new_years
        return 1 - self._orphan_mortality(index) * hazard * _surviving(hazard)

    def following(self, fluxes: Fluxes) -> Iterator[Flux]:
        """The flows of young whose mothers change zone, leave the park, or die on a date."""
        compartments = self._plan.compartments
        mothers = [index for index in self._births if self._birth(index).dependent_years != ZERO]
        for flux in self._fluxes.fluxes:
            index = flux.subject if flux.entry == CHANGES else flux.compartment
            if index not in mothers:
                continue
            species, zone, *_ = compartments[index]
            to = compartments[flux.compartment].zone
            if flux.entry == CHANGES and to != zone:
                share: Expr = Number(-1.0)
            elif flux.entry.kind == "departure":
                share = ONE
            elif flux.entry.kind == "death" and flux.entry != NEWBORN_DEATHS and flux.channel.schedule:
                share = self._orphan_mortality(index)
            else:
                continue
            each = share * flux.change / Count(compartments.where(mothers, species=species, zone=zone))
            for young in compartments.where(species=species, zone=zone):
                if (change := each * fluxes.mean(Dependent(), young) * Count((young,))) != ZERO:
                    yield Flux(flux.channel, orphaned_by(flux.entry), young, change, young)
                    if to != zone:
                        yield Flux(flux.channel, CHANGES, walked(self._plan, young, to), -1 * change, young)
