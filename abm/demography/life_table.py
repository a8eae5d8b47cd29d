"""The growth rate, generation time and stable ages that a species' own rates imply.

The species is taken to be uncrowded, the others to be at their starting numbers, and people to leave it alone. Where
its own formulas make it do better in numbers (an Allee effect), it is taken at the best number up to its start.
`usual_states.py` says which states it has.
"""

import math
from collections.abc import Hashable
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from abm.channels.channel import Arrive, Channel, Move, Relocate
from abm.channels.plan import caring_births, has_dependent_young, in_batches
from abm.channels.reachability import reachable
from abm.demography.averaging import Spread
from abm.demography.cohort_steps import Batch
from abm.demography.cohorts import NEARLY_ZERO, AgeStructure, Cohorts, Growth, SteadyCohorts
from abm.demography.fluxes import Flux, Fluxes, frozen_year
from abm.demography.maternal_care import MaternalCare
from abm.demography.seasonal_cohorts import SeasonalCohorts
from abm.demography.usual_states import counterpart_among, tabled_compartments
from abm.demography.vital_rates import ByAge, VitalRates, brings_young
from abm.formulas.expressions import Age, Count, at_age, leaves
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import starting_numbers
from abm.scenario.yearly_inputs import fixed_inputs, known_inputs, repeats, value_of

MOST_ZONES, SAMPLED_ZONES = 100, 20
_MOST_JOINED, _MOST_ENTRIES = 400, 2_000_000
"""Compartments that are solved together, and the entries of their matrices over all stages."""
_FEW_ZONES = 4
_SCARCE = 1e-9
_NUMBERS_TRIED = 8
_PLENTY = 1000
"""Stands for the starting number of a species that has none."""
_SEASONS_A_YEAR, _MOST_SEASONS, _MOST_STOPS = 8, 64, 400


class Mothers(NamedTuple):
    """The least age at which a compartment's females breed; a cohort's litters by age; the share that is rested by age;
    and the mean share of a rest that is taken."""

    first_age: float
    litters: ByAge
    rested: ByAge
    rest_taken: float


class LifeTable:
    """With the park at `counts`, and time standing at the `year` with this index in the run. With `as_counted`,
    formulas read the species' own numbers as they are.

    Zones between which animals walk are solved together, at a cost that grows as the cube of their number. So where
    there are many, each is first taken alone, and one stands for all that prove to have the same rates. That is exact
    if all have, or if no animal leaves its zone. Zones that differ and are too many to join are left `apart`. Past
    `MOST_ZONES` that differ, the table `is_sampled`: a few, from the slowest growth to the fastest, stand for the rest.
    """

    def __init__(
        self, scenario: Scenario, species: str, counts: NDArray[np.int64], year: int, as_counted: bool = False
    ) -> None:
        self._scenario, self._as_counted = scenario, as_counted
        plan, inputs = scenario.plan, known_inputs(scenario, {})
        self._whole = plan.compartments.where(species=species)
        self._tabled = tabled_compartments(scenario)
        self._group = tuple(index for index in self._whole if index in self._tabled)
        models = [counterpart_among(self._tabled, plan.compartments, index) for index in range(len(counts))]
        self._counts = counts = np.bincount(models, counts, len(counts)).astype(np.int64)
        frozen = frozen_year(scenario, inputs, year)
        self._values = scenario.parameters | {name: value_of(value, {}) for name, value in frozen.items()}
        self._cases = self._numbers_to_try()
        self.is_sampled = self.apart = False
        self._standing_for: dict[str, str] = {}
        # Each batch that repeats: its channels, its first dates, and the years between its turns.
        timed = ((batch, repeats(batch[0], inputs, scenario.years)) for batch in in_batches(plan.channels))
        self._batches: list[Batch] = [(list(batch), *repeat) for batch, repeat in timed if repeat]
        fluxes, candidates = self._choose_zones()
        used = {id(flux.channel) for rates, *_ in candidates for flux in rates.fluxes}
        self._batches = [
            (own, dates, every)
            for batch, dates, every in self._batches
            if (own := [one for one in batch if id(one) in used])
        ]
        self._steady = list(map(self._at_best_number, candidates))
        self._care: dict[int, MaternalCare] = {}
        for place, cohorts in enumerate(self._steady if caring_births(plan).keys() & self._group else ()):
            if (care := MaternalCare(cohorts.rates, fluxes, self._batches, self._values)).is_needed:
                self._steady[place] = self._with_care(care)
                self._care |= dict.fromkeys(cohorts.rates.group, care)
        self._cohorts_of = {index: cohorts for cohorts in self._steady for index in cohorts.rates.group}
        occupied = reachable(plan, np.flatnonzero(counts).tolist(), plan.channels).intersection(self._group)
        occupied = set(map(self._model, occupied)) or set(self._group)
        self._occupied = [not occupied.isdisjoint(cohorts.rates.group) for cohorts in self._steady]

    def _model(self, index: int) -> int:
        """The compartment that stands for this one."""
        compartments = self._scenario.plan.compartments
        index = counterpart_among(self._tabled, compartments, index)
        zone = self._standing_for.get(compartments[index].zone)
        return index if zone is None else compartments.changed(index, zone=zone)

    def _choose_zones(self) -> tuple[Fluxes, list[list[VitalRates]]]:
        """The fluxes to go by, and the `_candidates` of each set of zones that is to be solved."""
        plan = self._scenario.plan
        zones = plan.compartments.values("zone", plan.compartments[self._group[0]].species)
        size, stages = len(self._group), len(plan.lives[plan.compartments[self._group[0]].species].stages)
        can_join = len(zones) == 1 or (size <= _MOST_JOINED and size**2 * stages <= _MOST_ENTRIES)
        links = self._links()
        if can_join and (len(zones) <= _FEW_ZONES or links == "rules"):
            return self._solving(None)
        alone, found = self._solving(zones)
        by_rates: dict[Hashable, list[list[VitalRates]]] = {}
        for candidates in found:
            by_rates.setdefault(tuple(rates.signature() for rates in candidates), []).append(candidates)
        classes = list(by_rates.values())
        if links and (len(classes) > 1 or links == "rules"):
            if can_join and len(zones) <= MOST_ZONES:
                return self._solving(None)
            self.apart = True
        if len(classes) > MOST_ZONES:
            self.is_sampled, classes = True, self._by_growth(classes)
        for members in classes:
            names = [plan.compartments[one[0].group[0]].zone for one in members]
            self._standing_for |= dict.fromkeys(names, names[0])
        return alone, [members[0] for members in classes]

    def _by_growth(self, classes: list[list[list[VitalRates]]]) -> list[list[list[VitalRates]]]:
        """Fewer classes of zone, evenly spread in growth rate. Each zone joins the one nearest its own."""
        rates = np.array([self._at_best_number(members[0]).growth.rate for members in classes])
        rates = np.nan_to_num(rates, nan=np.nanmin(rates, initial=0) - 1)
        levels = np.linspace(rates.min(), rates.max(), SAMPLED_ZONES)
        chosen = np.unique(np.abs(rates[:, None] - levels).argmin(axis=0))
        merged = {place: list(classes[place]) for place in chosen.tolist()}
        for place in set(range(len(classes))) - merged.keys():
            merged[chosen[np.abs(rates[chosen] - rates[place]).argmin()]] += classes[place]
        return list(merged.values())

    def _links(self) -> Literal["", "walks", "rules"]:
        """What ties the species' zones to each other, if anything: walks alone, or rules that move or add animals."""
        own, found = set(self._group), set[str]()
        for channel in (one for one in self._scenario.plan.channels if not (one.management or one.ceiling)):
            is_subject = not own.isdisjoint(channel.who)
            for effect in channel.effects:
                if isinstance(effect, Arrive) and not channel.who and not own.isdisjoint(effect.options):
                    return "rules"
                if is_subject and isinstance(effect, Relocate):
                    return "rules"
                found |= {"walks"} if is_subject and isinstance(effect, Move) and effect.cross_zones else set()
        return "walks" if found else ""

    def _solving(self, zones: list[str] | None) -> tuple[Fluxes, list[list[VitalRates]]]:
        """With `zones`, no animal walks out of its own."""
        compartments = self._scenario.plan.compartments
        fluxes = _fluxes_of(self._scenario, None if zones is None else tuple(zones))
        own = compartments.where(self._group, zone=zones)
        by_compartment: dict[int, list[Flux]] = {index: [] for index in own}
        for flux in fluxes.fluxes:
            by_compartment.get(flux.compartment, []).append(flux)
        groups = self._linked_zones(by_compartment)
        return fluxes, [self._candidates(group, [x for i in group for x in by_compartment[i]]) for group in groups]

    def _linked_zones(self, fluxes: dict[int, list[Flux]]) -> list[list[int]]:
        """These compartments, in sets of zones between which their animals walk."""
        compartments = self._scenario.plan.compartments
        places = {zone: place for place, zone in enumerate(dict.fromkeys(compartments[i].zone for i in fluxes))}
        links = np.zeros((len(places), len(places)), bool)
        for index, own in fluxes.items() if len(places) > 1 else ():
            row = places[compartments[index].zone]
            for flux in own:
                if flux.subject >= 0:
                    links[row, places.get(compartments[flux.subject].zone, row)] = True
                elif brings_young(flux):  # The young of the whole park may have their parents in any zone.
                    links[row] = True
        labels = connected_components(links, directed=False)[1] if len(places) > 1 else [0]
        groups: dict[int, list[int]] = {}
        for index in fluxes:
            groups.setdefault(labels[places[compartments[index].zone]], []).append(index)
        return list(groups.values())

    def _numbers_to_try(self) -> NDArray[np.float64]:
        """[cases, compartments]: the park with next to none of the species, and with more up to its starting number."""
        start = self._counts[list(self._group)].astype(float)
        shares = (start / start.sum() if start.any() else 1 / len(start)) + 1e-6
        numbers = np.append(_SCARCE, (start.sum() or _PLENTY) ** np.linspace(0, 1, _NUMBERS_TRIED))
        numbers = np.array([start.sum() or _SCARCE]) if self._as_counted else numbers
        counts = np.tile(self._counts.astype(float), (len(numbers), 1))
        counts[:, self._group] = numbers[:, None] * shares
        return counts

    def _candidates(self, group: list[int], fluxes: list[Flux]) -> list[VitalRates]:
        """The rates when the species is scarce, and at each number where it might do better."""
        scarce = VitalRates(self._scenario, group, fluxes, self._values, self._cases[0])
        channels = [flux.channel for flux in fluxes if self._is_read(flux)]
        rates = np.stack(scarce.with_counts(self._cases).at(channels, scarce.breaks + 1e-6), axis=1)
        # It cannot do better at a number where no birth, survival or change is likelier.
        likelier = (rates > rates[0] + 1e-6 * np.abs(rates[0]) + 1e-12).any(axis=(1, 2, 3, 4))
        return [scarce, *map(scarce.with_counts, self._cases[likelier])]

    def _at_best_number(self, candidates: list[VitalRates]) -> SteadyCohorts:
        first, *others = (SteadyCohorts(rates, self._spread(self._batches)) for rates in candidates)
        return max(first, *others, key=lambda one: np.nan_to_num(one.growth.rate, nan=-np.inf)) if others else first

    def _is_read(self, flux: Flux) -> bool:
        """Whether a flow depends on the species' numbers other than through that of its own subjects."""
        groups = [leaf.group for leaf in leaves(flux.change) if isinstance(leaf, Count)]
        return [group for group in groups if self._group[0] <= group[0] <= self._group[-1]] != [(flux.subject,)]

    def _with_care(self, care: MaternalCare) -> SteadyCohorts:
        """The growth rate affects only the mothers' ages, and those only the orphans, so it soon settles."""
        cohorts = SteadyCohorts(care.rates_at(0.0), self._spread(self._batches))
        for _ in range(2 * has_dependent_young(self._scenario.plan.channels)):
            cohorts = SteadyCohorts(care.rates_at(np.nan_to_num(cohorts.growth.rate)), self._spread(self._batches))
        return cohorts

    def mothers(self, index: int) -> Mothers | None:
        """None if the compartment's animals never rest, and have no dependent young."""
        index = self._model(index)
        care, channel = self._care.get(index), caring_births(self._scenario.plan).get(index)
        if care is None or channel is None:
            return None
        group = self._cohorts_of[index].rates.group
        rested = ByAge(care.rested.ages, care.rested.values[:, group.index(index)])
        return Mothers(care.first_age, care.mothers, rested, care.rest_taken(channel))

    @staticmethod
    def _spread(batches: list[Batch]) -> list[tuple[list[Channel], float]]:
        """Changes of state are no rivals of the fates, so they become hazards apart from them."""
        return [
            (part, len(dates) / every)
            for batch, dates, every in batches
            for is_transition in (False, True)
            if (part := [one for one in batch if one.is_transition == is_transition])
        ]

    def _with_calendar(self, steady: SteadyCohorts) -> Cohorts:
        """Batches keep their dates unless that makes too long a calendar. The rest are spread through the year."""
        rates, bearing = steady.rates, {id(flux.channel) for flux in steady.rates.fluxes if brings_young(flux)}
        used = {id(flux.channel) for flux in rates.fluxes}
        batches = [one for one in self._batches if not used.isdisjoint(map(id, one[0]))]
        if not batches or not bearing:
            return steady
        brings = [not bearing.isdisjoint(map(id, batch)) for batch, _, _ in batches]
        continuous = SteadyCohorts(rates, []).greatest_birth_rate
        seasons = max(_SEASONS_A_YEAR, math.ceil(10 * continuous)) if continuous else 0
        period, kept = Fraction(0), list[int]()
        for place in sorted(range(len(batches)), key=lambda place: (not brings[place], batches[place][2])):
            every = Fraction(batches[place][2]).limit_denominator(366 if len(batches) > 1 else 10**9)
            longer = _common_multiple(period or every, every)
            turns = {i: len(batches[i][1]) * longer / batches[i][2] for i in (*kept, place)}
            classes = seasons * longer + sum(turns[i] for i in turns if brings[i] or seasons)
            if every and classes <= _MOST_SEASONS and sum(turns.values()) <= _MOST_STOPS:
                period, kept = longer, [*kept, place]
            elif brings[place]:
                seasons = seasons or _SEASONS_A_YEAR
        if not kept or not (seasons or any(brings[place] for place in kept)):
            return steady
        dated = [
            (
                batch,
                sorted({round((date + turn * every) % period, 9) % float(period) for date in dates for turn in turns}),
            )
            for batch, dates, every in (batches[place] for place in sorted(kept))
            for turns in [range(round(period / every))]
        ]
        rest = self._spread([one for place, one in enumerate(batches) if place not in kept])
        return SeasonalCohorts(rates, float(period), dated, rest, seasons)

    @cached_property
    def _cohorts(self) -> list[Cohorts]:
        pairs = zip(self._steady, self._occupied, strict=True)
        return [self._with_calendar(steady) for steady, occupied in pairs if occupied]

    @cached_property
    def growth(self) -> Growth:
        """That of the zones where the species grows fastest, among those in its total that it can reach."""
        plan = self._scenario.plan
        left_out = plan.lives[plan.compartments[self._whole[0]].species].not_in_total
        counted = {self._model(index) for index in self._whole if plan.compartments[index].zone not in left_out}
        cohorts = [one for one in self._cohorts if not counted.isdisjoint(one.rates.group)] or self._cohorts
        return max((one.growth for one in cohorts), key=lambda one: np.nan_to_num(one.rate, nan=-np.inf))

    def growth_in(self, zone: str) -> Growth:
        """That of one zone, and of those that it is linked with."""
        index = self._scenario.plan.compartments.where(self._whole, zone=zone)[0]
        return self._with_calendar(self._cohorts_of[self._model(index)]).growth

    @cached_property
    def census(self) -> dict[int, AgeStructure]:
        """The stable ages of each compartment's stage, sex and zone, where there are such. Like zones share them."""
        compartments, found = self._scenario.plan.compartments, {}
        for cohorts in self._cohorts:
            if (census := cohorts.stable_census()) is None:
                continue
            rates = cohorts.rates
            kinds = [compartments[index]._replace(status="", states=()) for index in rates.group]
            numbers = np.array(list(map({kind: place for place, kind in enumerate(kinds)}.get, kinds)))
            for place, index in enumerate(rates.group):
                alike = numbers[rates.owners] == numbers[place]
                animals = census.animals[:, alike].sum(axis=1).clip(0)
                found[index] = AgeStructure(animals, census.youngest.clip(0), census.oldest)
                span = self._scenario.plan.lives[compartments[index].species].stages[compartments[index].stage]
                if rates.phased[place]:  # An engine takes a founder's time in such a stage from the stage's mean ages.
                    found[index] = AgeStructure(
                        *np.array([[animals.sum(), *(value_of(x, self._values) for x in span[:2])]]).T
                    )
        return {index: found[model] for index in self._whole if (model := self._model(index)) in found}

    def steady_ages(self, index: int) -> Spread:
        """The ages in a compartment's stage, in a population that neither grows nor shrinks."""
        compartments = self._scenario.plan.compartments
        cohorts = self._cohorts_of[self._model(index)]
        stage, rates = compartments[index].stage, cohorts.rates
        alike = [compartments[rates.group[owner]].stage == stage for owner in rates.owners]
        with np.errstate(all="ignore"):
            weights = np.nan_to_num(cohorts.lived(NEARLY_ZERO)[:, alike].sum(axis=(1, 2)), posinf=1e9).clip(0)
        ages = cohorts.ages + np.minimum(cohorts.years, 1) / 2
        if not weights.any():
            youngest = self._scenario.plan.lives[compartments[index].species].stages[stage].youngest
            weights = np.minimum(cohorts.years, 200) * (ages >= min(value_of(youngest, self._values), ages[-1]))
        return Spread(Age, lambda leaf: at_age(leaf, ages), weights)


@lru_cache(maxsize=4)
def _fluxes_of(scenario: Scenario, zones: tuple[str, ...] | None) -> Fluxes:
    """They serve for every species and year."""
    numbers = starting_numbers(scenario, fixed_inputs(scenario))
    return Fluxes(scenario, numbers, None, zones)


def _common_multiple(first: Fraction, second: Fraction) -> Fraction:
    return Fraction(math.lcm(first.numerator, second.numerator), math.gcd(first.denominator, second.denominator))
