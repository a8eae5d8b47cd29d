"""A user's formula, parsed from Python's syntax tree against an allow-list. Its text is never executed."""

import ast
import keyword
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import AGE_ROUNDING, Age, Draw, Expr, Habitat, Here, Near, Number, call, product, reads

MAX_LENGTH = 2000
MAX_DEPTH = 100
MAX_POWER = 100

_BINARY = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power"}
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_UNARY_FUNCTIONS = ("exp", "log", "sqrt", "abs", "floor", "sin")
_OF_A_GROUP = ("near", "density", "here")
_DRAWS = {"normal": "a mean and a standard deviation", "uniform": "its lowest and its highest value"}
FUNCTIONS = (*_UNARY_FUNCTIONS, "cos", "min", "max", *_OF_A_GROUP)
_ALLOWED = f"Use numbers, names, + - * / **, < <= > >= == !=, and {', '.join(FUNCTIONS)}."
# A parameter may well be called lambda, so Python's keywords are read as ordinary names.
_KEYWORD = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_ESCAPE = "_keyword_"
# Signs as they come when pasted from a paper or a word processor.
_TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{MULTIPLICATION SIGN}": "*", "\xa0": " "})


Function = Callable[[str, list[Expr]], Expr | None]


def parse(
    text: str,
    name: Callable[[str], Expr],
    near: Callable[[str], Expr] | None = None,
    function: Function | None = None,
    draws: str | None = None,
) -> Expr:
    """The tree of a formula. `name` resolves a name, dotted or not, and `near` the group inside near(...). `function`
    may give a meaning to a call, before the built-in functions are tried. The formula may draw random numbers only if
    `draws` gives a key, which tells them from those of other formulas."""
    if len(text) > MAX_LENGTH:
        raise ScenarioError(f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            lines = (line.partition("#")[0] for line in text.translate(_TYPESET).splitlines())
            tree = ast.parse(_KEYWORD.sub(rf"{_ESCAPE}\1", " ".join(lines).strip()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        cure = "Write 5% as 0.05." if text.rstrip().endswith("%") else _ALLOWED
        cure = "To test for equality, write ==." if re.search("[^<>=!]=[^=]", text) else cure
        cure = "To join two conditions, multiply them: (a > 20) * (a < 50)." if " and " in text else cure
        raise ScenarioError(f"'{_short(text)}' is not plain arithmetic. {cure}") from None
    return _Reader(name, near, function, draws).read(tree.body, 0)


def _short(text: str) -> str:
    text = text.replace(_ESCAPE, "")
    return text if len(text) <= 80 else f"{text[:77]}..."


@dataclass
class _Reader:
    name: Callable[[str], Expr]
    near: Callable[[str], Expr] | None
    function: Function | None
    draws: str | None
    drawn: int = 0

    def read(self, node: ast.expr, depth: int) -> Expr:
        if depth > MAX_DEPTH:
            raise ScenarioError(f"the formula is nested more than {MAX_DEPTH} deep, which is the limit.")
        result = self._read(node, depth + 1)
        if isinstance(result, Number) and not math.isfinite(result.value):
            raise ScenarioError("part of the formula is not a finite number. Look for a division by 0 or a huge power.")
        return result

    def _read(self, node: ast.expr, depth: int) -> Expr:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return Number(float(value) if abs(value) < 1e308 else math.inf)
            case ast.Name() | ast.Attribute() if dotted := _dotted(node):
                return self.name(dotted)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return (-1 if isinstance(node.op, ast.USub) else 1) * self.read(node.operand, depth)
            case ast.BinOp(op=ast.BitXor()):
                raise ScenarioError("write a power as ** rather than ^.")
            case ast.BinOp() if (terms := _in_a_row(node)) > MAX_DEPTH:
                raise ScenarioError(
                    f"the formula has {terms:,} terms in a row, and the limit is {MAX_DEPTH}. Put groups of them "
                    "in brackets."
                )
            case ast.BinOp() if type(node.op) in _BINARY:
                left, right = self.read(node.left, depth), self.read(node.right, depth)
                if isinstance(node.op, ast.Pow) and isinstance(right, Number) and abs(right.value) > MAX_POWER:
                    raise ScenarioError(f"a power of {right.value:g} is past the limit of {MAX_POWER}.")
                return call(_BINARY[type(node.op)], left, right)
            case ast.Compare() if all(isinstance(sign, _COMPARISONS) for sign in node.ops):
                sides = [self.read(side, depth + len(node.ops)) for side in (node.left, *node.comparators)]
                return product(_compare(sign, *pair) for sign, pair in zip(node.ops, pairwise(sides), strict=True))
            case ast.Call(func=ast.Name(id=function), keywords=[]):
                return self._function(function, node.args, depth)
            case ast.Tuple():
                raise ScenarioError("a comma is out of place. Write decimals with a point, and thousands with nothing.")
        raise ScenarioError(f"the formula is not plain arithmetic. {_ALLOWED}")

    def _function(self, function: str, nodes: list[ast.expr], depth: int) -> Expr:
        function = function.replace(_ESCAPE, "")
        values = [self.read(node, depth) for node in nodes] if self.function else None
        if self.function and (own := self.function(function, values or [])) is not None:
            return own
        if function in _DRAWS:
            return self._draw(function, values or [self.read(node, depth) for node in nodes])
        if function not in FUNCTIONS or (function in _OF_A_GROUP and not self.near):
            raise ScenarioError(f"there is no function '{_short(function)}'. {suggest(function, FUNCTIONS)}")
        if function in _OF_A_GROUP and self.near:
            if len(nodes) != 1 or not (group := _dotted(nodes[0])):
                raise ScenarioError(f"{function}() takes one group of animals, such as {function}(rhino.adult).")
            others = self.near(group)
            if function == "here" and isinstance(others, Near):
                return Here(others.group)
            return others * (1 / Habitat()) if function == "density" else others
        if function in ("min", "max"):
            if not 2 <= len(nodes) <= 10:
                raise ScenarioError(f"{function}() takes from 2 to 10 values.")
            return reduce(
                lambda a, b: call(function, a, b), values or [self.read(x, depth + len(nodes)) for x in nodes]
            )
        if len(nodes) != 1:
            raise ScenarioError(f"{function}() takes one value.")
        value = values[0] if values else self.read(nodes[0], depth)
        return call("sin", value + math.pi / 2) if function == "cos" else call(function, value)

    def _draw(self, distribution: str, values: list[Expr]) -> Expr:
        if self.draws is None:
            raise ScenarioError(
                f"{distribution}() can be drawn only in a variable's `initial` or `at_birth`, or in a rule's `set`. "
                "For a value that differs between animals, give them a variable; between years, use [environment]."
            )
        if len(values) != 2:
            raise ScenarioError(f"{distribution}() takes {_DRAWS[distribution]}.")
        first, second = values
        spread = second if distribution == "normal" else second - first
        if isinstance(spread, Number) and spread.value < 0:
            raise ScenarioError(f"{distribution}() takes {_DRAWS[distribution]}, and these give a spread below 0.")
        self.drawn += 1
        return first + spread * Draw(distribution, f"{self.draws} {self.drawn}")


def _in_a_row(node: ast.expr) -> int:
    terms = 1
    while isinstance(node, ast.BinOp):
        terms, node = terms + 1, node.left
    return terms


def _compare(sign: ast.cmpop, left: Expr, right: Expr) -> Expr:
    """1 if the comparison holds, and otherwise 0."""
    if isinstance(sign, ast.NotEq):
        return 1 - _compare(ast.Eq(), left, right)
    if isinstance(sign, ast.Eq):
        if Age() in (left, right):  # An animal is "aged 3" from its third birthday to its fourth.
            if any(isinstance(side, Number) and side.value % 1 for side in (left, right)):
                raise ScenarioError("age == takes whole years. For part of a year, write a range: 2.5 <= age < 3.")
            left, right = (call("floor", side) if side == Age() else side for side in (left, right))
        return call("at_most", left, right) * call("at_most", right, left)
    if isinstance(sign, ast.Gt | ast.GtE):
        left, right = right, left
    # Engines nudge ages upwards. On its third birthday an animal must still be at most 3, and not over 3.
    if isinstance(sign, ast.Lt | ast.Gt):
        return call("below", left + AGE_ROUNDING * reads(right, Age), right)
    return call("at_most", left, right + AGE_ROUNDING * reads(left, Age))


def _dotted(node: ast.expr) -> str | None:
    words: list[str] = []
    while isinstance(node, ast.Attribute):
        words.insert(0, node.attr)
        node = node.value
    return ".".join([node.id, *words]).replace(_ESCAPE, "") if isinstance(node, ast.Name) else None
