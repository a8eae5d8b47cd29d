"""The growth rate and generation time that a species' own rates imply: Euler and Lotka's equation, by compartment.

The species is taken to be scarce, the others to be at their starting numbers, and people to leave it alone. A cohort
is followed through spans of age in which its rates are constant, so the sums and integrals are exact for them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.optimize import brentq

from abm.channels import NEWBORN_DEATHS
from abm.equations.averaging import Spread
from abm.equations.fluxes import Flux, Fluxes, last_year
from abm.expressions import Age, Count, at_age, evaluate, leaves
from abm.inputs import fixed_inputs, value_of
from abm.scenario.scenario import Scenario
from abm.transitions import grown

Matrix = NDArray[np.float64]
_SCARCE = 1e-9
_OLDEST = 200
_SPANS_A_YEAR = 8


class Growth(NamedTuple):
    """det-r, a year; and the mean age of mothers at that growth rate. Both are not numbers if it never breeds."""

    rate: float
    generation_years: float


class _Span(NamedTuple):
    """At `age` the cohort is multiplied by `ageing`, bears `pulse` and meets `fates`; then come the hazards."""

    age: float
    years: float
    ageing: Matrix
    pulse: Matrix
    fates: Matrix
    births: Matrix
    hazards: Matrix


class LifeTable:
    def __init__(self, scenario: Scenario, species: str) -> None:
        plan = scenario.plan
        self._scenario, self.group = scenario, plan.compartments.where(species=species)
        self._fluxes = Fluxes(scenario, self._other_ages)
        self._life = self._fluxes.founders[list(self.group)]
        own = [flux for flux in self._fluxes.fluxes() if flux.compartment in self.group and not flux.channel.management]
        own = [flux for flux in own if not flux.channel.last]
        bearing = [flux for flux in own if flux.entry.kind == "birth"]
        # With yearly births all birthdays fall on the new year, and so does every yearly rule.
        self._pulsed = bool(bearing) and all(flux.channel.clock == "yearly" for flux in bearing)
        self._spans = self._tabulate(own)

    def _other_ages(self, index: int) -> Spread | None:
        if index in self.group:
            return None
        life = self._scenario.plan.lives[self._scenario.plan.compartments[index].species]
        span = life.stages[self._scenario.plan.compartments[index].stage]
        ages = np.linspace(*(value_of(age, fixed_inputs(self._scenario)) for age in (span.youngest, span.oldest)))
        return Spread(Age, lambda leaf: at_age(leaf, ages), np.ones(len(ages)))

    def _ends(self) -> tuple[list[float], list[int]]:
        """The age at which each compartment's stage ends, if every stage up to it has a fixed duration; and the
        compartments that have a duration but no such age."""
        compartments, ends, vague = self._scenario.plan.compartments, [], []
        durations = {
            compartments[index].stage: life["duration"] for index, life in zip(self.group, self._life, strict=True)
        }
        running = dict(zip(durations, np.cumsum(list(durations.values())).tolist(), strict=True))
        for place, index in enumerate(self.group):
            ends.append(running[compartments[index].stage])
            if math.isinf(ends[-1]) and math.isfinite(self._life["duration"][place]):
                vague.append(place)
        return ends, vague

    def _tabulate(self, fluxes: list[Flux]) -> list[_Span]:
        (ends, vague), size, max_age = self._ends(), len(self.group), float(self._life["max_age"][0])
        used = [leaf for flux in fluxes for leaf in leaves(flux.change) if isinstance(leaf, Age)]
        last = max([1.0, *(len(leaf.table) or _OLDEST for leaf in used), *filter(math.isfinite, ends)])
        last = math.ceil(min(max_age, 5 * _OLDEST) if math.isfinite(max_age) else last)
        step = 1 / _SPANS_A_YEAR if Age() in used else 1.0 if used or self._pulsed else last
        ages = np.unique([*np.arange(0, last + step / 2, step), *filter(math.isfinite, ends)])
        ages = ages[ages < max_age]
        years = np.diff(ages, append=max_age)
        births, hazards, pulses, fates = self._rates(fluxes, ages, ages + np.minimum(years, 1) / 2)
        following = [self.group.index(grown(self._scenario.plan, index)) for index in self.group]
        for place in vague:  # Its mean duration is right, though not the spread of it.
            hazards[:, [place, following[place]], place] += np.array([-1, 1]) / self._life["duration"][place]
        spans = []
        for i, age in enumerate(ages):
            ageing = np.eye(size)[:, [following[place] if ends[place] == age else place for place in range(size)]]
            birthday = age > 0 and age % 1 == 0
            spans.append(
                _Span(
                    age,
                    years[i],
                    ageing,
                    pulses[i] * birthday,
                    np.eye(size) + fates[i] * birthday,
                    births[i],
                    hazards[i],
                )
            )
        return spans

    def _rates(self, fluxes: list[Flux], starts: Matrix, middles: Matrix) -> Matrix:
        """Births and hazards a year, then births and fates on each birthday, as [kind, span, to, from]."""
        scenario, size = self._scenario, len(self.group)
        frozen = {name: value_of(value, {}) for name, value in last_year(scenario, self._fluxes.inputs).items()}
        values = scenario.parameters | frozen
        # Column 0 has none of the species, and each other column has a trace of one compartment.
        counts = np.tile(self._fluxes.founders["number"].astype(float)[:, None], size + 1)
        counts[list(self.group)] = _SCARCE * np.eye(size, size + 1, 1) + _SCARCE**3
        rates, chances = np.zeros((4, len(starts), size, size)), dict[Any, Matrix]()
        for flux in fluxes:
            pulsed = self._pulsed and flux.channel.clock == "yearly"
            ages = (starts + 1e-11 if pulsed else middles)[:, None]

            def leaf_value(leaf: Any, ages: Matrix = ages) -> Any:
                if isinstance(leaf, Count):
                    return counts[list(leaf.group)].sum(axis=0)
                return at_age(leaf, ages) if isinstance(leaf, Age) else values[leaf.name]

            change = np.broadcast_to(evaluate(flux.change, leaf_value), (len(starts), size + 1))
            each = np.nan_to_num((change[:, 1:] - change[:, :1]) / _SCARCE)
            young = flux.entry.kind == "birth" or flux.entry == NEWBORN_DEATHS
            schedule = flux.channel.schedule
            if pulsed or young or flux.channel.clock == "continuous":
                target, each = rates[2 * pulsed + (not young)], each * (values[schedule.tally] if schedule else 1)
            else:
                target = chances.setdefault(schedule, np.zeros_like(rates[0]))
            target[:, self.group.index(flux.compartment)] += each
        for schedule, chance in chances.items():  # A chance at a random age is the hazard that spares as many.
            leaving = np.clip(-np.diagonal(chance, axis1=1, axis2=2), 1e-12, 1 - 1e-12)[:, None, :]
            rates[1] += chance * (-np.log1p(-leaving) / leaving) * (values[schedule.tally] if schedule else 1)
        rates[3] /= np.maximum(1, -np.diagonal(rates[3], axis1=1, axis2=2))[:, None, :]
        return rates

    def _follow(self, rate: float) -> tuple[Matrix, list[Matrix]]:
        """Discounted lifetime young, by their own and their mother's first compartment; and the years in each span."""
        size = len(self.group)
        alive, young, lived, eye = np.eye(size), np.zeros((size, size)), list[Matrix](), np.eye(size)
        newborn = np.any([span.births + span.pulse > 0 for span in self._spans], axis=(0, 2))
        alive *= newborn
        known: dict[tuple[bytes, float], Matrix] = {}
        for span in self._spans:
            alive, drift = span.ageing @ alive, span.hazards - rate * eye
            if math.isinf(span.years):
                spent = _for_ever(expm(drift) @ span.fates - eye if self._pulsed else drift, alive, self._pulsed, span)
                return young + np.nan_to_num((span.pulse + span.births) @ spent, nan=np.inf), [*lived, spent]
            key = drift.tobytes(), span.years
            if key not in known:
                known[key] = expm(np.block([[drift, eye], [0 * eye, 0 * eye]]) * span.years)[:size]
            young, alive = young + span.pulse @ alive, span.fates @ alive
            lived.append(known[key][:, size:] @ alive)
            young, alive = young + span.births @ lived[-1], known[key][:, :size] @ alive
        return young, lived

    def _log_ratio(self, rate: float) -> float:
        with np.errstate(all="ignore"):
            young = self._follow(rate)[0]
        if not np.abs(young).max() < 1e300:
            return 700.0
        return math.log(max(np.abs(np.linalg.eigvals(young)).max(), 1e-300))

    def growth(self) -> Growth:
        start = self._log_ratio(0.0)
        far = math.copysign(0.01, start)
        while self._log_ratio(far) * start > 0:
            far *= 3
            if abs(far) > 1e6 or start < -690:
                return Growth(math.nan, math.nan)
        rate = brentq(self._log_ratio, 0.0, far, xtol=1e-12)
        step = 1e-6 * max(1.0, abs(rate))
        return Growth(rate, (self._log_ratio(rate) - self._log_ratio(rate + step)) / step)

    def ages(self, index: int) -> Spread:
        """The ages in a compartment's stage, in a population that neither grows nor shrinks."""
        compartments = self._scenario.plan.compartments
        alike = [self.group.index(i) for i in compartments.where(self.group, stage=compartments[index].stage)]
        weights = np.nan_to_num([spent[alike].sum() for spent in self._follow(1e-9)[1]], posinf=1e9).clip(0)
        ages = np.array([span.age + min(span.years, 1) / 2 for span in self._spans])
        if not weights.any():
            weights = 1.0 * (ages >= min(self._life["stage_start"][alike[0]], ages[-1]))
        return Spread(Age, lambda leaf: at_age(leaf, ages), weights)


def _for_ever(change: Matrix, alive: Matrix, pulsed: bool, span: _Span) -> Matrix:
    """The sum or integral over all later ages, among compartments that the cohort reaches and that can still breed."""
    links = np.linalg.matrix_power(1.0 * (change != 0) + np.eye(len(change)) > 0, len(change))
    matters = (links @ alive.any(axis=1)) & ((span.pulse + span.births).any(axis=0) @ links)
    spent, part = np.zeros_like(alive), change[np.ix_(matters, matters)]
    if matters.any():
        fades = np.isfinite(part).all() and (
            np.abs(np.linalg.eigvals(part) + 1).max() < 1 if pulsed else np.linalg.eigvals(part).real.max() < 0
        )
        spent[matters] = np.linalg.solve(-part, alive[matters]) if fades else np.inf
    return spent


def growth(scenario: Scenario, species: str) -> Growth:
    """A species' deterministic growth rate and generation time, when it is scarce and unmanaged."""
    return LifeTable(
        scenario, scenario.plan.compartments[scenario.plan.compartments.named(species)[0]].species
    ).growth()
