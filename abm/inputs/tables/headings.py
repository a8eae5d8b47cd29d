"""What a column's heading says that it holds."""

import re

from abm.inputs.tables.cells import words

COUNT = {"count", "counts", "n", "population", "pop", "abundance", "estimate", "number", "numbers", "total"}
COUNT |= {"nhat", "hat", "est", "abund"}
FILLERS = {"of", "no", "size", "estimated", "census", "animals", "individuals", "ci", "cl", "bound", "limit", "95", "%"}
VALUES = {"poached", "poaching", "killed", "removed", "removals", "moved", "deaths", "mortality", "survival", "rate"}
VALUES |= COUNT | {"hazard", "value", "qx"}
IDENTIFIERS = {"id", "tag", "ref", "reference", "serial", "record", "case", "notch", "microchip", "code", "studbook"}
OF_AN_ANIMAL = {"sex", "age", "weight", "mass", "length", "lat", "latitude", "lon", "long", "longitude"}
OF_AN_ANIMAL |= {"easting", "northing", "month", "day"}
_OF_THE_SURVEY = {
    "transect",
    "transects",
    "effort",
    "sample",
    "samples",
    "observers",
    "arrests",
    "patrols",
    "se",
    "sd",
    "cv",
}


def terms(heading: str, brackets: bool = True) -> set[str]:
    """A heading's words that carry meaning; without `brackets`, only those outside any."""
    return set(words(heading if brackets else re.sub(r"\(.*?\)|\[.*?\]", " ", heading))) - FILLERS


def spellings(name: str) -> set[tuple[str, ...]]:
    """A name's words, in the singular and the plural."""
    *first, last = words(name) or ("",)
    endings = (("", ""), ("", "s"), ("", "es"), ("s", ""), ("f", "ves"), ("ves", "f"), ("y", "ies"), ("ies", "y"))
    return {(*first, last.removesuffix(old) + new) for old, new in endings if last.endswith(old)}


def is_incidental(heading: str) -> bool:
    """Whether it names something that stands beside a count, such as an identifier or the survey's effort."""
    own = terms(heading, brackets=False)
    return bool(own & (IDENTIFIERS | OF_AN_ANIMAL | _OF_THE_SURVEY)) and not own & (VALUES - COUNT)
