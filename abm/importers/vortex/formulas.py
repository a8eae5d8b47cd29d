"""Vortex's formulas, read by our own parser."""

import re
from collections.abc import Callable
from functools import reduce
from itertools import groupby

from abm.errors import ScenarioError
from abm.formulas.expressions import Expr, Input, call, product
from abm.formulas.parser import MAX_DEPTH, MAX_LENGTH, parse

UNKNOWN = "?"
"""It opens the name of an input that stands for something we cannot translate."""
CALLS_OUT = re.compile(r"\b(?:FILE|REVALN?)\w*\s*[(\[{]", re.IGNORECASE)
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?|\w+|[<>=!]=|<>|&&|\|\||\S")
_SIGNS = {"^": "**", "=": "==", "#": "!=", "<>": "!=", ";": ",", "&&": "AND", "||": "OR"}
_SAME = {"EXP": "exp", "LN": "log", "SQRT": "sqrt", "SQR": "sqrt", "ABS": "abs", "FLOOR": "floor", "SIN": "sin"}


def _with_logic(words: list[str], signs: tuple[str, ...] = (",", "OR", "AND")) -> str:
    """One level of brackets, with A AND B as AND(A, B)."""
    if not signs:
        return " ".join(words)
    parts = [_with_logic(list(run), signs[1:]) for is_sign, run in groupby(words, signs[0].__eq__) if not is_sign]
    if signs[0] == "," or len(parts) < 2:
        return ", ".join(parts) if signs[0] == "," or signs[0] not in words else " ".join(words)
    return f"{signs[0]}({', '.join(parts)})"


def _rewritten(text: str) -> str:
    text = text.upper().removeprefix("=").translate(str.maketrans("[]{}", "()()", "'"))
    levels: list[list[str]] = [[]]
    for word in _TOKEN.findall(text):
        if word == "(" and len(levels) < MAX_DEPTH:
            levels.append([])
        elif word == ")" and len(levels) > 1:
            inner = _with_logic(levels.pop())
            levels[-1].append(f"({inner})")
        else:
            levels[-1].append(repr(float(word)) if re.fullmatch(r"0\d+", word) else _SIGNS.get(word, word))
    if len(levels) > 1:
        raise ScenarioError("a bracket is left open.")
    return _with_logic(levels[0])


def is_true(value: Expr) -> Expr:
    return value if getattr(value, "operation", "") in ("below", "at_most") else call("below", 0, call("abs", value))


def plain_function(name: str, values: list[Expr]) -> Expr:
    match name, values:
        case "MIN" | "MAX", [_, _, *_]:
            return reduce(lambda a, b: call(name.lower(), a, b), values)
        case "IF", [test, yes, no]:
            return is_true(test) * yes + (1 - is_true(test)) * no
        case "AND", _:
            return product(map(is_true, values))
        case "OR", _:
            return 1 - product(1 - is_true(value) for value in values)
        case "NOT", [value]:
            return 1 - is_true(value)
        case "ROUND", [value]:
            return call("floor", value + 0.5)
        case "CEIL", [value]:
            return -1 * call("floor", -1 * value)
        case "MOD", [value, divisor]:
            return value - divisor * call("floor", value / divisor)
        case "POW", [base, power]:
            return call("power", base, power)
        case _, [value] if name in _SAME:
            return call(_SAME[name], value)
    return Input(f"{UNKNOWN}the function {name}")


def read_formula(text: str, name: Callable[[str], Expr], function: Callable[[str, list[Expr]], Expr]) -> Expr:
    """The text has no commas."""
    if len(text) > MAX_LENGTH:
        raise ScenarioError(f"the formula is longer than {MAX_LENGTH:,} characters.")
    return parse(_rewritten(text), name, None, function)
