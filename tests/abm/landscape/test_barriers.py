"""Fences, rivers and ground that is not habitat."""

import json
import math

import numpy as np
import pytest
from support import Runs, assert_mean, engine_of, rule, scenario, write_grid

import abm
from abm.checks import warnings

ENGINES = ["fast", "mesa"]
WEST, SOUTH = 500_000, 3_000_000


def write_shape(path, kind, points_km):
    points = [[WEST + 1000 * x, SOUTH + 1000 * y] for x, y in points_km]
    geometry = {"type": kind, "coordinates": [points] if kind == "Polygon" else points}
    path.write_text(
        json.dumps({"type": "Feature", "geometry": geometry, "crs": {"properties": {"name": "EPSG:32645"}}})
    )
    return str(path)


def halves(crossing=0, cell_km=1, at=6, line=None):
    return {
        **{"rows": round(12 / cell_km), "columns": round(12 / cell_km), "cell_km": cell_km},
        "zones": {"west": {"box_km": [0, 0, at, 12]}, "east": {}},
        "barriers": {"fence": {"line_km": line or [[at, 0], [at, 12]], "crossing": crossing}},
    }


def walkers(landscape, distance_km, number=100, zone="west", **timing):
    walk = rule("dispersal", distance_km=distance_km, cross_zones=True, **timing or {"rate": 30})
    return scenario({"a": {"initial": {zone: number}}}, walk, landscape=landscape)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("distance_km", [0.2, 3, 20])
@pytest.mark.parametrize(("cell_km", "at"), [(0.5, 6), (1, 5.5), (2, 5), (3, 5.2)])
def test_no_animal_passes_a_closed_fence(engine, distance_km, cell_km, at):
    assert not Runs(walkers(halves(0, cell_km, at), distance_km), engine, 3).count("a.east").any()
    assert Runs(walkers(halves(1, cell_km, at), distance_km), engine, 3).count("a.east").any()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cell_km", [0.3, 1, 1.7])
@pytest.mark.parametrize("zone", ["boma", "rest"])
def test_a_fence_round_a_zone_keeps_animals_in_and_out(tmp_path, engine, cell_km, zone):
    star = [
        (6 + (3 + 1.5 * (i % 2)) * math.cos(i * math.pi / 7), 6 + (3 + 1.5 * (i % 2)) * math.sin(i * math.pi / 7))
        for i in range(15)
    ]
    shape = write_shape(tmp_path / "fence.geojson", "Polygon", [*star[:-1], star[0]])
    land = {"habitat": write_grid(tmp_path / "map.asc", [[1] * 12] * 12), "crs": "EPSG:32645", "cell_km": cell_km}
    land |= {"zones": {"boma": {"outline": shape}, "rest": {}}, "barriers": {"fence": {"file": shape}}}
    assert (Runs(walkers(land, 2, zone=zone), engine, 3).count(f"a.{zone}") == 100).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_fence_that_ends_at_the_habitats_edge_cannot_be_stepped_round(tmp_path, engine):
    """The habitat is a U, and the fence cuts its base. Long steps would cross the gap between its arms."""
    rows = [[1, 1, 0, 0, 1, 1]] * 4 + [[1] * 6] * 2
    land = {"habitat": write_grid(tmp_path / "map.asc", rows), "zones": {"west": {"box_km": [0, 0, 3, 6]}, "east": {}}}
    land["barriers"] = {"fence": {"line_km": [[3, 0.2], [3, 1.8]]}}
    assert not Runs(walkers(land, 3), engine, 3).count("a.east").any()


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replicates"), [("fast", 600), ("mesa", 40)])
@pytest.mark.parametrize("river", ["line", "zigzag", "polygon"])
def test_crossing_is_the_share_of_steps_that_get_over(tmp_path, engine, replicates, river):
    """Of steps of mean length d from an even spread over a width w, the share d / (pi w) cross its edge. The map's
    northern and southern ends turn back the share 2 d / (pi h) of them, times a factor of pi / 2 for long steps."""
    land = {"habitat": write_grid(tmp_path / "map.asc", [[1] * 24] * 400, 500), "crs": "EPSG:32645"}
    land["zones"] = {"west": {"box_km": [0, 0, 6, 200]}, "east": {}}
    kind, points = {
        "line": ("LineString", [(6, -1), (6, 201)]),
        "zigzag": ("LineString", [(5.9 + 0.2 * (y % 2), y) for y in range(-1, 202)]),
        "polygon": ("Polygon", [(5.9, -1), (6.1, -1), (6.1, 201), (5.9, 201), (5.9, -1)]),
    }[river]
    land["barriers"] = {"river": {"file": write_shape(tmp_path / "river.geojson", kind, points), "crossing": 0.3}}
    park = walkers(land, 1, number=2000, rate=1, at=0)
    expected = 2000 * 0.3 / (math.pi * 6) * (1 - 1 / 200)
    assert_mean(Runs(park, engine, replicates).count("a.east"), expected, power=0.04 if engine == "fast" else 0.2)
    assert abm.mean_field(park).trajectory()[-1, 1] == pytest.approx(expected, rel=0.04)


def one_zone(crossing, *rules, species=None, years=1):
    """Animals are sorted by a death at the start: females or predators to the west, the others to the east."""
    land = {"rows": 4, "columns": 4, "barriers": {"fence": {"line_km": [[2, 0], [2, 4]], "crossing": crossing}}}
    first, second = (
        ({"species": "a", "sex": sex} for sex in ("female", "male"))
        if species is None
        else ({"species": x} for x in species)
    )
    sort = [
        {"kind": "death", "name": "sorting", "at": 0, "rate": rate} | who
        for who, rate in ((first, "x_km > 2"), (second, "x_km < 2"))
    ]
    species = species or {"a": {"initial": 60, "sexes": True}}
    return scenario(species, *sort, *rules, landscape=land, years=years)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("radius_km", [0, 6])
def test_a_fence_parts_mates_and_predators(engine, radius_km):
    birth = rule("birth", rate=1, at=0.5, radius_km=radius_km)
    hunt = rule("predation", prey=[{"who": "b", "attack_km2": 1}], radius_km=radius_km)
    species = {"a": {"initial": 30}, "b": {"initial": 30}}
    for crossing in (0, 0.5):
        assert Runs(one_zone(crossing, birth), engine, 3).line("births").all() == bool(crossing)
        kills = Runs(one_zone(crossing, hunt, species=species), engine, 3).line("predation", "b")
        assert kills.any() == bool(crossing)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replicates"), [("fast", 4000), ("mesa", 400)])
@pytest.mark.parametrize("radius_km", [0, 6])
def test_animals_beyond_a_barrier_count_for_its_crossing(engine, replicates, radius_km):
    """An `a` reaches its own 8 km2 and a quarter of the other 8, so each `b` there is 0.25 * 16 / 10 of one."""
    death = rule("death", rate="near(b) / 100", at=0.5, radius_km=radius_km)
    runs = Runs(one_zone(0.25, death, species={"a": {"initial": 60}, "b": {"initial": 60}}), engine, replicates)
    assert_mean(runs.line("natural causes"), 30 * 30 * 0.4 / 100, power=0.15)
    birth = rule("birth", rate=1, at=0.5, radius_km=radius_km)
    assert_mean(Runs(one_zone(1 / 64, birth), engine, replicates).line("births"), 15 * 15 / 64, power=0.15)


@pytest.mark.parametrize("radius_km", [0, 6])
def test_each_side_of_a_fence_has_its_own_capacity(radius_km):
    """The capacity is a density of 50 in the west and of 150 in the east."""
    land = {"rows": 4, "columns": 4, "barriers": {"fence": {"line_km": [[2, 0], [2, 4]]}}}
    crowding = rule("crowding", capacity="habitat_km2 * (50 + 100 * (x_km > 2))", rate=1, radius_km=radius_km)
    east = rule("poaching", at=19.99, rate=1, risk="x_km > 2")
    park = scenario({"a": {"initial": 1000}}, rule("birth", rate=1), crowding, east, landscape=land, years=20)
    runs = Runs(park, "fast", 60)
    assert_mean(runs.count(), 400)
    assert_mean(runs.line("poaching"), 1200)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_young_of_a_park_wide_event_stay_on_their_side(engine):
    births = {"kind": "event", "rate": "2 * a", "change": {"a": 1}}
    east = rule("poaching", at=0.99, rate=1, risk="x_km > 2")
    runs = Runs(one_zone(0, births, east, species={"a": {"initial": 30}, "b": {"initial": 0}}), engine, 3)
    assert runs.line("births").all()
    assert not runs.line("poaching").any()


def test_a_home_range_ends_at_a_closed_fence():
    land = {"rows": 8, "columns": 8, "barriers": {"fence": {"line_km": [[4, 0], [4, 8]]}}}
    ranges = rule("home_range", home_range_km2=6, search_rate=1, search_km=1)
    park = scenario({"a": {"initial": 30}}, ranges, landscape=land)
    fast = engine_of("fast", park)
    fast.run(fast.bound.central())
    for owners in (fast.snapshot().owners[0], abm.Park(park).snapshot().owners[0]):
        west, east = (set(half.ravel()) - {-1} for half in np.hsplit(owners, 2))
        assert west and east and west.isdisjoint(east)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_island_is_an_island_or_is_warned_of(tmp_path, engine):
    land = {"habitat": write_grid(tmp_path / "map.asc", [[1, 1, 1, 0, 0, 1, 1, 1]] * 4)}
    land["zones"] = {"west": {"box_km": [0, 0, 4, 4]}, "east": {}}
    open_water, closed = walkers(land, 3), walkers(land | {"gap_crossing": 0}, 3)
    assert any("gap_crossing = 0" in one for one in warnings(open_water))
    assert Runs(open_water, engine, 2).count("a.east").all()
    assert not any("gap_crossing" in one for one in warnings(closed) + warnings(walkers(land | {"gap_crossing": 1}, 3)))
    assert not Runs(closed, engine, 2).count("a.east").any()


def test_a_fence_that_shuts_nothing_is_warned_of_and_one_off_the_map_is_refused():
    assert any("does not divide" in one for one in warnings(walkers(halves(line=[[6, 0], [6, 8]]), 1)))
    assert not warnings(walkers(halves(), 1))
    with pytest.raises(abm.ScenarioError, match="parts no two cells"):
        walkers(halves(line=[[60, 0], [60, 8]]), 1)
    with pytest.raises(abm.ScenarioError, match="landscape.barriers.fence.crossing.*from 0 to 1"):
        walkers(halves(10), 1)


def test_an_option_can_open_a_fence():
    walk = rule("dispersal", distance_km=3, cross_zones=True, rate=30)
    park = scenario({"a": {"initial": {"west": 50}}}, walk, landscape=halves("gate"), parameters={"gate": 0})
    engine = engine_of("fast", park)
    replicates = engine.bound.replicates(1, range(3), {"gate": [0, 1, 0]})
    assert [bool(engine.run(one)["counts"][-1, 1]) for one in replicates] == [False, True, False]
