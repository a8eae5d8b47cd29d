"""Limits on numbers: crowding, ground lost to rivals, and habitat that changes."""

from typing import Literal

from abm.channels import Channel, Die, Entry
from abm.expressions import ITSELF, Expr, Group, Near, call, total
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope, scaled_by
from abm.scenario.fields import Formula

LEAST_HABITAT_FACTOR = 0.001


class Crowding(AnimalRule, TimedRule):
    """Density dependence, through the load `near(counting) / capacity`."""

    kind: Literal["crowding"]
    capacity: Formula
    """Animals in each zone that the rule covers. For a density, write `"2.5 * habitat_km2"`."""
    acts_on: Literal["deaths", "births", "ceiling"] | None = None
    """With "deaths", each animal dies at `rate` times the load. With "births", breeding is multiplied by 1 - load,
    down to 0. With "ceiling", any excess over the capacity dies once a year, as in Vortex. Default: "deaths" if
    there is a `rate`, or else "births"."""
    rate: Formula | None = None
    """The extra death hazard a year at capacity. Set to births minus deaths, it gives logistic growth to `capacity`."""
    counting: str | None = None
    """The group that makes up the crowd. Default: the whole species."""
    exponent: Formula = 1.0
    """The load is raised to this power. Above 1, crowding bites only close to capacity."""

    @property
    def _target(self) -> str:
        return self.acts_on or ("births" if self.rate is None else "deaths")

    def room(self, context: Context) -> Expr:
        return context.formula("capacity", self.capacity, Scope.ANIMAL, "positive")

    def _crowd(self, context: Context) -> Near:
        return context.near(context.group("counting", self.counting or self.species))

    def _rooms(self, context: Context) -> dict[Expr, Group]:
        """The rule's animals, divided by their capacity once changes of habitat are allowed for."""
        return scaled_by(self.who(context), self.room(context), context.capacity_factors)

    def _load(self, context: Context, room: Expr) -> Expr:
        exponent = context.formula("exponent", self.exponent, Scope.FIXED, "positive")
        return call("power", self._crowd(context) * (1 / room), exponent)

    def breeding_factors(self, context: Context) -> list[tuple[Group, Expr]]:
        if self._target != "births":
            return []
        return [
            (who, self.while_active(context, call("max", 0, 1 - self._load(context, room))))
            for room, who in self._rooms(context).items()
        ]

    def channels(self, context: Context) -> list[Channel]:
        if (self.rate is None) == (self._target == "deaths"):
            raise context.error("rate", "crowding takes a rate if, and only if, it acts on deaths.")
        if self._target == "births":
            if self.at is not None:
                raise context.error("at", "crowding that acts on births follows the birth rule's clock.")
            return []
        die, channels = Die(Entry("death", self.label)), []
        for room, who in self._rooms(context).items():
            if self.rate is None:
                excess = call("max", 0, 1 - room / (self._crowd(context) + ITSELF))
                clock = {"clock": "yearly"} if self.at is None else {}
                channels.append(self.channel(context, who, excess, die, last=True, **clock))
            else:
                hazard = context.formula("rate", self.rate, Scope.ANIMAL) * self._load(context, room)
                channels.append(
                    self.channel(context, who, hazard if self.is_continuous else call("min", 1, hazard), die)
                )
        return channels


class Territory(Crowding):
    """Crowding on ground that rivals shrink: the capacity is divided by 1 + the sum of `effect * near(rival)`."""

    kind: Literal["territory"]  # type: ignore[assignment]
    rivals: dict[str, Formula]
    """Each rival group, and the effect of one of its animals, such as `{ bull = 0.003 }`."""

    def room(self, context: Context) -> Expr:
        pressure = total(
            context.formula(f"rivals.{rival}", effect, Scope.PLACE) * context.near(context.group("rivals", rival))
            for rival, effect in self.rivals.items()
        )
        return super().room(context) / (1 + pressure)


class HabitatChange(AnimalRule):
    """Habitat that improves or declines: it multiplies the capacity in the species' crowding and territory rules."""

    kind: Literal["habitat"]
    factor: Formula
    """The multiplier, from the year and map layers, such as `"1 - 0.005 * elapsed * invaded"`. Never below 0.001."""

    def capacity_factors(self, context: Context) -> list[tuple[Group, Expr]]:
        factor = call("max", LEAST_HABITAT_FACTOR, context.formula("factor", self.factor, Scope.PLACE, "finite"))
        return [(self.who(context), self.while_active(context, factor))]
