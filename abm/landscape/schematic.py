"""Uniform habitat for scenarios with no map: a rectangle, or nearly square blocks of given areas."""

import math

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.grid import check_cells
from abm.landscape.spec import LandscapeSpec

_AREA_TOLERANCE = 0.05


def lay_blocks(spec: LandscapeSpec, cell_km: float) -> tuple[NDArray[np.int32], list[str]]:
    """The block that each cell belongs to, from west to east and -1 for none, and notes."""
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
