"""Estimating the leading eigenvalue by perturbing simulated populations near an equilibrium."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic import Equilibrium
from experiments.analysis.tables import state_text
from experiments.output.formatting import number
from experiments.validation.budget import Budget, RunPlan, Runs
from experiments.validation.gaps import Gaps
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Panel, Series, worst

_PERTURBATION = 0.15  # As a share of the state.
_INVADERS = 0.005  # As a share of their usual number.
_MOST_POINTS = 3


class Response(NamedTuple):
    """The measured growth rate of a perturbation along the leading eigenvector, and the Jacobian's eigenvalue."""

    judgement: Judgement
    size: float
    rate: float
    error: float
    equations: float
    eigenvalue: float
    panel: Panel


def return_rate(budget: Budget) -> Finding:
    point = budget.counterpart.rest()
    seen = _respond(budget, point, point.state, shares=2)
    text = (
        f"A perturbation decays at {number(-seen.rate, 3)} ± {number(seen.error, 2)} a year at size "
        f"{number(seen.size)}; "
        f"the Jacobian gives {number(-seen.eigenvalue, 3)}."
    )
    figures = {"rate": seen.rate, "standard_error": seen.error, "expected": seen.eigenvalue}
    return Finding(seen.judgement, text, figures, _table([point], [seen]), [seen.panel])


def escape(budget: Budget) -> Finding:
    counterpart = budget.counterpart
    unstable = [p for p in counterpart.equilibria() if len(p.eigenvalues) and "not " not in p.kind and not p.stable]
    usual = np.max([counterpart.start, *(point.state for point in counterpart.equilibria())], axis=0)
    points = [point for point in unstable if _perturbed_states(budget, point, usual)][:_MOST_POINTS]
    if not points:
        raise DoesNotApply("The equations have no unstable equilibrium near which animals can start.")
    seen = [_respond(budget, point, usual, shares=2 if point.state.all() else 0.5) for point in points]
    rates = "; ".join(f"{number(x.rate, 3)} ± {number(x.error, 2)} ({number(x.eigenvalue, 3)})" for x in seen)
    figures = [
        {"state": point.state, "rate": x.rate, "standard_error": x.error, "expected": x.eigenvalue}
        for point, x in zip(points, seen, strict=True)
    ]
    return Finding(
        worst(*(x.judgement for x in seen)),
        f"Growth a year away from each unstable point, with the Jacobian's in brackets: {rates}.",
        {"points": figures},
        _table(points, seen),
        [x.panel for x in seen],
    )


def _mode(budget: Budget, point: Equilibrium) -> tuple[complex, np.ndarray, np.ndarray]:
    """The leading rate, its direction, and the weights that read its amplitude from a displacement."""
    values, vectors = np.linalg.eig(budget.counterpart.system.jacobian(point.state))
    lead = np.abs(values - point.eigenvalues[0]).argmin()
    return complex(budget.counterpart.rates(values)[lead]), vectors[:, lead].real, np.linalg.pinv(vectors)[lead]


def _perturbed_states(budget: Budget, point: Equilibrium, usual: np.ndarray) -> list[np.ndarray]:
    """States on each side of the point that animals can take. Using both sides cancels the equations' curvature."""
    counterpart, direction = budget.counterpart, _mode(budget, point)[1]
    scale = counterpart.scale(np.where(point.state > 0, point.state, usual))
    step = direction / np.abs(direction / scale).max()
    step[np.abs(step) < 1e-9 * scale] = 0
    share = _INVADERS if step[point.state == 0].any() and not point.stable else _PERTURBATION
    for _ in range(4):
        sides = [state for sign in (1, -1) if ((state := point.state + sign * share * step) >= 0).all()]
        if not sides or not counterpart.clipped(np.array(sides)):
            break
        share /= 2
    return sides


def _respond(budget: Budget, point: Equilibrium, usual: np.ndarray, shares: float) -> Response:
    counterpart, (eigenvalue, _, weights) = budget.counterpart, _mode(budget, point)
    if not (starts := _perturbed_states(budget, point, usual)):
        raise DoesNotApply("The slowest direction leads to negative numbers on both sides of the equilibrium.")
    years = counterpart.whole_years(min(1 / abs(eigenvalue.real), 100))
    plan = RunPlan(None, starts[0], years, 10)
    plan = budget.shortened(plan, shares, 2e4)
    enough = 1e6 if point.stable or point.state.all() else 2e4

    def measure(size: float) -> tuple[Gaps, Runs, tuple[np.ndarray, np.ndarray]]:
        sides = [budget.run(plan._replace(start=start), size, replicates) for start in starts]
        offsets = [(runs.path[0] - point.state) @ weights for runs in sides]
        if not all(offsets):
            raise DoesNotApply("At the largest size that can be run, the perturbation is less than one animal.")
        pairs = list(zip(sides, offsets, strict=True))
        expected = np.mean([(runs.path - point.state) @ weights / offset for runs, offset in pairs], axis=0)
        measured = np.mean([(runs.states - point.state) @ weights / offset for runs, offset in pairs], axis=0)
        # An oscillation's amplitude is read along the phase that the equations have reached.
        amplitudes = (measured * np.exp(-1j * np.angle(expected))).real
        last = np.abs(expected[-1:])
        return Gaps.of(amplitudes[:, -1:], last, last), sides[0], (amplitudes, np.abs(expected))

    size = budget.largest(plan, shares, enough)
    replicates = budget.replicates(plan, size, shares, enough)
    judgement, gaps, runs, (amplitudes, expected) = budget.confirm(measure, size)
    left = max(gaps.measured[0], 1e-12)
    series = [
        Series("Jacobian", runs.times, np.exp(eigenvalue.real * runs.times)),
        Series("animals", runs.times, amplitudes.mean(axis=0), amplitudes.std(axis=0, ddof=1) / np.sqrt(replicates)),
    ]
    where = state_text(point.state, 4) if len(point.state) <= 4 else "the equilibrium"
    panel = Panel("Time (years)", f"Distance from {where}\n(1 at the start)", series)
    rate, error, equations = np.array([np.log(left), gaps.error[0] / left, np.log(expected[-1])]) / plan.years
    return Response(judgement, runs.size, rate, error, equations, eigenvalue.real, panel)


def _table(points: list[Equilibrium], seen: list[Response]) -> pd.DataFrame:
    columns = ["equilibrium", "size", "animals' rate", "standard error", "equations, same push", "Jacobian"]
    return pd.DataFrame(
        [(state_text(point.state, 4), *one[1:-1]) for point, one in zip(points, seen, strict=True)], columns=columns
    )
