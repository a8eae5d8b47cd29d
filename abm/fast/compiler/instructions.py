"""Processor instructions that Numba lacks."""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from abm.fast.compiler.state_type import STATE, WORD, ArrayType, Lowering, instruction, table_word


@instruction
def state_at(typing: object, address: types.Type) -> Lowering:
    return STATE(types.int64), lambda context, builder, _, values: builder.inttoptr(values[0], cgutils.voidptr_t)


@instruction
def fill(typing: object, array: ArrayType, byte: types.Type) -> Lowering:
    """Set every byte of an array to one value. With -1, every integer becomes -1."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        size = builder.mul(table_word(builder, values[0], array.array, length=True), WORD(array.dtype.itemsize))
        start = builder.inttoptr(table_word(builder, values[0], array.array), cgutils.voidptr_t)
        cgutils.memset(builder, start, size, builder.trunc(values[1], ir.IntType(8)))
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


@instruction
def as_number(typing: object, word: types.Type) -> Lowering:
    return types.float64(types.uint64), lambda _, builder, __, values: builder.bitcast(values[0], ir.DoubleType())


@instruction
def as_word(typing: object, number: types.Type) -> Lowering:
    return types.uint64(types.float64), lambda _, builder, __, values: builder.bitcast(values[0], WORD)


@instruction
def call_sweep(typing: object, address: types.Type, lanes: ArrayType, active: types.Type) -> Lowering:
    """Call the code at an address, with the start of an array and a number."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        function = builder.inttoptr(values[0], ir.FunctionType(WORD, [WORD, WORD]).as_pointer())
        return builder.call(function, [table_word(builder, values[1], lanes.array), values[2]])

    return types.uint64(types.int64, lanes, types.int64), lower


@instruction
def highest_bit(typing: object, word: types.Type) -> Lowering:
    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        return builder.sub(WORD(63), builder.ctlz(values[0], ir.IntType(1)(1)))

    return types.int64(types.uint64), lower


@instruction
def scaled(typing: object, word: types.Type, whole: types.Type) -> Lowering:
    """The high and the low word of a product. If `word` stands for a fraction, they are a whole part and a fraction."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        parts = [builder.trunc(part, WORD) for part in (builder.lshr(product, wide(64)), product)]
        return context.make_tuple(builder, called.return_type, parts)

    return types.Tuple((types.int64, types.uint64))(types.uint64, types.int64), lower


@instruction
def pick(typing: object, condition: types.Type, first: types.Type, second: types.Type) -> Lowering:
    """`first if condition else second`, which the compiler is told not to turn into a branch."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        picked = builder.select(*values)
        picked.set_metadata("unpredictable", builder.module.add_metadata([]))
        return picked

    return first(types.boolean, first, first), lower


@instruction
def prefetch(typing: object, array: ArrayType, index: types.Type) -> Lowering:
    """Ask the processor to start loading an item that will soon be needed. An index out of bounds does no harm."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        offset = builder.mul(values[1], WORD(array.dtype.itemsize))
        pointer = builder.inttoptr(builder.add(table_word(builder, values[0], array.array), offset), cgutils.voidptr_t)
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [pointer, *map(flag, (1, 3, 1))]
        )
        return context.get_dummy_value()

    return types.none(array, types.int64), lower
