"""Formulas of place and year, averaged over each animal's neighbourhood before a run starts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.formulas.expressions import Expr, Habitat, Input, Layer, MeanNearby, evaluate, leaves
from abm.landscape import Landscape
from abm.landscape.neighbours import disc, disc_sums, zone_habitat_km2
from abm.landscape.reach import Reach
from abm.landscape.subcells import layer, split, splits

Floats = NDArray[np.float64]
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


def _inverted(means: Any, inverse: bool) -> Any:
    return np.divide(1, means, out=np.zeros_like(means), where=means > 0) if inverse else means


class NeighbourhoodMeans:
    """Replicates mostly meet the same inputs, so the latest results are kept."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._latest: dict[Any, tuple[Any, Any]] = {}

    def _cells(self, formula: Expr, values: Mapping[str, float]) -> Floats:
        """[rows, columns]: a formula's mean in each cell, times the cell's quality."""
        land = self._landscape
        side = splits(land, _names(formula, Layer))

        def leaf_value(leaf: Any) -> Any:
            if isinstance(leaf, Habitat):
                return split(np.array(list(zone_habitat_km2(land).values()))[land.zone], side)
            return layer(land, leaf.name, side) if isinstance(leaf, Layer) else values[leaf.name]

        means = evaluate(formula, leaf_value).reshape(land.rows, side, land.columns, side).mean(axis=(1, 3))
        return np.where(land.quality > 0, means, 0) * land.quality

    def _for_distinct(
        self, mean: MeanNearby, inputs: Mapping[str, Any], make: Any, shape: Sequence[float] = ()
    ) -> tuple[Any, Any]:
        """What `make` gives for the distinct values of a formula's inputs, and the place among them of each value.
        `shape` holds the numbers that set the neighbourhood."""
        names, key = _names(mean.value, Input), (mean, bool(shape))
        columns = np.stack(np.broadcast_arrays(0.0, *(inputs[name] for name in names)), axis=-1)
        columns = np.nan_to_num(columns)
        distinct, places = np.unique(columns.reshape(-1, len(names) + 1), axis=0, return_inverse=True)
        if self._latest.get(key, (None,))[0] != (distinct.tobytes(), shape):
            rows = [dict(zip(names, row[1:], strict=True)) for row in distinct.tolist()]
            self._latest[key] = (distinct.tobytes(), shape), make(rows)
        return self._latest[key][1], places.reshape(columns.shape[:-1])

    def over_zone(self, mean: MeanNearby, zone: int, inputs: Mapping[str, Any]) -> Any:
        """The mean over a whole zone, in the shape of the inputs."""
        land, living = self._landscape, self._landscape.zone >= 0

        def make(rows: list[dict[str, float]]) -> Floats:
            sums = [np.bincount(land.zone[living], self._cells(mean.value, row)[living]) for row in rows]
            return _inverted(np.array(sums) / np.bincount(land.zone[living], land.quality[living]), mean.inverse)

        means, places = self._for_distinct(mean, inputs, make)
        return means[places, zone]

    def within(
        self, mean: MeanNearby, radius_km: float, reach: Reach, inputs: Mapping[str, Any], years: int
    ) -> YearlyMaps:
        """The mean over what each cell reaches of its zone, for one replicate's inputs."""
        land, widths = self._landscape, disc(self._landscape, radius_km)

        def summed(stack: Floats) -> Floats:
            sums = 0 * stack
            for inside in (land.zone == zone for zone in range(len(land.zones))):
                if radius_km and reach.masks(widths) is None:
                    rows, columns = (slice(places.min(), places.max() + 1) for places in np.nonzero(inside))
                    sums[:, rows, columns] += (
                        disc_sums((stack * inside)[:, rows, columns], widths) * inside[rows, columns]
                    )
                    continue
                for own, into in zip(stack * inside, sums, strict=True):
                    found = reach.over_discs(own, widths) if radius_km else reach.over_parts(own)[reach.parts.part]
                    into[inside] = found[inside]
            # Running sums leave specks where there is nothing.
            return np.where(sums > 1e-11 * stack.max(axis=(1, 2), keepdims=True), sums, 0)

        def make(rows: list[dict[str, float]]) -> tuple[Any, ...]:
            if len(rows) * land.quality.size > MAX_VALUES:
                raise ScenarioError(
                    f"a capacity that changes across the map and over {len(rows):,} years takes too much memory on "
                    f"{land.quality.size:,} cells. Give the landscape a larger cell_km."
                )
            habitat = np.maximum(summed(land.quality[None]), 1e-300)
            maps, step = np.zeros((len(rows), land.quality.size), np.float32), max(1, _AT_ONCE // land.quality.size)
            for start in range(0, len(rows), step):
                stack = np.array([self._cells(mean.value, row) for row in rows[start : start + step]])
                maps[start : start + step] = _inverted(summed(stack) / habitat, mean.inverse).reshape(len(stack), -1)
            living = maps[:, land.quality.ravel() > 0]
            return maps, living.min(axis=1).astype(float), living.max(axis=1).astype(float)

        (maps, least, most), places = self._for_distinct(mean, inputs, make, (radius_km, *reach.crossings))
        rows = np.broadcast_to(places, years)
        return YearlyMaps(maps, rows, least[rows], most[rows])
