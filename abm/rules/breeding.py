"""Steps that apply to the births of every kind of rule: multipliers of breeding, and first-year mortality."""

from collections.abc import Iterator
from dataclasses import replace

from abm.channels.channel import BIRTHS, Arrive, Become, Channel, Die, Effect, GiveBirth, Move, Relocate
from abm.channels.compartments import FLOATER, MALE, NEWCOMER
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import NEWBORN, ONE, ZERO, Age, Averaged, Dependent, Expr, Rested, as_limit, call, reads
from abm.rules.context import Context, Multiplier


def with_breeding_factors(context: Context, channel: Channel) -> Iterator[Channel]:
    """Multiply a channel's births by every factor that applies, with one channel for each distinct product."""
    births = [effect for effect in channel.effects if isinstance(effect, GiveBirth)]
    if not births:
        yield channel
        return
    compartments, birth = context.plan.compartments, births[0]
    mated: Expr = ONE
    if birth.needs_mate and birth.mates is not None:
        mated = Averaged(as_limit(call("below", 0, birth.mates)), ONE, Approximation.MATES_FOUND)
    if birth.rest_years != ZERO:
        mated *= Rested()
    barren = compartments.where(status=(FLOATER, NEWCOMER)) + (() if birth.by_males else compartments.where(sex=MALE))
    factors = [Multiplier("", barren, ZERO), *context.breeding_factors]
    for factor, who in replace(context, path=channel.key).scaled_by(channel.who, mated, factors).items():
        if len(channel.effects) == 1:
            yield replace(channel, who=who, rate=channel.rate * factor)
            continue
        effects = (replace(one, chance=one.chance * factor) if one in births else one for one in channel.effects)
        if possible := tuple(effect for effect in effects if effect.chance != ZERO):
            yield replace(channel, who=who, effects=possible)


def with_first_year(context: Context, channels: list[Channel]) -> Iterator[Channel]:
    """Young that are born at the instant of a yearly rule would miss it, and be a year old when they first met it.

    Where animals have ages, the rule therefore gets a second channel, which meets those young just after their birth.
    """
    compartments = context.plan.compartments
    natural = [one for one in channels if one.who and not (one.management or one.is_transition)]
    by_age = {compartments[one.who[0]].species for one in natural if reads(one.rate, Age, Dependent)}
    maturing = (one for one in (*context.plan.channels, *natural) if one.clock == "continuous")
    left_at_a_rate = {
        index for one in maturing if any(isinstance(x, Become) and x.stage for x in one.effects) for index in one.who
    }
    born_yearly = {
        compartments[one.who[0]].species for one in natural if one.clock == "yearly" and one.only_brings_young
    }
    stages: dict[tuple[str, str], bool] = {}  # Each stage that young enter on a date: is their first year covered?
    for channel in (channel for channel in channels if channel.clock != "continuous"):
        for effect in channel.effects:
            if isinstance(effect, GiveBirth):
                key = compartments[channel.who[0]].species, effect.stage
                stages[key] = stages.get(key, False) or effect.covers_first_year
            elif isinstance(effect, Arrive) and effect.entry == BIRTHS:
                stages.setdefault(
                    (compartments[effect.options[0]].species, compartments[effect.options[0]].stage), False
                )

    def meets_newborns(channel: Channel, index: int) -> bool:
        species, _, stage, *_ = compartments[index]
        if (species, stage) not in stages:
            return False
        life = context.plan.lives[species]
        duration, of_age = life.stages[stage].duration, reads(channel.rate, Age)
        for_the_young = of_age or len({compartments[i].stage for i in channel.who}) < len(life.stages)
        if channel.clock == "dated" and not for_the_young:
            return False  # Dated rules keep the order of the file.
        return (
            duration is not None or index in left_at_a_rate or of_age or (len(life.stages) == 1 and species in by_age)
        )

    for channel in channels:
        young = tuple(index for index in channel.who if _is_scheduled_fate(channel) and meets_newborns(channel, index))
        if covered := [i for i in young if stages[compartments[i].species, compartments[i].stage]]:
            _warn_if_skipped(context, channel, covered[0], born_yearly)
        if young := tuple(index for index in young if index not in covered):
            if older := tuple(index for index in channel.who if index not in young):
                yield replace(channel, who=older)
            yield replace(channel, who=young, rate=call("gate", 1 - NEWBORN, channel.rate))
            yield replace(channel, who=young, rate=call("gate", NEWBORN, channel.rate), for_newborns=True)
        else:
            yield channel


def _is_scheduled_fate(channel: Channel) -> bool:
    """Whether it is each animal's chance, on a date, of dying or moving."""
    kinds: tuple[type[Effect], ...] = (Die, Move, Relocate)
    scheduled = channel.each and channel.clock != "continuous" and not (channel.ceiling or channel.is_migration)
    return scheduled and all(isinstance(effect, kinds) for effect in channel.effects)


def _warn_if_skipped(context: Context, channel: Channel, index: int, born_yearly: set[str]) -> None:
    compartments = context.plan.compartments
    if (one := compartments[index]).species not in born_yearly:
        return
    duration = context.plan.lives[one.species].stages[one.stage].duration
    if (
        channel.clock == "yearly"
        and duration is not None
        and all(compartments[i].stage == one.stage for i in channel.who)
    ):
        replace(context, path=channel.key).warn(
            "",
            f"({channel.name}) skips animals born at the new year, because the birth rule's `survival` stands for "
            f"their first year. Remove `survival`, or multiply it by the chance of surviving this rule.",
            call("at_most", duration, 1),
        )
