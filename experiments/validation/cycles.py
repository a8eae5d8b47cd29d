"""Limit cycles: single runs should keep the cycle's frequency and amplitude at any population size."""

import numpy as np
import pandas as pd
from scipy.signal.windows import hann

from deterministic import SolverError, limit_cycle
from deterministic.cycles import Cycle
from experiments.output.formatting import number
from experiments.validation.budget import Budget, RunPlan, Runs
from experiments.validation.counterpart import Counterpart
from experiments.validation.gaps import Gaps
from experiments.validation.verdicts import DoesNotApply, Finding, Panel, Series

_SHARES = 5
_TURNS = 4
_MOST_VARIABLES = 12


def cycle_of(counterpart: Counterpart) -> Cycle:
    """The stable cycle around an equilibrium that spirals outwards."""
    for point in counterpart.equilibria():
        if len(point.eigenvalues) and point.eigenvalues[0].imag and "not " not in point.kind and not point.stable:
            if counterpart.system.discrete or len(counterpart.names) > _MOST_VARIABLES:
                raise DoesNotApply(f"Limit cycles are sought only in flows of up to {_MOST_VARIABLES} variables.")
            try:
                if cycle := limit_cycle(counterpart.system, 1.2 * point.state):
                    return cycle
            except SolverError as error:
                raise DoesNotApply(str(error)) from None
    raise DoesNotApply("The equations have no limit cycle at these values.")


def true_cycles(budget: Budget, where: str = "") -> Finding:
    counterpart, cycle = budget.counterpart, cycle_of(budget.counterpart)
    typical, pitch = cycle.states.mean(axis=0), 2 * np.pi / cycle.period
    variable = int(((cycle.high - cycle.low) / counterpart.scale(typical)).argmax())
    plan = RunPlan(cycle.states[0], typical, counterpart.whole_years(_TURNS * cycle.period), 24 * _TURNS)
    frequencies = pitch * np.linspace(0.5, 1.5, 401)

    def peaks(times: np.ndarray, courses: np.ndarray) -> np.ndarray:
        """The frequency and the amplitude of the highest peak in each course's spectrum."""
        window = hann(len(times))
        centred = courses - np.average(courses, axis=-1, weights=window, keepdims=True)
        heights = 2 * np.abs(centred * window @ np.exp(-1j * np.outer(times, frequencies))) / window.sum()
        return np.stack([frequencies[heights.argmax(axis=-1)], heights.max(axis=-1)], axis=-1)

    def measure(size: float) -> tuple[Gaps, Runs, None]:
        runs = budget.run(plan, size, replicates)
        expected = peaks(runs.times, runs.path[:, variable])
        # A frequency is known no better than the spacing of those tried, however many runs agree on it.
        least_sd = [(frequencies[1] - frequencies[0]) * np.sqrt(replicates / 12), 0]
        return Gaps.of(peaks(runs.times, runs.states[..., variable]), expected, expected, least_sd), runs, None

    size = budget.largest(plan, _SHARES)
    replicates = budget.replicates(plan, size, _SHARES)
    judgement, gaps, runs, _ = budget.confirm(measure, size)
    name, (measured, error, expected) = counterpart.names[variable], (gaps.measured, gaps.error, gaps.expected)
    text = (
        f"At {where}size {number(runs.size)}, {name} cycles at {measured[0]:.3f} ± {error[0]:.3f} radians a year "
        f"(equations {expected[0]:.3f}), with amplitude {number(measured[1], 3)} ± {number(error[1], 2)} "
        f"({number(expected[1], 3)})."
    )
    figures = {"quantities": ["frequency", "amplitude"], "measured": measured, "standard_error": error}
    table = pd.DataFrame(
        {"quantity": ["radians a year", "amplitude"], "animals": measured, "standard error": error, "cycle": expected}
    )
    series = [
        Series("equations", runs.times, runs.path[:, variable]),
        Series("one run", runs.times, runs.states[0, :, variable], 0 * runs.times, counterpart.species[variable]),
    ]
    panel = Panel("Time (years)", f"{name} (animals / size)", series)
    return Finding(judgement, text, figures | {"expected": expected}, table, [panel])
