"""Warnings about rules that can never apply to an animal, or that never fired."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from abm.channels.channel import Become, GiveBirth, Kill, Move
from abm.checks.central import CentralValues
from abm.errors import ScenarioError
from abm.rules.crowding import Crowding


def unreachable(central: CentralValues) -> Iterator[str]:
    compartments = central.plan.compartments
    for key in central.rules:
        channels = central.channels(key)
        victims = [one.victims.group for channel in channels for one in channel.effects if isinstance(one, Kill)]
        subjects = () if not all(one.who for one in channels) else tuple(i for one in channels for i in one.who)
        if subjects and central.possible.isdisjoint(subjects):
            yield _never_meets(central, key, compartments.label(subjects[0]))
        elif missing := [group for group in victims if central.possible.isdisjoint(group)]:
            yield _never_meets(central, key, compartments.label(missing[0][0]))
        elif subjects and (reason := _outside_ages(central, key, subjects)):
            yield f"{central.title(key)} can never meet an animal: {reason}."
    for key, through in central.plan.modifies.items():
        if not through:
            lacks = "crowding or territory rule" if central.rules[key].kind == "habitat" else "rule that brings young"
            what = "the breeding of " * (central.rules[key].kind == "catastrophe")
            yield f"{central.title(key)} has no effect on {what}its animals, since they have no {lacks}. Add one."


def _never_meets(central: CentralValues, key: str, group: str) -> str:
    return (
        f"{central.title(key)} can never meet an animal such as {group}: none starts there, and no rule leads there. "
        "Check its stage, sex, state, zone and status, and the species' `initial`."
    )


def _outside_ages(central: CentralValues, key: str, subjects: tuple[int, ...]) -> str:
    rule, compartments = central.rules[key], central.plan.compartments
    least, most = (central.value(getattr(rule, name, None)) for name in ("from_age", "below_age"))
    if math.isnan(least) and math.isnan(most):
        return ""
    species = compartments[subjects[0]].species
    life = central.plan.lives[species]
    if most <= (0 if math.isnan(least) else least):
        return f"below_age is {most:g}" + f", and from_age is {least:g}" * (not math.isnan(least))
    if least >= central.value(life.max_age):
        return f"from_age is {least:g}, and max_age is {central.value(life.max_age):g}"
    own = (one for one in central.plan.channels if one.who and compartments[one.who[0]].species == species)
    entered = {one.stage for channel in own for one in channel.effects if isinstance(one, Become | GiveBirth)}
    if not entered <= {"", next(iter(life.stages))}:  # A stage is then entered at any age.
        return ""
    spans = [life.stages[compartments[index].stage] for index in subjects]
    youngest = min(central.value(span.youngest) for span in spans)
    oldest = max(central.value(span.oldest) if span.duration else math.inf for span in spans)
    if most <= youngest:
        return f"below_age is {most:g}, and its stage starts at age {youngest:g}"
    return f"from_age is {least:g}, and its stage ends at age {oldest:g}" if least >= oldest else ""


def fired_by_rule(central: CentralValues, firings: Mapping[str, int]) -> dict[str, int]:
    """A rule that only multiplies breeding or a capacity has the events of the rules that it acts through."""

    def fired(key: str) -> int:
        return firings[key] if key in firings else sum(map(fired, central.plan.modifies.get(key, ())))

    return {key: fired(key) for key in central.rules}


def never_fired(central: CentralValues, fired: Mapping[str, int], runs: str) -> Iterator[str]:
    """The rules that had no event although nothing in the scenario rules one out. `runs` says in how many."""
    if idle := [key for key in central.rules if not fired[key] and not is_off(central, key)]:
        it, its = ("they", "their") if len(idle) > 1 else ("it", "its")
        text = (
            f"{central.titles(idle)} never fired in {runs}. If {it} should have, check {its} rate, ages and dates, and "
            f"that {its} animals exist on those dates."
        )
        if (past := central.scenario.past) and central.scenario.changed_since_past:
            text += f" A changed value acts only from {central.scenario.spec.start_year + past.whole_years}."
        yield text


def is_off(central: CentralValues, key: str) -> bool:
    through = central.plan.modifies.get(key, ())
    return all(one.key != key for one in central.live) and all(is_off(central, other) for other in through)


def is_always_off(central: CentralValues, key: str) -> bool:
    """Whether a rule is off, and no option turns it on."""
    scenario = central.scenario
    options = []
    for values in scenario.spec.options.values():
        with suppress(ScenarioError):
            options.append(scenario.with_parameters(**values))
    return is_off(central, key) and all(is_off(CentralValues(option), key) for option in options)


def may_rest(central: CentralValues, key: str) -> bool:
    """Whether it is ordinary for a rule to show no events: a ceiling may not be reached, and an engine that only
    counts a species does not move it."""
    rule, effects = central.rules[key], [effect for one in central.channels(key) for effect in one.effects]
    return (isinstance(rule, Crowding) and rule.target == "ceiling") or all(isinstance(one, Move) for one in effects)
