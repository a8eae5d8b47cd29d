"""Young that stay with their mother, and die with her."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import Runs, assert_alike, assert_mean, engine_of, rule, scenario

import abm
from abm.park.model import Park

ENGINES = [("fast", 2000), ("mesa", 60)]
STAGES = [{"name": "young", "years": 5}, "adult"]
TWO_ZONES = {"zones": {"here": {"area_km2": 25}, "there": {"area_km2": 25}}}


def nursery(*rules, years=3, landscape=None, **keys):
    """100 cows each have a calf in years 0, 1 and 2, which is dependent for 1.5 years."""
    birth = rule("birth", rate=1, at=[0, 1, 2], **{"dependent_years": 1.5} | keys)
    where = "here." * (landscape is TWO_ZONES)
    species = {"initial": {f"{where}adult.female": 100, f"{where}adult.male": 5}, "sexes": True, "stages": STAGES}
    return scenario({"a": species}, birth, *rules, years=years, **({"landscape": landscape} if landscape else {}))


def cows(kind, at, **keys):
    return rule(kind, stage="adult", sex="female", at=at, **keys)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize(("at", "each"), [(2.25, 2), (2.5, 1), (2.75, 1)])
def test_killing_mothers_kills_their_dependants_and_none_older(engine, at, each):
    runs = Runs(nursery(cows("poaching", at, number=30)), engine, 3)
    assert (runs.line("orphaned by poaching") == 30 * each).all()
    assert (runs.count("a.young") == 300 - 30 * each).all()


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
@pytest.mark.parametrize(("mortality", "each"), [(0.4, 0.8), ("0.9 * (age < 1)", 0.9)])
def test_orphans_die_with_the_stated_chance(engine, replicates, mortality, each):
    runs = Runs(nursery(cows("poaching", 2.25, rate=0.5), orphan_mortality=mortality), engine, 2 * replicates)
    assert_mean(runs.line("orphaned by poaching"), 50 * each, power=0.1)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_young_are_translocated_with_their_mother_and_never_alone(engine):
    move = rule("translocation", zone="here", to="there", sex="female", from_age=5, at=2.25, number=10)
    alone = rule("translocation", zone="here", to="there", below_age=1.5, at=2.3, rate=1)
    runs = Runs(nursery(move, alone, landscape=TWO_ZONES), engine, 3)
    assert (runs.count("a.there.adult") == 10).all()
    assert (runs.count("a.there.young") == 20).all()
    gone = Runs(nursery(cows("translocation", 2.25, number=10)), engine, 3)
    assert (gone.line("translocation") == 30).all()


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
def test_each_young_runs_the_risk_of_transport(engine, replicates):
    move = cows("translocation", 2.75, zone="here", to="there", rate=1, transport_mortality=0.2)
    runs = Runs(nursery(move, landscape=TWO_ZONES), engine, replicates)
    assert_mean(runs.count("a.there.young"), 100 * 0.8 * 0.8)
    assert_mean(runs.line("orphaned by transport"), 20, power=0.15)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_calf_born_as_its_mother_is_moved_or_dies_shares_her_fate(engine):
    birth = rule("birth", rate=1, clock="yearly", dependent_years=1, needs_mate=False)
    fates = [
        rule("death", stage="adult", rate=0.5, clock="yearly"),
        rule("translocation", zone="here", stage="adult", to="there", rate=0.5, clock="yearly"),
    ]
    species = {"initial": {"here.adult": 100}, "stages": STAGES}
    runs = Runs(scenario({"a": species}, birth, *fates, landscape=TWO_ZONES), engine, 5)
    assert not runs.count("a.here").any()
    assert (runs.count("a.young") == runs.count("a.adult")).all()


def test_young_keep_to_their_mother_and_settle_elsewhere_once_weaned():
    walks = rule("dispersal", rate=5, distance_km=2)
    park = Park(nursery(walks, landscape={"rows": 30, "columns": 30}, dispersal_km=3))
    while park.running:
        park.step()
    young = [animal for animal in park.agents if animal.stage == "young"]
    assert sum(animal.depends_on is not None for animal in young) == 100
    assert all(
        animal.cell is animal.depends_on.cell and animal in animal.depends_on.dependent_young
        for animal in young
        if animal.depends_on
    )


@pytest.mark.parametrize("engine", ["placed", "mesa"])
def test_the_step_from_the_mother_comes_at_independence(engine):
    def places(years):
        park = nursery(years=years, landscape={"rows": 200, "columns": 200}, dispersal_km=3)
        if engine == "mesa":
            run = Park(park)
            while run.running:
                run.step()
        else:
            run = engine_of(engine, park)
            run.run(run.bound.central())
        return len(np.unique(run.snapshot().points, axis=0))

    assert places(1.4) == 105
    assert 195 < places(1.6) <= 205


def herd(*rules, initial=1000, years=30, **keys):
    species = {"initial": initial, "sexes": True, "stages": STAGES}
    birth = rule("birth", **{"interval_years": 3, "min_interval_years": 2, "dependent_years": 1.5} | keys)
    return scenario({"a": species}, birth, *rules, years=years)


def renewal(wait, m, spared):
    def daughters(r):
        waiting = 1 / (1 + (r + m) * wait)
        return 0.5 * spared * math.exp(-(r + m) * 5) * waiting / (1 - math.exp(-(r + m) * 2) * waiting)

    return brentq(lambda r: daughters(r) - 1, 1e-6 - m, 1)


@pytest.mark.slow
@pytest.mark.parametrize("mortality", [1, 0.4])
def test_det_r_and_the_founders_allow_for_orphans(mortality):
    park, r = (
        herd(rule("death", rate=0.08), orphan_mortality=mortality),
        renewal(1, 0.08, 1 + mortality * math.expm1(-0.12)),
    )
    assert abm.growth(park, "a").rate == pytest.approx(r, abs=5e-5)
    runs = Runs(park, "fast", 1000)
    for year in (2, 30):
        assert_mean(runs.count(census=year), 1000 * math.exp(r * year), power=0.01)


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 200), ("mesa", 20)])
def test_founders_have_the_dependants_of_the_stable_ages(engine, replicates):
    """With ages that thin out as exp(-s x), and no orphans to speak of."""
    park = herd(rule("death", rate=0.001), cows("poaching", 0, rate=1), years=0.01)
    s = renewal(1, 0.001, 1) + 0.001
    assert_mean(Runs(park, engine, replicates).line("orphaned by poaching"), -1000 * math.expm1(-1.5 * s), power=0.07)


def test_the_mean_field_counts_the_calves_of_poached_cows():
    poaching = rule("poaching", stage="adult", rate=0.03)
    park = herd(rule("death", rate=0.03), poaching, rule("crowding", capacity=4000), initial=3000, years=500)

    def daughters(wait):
        waiting = 1 / (1 + 0.06 * wait)
        return 0.5 * math.exp(-0.03 * 5 - 0.06 * 1.5) * waiting / (1 - math.exp(-0.06 * 2) * waiting)

    balance = 4000 * (1 - 1 / brentq(lambda wait: daughters(wait) - 1, 0.1, 30))
    assert abm.mean_field(park).trajectory()[-1].sum() == pytest.approx(balance, rel=2e-3)
    assert_mean(Runs(park, "fast", 40).counts[:, 250:].sum(axis=2).mean(axis=1), balance, power=0.005)


def test_the_mean_field_moves_young_with_their_mothers():
    species = {"initial": {"here": 4000}, "sexes": True, "stages": [{"name": "calf", "years": 1.5}, "adult"]}
    birth = rule("birth", interval_years=3, min_interval_years=2, dependent_years=1.5)
    move = cows("translocation", 0, zone="here", to="there", rate=0.5)
    park = scenario({"a": species}, birth, move, years=0.001, landscape=TWO_ZONES)
    field = abm.mean_field(park)
    expected = sum(field.trajectory()[-1, field.variables.index(one)] for one in field.group("a.there.calf"))
    assert_mean(Runs(park, "fast", 20).count("a.there.calf"), expected)


def test_yearly_births_and_deaths_orphan_once_for_each_dependent_year():
    birth = rule("birth", rate=0.6, clock="yearly", dependent_years=2, from_age=3, needs_mate=False)
    park = scenario({"a": {"initial": 2000}}, birth, rule("death", rate=0.2, clock="yearly"), years=10)
    growth = brentq(lambda x: 0.6 * 0.8**2 * (0.8 / x) ** 3 / (1 - 0.8 / x) - 1, 0.81, 2)
    assert abm.growth(park, "a").rate == pytest.approx(math.log(growth), abs=1e-5)
    runs = Runs(park, "fast", 500)
    assert_mean(runs.count() - growth**5 * runs.count(census=5) + 1000, 1000, power=0.02)


@pytest.mark.parametrize(("engine", "replicates", "power"), [("fast", 3000, 0.05), ("mesa", 40, 0.45)])
def test_founders_that_must_claim_ranges_start_with_their_rests_and_young(engine, replicates, power):
    def first_year(*rules):
        birth = rule("birth", interval_years=4, min_interval_years=3, dependent_years=1.5)
        species = {"a": {"initial": 60, "sexes": True, "stages": STAGES, "max_age": 30}}
        cull = cows("poaching", 0.9, rate=1)
        runs = Runs(scenario(species, birth, cull, *rules, landscape={"area_km2": 400}), engine, replicates)
        return runs.line("births"), runs.line("orphaned by poaching")

    ranges = rule("home_range", stage="adult", sex="female", home_range_km2=1, search_rate=100, search_km=2)
    for free, holding in zip(first_year(), first_year(ranges), strict=True):
        assert_alike(free, holding, power=power)
