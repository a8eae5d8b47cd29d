"""The compartment that an animal enters when it is born, matures, changes state, moves or claims a home range."""

from functools import lru_cache

from abm.channels.channel import Become, Claim, Effect, GiveBirth, Relocate
from abm.channels.compartments import FLOATER, HOLDER, NEWCOMER, RESIDENT, States
from abm.channels.plan import Plan
from abm.formulas.expressions import ZERO, Expr

_remembered = lru_cache(maxsize=4096)  # The Mesa engine asks at every event.


@_remembered
def range_of(plan: Plan, index: int) -> int:
    """The home-range rule that covers a compartment, or -1."""
    return next((number for number, ranges in enumerate(plan.ranges) if index in ranges.group), -1)


@_remembered
def once_claimed(plan: Plan, index: int) -> int:
    """A floater's compartment when it holds a range. Founders start as floaters, with the families of holders."""
    return destination(plan, index, Claim())


def destination(plan: Plan, index: int, effect: Become | Relocate | Claim) -> int:
    compartments, one = plan.compartments, plan.compartments[index]
    if isinstance(effect, Relocate):
        return released(plan, index, effect.zone)
    if isinstance(effect, Claim):
        return compartments.changed(index, status=HOLDER) if one.status == FLOATER else index
    traits = {"stage": effect.stage or one.stage, "status": effect.status or one.status} | dict(effect.states)
    target = compartments.changed(index, **traits)
    if compartments[target].status == HOLDER and range_of(plan, target) != range_of(plan, index):
        return compartments.changed(target, status=FLOATER)
    return target


def ends_in(plan: Plan, index: int, effect: Effect) -> int:
    """Where the effects that follow this one meet its subject. None follows a move whose end is not yet known."""
    is_fixed = isinstance(effect, Become | Claim) or (isinstance(effect, Relocate) and not effect.among)
    return destination(plan, index, effect) if is_fixed else index  # type: ignore[arg-type]


@_remembered
def grown(plan: Plan, index: int) -> int:
    """Where a stage of fixed duration leads. Any other stage leads to itself."""
    one = plan.compartments[index]
    life = plan.lives[one.species]
    return (
        index
        if life.stages[one.stage].duration is None
        else destination(plan, index, Become(life.next_stage(one.stage)))
    )


@_remembered
def walked(plan: Plan, index: int, zone: str) -> int:
    """After a walk to another cell, in this zone."""
    status = plan.compartments[index].status
    return plan.compartments.changed(index, zone=zone, status=FLOATER if status == HOLDER else status)


def released(plan: Plan, index: int, zone: str) -> int:
    """After it is carried to this zone, or migrates there."""
    return plan.compartments.changed(index, zone=zone, status=NEWCOMER)


@_remembered
def newborn(plan: Plan, mother: int, stage: str, sex: str, states: States = ()) -> int:
    """Before it takes any state from its mother."""
    one = plan.compartments[mother]
    traits = dict(plan.compartments.first_states(one.species)) | dict(states)
    return plan.compartments.changed(mother, stage=stage, sex=sex if one.sex else "", status=RESIDENT, **traits)


def inherited_states(plan: Plan, mother: int, birth: GiveBirth) -> tuple[Become, ...]:
    """The states that a mother may pass on, each with its chance."""
    one = plan.compartments[mother]
    values = plan.lives[one.species].states
    return tuple(
        Become(states=((axis, value),), chance=values[axis][value].from_mother)
        for axis, value in one.states
        if values[axis][value].from_mother != ZERO and axis not in dict(birth.states)
    )


@_remembered
def state_ends(plan: Plan, index: int) -> dict[str, tuple[Expr, Become]]:
    """By axis, for a compartment's states that last a set time: that time, and the change that ends it."""
    one = plan.compartments[index]
    values = {axis: plan.lives[one.species].states[axis][value] for axis, value in one.states}
    return {axis: (own.years, Become(states=((axis, own.then),))) for axis, own in values.items() if own.years}
