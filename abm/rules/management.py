"""The rules for what people do: poaching, translocation, release, and settling after release."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from abm.channels.channel import CARRIED, TRANSPORT, Become, Channel, Destinations, Die, Effect, LedgerEntry, Relocate
from abm.channels.compartments import NEWCOMER, RESIDENT
from abm.errors import suggest
from abm.formulas.expressions import ONE, ZERO, Expr, Group, Layer, call
from abm.inputs.value_types import Formula, Names
from abm.rules.arrivals import arrival
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope
from abm.rules.named_animals import named_animals


def numbers_by_zone(context: Context, key: str, number: float | str, zones: list[str]) -> dict[str, Expr]:
    """A number of events in each of these zones or, with none, in the whole park under the name ""."""
    contexts = {zone: replace(context, zone=zone) for zone in zones} or {"": context}
    return {zone: own.formula(key, number, Scope.PARK, "number") for zone, own in contexts.items()}


class TakingRule(AnimalRule, TimedRule):
    """Keys of the rules that take animals. Give either `rate` or `number`, unless `animals` names them."""

    rate: Formula | None = None
    """Each animal's hazard a year."""
    number: Formula | None = None
    """Animals taken in all, while any are left. On the continuous clock it is a mean a year; on the others it is
    exact (a fraction is rounded at random). For a recorded history, name a series here."""
    risk: Formula = 1.0
    """Relative risk by place or age, such as `"exp(-boundary_km / 2)"`. It multiplies a `rate`; with a `number` it
    decides who is taken."""

    each_zone: bool = False
    """Whether `number` is worked out and taken in each of the rule's zones, from the state before the rule acts in any.
    On the yearly clock the rule then comes after the other yearly rules, in turn with the dated ones."""
    animals: Annotated[list[str | int], Field(min_length=1)] | None = None
    """Only these animals, by their IDs in the studbook. With neither `rate` nor `number`, a dated rule takes them all.
    One that has died by then is not replaced."""

    def take(
        self, context: Context, who: Group, *effects: Effect, success: Expr = ONE, read_in: str = ""
    ) -> list[Channel]:
        """`read_in` is the zone that a `number` is read in, if that is not where the animals are taken."""
        risk = context.formula("risk", self.risk, Scope.PLACE)
        rate = self.rate
        if self.animals:
            risk *= named_animals(context, self.species, [str(name) for name in self.animals], who)
            rate = 1.0 if rate is self.number is None and self.at is not None else rate
        if rate is not None and self.number is None:
            hazard = self.read_rate(context, rate) * risk * success
            return [self.channel(context, who, hazard, *effects, management=True)]
        if self.number is not None and rate is None:
            options = {"each": False, "weight": risk, "management": True, "in_turn": self.each_zone}
            own = replace(context, zone=read_in) if read_in else context
            numbers = numbers_by_zone(own, "number", self.number, context.zones_of(who) * self.each_zone)
            where = context.plan.compartments.where
            return [
                self.channel(context, where(who, zone=zone or None), number, *effects, zone=zone, **options)
                for zone, number in numbers.items()
            ]
        if self.animals and rate is None:
            raise context.error("at", "say when the named animals are taken, as in at = 2030.")
        raise context.error("", "give either `rate` (for each animal) or `number` (in all), and not both.")


class Poaching(TakingRule):
    """Killing by people. Patrols foil the share `patrol_effect * exp(-distance / patrol_range_km)` of attempts."""

    kind: Literal["poaching"]
    patrols: str | None = None
    """A map layer of the distance to the nearest patrol post, as `points_km` makes."""
    patrol_effect: Formula | None = None
    """The share of attempts foiled at a post."""
    patrol_range_km: Formula | None = None
    """The distance over which that share falls by a factor of e."""

    def _success(self, context: Context) -> Expr:
        if self.patrols is None and self.patrol_effect is None and self.patrol_range_km is None:
            return ONE
        if self.patrols is None or self.patrol_effect is None or self.patrol_range_km is None:
            raise context.error("patrols", "patrols, patrol_effect and patrol_range_km go together.")
        layers = [name for name, value in context.names.items() if isinstance(value, Layer)]
        if self.patrols not in layers:
            raise context.error("patrols", f"there is no layer '{self.patrols}'. {suggest(self.patrols, layers)}")
        effect = context.formula(
            "patrol_effect", self.patrol_effect, Scope.TIME | Scope.CHANGING | Scope.ZONE, "chance"
        )
        reach = context.formula("patrol_range_km", self.patrol_range_km, Scope.TIME, "positive")
        return 1 - effect * call("exp", Layer(self.patrols) * (-1 / reach))

    def channels(self, context: Context) -> list[Channel]:
        success = self._success(context)
        die = Die(LedgerEntry("death", self.label), chance=ONE if self.number is None else success)
        return self.take(context, self.who(context), die, success=success)


class Translocation(TakingRule):
    """Animals are caught, and released in another zone or taken out of the park. Dependent young are never caught on
    their own: they go with their mother, and are not counted in `number`."""

    kind: Literal["translocation"]
    to: str | None = None
    """The zone of release. Without it, `to_each` or `to_best`, the animals leave the park, and are not counted as
    deaths."""
    to_each: Names | None = None
    """Several zones of release. The `number` is worked out in each, and they are served in this order."""
    to_best: Formula | None = None
    """A formula that is read in each of the other zones, such as `"0.75 * capacity - counted"`. Each animal in turn
    goes where it is greatest then, and stays if it is above 0 in none. The animals go in a random order."""
    transport_mortality: Formula = 0.0
    """The chance of dying in capture and transport, for each animal and each of its dependent young."""
    choose: Literal["random", "lowest_mean_kinship"] = "random"
    """How the `number` are chosen. By kinship, each in turn is the animal least related to those already in the zone
    of release; among equals, or with no such animals, it is the one least related to the whole species."""

    @property
    def needs_genes(self) -> bool:
        return self.choose != "random"

    @property
    def leaves_park(self) -> bool:
        return self.to is None and self.to_each is None and self.to_best is None

    def channels(self, context: Context) -> list[Channel]:
        if self.needs_genes and self.number is None:
            raise context.error("choose", "say how many animals to choose, in `number`.")
        if self.needs_genes and self.together:
            raise context.error("together", "a choice by kinship depends on those moved before. Remove one of the two.")
        return [replace(channel, by_kinship=self.needs_genes) for channel in self._journeys(context)]

    def _to_best_zone(self, context: Context, score: float | str) -> Relocate:
        if self.to is not None:
            raise context.error("to_best", "give either this or `to`, and not both.")
        if len(zones := tuple(context.plan.zone_km2)) < 2:
            raise context.error("to_best", "there is only one zone, so there is none to move to.")
        scores = (replace(context, zone=zone).formula("to_best", score, Scope.PARK, "finite") for zone in zones)
        return Relocate("", CARRIED, Destinations(zones, tuple(scores), best=True))

    def _to_each_zone(self, context: Context, who: Group, effects: list[Effect], names: list[str]) -> list[Channel]:
        if self.number is None or self.to or self.to_best is not None or self.each_zone or not names:
            raise context.error("to_each", "this needs some zones and a `number`, and no to, to_best or each_zone.")
        zones = dict.fromkeys(context.choice("to_each", name, "zone") for name in names)
        if not (who := tuple(index for index in who if context.plan.compartments[index].zone not in zones)):
            raise context.error("to_each", "the animals must come from a zone that is not among these.")
        journeys = (self.take(context, who, *effects, Relocate(zone, CARRIED), read_in=zone) for zone in zones)
        return [replace(one, in_turn=True) for own in journeys for one in own]

    def _journeys(self, context: Context) -> list[Channel]:
        who = self.who(context)
        dying = context.formula("transport_mortality", self.transport_mortality, Scope.ANIMAL, "chance")
        effects: list[Effect] = [] if dying == ZERO else [Die(TRANSPORT, chance=dying)]
        if self.to_each is not None:
            return self._to_each_zone(context, who, effects, self.to_each)
        if self.to_best is not None:
            channels = self.take(context, who, *effects, self._to_best_zone(context, self.to_best))
            return [replace(one, in_turn=not one.each) for one in channels]
        if self.to is None:
            return self.take(context, who, *effects, Die(LedgerEntry("departure", self.label)))
        zone = context.choice("to", self.to, "zone")
        if not (who := tuple(index for index in who if context.plan.compartments[index].zone != zone)):
            raise context.error("to", f"the animals are already in '{zone}'. Name another zone.")
        return self.take(context, who, *effects, Relocate(zone, CARRIED))


class Supplementation(TimedRule):
    """Unrelated animals are brought in from outside."""

    kind: Literal["supplementation"]
    who: str
    """What they are and where they go, such as "rhino.adult.female.sanctuary". By default they are of the stage
    of their `age`, of either sex, and spread over the zones."""
    number: Formula
    """How many set out: a mean a year on the continuous clock, and an exact number on the others."""
    age: Formula | None = None
    """Their age in years. Default: the youngest of the last stage in `who`."""
    transport_mortality: Formula = 0.0
    """The chance that one never arrives."""
    each_zone: bool = False
    """Whether `number` is worked out and brought into each zone of `who`, and not spread over them."""

    def channels(self, context: Context) -> list[Channel]:
        arriving = 1 - context.formula("transport_mortality", self.transport_mortality, Scope.TIME, "chance")
        age = None if self.age is None else context.formula("age", self.age, Scope.FIXED)
        group = context.group("who", self.who)
        entry, zones, channels = LedgerEntry("arrival", self.label), context.zones_of(group), []
        for zone, number in numbers_by_zone(context, "number", self.number, zones * self.each_zone).items():
            own = context.plan.compartments.where(group, zone=zone or None)
            effect = arrival(context, own, 1, entry, released=True, age=age, chance=arriving)
            place = {"zone": zone or (zones[0] if len(zones) == 1 else ""), "in_turn": self.each_zone}
            channels.append(self.channel(context, (), number, effect, each=False, management=True, **place))
        return channels


class Settling(AnimalRule):
    """Animals released into the rule's zones are newcomers, who neither breed nor claim ground until they settle."""

    kind: Literal["settling"]
    rate: Formula
    """A newcomer's hazard of settling, a year."""
    stress: Formula = 0.0
    """Its extra hazard of death, a year."""
    fights: Formula = 0.0
    """Its hazard of a fatal fight, a year, for each resident that `near()` counts."""
    residents: str | None = None
    """The group that it fights with. Default: the settled animals of the last stage."""

    def statuses(self, context: Context) -> list[tuple[Group, tuple[str, ...]]]:
        if self.status is not None:
            raise context.error("status", "a settling rule always applies to newcomers.")
        return [(self.who(context), (NEWCOMER,))]

    def is_act(self, channel: Channel) -> bool:
        return isinstance(channel.effects[0], Become)

    def channels(self, context: Context) -> list[Channel]:
        compartments, newcomers = context.plan.compartments, self.who(context, status=NEWCOMER)
        if self.residents:
            residents = context.group("residents", self.residents)
        else:
            adults = compartments.where(species=self.species, stage=list(context.plan.lives[self.species].stages)[-1])
            residents = tuple(index for index in adults if compartments[index].status != NEWCOMER)
        settling, stress, fights = (
            context.formula(key, getattr(self, key), Scope.ANIMAL) for key in ("rate", "stress", "fights")
        )
        return [
            self.channel(context, newcomers, settling, Become(status=RESIDENT)),
            self.channel(context, newcomers, stress, Die(LedgerEntry("death", "stress after release"))),
            self.channel(context, newcomers, fights * context.near(residents), Die(LedgerEntry("death", "fights"))),
        ]
