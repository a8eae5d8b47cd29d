"""A run's `State`, as Numba sees it. This uses Numba's internals, for which pyproject.toml bounds its version.

Numba passes each array as seven words and counts references to it, which costs more than an event does. So compiled
functions take one `State`: a pointer to a table of the arrays' addresses. `s.counts[i]` then reads as it would in
Python, but with no negative indices and no check of bounds. With RHINOSIM_CHECK_BOUNDS=1 every index is checked.
"""

from collections.abc import Callable, Sequence
from operator import getitem, setitem
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import intrinsic, models, register_model

from abm.fast.tables.layout import ARRAYS, CHECK_BOUNDS, FIXED, OUT_OF_BOUNDS, PLACES

WORD = ir.IntType(64)
Lowering = tuple[Signature, Callable[..., ir.Value]]
"""An instruction's types, and the function that writes its code."""
Instruction = Callable[..., Any]


def instruction(typed: Callable[..., Lowering]) -> Instruction:
    """A function that kernels can call. `typed` is given the types of its arguments, and not their values."""
    return cast(Instruction, intrinsic(typed))


class _StateType(types.Type):
    def __init__(self) -> None:
        super().__init__("rhinosim.State")


class ArrayType(types.Type):
    """Its value is the state."""

    def __init__(self, array: str) -> None:
        self.array, self.dtype = array, ARRAYS[array]
        self.item = _Record(array) if self.dtype.names else numba.from_dtype(self.dtype)
        super().__init__(f"rhinosim.Array({array})")


class _Record(types.Type):
    """Its value is the state and an index."""

    def __init__(self, array: str) -> None:
        self.array, self.dtype = array, ARRAYS[array]
        super().__init__(f"rhinosim.Record({array})")


STATE = _StateType()
register_model(_StateType)(models.OpaqueModel)
register_model(ArrayType)(models.OpaqueModel)
register_model(_Record)(
    lambda manager, kind: models.StructModel(manager, kind, [("state", STATE), ("index", types.int64)])
)


def table_word(builder: ir.IRBuilder, state: ir.Value, array: str, length: bool = False) -> ir.Value:
    """An array's address, or its length."""
    place = WORD(2 * PLACES[array] + length)
    word = builder.load(builder.gep(builder.bitcast(state, WORD.as_pointer()), [place]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _fixed_start(module: ir.Module, array: str) -> ir.Value:
    """The function that gives the address of an array's fixed fields. Code for one scenario replaces it."""
    function = cgutils.get_or_insert_function(
        module, ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t]), f"fixed.{array}"
    )
    if function.is_declaration:
        function.linkage, builder = "weak", ir.IRBuilder(function.append_basic_block())
        builder.ret(builder.inttoptr(table_word(builder, function.args[0], array), cgutils.voidptr_t))
    return function


def pointer_to(
    builder: ir.IRBuilder, kind: ArrayType | _Record, place: Sequence[ir.Value], pointee: ir.Type, field: str = ""
) -> ir.Value:
    """To an item of an array, or to one of its fields. `place` starts with the state and the item's index."""
    state, index, *_ = place
    if CHECK_BOUNDS:
        outside = builder.icmp_unsigned(">=", index, table_word(builder, state, kind.array, length=True))
        with builder.if_then(outside, likely=False):
            builder.ret(ir.IntType(32)(OUT_OF_BOUNDS + PLACES[kind.array]))
    if field in FIXED.get(kind.array, ()):
        start = builder.call(_fixed_start(builder.module, kind.array), [state])
    else:
        start = builder.inttoptr(table_word(builder, state, kind.array), cgutils.voidptr_t)
    items = builder.bitcast(start, ir.ArrayType(ir.IntType(8), kind.dtype.itemsize).as_pointer())
    offset = WORD(kind.dtype.fields[field][1] if kind.dtype.fields else 0)
    return builder.bitcast(builder.gep(items, [index, offset], inbounds=True), pointee.as_pointer())


def apart(access: ir.Value, kind: ArrayType | _Record, field: str = "") -> ir.Value:
    """Tell LLVM that no other array or field shares the memory that this instruction reads or writes."""
    metadata = access.module.add_metadata
    own = metadata([f"{kind.array}.{field}", metadata(["rhinosim"]), WORD(0)])
    access.set_metadata("tbaa", metadata([own, own, WORD(0)]))
    return access


def _record(context: BaseContext, builder: ir.IRBuilder, kind: _Record, state: ir.Value, index: ir.Value) -> ir.Value:
    return cgutils.make_anonymous_struct(builder, [state, index], context.get_value_type(kind))


@infer_getattr
class _Arrays(AttributeTemplate):
    key = STATE

    def generic_resolve(self, state: types.Type, name: str) -> types.Type:  # type: ignore[override]
        return _Record(name) if name == "run" else ArrayType(name)


@lower_getattr_generic(_StateType)
def _array(
    context: BaseContext, builder: ir.IRBuilder, kind: ArrayType | _Record, state: ir.Value, name: str
) -> ir.Value:
    return _record(context, builder, _Record(name), state, WORD(0)) if name == "run" else state


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Record

    def generic_resolve(self, record: _Record, name: str) -> types.Type:  # type: ignore[override]
        return numba.from_dtype(record.dtype[name])


@lower_getattr_generic(_Record)
def _get_field(
    context: BaseContext, builder: ir.IRBuilder, kind: ArrayType | _Record, record: ir.Value, name: str
) -> ir.Value:
    pointee = context.get_data_type(numba.from_dtype(kind.dtype[name]))
    return apart(
        builder.load(pointer_to(builder, kind, cgutils.unpack_tuple(builder, record, 2), pointee, name)), kind, name
    )


@lower_setattr_generic(_Record)
def _set_field(
    context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value], name: str
) -> None:
    kind = called.args[0]
    if name in FIXED.get(kind.array, ()):
        raise TypeError(f"compiled code cannot change the fixed field {kind.array}.{name}")
    value = context.cast(builder, values[1], called.args[1], numba.from_dtype(kind.dtype[name]))
    pointer = pointer_to(builder, kind, cgutils.unpack_tuple(builder, values[0], 2), value.type, name)
    apart(builder.store(value, pointer), kind, name)


@infer_global(getitem)
class _Get(AbstractTemplate):
    def generic(self, arguments: Sequence[types.Type], keywords: object) -> Signature | None:
        if isinstance(arguments[0], ArrayType) and isinstance(arguments[1], types.Integer):
            return signature(arguments[0].item, arguments[0], types.int64)
        return None


@infer_global(setitem)
class _Set(AbstractTemplate):
    def generic(self, arguments: Sequence[types.Type], keywords: object) -> Signature | None:
        if isinstance(arguments[0], ArrayType) and isinstance(arguments[1], types.Integer):
            return signature(types.none, arguments[0], types.int64, arguments[0].item)
        return None


@lower_builtin(getitem, ArrayType, types.Integer)
def _get_item(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
    kind = called.args[0]
    if isinstance(kind.item, _Record):
        return _record(context, builder, kind.item, *values)
    return apart(builder.load(pointer_to(builder, kind, values, context.get_data_type(kind.item))), kind)


@lower_builtin(setitem, ArrayType, types.Integer, types.Any)
def _set_item(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
    kind = called.args[0]
    apart(builder.store(values[2], pointer_to(builder, kind, values, values[2].type)), kind)
    return context.get_dummy_value()
