"""The times at which a run pauses its continuous events: for a census, a new year, or yearly and dated rules."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.structs import Int32, Struct

CENSUS, NEW_YEAR, BATCH, RESEED = range(4)
"""Kinds of stop. The first three are in the order that they take at one instant, and a batch that closes a year comes
before them all. At the last, a run that repeats a fit's takes the seed that the particle filter gave it there."""
MAX_STOPS = 1_000_000
MAX_RECORDED = 5_000_000
_DIGITS = 9  # Times are rounded, so that ten tenths of a year meet the new year.


class Stop(Struct):
    time: float
    kind: Int32
    index: Int32


def census_times(years: float, every: float) -> NDArray[np.float64]:
    """Years from the start at which animals are counted. The end is always one of them."""
    if years / every > MAX_STOPS or every < 10.0 ** (1 - _DIGITS):
        raise ScenarioError(
            f"census_every_years: {every:g} makes {years / every:,.0f} censuses, and the limit is {MAX_STOPS:,}."
        )
    times = np.round(np.arange(math.ceil(years / every)) * every, _DIGITS)
    return np.append(times[times < years * (1 - 1e-12)], years)


def census_from(time: float, years: float, every: float) -> float:
    """The first census that is not before `time`, in a run of so many `years`."""
    times = census_times(years, every)
    return float(times[np.searchsorted(times, time)])


def years_to_count(censuses: NDArray[np.float64], compartments: int) -> NDArray[np.float64]:
    """Every new year, unless the censuses have them all. Growth and extinction are measured from these counts too."""
    years = np.arange(math.ceil(censuses[-1]), dtype=float)
    counted = np.count_nonzero(censuses[:-1] % 1 == 0)
    return years[:0] if len(years) * compartments > MAX_RECORDED or counted == len(years) else years


def occasions(key: str, dates: Sequence[float], every: float, years: float) -> NDArray[np.float64]:
    """When a dated rule applies, from its dates in years from the start. Those outside the run are dropped."""
    times = np.array(dates, dtype=float)
    if every > 0:
        if len(dates) * years / every > MAX_STOPS:
            raise ScenarioError(f"{key}.every_years: {every:g} makes more dates than the limit of {MAX_STOPS:,}.")
        first = np.where(times < 0, times + np.floor(-times / every) * every, times)
        times = (first[:, None] + np.arange(math.ceil(years / every) + 2) * every).ravel()
    times = np.round(times, _DIGITS)
    return np.sort(times[(times >= 0) & (times < years)])


def after_census(timeline: NDArray[np.void], census: int) -> int:
    """The place of the stop that follows a census."""
    return int(np.flatnonzero(timeline["kind"] == CENSUS)[census]) + 1


def with_pauses(timeline: NDArray[np.void], times: NDArray[np.float64]) -> tuple[NDArray[np.void], NDArray[np.intp]]:
    """The stops with these times in place of the censuses, all numbered 0; and the place that follows each."""
    is_census = timeline["kind"] == CENSUS
    others, pauses = timeline[~is_census], np.zeros(len(times), Stop.dtype)
    pauses["time"], pauses["kind"] = times, CENSUS
    # A pause comes straight before a new year, and the last follows every other stop.
    places = np.searchsorted(others["time"], times)
    places[:-1][times[:-1] % 1 == 0], places[-1] = np.flatnonzero(others["kind"] == NEW_YEAR), len(others)
    return np.insert(others, places, pauses), places + np.arange(1, len(times) + 1)


def with_reseeding(timeline: NDArray[np.void], times: NDArray[np.float64]) -> NDArray[np.void]:
    """With a `RESEED` stop wherever `with_pauses` would pause at these times."""
    stops = np.zeros(len(times), Stop.dtype)
    stops["time"], stops["kind"], stops["index"] = times, RESEED, np.arange(len(times))
    places, new_years = np.searchsorted(timeline["time"], times), times % 1 == 0
    places[new_years] = np.flatnonzero(timeline["kind"] == NEW_YEAR)[times[new_years].astype(int)]
    return np.insert(timeline, places, stops)


def timeline(
    censuses: NDArray[np.float64], batches: Sequence[NDArray[np.float64]], closing: Sequence[int]
) -> NDArray[np.void]:
    """Every stop in order. `batches` holds the times of each batch, and `closing` lists those that close a year."""
    openings = np.arange(math.ceil(censuses[-1]))
    parts = [(censuses, CENSUS, np.arange(len(censuses))), (openings, NEW_YEAR, openings)]
    parts += [(times, BATCH, np.full(len(times), index)) for index, times in enumerate(batches)]
    sizes = [len(times) for times, _, _ in parts]
    if (size := sum(sizes)) > 5 * MAX_STOPS:
        raise ScenarioError(f"rules: yearly and dated rules apply {size:,} times, and the limit is {5 * MAX_STOPS:,}.")
    timeline = np.empty(size, Stop.dtype)
    timeline["time"] = np.concatenate([times for times, _, _ in parts])
    timeline["kind"] = np.repeat([kind for _, kind, _ in parts], sizes)
    timeline["index"] = np.concatenate([indices for _, _, indices in parts])
    turns = [CENSUS, NEW_YEAR, *(-1 if index in closing else BATCH for index in range(len(batches)))]
    return timeline[np.lexsort((timeline["index"], np.repeat(turns, sizes), timeline["time"]))]
