"""How many animals of a group are near each cell."""

from functools import lru_cache
from operator import mul

from abm.landscape.neighbours import steps_within
from abm.replicate.geometry import Neighbourhood
from abm.replicate.process import DensityField

_HEADROOM = 1.3
_REMEMBERED_CELLS = 1_000_000


class CellsInRadius:
    """The cells within a field's radius of each cell, by number. Replicates that share a `Neighbourhood` share
    these."""

    def __init__(self, reach: Neighbourhood) -> None:
        self.scale: list[float] = reach.scale.ravel().tolist()
        self.exposure: list[float] = reach.exposure.ravel().tolist()
        self._rows, self._columns = reach.scale.shape
        self._steps: list[list[int]] = steps_within(reach.widths).tolist()
        self.round = lru_cache(_REMEMBERED_CELLS // (len(self._steps) + 1))(self._round)

    def _round(self, cell: int) -> list[int]:
        row, column = divmod(cell, self._columns)
        places = ((row + south, column + east) for south, east in self._steps)
        cells = (
            row * self._columns + column
            for row, column in places
            if 0 <= row < self._rows and 0 <= column < self._columns
        )
        return [other for other in cells if self.scale[other]]


class Density:
    """`peak` is at least the greatest value that any subject could read."""

    def __init__(self, field: DensityField, discs: CellsInRadius) -> None:
        self.discs, self.whole_zone, self._total, self.peak = discs, field.radius is None, 0.0, 0.0
        self._near = [0.0] * len(discs.exposure)

    def at(self, cell: int, among: bool) -> float:
        """What a subject in this cell reads. If it is `among` the animals counted, it is not its own neighbour."""
        everyone = self._total if self.whole_zone else self._near[cell]
        return (everyone - self.discs.exposure[cell] * among) * self.discs.scale[cell]

    def add(self, cell: int) -> bool:
        """Count an animal in. Returns whether the peak had to rise."""
        near, scale, weight, highest = self._near, self.discs.scale, self.discs.exposure[cell], self.peak
        self._total += weight
        for other in self.discs.round(cell):
            near[other] = value = near[other] + weight
            if value * scale[other] > highest:
                highest = value * scale[other]
        if self.whole_zone:
            highest = self._total
        if highest <= self.peak:
            return False
        self.peak = highest * _HEADROOM
        return True

    def take(self, cell: int) -> None:
        near, weight = self._near, self.discs.exposure[cell]
        self._total -= weight
        for other in self.discs.round(cell):
            near[other] -= weight

    def lower_peak(self) -> None:
        self.peak = _HEADROOM * (self._total if self.whole_zone else max(0.0, *map(mul, self._near, self.discs.scale)))
