"""The animals' sexes and parents. Each can show what the other's column means."""

import re
from collections import Counter

from abm.inputs.studbooks.columns import Columns, is_unknown, text_of
from abm.inputs.studbooks.dates import Date
from abm.inputs.tables.cells import Cell, first_few, quoted, shown, words

SEX_OF = {"dam": "female", "sire": "male"}
_FEMALE = "f female cow ♀ doe ewe hind mare hen sow heifer femelle hembra femea w weiblich betina koei"
_MALE = "m male bull ♂ buck ram stag stallion cock boar macho mannlich jantan bul"
_SEXES = dict.fromkeys(_FEMALE.split(), "female") | dict.fromkeys(_MALE.split(), "male")
_IN_A_ZOO = {"0.1": "female", "0.1.0": "female", "1.0.0": "male", "0.0.1": ""}
_HINTS = {
    "dam": {"dam", "mother", "mum", "mom", "mat", "maternal", "mere", "madre", "mae", "ma", "mutter", "moeder", "ibu"},
    "sire": {"sire", "father", "dad", "pat", "paternal", "pere", "padre", "pai", "pa", "vater", "vader", "ayah"},
}
_OTHER_KIN = re.compile(
    r"mate\b|partner|spouse|pair|twin|sib|brother|sister|offspring|calf|young|foster|surrogate|grand|social|\bwith\b"
)
_NO_PARENT = re.compile(
    r"(?:unk|unkn|unknown|unidentified|unrecorded|unmarked|untagged|wild|not known|founder|various|several|multiple)"
    r"(?:[ -]\D*)?|mult\d*|-\d+|0+|9{3,}"
)
_CONSISTENT = 0.9


class Names:
    """Which animal a parent's cell names."""

    def __init__(self, columns: Columns) -> None:
        self.places = {name: place for place, name in enumerate(columns.ids)}
        self._by_words = {words(name): name for name in self.places}
        self._by_number = {int(name): name for name in self.places if name.isdecimal()}

    def of(self, cell: Cell) -> str:
        """Empty if it is unknown. It may be one that has no row."""
        if (name := text_of(cell.value)) in self.places:
            return name
        if is_unknown(name) or _NO_PARENT.fullmatch(name.lower()) or self.is_one_of_several(cell):
            return ""
        if number := re.fullmatch(r"(\d+)(?:\.0+)?", name):
            return self._by_number.get(int(number[1]), number[1])
        return self._by_words.get(words(name), name)

    def is_one_of_several(self, cell: Cell) -> bool:
        parts = re.split(r"\s+or\s+|\s*[/,;|]\s*", name := text_of(cell.value))
        is_listed = len(parts) > 1 and all(part.rstrip("?") in self.places for part in parts)
        return name not in self.places and (is_listed or bool(re.fullmatch(r"(?i)mult\d+", name)))

    def in_column(self, cells: list[Cell]) -> list[tuple[int, int]]:
        """The places of the animals that name a listed one, each with that one's."""
        return [(own, self.places[name]) for own, name in enumerate(map(self.of, cells)) if name in self.places]


def _code(cell: Cell) -> str:
    text = text_of(cell.value).lower()
    return "" if is_unknown(text) else text if text[:1].isdecimal() else " ".join(words(text)) or text


def _hint(heading: str) -> str | None:
    own = set(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))
    return next((role for role, hints in _HINTS.items() if own & hints), None)


def _holds_elders(columns: Columns, names: Names, cells: list[Cell], births: list[Date | None]) -> bool:
    """Whether a column holds the IDs of other animals, and those were born earlier."""
    pairs, named = names.in_column(cells), [name for name in map(names.of, cells) if name]
    is_hinted = _hint(cells[0].heading) or "parent" in cells[0].heading.lower()
    if (
        not pairs
        or _OTHER_KIN.search(" ".join(words(cells[0].heading)))
        or (2 * len(pairs) < len(named) and not is_hinted)
    ):
        return False
    dated = [(young, elder) for own, other in pairs if (young := births[own]) and (elder := births[other])]
    wrong = sum(own == other for own, other in pairs) + sum(elder.earliest >= young.middle for young, elder in dated)
    is_numbers = all(name.isdecimal() for name in named)  # A column of small counts also holds IDs, by chance.
    return wrong <= (1 - _CONSISTENT) * len(pairs) and bool(is_hinted or not is_numbers or len(set(named)) > 3)


def read_sexes_and_parents(columns: Columns, births: list[Date | None]) -> tuple[list[str], dict[str, list[str]]]:
    """Each animal's sex, and its dam and sire. What is unknown is empty."""
    names = Names(columns)
    if "sex" not in columns.read:
        for heading, cells in columns.unused.items():
            codes = [code for code in map(_code, cells) if code]
            if {_SEXES.get(code) for code in codes} == {"female", "male"}:
                columns.read["sex"] = columns.take(heading, "sex")
                break
    elders = {title: own for title, own in columns.unused.items() if _holds_elders(columns, names, own, births)}
    hinted = {role: cells for title, cells in elders.items() if (role := _hint(title))}
    sexes = _sexes(columns, names, hinted | {role: columns[role] for role in SEX_OF if role in columns.read})
    parents = {role: list(map(names.of, columns[role])) for role in SEX_OF}
    for heading in elders:
        _read_further_parents(columns, names, heading, sexes, parents)
    for cells in (columns[role] for role in SEX_OF):
        if several := [cell for cell in cells if names.is_one_of_several(cell)]:
            columns.warnings.append(
                f"has {first_few(list(dict.fromkeys(shown(cell.value) for cell in several)))} under "
                f"'{cells[0].heading}', which stands for one of several possible parents. It is taken as unknown, so "
                "some kinships may be too low. List it under `missing` to accept that."
            )
    return sexes, parents


def _read_further_parents(
    columns: Columns, names: Names, heading: str, sexes: list[str], parents: dict[str, list[str]]
) -> None:
    """A column of elders' IDs is one of parents, and their sex says which."""
    cells = columns.unused[heading]
    seen = Counter(sexes[other] for _, other in names.in_column(cells) if sexes[other])
    by_sex = [role for role, sex in SEX_OF.items() if seen and seen[sex] >= _CONSISTENT * seen.total()]
    role = by_sex[0] if by_sex else None if seen else _hint(heading)
    if role and role not in columns.read:
        columns.read[role] = columns.take(heading, role)
        parents[role] = list(map(names.of, cells))
        if not _hint(heading) and "parent" not in heading.lower():
            columns.warnings.append(
                f"has older {SEX_OF[role]}s' IDs under '{heading}', and they are taken as the {role}s. If that is "
                f"right, set columns = {{ {role} = {quoted(heading)} }}. If not, set ignore = [{quoted(heading)}]."
            )
    elif not role and "parent" in heading.lower() and columns.read.keys().isdisjoint(SEX_OF) and seen:
        for own, other in names.in_column(columns.take(heading, "dam or the sire")):
            if role := next((role for role, sex in SEX_OF.items() if sexes[other] == sex), None):
                parents[role][own] = columns.ids[other]
            else:
                columns.fault(cells[own], "is a parent of unknown sex. Give its sex.")
    elif (named := list(map(names.of, cells))) != parents.get(role or "") and (role or not "".join(named).isdecimal()):
        cure = f"set columns = {{ {role} = {quoted(heading)} }}" if role else "name it as `dam` or `sire` in `columns`"
        columns.warnings.append(
            f"has other animals' IDs under '{heading}', which is not read. If they are parents, {cure}. If not, set "
            f"ignore = [{quoted(heading)}]."
        )


def _sexes(columns: Columns, names: Names, parents: dict[str, list[Cell]]) -> list[str]:
    """Programs number the sexes differently, so a code means what the dams or the sires that have it are."""
    codes = list(map(_code, columns["sex"]))
    meanings = {"": ""} | _SEXES | _IN_A_ZOO | ({"1.0": "male"} if "0.1" in codes else {})
    meanings |= {_code(Cell(code, "", 0, "")): sex * (sex != "unknown") for code, sex in columns.spec.sexes.items()}
    strange, inferred = set(codes) - meanings.keys(), dict[str, str]()
    for role, cells in parents.items():
        own = Counter(codes[other] for other in {other for _, other in names.in_column(cells)} if codes[other])
        if own and (code := own.most_common(1)[0][0]) in strange and 2 * own[code] > own.total():
            inferred[code] = "" if code in inferred else SEX_OF[role]
    inferred = {code: sex for code, sex in inferred.items() if sex}
    shown_sexes = {(meanings | inferred).get(code) for code in codes}
    rest = strange - inferred.keys()
    if (
        inferred
        and len(rest) == 1
        and {"female", "male"} <= shown_sexes
        and (spare := min(rest)).lstrip("-").isdecimal()
    ):
        inferred[spare] = ""
    if inferred:
        said = ", ".join(f"'{code}' is {sex or 'unknown'}" for code, sex in sorted(inferred.items()))
        columns.notes.append(f"To judge by the dams and sires, of the sexes {said}")
    meanings |= inferred
    for cell, code in zip(columns["sex"], codes, strict=True):
        if code not in meanings:
            cure = f'Write F or M, or say what it means, as in sexes = {{ {quoted(text_of(cell.value))} = "female" }}.'
            columns.fault(cell, f"is not a sex. {cure}", can_be_unknown=codes.count(code) <= max(1, len(codes) / 20))
    return [meanings.get(code, "") for code in codes]
