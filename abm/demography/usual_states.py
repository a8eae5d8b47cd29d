"""The states that a life table allows for: those that animals come to when none of them starts in any other.

So a disease that only the ill can pass on is left out, and a state that animals take at a rate of their own is not.
"""

from functools import lru_cache

from abm.channels.channel import Become, Channel, GiveBirth
from abm.channels.compartments import Compartments
from abm.channels.plan import reads_time
from abm.formulas.expressions import ZERO, Count, Expr, Here, Input, Near, Number, Variable, ZoneInput, rewrite
from abm.scenario.scenario import Scenario

_MOST_TABLED = 100  # In a zone. A life table's cost grows as the cube of this.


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
        if isinstance(node, ZoneInput):
            own = (values.get(node.of(zone).name) for zone in scenario.plan.zone_km2)
            return ZERO if all(value == 0 for value in own) else None
        if isinstance(node, Variable):
            first = next(one for key, one in scenario.plan.variables.items() if key.name == node.name)
            return rewrite(first.initial, known)
        return Number(values[node.name]) if isinstance(node, Input) and node.name in values else None

    return rewrite(rate, known)


@lru_cache(maxsize=8)
def tabled_compartments(scenario: Scenario) -> frozenset[int]:
    """The usual ones; or, for a species that has too many of those to solve for, only those of its first states."""
    compartments, usual, found = scenario.plan.compartments, usual_compartments(scenario), set[int]()
    for species in scenario.species:
        own = usual.intersection(compartments.where(species=species))
        is_large = len(own) > _MOST_TABLED * len(scenario.plan.zone_km2)
        found.update(
            compartments.where(species=species, **dict(compartments.first_states(species))) if is_large else own
        )
    return frozenset(found)


def counterpart_among(kept: frozenset[int], compartments: Compartments, index: int) -> int:
    """The compartment that stands for this one, where only some are kept."""
    if index in kept:
        return index
    return compartments.changed(index, **dict(compartments.first_states(compartments[index].species)))


def states_assumed(scenario: Scenario, species: str) -> str:
    """What det-r takes of a species' states and of the variables, as a sentence; or nothing if there are none."""
    plan, clauses = scenario.plan, []
    usual = [plan.compartments[i] for i in tabled_compartments(scenario) if plan.compartments[i].species == species]
    axes = plan.lives[species].states.items()
    values = [[f"'{x}'" for x in own if any(one.traits[axis] == x for one in usual)] for axis, own in axes]
    if fixed := [own[0] for own in values if len(own) == 1]:
        clauses.append(f"every animal is {' and '.join(fixed)}")
    if changing := [f"between {', '.join(own[:-1])} and {own[-1]}" for own in values if len(own) > 1]:
        clauses.append(f"animals pass {', and '.join(changing)} as the rules say")
    if plan.variables.keys() - plan.estimates.keys() or plan.traits:
        clauses.append("the variables keep their starting values")
    if reads_time(plan):
        clauses.append("seasonal rates are at their mean over the first year")
    return f"It assumes that {', and that '.join(clauses)}." if clauses else ""
