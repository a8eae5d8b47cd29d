"""Related founders, and pairs that lapse, against what the pedigree must give."""

import numpy as np
import pytest
from support import Runs, assert_mean, rule, scenario

import experiments

ENGINES = ["fast", "mesa"]


def herd(number, *rules, kinship=0.2, **tables):
    genetics = {"lethal_equivalents": 10, "founder_kinship": kinship}
    species = {"a": {"initial": number, "sexes": True, "genetics": genetics, "initial_ages": [2, 2]}}
    return scenario(species, rule("birth", rate=1, at=0.5, from_age=1), *rules, years=1, **tables)


@pytest.mark.parametrize(("engine", "number"), [*((engine, 100) for engine in ENGINES), ("fast", 3000), ("mesa", 1400)])
def test_the_young_of_related_founders_are_inbred(engine, number):
    """The greater numbers overflow the table of kinships, so that lines are traced."""
    runs = Runs(herd(number), engine, 300 if engine == "fast" else 8000 // number)
    assert_mean(runs.count("a") - number, number / 2 * np.exp(-5 * 0.2), power=0.3)


@pytest.mark.parametrize("engine", ENGINES)
def test_animals_that_are_brought_in_are_unrelated(engine):
    males = rule("supplementation", None, who="a.male", number=10, age=2, clock="yearly")
    assert set(Runs(herd({"female": 20}, males), engine, 5).count("a")) == {50}


@pytest.mark.parametrize("engine", ENGINES)
def test_two_sites_founders_have_the_lesser_kinship(tmp_path, engine):
    (tmp_path / "sites.csv").write_text("site,area_km2,kin\nwild,1,0.3\nzoo,1,0.1\n")
    move = rule("translocation", zone="zoo", to="wild", rate=1, at=0.2)
    land = {"sites": str(tmp_path / "sites.csv")}
    runs = Runs(herd({"female.wild": 100, "male.zoo": 5}, move, kinship="kin", landscape=land), engine, 60)
    assert_mean(runs.count("a") - 105, 100 * np.exp(-5 * 0.1), power=0.1)


TWO = {"zones": {"west": {"area_km2": 1}, "east": {"area_km2": 1}}}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("keys", "leaves", "born"), [({}, False, 1), ({"pairs_end_at": 3}, False, 2), ({}, True, 2)])
def test_a_male_is_freed_when_his_mate_is_too_old_or_gone(engine, keys, leaves, born):
    species = {"a": {"initial": {"female.west": 1, "male.west": 1}, "sexes": True, "initial_ages": [2, 2]}}
    rules = [rule("birth", rate=1, at=[0.5, 1.5], from_age=2, below_age=3, pairs=True, **keys)]
    rules += [rule("translocation", sex="female", from_age=2, to="east", rate=1, at=0.8)] * leaves
    rules += [rule("supplementation", None, who="a.female.west", number=1, age=2, at=1.2)]
    assert set(Runs(scenario(species, *rules, years=2, landscape=TWO), engine, 3).count("a")) == {3 + born}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_zone_may_be_left_out_of_the_total(engine):
    species = {"a": {"initial": {"west": 5, "east": 50}, "genetics": {}, "not_in_total": "east"}}
    park = scenario(species, rule("death", zone="west", rate=1, at=1.5), years=2, landscape=TWO)
    early, late = (experiments.simulate(park, replicates=2, years=x, engine=engine).risk().iloc[0] for x in (1, 2))
    assert (early.n_extant, early.pe, late.pe) == (5, 0, 1) and early.gene_diversity == pytest.approx(0.9)
