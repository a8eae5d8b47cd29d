"""The cells within each rule's radius, and the plots that a home range may take in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import radii
from abm.errors import ScenarioError
from abm.formulas.expressions import Input, Layer, evaluate, leaves
from abm.landscape.neighbours import claim_steps, disc, zone_scale
from abm.landscape.subcells import side_for
from abm.replicate.process import DensityField, Process
from abm.scenario.scenario import Scenario, naming_errors
from abm.scenario.yearly_inputs import value_of

_EXPOSURE_STEP = 2.0**-20  # Sums of multiples of this are exact, so a density never drifts.
PLOTS_IN_RANGE = 20
_MOST_PLOTS, _MOST_DENSITIES = 4_000_000, 400_000_000


class Neighbourhood(NamedTuple):
    """The shape of a density field: the half-widths of its disc (none for a whole zone), and each cell's weights."""

    widths: NDArray[np.int32]
    scale: NDArray[np.float64]
    exposure: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Geometry:
    """The shapes of a process on the map. Replicates share one for as long as their radii and areas are equal."""

    process: Process
    reaches: list[Neighbourhood]
    range_km2: list[float]
    claims: list[NDArray[np.int32]]
    plots: int
    """Home ranges are made of square plots, and this many lie along the side of a cell."""


class Geometries:
    """A scenario's geometry for any values of its parameters. The latest is kept, and so is every process."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._radii = scenario, radii(scenario.plan)
        self._processes: dict[tuple[bool, ...], Process] = {}
        self._latest: tuple[list[float], Geometry] | None = None

    def at(self, values: Mapping[str, float]) -> Geometry:
        plan, landscape = self._scenario.plan, self._scenario.landscape
        km = {radius: float(value_of(radius, values)) * landscape.gridded for radius in self._radii}
        local = tuple(radius > 0 for radius in km.values())
        if local not in self._processes:
            self._processes[local] = Process(plan, lambda radius: km[radius] > 0)
        process = self._processes[local]
        if (values_kept := len(process.fields) * landscape.quality.size) > _MOST_DENSITIES:
            raise ScenarioError(
                f"radius_km: each zone keeps its own maps of density, which would hold {values_kept:,} cells, and the "
                f"limit is {_MOST_DENSITIES:,}. Use a radius of 0, fewer zones, or a larger cell_km."
            )
        areas = [float(value_of(ranges.area_km2, values)) for ranges in plan.ranges]
        covers = (leaf for field in process.fields for leaf in leaves(field.exposure) if isinstance(leaf, Input))
        key = [*km.values(), *areas, *(values[leaf.name] for leaf in covers)]
        if self._latest is None or self._latest[0] != key:
            reaches = [self._reach(process, field, values) for field in process.fields]
            plots = side_for(landscape, min(areas), PLOTS_IN_RANGE, _MOST_PLOTS) if areas else 1
            with naming_errors("home_range_km2"):
                claims = [claim_steps(landscape, area, plots) for area in areas]
            self._latest = key, Geometry(process, reaches, areas, claims, plots)
        return self._latest[1]

    def _reach(self, process: Process, field: DensityField, values: Mapping[str, float]) -> Neighbourhood:
        landscape = self._scenario.landscape
        exposure = evaluate(field.exposure, lambda x: (landscape.layers if isinstance(x, Layer) else values)[x.name])
        exposure = np.round(np.clip(exposure, 0, 1) / _EXPOSURE_STEP) * _EXPOSURE_STEP
        exposure = np.where(landscape.quality > 0, exposure, 0)
        if field.radius is None:
            return Neighbourhood(np.zeros(0, np.int32), np.ones_like(exposure), exposure)
        with naming_errors("radius_km"):
            widths = disc(landscape, float(value_of(list(process.slots)[field.radius.index], values)))
        zone = landscape.zones.index(process.compartments[field.group[0]].zone)
        return Neighbourhood(widths, zone_scale(landscape, zone, widths), exposure)
