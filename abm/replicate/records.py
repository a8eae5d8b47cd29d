"""What an engine hands back: named records of each run, and a snapshot of where the animals are.

A job names the records that it needs, either for each run or summed over the runs, and an engine keeps no others.
A *place* is a species in a zone, numbered `species * zones + zone`. A *line* is one of the plan's `entries`.

- `counts` [censuses, compartments].
- `yearly` [years, compartments]: the counts at each new year. It has no rows if the censuses have them all.
- `diversity` [censuses, species, 1 + zones]: expected heterozygosity in the park, and then in each zone if there are
  several. It is not a number where there are no animals, and has no rows if no species has genetics.
- `ledger` [lines, compartments]: the animals gained, or lost if negative, in the whole run.
- `tallies` [years, lines, places]: the same, by year and zone.
- `fired` [rules]: how often each of the plan's `channel_keys` changed something.
- `firings` [years, rules, zones + 1]: the same, by year and by the zone of the animal. The last column has the events
  of the whole park, which have neither an animal as their subject nor a zone.
- `move_factor` [years, places]: the factor by which moves in and out multiplied the number. Each move contributes the
  ratio of the count just after it to that just before, so the year's growth divided by this factor is the growth from
  births and deaths alone, whenever the moves fell. It has no rows unless animals can enter or leave one of several
  zones.
- `parents` [species, 2]: for the young of a species with genetics, the sum of their parents' mean ages, and their
  number.
- `moved` [named animals]: 1 for each that a rule took to another zone or out of the park.
- `variables` [censuses, columns]: each of the plan's `variables`, and then the mean over the living of each of its
  `traits`, which is not a number where none lives.
- `costs` [sources]: the discounted sum spent on each of the plan's `cost_sources`.
- `spending` [years, sources, zones + 1]: the same, not discounted, by year and zone. The last column is the park's.
- `carried` [years, 2, places]: the animals that were translocated out, and in. It has no rows unless the plan has
  `repeated_moves`.
- `events` []: the events that changed something.
- `strayed` []: 1 if a fitted past was not retraced exactly, so that its counts had to be put right.

A job that follows its animals also gets their `life_log`, with the rows of all its runs in one table among the sums.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import Plan, channel_keys, cost_sources, entries, has_moves, repeated_moves
from abm.replicate import life_log

Records = dict[str, NDArray[Any]]
LIFE_LOG = "life_log"
LARGE_RECORDS = ("diversity", "tallies", "firings", "move_factor", "spending", "carried")
"""Those that an engine writes only if they are wanted."""
LIMIT_ROUNDING = 1 + 1e-12
"""Sums that add up to the yearly limit exactly must not seem to pass it."""
_EXACT_STEP = 1024  # Real numbers are summed as multiples of one over this, so that the order does not matter.


class RecordType(NamedTuple):
    shape: tuple[int, ...]
    dtype: type[np.generic]


def record_types(plan: Plan, years: float, censuses: int, counts_yearly: bool) -> dict[str, RecordType]:
    """The shape and type of every record of one run."""
    species, zones, compartments = len(plan.lives), len(plan.zone_km2), len(plan.compartments)
    lines, rules, whole_years = len(entries(plan)), len(channel_keys(plan)), math.ceil(years)
    sources = len(cost_sources(plan))
    genetic = any(life.lethal_equivalents is not None for life in plan.lives.values())
    return {
        "counts": RecordType((censuses, compartments), np.int32),
        "yearly": RecordType((whole_years * counts_yearly, compartments), np.int32),
        "diversity": RecordType((censuses * genetic, species, 1 + zones * (zones > 1)), np.float32),
        "ledger": RecordType((lines, compartments), np.int64),
        "tallies": RecordType((whole_years, lines, species * zones), np.int64),
        "fired": RecordType((rules,), np.int64),
        "firings": RecordType((whole_years, rules, zones + 1), np.int64),
        "move_factor": RecordType((whole_years * has_moves(plan), species * zones), np.float64),
        "parents": RecordType((species, 2), np.float64),
        "moved": RecordType((len(plan.named),), np.int64),
        "variables": RecordType((censuses, len(plan.variables) + len(plan.traits)), np.float64),
        "costs": RecordType((sources,), np.float64),
        "spending": RecordType((whole_years, sources, zones + 1), np.float64),
        "carried": RecordType((whole_years * bool(repeated_moves(plan)), 2, species * zones), np.int32),
        "events": RecordType((), np.int64),
        "strayed": RecordType((), np.int64),
    }


@dataclass(frozen=True)
class Recording:
    """The names of the records to keep for each run, and of those to sum over the runs."""

    by_run: tuple[str, ...] = ("counts", "yearly")
    summed: tuple[str, ...] = ("events",)
    follows: bool = False
    """Whether every animal's life is logged."""

    def __contains__(self, name: str) -> bool:
        return name in self.by_run or name in self.summed

    def plus(self, by_run: Iterable[str] = (), summed: Iterable[str] = ()) -> "Recording":
        return Recording(tuple(sorted({*self.by_run, *by_run})), tuple(sorted({*self.summed, *summed})), self.follows)


class Histories(NamedTuple):
    """The records of several runs. Each in `by_run` has a first axis for the run."""

    by_run: Records
    summed: Records


def collect(
    runs: Iterable[Mapping[str, NDArray[Any]]], size: int, recording: Recording, types: Mapping[str, RecordType]
) -> Histories:
    """Each run's records are copied before the next is asked for, so an engine may reuse its arrays."""
    by_run = {name: np.empty((size, *types[name].shape), types[name].dtype) for name in recording.by_run}
    summed = {name: np.zeros(*types[name]) for name in recording.summed}
    logs = []
    for place, records in enumerate(runs):
        if recording.follows:
            logs.append(np.array(records[LIFE_LOG]))
            logs[-1][:, life_log.RUN] = place
        for name, rows in by_run.items():
            rows[place] = records[name]
        for name, total in summed.items():
            total += np.round(records[name] * _EXACT_STEP) / _EXACT_STEP if total.dtype.kind == "f" else records[name]
    return Histories(by_run, summed | ({LIFE_LOG: np.concatenate(logs)} if logs else {}))


def joined(parts: list[Histories]) -> Histories:
    if len(parts) == 1:
        return parts[0]
    by_run = {name: np.concatenate([part.by_run[name] for part in parts]) for name in parts[0].by_run}
    sums = (name for name in parts[0].summed if name != LIFE_LOG)
    summed = {name: np.sum([part.summed[name] for part in parts], axis=0) for name in sums}
    if LIFE_LOG in parts[0].summed:
        logs, sizes = [part.summed[LIFE_LOG] for part in parts], [len(part.by_run["counts"]) for part in parts]
        summed[LIFE_LOG] = np.concatenate(logs)
        summed[LIFE_LOG][:, life_log.RUN] += np.repeat(np.cumsum(sizes) - sizes, list(map(len, logs)))
    return Histories(by_run, summed)


class Snapshot(NamedTuple):
    """Where the animals are. `points` is [animals, 2], in km east and north of the map's south-west corner.

    `owners` is [home-range rules, rows of plots, columns of plots], and holds places in the other arrays, or -1.
    """

    compartments: NDArray[np.int32]
    cells: NDArray[np.int32]
    points: NDArray[np.float64]
    owners: NDArray[np.int32]
