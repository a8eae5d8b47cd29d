"""The ordinary mistakes of a first scenario: each is refused or warned of, with its cure."""

import re
from pathlib import Path

import pytest
from support import Runs, assert_mean, rule, scenario

import abm
import experiments
from abm.checks.all_checks import warnings
from abm.scenario.catalogue import bundled
from experiments.cli.running import running

TEMPLATE = Path(__file__).with_name("first_scenario.toml").read_text(encoding="utf-8")
TAKEN = 'number = "poaching"'
ON_A_MAP = {"# [landscape]": "[landscape]\narea_km2 = 400\ncell_km = 2"}
FLOOD = 'kind = "catastrophe"\nfrequency = 0.1\n'


def edited(folder, changes):
    text = TEMPLATE
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "park.toml").write_text(text, encoding="utf-8")
    return abm.load(folder / "park.toml")


def added(*rules):
    return {"# On a landscape, young": "".join(f"[[rules]]\n{rule}\n" for rule in rules) + "#"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"value = 0.12": "value = 12"}, "young_mortality = 12. It must be from 0 to 1: write 5% as 0.05"),
        ({"value = 0.12": "value = 12%"}, "Write 12% as 0.12.\n  young_mortality = { value = 12%"),
        ({"value = 0.12": 'value = "12%"'}, "with no quotes, unit or %"),
        ({"max_age = 35": "max_age =\xa035"}, "no-break space"),
        ({"value = 0.12": "value = 0,12"}, "Write decimals with a point"),
        ({"value = 0.12": "value = .12"}, "Write .5 as 0.5"),
        ({"max_age = 35": "max_age = 35 years"}, "A number takes no unit"),
        ({"sexes = true": "sexes = True"}, "in lower case"),
        ({TAKEN: "number = poaching"}, "go in quotes"),
        ({'"1 / birth_interval"': "1 / 3"}, "go in quotes"),
        ({TAKEN: 'rate = "5%"'}, "Write 5% as 0.05"),
        ({"[[rules]]": "[rules]"}, "in double brackets"),
        ({"# capacity = {": "capacity = {"}, "already set above"),
        ({"# classes": "classes"}, "It belongs under [landscape]"),
        ({TAKEN: f'{TAKEN}\nrisk = "boundary_km"'}, "'boundary_km' needs a map"),
        ({TAKEN: f"{TAKEN}\nyear = 2030"}, "Did you mean 'at'?"),
        ({TAKEN: f"{TAKEN}\nat = 2030-06-01"}, "write a date as a year"),
        ({'kind = "poaching"': 'kind = "harvest"'}, "Did you mean 'poaching'?"),
        (added('kind = "supplementation"\nspecies = "animal"\nnumber = 2'), "Did you mean 'who'?"),
        (added(f'{FLOOD}species = "animal"'), "victims = [{ who ="),
        (added(*[f'{FLOOD}victims = [{{ who = "animal" }}]'] * 2), "Give each a `name` of its own"),
    ],
)
def test_a_refusal_gives_the_cure(tmp_path, changes, message):
    with pytest.raises(abm.ScenarioError, match=re.escape(message)):
        edited(tmp_path, changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"# radius_km": "radius_km"}, "rules[4].radius_km has no effect"),
        ({'= "capacity"': '= "capacity * habitat_km2"'}, "which is 1 with no [landscape]"),
        (ON_A_MAP | {"# radius_km = 3": "radius_km = 3000"}, "Is it in metres?"),
        (ON_A_MAP | {"litter = 1": "mate_radius_km = 1"}, "only the animal's own cell"),
        ({"start_year = 2025": "", TAKEN: f"{TAKEN}\nfrom_year = 2030"}, "never reaches rules[5].from_year"),
        ({TAKEN: f"{TAKEN}\nuntil_year = 10"}, "never applies: until_year is 10"),
        ({TAKEN: f"{TAKEN}\nfrom_year = 2040\nuntil_year = 2030"}, "and from_year is 2040"),
        ({"years = 100": "years = 2100"}, "set years = 75"),
        ({"years = 4, ": ""}, "ever leaves the stage 'young'"),
        ({", share = 0.7": ""}, "add up to 0.3"),
        ({"value = 2,": "value = 36,"}, "declines by 10% a year"),
        ({"value = 200": "value = 0.5"}, "capacity is 0.5 animals"),
        ({"quasi_extinction = 10": "quasi_extinction = 100"}, "quasi-extinction is certain"),
        ({"sd = 0.3": "sd = 30"}, "write 30% as 0.3"),
        ({" * harshness": ""}, "no formula uses environment.harshness"),
        ({TAKEN: "number = 1"}, "no formula uses parameters.poaching"),
        ({"[species.animal]": "[options]\nban = { poching = 0 }\n[species.animal]"}, "Did you mean 'poaching'?"),
    ],
)
def test_a_likely_slip_is_warned_of(tmp_path, changes, message):
    assert message in " ".join(warnings(edited(tmp_path, changes)))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"share = 0.3": "share = 30", "share = 0.7": "share = 70"},
        ON_A_MAP
        | {"# radius_km = 3": "radius_km = 4", '= "capacity"': '= "capacity / 400 * habitat_km2"'}
        | {'"1 / birth_interval"': '"1 / birth_interval"\ndispersal_km = 3'},
        {'= "capacity"': '= "capacity * (1 + 0.01 * elapsed) + density(animal.adult)"'},
    ],
)
def test_a_sound_scenario_has_no_warning(tmp_path, changes):
    assert warnings(edited(tmp_path, changes)) == []


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_has_no_warning(name):
    assert warnings(abm.load(name)) == []


def test_the_report_carries_the_warnings(tmp_path):
    park = edited(tmp_path, {"# radius_km": "radius_km"}).with_years(3)
    experiments.simulate(park, replicates=2, engine="mesa", workers=1).save(tmp_path / "results")
    assert "radius_km has no effect" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")


def test_signs_pasted_from_a_paper_are_read(tmp_path):
    pasted = {
        "-log(1 - adult_mortality) *": "\N{MINUS SIGN}log(1 \N{EN DASH} adult_mortality)\xa0\N{MULTIPLICATION SIGN}"
    }
    assert edited(tmp_path, pasted).plan.channels == edited(tmp_path, {}).plan.channels


def cohort(folder, rows, **species):
    (folder / "life.csv").write_text(f"age,qx\n{rows}")
    return scenario(
        {"a": {"initial": 1000, "initial_ages": [0, 0], **species}},
        rule("death", rate="-log(1 - qx)"),
        years=4,
        series={"qx": {"file": str(folder / "life.csv"), "by": "age"}},
    )


def test_a_life_table_may_close_with_certain_death(tmp_path):
    runs = Runs(cohort(tmp_path, "0,0.2\n1,0.5\n3,1\n", max_age=3), "fast", 20)
    assert_mean(runs.count(census=2), 1000 * 0.8 * 0.5)
    assert not runs.count().any()


@pytest.mark.parametrize(
    ("rows", "species", "message"),
    [
        ("0,0.2\n3,1\n", {}, "max_age = 3"),
        ("0,0.2\n3,1\n", {"max_age": 4}, "max_age = 3"),
        ("0,20\n1,5\n", {}, "percent = true"),
    ],
)
def test_a_life_table_that_gives_no_hazard_is_refused(tmp_path, rows, species, message):
    with pytest.raises(abm.ScenarioError, match=message):
        cohort(tmp_path, rows, **species)


@pytest.mark.parametrize(("year", "said"), [(2001, True), (2007, False)])
def test_runs_lost_before_the_projection_are_pointed_out(year, said):
    cull = rule("death", rate=1, at=year)
    park = scenario({"a": {"initial": 3}}, cull, years=10, start_year=2000, projection_year=2005)
    runs = experiments.simulate(park, replicates=2, workers=1)
    opening = runs.report.answer(runs).lines()
    assert ("already extinct in 100" in " ".join(opening)) == said


def test_an_out_that_cannot_be_written_is_refused_by_name(tmp_path):
    (tmp_path / "file").touch()
    with (
        pytest.raises(abm.ScenarioError, match="Choose another --out"),
        running(1, None, tmp_path / "file" / "results", overwrite=False),
    ):
        pass
