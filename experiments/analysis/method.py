"""Finding a model's attractors, equilibria and bifurcations: `analyze`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import deterministic
from deterministic import ModelError, System
from deterministic.cycle_branches import follow_cycles
from deterministic.plane import scan_plane
from experiments.analysis.behaviour import Report, course, fates_along
from experiments.analysis.regions import regions_of
from experiments.analysis.result import Analysis
from experiments.analysis.subject import subject_of
from experiments.runner.progress import stages

if TYPE_CHECKING:
    from abm import Scenario

Span = tuple[str, float, float]


def analyze(
    model: "System | Scenario", scan: Span | None = None, second_scan: Span | None = None, *, progress: bool = False
) -> Analysis:
    """Analyse a flow, a map or a scenario's mean field.

    `scan` is a parameter's name, and the two ends of a range. With a `second_scan`, bifurcations are also followed
    through the plane of both. With `progress`, an analysis that takes more than a few seconds says what it is doing.
    """
    if second_scan and not scan:
        raise ModelError("A second scan needs a first.")
    report = stages(progress)
    subject = subject_of(model, [one for one in (scan, second_scan) if one])
    plane = scan_plane(subject.searched, scan, second_scan, report) if scan and second_scan else None
    report("Finding the equilibria")
    points = deterministic.equilibria(subject.searched)
    result = Analysis(subject.system, points, course(subject, points, report), None, _subject=subject)
    if scan:
        result = _scanned(result, report)
    if plane:
        result = replace(result, _plane=plane, _regions=regions_of(subject, plane, report))
    return result if isinstance(model, System) else _of_scenario(result, model)


def _scanned(result: Analysis, report: Report) -> Analysis:
    subject = result._subject
    span = subject.ranges[0]
    report(f"Following the equilibria along {span.name}")
    scan = deterministic.scan(subject.searched, *span)
    fates = fates_along(subject, span, report)
    met = [(value, fate.attractor) for value, fate in fates if fate.attractor]
    if span.low < (own := subject.system.defaults[span.name]) < span.high and not subject.in_time:
        met += [(own, attractor) for attractor in result.course.attractors]
    cycles = follow_cycles(subject.searched, scan, met, report)
    scan.bifurcations = sorted(scan.bifurcations + cycles.bifurcations, key=lambda point: point.value)
    scan.notes += cycles.notes
    if subject.searched._level_set and subject.derived and not subject.start:
        scan.notes.append("The conserved totals stay at this start's values throughout the scan.")
    return replace(result, scan=scan, _fates=tuple(fates), _cycles=tuple(cycles.branches))


def _of_scenario(result: Analysis, scenario: "Scenario") -> Analysis:
    from abm.checks import data_notes, warnings
    from experiments.analysis.expected import expected_at
    from experiments.analysis.outbreaks import spread_in

    subject, field = result._subject, result._subject.derived
    assert field
    if field.kept:
        result.equilibria.notes += (
            "Equilibria at which one of the scenario's variables is below 0 are not looked for.",
        )
    uncertain = [f"Uncertain parameters stand at their central values: {', '.join(scenario.uncertain)}."]
    return replace(
        result,
        approximations=(*subject.approximations, *uncertain * bool(scenario.uncertain)),
        warnings=(*warnings(scenario), *subject.warnings),
        data_notes=tuple(data_notes(scenario)),
        _scenario=scenario,
        _expected=tuple(expected_at(scenario, field, subject.searched, result.equilibria)),
        _spread=spread_in(scenario, subject.system, result.scan),
    )
