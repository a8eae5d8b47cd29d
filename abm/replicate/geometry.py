"""The cells within each rule's radius, and the plots that a home range may take in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import neighbourhoods, radii
from abm.errors import ScenarioError
from abm.formulas.expressions import Expr, Input, Layer, Near, evaluate, leaves
from abm.landscape.neighbours import claim_steps, disc, zone_boxes
from abm.landscape.parts import Parts
from abm.landscape.paths import DiscMasks
from abm.landscape.reach import Reach
from abm.landscape.subcells import side_for
from abm.replicate.process import Process
from abm.scenario.scenario import Scenario, naming_errors
from abm.scenario.yearly_inputs import value_of

_EXPOSURE_STEP = 2.0**-20  # Sums of multiples of this are exact, so a density never drifts.
PLOTS_IN_RANGE = 20
_process = lru_cache(maxsize=32)(Process)
_MOST_PLOTS, _MOST_DENSITIES = 4_000_000, 400_000_000


class Neighbourhood(NamedTuple):
    """The shape of a density field: the half-widths of its disc (none for a whole zone), and each cell's weights.

    Near a barrier a disc has `masks`. A whole zone that barriers cut has `parts`, and its densities and `scale` then go
    by the numbers of the parts in place of those of the cells.

    The field's `zone` lies within the rows and columns of its `box`. Fields whose zones are out of each other's reach
    have the same `map`, and share its `scale` and `exposure`, so that many zones need no more memory than a few.
    """

    zone: int
    box: tuple[slice, slice]
    map: int
    widths: NDArray[np.int32]
    scale: NDArray[np.float64]
    exposure: NDArray[np.float64]
    masks: DiscMasks | None = None
    parts: Parts | None = None


@dataclass(frozen=True, eq=False)
class Geometry:
    """The shapes of a process on the map. Replicates share one for as long as their radii and areas are equal."""

    process: Process
    reaches: list[Neighbourhood]
    range_km2: list[float]
    claims: list[NDArray[np.int32]]
    plots: int
    """Home ranges are made of square plots, and this many lie along the side of a cell."""
    reach: Reach

    @property
    def parts(self) -> Parts | None:
        """Those into which barriers cut the zones, if any rule reaches over a whole zone."""
        anywhere = any(channel.birth and channel.birth.anywhere for channel in self.process.plan.channels)
        return self.reach.parts if self.reach.divided and (anywhere or any(x.parts for x in self.reaches)) else None


class Geometries:
    """A scenario's geometry for any values of its parameters. The latest is kept."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._radii = scenario, radii(scenario.plan)
        plan = scenario.plan
        covers = [leaf.exposure for leaf in neighbourhoods(plan) if isinstance(leaf, Near)]
        self.formulas = [*self._radii, *plan.crossings, *(ranges.area_km2 for ranges in plan.ranges), *covers]
        """All that a geometry depends on."""
        self._latest: tuple[list[float], Geometry] | None = None

    def at(self, values: Mapping[str, float]) -> Geometry:
        plan, landscape = self._scenario.plan, self._scenario.landscape
        km = {radius: float(value_of(radius, values)) * landscape.gridded for radius in self._radii}
        crossings = [float(value_of(chance, values)) for chance in plan.crossings]
        same = self._latest and self._latest[1].reach.crossings == crossings
        reach = self._latest[1].reach if self._latest and same else Reach(landscape, crossings)
        process = _process(plan, frozenset(radius for radius in km if km[radius] > 0), reach.divided)
        areas = [float(value_of(ranges.area_km2, values)) for ranges in plan.ranges]
        covers = (leaf for field in process.fields for leaf in leaves(field.exposure) if isinstance(leaf, Input))
        key = [*km.values(), *areas, *crossings, *(values[leaf.name] for leaf in covers)]
        if self._latest is None or self._latest[0] != key:
            reaches = self._neighbourhoods(process, values, reach) if process.fields else []
            plots = side_for(landscape, min(areas), PLOTS_IN_RANGE, _MOST_PLOTS) if areas else 1
            with naming_errors("home_range_km2"):
                claims = [claim_steps(landscape, area, plots) for area in areas]
            self._latest = key, Geometry(process, reaches, areas, claims, plots, reach)
        return self._latest[1]

    def _neighbourhoods(self, process: Process, values: Mapping[str, float], reach: Reach) -> list[Neighbourhood]:
        """Each field goes on the first map that has its kind of field, and none within its reach."""
        landscape, yearly_values = self._scenario.landscape, list(process.yearly_values)
        boxes, numbers = zone_boxes(landscape), {zone: number for number, zone in enumerate(landscape.zones)}
        maps: list[_Map] = []
        placed = []
        for field in process.fields:
            name = process.compartments[field.group[0]].zone
            zone, is_parted = numbers[name], field.radius is None and name in reach.divided
            widths = np.zeros(0, np.int32)
            if field.radius is not None:
                with naming_errors("radius_km"):
                    widths = disc(landscape, float(value_of(yearly_values[field.radius.index], values)))
            kind = field.radius, field.exposure, is_parted and zone + 1
            span = max(len(widths) // 2, int(widths.max(initial=0)))
            within_reach = tuple(slice(max(side.start - span, 0), side.stop + span) for side in boxes[zone])
            free = (place for place, one in enumerate(maps) if one.kind == kind and not one.taken[within_reach].any())
            if (place := next(free, len(maps))) == len(maps):
                maps.append(_Map(kind, widths, np.zeros(landscape.quality.shape, bool), []))
                _check_room(len(maps) * landscape.quality.size)
            maps[place].taken[boxes[zone]] = True
            maps[place].zones.append(zone)
            placed.append((zone, place))
        shapes = [self._shape(one, place, values, reach) for place, one in enumerate(maps)]
        return [shapes[place]._replace(zone=zone, box=boxes[zone]) for zone, place in placed]

    def _shape(self, shared: "_Map", place: int, values: Mapping[str, float], reach: Reach) -> Neighbourhood:
        landscape, (radius, formula, is_parted) = self._scenario.landscape, shared.kind
        exposure = evaluate(formula, lambda x: (landscape.layers if isinstance(x, Layer) else values)[x.name])
        exposure = np.round(np.clip(exposure, 0, 1) / _EXPOSURE_STEP) * _EXPOSURE_STEP
        exposure = np.where(landscape.quality > 0, exposure, 0)
        habitat = np.where(np.isin(landscape.zone, shared.zones), landscape.quality, 0.0)
        shape = Neighbourhood(0, (slice(0), slice(0)), place, shared.widths, np.ones_like(habitat), exposure)
        if is_parted:
            held = np.bincount(reach.parts.part.ravel(), habitat.ravel(), len(reach.parts.between))
            shape.scale.flat[: len(held)] = habitat.sum() * (held > 0) / np.maximum(reach.over_parts(habitat), 1e-300)
            return shape._replace(parts=reach.parts)
        if radius is None:
            return shape
        with naming_errors("radius_km"):
            within = np.maximum(reach.over_discs(habitat, shared.widths), habitat)
        in_zone = np.bincount(landscape.zone.ravel() + 1, habitat.ravel())[landscape.zone + 1]
        scale = np.divide(in_zone, within, out=np.zeros_like(habitat), where=habitat > 0)
        return shape._replace(scale=scale, masks=reach.masks(shared.widths))


class _Map(NamedTuple):
    """Fields that share a map: their radius, exposure and, if it is parted, zone; and the boxes that they take up."""

    kind: tuple[Expr | None, Expr, int]
    widths: NDArray[np.int32]
    taken: NDArray[np.bool_]
    zones: list[int]


def _check_room(cells: int) -> None:
    if cells > _MOST_DENSITIES:
        raise ScenarioError(
            f"radius_km: the maps of density would hold over {_MOST_DENSITIES:,} cells, since zones within reach of "
            "each other each need their own. Use a smaller radius or 0, fewer zones, or a larger cell_km."
        )
