"""Rests between litters and the deaths of orphans, as the rates by age that give the same life table.

Whether a female is resting does not affect her survival, so a cohort's births need only the share of it that is rested
at each age. The renewal equation gives that share. A young's chance of being orphaned follows from the survival of
mothers, and so from their ages, which depend on the growth rate.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from abm.channels.channel import BIRTHS, Channel, GiveBirth, idle_years
from abm.demography.cohort_steps import Batch, Step, cohort_steps
from abm.demography.fluxes import Flux, Fluxes
from abm.demography.vital_rates import Array, ByAge, VitalRates
from abm.formulas.expressions import ZERO, Age, Count, Expr, at_age, evaluate

_INTERVALS_FOLLOWED = 30
"""Past the last age at which rates change, a life with no end is followed for this many birth intervals."""
_GRID = 2000


class _Births(NamedTuple):
    """One channel of births, in numbers. `after_loss` is infinite if a loss does not end the rest."""

    channel: Channel
    rest: float
    after_loss: float
    dependent: float
    orphan_mortality: Callable[[Array], Any]
    sizes: dict[int, float]


class _Litter(NamedTuple):
    """The litters of one channel in one step: when, and the cohort's females that had them."""

    births: int
    age: float
    years: float
    mothers: float


class MaternalCare:
    """A cohort of one linked set of zones, followed from birth. `rates` are those with no rests and no orphans."""

    def __init__(self, rates: VitalRates, fluxes: Fluxes, batches: Sequence[Batch], values: Mapping[str, Any]) -> None:
        self._rates, self._values = rates, values
        repeated = {id(channel) for batch, _, _ in batches for channel in batch}
        litters: dict[int, list[Flux]] = {}
        effects: dict[int, GiveBirth] = {}
        for channel, subject, rate, own in fluxes.events:
            if subject in rates.group and channel.birth and (channel.clock == "continuous" or id(channel) in repeated):
                effects[id(channel)] = birth = next(one for one in own if isinstance(one, GiveBirth))
                litters.setdefault(id(channel), []).append(Flux(channel, BIRTHS, subject, rate * birth.chance, subject))
        self._dated = all(own[0].channel.clock != "continuous" for own in litters.values())
        self._births = [self._in_numbers(own[0].channel, effects[key]) for key, own in litters.items()]
        self._litters: list[_Litter] = []
        self._rested: dict[float, Array] = {}
        self.is_needed = any(one.rest or one.dependent for one in self._births)
        if self.is_needed:
            self._prepare(batches, litters)
            self._follow()
            self.is_needed = bool(self._litters)

    def _value(self, formula: Expr, ages: Any = 1.0) -> Any:
        def leaf_value(leaf: Any) -> Any:
            return (
                at_age(leaf, ages)
                if isinstance(leaf, Age)
                else 0
                if isinstance(leaf, Count)
                else self._values[leaf.name]
            )

        return evaluate(formula, leaf_value)

    def _in_numbers(self, channel: Channel, birth: GiveBirth) -> _Births:
        rest = birth.rest_years if self._dated else idle_years(birth.rest_years, channel.turn_years)
        whole, part = divmod(float(self._value(birth.litter)), 1)
        return _Births(
            channel,
            float(self._value(rest)),
            math.inf if birth.rest_after_loss_years is None else float(self._value(birth.rest_after_loss_years)),
            float(self._value(birth.dependent_years)),
            lambda ages: self._value(birth.orphan_mortality, ages),
            dict(enumerate(birth.sizes, 1)) or {int(whole): 1 - part, int(whole) + 1: part},
        )

    def _prepare(self, batches: Sequence[Batch], litters: dict[int, list[Flux]]) -> None:
        rates, ages = self._rates, self._rates.breaks + 1e-6
        hazards = [rates.litters(own, ages) for own in litters.values()]
        young = [rates.at([one.channel], ages)[0].sum(axis=(0, 2)) for one in self._births]
        self._young = [own / max(hazard.sum(), 1e-300) for own, hazard in zip(young, hazards, strict=True)]
        spans = [years for one in self._births for years in (one.rest, one.dependent) if years]
        fastest = max(sum(hazard.max() for hazard in hazards), 1e-9)
        step = min(0.125, min(spans) / 8, max(0.25 / fastest, min(spans) / 64))
        turn = max(float(self._value(one.channel.turn_years or ZERO)) for one in self._births)
        oldest = rates.breaks[-1] + _INTERVALS_FOLLOWED * (max(spans) + min(1 / fastest, max(spans)) + turn)
        self._steps = list(
            cohort_steps(rates, batches, litters, rates.max_age if rates.max_age < 400 else oldest, step)
        )
        self._resting = [self._rest_curve(one, young) for one, young in zip(self._births, self._young, strict=True)]
        longest = max(one.dependent for one in self._births)
        self._young_ages = np.append(np.arange(0, longest - 1e-9, min(0.125, longest / 8)) if longest else [], longest)

    def _rest_curve(self, births: _Births, young: Array) -> tuple[Array, Array, Array]:
        """Years since a litter; the chance that the mother is still resting then; and the integral of that."""
        mean_size = sum(size * share for size, share in births.sizes.items())
        alive, ages = young / max(mean_size, 1e-300), [0.0]
        living = [alive.sum()]
        for step in self._steps if births.after_loss < math.inf else ():
            if step.age >= births.dependent - 1e-9:
                break
            # What happens at an instant is put just after it.
            ages += [max(step.age, ages[-1]) + 1e-8, max(step.age + step.years, ages[-1]) + 2e-8]
            living += [alive.sum(), (alive := step.after @ step.before @ alive).sum()]
        years = np.unique([*np.linspace(0, births.rest, _GRID), *(x.age for x in self._steps if x.age < births.rest)])
        loss = np.minimum(years - births.after_loss + 1e-6 * (births.after_loss > 0), births.dependent)
        dead = 1 - np.interp(loss, ages, living)
        resting = 1 - (loss >= 0) * sum(share * dead**size for size, share in births.sizes.items())
        return years, resting, np.append(0, np.cumsum(np.diff(years) * (resting[1:] + resting[:-1]) / 2))

    def _still_resting(self, litters: Array, age: float) -> Array:
        """The share of each litter's mothers that is resting at this age. `litters` is [litters, `_Litter`]."""
        shares, since, width = np.zeros(len(litters)), age - litters[:, 1], litters[:, 2]
        for place, (births, (years, resting, running)) in enumerate(zip(self._births, self._resting, strict=True)):
            if self._dated:
                own = np.interp(since, years, resting) * (since < births.rest - 1e-8)
            else:
                own = (np.interp(since, years, running) - np.interp(since - width, years, running)) / width
            shares += own * (litters[:, 0] == place)
        return shares

    def _follow(self) -> None:
        """Fills in the cohort's litters, its rested share by age, and the orphans of each litter by their age."""
        limited = np.array([one.rest > 0 for one in self._births])
        memory = max(years for one in self._births for years in (one.rest, one.dependent))
        alive, most = sum(self._young, np.zeros(len(self._rates.owners))), len(self._steps) * len(self._births)
        mothers, table, first = np.zeros((most, len(alive))), np.zeros((most, len(_Litter._fields))), 0
        self._orphans = np.zeros((most, len(self._young_ages)))
        for step in self._steps:
            while first < len(self._litters) and table[first, 1] + table[first, 2] + memory < step.age:
                first += 1
            recent = slice(first, len(self._litters))
            alive = step.before @ alive
            mothers[recent] = self._carried(mothers[recent], table[recent], self._orphans[recent], step, 0)
            if step.litters.any():
                start, end = (
                    self._still_resting(table[recent], step.age + x) @ mothers[recent] for x in (0, step.years)
                )
                used = step.litters[limited].sum(axis=0) * (step.years > 0) + 1e-6
                kept = -np.expm1(-used) / used if step.years else 1.0
                # The mean over the step: of those rested at its start, and of those whose rest ends within it.
                rested = ((alive - start) * kept + (start - end) * (1 - kept) / used).clip(0)
                self._rested[round(step.age, 9)] = self._share(rested, alive)
                for place, litters in enumerate(step.litters * np.where(limited[:, None], rested, alive)):
                    if litters.sum() > 1e-250:
                        self._litters.append(_Litter(place, step.age, step.years, litters.sum()))
                        mothers[len(self._litters) - 1], table[len(self._litters) - 1] = litters, self._litters[-1]
            recent = slice(first, len(self._litters))
            alive = step.after @ alive
            mothers[recent] = self._carried(mothers[recent], table[recent], self._orphans[recent], step, 1)

    def _share(self, rested: Array, alive: Array) -> Array:
        part, whole = (np.bincount(self._rates.owners, one) for one in (rested, alive))
        return np.divide(part, whole, out=np.ones(len(whole)), where=whole > 1e-250)

    def _carried(self, mothers: Array, litters: Array, orphans: Array, step: Step, half: int) -> Array:
        """The mothers after half a step. The young that their deaths kill are added to `orphans`."""
        after = mothers @ (step.after if half else step.before).T
        if self._young_ages[-1] and len(litters):
            since = step.age + half * step.years / 2 - litters[:, 1] - litters[:, 2] / 2
            died = (mothers - after).sum(axis=1) / litters[:, 3]
            bands = np.searchsorted(self._young_ages[:-1], since + step.years / 4 + 1e-8).clip(1) - 1
            for place, births in enumerate(self._births):
                left, width = births.dependent - since, step.years / 2 or litters[:, 2] + 1e-9
                within = np.clip(left / width if step.years else (left - 1e-8) / width + 0.5, 0, 1)
                risk = births.orphan_mortality(np.minimum(since + step.years / 4, births.dependent) + 1e-11)
                orphans[np.arange(len(bands)), bands] += died * within * risk * (litters[:, 0] == place)
        return after

    def rates_at(self, growth: float) -> VitalRates:
        """The rates with rests and orphans allowed for, in a population that grows at this rate."""
        places, ages, _, mothers = np.array(self._litters).T
        young = np.array([one.sum() for one in self._young])[places.astype(int)]
        weights = np.log(mothers) - growth * ages
        if self._steps[-1].after.any():  # The cohort was not followed to its end, and nor were the last litters.
            young *= (ages < ages[-1] - self._young_ages[-1]) | (ages == ages[0])
        orphans = np.average(
            self._orphans[: len(ages)], axis=0, weights=young * np.exp(weights - weights.max()) + 1e-300
        )
        spared = np.log(np.append(1, 1 - orphans[:-1].cumsum()).clip(1e-12))
        hazards = ByAge(self._young_ages, np.append(-np.diff(spared) / np.diff(self._young_ages), 0))
        return self._rates.with_care({id(one.channel): self.rested for one in self._births if one.rest}, hazards)

    @cached_property
    def rested(self) -> ByAge:
        """The share of each compartment's animals that is rested. On dates, it is that just before the births."""
        ages, shares = np.array(list(self._rested)), np.array(list(self._rested.values()))
        last_turn = self._rates.breaks[-1]
        if self._steps[-1].after.any() and ages[-1] > last_turn:  # The last ages stand for all later ones.
            late = ages >= ages[-1] - (ages[-1] - last_turn) / 4
            shares[late] = shares[late].mean(axis=0)
        changes = np.append(True, np.diff(shares.round(6), axis=0).any(axis=1))
        return ByAge(ages[changes], shares[changes])

    @cached_property
    def mothers(self) -> ByAge:
        """The ages at which a cohort has its litters, and how many it has at each."""
        _, ages, years, mothers = np.array(self._litters).T
        return ByAge(ages + years / 2, mothers)

    @property
    def first_age(self) -> float:
        return self._litters[0].age

    def rest_taken(self, channel: Channel) -> float:
        """The mean share of a rest that is taken, where the loss of a litter may end it."""
        curves = zip(self._births, self._resting, strict=True)
        return next((curve[2][-1] / one.rest for one, curve in curves if one.channel is channel and one.rest), 1.0)
