"""A slider for each parameter. A scenario gives no ranges, so they are worked out from its values."""

import math

from abm import Scenario
from abm.formulas import Input
from experiments.live.model import ViewSettings, input_name

_REACH = 3  # times the value
_REACH_FROM_ZERO = 10.0


def inputs(subject: ViewSettings, in_force: dict[str, float]) -> dict[str, object]:
    """SolaraViz's `model_params`: the arguments of a `LiveModel`. Labels give the values of the run that is on show."""
    scenario = subject.scenario
    sliders = {
        input_name(name): {"type": "SliderFloat", "label": f"{name} = {in_force[name]:g}", "value": value}
        | span(scenario, name)
        for name, value in scenario.parameters.items()
        if "." not in name  # The cells of a table of sites are too many for sliders.
    }
    return {"subject": subject, "seed": {"type": "InputText", "label": "Seed", "value": str(subject.seed)}, **sliders}


def span(scenario: Scenario, name: str) -> dict[str, float]:
    """From 0 to three times the value, to three figures; but a chance ends at 1, and a date stays near the run."""
    value, spec = scenario.parameters[name], scenario.spec
    if any(Input(name) in one.schedule.dates for one in scenario.plan.channels if one.schedule):
        first, last = min(value, spec.start_year), max(value, spec.start_year + spec.years)
        return {"min": math.floor(first), "max": math.ceil(last), "step": 1 if value % 1 == 0 else 0.01}
    reach = _REACH * abs(value) or _REACH_FROM_ZERO
    if name in scenario.uncertain:
        reach = max(reach, *(abs(scenario.uncertain[name].quantile(share)) for share in (0.01, 0.99)))
    if any(check.value == Input(name) and check.domain in ("chance", "correlation") for check in scenario.plan.checks):
        reach = min(reach, 1.0)
    places = max(2 - math.floor(math.log10(abs(value) or 1)), 0)
    end = round(reach, places)
    return {"min": -end if value < 0 else 0, "max": end, "step": round(10.0**-places, places)}
