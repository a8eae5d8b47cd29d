"""The kernels, rewritten for one scenario's rules.

The general code reads the rules from tables. Here those become constants, and each continuous term and each formula
gets a copy of its kernel, so that LLVM can drop the branches and the look-ups. The arithmetic is untouched, so every
run gives the same numbers as before. The text for LLVM is made of numbers and of our own names.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from llvmlite.binding import ModuleRef, ValueRef
from numpy.typing import NDArray

from abm.fast.tables.layout import FIXED

Tables = Mapping[str, NDArray[Any]]
_INLINING = 1200  # The most that a formula may cost, in LLVM's units, to be copied into the term that reads it.


def fixed_tables(arrays: Tables) -> Tables:
    """The arrays that have fixed fields, with 0 in their other fields."""
    tables = {name: np.zeros(len(arrays[name]), arrays[name].dtype) for name in FIXED}
    for name, fields in FIXED.items():
        for field in fields:
            tables[name][field or ...] = arrays[name][field or ...]
    return tables


def _constant(name: str, table: NDArray[np.generic]) -> str:
    kind, content = f"[{table.nbytes} x i8]", "".join(f"\\{byte:02X}" for byte in table.tobytes())
    return f"""@{name} = private constant {kind} c"{content}", align 8
define i8* @fixed.{name}(i8* %state) alwaysinline {{ ret i8* bitcast ({kind}* @{name} to i8*) }}"""


def _switch(forwarder: ValueRef, callee: str, cases: Iterable[Iterable[int]]) -> str:
    """In place of a forwarder: where its index is n, it calls a kernel with each index of the nth case in turn."""
    place, cases = int(forwarder.name.split(".")[2]), list(cases)
    arguments = [f"{argument.type} %a{number}" for number, argument in enumerate(forwarder.arguments)]
    lines = [f'declare i32 @"{callee}"({", ".join(arguments)})']
    lines += [f'define i32 @"{forwarder.name}"({", ".join(arguments)}) "function-inline-threshold"="{_INLINING}" {{']
    lines += [f"switch i64 %a{place}, label %never [", *(f"i64 {n}, label %case{n}" for n in range(len(cases))), "]"]
    for number, indices in enumerate(cases):
        lines.append(f"case{number}:")
        for index in indices:
            given = [*arguments[:place], f"i64 {index}", *arguments[place + 1 :]]
            lines.append(f'call i32 @"{callee}"({", ".join(given)}) alwaysinline')
        lines.append("ret i32 0")
    return "\n".join([*lines, "never:", "unreachable", "}"])


def replacements(module: ModuleRef, tables: Tables) -> str:
    """LLVM's text for the functions that override a module's `fixed.ARRAY` and `by.PARAMETER.PLACE.KERNEL`."""
    forwarders = {one.name.split(".")[1]: one for one in module.functions if one.name.startswith("by.")}
    kernels = {parameter: one.name.split(".", 3)[3] for parameter, one in forwarders.items()}
    terms = ([term] for term in range(tables["run"]["continuous"][0]))
    steps = (range(one["steps_from"], one["steps_to"]) for one in tables["formulas"])
    parts = [
        _switch(forwarders["term"], kernels["term"], terms),
        _switch(forwarders["formula"], kernels["step"], steps),
    ]
    return "\n".join([*parts, *(_constant(name, table) for name, table in tables.items())])
