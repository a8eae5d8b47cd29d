"""Channels: who a rule applies to, at what rate, and with what effects. Every rule is translated into channels."""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar

from abm.channels.compartments import States
from abm.formulas.expressions import ONE, ZERO, Expr, Group, Near, call

Clock = Literal["continuous", "yearly", "dated"]
FATES = "."  # No axis can have this name.


class LedgerEntry(NamedTuple):
    """A cause of gain or loss. The ledger counts every animal that joins or leaves a compartment, by cause."""

    kind: Literal["birth", "arrival", "death", "departure", "exit", "entry", "change"]
    """Animals arrive in the park and depart from it. They exit one zone to enter another."""
    label: str


BIRTHS = LedgerEntry("birth", "births")
CHANGES = LedgerEntry("change", "change of stage or status")
OLD_AGE = LedgerEntry("death", "old age")
NEWBORN_DEATHS = LedgerEntry("death", "death as a newborn")
INBREEDING = LedgerEntry("death", "inbreeding")
OWN_CODE = LedgerEntry("death", "an agent's own code")
TRANSPORT = LedgerEntry("death", "transport")
WALKED = LedgerEntry("exit", "dispersal"), LedgerEntry("entry", "dispersal")
CARRIED = LedgerEntry("exit", "translocation"), LedgerEntry("entry", "translocation")
FIXED_ENTRIES = (BIRTHS, CHANGES, OLD_AGE, NEWBORN_DEATHS, INBREEDING, OWN_CODE, *WALKED, *CARRIED)


def orphaned_by(cause: LedgerEntry) -> LedgerEntry:
    """The entry of dependent young whose mother leaves under `cause`. If she is taken away alive, they go with her."""
    return LedgerEntry("death", f"orphaned by {cause.label}") if cause.kind == "death" else cause


def is_move(entry: LedgerEntry) -> bool:
    """Whether it is no part of a zone's own growth. An animal that dies on the way had been taken out already."""
    return entry.kind not in ("birth", "death", "change") or entry in (TRANSPORT, orphaned_by(TRANSPORT))


@dataclass(frozen=True, kw_only=True)
class Effect:
    """Something that happens with probability `chance` when a channel fires. Effects stop once the subject is gone."""

    chance: Expr = ONE


@dataclass(frozen=True)
class Die(Effect):
    """The subject dies or, under a departure entry, leaves the park."""

    entry: LedgerEntry


@dataclass(frozen=True)
class Become(Effect):
    """The subject changes stage, status or states. An empty field stays as it is. A state that lasts for a set time
    starts afresh, even if the subject had it already."""

    stage: str = ""
    status: str = ""
    states: States = ()


@dataclass(frozen=True)
class OnlySet(Effect):
    """Nothing befalls any animal, but the channel counts as having acted, and so it sets its variables."""


@dataclass(frozen=True)
class Assignment:
    """`target` is a `Variable` or a `Trait`."""

    target: Expr
    value: Expr


@dataclass(frozen=True)
class GiveBirth(Effect):
    """A litter: its size is drawn from `sizes` (the chances of 1, 2, ...), or else is `litter` rounded at random.

    The other parent is one of `mates` that is at least `mate_age` years old. The fields from `rest_years` on are the
    keys of births that have the same meaning.
    """

    stage: str
    female_share: Expr
    litter: Expr = ONE
    sizes: tuple[float, ...] = ()
    survival: Expr = ONE
    scatter_km: Expr = ZERO
    mates: Near | None = None
    needs_mate: bool = False
    mate_age: Expr = ZERO
    anywhere: bool = False
    """The young settle anywhere in the parent's zone, and not a step away from it."""
    by_males: bool = False
    """Males have young too, as they do when an `event` is every animal's."""
    covers_first_year: bool = False
    """`survival` stands for the young's whole first year."""
    states: States = ()
    """The young's, on the axes where they do not take the first value."""
    inherited: tuple[Become, ...] = ()
    """The states that each young may take from its mother. They are filled in once her compartment is known."""
    rest_years: Expr = ZERO
    rest_after_loss_years: Expr | None = None
    dependent_years: Expr = ZERO
    orphan_mortality: Expr = ONE
    breeding_males: Expr = ONE
    breeding_males_years: Expr | None = None
    max_mates: Expr | None = None
    pairs: bool = False
    pairs_end_at: Expr | None = None

    @property
    def involves_care(self) -> bool:
        """Whether the mother rests afterwards, or has dependent young."""
        return self.rest_years != ZERO or self.dependent_years != ZERO

    @property
    def limits_sires(self) -> bool:
        return self.breeding_males != ONE or self.max_mates is not None


@dataclass(frozen=True)
class LoseYoung(Effect):
    """Each of the subject's dependent young dies with the chance `risk`."""

    risk: Expr
    entry: LedgerEntry


@dataclass(frozen=True)
class Kill(Effect):
    """One of the subject's neighbours dies."""

    victims: Near
    entry: LedgerEntry


@dataclass(frozen=True)
class Remove(Effect):
    """`number` animals of a group, anywhere in the park, die."""

    group: Group
    number: int
    entry: LedgerEntry


@dataclass(frozen=True)
class Arrive(Effect):
    """`number` unrelated animals appear: beside the subject if there is one, or else anywhere in their zone."""

    options: Group
    shares: tuple[Expr, ...]
    number: int
    age: Expr
    entry: LedgerEntry
    scatter_km: Expr = ZERO


@dataclass(frozen=True)
class Move(Effect):
    """The subject tries a step of random direction and exponential length, of mean `distance_km`.

    It stays put if the step ends off habitat, and takes a step onto poorer ground with the ratio of the two
    qualities (Metropolis's rule), so that movement keeps animals spread in proportion to quality.
    """

    distance_km: Expr
    cross_zones: bool = False


@dataclass(frozen=True, eq=False)
class Destinations:
    """The zones that a move may end in, each with a value that reads no subject. If `best`, the animal goes to the
    other zone whose value is greatest, and the channel passes it over if none is above 0. Otherwise the values are the
    zones' chances, which add up to 1."""

    zones: tuple[str, ...]
    values: tuple[Expr, ...]
    best: bool = False


@dataclass(frozen=True)
class Relocate(Effect):
    """The subject is released in another zone, at a point drawn in proportion to habitat quality."""

    zone: str
    entries: tuple[LedgerEntry, LedgerEntry] = WALKED
    """The lines of the ledger for the zone that it leaves, and for the one that it enters."""
    among: Destinations | None = None
    """In place of `zone`. The effect is then its channel's last."""

    def to(self, zone: str) -> "Relocate":
        return replace(self, zone=zone, among=None)


def destinations_of(effects: tuple[Effect, ...]) -> Destinations | None:
    """Those of a move whose end is not yet known."""
    return last.among if effects and isinstance(last := effects[-1], Relocate) else None


@dataclass(frozen=True)
class Observe(Effect):
    """A survey: each of the `animals` is seen with the chance `detection`, and the variable `estimate` becomes the
    number seen times `factor`."""

    estimate: Expr
    animals: Expr
    detection: Expr
    factor: Expr


@dataclass(frozen=True)
class Claim(Effect):
    """A floater becomes a holder if it stands on free ground, and enough more lies within reach."""


@dataclass(frozen=True)
class Schedule:
    """Calendar dates, each repeated every `every` years if that is above 0. The input `tally` counts them."""

    dates: tuple[Expr, ...]
    every: Expr
    tally: str


@dataclass(frozen=True)
class Channel:
    """Who, how often, and what happens.

    If `each`, `rate` is every animal's hazard a year or, on the yearly and dated clocks, its chance (or its mean
    number of litters, if the channel only brings young). Otherwise it is a number of events for the whole park, and
    each event's subject is drawn from `who` in proportion to `weight`. With no `who` there is no subject, and an
    event needs a positive `weight`.
    """

    key: str
    name: str
    who: Group
    rate: Expr
    effects: tuple[Effect, ...]
    each: bool = True
    weight: Expr = ONE
    clock: Clock = "continuous"
    schedule: Schedule | None = None
    for_newborns: bool = False
    """Runs after the births that are due at the same instant, so that it meets their young."""
    ceiling: bool = False
    """Runs after everything else that is due at the same instant. On the yearly clock, it closes the year."""
    management: bool = False
    """People's doing, and so no part of the life table."""
    poisson: bool = False
    """On the yearly and dated clocks, the park's number of events is drawn from Poisson's distribution."""
    by_kinship: bool = False
    """Each event's subject is not drawn, but is the least related of those whose `weight` is above 0."""
    together: bool | None = None
    """Its subjects are chosen along with those of the like channels on its dates, before any of them acts. None if
    the scenario does not say."""
    sets: tuple[Assignment, ...] = ()
    """All are worked out just before the effects, and assigned just after them if anything changed. An animal's
    variable is the subject's or, with no subject, the new arrival's."""
    zone: str = ""
    """The zone whose number of events this is, if it is not the whole park's."""
    cost: Expr = ZERO
    """For each time that it acts. People pay for an attempt, even if it changes nothing."""
    opens: bool = False
    """Runs before the other yearly rules."""
    in_turn: bool = False
    """On the yearly clock it does not act with the other yearly rules, but takes its turn among the dated ones."""

    @property
    def destinations(self) -> Destinations | None:
        return destinations_of(self.effects)

    @property
    def is_migration(self) -> bool:
        return self.destinations is not None and not self.destinations.best

    @property
    def seeks_best_zone(self) -> bool:
        return self.destinations is not None and self.destinations.best

    @property
    def only_keeps_books(self) -> bool:
        """Whether it does nothing but spend money or count animals."""
        return not self.sets and all(isinstance(one, OnlySet | Observe) for one in self.effects)

    @property
    def is_fate(self) -> bool:
        """Whether it kills, matures or relocates its subject. A migration is no rival to death, and so no fate."""
        return not self.is_migration and any(
            isinstance(one, Die | Relocate) or (isinstance(one, Become) and bool(one.stage or one.status))
            for one in self.effects
        )

    @property
    def is_transition(self) -> bool:
        """Whether it is a migration, or changes its subject's states or variables and is no fate. In a batch it meets
        the survivors."""
        changes = any(isinstance(one, Become | OnlySet | Relocate) for one in self.effects)
        return bool(self.who) and changes and not self.is_fate

    @property
    def rivalry(self) -> str:
        """Of a batch's channels that have the same one, an animal meets one at most. The fates are rivals, and so are
        the migrations, and the changes of state on one axis. It is empty for a channel that has no rivals."""
        axes = (axis for one in self.effects if isinstance(one, Become) for axis, _ in one.states)
        return FATES if self.is_fate else "zone" if self.is_migration else next(axes, "")

    @property
    def chooses_first(self) -> bool:
        """Whether it chooses all of a date's subjects before it acts on any, so that none is chosen twice."""
        is_number = not self.each and (self.is_transition or (self.moves_each_once and not self.by_kinship))
        return bool(self.together) or is_number

    @property
    def moves_each_once(self) -> bool:
        """Whether its rule takes from zones that it also brings animals to, and must not take those again."""
        return self.in_turn and isinstance(self.effects[-1], Relocate)

    @property
    def only_brings_young(self) -> bool:
        return all(isinstance(effect, GiveBirth | Arrive) for effect in self.effects)

    @property
    def birth(self) -> GiveBirth | None:
        return next((effect for effect in self.effects if isinstance(effect, GiveBirth)), None)

    @property
    def counts_litters(self) -> bool:
        """Whether its rate on a date is a mean number of litters, which may pass 1, and not a chance."""
        return self.only_brings_young and (self.birth is None or self.birth.rest_years == ZERO)

    @property
    def is_deadly(self) -> bool:
        return any(isinstance(effect, Die) and effect.entry.kind == "death" for effect in self.effects)

    @property
    def turn_years(self) -> Expr | None:
        """The time between its turns, or None on the continuous clock."""
        return self.schedule.every if self.schedule else ONE if self.clock == "yearly" else None

    @property
    def closes_year(self) -> bool:
        return self.ceiling and self.clock == "yearly"


def idle_years(rest_years: Expr, turn_years: Expr | None) -> Expr:
    """The breeding time that a rest costs. If births come in turns, it is that of the turns which a mother misses."""
    if turn_years is None or rest_years == ZERO:
        return rest_years
    return call("max", 0, call("floor", rest_years / turn_years - 1e-8)) * turn_years


Part = TypeVar("Part", bound=Channel | Effect)
CANDIDATE_FIELDS = ("mates", "victims")
"""The fields of an effect that say whom it chooses among, and so are never evaluated."""


def formulas(part: Channel | Effect, but: Container[str] = ()) -> dict[str, Expr]:
    """The fields that hold a formula."""
    return {name: value for name, value in vars(part).items() if isinstance(value, Expr) and name not in but}


def with_formulas(part: Part, change: Callable[[Expr], Expr], but: Container[str] = ()) -> Part:
    """A copy with `change` applied to each formula: of a channel, those of its effects too."""
    changed: dict[str, Any] = {name: change(value) for name, value in formulas(part, but).items()}
    if isinstance(part, Channel):
        changed["effects"] = tuple(with_formulas(effect, change, but) for effect in part.effects)
        changed["sets"] = tuple(replace(one, value=change(one.value)) for one in part.sets)
    return replace(part, **changed)


def every_formula(channel: Channel) -> list[Expr]:
    parts: list[Channel | Effect] = [channel, *channel.effects]
    own = [formula for part in parts for formula in formulas(part).values()] + [one.value for one in channel.sets]
    return own + list(channel.destinations.values if channel.destinations else ())
