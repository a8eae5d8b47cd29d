"""Arithmetic and random numbers on vectors, written as LLVM's code. None of it has a branch or a table, so the same
instructions serve every lane, and a processor with narrower vectors gives the same numbers."""

import math
from functools import reduce
from typing import TypeAlias

import numpy as np
from llvmlite import ir

from abm.fast.tables.layout import LANES

WORD = ir.IntType(64)
NUMBERS, WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(WORD, LANES)
Vector: TypeAlias = ir.Value
_ONE, _ROOT_HALF, _TWO_TO_52 = (int(np.float64(x).view(np.uint64)) for x in (1, math.sqrt(0.5), 2**52))
_SERIES = (
    1.9999999999999472,
    0.6666666667957926,
    0.3999999489183238,
    0.28572166145875727,
    0.2217424991007749,
    0.19608095639753054,
)
"""2 atanh(s) / s as a polynomial in s**2, interpolated at Chebyshev's points. Its relative error is under 1e-13."""
_INTRINSICS = {"exp": "exp", "log": "log", "sqrt": "sqrt", "abs": "fabs", "floor": "floor", "sin": "sin"}


def numbers(value: float) -> Vector:
    return NUMBERS([float(value)] * LANES)


def words(value: int) -> Vector:
    return WORDS([value] * LANES)


class VectorBuilder(ir.IRBuilder):
    def intrinsic(self, name: str, *operands: Vector) -> Vector:
        full = f"llvm.{name}.v{LANES}f64"
        kind = ir.FunctionType(NUMBERS, [NUMBERS] * len(operands))
        return self.call(self.module.globals.get(full) or ir.Function(self.module, kind, full), operands)

    def where(self, first: Vector, sign: str, second: Vector, then: Vector, otherwise: float = 0.0) -> Vector:
        return self.select(self.fcmp_ordered(sign, first, second), then, numbers(otherwise))

    def unless_zero(self, first: Vector, then: Vector) -> Vector:
        return self.select(self.fcmp_unordered("!=", first, numbers(0)), then, numbers(0))

    def operation(self, name: str, a: Vector, b: Vector) -> Vector:
        """One of a formula's operations. One that has a single operand ignores `b`."""
        match name:
            case "add":
                return self.fadd(a, b)
            case "subtract":
                return self.fsub(a, b)
            case "multiply" | "square":
                return self.fmul(a, b if name == "multiply" else a)
            case "divide":
                return self.unless_zero(a, self.fdiv(a, b))
            case "min" | "max":
                is_beyond = self.fcmp_ordered("<" if name == "min" else ">", b, a)
                return self.select(self.or_(is_beyond, self.fcmp_unordered("uno", b, b)), b, a)
            case "below" | "at_most":
                return self.where(a, "<" if name == "below" else "<=", b, numbers(1))
            case "gate":
                return self.where(a, ">", numbers(0), b)
            case "saturate":
                return self.fdiv(a, self.fadd(numbers(1), self.fmul(a, b)))
            case "power":
                return self._power(a, b)
        return self.intrinsic(_INTRINSICS[name], a)

    def _power(self, base: Vector, exponent: Vector) -> Vector:
        """A whole exponent under 16 is a product of squares. The library's power is called only if a lane needs it."""
        whole, left, squares = numbers(1), exponent, [base]
        for _ in range(3):
            squares.append(self.fmul(squares[-1], squares[-1]))
        for bit in (3, 2, 1, 0):
            whole = self.fmul(whole, self.where(left, ">=", numbers(2**bit), squares[bit], otherwise=1))
            left = self.fsub(left, self.where(left, ">=", numbers(2**bit), numbers(2**bit)))
        is_other, before = self.fcmp_unordered("!=", left, numbers(0)), self.block
        with self.if_then(self.icmp_unsigned("!=", self.as_bits(is_other), WORD(0))):
            mixed, branch = self.select(is_other, self.intrinsic("pow", base, exponent), whole), self.block
        result = self.phi(NUMBERS)
        result.add_incoming(whole, before)
        result.add_incoming(mixed, branch)
        return result

    def as_bits(self, conditions: Vector) -> ir.Value:
        """A word with a bit for each lane."""
        return self.zext(self.bitcast(conditions, ir.IntType(LANES)), WORD)

    def next_state(self, a: Vector, b: Vector, c: Vector, d: Vector) -> list[Vector]:
        """64 random bits, then the generator's next four words. This is SFC64, as in `abm.fast.kernels.random`."""
        result = self.add(self.add(a, b), d)
        rotated = self.or_(self.shl(c, words(24)), self.lshr(c, words(40)))
        first, second = self.xor(b, self.lshr(b, words(11))), self.add(c, self.shl(c, words(3)))
        return [result, first, second, self.add(rotated, result), self.add(d, words(1))]

    def open_uniform(self, bits: Vector) -> Vector:
        """Random bits as a number that is above 0 and below 1."""
        from_one_to_two = self.bitcast(self.or_(self.lshr(bits, words(12)), words(_ONE)), NUMBERS)
        return self.fsub(from_one_to_two, numbers(1 - 2.0**-53))

    def minus_log(self, x: Vector) -> Vector:
        """With x = m 2**k and m near 1, log x = k log 2 + 2 atanh((m - 1) / (m + 1))."""
        shifted = self.add(self.bitcast(x, WORDS), words(_ONE - _ROOT_HALF))
        m = self.bitcast(self.add(self.and_(shifted, words(2**52 - 1)), words(_ROOT_HALF)), NUMBERS)
        biased = self.bitcast(self.or_(self.lshr(shifted, words(52)), words(_TWO_TO_52)), NUMBERS)
        minus_k = self.fsub(numbers(2.0**52 + 1023), biased)
        s = self.fdiv(self.fsub(numbers(1), m), self.fadd(m, numbers(1)))
        square = self.fmul(s, s)
        series = reduce(lambda sum_, term: self.intrinsic("fma", sum_, square, term), map(numbers, _SERIES[::-1]))
        return self.intrinsic("fma", s, series, self.fmul(minus_k, numbers(math.log(2))))
