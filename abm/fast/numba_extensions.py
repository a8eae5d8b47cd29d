"""Two things that a processor can do and Numba cannot say. LLVM gives each machine the best form that it has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from abm.fast.state import item_pointer

LANES = 8
"""Arrays given to `add_row` have this many spare items at their end."""


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading an item that will soon be needed."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        pointer = builder.bitcast(item_pointer(context, builder, array, *values), cgutils.voidptr_t)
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
            builder.bitcast(item_pointer(context, builder, density, array, values[2]), numbers.as_pointer())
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
