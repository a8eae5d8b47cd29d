"""The cells within each rule's radius, and the plots that a home range may take in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import neighbourhoods, radii
from abm.errors import ScenarioError
from abm.formulas.expressions import Input, Layer, Near, evaluate, leaves
from abm.landscape.neighbours import claim_steps, disc
from abm.landscape.parts import Parts
from abm.landscape.paths import DiscMasks
from abm.landscape.reach import Reach
from abm.landscape.subcells import side_for
from abm.replicate.process import DensityField, Process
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
    """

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
        if (values_kept := len(process.fields) * landscape.quality.size) > _MOST_DENSITIES:
            raise ScenarioError(
                f"radius_km: each zone keeps its own maps of density, which would hold {values_kept:,} cells, and the "
                f"limit is {_MOST_DENSITIES:,}. Use a radius of 0, fewer zones, or a larger cell_km."
            )
        areas = [float(value_of(ranges.area_km2, values)) for ranges in plan.ranges]
        covers = (leaf for field in process.fields for leaf in leaves(field.exposure) if isinstance(leaf, Input))
        key = [*km.values(), *areas, *crossings, *(values[leaf.name] for leaf in covers)]
        if self._latest is None or self._latest[0] != key:
            reaches = [self._neighbourhood(process, field, values, reach) for field in process.fields]
            plots = side_for(landscape, min(areas), PLOTS_IN_RANGE, _MOST_PLOTS) if areas else 1
            with naming_errors("home_range_km2"):
                claims = [claim_steps(landscape, area, plots) for area in areas]
            self._latest = key, Geometry(process, reaches, areas, claims, plots, reach)
        return self._latest[1]

    def _neighbourhood(
        self, process: Process, field: DensityField, values: Mapping[str, float], reach: Reach
    ) -> Neighbourhood:
        landscape = self._scenario.landscape
        exposure = evaluate(field.exposure, lambda x: (landscape.layers if isinstance(x, Layer) else values)[x.name])
        exposure = np.round(np.clip(exposure, 0, 1) / _EXPOSURE_STEP) * _EXPOSURE_STEP
        exposure = np.where(landscape.quality > 0, exposure, 0)
        zone = process.compartments[field.group[0]].zone
        habitat = np.where(landscape.zone == landscape.zones.index(zone), landscape.quality, 0.0)
        if field.radius is None:
            scale, parts = np.ones_like(habitat), reach.parts if zone in reach.divided else None
            if parts:
                held = np.bincount(parts.part.ravel(), habitat.ravel(), len(parts.between))
                scale.flat[: len(held)] = habitat.sum() * (held > 0) / np.maximum(reach.over_parts(habitat), 1e-300)
            return Neighbourhood(np.zeros(0, np.int32), scale, exposure, parts=parts)
        with naming_errors("radius_km"):
            widths = disc(landscape, float(value_of(list(process.yearly_values)[field.radius.index], values)))
            within = np.maximum(reach.over_discs(habitat, widths), habitat)
        scale = np.divide(habitat.sum(), within, out=np.zeros_like(habitat), where=habitat > 0)
        return Neighbourhood(widths, scale, exposure, reach.masks(widths))
