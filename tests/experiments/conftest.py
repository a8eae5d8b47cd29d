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
    def run(*words, **keys):
        return rhinosim(*words, *(() if words[0] in ("list", "new", "check") else ("--workers", 1)), **keys)

    return run
