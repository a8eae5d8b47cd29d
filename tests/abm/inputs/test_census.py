"""A census gives the same counts however it was saved, or a message that names the cause."""

import csv
from datetime import datetime

import numpy as np
import pytest

from abm.errors import ScenarioError
from abm.inputs.tables import CensusSpec, read_census

COUNTS = {1978: 939, 1984: 1080, 1991: 1129}
CLEAN = "year,count\n1978,939\n1984,1080\n1991,1129\n"
ACCENTED = "Rhinocéros du parc\nannée;nombre\n1978;939\n1984;1080\n1991;1129\n"
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: ACCENTED.encode(name) for name in ("cp1252", "cp850", "mac_roman")},
    "cp1251": CLEAN.replace("year,count", "Год,Численность носорогов").encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "dos end mark": CLEAN + "\x1a",
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", "   ", " , ")},
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "case and spaces": CLEAN.replace("year,count", " YEAR\xa0, Count "),
    "no headings": CLEAN.partition("\n")[2],
    "titles and footnotes": f"Rhinos, 1978 to 1991\n\n{CLEAN}\nSource: park office\n",
    "comments": f"# year,count\n{CLEAN}# 1999,5\n",
    "units row": CLEAN.replace("count\n", "count\n(AD),(animals)\n"),
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "empty first column": "".join(f",{line},\n" for line in CLEAN.split()),
    "totals": CLEAN + "Total,3148\n",
    "unlabelled total": CLEAN + ",3148\n",
    "repeated headings and rows": CLEAN + CLEAN,
    "pages": "Rhinos\nyear,count\n1978,939\nRhinos\nyear,count\n1984,1080\n1991,1129\n",
    "newest first": "count,year\n1129,1991\n1080,1984\n939,1978\n",
    "comma thousands": 'year,count\n1978,939\n1984,"1,080"\n1991,"1,129"\n',
    **{f"thousands {mark!r}": f"year;n\n1978;939\n1984;1{mark}080\n1991;1{mark}129\n" for mark in ". '’\xa0\u202f"},
    "decimal commas": "year;count\n1978;939,0\n1984;1.080,0\n1991;1.129,0\n",
    "floats": "year,count\n1978.0,939.0\n1984.0,1.08E+03\n1991.0,1129.00\n",
    "guarded text": "year,count\n'1978,=\"939\"\n1984,'1080\n1991,1129\n",
    "footnote marks": "year,count\n1978*,939¹\n1984,c. 1080\n1991,~1129 [a]\n",
    "devanagari": "year,count\n१९७८,९३९\n1984,1080\n1991,1129\n",
    "seasons": "year,count\n1978/79,939\n1984-85,1080\n1991–1992,1129\n",
    "dates": "date,count\n1978-01-01,939\n01/01/1984,1080\n1 Jan 1991,1129\n",
    "R's row names": '"year","count"\n"1",1978,939\n"2",1984,1080\n"3",1991,1129\n',
    "pandas' index": ",year,count\n0,1978,939\n1,1984,1080\n2,1991,1129\n",
    "notes": 'year,count,note\n1978,939,"wet, late\nstart"\n1984,1080,\n1991,1129,5" of rain\n',
    "wide": "year,Tigers,Rhinos\n1978,40,939\n1984,52,1080\n1991,50,1129\n",
    "long": "species,year,n\nTiger,1978,40\nRhino,1978,939\nrhino,1984,1080\nRhinos,1991,1129\n",
    "xlsx": {"Sheet1": [["Census"], [], ["Year", "Count"], *COUNTS.items()]},
    "xlsx of text": {"Sheet1": [["Year", "Count"], ["1978", "939"], ["1984", "1,080"], ["1991", " 1129 "]]},
    "xlsx of dates": {"Sheet1": [["Date", "N"], *((datetime(year, 1, 1), n) for year, n in COUNTS.items())]},
    "xlsx with notes": {"About": [["Counted by block"]], "Data": [["Year", "Count"], *COUNTS.items()]},
    "xlsx by species": {"Tigers": [["Year", "N"], [1978, 40]], "Rhinos": [["Year", "N"], *COUNTS.items()]},
}


def by_year(found):
    return dict(zip(found.years.tolist(), found.counts.tolist(), strict=True))


@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_gives_the_same_counts(census, form):
    found = census(FORMS[form])
    assert list(by_year(found).items()) == list(COUNTS.items())
    assert found.low.tolist() == found.high.tolist() == list(COUNTS.values())


@pytest.mark.parametrize("unknown", ["", "NA", "n/a", "#N/A", "-", "—", "?", "NaN", "no census", "NA yet", "-999"])
def test_a_missing_count_is_unknown_and_zero_is_a_count(census, unknown):
    found = census(f"year,count\n2000,5\n2001,{unknown}\n2002,0\n", missing=["-999"])
    assert by_year(found) == {2000: 5, 2002: 0}
    assert "Skipped row 3, with no value" in found.notes


@pytest.mark.parametrize(
    "table",
    [
        *(f"year,count\n2000,{cell}" for cell in ("440-460", "440 – 460", "440 to 460", "450 ± 10", "450 (440-460)")),
        "year,min,max\n2000,440,460",
        "year,estimate,Lower 95% CI,Upper 95% CI\n2000,450,440,460",
    ],
)
def test_a_range_keeps_its_ends(census, table):
    found = census(table)
    assert (found.low[0], found.counts[0], found.high[0]) == (440, 450, 460)


def test_bounds_of_something_else_are_left_alone(census):
    found = census("year,rhino,tiger,deer,min,max\n2000,450,20,900,880,920")
    assert (found.low[0], found.high[0]) == (450, 450)


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        ("year;count\n2000;1.234", {"decimal": ","}, {2000: 1234}),
        ("year;count\n2000;1.234", {"decimal": "."}, {2000: 1.234}),
        ('year,count\n2000,"1,23,456"', {}, {2000: 123456}),
        ("date,count\n01/02/2024,5", {"day_first": True}, {2024 + 31 / 366: 5}),
        ("date,count\n01/02/2024,5", {"day_first": False}, {2024 + 1 / 366: 5}),
        ("date,count\n01/02/2023,5\n13/01/2024,6", {}, {2023 + 31 / 365: 5, 2024 + 12 / 366: 6}),
        ("month,count\n2011-11,5\n2011-12,6", {}, {2011 + 304 / 365: 5, 2011 + 334 / 365: 6}),
        ("site,year,n\nBardia,2000,67\nChitwan,2000,544", {"where": {"Site": "bardia"}}, {2000: 67}),
        ("year,count\n0,5\n75,6", {}, {0: 5, 75: 6}),
        ("year;count;area\n2000;1.080;4,5", {}, {2000: 1080}),
        ("step,a,b\n0,1,2\n1,3,4", {"year": "step", "count": "B"}, {0: 2, 1: 4}),
        ({"A": [["year", "n"], [2000, 1]], "B": [["year", "n"], [2000, 2]]}, {"sheet": "b"}, {2000: 2}),
        ("year,é,è\n2000,1,2".encode("cp850"), {"encoding": "cp850", "count": "è"}, {2000: 2}),
    ],
)
def test_the_column_or_a_key_settles_a_doubt(census, table, keys, expected):
    assert by_year(census(table, **keys)) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("year;count\n2000;1.234", r"row 2, column 'count': '1.234' could be 1.234 or 1234. Set decimal"),
        ("date,count\n01/02/2024,5", "row 2, column 'date'.*day_first"),
        ("date,count\n13/02/24,5", "row 2.*century"),
        ("date,count\n2023-02-30,5", "row 2.*real date"),
        ("date,count\n45292,5", "row 2.*not a year from 0 to 3000"),
        ("year,count\n1978,39,100\n1984,45,180", "row 2, column 'count': '39,100' runs past the headings"),
        ("year,count,area\n2000,950\n2001,1,200", "row 3, column 'count': '1,200' could be one number"),
        ("year,count,notes\n2000,1,100\n2001,1,200", "row 2, column 'count': '1,100' could be one number"),
        ("year,count\n2000,5\n2OO1,6", "row 3, column 'year': '2OO1' is not a year"),
        ("year,count\n2000,5\n,6\n2002,7", "row 3, column 'year'.*no year"),
        ("year,count\n2000,5\n2001,6\n,7", "row 4, column 'year'.*no year"),
        ("year,count\n98,5\n99,6\n00,7", "row 4, column 'year': '00' seems to lack its century"),
        ("year,count\n1998,5\n99,6", "row 3, column 'year': '99' seems to lack its century"),
        ("year;count;area\n2000;1.080;4.5", "row 2, column 'count': '1.080' could be"),
        ("year,rhino\n2000,5\n\nyear,tiger\n2001,6", "row 4.*starts a second table"),
        ("Rhinos\nyear,n\n2000,5\nTigers\nyear,n\n2001,6", "row 5.*starts a second table"),
        ("year,tiger,,year,rhino\n2000,5,,1990,7", "columns 1 and 4 hold different years"),
        ("year,count\n2000,5\n2001,many", "row 3, column 'count': 'many' is not a number"),
        ("year,count\n2000,5\n2001,inf", "row 3.*not a number"),
        ("year,count\n2000,1e999", "row 2.*not a finite number"),
        ("year,count\n2000,-999", "row 2.*negative"),
        ("year,count\n2000,12%", "row 2.*percentage"),
        ("year,count\n2000,>400", "row 2.*only a bound"),
        ("year,count\n2000,440-60", "row 2.*not a range in order"),
        ("year,count,min,max\n2000,5,6,7", "row 2.*does not fit the bounds"),
        ("year,count\n2000,5\n2000,6", "row 3.*another count, in row 2"),
        ("year,count (thousands)\n2000,5", "not in single animals"),
        ("year,wolves,moose\n2000,5,6", "Set count = .* 'wolves', 'moose'"),
        ("species,year,n\nwolf,2000,5\nmoose,2000,6", "no row has 'rhino'"),
        ('year,count,note\n2000,5,"open\n2001,6,x\n', "row 2: a quotation mark is left open"),
        ("year,2000,2001\ncount,5,6", "Give each year a row"),
        ("year,count\n", "no rows under the headings 'year', 'count'"),
        ("site,count\nEast,5", "found no column headed 'year'"),
        ("year,count\n2000,NA", "no row has both"),
        ({"A": [["year", "n"], [2000, 1]], "B": [["year", "n"], [2000, 2]]}, "sheets 'A', 'B' each hold a table"),
        ({"A": [["year", "n"], [2000, "=1+1"]]}, "sheet 'A', row 2, column 'n'.*formula with no saved result"),
        ({"A": [["year", "n"], [2000, datetime(2024, 4, 5)]]}, "row 2.*a date where a number belongs"),
        (b"\xd0\xcf\x11\xe0 old workbook", "no readable workbook"),
        (b"PK\x03\x04 cut short", "damaged or cut short"),
    ],
)
def test_a_doubt_or_a_slip_is_named(census, table, message):
    with pytest.raises(ScenarioError, match=f"données 1.csv.*{message}"):
        census(table)


def test_a_misspelt_column_gets_a_suggestion(census):
    with pytest.raises(ScenarioError, match="no column 'mose'. Did you mean 'moose'"):
        census("year,wolves,moose\n2000,5,6", count="mose")


def test_a_hidden_sheet_is_passed_over(census, workbook):
    book = workbook({"New": [["year", "n"], [2000, 2]], "Old": [["year", "n"], [2000, 1]]})
    book["Old"].sheet_state = "hidden"
    assert by_year(census(book)) == {2000: 2}


def test_notes_say_what_was_understood(census):
    assert census("Title\nYear;Rhinos\n1978;939\n1984;1.080\nTotal;2.019".encode("utf-16")).notes == (
        "données 1.csv: utf-16 text, separated by semicolons",
        "Headings in row 2; years from 'Year'",
        "Columns: count from 'Rhinos'. The unit is one animal",
        "Skipped row 5, of totals",
        "The decimal mark is ',', and '.' marks thousands",
        "Read 2 rows, from row 3 to row 4",
    )


@pytest.mark.parametrize(
    ("file", "species", "count", "place", "years"),
    [
        ("isle_royale_wolves_moose_1959_2019.csv", "wolf", None, 1, range(1959, 2020)),
        ("isle_royale_wolves_moose_1959_2019.csv", "predator", "wolves", 1, range(1959, 2020)),
        ("isle_royale_wolves_moose_1959_2019.csv", "prey", "moose", 2, range(1959, 2020)),
        ("yellowstone_grizzly_1959_1997.csv", "grizzly", None, 1, range(1959, 1998)),
    ],
)
def test_other_peoples_censuses_load_as_they_are(outside, file, species, count, place, years):
    folder = outside / "censuses"
    found = read_census(CensusSpec(file=file, count=count), folder.joinpath, species)
    rows = csv.reader((folder / file).read_text(encoding="utf-8-sig").splitlines())
    np.testing.assert_array_equal(found.years, years)
    np.testing.assert_array_equal(found.counts, [float(row[place]) for row in rows if row and row[0].isdigit()])


def test_a_true_crash_beside_a_three_digit_column_is_read(census):
    assert census("year,count,area\n2000,950,200\n2001,1,200").counts.tolist() == [950, 1]
    assert census("year,count,area\n2000,950\n2001,1,200", separator=",").counts.tolist() == [950, 1]
