"""Each kind of rule, on each engine, against theory or a limiting case."""

from math import exp

import numpy as np
import pytest
from support import Runs, assert_mean, rule, scenario, write_grid

pytestmark = pytest.mark.parametrize(
    "engine", ["placed", *(pytest.param(name, marks=pytest.mark.slow) for name in ("mesa", "fast"))]
)
TWO_ZONES = {"zones": {"here": {"area_km2": 9}, "there": {"area_km2": 9}}}


def animals(number, **keys):
    return {"a": {"initial": number, **keys}}


def test_the_three_clocks(engine):
    rules = [
        rule("death", rate=0.2),
        rule("death", "b", rate=0.2, clock="yearly"),
        rule("death", "c", rate=0.2, at=[2000.5, 1990, 2050], every_years=1.25),
    ]
    runs = Runs(scenario({name: {"initial": 500} for name in "abc"}, *rules, years=3, start_year=2000), engine, 70)
    assert_mean(runs.count("a"), 500 * exp(-0.6))
    assert_mean(runs.count("b"), 500 * 0.8**3)
    assert_mean(runs.count("c"), 500 * 0.8**5)  # 2000, 2000.5, 2001.25, 2001.75 and 2002.5.


def test_yearly_rules_read_the_opening_state_and_fates_exclude_each_other(engine):
    rules = [
        rule("birth", rate="500 / a", clock="yearly", stage="old", survival="500 / a"),
        rule("death", rate=0.3, clock="yearly"),
        rule("translocation", rate=0.7, clock="yearly"),
    ]
    runs = Runs(scenario(animals(500, stages=["young", "old"]), *rules), engine, 50)
    assert (runs.count("a.young") == 500).all() and not runs.count("a.old").any()
    assert_mean(runs.line("natural causes"), 150, power=0.07)


def test_fixed_stages_and_the_greatest_age(engine):
    life = animals({"calf": 7}, stages=[{"name": "calf", "years": 2.5}, "adult"], max_age=4, initial_ages=[0, 0])
    runs = Runs(scenario(life, years=5, census_every_years=0.5), engine, 1)
    assert runs.counts[0].tolist() == [[7, 0]] * 5 + [[0, 7]] * 3 + [[0, 0]] * 3
    assert runs.line("old age") == 7


def test_stages_left_at_a_rate_and_starting_ages(engine):
    species = animals({"calf": 1000}, stages=[{"name": "calf", "rate": 0.5}, "adult", "elder"])
    species["b"] = {"initial": 1000, "max_age": 4, "age_decline": 0.5}
    runs = Runs(scenario(species, rule("maturation", stage="adult", rate=0.5), years=2), engine, 40)
    assert_mean(runs.count("a.calf"), 1000 * exp(-1))
    assert_mean(runs.count("a.adult"), 1000 * exp(-1))
    assert_mean(runs.count("b"), 1000 * (1 - exp(-1)) / (1 - exp(-2)))


@pytest.mark.parametrize("litter", [2.3, [0.1, 0.5, 0.4]])
def test_litters_sexes_and_newborn_survival(engine, litter):
    life = animals({"adult.female": 400, "adult.male": 1}, stages=["cub", "adult"], sexes=True, female_share=0.6)
    runs = Runs(scenario(life, rule("birth", rate=1, litter=litter, survival=0.8)), engine, 80)
    assert_mean(runs.line("births"), 400 * 2.3)
    assert_mean(runs.count("a.cub.female"), 400 * 2.3 * 0.8 * 0.6)


def test_no_births_without_a_mate_in_reach(engine):
    life = animals({"female.here": 20, "male.there": 20}, sexes=True)
    assert not Runs(scenario(life, rule("birth", rate=1), landscape=TWO_ZONES), engine, 3).line("births").any()
    unmated = scenario(life, rule("birth", rate=1, needs_mate=False), landscape=TWO_ZONES)
    assert Runs(unmated, engine, 3).line("births").all()


@pytest.mark.parametrize("radius", [0, 1, 2.5])
def test_an_even_spread_meets_the_mean_field_rate_at_edges_too(engine, radius, tmp_path):
    habitat = write_grid(tmp_path / "map.asc", [[1, 1, 3, 0, 1], [0, 2, 1, 1, 1], [1, 0, 0, 1, 4]])
    species = animals(12, stages=["young", "old"]) | {"b": {"initial": 0}}
    meeting = rule("event", rate="near(a) + 2 * density(a)", change={"b": 1}, radius_km=radius)
    runs = Runs(scenario(species, meeting, years=0.25, landscape={"habitat": habitat}), engine, 1300)
    assert_mean(runs.count("b"), 0.25 * 12 * 11 * (1 + 2 / 11))  # Each counts the 11 others, on 11 km2.


def test_crowding_on_births_deaths_and_as_a_ceiling(engine):
    species = {name: {"initial": 600, "stages": ["young", "old"]} for name in "abc"}
    rules = [
        rule("birth", rate=1),
        rule("crowding", capacity=1198, counting="a.old", exponent=2),
        rule("crowding", "b", capacity=600, counting="a.old", rate=0.5),
        rule("crowding", "c", capacity=400, acts_on="ceiling"),
    ]
    runs = Runs(scenario(species, *rules), engine, 50)
    assert_mean(runs.count("a.young"), 600 * 0.75)
    assert_mean(runs.count("b"), 600 * exp(-0.5))
    assert_mean(runs.count("c"), 400)


def test_rivals_and_habitat_change_shrink_the_ground(engine):
    rules = [
        rule("territory", capacity=100, rate=0.2, counting="b", rivals={"b": 0.01}),
        rule("habitat", factor=0.5, from_year=1),
    ]
    runs = Runs(scenario(animals(1500) | {"b": {"initial": 100}}, *rules, years=2), engine, 40)
    assert_mean(runs.count(census=1), 1500 * exp(-0.4))
    assert_mean(runs.count(), 1500 * exp(-1.2))


def test_dispersal_spreads_animals_in_proportion_to_quality(engine, tmp_path):
    land = {
        "habitat": write_grid(tmp_path / "map.asc", [[1, 3], [1, 3]]),
        "zones": {"poor": {"box_km": [0, 0, 1, 2]}, "rich": {}},
    }
    for crosses, expected in ((True, 75), (False, 0)):
        walk = rule("dispersal", rate=50 if crosses else 2, distance_km=1, cross_zones=crosses)
        assert_mean(
            Runs(scenario(animals({"poor": 100}), walk, years=2, landscape=land), engine, 60).count("a.rich"), expected
        )


def test_poaching_by_rate_number_and_record(engine, tmp_path):
    (tmp_path / "taken.csv").write_text("year,taken\n2000,3\n2002,2.5\n2003,500\n")
    rules = [
        rule("poaching", rate=0.1),
        rule("poaching", "b", number=50),
        rule("poaching", "c", number="taken", clock="yearly"),
    ]
    series = {"taken": {"file": str(tmp_path / "taken.csv"), "otherwise": 1}}
    species = {"a": {"initial": 300}, "b": {"initial": 300}, "c": {"initial": 20}}
    runs = Runs(scenario(species, *rules, years=4, start_year=2000, series=series), engine, 100)
    assert_mean(runs.count("a"), 300 * exp(-0.4))
    assert_mean(runs.line("poaching", "b"), 200)
    assert (runs.count("c", 2) == 16).all() and not runs.count("c").any()
    assert_mean(runs.count("c", 3), 13.5)


def test_poaching_follows_risk_and_patrols(engine):
    land = {"rows": 1, "columns": 2, "layers": {"post": {"points_km": [[0.5, 0.5]]}}}
    land["zones"] = {"near": {"box_km": [0, 0, 1, 1]}, "far": {}}
    rules = [
        rule("poaching", rate=1, patrols="post", patrol_effect=0.8, patrol_range_km=2),
        rule("poaching", "b", number=1, at=0.5, risk="1 + 2 * post"),
    ]
    runs = Runs(scenario(animals(1000) | {"b": {"initial": 2}}, rules[0], landscape=land), engine, 40)
    x, y = np.meshgrid((np.arange(400) + 0.5) / 200, (np.arange(200) + 0.5) / 200)
    near, far = np.hsplit(np.hypot(x - 0.5, y - 0.5), 2)  # From the post to every point of each zone.
    for zone, distances in (("near", near), ("far", far)):
        assert_mean(runs.count(f"a.{zone}"), 500 * np.exp(0.8 * np.exp(-distances / 2) - 1).mean())
    own, other = 1 + 2 * near.ravel()[::37, None], 1 + 2 * far.ravel()[::37]
    runs = Runs(scenario({"b": {"initial": 2}}, rules[1], landscape=land), engine, 6500)
    assert_mean(runs.count("b.near"), (other / (own + other)).mean())


def test_translocation_with_transport_and_settling_deaths(engine):
    rules = [
        rule("translocation", zone="here", to="there", number=900, at=0, transport_mortality=0.25),
        rule("settling", zone="there", rate=3, stress=1, fights=0.2, residents="b"),
    ]
    species = animals({"here": 1000}) | {"b": {"initial": {"there": 10, "here": 50}}}
    runs = Runs(scenario(species, *rules, years=5, landscape=TWO_ZONES), engine, 70)
    assert (runs.count("a.here") == 100).all()
    assert_mean(runs.line("transport"), 225)
    assert_mean(runs.count("a.there.resident"), 675 * 3 / 6)
    assert_mean(runs.line("fights"), 675 * 2 / 6)


def test_supplementation_founds_a_second_population(engine):
    release = rule("supplementation", None, who="a.there", number=400, at=1, age=9.5, transport_mortality=0.1)
    runs = Runs(scenario(animals(0, sexes=True, max_age=11), release, years=3, landscape=TWO_ZONES), engine, 60)
    assert not runs.count(census=1).any() and not runs.count("a.here", 2).any() and not runs.count().any()
    assert_mean(runs.count("a.there.female", 2), 180)


@pytest.mark.parametrize("radius", [0, 50])
def test_predation_follows_hollings_response(engine, radius, tmp_path):
    """Half the ground hides three quarters of its prey. The expected numbers come from Holling's equation."""
    layers = {"thicket": {"file": write_grid(tmp_path / "cover.asc", [[0, 0.75]])}}
    land = {"habitat": write_grid(tmp_path / "map.asc", [[1, 1]]), "layers": layers}
    prey = [{"who": "b", "attack_km2": 0.4, "handling_years": 0.02, "cover": "thicket", "conversion": 0.5}]
    hunt = rule("predation", stage="adult", prey=prey, other_food=1, other_food_litters=40, radius_km=radius)
    species = animals(10, stages=["cub", "adult"]) | {"b": {"initial": 1000}}
    runs = Runs(scenario(species, hunt, years=0.5, landscape=land), engine, 140)

    open_ground, hidden, kills, cubs, step = 500.0, 500.0, 0.0, 0.0, 0.5 / 1000
    for _ in range(1000):
        encounters = 0.4 * np.array([open_ground, hidden / 4]) / 2
        searching = 10 * step / (2 + 0.02 * encounters.sum())
        open_ground, hidden = np.array([open_ground, hidden]) - encounters * searching
        kills, cubs = kills + encounters.sum() * searching, cubs + (0.5 * encounters.sum() + 40) * searching
    assert_mean(runs.line("predation", "b"), kills)
    assert_mean(runs.count("a.cub"), cubs)


def test_predators_reach_only_their_neighbours(engine, tmp_path):
    land = {"habitat": write_grid(tmp_path / "map.asc", [[1, 0, 0, 1]])}
    hunt = rule("predation", prey=[{"who": "b", "attack_km2": 100}], radius_km=2)
    runs = Runs(scenario(animals(1) | {"b": {"initial": 100}}, hunt, landscape=land), engine, 140)
    assert_mean(runs.count("b"), 50)


def test_home_ranges_fill_the_ground_and_only_holders_breed(engine):
    rules = [
        rule("home_range", stage="adult", home_range_km2=1, search_rate=5, search_km=2),
        rule("birth", rate=20),
    ]
    park = scenario(animals(40, stages=["cub", "adult"]), *rules, years=3, landscape={"rows": 3, "columns": 3})
    runs = Runs(park, engine, 140)
    holders = runs.count("a.holder")
    assert holders.max() <= 9 and holders.mean() > 7.5  # A last range seldom fits in the gaps between the others.
    assert_mean((runs.count("a.cub") - runs.count("a.cub", 2)) / (holders + runs.count("a.holder", 2)) * 2, 20)


def test_bulls_drive_holders_off(engine):
    ranges = rule("home_range", home_range_km2=1, search_rate=0, search_km=5, displaced_by={"b": 2})
    runs = Runs(scenario(animals(100) | {"b": {"initial": 100}}, ranges, landscape={"area_km2": 400}), engine, 120)
    assert_mean(runs.count("a.holder"), 100 * exp(-2 * 100 / 400))


def test_catastrophes(engine):
    flood = {"name": "flood", "frequency": 0.7, "footprint": "x_km < 1"}
    flood["victims"] = [{"who": "a.old", "mortality": 1, "breeding": 0}]
    land = {"rows": 1, "columns": 2, "zones": {"low": {"box_km": [0, 0, 1, 1]}, "high": {}}}
    rules = [rule("catastrophe", None, **flood), rule("birth", rate=1, clock="yearly")]
    runs = Runs(scenario(animals(2, stages=["young", "old"]), *rules, landscape=land), engine, 5600)
    assert (runs.count("a.high") == 2).all() and set(runs.count("a.low")) == {0, 2}
    assert_mean(runs.line("flood"), 0.7)

    wave = rule("catastrophe", None, frequency=1, radius_km=1, victims=[{"who": "a", "mortality": 1}])
    runs = Runs(scenario(animals(40), wave, landscape={"rows": 1, "columns": 4}), engine, 800)
    # The chance that two random points of a 4 by 1 rectangle lie within 1 of each other (Ghosh 1951).
    assert_mean(runs.line("catastrophe"), 40 * (np.pi * 4 - 4 / 3 * 5 + 0.5) / 16)


def test_yearly_variation_adds_its_variance(engine):
    weather = {"harsh": {"distribution": "beta", "mean": 0.3, "sd": 0.15}}
    deaths = Runs(scenario(animals(20), rule("death", rate="harsh", clock="yearly"), environment=weather), engine, 4900)
    assert_mean(deaths.line("natural causes"), 6)
    assert_mean((deaths.line("natural causes") - 6) ** 2, 20 * 0.21 + 20 * 19 * 0.15**2, power=0.15)


def test_a_life_table(engine, tmp_path):
    (tmp_path / "life.csv").write_text("age,q\n0,0.4\n1,0.1\n3,0.3\n")
    series = {"q": {"file": str(tmp_path / "life.csv"), "by": "age"}}
    runs = Runs(scenario(animals(1000), rule("death", rate="-log(1 - q)"), years=5, series=series), engine, 40)
    assert_mean(runs.count(), 1000 * 0.6 * 0.9**2 * 0.7**2)


def test_gene_diversity_decays_at_one_over_twice_the_effective_size(engine):
    """Each of 12 parents mothers one young, by another at random, and all the parents then die.

    Crow and Kimura's effective size is (4N - 2) / (2 + V), where V is the variance in a parent's number of young.
    """
    rules = [
        rule("maturation", stage="young", rate=1, at=0.1, every_years=1),
        rule("birth", rate=1, at=0.2, every_years=1),
        rule("death", stage="parent", rate=1, at=0.3, every_years=1),
    ]
    species = animals({"young": 12}, stages=["young", "parent"], genetics={})
    diversity = Runs(scenario(species, *rules, years=20), engine, 420).diversity[..., 0, 0]
    effective = (4 * 12 - 2) / (2 + 1 - 1 / 11)
    assert diversity[:, 0] == pytest.approx(1 - 1 / 24)
    assert_mean(diversity[:, 20] / diversity[:, 0], (1 - 1 / (2 * effective)) ** 20)


@pytest.mark.parametrize("lethal_share", [0, 0.5])
def test_inbred_survival(engine, lethal_share):
    """A pair's young mate with each other, so their own young have F = 1/4."""
    genetics = {"lethal_equivalents": 6, "lethal_share": lethal_share}
    species = animals({"founder": 2}, stages=["grandchild", "child", "founder"], genetics=genetics)
    rules = [
        rule("birth", rate=1, at=0.1, litter=3, offspring_stage="child"),
        rule("birth", stage="child", rate=1, at=0.2, litter=5),
    ]
    runs = Runs(scenario(species, *rules), engine, 1200)
    assert (runs.count("a.child") == 6).all()
    assert_mean(runs.count("a.grandchild"), 30 * exp(-3 * 0.25))
    assert (runs.line("inbreeding") + runs.count("a.grandchild") == 30).all()
