"""How fast the gap and the spread shrink as the size grows. Theory says 1/size and 1/sqrt(size)."""

import numpy as np
import pandas as pd

from experiments.output.formatting import number
from experiments.validation.budget import Budget
from experiments.validation.convergence import AtSize, Convergence
from experiments.validation.gaps import critical, fit_line
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Panel, Series, Verdict, agreement

_MOST_LOST = 0.02
_SEEN = 3  # Standard errors from zero, below which a gap's logarithm means little.
_FITTED = 4


def of_gap(budget: Budget, convergence: Convergence) -> Finding:
    """The order is fitted to the one quantity whose gap is clearest, at the largest sizes where it can be seen."""
    by_size = [at_size for at_size in convergence.by_size if at_size.lost.max() <= _MOST_LOST]
    if len(by_size) < 2:
        raise DoesNotApply("Runs go extinct at nearly every size that was tried, and no power law describes that.")
    sizes = np.array([at_size.size for at_size in by_size])
    gaps = np.array([at_size.gaps.gap.ravel() for at_size in by_size])
    errors = np.array([at_size.gaps.gap_error.ravel() for at_size in by_size])
    clearest = np.sort(np.abs(gaps / errors), axis=0)[-2].argmax()
    gap, error = np.abs(gaps[:, clearest]), errors[:, clearest]
    seen = np.flatnonzero(gap > _SEEN * error)[-_FITTED:]
    if len(seen) < 2 or not any(by_size[k].gaps.real.flat[clearest] for k in seen):
        raise DoesNotApply("Short of extinction, the gap is too small to measure at two sizes, so it has no order.")
    name = budget.counterpart.names[clearest % len(budget.counterpart.names)]
    return _fitted(budget, convergence, f"gap in {name}", -1, sizes[seen], gap[seen], error[seen])


def of_spread(budget: Budget, convergence: Convergence) -> Finding:
    by_size: list[AtSize] = [
        at_size for at_size in convergence.by_size if at_size.lost.max() <= _MOST_LOST and at_size.spread[0] > 0
    ]
    if len(by_size := by_size[-_FITTED:]) < 2:
        raise DoesNotApply("It needs two sizes at which runs differ and do not go extinct.")
    spread, error = np.array([at_size.spread for at_size in by_size]).T
    return _fitted(
        budget, convergence, "relative spread", -0.5, np.array([at_size.size for at_size in by_size]), spread, error
    )


def _fitted(
    budget: Budget,
    convergence: Convergence,
    what: str,
    theory: float,
    sizes: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
) -> Finding:
    order, error = fit_line(np.log(sizes), np.log(values), errors / values)
    margin = critical(1, min(at_size.gaps.replicates for at_size in convergence.by_size)) * error
    if abs(order - theory) <= margin:
        judgement = agreement(abs(order - theory) + 2 * error < -theory / 2)
    elif order - margin < theory / 2:  # Higher powers of 1/size bend the line, but it is nearer theory than level.
        judgement = Judgement(Verdict.BIAS)
    else:
        judgement = budget.lasting(convergence.by_size[-1].runs)
    text = (
        f"From size {number(sizes[0])} to {number(sizes[-1])}, the {what} goes as size to the power "
        f"{order:.2f} ± {error:.2f}; theory gives {theory:g}."
    )
    height = np.exp(np.average(np.log(values / sizes**theory), weights=(values / errors) ** 2))
    series = [Series(f"power {theory:g}", sizes, 100 * height * sizes**theory)]
    series.append(Series("animals", sizes, 100 * values, 100 * errors))
    return Finding(
        judgement,
        text,
        {"order": order, "standard_error": error, "expected": theory},
        pd.DataFrame({"size": sizes, f"{what} (%)": 100 * values, "standard error (%)": 100 * errors}),
        [Panel("Size", f"{what[0].upper()}{what[1:]} (%)", series, "xy")],
    )
