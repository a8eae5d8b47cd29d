"""A stage or age matrix as a scenario: survival and growth are one draw among fates, and fecundities are counts."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from abm.channels.compartments import FEMALE, MALE, STATUSES
from abm.errors import ScenarioError
from abm.importers.draft import COMMENT, Draft, identifier
from abm.inputs.tables.cells import Value, shown
from abm.inputs.tables.numbers import readings
from abm.inputs.tables.sheets import read_sheets
from abm.inputs.tables.spec import FileSpec

Matrix = NDArray[np.float64]
_FOUNDERS, _YEARS, _MOST_ANIMALS, _MOST_STAGES, _MOST_RULES, _ROUNDING = 10_000, 50, 1e6, 150, 500, 1e-9
_LONGEST_NAME = 42  # Two of them make the name of a parameter.


def _entry(value: Value, mark: str, where: str) -> float:
    if value in ("", "-"):
        return 0.0
    found = (
        {mark: value} if isinstance(value, float | int) else readings(value.lower()) if isinstance(value, str) else {}
    )
    if not found or not 0 <= (number := float(found.get(mark, next(iter(found.values()))))) < math.inf:
        raise ScenarioError(f"{where}: '{shown(value)}' is not a number of 0 or more.")
    return number


def read_matrix(path: Path) -> tuple[list[str], Matrix]:
    """Its stages as they are named, and its entries as [to, from]. An empty cell is 0."""
    sheets = [sheet for sheet in read_sheets(path, FileSpec(file=path.name)) if sheet.rows]
    if len(sheets) != 1:
        raise ScenarioError(f"{path.name} must hold one table, and it has {len(sheets)}.")
    rows = list(sheets[0].rows.values())
    while len(rows) > 2 and sum(x != "" for x in rows[0]) == 1 < len(rows) - 2:  # A title.
        rows = rows[1:]
    margin = min(next(place for place, x in enumerate(row) if x != "") for row in rows)
    head, *body = (row[margin:] for row in rows)
    stages, columns = [shown(row[0]) for row in body], [shown(x) for x in head if x != ""][-len(body) :]
    by_case = {name.casefold(): name for name in stages}
    columns = [name if name in stages else by_case.get(name.casefold(), name) for name in columns]
    if not 0 < len(stages) <= _MOST_STAGES or len(set(stages)) < len(stages) or sorted(stages) != sorted(columns):
        raise ScenarioError(
            "this is no file of equations or Vortex project, and no matrix either: a matrix has the same stages, each "
            f"once, in its first row and its first column. The rows are {', '.join(stages[:8]) or 'missing'}, and the "
            f"headings {', '.join(shown(x) for x in head[:9] if x != '')}."
        )
    if long := [name for name, row in zip(stages, body, strict=True) if any(x != "" for x in row[len(stages) + 1 :])]:
        raise ScenarioError(f"the row '{long[0]}' has more entries than there are stages.")
    if sheets[0].separator and (short := [x for x, row in zip(stages, body, strict=True) if len(row) <= len(stages)]):
        raise ScenarioError(f"the row '{short[0]}' has fewer entries than there are stages.")
    texts = [readings(x.lower()) for row in body for x in row[1:] if isinstance(x, str)]
    mark = (
        ","
        if any(set(one) == {","} for one in texts)
        or (sheets[0].separator == ";" and not any(set(one) == {"."} for one in texts))
        else "."
    )
    matrix = np.zeros((len(stages),) * 2)
    for name, row in zip(stages, body, strict=True):
        for column, value in zip(columns, row[1:], strict=False):
            matrix[columns.index(name), columns.index(column)] = _entry(value, mark, f"row '{name}', column '{column}'")
    return columns, matrix


def _split(stages: list[str], matrix: Matrix, notes: list[str]) -> tuple[Matrix, Matrix]:
    """Survival and fecundity."""
    young = np.zeros_like(matrix)
    young[0] = matrix[0]
    notes.append(
        f"The first row is taken to be fecundity, so that no animal shrinks back into "
        f"'{stages[0]}', and every other row to "
        "be survival. To say otherwise, give survival as the file and fecundity as --fecundity."
    )
    if matrix[0, 0]:
        stays = matrix[:, 0].sum() <= 1 + _ROUNDING and (len(stages) <= 2 or matrix.diagonal()[1:-1].any())
        young[0, 0] *= not stays
        meaning = "the chance of staying in that stage" if stays else "fecundity"
        notes.append(
            f"The entry {matrix[0, 0]:g} from '{stages[0]}' to itself is ambiguous, and is taken to be {meaning}."
        )
    return matrix - young, young


def _names(stages: list[str]) -> list[str]:
    names = [identifier(stage, "stage")[:_LONGEST_NAME].rstrip("_") for stage in stages]
    taken = [*names, FEMALE, MALE, "park", *STATUSES]
    return [name if taken.count(name) == 1 else f"{name}_{place}" for place, name in enumerate(names, 1)]


def draft_of_matrix(path: Path, fecundity: Path | None) -> Draft:
    stages, matrix = read_matrix(path)
    notes = [
        "Imported from a projection matrix, with a step of one year. Each year an animal stays, "
        "moves to another stage or "
        "dies, in one draw. The young are a Poisson number. Sexes are not told apart, and there is no crowding."
    ]
    if fecundity:
        theirs, young = read_matrix(fecundity)
        if theirs != stages:
            raise ScenarioError(f"{fecundity.name} must have the same stages, in the same order: {', '.join(stages)}.")
        survival = matrix
    else:
        survival, young = _split(stages, matrix, notes)
    for stage, total in zip(stages, survival.sum(axis=0), strict=True):
        if total > 1 + _ROUNDING:
            raise ScenarioError(
                f"the column '{stage}' has a survival of {total:.6g}, and that cannot be above 1. "
                f"Check that rows are the "
                "stages which animals enter. If some of it is young, give survival and --fecundity as two matrices."
            )
    names, parameters, rules = _names(stages), dict[str, object](), list[dict[str, object]]()

    def parameter(name: str, value: float, about: str) -> str:
        parameters[name] = {"value": float(value), "about": about, "source": path.name}
        return name

    for source, name in enumerate(names):
        own, fates = {"species": "animal", "stage": name, "clock": "yearly"}, []
        for target in np.flatnonzero(survival[:, source]):
            about = f"The chance of going from '{stages[source]}' to '{stages[target]}'"
            fates.append(parameter(f"{name}_to_{names[target]}", survival[target, source], about))
            rules += [{"kind": "maturation", **own, "to": names[target], "rate": fates[-1]}] * int(target != source)
        dying = " - ".join(["1", *fates])
        rules.append(
            {"kind": "death", **own, "rate": f"max(0, {dying})" if survival[:, source].sum() > 1 - _ROUNDING else dying}
        )
        for target in np.flatnonzero(young[:, source]):
            about = f"Young in '{stages[target]}' a year, for each animal in '{stages[source]}'"
            rate = f"{parameter(f'{names[target]}_from_{name}', young[target, source], about)} * animal.{name}"
            rules.append(
                {
                    "kind": "event",
                    "clock": "yearly",
                    "rate": rate,
                    "poisson": True,
                    "change": {f"animal.{names[target]}": 1},
                }
            )
    if len(rules) > _MOST_RULES:
        raise ScenarioError(f"the matrix needs {len(rules):,} rules, and a scenario has at most {_MOST_RULES}.")
    values, vectors = np.linalg.eig(survival + young)
    growth, shares = values.real.max(), np.abs(vectors[:, values.real.argmax()])
    years = max(1, min(_YEARS, int(math.log(_MOST_ANIMALS / _FOUNDERS) / math.log(max(growth, 1.01)))))
    notes.append(
        f"A matrix gives no start and no horizon. It starts with {_FOUNDERS:,} animals in the "
        f"stable distribution, for {years} years."
    )
    parameters = {"founders": {"value": _FOUNDERS, "about": "Animals at the start"}} | parameters
    listed = [{"name": name, "share": round(float(x), 9)} for name, x in zip(names, shares / shares.sum(), strict=True)]
    species = {
        "animal": {
            COMMENT: "For your own counts, write initial = { STAGE = 10, ... }, and remove the shares.",
            "initial": "founders",
            "stages": listed,
        }
    }
    tables = {"format": 1, "name": path.stem[:200], "years": years, "parameters": parameters}
    return Draft(tables | {"species": species, "rules": rules}, notes)
