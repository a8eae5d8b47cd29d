"""Tables as field people keep them."""

import io
from math import exp

import pytest
import xlsxwriter
from support import Runs, assert_mean, rule, scenario
from support.formats import TABLES, save_table

import abm
import experiments
from abm.errors import ScenarioError


def pairs(column):
    return list(zip(column.index.tolist(), column.values.tolist(), strict=True))


@pytest.mark.parametrize("kind", TABLES)
def test_one_census_in_every_format(tmp_path, kind):
    rows = [
        ["Spring counts", ""],
        ["Year", "Rhinos"],
        [2000, 450],
        [2004, "N/A"],
        [2008, "500-520"],
        ["2012-07-02", 1200],
    ]
    file = save_table(tmp_path / f"counts.{kind}", rows)
    census = scenario({"rhino": {"initial": 5, "census": str(file)}}).censuses["rhino"]
    assert census.years.tolist() == [2000, 2008, 2012.5] and census.counts.tolist() == [450, 510, 1200]


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_life_table_in_months(tmp_path, engine):
    (file := tmp_path / "life.csv").write_text("Age (months),hazard a year\n0,0.6\n6,0.2\n12,0.05\n")
    series = {"m": {"file": str(file), "by": "age"}}
    park = scenario({"a": {"initial": 1000, "initial_ages": [0, 0]}}, rule("death", rate="m"), years=10, series=series)
    assert park.series["m"].index.tolist() == [0, 0.5, 1]
    assert_mean(Runs(park, engine, 30).count(), 1000 * exp(-0.3 - 0.1 - 0.45))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("age_days,m\n0,1\n182.625,2\n730.5,3", {}),
        ("age,m\n<6 mo,1\n6-24 months,2\n2 yr+,3", {}),
        ("age,m\n0,1\n0.5,2\n2,3", {}),
        ("age,m\n0,1\n6,2\n24,3", {"age_unit": "months"}),
    ],
)
def test_ages_in_any_unit(column, text, keys):
    assert pairs(column(text, by="age", **keys)) == [(0, 1), (0.5, 2), (2, 3)]


def test_a_standard_error_in_brackets(census, column):
    found = census("Year,Nhat (SE),Transects\n2001,500 (45),30\n2002,520 (50),32")
    assert found.counts.tolist() == [500, 520] and found.high[0] == pytest.approx(500 + 1.96 * 45)
    assert census("Year,Count (calves)\n2001,500 (45)").high.tolist() == [500]
    life = "age,mortality,sample size\n0,0.20 (0.05),40\n1,0.04 (0.01),35"
    assert column(life, by="age").values.tolist() == [0.2, 0.04]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("year,n,Nhat\n2001,30,500", {}, "one of 'n', 'Nhat'"),
        ("year,n,Nhat (SE)\n2001,30,500 (4)", {}, "one of 'n', 'Nhat .SE.'"),
        ("year,count,transects\n2001,,30", {}, "'count': the column is empty"),
        ("year,rhinos,total\n2001,,30", {}, "'rhinos': the column is empty"),
        ("year,seen,rain\n2001,>400,30", {}, "one of 'seen', 'rain'"),
        ("year,transects\n2001,30", {}, "cannot tell which column"),
        (
            "Entity,Year,Indian rhino numbers (all),Javan rhino numbers (all)\nIndonesia,2001,,45\nNepal,2001,612,",
            {"species": "javan_rhino", "where": {"Entity": "Nepal"}},
            "'Javan rhino numbers .all.': the column is empty",
        ),
    ],
)
def test_no_other_column_stands_in_for_the_count(census, text, keys, message):
    with pytest.raises(ScenarioError, match=message):
        census(text, **keys)


@pytest.mark.parametrize("name", ["poached", "taken"])
def test_no_other_column_stands_in_for_a_series(column, name):
    with pytest.raises(ScenarioError, match="'poached': the column is empty"):
        column("site,year,poached,arrests\nA,2001,3,1\nB,2001,,7\nB,2002,,9", name=name, where={"site": "B"})


def test_a_long_heading_can_be_pasted_from_its_message(census):
    headings = [
        f"Animals counted in the {side} block as revised after the second survey" for side in ("north", "south")
    ]
    text = f"Year,{','.join(headings)}\n2010,361,4"
    with pytest.raises(ScenarioError) as refusal:
        census(text)
    assert census(text, count=str(refusal.value).split("'")[-2]).counts.tolist() == [4]


@pytest.mark.parametrize("keys", [{}, {"repeats": "sum"}, {"repeats": "count"}])
def test_a_log_has_one_row_for_each_animal(tmp_path, keys):
    (file := tmp_path / "log.csv").write_text(
        "date,sex,id,age\n2006-03-01,F,101,4\n2006-07-04,M,117,\n2007-01-05,M,120,9\n"
    )
    park = scenario({"a": {"initial": 5}}, start_year=2006, series={"poached": {"file": str(file), **keys}})
    assert pairs(park.series["poached"]) == [(2006, 2), (2007, 1)]


def test_a_log_is_not_guessed_at(column):
    with pytest.raises(ScenarioError, match="could count animals, or number the rows"):
        column("No.,year\n1,2006\n2,2006\n3,2007", repeats="sum")
    with pytest.raises(ScenarioError, match="row 3.*not a year or a date"):
        column("date,sex,id\n2006-03-01,F,101\nMarhc 2006,M,102")
    assert column("date,id,killed\n2006-03-01,7,2\n2006-05-01,8,3", repeats="sum").values.tolist() == [2, 3]


@pytest.mark.parametrize("kind", TABLES)
def test_a_label_written_once(tmp_path, kind):
    rows = [
        ["Site", "Year", "Count"],
        ["North", 2001, 10],
        ["", 2002, 11],
        ["", 2003, 12],
        ["South", 2001, 7],
        ["", 2002, 8],
    ]
    table = {"file": str(save_table(tmp_path / f"counts.{kind}", rows)), "where": {"Site": "North"}}
    assert scenario({"a": {"initial": 5, "census": table}}).censuses["a"].counts.tolist() == [10, 11, 12]


def test_merged_labels_and_flags(census, workbook):
    rows = [["Site", "Year", "n"], ["N", 2000, 1], ["N", 2001, 2], [None, 2002, 3], [None, 2003, 4]]
    (book := workbook({"Counts": rows})).active.merge_cells("A3:A4")
    assert census(book, where={"Site": "N"}).counts.tolist() == [1, 2, 3]
    flagged = census("year,n,kind\n2000,5,final\n2000,4,\n2001,7,final\n2001,6,", where={"kind": "final"})
    assert flagged.counts.tolist() == [5, 7] and "Skipped rows 3, 5, with nothing in 'kind'" in flagged.notes
    assert census("year,site,n\n2000,N,5\n,S,3\n2001,N,7\n,S,4", where={"site": "S"}).years.tolist() == [2000, 2001]


def test_thousands_with_no_quotes(census):
    assert census("year,count\n2000,950\n2001,1,200\n2002,1,200,300").counts.tolist() == [950, 1200, 1200300]
    assert census("year,count,by\n2001,1,200,air\n2002,1,050,air").counts.tolist() == [1200, 1050]


def test_a_formula_that_was_never_computed_is_named(census):
    def saved(**result):
        with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for place, row in enumerate([["year", "count", "effort"], [2000, 50, 3], [2001, None, 4]]):
                sheet.write_row(place, 0, row)
            sheet.write_formula("B3", "=B2*2", **result)
        return buffer.getvalue()

    with pytest.raises(ScenarioError, match="cell B3 is a formula with no saved result"):
        census(saved())
    assert census(saved(value=100)).counts.tolist() == [50, 100]


def test_a_stray_cell_far_away_is_refused_at_once(census, workbook):
    (book := workbook({"Counts": [["year", "n"], [2000, 5]]})).active["XFD1048576"] = 1
    with pytest.raises(ScenarioError, match="reach to cell XFD1048576"):
        census(book)


def test_a_windows_path_in_double_quotes(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        'format = 1\nname = "x"\nyears = 1\n[species.a]\ninitial = 1\ncensus = "data\\new.csv"'
    )
    with pytest.raises(ScenarioError, match='has a line break in it.*"data/new.csv"'):
        abm.load(path)


def test_a_report_says_what_was_read(tmp_path):
    file = save_table(tmp_path / "counts.ods", [["Year", "Hares"], [2000, 5], [2001, 6]])
    park = scenario({"hare": {"initial": 5, "census": str(file)}}, start_year=2000)
    experiments.simulate(park, replicates=2, workers=1).save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8").replace("&#39;", "'")
    assert all(words in page for words in ("counts.ods, sheet 'Sheet1'", "'Hares'", "row 2 to row 3", "one animal"))
