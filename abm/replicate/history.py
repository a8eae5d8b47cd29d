"""What an engine returns: the counts of one replicate, and a snapshot of where its animals are."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class History(NamedTuple):
    """One replicate."""

    counts: NDArray[np.int64]
    """[censuses, compartments]"""
    ledger: NDArray[np.int64]
    """[entries, compartments]: animals gained, or lost if negative, since the start."""
    diversity: NDArray[np.float64]
    """[censuses, species]: expected heterozygosity; not a number with no genetics or no animals."""
    events: int
    firings: NDArray[np.int64]
    """How often each rule changed something, in the order of the plan's `channel_keys`."""
    yearly: NDArray[np.int64]
    """[years, compartments]: the counts at each new year; or nothing, if the censuses have them all."""


class Snapshot(NamedTuple):
    """Where the animals are. `points` is [animals, 2], in km east and north of the map's south-west corner.

    `owners` is [home-range rules, rows of plots, columns of plots], and holds places in the other arrays, or -1.
    """

    compartments: NDArray[np.int32]
    cells: NDArray[np.int32]
    points: NDArray[np.float64]
    owners: NDArray[np.int32]
