"""The Fourier transforms of a map's own neighbourhoods and steps, averaged over where on it an animal lives."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from abm.landscape import Landscape
from abm.landscape.neighbours import disc

Array = NDArray[np.float64]
_STEPS = 400_000


class Transforms:
    """The map stands for a torus of the same area. Each transform has an entry for each of its `waves`, of which the
    first is flat, and each stands for `weights` of them. With no landscape there is only the first."""

    def __init__(self, landscape: Landscape | None) -> None:
        self._landscape, shape = landscape, (1, 1)
        if landscape:
            fill = math.sqrt(landscape.habitat_cells / landscape.quality.size)
            shape = max(round(landscape.rows * fill), 1), max(round(landscape.columns * fill), 1)
        self._shape = shape
        folds = [np.bincount(np.minimum(np.arange(side), side - np.arange(side))) for side in shape]
        self.weights = np.outer(*folds).ravel()
        self.everywhere = np.eye(1, len(self.weights))[0]
        self.neighbours, self.step = lru_cache(None)(self._neighbours), lru_cache(None)(self._step)

    def _transform(self, south: NDArray[np.int64], east: NDArray[np.int64], weights: Array) -> Array:
        """Of displacements, which are taken to be as likely in each of the four quadrants."""
        rows, columns = self._shape
        table = np.bincount(south % rows * columns + east % columns, weights, rows * columns).reshape(rows, columns)
        waves = np.fft.fft2(table / table.sum()).real
        return ((waves + waves[-np.arange(rows)]) / 2)[: rows // 2 + 1, : columns // 2 + 1].ravel()

    def _neighbours(self, radius_km: float) -> Array:
        """Near an edge, the neighbours that there are count for more."""
        if not (land := self._landscape) or not radius_km:
            return self.everywhere
        widths, (rows, columns) = disc(land, radius_km), self._shape
        south, east = np.meshgrid(
            np.arange(len(widths)) - len(widths) // 2, np.arange(-columns, columns), indexing="ij"
        )
        overlap = (rows - np.abs(south)).clip(0) * (columns - np.abs(east)) * (np.abs(east) <= widths[:, None])
        return self._transform(south.ravel(), east.ravel(), overlap.ravel().astype(float))

    def _step(self, distance_km: float) -> Array:
        """A step that would leave the map is not taken."""
        if not (land := self._landscape) or not distance_km:
            return np.ones(len(self.weights))
        rng, sides = np.random.default_rng(0), np.array(self._shape)[:, None]
        step = rng.exponential(distance_km / land.cell_km, _STEPS) * np.exp(2j * np.pi * rng.random(_STEPS))
        start = sides * rng.random((2, _STEPS))
        end = start + [step.real, step.imag]
        south, east = (end // 1 - start // 1).astype(np.int64) * ((end >= 0) & (end < sides)).all(axis=0)
        return self._transform(south, east, np.ones(_STEPS))
