"""The only use of Numba's internals, for which pyproject.toml bounds its version.

Numba passes each array as seven words and counts references to it, which costs more than an event does. So compiled
functions take one `State`: a pointer to a table of the arrays' addresses. `s.counts[i]` then reads as it would in
Python, but with no negative indices and no check of bounds. With RHINOSIM_CHECK_BOUNDS=1 every index is checked.

Kernels are linked and optimised together, once. The file also adds a few processor instructions that Numba lacks.
"""

import inspect
import os
from collections.abc import Callable
from functools import cache
from operator import getitem, setitem
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import intrinsic, models, register_model

from abm.fast.layout import ARRAYS, State

CHECK_BOUNDS = os.environ.get("RHINOSIM_CHECK_BOUNDS") == "1"
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_WORD = ir.IntType(64)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _StateType(types.Type):
    def __init__(self) -> None:
        super().__init__("rhinosim.State")


class _Array(types.Type):
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"rhinosim.Array({item})")


register_model(_StateType)(models.OpaqueModel)
register_model(_Array)(models.OpaqueModel)
_STATE = _StateType()


def address_table(arrays: dict[str, Any]) -> Any:
    """The address and length of each array. The caller keeps the table and the arrays alive."""
    for name, dtype in ARRAYS.items():
        if arrays[name].dtype != dtype or not arrays[name].flags.c_contiguous:
            raise TypeError(f"the array '{name}' must be contiguous, and of type {np.dtype(dtype)}")
    return np.array([(arrays[name].ctypes.data, arrays[name].size) for name in ARRAYS], dtype=np.int64)


@intrinsic
def state_at(typing: Any, address: Any) -> Any:
    return _STATE(types.int64), lambda context, builder, _, values: builder.inttoptr(values[0], cgutils.voidptr_t)


def _word(builder: Any, entry: Any, index: int) -> Any:
    word = builder.load(builder.gep(builder.bitcast(entry, _WORD.as_pointer()), [_WORD(index)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _STATE

    def generic_resolve(self, state: Any, name: str) -> Any:  # type: ignore[override]
        item = numba.from_dtype(np.dtype(ARRAYS[name]))
        return item if name == "run" else _Array(item)


@lower_getattr_generic(_StateType)
def _attribute(context: Any, builder: Any, kind: Any, state: Any, name: str) -> Any:
    entry = builder.gep(state, [_WORD(16 * list(ARRAYS).index(name))])
    if name == "run":
        return builder.inttoptr(_word(builder, entry, 0), context.get_value_type(numba.from_dtype(ARRAYS[name])))
    return entry


@infer_global(getitem)
class _Get(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], _Array) and isinstance(arguments[1], types.Integer):
            return signature(arguments[0].item, arguments[0], types.int64)
        return None


@infer_global(setitem)
class _Set(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], _Array) and isinstance(arguments[1], types.Integer):
            return signature(types.none, arguments[0], types.int64, arguments[0].item)
        return None


def _item_pointer(context: Any, builder: Any, array: _Array, entry: Any, index: Any) -> Any:
    if CHECK_BOUNDS:
        with builder.if_then(builder.icmp_unsigned(">=", index, _word(builder, entry, 1)), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, (f"out of bounds in {builder.function.name}",))
    start = builder.inttoptr(_word(builder, entry, 0), context.get_data_type(array.item).as_pointer())
    return builder.gep(start, [index], inbounds=True)


@lower_builtin(getitem, _Array, types.Integer)
def _get(context: Any, builder: Any, called: Any, values: Any) -> Any:
    return context.unpack_value(builder, called.return_type, _item_pointer(context, builder, called.args[0], *values))


@lower_builtin(setitem, _Array, types.Integer, types.Any)
def _set(context: Any, builder: Any, called: Any, values: Any) -> Any:
    context.pack_value(builder, called.args[2], values[2], _item_pointer(context, builder, called.args[0], *values[:2]))
    return context.get_dummy_value()


class _Unlinked(JITCodeLibrary):
    """A kernel's code as Numba first writes it. Left alone, Numba would optimise and compile each kernel again as part
    of every caller, which takes twice as long."""

    def _optimize_functions(self, module: Any) -> None:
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


def kernel(function: _Function, inline: bool = False) -> _Function:
    """Let compiled code call a function. It is compiled when it is first needed, for the types in its annotations."""
    named = {State: _STATE, int: types.int64, float: types.float64, bool: types.boolean, np.uint64: types.uint64}
    arguments = tuple(named[parameter.annotation] for parameter in inspect.signature(function).parameters.values())

    @cache
    def compiled() -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, OPTIONS["error_model"], inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unlinked(target.codegen(), function.__name__)
        return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)

    class _Call(AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            return compiled().signature if len(given) == len(arguments) else None

    infer_global(function, types.Function(_Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, called: Any, values: Any) -> Any:
        linking = context.active_code_library._linking_libraries
        callees = compiled().library.with_callees()
        linking[:] = [*(library for library in linking if library not in callees), *callees]
        return context.call_internal(builder, compiled().fndesc, called, values)

    return function


def inlined(function: _Function) -> _Function:
    return kernel(function, inline=True)


@intrinsic
def _fill(typing: Any, array: Any, byte: Any) -> Any:
    """Set every byte of an array: to 0, or to 255 for integers of -1."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        size = builder.mul(
            _word(builder, values[0], 1), _WORD(context.get_abi_sizeof(context.get_data_type(array.item)))
        )
        start = builder.inttoptr(_word(builder, values[0], 0), cgutils.voidptr_t)
        cgutils.memset(builder, start, size, builder.trunc(values[1], ir.IntType(8)))
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


@intrinsic
def _as_number(typing: Any, word: Any) -> Any:
    return types.float64(types.uint64), lambda _, builder, __, values: builder.bitcast(values[0], ir.DoubleType())


@intrinsic
def _as_word(typing: Any, number: Any) -> Any:
    return types.uint64(types.float64), lambda _, builder, __, values: builder.bitcast(values[0], _WORD)


@intrinsic
def _fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding, which is the same on every processor."""
    return types.float64(*[types.float64] * 3), lambda _, builder, __, values: builder.fma(*values)


@intrinsic
def _highest_bit(typing: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return builder.sub(_WORD(63), builder.ctlz(values[0], ir.IntType(1)(1)))

    return types.int64(types.uint64), lower


LANES = 8
"""Arrays given to `add_row` have this many spare items at their end."""


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading an item that will soon be needed."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        pointer = builder.bitcast(_item_pointer(context, builder, array, *values), cgutils.voidptr_t)
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [pointer, *map(flag, (1, 3, 1))]
        )
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


def _add_row(typing: Any, density: Any, scale: Any, start: Any, length: Any, weight: Any, peak: Any) -> Any:
    """Add `weight` to `length` densities, `LANES` at most. Returns whether any, times its scale, is above `peak`."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        numbers, whole = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)

        def in_every_lane(value: Any, kind: Any) -> Any:
            first = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))

        densities, scales = (
            builder.bitcast(_item_pointer(context, builder, density, array, values[2]), numbers.as_pointer())
            for array in values[:2]
        )
        wanted = builder.icmp_signed("<", whole(list(range(LANES))), in_every_lane(values[3], whole))
        added = builder.select(wanted, in_every_lane(values[4], numbers), numbers([0.0] * LANES))
        after = builder.fadd(builder.load(densities, align=8), added)
        builder.store(after, densities, align=8)
        above = builder.fcmp_ordered(
            ">", builder.fmul(after, builder.load(scales, align=8)), in_every_lane(values[5], numbers)
        )
        return builder.icmp_unsigned(
            "!=", builder.bitcast(builder.and_(above, wanted), ir.IntType(LANES)), ir.IntType(LANES)(0)
        )

    return types.boolean(density, scale, types.int64, types.int64, types.float64, types.float64), lower


fill: Any = _fill
as_number: Any = _as_number
as_word: Any = _as_word
fused: Any = _fused
highest_bit: Any = _highest_bit
prefetch: Any = intrinsic(_prefetch)
add_row: Any = intrinsic(_add_row)
