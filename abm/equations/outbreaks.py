"""Whether a state that spreads, such as an infection, can take hold.

The mean field is linearised where no animal is infected. A few cases then follow the same dates and seasons as the
animals do, and grow by the greatest eigenvalue of the whole year's matrix. R0 is the number by which transmission must
be divided for them neither to grow nor to dwindle. With steady rates, that is the greatest eigenvalue of the
next-generation matrix (van den Driessche and Watmough 2002). With dates and seasons, it is Wang and Zhao's (2008)
extension of it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from abm.channels.channel import Become, Channel
from abm.channels.plan import Plan
from abm.channels.reachability import reachable
from abm.channels.transitions import destination
from abm.demography.cohorts import exponentials, leads_to
from abm.demography.growth import demography
from abm.demography.usual_states import usual_compartments
from abm.equations.derivation import MeanField, with_room_for
from abm.equations.trajectory import Piece
from abm.errors import SimulationError
from abm.formulas.expressions import Count, Here, Input, Near, leaves
from abm.scenario.parameters import Parameter
from abm.scenario.scenario import Scenario
from abm.scenario.timeline import census_times
from abm.scenario.yearly_inputs import fixed_inputs, repeats

TRANSMISSION = "factor on transmission"
"""A parameter that no formula can name."""
_SCAN_POINTS, _LATER_POINTS, _LONGEST_CYCLE = 21, 8, 10
_LEAST, _MOST = 1e-6, 1e6
Floats = NDArray[np.float64]


class _Infection(NamedTuple):
    """A channel that makes new cases, by this change of state."""

    channel: Channel
    change: Become


def _infections(scenario: Scenario) -> list[_Infection]:
    """The changes of state whose rate reads the animals of some other state, and those that never come while every
    animal is in its first, as when a pathogen lasts in the soil."""
    plan, usual, found = scenario.plan, usual_compartments(scenario), []
    for channel in (one for one in plan.channels if one.who and not one.management):
        for change in (one for one in channel.effects if isinstance(one, Become) and one.states):
            leads_away = any(i in usual and destination(plan, i, change) not in usual for i in channel.who)
            groups = (leaf.group for leaf in leaves(channel.rate) if isinstance(leaf, Count | Near | Here))
            is_caught = any(_is_of_other_states(plan, group, channel.who) for group in groups)
            found += [_Infection(channel, change)] * (is_caught or (leads_away and channel.schedule is None))
    return found


def _is_of_other_states(plan: Plan, group: tuple[int, ...], subjects: tuple[int, ...]) -> bool:
    own, theirs = ({(plan.compartments[i].species, plan.compartments[i].states) for i in x} for x in (subjects, group))
    whole = plan.compartments.where(species=plan.compartments[group[0]].species)
    return own.isdisjoint(theirs) and len(theirs) < len({plan.compartments[i].states for i in whole})


def with_room_for_cases(scenario: Scenario) -> Scenario:
    """A copy whose mean field has equations for the cases, wherever animals could catch one and even if none starts."""
    plan = scenario.plan
    if not (infections := _infections(scenario)):
        return scenario
    occupied = reachable(plan, np.flatnonzero(demography(scenario).numbers).tolist(), plan.channels)
    cases = {destination(plan, i, change) for channel, change in infections for i in occupied.intersection(channel.who)}
    return with_room_for(scenario, cases)


class Threshold(NamedTuple):
    """The value of a scanned parameter at which R0 is 1, and whether R0 is greater above it."""

    value: float
    rises: bool


class Outbreak:
    """`scenario` is a copy that has the parameter `TRANSMISSION`, and `field` is its mean field. It lacks the rules
    that take a set number of cases, which are `left_out`, since no rate for each case can stand for them.

    All is for the `year` with this index in the run. `free` is the state then, had there been no cases. `infected` are
    the places in it that lie on a path from one case to the next. There are none if nothing spreads.
    """

    def __init__(self, given: Scenario, year: int) -> None:
        given = with_room_for_cases(given)
        plan = given.plan
        infections, compartments = _infections(given), plan.compartments
        self._susceptible: dict[tuple[str, str], dict[str, None]] = {}
        for channel, change in infections:
            key = compartments[channel.who[0]].species, change.states[0][0]
            self._susceptible.setdefault(key, {}).update(
                dict.fromkeys(compartments[i].traits[key[1]] for i in channel.who)
            )
        others = {index for index in range(len(compartments)) if self._as_susceptible(plan, index) != index}
        quotas = [
            one for one in plan.channels if one.management and not one.each and one.who and others >= set(one.who)
        ]
        self.left_out = list(dict.fromkeys(f"{one.key} ({one.name})" for one in quotas))
        infecting, dropped = {id(one.channel) for one in infections}, set(map(id, quotas))
        channels = [
            replace(one, rate=one.rate * Input(TRANSMISSION)) if id(one) in infecting else one
            for one in plan.channels
            if id(one) not in dropped
        ]
        changed = given._changed(parameters=given.spec.parameters | {TRANSMISSION: Parameter(value=1.0)})
        self.scenario = replace(
            changed, plan=replace(plan, channels=channels), alterations=(*given.alterations, TRANSMISSION)
        )
        self.field = MeanField(self.scenario)
        self._places = {index: place for place, index in enumerate(self.field.compartments)}
        candidates = [place for index, place in self._places.items() if index in others]
        self.year, self.infected = self._between_cases(
            [*candidates, *range(len(self._places), len(self.field.initial))], year
        )
        self.free = self._without_cases(self.year)

    def _as_susceptible(self, plan: Plan, index: int) -> int:
        one = plan.compartments[index]
        own = {axis: list(values) for (species, axis), values in self._susceptible.items() if species == one.species}
        return plan.compartments.changed(
            index, **{x: own[x][0] for x, value in one.states if value not in own.get(x, [value])}
        )

    def _years_from(self, year: int) -> range:
        """Enough for each rule that repeats to have a turn."""
        scenario, values = self.scenario, fixed_inputs(self.scenario)
        turns = (repeats(one, values, scenario.years) for one in scenario.plan.channels if one.schedule)
        longest = max((every for _, every in filter(None, turns) if every <= _LONGEST_CYCLE), default=1)
        return range(year, min(year + math.ceil(longest), math.ceil(scenario.years)))

    def _pieces(self, state: Floats, places: list[int], year: int, changed: Mapping[str, float]) -> list[Piece]:
        return self.field._solver.linearised(state, places, self._years_from(year), changed)

    def _between_cases(self, candidates: list[int], first: int) -> tuple[int, list[int]]:
        """The first year that has any transmission, and the infected. Parameters that are 0 now may not be so in a
        scan, so they are moved a little."""
        state = np.array(list(self.field.initial.values()))
        state[: len(self._places)] += 1
        state[[place for place in candidates if place < len(self._places)]] = 0
        moved = {name: x or 0.01 for name, x in self.scenario.parameters.items()}
        last = math.ceil(self.scenario.years)
        for year in range(first, last, max(1, (last - first) // 50)):
            whole, rest = (self._pieces(state, candidates, year, moved | {TRANSMISSION: x}) for x in (1.0, 0.0))
            links, others = (np.array([one.jacobian for one in own]) for own in (whole, rest))
            if (new := np.abs(links - others).max(axis=0) > _LEAST).any():
                leads = leads_to(1.0 * (np.abs(links) > _LEAST).any(axis=0))  # [to, from]
                between = leads[new.any(axis=0)].any(axis=0) & leads[:, new.any(axis=1)].any(axis=1)
                return year, np.array(candidates)[between].tolist()
        return first, []

    @cached_property
    def _course(self) -> Floats:
        return self.field._solver.trajectory({TRANSMISSION: 0.0})

    def _without_cases(self, year: int) -> Floats:
        scenario = self.scenario
        census = int(np.searchsorted(census_times(scenario.years, scenario.spec.census_every_years), year))
        state = self._course[census].copy() if year and self.infected else np.array(list(self.field.initial.values()))
        for place in self.infected:
            cases, state[place] = state[place], 0
            if place < len(self._places):
                well = self._places.get(self._as_susceptible(scenario.plan, self.field.compartments[place]))
                state[[] if well is None else well] += cases
        return state

    @property
    def states(self) -> list[str]:
        """Those of the cases."""
        plan, found = self.scenario.plan, dict[str, None]()
        for index in (self.field.compartments[place] for place in self.infected if place < len(self._places)):
            own, well = plan.compartments[index], plan.compartments[self._as_susceptible(plan, index)]
            differing = [value for axis, value in own.states if value != well.traits[axis]]
            found |= dict.fromkeys(differing if len(differing) == 1 else ())
        return list(found)

    def mode(self, changed: Mapping[str, float]) -> tuple[float, Floats]:
        """The rate a year at which a few cases grow, and their shares among the `infected` as the year opens."""
        return _mode(self._pieces(self.free, self.infected, self.year, changed), len(self._years_from(self.year)))

    def _r0(self, state: Floats, year: int) -> float:
        whole, rest = (self._pieces(state, self.infected, year, {TRANSMISSION: x}) for x in (1.0, 0.0))

        def growth(log_factor: float) -> float:
            factor, pairs = math.exp(log_factor), zip(whole, rest, strict=True)
            return _mode([Piece(x.years, y.jacobian + factor * (x.jacobian - y.jacobian)) for x, y in pairs], 1)[0]

        if growth(math.log(_LEAST)) >= 0:
            return math.inf
        highest = next((x for x in np.arange(0, math.log(_MOST), 2) if growth(x) > 0), None)
        return 0.0 if highest is None else math.exp(-brentq(growth, math.log(_LEAST), highest, xtol=1e-10))

    @cached_property
    def r0(self) -> float:
        """It is infinite if a case never ends."""
        return self._r0(self.free, self.year)

    def later(self) -> dict[int, float]:
        """R0 in some later years of the run, as the animals would then be if they had stayed free of cases."""
        last = math.ceil(self.scenario.years) - len(self._years_from(self.year))
        years = sorted(set(np.linspace(self.year, last, _LATER_POINTS + 1).round().astype(int).tolist()) - {self.year})
        try:
            return {year: self._r0(self._without_cases(year), year) for year in years}
        except SimulationError:
            return {}

    def thresholds(self, name: str, low: float, high: float) -> list[Threshold]:
        def growth(value: float) -> float:
            try:
                return self.mode({name: value})[0]
            except (ArithmeticError, ValueError):
                return math.nan

        points = [(value, growth(value)) for value in np.linspace(low, high, _SCAN_POINTS).tolist()]
        return [
            Threshold(brentq(growth, left, right, xtol=1e-14 * (high - low)), after > 0)
            for (left, before), (right, after) in pairwise(points)
            if before <= 0 < after or after <= 0 < before
        ]


def _mode(pieces: list[Piece], years: int) -> tuple[float, Floats]:
    """Each flow's greatest rate is taken out of it first, so that no matrix overflows."""
    jacobians, spans = np.array([one.jacobian for one in pieces]), np.array([one.years for one in pieces])
    identity = matrix = np.eye(jacobians.shape[1])
    rates = np.linalg.eigvals(jacobians).real.max(axis=1)
    flows = exponentials((jacobians - rates[:, None, None] * identity) * spans[:, None, None])
    logarithm = float(rates @ spans)
    for piece, flow in zip(pieces, flows, strict=True):
        matrix = (flow if piece.years else (identity + piece.jacobian).clip(0)) @ matrix
        size = max(np.abs(matrix).max(), 1e-300)
        matrix, logarithm = matrix / size, logarithm + math.log(size)
    values, vectors = np.linalg.eig(matrix)
    shares = np.abs(vectors[:, values.real.argmax()])
    return (logarithm + math.log(max(values.real.max(), 1e-300))) / years, shares / shares.sum()


def outbreak_in(scenario: Scenario, year: int) -> Outbreak | None:
    """From the year with this index on; or None if no state spreads."""
    outbreak = Outbreak(scenario, year) if _infections(scenario) else None
    return outbreak if outbreak and outbreak.states else None
