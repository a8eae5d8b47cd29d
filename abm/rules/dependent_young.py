"""What every other rule means for young that depend on their mother."""

from collections.abc import Iterator
from dataclasses import replace

from abm.channels.channel import Channel, Claim, Die, Effect, GiveBirth, LoseYoung, Move, Relocate
from abm.channels.plan import Plan, has_dependent_young
from abm.formulas.expressions import Dependent


def with_dependent_young(plan: Plan, channels: list[Channel]) -> Iterator[Channel]:
    """They neither breed, move nor claim ground on their own, and they share the risks of their mother's journey."""
    species = {plan.compartments[one.who[0]].species for one in channels if has_dependent_young([one])}
    independent = 1 - Dependent()
    for channel in channels:
        if not channel.who or plan.compartments[channel.who[0]].species not in species:
            yield channel
        elif (channel.birth and channel.only_brings_young) or any(map(_moves, channel.effects)):
            rate, weight = channel.rate, channel.weight
            rate, weight = (independent * rate, weight) if channel.each else (rate, independent * weight)
            yield replace(channel, rate=rate, weight=weight, effects=tuple(_with_shared_risk(channel.effects)))
        else:
            effects = (
                replace(one, chance=one.chance * independent) if isinstance(one, GiveBirth) else one
                for one in channel.effects
            )
            yield replace(channel, effects=tuple(effects))


def _moves(effect: Effect) -> bool:
    return isinstance(effect, Move | Relocate | Claim) or (isinstance(effect, Die) and effect.entry.kind == "departure")


def _with_shared_risk(effects: tuple[Effect, ...]) -> Iterator[Effect]:
    for place, effect in enumerate(effects):
        yield effect
        if isinstance(effect, Die) and any(map(_moves, effects[place + 1 :])):
            yield LoseYoung(effect.chance, effect.entry)
