"""Expressions as straight-line code, with exact derivatives by the chain rule.

SymPy takes seconds to differentiate and print a few dozen equations. Here each distinct term is visited once. The
code holds only numbers, operators and names of our own.
"""

import math
from collections.abc import Callable, Sequence
from types import CodeType
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from deterministic.errors import ModelError

# Each function's derivative, in terms of its argument u and its value v
_SLOPES = {
    sp.exp: "{v}",
    sp.log: "1.0 / {u}",
    sp.sin: "cos({u})",
    sp.cos: "-sin({u})",
    sp.tan: "1.0 + {v} * {v}",
    sp.atan: "1.0 / (1.0 + {u} * {u})",
    sp.sinh: "cosh({u})",
    sp.cosh: "sinh({u})",
    sp.tanh: "1.0 - {v} * {v}",
    sp.floor: "0.0",
    sp.Abs: "2.0 * step({u}) - 1.0",
}
_SHARED = [function.__name__ for function in _SLOPES if function is not sp.Abs] + ["expm1"]
_ARRAYS = {name: getattr(np, name) for name in _SHARED} | {
    "number": np.float64,
    "Abs": np.abs,
    "power": np.power,
    "larger": np.maximum,
    "choose": np.where,
    "step": lambda u: np.heaviside(u, 0.5),
}
# For one state, Python's floats are several times as fast as NumPy's. They raise an error where NumPy gives NaN.
_FLOATS = {name: getattr(math, name) for name in _SHARED} | {
    "number": float,
    "Abs": abs,
    "power": math.pow,
    "larger": lambda u, v: u if u >= v or u != u else v,
    "choose": lambda condition, u, v: u if condition else v,
    "step": lambda u: 1.0 if u > 0 else 0.0 if u < 0 else u + 0.5,
}
_ZERO, _ONE = "0.0", "1.0"

# A term's name in the code, and the names of its non-zero derivatives by each variable's index
Term = tuple[str, dict[int, str]]


class Program:
    """Code for the expressions, or with `slopes` for their non-zero derivatives, which belong at `places`."""

    def __init__(
        self, expressions: Sequence[sp.Expr], variables: Sequence[str], parameters: Sequence[str], slopes: bool = False
    ) -> None:
        self._symbols: dict[str, Term] = {name: (f"p{k}", {}) for k, name in enumerate(parameters)}
        self._symbols |= {name: (f"x{j}", {j: _ONE} if slopes else {}) for j, name in enumerate(variables)}
        self._lines: dict[str, str] = {}
        self._numbers: dict[float, str] = {}
        self._terms: dict[sp.Basic, Term] = {}
        terms = [self._term(expression) for expression in expressions]
        self.places = [(i, j) for i, (_, gradient) in enumerate(terms) for j in gradient]
        results = [terms[i][1][j] for i, j in self.places] if slopes else [name for name, _ in terms]
        source = [
            *(f"{name} = number('{value!r}')" for value, name in self._numbers.items()),
            "def evaluate(x, p):",
            f"    [{', '.join(f'x{j}' for j in range(len(variables)))}] = x",
            f"    [{', '.join(f'p{k}' for k in range(len(parameters)))}] = p",
            *(f"    {name} = {formula}" for formula, name in self._lines.items()),
            f"    return [{', '.join(results)}]",
        ]
        code = compile("\n".join(source), "<equations>", "exec")
        self.on_floats, self.on_arrays = _loaded(code, _FLOATS), _loaded(code, _ARRAYS)

    def _line(self, formula: str) -> str:
        return self._lines.setdefault(formula, f"t{len(self._lines)}")

    def _number(self, value: float) -> str:
        return self._numbers.setdefault(value, f"c{len(self._numbers)}")

    def _joined(self, operator: str, names: Sequence[str]) -> str:
        names = [name for name in names if (name, operator) != (_ONE, "*")] or [_ONE]
        return names[0] if len(names) == 1 else self._line(f" {operator} ".join(names))

    def _chain(self, parts: Sequence[Term], slope: Callable[[int], str]) -> dict[int, str]:
        """The gradient of a function of `parts`, whose derivative by part k is `slope(k)`."""
        summands: dict[int, list[str]] = {}
        for k, (_, gradient) in enumerate(parts):
            outer = slope(k) if gradient else _ZERO
            for j, inner in gradient.items():
                summands.setdefault(j, []).append(self._joined("*", [outer, inner]))
        return {j: self._joined("+", names) for j, names in summands.items()}

    def _term(self, term: sp.Basic) -> Term:
        if term not in self._terms:
            self._terms[term] = self._new_term(term)
        return self._terms[term]

    def _new_term(self, term: sp.Basic) -> Term:
        if isinstance(term, sp.Symbol):
            return self._symbols[term.name]
        if isinstance(term, sp.Float | sp.Rational | sp.NumberSymbol):
            return self._number(float(term)), {}
        if isinstance(term, sp.Piecewise):
            result: Term = self._number(math.nan), {}
            for piece, condition in reversed(term.args):
                result = self._choice(self._condition(condition), self._term(piece), result)
            return result
        if term.func not in (sp.Add, sp.Mul, sp.Pow, sp.Max, sp.Min, *_SLOPES):
            raise _refusal(term)
        if isinstance(term, sp.Add) and (small := self._without_cancelling(term)):
            return small
        parts = [self._term(part) for part in term.args]
        names = [name for name, _ in parts]
        if isinstance(term, sp.Add):
            return self._joined("+", names), self._chain(parts, lambda _: _ONE)
        if isinstance(term, sp.Mul):
            return self._joined("*", names), self._chain(parts, lambda k: self._joined("*", names[:k] + names[k + 1 :]))
        if isinstance(term, sp.Max | sp.Min):
            result = parts[0]
            for part in parts[1:]:
                result = self._extreme(result, part, "" if isinstance(term, sp.Max) else "-")
            return result
        if isinstance(term, sp.Pow):
            return self._power(parts[0], parts[1], term.exp)
        value = self._line(f"{term.func.__name__}({names[0]})")
        return value, self._chain(parts, lambda _: self._line(_SLOPES[term.func].format(u=names[0], v=value)))

    def _without_cancelling(self, term: sp.Add) -> Term | None:
        """1 - exp(u) and its multiples, which keep their digits as u goes to 0 only if worked out in one step."""
        constant, rest = term.as_coeff_Add()
        factor, power = rest.as_coeff_Mul()
        if not (isinstance(power, sp.exp) and constant + factor == 0):
            return None
        size, exponent = self._number(float(factor)), self._term(power.args[0])
        slope = self._chain([exponent], lambda _: self._line(f"{size} * exp({exponent[0]})"))
        return self._line(f"{size} * expm1({exponent[0]})"), slope

    def _power(self, base: Term, exponent: Term, written: sp.Expr) -> Term:
        u, n = base[0], exponent[0]
        if written == -1:
            value = self._line(f"1.0 / {u}")
            slopes = [f"-{value} * {value}"]
        else:
            value = self._line(f"power({u}, {n})")
            slopes = [f"{n} * power({u}, {n} - 1.0)", f"{value} * log({u})"]
        return value, self._chain([base, exponent], lambda k: self._line(slopes[k]))

    def _extreme(self, one: Term, other: Term, sign: str) -> Term:
        """The larger of two terms, or with a minus `sign` the smaller. At a tie the derivative is their average."""
        u, v = f"{sign}{one[0]}", f"{sign}{other[0]}"
        slopes = [f"step({u} - {v})", f"step({v} - {u})"]
        return self._line(f"{sign}larger({u}, {v})"), self._chain([one, other], lambda k: self._line(slopes[k]))

    def _choice(self, condition: str, yes: Term, no: Term) -> Term:
        def choose(u: str, v: str) -> str:
            return u if condition == "True" else self._line(f"choose({condition}, {u}, {v})")

        return choose(yes[0], no[0]), {j: choose(yes[1].get(j, _ZERO), no[1].get(j, _ZERO)) for j in yes[1] | no[1]}

    def _condition(self, condition: sp.Basic) -> str:
        if isinstance(condition, BooleanAtom):
            return str(bool(condition))
        if isinstance(condition, Relational):
            return self._line(f"{self._term(condition.lhs)[0]} {condition.rel_op} {self._term(condition.rhs)[0]}")
        if not isinstance(condition, sp.And | sp.Or | sp.Not | sp.ITE):
            raise _refusal(condition)
        names = [self._condition(part) for part in condition.args]
        if isinstance(condition, sp.ITE):
            return self._line(f"choose({', '.join(names)})")
        if isinstance(condition, sp.Not):
            return self._line(f"{names[0]} ^ True")
        return self._joined("&" if isinstance(condition, sp.And) else "|", names)


def _loaded(code: CodeType, functions: dict[str, Any]) -> Callable[..., list[Any]]:
    namespace = dict(functions)
    exec(code, namespace)
    return namespace["evaluate"]


def _refusal(term: sp.Basic) -> ModelError:
    return ModelError(
        f"'{term}' cannot be used in a model. Use real, finite numbers, arithmetic, exp, log, sqrt, "
        "trigonometric functions, Max, Min, Abs and Piecewise."
    )
