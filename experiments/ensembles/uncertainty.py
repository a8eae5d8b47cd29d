"""How much of the spread between runs is chance, how much is not knowing the parameters, and which ones matter.

All of it is read from the runs that were made, each of which drew its own parameters.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy.special import ndtri

from experiments.ensembles.pooled_runs import PooledRuns
from experiments.measures import EVER_EXTINCT, FINAL_NUMBER, MINIMUM_NUMBER, Measure

FEWEST_REPLICATES = 40
_FEWEST_LOSSES = 10
_RUNS_A_TERM = 10
_INTERACTING = 4
_MOST_RUNS = 50_000
Drawn = Mapping[str, NDArray[np.float64]]


class Influence(NamedTuple):
    """A mean in the third of runs where a parameter was lowest, and in the third where it was highest."""

    parameter: str
    below: float
    above: float
    at_low: float
    at_high: float
    margin: float
    """That of either mean, at 95% over all the parameters."""

    @property
    def clear(self) -> bool:
        """Whether chance cannot explain the gap."""
        return abs(self.at_high - self.at_low) > math.sqrt(2) * self.margin


class Spread(NamedTuple):
    """Of the final number: its standard deviation, and the share of its variance that is chance, if there are runs
    enough to tell. The `influences` are on `measure`, with the greatest first."""

    sd: float
    chance: float
    measure: Measure
    influences: list[Influence]


def explained_part(drawn: Drawn, values: NDArray[Any]) -> NDArray[np.float64] | None:
    """How far each run's parameters put its expected value from the overall mean; or None if the runs are too few.

    This is a polynomial regression on the parameters' ranks: up to a cubic in each, as the runs allow, and the products
    of the few with the strongest effects (a sparse polynomial chaos expansion; Sudret 2008). A regression also fits
    some noise, so the result is scaled down until its variance is the adjusted R² times that of the values. Its spread
    is then that of the true means (Louis 1984).
    """
    values = values[:_MOST_RUNS].astype(float)
    taken = ~np.isnan(values)
    centred, runs = values[taken] - values[taken].mean() if taken.any() else values[taken], int(taken.sum())
    terms = runs // _RUNS_A_TERM - 1
    if (degree := min(terms // len(drawn), 3)) < 1:
        return None
    ranks = []
    for column in drawn.values():
        own = column[: len(values)][taken]
        ordered = np.sort(own)
        ranks.append((np.searchsorted(ordered, own) + np.searchsorted(ordered, own, side="right")) / runs - 1)
    strongest = sorted(ranks, key=lambda rank: -abs(rank @ centred))[:_INTERACTING]
    products = [first * second for first, second in combinations(strongest, 2)][: terms - degree * len(drawn)]
    design = np.column_stack([np.ones(runs), *(legvander(rank, degree)[:, 1:] for rank in ranks), *products])
    slopes, _, rank, _ = np.linalg.lstsq(design, centred)
    fitted = design @ slopes
    explained = centred.var(ddof=1) - np.square(centred - fitted).sum() / (runs - rank)
    found = np.full(len(values), np.nan)
    found[taken] = fitted * math.sqrt(explained / fitted.var()) if explained > 0 and fitted.std() else 0.0
    return found


def influences(drawn: Drawn, values: NDArray[Any]) -> list[Influence]:
    """The greatest first."""
    taken = ~np.isnan(values.astype(float))
    values, found = values[taken].astype(float), []
    third, needed = len(values) // 3, ndtri(1 - 0.025 / len(drawn))
    for name, column in drawn.items() if third > 1 else ():
        own = column[taken]
        order = np.argsort(own, kind="stable")
        low, high = order[:third], order[-third:]
        margin = needed * values[np.append(low, high)].std() / math.sqrt(third)
        found.append(Influence(name, own[low[-1]], own[high[0]], values[low].mean(), values[high].mean(), margin))
    return sorted(found, key=lambda one: -abs(one.at_high - one.at_low))


def spread_of(runs: PooledRuns, species: str) -> Spread | None:
    """None unless there are uncertain parameters, and `FEWEST_REPLICATES`. The influences are on the risk or, where too
    few runs differ in that, on the lowest number; or on the final one, if that is the objective or the lowest never
    differs."""
    if not runs.scenario.uncertain or runs.replicates < FEWEST_REPLICATES:
        return None
    whole, drawn = runs.of(species), runs.drawn
    final, lost = whole.values(FINAL_NUMBER), whole.values(EVER_EXTINCT)
    measure = EVER_EXTINCT if _FEWEST_LOSSES <= lost.sum() <= len(lost) - _FEWEST_LOSSES else MINIMUM_NUMBER
    is_asked = measure is MINIMUM_NUMBER and runs.objective is not None and runs.objective.measure is FINAL_NUMBER
    measure = measure if whole.values(measure).std() and not is_asked else FINAL_NUMBER
    part = explained_part(drawn, final)
    chance = math.nan if part is None else max(1 - part.var() / final.var(ddof=1), 0) if final.std() else 1.0
    return Spread(float(whole.size.sd[-1]), chance, measure, influences(drawn, whole.values(measure)))
