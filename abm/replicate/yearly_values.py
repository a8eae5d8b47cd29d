"""The parts of the formulas that no animal affects, worked out for each year before a run."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.formulas.expressions import Input, evaluate
from abm.landscape import Landscape
from abm.replicate.geometry import Geometry
from abm.replicate.neighbourhood_means import NeighbourhoodMeans
from abm.replicate.process import MapFigure, Process, ZoneMean
from abm.scenario.yearly_inputs import Inputs, value_of

Maps = NDArray[np.float32]
_NO_MAPS = np.zeros((0, 0), np.float32)


class YearlyValues:
    def __init__(self, landscape: Landscape) -> None:
        self._zones, self._surfaces = landscape.zones, NeighbourhoodMeans(landscape)
        self._latest: tuple[list[Maps], Maps] = [], _NO_MAPS

    def table(self, process: Process, inputs: Inputs) -> NDArray[np.float64]:
        """[replicates, years, values], with one replicate standing for all if they do not differ."""

        def leaf_value(leaf: Input | ZoneMean | MapFigure) -> ArrayLike:
            if isinstance(leaf, ZoneMean):
                return self._surfaces.over_zone(leaf.mean, self._zones.index(leaf.zone), inputs)
            return inputs[leaf.name] if isinstance(leaf, Input) else 0.0

        columns = [evaluate(expression, leaf_value) for expression in process.yearly_values]
        table = np.empty((*np.broadcast_shapes((1, len(inputs["year"])), *map(np.shape, columns)), len(columns)))
        for index, column in enumerate(columns):
            table[..., index] = column
        return table

    def with_maps(
        self, geometry: Geometry, yearly_values: NDArray[np.float64], inputs: Inputs, place: int
    ) -> tuple[NDArray[np.float64], Maps]:
        """One replicate's yearly values with the figures of its yearly maps filled in, and those maps."""
        if not (wanted := geometry.process.yearly_maps):
            return yearly_values, _NO_MAPS
        own = {name: value[place % len(value)] if np.ndim(value) == 2 else value for name, value in inputs.items()}
        yearly_values, maps = yearly_values.copy(), list[Maps]()
        for mean, column in wanted:
            radius_km = float(np.ravel(value_of(mean.radius, own))[0])
            surface = self._surfaces.within(mean, radius_km, geometry.reach, own, len(yearly_values))
            yearly_values[:, column : column + 3] = np.transpose(
                [surface.rows + sum(map(len, maps)), surface.least, surface.most]
            )
            maps.append(surface.maps)
        if list(map(id, maps)) != list(map(id, self._latest[0])):
            self._latest = maps, np.concatenate(maps)
        return yearly_values, self._latest[1]
