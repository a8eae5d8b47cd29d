"""The ensemble mean against the trajectory, and against the equilibrium."""

import numpy as np

from experiments.output.formatting import number, percent
from experiments.validation.budget import Budget
from experiments.validation.convergence import AtSize, Convergence, shorter_larger_run
from experiments.validation.counterpart import Counterpart
from experiments.validation.gaps import share_text
from experiments.validation.verdicts import Finding, Panel, Series, worst

_MOST_PANELS, _MOST_CORRECTED = 6, 3


def trajectory(counterpart: Counterpart, convergence: Convergence) -> Finding:
    years, whole = convergence.plan.years, counterpart.given.years
    opening = f"Over {years:g} years" if years >= whole else f"Over the first {years:g} of {whole:g} years"
    apart = len(counterpart.names) <= _MOST_PANELS
    parts = counterpart.names if apart else list(dict.fromkeys(counterpart.species))[:_MOST_PANELS]
    panels = [_course(counterpart, convergence, name, apart) for name in parts]
    return Finding(
        convergence.judgement,
        f"{opening}, {_gaps_text(counterpart, convergence)}",
        _figures(convergence),
        convergence.table(),
        panels,
    )


def equilibrium(budget: Budget, convergence: Convergence) -> Finding:
    counterpart, sizes = budget.counterpart, [at_size.size for at_size in convergence.by_size]
    gaps = 100 * np.array([(at_size.gaps.gap, at_size.gaps.gap_error) for at_size in convergence.by_size])
    series = [
        Series(name, sizes, gaps[:, 0, i], gaps[:, 1, i], counterpart.species[i])
        for i, name in enumerate(counterpart.names[: 2 * _MOST_PANELS])
    ]
    lines = [Series("equations", [sizes[0], sizes[-1]], [0, 0])]
    state, table = convergence.plan.typical, convergence.table()
    predicted = [corrected_gaps(counterpart, state, size) for size in sizes]
    for place, name in enumerate(counterpart.names[:_MOST_CORRECTED]):
        own = [np.nan if isinstance(one, str) else 100 * one[place] for one in predicted]
        lines += [Series(f"{name}, corrected equations", sizes, own)] * bool(np.isfinite(own).any())
    table.insert(
        3, "predicted gap (%)", [predicted_beside(*pair) for pair in zip(predicted, convergence.by_size, strict=True)]
    )
    judgement, text = (
        convergence.judgement,
        f"Run from there for {convergence.plan.years:g} years, {_gaps_text(counterpart, convergence)}",
    )
    figures = _figures(convergence) | {
        "state": dict(zip(counterpart.names, convergence.plan.typical.tolist(), strict=True))
    }
    at_own = predicted[sizes.index(convergence.own.size)]
    means = convergence.own.gaps.measured
    figures["animals"] = dict(zip(counterpart.names, means.tolist(), strict=True))
    if isinstance(at_own, str):
        text += f" No correction is given at size {number(convergence.own.size)}. {at_own}"
    else:
        figures["expected"] = dict(
            zip(counterpart.names, (state + at_own * counterpart.scale(state)).tolist(), strict=True)
        )
        text += (
            f" The corrected equations predict {predicted_beside(at_own, convergence.own):+.2g}% at "
            f"size {number(convergence.own.size)}."
        )
    if closer := shorter_larger_run(budget, convergence.plan):
        judgement, at_size = worst(judgement, closer[0]), closer[1]
        text += (
            f" Over {at_size.runs.times[-1]:g} years at size {number(at_size.size)}, it is "
            f"{share_text(*at_size.gaps.largest)}."
        )
        figures["largest_size"] = _brief(at_size)
    panel = Panel("Size", "Gap from the equations (%)", [*lines, *series], "x")
    return Finding(judgement, text, figures, table, [panel])


def corrected_gaps(counterpart: Counterpart, state: np.ndarray, size: float, radius: float = 0.0) -> np.ndarray | str:
    """The gap in each variable that the corrected mean field predicts; or why it predicts none."""
    found = counterpart.corrected(state, size, radius)
    return found if isinstance(found, str) else (found - state) / counterpart.scale(state)


def predicted_beside(predicted: np.ndarray | str, at_size: AtSize) -> float:
    """In percent, for the variable whose measured gap is largest."""
    return np.nan if isinstance(predicted, str) else 100 * float(predicted[np.abs(at_size.gaps.gap).argmax()])


def _gaps_text(counterpart: Counterpart, convergence: Convergence) -> str:
    shown = dict.fromkeys([convergence.own.size, convergence.by_size[-1].size])
    by_size = [at_size for at_size in convergence.by_size if at_size.size in shown]
    gaps = " and ".join(f"{share_text(*at_size.gaps.largest)} at size {number(at_size.size)}" for at_size in by_size)
    return f"the largest gap is {gaps}.{_lost_text(counterpart, convergence.own)}"


def _lost_text(counterpart: Counterpart, at_size: AtSize) -> str:
    if at_size.lost.max() < 0.01:
        return ""
    species = list(dict.fromkeys(counterpart.species))[at_size.lost.argmax()]
    return f" At size {number(at_size.size)}, {percent(at_size.lost.max())} of runs lose the {species}."


def _figures(convergence: Convergence) -> dict[str, dict[str, float]]:
    return {"own_size": _brief(convergence.own), "largest_size": _brief(convergence.by_size[-1])}


def _brief(at_size: AtSize) -> dict[str, float]:
    (gap, error), years = at_size.gaps.largest, at_size.runs.times[-1]
    return {"size": at_size.size, "years": years, "gap": gap, "standard_error": error, "extinct": at_size.lost.max()}


def _course(counterpart: Counterpart, convergence: Convergence, name: str, apart: bool) -> Panel:
    chosen = np.equal(counterpart.names if apart else counterpart.species, name)
    top = convergence.by_size[-1].runs
    series = [Series("equations", top.times, top.path @ chosen)]
    for runs in dict.fromkeys([top, convergence.own.runs]):
        values = runs.states @ chosen
        error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        label = f"animals, size {number(runs.size)}"
        series.append(Series(label, runs.times, values.mean(axis=0), error, counterpart.species[chosen.argmax()]))
    return Panel(
        "Time (years)", f"{name} (animals / size)" if chosen.argmax() < len(counterpart.groups) else name, series
    )
