"""An estimate of how many events a run will have, made before it starts."""

import numpy as np

from abm.demography.fluxes import Fluxes
from abm.demography.growth import demography
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import at_start


def starting_event_rate(scenario: Scenario) -> float:
    """Continuous events a year among the starting animals."""
    fluxes = Fluxes(scenario, demography(scenario).numbers, demography(scenario).steady_ages)
    continuous = (event for event in fluxes.events if event.channel.clock == "continuous")
    rates = [at_start(event.rate, fluxes.inputs, fluxes.numbers) for event in continuous]
    return float(np.nan_to_num(rates).clip(0, 1e300).sum())
