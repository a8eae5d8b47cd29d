"""Studbooks with other headings, codes, rough dates and slips. The right herd is worked out by hand."""

import csv
import io
import re
import tomllib
from functools import cache

import numpy as np
import pytest
from support import Runs, assert_mean, rule, scenario
from support.formats import TABLES, save_table

import abm
from abm.checks import describe, warnings


@pytest.fixture
def load(tmp_path):
    def loaded(text, *rules, life=(), **keys):
        (tmp_path / "herd.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        species = {"studbook": {"file": str(tmp_path / "herd.csv"), **keys}, "sexes": True, **dict(life)}
        return scenario({"a": species}, *rules, start_year=2026)

    return loaded


def herd(park):
    return {one["id"]: one for one in describe(park)["studbook"]["a"]["animals"]}


def said(park):
    return " ".join(one for one in warnings(park) if "studbook" in one and "has no column" not in one)


def suggested(message, *keys):
    """The keys that a message suggests, as a user would paste them."""
    found = [re.search(rf"\b{key} = (\{{.*?\}}|\[.*?\]|\d+|\"\w+\")", message)[0] for key in keys]
    return tomllib.loads("\n".join(found))


@pytest.mark.parametrize(
    ("heading", "entries"),
    [
        ("Fate", ["in herd", "shot", "sold", "missing since 2022"]),
        ("What happened", ["", "Found dead", "transferred to Berlin Zoo", "lost to follow-up"]),
        ("Status", ["Alive", "poached 2019", "Dead", "missing"]),
        ("Present?", ["Y", "N", "n", "no"]),
        ("Sort", ["vivant", "mort", "vendu", "disparu"]),
        ("Exit", ["", "2020-01-03", "2021", "sold"]),
        ("Date out", ["", "2020-01-03", "~2021", "March 2019"]),
    ],
)
def test_the_dead_the_sold_and_the_missing_are_not_in_the_herd(load, heading, entries):
    rows = [f"K{n},F,{2016 - 3 * n},{'K3' * (n == 0)},{entry}" for n, entry in enumerate(entries)]
    park = load(" / ".join([f"Tag,Gender,Birth date,dam,{heading}", *rows]))
    assert set(herd(park)) == {"K0"} and ("seems to give fates" in said(park)) == (heading in ("What happened", "Sort"))
    assert [one.id for one in park.plan.named] == ["K3", "K0"]


def test_fates_that_are_plain_are_read_and_the_others_are_named(load):
    park = load("id,born,Fate / A,2010,kraal / B,2010,kraal / C,2010,kraal / D,2010,shot")
    assert set(herd(park)) == {"A", "B", "C"} and "'kraal' under 'Fate'" in said(park)


def test_dates_with_spaces_do_not_hide_the_separator(load):
    assert set(herd(load("id,sex,born / A,F,14 March 1999 / B,M,22 July 2001"))) == {"A", "B"}


def test_one_that_left_after_the_start_is_there_at_the_start(load):
    assert set(herd(load("id,born,Fate / A,2010,sold in 2027 / B,2010,sold in 2024"))) == {"A"}


@pytest.mark.parametrize("column", ["Notes,mother shot 2019,", "Ear,left,right", "Dam fate,dead,alive", "x,lost calf,"])
def test_a_remark_kills_no_animal(load, column):
    heading, first, second = column.split(",")
    assert set(herd(load(f"id,born,{heading} / A,2010,{first} / B,2011,{second}"))) == {"A", "B"}


@pytest.mark.parametrize(
    ("heading", "entries", "keys"),
    [
        ("Outcome", ["on air", "collar failed", "on air"], ("columns", "gone")),
        ("Last contact", ["2025-12-18", "2016-03-02", "2025-11-01"], ("columns",)),
        ("Abgang", ["", "12.03.2019", ""], ("columns",)),
        ("Cause of death", ["", "anthrax", ""], ("columns", "alive")),
        ("Remarks", ["", "hit by a lorry and killed", "tame"], ("columns", "gone")),
    ],
)
def test_a_column_that_suggests_an_end_is_named_with_its_cure(load, heading, entries, keys):
    text = f"id,born,{heading},Dead / " + " / ".join(f"L{n},2010,{x},no" for n, x in enumerate(entries))
    text += " / L3,2010,,yes"
    message = said(park := load(text))
    assert len(herd(park)) == 3 and f"'{heading}'" in message and "alive: 'L1'." in message
    assert set(herd(cured := load(text, **suggested(message, *keys)))) == {"L0", "L2"} and not said(cured)
    assert not said(load(text, **suggested(message, "ignore")))


@pytest.mark.parametrize(
    "column", ["last pregnancy,stillborn", "collar,lost", "origin,translocated", "notes,lost her calf"]
)
def test_a_word_about_something_else_raises_no_alarm(load, column):
    heading, entry = column.split(",")
    assert len(herd(park := load(f"id,born,{heading} / A,2010,{entry} / B,2011,"))) == 2 and not said(park)


def test_a_stand_in_for_no_date_is_no_death(load):
    assert set(herd(load("id,born,died / A,2010,9999-12-31 / B,2011,0000-00-00 / C,2011,2020-02-13"))) == {"A", "B"}


def test_ages_may_stand_for_dates(load):
    found = herd(load("id,sex,age / A,F,25 / B,M,1.5", columns={"age": "age"}))
    assert (found["A"]["age"], found["B"]["age"]) == (25.5, 1.5)


def test_a_return_a_young_dam_and_a_subheading_are_named(load):
    assert "come after 'A' left" in said(load("id,born,date out,back / A,2000,2015-01-01,2017-01-01 / B,2001,,"))
    life = {"stages": [{"name": "young", "years": 6}, "adult"]}
    assert "dam was at most 3" in said(load("id,sex,born,dam,sire / A,F,2001,, / B,F,2003,A,", life=life))
    with pytest.raises(abm.ScenarioError, match="'DECEASED' heads the rows"):
        load("id,sex,born / A,F,2001 / DECEASED,, / B,F,2003")


def test_codes_for_fates_are_refused_until_they_are_explained(load):
    text = "id,born,status / A,2010,1 / B,2010,2 / C,2010,3"
    with pytest.raises(abm.ScenarioError, match="does not say whether the animal is alive"):
        load(text)
    assert set(herd(load(text, alive=["1"]))) == {"A"} and set(herd(load(text, gone=["3"]))) == {"A", "B"}


def test_a_herd_with_no_deaths_is_not_believed(load):
    text = "id,sex,yob,kept / 1,M,1961,0 / 2,F,1977,0 / 3,F,2019,1"
    message = said(load(text))
    assert "records no deaths" in message and "is 64" in message
    for keys in (suggested(message, "columns", "alive"), suggested(message, "presumed_dead_at")):
        assert set(herd(park := load(text, **keys))) == {"3"} and not said(park)


@pytest.mark.parametrize(("male", "female", "unknown"), [("1", "2", "3"), ("2", "1", "0"), ("0", "1", "9")])
def test_the_parents_show_what_the_sexes_numbers_mean(load, male, female, unknown):
    rows = f"1,{male},2005,, / 2,{female},2007,, / 3,{female},2014,1,2 / 4,{male},2017,1,2 / 5,{unknown},2025,1,2"
    found = herd(load(f"Studbook no,Sex,Birth year,Sire,Dam / {rows}"))
    assert [found[name]["sex"] for name in "12345"] == ["male", "female", "female", "male", None]


def test_numbers_that_no_parent_explains_are_refused(load):
    text = "id,sex,born / A,1,2010 / B,2,2010"
    with pytest.raises(abm.ScenarioError, match="'1' is not a sex.*sexes = "):
        load(text)
    assert herd(load(text, sexes={"1": "female", "2": "male"}))["A"]["sex"] == "female"


@pytest.mark.parametrize("headings", ["Sire Stud #,Dam", "pat_id,mat_id", "x,y", "mat,pat", "Parent 1,Parent 2"])
def test_a_column_of_other_animals_is_one_of_parents(load, headings):
    last = "Z,T" if "Parent" in headings else "T,Z"
    rows = f"E,M,2004,, / N,F,2005,, / T,M,2011,E,N / Z,F,2013,E,N / P,F,2020,{last}"
    park = load(f"Name,Sex,Year of birth,{headings} / {rows}")
    assert herd(park)["P"]["inbreeding"] == 0.25 and len(warnings(park)) == 2 * (headings == "x,y")


def test_counts_and_mates_are_not_taken_for_parents(load):
    text = "id,sex,born,litters,mate / 1,M,2000,, / 2,F,2005,1,1 / 3,F,2006,1,1"
    assert {one.sire for one in load(text).plan.named} == {-1}


@pytest.mark.parametrize(
    ("code", "inbreeding", "warning"),
    [
        *((code, 0, "^$") for code in ("unknown buck", "-9", "Wild male")),
        ("MULT1", 0, "one of several"),
        ("Bob", 0.125, "its young are siblings"),
    ],
)
def test_a_code_for_an_unknown_sire_makes_no_half_sibs(load, code, inbreeding, warning):
    rows = f"A,F,2006,, / B,F,2007,, / C,M,2013,A,{code} / D,F,2014,B,{code} / E,F,2021,D,C"
    park = load(f"id,sex,born,dam,sire / {rows}")
    assert herd(park)["E"]["inbreeding"] == inbreeding and re.search(warning, said(park))


def test_a_code_that_stands_for_dams_and_sires_is_no_animal(load):
    park = load("id,sex,born,dam,sire / A,F,2006,XX,XX / B,M,2007,XX,XX / C,F,2014,A,B")
    assert herd(park)["C"]["inbreeding"] == 0 and 'missing = ["XX"]' in said(park)


@pytest.mark.parametrize(
    ("written", "year"),
    [
        *((one, 2014 + 74.5 / 365) for one in ("~March 2014", "Mar-2014", "??/03/2014", "2014-03-??", "00.03.2014")),
        *((one, 2014.5) for one in ("c. 2014", "2014?", "??/??/2014", "15/??/2014", "early 2014", "2014 (est.)")),
        ("2012-2014", 2013.5),
        ("1990s", 1995),
        ("approx 03/01/2014", 2014 + 2 / 365),
    ],
)
def test_a_rough_date_is_its_middle(load, written, year):
    assert herd(load(f"id,born / A,{written} / B,25/11/2016"))["A"]["age"] == pytest.approx(2026 - year)


def test_a_dam_may_die_in_the_month_of_a_birth_or_before_her_eggs_hatch(load):
    top = "id,sex,born,dam,sire,died / S,M,1968,,, / "
    assert not said(load(top + "A,F,2009,,,October 2021 / B,M,2021-10-24,A,S,"))
    park = load(top + "A,F,1971,,,2022-05-19 / B,F,2022-08-30,A,S, / C,M,2022-09-02,A,S,")
    assert herd(park)["B"]["mean_kinship"] == (1 / 2 + 1 / 4 + 1 / 4) / 3 and "eggs" in said(park)


PACK = "Individual,Mother,Father,Gender,Status / A,X,Y,male,alive / B,X,Y,female,alive / C,X,Y,female,dead"
PACK += " / D,B,A,male,alive"


def test_a_pedigree_needs_no_dates(load):
    park = load(PACK)
    assert {name: one["inbreeding"] for name, one in herd(park).items()} == {"A": 0, "B": 0, "D": 0.25}
    assert "ages are drawn" in said(park) and "drawn" not in said(load(PACK, undated="alive"))


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 6000), ("mesa", 1000)])
def test_unknown_ages_are_drawn_from_the_stable_ones(load, engine, replicates):
    """With 0.2 daughters a year, ages fall off as exp(-0.2 age), whatever the deaths. A parent is grown."""
    life = {"stages": [{"name": "young", "years": 5}, "adult"]}
    rules = rule("birth", rate=0.4, stage=["young", "adult"]), rule("death", rate=0.1)
    runs = Runs(load(PACK, *rules, life=life), engine, replicates)
    assert_mean(runs.count("a.young", census=0), 1 - np.exp(-1), power=0.12)
    assert (runs.count("a.adult.female", census=0) == 1).all()


def test_an_undated_animal_is_older_than_its_young(load):
    park = load("id,sex,born,dam / A,F,, / B,F,2016,A", rule("death", rate="age < 9.52", at=2026.001))
    assert (Runs(park, "fast", 500).count() == 1).all()
    assert set(herd(load("id,sex,born,dam / A,F,, / B,F,2016,A", undated="gone"))) == {"B"}


def test_all_faults_come_at_once_and_one_key_gets_past_them(load):
    rows = [f"N{n},F,2010,," for n in range(40)] + ["M,M,2005,,", "A,F,2015,M,", "B,Femal,2015,,", "C,F,20l5,,"]
    text = " / ".join(["id,sex,born,dam,died", *rows, "D,F,2015,,2011", "N3,M,2011,,", "N4,F,2010,,"])
    with pytest.raises(abm.ScenarioError) as refusal:
        load(text)
    assert re.findall(r"^  row (\d+)", str(refusal.value), re.MULTILINE) == ["43", "44", "45", "46", "47"]
    park = load(text, **suggested(str(refusal.value), "impossible"))
    assert len(herd(park)) == 44 and all(f"row {row}" in said(park) for row in range(43, 48))


@pytest.mark.parametrize("kind", TABLES)
def test_every_format_gives_the_same_herd(tmp_path, kind):
    rows = [
        ["Herd register", *[""] * 5],
        [""] * 6,
        ["Ear tag", "Sex", "Born", "pat", "mat", "Fate"],
        [1, 1, 2005, 0, 0, "sold"],
    ]
    rows += [[2, 2, 2007, 0, 0, "present"], [3, 1, "~May 2014", 1, 2, "present"], [4, 2, "", 3, 2, "present"]]
    file = str(save_table(tmp_path / f"herd.{kind}", rows))
    found = herd(scenario({"a": {"studbook": file, "sexes": True}}, start_year=2026))
    assert {name: one["inbreeding"] for name, one in found.items()} == {"2": 0, "3": 0, "4": 0.25}


def kinship_by_recursion(rows):
    """Karigl's rule, straight from the file."""
    parents = {row["id"]: [row[role] for role in ("dam", "sire") if row[role] not in ("0", "NA")] for row in rows}
    depth = cache(lambda name: 1 + max(map(depth, parents[name]), default=0))

    @cache
    def kinship(a, b):
        if a == b:
            return (1 + (kinship(*parents[a]) if len(parents[a]) == 2 else 0)) / 2
        a, b = sorted((a, b), key=depth, reverse=True)
        return sum(kinship(parent, b) for parent in parents[a]) / 2

    return kinship


@pytest.mark.parametrize("name", ["atlas", "dama", "baboon_qcPed"])
def test_real_studbooks(outside, name):
    path = outside / "studbooks" / f"{name}.csv"
    rows = list(csv.DictReader(io.StringIO(path.read_text())))

    def loaded(**keys):
        return scenario({"a": {"studbook": {"file": str(path), **keys}, "sexes": True}}, start_year=2026)

    try:
        keys, message = {}, said(loaded())
    except abm.ScenarioError as refusal:
        message = said(loaded(**(keys := suggested(str(refusal), "impossible"))))
    keys |= suggested(message, "undated", *["presumed_dead_at"] * (name != "baboon_qcPed"))
    found, kinship = herd(loaded(**keys)), kinship_by_recursion(rows)
    if name == "baboon_qcPed":
        assert set(found) == {row["id"] for row in rows if row["birth"] != "NA" == row["exit"]} and len(found) == 46
    assert len(found) > 40
    for one in list(found.values())[::8]:
        assert one["inbreeding"] == pytest.approx(2 * kinship(one["id"], one["id"]) - 1, abs=1e-5)
        assert one["mean_kinship"] == pytest.approx(np.mean([kinship(one["id"], other) for other in found]), abs=1e-5)
