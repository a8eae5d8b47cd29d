"""Tables of sites and of moves as people keep them, and the messages for those that cannot be used."""

import pytest
from support import rule, scenario
from support.formats import TABLES, save_table
from support.sites import network

import abm
import experiments
from abm.checks import warnings
from abm.errors import ScenarioError
from abm.scenario import start_scenario

ROWS = [
    ["Sanctuaries, 2025", *[""] * 7],
    ["No.", "Sanctuary name", "Area (ha)", "Carrying capacity (rhinos)", "K", "Fenced?", "Poaching (%)", "Notes"],
    [1, "Ol Pejeta", 36400, 120, 5, "yes", 2, "east"],
    [2, "Mt. Côte", 250, 15, 6, "no", 12.5, ""],
    ["", "Total", 36650, 135, 11, "", "", ""],
]


def with_sites(path, *rules, initial="carrying_capacity", **tables):
    return scenario({"a": {"initial": initial}}, *rules, landscape={"sites": str(path)}, **tables)


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("suffix", TABLES)
def test_ordinary_headings_become_names(suffix, tmp_path):
    path = save_table(tmp_path / f"sites.{suffix}", ROWS)
    park = with_sites(path, rule("death", rate="poaching * (1 - fenced) / K", zone="mt_cote"))
    assert park.landscape.zones == ("Ol Pejeta", "Mt Côte")
    assert park.plan.zone_km2 == pytest.approx({"Ol Pejeta": 364, "Mt Côte": 2.5}, rel=0.01)
    assert park.sites.columns == {
        "no": [1, 2],
        "area_km2": [364, 2.5],
        "carrying_capacity": [120, 15],
        "K": [5, 6],
        "fenced": [1, 0],
        "poaching": [0.02, 0.125],
    }
    changed = park.with_parameters(**{"fenced.ol_pejeta": 0, "K.*": 9, "K.Mt Côte": 1}).parameters
    assert [changed[name] for name in ("fenced.Ol Pejeta", "K.Ol Pejeta", "K.Mt Côte")] == [0, 9, 1]


def test_semicolons_decimal_commas_and_money(tmp_path):
    path = written(tmp_path / "s.csv", "Site;Area (km²);N;Price\np;12,5;3;€1.200\nq;100;4;€900\n")
    assert with_sites(path, initial="N").sites.columns == {"area_km2": [12.5, 100], "N": [3, 4], "price": [1200, 900]}


def test_a_row_of_units(tmp_path):
    path = written(tmp_path / "s.csv", "Site,Area,N,Loss\n,ha,rhinos,%\np,400,3,5\nq,100,4,10\n")
    assert with_sites(path, initial="N").sites.columns == {"area_km2": [4, 1], "N": [3, 4], "loss": [0.05, 0.1]}


def test_beside_a_map_the_rows_may_be_in_any_order(tmp_path):
    land = {"rows": 2, "columns": 4, "zones": {"west": {"box_km": [0, 0, 1, 2]}, "east": {}}}

    def load(text):
        return scenario({"a": {"initial": "n"}}, landscape=land | {"sites": str(written(tmp_path / "s.csv", text))})

    assert load("zone,n\nEast,7\nWest,2\n").sites.columns == {"n": [2, 7]}
    with pytest.raises(ScenarioError, match="row for 'eats', which is no zone of the map. Did you mean 'east'"):
        load("zone,n\neats,7\nwest,2\n")
    with pytest.raises(ScenarioError, match="no row for 'east'"):
        load("zone,n\nwest,2\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,area,n\np,4,3\nq,4,\n", "row 3, column 'n'.*leaves 'q' with no value"),
        ("site,area,n\np,4,3\nq,4,many\n", "row 3, column 'n': 'many' is not a number"),
        ("site,area,n\np,4,3\nP,4,1\n", "also the name in row 2"),
        ("site,n\np,3\nq,1\n", "no column of areas"),
        ("site,area,n\np,0,3\nq,4,1\n", "the area of 'p' is 0"),
        ("site,area,n\np,1,200,3\nq,4,1\n", "row 2: it has more entries than there are headings"),
        ("site,area,n,a\np,4,3,1\nq,4,1,1\n", "'a' is both a column of the sites and a species"),
        ("site,area,n\np,4,-3\nq,4,1\n", "with n.p = -3"),
        ("site,area,n\n", "found no table"),
    ],
)
def test_a_faulty_table_of_sites(text, message, tmp_path):
    with pytest.raises(ScenarioError, match=message):
        with_sites(written(tmp_path / "s.csv", text), initial="n")


def migrating(folder, text, **keys):
    rates = str(written(folder / "moves.csv", text))
    return network(folder, {"n": [5, 5, 5]}, rule("migration", rates=rates, **keys))


@pytest.mark.parametrize(
    "text",
    [
        ",p,q,r\np,,0.1,0.2\nq,0.3,,\nr,,,\n",
        "from/to,R,Q,P\nQ,0,0.7,0.3\nP,20%,10%,70%\nR,1,0,0\n",
        "r,q,From,p,Remarks\n0.2,0.1,p,,checked\n,,q,0.3,\n",
        "From,To,Chance\np,q,0.1\np,r,0.2\nq,p,0.3\n",
    ],
)
def test_every_layout_of_moves_gives_the_same_year(text, tmp_path):
    park = migrating(tmp_path, text, clock="yearly")
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx([5, 4, 6]) and warnings(park) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",p,q,r\np,0,0.7,0.6\nq,0,0,0\nr,0,0,0\n", "the chances from 'p' add up to 1.3, which is more than 1"),
        (",p,q,r\np,0.9,0.2,0.1\nq,0,0,0\nr,0,0,0\n", "the chances from 'p' add up to 1.2"),
        (",p,q,rr\np,0,0.1,0\nq,0,0,0\n", "'rr' is not one of the scenario's zones. Did you mean 'r'"),
        (",p,q\np,0,0.1\nq,0,0\n", "no row or column for 'r'"),
        (",p,q,r\np,0,-0.1,0\nq,0,0,0\nr,0,0,0\n", "is below 0"),
        ("from,to,rate\np,q,0.1\np,q,0.2\n", "a second rate from 'p' to 'q'"),
    ],
)
def test_a_faulty_table_of_moves(text, message, tmp_path):
    with pytest.raises(ScenarioError, match=message):
        migrating(tmp_path, text, clock="yearly")


def test_chances_that_are_read_as_hazards_are_warned_of(tmp_path):
    (warning,) = warnings(migrating(tmp_path, ",p,q,r\np,0.9,0.1,0\nq,0,1,0\nr,0,0,1\n"))
    assert 'give the rule clock = "yearly"' in warning


@pytest.mark.parametrize(
    ("one", "message"),
    [
        (rule("translocation", to="q", number="n", at=1), "set each_zone = true"),
        (rule("translocation", to="q", to_best="n", number=1, at=1), "either this or `to`"),
        (rule("death", rate="n / 2", clock="yearly"), "this is 2.5, with n.p = 5"),
        (rule("death", rate="n.z"), "there is no zone 'z'"),
        (rule("survey", cv=0.1), "say when the surveys are made"),
        (rule("crowding", capacity="n", cost=5), "no events of its own"),
    ],
)
def test_a_faulty_rule(one, message, tmp_path):
    with pytest.raises(ScenarioError, match=message):
        network(tmp_path, {"n": [5, 1]}, one, years=2)


def test_a_results_folder_and_a_copy_keep_their_tables_and_changed_cells(tmp_path):
    park = migrating(tmp_path, "from,to,rate\np,q,0.5\n").with_parameters(**{"n.q": 40})
    first = experiments.simulate(park, replicates=5, workers=1)
    first.save(tmp_path / "out")
    for name in ("sites.csv", "moves.csv"):
        (tmp_path / name).unlink()
    start_scenario(tmp_path / "copy.toml", str(tmp_path / "out"), {"n.r": 5.0})
    for source in ("out", "copy.toml"):
        again = experiments.simulate(tmp_path / source, replicates=5, workers=1)
        assert again.trajectories().equals(first.trajectories())


def test_rows_of_totals_and_columns_of_thousands_are_named(tmp_path):
    rows = ["site,area_km2,K,pay (USD 000s)", "a,10,20,3", "b,15,35,4", "North,25,55,7", "c,7,11,2", "Kenya,32,66,9"]
    (tmp_path / "s.csv").write_text("\n".join([*rows, "South subtotal,7,11,2"]))
    tables = {"landscape": {"sites": str(tmp_path / "s.csv")}, "costs": {"running": {"guards": "pay"}}}
    park = scenario({"x": {"initial": "K"}}, rule("death", "x", rate=0.1), **tables)
    found = " ".join(warnings(park))
    assert "'North', 'Kenya' are the sums" in found and "in thousands" in found and len(park.landscape.zones) == 5
