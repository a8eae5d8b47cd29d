from pathlib import Path

import pytest
from support import HARES

from abm.scenario.catalogue import bundled


@pytest.fixture
def hares(tmp_path):
    path = tmp_path / "hares.toml"
    path.write_text(HARES.replace("initial = 5", 'initial = "K / 2"'), encoding="utf-8")
    return path


@pytest.fixture
def edited(tmp_path):
    """A user's copy of a bundled scenario, with one piece of its text replaced."""

    def copy(name: str, old: str, new: str) -> Path:
        text = bundled()[name].read_text(encoding="utf-8")
        assert old in text
        path = tmp_path / f"my-{name}.toml"
        path.write_text(text.replace(old, new, 1), encoding="utf-8")
        return path

    return copy
