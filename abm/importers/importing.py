"""Turning a file of another kind into a scenario: `import_model`."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from abm.destinations import drafting
from abm.errors import ScenarioError
from abm.importers.draft import Draft
from abm.inputs.files import decode, read_bytes
from abm.inputs.tables.workbooks import XLS_MARK, ZIP_MARK
from abm.loading import load
from abm.scenario.scenario import naming_errors

MAX_BYTES = 20_000_000
Source = str | os.PathLike[str]


class Imported(NamedTuple):
    """The path of the `scenario` that was written; what was `left_out` or is unconfirmed; and `notes` on the
    choices."""

    scenario: Path
    left_out: list[str]
    notes: list[str]


def _is_matrix(path: Path) -> bool:
    """A stage's name may have an equals sign, as in "age>=2"."""
    from abm.importers.matrix import read_matrix

    try:
        return len(read_matrix(path)[0]) > 1
    except ScenarioError:
        return False


def _draft(path: Path, out: Path, scenario: str | None, options: bool, fecundity: Source | None) -> Draft:
    data = read_bytes(path, MAX_BYTES)
    text = "" if data.startswith((ZIP_MARK, XLS_MARK)) else decode(data, path.name)[0]
    is_project, is_equations = text.lstrip().startswith("<"), re.search(r"^(?!\W*sep=)[^#\n]*=", text, re.MULTILINE)
    is_equations = None if is_equations and not is_project and _is_matrix(path) else is_equations
    if path.suffix.lower() == ".vpj":
        raise ScenarioError("this is a project of Vortex 9. Open it in Vortex 10, and save it as XML.")
    if (scenario or options) and not is_project:
        raise ScenarioError("only a Vortex project has scenarios to choose from.")
    if fecundity and (is_project or is_equations):
        raise ScenarioError("a matrix of fecundities goes only with a matrix of survival.")
    if is_project:
        from abm.importers.vortex.project import draft_of_project

        return draft_of_project(text, scenario, options, out.stem)
    if is_equations:
        from abm.importers.equations.counterpart import draft_of_equations

        return draft_of_equations(text, path.stem)
    from abm.importers.matrix import draft_of_matrix

    return draft_of_matrix(path, Path(fecundity) if fecundity else None)


def import_model(
    source: Source,
    out: Source,
    *,
    scenario: str | None = None,
    options: bool = False,
    fecundity: Source | None = None,
    force: bool = False,
    overwrite: bool = False,
) -> Imported:
    """Write the scenario file `out` from a file of equations, a projection matrix or a Vortex project.

    Of a project, `scenario` names one, and `options` brings in the others as its options. `force` goes on even if
    something that changes the model is left out. With `fecundity`, a second matrix, `source` holds only survival.
    """
    path, out = Path(source).expanduser(), Path(out).expanduser()
    out = out.resolve() if out.is_symlink() else out
    with naming_errors(str(source)):
        draft = _draft(path, out, scenario, options, fecundity)
        if draft.material and not force:
            listed = "".join(f"\n  {line}" for line in draft.material)
            raise ScenarioError(
                f"this cannot be carried over, and would change the model:{listed}\nTo go on, add --force."
            )
    files = {out.name: draft.text(), **{out.stem + end: text for end, text in draft.files.items()}}

    def replaceable() -> list[str]:
        found = [file for file in map(out.with_name, files) if file.exists()]
        for taken in found:
            if taken.is_dir() or taken.samefile(path):
                what = "a folder" if taken.is_dir() else "the file that is being imported"
                raise ScenarioError(f"{taken} already exists, and is {what}, so it is left alone. Choose another name.")
            if not overwrite:
                raise ScenarioError(
                    f"{taken} already exists, so it is left alone. Choose another name, or add --overwrite."
                )
        return [file.name for file in found]

    with drafting(out, out.parent, replaceable) as folder:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        try:
            load(trial := folder / out.name)
        except ScenarioError as error:
            cause = str(error).removeprefix(f"{trial}: ")
            raise ScenarioError(f"{source}: the scenario made from this would not be valid. {cause}") from None
    return Imported(out, draft.left_out, draft.notes + draft.hints)
