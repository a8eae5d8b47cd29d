"""Ordinary inputs give the answer that an ecologist means by them. Each expected value comes from theory."""

from math import exp, log

import numpy as np
import pytest
from scipy import optimize, stats
from support import Runs, Z, assert_alike, assert_mean, rule, scenario

import abm
import experiments

both_engines = pytest.mark.parametrize("engine", ["fast", pytest.param("mesa", marks=pytest.mark.slow)])
RHINO = {"sexes": True, "max_age": 40, "stages": [{"name": "calf", "years": 1}, {"name": "young", "years": 5}, "adult"]}


def animals(number, **keys):
    return {"a": {"initial": number, **keys}}


def summary(park, engine, replicates):
    return experiments.simulate(park, replicates=replicates, engine=engine, workers=1).summary()["species"]


@both_engines
@pytest.mark.parametrize("radius", [0, 2, 50])
@pytest.mark.parametrize("acts_on", ["deaths", "births", "ceiling"])
def test_lost_habitat_is_lost_capacity(engine, acts_on, radius):
    # Breeding cannot fall below 0, so chance among only 25 neighbours would itself raise the number by a tenth.
    size = 4 if radius == 2 else 1

    def settled(capacity, *loss):
        limit = {"acts_on": acts_on, "capacity": capacity * size} | ({"rate": 0.6} if acts_on == "deaths" else {})
        rules = [rule("birth", rate=0.8, dispersal_km=0.5), rule("death", rate=0.2), *loss]
        park = scenario(
            animals(170 * size),
            *rules,
            rule("crowding", radius_km=radius, **limit),
            years=15,
            landscape={"area_km2": 100},
        )
        return Runs(park, engine, 12).counts[:, 8:].sum(axis=2).mean() / size

    # Half the map keeps 5%, which leaves 210 of 400. Young stay near, or the poor half would drain the good one.
    kept = settled(400, rule("habitat", factor="1 - 0.95 * (x_km < 5)"))
    assert kept == pytest.approx(settled(210), rel=0.06)
    assert kept == pytest.approx(210 * (0.75 if acts_on == "births" else 1), rel=0.08)


@both_engines
@pytest.mark.parametrize("clock", [{"clock": "yearly"}, {"at": 0.5}])
def test_a_yearly_birth_rate_above_one_is_a_mean_number_of_litters(engine, clock):
    assert_mean(
        Runs(scenario(animals(100), rule("birth", rate="2.5 * (1 - a / 1e4)", **clock)), engine, 50).count(), 347.5
    )


@both_engines
@pytest.mark.parametrize(
    "too_likely",
    [
        rule("death", rate="0.3 * age", clock="yearly"),
        rule("death", rate="0.5 * (1 + elapsed) * a / (a + 0.001)", at=3),
        rule("birth", rate=0.1, survival="0.4 * age"),
        rule("translocation", number=1, at=4, transport_mortality="0.3 * age"),
    ],
)
def test_a_chance_that_passes_one_stops_the_run(engine, too_likely):
    with pytest.raises(abm.SimulationError, match=r"rules\[1\].*a chance cannot pass 1"):
        Runs(scenario(animals(500, initial_ages=[0, 0]), too_likely, years=6), engine, 1)


def calving(mortality, number, **keys):
    rules = [
        rule("birth", rate=0.3, clock="yearly"),
        rule("death", stage="calf", rate=mortality, clock="yearly"),
        rule("death", stage=["young", "adult"], rate=0.05, clock="yearly"),
    ]
    return scenario(animals(number, **RHINO, **keys), *rules, years=50)


@pytest.mark.parametrize(("mortality", "published"), [(0.1, 0.0330), (0.9, -0.0775)])
def test_det_r_is_the_root_of_the_life_table(mortality, published):
    ages = np.arange(6, 40)
    alive = (1 - mortality) * 0.95 ** (ages - 1)
    rate = optimize.brentq(lambda r: (0.15 * alive * np.exp(-r * ages)).sum() - 1, -1, 1)
    growth = abm.growth(calving(mortality, 60), "a")
    assert growth.rate == pytest.approx(rate, abs=1e-8) and rate == pytest.approx(published, abs=5e-5)
    assert growth.generation_years == pytest.approx((0.15 * alive * np.exp(-rate * ages) * ages).sum(), rel=1e-6)


@both_engines
def test_first_year_mortality_meets_the_newborn(engine):
    assert_mean(Runs(calving(0.1, 60), engine, 170).count(), 60 * exp(0.0330 * 50), power=0.12)
    # With adults of evenly spread ages as founders, a Leslie matrix gives 273 in place of the stable ages' 312.
    assert_mean(Runs(calving(0.1, 60, age_decline=0), engine, 170).count(), 273, power=0.12)
    risk = summary(calving(0.9, 60, age_decline=0), engine, 500)["a"]["extinction"]["p"]
    assert risk == pytest.approx(0.81, abs=Z * (0.81 * 0.19 / 500) ** 0.5)


@both_engines
def test_births_from_an_event_have_parents(engine):
    """They inherit, and suffer from inbreeding, just as the young of a birth rule do."""

    def runs(births, seed):
        rules = [births, rule("death", rate=0.1), rule("crowding", capacity=15, acts_on="ceiling")]
        park = scenario(animals(10, genetics={"lethal_equivalents": 12}), *rules, years=30)
        return Runs(park, engine, 300 if engine == "mesa" else 5000, seed)

    event, birth = runs(rule("event", rate=0.3, change={"a": 1}), 1), runs(rule("birth", rate=0.3), 2)
    assert birth.line("inbreeding").mean() > 10
    assert_alike(event.line("inbreeding"), birth.line("inbreeding"), power=0.15 if engine == "mesa" else 0.05)
    assert_alike(*(one.diversity[one.count() > 0, -1, 0, 0] for one in (event, birth)))


@both_engines
@pytest.mark.parametrize(
    ("births", "deaths", "expected"),
    [
        ({"rate": 1, "at": 0.25, "every_years": 1}, 0.8, log(2) - 0.8),
        ({"rate": "0.4 * a / (a + 0.1)"}, 0.25, 0.15),
    ],
)
def test_det_r_is_what_the_runs_show(engine, births, deaths, expected):
    park = scenario(animals(300), rule("birth", **births), rule("death", rate=deaths), years=5)
    found = experiments.simulate(park, replicates=60, engine=engine, workers=1).summary()
    assert found["species"]["a"]["det_r"] == pytest.approx(expected, abs=5e-4)
    assert found["species"]["a"]["stoch_r"]["mean"] == pytest.approx(expected, abs=0.02)
    assert found["species"]["a"]["generation_years"] < 3 and found["warnings"] == []


@both_engines
def test_a_released_animal_has_the_stage_of_its_age(engine):
    stages = [{"name": "calf", "years": 3}, {"name": "young", "years": 4}, "adult"]
    rules = [rule("supplementation", None, who="a", number=100, age=2, at=0), rule("birth", rate=0.3)]
    runs = Runs(scenario(animals(0, sexes=True, stages=stages), *rules, years=6), engine, 5)
    assert (runs.count("a.young", 4) == 100).all() and (runs.count("a", 5) == 100).all() and (runs.count() > 100).all()


@both_engines
def test_a_ceiling_counts_what_it_says_it_counts(engine):
    def left(adults, **keys):
        limit = rule("crowding", capacity=10, acts_on="ceiling", counting="a.adult", **keys)
        return Runs(scenario(animals({"calf": 100, "adult": adults}, stages=["calf", "adult"]), limit), engine, 600)

    assert (left(10).count() == 110).all()
    for runs in (left(40), left(40, stage="adult")):
        assert_mean(runs.count("a.adult"), 10, power=0.06)
        assert (runs.count("a.calf") == 100).all()


@both_engines
def test_a_ceiling_holds_at_the_census(engine):
    rules = [rule("birth", rate=0.4), rule("death", rate=0.1), rule("crowding", capacity=100, acts_on="ceiling")]
    assert_mean(Runs(scenario(animals(100), *rules, years=6), engine, 50).counts[:, 1:].ravel(), 100)


@both_engines
def test_founders_have_the_stable_ages(engine):
    rate = optimize.brentq(lambda r: 0.15 * exp(-7 * (r + 0.03)) - (r + 0.03), 0, 1)
    rules = [rule("birth", rate=0.3, from_age=7), rule("death", rate=0.03)]
    runs = Runs(scenario(animals(100, sexes=True), *rules, years=7), engine, 150)
    for year in (1, 7):
        assert_mean(runs.count("a", year), 100 * exp(rate * year))


@both_engines
@pytest.mark.parametrize("radius", [0, 30])
def test_from_age_limits_sires(engine, radius):
    def births(**keys):
        rules = [
            rule("supplementation", None, who="a.female", number=50, age=20, at=0),
            rule("supplementation", None, who="a.male", number=200, age=0, at=0),
            rule("supplementation", None, who="a.male", number=1, age=4, at=0),
            rule("birth", rate=1, from_age=5, radius_km=radius, **keys),
        ]
        park = scenario(animals(0, sexes=True), *rules, years=2, landscape={"area_km2": 9})
        return np.diff(Runs(park, engine, 30).counts.sum(axis=2))

    limited = births()
    assert (limited[:, 0] == 251).all()
    assert_mean(limited[:, 1], 50, power=0.2)
    assert_mean(births(mate_from_age=0)[:, 0], 301)


@both_engines
def test_home_ranges_lean_no_way(engine):
    ranges = rule("home_range", home_range_km2=2, search_rate=10, search_km=1)
    held = []
    for side in ("y_km < 4", "y_km > 5", "x_km < 4", "x_km > 5"):
        park = scenario(
            animals(60), ranges, rule("death", status="holder", rate=side, at=0.9), landscape={"area_km2": 81}
        )
        held.append(Runs(park, engine, 60 if engine == "mesa" else 600).line("natural causes"))
    for other in held[1:]:
        assert_alike(held[0], other, power=0.06 if engine == "mesa" else 0.02)


@both_engines
@pytest.mark.parametrize("cell_km", [3, 1, 0.5])
def test_the_number_of_ranges_does_not_follow_the_cell(engine, cell_km):
    land = {"rows": round(24 / cell_km), "columns": round(24 / cell_km), "cell_km": cell_km}
    ranges = rule("home_range", home_range_km2=10, search_rate=4, search_km=3)
    holders = Runs(scenario(animals(300), ranges, years=20, landscape=land), engine, 8).count("a.holder")
    assert holders.mean() == pytest.approx(54, abs=1.5)  # There is ground for 57.6, less the gaps between them.


@both_engines
@pytest.mark.parametrize("cell_km", [4, 1])
def test_steps_are_those_of_walkers_in_continuous_space(engine, cell_km):
    rng, size = np.random.default_rng(1), 400_000
    x, y, steps = rng.uniform(0, 20, size), rng.uniform(0, 40, size), rng.poisson(10, size)
    for step in range(steps.max()):
        to = x + 1j * y + rng.exponential(1, size) * np.exp(2j * np.pi * rng.random(size))
        taken = (step < steps) & (np.abs(to.real - 20) < 20) & (np.abs(to.imag - 20) < 20)
        x, y = np.where(taken, to.real, x), np.where(taken, to.imag, y)
    zones = {"west": {"box_km": [0, 0, 20, 40]}, "east": {}}
    land = {"rows": 40 // cell_km, "columns": 40 // cell_km, "cell_km": cell_km, "zones": zones}
    walk = rule("dispersal", rate=1, distance_km=1, cross_zones=True)
    runs = Runs(scenario(animals({"west": 1000}), walk, years=10, landscape=land), engine, 25)
    assert_mean(runs.count("a.east"), 1000 * (x > 20).mean(), power=0.17)


@both_engines
@pytest.mark.parametrize("every", [5, 0.25, 0.3])
def test_the_sd_of_r_is_for_a_year_whatever_the_census(engine, every):
    weather = {"m": {"distribution": "normal", "mean": 0.5, "sd": 0.1}}
    rules = [rule("birth", rate=0.5), rule("death", rate="max(0, m)")]
    number, replicates = (2000, 200) if engine == "fast" else (200, 25)
    park = scenario(animals(number), *rules, years=10, census_every_years=every, environment=weather)
    found = summary(park, engine, replicates)["a"]["stoch_r"]["sd"]
    assert found == pytest.approx((0.1**2 + 1 / number) ** 0.5, rel=Z / (2 * 10 * replicates) ** 0.5)


@both_engines
def test_a_follower_has_the_autocorrelation_asked_for(engine):
    weather = {
        "z": {"distribution": "normal", "mean": 1, "sd": 0.2, "autocorrelation": 0},
        "q": {
            "distribution": "normal",
            "mean": 1,
            "sd": 0.15,
            "follows": "z",
            "correlation": 0.8,
            "autocorrelation": 0.7,
        },
    }
    rules = [
        rule("supplementation", None, who=name, number=f"60 * max(0, {x})", clock="yearly") for name, x in ("az", "bq")
    ]
    runs = Runs(scenario(animals(0) | {"b": {"initial": 0}}, *rules, years=40, environment=weather), engine, 40)
    leader, follower = np.diff(runs.counts, axis=1).transpose(2, 0, 1)
    assert stats.pearsonr(follower[:, 1:].ravel(), follower[:, :-1].ravel())[0] == pytest.approx(0.7, abs=0.07)
    assert stats.pearsonr(leader.ravel(), follower.ravel())[0] == pytest.approx(0.8, abs=0.05)


@both_engines
@pytest.mark.parametrize(("radius", "low", "high"), [(0, 90, 110), (1, 3, 12), (2, 28, 48), (5, 125, 160)])
def test_the_user_is_told_when_a_radius_bends_a_capacity(engine, radius, low, high):
    rules = [
        rule("birth", rate=0.15),
        rule("death", rate=0.03),
        rule("crowding", capacity=100, rate=0.12, radius_km=radius),
    ]
    park = scenario(animals(100), *rules, years=200, landscape={"area_km2": 400})
    found = experiments.simulate(park, replicates=20, engine=engine, workers=1).summary()
    assert low < found["species"]["a"]["mean"][-1] < high
    assert any("far from its capacity of 100" in warning for warning in found["warnings"]) == (radius > 0)


def test_a_start_of_less_than_one_animal_is_refused():
    for initial in (0.4, "n", "2 * n"):
        with pytest.raises(abm.ScenarioError, match="initial: 0.[48] is not a whole number of animals"):
            scenario(animals(initial), parameters={"n": 0.4})


@both_engines
@pytest.mark.parametrize("limit", [{"acts_on": "ceiling"}, {"rate": 0.3}])
@pytest.mark.parametrize("by_habitat", [False, True])
def test_ground_can_be_lost_altogether(engine, limit, by_habitat):
    share = "max(0, 1 - 0.5 * elapsed)"
    rules = [rule("crowding", capacity=100 if by_habitat else f"100 * {share}", **limit)]
    rules += [rule("habitat", factor=share)] * by_habitat
    runs = Runs(scenario(animals(100), *rules, years=4), engine, 20)
    assert (runs.count("a", 2) > 0).all() and not runs.count().any()


@both_engines
def test_ages_can_be_compared_as_people_write_them(engine):
    death = rule("death", rate="0.1 * (age == 3) + 0.05 * (4 <= age < 8) + 0.2 * (age != age)", clock="yearly")
    runs = Runs(scenario(animals(500, initial_ages=[0, 0]), death, years=10), engine, 30)
    assert (runs.count("a", 3) == 500).all()
    assert_mean(runs.count(), 500 * 0.9 * 0.95**4)


@both_engines
@pytest.mark.parametrize("clock", ["yearly", "continuous"])
def test_a_quota_ends_when_no_animal_is_left(engine, clock):
    """Were every attempt made, this would not finish."""
    runs = Runs(
        scenario(animals(100), rule("poaching", number=1e9, clock=clock), years=50),
        engine.replace("fast", "placed"),
        20,
    )
    assert not runs.count().any() and (runs.events == 100).all()


@both_engines
def test_first_year_mortality_meets_calves_that_mature_at_a_rate(engine):
    stages = [{"name": "calf", "rate": 4}, "adult"]
    rules = [rule("birth", rate=0.5, clock="yearly"), rule("death", stage="calf", rate=0.9, clock="yearly")]
    assert_mean(Runs(scenario(animals({"adult": 400}, stages=stages), *rules), engine, 20).count(), 400 * 1.05)


def test_poaching_of_the_old_leaves_the_newborn_alone():
    rules = [rule("birth", rate=0.5, clock="yearly"), rule("death", rate=0.3, clock="yearly")]
    park = scenario(animals(500), *rules, rule("poaching", rate=1e-4, from_age=30))
    assert abm.growth(park, "a").rate == pytest.approx(log(1.2))


@pytest.mark.parametrize("years", [{"until_year": 2}, {"from_year": 2}, {"at": 0.5}])
def test_births_that_stop_or_start_have_a_life_table_or_none(years):
    park = scenario(
        animals(100), rule("birth", rate=0.5, from_age=2, **years), rule("death", rate=0.1, clock="yearly"), years=4
    )
    assert np.isfinite(abm.growth(park, "a").rate) == ("at" not in years)
