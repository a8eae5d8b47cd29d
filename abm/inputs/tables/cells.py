"""A cell of a table: what it holds and where it stands, so that any message can point at it."""

import json
import re
import unicodedata
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from abm.errors import ScenarioError

_MISSING = re.compile(
    r"(?:|-+|\.+|\?+|#?n[/.]?a\.?(?: yet)?|<na>|\\n|nan|null|n[/.]?d\.?|unknown|missing"
    r"|no (?:data|count|census|survey)|not (?:counted|surveyed|available|recorded|known))"
)
_PLAIN = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | {"’": "'", "\u200b": "", "\u200e": "", "\u200f": ""})


class Percentage(float):
    """A spreadsheet's number that is shown as a percentage: 0.12 for 12%."""


class Uncomputed(str):
    """A spreadsheet's formula that has no saved result. `address` is its cell, such as "B3"."""

    address: str


Value = str | float | datetime


class Cell(NamedTuple):
    value: Value
    source: str
    row: int
    heading: str

    def error(self, problem: str) -> ScenarioError:
        if isinstance(self.value, Uncomputed):
            return ScenarioError(
                f"{self.source}, row {self.row}, column '{self.heading}': cell {self.value.address} is a "
                "formula with no "
                "saved result. Open the file in a spreadsheet, recalculate it and save it again."
            )
        return ScenarioError(f"{self.source}, row {self.row}, column '{self.heading}': '{shown(self.value)}' {problem}")


def tidy(text: str) -> str:
    """Text with plain spaces, dashes and digits, and without the guards that keep a spreadsheet from converting it."""
    if not text.isascii():
        # A raised digit is a footnote's mark, which normalising would join to the number before it.
        text = re.sub(r"(?<=\d)[⁰¹²³⁴-⁹]+", "*", text)
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    text = " ".join(text.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip("'")


def shown(value: Value) -> str:
    """A cell as a message quotes it."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = "".join(letter if letter.isprintable() else "?" for letter in text[:61])
    return text if len(text) <= 60 else f"{text[:57]}..."


def in_full(heading: str) -> str:
    """A heading as a message quotes it, so that it can be pasted into a scenario."""
    return "".join(letter if letter.isprintable() else "?" for letter in heading[:300])


def words(value: Value) -> tuple[str, ...]:
    """A heading's words, whatever their case, accents and punctuation."""
    text = unicodedata.normalize("NFKD", shown(value) if isinstance(value, float) else str(value)[:300]).casefold()
    return tuple(re.findall(r"[^\W_]+|%", "".join(letter for letter in text if not unicodedata.combining(letter))))


def spelt_as(name: str, known: Collection[str]) -> str:
    """The one of these names that differs from it only in case, accents and punctuation; or else the name itself."""
    if name in known:
        return name
    own = words(name)
    alike = [other for other in known if words(other) == own]
    return alike[0] if len(alike) == 1 and own else name


def is_missing(value: Value) -> bool:
    return isinstance(value, str) and _MISSING.fullmatch(value.lower()) is not None


def listed(rows: list[int]) -> str:
    """Row numbers for a note."""
    more = f" and {len(rows) - 8} more" if len(rows) > 8 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}{more}"


def first_few(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def quoted(text: str) -> str:
    """A user's text as a scenario file would have it."""
    return json.dumps(in_full(text), ensure_ascii=False)
