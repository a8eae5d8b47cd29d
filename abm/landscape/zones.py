"""Giving every habitat cell to one zone: the one that holds most of it."""

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.grid import Floats, Grid
from abm.landscape.habitat import Habitat
from abm.landscape.map_files import Sources
from abm.landscape.projection import convert
from abm.landscape.resample import mismatch, overlay
from abm.landscape.spec import LandscapeSpec

_OVERLAP = 1.5  # Two zones' shares of one cell add up to more than this only if they truly overlap.


def assign_zones(spec: LandscapeSpec, habitat: Habitat, sources: Sources) -> tuple[NDArray[np.int32], dict[str, float]]:
    """Each cell's place among the scenario's zones, and -1 off habitat; and the area that each zone has as drawn."""
    grid, living, names = habitat.grid, habitat.quality > 0, list(spec.zones)
    if not names:
        return np.where(living, 0, -1).astype(np.int32), {}
    codes = sources.raster(spec.zone_map, "zone_map") if spec.zone_map else None
    pixels = overlay(codes, grid) if codes else None
    if codes and pixels:
        extent = mismatch(convert(codes.border, codes.system, grid.system, codes.name), grid.corners, grid.system)
        _check_cover(pixels.mean(np.ones(pixels.values.shape, dtype=bool))[living], codes.name, extent)
    zone, best, claimed = np.full(grid.shape, -1, dtype=np.int32), np.zeros(grid.shape), np.zeros(grid.shape)
    hints, shares = {}, {}
    for name, given in sorted(spec.zones.items(), key=lambda item: item[1].takes_rest):
        if given.code is not None and codes and pixels:
            share = pixels.mean(pixels.values == given.code)
            hints[name] = f"Check that {codes.name} has the code {given.code} there. {extent}"
        elif given.outline:
            outline = sources.outline(given.outline).converted(grid.system)
            share = outline.shares(grid)
            hints[name] = f"Check {outline.name}. {mismatch(outline.border, grid.corners, grid.system)}"
        elif given.box_km:
            share = _box_shares(given.box_km, grid)
            hints[name] = (
                f"The map is {grid.columns * grid.cell_km:g} km wide and {grid.rows * grid.cell_km:g} km high."
            )
        else:
            share = habitat.share - claimed
            hints[name] = "The other zones leave nothing for it."
        if (clash := living & (share + best > _OVERLAP)).any():
            raise ScenarioError(
                f"Zones '{names[zone[clash][0]]}' and '{name}' overlap on {clash.sum():,} cells. Draw them apart, "
                "or leave the outer one with no keys, so that it takes the rest."
            )
        wins = living & (share > best + 1e-9)
        zone[wins], best[wins] = names.index(name), share[wins]
        claimed += share
        cells = np.flatnonzero(living & (share > 0))
        shares[name] = cells, share.flat[cells]
    for name, size in zip(names, np.bincount(zone[zone >= 0], minlength=len(names)), strict=True):
        if not size:
            raise ScenarioError(f"Zone '{name}' has no habitat cell. {hints[name]} A small zone needs a small cell_km.")
    if (left := living & (zone < 0)).any():
        raise ScenarioError(
            f"{left.sum():,} of {living.sum():,} habitat cells lie in no zone. Extend the zones, or add one with no "
            "keys to take the rest, as in [landscape.zones.rest]."
        )
    whole = np.bincount(*map(np.concatenate, zip(*shares.values(), strict=True)))
    return zone, {
        name: float((share / whole[cells]).sum()) * grid.cell_km**2 for name, (cells, share) in shares.items()
    }


def _check_cover(cover: Floats, name: str, extent: str) -> None:
    if not cover.any():
        raise ScenarioError(f"zone_map ({name}) does not line up with the habitat. {extent} Check its projection.")


def _box_shares(box_km: list[float], grid: Grid) -> Floats:
    def shares(centres: Floats, low: float, high: float) -> Floats:
        half = grid.cell_km / 2
        return np.maximum(0, np.minimum(centres + half, high) - np.maximum(centres - half, low)) / grid.cell_km

    west, south, east, north = box_km
    return np.outer(shares(grid.y_km, south, north), shares(grid.x_km, west, east))
