"""Which code this is. Two copies with one version number may differ, so it is known by its source."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import abm


@cache
def code_identity() -> str:
    """The version, and a digest of all the source that a replicate's numbers depend on."""
    files = [path for part in (Path(abm.__file__).parent, Path(__file__).parent) for path in part.rglob("*.py")]
    digests = sorted(hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest() for path in files)
    return f"{version('rhinosim')}+{hashlib.sha256(b''.join(digests)).hexdigest()[:12]}"
