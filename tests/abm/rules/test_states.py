"""States on both engines, against theory: epidemics, Markov chains and set times."""

from collections import defaultdict
from math import exp

import numpy as np
import pytest
from scipy.linalg import expm
from support import Runs, assert_all_alike, assert_mean, rule, scenario

import abm
from abm.checks import describe

MESA = pytest.param("mesa", marks=pytest.mark.slow)
ENGINES = ["fast", "placed", MESA]
HEALTH = {"health": ["well", "ill", "immune"]}
both = pytest.mark.parametrize("engine", ["fast", "mesa"])


def change(old, new, **keys):
    return rule("transition", to=new, **({"state": old} if old else {}), **keys)


def epidemic(size, r0, years=60, ill=1):
    infection = change("well", "ill", rate=f"{r0 / size} * near(a.ill)", set={"cases": "cases + 1"})
    species = {"a": {"initial": {"well": size - ill, "ill": ill}, "states": HEALTH}}
    return scenario(species, infection, change("ill", "immune", rate=1), years=years, variables={"cases": {}})


def final_sizes(size, r0):
    """The exact chance of each final size, from the jump chain of the stochastic SIR model."""
    chances, sizes = defaultdict(float, {(size - 1, 1): 1.0}), np.zeros(size + 1)
    for well in range(size - 1, -1, -1):
        infects = r0 * well / (r0 * well + size)
        for ill in range(size - well, 0, -1):
            chances[well - 1, ill + 1] += chances[well, ill] * infects
            chances[well, ill - 1] += chances[well, ill] * (1 - infects)
        sizes[size - well] = chances[well, 0]
    return sizes


@pytest.mark.parametrize("engine", ENGINES)
def test_an_epidemics_final_size_is_that_of_the_jump_chain(engine):
    runs = Runs(epidemic(12, 4, years=30).with_census_every(30), engine, 3000)
    assert_mean(runs.count("a.immune"), final_sizes(12, 4) @ np.arange(13))
    assert (runs.variables[:, -1, 0] == runs.count("a.immune") - 1).all()


@pytest.mark.parametrize("engine", ["fast", MESA])
def test_one_case_starts_an_epidemic_with_the_chance_1_less_1_over_r0(engine):
    """Those that take off reach the share z = 1 - exp(-R0 z), which is 0.9930 for R0 = 5."""
    size, replicates = (1000, 4000) if engine == "fast" else (100, 2200)
    cases = Runs(epidemic(size, 5, years=25).with_census_every(25), engine, replicates).count("a.immune")
    assert_mean(cases > size / 2, 1 - 1 / 5)
    assert cases[cases > size / 2].mean() / size == pytest.approx(0.9930, abs=0.3 / size + 2e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_survival_under_a_state_that_comes_and_goes(engine):
    rules = [change("well", "ill", rate=0.8), change("ill", "well", rate=0.5)]
    rules += [rule("death", rate=0.05), rule("death", state="ill", rate=0.4)]
    park = scenario({"a": {"initial": 3000, "states": {"health": ["well", "ill"]}}}, *rules, years=2)
    well, ill = 3000 * expm(2 * np.array([[-0.85, 0.5], [0.8, -0.95]]))[:, 0]
    runs = Runs(park, engine, 20)
    assert_mean(runs.count("a.well"), well)
    assert_mean(runs.count("a.ill"), ill)
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx([well, ill])


HORN = {"horn": ["whole", {"name": "cut", "years": 1.5}]}


@pytest.mark.slow
@both
@pytest.mark.parametrize(("dates", "exposed"), [([0.2], 2.5), ([0.2, 1], 1.7), ([0, 1.5, 3], 0)])
def test_survival_under_a_state_that_lasts_a_set_time(engine, dates, exposed):
    """A second cut starts the time afresh."""
    rules = change(None, "cut", at=dates), rule("poaching", state="whole", rate=0.3)
    runs = Runs(scenario({"a": {"initial": 1000, "states": HORN}}, *rules, years=4), engine, 25)
    assert_mean(runs.count(), 1000 * exp(-0.3 * exposed))


@both
def test_timed_states_follow_each_other_whatever_else_befalls_the_animal(engine):
    course = [{"name": "hidden", "years": 0.7, "then": "ill"}, {"name": "ill", "years": 2, "then": "immune"}]
    species = {
        "initial": {"young.hidden.cut": 9},
        "initial_ages": [0, 0],
        "states": {"health": ["immune", *course]} | HORN,
    }
    species["stages"] = [{"name": "young", "years": 1.2}, "adult"]
    runs = Runs(scenario({"a": species}, years=3, census_every_years=0.1), engine, 1)
    ends = {"a.hidden": 7, "a.young": 12, "a.cut": 15, "a.hidden.ill": 27}
    for group, census in ends.items():
        assert [runs.count(group, one)[0] for one in (census - 1, census)] == [9, 0], group


@pytest.mark.parametrize("engine", ["fast", MESA])
def test_yearly_changes_of_state_meet_the_survivors(engine):
    """The two changes of health are rivals. The horn, maturing and dying are independent of them."""
    yearly = {"clock": "yearly"}
    rules = [
        change("well", "ill", rate=0.5, set={"n": "n + 1"}, **yearly),
        change("well", "immune", rate=0.4, **yearly),
    ]
    rules += [change("ill", "immune", rate=1, **yearly), change("whole", "cut", rate=0.6, **yearly)]
    rules += [rule("death", rate=0.3, **yearly), rule("maturation", stage="young", rate=0.35, **yearly)]
    species = {"initial": {"young": 5000}, "stages": ["young", "old"], "states": HEALTH | {"horn": ["whole", "cut"]}}
    park = scenario({"a": species}, *rules, variables={"n": {}})
    runs, field = Runs(park, engine, 25), abm.mean_field(park)
    path = dict(zip(field.initial, field.trajectory()[-1], strict=True))
    for group, share in {"a.ill": 0.7 * 0.5, "a.immune": 0.7 * 0.4, "a.old.ill.cut": 0.35 * 0.5 * 0.6}.items():
        assert_mean(runs.count(group), 5000 * share)
        assert sum(path[one.name] for one in field.group(group)) == pytest.approx(5000 * share)
    assert (runs.variables[:, -1, 0] == runs.count("a.ill")).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("when", [{"at": 0.5}, {"clock": "yearly"}])
def test_a_number_is_of_different_animals(engine, when):
    species = {"a": {"initial": 30, "states": {"horn": ["whole", "cut"]}}, "b": {"initial": 30}}
    marking = rule("transition", "b", number=30, set={"marks": "marks + 1"}, **when)
    rules = change(None, "cut", number=20, **when), marking, rule("death", "b", rate="marks != 1", at=0.9)
    runs = Runs(scenario(species, *rules, variables={"marks": {"of": "b"}}), engine, 5)
    assert (runs.count("a.cut") == 20).all() and (runs.count("b") == 30).all()


def test_the_mean_field_changes_no_more_animals_than_there_are():
    park = scenario({"a": {"initial": 30, "states": HEALTH}}, change("well", "immune", number=100, at=0.5))
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx([0, 30])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("clock", ["continuous", "yearly"])
def test_ill_animals_breed_and_pass_their_state_on(engine, clock):
    states = {"health": ["well", {"name": "ill", "from_mother": 0.4}], "horn": ["whole", "cut"]}
    species = {"initial": {"old.ill.cut": 600, "old.cut": 300}, "stages": ["young", "old"], "states": states}
    park = scenario({"a": species}, rule("birth", rate=1, clock=clock))
    runs = Runs(park, engine, 70)
    assert_mean(runs.count("a.young.ill"), 240)
    assert_mean(runs.count("a.young.well"), 660)
    assert not runs.count("a.young.cut").any()
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx([660, 240, 300, 600])


@both
def test_groups_name_the_states_of_new_animals_and_of_prey(engine):
    species = {"a": {"initial": 0, "states": HEALTH}, "b": {"initial": 1}}
    rules = [rule("supplementation", None, who=who, number=n, at=0) for who, n in (("a", 5), ("a.ill", 7))]
    rules.append(rule("predation", "b", prey=[{"who": "a.ill", "attack_km2": 100}]))
    runs = Runs(scenario(species, *rules), engine, 3)
    assert (runs.count("a.well") == 5).all() and (runs.line("predation") == 7).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_an_event_that_swaps_one_state_for_another_keeps_the_animal(engine):
    infection = rule("event", None, rate="0.4 * a.well * a.ill", change={"a.well": -1, "a.ill": 1})
    species = {"a": {"initial": {"well": 9, "ill": 1}, "states": HEALTH}}
    park = scenario(species, infection, change("ill", "immune", rate=1), years=30, census_every_years=30)
    runs = Runs(park, engine, 2500)
    assert_mean(runs.count("a.immune"), final_sizes(10, 4) @ np.arange(11))
    assert not runs.line("births").any()


def herd(states=None, *further):
    species = {"initial": 40, "sexes": True, "max_age": 20, "stages": [{"name": "young", "years": 2}, "adult"]}
    rules = [rule("birth", interval_years=2, min_interval_years=1.2, dependent_years=1), rule("death", rate=0.06)]
    rules += [rule("death", rate=0.2, stage="young", clock="yearly"), rule("crowding", capacity=60, radius_km=2)]
    rules += [rule("poaching", number=1), rule("home_range", sex="male", home_range_km2=1, search_rate=3, search_km=1)]
    species |= {"states": states} if states else {}
    return scenario({"a": species}, *rules, *further, years=6, landscape={"rows": 6, "columns": 6})


IDLE = [change("well", "ill", rate="0.02 * near(a.ill) + 0.1"), change("ill", "immune", rate=0.5, clock="yearly")]
IDLE += [change(None, "cut", rate=0.5, from_age=1), change(None, "well", number=5, at=2.5)]


@pytest.mark.parametrize("engine", ["fast", MESA])
def test_a_state_that_no_rule_reads_changes_nothing(engine):
    plain, stated = (Runs(park, engine, 900) for park in (herd(), herd(HEALTH | HORN, *IDLE)))
    assert stated.count("a.immune.cut").any()
    samples = {group: (plain.count(group), stated.count(group)) for group in ("a", "a.young", "a.holder", "a.female")}
    assert_all_alike(samples | {"births": (plain.line("births"), stated.line("births"))})


def test_nor_does_it_change_the_life_table_or_the_founders():
    plain, stated = herd(), herd(HEALTH | HORN, *IDLE)
    assert [*abm.growth(stated, "a")] == pytest.approx([*abm.growth(plain, "a")], rel=1e-6)
    first, second = (Runs(park, "fast", 1) for park in (plain, stated))
    assert all(first.count(group, 0) == second.count(group, 0) for group in ("a.young.female", "a.adult.male"))


def test_det_r_leaves_out_a_disease_and_keeps_a_state_that_comes_by_itself():
    """They turn fertile at the rate 1, then have young at 3, and die at 0.5: (r + 1.5)(r + 0.5) = 3."""
    species = {"initial": {"well": 50, "ill": 50}, "states": HEALTH | {"cycle": ["resting", "fertile"]}}
    rules = [change("well", "ill", rate="2 * a.ill / a"), rule("death", state="ill", rate=5), rule("death", rate=0.5)]
    rules += [change("resting", "fertile", rate=1), rule("birth", state="fertile", rate=3)]
    park = scenario({"a": species}, *rules)
    assert abm.growth(park, "a").rate == pytest.approx(3.25**0.5 - 1)
    assumed = describe(park)["species"]["a"]["det_r_assumes"]
    assert "every animal is 'well'" in assumed and "between 'resting' and 'fertile'" in assumed
