"""From a scenario's `[landscape]` table to the landscape."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from abm.landscape.barriers import build_barriers
from abm.landscape.grid import Grid
from abm.landscape.habitat import Habitat, read_habitat
from abm.landscape.landscape import Landscape
from abm.landscape.layers import build_layers
from abm.landscape.map_files import Sources
from abm.landscape.projection import METRES, from_code, from_units
from abm.landscape.schematic import lay_blocks
from abm.landscape.spec import LandscapeSpec
from abm.landscape.zones import assign_zones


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
        blocks, notes = lay_blocks(spec, cell_km)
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
