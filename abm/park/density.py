"""How many animals of a group are near each cell."""

from collections.abc import Sequence
from functools import lru_cache
from operator import mul

from abm.landscape.neighbours import steps_within
from abm.replicate.geometry import Neighbourhood

_HEADROOM = 1.3
_REMEMBERED_CELLS = 1_000_000


class CellsInRadius:
    """What each cell reaches. Replicates that share a `Neighbourhood` share these.

    Densities are kept by *site*: a cell or, if the whole zone interacts, a part of it. `site` gives each cell's, and
    `round` the sites within reach of a site, each with the share that barriers leave of an animal there.
    """

    def __init__(self, reach: Neighbourhood, counting: list[float]) -> None:
        self.exposure: list[float] = reach.exposure.ravel().tolist()
        self.whole_zone, self._reach, self._counting = not len(reach.widths), reach, counting
        self.site: Sequence[int] = range(len(self.exposure))
        self.scale: list[float] = reach.scale.ravel().tolist()
        if self.whole_zone:
            self.site = reach.parts.part.ravel().tolist() if reach.parts else [0] * len(self.exposure)
            self.scale = self.scale[: max(self.site) + 1]
        self._steps: list[list[int]] = steps_within(reach.widths).tolist()
        self.round = lru_cache(_REMEMBERED_CELLS // (len(self._steps) + 1))(self._round)

    def _round(self, site: int) -> dict[int, float]:
        parts, masks, (rows, columns) = self._reach.parts, self._reach.masks, self._reach.scale.shape
        if self.whole_zone:
            return dict(enumerate(parts.between[site].tolist())) if parts else {0: 1.0}
        (row, column), shares = divmod(site, columns), {}
        own = masks.masks[masks.places[row, column]] if masks and masks.places[row, column] >= 0 else None
        for south, east in self._steps:
            other = site + south * columns + east
            if 0 <= row + south < rows and 0 <= column + east < columns and self.scale[other]:
                mask = 0 if own is None else own[south + len(own) // 2, east + own.shape[1] // 2]
                shares[other] = self._counting[mask]
        return shares


class Density:
    """`peak` is at least the greatest value that any subject could read."""

    def __init__(self, discs: CellsInRadius) -> None:
        self.discs, self.peak, self._near = discs, 0.0, [0.0] * len(discs.scale)

    def at(self, cell: int, among: bool) -> float:
        """What a subject in this cell reads. If it is `among` the animals counted, it is not its own neighbour."""
        site = self.discs.site[cell]
        return (self._near[site] - self.discs.exposure[cell] * among) * self.discs.scale[site]

    def add(self, cell: int) -> bool:
        """Count an animal in. Returns whether the peak had to rise."""
        near, scale, weight, highest = self._near, self.discs.scale, self.discs.exposure[cell], self.peak
        for other, share in self.discs.round(self.discs.site[cell]).items():
            near[other] = value = near[other] + weight * share
            if value * scale[other] > highest:
                highest = value * scale[other]
        if highest <= self.peak:
            return False
        self.peak = highest * _HEADROOM
        return True

    def take(self, cell: int) -> None:
        near, weight = self._near, self.discs.exposure[cell]
        for other, share in self.discs.round(self.discs.site[cell]).items():
            near[other] -= weight * share

    def lower_peak(self) -> None:
        self.peak = _HEADROOM * max(0.0, *map(mul, self._near, self.discs.scale))
