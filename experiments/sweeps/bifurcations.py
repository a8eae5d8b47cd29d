"""Where the mean field changes its behaviour in a sweep. This is an extra, so it gets only a fixed time."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from abm import Scenario
from abm.errors import ScenarioError

if TYPE_CHECKING:
    from deterministic.plane import Curve

PATIENCE_SECONDS = 20
_PLANE_PATIENCE = 3
"""How many times as long a plane may take."""
Values = dict[str, float]
Span = tuple[str, float, float]


@dataclass
class MeanFieldChanges:
    """`points` are the bifurcations along the first parameter, with the `meanings` of each in words, and `curves` those
    in the plane of the first two. `steady` has the risky settings at which the equations keep the species steady."""

    points: list[dict[str, Any]] = field(default_factory=list)
    meanings: list[str] = field(default_factory=list)
    curves: list["Curve"] = field(default_factory=list)
    steady: list[Values] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _along(scenario: Scenario, span: Span, fixed: Values) -> MeanFieldChanges:
    from deterministic import scan
    from experiments.analysis.subject import subject_of
    from experiments.sweeps.meanings import meanings

    subject = subject_of(scenario.with_parameters(**fixed), [span])
    found = scan(subject.searched, *span)
    # Several equilibria may change at one value, as in zones that are alike. A sweep shows only the value.
    distinct = {(x.kind, round(x.value / (span[2] - span[1]), 8)): x for x in found.bifurcations}.values()
    points = [{"kind": x.kind, "value": x.value, "parameters": fixed | {span[0]: x.value}} for x in distinct]
    return MeanFieldChanges(points, meanings(scenario, subject, found, distinct), notes=found.notes)


def _across(scenario: Scenario, spans: list[Span], species: str, risky: list[Values]) -> MeanFieldChanges:
    from deterministic.plane import scan_plane
    from experiments.analysis.behaviour import fate_at
    from experiments.analysis.subject import subject_of

    subject = subject_of(scenario, spans)
    assert subject.derived
    own = [subject.system.variables.index(x) for x in subject.derived.group(species)]
    plane, steady = scan_plane(subject.searched, spans[0], spans[1]), []
    for values in risky:
        reached = fate_at(subject, values).attractor
        steady += [values] * bool(reached and reached.kind == "equilibrium" and reached.low[own].sum() >= 1)
    return MeanFieldChanges(curves=plane.curves, steady=steady, notes=plane.notes)


def _quietly(search: Callable[..., MeanFieldChanges], *arguments: object) -> MeanFieldChanges:
    from deterministic import ModelError, SolverError

    try:
        with warnings.catch_warnings(action="ignore"):
            return search(*arguments)
    except (ScenarioError, ModelError, SolverError) as error:
        return MeanFieldChanges(notes=[f"The mean field's bifurcations are left out: {error}"])


def find_changes(
    scenario: Scenario, grid: dict[str, list[float]], others: list[Values], species: str, risky: list[Values]
) -> MeanFieldChanges:
    """Along the first parameter at each setting of the `others`; and in the plane, if just the first two vary. Other
    processes look, as they can be stopped."""
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    spans = [(name, min(values), max(values)) for name, values in grid.items() if len(values) > 1]
    is_plane = [name for name, _, _ in spans] == list(grid)[:2] and len(spans) == 2
    result, pool, began = MeanFieldChanges(), ProcessPoolExecutor(1 + is_plane), time.monotonic()

    def collected(task: "Future[MeanFieldChanges]", seconds: float, which: str) -> bool:
        try:
            found = task.result(max(began + seconds - time.monotonic(), 0))
        except (TimeoutError, BrokenProcessPool):
            result.notes.append(
                f"The mean field's bifurcations are left out{which}, as they were not found in {seconds} s. "
                "`rhinosim analyze --scan` takes as long as it needs."
            )
            return False
        for key, entries in vars(found).items():
            getattr(result, key).extend(entries)
        return True

    try:
        held = scenario.with_parameters(**{name: values[0] for name, values in grid.items() if len(values) == 1})
        plane = pool.submit(_quietly, _across, held, spans, species, risky) if is_plane else None
        for done, fixed in enumerate(others):
            which = f" for the last {len(others) - done} of {len(others)} curves" * bool(done)
            if not collected(pool.submit(_quietly, _along, scenario, spans[0], fixed), PATIENCE_SECONDS, which):
                break
        if plane:
            collected(plane, _PLANE_PATIENCE * PATIENCE_SECONDS, " of the map")
    finally:
        pool.shutdown(kill_workers=True)
    result.notes = list(dict.fromkeys(result.notes))
    return result
