"""The only use of Numba's internals, for which pyproject.toml bounds its version.

Numba passes each array as seven words and counts references to it, which costs more than an event does. So compiled
functions take one `State`: a pointer to a table of the arrays' addresses. `s.counts[i]` then reads as it would in
Python, but with no negative indices and no check of bounds. With RHINOSIM_CHECK_BOUNDS=1 every index is checked.

The file also adds two processor instructions that Numba lacks: a prefetch, and a masked vector addition.
"""

import inspect
import os
from collections.abc import Callable
from operator import getitem, setitem
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic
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


def kernel(function: _Function, inline: bool = False) -> _Function:
    """Compile a function once, when it is first needed, for the types in its annotations."""
    named = {State: _STATE, int: types.int64, float: types.float64, bool: types.boolean, np.uint64: types.uint64}
    arguments = tuple(named[parameter.annotation] for parameter in inspect.signature(function).parameters.values())
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": inline}
    compiled: Any = numba.njit(**options)(function)
    compile_for = compiled.compile
    # Left alone, Numba compiles afresh for each literal and each width of integer that a caller passes.
    compiled.compile = lambda _: compile_for(arguments)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    return kernel(function, inline=True)


def compiled_into_caller(function: _Function) -> _Function:
    """Compile a function as part of its caller. Numba optimises all that a kernel calls over again, so the few
    layers above the large ones would otherwise double the time to compile."""
    return cast(_Function, numba.njit(inline="always", **OPTIONS)(function))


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


prefetch: Any = intrinsic(_prefetch)
add_row: Any = intrinsic(_add_row)
