"""The variables of the park and its zones in the mean field. Only those that some animal's rate depends on are kept."""

import math
from collections.abc import Iterable, Iterator

from abm.channels.channel import CHANGES, Channel, OnlySet
from abm.channels.plan import Plan
from abm.demography.fluxes import Event, Flux, Fluxes
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import ONE, Count, Draw, Expr, Variable, call, distinct_leaves, increment, reads

_OWN_RATE = Channel("variables", "own rate", (), ONE, ())


def _counted(formulas: Iterable[Expr]) -> set[int]:
    return {index for leaf in distinct_leaves(formulas) if isinstance(leaf, Count) for index in leaf.group}


def variable_fluxes(plan: Plan, fluxes: Fluxes, of_animals: list[Flux]) -> tuple[list[int], list[Flux]]:
    """The places of the variables that the animals depend on, directly or through others; and their changes."""
    kept: dict[Variable, list[Flux]] = {}
    read = _counted(flux.change for flux in of_animals) if plan.variables else set()
    while wanted := [one for one, place in fluxes.places.items() if place in read and one not in kept]:
        kept |= {variable: list(_changes(plan, fluxes, variable)) for variable in wanted}
        read |= _counted(flux.change for variable in wanted for flux in kept[variable])
    return sorted(map(fluxes.places.__getitem__, kept)), [flux for own in kept.values() for flux in own]


def _changes(plan: Plan, fluxes: Fluxes, variable: Variable) -> Iterator[Flux]:
    own, place = plan.variables[variable], fluxes.places[variable]
    if reads(own.initial, Draw):
        fluxes.neglected[Approximation.MEAN_VARIABLES] = None
    if own.rate is not None:
        yield Flux(_OWN_RATE, CHANGES, place, fluxes.mean(own.rate, -1))
    for event in fluxes.events:
        for one in event.channel.sets:
            if isinstance(one.target, Variable) and fluxes.mean(one.target, event.subject) == Count((place,)):
                yield Flux(event.channel, CHANGES, place, _by_events(fluxes, event, one.target, one.value))


def _by_events(fluxes: Fluxes, event: Event, target: Expr, value: Expr) -> Expr:
    """What each event adds is added as often as they come. Any other value is assigned once at most on a date."""
    acts = event.rate * (1 - math.prod((1 - effect.chance for effect in event.effects), start=ONE))
    added, is_continuous = increment(value, target), event.channel.clock == "continuous"
    of_the_park = event.subject < 0 and event.effects == (OnlySet(),)
    if reads(value, Draw) or (is_continuous if of_the_park else added is None):
        fluxes.neglected[Approximation.MEAN_VARIABLES] = None
    if added is not None:
        return acts * fluxes.mean(added, event.subject)
    # The subjects of each compartment have an event of their own here, and share the one assignment.
    everyone = sum((one.rate for one in fluxes.events if one.channel is event.channel), start=0 * ONE)
    return (acts if is_continuous else acts / call("max", 1, everyone)) * fluxes.mean(value - target, event.subject)
