"""Names in other scripts are drawn in an installed font, or get one plain warning."""

from pathlib import Path

import matplotlib
import pytest
from support import HARES

from experiments.output import fonts

# Of Matplotlib's own fonts, only STIX has this letter.
STIX = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf"))


@pytest.mark.parametrize(("name", "font"), [("गैंडा 犀牛", "Noto Sans CJK and Noto Sans Devanagari"), ("の", "")])
def test_a_name_is_drawn_or_its_font_is_named(command, tmp_path, monkeypatch, recwarn, name, font):
    monkeypatch.setattr(fonts, "_installed", lambda: [STIX])
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)
    (tmp_path / "s.toml").write_text(f'{HARES}[options]\n"{name}" = {{ b = 0.5 }}\n', "utf-8")
    words = "--replicates", 2, "--years", 2, "--no-assumptions", "--out", tmp_path / "out"
    status, _, errors = command("compare", tmp_path / "s.toml", *words)
    assert status == 0 and not [one for one in recwarn if "lyph" in str(one.message)]
    for text in (errors, (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert text.count(f"Install {font}") == bool(font)
