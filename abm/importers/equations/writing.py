"""SymPy expressions and events as text that the parser, and the reader of reactions, read back."""

from collections.abc import Mapping

import sympy as sp
from sympy.printing.str import StrPrinter


class _Printer(StrPrinter):
    def _print_Max(self, part: sp.Expr) -> str:  # noqa: N802
        return f"{type(part).__name__.lower()}({self.stringify(part.args, ', ')})"

    _print_Min = _print_Abs = _print_Max  # noqa: N815

    def _print_Float(self, part: sp.Float) -> str:  # noqa: N802
        return f"{float(part):.15g}"

    def _print_Exp1(self, _: sp.Expr) -> str:  # noqa: N802
        return "exp(1)"

    def _print_Mul(self, part: sp.Mul) -> str:  # noqa: N802
        number, rest = part.as_coeff_Mul()
        if number.is_Rational and number.q not in (1, 3):
            part = sp.Mul(sp.Float(number), *sp.Mul.make_args(rest), evaluate=False)
        return super()._print_Mul(part)

    def _print_Rational(self, part: sp.Rational) -> str:  # noqa: N802
        return f"{float(part):.15g}"

    def _print_Piecewise(self, part: sp.Piecewise) -> str:  # noqa: N802
        (value, condition), *rest = part.args
        holds, other = self._condition(condition), sp.Piecewise(*rest)
        return holds if (value, other) == (1, 0) else f"({holds}*({self._print(value - other)}) + {self._print(other)})"

    def _condition(self, part: sp.Basic) -> str:
        """As a number, 1 or 0."""
        if part.is_Relational:
            return f"({self._print(part.lhs)} {part.rel_op} {self._print(part.rhs)})"
        if isinstance(part, sp.And | sp.Or):
            return f"{'min' if isinstance(part, sp.And) else 'max'}({', '.join(map(self._condition, part.args))})"
        return self._condition(part.to_nnf()) if part.args else str(int(bool(part)))


def formula(expression: sp.Expr) -> str:
    return _Printer().doprint(expression)


def at_least_zero(expression: sp.Expr) -> sp.Expr:
    return sp.Max(0, expression, evaluate=False)


def weighted(counts: Mapping[sp.Symbol, int]) -> str:
    """Such as A + 2 B."""
    parts = (f"{'-' if n < 0 else '+'} {f'{abs(n)} ' * (abs(n) > 1)}{x}" for x, n in counts.items() if n)
    return " ".join(parts).removeprefix("+ ") or "0"


def scheme(change: Mapping[sp.Symbol, int]) -> str:
    """Such as 2 A -> B."""
    lost, gained = ({x: sign * n for x, n in change.items() if sign * n > 0} for sign in (-1, 1))
    return f"{weighted(lost)} -> {weighted(gained)}"
