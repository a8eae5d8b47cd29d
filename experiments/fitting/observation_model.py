"""The observation model: real censuses, and simulated counts with the same count error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.errors import ScenarioError
from abm.inputs import Census
from experiments.measures import Population, counted_zone

Array = NDArray[np.float64]
_MOST_LEVELS = 40


@dataclass(frozen=True, eq=False)
class Counts:
    """A population's censuses within the run."""

    population: Population
    census: Census
    places: NDArray[np.intp]
    """The nearest simulated census to each."""
    error: Array
    """The standard deviation of each one's logarithm."""
    fitted: NDArray[np.bool_]

    def counted(self, sizes: NDArray[np.int64], rng: np.random.Generator) -> Array:
        """True sizes at its first censuses, [runs, censuses], as a survey with its errors would report them."""
        return np.exp(self.error[: sizes.shape[1]] * rng.standard_normal(sizes.shape)) * sizes

    def features(self, counts: Array) -> Array:
        """What a fit may use of the fitted counts, [runs, censuses]: their levels, and how they jump about."""
        logs = np.log1p(counts)
        blocks = np.array_split(logs[:, :-1], min(logs.shape[1] - 1, _MOST_LEVELS), axis=1) if logs.shape[1] > 1 else []
        columns = [*(block.mean(axis=1) for block in blocks), logs[:, -1]]
        years = self.census.years[self.fitted]
        # Count error makes the same jump over any gap, and good and bad years a growing one: two lags part them.
        for lag in (lag for lag in (1, 3) if len(years) >= lag + 4):
            gaps, steps = years[lag:] - years[:-lag], logs[:, lag:] - logs[:, :-lag]
            jumps = steps - gaps * steps.sum(axis=1, keepdims=True) / gaps.sum()
            columns.append(np.log((jumps**2 / gaps).mean(axis=1) + 1e-6) / 2)
        return np.column_stack(columns)


def read_counts(scenario: Scenario, count_error: float, until: float | None) -> list[Counts]:
    """Each species' censuses. Those up to the year `until` are fitted, and a range counts as a 95% interval."""
    if not 0 <= count_error <= 1:
        raise ScenarioError(f"count error: {count_error:g} must be from 0 to 1. For an error of 10%, write 0.1.")
    if not scenario.censuses:
        raise ScenarioError(
            f'{scenario.origin}: there is no census to fit to. Add census = "counts.csv" under [species.NAME].'
        )
    found, start = [], scenario.spec.start_year
    for name in scenario.censuses:
        population = Population(scenario, name, counted_zone(scenario, name))
        census, places = population.census()
        error = np.hypot(count_error, (np.log1p(census.high) - np.log1p(census.low)) / (2 * 1.96))
        found.append(Counts(population, census, places, error, census.years <= (np.inf if until is None else until)))
    if not any(one.places[one.fitted].any() for one in found):
        years = np.concatenate([census.years for census in scenario.censuses.values()])
        end = start + scenario.years if until is None else min(until, start + scenario.years)
        raise ScenarioError(
            f"{scenario.origin}: no census falls after the start in {start} and by {end:g}, so there is nothing to "
            f"fit. They run from {years.min():g} to {years.max():g}: check start_year, years and --until."
        )
    return [one for one in found if len(one.places)]
