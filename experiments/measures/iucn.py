"""IUCN criterion E: thresholds that a projection meets. It is no Red List assessment."""

import math
from typing import Any

from experiments.measures.viability import Viability

# Category, least probability of extinction, and the years or generations (whichever is longer) to reach it in.
_THRESHOLDS = (("Critically Endangered", 0.5, 10, 3), ("Endangered", 0.2, 20, 5), ("Vulnerable", 0.1, 100, 0))
_LONGEST = 100
_NARROW = 0.1  # An interval that is wider than this says more about the number of runs than about the risk.


def criterion_e(risk: Viability, generation_years: float) -> list[dict[str, Any]]:
    """A row for each category. A run counts if it has died out within the window, even if it is later revived."""
    rows, projected = [], risk.counted[-1] - risk.counted[risk.counted_origin]
    step = risk.scenario.spec.year_days / 365
    for category, threshold, years, generations in _THRESHOLDS:
        window = min(
            _LONGEST, max(years, generations * generation_years * step if math.isfinite(generation_years) else 0)
        )
        p, low, high = map(float, risk.ever_extinct_within(window / step))
        if low >= threshold:
            verdict = "met"
        elif projected < math.floor(window / step):
            verdict = "the run is too short to say"
        elif high < threshold:
            verdict = "not met"
        else:
            verdict = "too close to call" if high - low <= _NARROW else "too few runs to say"
        rows.append(
            {
                "category": category,
                "threshold": threshold,
                "years": window,
                "p": p,
                "low": low,
                "high": high,
                "verdict": verdict,
            }
        )
    return rows
