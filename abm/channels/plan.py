"""A scenario's compartments, life histories and channels. Formulas name parameters, but hold no values."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from abm.channels.channel import (
    CARRIED,
    FIXED_ENTRIES,
    INBREEDING,
    NEWBORN_DEATHS,
    WALKED,
    Channel,
    LedgerEntry,
    Move,
    Relocate,
    every_formula,
    is_move,
    orphaned_by,
)
from abm.channels.compartments import Compartments
from abm.formulas.expressions import (
    ONE,
    ZERO,
    Expr,
    Group,
    MeanNearby,
    Near,
    Time,
    Trait,
    Variable,
    distinct_leaves,
    leaves,
)

Domain = Literal["finite", "non-negative", "positive", "chance", "correlation", "number", "recorded"]
RUNNING_COSTS = "costs.running"
"""The key of the channels that pay them."""


class ValueCheck(NamedTuple):
    """A formula that must lie in a domain in every year, and the key to blame if it does not."""

    key: str
    value: Expr
    domain: Domain
    message: str = ""
    """What to say in place of the value and its domain."""


class ConditionalWarning(NamedTuple):
    """A warning, to be given if `condition` is above 0 in any year or place."""

    text: str
    condition: Expr


class StartingGroup(NamedTuple):
    """Some starting animals: their number, and each compartment's weight in sharing them out.

    If `by_age`, the weights leave out the stages, whose shares follow from the animals' ages.
    """

    number: Expr
    weights: dict[int, Expr]
    by_age: bool = False
    key: str = ""


class NamedAnimal(NamedTuple):
    """An animal of a studbook. Parents are places in the plan's `named`, or -1, and come before their young."""

    id: str
    species: str
    sex: str
    """Empty if it is unknown."""
    dam: int
    sire: int
    alive: bool
    zone: str = ""
    age: float = 0.0
    since_litter: float = math.inf
    """The years since her last litter."""
    since_loss: float = -math.inf
    """The years since the last of that litter died, if all have."""
    oldest: float | None = None
    """Only if its date of birth is unknown. Its age is then drawn, from `age` up to this."""
    has_bred: bool = False


class Capacity(NamedTuple):
    """The number of `counted` animals that a rule allows in each zone of `who`, changes of habitat included."""

    key: str
    who: Group
    counted: Group
    value: Expr
    radius: Expr


class StageAges(NamedTuple):
    """The ages that a stage covers (on average, if it is left at a rate), and its fixed duration if it has one."""

    youngest: Expr
    oldest: Expr
    duration: Expr | None


class StateValue(NamedTuple):
    """If it lasts for some `years`, an animal `then` takes another value. `from_mother` is the chance that the young
    of a mother in this state are born in it."""

    years: Expr | None
    then: str
    from_mother: Expr


class ParkVariable(NamedTuple):
    """The park's or one zone's. `rate` is its rate of change a year, or None if only rules change it."""

    initial: Expr
    rate: Expr | None


class AnimalVariable(NamedTuple):
    """`initial` is for the animals that have no mother in the park."""

    species: str
    initial: Expr
    at_birth: Expr


@dataclass(frozen=True)
class LifeHistory:
    """A species' stages, states, starting animals, greatest age and genetics."""

    stages: dict[str, StageAges]
    female_share: Expr
    max_age: Expr | None
    initial: tuple[StartingGroup, ...]
    initial_ages: tuple[Expr, Expr] | None
    age_decline: Expr | None
    quasi_extinction: Expr | None
    lethal_equivalents: Expr | None
    """None when the species has no genetics."""
    lethal_share: Expr
    states: dict[str, dict[str, StateValue]] = field(default_factory=dict)
    """By axis, and then by value."""
    founder_kinship: dict[str, Expr] = field(default_factory=dict)
    """By zone, if there is any."""
    not_in_total: tuple[str, ...] = ()

    @property
    def timed_axes(self) -> list[str]:
        """Those with a value that lasts for a set time."""
        return [axis for axis, values in self.states.items() if any(one.years for one in values.values())]

    @property
    def states_ages(self) -> bool:
        """Whether the scenario says how old the starting animals are. If not, their ages are the stable ones."""
        return self.initial_ages is not None or self.age_decline is not None

    @property
    def is_timed(self) -> bool:
        """Whether anything happens at a fixed age."""
        return self.max_age is not None or any(span.duration is not None for span in self.stages.values())

    def next_stage(self, stage: str) -> str:
        names = list(self.stages)
        return names[names.index(stage) + 1]


class HomeRanges(NamedTuple):
    """Home ranges that exclude one another: who holds them, their area, and how far a floater steps in search."""

    group: Group
    area_km2: Expr
    search_km: Expr


class YearlyVariation(NamedTuple):
    """A value drawn each year. With no `autocorrelation`, it has only what comes from the one that it `follows`."""

    name: str
    distribution: str
    mean: Expr
    sd: Expr
    follows: str | None
    correlation: Expr
    autocorrelation: Expr | None
    shares: str | None = None
    """If it is one zone's: the stream that all the zones draw on too, so that they have the `zone_correlation`."""
    zone_correlation: Expr = ONE


class Surveyed(NamedTuple):
    """The animals of one zone that a variable estimates, and the share of them that it comes to on average."""

    group: Group
    share: Expr


class CatastropheDraw(NamedTuple):
    """A catastrophe: input NAME is 1 in the years it strikes, and "NAME x" and "NAME y" say where."""

    name: str
    frequency: Expr
    located: bool


@dataclass(eq=False)
class Plan:
    compartments: Compartments
    zone_km2: dict[str, float]
    lives: dict[str, LifeHistory] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)
    ranges: list[HomeRanges] = field(default_factory=list)
    variations: list[YearlyVariation] = field(default_factory=list)
    catastrophes: list[CatastropheDraw] = field(default_factory=list)
    fills: dict[str, Expr] = field(default_factory=dict)
    """The value of each series in the years that it lacks."""
    checks: list[ValueCheck] = field(default_factory=list)
    start_checks: list[ValueCheck] = field(default_factory=list)
    """Formulas of the counts, which must be in their domains at the start."""
    conditional_warnings: list[ConditionalWarning] = field(default_factory=list)
    capacities: list[Capacity] = field(default_factory=list)
    modifies: dict[str, set[str]] = field(default_factory=dict)
    """For each rule that multiplies breeding or a capacity, the rules that it acts through. All are named by key."""
    named: list[NamedAnimal] = field(default_factory=list)
    """The living animals of every studbook, and their ancestors."""
    crossings: list[Expr] = field(default_factory=list)
    """The chance of crossing each of the landscape's barriers."""
    open_ground: dict[int, Expr] = field(default_factory=dict)
    """For the compartments whose ground can be lost: a formula that is 1 where they can settle, and 0 elsewhere."""
    variables: dict[Variable, ParkVariable] = field(default_factory=dict)
    """A variable of the zones has an entry for each."""
    traits: dict[str, AnimalVariable] = field(default_factory=dict)
    estimates: dict[Variable, Surveyed] = field(default_factory=dict)
    """Those of the `variables` that surveys set. The moves that people make are added to them."""
    discount: Expr = ZERO
    yearly_limit: Expr | None = None


def needs_sires(plan: Plan, species: str) -> bool:
    """Whether its young take anything from their sire: genes, or a variable."""
    read = (leaf for one in plan.traits.values() if one.species == species for leaf in leaves(one.at_birth))
    return plan.lives[species].lethal_equivalents is not None or any(
        isinstance(leaf, Trait) and leaf.of == "sire" for leaf in read
    )


def variable_columns(plan: Plan) -> dict[Expr, str]:
    """The columns of the record `variables`, each with the name that a formula gives it."""
    has_zones = len(plan.zone_km2) > 1
    stored: dict[Expr, str] = {x: f"{x.name}.{x.zone}" if x.zone and has_zones else x.name for x in plan.variables}
    return stored | {Trait(name): name for name in plan.traits}


@lru_cache(maxsize=8)
def reads_time(plan: Plan) -> bool:
    rates = [one.rate for one in plan.variables.values() if one.rate]
    used = (*rates, *(formula for channel in plan.channels for formula in every_formula(channel)))
    return any(isinstance(leaf, Time) for leaf in distinct_leaves(used))


def caring_births(plan: Plan) -> dict[int, Channel]:
    """For each compartment of mothers that rest or have dependent young, the first channel of their births."""
    caring = (channel for channel in reversed(plan.channels) if channel.birth and channel.birth.involves_care)
    return {index: channel for channel in caring for index in channel.who}


def has_dependent_young(channels: list[Channel]) -> bool:
    return any(channel.birth and channel.birth.dependent_years != ZERO for channel in channels)


def in_batches(channels: list[Channel]) -> list[list[Channel]]:
    """The yearly and dated channels, in the order in which they apply at one instant.

    Channels that are decided together, from the same state, make up one batch.
    """
    batches: list[list[Channel]] = []
    scheduled = (channel for channel in channels if channel.clock != "continuous")
    for channel in sorted(scheduled, key=_turn):
        if fellows := [batch for batch in batches if channel.together and _acts_with(channel, batch[0])]:
            fellows[0].append(channel)
        elif batches and _belongs(channel, batches[-1]):
            batches[-1].append(channel)
        else:
            batches.append([channel])
    return batches


def _turn(channel: Channel) -> tuple[bool, ...]:
    is_dated = (channel.clock == "dated" or channel.in_turn) and not channel.ceiling
    return not channel.opens, channel.ceiling, channel.for_newborns, is_dated, _stands_alone(channel)


def _stands_alone(channel: Channel) -> bool:
    """A yearly number of animals that change state is chosen once the other yearly rules have acted."""
    return channel.clock == "yearly" and channel.is_transition and not (channel.each or channel.in_turn)


def _dates(channel: Channel) -> object:
    return channel.schedule and (frozenset(channel.schedule.dates), channel.schedule.every)


def _acts_with(channel: Channel, other: Channel) -> bool:
    return bool(other.together) and _turn(channel) == _turn(other) and _dates(channel) == _dates(other)


def _belongs(channel: Channel, batch: list[Channel]) -> bool:
    """Yearly rules act together. So do the parts of one rule, and births that follow one another on the same dates."""
    first = batch[0]
    if _turn(channel) != _turn(first) or channel.clock != first.clock or _stands_alone(channel):
        return False
    if channel.clock == "yearly" and not (channel.ceiling or channel.opens or channel.in_turn):
        return True
    own = set(channel.who)
    if all(one.key == channel.key and own.isdisjoint(one.who) for one in batch):
        return True
    return _dates(first) == _dates(channel) and all(one.each and one.only_brings_young for one in (*batch, channel))


def channel_keys(plan: Plan) -> list[str]:
    """The rules and stages that have channels. Engines count how often each fires."""
    return list(dict.fromkeys(channel.key for channel in plan.channels))


def entries(plan: Plan) -> list[LedgerEntry]:
    """The lines of the ledger."""
    named = (getattr(effect, "entry", None) for channel in plan.channels for effect in channel.effects)
    lines = list(dict.fromkeys([*FIXED_ENTRIES, *filter(None, named)]))
    of_mothers = (line for line in lines if line not in (NEWBORN_DEATHS, INBREEDING))
    return list(dict.fromkeys([*lines, *map(orphaned_by, of_mothers)])) if has_dependent_young(plan.channels) else lines


def known_moves(plan: Plan) -> list[LedgerEntry]:
    """The lines of the ledger for the moves that people make, and so can add to an estimate."""
    named = {getattr(effect, "entry", None) for one in plan.channels if one.management for effect in one.effects}
    named |= {orphaned_by(entry) for entry in named if entry}
    return [entry for entry in entries(plan) if is_move(entry) and entry not in WALKED and entry in {*named, *CARRIED}]


def repeated_moves(plan: Plan) -> list[Channel]:
    """The translocations between zones that keep coming back, unless they are plainly meant as an exchange."""
    moves = (one for one in plan.channels if isinstance(last := one.effects[-1], Relocate) and last.entries == CARRIED)
    policies = (one for one in moves if one.seeks_best_zone or not (one.together or one.by_kinship))
    return [one for one in policies if not one.schedule or one.schedule.every != ZERO]


def cost_sources(plan: Plan) -> list[str]:
    """What money is spent on: the running costs, and the rules that have a cost."""
    return list(dict.fromkeys(channel.name for channel in plan.channels if channel.cost != ZERO))


def shares_out_at_random(plan: Plan, channel: Channel) -> bool:
    """Whether its subjects on a date take their turns in a random order, since money or room may run out."""
    may_be_held = plan.yearly_limit is not None and channel.cost != ZERO and channel.key != RUNNING_COSTS
    return channel.seeks_best_zone or (may_be_held and (channel.each or bool(channel.zone)))


def has_moves(plan: Plan) -> bool:
    """Whether there are several zones, and animals can enter or leave one."""
    effects = (effect for channel in plan.channels for effect in channel.effects)
    between = any(isinstance(one, Relocate) or (isinstance(one, Move) and one.cross_zones) for one in effects)
    return len(plan.zone_km2) > 1 and (between or any(map(is_move, entries(plan)[len(FIXED_ENTRIES) :])))


def neighbourhoods(plan: Plan) -> list[Near | MeanNearby]:
    formulas = {id(formula): formula for channel in plan.channels for formula in every_formula(channel)}
    used = (leaf for formula in formulas.values() for leaf in leaves(formula))
    return [leaf for leaf in used if isinstance(leaf, Near | MeanNearby)]


def radii(plan: Plan) -> list[Expr]:
    """The distances within which animals count or choose their neighbours."""
    return list(dict.fromkeys(leaf.radius for leaf in neighbourhoods(plan)))
