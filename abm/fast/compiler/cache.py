"""Compiled code, kept on disk under a name that changes with its source. Whatever is read from there is verified."""

import hashlib
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from abm.destinations import write_whole
from abm.fast.tables.layout import CHECK_BOUNDS

_COMPILED_IN = (
    "channels/channel",
    "formulas/expressions",
    "formulas/intervals",
    "replicate/starting_families",
    "replicate/unknown_ages",
    "scenario/seeds",
    "scenario/starting_values",
    "scenario/timeline",
    "structs",
)
"""The modules outside this package whose functions or constants the kernels use."""
MOST_BYTES, MOST_DAYS = 200_000_000, 60
_OURS = re.compile(r"rhinosim_(\w+_)?[0-9a-f]{16,}\b")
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


def _prune(folder: Path) -> None:
    """Remove our files that have not been used for long, and then the least lately used until the rest fit."""
    ours = [path for place in (folder, folder / "__pycache__") for path in place.glob("*") if _OURS.match(path.name)]
    size = 0
    for used, length, path in sorted(((one.stat().st_mtime, one.stat().st_size, one) for one in ours), reverse=True):
        if (size := size + length) > MOST_BYTES or used < time.time() - MOST_DAYS * 86_400:
            path.unlink()


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def stored(path: Path, make: Callable[[], bytes]) -> bytes:
    """What `make` returned before, if that is on the disk and undamaged; and otherwise what it returns now. A disk
    that is full or read-only costs only the time to compile again."""
    with suppress(OSError):
        kept = path.read_bytes()
        if _seal(path, content := kept[_DIGEST_SIZE:]) == kept[:_DIGEST_SIZE]:
            with suppress(OSError):
                path.touch()
            return content
    content = make()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, _seal(path, content) + content)
        _prune(path.parent)
    return content
