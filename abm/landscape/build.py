"""From a scenario's `[landscape]` table to the landscape."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.barriers import build_barriers
from abm.landscape.grid import Grid, check_cells
from abm.landscape.habitat import Habitat, read_habitat
from abm.landscape.landscape import Landscape
from abm.landscape.layers import build_layers
from abm.landscape.map_files import Sources
from abm.landscape.projection import METRES, from_code, from_units
from abm.landscape.spec import LandscapeSpec
from abm.landscape.zones import assign_zones

_AREA_TOLERANCE = 0.05


def build_landscape(spec: LandscapeSpec | None, resolve: Callable[[str], Path]) -> Landscape:
    """Read and line up the scenario's maps. `resolve` turns a file's name in the scenario into its path."""
    if spec is None:
        return replace(build_landscape(LandscapeSpec(rows=1, columns=1), resolve), gridded=False)
    stated = from_code(spec.crs) if spec.crs else from_units(spec.units) if spec.units else None
    sources, blocks = Sources(resolve, stated), None
    if spec.habitat is not None:
        habitat = read_habitat(spec.habitat, spec, sources)
        sources = replace(sources, assumed=stated or habitat.system)
    else:
        cell_km = spec.cell_km or 1.0
        blocks, notes = _lay_blocks(spec, cell_km)
        rows, columns = blocks.shape
        quality = (blocks >= 0).astype(np.float64)
        habitat = Habitat(Grid(rows, columns, cell_km, 0.0, rows * cell_km, METRES), quality, quality, METRES, notes)
    by_area = any(zone.area_km2 for zone in spec.zones.values())
    zone, drawn_km2 = (blocks, {}) if blocks is not None and by_area else assign_zones(spec, habitat, sources)
    layers, layer_notes = build_layers(spec.layers, habitat, sources, spec.nodata)
    barriers, barrier_notes = build_barriers(spec, habitat.grid, zone, sources)
    return Landscape(
        quality=layers["quality"],
        zone=zone,
        zones=tuple(spec.zones) or ("park",),
        layers=layers,
        cell_km=habitat.grid.cell_km,
        schematic=spec.habitat is None if spec.schematic is None else spec.schematic,
        gridded=True,
        notes=(*habitat.notes, *layer_notes, *barrier_notes),
        points={name: np.array(layer.points_km) for name, layer in spec.layers.items() if layer.points_km},
        drawn_km2=drawn_km2,
        warnings=tuple(sources.warnings),
        barriers=barriers,
        landmarks=spec.landmarks,
    )


def _lay_blocks(spec: LandscapeSpec, cell_km: float) -> tuple[NDArray[np.int32], list[str]]:
    """Uniform habitat where there is no map: a rectangle, or nearly square blocks of given areas. Returns the block
    that each cell belongs to, from west to east and -1 for none, and notes."""
    if spec.rows and spec.columns:
        check_cells(spec.rows, spec.columns, cell_km, "[landscape]")
        return np.zeros((spec.rows, spec.columns), dtype=np.int32), []
    areas = [area for area in (spec.area_km2, *(zone.area_km2 for zone in spec.zones.values())) if area]
    counts, notes = [round(area / cell_km**2) for area in areas], []
    for area, count in zip(areas, counts, strict=True):
        laid = count * cell_km**2
        if abs(laid / area - 1) > _AREA_TOLERANCE:
            raise ScenarioError(
                f"[landscape]: cells of {cell_km:g} km cannot make up area_km2 = {area:g}. "
                f"Set a cell_km of {math.sqrt(area) / 4:.1g} or less."
            )
        if not math.isclose(laid, area):
            notes.append(f"{area:g} km2 is laid out as {count:,} whole cells, {laid:g} km2")
    widths = [math.ceil(math.sqrt(count)) for count in counts]
    gap = max(1, round(spec.gap_km / cell_km if spec.gap_km else max(widths) / 4))
    rows = max(math.ceil(count / width) for count, width in zip(counts, widths, strict=True))
    columns = sum(widths) + gap * (len(widths) - 1)
    check_cells(rows, columns, cell_km, "[landscape]")
    blocks, west = np.full((rows, columns), -1, dtype=np.int32), 0
    for block, (count, width) in enumerate(zip(counts, widths, strict=True)):
        up, across = np.divmod(np.arange(count), width)
        blocks[rows - 1 - up, west + across] = block
        west += width + gap
    if len(counts) > 1:
        notes.append(f"The zones are blocks from west to east, {gap * cell_km:g} km apart")
    return blocks, notes
