"""Results folders: written whole or not at all, with a record of which files are ours. No other is ever removed."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from abm.destinations import HIDDEN, claimed, drafting, files_in, is_on_its_own
from abm.errors import ScenarioError
from experiments.output.serialising import to_json

FORMAT = 1
SUMMARY = "summary.json"
RECORD = f"{HIDDEN}files.json"
_OF_THE_SYSTEM = (HIDDEN, "lost+found", ".DS_Store", "Thumbs.db", "desktop.ini")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read(path: Path) -> dict[str, object]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _ours(folder: Path) -> dict[str, bool]:
    """The files there that we wrote, and whether each is still as we left it."""
    if isinstance(digests := _read(folder / RECORD).get("files"), dict):
        present = digests.keys() & set(files_in(folder))
        return {name: _digest(folder / name) == digests[name] for name in sorted(present)} | {RECORD: True}
    if isinstance(made_with := (summary := _read(folder / SUMMARY)).get("versions"), dict) and "rhinosim" in made_with:
        from experiments.output.earlier_folders import files_of_earlier_release

        return files_of_earlier_release(folder, summary) | dict.fromkeys([RECORD] * (folder / RECORD).exists(), True)
    return {}


def _replaceable(folder: Path, overwrite: bool) -> list[str]:
    """Refuse a destination that holds anything, unless it is a results folder and `overwrite` is set."""
    if not folder.exists() or (folder.is_dir() and all(x.name.startswith(_OF_THE_SYSTEM) for x in folder.iterdir())):
        return [RECORD] * (folder / RECORD).exists()
    if not (ours := _ours(folder)):
        raise ScenarioError(f"{folder} exists and is not a results folder, so it is left alone. Choose another --out.")
    if not overwrite:
        raise ScenarioError(f"{folder} already holds results. Choose another --out, or add --overwrite.")
    if changed := [str(folder / name) for name, is_same in ours.items() if not is_same]:
        raise ScenarioError(
            f"{', '.join(changed)}: this has been changed since rhinosim wrote it, so it is left alone. Rename or "
            "delete it, or choose another --out."
        )
    return list(ours)


@contextmanager
def reserved(folder: Path | None, overwrite: bool) -> Iterator[None]:
    """Before long work: make sure that its results can be written, and keep other commands from the folder."""
    if folder is None:
        yield
        return
    with claimed(folder):
        _replaceable(folder, overwrite)
        yield


def checkpoints_of(folder: Path) -> Path:
    folder = folder.resolve()
    return folder / f"{HIDDEN}partial" if is_on_its_own(folder) else folder.with_name(f"{folder.name}.partial")


@contextmanager
def results_folder(folder: Path, summary: Mapping[str, object], overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft folder that holds `summary.json`. Its files go to `folder` if the block ends without error."""
    with drafting(folder, folder, lambda: _replaceable(folder, overwrite)) as draft:
        (draft / SUMMARY).write_text(to_json({"format": FORMAT, **summary, "versions": versions()}), encoding="utf-8")
        yield draft
        digests = {name: _digest(draft / name) for name in files_in(draft)}
        (draft / RECORD).write_text(to_json({"format": FORMAT, "files": digests}), encoding="utf-8")


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    import platform
    from importlib.metadata import version

    libraries = ("rhinosim", "numpy", "numba", "mesa", "scipy", "sympy")
    return {name: version(name) for name in libraries} | {"python": platform.python_version()}
