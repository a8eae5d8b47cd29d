"""The values that rules can read in each cell: those that every map has, and a scenario's own."""

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.grid import Floats, Grid
from abm.landscape.habitat import Habitat
from abm.landscape.map_files import Sources
from abm.landscape.outline import Outline
from abm.landscape.projection import convert
from abm.landscape.raster import Raster
from abm.landscape.resample import mismatch, overlay, pixel_km
from abm.landscape.spec import LayerSpec, file_of


def build_layers(
    specs: dict[str, LayerSpec], habitat: Habitat, sources: Sources, nodata: float | None
) -> tuple[dict[str, Floats], list[str]]:
    """Every layer, with 0 off habitat, and notes."""
    grid, living = habitat.grid, habitat.quality > 0
    x, y = np.meshgrid(grid.x_km, grid.y_km)
    layers = {"quality": habitat.quality, "boundary_km": to_edge(living) * grid.cell_km, "x_km": x, "y_km": y}
    notes = []
    for name, spec in specs.items():
        try:
            if spec.file is None:
                _check_points(np.array(spec.points_km), grid)
                layers[name] = to_points(np.array(spec.points_km), x, y)
            else:
                layers[name], note = _from_file(name, spec, living, grid, sources, nodata)
                notes.append(f"Layer '{name}': {note}")
        except ScenarioError as error:
            raise ScenarioError(f"Layer '{name}': {error}") from None
    return {name: np.where(living, values, 0.0) for name, values in layers.items()}, notes


def to_edge(living: NDArray[np.bool_]) -> Floats:
    """The distance in cells from each centre to the nearest ground that is not habitat."""
    rows, columns = living.shape
    if living.all():
        down, across = np.arange(rows) + 0.5, np.arange(columns) + 0.5
        return np.minimum.outer(np.minimum(down, down[::-1]), np.minimum(across, across[::-1]))
    from scipy.ndimage import distance_transform_edt

    # The nearest point of another cell is a corner or the middle of a side, so a lattice of half cells is exact.
    halves = np.pad(living, 1).repeat(2, axis=0).repeat(2, axis=1)[1:-1, 1:-1]
    inside = halves[:-1, :-1] & halves[1:, :-1] & halves[:-1, 1:] & halves[1:, 1:]
    return distance_transform_edt(inside)[1::2, 1::2] / 2


def to_points(points: Floats, x: Floats, y: Floats) -> Floats:
    """The distance from each place to the nearest point."""
    from scipy.spatial import KDTree

    return KDTree(points).query(np.stack([x, y], axis=-1))[0]


def _check_points(points: Floats, grid: Grid) -> None:
    size = np.array([grid.columns, grid.rows]) * grid.cell_km
    far = ((points < -size.max()) | (points > size + size.max())).any(axis=1)
    if far.any():
        raise ScenarioError(
            f"the point {points[far][0].tolist()} is far off the map, which is {size[0]:g} km wide and {size[1]:g} km "
            "high. Give km east and north of its south-west corner."
        )


def _from_file(
    name: str, spec: LayerSpec, living: NDArray[np.bool_], grid: Grid, sources: Sources, nodata: float | None
) -> tuple[Floats, str]:
    file, nodata = file_of(spec), nodata if spec.nodata is None else spec.nodata
    source = sources.raster(file, "classes", nodata) if spec.classes else sources.open(file, nodata)
    extent = mismatch(convert(source.border, source.system, grid.system, source.name), grid.corners, grid.system)
    if isinstance(source, Outline):
        shares = source.shares(grid)
        if not shares[living].any():
            raise ScenarioError(f"{source.name} covers none of the habitat. {extent} Check its projection.")
        return shares, f"the share of each cell inside {source.name}"
    pixels = overlay(source.classified(spec.classes), grid)
    if not spec.classes and spec.nodata is None:
        marks = [mark for mark, x in source.likely_nodata.items() if pixels.mean(pixels.values == x)[living].any()]
        sources.warn_of_nodata(source, marks, f"landscape.layers.{name}")
    known = pixels.mean(~np.isnan(pixels.values))
    gaps = living & (known == 0)
    if gaps.any() and (spec.fill is None or gaps.sum() == living.sum()):
        raise ScenarioError(
            f"{source.name} does not line up with the habitat: it has no data on {gaps.sum():,} of {living.sum():,} "
            f"habitat cells, the first {_where(source, grid, *np.argwhere(gaps)[0])}. {extent} Check its "
            "projection and extent, "
            "or give the layer a value for the gaps, as in fill = 0."
        )
    values = pixels.mean(np.nan_to_num(pixels.values)) / np.where(known > 0, known, 1)
    values[gaps] = spec.fill or 0.0
    note = source.name
    if pixels.weights is not None:
        note += f", averaged over each cell from pixels of {pixel_km(source, grid.system):g} km"
    return values, note + f"; {gaps.sum():,} cells with no data are filled" * bool(gaps.any())


def _where(raster: Raster, grid: Grid, row: int, column: int) -> str:
    """A cell of the grid, by the raster's own row and column."""
    centre = grid.corners[:1] + np.array([grid.x_km[column], grid.y_km[row]]) / (grid.system.km or 1.0)
    row, column = raster.pixel_at(convert(centre, grid.system, raster.system, raster.name)[0])
    inside = 0 < row <= raster.values.shape[0] and 0 < column <= raster.values.shape[1]
    return f"in row {row}, column {column}" + " (beyond the file's edge)" * (not inside)
