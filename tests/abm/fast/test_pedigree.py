"""Inbreeding in more animals than the table of kinships holds."""

import math

import pytest
from support import Runs, assert_alike, assert_mean, rule, scenario

import abm
from abm.replicate import founders


def inbred(*rules, genetics=None, initial=12):
    birth, crowding = rule("birth", rate=2), rule("crowding", capacity=30, rate=0.7)
    species = {"initial": initial, "sexes": True, "genetics": genetics or {}}
    return scenario({"a": species}, birth, crowding, rule("death", rate=0.2), *rules, years=15)


def with_and_without_table(monkeypatch, park, engine, replicates):
    exact = Runs(park, engine, replicates)
    monkeypatch.setattr(founders, "USUAL_IN_TABLE", 16)
    monkeypatch.setattr(founders, "MOST_IN_TABLE", 16)
    return exact, Runs(park, engine, replicates, seed=2)


@pytest.mark.parametrize(
    ("engine", "replicates", "power"), [("fast", 10_000, 0.05), pytest.param("mesa", 300, 0.2, marks=pytest.mark.slow)]
)
def test_traced_lines_kill_as_many_as_the_table_does(monkeypatch, engine, replicates, power):
    park = inbred(genetics={"lethal_equivalents": 4, "lethal_share": 0.25})
    exact, traced = with_and_without_table(monkeypatch, park, engine, replicates)
    assert exact.line("inbreeding").mean() > 50
    assert_alike(exact.line("inbreeding"), traced.line("inbreeding"), power=power)
    assert_alike(exact.count(), traced.count(), power=power)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replicates", "power"), [("fast", 3500, 0.05), ("mesa", 100, 0.3)])
def test_the_traced_coefficient_is_unbiased(monkeypatch, engine, replicates, power):
    park = inbred(rule("death", name="reading", rate="inbreeding", at=14.5))
    exact, traced = with_and_without_table(monkeypatch, park, engine, replicates)
    assert exact.line("reading").mean() > 3
    assert_alike(exact.line("reading"), traced.line("reading"), power=power)


def test_a_hundred_thousand_animals_suffer_the_depression_that_their_pedigree_gives():
    """Selfing from unrelated founders: F is 1/2 and then 3/4."""
    species = {
        "initial": {"first": 200_000},
        "stages": ["first", "second", "third"],
        "genetics": {"lethal_equivalents": 2},
    }
    births = [
        rule("birth", stage=stage, offspring_stage=young, mates="a.third", mate_from_age=9, rate=1, at=at)
        for stage, young, at in (("first", "second", 0.1), ("second", "third", 0.2))
    ]
    runs = Runs(scenario({"a": species}, *births), "fast", 20)
    assert_mean(runs.count("a.second"), 200_000 * math.exp(-0.5), power=0.003)
    assert_mean(runs.count("a.third"), 200_000 * math.exp(-0.5 - 0.75), power=0.005)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_choice_by_kinship_needs_the_table(monkeypatch, engine):
    monkeypatch.setattr(founders, "MOST_IN_TABLE", 16)
    park = inbred(rule("translocation", at=10, number=1, choose="lowest_mean_kinship"), initial=16)
    with pytest.raises(abm.SimulationError, match="choice by kinship"):
        Runs(park, engine, 5)
