"""Nothing is ignored in silence: each likely mistake is named, wherever a result is shown."""

import json
import re
from math import exp

import pytest
import tomlkit
from support import rule, scenario

import abm
from abm.checks.all_checks import warnings
from abm.checks.trial_run import trial

STAGES = {"stages": [{"name": "calf", "years": 2}, "adult"], "max_age": 30}
MAP = {"landscape": {"rows": 20, "columns": 20}}
ZONES = {"landscape": {"zones": {"here": {"area_km2": 9}, "there": {"area_km2": 9}}}}
LIFE = [rule("birth", rate=0.3), rule("death", rate=0.1)]
SPREAD = [rule("birth", rate=0.3, dispersal_km=3), rule("death", rate=0.1)]


@pytest.mark.parametrize(
    ("species", "rules", "tables", "said"),
    [
        (
            {"initial": {"here": 9}},
            [rule("death", zone="there", rate=1)],
            ZONES,
            "can never meet an animal such as a.there",
        ),
        (STAGES, [rule("death", rate=1, from_age=30)], {}, "from_age is 30, and max_age is 30"),
        (STAGES, [*LIFE, rule("death", rate=1, stage="calf", from_age=2)], {}, "its stage ends at age 2"),
        (STAGES, [*LIFE, rule("death", rate=1, stage="adult", below_age=2)], {}, "its stage starts at age 2"),
        (STAGES, [rule("death", rate=1, from_age=5, below_age=3)], {}, "below_age is 3, and from_age is 5"),
        ({}, [*LIFE, rule("habitat", factor=0.5)], {}, "no crowding or territory rule"),
        ({}, [rule("crowding", capacity=90)], {}, "no rule that brings young"),
        ({}, [*LIFE, rule("crowding", capacity=90), rule("habitat", factor="1 - elapsed")], {}, "falls below 0"),
        ({}, [*LIFE, rule("crowding", capacity=90)], ZONES, "room for 180"),
        ({}, [*SPREAD, rule("crowding", capacity=9e3, radius_km=1.2)], MAP, "too coarse .* Set cell_km = 0.25"),
        ({}, [*SPREAD, rule("crowding", capacity=100, radius_km=2)], MAP, "only 3.1 neighbours"),
        ({}, [*LIFE, rule("crowding", capacity=900, radius_km=4)], MAP, "families clump"),
        ({}, [rule("death", rate=0.1, radius_km=3)], MAP, "radius_km has no effect"),
        ({}, [rule("death", rate="0.1 + inbreeding")], {}, "always 0 for a species with no genetics"),
        ({}, [rule("death", rate=rate, clock="yearly") for rate in (0.6, 0.7)], {}, "add up to 1.3"),
        (STAGES, [rule("death", rate="0.05 * age", clock="yearly")], {}, "passes 1 at age 20"),
        ({}, [rule("birth", rate=30, clock="yearly")], {}, "If it is a percentage"),
        ({"initial": "n"}, [], {"parameters": {"n": 2.5}}, "is 2.5, and is rounded to 3"),
        ({}, [rule("death", rate=0.1, from_age=3)], {}, "every founder is aged 0"),
        (STAGES | {"initial": {"calf": 5}, "initial_ages": [5, 9]}, [], {}, "which no calf can be"),
        ({}, [rule("birth", rate=1, from_age=3), rule("supplementation", None, who="a", number=1)], {}, "aged 0"),
        ({"sexes": True}, [rule("event", rate=0.1, change={"a": 1})], {}, "gives young to males"),
        (STAGES, [rule("event", rate=0.1, change={"a": 1})], {}, "every stage breed"),
        ({}, [rule("event", None, rate="a.here", change={"a.here": -2, "a.there": 2})], ZONES, "as many newborns"),
        ({}, [rule("birth", rate="0.2 * (1 + sin(2 * 3.14159 * year))")], {}, "vary with the season"),
        ({"female_share": 0.7}, [], {}, "the species has no sexes"),
        ({}, [rule("death", rate=0.1, from_year=2.5)], {}, "is not a whole year"),
        ({}, [], {"start_year": 2000, "projection_year": 1990}, "before the run starts"),
        (
            {},
            [],
            {"landscape": {"area_km2": 100, "zones": {"x": {"box_km": [0, 0, 2.4, 2.4]}, "y": {}}}},
            "drawn with 5.76",
        ),
    ],
)
def test_a_likely_mistake_is_named(species, rules, tables, said):
    found = warnings(scenario({"a": {"initial": 50, **species}}, *rules, years=10, **tables))
    assert any(re.search(said, warning) for warning in found), found


@pytest.mark.parametrize(
    ("species", "rules", "tables"),
    [
        (STAGES, [*LIFE, rule("crowding", capacity=90)], {}),
        ({}, [*SPREAD, rule("crowding", capacity=900, radius_km=3)], MAP),
        ({}, [*LIFE, rule("crowding", capacity="5 * habitat_km2")], ZONES),
        (
            {"initial": {"here": 9}},
            [rule("translocation", to="there", rate=1), rule("death", zone="there", rate=1)],
            ZONES,
        ),
        (
            {"stages": ["calf", "adult"]},
            [
                LIFE[0],
                rule("death", rate=0.2, clock="yearly"),
                rule("maturation", stage="calf", rate=1, clock="yearly"),
            ],
            {},
        ),
    ],
)
def test_a_sound_scenario_has_no_warning(species, rules, tables):
    assert warnings(scenario({"a": {"initial": 50, **species}}, *rules, years=10, **tables)) == []


@pytest.fixture
def mistaken(tmp_path):
    (tmp_path / "counts.csv").write_text("year,count\n2001,22\n2003,28\n")
    tables = {"format": 1, "name": "Mistaken", "start_year": 2000, "years": 4, "parameters": {"b": 0.3, "idle": 1}}
    tables |= {"species": {"a": {"initial": 20, "census": "counts.csv"}}, "options": {"more": {"b": 0.4}}}
    tables["rules"] = [rule("birth", rate="b"), rule("death", rate=0.1), rule("crowding", capacity=99, rate=0.2)]
    (tmp_path / "s.toml").write_text(tomlkit.dumps(tables))
    return tmp_path / "s.toml"


@pytest.mark.parametrize(
    "words",
    [
        "run --replicates 5",
        "compare --replicates 5",
        "sweep --vary b=0.2,0.3 --replicates 5 --no-bifurcations",
        "sensitivity --vary b=0.2:0.3 --method morris --samples 4 --replicates 2",
        "fit --prior b=0.1:0.4 --simulations 400 --keep 40 --replicates 20",
        "analyze",
        "validate --check trajectory --effort 0.1",
    ],
    ids=lambda words: words.split()[0],
)
def test_warnings_reach_the_json_the_terminal_and_the_report(command, mistaken, tmp_path, words):
    verb, *rest = words.split()
    status, output, errors = command(verb, mistaken, *rest, "--json", "--out", tmp_path / "out")
    said = "no formula uses parameters.idle"
    assert status == 0, errors
    assert sum(said in warning for warning in json.loads(output)["warnings"]) == errors.count(said) == 1
    assert (tmp_path / "out" / "report.html").read_text().count(said) == 1


def test_a_warning_names_the_option_or_the_point_that_has_it(rhinosim, mistaken):
    compared = rhinosim("compare", mistaken, "--option", "worse: b=0.001", "--replicates", 2, "--json")["warnings"]
    assert any(warning.startswith("in 'worse': even when scarce") for warning in compared)
    swept = rhinosim("sweep", mistaken, "--vary", "b=0.001,0.3", "--replicates", 2, "--no-bifurcations", "--json")
    assert any(warning.startswith("at b = 0.001: even when scarce") for warning in swept["warnings"])


def test_a_rule_that_never_fires_is_named(rhinosim, tmp_path):
    rules = [rule("birth", rate=0.3, clock="yearly"), rule("death", name="off", rate="m")]
    rules.append(rule("death", name="between birthdays", rate=0.5, clock="yearly", from_age=0.2, below_age=0.8))
    tables = {"format": 1, "name": "Idle", "years": 5, "parameters": {"m": 0}, "rules": rules}
    (path := tmp_path / "s.toml").write_text(tomlkit.dumps(tables | {"species": {"a": {"initial": 20}}}))
    (warning,) = rhinosim("run", path, "--replicates", 20, "--json")["warnings"]
    assert "rules[3] (between birthdays) never fired in 20 runs" in warning
    found = rhinosim("check", path, "--trial", "--json")
    assert [one["fired"] > 0 for one in found["trial"]["rules"]] == [True, False, False]
    assert all(
        any(f"({name}) never fired" in one for one in found["warnings"]) for name in ("off", "between birthdays")
    )
    assert "between birthdays) never fired" in rhinosim("check", path, "--trial")


def test_a_trial_shows_what_the_animals_lived_through():
    rules = [
        rule("birth", rate=1, at=0.5, every_years=2, from_age=4),
        rule("catastrophe", None, frequency=1, victims=[]),
    ]
    found = trial(scenario({"a": {"initial": 30, "max_age": 7}}, *rules, years=12)).summary
    assert found["species"]["a"]["shortest_interval_years"] == found["species"]["a"]["birth_interval_years"] == 2
    assert found["species"]["a"]["first_birth_age"] == pytest.approx(4)
    assert found["species"]["a"]["oldest_years"] == pytest.approx(7)
    assert found["rules"][1]["fired"] == 12 * found["replicates"]

    rules = [rule("birth", rate=2), rule("death", rate=1), rule("crowding", capacity=300, rate=1)]
    own = trial(scenario({"a": {"initial": 300}}, *rules, years=40)).summary["species"]["a"]
    # Births and deaths both come at 2 a year, so the next of them comes at 4, and the wait for it is exponential.
    assert own["first_birth_age"] == pytest.approx(0.25, rel=0.03) == own["birth_interval_years"]
    assert own["shortest_interval_years"] < 1e-3 and exp(-2 * own["oldest_years"]) < 1e-4
    assert own["capacities"][0]["capacity"] == 300 == pytest.approx(own["capacities"][0]["settles_at"], rel=0.05)
    assert own["deaths"]["crowding"] == pytest.approx(own["deaths"]["natural causes"], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chitwan", "kaziranga", "ujung-kulon", "white-rhino"])
def test_in_a_bundled_park_every_rule_that_is_switched_on_fires(name):
    assert all("cannot with these parameters" in warning for warning in trial(abm.load(name)).warnings)
