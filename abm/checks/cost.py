"""How busy a run will be, judged before it starts."""

import numpy as np

from abm.equations.demography import demography
from abm.equations.fluxes import Fluxes
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import at_start


def opening_events(scenario: Scenario) -> float:
    """Continuous events a year among the starting animals."""
    fluxes = Fluxes(scenario, demography(scenario).numbers, demography(scenario).steady_ages)
    continuous = (event for event in fluxes.events if event.channel.clock == "continuous")
    rates = [at_start(event.rate, fluxes.inputs, fluxes.numbers) for event in continuous]
    return float(np.nan_to_num(rates).clip(0, 1e300).sum())
