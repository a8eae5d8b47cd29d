"""Commas in a project's numbers, which may mark decimals or thousands, or part a function's arguments."""

import re

from abm.errors import ScenarioError

_BETWEEN_DIGITS = re.compile(r"(?<=\d),(?=\d)")
_THOUSANDS = re.compile(r"(?<![\w.,])[1-9]\d{0,2}(,\d{3})+(?![\d,])")
_LEAST_COMMAS = {"MIN": 1, "MAX": 1, "POW": 1, "MOD": 1, "UNIFORM": 1, "IF": 2}


def without_commas(text: str, european: bool | None) -> str:
    """With points for decimals, and semicolons between arguments. `european` is the project's IsSavedFormatEU."""
    if european or not _BETWEEN_DIGITS.search(text):
        return _BETWEEN_DIGITS.sub(".", text).replace(",", ";")
    needed = sum(_LEAST_COMMAS.get(name, 0) for name in re.findall(r"(\w+)\s*[(\[{]", text.upper()))
    if needed and ";" not in text:
        if text.count(",") == needed or not _THOUSANDS.search(text):
            return text.replace(",", ";")
    elif european is None and not _THOUSANDS.search(text):
        return without_commas(text, True)
    elif european is False and "," not in (plain := _THOUSANDS.sub(lambda found: found[0].replace(",", ""), text)):
        return plain
    raise ScenarioError(
        f"the comma in '{text[:80]}' could be read in two ways. Write decimals with a point, thousands with nothing, "
        "and a semicolon between arguments."
    )
