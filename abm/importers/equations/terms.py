"""A right-hand side as gains and losses, each of which is never negative."""

import math
from itertools import product
from typing import NamedTuple

import sympy as sp
from sympy.printing.str import StrPrinter

from abm.equations.symbolic import Translator
from abm.errors import ScenarioError
from abm.formulas.expressions import Call, Expr, Number
from abm.importers.equations.reading import Model
from abm.scenario.yearly_inputs import value_of

_MOST_TERMS = 200


class Summand(NamedTuple):
    """It adds `sign * coefficient * core` to its variable. Only the `core` reads variables."""

    variable: sp.Symbol
    sign: int
    coefficient: sp.Expr
    core: sp.Expr

    @property
    def size(self) -> sp.Expr:
        return self.coefficient * self.core


class _Printer(StrPrinter):
    def _print_Max(self, part: sp.Expr) -> str:  # noqa: N802
        return f"{type(part).__name__.lower()}({self.stringify(part.args, ', ')})"

    _print_Min = _print_Abs = _print_Max  # noqa: N815

    def _print_Float(self, part: sp.Float) -> str:  # noqa: N802
        return f"{float(part):.15g}"

    def _print_Exp1(self, _: sp.Expr) -> str:  # noqa: N802
        return "exp(1)"

    def _print_Piecewise(self, part: sp.Piecewise) -> str:  # noqa: N802
        (value, condition), (other, _) = part.args
        return f"(({self._print(condition)})*{self._print(value - other)})"


def formula(expression: sp.Expr) -> str:
    return _Printer().doprint(expression)


def floor_at_zero(expression: sp.Expr) -> sp.Expr:
    return sp.Max(0, expression, evaluate=False)


class Splitter:
    """Variables are never negative, and each parameter keeps the sign of its value."""

    def __init__(self, model: Model) -> None:
        self._model, self.translate = model, Translator({})
        self.variables, self.notes = [sp.Symbol(name) for name in model.sides], list[str]()
        self._signed = {x: sp.Dummy(positive=True) for x in self.variables}
        self._signed |= {
            sp.Symbol(name): sp.Dummy(positive=x >= 0, negative=x < 0, real=True, zero=False)
            for name, x in model.values.items()
        }
        self.values = {sp.Symbol(name): x for name, x in model.values.items()}
        self.start = {sp.Symbol(name): float(value_of(x, model.values)) for name, x in model.start.items()}

    def sign(self, expression: sp.Expr) -> int:
        """0 if it may be either."""
        signed = expression.xreplace(self._signed)
        if isinstance(expression, sp.Piecewise | sp.Abs) or signed.is_nonnegative:
            return 1
        return -1 if signed.is_nonpositive else 0

    def number(self, expression: sp.Expr, values: dict[sp.Symbol, float]) -> float:
        try:
            return float(expression.xreplace({key: sp.Float(x) for key, x in (self.values | values).items()}))
        except (TypeError, ArithmeticError):
            return math.nan

    def stops_without(self, expression: sp.Expr, variable: sp.Symbol) -> bool:
        """Whether it is 0 when the variable is, whatever the others are."""
        others = {x: 1.3 + place / 7 for place, x in enumerate(self.variables)}
        return abs(self.number(expression, others | {variable: 1e-200})) < 1e-30

    def summands(self, node: Expr, sign: int = 1) -> list[sp.Expr]:
        """As they were written, so that none cancels another."""
        if isinstance(node, Call) and node.operation in ("add", "subtract"):
            first, last = node.arguments
            return self.summands(first, sign) + self.summands(last, sign if node.operation == "add" else -sign)
        if isinstance(node, Call) and node.operation == "multiply" and node.arguments[0] == Number(-1.0):
            return self.summands(node.arguments[1], -sign)
        return [sign * self.translate(node)]

    def products(self, expression: sp.Expr, variable: sp.Symbol, keep_coefficients: bool = False) -> list[Summand]:
        """Multiplied out, though a plain sum of variables stays whole. A term of either sign has the sign 0."""

        def parts(node: sp.Expr) -> list[sp.Expr]:
            whole = keep_coefficients and not node.has(*self.variables)
            if node.is_Add and not whole and not all(x in self.variables for x in node.args):
                return [part for argument in node.args for part in parts(argument)]
            if not node.is_Mul:
                return [node]
            factors = list(map(parts, node.args))
            if math.prod(map(len, factors)) > _MOST_TERMS:
                raise ScenarioError(f"line {self._model.lines[variable.name]}: this multiplies out to too many terms.")
            return [sp.Mul(*choice) for choice in product(*factors)]

        terms = []
        for part in parts(expression):
            coefficient, core = part.as_independent(*self.variables, as_Add=False)
            own = self.sign(coefficient) or (1 if self.number(coefficient, {}) >= 0 else -1)
            if not self.sign(coefficient):
                self.notes.append(f"The rules hold for as long as {formula(own * coefficient)} is not negative.")
            of_core = math.prod(map(self.sign, sp.Mul.make_args(core)))
            terms.append(Summand(variable, own * of_core, own * coefficient, (of_core or own) * core))
        return terms

    def clipped(self, expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """A gain that the equations let go below zero, where there may be no animal to lose."""
        if self.number(expression, self.start | {variable: 1e-200}) < -1e-30 or (
            self.sign(expression) < 0 and self.number(expression, dict.fromkeys(self.variables, 1.0))
        ):
            raise ScenarioError(
                f"line {self._model.lines[variable.name]}: the loss in {formula(expression)} goes "
                f"on when {variable} is 0, and "
                f"animals that are not there cannot be lost. Make it stop at 0, as in "
                f"H*{variable}/({variable} + 1) for a harvest H."
            )
        self.notes.append(
            f"The gain {formula(expression)} of {variable} stops at zero, where the equations make it negative."
        )
        return floor_at_zero(expression)

    def terms(self, variable: sp.Symbol) -> list[Summand]:
        found = []
        for summand in self.summands(self._model.sides[variable.name]):
            for keep_coefficients in (False, True):
                before, terms = len(self.notes), self.products(summand, variable, keep_coefficients)
                if all(one.sign > 0 or self.stops_without(one.size, variable) for one in terms):
                    break
                del self.notes[before:]
            else:
                terms = [Summand(variable, 1, sp.S.One, self.clipped(summand, variable))]
            found += terms
        return [one for one in found if one.size != 0]
