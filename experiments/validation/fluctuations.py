"""Fluctuations about a stable equilibrium, against the linear noise approximation: covariance and quasi-cycles."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.signal.windows import hann

from abm.errors import ScenarioError
from experiments.analysis.mean_field import jumps_of
from experiments.output.formatting import number
from experiments.validation.budget import Budget, RunPlan, Runs
from experiments.validation.counterpart import Counterpart
from experiments.validation.gaps import Gaps, share_text
from experiments.validation.verdicts import DoesNotApply, Finding, Panel, Series

_SHARES = 4
_WIDEST_SPREAD = 0.15  # The relative standard deviation up to which fluctuations are nearly linear.
_TURNS = 6


@dataclass(frozen=True, eq=False)
class Noise:
    """The Jacobian of the equations, and the stationary covariance that the animals' events then give at size 1."""

    state: np.ndarray
    jacobian: np.ndarray
    stationary: np.ndarray

    def covariance(self, time: float) -> np.ndarray:
        """At this time after a start with no spread."""
        decay = expm(self.jacobian * time)
        return self.stationary - decay @ self.stationary @ decay.T

    def power(self, times: np.ndarray, variable: int, waves: np.ndarray) -> np.ndarray:
        """The expected squared size of `waves` [frequencies, times] applied to one variable's course."""
        ahead = np.array([expm(self.jacobian * time)[variable] for time in times])
        lags = np.abs(np.subtract.outer(range(len(times)), range(len(times))))
        between = (ahead @ self.stationary[:, variable])[lags] - ahead @ self.stationary @ ahead.T
        return np.einsum("ft,ts,fs->f", waves, between, waves.conj()).real


def noise_of(counterpart: Counterpart) -> Noise:
    """The Jacobian is that of the equations under test. Only the noise's variance comes from the scenario's rules."""
    state = counterpart.rest().state
    try:
        jumps = jumps_of(counterpart.scenario, counterpart.field)
    except ScenarioError as error:
        raise DoesNotApply(
            f"The linear noise approximation needs every change to be a jump at a rate: {error}"
        ) from None
    counted = np.array([[index in group for index in counterpart.field.compartments] for group in counterpart.groups])
    changes = counted @ np.array([change for _, change in jumps.events]).T
    rates = jumps.rates(counterpart.size * state / counted.sum(axis=1) @ counted) / counterpart.size
    jacobian = counterpart.system.jacobian(state)
    return Noise(state, jacobian, solve_continuous_lyapunov(jacobian, -(changes * rates) @ changes.T))


def _nearly_linear_size(budget: Budget, plan: RunPlan, noise: Noise) -> float:
    """A size with nearly linear fluctuations, and no larger: a variance is measured by replicates, not by animals."""
    counterpart = budget.counterpart
    present = noise.state > 0
    spread = (noise.stationary.diagonal() / counterpart.totals(counterpart.scale(noise.state)) ** 2)[present].max()
    wanted = max(spread / _WIDEST_SPREAD**2, 300 / counterpart.rarest(noise.state))
    return min(
        counterpart.size * 2.0 ** math.ceil(math.log2(wanted / counterpart.size)), budget.largest(plan, _SHARES, 1e7)
    )


def covariance(budget: Budget, plan: RunPlan) -> Finding:
    counterpart = budget.counterpart
    if counterpart.system.discrete:
        return _memory(budget, plan)
    noise = noise_of(counterpart)
    size = _nearly_linear_size(budget, plan, noise)
    replicates = budget.replicates(plan, size, _SHARES, 1e7)
    varying = np.flatnonzero((noise.state > 0) & (noise.stationary.diagonal() > 0))
    rows, columns = (varying[side] for side in np.triu_indices(len(varying)))

    def measure(size: float) -> tuple[Gaps, Runs, None]:
        runs = budget.run(plan, size, replicates)
        late = slice(len(runs.times) // 2, None)
        away = (runs.states - runs.path)[:, late]
        products = np.einsum("rti,rtj->rij", away, away) * size / away.shape[1]
        expected = np.mean([noise.covariance(time) for time in runs.times[late]], axis=0)
        scale = np.sqrt(expected[rows, rows] * expected[columns, columns])
        samples, seen = products[:, rows, columns], products.mean(axis=0)
        # A variance that comes out low by chance brings a low standard error with it, so that is scaled back up.
        seen = np.sqrt(seen[rows, rows] * seen[columns, columns])
        least_sd = samples.std(axis=0, ddof=1) * scale / np.where(seen > 0, seen, scale)
        return Gaps.of(samples, expected[rows, columns], scale, least_sd), runs, None

    judgement, gaps, runs, _ = budget.confirm(measure, size)
    pairs = [f"{counterpart.names[i]}, {counterpart.names[j]}" for i, j in zip(rows, columns, strict=True)]
    stationary = noise.stationary[rows, columns]
    table = _table(pairs, gaps, "theory over this run").assign(**{"theory, stationary": stationary})
    text = f"At size {number(runs.size)}, the largest gap from the linear noise approximation is"
    figures = {"pairs": pairs, "measured": gaps.measured, "standard_error": gaps.error, "expected": gaps.expected}
    return Finding(judgement, f"{text} {share_text(*gaps.largest)}.", figures | {"stationary": stationary}, table)


def _memory(budget: Budget, plan: RunPlan) -> Finding:
    """A map's noise has no rates to read, but its covariance a year apart must be the Jacobian times the covariance."""
    counterpart, state = budget.counterpart, plan.typical
    jacobian, present = counterpart.system.jacobian(state), np.flatnonzero(state)
    plan = plan._replace(years=max(plan.years, 4), censuses=int(max(plan.years, 4)))
    size = min(
        counterpart.size * 2.0 ** math.ceil(math.log2(1000 / counterpart.rarest(state) / counterpart.size)),
        budget.largest(plan, _SHARES),
    )
    replicates = budget.replicates(plan, size, 2)
    rows, columns = (side.ravel() for side in np.meshgrid(present, present, indexing="ij"))

    def measure(size: float) -> tuple[Gaps, Runs, None]:
        runs = budget.run(plan, size, replicates)
        away = runs.states - runs.path
        now, later = away[:, :-1], away[:, 1:]
        foretold = np.einsum("rti,rtj->ij", now @ jacobian.T, now) * size / now[..., 0].size
        residual = np.einsum("rti,rtj->rij", later - now @ jacobian.T, now) * size / now.shape[1]
        spread = np.sqrt((now**2).mean(axis=(0, 1)) * size)
        scale = np.maximum(spread[rows] * spread[columns], 1e-12)
        return (
            Gaps.of((foretold + residual)[:, rows, columns], foretold[rows, columns], scale),
            runs,
            None,
        )

    judgement, gaps, runs, _ = budget.confirm(measure, size)
    pairs = [f"next {counterpart.names[i]}, {counterpart.names[j]}" for i, j in zip(rows, columns, strict=True)]
    text = (
        f"At size {number(runs.size)}, the covariance a year apart is the Jacobian times the covariance; the largest "
        f"gap is {share_text(*gaps.largest)}."
    )
    figures = {"pairs": pairs, "measured": gaps.measured, "standard_error": gaps.error, "expected": gaps.expected}
    return Finding(judgement, text, figures, _table(pairs, gaps, "from the Jacobian"))


def _table(pairs: list[str], gaps: Gaps, theory: str) -> pd.DataFrame:
    return pd.DataFrame(
        {"pair": pairs, "covariance / size": gaps.measured, "standard error": gaps.error, theory: gaps.expected}
    )


def quasi_cycles(budget: Budget) -> Finding:
    """The spectrum of single runs, in which an oscillation shows even when phase drift hides it in the mean."""
    counterpart = budget.counterpart
    rate = counterpart.rates(counterpart.rest().eigenvalues)[0]
    if abs(rate.imag) < 2 * -rate.real:
        raise DoesNotApply("The equilibrium is too strongly damped to oscillate.")
    noise, pitch = noise_of(counterpart), abs(rate.imag)
    plan = RunPlan(noise.state, noise.state, counterpart.whole_years(_TURNS * 2 * np.pi / pitch), 16 * _TURNS)
    size = _nearly_linear_size(budget, plan, noise)
    replicates = budget.replicates(plan, size, _SHARES, 1e7)
    variable = int((noise.stationary.diagonal() / counterpart.scale(noise.state) ** 2).argmax())
    frequencies = pitch * np.linspace(0.5, 1.5, 21)

    def measure(size: float) -> tuple[Gaps, Runs, tuple[np.ndarray, np.ndarray]]:
        runs = budget.run(plan, size, replicates)
        window = hann(len(runs.times))
        waves = window * np.exp(-1j * np.outer(frequencies, runs.times)) * np.sqrt(runs.times[1] / (window**2).sum())
        power = (np.abs((runs.states - runs.path)[..., variable] @ waves.T) ** 2).mean(axis=0) * size
        expected, ones = noise.power(runs.times, variable, waves), np.ones(len(frequencies))
        # A mean of exponential powers has a gamma distribution, whose cube root is nearly normal.
        centre, error = ones * (1 - 1 / (9 * replicates)), ones / (3 * np.sqrt(replicates))
        return Gaps(np.cbrt(power / expected), centre, error, ones, replicates), runs, (power, expected)

    judgement, _, runs, (power, expected) = budget.confirm(measure, size)
    name, error = counterpart.names[variable], power / np.sqrt(replicates)
    peak, foretold = frequencies[power.argmax()], frequencies[expected.argmax()]
    text = (
        f"At size {number(runs.size)}, noise keeps {name} oscillating at {peak:.3g} radians a year "
        f"(theory {foretold:.3g}). Its peak has {power.max() / expected.max():.2f} ± "
        f"{error.max() / expected.max():.2f} times the predicted power."
    )
    series = [
        Series("linear noise", frequencies, expected),
        Series("animals", frequencies, power, error, counterpart.species[variable]),
    ]
    panel = Panel("Frequency (radians a year)", f"Power of {name}, times size", series, "y")
    return Finding(judgement, text, {"frequency": peak, "expected": foretold}, panels=[panel])
