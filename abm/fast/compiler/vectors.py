"""Vectors of `LANES` numbers, for the rows of a disc and the nodes of a sum tree, which LLVM would not vectorise."""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import models, register_model

from abm.fast.compiler.state_type import ArrayType, Instruction, Lowering, apart, instruction, pointer_to
from abm.fast.tables.layout import LANES

_NUMBERS, _PLACES = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("rhinosim.Vector")


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _NUMBERS))
_VECTOR = _VectorType()


def _in_every_lane(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PLACES([0] * LANES))


def _greater(builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@instruction
def each(typing: object, number: types.Type) -> Lowering:
    return _VECTOR(types.float64), lambda _, builder, __, values: _in_every_lane(builder, values[0])


@instruction
def load(typing: object, array: ArrayType, start: types.Type) -> Lowering:
    """The items from `start` on, as floats. The array needs `LANES` spare items at its end."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        kind = ir.VectorType(context.get_data_type(array.item), LANES)
        items = apart(builder.load(pointer_to(builder, array, values, kind), align=4), array)
        return items if kind == _NUMBERS else builder.sitofp(items, _NUMBERS)

    return _VECTOR(array, types.int64), lower


@instruction
def store(typing: object, array: ArrayType, start: types.Type, vector: types.Type) -> Lowering:
    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        apart(builder.store(values[2], pointer_to(builder, array, values, _NUMBERS), align=8), array)
        return context.get_dummy_value()

    return types.none(array, types.int64, _VECTOR), lower


@instruction
def distances(typing: object, first: types.Type, end: types.Type) -> Lowering:
    """The absolute values of `first`, `first + 1` and so on. From `end` on they are infinite."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        steps = builder.fadd(_in_every_lane(builder, values[0]), _NUMBERS(list(map(float, range(LANES)))))
        within = builder.fcmp_ordered("<", steps, _in_every_lane(builder, values[1]))
        return builder.select(within, _greater(builder, steps, builder.fneg(steps)), _NUMBERS([float("inf")] * LANES))

    return _VECTOR(types.float64, types.float64), lower


@instruction
def where_at_most(typing: object, vector: types.Type, limit: types.Type, kept: types.Type) -> Lowering:
    """`kept` in the lanes where `vector` is at most `limit`, and 0 in the others."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        wanted = builder.fcmp_ordered("<=", values[0], _in_every_lane(builder, values[1]))
        return builder.select(wanted, values[2], _NUMBERS([0.0] * LANES))

    return _VECTOR(_VECTOR, types.float64, _VECTOR), lower


@instruction
def count_at_most(typing: object, vector: types.Type, limit: types.Type) -> Lowering:
    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        wanted = builder.fcmp_ordered("<=", values[0], _in_every_lane(builder, values[1]))
        return builder.ctpop(builder.zext(builder.bitcast(wanted, ir.IntType(LANES)), ir.IntType(64)))

    return types.int64(_VECTOR, types.float64), lower


@instruction
def sums_before(typing: object, vector: types.Type) -> Lowering:
    """Each lane gets the sum of those before it."""

    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        def shifted(vector: ir.Value, by: int) -> ir.Value:
            places = [lane - by if lane >= by else LANES for lane in range(LANES)]
            return builder.shuffle_vector(vector, _NUMBERS([0.0] * LANES), _PLACES(places))

        sums = shifted(values[0], 1)
        for level in range(LANES.bit_length() - 1):
            sums = builder.fadd(sums, shifted(sums, 1 << level))
        return sums

    return _VECTOR(_VECTOR), lower


def _of_two(combine: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Instruction:
    def typed(typing: object, first: types.Type, second: types.Type) -> Lowering:
        return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, values: combine(builder, *values)

    return instruction(typed)


def _of_lanes(combine: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Instruction:
    def lower(context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]) -> ir.Value:
        vector, half = values[0], LANES
        while half := half // 2:
            swapped = builder.shuffle_vector(vector, vector, _PLACES([lane ^ half for lane in range(LANES)]))
            vector = combine(builder, vector, swapped)
        return builder.extract_element(vector, ir.IntType(32)(0))

    def typed(typing: object, vector: types.Type) -> Lowering:
        return types.float64(_VECTOR), lower

    return instruction(typed)


plus, times, greater = map(_of_two, (ir.IRBuilder.fadd, ir.IRBuilder.fmul, _greater))
sum_of, greatest_of = map(_of_lanes, (ir.IRBuilder.fadd, _greater))
