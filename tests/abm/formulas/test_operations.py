"""One table of cases for everything that evaluates a formula. The expected values are worked by hand."""

import math
from functools import cache
from types import SimpleNamespace

import numba
import pytest
import sympy as sp
from support.vectors import on_vectors

from abm.equations.compiling import compiled
from abm.equations.symbolic import Translator
from abm.fast.compiler.translation import OPTIONS
from abm.fast.kernels.formulas import apply
from abm.formulas.expressions import OPERATIONS, Call, Input, Number, evaluate
from abm.formulas.intervals import CODES, enclose
from abm.park.formulas import Formulas

NO_NUMBER = None  # A run stops with an error. Each back end may raise, or give no finite real number.
CASES = {
    "add": {(2, 3.5): 5.5},
    "subtract": {(2, 3.5): -1.5},
    "multiply": {(-2, 3.5): -7},
    "divide": {(7, 2): 3.5, (0, 5): 0, (0, 0): 0, (1, 0): NO_NUMBER},
    "power": {(2, 10): 1024, (-2, 3): -8, (2, 17): 131072, (9, 0.5): 3, (4, -1): 0.25, (0, 0): 1, (-8, 0.5): NO_NUMBER},
    "min": {(2, -3): -3, (2, 3): 2},
    "max": {(2, -3): 2, (2, 3): 3},
    "below": {(1, 2): 1, (2, 2): 0, (3, 2): 0},
    "at_most": {(1, 2): 1, (2, 2): 1, (3, 2): 0},
    "gate": {(0.5, 7): 7, (0, 7): 0, (-1, 7): 0},
    "saturate": {(6, 0.5): 1.5, (0, 3): 0},
    "square": {(-1.5,): 2.25},
    "exp": {(0,): 1, (1,): 2.718281828459045, (1000,): NO_NUMBER},
    "log": {(1,): 0, (2,): 0.6931471805599453, (0,): NO_NUMBER, (-1,): NO_NUMBER},
    "sqrt": {(6.25,): 2.5, (0,): 0, (-1,): NO_NUMBER},
    "abs": {(-2.5,): 2.5, (2.5,): 2.5},
    "floor": {(2.9,): 2, (-2.1,): -3, (3,): 3},
    "sin": {(0,): 0, (math.pi / 6,): 0.5},
}


def of_numbers(name, operands):
    return Call(name, tuple(map(Number, operands)))


def by_numpy(name, operands):
    return evaluate(of_numbers(name, operands), None)


def by_python(name, operands):
    return compiled([of_numbers(name, operands)], [], [])([])([])[0]


def by_mesa(name, operands):
    park = SimpleNamespace(population=SimpleNamespace(totals=[]))
    return Formulas(park, None).function(of_numbers(name, operands))(None)


@cache
def kernel():
    return numba.njit(**OPTIONS)(lambda code, a, b: apply(code, a, b))


def by_the_general_loop(name, operands):
    return kernel()(CODES[name], operands[0], operands[-1])


def by_lanes(name, operands):
    return on_vectors(lambda build, a, b: build.operation(name, a, b), [operands[0]], [operands[-1]])[0]


def by_sympy(name, operands):
    if (name, operands) == ("divide", (0, 0)):
        pytest.skip("SymPy's equations are simplified before they are given numbers, so x / x is 1 there")
    names = "ab"[: len(operands)]
    formula = Translator({})(Call(name, tuple(map(Input, names))))
    return sp.lambdify(sp.symbols(list(names)), formula, "math")(*operands)


def test_every_operation_has_cases():
    assert set(CASES) == set(OPERATIONS) - {"crowding"}  # A marker, which only the life table meets.


@pytest.mark.parametrize("back_end", [by_numpy, by_python, by_mesa, by_the_general_loop, by_lanes, by_sympy])
@pytest.mark.parametrize(("name", "operands"), [(name, operands) for name in CASES for operands in CASES[name]])
def test_a_case(back_end, name, operands):
    try:
        found = back_end(name, tuple(map(float, operands)))
    except (ValueError, ArithmeticError):
        found = math.nan
    if (expected := CASES[name][operands]) is NO_NUMBER:
        assert isinstance(found, complex) or not math.isfinite(found)
    else:
        assert found == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("name", CASES)
def test_a_range_holds_each_case(name):
    for operands, expected in CASES[name].items():
        low, high = enclose(CODES[name], *map(float, (operands[0], operands[0], operands[-1], operands[-1])))
        assert expected is NO_NUMBER or low - 1e-14 <= expected <= high + 1e-14
