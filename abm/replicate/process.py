"""The stochastic process that the engines run: each channel as one term for each compartment that it applies to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, NamedTuple

from abm.channels.channel import (
    CANDIDATE_FIELDS,
    Arrive,
    Assignment,
    Become,
    Channel,
    Claim,
    Destinations,
    Effect,
    GiveBirth,
    Move,
    Relocate,
    destinations_of,
    formulas,
)
from abm.channels.plan import Plan, channel_keys, cost_sources, entries, in_batches, known_moves, needs_sires
from abm.channels.transitions import inherited_states, state_ends
from abm.formulas.expressions import (
    ONE,
    ZERO,
    Age,
    Averaged,
    Call,
    Count,
    Expr,
    Group,
    Habitat,
    Here,
    Inbreeding,
    Input,
    Layer,
    MeanNearby,
    Near,
    Number,
    Time,
    Variable,
    ZoneInput,
    call,
    leaves,
    made_of,
    rewrite,
)


@dataclass(frozen=True)
class YearlyValue(Expr):
    """A column of the table of yearly values: a part of a formula that no animal affects, computed before the run."""

    index: int


@dataclass(frozen=True)
class Total(Expr):
    """A running count. The first totals are the compartments themselves."""

    index: int


@dataclass(frozen=True)
class Stored(Expr):
    """A number that a run keeps. The first is the time, and the plan's `variables` follow it."""

    index: int


NOW = Stored(0)


@dataclass(frozen=True)
class Local(Expr):
    """A density field's value at the subject's cell, less the subject itself if it is `among` those counted."""

    index: int
    among: bool = False


@dataclass(frozen=True)
class ZoneMean(Expr):
    """A mean over the whole of a zone. Like an input, it is worked out for every year before the run."""

    mean: MeanNearby
    zone: str


@dataclass(frozen=True)
class YearlyMap(Expr):
    """A mean within a radius, read at the subject's cell from a map that is made for each year before the run.

    Three yearly values, from `column` on, hold the year's row among the maps and that map's least and greatest value.
    """

    column: int


@dataclass(frozen=True)
class MapFigure(Expr):
    """One of the three yearly values that describe a `YearlyMap`: its row, its minimum or its maximum."""

    mean: MeanNearby
    which: int


@dataclass(frozen=True)
class Candidates(Expr):
    """The animals that an effect chooses among: a group within one zone, and its density field, or else -1."""

    group: Group
    field: int


class DensityField(NamedTuple):
    """A group's density within one zone. `radius` is None for the whole zone."""

    group: Group
    radius: YearlyValue | None
    exposure: Expr


class Term(NamedTuple):
    """A channel as it applies to one compartment, or to the whole park if that is -1.

    A park-wide term that needs a subject has a term for each compartment in `subjects`, whose `rate` is its weight.
    One that needs none is repeated in a batch only while `possible` is above 0.
    """

    channel: Channel
    compartment: int
    rate: Expr
    effects: tuple[Effect, ...]
    subjects: tuple["Term", ...] = ()
    possible: Expr = ONE
    sets: tuple[Assignment, ...] = ()
    """Each target is a `Stored` or a `Trait`."""
    cost: Expr = ZERO

    @property
    def destinations(self) -> Destinations | None:
        return destinations_of(self.effects)


class FirstValues(NamedTuple):
    """How a new animal gets one of its variables, which is in this `column` among the plan's `traits`."""

    column: int
    initial: Expr
    at_birth: Expr


class Timer(NamedTuple):
    """How long a state lasts, and the change that then ends it."""

    years: Expr
    end: Become


class Process:
    """`local` holds the radii that are above 0, and `divided` names the zones that barriers cut. Apart from these,
    a process holds no parameter's value."""

    def __init__(self, plan: Plan, local: frozenset[Expr], divided: frozenset[str]) -> None:
        self.plan, self.compartments, self._local, self.divided = plan, plan.compartments, local, divided
        self.yearly_values: dict[Expr, int] = {}
        self.totals: dict[Group, int] = {(index,): index for index in range(len(plan.compartments))}
        self.fields: dict[DensityField, int] = {}
        self.peaked: set[int] = set()
        """The fields whose greatest value some upper bound depends on."""
        self._zones = {zone: place for place, zone in enumerate([*plan.zone_km2, ""])}
        self.entries, self.keys = entries(plan), channel_keys(plan)
        self.cost_sources, self.known_moves = cost_sources(plan), known_moves(plan)
        self.discount = self._formula(plan.discount, -1) if self.cost_sources else ZERO
        self._destinations: dict[Destinations, Destinations] = {}
        self._declare()
        self.yearly_limit = self._formula(plan.yearly_limit, -1) if plan.yearly_limit and self.cost_sources else None
        continuous = self._terms([channel for channel in plan.channels if channel.clock == "continuous"])
        self.continuous = sorted(continuous, key=lambda term: term.compartment)
        """Terms that read the same counts stand together."""
        self.batches = [
            terms for batch in in_batches(plan.channels) if (terms := sorted(self._terms(batch), key=_place))
        ]
        self.open_ground = {index: self._formula(formula, index) for index, formula in plan.open_ground.items()}
        births = [(one.who[0], one.birth) for one in plan.channels if one.birth]
        self.families = {self.compartments[i].species for i, x in births if x.involves_care or x.limits_sires}
        self.families |= {one.species for one in plan.named}
        self.families |= {name for name, life in plan.lives.items() if life.timed_axes}
        """The species whose animals have names, mothers, mates, rests or timed states to keep track of."""
        self.yearly_mates = {self.compartments[i].species for i, x in births if x.max_mates and not x.pairs}
        """The species whose mates part at each new year."""
        self.individuals = self._individuals() | self.families
        self.yearly_maps = [
            (one.mean, column)
            for one, column in self.yearly_values.items()
            if isinstance(one, MapFigure) and not one.which
        ]
        used = {leaf for term in self.terms() for leaf in term_leaves(term)}
        firsts = (formula for own in self.first_values.values() for one in own for formula in one[1:])
        scores = (formula for own in self._destinations.values() for formula in own.values)
        used |= {leaf for formula in (*firsts, *scores, *self.open_ground.values()) for leaf in leaves(formula)}
        self.is_moving = NOW in used or bool(self.flows)
        """Whether anything that a formula reads changes between events."""
        self.uses_age = Age() in used
        self.reads_kinship = Inbreeding() in used or any(channel.by_kinship for channel in plan.channels)
        self.is_spatial = bool(plan.ranges) or any(isinstance(leaf, Local | Layer | YearlyMap) for leaf in used)
        self.is_spatial |= any(isinstance(effect, Move) for channel in plan.channels for effect in channel.effects)

    def _declare(self) -> None:
        """`starts` has each `Stored` variable's first value, and `flows` the rates of those that have one.
        `first_values` and `timers` are by compartment, and `timers` then by axis."""
        plan, kinds = self.plan, list(enumerate(self.compartments))
        self._stored = {variable: Stored(index) for index, variable in enumerate(plan.variables, 1)}
        self.variable_names = ["t", *(variable.name for variable in plan.variables), *plan.traits]
        """Of each `Stored` number, and then of each of the plan's `traits`."""
        self.columns = {name: column for column, name in enumerate(plan.traits)}
        declared = [(self._stored[variable], one) for variable, one in plan.variables.items()]
        self.starts = {stored: self._formula(one.initial, -1) for stored, one in declared}
        self.flows = {stored: self._formula(one.rate, -1) for stored, one in declared if one.rate is not None}
        self.estimates: dict[int, list[Stored]] = {}
        """By compartment: the surveys' estimates that count its animals."""
        for variable, surveyed in plan.estimates.items():
            for index in surveyed.group:
                self.estimates.setdefault(index, []).append(self._stored[variable])
        self.first_values = {
            index: [
                FirstValues(self.columns[name], self._formula(one.initial, index), self._formula(one.at_birth, index))
                for name, one in plan.traits.items()
                if one.species == kind.species
            ]
            for index, kind in kinds
            if plan.traits
        }
        self.timers = {
            index: {axis: Timer(self._formula(x, index), end) for axis, (x, end) in state_ends(plan, index).items()}
            for index, kind in kinds
            if kind.states
        }

    def zone_of(self, term: Term) -> int:
        """Where its events and costs are tallied. The place after the last zone stands for the whole park."""
        return self._zones[self.compartments[term.compartment].zone if term.compartment >= 0 else term.channel.zone]

    def yearly_value(self, expression: Expr) -> YearlyValue:
        return YearlyValue(self.yearly_values.setdefault(expression, len(self.yearly_values)))

    def terms(self) -> Iterator[Term]:
        """Every term: the continuous ones, those of each batch, and last the subjects of park-wide terms."""
        heads = [*self.continuous, *(term for batch in self.batches for term in batch)]
        yield from heads
        yield from (subject for head in heads for subject in head.subjects)

    def seeks_mate(self, birth: GiveBirth, subject: int) -> bool:
        """Whether it matters which animal a term's litter is sired by. If not, its rate has seen that there is one."""
        inherits = needs_sires(self.plan, self.compartments[subject].species)
        hindered = bool(self.plan.crossings) and isinstance(birth.mates, Candidates) and birth.mates.field >= 0
        return inherits or birth.mate_age != ZERO or hindered

    def _terms(self, channels: list[Channel]) -> list[Term]:
        terms = []
        for channel in channels:
            if channel.each:
                terms += [self._term(channel, index, channel.rate) for index in channel.who]
            elif channel.who:
                subjects = tuple(self._term(channel, index, channel.weight) for index in channel.who)
                rate = call("gate", Count(channel.who), channel.rate)
                terms.append(Term(channel, -1, self._formula(rate, -1), (), subjects))
            else:
                term = self._term(channel, -1, call("gate", channel.weight, channel.rate))
                terms.append(term._replace(possible=self._formula(channel.weight, -1)))
        return [term for term in terms if term.rate != ZERO]

    def _term(self, channel: Channel, subject: int, rate: Expr) -> Term:
        effects = tuple(self._effect(effect, subject) for effect in channel.effects)
        sets = (Assignment(self._formula(x.target, subject), self._formula(x.value, subject)) for x in channel.sets)
        rate, cost = self._formula(rate, subject), self._formula(channel.cost, subject)
        return Term(channel, subject, rate, effects, sets=tuple(sets), cost=ZERO if cost == ZERO else cost)

    def _effect(self, effect: Effect, subject: int) -> Effect:
        changes: dict[str, Any] = {
            name: self._candidates(value, subject) if name in CANDIDATE_FIELDS else self._formula(value, subject)
            for name, value in formulas(effect).items()
        }
        if isinstance(effect, Arrive):
            zone = self.compartments[subject].zone if subject >= 0 else None
            options = self.compartments.where(effect.options, zone=zone)
            shares = (self._formula(effect.shares[effect.options.index(option)], subject) for option in options)
            changes |= {"options": options, "shares": tuple(shares)}
        if isinstance(effect, Relocate) and (among := effect.among):
            if among not in self._destinations:
                self._destinations[among] = replace(among, values=tuple(self._formula(x, -1) for x in among.values))
            changes["among"] = self._destinations[among]
        if isinstance(effect, GiveBirth):
            changes["inherited"] = tuple(self._effect(x, subject) for x in inherited_states(self.plan, subject, effect))
        return replace(effect, **changes)

    def _formula(self, expression: Expr, subject: int) -> Expr:
        def specialise(node: Expr) -> Expr | None:
            if isinstance(node, Averaged):
                return rewrite(node.exact, specialise)
            if isinstance(node, Call) and node.operation == "crowding":
                return rewrite(node.arguments[0], specialise)
            if isinstance(node, MeanNearby):
                if node.radius not in self._local and self.compartments[subject].zone not in self.divided:
                    return ZoneMean(node, self.compartments[subject].zone)
                return YearlyMap([self.yearly_value(MapFigure(node, which)) for which in range(3)][0].index)
            if isinstance(node, Habitat):
                return Number(self.plan.zone_km2[self.compartments[subject].zone])
            if isinstance(node, ZoneInput):
                return node.of(self.compartments[subject].zone)
            if isinstance(node, Time):
                return NOW
            if isinstance(node, Variable):
                return self._stored[replace(node, zone=self.compartments[subject].zone) if node.zone is None else node]
            if isinstance(node, Here):
                return self._total(self.compartments.where(node.group, zone=self.compartments[subject].zone))
            if isinstance(node, Near):
                pool = self._candidates(node, subject)
                if pool.field >= 0:
                    self.peaked |= set() if node.only_limits else {pool.field}
                    return Local(pool.field, subject in pool.group)
                return self._total(pool.group) - (subject in pool.group)
            return self._total(node.group) if isinstance(node, Count) else None

        def hoist(node: Expr) -> Expr | None:
            return self.yearly_value(node) if made_of(node, Input, ZoneMean) and not isinstance(node, Number) else None

        result = rewrite(rewrite(expression, specialise), hoist)
        return ONE if result == ONE else result  # The one object, so that an engine can tell it at a glance.

    def _total(self, group: Group) -> Expr:
        return Total(self.totals.setdefault(group, len(self.totals))) if group else ZERO

    def _candidates(self, near: Expr, subject: int) -> Candidates:
        assert isinstance(near, Near)
        group = self.compartments.where(near.group, zone=self.compartments[subject].zone)
        local = near.radius in self._local
        if not group or not (local or near.exposure != ONE or self.compartments[subject].zone in self.divided):
            return Candidates(group, -1)
        field = DensityField(group, self.yearly_value(near.radius) if local else None, near.exposure)
        return Candidates(group, self.fields.setdefault(field, len(self.fields)))

    def _individuals(self) -> set[str]:
        """The species that a count cannot stand for, since some rule reads their ages, places, genes or variables."""
        species = [one.species for one in self.compartments]
        needed = {species[index] for field in self.fields for index in field.group}
        needed |= {species[ranges.group[0]] for ranges in self.plan.ranges}
        needed |= {
            name for name, life in self.plan.lives.items() if life.is_timed or life.lethal_equivalents is not None
        }
        needed |= {one.species for one in self.plan.traits.values()}
        needed |= {name for name, life in self.plan.lives.items() if life.timed_axes}
        terms = [term for term in self.terms() if term.compartment >= 0]
        for term in terms:
            placed = any(isinstance(leaf, Local | Layer | YearlyMap | Age | Inbreeding) for leaf in term_leaves(term))
            # One animal can both change state and meet a fate in the yearly batch.
            placed |= term.channel.clock != "continuous" and term.channel.each and term.channel.is_transition
            for effect in term.effects:
                placed |= isinstance(effect, Claim) or (
                    isinstance(effect, Move) and bool(effect.cross_zones or term.sets)
                )
                placed |= isinstance(effect, GiveBirth) and effect.mate_age != ZERO
            if placed:
                needed.add(species[term.compartment])
        beside = [
            (species[e.options[0]], species[t.compartment]) for t in terms for e in t.effects if isinstance(e, Arrive)
        ]
        for _ in beside:
            needed |= {parent for young, parent in beside if young in needed}
        return needed


def term_leaves(term: Term) -> Iterator[Expr]:
    """The leaves of every formula in a term, with the density field of each pool that has one."""
    yield from leaves(term.rate)
    yield from leaves(term.cost)
    yield from (leaf for one in term.sets for leaf in leaves(one.value))
    for value in (value for effect in term.effects for value in formulas(effect).values()):
        if isinstance(value, Candidates):
            yield from [Local(value.field)] if value.field >= 0 else []
        else:
            yield from leaves(value)


def reads(term: Term) -> set[Expr]:
    """The counts, density fields and variables that the upper bound of a term's rate depends on."""
    found = (Local(leaf.index) if isinstance(leaf, Local) else leaf for leaf in leaves(term.rate))
    return {Total(term.compartment), *found}


def young_effects(term: Term) -> int:
    """How many of a term's first effects bring its subject young. In a batch, they come before anything changes."""
    young = takewhile(lambda effect: isinstance(effect, GiveBirth | Arrive), term.effects)
    return len(list(young)) if term.compartment >= 0 else 0


def _place(term: Term) -> tuple[int, bool, str, bool]:
    """Within a batch, each compartment's terms stand together, and so do rivals: fates last, and deaths first among
    them. The park's terms keep the order of the file."""
    if term.compartment < 0:
        return -1, False, "", False
    return term.compartment, term.channel.is_fate, term.channel.rivalry, not term.channel.is_deadly
