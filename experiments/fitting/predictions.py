"""What surveys would find in the runs that go on from a fit: on the dates of the data, and in the years that follow."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm import Scenario
from abm.errors import ScenarioError
from abm.filtering import ErrorModel, ParticleFilter, error_models
from abm.replicate import BoundScenario, Recording, Records
from abm.scenario import Observation, census_from, census_times, observations_of
from experiments.ensembles import beside_census
from experiments.fitting.proposals import Array
from experiments.runner import Chunk, Job, Runner

YEARS_AHEAD = 10
_SURVEYS = 20_000  # Simulated counts behind each interval, so that count error adds little noise of its own.
_FEWEST_RUNS = 200


class Predicted(NamedTuple):
    """A series within the run. `number` and `among` are the true numbers, [runs, counts], and `ahead` those in the
    `later_years`, if it counts a whole population."""

    series: Observation
    fitted: NDArray[np.bool_]
    errors: ErrorModel
    number: Array
    among: Array
    later_years: Array
    ahead: Array

    @property
    def count_error(self) -> list[float]:
        """The median and the 95% interval of the last fitted count's `cv`, if it has one."""
        if self.errors.cv is None or self.series.kind == "share" or not self.fitted.any():
            return []
        cv = np.broadcast_to(self.errors.cv_at(np.maximum(self.number, 1)), self.number.shape)
        return np.quantile(cv[:, self.fitted][:, -1], [0.5, 0.025, 0.975]).tolist()

    def table(self, rng: np.random.Generator) -> pd.DataFrame:
        """Each real count beside the simulated ones. Their errors already allow for the count's own range."""
        series = self.series
        table = beside_census(series.census, _surveys(self.errors, self.number, self.among, rng), ranges=False)
        table.insert(table.columns.get_loc("median"), "fitted", self.fitted)
        table.insert(0, "species", series.species)
        return table.assign(series=series.name, of=series.of, zone=series.zone, kind=series.kind)

    def later_surveys(self, rng: np.random.Generator) -> Array:
        """[surveys, later years]. They are made as the last fitted count was."""
        like_last = self.errors.taken((slice(None), np.flatnonzero(self.fitted)[-1:]))
        return _surveys(like_last, self.ahead, self.ahead, rng)

    def next_counts(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        if not len(self.later_years):
            return []
        surveys = self.later_surveys(rng)
        about = {"species": self.series.species, "series": self.series.name, "zone": self.series.zone}
        shares = np.quantile(surveys, [0.5, 0.025, 0.975, 0.25, 0.75], axis=0).T.tolist()
        return [
            about | {"year": year, "median": median, "low": low, "high": high, "quartiles": quartiles}
            for year, (median, low, high, *quartiles) in zip(self.later_years.tolist(), shares, strict=True)
        ]


def _surveys(errors: ErrorModel, number: Array, among: Array, rng: np.random.Generator) -> Array:
    rows = np.tile(np.arange(len(number)), max(1, min(_SURVEYS // len(number), 10**6 // number.size)))
    return errors.taken(rows).draw(number[rows], among[rows], rng)


def within_run(scenario: Scenario) -> list[Observation]:
    return ParticleFilter(1).data(scenario)


def _later_times(scenario: Scenario, series: Observation, followed: ParticleFilter, last: float) -> Array:
    """On the date of its last fitted count, in each of the years after the last count of any series."""
    whole = scenario.plan.compartments.where(species=series.species, zone=series.zone)
    is_whole = series.kind == "count" and (series.is_census or series.of == series.species or series.group == whole)
    if not is_whole or not len(own := series.times[followed.follows(scenario, series)]):
        return np.zeros(0)
    times = np.round(own[-1] + math.floor(last - own[-1] + 1e-6) + np.arange(1, YEARS_AHEAD + 1), 9)
    return times[times <= scenario.years]


@dataclass(frozen=True)
class _TrueNumbers:
    """Turns a chunk's records into the true numbers of each series, and then those at its `later` times."""

    times: tuple[float, ...]
    later: tuple[tuple[float, ...], ...]

    def __call__(self, scenario: Scenario, chunk: Chunk) -> Records:
        times = np.union1d(census_times(scenario.years, scenario.spec.census_every_years), self.times)
        found = {"past": chunk.by_run["past"]}
        for number, (series, later) in enumerate(zip(within_run(scenario), self.later, strict=True)):
            counts = chunk.counts[:, np.searchsorted(times, [*series.times, *later])]
            tallies = _tallies(scenario, chunk, series) if series.kind == "tally" else {}
            found[str(number)] = np.stack(series.true_numbers(counts, tallies, scenario.landscape.zones), axis=1)
        return found


def _tallies(scenario: Scenario, chunk: Chunk, series: Observation) -> Records:
    """The ledger is kept by year only for whole places, so each place's goes under one of its compartments."""
    years, places = series.times.astype(int) - 1, scenario.plan.compartments.places
    by_place = chunk.by_run["tallies"][:, years][..., places]
    return {"firings": chunk.by_run["firings"][:, years], "ledger": by_place * (np.diff(places, prepend=-1) != 0)}


def _long_enough(scenario: Scenario, years: float) -> Scenario:
    """It runs to the first census after so many years, unless that is longer than its series allow."""
    if years <= scenario.years:
        return scenario.with_years(census_from(years, scenario.years, scenario.spec.census_every_years))
    try:
        BoundScenario(longer := scenario.with_years(math.ceil(years))).central()
    except ScenarioError:
        return scenario
    return longer


def predict(runner: Runner, job: Job, followed: ParticleFilter) -> list[Predicted]:
    """The job's scenario goes on from the fit."""
    past = job.scenario.past
    assert past is not None and past.kept is not None
    data = followed.data(job.scenario)
    last = max(one.times[-1] for one in [one for one in data if one.kind == "count"] or data)
    furthest = max(last + YEARS_AHEAD, past.kept.years, *(one.times[-1] for one in within_run(job.scenario)))
    scenario = _long_enough(job.scenario, furthest)
    data = within_run(scenario)
    later = [_later_times(scenario, one, followed, last) for one in data]
    further = tuple(np.unique(np.concatenate([[past.kept.years], *later, *(one.times for one in data)])).tolist())
    tallied = ["firings", "tallies"] * any(one.kind == "tally" for one in data)
    job = Job(
        scenario,
        max(job.replicates, _FEWEST_RUNS),
        job.seed,
        further_times=further,
        recording=Recording().plus(tallied),
    )
    job = replace(job, reduce=_TrueNumbers(further, tuple(tuple(one.tolist()) for one in later)))
    chunks = [chunk.by_run for _, chunk in runner.run([job], "Forecasting the counts")]
    found = {name: np.concatenate([one[name] for one in chunks]) for name in chunks[0]}
    models = error_models(scenario, data, {name: own[found["past"]] for name, own in past.kept.values.items()})
    predicted = []
    for place, (series, errors, ahead) in enumerate(zip(data, models, later, strict=True)):
        (number, among), size = found[str(place)].transpose(1, 0, 2), len(series.times)
        fitted = followed.follows(scenario, series) & (series.times <= past.kept.years)
        years = scenario.spec.start_year + ahead
        predicted.append(Predicted(series, fitted, errors, number[:, :size], among[:, :size], years, number[:, size:]))
    return predicted


def left_out(scenario: Scenario) -> int:
    """The counts that fall outside the run."""
    return sum(len(one.times) for one in observations_of(scenario)) - sum(
        len(one.times) for one in within_run(scenario)
    )
