"""Warnings about distances and areas that are too small for the map's cells, or too large for the map."""

import math
from collections.abc import Iterator

import numpy as np

from abm.channels.channel import GiveBirth, Move
from abm.checks.central import CentralValues
from abm.demography.growth import demography
from abm.demography.life_table import MOST_ZONES, SAMPLED_ZONES
from abm.inputs.value_types import words_in
from abm.landscape.neighbours import fitted_radius
from abm.landscape.parts import regions
from abm.landscape.subcells import splits
from abm.replicate.geometry import Geometries
from abm.rules.crowding import Crowding
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import fixed_inputs

_RADII = ("radius_km", "mate_radius_km")
_DISTANCES = (*_RADII, "distance_km", "dispersal_km", "search_km", "patrol_range_km")
_FEWEST_PLOTS = 8
_FEW_NEIGHBOURS = 10
_CUT_OFF = 0.01


def _cell_for(most_km: float) -> str:
    """A round cell size of at most this."""
    unit = 10 ** math.floor(math.log10(most_km) + 1e-9)
    return f"cell_km = {max(step for step in (1, 2, 2.5, 5) if step * unit <= most_km * (1 + 1e-8)) * unit:.4g}"


def distances(central: CentralValues) -> Iterator[str]:
    land = central.scenario.landscape
    across = math.hypot(land.rows, land.columns) * land.cell_km
    for key, rule in central.rules.items():
        for name in _DISTANCES:
            if not (km := central.value(getattr(rule, name, None))) > 0:
                continue
            if not land.gridded:
                yield f"{key}.{name} has no effect: with no [landscape], the park is well mixed."
            elif km > max(100, 3 * across):
                yield f"{key}.{name} is {km:,.0f} km, on a map that is {across:,.0f} km across. Is it in metres?"
            elif rule.kind == "catastrophe" or name == "patrol_range_km":
                if km < 2 * land.cell_km / splits(land, [getattr(rule, "patrols", "x_km")]):
                    yield f"{key}.{name} is {km:g} km, too short for cells of this size. Set {_cell_for(km / 2)}."
            elif name in _RADII and km < across and (fault := _coarse_disc(km, land.cell_km)):
                yield f"{key}.{name} is {km:g} km, {fault}. Set {_cell_for(km / 3)}, or a larger radius."
        if not land.gridded and "habitat_km2" in words_in(rule.model_dump(warnings=False)):
            yield f"{key} uses habitat_km2, which is 1 with no [landscape]. Add one, with a map or an area_km2."


def _coarse_disc(radius_km: float, cell_km: float) -> str:
    cells, area = fitted_radius(radius_km / cell_km)[1], math.pi * radius_km**2
    if cells == 1:
        return f"less than a cell of {cell_km:.4g} km, so it reaches only the animal's own cell"
    if radius_km < 1.99 * cell_km or abs(cells * cell_km**2 / area - 1) > 0.1:
        return (
            f"and cells of {cell_km:.4g} km are too coarse for it: {cells} of them, or {cells * cell_km**2:.3g} km², "
            f"stand for a circle of {area:.3g} km²"
        )
    return ""


def areas(central: CentralValues) -> Iterator[str]:
    land = central.scenario.landscape
    yield from land.warnings
    for species in central.scenario.species if len(land.zones) > 1 else ():
        if (table := demography(central.scenario).table(species)).apart:
            yield (
                f"the zones of {species} differ, and are too many to be solved together, so its det-r and generation "
                "time are those of its best zone with no moves in or out, and its founders' ages are each zone's own. "
                "The runs are exact. Read stoch-r for the growth of the whole park."
            )
        elif table.is_sampled:
            yield (
                f"over {MOST_ZONES} zones of {species} differ in their rates, so its founders' ages come from "
                f"{SAMPLED_ZONES} of them that span the range of growth. To state the ages, give it `initial_ages`."
            )
    held = dict(zip(land.zones, np.bincount(land.zone[land.zone >= 0]) * land.cell_km**2, strict=True))
    if off := [(zone, drawn) for zone, drawn in land.drawn_km2.items() if abs(held[zone] - drawn) > 0.05 * drawn]:
        zone, drawn = min(off, key=lambda pair: pair[1])
        others = f" {len(off) - 1:,} more zones are over 5% out." * (len(off) > 1)
        yield (
            f"the zone '{zone}' was drawn with {drawn:.4g} km², and whole cells give it "
            f"{held[zone]:.4g}.{others} Put its "
            f"edges on those of cells, or set {_cell_for(min(math.sqrt(drawn) / 40, land.cell_km / 2))}."
        )
    if central.plan.ranges:
        geometry = Geometries(central.scenario).at(fixed_inputs(central.scenario))
        if (area := min(geometry.range_km2)) < _FEWEST_PLOTS * (plot := (land.cell_km / geometry.plots) ** 2):
            yield (
                f"a home range of {area:g} km² is too small for this map, on which ranges are made of squares of "
                f"{plot:.3g} km². Cut the map down, or set {_cell_for(math.sqrt(area / _FEWEST_PLOTS))}."
            )


def islands(central: CentralValues) -> Iterator[str]:
    """Ground that is not habitat hinders nothing, unless the scenario says so."""
    land, spec = central.scenario.landscape, central.scenario.spec.landscape
    if spec is None or spec.habitat is None or spec.gap_crossing is not None or (land.zone >= 0).all():
        return
    from scipy.ndimage import label

    living = land.zone >= 0
    roams = any(isinstance(x, Move) and x.cross_zones for one in central.live for x in one.effects)
    # The ground that the scenario keeps together: a zone, or all that animals roam, as far as barriers leave it whole.
    together = np.where(roams, 0, land.zone).astype(np.int64) << 32
    if land.barriers:
        together |= regions(land.barriers, (1 << len(land.barriers.keys)) - 1)
    pieces = label(living, np.ones((3, 3)))[0]
    pairs, sizes = np.unique(np.column_stack([together[living], pieces[living]]), axis=0, return_counts=True)
    largest = np.maximum.reduceat(sizes, np.unique(pairs[:, 0], return_index=True)[1])
    if (apart := 1 - largest.sum() / sizes.sum()) >= _CUT_OFF:
        yield (
            f"{apart:.0%} of the habitat is cut off from the rest by ground that is not habitat, but animals step, "
            "mate and compete across such ground as if it were not there. Under [landscape], set gap_crossing = 0 to "
            "make islands of the pieces, a chance to make crossing harder, or 1 if animals do cross freely."
        )


def local_crowding(central: CentralValues) -> Iterator[str]:
    """With a radius, a capacity limits the density round each animal. Few or clumped neighbours bend the total."""
    plan, said = central.plan, set[str]()
    for capacity in plan.capacities if central.scenario.landscape.gridded else ():
        radius, species = central.value(capacity.radius), plan.compartments[capacity.who[0]].species
        if not radius > 0 or (step := _longest_step(central, species)) is None:
            continue
        for zone in central.zones(capacity.who):
            share, room = math.pi * radius**2 / plan.zone_km2[zone], central.capacity(capacity, zone)
            if share >= 1 or not room > 0 or capacity.key in said:
                continue
            if step <= radius / 3:
                moves = f"only {step:g} km" if step else "nowhere"
                cause = f"{species} moves {moves} from where it is born, so families clump"
                cure = "Give births a dispersal_km, or add a dispersal rule, of about the radius"
            elif room * share < _FEW_NEIGHBOURS:
                cause, cure = f"an animal has only {room * share:.2g} neighbours at that density", "Widen the radius"
            else:
                continue
            said.add(capacity.key)
            yield (
                f"{central.title(capacity.key)} has radius_km = {radius:g}, and numbers may settle far from its "
                f"capacity of {room:.4g}: {cause}. {cure}; or set radius_km = 0. `check --trial` shows where they "
                "settle."
            )


def _longest_step(central: CentralValues, species: str) -> float | None:
    """None if the species never breeds, or if its steps cannot be told."""
    own = [one for one in central.live if one.who and central.plan.compartments[one.who[0]].species == species]
    effects = [effect for channel in own for effect in channel.effects]
    births = [
        math.inf if one.anywhere else central.value(one.scatter_km) for one in effects if isinstance(one, GiveBirth)
    ]
    steps = births + [central.value(one.distance_km) for one in effects if isinstance(one, Move)]
    return max(steps) if births and not np.isnan(steps).any() else None


def capacity_of_zones(central: CentralValues) -> Iterator[str]:
    for key, rule in central.rules.items():
        if isinstance(rule, Crowding) and rule.zone is None and (room := central.value(rule.capacity)) > 0:
            zones = central.zones(tuple(i for one in central.plan.capacities if one.key == key for i in one.who))
            if len(zones) > 1:
                yield (
                    f"{key}.capacity holds in each of {len(zones)} zones, whatever its size, so the park has room for "
                    f"{room * len(zones):.6g}. If that is meant, list them in `zone`. To share {room:.6g} out by area, "
                    f'write "{room:.6g} * habitat_km2 / {sum(central.plan.zone_km2[zone] for zone in zones):.6g}".'
                )


def lost_zones(scenario: Scenario) -> dict[tuple[str, str], int]:
    """By species and zone: the year of the run from which the whole zone's capacity is 0 until the end."""
    central, found = CentralValues(scenario), {}
    for capacity in scenario.plan.capacities:
        species = scenario.plan.compartments[capacity.who[0]].species
        for zone in central.zones(capacity.who):
            year = years = math.ceil(scenario.years)
            while year and central.capacity(capacity, zone, year - 1) == 0:
                year -= 1
            if year < years:
                found[species, zone] = year
    return found
