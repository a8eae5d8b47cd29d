"""Numbers in a table that are hard to believe, or that mean something other than a rule takes them for."""

import pytest
import xlwt
from support import rule, scenario

from abm.checks import warnings


def census(tmp_path, counts, methods=(), **keys):
    rows = [f"{2000 + n},{count},{methods[n] if methods else ''}" for n, count in enumerate(counts)]
    (tmp_path / "n.csv").write_text("\n".join(["Year,Count,How", *rows]))
    return warnings(
        scenario({"a": {"initial": 60, "census": {"file": str(tmp_path / "n.csv"), **keys}}}, start_year=2000, years=9)
    )


@pytest.mark.parametrize("code", ["9999", "999", "88888"])
def test_a_code_for_no_count_is_named(tmp_path, code):
    counts = [61, 58, code, 66, code, code, 70]
    (warning,) = census(tmp_path, counts)
    assert f'missing = ["{code}"]' in warning and not census(tmp_path, counts, missing=[code])


@pytest.mark.parametrize("stray", [0, 6, 6100])
def test_a_stray_count_is_named(tmp_path, stray):
    (warning,) = census(tmp_path, [610, 620, stray, 640, 630])
    assert f"count of {stray:,} in 2002" in warning


@pytest.mark.parametrize("counts", [[950, 999, 1040], [80, 99, 120], [3, 0, 2], [600, 40, 45, 60], [5, 50, 500]])
def test_believable_counts_are_not(tmp_path, counts):
    assert not census(tmp_path, counts)


@pytest.mark.parametrize("methods", [["aerial", "aerial", *["dung count"] * 4], ["A"] * 3 + ["B"] * 3])
def test_a_change_of_method_is_named(tmp_path, methods):
    (warning,) = census(tmp_path, [60] * 6, methods)
    assert f"under 'How' in {2000 + methods.count(methods[0])}" in warning
    assert not census(tmp_path, [60] * 6, methods, ignore=["How"])
    assert not census(tmp_path, [60] * 6, methods, where={"How": methods[-1]})


@pytest.mark.parametrize("heading", ["qx", "mortality"])
def test_chances_on_the_continuous_clock_are_named(tmp_path, heading):
    (tmp_path / "life.csv").write_text(f"x,lx,{heading}\n0,1,0.7\n1,0.3,0.4\n2,0.18,0.5\n3,0.09,0.8\n")

    def said(**keys):
        series = {"q": {"file": str(tmp_path / "life.csv"), "by": "age", "column": heading}}
        park = scenario({"a": {"initial": 9, "max_age": 4}}, rule("death", **{"rate": "q"} | keys), series=series)
        return 'clock = "yearly"' in " ".join(warnings(park))

    assert said() and not (said(clock="yearly") or said(clock="continuous") or said(rate="-log(1 - q)"))


@pytest.mark.parametrize("style", ["0%", "0.0%"])
def test_percentages_in_an_xls_file(tmp_path, style):
    book = xlwt.Workbook()
    sheet = book.add_sheet("fawns")
    sheet.write(0, 0, "Year")
    sheet.write(0, 1, "Fawns (%)")
    for row, value in enumerate([0.87, 1.32], 1):
        sheet.write(row, 0, 2017 + row)
        sheet.write(row, 1, value, xlwt.easyxf(num_format_str=style))
    book.save(tmp_path / "f.xls")
    park = scenario({"a": {"initial": 9}}, series={"fawns": str(tmp_path / "f.xls")})
    assert park.series["fawns"].values.tolist() == [0.87, 1.32]


def test_a_slip_in_the_last_count_and_a_partial_count_are_named(tmp_path):
    assert "count of 710 in 2003" in census(tmp_path, [67, 69, 70, 710])[0]
    assert "'partial count only'" in census(tmp_path, [62, 40, 66], ["", "partial count only", ""])[0]
    assert not census(tmp_path, [62, 64], ["Aerial", "aerial survey"])


def test_survival_is_no_rate_of_death(tmp_path):
    (tmp_path / "life.csv").write_text("age,lx\n0,1\n1,0.8\n5,0.7\n")
    series = {"lx": {"file": str(tmp_path / "life.csv"), "by": "age"}}
    park = scenario({"a": {"initial": 9}}, rule("death", rate="lx", clock="yearly"), series=series)
    assert any("one of survival" in one for one in warnings(park))
