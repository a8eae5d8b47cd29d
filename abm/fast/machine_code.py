"""From the kernels to code that runs: general code at first, and code of its own for a scenario that is run a lot.

Numba is loaded only to translate the kernels, once. LLVM does the rest.
"""

import ctypes
import os
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from abm.errors import ScenarioError
from abm.fast.compiler.cache import path_for, stored
from abm.fast.compiler.specialising import fixed_tables, replacements
from abm.fast.tables import layout

_COMPILE_AFTER_SECONDS = 30
_MOST_TERMS, _MOST_STEPS = 150, 1500  # Beyond these, a scenario's specialised code takes too long to compile.
_UNRECORDED: dict[Path, float] = {}
_LOCK = threading.Lock()


@cache
def _processor() -> dict[str, Any]:
    """Numba's settings for another processor hold here too."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if name is None and features is None:
        with suppress(RuntimeError):  # LLVM cannot list them on every system.
            features = llvm.get_host_cpu_features().flatten()
    return {"cpu": name or llvm.get_host_cpu_name(), "features": features or ""}


def _machine() -> Any:
    processor, target = _processor(), llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(**processor, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)


def _path(tables: Mapping[str, Any], suffix: str) -> Path:
    contents = [table.tobytes().hex() for table in tables.values()]
    return path_for([llvmlite.__version__, llvm.get_process_triple(), _processor(), contents], suffix)


def _translate() -> bytes:
    from abm.fast.compiler.translation import bitcode_of
    from abm.fast.kernels.main_loop import advance_runs

    return bitcode_of(advance_runs)


def _compile(tables: Mapping[str, Any]) -> bytes:
    module, machine = llvm.parse_bitcode(stored(_path({}, ".bc"), _translate)), _machine()
    if tables:
        own = llvm.parse_assembly(replacements(module, tables))
        own.triple, own.data_layout = module.triple, module.data_layout
        module.link_in(own)
    for function in module.functions:
        if not function.is_declaration and function.name != "entry":
            function.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_interleaving = False  # Most loops are short.
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


class _Loaded:
    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        kind = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * 3)
        self._entry, self._unused = kind(self._engine.get_function_address("entry")), ctypes.create_string_buffer(8)

    def __call__(self, first: int, runs: int, stride: int) -> None:
        """Advance the runs whose tables of addresses start at `first`, and lie `stride` bytes apart."""
        if status := self._entry(self._unused, self._unused, first, runs, stride):
            raise IndexError(f"out of bounds in the array '{list(layout.ARRAYS)[status - layout.OUT_OF_BOUNDS]}'")


_LOADED: dict[Path, _Loaded] = {}


def code_for(tables: Mapping[str, Any]) -> _Loaded:
    """With no tables, the general code."""
    with _LOCK:
        if (path := _path(tables, ".o")) not in _LOADED:
            _LOADED[path] = _Loaded(stored(path, lambda: _compile(tables)))
        return _LOADED[path]


def _patience() -> float:
    text = os.environ.get("RHINOSIM_COMPILE_AFTER") or _COMPILE_AFTER_SECONDS
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise ScenarioError(f"RHINOSIM_COMPILE_AFTER is '{text}', and must be a number of seconds, 0 or more, or inf.")


class ScenarioCode:
    """Advances runs of one process. The seconds that the general code spends on it are added up on the disk, a byte for
    each, so that those of other workers and of earlier commands count too."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._tables, self._code, self.is_special = fixed_tables(arrays), code_for({}), False
        self._tally = _path(self._tables, ".seconds")
        self._is_small = arrays["run"]["continuous"][0] <= _MOST_TERMS and len(arrays["steps"]) <= _MOST_STEPS

    def __call__(self, first: int, runs: int, stride: int) -> None:
        began = perf_counter()
        self._code(first, runs, stride)
        if not self.is_special:
            spent = _UNRECORDED.get(self._tally, 0.0) + perf_counter() - began
            _UNRECORDED[self._tally] = spent % 1
            if spent >= 1:
                with suppress(OSError), self._tally.open("ab") as file:
                    file.write(b"." * int(spent))

    def specialise_if_worthwhile(self) -> None:
        if self._is_small and not self.is_special and not layout.CHECK_BOUNDS:
            seconds = 0
            with suppress(OSError):
                seconds = self._tally.stat().st_size
            if seconds >= _patience():
                self._code, self.is_special = code_for(self._tables), True
