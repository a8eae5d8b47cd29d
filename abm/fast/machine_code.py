"""The kernels as code that runs: general code at first, and specialised code for a job that is long enough to repay it.

Numba is loaded only to translate the kernels, once. LLVM does the rest.
"""

import ctypes
import hashlib
import os
import threading
from contextlib import suppress
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np

from abm.errors import ScenarioError
from abm.fast.compiler.cache import stored
from abm.fast.compiler.object_code import LoadedCode, code_path, object_code
from abm.fast.compiler.specialising import Tables, fixed_tables, replacements
from abm.fast.tables import layout

# Specialised code saves about a sixth of a run's time, and compiling it takes some seconds and more for each term.
_LEAST_SECONDS, _SECONDS_A_TERM = 20, 0.5
_MOST_TERMS, _MOST_STEPS = 150, 1500  # Beyond these, it takes too long to compile.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * 3)
_LOCK = threading.Lock()


def _path(tables: Tables) -> Path:
    return code_path(hashlib.sha256(b"|".join(table.tobytes() for table in tables.values())).hexdigest())


def _translate() -> bytes:
    from abm.fast.compiler.translation import bitcode_of
    from abm.fast.kernels.main_loop import advance_runs

    return bitcode_of(advance_runs)


def _compile(tables: Tables) -> bytes:
    module = llvm.parse_bitcode(stored(code_path("kernels", ".bc"), _translate))
    if tables:
        own = llvm.parse_assembly(replacements(module, tables))
        own.triple, own.data_layout = module.triple, module.data_layout
        module.link_in(own)
    return object_code(module)


class Kernels(LoadedCode):
    def __init__(self, code: bytes) -> None:
        super().__init__(code)
        self._entry, self._unused = _ENTRY(self.address), ctypes.create_string_buffer(8)

    def advance(self, first: int, runs: int = 1, stride: int = 0) -> None:
        """Advance the runs whose tables of addresses start at `first`, and lie `stride` bytes apart."""
        if status := self._entry(self._unused, self._unused, first, runs, stride):
            raise IndexError(f"out of bounds in the array '{list(layout.ARRAYS)[status - layout.OUT_OF_BOUNDS]}'")


_LOADED: dict[Path, Kernels] = {}


def code_for(tables: Tables) -> Kernels:
    """With no tables, the general code."""
    with _LOCK:
        if (path := _path(tables)) not in _LOADED:
            _LOADED[path] = Kernels(stored(path, lambda: _compile(tables)))
        return _LOADED[path]


def _seconds_needed(terms: int) -> float:
    if not (text := os.environ.get("RHINOSIM_COMPILE_AFTER")):
        return _LEAST_SECONDS + _SECONDS_A_TERM * terms
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise ScenarioError(f"RHINOSIM_COMPILE_AFTER is '{text}', and must be a number of seconds, 0 or more, or inf.")


class ScenarioCode:
    """The `kernels` for one process. Both kinds give the same numbers."""

    def __init__(self, arrays: Tables) -> None:
        self.kernels, self.is_special = code_for({}), False
        self._terms = int(arrays["run"]["continuous"][0])
        is_small = self._terms <= _MOST_TERMS and len(arrays["steps"]) <= _MOST_STEPS
        self._tables = fixed_tables(arrays) if is_small and not layout.CHECK_BOUNDS else None

    def specialise_if_repaid(self, seconds_left: float) -> None:
        """`seconds_left` is the work that this process still has to do. Code that is in the cache costs nothing."""
        if self._tables is None or self.is_special or (needed := _seconds_needed(self._terms)) == np.inf:
            return
        if seconds_left >= needed or _path(self._tables).exists():
            self.kernels, self.is_special = code_for(self._tables), True
