"""A table of sites within a scenario: its rows are the zones, and each of its cells is a parameter."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from abm.errors import ScenarioError, suggest
from abm.inputs.tables import Sites, read_sites
from abm.inputs.tables.cells import first_few, spelt_as
from abm.inputs.tables.sites import AREA
from abm.landscape import LandscapeSpec
from abm.landscape.spec import ZoneSpec
from abm.scenario.parameters import Parameter
from abm.scenario.schema import ScenarioSpec

_CELLS_KM = (10, 5, 2, 1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
_MOST_CELLS = 500_000


def open_sites(spec: ScenarioSpec, resolve: Callable[[str], Path]) -> Sites | None:
    """Beside a map, the sites take the names and the order of its zones."""
    if spec.landscape is None or spec.landscape.sites is None:
        return None
    sites = read_sites(spec.landscape.sites, resolve, spec.formula_words())
    if spec.landscape.has_only_sites:
        return sites
    zones = list(spec.landscape.zones) or ["park"]
    names = [spelt_as(name, zones) for name in sites.names]
    if stray := [name for name in names if name not in zones]:
        raise ScenarioError(
            f"{sites.source} has a row for '{stray[0]}', which is no zone of the map. {suggest(stray[0], zones)}"
        )
    if lacking := [zone for zone in zones if zone not in names]:
        raise ScenarioError(
            f"{sites.source} has no row for {first_few(lacking)}, which the map has. Give each zone one."
        )
    order = [names.index(zone) for zone in zones]
    return replace(sites, names=zones, columns={name: [own[i] for i in order] for name, own in sites.columns.items()})


def with_blocks(spec: LandscapeSpec | None, sites: Sites | None) -> LandscapeSpec | None:
    """With no map, each site is a block of its area."""
    if spec is None or sites is None or not spec.has_only_sites:
        return spec
    if AREA not in sites.columns:
        raise ScenarioError(
            f"{sites.source} has no column of areas, and there is no map. Add one headed 'Area (km2)', or name it: "
            f'sites = {{ file = "...", columns = {{ {AREA} = "..." }} }}.'
        )
    areas = dict(zip(sites.names, sites.columns[AREA], strict=True))
    if odd := [name for name, area in areas.items() if not 0 < area <= 1e9]:
        raise ScenarioError(f"{sites.source}: the area of '{odd[0]}' is {areas[odd[0]]:g} km², and must be above 0.")
    zones = {name: ZoneSpec(area_km2=area) for name, area in areas.items()}
    return spec.model_copy(update={"zones": zones, "cell_km": spec.cell_km or _cell_for(sites.columns[AREA])})


def _cell_for(areas: list[float]) -> float:
    """The largest round cell, of 1 km at most, that makes up every area to 1%, as far as the map can be held."""
    km2 = np.array(areas)
    small = [cell for cell in _CELLS_KM if km2.sum() / cell**2 <= _MOST_CELLS] or [_CELLS_KM[0]]
    exact = (x for x in small if x <= 1 and np.abs(np.round(km2 / x**2) * x**2 / km2 - 1).max() <= 0.01)
    return float(next(exact, small[-1]))


def cells_of(spec: ScenarioSpec, sites: Sites | None) -> dict[str, Parameter]:
    """As the table has them."""
    if not (sites and spec.landscape and spec.landscape.sites):
        return {}
    source = spec.landscape.sites.source
    return {
        f"{column}.{zone}": Parameter(value=value, about=f"{sites.headings[column]} of '{zone}'", source=source)
        for column, values in sites.columns.items()
        for zone, value in zip(sites.names, values, strict=True)
    }


def with_cells(spec: ScenarioSpec, sites: Sites | None) -> ScenarioSpec:
    """A cell that the file lists among its parameters keeps what it is given there."""
    cells = cells_of(spec, sites)
    own = {name: one for name, one in spec.parameters.items() if "." not in name}
    for name in (name for name in spec.parameters if "." in name):
        if (cell := spelt_as(name, cells)) not in cells:
            cure = suggest(name, cells) if cells else "Only a cell of a table of sites has one."
            raise ScenarioError(f"parameters: the name '{name}' has a full stop, and is no cell of the sites. {cure}")
        given = spec.parameters[name]
        cells[cell] = given if given.about else given.model_copy(update={"about": cells[cell].about})
    return spec.model_copy(update={"parameters": own | cells}) if cells else spec
