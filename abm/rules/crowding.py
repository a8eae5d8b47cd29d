"""The rules for carrying capacity: crowding, territory lost to rivals, and change of habitat."""

from typing import Literal

from abm.channels.channel import Channel, Die, LedgerEntry
from abm.channels.plan import Capacity
from abm.formulas.expressions import (
    ITSELF,
    ONE,
    ZERO,
    Averaged,
    Expr,
    Group,
    Habitat,
    Input,
    Layer,
    MeanNearby,
    Number,
    ZoneInput,
    as_limit,
    call,
    factors,
    leaves,
    made_of,
    product,
    reads,
    rewrite,
    total,
)
from abm.inputs.value_types import Formula
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope

HAZARD_ON_LOST_GROUND = 50.0
"""A year, where the capacity is 0 and the load would be infinite. An animal there lasts about a week."""


def _is_of_place(formula: Expr) -> bool:
    return reads(formula, Layer) and made_of(formula, Layer, Input, Habitat)


def _over_neighbourhood(context: Context, formula: Expr) -> Expr:
    """Neighbours are counted over the rule's radius, so the room for them is averaged over the same ground."""
    return rewrite(formula, lambda part: MeanNearby(part, context.radius) if _is_of_place(part) else None)


def _split(context: Context, capacity: Expr) -> tuple[Expr, Expr]:
    """A capacity as the product of two parts. The second holds the factors that depend on place and year alone."""
    parts = factors(capacity)
    others = product(part for part in parts if not _is_of_place(part))
    return _over_neighbourhood(context, others), product(filter(_is_of_place, parts))


class Crowding(AnimalRule, TimedRule):
    """Density dependence, through the load `near(counting) / capacity`."""

    kind: Literal["crowding"]
    capacity: Formula
    """Animals in each zone that the rule covers. For a density, write `"2.5 * habitat_km2"`. One that varies across
    the map is averaged over the habitat within `radius_km`. It may be 0."""
    acts_on: Literal["deaths", "births", "ceiling"] | None = None
    """With "deaths", each animal dies at `rate` times the load. With "births", breeding is multiplied by 1 - load,
    down to 0. With "ceiling", as in Vortex, each dies at the end of the year, just before the census, with the chance
    that removes any excess over the capacity on average. Default: "deaths" if there is a `rate`, or else "births"."""
    rate: Formula | None = None
    """The extra death hazard a year at capacity. Set to births minus deaths, it gives logistic growth to `capacity`."""
    counting: str | None = None
    """The group that makes up the crowd. Default: the whole species. A ceiling that covers some of this group removes
    only those."""
    exponent: Formula = 1.0
    """The load is raised to this power. Above 1, crowding bites only close to capacity."""

    @property
    def target(self) -> str:
        return self.acts_on or ("births" if self.rate is None else "deaths")

    def pressure(self, context: Context) -> Expr:
        """What the capacity is divided by."""
        return ONE

    def _crowd(self, context: Context) -> Group:
        return context.group("counting", self.counting or self.species)

    def _capacities(self, context: Context) -> dict[Expr, Group]:
        """The rule's animals, divided by their capacity once changes of habitat are allowed for."""
        stated = context.formula("capacity", self.capacity, Scope.ANIMAL)
        return context.scaled_by(self.who(context), stated, context.capacity_factors)

    def _load(self, context: Context, capacity: Expr) -> tuple[Expr, Expr]:
        """The load, and a formula that is 1 where the capacity is 0. The load counts as 0 there."""
        room, by_place = _split(context, capacity)
        lost = call("at_most", room, 0)
        is_fixed = all(context.is_fixed(leaf) for leaf in leaves(room) if isinstance(leaf, Input | ZoneInput))
        if made_of(room, Input, ZoneInput, Habitat) and is_fixed and not isinstance(room, Number):
            lost = Averaged(lost, ZERO)  # The equations keep the textbook's N / K.
        load = context.near(self._crowd(context)) * ((1 - lost) / (room + lost))
        if by_place != ONE:
            inverse = MeanNearby(by_place, context.radius, inverse=True)
            load, lost = load * inverse, call("max", lost, call("at_most", inverse, 0))
        exponent = context.formula("exponent", self.exponent, Scope.FIXED, "positive")
        load = call("power", load * self.pressure(context), exponent)
        if context.plan.compartments[self._crowd(context)[0]].species != self.species:
            return load, lost
        return call("crowding", load), call("crowding", lost)

    def breeding_factors(self, context: Context) -> list[tuple[Group, Expr]]:
        if self.target != "births":
            return []
        loads = ((who, self._load(context, capacity)) for capacity, who in self._capacities(context).items())
        return [
            (who, self.while_active(context, as_limit(call("max", 0, 1 - load - lost)))) for who, (load, lost) in loads
        ]

    def open_ground(self, context: Context) -> list[tuple[Group, Expr]]:
        loads = ((who, self._load(context, capacity)) for capacity, who in self._capacities(context).items())
        known = ((who, lost) for who, (_, lost) in loads if made_of(lost, Input, ZoneInput, Habitat, MeanNearby))
        return [(who, self.while_active(context, 1 - lost)) for who, lost in known]

    def channels(self, context: Context) -> list[Channel]:
        self._check_keys(context)
        channels, die = [], Die(LedgerEntry("death", self.label))
        for capacity, who in self._capacities(context).items():
            room, by_place = _split(context, capacity)
            room *= _over_neighbourhood(context, by_place)
            context.plan.capacities.append(Capacity(context.path, who, self._crowd(context), room, context.radius))
            if self.target == "ceiling":
                channels += self._ceiling(context, who, room / self.pressure(context), die)
            elif self.rate is not None:
                load, lost = self._load(context, capacity)
                deaths = context.formula("rate", self.rate, Scope.ANIMAL) * load
                deaths += lost * (HAZARD_ON_LOST_GROUND if self.is_continuous else 1.0)
                channels.append(self.channel(context, who, deaths, die))
        return channels

    def _ceiling(self, context: Context, who: Group, capacity: Expr, die: Die) -> list[Channel]:
        """Only the deaths of counted animals bring the count down, so if the rule covers any, they bear the excess."""
        crowd = self._crowd(context)
        counted = tuple(index for index in self.who(context) if index in crowd)
        itself = ITSELF if counted else ZERO
        excess = call("max", 0, context.near(crowd) + itself - capacity)
        chance = call("min", 1, excess / (context.near(counted or crowd) + itself))
        subjects = tuple(index for index in who if index in counted or not counted)
        clock = {"clock": "yearly"} if self.at is None else {}
        return [self.channel(context, subjects, chance, die, ceiling=True, **clock)] if subjects else []

    def _check_keys(self, context: Context) -> None:
        if (self.rate is None) == (self.target == "deaths"):
            raise context.error("rate", "crowding takes a rate if, and only if, it acts on deaths.")
        if self.target == "births" and self.at is not None:
            raise context.error("at", "crowding that acts on births follows the birth rule's clock.")
        if self.target == "ceiling":
            if self.exponent != 1:
                context.warn("exponent", "has no effect on a ceiling. Remove it, or change acts_on.")
            if self.clock == "continuous":
                context.warn("clock", "has no effect on a ceiling, which applies at the end of each year. Remove it.")
            if self.from_age is not None or self.below_age is not None:
                context.warn(
                    "",
                    "is a ceiling that counts animals of every age but removes only those of some, so part of an "
                    "excess is left. Use `stage` and `counting` in place of ages.",
                )
        compartments = context.plan.compartments
        zones = {compartments[index].zone for index in self._crowd(context)}
        if apart := [compartments[i].zone for i in self.who(context) if compartments[i].zone not in zones]:
            context.warn(
                "counting",
                f"has no animals in the zone '{apart[0]}', so the rule does nothing there: an animal is crowded only "
                "by those of its own zone. Name the rule's `zone`.",
            )


class Territory(Crowding):
    """Crowding on ground that rivals shrink: the capacity is divided by 1 + the sum of `effect * near(rival)`."""

    kind: Literal["territory"]  # type: ignore[assignment]
    rivals: dict[str, Formula]
    """Each rival group, and the effect of one of its animals, such as `{ bull = 0.003 }`."""

    def pressure(self, context: Context) -> Expr:
        return 1 + total(
            _over_neighbourhood(context, context.formula(f"rivals.{rival}", effect, Scope.PLACE))
            * context.near(context.group("rivals", rival))
            for rival, effect in self.rivals.items()
        )


class HabitatChange(AnimalRule):
    """Habitat that improves or declines: it multiplies the capacity in the species' crowding and territory rules."""

    kind: Literal["habitat"]
    factor: Formula
    """The multiplier, from the year and map layers, such as `"1 - 0.005 * elapsed * invaded"`. At 0 the ground is
    lost: no animal settles on it, and those already there do not breed."""

    def open_ground(self, context: Context) -> list[tuple[Group, Expr]]:
        factor = context.formula("factor", self.factor, Scope.GROUND, "finite")
        return [(self.who(context), self.while_active(context, call("below", 0, factor)))]

    def capacity_factors(self, context: Context) -> list[tuple[Group, Expr]]:
        factor = context.formula("factor", self.factor, Scope.GROUND, "finite")
        context.warn(
            "factor", "falls below 0, and counts as 0 there. If that is meant, wrap it in max(0, ...).", -1e-9 - factor
        )
        return [(self.who(context), self.while_active(context, call("max", 0, factor)))]
