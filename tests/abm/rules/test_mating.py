"""Mating systems, against the effective population sizes that theory gives them."""

import numpy as np
import pytest
from scipy.stats import binom
from support import Runs, assert_mean, rule, scenario

import abm
import experiments

ENGINES = [("fast", 4000), pytest.param("mesa", 150, marks=pytest.mark.slow)]


def generations(years, **keys):
    """Each new year the 40 females and 40 males breed and die, and all but 40 of each sex of their young are culled."""
    species = {"initial": {"adult.female": 40, "adult.male": 40}, "sexes": True, "genetics": {}, "max_age": 1.5}
    species |= {"stages": [{"name": "young", "years": 1}, "adult"], "initial_ages": [1, 1]}
    birth = rule("birth", rate=4, clock="yearly", **keys)
    culls = [
        rule("poaching", stage="young", sex=sex, at=0.25, every_years=1, number=f"max(0, a.young.{sex} - 40)")
        for sex in ("female", "male")
    ]
    return scenario({"a": species}, birth, *culls, years=years)


def wright(males):
    """4 Nm Nf / (Nm + Nf). The number of breeding males is binomial, and at least 1. Every female has 4 young, so two
    share a mother with the chance 3 / 159, which stands for 1 / Nf."""
    numbers = np.arange(41)
    return 1 / (3 / (4 * 159) + (binom.pmf(numbers, 40, males) / (4 * np.maximum(numbers, 1))).sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("males", "engine", "replicates"),
    [*((males, "fast", 2000) for males in (1, 0.5, 0.2, 0.1)), (0.2, "mesa", 150)],
)
def test_diversity_is_lost_as_wright_says(males, engine, replicates):
    """With separate sexes, it shrinks by the factor 1 - 1 / (2 Ne + 1) in a generation, to second order."""
    runs, size = Runs(generations(14, breeding_males=males), engine, replicates), wright(males)
    kept = ((size - 1 + np.hypot(size, 1)) / (2 * size)) ** 12
    first, last = runs.diversity[:, 2, 0, 0], runs.diversity[:, 14, 0, 0]
    assert_mean(first - last, first.mean() * (1 - kept), power=0.03 if engine == "fast" else 0.12)


def test_the_report_gives_the_effective_size_beside_the_census_size():
    found = experiments.simulate(generations(20, breeding_males=0.2), replicates=400, workers=1).summary()
    sizes = found["species"]["a"]["effective_size"]
    assert sizes.pop("low") < wright(0.2) + 0.5 < sizes.pop("high")
    assert sizes == pytest.approx({"ne": wright(0.2) + 0.5, "census_size": 80, "generation_years": 1}, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("males", [1, 0.4])
def test_overlapping_generations_lose_diversity_as_hill_says(males):
    """Ne = 8 N1 T / (Vm + Vf + 4), for N1 newborns a year. A life is exponential and T long, so a female's young
    are geometric, with a mean of 2 and a variance of 6; and a breeding male has 1 / share times as many."""
    rules = rule("birth", rate=2, breeding_males=males), rule("death", rate="a / 400")
    park = scenario({"a": {"initial": 400, "sexes": True}}, *rules, years=40)
    sizes = experiments.simulate(park, replicates=600, workers=1).summary()["species"]["a"]["effective_size"]
    of_males = 2 + 8 / males - 4
    assert sizes["ne"] == pytest.approx(8 * 400 / (6 + of_males + 4), rel=0.04)


def pairing(females, males, years=1, more=(), landscape=None, **keys):
    species = {"initial": {"adult.female": females, "adult.male": males}, "sexes": True, "stages": ["young", "adult"]}
    birth = rule("birth", **{"rate": 1, "clock": "yearly"} | keys)
    return scenario({"a": species}, birth, *more, years=years, **({"landscape": landscape} if landscape else {}))


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize(
    ("keys", "litters"), [({}, 30), ({"max_mates": 1}, 4), ({"max_mates": 3}, 12), ({"pairs": True}, 4)]
)
def test_a_limit_on_mates_limits_litters(engine, keys, litters):
    assert (Runs(pairing(30, 4, years=5, **keys), engine, 3).line("births") == 5 * litters).all()


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
def test_a_pair_lasts_until_one_dies(engine, replicates):
    """One male and many females, who each try with the chance 0.5: his one mate breeds in half of the later years,
    where a free male would breed in all."""
    assert_mean(Runs(pairing(30, 1, years=11, rate=0.5, pairs=True), engine, replicates).line("births"), 6, 0.12)
    assert (Runs(pairing(30, 1, years=11, rate=0.5, max_mates=1), engine, 5).line("births") == 11).all()
    widowing = rule("poaching", stage="adult", sex="female", at=0.5, rate=1)
    newcomers = {"kind": "supplementation", "who": "a.adult.female", "at": 0.7, "number": 5}
    assert (Runs(pairing(1, 1, years=3, pairs=True, more=[widowing, newcomers]), engine, 3).line("births") == 3).all()


def sires(park, engine, replicates):
    """The effective number of sires, from the gene diversity of young with unrelated parents and a dam each."""
    runs = Runs(park, engine, replicates)
    young = runs.count("a.young")
    return (8 * (1 - runs.diversity[:, -1, 0, 0]) - 4 / young) / (1 - 1 / young)


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 1000), ("mesa", 40)])
def test_only_holders_sire_young(engine, replicates):
    """One range fills the park, so one of the 20 males sires every young."""
    ranges = rule("home_range", stage="adult", sex="male", home_range_km2=20, search_rate=1, search_km=1)
    cull = rule("poaching", stage="adult", at=0.5, rate=1)
    land = {"rows": 5, "columns": 5}
    for more, chance_of_one_sire in (([ranges, cull], 1), ([cull], 1 / 20)):
        park = pairing(60, 20, more=more, landscape=land, breeding_males=1)
        assert_mean(sires(park, engine, replicates), chance_of_one_sire, power=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replicates"), [("fast", 2000), ("mesa", 60)])
@pytest.mark.parametrize(("keys", "same"), [({}, 1), ({"breeding_males_years": 1}, (1 + 1 / 10) / 2)])
def test_the_best_placed_male_breeds_if_no_other_does(engine, replicates, keys, same):
    """Two sets of 40 young, a year apart. If males are drawn afresh, the sire is the same with the chance 1 / 10."""
    cull = rule("poaching", stage="adult", at=1.5, rate=1)
    park = pairing(400, 10, years=2, rate=0.1, more=[cull], breeding_males=1e-6, **keys)
    assert_mean(sires(park, engine, replicates), same + 1 / 800, power=0.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"breeding_males": 30}, "from 0 to 1"),
        ({"breeding_males": 0}, "above 0"),
        ({"max_mates": 1.5}, "whole number"),
        ({"pairs": True, "needs_mate": False}, "need no mate"),
    ],
)
def test_an_impossible_mating_system_is_refused(keys, message):
    with pytest.raises(abm.ScenarioError, match=message):
        pairing(5, 5, **keys)
