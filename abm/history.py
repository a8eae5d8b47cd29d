"""What an engine hands back."""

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


class Snapshot(NamedTuple):
    """Where the animals are. `owners` is [home-range rules, cells], and holds places in the other arrays, or -1."""

    compartments: NDArray[np.int32]
    cells: NDArray[np.int32]
    owners: NDArray[np.int32]
