"""The first correction to a stable equilibrium of the mean field, for whole animals and for space.

Counts fluctuate about the equilibrium as a sum of waves across the map. Each wave's covariance solves a small Lyapunov
equation, and the mean moves by the rates' curvature times those covariances. The flat wave alone gives the next order
of van Kampen's system-size expansion. The others give the perturbation in the range of interaction of Ovaskainen and
Cornell (2006) and Cornell et al. (2019), here with the grid's own kernels.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import every_formula
from abm.channels.outcomes import TooManyOutcomes
from abm.channels.plan import caring_births, in_batches, reads_time
from abm.demography.fluxes import frozen_year
from abm.equations.fourier import Array, Transforms
from abm.equations.local_events import LocalEvent, LocalEvents, Place
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import ONE, Count, Expr, Input, Near, Variable, evaluate, leaves, reads
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import value_of

Counted = Count | Near
"""A number of animals that a rate reads."""
# Once the number of neighbours varies by more than 40%, the correction finds only half of the spatial logistic's gap.
MOST_SHIFT, MOST_SPREAD, MOST_LOCAL_SPREAD = 0.1, 0.35, 0.4
_FEWEST_MATES, _LEAST_FILL, _MOST_WORK = 6, 0.8, 3e9
_ALLOWED = {Approximation.MATES_FOUND, Approximation.EVEN_STEPS}
"""The approximations that the correction can share with the mean field. `_check_mates` tests the first."""


class NoCorrection(Exception):
    """The correction is too large to trust, or a rule is outside it. The message says which."""


class Correction(NamedTuple):
    """By compartment."""

    mean: Array
    covariance: Array


class _Expanded(NamedTuple):
    """An event about the equilibrium. `own` [compartments] is 1 for that of its `subjects`. Its rate reads some
    `counts`, with these `slopes`, and their `reading` of each wave is [counts, waves, compartments]."""

    event: LocalEvent
    subjects: float
    own: Array
    rate: float
    slopes: Array
    counts: list[Counted]
    reading: Array


def _sizes(read: list[Counted], counts: Array) -> Array:
    return np.array([counts[list(leaf.group)].sum() for leaf in read])


class Corrector:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        events = LocalEvents(scenario)
        try:
            self._events = [one for event in events.events for one in events.of(event)]
        except TooManyOutcomes:
            message = "A rule's outcomes are too many to list, or it picks animals by their neighbours."
            raise NoCorrection(message) from None
        frozen = frozen_year(scenario, events.inputs)
        self._values = scenario.parameters | {name: value_of(x, {}) for name, x in frozen.items()}
        self._yearly = any(channel.clock != "continuous" for channel in scenario.plan.channels)
        mating = [(one, birth.mates) for one in self._events if (birth := one.channel.birth) and birth.needs_mate]
        self._mates = [(one.channel, events.mean(mates, one.subject)) for one, mates in mating if mates]
        radii = [leaf.radius for one in self._events for leaf in leaves(one.rate) if isinstance(leaf, Near)]
        radii += [x.place.km for one in self._events for x in one.changes if x.place.kind == "neighbours"]
        self._spatial = scenario.landscape.gridded and any(self._number(km) > 0 for km in radii)
        if reason := self._outside(events):
            raise NoCorrection(f"It does not cover {reason}.")
        self._kernels = Transforms(scenario.landscape if self._spatial else None)

    def _outside(self, events: LocalEvents) -> str | None:
        plan = self._scenario.plan
        land = self._scenario.landscape
        steps = [x.place.km for one in self._events for x in one.changes if x.place.kind == "step"]
        inputs = {leaf.name for one in self._events for leaf in leaves(one.rate) if isinstance(leaf, Input)}
        uneven = self._spatial and (len(land.zones) > 1 or np.ptp(land.quality[land.quality > 0]))
        ragged = self._spatial and land.habitat_cells < _LEAST_FILL * land.quality.size
        reasons = {
            "fixed ages, rests or dependent young": caring_births(plan) or any(x.is_timed for x in plan.lives.values()),
            "good and bad years, or catastrophes": plan.variations or plan.catastrophes,
            "inbreeding": any(x.lethal_equivalents and self._number(x.lethal_equivalents) for x in plan.lives.values()),
            "seasons, variables or timed states": plan.traits
            or reads_time(plan)
            or any(
                isinstance(x, Variable)
                for one in plan.channels
                for f in every_formula(replace(one, sets=()))
                for x in leaves(f)
            )
            or any(x.timed_axes for x in plan.lives.values()),
            "yearly changes of state": any(x.clock == "yearly" and x.is_transition for x in plan.channels),
            "home ranges": events.has_ranges,
            "barriers": any(chance != ONE for chance in plan.crossings),
            "rules that change with time": inputs - {*self._scenario.parameters, "start_year"},
            "rates that depend on age, place or pedigree": events.neglected.keys() - _ALLOWED,
            "dated rules, ceilings, or yearly rules beside continuous ones": self._yearly
            and (any(x.clock != "yearly" or x.ceiling for x in plan.channels) or len(in_batches(plan.channels)) > 1),
            "yearly rules with a radius": self._yearly and self._spatial,
            "a radius on a map that has several zones, uneven habitat or a ragged shape": uneven or ragged,
            "steps that depend on numbers, or that are under half a cell": self._spatial
            and any(reads(km, Count, Near) or 0 < self._number(km) < land.cell_km / 2 for km in steps),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def _number(self, formula: Expr) -> float:
        return float(value_of(formula, self._values))

    def _kernel(self, place: Place) -> Array:
        if place.kind == "anywhere":
            return self._kernels.everywhere
        km = self._number(place.km) * self._spatial
        return self._kernels.step(km) if place.kind == "step" else self._kernels.neighbours(km)

    def _rate(self, formula: Expr, counts: Array, moved: dict[Counted, Array] | None = None) -> Array:
        def leaf_value(leaf: Input | Counted) -> Array | float:
            if isinstance(leaf, Input):
                return self._values[leaf.name]
            return counts[list(leaf.group)].sum() + (moved or {}).get(leaf, 0.0)

        return evaluate(formula, leaf_value)

    def _differences(self, event: LocalEvent, counts: Array, read: list[Counted], steps: Array) -> tuple[Array, Array]:
        """The rate's first and second derivatives in the counts that it reads, from steps of these sizes."""
        moves = np.diag(steps)

        def rate(shifts: Array) -> Array:
            moved = dict(zip(read, np.moveaxis(shifts, -1, 0), strict=True))
            return np.broadcast_to(self._rate(event.rate, counts, moved), shifts.shape[:-1])

        corners = (a * b * rate((a * moves[:, None] + b * moves) / 2) for a, b in product((1, -1), repeat=2))
        return (rate(moves) - rate(-moves)) / (2 * steps), sum(corners) / np.outer(steps, steps)

    def _expand(self, event: LocalEvent, counts: Array, present: NDArray[np.intp]) -> _Expanded:
        read = [x for x in dict.fromkeys(leaves(event.rate)) if isinstance(x, Counted) and counts[list(x.group)].any()]
        places = [Place("neighbours", x.radius) if isinstance(x, Near) else Place("anywhere") for x in read]
        reading = np.zeros((len(read), len(self._kernels.weights), len(present)))
        for row, leaf, place in zip(reading, read, places, strict=True):
            row += np.outer(self._kernel(place), np.isin(present, leaf.group))
        slopes, _ = self._differences(event, counts, read, 1e-5 * _sizes(read, counts))
        subjects = 1.0 if event.subject < 0 else counts[event.subject]
        own = 1.0 * (present == event.subject)
        rate = float(self._rate(event.rate, counts))
        return _Expanded(event, subjects, own, rate, slopes, read, reading)

    def _linearised(self, expanded: list[_Expanded], counts: Array) -> tuple[Array, Array, Array]:
        """For each wave, the Jacobian and the covariance of the noise; and each event's change in the totals."""
        present = np.flatnonzero(counts)
        waves = len(self._kernels.weights)
        jacobian, noise = np.zeros((2, waves, len(present), len(present)))
        totals = np.zeros((len(expanded), len(present)))
        for one, total in zip(expanded, totals, strict=True):
            flow = one.subjects * one.rate
            change = np.zeros((waves, len(present)))
            for index, number, place in (x for x in one.event.changes if counts[x.compartment]):
                row = int(np.searchsorted(present, index))
                kernel = self._kernel(place)
                change[:, row] += number * kernel
                noise[:, row, row] += flow * abs(number) * (1 - kernel**2)
                jacobian[:, row, row] += place.is_victim * number * flow / counts[index] * (1 - kernel**2)
            response = one.rate * one.own + one.subjects * np.tensordot(one.slopes, one.reading, 1)
            jacobian += change[:, :, None] * response[:, None]
            noise += flow * change[:, :, None] * change[:, None]
            total += change[0]
        return jacobian, noise - self._yearly_economy(expanded, totals), totals

    def _yearly_economy(self, expanded: list[_Expanded], totals: Array) -> Array:
        """One draw a year varies less than a Poisson number. An animal's fates share a draw."""
        draws: dict[tuple[int, int | None], list[int]] = {}  # By subject and channel; an animal's fates have none.
        for place, (event, *_) in enumerate(expanded if self._yearly else ()):
            if not event.channel.poisson:
                subject = event.subject if event.channel.each else -1
                channel = None if event.channel.each and event.channel.is_fate else id(event.channel)
                draws.setdefault((subject, channel), []).append(place)
        saved = np.zeros((totals.shape[1],) * 2)
        for (subject, _), places in draws.items():
            number = expanded[places[0]].subjects if subject >= 0 else 1.0
            rates = np.array([expanded[place].subjects * expanded[place].rate for place in places]) / number
            if rates.sum() > 1 + 1e-9:
                raise NoCorrection("It does not cover exact yearly numbers, or more than one litter a year.")
            saved += number * np.outer(rates @ totals[places], rates @ totals[places])
        return saved

    def _covariances(self, jacobian: Array, noise: Array) -> Array:
        """Each wave's C, from J C + C J' + noise = 0; a yearly step adds J C J'. All are [waves, kinds, kinds]."""
        size = jacobian.shape[1]
        one = np.eye(size)
        if len(jacobian) * size**6 > _MOST_WORK:
            raise NoCorrection("There are too many kinds of animal, or too many cells.")
        growth = np.abs(np.linalg.eigvals(jacobian + one)) - 1 if self._yearly else np.linalg.eigvals(jacobian).real
        if growth.max() >= 0:
            raise NoCorrection("An even spread of animals is not stable there, so they form patches.")
        system = np.einsum("wik,jl->wijkl", jacobian, one) + np.einsum("ik,wjl->wijkl", one, jacobian)
        system += np.einsum("wik,wjl->wijkl", jacobian, jacobian) * self._yearly
        flat = np.linalg.solve(system.reshape(-1, size**2, size**2), -noise.reshape(-1, size**2, 1))
        return flat.reshape(noise.shape)

    def _extra_flow(self, one: _Expanded, counts: Array, covariance: Array) -> tuple[float, float, float]:
        """The event's mean flow less the mean field's: from the rate's curvature at the equilibrium, and from its
        bending over the range of the counts. Then the greatest relative spread of a count that it reads."""
        if not one.counts:
            return 0.0, 0.0, 0.0
        weights = self._kernels.weights
        sizes = _sizes(one.counts, counts)
        pairs = np.einsum("awi,wij,j,w->a", one.reading, covariance, one.own, weights)
        # An animal is not its own neighbour.
        pairs -= one.subjects * (one.reading @ one.own) @ weights * [isinstance(x, Near) for x in one.counts]
        among = np.einsum("awi,wij,bwj,w->ab", one.reading, covariance, one.reading, weights, optimize=True)
        sds = np.sqrt(among.diagonal().clip(0))

        def flow(steps: Array) -> float:
            _, curvature = self._differences(one.event, counts, one.counts, steps)
            return float(one.slopes @ pairs + one.subjects * (curvature * among).sum() / 2)

        spread = float((sds / sizes).max()) * bool(one.rate or one.slopes.any())
        return flow(1e-3 * sizes), flow(np.clip(3**0.5 * sds, 1e-3 * sizes, 0.9 * sizes)), spread

    def at(self, counts: Array) -> Correction:
        """`counts` is a stable equilibrium, by compartment."""
        counts = np.where(counts > 1e-9 * counts.max(), counts, 0.0)
        corrected = Correction(counts.copy(), np.zeros((len(counts),) * 2))
        present = np.flatnonzero(counts)
        if not len(present):
            return corrected
        possible = [one for one in self._events if one.subject < 0 or counts[one.subject]]
        expanded = [self._expand(one, counts, present) for one in possible]
        if not all(np.isfinite([one.rate, *one.slopes]).all() and one.rate > -1e-9 for one in expanded):
            raise NoCorrection("A rate is negative or undefined there.")
        jacobian, noise, totals = self._linearised(expanded, counts)
        flows = np.array([one.subjects * one.rate for one in expanded])
        if (np.abs(flows @ totals) > 1e-5 * (flows @ np.abs(totals)) + 1e-12).any():
            raise NoCorrection("The animals' own rates do not balance there.")
        self._check_mates(counts)
        covariance = self._covariances(jacobian, noise)
        *extra, spreads = np.transpose([self._extra_flow(one, counts, covariance) for one in expanded])
        shift, wide_shift = (-np.linalg.solve(jacobian[0], flow @ totals) for flow in extra)
        kinds = np.array([self._scenario.plan.compartments[index].species for index in present])
        species = 1.0 * (np.unique(kinds)[:, None] == kinds)
        sizes = species @ counts[present]
        if not (np.sqrt(np.diag(species @ covariance[0] @ species.T)) <= MOST_SPREAD * sizes).all():
            raise NoCorrection("It is too large to trust: the animals are so few that they may die out.")
        if not (spreads.max() <= MOST_LOCAL_SPREAD and (species @ np.abs(shift) <= MOST_SHIFT * sizes).all()):
            raise NoCorrection("It is too large to trust: the animals, or each one's neighbours, are too few.")
        if not (np.abs(wide_shift - shift) <= np.abs(shift) / 3 + 0.005 * counts[present]).all():
            raise NoCorrection("It is not to be trusted: a rate bends sharply within the range that the numbers cover.")
        corrected.mean[present] += shift
        corrected.covariance[np.ix_(present, present)] = covariance[0]
        return corrected

    def _check_mates(self, counts: Array) -> None:
        for channel, mates in self._mates:
            km = max((self._number(leaf.radius) for leaf in leaves(mates) if isinstance(leaf, Near)), default=0.0)
            share = min(np.pi * km**2 / self._scenario.landscape.area_km2, 1.0) if km else 1.0
            if counts[list(channel.who)].any() and share * self._rate(mates, counts) < _FEWEST_MATES:
                raise NoCorrection("It does not cover females that may find no mate.")
