"""Starting from known animals, and choosing among them."""

import math

import numpy as np
import pytest
from support import Runs, assert_mean, rule, scenario

import abm
import experiments
from abm.checks import describe, warnings
from abm.checks.studbooks import kinships
from abm.park.model import Park

HEADINGS = "id,sex,born,dam,sire,died,zone"
TWO_ZONES = {"zones": {"north": {"area_km2": 25}, "south": {"area_km2": 25}}}
STAGES = [{"name": "young", "years": 4}, "adult"]
SIBLINGS = ["Mum,F,1990,,,2015,", "Dad,M,1990,,,2016,", "Sis,F,2010,Mum,Dad,,", "Bro,M,2012,Mum,Dad,,"]
# Two full siblings each marry out; their children, first cousins, mate; and so do an aunt and her nephew.
COUSINS = [
    *("A,M,1950,,,1980,", "B,F,1950,,,1980,", "C,M,1960,B,A,,", "D,F,1961,B,A,,", "E,F,1960,,,,", "F,M,1960,,,,"),
    *("G,M,1975,E,C,,", "H,F,1975,D,F,,", "I,F,1990,H,G,,", "J,M,1990,D,G,,", "K,F,1976,E,,,"),
]


@pytest.fixture
def herd(tmp_path):
    def load(rows, *rules, headings=HEADINGS, species=(), **tables):
        (tmp_path / "animals.csv").write_text("\n".join([headings, *rows]), encoding="utf-8")
        own = {"studbook": str(tmp_path / "animals.csv"), "sexes": True, "stages": STAGES, **dict(species)}
        return scenario({"a": own}, *rules, **{"start_year": 2025} | tables)

    return load


def animals(park):
    return {one["id"]: one for one in describe(park)["studbook"]["a"]["animals"]}


def test_kinships_are_the_textbook_ones(herd):
    park = herd(COUSINS[::-1])
    places, table = {one.id: place for place, one in enumerate(park.plan.named)}, kinships(park.plan.named)
    known = {"AB": 0, "AC": 1 / 4, "CD": 1 / 4, "AG": 1 / 8, "DG": 1 / 8, "GH": 1 / 16, "GK": 1 / 8, "II": 17 / 32}
    assert {pair: table[places[pair[0]], places[pair[1]]] for pair in known} == known
    assert {name: one["inbreeding"] for name, one in animals(park).items() if one["inbreeding"]} == {
        "I": 1 / 16,
        "J": 1 / 8,
    }


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 4000), ("mesa", 400)])
def test_the_engines_start_with_those_kinships(herd, engine, replicates):
    """Gene diversity is 1 less the mean kinship. Only J is inbred enough to die."""
    park = herd(COUSINS, rule("death", at=2025.5, rate="inbreeding > 0.1"))
    runs = Runs(park, engine, replicates)
    assert_mean(1 - runs.diversity[:, 0, 0, 0], np.mean([one["mean_kinship"] for one in animals(park).values()]))
    assert (runs.line("natural causes", "a.male") == 1).all()
    assert (runs.count() == 8).all()


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replicates"), [("fast", 20_000), ("mesa", 1500)])
@pytest.mark.parametrize("lethal_share", [0, 0.5])
def test_the_young_of_full_siblings_survive_as_the_lethal_equivalents_say(herd, engine, replicates, lethal_share):
    genetics = {"genetics": {"lethal_equivalents": 6.29, "lethal_share": lethal_share}}
    runs = Runs(herd(SIBLINGS, rule("birth", rate=1, litter=10, at=2025), species=genetics), engine, replicates)
    assert_mean(runs.count("a.young") / 10, math.exp(-6.29 / 2 / 4), power=0.06)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_her_last_calf_sets_her_rest_and_her_dependant(herd, engine):
    rows = ["Cow,F,2005,,,,", "Bull,M,2005,,,,", "Old,F,2021-01-01,Cow,Bull,,", "Calf,M,2024-07-02,Cow,Bull,,"]
    birth = rule("birth", interval_years=2.0001, min_interval_years=2, dependent_years=1.5, from_age=7)
    runs = Runs(herd(rows, birth, years=2, census_every_years=0.01), engine, 3)
    assert (runs.count(census=149) == 4).all()
    assert (runs.count(census=151) == 5).all()
    poaching = rule("poaching", animals=["Cow"], at=2025.9)
    assert (Runs(herd(rows, birth, poaching), engine, 3).line("orphaned by poaching", "a.male") == 1).all()
    assert (
        not Runs(herd(rows, birth, poaching | {"at": 2026.1}, years=1.2), engine, 3).line("orphaned by poaching").any()
    )


def test_a_lost_calf_shortens_her_rest(herd):
    rows = ["Cow,F,2005,,,,", "Calf,M,2024-01-01,Cow,,2024-07-02,"]
    birth = rule("birth", interval_years=4, min_interval_years=3, dependent_years=1.5)
    assert animals(herd(rows, birth))["Cow"]["rest_left_years"] == 2
    assert animals(herd(rows, birth | {"rest_after_loss_years": 1.25}))["Cow"]["rest_left_years"] == pytest.approx(0.75)


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 4000), ("mesa", 600)])
def test_unknowns_are_ordinary(herd, engine, replicates):
    rows = ["1,?,2000,WILD,WILD,,", "2,,~2020,1,UNK,,", "3,unknown,15/03/2023,1,NA,,", "4,Male,c. 2001,0,0,dead,"]
    park = herd(rows, species={"female_share": 0.3})
    found = animals(park)
    assert [(found[name]["sex"], found[name]["age"]) for name in "12"] == [("female", 24.5), (None, 4.5)]
    assert found["3"]["age"] == pytest.approx(2 - 73 / 365)
    assert not warnings(park)
    assert_mean(Runs(park, engine, replicates).count("a.female"), 1.6, power=0.1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["A,F,,B,,dead,", "B,F,,A,,dead,", "C,M,2000,,,,"], "the parents in rows 2, 3 make a loop"),
        (["A,F,2000,A,,,"], "row 2: the dam of 'A' .* is the animal itself"),
        (["A,F,2010,,,,", "B,M,2005,A,,,"], r"row 3: the dam of 'B' is 'A' \(row 2\), which was not born before it"),
        (["A,F,2000,,,,", "A,M,2001,,,,"], "row 3, column 'id': 'A' is also the ID in row 2"),
        (["A,M,2000,,,,", "B,M,2010,A,,,"], "row 3: the dam of 'B' .* is male"),
        (["A,,2000,,,,", "B,M,2010,A,A,,"], "row 3: the sire of 'B' .* is female"),
        (["A,F,2000,,,2005,", "B,M,2010,A,,,"], "row 3: .* died before it was born"),
        (["A,F,2000,,,1990,"], "row 2, column 'died': '1990' comes before"),
        (["A,2,2000,,,,"], "row 2, column 'sex': '2' is not a sex"),
        (["A,F,spring,,,,"], "row 2, column 'born'"),
        (["A,F,2000,,,?,"], "does not say whether the animal is alive"),
        (["A,F,1950,,,,"], "row 2: 'A' is 74.5 years old, and past max_age"),
        (["A,F,2030,,,,"], "Set start_year"),
        (["Smith, Jo,F,2000,,,,x"], "row 2: it runs past the headings"),
        ([",F,2000,,,,"], "row 2, column 'id'"),
    ],
)
def test_an_impossible_studbook_is_refused_with_its_row(herd, rows, message):
    with pytest.raises(abm.ScenarioError, match=message):
        herd(rows, species={"max_age": 45})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["A,F,2010,Mim,,,", "B,F,2012,Mim,,,"], "names 'Mim' as a parent, first in row"),
        (["A,F,2010,,,,", "B,F,2026,A,,,"], "'B' born after 2025 opens"),
        (["A,F,,,,,"], "no date of birth for 'A'"),
        (["A,F,2010,,,2027,"], "'A' dying after 2025 opens"),
        (["A,F,2010,,,,east", "B,F,2010,,,,west"], "the scenario has one zone"),
    ],
)
def test_what_is_set_aside_is_warned_of(herd, rows, message):
    assert any(message in one for one in warnings(herd(rows)))


def test_headings_are_read_as_people_write_them(herd):
    headings = "Studbook No;Name;Gender;Date of birth;Mother;Father;Status;Location"
    rows = [
        "1;Zuri;Female;01.02.2001;;;Dead;",
        "2;Kiki;Female;03.04.2012;1;;Alive;North",
        "3;Bo;Male;2013;1;;Alive;south",
    ]
    found = animals(herd(rows, headings=headings, landscape=TWO_ZONES))
    assert {name: (one["zone"], one["mean_kinship"]) for name, one in found.items()} == {
        "2": ("north", (1 / 2 + 1 / 8) / 2),
        "3": ("south", (1 / 2 + 1 / 8) / 2),
    }
    with pytest.raises(abm.ScenarioError, match="row 3: '2' is in the zone 'Nrth'.*'north'"):
        herd([row.replace("North", "Nrth") for row in rows], headings=headings, landscape=TWO_ZONES)


FAMILIES = [
    *("Mum,F,1990,,,2015,", "Dad,M,1990,,,2016,", "Lone,F,2010,,,,north", "Half,F,2010,,Dad,,north"),
    *(f"Sib{number},F,{2005 + number},Mum,Dad,,north" for number in range(3)),
]


def moved(park, engine):
    shares = Runs(park, engine, 30).moved.mean(axis=0)
    return {one.id: share for one, share in zip(park.plan.named, shares, strict=True) if share}


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_named_animals_are_moved(herd, engine):
    park = herd(FAMILIES, rule("translocation", to="south", at=2025, animals=["Sib1", "Half"]), landscape=TWO_ZONES)
    assert moved(park, engine) == {"Sib1": 1, "Half": 1}
    with pytest.raises(abm.ScenarioError, match="no living animal 'Sib9'"):
        herd(FAMILIES, rule("translocation", at=2025, animals=["Sib9"]))


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_the_least_related_are_chosen(herd, engine):
    choice = rule("translocation", zone="north", to="south", at=2025, number=2, choose="lowest_mean_kinship")
    assert moved(herd(FAMILIES, choice, landscape=TWO_ZONES), engine) == {"Lone": 1, "Half": 1}
    sons = [f"Son{number},M,2020,Lone,,,south" for number in range(3)]
    found = moved(herd([*FAMILIES, *sons], choice, landscape=TWO_ZONES), engine)
    assert found.keys() == {"Half", "Sib0", "Sib1", "Sib2"}
    assert found["Half"] == 1


def test_a_named_calf_that_cannot_travel_alone_is_warned_of(herd):
    rows = ["Cow,F,2005,,,,", "Calf,M,2024,Cow,,,"]
    rules = rule("birth", rate=0.3, dependent_years=2), rule("translocation", at=2025.5, animals=["Calf"])
    assert any("Name 'Cow' too" in one for one in warnings(herd(rows, *rules)))


def test_agents_know_their_names(herd):
    assert {animal.studbook_id for animal in Park(herd(SIBLINGS)).agents} == {"Sis", "Bro"}


def test_a_results_folder_repeats_the_run(herd, tmp_path):
    park = herd(FAMILIES, rule("translocation", at=2025, number=2), rule("death", rate=0.1), years=5)
    first = experiments.simulate(park, replicates=20, workers=1)
    first.save(tmp_path / "out")
    (tmp_path / "animals.csv").unlink()
    again = experiments.simulate(tmp_path / "out", replicates=20, workers=1)
    assert again.summary()["species"] == first.summary()["species"]
    assert sum(first.summary()["species"]["a"]["moved"].values()) == pytest.approx(2)
