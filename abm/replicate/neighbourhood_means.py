"""Formulas of place and year, averaged over each animal's neighbourhood before a run starts."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.formulas.expressions import Expr, Habitat, Input, Layer, MeanNearby, evaluate, leaves
from abm.landscape import Landscape
from abm.landscape.neighbours import disc, disc_sums, zone_habitat_km2
from abm.landscape.reach import Reach
from abm.landscape.subcells import layer, splits
from abm.replicate.latest import Latest
from abm.scenario.yearly_inputs import Inputs

Floats = NDArray[np.float64]
_Made = TypeVar("_Made")
_AT_ONCE = 100_000
MAX_VALUES = 200_000_000


class YearlyMaps(NamedTuple):
    """`maps` is [distinct years, cells], and `rows` gives each year's place in it."""

    maps: NDArray[np.float32]
    rows: NDArray[np.int64]
    least: Floats
    most: Floats


def _names(formula: Expr, kind: type[Input | Layer]) -> list[str]:
    return list(dict.fromkeys(leaf.name for leaf in leaves(formula) if isinstance(leaf, kind)))


def _inverted(means: Floats, inverse: bool) -> Floats:
    return np.divide(1, means, out=np.zeros_like(means), where=means > 0) if inverse else means


class NeighbourhoodMeans:
    """Replicates mostly meet the same inputs, so the latest results are kept.

    Values are held as [cells, cases], for the cells of the zones only. A case is one set of a formula's inputs.
    """

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._latest = Latest()

    @cached_property
    def _cells(self) -> NDArray[np.intp]:
        return np.flatnonzero(self._landscape.zone >= 0)

    @cached_property
    def _quality(self) -> Floats:
        return self._landscape.quality.ravel()[self._cells, None]

    @cached_property
    def _zones(self) -> list[tuple[NDArray[np.intp], tuple[NDArray[np.intp], NDArray[np.intp]]]]:
        """Each zone's places among the cells, and their rows and columns."""
        zones = self._landscape.zone.ravel()[self._cells]
        places = np.split(np.argsort(zones, kind="stable"), np.bincount(zones).cumsum()[:-1])
        return [(own, np.divmod(self._cells[own], self._landscape.columns)) for own in places if len(own)]

    def _weighted(self, formula: Expr, cases: Floats) -> Iterator[Floats]:
        """A formula's mean in each cell, times the cell's quality: for as many cases at a time as fit in the cache."""
        land, names = self._landscape, _names(formula, Input)
        side, (rows, columns) = splits(land, _names(formula, Layer)), np.divmod(self._cells, land.columns)

        @cache
        def points(leaf: Habitat | Layer) -> Floats:
            if isinstance(leaf, Habitat):
                return np.array(list(zone_habitat_km2(land).values()))[land.zone[rows, columns], None, None]
            whole = layer(land, leaf.name, side).reshape(land.rows, side, land.columns, side)
            return whole[rows, :, columns].reshape(len(rows), -1, 1)

        def weighted(some: Floats) -> Floats:
            values = evaluate(formula, lambda x: some[:, names.index(x.name)] if isinstance(x, Input) else points(x))
            means = np.broadcast_to(values, (len(rows), side**2, len(some))).mean(axis=1)
            return np.where(self._quality > 0, means, 0) * self._quality

        step = max(1, _AT_ONCE // (len(rows) * side**2))
        return (weighted(cases[start : start + step]) for start in range(0, len(cases), step))

    def _for_distinct(
        self, mean: MeanNearby, inputs: Inputs, make: Callable[[Floats], _Made], shape: Sequence[float] = ()
    ) -> tuple[_Made, NDArray[np.intp]]:
        """What `make` gives for the distinct values of a formula's inputs, and the place among them of each value.
        `shape` holds the numbers that set the neighbourhood."""
        names, key = _names(mean.value, Input), (mean, bool(shape))
        columns = np.nan_to_num(np.stack(np.broadcast_arrays(0.0, *(inputs[name] for name in names)), axis=-1))
        distinct, places = np.unique(columns.reshape(-1, len(names) + 1), axis=0, return_inverse=True)
        found = self._latest.get(key, (distinct.tobytes(), shape), lambda: make(distinct[:, 1:]))
        return found, places.reshape(columns.shape[:-1])

    def over_zone(self, mean: MeanNearby, zone: int, inputs: Inputs) -> Floats:
        """The mean over a whole zone, in the shape of the inputs."""

        def make(cases: Floats) -> Floats:
            zones = self._landscape.zone.ravel()[self._cells]
            sums = [np.bincount(zones, one) for some in self._weighted(mean.value, cases) for one in some.T]
            return _inverted(np.array(sums) / np.bincount(zones, self._quality[:, 0]), mean.inverse)

        means, places = self._for_distinct(mean, inputs, make)
        return means[places, zone]

    def _summed(self, values: Floats, radius_km: float, reach: Reach) -> Floats:
        """Over what each cell reaches of its zone."""
        land, widths, sums = self._landscape, disc(self._landscape, radius_km), np.empty_like(values)
        for own, (rows, columns) in self._zones:
            if radius_km and reach.masks(widths) is None:
                box = rows - rows.min(), columns - columns.min()
                stack = np.zeros((box[0].max() + 1, box[1].max() + 1, values.shape[1]))
                stack[box] = values[own]
                sums[own] = disc_sums(stack, widths)[box]
                continue
            whole = np.zeros(land.quality.shape)
            for case in range(values.shape[1]):
                whole[rows, columns] = values[own, case]
                found = reach.over_discs(whole, widths) if radius_km else reach.over_parts(whole)[reach.parts.part]
                sums[own, case] = found[rows, columns]
        # Running sums leave specks where there is nothing.
        return np.where(sums > 1e-11 * values.max(axis=0, initial=0), sums, 0)

    def within(self, mean: MeanNearby, radius_km: float, reach: Reach, inputs: Inputs, years: int) -> YearlyMaps:
        """The mean over what each cell reaches of its zone, for one replicate's inputs."""
        size, shape = self._landscape.quality.size, (radius_km, *reach.crossings)

        def make(cases: Floats) -> tuple[NDArray[np.float32], Floats, Floats]:
            if len(cases) * size > MAX_VALUES:
                raise ScenarioError(
                    f"a capacity that changes across the map and over {len(cases):,} years takes too much memory on "
                    f"{size:,} cells. Give the landscape a larger cell_km."
                )
            habitat = self._latest.get(mean, shape, lambda: self._summed(self._quality, radius_km, reach).clip(1e-300))
            maps, done = np.zeros((len(cases), size), np.float32), 0
            for some in self._weighted(mean.value, cases):
                means = _inverted(self._summed(some, radius_km, reach) / habitat, mean.inverse).T
                maps[done : done + len(means), self._cells] = means
                done += len(means)
            living = maps[:, self._cells[self._quality[:, 0] > 0]]
            return maps, living.min(axis=1).astype(float), living.max(axis=1).astype(float)

        (maps, least, most), places = self._for_distinct(mean, inputs, make, shape)
        rows = np.broadcast_to(places, years)
        return YearlyMaps(maps, rows, least[rows], most[rows])
