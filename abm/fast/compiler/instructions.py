"""Processor instructions that Numba lacks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from abm.fast.compiler.state_type import STATE, WORD, table_word


@intrinsic
def _state_at(typing: Any, address: Any) -> Any:
    return STATE(types.int64), lambda context, builder, _, values: builder.inttoptr(values[0], cgutils.voidptr_t)


@intrinsic
def _fill(typing: Any, array: Any, byte: Any) -> Any:
    """Set every byte of an array to one value. With -1, every integer becomes -1."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        size = builder.mul(table_word(builder, values[0], array.array, length=True), WORD(array.dtype.itemsize))
        start = builder.inttoptr(table_word(builder, values[0], array.array), cgutils.voidptr_t)
        cgutils.memset(builder, start, size, builder.trunc(values[1], ir.IntType(8)))
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


@intrinsic
def _as_number(typing: Any, word: Any) -> Any:
    return types.float64(types.uint64), lambda _, builder, __, values: builder.bitcast(values[0], ir.DoubleType())


@intrinsic
def _as_word(typing: Any, number: Any) -> Any:
    return types.uint64(types.float64), lambda _, builder, __, values: builder.bitcast(values[0], WORD)


@intrinsic
def _call_sweep(typing: Any, address: Any, lanes: Any, active: Any) -> Any:
    """Call the code at an address, with the start of an array and a number."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], ir.FunctionType(WORD, [WORD, WORD]).as_pointer())
        return builder.call(function, [table_word(builder, values[1], lanes.array), values[2]])

    return types.uint64(types.int64, lanes, types.int64), lower


@intrinsic
def _highest_bit(typing: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return builder.sub(WORD(63), builder.ctlz(values[0], ir.IntType(1)(1)))

    return types.int64(types.uint64), lower


@intrinsic
def _scaled(typing: Any, word: Any, whole: Any) -> Any:
    """The high and the low word of a product. If `word` stands for a fraction, they are a whole part and a fraction."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        parts = [builder.trunc(part, WORD) for part in (builder.lshr(product, wide(64)), product)]
        return context.make_tuple(builder, called.return_type, parts)

    return types.Tuple((types.int64, types.uint64))(types.uint64, types.int64), lower


@intrinsic
def _pick(typing: Any, condition: Any, first: Any, second: Any) -> Any:
    """`first if condition else second`, which the compiler is told not to turn into a branch."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        picked = builder.select(*values)
        picked.set_metadata("unpredictable", builder.module.add_metadata([]))
        return picked

    return first(types.boolean, first, first), lower


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading an item that will soon be needed. An index out of bounds does no harm."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        offset = builder.mul(values[1], WORD(array.dtype.itemsize))
        pointer = builder.inttoptr(builder.add(table_word(builder, values[0], array.array), offset), cgutils.voidptr_t)
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [pointer, *map(flag, (1, 3, 1))]
        )
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


state_at: Any = _state_at
fill: Any = _fill
as_number: Any = _as_number
as_word: Any = _as_word
call_sweep: Any = _call_sweep
highest_bit: Any = _highest_bit
scaled: Any = _scaled
pick: Any = _pick
prefetch: Any = _prefetch
