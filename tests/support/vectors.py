"""A piece of the lanes' vector code, as a function that a test can call."""

import ctypes

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from abm.fast.compiler.object_code import LoadedCode, object_code
from abm.fast.lanes.vector_code import NUMBERS, WORD, VectorBuilder
from abm.fast.tables.layout import LANES


def on_vectors(write, *operands):
    """`write(builder, *vectors)` gives the result's vector. Each operand is a list of floats."""
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [WORD]), "entry")
    build = VectorBuilder(function.append_basic_block())
    first = build.inttoptr(function.args[0], NUMBERS.as_pointer())
    vectors = [build.load(build.gep(first, [WORD(row)]), align=8) for row in range(len(operands))]
    build.store(write(build, *vectors), first, align=8)
    build.ret_void()
    code = LoadedCode(object_code(llvm.parse_assembly(str(function.module))))
    columns, found = np.array(operands, float), []
    for start in range(0, columns.shape[1], LANES):
        rows = np.ascontiguousarray(columns.take(range(start, start + LANES), axis=1, mode="clip"))
        ctypes.CFUNCTYPE(None, ctypes.c_int64)(code.address)(rows.ctypes.data)
        found += rows[0].tolist()
    return np.array(found[: columns.shape[1]])
