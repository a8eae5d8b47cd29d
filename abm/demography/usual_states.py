"""The states that a life table allows for: those that animals come to when none of them starts in any other.

So a disease that only the ill can pass on is left out, and a state that animals take at a rate of their own is not.
"""

from functools import lru_cache

from abm.channels.channel import Become, Channel, GiveBirth
from abm.channels.plan import reads_time
from abm.formulas.expressions import ZERO, Count, Expr, Here, Input, Near, Number, Variable, rewrite
from abm.scenario.scenario import Scenario


@lru_cache(maxsize=8)
def usual_compartments(scenario: Scenario) -> frozenset[int]:
    plan, compartments = scenario.plan, scenario.plan.compartments
    reached = {(name, state) for name in plan.lives for state in compartments.first_states(name)}
    channels = [one for one in plan.channels if one.who and not one.management and _keeps_on(one)]
    while True:
        usual = frozenset(
            i for i, one in enumerate(compartments) if all((one.species, x) in reached for x in one.states)
        )
        found = {(name, (axis, plan.lives[name].states[axis][value].then)) for name, (axis, value) in reached}
        for channel in channels:
            states = [x for one in channel.effects if isinstance(one, Become | GiveBirth) for x in one.states]
            if states and not usual.isdisjoint(channel.who) and _rate_among(scenario, channel.rate, usual) != ZERO:
                found |= {(compartments[channel.who[0]].species, state) for state in states}
        if found <= reached:
            return usual
        reached |= found


def _keeps_on(channel: Channel) -> bool:
    return channel.schedule is None or channel.schedule.every != ZERO or len(channel.schedule.dates) > 2


def _rate_among(scenario: Scenario, rate: Expr, usual: frozenset[int]) -> Expr:
    """At the central parameters and the variables' first values, if there are no animals but these."""
    values = scenario.parameters

    def known(node: Expr) -> Expr | None:
        if isinstance(node, Count | Near | Here):
            return ZERO if usual.isdisjoint(node.group) else None
        if isinstance(node, Variable):
            first = next(one for key, one in scenario.plan.variables.items() if key.name == node.name)
            return rewrite(first.initial, known)
        return Number(values[node.name]) if isinstance(node, Input) and node.name in values else None

    return rewrite(rate, known)


def usual_counterpart(scenario: Scenario, index: int) -> int:
    """The compartment that stands for this one in a life table."""
    compartments = scenario.plan.compartments
    if index in usual_compartments(scenario):
        return index
    return compartments.changed(index, **dict(compartments.first_states(compartments[index].species)))


def states_assumed(scenario: Scenario, species: str) -> str:
    """What det-r takes of a species' states and of the variables, as a sentence; or nothing if there are none."""
    plan, clauses = scenario.plan, []
    usual = [plan.compartments[i] for i in usual_compartments(scenario) if plan.compartments[i].species == species]
    for axis, values in plan.lives[species].states.items():
        own = [f"'{value}'" for value in values if any(one.traits[axis] == value for one in usual)]
        moving = f"animals pass between {', '.join(own[:-1])} and {own[-1]} as the rules say"
        clauses.append(moving if own[1:] else f"every animal is {own[0]}")
    if plan.variables or plan.traits:
        clauses.append("the variables keep their starting values")
    if reads_time(plan):
        clauses.append("seasonal rates are at their mean over the year")
    return f"It assumes that {', and that '.join(clauses)}." if clauses else ""
