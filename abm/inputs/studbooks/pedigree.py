"""The animals as a pedigree that could be true: no parent is of the wrong sex, too young, or its own ancestor."""

from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from abm.inputs.studbooks.columns import Columns
from abm.inputs.studbooks.dates import SOME_TIME, Date
from abm.inputs.studbooks.parents import SEX_OF
from abm.inputs.tables.cells import first_few, listed, quoted, shown

_LONGEST_IN_EGG = 1.5  # Years.


class Entry(NamedTuple):
    """An unknown sex, parent or zone is empty. `died` is when it died or left, and None for those in the herd."""

    id: str
    row: int
    sex: str = ""
    born: Date | None = None
    died: Date | None = SOME_TIME
    dam: str = ""
    sire: str = ""
    zone: str = ""


def pedigree_of(columns: Columns, entries: dict[str, Entry]) -> list[Entry]:
    """Parents come before their young. A link that cannot be true is a fault, and is cut."""
    _add_unlisted_parents(columns, entries)
    _check_parents(columns, entries)
    while True:
        try:
            parents = {one.id: filter(None, (one.dam, one.sire)) for one in entries.values()}
            return [entries[name] for name in TopologicalSorter(parents).static_order()]
        except CycleError as error:
            loop = error.args[1][:-1]
            rows = sorted(entries[name].row for name in loop)
            columns.row_fault(
                rows[0],
                f"the parents in {listed(rows)} make a loop, in which '{loop[0]}' is its own ancestor. Correct a dam "
                f"or sire among {first_few(loop)}.",
            )
            for one in map(entries.__getitem__, loop):
                entries[one.id] = one._replace(
                    dam=one.dam * (one.dam not in loop), sire=one.sire * (one.sire not in loop)
                )


def _add_unlisted_parents(columns: Columns, entries: dict[str, Entry]) -> None:
    dams, sires = ({getattr(one, role) for one in entries.values()} - entries.keys() - {""} for role in SEX_OF)
    if codes := sorted(dams & sires):
        columns.warnings.append(
            f"names {first_few(list(map(shown, codes)))} both as a dam and as a sire, and has no row for it. It is "
            f"taken to mean an unknown parent. To accept that, set missing = [{quoted(codes[0])}]."
        )
        for name, one in entries.items():
            entries[name] = one._replace(dam=one.dam * (one.dam not in codes), sire=one.sire * (one.sire not in codes))
    unlisted = {
        name: one.row for one in entries.values() for name in (one.dam, one.sire) if name and name not in entries
    }
    entries |= {name: Entry(name, row) for name, row in unlisted.items()}
    if unlisted:
        columns.warnings.append(
            f"names {first_few(list(map(shown, unlisted)))} as a parent, first in row {min(unlisted.values())}, but "
            "has no row for it. Each is taken as one dead founder, so its young are siblings. If one is misspelt, "
            f"correct it. If it is a code for an unknown parent, list it, as in missing = [{quoted(min(unlisted))}]."
        )


def _check_parents(columns: Columns, entries: dict[str, Entry]) -> None:
    """A parent of unknown sex takes the sex of its role."""
    hatched = []
    for name in list(entries):
        for role, sex in SEX_OF.items():
            if not (parent := entries.get(getattr(one := entries[name], role))):
                continue
            gap = one.born.earliest - parent.died.latest if one.born and role == "dam" and parent.died else 0
            if parent.id == name:
                fault = "is the animal itself"
            elif parent.sex not in ("", sex):
                fault = f"is {parent.sex}"
            elif one.born and parent.born and parent.born.earliest >= one.born.latest:
                fault = "was not born before it"
            elif gap > _LONGEST_IN_EGG:
                fault = "left or died before it was born"
            else:
                hatched += [name] * (gap > 0)
                entries[parent.id] = parent._replace(sex=sex)
                continue
            columns.row_fault(one.row, f"the {role} of '{name}' is '{parent.id}' (row {parent.row}), which {fault}.")
            entries[name] = one._replace(dam="") if role == "dam" else one._replace(sire="")
    if hatched:
        columns.warnings.append(
            f"has {first_few(hatched)} born after their dam had died or left. That is taken as true, as it can be of "
            "eggs. In a mammal, one of the dates is wrong."
        )
