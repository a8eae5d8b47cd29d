import io

import pytest
from openpyxl import Workbook

from abm.inputs.tables import CensusSpec, SeriesSpec, read_census, read_series


def _workbook(sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def workbook():
    """Make a workbook from rows by sheet title."""
    return _workbook


@pytest.fixture
def saved(tmp_path):
    """Save text, bytes, a workbook or its rows by sheet title, and give the `resolve` that finds the file."""

    def save(content):
        content = _workbook(content) if isinstance(content, dict) else content
        if isinstance(content, Workbook):
            content.save(buffer := io.BytesIO())
            content = buffer.getvalue()
        (tmp_path / "données 1.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path.joinpath

    return save


@pytest.fixture
def census(saved):
    def read(content, species="rhino", **keys):
        return read_census(CensusSpec(file="données 1.csv", **keys), saved(content), species)

    return read


@pytest.fixture
def column(saved):
    def read(content, heading=None, *, name="series", **keys):
        return read_series(SeriesSpec(file="données 1.csv", column=heading, **keys), saved(content), name)

    return read
