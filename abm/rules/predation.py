"""Predators, their prey, and the young that kills bring."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from abm.channels.channel import Channel, GiveBirth, Kill, LedgerEntry
from abm.formulas.expressions import ONE, ZERO, Expr, Group, Habitat, Input, Near, call, made_of, total
from abm.inputs.spec import Spec
from abm.inputs.value_types import Formula
from abm.rules.base import AnimalRule
from abm.rules.context import Context, Scope
from abm.rules.litters import BreedingRule


class Prey(Spec):
    """One kind of prey."""

    who: str
    """The group, such as "rhino.calf"."""
    attack_km2: Formula
    """The area that a predator clears of this prey in a year of searching."""
    handling_years: Formula = 0.0
    """Time spent on each kill. 0 gives Holling's type I response, and more gives type II."""
    cover: Formula = 0.0
    """The share of attacks that cover prevents. A map layer is read at the prey's cell."""
    conversion: Formula = 0.0
    """The chance that a kill brings the predator a litter."""

    def encounters(self, context: Context) -> tuple[Near, Expr]:
        """The prey within reach, and the kills a year of a predator that did nothing but search for them."""
        exposure = 1 - context.formula("cover", self.cover, Scope.MAP, "chance")
        even = made_of(exposure, Input)
        near = context.near(context.group("who", self.who), ONE if even else exposure)
        attack = context.formula("attack_km2", self.attack_km2, Scope.PLACE)
        return near, attack * (exposure if even else ONE) / Habitat() * near


class Predation(BreedingRule):
    """The rule's animals hunt within `radius_km`. With e = attack * (1 - cover) * density for each prey, a predator
    kills that prey at e / (1 + other_food + the sum of e * handling over all prey)."""

    kind: Literal["predation"]
    prey: Annotated[list[Prey], Field(min_length=1, max_length=20)]
    """The prey, which share the predator's time."""
    other_food: Formula = 0.0
    """Time spent on food that is not simulated, for each unit of time spent searching."""
    other_food_litters: Formula = 0.0
    """Litters that such food brings, for each year spent searching."""

    def breeding_ages(self, context: Context) -> list[tuple[Group, Expr]]:
        breeds = self.other_food_litters or any(prey.conversion for prey in self.prey)
        return super().breeding_ages(context) if breeds else []

    def is_act(self, channel: Channel) -> bool:
        return isinstance(channel.effects[0], Kill)

    def channels(self, context: Context) -> list[Channel]:
        predators = self.who(context)
        contexts = [replace(context, path=f"{context.path}.prey[{i}]") for i in range(1, len(self.prey) + 1)]
        meals = [
            (*prey.encounters(own), own.formula("handling_years", prey.handling_years, Scope.PLACE))
            for prey, own in zip(self.prey, contexts, strict=True)
        ]
        busy = [encounters * handling for _, encounters, handling in meals]
        elsewhere = 1 + context.formula("other_food", self.other_food, Scope.ANIMAL)
        channels = []
        for i, (near, encounters, handling) in enumerate(meals):
            # This form names each density once, which keeps the hazard's upper bound tight.
            rate = call("saturate", encounters / (elsewhere + total(busy[:i] + busy[i + 1 :])), handling)
            conversion = contexts[i].formula("conversion", self.prey[i].conversion, Scope.ANIMAL, "chance")
            young = [] if conversion == ZERO else [self.give_birth(context, predators, conversion)]
            channels.append(
                self.channel(context, predators, rate, Kill(near, LedgerEntry("death", self.label)), *young)
            )
        litters = context.formula("other_food_litters", self.other_food_litters, Scope.ANIMAL)
        if litters != ZERO:
            rate = litters / (elsewhere + total(busy))
            channels.append(self.channel(context, predators, rate, self.give_birth(context, predators)))
        if not any(isinstance(effect, GiveBirth) for channel in channels for effect in channel.effects):
            for key in sorted(
                self.model_fields_set & (BreedingRule.model_fields.keys() - AnimalRule.model_fields.keys())
            ):
                context.warn(key, "has no effect, since no kill brings young. Give the prey a `conversion`.")
        else:
            self.warn_if_young_breed(context)
        return channels
