"""Opening a scenario: `load`."""

import os
from collections.abc import Mapping
from typing import Any

from abm.replicate.binding import BoundScenario
from abm.scenario.opening import read_scenario
from abm.scenario.scenario import Scenario


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Open a bundled scenario by name, a TOML file, the scenario in a results folder, or the same tables as a dict."""
    scenario = read_scenario(source)
    BoundScenario(scenario).central()
    return scenario
