"""Each animal's births, deaths and changes at any age, as matrices over some of a species' compartments."""

import copy
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import CHANGES, NEWBORN_DEATHS, Channel
from abm.channels.transitions import grown
from abm.demography.fluxes import Flux
from abm.formulas.expressions import Age, Call, Count, Expr, Group, at_age, evaluate, reads
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import life_figures
from abm.scenario.yearly_inputs import value_of

Array = NDArray[np.float64]
_OLDEST = 200
"""With no greatest age, rates are taken to stay as they are from this age."""
_SPANS_A_YEAR = 8
_PHASES = 24
"""A stage of fixed length that is entered at any age is passed in this many exponential phases."""
_NONE = 1e-18


class ByAge(NamedTuple):
    """Values that each hold from one of `ages` until the next."""

    ages: Array
    values: Array

    def at(self, ages: Array) -> Array:
        return self.values[(np.searchsorted(self.ages, ages + 1e-8) - 1).clip(0)]


def brings_young(flux: Flux) -> bool:
    return flux.entry.kind == "birth" or flux.entry == NEWBORN_DEATHS


class VitalRates:
    """The rates of `group`, which is closed to `fluxes`, when the park holds `counts` and the inputs are `values`.

    Matrices are [ages, to, from] over *states*: a state is a compartment, or one phase of it. `owners` gives each
    state's place in `group`. Between the ages in `breaks`, rates are constant or change smoothly and little.
    """

    def __init__(
        self, scenario: Scenario, group: Sequence[int], fluxes: list[Flux], values: Mapping[str, Any], counts: Array
    ) -> None:
        self._plan, self.group, self.fluxes, self._values = scenario.plan, list(group), fluxes, values
        self._life = life_figures(scenario, values)[self.group]
        self.max_age = float(self._life["max_age"][0])
        self._places = {index: place for place, index in enumerate(self.group)}
        self._park = counts
        self._sums: dict[Group, Array] = {}
        self._ends, self.phased = self._stage_ends()
        self._birthdays = set(self._ends.tolist())
        self._lay_out_states()
        breaks = [
            0.0,
            *filter(math.isfinite, self._ends),
            *(age for flux in fluxes for age in self._turns(flux.change)),
        ]
        self.breaks = np.unique(np.round([age for age in breaks if 0 <= age < self.max_age], 9))
        self._rested: dict[int, ByAge] = {}
        self._orphaning = ByAge(np.zeros(1), np.zeros(1))

    def _count(self, group: Group) -> Array:
        """[cases, 1, variants]: a group's number as it is; with next to none of the species; and without each of the
        own compartments in turn."""
        if group not in self._sums:
            compartments, members = self._plan.compartments, np.array(group)
            counts = self._park[..., members]
            species = compartments.where(species=compartments[self.group[0]].species)
            is_own = (species[0] <= members) & (members <= species[-1])
            weights = np.where(np.column_stack([0 * is_own, is_own, members[:, None] == self.group]), _NONE, 1.0)
            self._sums[group] = (counts @ weights)[..., None, :]
        return self._sums[group]

    def with_counts(self, counts: Array) -> "VitalRates":
        """A copy at other counts. If they have a row for each of several cases, so has what `at` gives."""
        rates = copy.copy(self)
        rates._park, rates._sums = counts, {}
        return rates

    def with_care(self, rested: dict[int, ByAge], orphaning: ByAge) -> "VitalRates":
        """A copy with the share of `group` that is rested, by the identity of each channel that needs it; and with
        every animal's hazard of dying as an orphan."""
        rates = copy.copy(self)
        rates._rested, rates._orphaning = rested, orphaning
        ages = np.concatenate([self.breaks, *(table.ages for table in (*rested.values(), orphaning))]).round(9)
        rates.breaks = np.unique(ages[ages < self.max_age])
        return rates

    def _stage_ends(self) -> tuple[Array, NDArray[np.bool_]]:
        """The age at which each compartment is left, if all its animals leave at one age; and which of the others
        have a stage of fixed length."""
        stages = [self._plan.compartments[index].stage for index in self.group]
        durations = dict(zip(stages, self._life["duration"].tolist(), strict=True))
        entered_early = {
            stage
            for flux in self.fluxes
            if (stage := self._plan.compartments[flux.compartment].stage)
            != (self._plan.compartments[flux.subject].stage if flux.entry == CHANGES else stages[0])
            and (flux.entry == CHANGES or brings_young(flux))
        }
        running = np.cumsum([math.inf if stage in entered_early else years for stage, years in durations.items()])
        ends = np.round([running[list(durations).index(stage)] for stage in stages], 9)
        return ends, np.isinf(ends) & np.isfinite(self._life["duration"])

    def _lay_out_states(self) -> None:
        sizes = np.where(self.phased, _PHASES, 1)
        self.owners, firsts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
        states = np.arange(len(self.owners))
        phase = states - firsts[self.owners]
        stages = np.array([self._plan.compartments[index].stage for index in self.group])[self.owners]
        self._entering = (phase == 0)[:, None]
        self._keeping = np.where(stages[:, None] == stages, phase[:, None] == phase, self._entering)
        following = firsts[[self._places[grown(self._plan, index)] for index in self.group]][self.owners]
        self._following = np.where(phase < sizes[self.owners] - 1, states + 1, following)
        speed = (self.phased * _PHASES / self._life["duration"])[self.owners]
        self._passing = (np.eye(len(states))[:, self._following] - np.eye(len(states))) * speed

    def _turns(self, node: Expr) -> Iterator[float]:
        """The ages at which a formula jumps or, where it changes smoothly, a grid of them."""
        if isinstance(node, Age):
            last = min(self.max_age, _OLDEST if math.isinf(self.max_age) else 5 * _OLDEST)
            yield from node.starts or np.arange(0, last, 1 / _SPANS_A_YEAR).tolist()
        elif isinstance(node, Call):
            others = [argument for argument in node.arguments if argument != Age()]
            if node.operation in ("below", "at_most") and len(others) == 1 and not reads(others[0], Age, Count):
                yield round(float(value_of(others[0], self._values)), 8)
            else:
                yield from (age for argument in node.arguments for age in self._turns(argument))

    def aged(self, alive: Array, age: float) -> Array:
        """A cohort [states, any] once those whose stage ends at this age have moved on."""
        if age not in self._birthdays:
            return alive
        leaving = self._ends[self.owners] == age
        return np.eye(len(alive))[:, np.where(leaving, self._following, np.arange(len(alive)))] @ alive

    def at(self, channels: Sequence[Channel], ages: Array) -> tuple[Array, Array]:
        """The young of each animal through these channels, and its changes of state: a year, or at each turn."""
        size, wanted = len(self.group), set(map(id, channels))
        rates = np.zeros((2, *self._park.shape[:-1], len(ages), size, size))
        for flux in (flux for flux in self.fluxes if id(flux.channel) in wanted):
            each = self._for_each(flux, ages)
            if brings_young(flux) and id(flux.channel) in self._rested:
                each = each * self._rested[id(flux.channel)].at(ages)
            rates[int(not brings_young(flux))][..., self._places[flux.compartment], :] += each
        births, changes = np.where(np.isfinite(rates), rates, 0)[..., self.owners[:, None], self.owners]
        return births.clip(0) * self._entering, changes * self._keeping

    def signature(self) -> Hashable:
        """Equal for two zones whose animals have the same rates by the same rules, to about eight figures."""
        channels = {id(flux.channel): flux.channel for flux in self.fluxes}
        rates = np.array([self.at([channel], self.breaks + 1e-6) for channel in channels.values()])
        kinds = tuple(self._plan.compartments[index]._replace(zone="") for index in self.group)
        return kinds, tuple(channels), self.breaks.tobytes(), (rates.round(9).astype(np.float32) + 0).tobytes()

    def litters(self, fluxes: list[Flux], ages: Array) -> Array:
        """[ages, states]: each animal's share of these flows, whose subjects are in `group`."""
        each = sum((self._for_each(flux, ages) for flux in fluxes), np.zeros((len(ages), len(self.group))))
        return np.nan_to_num(each, posinf=0, neginf=0).clip(0)[:, self.owners]

    def continuous(self, ages: Array, spread: Sequence[tuple[list[Channel], float]]) -> tuple[Array, Array]:
        """Births and hazards a year: the continuous ones, and those of batches that are `spread` through the year.

        Each batch comes with its turns a year. A chance becomes the hazard that spares as many.
        """
        births, hazards = self.at([one.channel for one in self.fluxes if one.channel.clock == "continuous"], ages)
        for batch, turns in spread:
            young, chances = self.at(batch, ages)
            leaving = np.clip(-np.diagonal(chances, axis1=1, axis2=2), 1e-12, 1 - 1e-12)[:, None, :]
            births, hazards = births + young * turns, hazards + chances * (-np.log1p(-leaving) / leaving) * turns
        return births, hazards + self._passing - self._orphaning.at(ages)[:, None, None] * np.eye(len(self.owners))

    def _for_each(self, flux: Flux, ages: Array) -> Array:
        """[ages, from]. What would happen with none of the species, such as immigration, is no part of it."""
        own = flux.subject in self._places
        if not own and flux.subject >= 0:  # The ages in the formula are another species'.
            one = self._plan.compartments[flux.subject]
            span = self._plan.lives[one.species].stages[one.stage]
            ages = np.linspace(value_of(span.youngest, self._values), value_of(span.oldest, self._values))

        is_credited = not own and (brings_young(flux) or flux.entry == CHANGES)
        variants = 2 + len(self.group) * is_credited

        def leaf_value(leaf: Any) -> Any:
            if isinstance(leaf, Count):
                return self._count(leaf.group)[..., :variants]
            return at_age(leaf, ages[:, None] + 1e-11) if isinstance(leaf, Age) else self._values[leaf.name]

        shape = *self._park.shape[:-1], len(ages), variants
        change = np.broadcast_to(evaluate(flux.change, leaf_value), shape)
        change = change if own or not len(ages) else change.mean(axis=-2, keepdims=True)
        shares = np.zeros(len(self.group))
        if not (brings_young(flux) or flux.entry == CHANGES):
            shares[self._places[flux.compartment]] = 1
        elif own:
            shares[self._places[flux.subject]] = 1
        else:  # Young with no parent are credited to the compartments without which there would be fewer.
            shares = (change[..., :1] - change[..., 2:]).clip(0)
            shares /= shares.sum(axis=-1, keepdims=True) + 1e-300
        with np.errstate(all="ignore"):
            return (change[..., :1] - change[..., 1:2]) * shares / self._park[..., None, self.group]
