"""Sums over each cell's neighbourhood, in which ground beyond a barrier counts for the chance of crossing it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abm.landscape.landscape import Landscape
from abm.landscape.neighbours import disc_sums
from abm.landscape.parts import Parts, chances_by_mask, divided_zones, parts
from abm.landscape.paths import DiscMasks, disc_masks

Floats = NDArray[np.float64]
_STEP = 2.0**-12  # Sums of multiples of this are exact, so a density never drifts.


def _rounded(chances: Floats) -> Floats:
    return np.where(chances > 0, np.maximum(np.round(chances / _STEP), 1) * _STEP, 0)


class Reach:
    """A landscape with its barriers' chances of being crossed.

    By the mask of some barriers, `crossing` is the chance of a step through them, and `counting` the share that a
    neighbour beyond them counts for. `divided` names the zones that they cut in two or more.
    """

    def __init__(self, landscape: Landscape, crossings: list[float]) -> None:
        self._landscape, self.crossings = landscape, crossings
        self.crossing = chances_by_mask(crossings)
        self.counting = _rounded(self.crossing)
        self.divided = divided_zones(landscape, crossings)

    @cached_property
    def parts(self) -> Parts:
        found = parts(self._landscape, self.crossings)
        return found._replace(between=_rounded(found.between))

    def masks(self, widths: NDArray[np.int32]) -> DiscMasks | None:
        return disc_masks(self._landscape, tuple(widths.tolist())) if self.counting.min() < 1 else None

    def over_parts(self, values: Floats) -> Floats:
        """[parts]: the sum of a map's values, as each part reaches them."""
        part, between = self.parts
        return between @ np.bincount(part.ravel(), values.ravel(), len(between))

    def over_discs(self, values: Floats, widths: NDArray[np.int32]) -> Floats:
        """[rows, columns]: the sum of a map's values within the disc round each cell."""
        sums = disc_sums(values, widths)
        if (found := self.masks(widths)) is not None:
            (rows, columns), reach, span = np.nonzero(found.places >= 0), len(widths) // 2, int(widths.max())
            padded, own = np.pad(values, ((reach,), (span,))), np.zeros(len(rows))
            for down, width in enumerate(widths.tolist()):
                across = np.arange(span - width, span + width + 1)
                shares = self.counting[found.masks[:, down, across]]
                own += (shares * padded[rows[:, None] + down, columns[:, None] + across]).sum(axis=1)
            sums[rows, columns] = own
        return sums
