"""A tree of numbers and named inputs as a formula that the parser reads back."""

import math

from abm.formulas.expressions import Call, Expr, Input, Number

_INFIX = {"below": ("<", 0), "at_most": ("<=", 0), "add": ("+", 1), "subtract": ("-", 1)}
_INFIX |= {"multiply": ("*", 2), "divide": ("/", 2), "power": ("**", 4)}
_MINUS, _TIGHT = 3, 5


def _printed(node: Expr) -> tuple[str, int]:
    """The text, and how tightly it binds."""
    if isinstance(node, Number):
        return f"{node.value:.15g}", _MINUS if node.value < 0 else _TIGHT
    if isinstance(node, Input):
        return node.name, _TIGHT
    assert isinstance(node, Call)
    operation, parts = node.operation, node.arguments
    if operation == "square":
        operation, parts = "power", (parts[0], Number(2.0))
    if operation == "sin" and isinstance(angle := parts[0], Call) and angle == angle.arguments[0] + math.pi / 2:
        operation, parts = "cos", angle.arguments[:1]
    if operation not in _INFIX:
        return f"{operation}({', '.join(map(text_of, parts))})", _TIGHT
    sign, level = _INFIX[operation]
    if operation == "multiply" and parts[0] == Number(-1.0):
        return f"-{_within(parts[1], 2)}", 2
    left, right = level + (level in (0, 4)), level + (operation not in ("add", "multiply"))
    return f"{_within(parts[0], left)}{sign if level == 4 else f' {sign} '}{_within(parts[1], right)}", level


def _within(node: Expr, least: int) -> str:
    text, level = _printed(node)
    return text if level >= least else f"({text})"


def text_of(node: Expr) -> str:
    return _printed(node)[0]
