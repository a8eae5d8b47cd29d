"""What an engine returns: the counts of one replicate, and a snapshot of where its animals are."""

from typing import NamedTuple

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


class Snapshot(NamedTuple):
    """Where the animals are. `points` is [animals, 2], in km east and north of the map's south-west corner.

    `owners` is [home-range rules, rows of plots, columns of plots], and holds places in the other arrays, or -1.
    """

    compartments: NDArray[np.int32]
    cells: NDArray[np.int32]
    points: NDArray[np.float64]
    owners: NDArray[np.int32]
