"""Habitat from a raster or an outline, as whole cells that keep its area and its total quality."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abm.errors import ScenarioError
from abm.landscape.grid import MAX_CELLS, Floats, Grid, grid_around, in_km
from abm.landscape.map_files import Sources
from abm.landscape.narrow_ground import lost_strips
from abm.landscape.outline import Outline
from abm.landscape.projection import System, true_plane
from abm.landscape.raster import Raster
from abm.landscape.resample import mismatch, overlay, pixel_km
from abm.landscape.spec import LandscapeSpec, MapFile

_OUTLINE_CELLS = 500  # An outline gets the largest round cell size that gives it this many.


@dataclass(frozen=True, eq=False)
class Habitat:
    grid: Grid
    quality: Floats
    share: Floats
    """How much of each cell is habitat in the source."""
    system: System
    """The source's own coordinates, which other files are taken to share."""
    notes: list[str]


def read_habitat(file: MapFile, spec: LandscapeSpec, sources: Sources) -> Habitat:
    source = sources.open(file, spec.nodata, as_cells=spec.cell_km is None and spec.outline is None)
    mask = replace(sources, assumed=sources.assumed or source.system).outline(spec.outline) if spec.outline else None
    if isinstance(source, Raster):
        if not spec.classes and spec.nodata is None:
            sources.warn_of_nodata(source, [mark for mark, x in source.likely_nodata.items() if x > 0], "landscape")
        habitat, source = _from_raster(source, mask, spec)
    elif spec.classes:
        raise ScenarioError(f"{source.name}: classes needs a raster, and this is an outline. Remove classes.")
    else:
        habitat = _from_outline(source, mask, spec.cell_km)
    if spec.gap_crossing not in (None, 1):
        sources.warnings.extend(lost_strips(source, habitat.grid, habitat.quality > 0))
    return habitat


def _projected(source: Raster | Outline, plane: System) -> list[str]:
    reason = "from degrees" if source.system.km is None else "because its own projection distorts or turns this place"
    return [f"Projected to an equal-area plane, {reason}"] * (plane != source.system)


def _from_outline(outline: Outline, mask: Outline | None, cell_km: float | None) -> Habitat:
    plane = true_plane(outline.border, outline.system, outline.name)
    flat, unit = outline.converted(plane), plane.km or 1.0
    area = flat.area * unit**2
    if area < 1e-8:
        raise ScenarioError(f"{outline.name}: its polygons enclose no area. Check their coordinates and units.")
    notes = [f"{outline.name}: an outline in {outline.system}, enclosing {area:,.5g} km2", *_projected(outline, plane)]
    notes += ["A closed line is read as a boundary"] * bool(outline.closed_lines)
    border = flat.border * unit
    if mask:
        other = in_km(mask.border, mask.system, plane, mask.name)
        border = np.clip(other, border.min(axis=0), border.max(axis=0))
        area = min(area, mask.converted(plane).area * unit**2)
    if cell_km is None:
        sizes = [float(f"{digit}e{power}") for power in range(-4, 4) for digit in (1, 2, 5)]
        sizes = [size for size in sizes if np.prod(np.ptp(border, axis=0) / size + 1) <= MAX_CELLS] or sizes[-1:]
        cell_km = max((size for size in sizes if area / size**2 >= _OUTLINE_CELLS), default=sizes[0])
        notes.append(f"Cells of {cell_km:g} km were chosen to suit it; set cell_km for another size")
    grid = grid_around(border, cell_km, plane, outline.name)
    share = flat.shares(grid)
    if mask:
        share = np.minimum(share, mask.shares(grid))
        if not share.any():
            raise ScenarioError(f"{mask.name}: the outline holds none of {outline.name}. Check the place of each.")
        notes.append(f"Cropped to {mask.name}")
    return Habitat(grid, _whole_cells(share, share, grid, outline.name, notes), share, outline.system, notes)


def _from_raster(raster: Raster, mask: Outline | None, spec: LandscapeSpec) -> tuple[Habitat, Raster]:
    """Also the raster as it was used, cropped and classified."""
    rows, columns = raster.values.shape
    size = " x ".join(dict.fromkeys(f"{math.hypot(*raster.transform[axis::3]):g}" for axis in (0, 1)))
    notes = [f"{raster.name}: {rows} rows and {columns} columns of {size} {raster.system}"]
    notes += [f"Read with {' and '.join(raster.side_files)}"] * bool(raster.side_files)
    if raster.system.crs is None and spec.units is None:
        notes.append(f"It carries no projection, so its units are taken as {raster.system}")
    if mask:
        raster = _crop(raster, mask, notes)
    codes = _codes(raster.values)
    raster = raster.classified(spec.classes)
    if not (raster.values > 0).any():
        held = f" It holds the values {', '.join(map(str, codes))}." if codes else ""
        rule = "in a class with a quality above 0" if spec.classes else "above 0"
        raise ScenarioError(f"{raster.name}: there is no habitat, as no cell is {rule}.{held}")
    if spec.classes and (unlisted := [str(code) for code in codes if code not in map(int, spec.classes)]):
        notes.append(f"Classes that are not listed, and so are not habitat: {', '.join(unlisted)}")
    if codes and (absent := [code for code in spec.classes or () if int(code) not in codes]):
        notes.append(f"These listed classes were not seen on the map: {', '.join(absent)}")
    if not spec.classes and len(codes) > 2:
        notes.append(f"Its values, {codes[0]} to {codes[-1]}, are used as quality. If they are land cover, set classes")

    plane = true_plane(raster.border, raster.system, raster.name)
    notes += _projected(raster, plane)
    border = in_km(raster.border, raster.system, plane, raster.name)
    grid = grid_around(border, spec.cell_km or pixel_km(raster, plane), plane, raster.name)
    pixels = overlay(raster, grid)
    share, amount = pixels.mean(pixels.values > 0), pixels.mean(np.fmax(pixels.values, 0))
    quality = amount if pixels.weights is None else _whole_cells(share, amount, grid, raster.name, notes)
    return Habitat(grid, quality, share, raster.system, notes), raster


def _codes(values: Floats) -> list[int]:
    """The values of a raster that looks like classes: a few whole numbers. A large raster is sampled."""
    step = math.ceil(math.sqrt(values.size / 1e6))
    found = np.unique(values[::step, ::step])
    found = found[~np.isnan(found)]
    return [int(code) for code in found] if len(found) <= 60 and not (found % 1).any() else []


def _crop(raster: Raster, mask: Outline, notes: list[str]) -> Raster:
    inside = mask.covers(raster.values.shape, raster.transform, raster.system)
    flat = mask.converted(raster.system)
    if not inside.any():
        raise ScenarioError(
            f"{mask.name}: the outline holds no cell of {raster.name}. "
            f"{mismatch(flat.border, raster.border, raster.system)} Check the projection of each."
        )
    notes.append(f"Cropped to {mask.name}")
    a, b, _, d, e, _ = raster.transform
    low, high, pixel = raster.border.min(axis=0), raster.border.max(axis=0), math.hypot(a, d)
    if (flat.border < low - pixel).any() or (flat.border > high + pixel).any():
        notes.append(f"{mask.name} reaches beyond {raster.name}, and that part of it is not habitat")
    rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
    window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    c, f = raster.place(np.array([columns[0], rows[0]]))
    values = np.where(inside[window], raster.values[window], np.nan)
    return replace(raster, values=values, transform=(a, b, c, d, e, f))


def _whole_cells(share: Floats, amount: Floats, grid: Grid, name: str, notes: list[str]) -> Floats:
    """Quality in cells that are all habitat or none, from each cell's `share` of habitat and `amount` of quality.

    The fullest cells are kept, as many as make up the true area. Keeping every cell that touches habitat would
    inflate the area, and keeping those that are over half full would lose habitat that is scattered.
    """
    cells, cell_area = float(share.sum()), grid.cell_km**2
    if cells < 0.5:
        raise ScenarioError(
            f"{name}: its {cells * cell_area:.3g} km2 of habitat is under half a cell of {grid.cell_km:g} km. "
            "Set a smaller cell_km, or check the file's units."
        )
    # Equal cells are taken in a fixed shuffled order, so that no side of the map is favoured.
    candidates = np.random.default_rng(0).permutation(np.flatnonzero(share))
    kept = candidates[np.argsort(-share.flat[candidates].round(9), kind="stable")][: math.ceil(cells - 1e-6)]
    values = amount.flat[kept] / share.flat[kept]
    best, total = (amount.flat[candidates] / share.flat[candidates]).max(), amount.sum()
    # Scale to the true total, without raising any cell above the best that the source has.
    for _ in range(100):
        room = values < best if values.sum() < total else values > 0
        if not room.any() or math.isclose(values.sum(), total, rel_tol=1e-12):
            break
        values[room] = np.minimum(best, values[room] * (1 + (total - values.sum()) / values[room].sum()))
    quality = np.zeros(grid.shape)
    quality.flat[kept] = values
    notes.append(
        f"{cells * cell_area:,.5g} km2 of habitat became {len(kept):,} cells of {grid.cell_km:g} km "
        f"({len(kept) * cell_area:,.5g} km2), which hold {share.flat[kept].sum() / cells:.0%} of it where it lies"
    )
    return quality
