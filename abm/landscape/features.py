"""Choosing a file's features by their fields, and noticing a field which says that some should not count."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError, suggest
from abm.inputs.tables.cells import first_few, quoted, shown, words

Fields = Mapping[str, Sequence[object]]
"""Each field's entry for each feature."""
_NOT_NOW = re.compile(
    r"\b(?:extinct|extirpated|absent|proposed|planned|potential|possibly|uncertain|vagrant|degazetted|removed|"
    r"dismantled|deleted|excluded|excised|inactive|unsuitable|unoccupied|no[nt] habitat|"
    r"extint[oa]|propuest[oa]|eteinte?|proposee?)\b"
)
_NOT_UNLESS_A_NAME = re.compile(
    r"\b(?:former(?:ly)?|historic(?:al)?|lost|past|old|future|abandoned|cleared|water|lake|urban|settlement|cropland)\b"
)
_OF_STATUS = {"presence", "origin", "seasonal", "status", "statut", "estado", "gridcode", "dn", "habitat", "occupied"}


def _text(entry: object) -> str:
    if entry is None or entry != entry:
        return ""
    return f"{entry:.15g}" if isinstance(entry, float | np.floating) else str(entry)


def _key(entry: object) -> str:
    return " ".join(_text(entry).casefold().split())


def chosen(name: str, fields: Fields, count: int, where: Mapping[str, object]) -> NDArray[np.bool_]:
    kept, by_case = np.ones(count, bool), {field.casefold(): field for field in fields}
    for field, wanted in where.items():
        if (entries := fields.get(field, fields.get(by_case.get(field.casefold(), "")))) is None:
            raise ScenarioError(f"{name}: where: there is no field '{field}'. {suggest(field, fields)}")
        keys = set(map(_key, wanted if isinstance(wanted, list) else [wanted]))
        if not (kept := kept & [_key(entry) in keys for entry in entries]).any():
            held = first_few(list(dict.fromkeys(shown(_text(entry)) for entry in entries)))
            raise ScenarioError(f"{name}: where: no feature is left with that {field}. The file has {held}.")
    return kept


def doubts(name: str, fields: Fields) -> Iterator[str]:
    """At most one warning, which names every field that sets some features apart by their status."""
    found = {}
    for field, entries in fields.items():
        distinct = list(dict.fromkeys(map(_text, entries)))
        marks = [_NOT_NOW] + [_NOT_UNLESS_A_NAME] * ("name" not in field.lower())
        apart = [x for x in distinct if len(x) <= 60 and any(one.search(" ".join(words(x))) for one in marks)]
        if len(distinct) > 1 and (0 < len(apart) < len(distinct) or _OF_STATUS.intersection(words(field))):
            found[field] = [entry for entry in distinct if entry not in apart] + apart
    if found:
        field, (entry, *_) = next(iter(found.items()))
        said = "; ".join(
            f"'{shown(field)}' has {first_few(list(map(shown, own)))}" for field, own in list(found.items())[:4]
        )
        yield (
            f"all the features of {name} are used, though they differ: {said}. To choose among them, write the file as "
            f"{{ file = {quoted(name)}, where = {{ {quoted(field)} = [{quoted(entry)}] }} }}. To keep them all, give "
            "it where = {}."
        )
