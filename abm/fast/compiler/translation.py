"""Kernels: functions that Numba translates for LLVM, which then optimises them all together.

This uses Numba's internals, for which pyproject.toml bounds its version.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUContext
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, infer_global

from abm.fast.compiler.state_type import STATE
from abm.fast.tables.layout import State

OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_TYPES = {State: STATE, int: types.int64, float: types.float64, bool: types.boolean, np.uint64: types.uint64}
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Unlinked(JITCodeLibrary):
    """A kernel's code as Numba first writes it. Left alone, Numba would optimise and compile each kernel again as part
    of every caller, which takes twice as long."""

    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self._codegen._data_layout  # type: ignore[attr-defined]

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        """Callers come first, since the linker drops what nothing has asked for yet."""
        order: dict[Any, None] = {}

        def visit(library: Any) -> None:
            for callee in library._linking_libraries if isinstance(library, _Unlinked) else ():  # type: ignore[attr-defined]
                if callee not in order:
                    visit(callee)
            order[library] = None

        visit(self)
        return list(order)[::-1]


@cache
def _translated(function: Callable[..., Any], inline: bool) -> Any:
    arguments = tuple(_TYPES[one.annotation] for one in inspect.signature(function).parameters.values())
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, OPTIONS["error_model"], inline
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Unlinked(target.codegen(), function.__name__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


def _forwarder(callee: ir.Value, name: str) -> ir.Value:
    function = cgutils.get_or_insert_function(callee.module, callee.function_type, name)
    if function.is_declaration:
        function.linkage, builder = "weak", ir.IRBuilder(function.append_basic_block())
        builder.ret(builder.call(callee, function.args))
    return function


def kernel(function: _Function, inline: bool = False, by: str = "") -> _Function:
    """Let compiled code call a function. It is compiled when it is first needed, for the types in its annotations."""
    parameters = list(inspect.signature(function).parameters)

    class _Call(AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: object) -> Any:
            return _translated(function, inline).signature if len(given) == len(parameters) else None

    infer_global(function, types.Function(_Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: CPUContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        translated, linking = _translated(function, inline), context.active_code_library._linking_libraries
        callees = translated.library.with_callees()
        linking[:] = [*(library for library in linking if library not in callees), *callees]
        callee = context.declare_function(builder.module, translated.fndesc)
        if by:  # Numba puts two arguments of its own first.
            callee = _forwarder(callee, f"by.{by}.{parameters.index(by) + 2}.{callee.name}")
        status, result = context.call_conv.call_function(builder, callee, called.return_type, called.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            builder.ret(status.code)
        return result

    return function


def inlined(function: _Function) -> _Function:
    return kernel(function, inline=True)


def copied_by(parameter: str) -> Callable[[_Function], _Function]:
    """A kernel that `abm.fast.compiler.specialising` copies for each value of this parameter. Calls to it go through a
    function that only passes them on, until that module replaces it."""
    return lambda function: kernel(function, by=parameter)


@global_compiler_lock
def bitcode_of(function: Callable[..., Any]) -> bytes:
    """A function, under the name `entry`, with all the kernels that it calls."""
    translated = _translated(function, False)
    own, *callees = translated.library.with_callees()
    module = own._final_module.clone()
    for library in callees:
        module.link_in(library._get_module_for_linking(), preserve=True)
    module.get_function(translated.fndesc.mangled_name).name = "entry"
    return module.as_bitcode()
