"""A scenario's mean field as a model of the `deterministic` package."""

from abm import MeanField, Scenario, mean_field
from deterministic import Flow, Jumps, Map, System


def system_of(scenario: Scenario, field: MeanField | None = None) -> System:
    """The scenario's mean field in numbers of animals: a map if all its rules are yearly, and otherwise a flow.

    Pass `field` if it is already derived. Its `approximations` and `steady_approximations` say what is neglected.
    """
    field = field or mean_field(scenario)
    kind = Map if field.discrete else Flow
    return kind(field.equations, field.defaults, field.initial, scenario.name)


def jumps_of(scenario: Scenario, field: MeanField | None = None) -> Jumps:
    """The scenario as a well-mixed jump process. `ScenarioError` says why, if it is not one."""
    field = field or mean_field(scenario)
    events = [(rate, [change.get(x, 0) for x in field.variables]) for rate, change in field.events()]
    return Jumps(field.variables, events, field.defaults, field.initial)
