"""Removals, time series and life tables."""

import pytest

from abm.errors import ScenarioError


def test_removals_keep_repeated_years_and_leave_out_unknown_ones(column):
    found = column("Year,Poached,Moved\n2002,37,0\n2001,15,1\n2002,4,2\n2003,N/A,3\nTotal,56,6", "poached")
    assert found.index.tolist() == [2001, 2002, 2002]
    assert found.values.tolist() == [15, 37, 4]


def test_rows_under_a_merged_year_are_not_lost(column, workbook):
    book = workbook({"Removals": [["Year", "Poached"], [2001, 15], [None, 3], [2002, 37], [None, 4]]})
    for cells in ("A2:A3", "A4:A5"):
        book.active.merge_cells(cells)
    found = column(book)
    assert (found.index.tolist(), found.values.tolist()) == ([2001, 2001, 2002, 2002], [15, 3, 37, 4])


def test_a_years_total_is_not_counted_beside_its_parts(column):
    table = "year,site,poached\n2001,East,5\n2001,West,10\n2001,Total,15\n2002,Total,37"
    with pytest.raises(ScenarioError, match="row 4.*a total and other rows"):
        column(table)
    assert column(table, where={"site": "total"}).values.tolist() == [15, 37]
    assert column(table.replace("2001,Total", ",Total")).values.tolist() == [5, 10, 37]


def test_a_heading_that_mentions_years_is_not_the_years(column):
    found = column("Poached per year,Census year\n15,2001\n37,2002")
    assert (found.index.tolist(), found.values.tolist()) == ([2001, 2002], [15, 37])


def test_an_age_class_starts_at_its_first_age(column):
    found = column("Age (years);Mortality\n<1;0,11\n1-3;0,012\n4 to 7;0,022\n8+;0,029", by="age")
    assert found.index.tolist() == [0, 1, 4, 8]
    assert found.values.tolist() == [0.11, 0.012, 0.022, 0.029]


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("age,mortality\n0,0.25\n1,0.005", {}),
        ("age,mortality\n0,25%\n1,0.5 %", {}),
        ("age,mortality (%)\n0,25\n1,0.5", {}),
        ("age,mortality\n0,25\n1,0.5", {"percent": True}),
        ("age,mortality (%)\n0,0.25\n1,0.005", {"percent": False}),
    ],
)
def test_percentages_become_fractions(column, table, keys):
    assert column(table, by="age", **keys).values.tolist() == [0.25, 0.005]


def test_a_cell_shown_as_a_percentage_is_not_divided_again(column, workbook):
    book = workbook({"LifeHistory": [["age", "mortality (%)"], [0, 0.25]]})
    book.active["B2"].number_format = "0%"
    assert column(book, by="age").values.tolist() == [0.25]


@pytest.mark.parametrize(
    ("table", "heading", "message"),
    [
        ("age,mortality (%)\n0,0.25\n1,0.5", None, "row 3.*percentage or a fraction"),
        ("age,mortality\n0,25%\n1,5", None, "row 3.*percentage or a fraction"),
        ("age,males,females\n0,0.2,0.1", None, "to one of 'males', 'females'"),
        ("age,q\n0,\n1,N/A", None, "no column of numbers beside the ages"),
        ("age,q,q\n0,0.2,0.1", "q", "columns 2 and 3 are both headed 'q'"),
        ("age,q\n0,0.2", "age", "holds the ages"),
        ("age,q\n0,0.2\nadult,0.1", None, "row 3, column 'age': 'adult' is not an age"),
    ],
)
def test_a_doubt_is_named(column, table, heading, message):
    with pytest.raises(ScenarioError, match=message):
        column(table, heading, by="age")
