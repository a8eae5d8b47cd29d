"""Approximate Bayesian computation, on plain arrays.

Parameters are normal scores, so every prior is a standard normal. Runs are made in rounds, each drawn nearer the best
so far, and are weighted back to the prior. They are judged by summaries that a regression learns from the runs
themselves (Fearnhead and Prangle's method): its estimate of each parameter, and of each population's last true size.

A kept run only nearly matches the census, which by itself would widen every interval. So its parameters are moved to
where an exact match would put them, by a second regression among the kept runs (Beaumont, Zhang and Balding).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

Array = NDArray[np.float64]
Simulator = Callable[[Array, int], tuple[Array, Array]]
"""From the scores of some runs and the first one's number, to their features and their last log sizes."""
ROUNDS = 4
_INFLATION = 2.0  # Of a proposal's covariance: its tails must outlast the posterior's, or a few weights dominate.
_FINEST = 0.02  # Nothing is matched more closely than this, in prior standard deviations or in log size.
_RIDGE = 1e-3
_RUNS_A_SLOPE = 8


class Posterior(NamedTuple):
    """The runs that were kept."""

    runs: NDArray[np.int64]
    scores: Array
    weights: Array
    features: Array
    blur: Array
    """For each parameter, about how many times wider `scores` spread than an exact match would make them."""
    adjusted: Array
    """The scores as they would be with an exact match. These are the posterior."""

    @property
    def effective(self) -> float:
        """The number of equally weighted runs that would tell as much."""
        return float(1 / np.square(self.weights).sum())

    @property
    def typical(self) -> int:
        """The place of the run that is most central, in its parameters and in its counts alike."""
        both = (self.scores, self.features)
        offsets = ((part - self.weights @ part) / np.maximum(part.std(axis=0), _FINEST) for part in both)
        return int(np.argmin(sum(np.square(part).mean(axis=1) for part in offsets)))


def _offsets(features: Array, targets: Array, observed: Array, near: NDArray[np.intp]) -> tuple[Array, Array]:
    """Each run's summaries less the census's, and the covariance of what the summaries leave unknown."""
    x, y = features[near] - features[near].mean(axis=0), targets[near] - targets[near].mean(axis=0)
    squares = x.T @ x
    slopes = np.linalg.solve(squares + np.diag(_RIDGE * np.diag(squares) + 1e-6 * len(x)), x.T @ y)
    residuals = y - x @ slopes
    return (features - observed) @ slopes, residuals.T @ residuals / len(x) + _FINEST**2 * np.eye(y.shape[1])


def _nearest(features: Array, targets: Array, observed: Array, keep: int) -> tuple[NDArray[np.intp], Array, Array]:
    """The runs to keep, their summaries less the census's, and the blur of each target."""
    # The regression is linear, so it is learnt only from the runs that are most like the census.
    size = min(len(features), max(len(features) // 3, 10 * features.shape[1]))
    distances = np.square((features - observed) / np.maximum(features.std(axis=0), _FINEST)).sum(axis=1)
    for _ in range(2):
        offsets, unknown = _offsets(features, targets, observed, np.argsort(distances, kind="stable")[:size])
        distances = (offsets * np.linalg.solve(unknown, offsets.T).T).sum(axis=1)
    kept = np.sort(np.argsort(distances, kind="stable")[:keep])
    return kept, offsets[kept], np.sqrt(1 + offsets[kept].var(axis=0) / np.diag(unknown))


def _adjusted(scores: Array, weights: Array, offsets: Array) -> Array:
    """Only the directions in which the kept runs differ much are used, and never more than they can bear. A residual
    is scaled up by what its own run has pulled the regression towards it."""
    centre = weights @ offsets
    _, spreads, axes = np.linalg.svd(np.sqrt(weights)[:, None] * (offsets - centre), full_matrices=False)
    axes = axes[spreads > _FINEST / 10][: int(1 / np.square(weights).sum() / _RUNS_A_SLOPE)]
    design = np.column_stack([np.ones(len(scores)), offsets @ axes.T])
    solver = np.linalg.pinv(design.T @ (weights[:, None] * design)) @ design.T * weights
    slopes, leverage = solver @ scores, (design * solver.T).sum(axis=1)
    return slopes[0] + (scores - design @ slopes) / np.sqrt(np.maximum(1 - leverage, 0.1))[:, None]


def infer(
    simulate: Simulator, observed: Array, parameters: int, simulations: int, keep: int, rng: np.random.Generator
) -> Posterior:
    """The `keep` runs of `simulations` that are nearest the `observed` features."""
    proposals = [multivariate_normal(np.zeros(parameters))]
    edges = np.linspace(0, simulations, ROUNDS + 1).astype(int)
    scores, targets, features = np.empty((simulations, parameters)), [], np.empty((simulations, len(observed)))
    for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        scores[start:end] = proposals[-1].rvs(end - start, rng).reshape(-1, parameters)
        features[start:end], sizes = simulate(scores[start:end], start)
        targets.append(np.hstack([scores[start:end], sizes]))
        kept, offsets, blur = _nearest(features[:end], np.vstack(targets), observed, keep)
        # Against the mixture of all rounds. The prior is one of them, so no weight is without bound.
        densities = np.array([proposal.logpdf(scores[kept]) for proposal in proposals])
        logs = densities[0] - logsumexp(densities, axis=0)
        weights = np.exp(logs - logsumexp(logs))
        centred = scores[kept] - (mean := weights @ scores[kept])
        spreads, axes = np.linalg.eigh(centred.T @ (weights[:, None] * centred))
        # Where the census says nothing, the prior is already the best proposal.
        widths = np.clip(_INFLATION * spreads, _FINEST**2, np.maximum(spreads, 1))
        proposals.append(multivariate_normal(mean, (axes * widths) @ axes.T))
    return Posterior(
        kept, scores[kept], weights, features[kept], blur[:parameters], _adjusted(scores[kept], weights, offsets)
    )


def posterior_predictive_p(posterior: Posterior, observed: Array) -> float:
    """A p-value, small for a poor fit: the share of kept runs whose features are as unusual as the census's.

    One test allows for the features' correlations, and so sees a sudden jump. The other does not, and so sees a long
    stretch that is too high or too low. The lesser share is doubled, since there are two.
    """
    together = np.vstack([posterior.features, observed])
    centred = together - together.mean(axis=0)
    covariance = centred.T @ centred / len(together)
    covariance += np.diag(0.05 * np.diag(covariance) + _FINEST**2)
    tests = (centred * np.linalg.solve(covariance, centred.T).T, centred**2 / np.diag(covariance))
    shares = [posterior.weights[test[:-1].sum(axis=1) >= test[-1].sum()].sum() for test in tests]
    return float(min(1, 2 * min(shares)))
