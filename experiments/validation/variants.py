"""Copies of a scenario with other starting numbers, more animals, or other radii."""

from collections.abc import Mapping
from dataclasses import replace

from abm import Scenario
from abm.channels import CANDIDATE_FIELDS, Assignment, Channel, OnlySet, Plan, StartingGroup, radii, with_formulas
from abm.formulas import (
    ITSELF,
    ONE,
    ZERO,
    Averaged,
    Count,
    Expr,
    Here,
    MeanNearby,
    Near,
    Number,
    Variable,
    increment,
    rewrite,
)
from abm.scenario import fixed_inputs, value_of


def started(scenario: Scenario, counts: Mapping[int, int], values: Mapping[Variable, float] | None = None) -> Scenario:
    """A copy that starts with these numbers in these compartments, and none in any other; and with these variables."""
    plan, values = scenario.plan, values or {}
    lives = {
        name: replace(
            life,
            initial=tuple(
                StartingGroup(Number(float(counts[i])), {i: ONE})
                for i in plan.compartments.where(species=name)
                if i in counts
            ),
        )
        for name, life in plan.lives.items()
    }
    variables = plan.variables | {one: plan.variables[one]._replace(initial=Number(x)) for one, x in values.items()}
    change = f"started from {dict(counts)} and {dict(values)}"
    return _with_plan(scenario, replace(plan, lives=lives, variables=variables), change)


def magnified(scenario: Scenario, factor: float) -> Scenario:
    """Kurtz's scaling: every number of animals is multiplied by `factor`, and every rule reads counts divided by it.

    Variables keep their size, so what each animal's event adds to one is divided by the factor too.
    """

    def scaled(node: Expr) -> Expr | None:
        if node == ITSELF:
            return Averaged(Number(1 / factor), ITSELF.mean)
        if isinstance(node, Averaged):  # The exact side asks whether any animal is there, which needs whole animals.
            return replace(node, mean=rewrite(node.mean, scaled))
        return node * (1 / factor) if isinstance(node, Count | Near | Here) else None

    def shared(one: Assignment) -> Assignment:
        added = increment(one.value, one.target) if isinstance(one.target, Variable) else None
        return one if added is None else replace(one, value=one.target + added / factor)

    def more_often(channel: Channel) -> Channel:
        if not channel.who and channel.effects == (OnlySet(),):
            return channel
        rate = channel.rate if channel.each else channel.rate * factor
        return replace(channel, rate=rate, sets=tuple(map(shared, channel.sets)))

    plan = scenario.plan
    channels = [
        with_formulas(one, lambda formula: rewrite(formula, scaled), but=CANDIDATE_FIELDS) for one in plan.channels
    ]
    channels = list(map(more_often, channels))
    variables = {
        key: one._replace(initial=rewrite(one.initial, scaled), rate=one.rate and rewrite(one.rate, scaled))
        for key, one in plan.variables.items()
    }
    traits = {
        name: one._replace(initial=rewrite(one.initial, scaled), at_birth=rewrite(one.at_birth, scaled))
        for name, one in plan.traits.items()
    }
    lives = {
        name: replace(life, initial=tuple(one._replace(number=one.number * factor, key="") for one in life.initial))
        for name, life in plan.lives.items()
    }
    ranges = [one._replace(area_km2=one.area_km2 / factor) for one in plan.ranges]
    plan = replace(
        plan, lives=lives, ranges=ranges, start_checks=[], channels=channels, variables=variables, traits=traits
    )
    return _with_plan(scenario, plan, f"magnified by {factor!r}")


def radii_km(scenario: Scenario) -> list[float]:
    """The distances within which the scenario's animals count their neighbours. Empty if it is well mixed."""
    found = {float(value_of(radius, fixed_inputs(scenario))) for radius in radii(scenario.plan)}
    return sorted(found - {0.0}) if scenario.landscape.gridded else []


def with_reach(scenario: Scenario, factor: float) -> Scenario:
    """A copy with every radius multiplied by `factor`; 0 makes each zone well mixed. Animals move as before."""

    def scaled(node: Expr) -> Expr | None:
        if isinstance(node, Averaged):
            return replace(node, exact=rewrite(node.exact, scaled), mean=rewrite(node.mean, scaled))
        return (
            replace(node, radius=node.radius * factor if factor else ZERO)
            if isinstance(node, Near | MeanNearby)
            else None
        )

    channels = [with_formulas(one, lambda formula: rewrite(formula, scaled)) for one in scenario.plan.channels]
    return _with_plan(scenario, replace(scenario.plan, channels=channels), f"radii times {factor!r}")


def _with_plan(scenario: Scenario, plan: Plan, change: str) -> Scenario:
    return replace(scenario, plan=plan, alterations=(*scenario.alterations, change))
