"""Checked trees as SymPy expressions. They are built node by node: no text is ever parsed."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import sympy as sp
from numpy.typing import ArrayLike

from abm.formulas.expressions import Call, Count, Expr, Input, Number

_OPERATIONS: dict[str, Callable[..., sp.Expr]] = {
    "add": sp.Add,
    "subtract": lambda a, b: a - b,
    "multiply": sp.Mul,
    "divide": lambda a, b: a / b,
    "power": sp.Pow,
    # Left to itself, SymPy spends seconds trying to prove which side is greater.
    "min": lambda a, b: sp.Min(a, b, evaluate=False),
    "max": lambda a, b: sp.Max(a, b, evaluate=False),
    "below": lambda a, b: sp.Piecewise((1, a < b), (0, True)),
    "at_most": lambda a, b: sp.Piecewise((1, a <= b), (0, True)),
    "gate": lambda switch, value: sp.Piecewise((1, switch > 0), (0, True)) * value,
    "saturate": lambda x, handling: x / (1 + x * handling),
    "square": lambda x: x**2,
    "exp": sp.exp,
    "log": sp.log,
    "sqrt": sp.sqrt,
    "abs": sp.Abs,
    "floor": sp.floor,
    "sin": sp.sin,
}


class Translator:
    def __init__(self, variables: Mapping[int, sp.Symbol]) -> None:
        self._variables = variables
        self._translate = cache(self._new)
        self._sums: dict[sp.Dummy, sp.Expr] = {}

    def __call__(self, formula: Expr) -> sp.Expr:
        return self._translate(formula).xreplace(self._sums)

    def _new(self, node: Expr) -> sp.Expr:
        match node:
            case Number(value):
                return sp.Integer(int(value)) if value % 1 == 0 and abs(value) < 1e15 else sp.Float(value)
            case Input(name):
                return sp.Symbol(name)
            case Count(group):
                # A sum stays one symbol for now, so that a rate's total cancels against a victim's share of it.
                whole = sp.Dummy()
                self._sums[whole] = sp.Add(*(self._variables[index] for index in group))
                return whole
        assert isinstance(node, Call)
        return _OPERATIONS[node.operation](*map(self._translate, node.arguments))


def as_function(symbols: Sequence[sp.Symbol], expressions: Sequence[sp.Expr]) -> Callable[..., list[ArrayLike]]:
    """The expressions as a function of the symbols. Their names are the user's text, so none reaches the code."""
    plain = {symbol: sp.Symbol(f"x{i}_") for i, symbol in enumerate(symbols)}
    with sp.evaluate(False):
        renamed = [expression.xreplace(plain) for expression in expressions]
    return sp.lambdify(list(plain.values()), renamed, "numpy", cse=True, docstring_limit=0)
