"""The `migration` rule: moves between zones, at the rates of a table."""

import math
from typing import Annotated, Literal

from abm.channels.channel import Channel, Destinations, Die, LedgerEntry, Relocate
from abm.formulas.expressions import ZERO, Expr, Group, Number
from abm.inputs.tables import NumbersSpec
from abm.inputs.tables.cells import first_few
from abm.inputs.value_types import Formula, shorthand_for
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope

_ROUNDING = 1e-9
_TYPED_ROUNDING = 0.011  # A row of chances that were each typed to two decimals can miss 1 by about this much.


class Migration(AnimalRule, TimedRule):
    """Animals move between zones of their own accord. On a date all the moves happen together, and on the yearly
    clock they are those of the year's survivors. Dependent young go with their mother."""

    kind: Literal["migration"]
    rates: Annotated[NumbersSpec, shorthand_for("file")]
    """A table of the rate from each row's zone to each column's: a hazard a year or, on the yearly and dated clocks,
    a chance. It may also be a list with the columns from, to and rate."""
    factor: Formula = 1.0
    """Every rate is multiplied by this, which is read in the zone that is left."""
    mortality: Formula = 0.0
    """The chance that an animal which sets out dies on the way."""

    def channels(self, context: Context) -> list[Channel]:
        moves, who = context.moves[context.path], self.who(context)
        if lacking := [zone for zone in context.zones_of(who) if zone in moves.lacking]:
            raise context.error(
                "rates",
                f"{moves.source} has no row or column for {first_few(lacking)}. Add a row of zeros for a zone that no "
                "animal leaves, or list the rule's zones in `zone`.",
            )
        factor = context.formula("factor", self.factor, Scope.ANIMAL)
        dying = context.formula("mortality", self.mortality, Scope.ANIMAL, "chance")
        zones = (zone for zone in context.zones_of(who) if zone in moves.rates)
        channels = [self._from(context, zone, who, factor, dying) for zone in zones]
        return [channel for channel in channels if channel]

    def _from(self, context: Context, zone: str, who: Group, factor: Expr, dying: Expr) -> Channel | None:
        moves = context.moves[context.path]
        rates = {other: rate for other, rate in moves.rates[zone].items() if other != zone and rate}
        leaving, staying = math.fsum(rates.values()), moves.rates[zone].get(zone, 0.0)
        if not self.is_continuous and max(leaving, leaving + staying - _TYPED_ROUNDING) > 1 + _ROUNDING:
            raise context.error(
                "rates",
                f"in {moves.source}, the chances from '{zone}' add up to {leaving + max(staying, 0):.4g}, which is "
                "more than 1. Moves are from each row's zone to each column's, and 5% is written 0.05.",
            )
        if staying and abs(leaving + staying - (not self.is_continuous)) > _TYPED_ROUNDING:
            cure = 'If they are chances a year, give the rule clock = "yearly".' * self.is_continuous
            context.warn(
                "rates",
                "has entries from a zone to itself, which are not used: the animals that do not move stay. "
                + (cure or "For deaths, add a death rule."),
            )
        if not rates:
            return None
        among = Destinations(tuple(rates), tuple(Number(rate / leaving) for rate in rates.values()))
        rate = factor * (leaving if self.is_continuous else min(leaving, 1.0))
        if not self.is_continuous and self.factor != 1:
            context.check_in_zone(zone, f"factor (times the chances from '{zone}')", rate, "chance")
        who = context.plan.compartments.where(who, zone=zone)
        losses = [] if dying == ZERO else [Die(LedgerEntry("death", self.label), chance=dying)]
        return self.channel(context, who, rate, *losses, Relocate("", among=among))
