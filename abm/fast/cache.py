"""Compiled entry points, kept on disk under a name that changes with their code."""

import hashlib
import os
import sys
import tempfile
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba
import platformdirs

from abm.fast.numba_extensions import CHECK_BOUNDS, OPTIONS

_COMPILED_IN = (
    "channels/channel",
    "formulas/expressions",
    "formulas/intervals",
    "replicate/starting_families",
    "scenario/starting_values",
    "scenario/timeline",
)
"""The modules outside this package whose functions or constants the kernels use."""


@cache
def _package_digest() -> bytes:
    """Numba notices a change only in an entry point's own file, so the name carries the rest."""
    here = Path(__file__).parent
    files = [*sorted(here.glob("*.py")), *(here.parent / f"{name}.py" for name in _COMPILED_IN)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _store(name: str, source: str) -> Path | None:
    folder = Path(os.environ.get("RHINOSIM_CACHE") or platformdirs.user_cache_dir("rhinosim"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=folder, suffix=".part", delete=False, encoding="utf-8") as draft:
            draft.write(source)
        path = folder / f"{name}.py"
        # Numba's cache is stamped with the file's time, so an existing file stays as it is.
        Path(draft.name).unlink() if path.exists() else Path(draft.name).replace(path)
    except OSError:
        return None
    return path


@cache
def compiled(source: str) -> Callable[..., None]:
    """The function `advance`, of the types in `SIGNATURE`, of a module that holds no user's text."""
    name = "rhinosim_" + hashlib.sha256(_package_digest() + f"{CHECK_BOUNDS}{source}".encode()).hexdigest()[:20]
    path = _store(name, source)
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, str(path or name), "exec"), module.__dict__)
    try:
        return numba.njit(module.SIGNATURE, cache=path is not None, nogil=True, **OPTIONS)(module.advance)
    except (OSError, EOFError):  # A full disk or a damaged cache costs only the time to compile.
        return numba.njit(module.SIGNATURE, nogil=True, **OPTIONS)(module.advance)
