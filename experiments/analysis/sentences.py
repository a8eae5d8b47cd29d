"""An analysis's findings in words."""

import numpy as np

from deterministic import System
from deterministic.attractors import Attractor
from deterministic.continuation import Scan
from deterministic.plane import Plane
from deterministic.steady_states import Equilibria
from deterministic.thresholds import thresholds_at
from experiments.analysis.behaviour import Course, Fate, fate_text
from experiments.analysis.regions import Regions
from experiments.analysis.subject import Subject
from experiments.analysis.tables import in_brief, totals_text
from experiments.output.formatting import counted, listed, number
from experiments.output.glossary import change_at, kind_name

_MOST_NAMED = 6


def _ranges(system: System, attractor: Attractor) -> str:
    parts = []
    for name, rows in list(in_brief(system).items())[:_MOST_NAMED]:
        totals = attractor.states[:, rows].sum(axis=1)
        low, high = (
            (attractor.low[rows[0]], attractor.high[rows[0]]) if len(rows) == 1 else (totals.min(), totals.max())
        )
        parts.append(
            f"{name} from {number(low)} to {number(high)}"
            if high - low > 1e-6 * abs(high)
            else f"{name} at {number(high)}"
        )
    return listed(parts)


def _doing(subject: Subject, attractor: Attractor) -> str:
    """What numbers do on an attractor."""
    system = subject.system
    if attractor.kind == "equilibrium":
        if not attractor.high.any():
            return "fall to zero, so all die out" if system.initial and any(system.initial.values()) else "stay at zero"
        held = not subject.in_time and thresholds_at(subject.searched, attractor.high)
        return f"{'stay at a threshold, with' if held else 'settle at'} {totals_text(system, attractor.high)}"
    if attractor.period is None:
        return f"never settle or repeat (chaos), with {_ranges(system, attractor)}"
    years = f"{attractor.period:.4g} year{'s' * (abs(attractor.period - 1) > 1e-4)}"
    cycle = (
        f"settle on a cycle of {years}" if attractor.repeats else f"cycle about every {years} and never quite repeat"
    )
    return f"{cycle}, with {_ranges(system, attractor)}"


def of_start(subject: Subject, course: Course) -> list[str]:
    """Where the start leads, and what else attracts."""
    fate, lines = course.fate, []
    if reached := fate.attractor:
        lines.append(
            " ".join(
                [
                    f"From the start, numbers {_doing(subject, reached)}.",
                    *_cautions(subject, reached),
                    *_troughs(subject, reached, course.path),
                ]
            )
        )
    elif fate.why:
        lines.append(
            f"From the start, {fate.why}"
            if fate.escapes or fate.crashes
            else f"Where the start leads is not known. {fate.why}"
        )
    if others := [_doing(subject, one) for one in course.others[:_MOST_NAMED]]:
        opening = "From other starts they can" if lines else "Numbers can"
        lines.append(f"{opening} {'; or '.join(others)}{'; and more' * (len(course.others) > _MOST_NAMED)}.")
    return lines


def _cautions(subject: Subject, reached: Attractor) -> list[str]:
    exponent = reached.lyapunov or 0
    if reached.kind == "equilibrium":
        if exponent > 1e-9:
            return ["That state is not stable: a small disturbance, or a few of whatever is absent, would grow."]
        return ["Another start would end elsewhere."] * (
            reached.lyapunov is not None and abs(exponent) <= 1e-9 and bool(reached.high.any())
        )
    is_neutral = exponent == 0 and reached.repeats and reached.multipliers is None
    return ["It is not shown to attract, so another start may cycle differently."] * is_neutral


def _troughs(subject: Subject, reached: Attractor, path: np.ndarray) -> list[str]:
    """Whatever is plentiful on the attractor, and falls below one animal on it or on the way there."""
    animals = len(subject.derived.compartments) if subject.derived else 0
    kinds = {name: rows for name, rows in in_brief(subject.system).items() if rows[0] < animals}
    plentiful = {name: rows for name, rows in kinds.items() if reached.high[rows].sum() >= 10}
    scarce = [name for name, rows in plentiful.items() if reached.states[:, rows].sum(axis=1).min() < 1]
    ending = ", so whole animals would die out."
    if not scarce and len(path):
        counts = {name: path[:, rows].sum(axis=1) for name, rows in plentiful.items()}
        scarce = [name for name, own in counts.items() if own[(own >= 1).argmax() :].min() < 1]
        ending = " on the way, so whole animals may die out first."
    return [f"{listed(scarce)} {'falls' if len(scarce) == 1 else 'fall'} below one animal{ending}"] * bool(scarce)


def of_equilibria(subject: Subject, points: Equilibria) -> str:
    stable, system = sum(point.stable for point in points), subject.searched
    count = f"{'' if points.complete else 'at least '}{counted(len(points), 'steady state')}"
    which = f"{stable} {'is' if stable == 1 else 'are'} stable" if stable else "none is shown to be stable"
    opening = "With each rate at its mean over time, the" if subject.in_time else "The"
    if system._level_set:
        totals = [_total(system, row) for row in system._level_set.weights[:_MOST_NAMED]]
        more = ", and others" * (len(system._level_set.weights) > _MOST_NAMED)
        opening = f"The equations conserve {listed(totals)}{more}. At that level, the"
    return f"{opening} model has {count} with no negative numbers (equilibria), of which {which}."


def _total(system: System, weights: np.ndarray) -> str:
    pairs = [(name, x) for name, x in zip(system.names, weights, strict=True) if x]
    terms = [f"{'-' if x < 0 else '+'} {f'{abs(x):.6g} ' if abs(x) != 1 else ''}{name}" for name, x in pairs]
    shown = terms if len(terms) <= _MOST_NAMED else [*terms[:2], "+ ...", terms[-1]]
    return f"{' '.join(shown).removeprefix('+ ')} = {weights @ system.state():.6g}"


def _few(values: list[str]) -> list[str]:
    return values if len(values) <= _MOST_NAMED else [*values[:4], f"{len(values) - 4} more values"]


def of_scan(subject: Subject, scan: Scan, fates: list[tuple[float, Fate]]) -> str:
    opening = f"As {scan.name} goes from {scan.low:g} to {scan.high:g}"
    opening += ", with each rate at its mean over time" * bool(subject.in_time)
    values: dict[str, dict[str, None]] = {}
    for point in scan.bifurcations:
        values.setdefault(point.kind, {})[f"{point.value:.6g}"] = None
    changes = [f"at {listed(_few(list(own)))}, {change_at(kind)}" for kind, own in values.items()]
    firsts: dict[str, float] = {}
    for value, fate in fates:
        firsts.setdefault(fate_text(subject.system, fate), value)
    ends = "; ".join(f"{words} at {value:.4g}" for words, value in firsts.items())
    if changes:
        seen = f" From the start, at {len(fates)} values tried: {ends}." * (len(firsts) > 1)
        return f"{opening}: {'; '.join(changes)}.{seen}"
    if len(firsts.keys() - {"not known"}) > 1:
        return f"{opening}, no bifurcation is located, but where the start leads does change: {ends}."
    searched = f"the steady states, and the start at {len(fates)} values" if fates else "the steady states alone"
    partly = ", and was incomplete, as the notes say" * any(
        "not isolated" in x or "not be followed" in x for x in scan.notes
    )
    return f"{opening}, no bifurcation is found. That does not rule one out: the search covers {searched}{partly}."


def of_plane(plane: Plane, regions: Regions) -> str:
    ranges = listed([f"{one.name} from {one.low:g} to {one.high:g}" for one in (plane.across, plane.up)])
    kinds = listed(sorted({kind_name(curve.kind) for curve in plane.curves}))
    firsts = {region.behaviour: region.point for region in regions.found[::-1]}
    found = [f"'{words}' as at ({x:.3g}, {y:.3g})" for words, (x, y) in list(firsts.items())[::-1][:_MOST_NAMED]]
    if not plane.curves:
        return f"With {ranges}, six scans across the plane meet no bifurcation. At its middle: {'; '.join(firsts)}."
    return f"With {ranges}, {kinds} bifurcations divide the plane. The behaviours are {listed(found)}."
