"""Which entries of a matrix are survival and which are young, and the signs that it is not what it seems."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from abm.errors import ScenarioError
from abm.importers.draft import Draft
from abm.importers.matrices.reading import Labelled, Matrix, only_number, read_matrix

ROUNDING = 1e-9
_APART = "To say otherwise, give survival as the file and fecundity as --fecundity."


def _in_life_order(matrix: Labelled, draft: Draft) -> Labelled:
    """Of two orders, that in which more stages lead to the next; or else whose first stage is sooner left."""
    if matrix.other_order is None:
        return matrix
    orders = matrix, matrix.in_order(matrix.other_order)
    chosen = max(orders, key=lambda one: (np.count_nonzero(one.entries.diagonal(-1)), -one.entries[0, 0]))
    draft.lacks(
        "The rows and the columns are in different orders. They are matched by name, and the stages are taken to "
        f"run {', '.join(chosen.stages[:12])}.",
        material=False,
    )
    return chosen


def _split(matrix: Labelled, draft: Draft) -> tuple[Matrix, Matrix]:
    stages, entries, young = matrix.stages, matrix.entries, np.zeros_like(matrix.entries)
    young[0] = entries[0]
    draft.notes.append(
        f"The first row is taken to be fecundity, so that no animal shrinks back into '{stages[0]}', and the others "
        f"to be survival. {_APART}"
    )
    if entries[0, 0]:
        stays = entries[:, 0].sum() <= 1 + ROUNDING and (len(stages) <= 2 or entries.diagonal()[1:-1].any())
        young[0, 0] *= not stays
        meaning = "the chance of staying in that stage" if stays else "fecundity"
        draft.notes.append(
            f"The entry {entries[0, 0]:g} from '{stages[0]}' to itself is ambiguous, and is taken to be {meaning}."
        )
    sexes = [re.search(r"(?<![a-z])(fe)?males?(?![a-z])", stage.lower()) for stage in stages]
    for row in range(1, len(stages)):
        others = entries[row] * (np.arange(len(stages)) != row)
        is_other_sex = sexes[0] and (own := sexes[row]) and own[1] != sexes[0][1]
        has_same_parents = others.any() and ((others > 0) == (young[0] > 0)).all()
        if has_same_parents and (is_other_sex or not others[:row].any()):
            young[row] = others
            draft.lacks(f"The row '{stages[row]}' looks like fecundity too, and is taken to be. {_APART}", False)
    return entries - young, young


def survival_and_young(path: Path, fecundity: Path | None, draft: Draft) -> tuple[list[str], Matrix, Matrix]:
    matrix = read_matrix(path)
    if fecundity is None:
        matrix = _in_life_order(matrix, draft)
        survival, young = _split(matrix, draft)
    else:
        other = read_matrix(fecundity)
        if sorted(other.stages) == sorted(matrix.stages):
            other = other.in_order(matrix.stages)
        elif len(other.stages) != len(matrix.stages) or not (only_number(other.stages) or only_number(matrix.stages)):
            raise ScenarioError(f"{fecundity.name} must have the same stages: {', '.join(matrix.stages)}.")
        survival, young = matrix.entries, other.entries
    if len(survival) > 2 and np.count_nonzero(survival.diagonal(1)) > np.count_nonzero(survival.diagonal(-1)):
        draft.lacks(
            "The matrix looks transposed: more of its stages lead to the one before than to the next. Each column "
            "must be the stage that animals leave, and each row the one that they enter.",
            material=False,
        )
    for stage, total in zip(matrix.stages, survival.sum(axis=0), strict=True):
        if total > 1 + ROUNDING:
            cure = "" if fecundity else " If some of it is young, give survival and --fecundity as two matrices."
            raise ScenarioError(
                f"the column '{stage}' has a survival of {total:.9g}, and that cannot be above 1. Check that rows are "
                f"the stages which animals enter.{cure}"
            )
    return matrix.stages, survival, young


def class_width(stages: list[str], survival: Matrix) -> float | None:
    """That of classes such as 0-4 and 5-9, if every survivor of the first moves on in one step."""
    spans = [re.search(r"(\d+(?:\.\d+)?)\s*(?:-|\N{EN DASH}|to)\s*\d", stage) for stage in stages[:-1]]
    starts = [float(span[1]) for span in spans if span]
    widths = {later - earlier for earlier, later in pairwise(starts)}
    return widths.pop() if all(spans) and len(widths) == 1 and not survival[0, 0] else None
