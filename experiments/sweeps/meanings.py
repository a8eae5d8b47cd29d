"""What a bifurcation of the mean field means for the animals: which of them are lost, and on which side of it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from deterministic.continuation import Bifurcation, Branch, Scan
from experiments.analysis.subject import Subject
from experiments.measures import charted
from experiments.output.formatting import listed
from experiments.output.glossary import change_at, kind_name
from experiments.output.names import animals_of

Groups = dict[str, list[int]]
"""Each group's places among the variables, by its name in formulas."""
_SAME_VALUE, _MOST_NAMED = 1e-6, 4


def meanings(scenario: Scenario, subject: Subject, scan: Scan, points: Iterable[Bifurcation]) -> list[str]:
    """A clause for each of the scan's `points`."""
    assert subject.derived
    places = {index: place for place, index in enumerate(subject.derived.compartments)}
    groups = {name: [places[x] for x in one.compartments if x in places] for name, one in charted(scenario).items()}
    for index, place in places.items() if len(scenario.landscape.zones) > 1 else ():
        kind = scenario.plan.compartments[index]
        groups.setdefault(f"{kind.species}.{kind.zone}", []).append(place)
    return [_meaning(scenario, scan, groups, point) for point in points]


def _meaning(scenario: Scenario, scan: Scan, groups: Groups, point: Bifurcation) -> str:
    if point.kind not in ("fold", "transcritical"):
        return change_at(point.kind)
    margin, kind = _SAME_VALUE * (scan.high - scan.low), f"({kind_name(point.kind)} bifurcation)"
    if not any((np.abs(branch.values[_stable_steps(branch)] - point.value) < margin).any() for branch in scan.branches):
        return f"only unstable steady states change {kind}"
    edges = [scan.low, *(one.value for one in scan.bifurcations), scan.high]
    before = max((x for x in edges if x < point.value - margin), default=scan.low)
    after = min((x for x in edges if x > point.value + margin), default=scan.high)
    below, above = (_kept(scan, groups, (point.value + edge) / 2) for edge in (before, after))
    if below is None or above is None or below == above:
        return change_at(point.kind)
    clauses = [
        f"{_names(scenario, lost)} can settle at a steady number just {side} this value, but not just {other} it"
        for lost, side, other in ((below - above, "below", "above"), (above - below, "above", "below"))
        if lost
    ]
    return f"{', and '.join(clauses)} {kind}"


def _stable_steps(branch: Branch) -> NDArray[np.intp]:
    """[steps, 2 ends]. One stable end is enough, since a point at a bifurcation is neither stable nor unstable."""
    return np.flatnonzero(branch.stable[:-1] | branch.stable[1:])[:, None] + np.arange(2)


def _kept(scan: Scan, groups: Groups, value: float) -> set[str] | None:
    """The groups that some stable equilibrium has at this value. None if no equilibrium is stable there."""
    states = [
        branch.states[ends]
        for branch in scan.branches
        for ends in _stable_steps(branch)
        if branch.values[ends].min() <= value < branch.values[ends].max()
    ]
    return {name for name, own in groups.items() if any(x[:, own].any() for x in states)} if states else None


def _names(scenario: Scenario, lost: set[str]) -> str:
    """A species that is lost stands for its zones and states."""
    names = [animals_of(scenario, x) for x in sorted(lost) if "." not in x or x.partition(".")[0] not in lost]
    return listed(names[:_MOST_NAMED] + ["others"] * (len(names) > _MOST_NAMED))
