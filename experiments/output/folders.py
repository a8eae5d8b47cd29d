"""Result folders: written whole or not at all, and never silently overwritten."""

import json
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from abm.errors import ScenarioError
from experiments.output.serialising import to_json

FORMAT = 1
SUMMARY = "summary.json"
_PAUSES = (0.05, 0.2, 1.0)


def check_free(folder: Path, overwrite: bool = False) -> None:
    """Refuse a destination that holds anything, unless it is a results folder and `overwrite` is set."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not _holds_results(folder):
        raise ScenarioError(f"{folder} exists and is not a results folder, so it is left alone. Choose another --out.")
    if not overwrite:
        raise ScenarioError(f"{folder} already holds results. Choose another --out, or add --overwrite.")


def _holds_results(folder: Path) -> bool:
    try:
        return "rhinosim" in json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def beside(folder: Path, suffix: str) -> Path:
    """A sibling of `folder`. It is on the same file system, so a rename between the two is atomic."""
    folder = folder.resolve()
    return folder.with_name(f"{folder.name}.{suffix}")


@contextmanager
def results_folder(folder: Path, summary: Mapping[str, object], overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft folder that holds `summary.json`; it becomes `folder` if the block ends without error."""
    check_free(folder, overwrite)
    folder = folder.resolve()
    draft, old = beside(folder, f"draft-{os.getpid()}"), beside(folder, f"old-{os.getpid()}")
    draft.mkdir(parents=True)
    try:
        stamped = {"format": FORMAT, **summary, "versions": versions()}
        (draft / SUMMARY).write_text(to_json(stamped), encoding="utf-8")
        yield draft
        check_free(folder, overwrite)
        try:
            if folder.exists():
                _rename(folder, old)
            _rename(draft, folder)
        except PermissionError:
            if old.exists():
                _rename(old, folder)
            raise ScenarioError(
                f"{folder} cannot be replaced, perhaps because a file in it is open. Close it, and repeat the command."
            ) from None
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _rename(old: Path, new: Path) -> None:
    """Windows refuses while any file inside is open, as a virus scanner has each new one for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            old.rename(new)
            return
        time.sleep(pause)
    old.rename(new)


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    import platform
    from importlib.metadata import version

    libraries = ("rhinosim", "numpy", "numba", "mesa", "scipy", "sympy")
    return {name: version(name) for name in libraries} | {"python": platform.python_version()}
