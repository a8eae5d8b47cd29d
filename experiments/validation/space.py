"""The gap as neighbours' reach shrinks, from the whole park to one cell of its map."""

import math

import numpy as np
import pandas as pd

from experiments.output.formatting import number
from experiments.validation.budget import Bench, Trial
from experiments.validation.convergence import Ladder, Rung, row_of, rung_of
from experiments.validation.gaps import TOLERANCE, Gaps, share_text
from experiments.validation.variants import radii_km
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Panel, Series, Verdict, agreement

_SHARES = 3
_MOST_RADII = 5
_FEWEST = 16  # Replicates on a map cost twenty times as much.


def _radii(bench: Bench) -> list[float]:
    """Halvings from a third of the map's width down to a cell, and the scenario's own radius."""
    given, landscape = bench.subject.given, bench.subject.given.landscape
    if not landscape.gridded or not (bench.subject.has_dial or radii_km(given)):
        raise DoesNotApply("No rule has a radius on a map, so the scenario is well mixed.")
    widest = math.floor(math.log2(math.sqrt(landscape.rows * landscape.columns) / 2.5))
    steps = np.unique(np.linspace(0, max(widest, 0), _MOST_RADII).round())
    return sorted({*(landscape.cell_km * 2**steps).tolist(), *radii_km(given)[:1]}, reverse=True)


def _effect(rung: Rung, mixed: Rung) -> Gaps:
    """The gap from the equations or, if well-mixed animals already miss those, from the well-mixed animals."""
    return rung.gaps if mixed.gaps.within() else rung.gaps.less(mixed.gaps)


def _until_decided(bench: Bench, trial: Trial, mixed: Rung) -> Rung:
    """Double the replicates until the gap is clearly inside or outside the tolerance, or the work allowed is spent."""
    size = mixed.size
    most = bench.replicates(trial, size, _SHARES, fewest=_FEWEST)
    runs = bench.run(trial, size, max(_FEWEST, most // 8))
    while _effect(rung := rung_of(bench, trial, runs), mixed).within(4) is None and len(runs.states) + 1 < most:
        runs = runs.joined(bench.run(trial, size, min(len(runs.states), most - len(runs.states))))
    return rung


def _well_mixed(bench: Bench, trial: Trial, size: float) -> Rung:
    trial = trial._replace(radius=0.0)
    return rung_of(bench, trial, bench.run(trial, size, bench.replicates(trial, size, 0.3)))


def _whole_park(bench: Bench, trial: Trial, size: float) -> Gaps:
    """The control: animals that have places but reach the whole park must behave as well-mixed ones do."""
    landscape = bench.subject.given.landscape
    trial = trial._replace(radius=math.ceil(landscape.cell_km * math.hypot(landscape.rows, landscape.columns)))
    trial = bench.shortened(trial, 0.5, 0, _FEWEST * size)
    runs = bench.run(trial, size, bench.replicates(trial, size, 0.5, fewest=_FEWEST))
    return rung_of(bench, trial, runs).gaps.less(_well_mixed(bench, trial, size).gaps)


def _baseline(bench: Bench, ladder: Ladder, km: float) -> tuple[Trial, Rung]:
    """A size at which well-mixed animals still follow the equations, if one is affordable, so that a gap is space's."""
    trial = ladder.trial._replace(radius=km)
    holding = (rung for rung in ladder.rungs if rung.size >= ladder.own.size and rung.gaps.within())
    if (rung := next(holding, None)) and bench.shortened(trial, 2 * _SHARES, 0, _FEWEST * rung.size) is trial:
        return trial, rung
    brief = bench.shortened(trial, 2 * _SHARES, 0, _FEWEST * ladder.own.size)
    return brief, ladder.own if brief is trial else _well_mixed(bench, brief, ladder.own.size)


def radius(bench: Bench, ladder: Ladder) -> Finding:
    distances = _radii(bench)
    trial, mixed = _baseline(bench, ladder, distances[0])
    rungs = {km: _until_decided(bench, trial._replace(radius=km), mixed) for km in distances}
    landscape = bench.subject.given.landscape
    fits = 2 * distances[0] < landscape.cell_km * max(landscape.quality.shape)
    if fits and mixed.gaps.within() and not rungs[distances[0]].gaps.within():
        distances.insert(0, wider := 2 * distances[0])
        rungs = {wider: _until_decided(bench, trial._replace(radius=wider), mixed), **rungs}
    control = _whole_park(bench, trial, mixed.size)
    moved = [km for km, rung in rungs.items() if rung.gaps.less(mixed.gaps).real.any()]
    beyond = [km for km, rung in rungs.items() if _effect(rung, mixed).within() is False]
    within = [km for km, rung in rungs.items() if _effect(rung, mixed).within() and km > max(beyond, default=0)]
    named = dict.fromkeys([distances[0], *radii_km(bench.subject.given)[:1], distances[-1]])
    gaps = [f"{share_text(*mixed.gaps.largest)} well mixed"]
    gaps += [f"{share_text(*rungs[km].gaps.largest)} at {km:g} km" for km in named]
    text = f"At size {number(mixed.size)} over {trial.years:g} years, the largest gap is {', '.join(gaps)}."
    if control.real.any():
        judgement = Judgement(Verdict.FAILS)
        text += f" A radius that spans the park differs from well mixed by {share_text(*control.largest)}."
    elif set(moved) & set(beyond):
        judgement = Judgement(Verdict.BREAKS, "space")
    else:
        judgement = Judgement(Verdict.BIAS) if moved else agreement(len(within) == len(rungs))
    rows = [{"radius (km)": "well mixed", **row_of(mixed)}]
    rows += [{"radius (km)": f"{km:g}", **row_of(rung)} for km, rung in rungs.items()]
    largest = 100 * np.array([rung.gaps.largest for rung in rungs.values()])
    series = [
        Series("5%", distances, [100 * TOLERANCE] * len(distances)),
        Series("well mixed", distances, [100 * abs(mixed.gaps.largest[0])] * len(distances)),
        Series("animals", distances, np.abs(largest[:, 0]), largest[:, 1]),
    ]
    figures: dict[str, object] = {"size": mixed.size, "years": trial.years, "whole_park_gap": control.largest[0]}
    figures |= {"against": "equations" if mixed.gaps.within() else "well-mixed animals"}
    figures |= {"holds_down_to_km": min(within, default=None), "fails_at_km": max(beyond, default=None)}
    return Finding(judgement, text, figures, pd.DataFrame(rows), [Panel("Radius (km)", "Largest gap (%)", series, "x")])
