"""What `compare` advises, in cases where the measures pull apart or hardly differ."""

import re
from math import exp

import pytest
from support import Z, rule, scenario
from support.reports import answer_of, saved_text

import abm
import experiments
from abm.scenario import FOLDER

SANCTUARY = {"adult_females": 7, "adult_males": 6, "young_females": 4, "young_males": 3}


def compare(park, options=None, **keys):
    return experiments.compare(park, options=options, **{"workers": 1, "assumptions": False} | keys)


def by_name(result):
    return {option["name"]: option for option in result.summary()["options"]}


@pytest.fixture(scope="module")
def template():
    return abm.load(FOLDER / "template.toml")


@pytest.fixture(scope="module")
def more_land():
    """Land doubles the herd, and a fifth of it dies in the move."""
    rules = rule("birth", "elk", rate=0.3), rule("death", "elk", rate="0.1 + 0.2 * elk / room")
    capture = rule("death", "elk", name="capture", rate="dying", at=0.2)
    parameters = {"room": {"value": 120, "about": "Elk that the land holds"}, "dying": 0}
    options = {"more land": {"room": 260, "dying": 0.2}}
    return scenario({"elk": {"initial": 80}}, *rules, capture, years=40, parameters=parameters, options=options)


def test_a_larger_herd_wins_and_its_early_loss_is_its_price(more_land):
    result = compare(more_land)
    answer = answer_of(result)
    assert result.best == "more land" and answer.finding[0].startswith("'more land' is best: it raises the mean number")
    assert "expected minimum number of elk" in answer.points["The price"][0]
    takes = " ".join(answer.points["What it takes"])
    assert "Elk that the land holds (room): 260 in place of 120" in takes
    assert re.search("About 1[67] elk die of 'capture'", takes)  # A fifth of the 82 that there are by then.


@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ("minimum_number", "no change"),
        ("elk >= 200", "more land"),
        ("-abs(elk - 120)", "no change"),
        ("ever_extinct", None),
    ],
)
def test_the_objective_decides(more_land, objective, best):
    result = compare(more_land, objective=objective, replicates=300)
    assert result.best == best and result.summary()["objective"] == objective


def test_an_objective_in_the_file_is_the_mean_of_its_formula(rhinosim, tmp_path):
    """Each of 10 animals lives with chance exp(-hazard)."""
    text = """format = 1\nname = "Ten"\nyears = 1\nobjective = "a >= 10"\n[parameters]\nhazard = 0.2\n[options]
    care = { hazard = 0.05 }\n[species.a]\ninitial = 10\n[[rules]]\nkind = "death"\nspecies = "a"\nrate = "hazard" """
    (file := tmp_path / "ten.toml").write_text(text)
    found = rhinosim("compare", file, "--replicates", 8000, "--json")
    for option, hazard in zip(found["options"], (0.2, 0.05), strict=True):
        assert option["objective"]["value"] == pytest.approx(exp(-10 * hazard), abs=Z * (0.25 / 8000) ** 0.5)
    assert rhinosim("run", file, "--replicates", 8000, "--json")["objective"] == found["options"][0]["objective"]
    counted = rhinosim("compare", file, "--objective", "a", "--replicates", 50, "--json")["options"][1]
    assert counted["objective"]["value"] == counted["species"]["a"]["n_all"]["mean"]


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        ("final_numbers", "Did you mean 'final_number'"),
        ("quasi_extinction", "needs a threshold"),
        ("gene_diversity", "needs genetics"),
        ("ever_extinct + elk", "can only stand alone"),
        ("room", "reads no animals"),
        ("elk.calf", "no stage"),
        ("final_number.west", "no zone 'west'"),
        ("log(elk - elk)", "not a finite number"),
        ("__import__('os')", "no function"),
    ],
)
def test_a_bad_objective_is_refused(more_land, objective, cause):
    with pytest.raises(abm.ScenarioError, match=f"objective: .*{re.escape(cause)}"):
        compare(more_land, objective=objective, replicates=2)


def test_a_scenarios_own_name_wins_over_a_measures():
    park = scenario({"extinction": {"initial": 5}}, rule("birth", "extinction", rate="b"), parameters={"b": 0})
    assert compare(park, {"breed": {"b": 1}}, objective="extinction", replicates=50).best == "breed"


def test_restocking_at_the_end_does_not_pass_for_safety():
    """Each of 5 founders is dead by year 27 with chance 1 - exp(-27 * hazard)."""
    release = rule("supplementation", None, who="a", number="released", at=27.5)
    park = scenario(
        {"a": {"initial": 5}},
        rule("death", rate="hazard"),
        release,
        years=30,
        parameters={"hazard": 0.12, "released": 0},
    )
    result = compare(park, {"guard": {"hazard": 0.03}, "restock": {"released": 30}}, replicates=2000)
    guard, restock = by_name(result)["guard"], by_name(result)["restock"]
    assert result.best == "guard" and restock["species"]["a"]["extinction"]["p"] == 0
    for option, risk in ((guard, (1 - exp(-0.9)) ** 5), (restock, (1 - exp(-3.24)) ** 5)):
        assert option["species"]["a"]["ever_extinct"]["p"] == pytest.approx(risk, abs=Z * (0.25 / 2000) ** 0.5)
    assert answer_of(result).finding[0].startswith("'guard' is best") and "restock" not in answer_of(result).finding[0]


def test_quasi_extinction_comes_before_the_final_number():
    rules = rule("poaching", number="taken", at=0.5), rule("supplementation", None, who="a", number="3 * taken", at=2.5)
    for threshold, best in ((30, "no change"), (None, "borrow")):
        life = {"initial": 40} | ({"quasi_extinction": threshold} if threshold else {})
        park = scenario({"a": life}, *rules, years=4, parameters={"taken": 0})
        assert compare(park, {"borrow": {"taken": 20}}, replicates=60).best == best


def test_a_run_with_no_animals_has_no_gene_diversity():
    """n unrelated animals have a diversity of 1 - 1 / 2n. A flood leaves all of them, or none."""
    flood = rule("catastrophe", None, frequency="floods", victims=[{"who": "a", "mortality": 1}])
    zones = {"zones": {"home": {"area_km2": 4}, "empty": {"area_km2": 4}}}
    park = scenario(
        {"a": {"initial": {"home": "n"}, "genetics": {}}}, flood, parameters={"floods": 0.5, "n": 2}, landscape=zones
    )
    result = compare(park, {"safe": {"floods": 0, "n": 10}, "doomed": {"floods": 1}}, replicates=100)
    table = result.table().set_index(["measure", "option"])
    for key in ("gene_diversity", "gene_diversity.home"):
        assert table.loc[key, "value"].tolist()[:2] == pytest.approx([0.75, 0.95])
        assert table.loc[(key, "safe"), "difference"] == pytest.approx(0.2)
    assert table.loc["gene_diversity.empty"].isna().all(axis=None)
    assert by_name(result)["doomed"]["difference"]["gene_diversity"] == dict.fromkeys(("value", "low", "high"))
    assert compare(park, {"doomed": {"floods": 1}}, objective="gene_diversity", replicates=40).best == "no change"


def test_harm_to_another_species_is_a_price():
    rules = rule("death", "deer", rate="0.1 * (1 - culling)"), rule("death", "wolf", rate="5 * culling")
    park = scenario({"deer": {"initial": 50}, "wolf": {"initial": 5}}, *rules, years=5, parameters={"culling": 0})
    result = compare(park, {"cull": {"culling": 0.9}}, replicates=50)
    assert result.best == "cull" and "the wolves die out" in answer_of(result).points["The price"][0]


def test_with_few_runs_the_main_finding_comes_first_and_small_risks_are_counted(template):
    park, findings = template.with_parameters(**SANCTUARY), []
    for seed in range(6):
        (finding,) = answer_of(compare(park, replicates=100, seed=seed)).finding
        assert re.match(
            r"Both '[a-z ]+' and '[a-z ]+' cut the risk that the animals die out by 2075 from \d\d%", finding
        )
        # "Under 4% against 3%" would read as the greater risk.
        assert all(float(a) < float(b) for a, b in re.findall(r"under ([\d.]+)%,? against ([\d.]+)%", finding))
        findings.append(finding)
    assert any(re.search(r"0 of 100 runs against \d of 100", finding) for finding in findings)


def test_no_risk_is_said_to_be_less_than_none():
    park = scenario({"a": {"initial": 1}}, rule("death", rate="x"), years=1, parameters={"x": 0.025, "y": 0})
    options = {"one": {"x": 0}, "other": {"x": 0, "y": 1}}
    findings = [answer_of(compare(park, options, replicates=300, seed=seed)).finding[0] for seed in range(8)]
    assert any("to 0 of 300 runs" in one for one in findings) and not any("or less" in one for one in findings)


def test_ten_runs_are_called_too_few():
    park = scenario(
        {"a": {"initial": 3}}, rule("death", rate="x"), rule("death", rate="0.3 - x"), years=4, parameters={"x": 0.3}
    )
    assert "too few runs" in repr(compare(park, {"other": {"x": 0}}, replicates=10))


def test_safe_options_that_end_alike_have_no_winner_and_what_differs_is_said(template):
    result = compare(template)
    answer = answer_of(result)
    assert result.best is None and "are alike" in answer.finding[0] and result.summary()["ranking"]["alike"]
    assert any("gene diversity" in line for line in answer.points["What differs"])
    assert result.plot().axes[0].get_xlim()[0] == 0


@pytest.mark.slow
def test_the_sanctuarys_report_says_what_each_option_takes_and_what_the_risk_rests_on(template, tmp_path):
    result = compare(template.with_parameters(**SANCTUARY), assumptions=None)
    text, first_screen = saved_text(result, tmp_path), " ".join(answer_of(result).lines()[:3])
    assert result.best == "add animals" and "36 adults are brought in from unrelated stock" in first_screen
    assert "not the assumed" in first_screen and "however few animals are left" in text
    assert {"poaching", "adult_mortality"} <= {one["parameter"] for one in result.summary()["decisive"]}
    assert "Only under 'add animals'" in text and "is 0 (released)" not in text


@pytest.mark.slow
@pytest.mark.parametrize("change", ["lower mortality", "poaching as a hazard"])
def test_under_kinder_assumptions_both_options_are_safe_and_neither_wins_on_the_lowest_count(template, change):
    park = template.with_parameters(**SANCTUARY)
    if change == "lower mortality":
        park = park.with_parameters(adult_mortality=0.02, young_mortality=0.04)
    else:
        tables = park.spec.model_dump(exclude_unset=True, exclude_none=True, warnings=False)
        poaching = next(one for one in tables["rules"] if one["kind"] == "poaching")
        poaching["rate"] = f"{poaching.pop('number')} / 13"
        park = abm.load(tables)
    result = compare(park)
    assert result.best != "halve poaching" and result.summary()["ranking"]["measure"] != "minimum_number"
    assert all(by_name(result)[name]["species"]["animal"]["ever_extinct"]["p"] < 0.02 for name in park.spec.options)
    assert result.best or answer_of(result).points["What differs"]


def test_an_assumed_value_that_turns_the_choice_is_named_and_a_sourced_one_is_not_tried():
    """Guards keep 100 exp(-0.2) = 82 animals. A release brings the other 55 to 55 + 30 times its success."""
    parameters = {
        "success": {"value": 0.7, "about": "The share of released animals that arrive"},
        "hazard": {"value": 0.6, "source": "a study"},
        "guarded": 0,
        "released": 0,
    }
    release = rule("supplementation", None, who="a", number="released", at=0.999, transport_mortality="1 - success")
    park = scenario(
        {"a": {"initial": 100}}, rule("death", rate="hazard - 0.4 * guarded"), release, parameters=parameters
    )
    result = compare(park, {"guards": {"guarded": 1}, "release": {"released": 48}}, assumptions=None)
    assert result.best == "release"
    assert [(one["parameter"], one["value"], one["best"]) for one in result.summary()["decisive"]] == [
        ("success", 0.47, "guards")
    ]
    sure = " ".join(answer_of(result).points["How sure it is"])
    assert (
        "'guards' would be best if the figure for the share of released animals that arrive (success) were 0.47" in sure
    )
    assert "14 die on the way" in " ".join(answer_of(result).points["What it takes"])


def test_a_variant_that_runs_away_is_left_out():
    park = scenario(
        {"a": {"initial": 30}},
        rule("birth", rate="b"),
        rule("death", rate="d"),
        years=60,
        parameters={"b": 0.5, "d": {"value": 0.5, "source": "x"}},
    )
    found = experiments.simulate(park, replicates=100, assumptions=True, workers=1).summary()["decisive"]
    assert [(one["parameter"], one["value"]) for one in found] == [("b", 0.33)]


def test_of_thirty_options_only_the_leaders_are_drawn(tmp_path):
    from experiments.comparison.charts import courses
    from experiments.comparison.sentences import leading_options

    park = scenario(
        {"a": {"initial": 20}}, rule("supplementation", None, who="a", number="n", at=0.5), parameters={"n": 0}
    )
    result = compare(park, {f"plus {n}": {"n": 5 * n} for n in range(1, 31)}, replicates=3)
    lines = courses(result.options, leading_options(result), result.baseline).axes[0].get_lines()
    assert {line.get_label() for line in lines} == {"no change", *(f"plus {n}" for n in range(26, 31))}
    assert len({line.get_color() for line in lines}) == 6 and "plus 1 " in saved_text(result, tmp_path)


def test_the_demos_option_is_put_in_words(tmp_path):
    park = abm.load("ujung-kulon").with_years(66)
    result = compare(park, {"second site": {"moved": 6}}, replicates=4)
    text = saved_text(result, tmp_path)
    assert "6 subadult or adult females and 6 subadult or adult males are moved to 'sanctuary' in 2030" in text
    assert "Javan rhinos" in answer_of(result).finding[0] and "moved = 6" not in text
    assert not re.search(r"\bbulls?\b(?!\))", text[text.index("Individual animals") : text.index("Assumptions and")])


def test_a_gap_in_risk_that_is_likely_real_is_not_passed_over_for_a_larger_herd():
    """A flood takes all animals in 4% of runs, or else a fire in 8%. With 200 runs that gap is often not clear."""
    victims = [{"who": "a", "mortality": 1}]
    rules = [rule("catastrophe", None, name=name, frequency=f"{name}s", victims=victims) for name in ("flood", "fire")]
    park = scenario(
        {"a": {"initial": 20}}, *rules, rule("birth", rate="b"), parameters={"floods": 0.04, "fires": 0, "b": 0}
    )
    option = {"riskier": {"floods": 0, "fires": 0.08, "b": 1}}
    results = [compare(park, option, replicates=200, seed=seed) for seed in range(20)]
    for result in results:
        gap = by_name(result)["riskier"]["difference"]["ever_extinct"]["value"]
        assert result.best == "riskier" if gap < 0.02 else gap < 0.04 or result.best != "riskier"
        assert result.best != "riskier" or gap <= 0 or "could still be up to" in repr(result)
    assert any(result.best is None for result in results)


def test_where_every_option_is_doomed_a_last_release_does_not_win():
    release = rule("supplementation", None, who="a", number="n", at=19.9)
    park = scenario({"a": {"initial": 5}}, rule("death", rate=0.4), release, years=20, parameters={"n": 0})
    result = compare(park, {"restock": {"n": 30}}, replicates=300)
    assert (result.best, result.summary()["ranking"]["measure"]) == (None, "years_extant")


def test_a_report_is_about_the_species_that_the_objective_counts():
    rules = rule("death", "cat", rate="cull"), rule("death", "bilby", rate="0.05 * cat")
    park = scenario({"cat": {"initial": 9}, "bilby": {"initial": 30}}, *rules, years=5, parameters={"cull": 0})
    result = compare(park, {"cull": {"cull": 3}}, objective="bilby", replicates=50)
    assert (result.best, result.summary()["focus"]) == ("cull", "bilby")
    assert "changes the risk to the bilbies" in repr(result)


def test_an_option_that_empties_a_site_is_said_to_even_if_it_does_not_win():
    move = rule("translocation", zone="donor", to="sink", rate="taken")
    zones = {"zones": {name: {"area_km2": 4} for name in ("donor", "sink", "safe")}}
    life = {"initial": {"donor": 9, "sink": 9, "safe": 30}}
    park = scenario(
        {"a": life}, move, rule("death", zone="sink", rate=1), years=9, landscape=zones, parameters={"taken": 0}
    )
    answer = answer_of(compare(park, {"top up": {"taken": 2}}, replicates=100))
    assert "'top up' raises the risk in the zone 'donor' from under 4% to over 96%." in answer.points["Sites"]


def test_animals_left_on_lost_ground_are_said_to_have_no_future():
    rules = rule("birth", rate=0.2), rule("crowding", capacity=20), rule("habitat", zone="valley", factor="year < dam")
    zones = {"zones": {name: {"area_km2": 4} for name in ("valley", "hill")}}
    park = scenario({"a": {"initial": 40}}, *rules, start_year=2000, years=9, landscape=zones, parameters={"dam": 2004})
    (line,) = answer_of(experiments.simulate(park, replicates=5, workers=1)).points["Sites"]
    assert line.startswith("All the ground in the zone 'valley' is lost from 2004.") and "cannot breed" in line
    assert "Sites" not in answer_of(experiments.simulate(park.with_parameters(dam=2020), replicates=5)).points
