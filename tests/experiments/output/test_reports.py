"""What a report shows, and what it leaves out."""

import html
import re

import pytest
from support import rule, scenario

import abm
import experiments
from abm.scenario import RULES, bundled, tables_in
from experiments.output import phrases
from experiments.output.methods import methods


def text_of(result, folder):
    result.save(folder / "out")
    return html.unescape(re.sub(r'src="[^"]*"', "", (folder / "out" / "report.html").read_text("utf-8")))


def test_every_key_of_a_rule_or_a_species_has_words():
    from abm.rules.species_keys import Species

    assert set(RULES) == set(phrases.OPENINGS)
    tables = [
        *RULES.values(),
        *(inner for one in RULES.values() for key in one.model_fields.values() for inner in tables_in(key.annotation)),
    ]
    tables = [table for table in tables if "file" not in table.model_fields]
    assert {key for table in tables for key in table.model_fields} == {*phrases.CLAUSES, *phrases.IN_OPENING}
    assert set(Species.model_fields) - {"common_name"} <= set(phrases.SPECIES)


@pytest.mark.parametrize("name", bundled())
def test_a_scenario_reads_as_sentences(name):
    park = abm.load(name)
    paragraphs, rules = methods(park)
    assert len(rules) == len(park.spec.rules) or rules[-1].startswith("Not in force")
    for text in paragraphs + rules:
        assert text[0].isupper() and text.endswith(".") and not re.search(r"[{}]|\['|None|True|False|  ", text), text


def test_values_are_given_with_their_units_and_names():
    births = rule("birth", "rhino", interval_years="gap", min_interval_years="gap / 2")
    deaths = rule("death", "rhino", stage="calf", rate="-log(1 - m)")
    species = {"rhino": {"initial": 9, "stages": [{"name": "calf", "years": 1}, "adult"], "max_age": 40}}
    (_, life), rules = methods(scenario(species, births, deaths, parameters={"gap": 3, "m": 0.1}))
    assert "calf for 1 year and adult" in life and "the age of 40" in life
    assert "litters is 3 years (gap); a mother rests for 1.5 years" in rules[0]
    assert rules[1] == "Calf rhinos die of natural causes. Yearly mortality is 10.0% (m)."


def test_what_would_show_nothing_is_left_out(tmp_path):
    park = scenario({"a": {"initial": 50}}, rule("birth", rate=0.1), landscape={"area_km2": 90})
    text_of(experiments.simulate(park, replicates=5), tmp_path)
    assert [path.name for path in (tmp_path / "out" / "figures").iterdir()] == ["numbers-1-a.png"]


@pytest.mark.parametrize("dates", [{}, {"from_year": 30}, {"until_year": 9}])
def test_deaths_a_year_are_over_the_years_in_which_they_could_happen(dates):
    park = scenario({"a": {"initial": 25}}, rule("poaching", number=1, **dates), years=100)
    assert experiments.simulate(park, replicates=2000).deaths()["per_year"][0] == pytest.approx(1, abs=0.03)


def test_a_heat_map_names_only_values_that_were_run(hares):
    result = experiments.sweep(hares, {"d": [0, 2, 4], "b": [0.1, 0.3]}, replicates=5, bifurcations=False)
    assert [label.get_text() for label in result.plot().axes[0].get_xticklabels()] == ["0", "2", "4"]


def test_an_analysis_cites_its_paper_and_explains_its_symbols_and_terms(tmp_path):
    import deterministic

    text = text_of(experiments.analyze(deterministic.model("calf-predation"), ("P", 5, 15)), tmp_path)
    assert "Munmi Saikia" in text and "Poaching of mature rhinos" in text and "Tiger density" in text
    assert "cycles begin or end (Hopf bifurcation)" in text and "<dt>Eigenvalue</dt>" in text
