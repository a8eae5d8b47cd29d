"""Seeded properties of the table reader: a sound table reads back, and any other gives a result or a clean error."""

import csv
import io
import random
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import pytest

from abm.errors import ScenarioError

HEADINGS = ["year", "date", "age", "count", "rhino", "min", "max", "species", "rate %", "", "Total", "2001", "é"]
CELLS = [
    *("1990", "1991", "1992", "2011-12", "1999/00", "01/02/2024", "31.12.1999", "0000-01-01", "May 2001", "1,984"),
    *("0", "5", "-3", "1,234", "1.234", "1 234,5", "440-460", "9-1", "5 ± 9", "12%", "1e308", "1e999", "1e-999", ".5"),
    *(
        "",
        "NA",
        "-",
        "inf",
        "nan",
        "<1",
        "10+",
        "Total",
        "rhino",
        "=A1",
        '"',
        "'",
        "\n",
        "٣",
        "²",
        "①",
        "1_0",
        "\x1b[2J",
    ),
    *("1e308 ± 1e308", "1e308-1.7e308", "9" * 59, "9" * 5000, "1" + ",1" * 29 + "x", "5.", "1.2.3", "٣,٥", "൧൯൯൦"),
]
TYPED = [0, 5, 1990, 1991, -1, 0.5, 1e308, True, None, datetime(2001, 5, 6), time(3), timedelta(2), "#DIV/0!", "=A1"]
KEYS = {
    "decimal": [".", ","],
    "separator": [",", ";", " "],
    "day_first": [True, False],
    "percent": [True, False],
    "missing": [["5"], ["1990", ""]],
    "where": [{"species": "rhino"}, {"": ""}],
    "encoding": ["utf-16", "cp1251", "utf-7", "idna", "", "\0"],
    "sheet": ["Data", ""],
}


@pytest.fixture
def outcomes(census, column):
    """Read a file in all three ways, check what comes back, and count the results."""

    def read(content, rng):
        keys = {key: rng.choice(values) for key, values in KEYS.items() if rng.random() < 0.06}
        named = {key: rng.choice(HEADINGS) for key in ("year", "count", "low", "high") if rng.random() < 0.06}
        results = 0
        for by in (None, "year", "age"):
            try:
                found = column(content, named.get("count"), by=by, **keys) if by else census(content, **keys, **named)
            except ScenarioError as error:
                assert "données 1.csv" in str(error) and str(error).isprintable(), content
                continue
            arrays = [found.index, found.values] if by else [found.years, found.low, found.counts, found.high]
            assert len(arrays[0]) and np.isfinite(arrays).all() and (np.diff(arrays[0]) >= 0).all(), content
            assert all(note.isprintable() for note in found.notes), content
            if not by:
                assert (np.diff([0 * found.low, *arrays[1:]], axis=0) >= 0).all(), content
                assert np.diff(found.years).all(), content
            results += 1
        return results

    return read


def jumble(rng, cells):
    headings = [rng.choice(HEADINGS[:3]), *rng.choices(HEADINGS, k=rng.randint(1, 3))]
    rows = [headings] + [[1990 + row, *rng.choices(range(9), k=len(headings) - 1)] for row in range(rng.randint(1, 4))]
    for _ in range(rng.randint(0, 4)):
        row = rng.choice(rows)
        place = rng.randrange(len(row) + 1)
        row[place : place + rng.randint(0, 2)] = rng.choices(cells, k=rng.choice([0, 1, 1, 1]))
    return rows


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        place = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.randbytes(rng.randint(0, 3)), bytes([rng.choice(b'",;\n\r\t 0.-e')])])
        data[place : place + rng.randint(0, 3)] = piece
    return bytes(data)


def as_text(rows, separator, **options):
    csv.writer(buffer := io.StringIO(), delimiter=separator, **options).writerows(rows)
    return buffer.getvalue()


def test_a_table_reads_back_in_any_mixture_of_forms(census):
    for seed in range(200):
        rng = random.Random(seed)
        years = sorted(rng.sample(range(1900, 2030), rng.randint(2, 12)))
        counts = {year: rng.randrange(10 ** rng.randint(1, 7)) for year in years}
        group, mark = rng.choice([("", "."), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")])
        digits, marks = rng.choice([0, 2]), str.maketrans({",": group, ".": mark})
        rows = [
            [year, f"{n:,.{digits}f}".translate(marks), rng.choice(["", "sèche; a, b"])] for year, n in counts.items()
        ]
        rows += rng.choices([[], ["", "", ""], [1899, "N/A", ""]], k=2)
        rng.shuffle(rows)
        rows = [["Census of 2020"], []] * rng.randint(0, 1) + [[rng.choice(["Year", " YEAR "]), "count", "note"], *rows]
        quoting, end = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), rng.choice(["\n", "\r\n", "\r"])
        text = as_text(rows, rng.choice(",;\t"), quoting=quoting, lineterminator=end)
        data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        try:
            found = census(data)
        except ScenarioError as error:
            assert "Set decimal" in str(error) and group in (",", ".") and not digits, text
            found = census(data, decimal=mark)
        assert dict(zip(found.years, found.counts, strict=True)) == counts, text


def test_jumbled_cells_give_a_result_or_a_clean_error(outcomes):
    results = []
    for rng in map(random.Random, range(250)):
        rows, separator = jumble(rng, CELLS), rng.choice(",;\t ")
        unquoted = "\n".join(separator.join(map(str, row)) for row in rows)
        results.append(outcomes(rng.choice([as_text(rows, separator), unquoted]), rng))
    assert min(results) == 0 < max(results)


def test_damaged_bytes_give_a_result_or_a_clean_error(outcomes):
    text = 'Rhinocéros\nyear,count,note\n1978,939,"a, b"\n1984,"1,080",\n1991-03-04,1100-1150,c\n'
    results = [
        outcomes(damage(text.encode(rng.choice(["utf-8", "utf-16", "cp1252"])), rng), rng)
        for rng in map(random.Random, range(150))
    ]
    assert min(results) == 0 < max(results)


def test_jumbled_and_damaged_workbooks_give_a_result_or_a_clean_error(outcomes, workbook):
    results = []
    for rng in map(random.Random, range(15)):
        workbook({"Data": jumble(rng, TYPED)}).save(sound := io.BytesIO())
        with zipfile.ZipFile(sound) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
            for name in source.namelist():
                part = source.read(name)
                target.writestr(name, damage(part, rng) if "sheet1" in name and rng.random() < 0.3 else part)
        results.append(outcomes(copy.getvalue(), rng))
    assert min(results) == 0 < max(results)
