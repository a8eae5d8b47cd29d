"""Where the mean field changes its behaviour along a sweep. This is an extra, so it gets only a fixed time."""

import time
import warnings
from typing import Any

from abm import Scenario
from abm.errors import ScenarioError

PATIENCE_SECONDS = 20


def _scan(scenario: Scenario, name: str, low: float, high: float) -> tuple[list[tuple[str, float]], list[str]]:
    from deterministic import ModelError, SolverError, scan
    from experiments.analysis.mean_field import system_of

    try:
        with warnings.catch_warnings(action="ignore"):
            found = scan(system_of(scenario), name, low, high)
    except (ScenarioError, ModelError, SolverError) as error:
        return [], [f"The mean field's bifurcations are left out: {error}"]
    return [(point.kind, point.value) for point in found.bifurcations], found.notes


def find_bifurcations(
    scenario: Scenario, name: str, values: list[float], others: list[dict[str, float]]
) -> tuple[list[dict[str, Any]], list[str]]:
    """Those along `name` at each setting of the `others`, and notes. Another process looks, as it can be stopped."""
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    points: list[dict[str, Any]] = []
    notes: list[str] = []
    pool, deadline = ProcessPoolExecutor(1), time.monotonic() + PATIENCE_SECONDS
    try:
        for done, fixed in enumerate(others):
            task = pool.submit(_scan, scenario.with_parameters(**fixed), name, min(values), max(values))
            try:
                found, remarks = task.result(max(deadline - time.monotonic(), 0))
            except (TimeoutError, BrokenProcessPool):
                which = f" for the last {len(others) - done} of {len(others)} curves" * bool(done)
                notes.append(
                    f"The mean field's bifurcations are left out{which}, as they were not found in {PATIENCE_SECONDS} "
                    "s. `rhinosim analyze --scan` takes as long as it needs."
                )
                break
            points += [{"kind": kind, "value": value, "parameters": fixed | {name: value}} for kind, value in found]
            notes += remarks
    finally:
        pool.shutdown(kill_workers=True)
    return points, list(dict.fromkeys(notes))
