"""Sites, migration, surveys, moves to the best zone and costs, on both engines and in the mean field."""

from math import exp, log, sqrt

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import spearmanr
from support import Runs, Z, assert_all_alike, assert_mean, rule, scenario
from support.sites import network, value

import abm
import experiments
from abm.errors import ScenarioError
from abm.replicate import BoundScenario

both_engines = pytest.mark.parametrize("engine", ["fast", pytest.param("mesa", marks=pytest.mark.slow)])
MOVES = np.array([[0, 0.3, 0.1], [0.05, 0, 0.4], [0.2, 0, 0]])
START = np.array([600, 100, 300])


def moves_file(folder, rates=MOVES):
    rows = [["", *"pqr"], *([name, *row] for name, row in zip("pqr", rates, strict=True))]
    (folder / "moves.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return str(folder / "moves.csv")


def by_site(runs, census=-1):
    return np.array([runs.count(f"a.{site}", census) for site in runs.park.landscape.zones]).T


def surplus(**keys):
    return rule("translocation", **{"at": 0.5, "each_zone": True, "to_best": "room - here(a)"} | keys)


@both_engines
def test_each_site_has_its_own_numbers(engine, tmp_path):
    park = network(tmp_path, {"n": [1000, 0, 500], "m": [0.1, 9, 0.4]}, rule("death", rate="m"), years=2)
    for one, rate in ((park, 0.4), (park.with_parameters(**{"m.r": 0.2}), 0.2)):
        runs, expected = Runs(one, engine, 40), [1000 * exp(-0.2), 500 * exp(-2 * rate)]
        assert (by_site(runs, 0) == [1000, 0, 500]).all()
        assert_mean(runs.count("a.p"), expected[0])
        assert_mean(runs.count("a.r"), expected[1])
        assert abm.mean_field(one).trajectory()[-1, [0, -1]] == pytest.approx(expected)


@both_engines
@pytest.mark.parametrize("stages", [{}, {"max_age": 1000, "initial_ages": [0, 1]}], ids=["counted", "aged"])
def test_migration_is_the_matrix_exponential(engine, stages, tmp_path):
    park = network(tmp_path, {"n": START}, rule("migration", rates=moves_file(tmp_path)), years=3, species=stages)
    expected, runs = START @ expm(3 * (MOVES - np.diag(MOVES.sum(axis=1)))), Runs(park, engine, 40)
    for sample, mean in zip(by_site(runs).T, expected, strict=True):
        assert_mean(sample, mean)
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx(expected, rel=1e-2 if stages else 1e-6)


@both_engines
def test_yearly_migration_moves_the_survivors_all_at_once(engine, tmp_path):
    deaths = np.array([0.5, 0.1, 0.2])
    rules = (
        rule("migration", rates=moves_file(tmp_path, 2 * MOVES), clock="yearly"),
        rule("death", rate="d", clock="yearly"),
    )
    park = network(tmp_path, {"n": START, "d": deaths}, *rules, years=2)
    year = np.diag(1 - deaths) @ (2 * MOVES + np.diag(1 - 2 * MOVES.sum(axis=1)))
    for sample, mean in zip(by_site(Runs(park, engine, 150)).T, START @ year @ year, strict=True):
        assert_mean(sample, mean)
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx(START @ year @ year)


def test_det_r_knows_the_sites_and_their_migration(tmp_path):
    births = np.array([0.4, 0.1, 0.05])
    rules = rule("birth", rate="b"), rule("death", rate=0.1), rule("migration", rates=moves_file(tmp_path))
    park = network(tmp_path, {"n": START, "b": births}, *rules)
    for changes, own in (({}, births), ({"b.q": 0.6}, [0.4, 0.6, 0.05])):
        rate = np.linalg.eigvals(MOVES + np.diag(np.array(own) - 0.1 - MOVES.sum(axis=1))).real.max()
        assert abm.growth(park.with_parameters(**changes), "a").rate == pytest.approx(rate, abs=1e-4)


@pytest.mark.parametrize("shared", [0, 0.3, 0.8])
def test_good_and_bad_years_are_partly_shared(shared, tmp_path):
    environment = {
        "h": {"sd": "spread", "distribution": "normal", "zone_correlation": shared, "autocorrelation": 0.5},
        "g": {"sd": 1, "distribution": "normal", "follows": "h", "correlation": -0.6},
    }
    park = network(tmp_path, {"n": [1, 1], "spread": [0.1, 0.3]}, environment=environment, years=3)
    drawn = next(BoundScenario(park).blocks(1, range(20_000), whole=True)).inputs
    here, there, follower, earlier = drawn["h.p"][:, 2], drawn["h.q"][:, 2], drawn["g.p"][:, 2], drawn["h.p"][:, 1]
    found = np.corrcoef([here, there, follower, earlier])[0, 1:]
    assert found == pytest.approx([shared, -0.6, 0.5], abs=Z / sqrt(20_000))
    assert [here.std(), there.std()] == pytest.approx([0.1, 0.3], rel=Z / sqrt(40_000))


@both_engines
def test_animals_meet_their_own_sites_years(engine, tmp_path):
    """With no spread of its own but the weather's, a site's survival follows the weather's rank."""
    environment = {"h": {"sd": 0.5, "zone_correlation": 0}}
    park = network(tmp_path, {"n": [300, 300]}, rule("death", rate="h"), environment=environment)
    runs, drawn = Runs(park, engine, 60), next(BoundScenario(park).blocks(1, range(60))).inputs
    assert spearmanr(runs.count("a.q"), drawn["h.q"][:, 0])[0] < -0.95
    assert abs(spearmanr(runs.count("a.p"), drawn["h.q"][:, 0])[0]) < Z / sqrt(60)


@both_engines
def test_a_catastrophe_can_strike_each_site_alone(engine, tmp_path):
    fire = rule("catastrophe", None, frequency="f", each_zone=True, victims=[{"who": "a", "mortality": 1}])
    park = network(tmp_path, {"n": [1, 1], "f": [0.5, 0.2]}, fire)
    lost = 1 - by_site(Runs(park, engine, 3000))
    for sample, chance in ((lost[:, 0], 0.5), (lost[:, 1], 0.2), (lost.prod(axis=1), 0.1)):
        assert_mean(sample, chance, power=0.3)
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx([0.5, 0.8])


@both_engines
@pytest.mark.parametrize(
    ("keys", "mean", "variance"),
    [
        ({"cv": 0.3}, 20, 36),
        ({"detection": 0.6}, 12, 4.8),
        ({"detection": 0.6, "corrected": True}, 20, 4.8 / 0.36),
        ({"detection": 0.5, "cv": 0.2}, 10, 105 * 1.04 - 100),
    ],
)
def test_a_surveys_error_has_the_stated_mean_and_spread(engine, keys, mean, variance, tmp_path):
    park = network(tmp_path, {"n": [20, 20]}, rule("survey", name="seen", at=0.25, every_years=1, **keys), years=200)
    runs = Runs(park, engine, 100)
    here, there = (value(runs, f"seen.{site}", slice(1, None)).ravel() for site in "pq")
    assert (value(runs, "seen.p", 0) == 20).all()
    assert_mean(here, mean, power=0.02)
    assert_mean((here - mean) ** 2, variance, power=0.08)
    assert abs(np.corrcoef(here, there)[0, 1]) < Z / sqrt(len(here))


@both_engines
def test_an_estimate_follows_peoples_moves_and_not_natures(engine, tmp_path):
    rules = (
        rule("survey", name="seen", at=0.1),
        rule("translocation", zone="p", to="q", number=10, at=0.2, transport_mortality=0.5),
        rule("supplementation", None, who="a.r", number=3, at=0.3),
        rule("translocation", zone="r", number=1, at=0.4),
        rule("poaching", number=20, at=0.5),
        rule("migration", rates=moves_file(tmp_path), at=0.6),
    )
    runs = Runs(network(tmp_path, {"n": [50, 20, 5]}, *rules), engine, 20)
    assert (value(runs, "seen.p") == 40).all() and (value(runs, "seen.r") == 7).all()
    assert (value(runs, "seen.q") == 30 - runs.line("transport")).all() and runs.line("transport").any()


@both_engines
def test_a_policy_acts_on_the_estimate_and_not_on_the_truth(engine, tmp_path):
    rules = (
        rule("survey", name="seen", clock="yearly", detection=0.5),
        rule("poaching", clock="yearly", each_zone=True, number="seen"),
    )
    runs = Runs(network(tmp_path, {"n": [40, 10]}, *rules), engine, 20)
    assert (by_site(runs) == [40, 10] - np.column_stack([value(runs, "seen.p"), value(runs, "seen.q")])).all()
    assert runs.count().std() > 0


@both_engines
@pytest.mark.parametrize("species", [{}, {"genetics": {}}], ids=["counted", "with-genes"])
@pytest.mark.parametrize(
    ("room", "expected"),
    [([0, 0, 12, 8], [10, 10, 8, 4]), ([0, 0, 3, 1], [None, None, 3, 1]), ([0, 0, 0, 0], [20, 12, 0, 0])],
)
def test_a_surplus_fills_the_emptiest_sites_and_stays_if_there_is_no_room(engine, species, room, expected, tmp_path):
    choose = {"choose": "lowest_mean_kinship"} if species else {}
    moves = surplus(number="max(0, here(a) - 10)", **choose)
    found = by_site(Runs(network(tmp_path, {"n": [20, 12, 0, 0], "room": room}, moves, species=species), engine, 10))
    known = [place for place, number in enumerate(expected) if number is not None]
    assert (found[:, known] == np.array(expected)[known]).all() and (found.sum(axis=1) == 32).all()


def test_the_mean_field_moves_no_more_than_there_is_room_for(tmp_path):
    for room, moved in (([0, 0, 3, 1], 4), ([0, 0, 30, 10], 12)):
        park = network(tmp_path, {"n": [20, 12, 0, 0], "room": room}, surplus(number="max(0, here(a) - 10)"))
        last = abm.mean_field(park).trajectory()[-1]
        assert (last[2:].sum(), last.sum()) == pytest.approx((moved, 32))


@both_engines
def test_scarce_room_goes_to_no_site_for_its_place_in_the_table(engine, tmp_path):
    park = network(tmp_path, {"n": [10, 10, 0], "room": [0, 0, 10]}, surplus(number="here(a)"))
    assert_mean(Runs(park, engine, 1000).count("a.p"), 5)


@both_engines
@pytest.mark.parametrize("choose", ["random", "lowest_mean_kinship"])
def test_one_rule_moves_no_animal_twice_on_one_date(engine, choose, tmp_path):
    moves = surplus(number="here(a)", to_best=1, choose=choose)
    assert (by_site(Runs(network(tmp_path, {"n": [7, 3]}, moves), engine, 10)) == [3, 7]).all()


@both_engines
def test_a_policy_chooses_by_sex_and_age_and_takes_dependent_young_along(engine, tmp_path):
    rules = (
        rule("birth", rate=1, at=0.1, dependent_years=1),
        surplus(number=100, sex="female", from_age=1, to_best="room"),
    )
    species = {"sexes": True, "initial_ages": [5, 6]}
    runs = Runs(network(tmp_path, {"n": [20, 0, 0], "room": [0, 1, 2]}, *rules, species=species), engine, 5)
    assert (runs.count("a.p.male") == 10).all() and (runs.count("a.p") == 10).all() and not runs.count("a.q").any()
    assert (runs.count("a.r") >= 20).all()


@both_engines
def test_each_site_can_get_its_own_release(engine, tmp_path):
    release = rule("supplementation", None, who="a", each_zone=True, number="5 * open", at=0.5, cost="price")
    runs = Runs(network(tmp_path, {"n": [0, 0, 1], "open": [1, 0, 1], "price": [2, 3, 7]}, release), engine, 3)
    assert (by_site(runs) == [5, 0, 6]).all() and (runs.spending[:, 0, 0] == [10, 0, 35, 0]).all()


@both_engines
def test_discounted_costs_match_the_closed_form(engine, tmp_path):
    rules = (
        rule("survey", at=0.25, every_years=2, cost="10 * area_km2"),
        rule("translocation", zone="p", to="q", number=3, at=4.5, transport_mortality=0.5, cost=200),
        rule("supplementation", None, who="a.q", number=2, at=1, transport_mortality=1, cost=50),
    )
    costs = {"discount": 0.05, "running": {"office": 7, "guards": "guards"}}
    runs = Runs(network(tmp_path, {"n": [9, 0], "guards": [1, 2]}, *rules, costs=costs, years=10), engine, 5)
    v = 1 / 1.05
    annuity = (1 - v**10) / (1 - v)
    expected = [7 * annuity, 3 * annuity, 80 * v**0.25 * (1 - v**10) / (1 - v**2), 600 * v**4.5, 100 * v]
    assert runs.costs == pytest.approx(np.tile(expected, (5, 1)), rel=1e-12)
    assert (runs.spending.sum(axis=(1, 3)) == [70, 30, 400, 600, 100]).all()


@both_engines
def test_the_cost_of_a_hazard_is_discounted_from_each_events_own_time(engine):
    park = scenario({"a": {"initial": 500}}, rule("poaching", rate=0.2, cost=3), years=10, costs={"discount": 0.3})
    force = 0.2 + log(1.3)
    assert_mean(Runs(park, engine, 60).costs[:, 0], 1500 * 0.2 * -np.expm1(-10 * force) / force, power=0.02)


@both_engines
def test_a_yearly_limit_is_never_passed_and_is_shared_evenly(engine, tmp_path):
    rules = (
        rule("transition", clock="yearly", rate=1, set={"done": "done + 1"}, cost=7),
        rule("transition", rate=0.2, set={"done": "done"}, cost=2, name="checks"),
    )
    costs = {"yearly_limit": 100, "running": {"office": 10}}
    park = network(tmp_path, {"n": [10, 10]}, *rules, costs=costs, variables={"done": {"of": "zone"}}, years=20)
    runs = Runs(park, engine, 30)
    by_year = runs.spending.sum(axis=3)
    assert (by_year[..., :2] == [10, 84]).all() and by_year.sum(axis=2).max() == 100
    assert_mean(value(runs, "done.p"), 120)


@both_engines
def test_running_costs_that_pass_the_limit_stop_the_run(engine):
    costs = {"yearly_limit": 15, "running": {"feed": "a"}}
    park = scenario({"a": {"initial": 10}}, rule("birth", rate=1, clock="yearly"), costs=costs, years=3)
    with pytest.raises(ScenarioError, match="in year 1, the running costs alone came to 20"):
        Runs(park, engine, 1)


@pytest.mark.slow
def test_both_engines_agree_on_the_bundled_network():
    park = abm.load("black-rhino").with_years(6).with_parameters(mortality=0.5, poaching=0.03)
    fast, mesa = Runs(park, "fast", 1000), Runs(park, "mesa", 150)
    samples = {site: (fast.count(f"rhino.{site}"), mesa.count(f"rhino.{site}")) for site in park.landscape.zones}
    samples |= {f"cost {place}": (fast.costs[:, place], mesa.costs[:, place]) for place in range(1, 4)}
    samples |= {"estimate": (value(fast, "counted.baobab"), value(mesa, "counted.baobab"))}
    assert_all_alike(samples)


@both_engines
def test_a_zones_value_may_read_the_other_zones(engine, tmp_path):
    """No site has room once q holds three, so only three animals go."""
    moves = surplus(number="here(a)", zone="p", to_best="room * (a.q < 3)")
    assert (by_site(Runs(network(tmp_path, {"n": [9, 0, 0], "room": [0, 2, 1]}, moves), engine, 3)) == [6, 3, 0]).all()


def test_a_trial_counts_the_strikes_in_each_zone():
    from abm.checks import trial

    zones = {"zones": {"west": {"area_km2": 1}, "east": {"area_km2": 1}}}
    fire = rule("catastrophe", None, frequency=1, each_zone=True, victims=[{"who": "a", "mortality": 0.1}])
    found = trial(scenario({"a": {"initial": 50}}, fire, years=3, landscape=zones)).summary
    assert found["rules"][0]["fired"] == 2 * 3 * found["replicates"]


def test_releases_to_several_zones_are_not_said_to_leave_the_park(tmp_path):
    zones = {"zones": {name: {"area_km2": 1} for name in ("zoo", "west", "east")}}
    release = rule("translocation", zone="zoo", to_each=["west", "east"], number="n", at=0.5)
    tables = {"landscape": zones, "parameters": {"n": 0}, "objective": "a.west", "years": 2}
    result = experiments.compare(
        scenario({"a": {"initial": {"zoo": 50}}}, release, **tables), options={"go": {"n": 5}}, replicates=3
    )
    result.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "moved between sites" in page and "out of the park" not in page
