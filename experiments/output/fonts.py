"""Letters that Matplotlib's own font lacks. Other fonts are set on a figure's texts, and not in the user's settings."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_CJK = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL")


@cache
def _installed() -> list[str]:
    """Looked for afresh, since Matplotlib's own list does not learn of a font that is installed later."""
    return sorted(font_manager.findSystemFonts(), key=lambda path: ("Regular" not in path, "Sans" not in path, path))


@cache
def _family_with(letter: str) -> str | None:
    for path in _installed():
        with suppress(OSError, RuntimeError):
            if (font := FT2Font(path)).get_char_index(ord(letter)) and "last resort" not in font.family_name.lower():
                if all(known.fname != path for known in font_manager.fontManager.ttflist):
                    font_manager.fontManager.addfont(path)
                return font.family_name
    return None


def _draw(canvas: FigureCanvasAgg) -> set[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph|Matplotlib currently does not support")
        canvas.draw()
    missing = set()
    for one in caught:
        if code := re.match(r"Glyph (\d+)", str(one.message)):
            missing.add(chr(int(code[1])))
        elif "does not support" not in str(one.message):
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    return missing


def draw(canvas: FigureCanvasAgg) -> set[str]:
    """Draw a figure, in further fonts if it needs them. Returns the letters that no installed font has."""
    missing = _draw(canvas)
    if families := sorted(set(filter(None, map(_family_with, missing)))):
        for text in canvas.figure.findobj(Text):
            text.set_fontfamily([*text.get_fontfamily(), *families])
        return _draw(canvas)
    return missing


def font_warning(letters: Iterable[str]) -> str:
    scripts = {unicodedata.name(letter, "Symbols").split()[0] for letter in letters}
    fonts = sorted({f"Noto Sans {'CJK' if script in _CJK else script.title()}" for script in scripts})
    return (
        "no installed font has the letters of some names, so the figures show boxes in their place. Install "
        f"{' and '.join(fonts)}, and repeat the command."
    )
