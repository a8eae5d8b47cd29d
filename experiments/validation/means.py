"""The ensemble mean against the trajectory, and against the equilibrium."""

from typing import Any

import numpy as np

from experiments.output.formatting import number, percent
from experiments.validation.budget import Bench
from experiments.validation.convergence import Ladder, Rung, close_look
from experiments.validation.counterpart import Subject
from experiments.validation.gaps import share_text
from experiments.validation.verdicts import Finding, Panel, Series, worst

_MOST_PANELS = 6


def trajectory(subject: Subject, ladder: Ladder) -> Finding:
    years, whole = ladder.trial.years, subject.given.years
    opening = f"Over {years:g} years" if years >= whole else f"Over the first {years:g} of {whole:g} years"
    apart = len(subject.names) <= _MOST_PANELS
    parts = subject.names if apart else list(dict.fromkeys(subject.species))[:_MOST_PANELS]
    panels = [_course(subject, ladder, name, apart) for name in parts]
    return Finding(
        ladder.judgement, f"{opening}, {_gaps_text(subject, ladder)}", _figures(ladder), ladder.table(), panels
    )


def equilibrium(bench: Bench, ladder: Ladder) -> Finding:
    subject, sizes = bench.subject, [rung.size for rung in ladder.rungs]
    gaps = 100 * np.array([(rung.gaps.gap, rung.gaps.gap_error) for rung in ladder.rungs])
    series = [
        Series(name, sizes, gaps[:, 0, i], gaps[:, 1, i], subject.species[i])
        for i, name in enumerate(subject.names[: 2 * _MOST_PANELS])
    ]
    level = Series("equations", [sizes[0], sizes[-1]], [0, 0])
    judgement, text = (
        ladder.judgement,
        f"Run from there for {ladder.trial.years:g} years, {_gaps_text(subject, ladder)}",
    )
    figures = _figures(ladder) | {"state": dict(zip(subject.names, ladder.trial.typical.tolist(), strict=True))}
    if closer := close_look(bench, ladder.trial):
        judgement, rung = worst(judgement, closer[0]), closer[1]
        text += (
            f" Over {rung.runs.times[-1]:g} years at size {number(rung.size)}, it is {share_text(*rung.gaps.largest)}."
        )
        figures["largest_size"] = _brief(rung)
    panel = Panel("Size", "Gap from the equations (%)", [level, *series], "x")
    return Finding(judgement, text, figures, ladder.table(), [panel])


def _gaps_text(subject: Subject, ladder: Ladder) -> str:
    shown = dict.fromkeys([ladder.own.size, ladder.rungs[-1].size])
    rungs = [rung for rung in ladder.rungs if rung.size in shown]
    gaps = " and ".join(f"{share_text(*rung.gaps.largest)} at size {number(rung.size)}" for rung in rungs)
    return f"the largest gap is {gaps}.{_lost_text(subject, ladder.own)}"


def _lost_text(subject: Subject, rung: Rung) -> str:
    if rung.lost.max() < 0.01:
        return ""
    species = list(dict.fromkeys(subject.species))[rung.lost.argmax()]
    return f" At size {number(rung.size)}, {percent(rung.lost.max())} of runs lose the {species}."


def _figures(ladder: Ladder) -> dict[str, Any]:
    return {"own_size": _brief(ladder.own), "largest_size": _brief(ladder.rungs[-1])}


def _brief(rung: Rung) -> dict[str, float]:
    (gap, error), years = rung.gaps.largest, rung.runs.times[-1]
    return {"size": rung.size, "years": years, "gap": gap, "standard_error": error, "extinct": rung.lost.max()}


def _course(subject: Subject, ladder: Ladder, name: str, apart: bool) -> Panel:
    chosen = np.equal(subject.names if apart else subject.species, name)
    top = ladder.rungs[-1].runs
    series = [Series("equations", top.times, top.path @ chosen)]
    for runs in dict.fromkeys([top, ladder.own.runs]):
        values = runs.states @ chosen
        error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        label = f"animals, size {number(runs.size)}"
        series.append(Series(label, runs.times, values.mean(axis=0), error, subject.species[chosen.argmax()]))
    return Panel("Time (years)", f"{name} (animals / size)", series)
