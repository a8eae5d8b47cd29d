"""Measured values beside expected ones, and whether chance can explain the difference."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

FALSE_ALARM = 1e-4
"""The chance that one check mistakes noise for a gap. A full run makes under 100 checks, so under 1% of runs have
one."""
TOLERANCE = 0.05
"""The relative gap within which a mean field is said to hold."""


def critical(comparisons: int, replicates: int) -> float:
    """The standard errors that the largest of several gaps must exceed: Student's t, with Bonferroni's correction."""
    return float(stats.t.isf(FALSE_ALARM / 2 / comparisons, replicates - 1))


@dataclass(frozen=True, eq=False)
class Gaps:
    """Several quantities measured on one ensemble. A gap is the measured less the expected, as a share of `scale`."""

    measured: np.ndarray
    expected: np.ndarray
    error: np.ndarray
    scale: np.ndarray
    replicates: int

    @classmethod
    def of(cls, samples: np.ndarray, expected: ArrayLike, scale: ArrayLike, least_sd: ArrayLike = 0.0) -> "Gaps":
        """From one row a replicate. `least_sd` stands in where a small sample's own spread cannot be trusted."""
        mean, spread = samples.mean(axis=0), np.maximum(samples.std(axis=0, ddof=1), least_sd)
        expected, scale = np.broadcast_to(expected, mean.shape), np.broadcast_to(scale, mean.shape)
        # The floor is the accuracy of the solver that gave the expected values.
        return cls(mean, expected, np.maximum(spread / np.sqrt(len(samples)), 1e-7 * scale), scale, len(samples))

    @property
    def gap(self) -> np.ndarray:
        return (self.measured - self.expected) / self.scale

    @property
    def gap_error(self) -> np.ndarray:
        return self.error / self.scale

    @property
    def critical(self) -> float:
        return critical(self.measured.size, self.replicates)

    @property
    def real(self) -> np.ndarray:
        """Which gaps are beyond chance."""
        return np.abs(self.gap) > self.critical * self.gap_error

    @property
    def largest(self) -> tuple[float, float]:
        """The largest gap, and its standard error."""
        place = np.abs(self.gap).argmax()
        return float(self.gap.flat[place]), float(self.gap_error.flat[place])

    def within(self, errors: float = 2.0) -> bool | None:
        """Whether every gap is within the tolerance, or None if this many standard errors leave it open."""
        if (np.abs(self.gap) + errors * self.gap_error <= TOLERANCE).all():
            return True
        return False if (np.abs(self.gap) - errors * self.gap_error > TOLERANCE).any() else None

    def less(self, other: "Gaps") -> "Gaps":
        """These measurements against another ensemble's, in place of theory."""
        error = np.hypot(self.error, other.error)
        return Gaps(self.measured, other.measured, error, self.scale, min(self.replicates, other.replicates))


def persists(smaller: Gaps, larger: Gaps, ratio: float) -> bool:
    """Whether a gap is real at the larger of two sizes, and still so when extrapolated in 1/size to an infinite one.

    The terms beyond 1/size are allowed to be as large as the part that the extrapolation removes.
    """
    removed = (smaller.gap - larger.gap) / (ratio - 1)
    error = np.hypot(ratio * larger.gap_error, smaller.gap_error) / (ratio - 1)
    shrinking = np.maximum(removed * np.sign(larger.gap), 0)
    return bool((larger.real & (np.abs(larger.gap) - 2 * shrinking > larger.critical * error)).any())


def stalls(smaller: Gaps, larger: Gaps) -> bool:
    """Whether a gap is real at the larger of two sizes, and not clearly less than at the smaller."""
    fall = np.abs(smaller.gap) - np.abs(larger.gap)
    return bool((larger.real & (fall < 2 * np.hypot(smaller.gap_error, larger.gap_error))).any())


def fit_line(x: np.ndarray, y: np.ndarray, error: np.ndarray) -> tuple[float, float]:
    """The slope of a weighted straight line, and its standard error."""
    (slope, _), covariance = np.polyfit(x, y, 1, w=1 / error, cov="unscaled")
    return float(slope), float(np.sqrt(covariance[0, 0]))


def share_text(gap: float, error: float) -> str:
    digits = 1 if error >= 0.002 else 2
    return f"{gap:+.{digits}%} ± {error:.{digits}%}"
