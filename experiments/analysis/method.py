"""Finding a model's equilibria, long-term behaviour and bifurcations: `analyze`."""

from typing import TYPE_CHECKING

import deterministic
from deterministic import ModelError, System
from experiments.analysis.behaviour import course
from experiments.analysis.result import Analysis

if TYPE_CHECKING:
    from abm import MeanField, Scenario

_Remarks = tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]
"""An analysis's approximations, warnings and notes on data."""


def analyze(model: "System | Scenario", scan: tuple[str, float, float] | None = None) -> Analysis:
    """Analyse a flow, a map or a scenario's mean field. `scan` is a parameter's name, and the two ends of a range."""
    scenario = None if isinstance(model, System) else model
    system, field, about = (model, None, ((), (), ())) if isinstance(model, System) else _derived(model, scan)
    scanned = deterministic.scan(system, *scan) if scan else None
    points = deterministic.equilibria(system)
    expected, spread = [], None
    if scenario and field:
        from experiments.analysis.expected import expected_at
        from experiments.analysis.outbreaks import spread_in

        expected, spread = expected_at(scenario, field, points), spread_in(scenario, system, scanned)
        if field.kept:
            points.notes += ("Equilibria at which one of the scenario's variables is below 0 are not looked for.",)
    return Analysis(system, points, course(system, points), scanned, *about, scenario, tuple(expected), spread)


def _derived(scenario: "Scenario", scan: tuple[str, float, float] | None) -> tuple[System, "MeanField", _Remarks]:
    from abm import mean_field
    from abm.checks import data_notes, warnings
    from abm.equations import with_room_for_cases
    from experiments.analysis.mean_field import system_of
    from experiments.analysis.stated import as_stated

    field = mean_field(with_room_for_cases(scenario))
    stated, mismatch = as_stated(scenario, field)
    system = stated or system_of(scenario, field)
    used = {symbol.name for side in system.equations.values() for symbol in side.free_symbols}
    if scan and scan[0] in system.defaults and scan[0] not in used:
        raise ModelError(f"{scan[0]} does not appear in the mean field, so a scan of it would show nothing.")
    uncertain = [f"Uncertain parameters stand at their central values: {', '.join(scenario.uncertain)}."]
    neglected = (*field.approximations, *field.steady_approximations, *(uncertain if scenario.uncertain else ()))
    return system, field, (neglected, (*warnings(scenario), *mismatch), tuple(data_notes(scenario)))
