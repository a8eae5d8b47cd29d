"""The `transition` rule: a change of state, or of variables alone."""

from dataclasses import replace
from typing import Literal

from abm.channels.channel import Become, Channel, OnlySet
from abm.formulas.expressions import Variable
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context
from abm.rules.management import TakingRule, numbers_by_zone


class Transition(TakingRule):
    """Chosen animals take a state, or have variables set. On the yearly and dated clocks, a rule with neither `rate`
    nor `number` applies to them all. A yearly one is no rival to death: it applies to the survivors."""

    kind: Literal["transition"]
    species: str = ""
    """Without it, the rule only sets the variables of the park, or of each zone. `rate` is then how often it does."""
    to: str | None = None
    """The state that the animals take. Those that have it already are passed over, unless `state` names it. But a
    `rate` meets them too if the state lasts for a set time, and that time starts afresh."""

    def channels(self, context: Context) -> list[Channel]:
        if self.to is None and not self.set and self.cost is None:
            raise context.error("to", "say which state the animals take, or which variables to `set`.")
        if self.rate is None and self.number is None and not self.is_continuous:
            return self.model_copy(update={"rate": 1.0}).channels(context)
        return self._of_animals(context) if self.species else self._of_park(context)

    def _of_animals(self, context: Context) -> list[Channel]:
        who = self.who(context)
        if self.to is None:
            channels = self.take(context, who, OnlySet())
        else:
            if self.to in context.plan.lives[self.species].stages:
                raise context.error("to", f"'{self.to}' is a stage, and not a state. Use a maturation rule.")
            axis = context.axis_of("to", self.to, self.species)
            is_timed = context.plan.lives[self.species].states[axis][self.to].years is not None
            if self.to not in (self.state or ()) and not (is_timed and self.number is None):
                who = tuple(index for index in who if context.plan.compartments[index].traits[axis] != self.to)
            elif self.state == [self.to] and not (is_timed or self.set):
                raise context.error("to", f"the animals are '{self.to}' already. `state` is the one that they leave.")
            channels = self.take(context, who, Become(states=((axis, self.to),)))
        is_managed = self.animals is not None or self.cost is not None
        return [replace(one, management=is_managed or not one.each) for one in channels]

    def _of_park(self, context: Context) -> list[Channel]:
        of_animals = {*AnimalRule.model_fields, "to", "risk", "animals"} - {*TimedRule.model_fields}
        if self.each_zone or any(context.names.get(name) == Variable(name, None) for name in self.set):
            of_animals.remove("zone")
        if misplaced := self.model_fields_set & of_animals:
            raise context.error(min(misplaced), "this key needs `species`, to say which animals are meant.")
        key, times = ("rate", self.rate) if self.number is None else ("number", self.number)
        if times is None or (self.rate is not None and self.number is not None):
            raise context.error(
                "", 'say how often it acts: give either a `rate`, or dates in `at`, or clock = "yearly".'
            )
        zones = list(context.zones or context.plan.zone_km2) * self.each_zone
        return [
            self.channel(context, (), rate, OnlySet(), each=False, management=True, zone=zone, in_turn=self.each_zone)
            for zone, rate in numbers_by_zone(context, key, times, zones).items()
        ]
