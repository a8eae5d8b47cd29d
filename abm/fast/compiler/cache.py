"""Compiled code, kept on disk under a name that changes with its source."""

import hashlib
import os
import sys
import tempfile
import types
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from abm.fast.tables.layout import CHECK_BOUNDS

_COMPILED_IN = (
    "channels/channel",
    "formulas/expressions",
    "formulas/intervals",
    "replicate/starting_families",
    "scenario/starting_values",
    "scenario/timeline",
)
"""The modules outside this package whose functions or constants the kernels use."""
_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def _package_digest() -> bytes:
    here = Path(__file__).parents[1]
    files = [*sorted(here.rglob("*.py")), *(here.parent / f"{name}.py" for name in _COMPILED_IN)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def path_for(identity: object, suffix: str) -> Path:
    digest = hashlib.sha256(_package_digest() + f"{CHECK_BOUNDS}{identity}".encode()).hexdigest()[:20]
    return Path(
        os.environ.get("RHINOSIM_CACHE") or platformdirs.user_cache_dir("rhinosim"), f"rhinosim_{digest}{suffix}"
    )


def _write(path: Path, content: bytes) -> None:
    """No reader sees half of it. A disk that is full or read-only costs only the time to compile again."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            Path(folder, "draft").write_bytes(content)
            Path(folder, "draft").replace(path)


def stored(path: Path, make: Callable[[], bytes]) -> bytes:
    """What `make` returned before, if that is on the disk and undamaged; and otherwise what it returns now."""
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST_SIZE:]).digest() == content[:_DIGEST_SIZE]:
            return content[_DIGEST_SIZE:]
    content = make()
    _write(path, hashlib.sha256(content).digest() + content)
    return content


@cache
def compiled(source: str) -> Callable[..., None]:
    """The function `advance`, of the types in `SIGNATURE`, of a module that holds no user's text."""
    import numba

    from abm.fast.compiler.translation import OPTIONS

    path = path_for(source, ".py")
    with suppress(OSError):
        if not path.exists():  # Numba's cache is stamped with the file's time, so an existing file stays as it is.
            _write(path, source.encode())
    module = sys.modules[path.stem] = types.ModuleType(path.stem)
    exec(compile(source, str(path), "exec"), module.__dict__)
    try:
        return numba.njit(module.SIGNATURE, cache=path.exists(), nogil=True, **OPTIONS)(module.advance)
    except (OSError, EOFError):  # A full disk or a damaged cache costs only the time to compile.
        return numba.njit(module.SIGNATURE, nogil=True, **OPTIONS)(module.advance)
