import pytest
from support.hares import TOML

import abm


@pytest.fixture
def hares_file(tmp_path):
    (tmp_path / "hares.toml").write_text(TOML, encoding="utf-8")
    return tmp_path / "hares.toml"


@pytest.fixture
def hares(hares_file):
    return abm.load(hares_file)


@pytest.fixture
def rhinosim(rhinosim):
    return lambda *words, **keys: rhinosim(*words, "--workers", 1, **keys)
