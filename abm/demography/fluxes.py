"""The mean flow of animals through each channel, as formulas of the compartments' counts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import (
    CANDIDATE_FIELDS,
    CHANGES,
    NEWBORN_DEATHS,
    Become,
    Channel,
    Claim,
    Destinations,
    Die,
    Effect,
    GiveBirth,
    LedgerEntry,
    Move,
    Relocate,
    with_formulas,
)
from abm.channels.outcomes import Outcome, Outcomes
from abm.channels.transitions import destination, ends_in, inherited_states, state_ends, walked
from abm.demography.averaging import Spread, average, over_draws, over_zone, step_chances
from abm.demography.best_zones import BestZones
from abm.demography.timed_states import rate_between_campaigns, rate_of_ending
from abm.demography.usual_states import tabled_compartments
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import (
    NEWBORN,
    ONE,
    ZERO,
    Age,
    Averaged,
    Call,
    Count,
    Dependent,
    Draw,
    Expr,
    Group,
    Habitat,
    Here,
    Inbreeding,
    Input,
    Layer,
    MeanNearby,
    Named,
    Near,
    Number,
    Rested,
    Time,
    Trait,
    Variable,
    ZoneInput,
    call,
    leaves,
    made_of,
    rewrite,
    total,
)
from abm.formulas.seasons import over_year
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import named_compartments
from abm.scenario.yearly_inputs import at_start, known_inputs, repeats, value_of

_SOON = 1e4
"""The hazard at which a continuous quota takes the last animals that it can."""


class Event(NamedTuple):
    """A channel's events with subjects in one compartment, or -1 for none: a year, or at each turn of its clock."""

    channel: Channel
    subject: int
    rate: Expr
    effects: tuple[Effect, ...]


class Flux(NamedTuple):
    channel: Channel
    entry: LedgerEntry
    compartment: int
    change: Expr
    subject: int = -1


class Care(NamedTuple):
    """By the mother's compartment: the share that is rested, and the share of young that do not die as orphans."""

    rested: dict[int, Expr]
    spared: dict[int, Expr]


class Fluxes(Outcomes):
    """`numbers` are the founders, and `ages` gives a compartment's spread of ages. `neglected` collects the
    approximations that the averaging has made.

    With no `ages` these are the fluxes of a life table: age stays in the formulas, and no species crowds itself.
    People's rules and ceilings are then left out. With `zones`, only the animals of those zones have flows, and none
    walks out of its own.
    With no `care`, every female is rested and no young is orphaned.

    Unless they are `moving`, the time is averaged over the year and the variables stand at their first values. If they
    are, the time stays in the formulas, and each of the plan's variables is a `Count` whose index follows those of the
    compartments. `numbers` then has their first values too.
    """

    def __init__(
        self,
        scenario: Scenario,
        numbers: NDArray[np.int64],
        ages: Callable[[int], Spread] | None,
        zones: tuple[str, ...] | None = None,
        care: Care | None = None,
        moving: bool = False,
    ) -> None:
        super().__init__(scenario.plan, lambda index, subject: Count((index,)), self._with_values)
        self._scenario, self._ages, self.neglected = scenario, ages, dict[Approximation, None]()
        self.zones, self._care = zones, care or Care({}, {})
        self.inputs, self._parameters = known_inputs(scenario, {}), scenario.parameters
        self.numbers: NDArray[Any] = numbers
        self.places: dict[Variable, int] = {}
        self._moving = moving
        plan = scenario.plan
        self._means = {one.name: one.mean for one in plan.variations} | {
            one.name: one.frequency for one in plan.catastrophes
        }
        for variable, one in plan.variables.items() if moving else ():
            first = at_start(self.mean(one.initial, -1), self.inputs, self.numbers)
            self.places[variable], self.numbers = len(self.numbers), np.append(self.numbers, first)

    @cached_property
    def events(self) -> list[Event]:
        channels = (one for one in self._plan.channels if self._ages or not (one.management or one.ceiling))
        acting = (*(one for one in channels if not one.only_keeps_books), *self._ends_of_states())
        return [event for channel in acting for event in self._events(channel)]

    def _ends_of_states(self) -> Iterator[Channel]:
        plan, alike = self._plan, dict[tuple[Become, Expr], list[int]]()
        acting = [one for one in plan.channels if one.each and (self._ages or not one.management)]
        for index in (index for index, one in enumerate(plan.compartments) if one.states):
            for axis, (years, end) in state_ends(plan, index).items():
                rivals = (one for one in acting if isinstance(one.effects[0], Die) or one.rivalry == axis)
                others = (self.mean(one.rate, index) for one in rivals if not one.schedule and index in one.who)
                rate = rate_of_ending(years, total([one for one in others if self._ages or made_of(one, Input)]))
                alike.setdefault((end, self._between_campaigns(index, years, end) or rate), []).append(index)
        self.neglected |= dict.fromkeys([Approximation.STEADY_STATES] * bool(alike))
        return (Channel("species", "states", tuple(who), rate, (end,)) for (end, rate), who in alike.items())

    def _between_campaigns(self, index: int, years: Expr, end: Become) -> Expr | None:
        """The rate of leaving a timed state, if one rule alone gives it, on regular dates and with a known chance."""
        plan, after = self._plan, destination(self._plan, index, end)
        states = tuple((axis, plan.compartments[index].traits[axis]) for axis, _ in end.states)
        giving = [one for one in plan.channels if after in one.who and Become(states=states) in one.effects]
        turns = [(one, repeats(one, self.inputs, self._scenario.years)) for one in giving if one.clock != "continuous"]
        regular = [(one, own) for one, own in turns if own]
        if len(turns) < len(giving) or len(regular) != 1:
            return None
        ((channel, (dates, every)),) = regular
        frozen = frozen_year(self._scenario, self.inputs)
        chance = self._with_values(
            rewrite(self.mean(channel.rate, after), lambda x: frozen.get(x.name) if isinstance(x, Input) else None)
        )
        if not (channel.each and isinstance(chance, Number) and 0 < chance.value <= 1):
            return None
        length = float(value_of(years, self.inputs))
        return Number(rate_between_campaigns(length, chance.value, every / len(dates), index in channel.who))

    @cached_property
    def _chances(self) -> dict[tuple[int, int], Expr]:
        """The chances that their rivals can crowd out, by the channel's identity and the compartment.

        An animal meets one yearly fate at most, and deaths come first. So it does one change of state on each axis.
        """
        yearly = [one for one in self._plan.channels if one.clock == "yearly" and one.each and one.rivalry]
        chances, taken = {}, dict[tuple[bool, str, int], Expr]()
        for channel in sorted((one for one in yearly if not one.ceiling), key=lambda one: not one.is_deadly):
            for index in channel.who:
                rivals = channel.for_newborns, channel.rivalry, index
                chance, before = self.mean(channel.rate, index), taken.get(rivals, ZERO)
                taken[rivals] = both = before + chance
                within = made_of(both, Input) and all(
                    x.name in self.inputs for x in leaves(both) if isinstance(x, Input)
                )
                if before != ZERO and not (within and np.all(value_of(both, self.inputs) <= 1)):
                    chances[id(channel), index] = call("min", chance, call("max", 0, 1 - before))
        return chances

    def whole(self, weights: dict[int, Expr]) -> Expr:
        counted = all(weight == Count((index,)) for index, weight in weights.items())
        return Count(tuple(weights)) if counted else super().whole(weights)

    def _with_values(self, node: Expr) -> Expr:
        values = self._parameters
        return rewrite(node, lambda x: Number(values[x.name]) if isinstance(x, Input) and x.name in values else None)

    def _events(self, channel: Channel) -> Iterator[Event]:
        chosen = self._plan.compartments.where(channel.who, zone=self.zones)
        if not self._ages and chosen and self._plan.compartments[chosen[0]].states:
            chosen = self._in_life_table(channel, chosen)
        if not channel.who:
            rates = {-1: self.mean(channel.rate, -1)}
        elif channel.each:
            rates = {
                index: Count((index,)) * (self._chances.get((id(channel), index)) or self.mean(channel.rate, index))
                for index in chosen
            }
        else:
            weights = {index: weight for index in channel.who if (weight := self.mean(channel.weight, index)) != ZERO}
            alike = len(set(weights.values())) == 1
            shares = {index: Count((index,)) * (ONE if alike else weight) for index, weight in weights.items()}
            number, whole = self.mean(channel.rate, -1), self.whole(shares)
            if channel.management and (channel.is_transition or channel.in_turn):  # It takes no more than there are.
                number = call("min", number, whole * (_SOON if channel.clock == "continuous" else 1))
            rates = {i: number * (shares[i] / whole if len(shares) > 1 else ONE) for i in chosen if i in shares}
        for subject, rate in rates.items():
            if rate != ZERO:
                yield Event(channel, subject, rate, tuple(self._effect(effect, subject) for effect in channel.effects))

    def _in_life_table(self, channel: Channel, subjects: Group) -> Group:
        """Those whose states it has, unless the channel would only take them to a state that it lacks."""
        kept = tabled_compartments(self._scenario)
        changes = [one for one in channel.effects if isinstance(one, Become) and channel.is_transition]
        return tuple(i for i in subjects if i in kept and all(destination(self._plan, i, x) in kept for x in changes))

    def _effect(self, effect: Effect, subject: int) -> Effect:
        unread = (*CANDIDATE_FIELDS, "scatter_km", "age", "mate_age", "orphan_mortality")
        if isinstance(effect, GiveBirth):
            passed = inherited_states(self._plan, subject, effect)
            effect = replace(effect, inherited=tuple(replace(x, chance=self.mean(x.chance, subject)) for x in passed))
        if isinstance(effect, GiveBirth) and effect.dependent_years != ZERO:
            spared = self._care.spared.get(subject, ONE)
            risk = rewrite(effect.orphan_mortality, lambda node: self._leaf(node, subject))
            effect = replace(effect, survival=effect.survival * spared, orphan_mortality=risk)
        return with_formulas(effect, lambda value: self.mean(value, subject), but=unread)

    def mean(self, formula: Expr, subject: int) -> Expr:
        """A formula's mean over a compartment's animals, in an average year."""
        result = rewrite(formula, lambda node: self._leaf(node, subject))
        kinds = {type(leaf) for leaf in leaves(result)}
        if Draw in kinds:
            result = over_draws(result)
        if Time in kinds and not self._moving:
            result = over_year(result)
        if Layer in kinds:
            self.neglected[Approximation.MEAN_LAYERS] = None
            result = over_zone(result, self._scenario.landscape, self._plan.compartments[subject].zone)
        if Age in kinds and self._ages:
            self.neglected[Approximation.STEADY_AGES] = None
            result = average(result, self._ages(subject))
        return result

    def _leaf(self, node: Expr, subject: int) -> Expr | None:
        match node:
            case Call("crowding", (load,)):
                return rewrite(load, lambda part: self._leaf(part, subject)) if self._ages else ZERO
            case Call("below") if node == NEWBORN and self._ages:
                return ONE  # The whole stage then meets the rule after the births, and so once for each year of it.
            case MeanNearby(value, _, inverse):
                mean = self.mean(value, subject)
                return (1 - call("at_most", mean, 0)) / (mean + call("at_most", mean, 0)) if inverse else mean
            case Averaged(_, mean, neglects):
                self.neglected |= dict.fromkeys(filter(None, [neglects]))
                return rewrite(mean, lambda part: self._leaf(part, subject))
            case Near(group, radius, exposure):
                if self._scenario.landscape.gridded and value_of(radius, self.inputs) > 0:
                    self.neglected[Approximation.WELL_MIXED] = None
                group = self._plan.compartments.where(group, zone=self._plan.compartments[subject].zone)
                return Count(group) * self.mean(exposure, subject) if group else ZERO
            case Here(group):
                group = self._plan.compartments.where(group, zone=self._plan.compartments[subject].zone)
                return Count(group) if group else ZERO
            case ZoneInput():
                own = node.of(self._plan.compartments[subject].zone)
                return self._leaf(own, subject) or own
            case Variable(name, zone):
                variable = Variable(name, self._plan.compartments[subject].zone if zone is None else zone)
                if surveyed := self._plan.estimates.get(variable):
                    self.neglected[Approximation.EXACT_SURVEYS] = None
                    return Count(surveyed.group) * self.mean(surveyed.share, -1) if surveyed.group else ZERO
                return Count((self.places[variable],)) if self._moving else self._first_value(variable)
            case Trait(name):
                self.neglected[Approximation.FOUNDERS_TRAITS] = None
                return rewrite(self._plan.traits[name].initial, lambda part: self._leaf(part, subject))
            case Habitat():
                return Number(self._plan.zone_km2[self._plan.compartments[subject].zone])
            case Rested():
                return rewrite(self._care.rested.get(subject, ONE), lambda part: self._leaf(part, subject))
            case Dependent():
                return self._dependent(subject)
            case Named(places):
                self.neglected[Approximation.NAMED_AS_AT_START] = None
                homes = named_compartments(self._scenario, self.inputs)[list(places)]
                return call("min", 1, float((homes == subject).mean(axis=1).sum()) / Count((subject,)))
            case Inbreeding():
                return ZERO
            case Input(name) if name in self._means:
                self.neglected[Approximation.MEAN_YEARS] = None
                return self.mean(self._means[name], subject)
        return None

    def _first_value(self, variable: Variable) -> Expr:
        first = self.mean(self._plan.variables[variable].initial, -1)
        return rewrite(first, lambda x: Number(self.numbers[list(x.group)].sum()) if isinstance(x, Count) else None)

    def _dependent(self, subject: int) -> Expr:
        """By age alone, at the central parameters."""
        compartments, one = self._plan.compartments, self._plan.compartments[subject]
        own = (x.birth for x in self._plan.channels if x.birth and compartments[x.who[0]].species == one.species)
        years = max((float(value_of(birth.dependent_years, self.inputs)) for birth in own), default=0.0)
        span = self._plan.lives[one.species].stages[one.stage]
        if value_of(span.youngest, self.inputs) >= years:
            return ZERO
        return ONE if span.duration and value_of(span.oldest, self.inputs) <= years else call("below", Age(), years)

    def one_draw(self, effect: Effect, subject: int) -> list[Outcome]:
        landscape, own = self._scenario.landscape, self._plan.compartments[subject].zone
        if not isinstance(effect, Move):
            return super().one_draw(effect, subject)
        crosses = effect.cross_zones and self.zones is None and len(landscape.zones) > 1
        if not crosses and walked(self._plan, subject, own) == subject:
            return [Outcome(ONE)]
        self.neglected[Approximation.EVEN_STEPS] = None
        distance = at_start(effect.distance_km, self.inputs, self.numbers)
        crossings = tuple(float(value_of(chance, self.inputs)) for chance in self._plan.crossings)
        found = step_chances(landscape, landscape.zones.index(own), distance, crossings)
        chances = {landscape.zones[zone]: float(found[zone]) for zone in np.flatnonzero(found)}
        zones = [zone for zone in chances if crosses or zone == own]
        ends = {zone: end for zone in zones if (end := walked(self._plan, subject, zone)) != subject}
        moves = []
        for zone, end in ends.items():
            is_open = ONE if zone == own else self.mean(self._plan.open_ground.get(end, ONE), end)
            moves.append(Outcome(chances[zone] * is_open, ((CHANGES, subject, -1), (CHANGES, end, 1))))
        return [*moves, Outcome(1 - total([move.chance for move in moves]))]

    @cached_property
    def fluxes(self) -> list[Flux]:
        return list(self._fluxes())

    def _fluxes(self) -> Iterator[Flux]:
        """A yearly change of state meets its animals wherever their fates, and the changes on earlier axes, have put
        them. So `whereabouts` has, for each compartment, the numbers of its animals that are then in each other one."""
        turns: dict[str, list[Event]] = {"": []}
        for event in self._with_destinations():
            is_late = _is_yearly(event.channel) and event.channel.is_transition
            turns.setdefault(event.channel.rivalry * is_late, []).append(event)
        whereabouts: dict[int, dict[int, Expr]] = {}
        for axis, events in turns.items():
            found: list[Flux] = []
            for event in events:
                own = Count((event.subject,))
                places = whereabouts.get(event.subject) if axis else None
                reached = (
                    {i: event.rate * n / own for i, n in places.items()} if places else {event.subject: event.rate}
                )
                found += self._fluxes_of(event, reached)
            yield from found
            for flux in found if len(turns) > 1 else ():
                is_young = flux.entry.kind == "birth" or flux.entry == NEWBORN_DEATHS
                if _is_yearly(flux.channel) and flux.channel.rivalry and not is_young:
                    places = whereabouts.setdefault(flux.subject, {flux.subject: Count((flux.subject,))})
                    places[flux.compartment] = places.get(flux.compartment, ZERO) + flux.change

    def _with_destinations(self) -> Iterator[Event]:
        """The events, with each move to the best zone as one whose end is drawn."""
        seeking: dict[Destinations, list[Event]] = {}
        for event in self.events:
            if (among := event.channel.destinations) and among.best:
                seeking.setdefault(among, []).append(event)
            else:
                yield event
        for among, events in seeking.items():
            self.neglected[Approximation.SHARED_DESTINATIONS] = None
            wanted = total(self._wanted(events)) * (1 / _SOON**0.5 if events[0].channel.clock == "continuous" else 1)
            ways = BestZones(self._plan, among.zones, [self.mean(score, -1) for score in among.values], wanted)
            for event in events:
                placed, ends = ways.leaving(self._plan.compartments[event.subject].zone)
                *before, journey = event.effects
                yield event._replace(rate=event.rate * placed, effects=(*before, replace(journey, among=ends)))  # type: ignore[call-arg]

    def _wanted(self, events: list[Event]) -> list[Expr]:
        """The parts of the number of animals that a rule would move."""
        numbers = {id(one.channel): one.channel.rate for one in events if not one.channel.each}
        return [self.mean(number, -1) for number in numbers.values()] or [one.rate for one in events]

    def _fluxes_of(self, event: Event, reached: dict[int, Expr]) -> Iterator[Flux]:
        """`reached` has the rate for each compartment that the subject is in, and follows it through the effects."""
        for effect in event.effects:
            after: dict[int, Expr] = {}
            for subject, rate in reached.items():
                number, _, outcomes = self.draws(effect, subject)
                for chance, lines in outcomes:
                    flow = rate * effect.chance * number * chance
                    for entry, to, n in lines if flow != ZERO else ():
                        yield Flux(event.channel, entry, to, flow * n, event.subject)
                if isinstance(effect, Die | Become | Relocate | Claim):
                    if not isinstance(effect, Die):
                        target = ends_in(self._plan, subject, effect)
                        after[target] = after.get(target, ZERO) + rate * effect.chance
                    rate *= 1 - effect.chance
                after[subject] = after.get(subject, ZERO) + rate
            reached = after


def _is_yearly(channel: Channel) -> bool:
    """Whether it is each animal's chance in the batch that opens a year."""
    return channel.clock == "yearly" and channel.each and not (channel.ceiling or channel.for_newborns)


def frozen_year(scenario: Scenario, inputs: dict[str, Any], year: int = -1) -> dict[str, Expr]:
    """The calendar, series and schedules as they stand in one year of the run, for equations that do not change.

    A dated rule counts for its occasions a year if it repeats, and otherwise for nothing.
    """
    changing = ["year", *(name for name in scenario.series if name in inputs)]
    frozen: dict[str, Expr] = {name: Number(float(np.nan_to_num(np.ravel(inputs[name])[year]))) for name in changing}
    for channel in scenario.plan.channels:
        if channel.schedule:
            dates, every = repeats(channel, inputs, scenario.years) or ([], 1.0)
            frozen[channel.schedule.tally] = Number(len(dates) / every)
    return frozen | {"start_year": Number(inputs["start_year"])}
