"""Compiled code, kept on disk under a name that changes with its source."""

import hashlib
import os
import tempfile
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
    "scenario/seeds",
    "scenario/starting_values",
    "scenario/timeline",
    "structs",
)
"""The modules outside this package whose functions or constants the kernels use."""
_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def source_digest() -> str:
    here = Path(__file__).parents[1]
    files = [*sorted(here.rglob("*.py")), *(here.parent / f"{name}.py" for name in _COMPILED_IN)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def path_for(identity: object, suffix: str) -> Path:
    digest = hashlib.sha256(f"{source_digest()}{CHECK_BOUNDS}{identity}".encode()).hexdigest()[:20]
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
