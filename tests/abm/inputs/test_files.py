"""Opening files, and the limits on their size."""

import io
import os
import subprocess
import sys
import zipfile

import pytest

from abm.errors import ScenarioError
from abm.inputs.files import MAX_BYTES, decode, read_text
from abm.inputs.tables.sheets import MAX_CELLS, MAX_ROWS
from abm.inputs.tables.workbooks import MAX_UNPACKED_BYTES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_loses_its_mark_and_its_carriage_returns(encoding):
    assert decode('name = "Réserve"\r\nyears = 5\r'.encode(encoding), "a")[0] == 'name = "Réserve"\nyears = 5\n'


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a\n\xff", "utf-8", "line 2: this is not utf-8 text"),
        (b"a", "klingon", "no known encoding"),
        (b"a", "rot13", "no known encoding"),
        (b"\x89PNG\r\n\x1a\n\0abcdefgh", None, "not a text file"),
    ],
)
def test_what_is_not_text_is_refused(data, encoding, message):
    with pytest.raises(ScenarioError, match=message):
        decode(data, "a", encoding)


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent", "no such file"), (".", "a folder"), ("empty", "is empty"), ("a\0b", "cannot be opened")],
)
def test_what_is_not_a_file_is_refused(tmp_path, name, message):
    (tmp_path / "empty").touch()
    with pytest.raises(ScenarioError, match=message):
        read_text(tmp_path / name)


def test_a_file_over_the_limit_is_refused(tmp_path):
    (path := tmp_path / "large.csv").touch()
    os.truncate(path, MAX_BYTES + 1)
    with pytest.raises(ScenarioError, match="over the limit of 20 MB"):
        read_text(path)


@pytest.mark.parametrize(("rows", "columns"), [(MAX_ROWS + 1, 2), (2000, MAX_CELLS // 2000 + 1), (1, MAX_CELLS + 1)])
def test_a_table_over_the_limit_is_refused(census, rows, columns):
    with pytest.raises(ScenarioError, match="over the limit of 100,000 rows or 2,000,000 cells"):
        census("year,count\n" + ("2000,5" + "," * (columns - 2) + "\n") * rows)


def test_a_workbook_is_measured_before_it_is_unpacked(census):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MAX_UNPACKED_BYTES + 1))
    with pytest.raises(ScenarioError, match="unpacks to over the limit of 100 MB"):
        census(buffer.getvalue())


def test_plain_files_need_no_heavy_library(tmp_path):
    (tmp_path / "n.csv").write_text("year,count\n2000,5\n")
    (tmp_path / "m.asc").write_text("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1000\n1 1\n")
    script = """
import sys
from pathlib import Path
from abm.landscape import LandscapeSpec, build_landscape
from abm.inputs.tables import CensusSpec, read_census
read_census(CensusSpec(file="n.csv"), Path(sys.argv[1]).joinpath, "rhino")
build_landscape(LandscapeSpec(habitat="m.asc"), Path(sys.argv[1]).joinpath)
heavy = {"rasterio", "python_calamine", "pyogrio", "shapely", "pandas", "scipy", "charset_normalizer"}
print(sorted(heavy & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).strip() == "[]"
