"""Warnings about stages, starting ages and the ages of released animals."""

import math
from collections.abc import Iterator

from abm.channels.channel import Arrive
from abm.checks.central import CentralValues
from abm.demography.growth import demography
from abm.formulas.expressions import ZERO, Age, Input, leaves, reads
from abm.rules.life_cycle import Maturation


def stages(central: CentralValues) -> Iterator[str]:
    scenario = central.scenario
    rules = scenario.spec.rules
    for name, species in scenario.spec.species.items():
        left = {rule.stage[0] for rule in rules if isinstance(rule, Maturation) and rule.species == name}
        by_events = any(rule.kind == "event" for rule in rules)
        for stage in species.stages[:-1]:
            if stage.years is None and stage.rate is None and stage.name not in left and not by_events:
                yield f"no {name} ever leaves the stage '{stage.name}'. Give the stage its length in `years`."
        shares = [stage.share for stage in species.stages if stage.share is not None]
        total = sum(central.value(share) for share in shares)
        if "" in species.initial and 0 < total < 2 and abs(total - 1) > 0.025:
            yield (
                f"the shares of the stages of {name} add up to {total:.3g}, and are scaled to 1. A stage with no "
                "share starts empty."
            )


def _is_aged(central: CentralValues, species: str) -> bool:
    """Whether a rule tells the species' animals apart by age, where no stage says how old they are."""
    own = (one for one in central.live if one.who and central.plan.compartments[one.who[0]].species == species)
    return len(central.plan.lives[species].stages) == 1 and any(
        reads(x, Age) for one in own for x in (one.rate, one.weight)
    )


def founders(central: CentralValues) -> Iterator[str]:
    compartments = central.plan.compartments
    for name, life in central.plan.lives.items():
        for start in life.initial:
            number = central.value(start.number)
            drawn = any(isinstance(x, Input) and x.name in central.scenario.uncertain for x in leaves(start.number))
            if start.key and not drawn and abs(round(number) - number) > 0.05 * number:
                yield f"{start.key} is {number:g}, and is rounded to {math.floor(number + 0.5)} whole animals."
        present = [index for index in compartments.where(species=name) if central.numbers[index]]
        if life.initial_ages:
            least, most = map(central.value, life.initial_ages)
            for stage in dict.fromkeys(compartments[index].stage for index in present):
                span = life.stages[stage]
                if most < central.value(span.youngest) or (span.duration and least >= central.value(span.oldest)):
                    yield (
                        f"species.{name}.initial_ages is {least:g} to {most:g}, which no {stage} can be, so the "
                        "founders of that stage start at its nearest age. Widen it, or remove it."
                    )
        unstated = present and not life.states_ages and life.max_age is None and _is_aged(central, name)
        if unstated and demography(central.scenario).stable_ages(present[0]) is None:
            yield (
                f"the rules give {name} no stable age distribution, so every founder is aged 0. Give the species "
                "initial_ages."
            )


def releases(central: CentralValues) -> Iterator[str]:
    for key, rule in central.rules.items():
        if rule.kind != "supplementation" or rule.age is not None:
            continue
        for effect in (effect for one in central.channels(key) for effect in one.effects if isinstance(effect, Arrive)):
            if effect.age == ZERO and _is_aged(central, central.plan.compartments[effect.options[0]].species):
                yield f"{central.title(key)} releases animals aged 0, and other rules depend on age. Give it an `age`."
