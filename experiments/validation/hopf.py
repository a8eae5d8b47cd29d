"""The Hopf test: the parameter value at which simulated oscillations stop decaying and start to grow."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import deterministic
from experiments.output.formatting import number
from experiments.validation.budget import Budget, RunPlan, Runs
from experiments.validation.counterpart import Counterpart
from experiments.validation.gaps import TOLERANCE, critical
from experiments.validation.verdicts import DoesNotApply, Finding, Panel, Series, agreement

Scan = tuple[str, float, float]
SCANS: dict[str, Scan] = {"calf-predation": ("P", 10.0, 14.0)}
"""For a paper that reports a Hopf point, a range around it."""
_VALUES = 5
_SHARES = 7
_PERTURBATION, _ANIMALS = 0.3, 4e5  # A share of the state, with up to this many of the rarest species in all.
_PHASES = 4  # Starts spread evenly around the equilibrium cancel the effect of quadratic terms.
_CONFIDENCE = 0.99


class Growth(NamedTuple):
    rate: float
    error: float
    replicates: int


class Oscillation(NamedTuple):
    """The growth rate of the simulated oscillation; of the equations' after the same perturbations; and of a linear
    one.
    """

    animals: Growth
    equations: float
    jacobian: float
    runs: Runs


def growth_of(runs: Runs) -> Growth:
    """The growth rate of an oscillation, by regressing each census on the one before. No equation enters it.

    The standard error is the jackknife's, over replicates.
    """
    states = runs.states[..., runs.states.std(axis=(0, 1)) > 0]
    states = (states - states.mean(axis=(0, 1))) / states.std(axis=(0, 1))
    # An oscillation fills a plane. What lies off it is curvature, which would pass for a slow mode of its own.
    states = states @ np.linalg.eigh(np.einsum("rti,rtj->ij", states, states))[1][:, -2:]
    before = np.concatenate([states[:, :-1], np.ones_like(states[:, :-1, :1])], axis=-1)
    squares, products = np.einsum("rti,rtj->rij", before, before), np.einsum("rti,rtj->rij", before, states[:, 1:])

    def rate(squares: np.ndarray, products: np.ndarray) -> np.ndarray:
        step = (np.linalg.pinv(squares) @ products)[..., :-1, :]
        return np.log(np.abs(np.linalg.eigvals(step)).max(axis=-1)) / runs.times[1]

    all_but_one = rate(squares.sum(axis=0) - squares, products.sum(axis=0) - products)
    error = all_but_one.std() * np.sqrt(len(states) - 1)
    return Growth(float(rate(squares.sum(axis=0), products.sum(axis=0))), float(error), len(states))


def hopf_point(budget: Budget, scan: Scan | None) -> Finding:
    if scan is None:
        raise DoesNotApply("No range to look in was given with --scan NAME=LOW:HIGH.")
    counterpart, (name, low, high) = budget.counterpart, scan
    counterpart.equilibria()
    points = [x for x in deterministic.scan(counterpart.system, *scan).bifurcations if x.kind == "hopf"]
    if len(points) != 1:
        raise DoesNotApply(f"It needs one Hopf point for {name} from {low:g} to {high:g}, and there are {len(points)}.")
    point, values = points[0], np.linspace(low, high, _VALUES)
    rows = [
        _measure_oscillation(budget, counterpart.with_parameters(**{name: x}), point.state, point.frequency or 1.0)
        for x in values
    ]
    growths, (perturbed, theory) = [row.animals for row in rows], np.array([row[1:3] for row in rows]).T
    rates, errors, replicates = np.array(growths).T
    margins = errors * stats.t.isf((1 - _CONFIDENCE) / _VALUES, replicates - 1)
    dying, growing = values[rates < -margins], values[rates > margins]
    ends = min(((a, b) for a in dying for b in growing), key=lambda pair: abs(pair[0] - pair[1]), default=None)
    bracket = sorted(map(float, ends)) if ends else None
    estimate, error = _crossing(values, rates, errors)
    contrary = (np.abs(rates - perturbed) > critical(_VALUES, int(replicates.min())) * errors).any()
    between = (
        f"between {name} = {bracket[0]:g} and {bracket[1]:g}" if bracket else "at a value that the noise leaves unclear"
    )
    text = (
        f"Oscillations turn from dying to growing {between}; a curve through their growth rates crosses zero at "
        f"{number(estimate)} ± {number(error, 2)}. The equations give {point.value:.6g}, or "
        f"{number(_crossing(values, perturbed, errors)[0])} after a perturbation of the same size."
    )
    series = [
        Series("Jacobian", values, theory),
        Series("zero", values, 0 * values),
        Series("animals", values, rates, errors),
    ]
    figures = {"parameter": name, "bracket": bracket, "estimate": estimate, "standard_error": error}
    return Finding(
        budget.lasting(rows[-1].runs)
        if contrary
        else agreement(bracket is not None and 2 * error <= TOLERANCE * abs(point.value)),
        text,
        figures | {"expected": point.value},
        pd.DataFrame(
            {
                name: values,
                "growth a year": rates,
                "standard error": errors,
                "equations, same push": perturbed,
                "Jacobian": theory,
            }
        ),
        [Panel(name, "Growth of oscillations (a year)", series)],
    )


def _measure_oscillation(budget: Budget, counterpart: Counterpart, near: np.ndarray, pitch: float) -> Oscillation:
    """Perturb the population and measure its oscillation. The equations only set the start and the duration."""
    state = min(counterpart.equilibria(), key=lambda x: np.abs(x.state - near).sum()).state
    values, vectors = np.linalg.eig(counterpart.system.jacobian(state))
    lead = np.abs(values - 1j * pitch).argmin()
    plan, budget = (
        RunPlan(None, state, counterpart.whole_years(2 * np.pi / pitch), 16),
        replace(budget, counterpart=counterpart),
    )
    size = budget.largest(plan, _SHARES, 1e7)
    replicates = budget.replicates(plan, size, _SHARES, 1e7)
    # A perturbation biases the growth by its square, and the error goes as one over it. This power keeps the two in
    # step.
    offset = _PERTURBATION * min(1, _ANIMALS / (size * replicates * counterpart.rarest(state))) ** (1 / 6)
    mode = offset * vectors[:, lead] / np.abs(vectors[:, lead] / counterpart.scale(state)).max()
    starts = [(state + (mode * 1j**phase).real).clip(0) for phase in range(_PHASES)]
    parts = [budget.run(plan._replace(start=start), size, replicates // _PHASES) for start in starts]
    runs = reduce(Runs.joined, parts)
    paths = replace(runs, states=np.array([part.path for part in parts]))
    return Oscillation(growth_of(runs), growth_of(paths).rate, float(values[lead].real), runs)


def _crossing(values: np.ndarray, rates: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """Where a weighted parabola through the rates is zero, nearest the middle of the range, and the standard error."""
    middle = values.mean()
    curve, covariance = np.polyfit(values - middle, rates, 2, w=1 / errors, cov="unscaled")
    roots = np.roots(curve)
    if np.iscomplexobj(roots):
        return np.nan, np.nan
    root = roots[np.abs(roots).argmin()]
    powers = root ** np.arange(2, -1, -1)
    return float(middle + root), float(np.sqrt(powers @ covariance @ powers) / abs(np.polyval(np.polyder(curve), root)))
