"""The `catastrophe` rule: floods, tsunamis and other rare events."""

import math
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from abm.channels.channel import Channel, Die, LedgerEntry, OnlySet, Schedule
from abm.channels.plan import CatastropheDraw
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import ONE, ZERO, Averaged, Expr, Group, Input, Layer, Number, ZoneInput, call
from abm.inputs.spec import Spec
from abm.inputs.value_types import Formula
from abm.rules.base import Rule
from abm.rules.context import Context, Scope


class Victims(Spec):
    """How hard a catastrophe hits one group, where its footprint is 1."""

    who: str
    """The group, such as "rhino" or "rhino.calf"."""
    mortality: Formula = 0.0
    """The chance of dying."""
    breeding: Formula = 1.0
    """Breeding is multiplied by this for the whole of that calendar year."""


class Catastrophe(Rule):
    """It strikes at most once a year. In formulas, its `name` is 1 in those years and 0 in the others."""

    kind: Literal["catastrophe"]
    frequency: Formula
    """The chance that it strikes in a year."""
    victims: Annotated[list[Victims], Field(max_length=50)]
    """Whom it harms."""
    footprint: Formula = 1.0
    """Its strength from 0 to 1 across the map, from layers."""
    radius_km: Formula | None = None
    """If given, each strike reaches only this far from a random point of the habitat."""
    season: Annotated[float, Field(ge=0, lt=1)] = 0.5
    """When it strikes, as a fraction of the year."""
    each_zone: bool = False
    """Whether it strikes each zone on its own, with that `frequency`, and not the whole park at once."""

    def enter(self, context: Context) -> Context:
        return super().enter(context).on_dates((Number(self.season),))

    def _strength(self, context: Context) -> Expr:
        strength = context.names[self.label] * context.formula("footprint", self.footprint, Scope.PLACE, "chance")
        if self.radius_km is not None:
            context.needs_map("radius_km")
            if self.each_zone:
                raise context.error("radius_km", "give either this or each_zone, and not both.")
            reach = call("square", context.formula("radius_km", self.radius_km, Scope.FIXED))
            east, north = (call("square", Layer(f"{axis}_km") - Input(f"{self.label} {axis}")) for axis in "xy")
            share = call("min", 1, reach * (math.pi / sum(context.plan.zone_km2.values())))
            strength *= Averaged(call("at_most", east + north, reach), share, Approximation.DISC_INSIDE)
        return call("gate", context.active, strength)

    def _harms(self, context: Context, key: str) -> list[tuple[Group, Expr]]:
        contexts = (replace(context, path=f"{context.path}.victims[{i}]") for i in range(1, len(self.victims) + 1))
        return [
            (own.group("who", victims.who), own.formula(key, getattr(victims, key), Scope.ANIMAL, "chance"))
            for victims, own in zip(self.victims, contexts, strict=True)
        ]

    def breeding_factors(self, context: Context) -> list[tuple[Group, Expr]]:
        strength = self._strength(context)
        return [(who, 1 - strength * (1 - factor)) for who, factor in self._harms(context, "breeding") if factor != ONE]

    def channels(self, context: Context) -> list[Channel]:
        zones = list(context.plan.zone_km2) if self.each_zone else [""]
        strikes = {zone: ZoneInput(self.label).of(zone) if zone else Input(self.label) for zone in zones}
        for zone, strike in strikes.items():
            frequency = replace(context, zone=zone or None).formula("frequency", self.frequency, Scope.TIME, "chance")
            chance = call("gate", context.active, frequency)
            context.plan.catastrophes.append(CatastropheDraw(strike.name, chance, self.radius_km is not None))
        strength, die = self._strength(context), Die(LedgerEntry("death", self.label))
        schedule = Schedule((Input("start_year") + self.season,), Number(1.0), f"dates of {context.path}")
        deadly = [(who, mortality) for who, mortality in self._harms(context, "mortality") if mortality != ZERO]
        if (self.set or self.cost is not None) and not deadly:
            return [
                self.channel(context, (), strike, OnlySet(), each=False, clock="dated", schedule=schedule, zone=zone)
                for zone, strike in strikes.items()
            ]
        return [
            self.channel(context, who, strength * mortality, die, clock="dated", schedule=schedule)
            for who, mortality in deadly
        ]
