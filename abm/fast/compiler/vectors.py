"""Vectors of `LANES` numbers, for the rows of a disc and the nodes of a sum tree, which LLVM would not vectorise."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from abm.fast.compiler.state_type import apart, pointer_to
from abm.fast.tables.layout import LANES

_NUMBERS, _PLACES = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("rhinosim.Vector")


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _NUMBERS))
_VECTOR = _VectorType()


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PLACES([0] * LANES))


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@intrinsic
def _each(typing: Any, number: Any) -> Any:
    return _VECTOR(types.float64), lambda _, builder, __, values: _in_every_lane(builder, values[0])


@intrinsic
def _load(typing: Any, array: Any, start: Any) -> Any:
    """The items from `start` on, as floats. The array needs `LANES` spare items at its end."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(array.item), LANES)
        items = apart(builder.load(pointer_to(builder, array, values, kind), align=4), array)
        return items if kind == _NUMBERS else builder.sitofp(items, _NUMBERS)

    return _VECTOR(array, types.int64), lower


@intrinsic
def _store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        apart(builder.store(values[2], pointer_to(builder, array, values, _NUMBERS), align=8), array)
        return context.get_dummy_value()

    return types.none(array, types.int64, _VECTOR), lower


@intrinsic
def _distances(typing: Any, first: Any, end: Any) -> Any:
    """The absolute values of `first`, `first + 1` and so on. From `end` on they are infinite."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        steps = builder.fadd(_in_every_lane(builder, values[0]), _NUMBERS(list(map(float, range(LANES)))))
        within = builder.fcmp_ordered("<", steps, _in_every_lane(builder, values[1]))
        return builder.select(within, _greater(builder, steps, builder.fneg(steps)), _NUMBERS([float("inf")] * LANES))

    return _VECTOR(types.float64, types.float64), lower


@intrinsic
def _where_at_most(typing: Any, vector: Any, limit: Any, kept: Any) -> Any:
    """`kept` in the lanes where `vector` is at most `limit`, and 0 in the others."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        wanted = builder.fcmp_ordered("<=", values[0], _in_every_lane(builder, values[1]))
        return builder.select(wanted, values[2], _NUMBERS([0.0] * LANES))

    return _VECTOR(_VECTOR, types.float64, _VECTOR), lower


@intrinsic
def _count_at_most(typing: Any, vector: Any, limit: Any) -> Any:
    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        wanted = builder.fcmp_ordered("<=", values[0], _in_every_lane(builder, values[1]))
        return builder.ctpop(builder.zext(builder.bitcast(wanted, ir.IntType(LANES)), ir.IntType(64)))

    return types.int64(_VECTOR, types.float64), lower


@intrinsic
def _sums_before(typing: Any, vector: Any) -> Any:
    """Each lane gets the sum of those before it."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        def shifted(vector: Any, by: int) -> Any:
            places = [lane - by if lane >= by else LANES for lane in range(LANES)]
            return builder.shuffle_vector(vector, _NUMBERS([0.0] * LANES), _PLACES(places))

        sums = shifted(values[0], 1)
        for level in range(LANES.bit_length() - 1):
            sums = builder.fadd(sums, shifted(sums, 1 << level))
        return sums

    return _VECTOR(_VECTOR), lower


def _of_two(combine: Callable[..., Any]) -> Any:
    def typed(typing: Any, first: Any, second: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, values: combine(builder, *values)

    return intrinsic(typed)


def _of_lanes(combine: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        vector, half = values[0], LANES
        while half := half // 2:
            swapped = builder.shuffle_vector(vector, vector, _PLACES([lane ^ half for lane in range(LANES)]))
            vector = combine(builder, vector, swapped)
        return builder.extract_element(vector, ir.IntType(32)(0))

    def typed(typing: Any, vector: Any) -> Any:
        return types.float64(_VECTOR), lower

    return intrinsic(typed)


plus, times, greater = map(_of_two, (ir.IRBuilder.fadd, ir.IRBuilder.fmul, _greater))
sum_of, greatest_of = map(_of_lanes, (ir.IRBuilder.fadd, _greater))
each: Any = _each
load: Any = _load
store: Any = _store
distances: Any = _distances
where_at_most: Any = _where_at_most
count_at_most: Any = _count_at_most
sums_before: Any = _sums_before
