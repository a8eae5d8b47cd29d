"""Making Python's garbage collector run less often."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS = 100_000


@contextmanager
def fewer_collections() -> Iterator[None]:
    """For work that makes many lasting objects, as imports and results do. By default they set off full collections,
    each of which looks over every loaded library, and takes a tenth of a second."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], _NEW_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*before)
