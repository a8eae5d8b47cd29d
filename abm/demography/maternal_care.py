"""Rests between litters and the deaths of orphans, as the rates by age that give the same life table.

A life table knows only an animal's age and state (its compartment, or one phase of that). Care adds two things that
depend on history: a female cannot breed while she rests after a litter, and a dependent young may die when its mother
does. Each is turned into a schedule by age:

- fecundity m(x) is multiplied by the share of females aged x that are *rested*, and so free to breed;
- the young get an extra hazard at each age, that of dying as an orphan.

To find them, one cohort is followed from birth in short steps of age (`cohort_steps.py`), with a record of its litters.
`_rest_curve` says how long a litter keeps its mother from breeding, `_follow` and `_rested_during` find the rested
share, `_carry_mothers` counts the orphans, and `rates_at` puts both into the life table's rates.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import BIRTHS, Channel, GiveBirth, idle_years
from abm.demography.cohort_steps import Batch, Step, cohort_steps
from abm.demography.fluxes import Flux, Fluxes
from abm.demography.vital_rates import Array, ByAge, VitalRates
from abm.formulas.expressions import ZERO, Age, Count, Expr, Input, at_age, evaluate

_INTERVALS_FOLLOWED = 30
"""Past the last age at which rates change, a life with no end is followed for this many birth intervals."""
_REST_POINTS = 2000
_NOBODY = 1e-250
"""Fewer animals than this count as none."""

Litters = NDArray[np.void]
"""The cohort's litters, with a record for each step and birth channel in which it had any. The fields are:

- `channel`: the birth channel, by its place in `MaternalCare._births`;
- `age` and `years`: the mothers' age as the step began, and the step's length;
- `number`: how many litters were born;
- `mothers` [states]: their mothers that are still alive, brought up to date for as long as it matters;
- `orphaned` [bands]: the share of their young that die as orphans, by the young's band of age.
"""


class _Births(NamedTuple):
    """One channel of births. `rest_years` is the whole rest, if the loss of the litter does not end it."""

    channel: Channel
    effect: GiveBirth
    rest_years: float
    dependent_years: float


class _RestCurve(NamedTuple):
    """Each is [times]: the years since a litter, the chance that its mother still rests then, and that chance's
    integral, which is the mean time that she has rested so far."""

    years: Array
    resting: Array
    integral: Array


class MaternalCare:
    """A cohort of one linked set of zones, followed from birth. `rates` are those with no rests and no orphans.

    If `is_needed` is false, care changes nothing in these zones, and there is nothing else to read.
    """

    def __init__(self, rates: VitalRates, fluxes: Fluxes, batches: Sequence[Batch], values: dict[str, float]) -> None:
        self._rates = rates
        self._values = values
        repeated = {id(channel) for channels, _, _ in batches for channel in channels}
        # The flows of litters (not of young), and the birth itself, by the identity of their channel.
        flows: dict[int, list[Flux]] = {}
        effects: dict[int, tuple[Channel, GiveBirth]] = {}
        for channel, subject, rate, event_effects in fluxes.events:
            if subject in rates.group and channel.birth and (channel.clock == "continuous" or id(channel) in repeated):
                birth = next(effect for effect in event_effects if isinstance(effect, GiveBirth))
                effects[id(channel)] = channel, birth
                flows.setdefault(id(channel), []).append(Flux(channel, BIRTHS, subject, rate * birth.chance, subject))
        self._born_on_dates = all(channel.clock != "continuous" for channel, _ in effects.values())
        self._births = [self._in_numbers(channel, birth) for channel, birth in effects.values()]
        self._care_years = [years for one in self._births for years in (one.rest_years, one.dependent_years) if years]
        if self._care_years:
            self._prepare(batches, flows)
            self._litters = self._follow()
        self.is_needed = bool(self._care_years) and len(self._litters) > 0

    def _value(self, formula: Expr, ages: Array | float = 1.0) -> Array:
        """With no animals about, and so with no crowding. It is one number unless it reads an array of `ages`."""

        def leaf_value(leaf: Age | Count | Input) -> Array | float:
            if isinstance(leaf, Age):
                return at_age(leaf, ages)
            return 0 if isinstance(leaf, Count) else self._values[leaf.name]

        return evaluate(formula, leaf_value)

    def _in_numbers(self, channel: Channel, birth: GiveBirth) -> _Births:
        """Where dated births are spread through the year, a rest lasts for the turns that the mother would miss."""
        rest = birth.rest_years if self._born_on_dates else idle_years(birth.rest_years, channel.turn_years)
        return _Births(channel, birth, float(self._value(rest)), float(self._value(birth.dependent_years)))

    def _prepare(self, batches: Sequence[Batch], flows: dict[int, list[Flux]]) -> None:
        """Lays out the cohort's steps, and the bands of age in which orphans are counted.

        A step is at most an eighth of a year, and an eighth of the shortest rest or dependence. Where females breed
        fast it is cut to a quarter of their wait for a litter, but no further than a 64th of that shortest span.
        """
        rates = self._rates
        ages = rates.breaks + 1e-6
        litter_rates = [rates.litters(flow, ages) for flow in flows.values()]  # Each is [ages, states].
        young = [rates.at([one.channel], ages)[0].sum(axis=(0, 2)) for one in self._births]
        # [channels, states]: the live young of a mean litter, by the state in which they start.
        self._young = np.array(young) / [[max(rate.sum(), 1e-300)] for rate in litter_rates]
        wait = 1 / max(sum(rate.max() for rate in litter_rates), 1e-9)
        step_years = min(1 / 8, min(self._care_years) / 8, max(wait / 4, min(self._care_years) / 64))
        turn_years = max(float(self._value(one.channel.turn_years or ZERO)) for one in self._births)
        interval = max(self._care_years) + min(wait, max(self._care_years)) + turn_years
        oldest = rates.max_age if rates.max_age < 400 else rates.breaks[-1] + _INTERVALS_FOLLOWED * interval
        self._steps = list(cohort_steps(rates, batches, flows, oldest, step_years))
        self._outlives_steps = self._steps[-1].after.any()  # Life has no greatest age, or a very great one.
        self._rest_curves = [self._rest_curve(one, young) for one, young in zip(self._births, self._young, strict=True)]
        self._needs_rest = np.array([one.rest_years > 0 for one in self._births])
        weaning = max(one.dependent_years for one in self._births)
        self._band_edges = np.append(np.arange(0, weaning - 1e-9, min(weaning, 1) / 8) if weaning else [], weaning)

    def _rest_curve(self, births: _Births, young: Array) -> _RestCurve:
        """The chance S(t) that a mother still rests t years after a litter. `young` [states] is a mean litter.

        S is 1 for the whole rest, unless losing all her dependent young ends it d years after the loss. If a litter has
        n young with the chance p(n), and each survives to the age a with the chance l(a), whatever befalls the others:

            S(t) = 1 - sum over n of p(n) (1 - l(a))^n  for t > d,  where a = min(t - d, the age of independence).

        Its integral is by the trapezium rule.
        """
        step_ages = [step.age for step in self._steps if step.age < births.rest_years]
        years = np.union1d(np.linspace(0, births.rest_years, _REST_POINTS), step_ages)
        resting = np.ones(len(years))
        if births.effect.rest_after_loss_years is not None:
            delay = float(self._value(births.effect.rest_after_loss_years))
            whole, part = divmod(float(self._value(births.effect.litter)), 1)  # A mean size is rounded at random.
            sizes = dict(enumerate(births.effect.sizes, 1)) or {int(whole): 1 - part, int(whole) + 1: part}
            mean_size = sum(size * chance for size, chance in sizes.items())
            lost_by = np.minimum(years - delay + 1e-6 * (delay > 0), births.dependent_years)
            dead = 1 - self._survivorship(young / max(mean_size, 1e-300), lost_by, births.dependent_years)
            resting -= (lost_by >= 0) * sum(chance * dead**size for size, chance in sizes.items())
        trapezia = np.diff(years) * (resting[1:] + resting[:-1]) / 2
        return _RestCurve(years, resting, np.append(0, trapezia.cumsum()))

    def _survivorship(self, alive: Array, ages: Array, oldest: float) -> Array:
        """l(a) at `ages` up to `oldest`, for newborns that start as `alive` [states]. It is linear within a step."""
        points = [(0.0, alive.sum())]
        end = 0.0
        for step in (step for step in self._steps if step.age < oldest - 1e-9):
            # What happens at an instant is put just after it.
            points.append((max(step.age, end) + 1e-8, alive.sum()))
            alive = step.after @ step.before @ alive
            end = max(step.age + step.years, end) + 2e-8
            points.append((end, alive.sum()))
        return np.interp(ages, *np.transpose(points))

    def _follow(self) -> Litters:
        """The cohort's litters, by a renewal equation. The rested share at each age is left in `_rested_shares`.

        Resting does not affect survival, so the number alive, l(x), is the life table's own. Those that rest at age x
        are the surviving mothers of earlier litters whose rests have not ended. If a rested female has litters at the
        rate f(x), the cohort has them at the rate

            b(x) = f(x) [l(x) - integral over y < x of b(y) S(x - y) l(x) / l(y) dy].

        The right side holds only earlier ages, so one pass from birth solves it. Here l is `alive` [states], the
        integral is a sum over the `Litters` so far, and b(y) l(x) / l(y) is their `mothers`. Each step has half of its
        deaths and changes of state, then its births, and then the other half.

        The form is that of the renewal equation for a population's births (Chasnov, Mathematical Biology, section 2.6),
        with a female's earlier litters in place of earlier generations.
        """
        alive = self._young.sum(axis=0)
        fields = [("channel", int), ("age", float), ("years", float), ("number", float)]
        running = [("mothers", float, alive.shape), ("orphaned", float, (len(self._band_edges) - 1,))]
        litters: Litters = np.zeros(len(self._steps) * len(self._births), [*fields, *running])
        self._rested_shares: dict[float, Array] = {}
        memory = max(self._care_years)
        first = end = 0  # The litters from `first` to `end` are recent: their mothers may still rest or have young.
        for step in self._steps:
            while first < end and litters["age"][first] + litters["years"][first] + memory < step.age:
                first += 1
            alive = step.before @ alive
            self._carry_mothers(litters[first:end], step.before, step.age, step.years / 2)
            if step.litters.any():
                rested = self._rested_during(step, alive, litters[first:end])
                self._rested_shares[round(step.age, 9)] = self._share_by_compartment(rested, alive)
                breeders = np.where(self._needs_rest[:, None], rested, alive)  # [channels, states]
                for channel, mothers in enumerate(step.litters * breeders):
                    if (number := mothers.sum()) > _NOBODY:
                        litters[end] = channel, step.age, step.years, number, mothers, 0
                        end += 1
            alive = step.after @ alive
            self._carry_mothers(litters[first:end], step.after, step.age + step.years / 2, step.years / 2)
        return litters[:end]

    def _rested_during(self, step: Step, alive: Array, litters: Litters) -> Array:
        """[states]: the mean number of rested females over a step.

        R are rested as it starts, and the rests of F more end evenly through it. Each leaves the rested at the rate u a
        step, by having a litter. So their number r follows dr/ds = F - u r as s goes from 0 to 1, and its mean is

            R k + F (1 - k) / u,  where k = (1 - exp(-u)) / u.

        Births on a date take no time, and find R.
        """
        resting = self._resting(litters, step.age)
        freed = resting - self._resting(litters, step.age + step.years)
        breeding = step.litters[self._needs_rest].sum(axis=0) + 1e-6  # It is kept clear of 0 / 0.
        waiting = -np.expm1(-breeding) / breeding if step.years else 1.0
        return ((alive - resting) * waiting + freed * (1 - waiting) / breeding).clip(0)

    def _resting(self, litters: Litters, age: float) -> Array:
        """[states]: the mothers of these litters that still rest at this age.

        Litters that are not born on a date are spread through their step, so S is averaged over it, by its integral.
        """
        shares = np.zeros(len(litters))
        since = age - litters["age"]
        for channel, curve in enumerate(self._rest_curves):
            if self._born_on_dates:
                share = np.interp(since, curve.years, curve.resting) * (since < self._births[channel].rest_years - 1e-8)
            else:
                latest = np.interp(since - litters["years"], curve.years, curve.integral)
                share = (np.interp(since, curve.years, curve.integral) - latest) / litters["years"]
            shares += share * (litters["channel"] == channel)
        return shares @ litters["mothers"]

    def _share_by_compartment(self, rested: Array, alive: Array) -> Array:
        """[compartments], from two of [states]. It is 1 where none is alive."""
        whole = np.bincount(self._rates.owners, alive)
        return np.divide(np.bincount(self._rates.owners, rested), whole, out=np.ones(len(whole)), where=whole > _NOBODY)

    def _carry_mothers(self, litters: Litters, survival: Array, age: float, years: float) -> None:
        """Takes the litters' `mothers` through the half step that starts at `age`, and adds to their `orphaned`.

        `survival` is [to, from] over states. The share of a litter's young that die as orphans in this time is

            (the share of its mothers that die) * (the share of the time that it is dependent) * (orphan mortality).

        In a step of no length, the middle factor is the share of the young that are not yet independent.
        """
        survivors = litters["mothers"] @ survival.T
        if self._band_edges[-1] and len(litters):
            died = (litters["mothers"] - survivors).sum(axis=1) / litters["number"]
            young_age = age - litters["age"] - litters["years"] / 2  # [litters], as are the rest.
            middle_age = young_age + years / 2
            band = self._band_edges[1:-1].searchsorted(middle_age + 1e-8)
            for channel, births in enumerate(self._births):
                years_left = births.dependent_years - young_age
                dependent = years_left / years if years else (years_left - 1e-8) / (litters["years"] + 1e-9) + 0.5
                risk = self._value(births.effect.orphan_mortality, middle_age.clip(max=births.dependent_years) + 1e-11)
                orphaned = died * dependent.clip(0, 1) * risk * (litters["channel"] == channel)
                litters["orphaned"][np.arange(len(litters)), band] += orphaned
        litters["mothers"] = survivors

    def rates_at(self, growth: float) -> VitalRates:
        """The rates with rests and orphans allowed for, in a population that grows at the rate r = `growth`.

        A young's risk depends on its mother's age x. In a stable population, the young of such mothers are in
        proportion to exp(-r x) l(x) m(x), the terms of Euler and Lotka's equation. So `orphaned` [litters, bands] is
        averaged with those weights. If the share s(a) is then spared up to the age a, the hazard in the band from a to
        a + h is ln(s(a) / s(a + h)) / h. After the last band it is 0.
        """
        ages = self._litters["age"]
        young = self._young.sum(axis=1)[self._litters["channel"]]
        if self._outlives_steps:  # The last litters were not followed until they were independent.
            young *= (ages < ages[-1] - self._band_edges[-1]) | (ages == ages[0])
        log_weights = np.log(self._litters["number"]) - growth * ages
        weights = young * np.exp(log_weights - log_weights.max()) + 1e-300
        orphaned = np.average(self._litters["orphaned"], axis=0, weights=weights)
        spared = np.append(1, 1 - orphaned.cumsum()).clip(1e-12)
        hazards = np.append(-np.diff(np.log(spared)) / np.diff(self._band_edges), 0)
        rested = {id(one.channel): self.rested for one in self._births if one.rest_years}
        return self._rates.with_care(rested, ByAge(self._band_edges, hazards))

    @cached_property
    def rested(self) -> ByAge:
        """[ages, compartments]: the share that is rested. On dates, it is that just before the births."""
        ages = np.array(list(self._rested_shares))
        shares = np.array(list(self._rested_shares.values()))
        unchanging_years = ages[-1] - self._rates.breaks[-1]
        if self._outlives_steps and unchanging_years > 0:  # The last quarter of those years stands for all later ones.
            late = ages >= ages[-1] - unchanging_years / 4
            shares[late] = shares[late].mean(axis=0)
        changes = np.append(True, np.diff(shares.round(6), axis=0).any(axis=1))
        return ByAge(ages[changes], shares[changes])

    @cached_property
    def mothers(self) -> ByAge:
        """The ages at which a cohort has its litters, and how many it has at each."""
        return ByAge(self._litters["age"] + self._litters["years"] / 2, self._litters["number"])

    @property
    def first_age(self) -> float:
        return float(self._litters["age"][0])

    def rest_taken(self, channel: Channel) -> float:
        """The mean share of a rest that is taken, where the loss of a litter may end it."""
        for births, curve in zip(self._births, self._rest_curves, strict=True):
            if births.channel is channel and births.rest_years:
                return curve.integral[-1] / births.rest_years
        return 1.0
