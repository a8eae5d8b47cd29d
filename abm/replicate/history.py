"""What an engine returns: the counts of one replicate, and a snapshot of where its animals are."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import Plan

_MOST_ZONES = 20


def diversity_zones(plan: Plan) -> list[str]:
    """The zones whose own gene diversity is recorded."""
    genetic = any(life.lethal_equivalents is not None for life in plan.lives.values())
    return list(plan.zone_km2) if genetic and 1 < len(plan.zone_km2) <= _MOST_ZONES else []


class History(NamedTuple):
    """One replicate."""

    counts: NDArray[np.int64]
    """[censuses, compartments]"""
    ledger: NDArray[np.int64]
    """[entries, compartments]: animals gained, or lost if negative, since the start."""
    diversity: NDArray[np.float64]
    """[censuses, places * species]: expected heterozygosity in the park, and then in each of `diversity_zones`. It is
    not a number with no genetics or no animals."""
    events: int
    firings: NDArray[np.int64]
    """How often each rule changed something, in the order of the plan's `channel_keys`."""
    yearly: NDArray[np.int64]
    """[years, compartments]: the counts at each new year; or nothing, if the censuses have them all."""
    parents: NDArray[np.float64]
    """[species, 2]: for the young of a species with genetics, the sum of their parents' mean ages, and their number."""
    moved: NDArray[np.int64]
    """[named animals]: 1 for each that a rule took to another zone or out of the park."""


class Histories(NamedTuple):
    """Several replicates. `counts`, `diversity` and `yearly` have a row for each, and the rest are sums over them.
    With no genetics, `diversity` is empty."""

    counts: NDArray[np.int32]
    ledger: NDArray[np.int64]
    diversity: NDArray[np.float32]
    events: int
    firings: NDArray[np.int64]
    yearly: NDArray[np.int32]
    parents: NDArray[np.float64]
    moved: NDArray[np.int64]


def together(histories: Iterable[History], plan: Plan) -> Histories:
    counts, ledger, diversity, events, firings, yearly, parents, moved = zip(*histories, strict=True)
    genetic = any(life.lethal_equivalents is not None for life in plan.lives.values())
    return Histories(
        np.array(counts, np.int32),
        np.sum(ledger, axis=0),
        np.array(diversity if genetic else (), np.float32),
        sum(events),
        np.sum(firings, axis=0),
        np.array(yearly, np.int32),
        np.round(np.multiply(parents, 1024)).sum(axis=0) / 1024,  # Rounded, so that sums are the same in any grouping.
        np.sum(moved, axis=0),
    )


def joined(parts: list[Histories]) -> Histories:
    if len(parts) == 1:
        return parts[0]
    columns: dict[str, Any] = dict(zip(Histories._fields, zip(*parts, strict=True), strict=True))
    by_replicate = "counts", "diversity", "yearly"
    return Histories(*(np.concatenate(one) if name in by_replicate else sum(one) for name, one in columns.items()))  # type: ignore[arg-type]


class Snapshot(NamedTuple):
    """Where the animals are. `points` is [animals, 2], in km east and north of the map's south-west corner.

    `owners` is [home-range rules, rows of plots, columns of plots], and holds places in the other arrays, or -1.
    """

    compartments: NDArray[np.int32]
    cells: NDArray[np.int32]
    points: NDArray[np.float64]
    owners: NDArray[np.int32]
