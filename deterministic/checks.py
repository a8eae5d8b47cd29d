"""Checks on what a user passes in. Each returns the value in a clean form or raises ModelError."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from deterministic.errors import ModelError


def known(name: str, choices: Iterable[str], what: str) -> str:
    choices = list(choices)
    if name in choices:
        return name
    lowered = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(str(name).lower()[:100], lowered, n=1):
        raise ModelError(f"There is no {what} '{name}'. Did you mean '{lowered[close[0]]}'?")
    raise ModelError(f"There is no {what} '{name}'. Choose from: {', '.join(choices) or 'none'}.")


def finite(value: float | sp.Expr, what: str) -> float:
    is_real = isinstance(value, Real) or (isinstance(value, sp.Expr) and value.is_number and value.is_real)
    if not is_real or not math.isfinite(value):
        raise ModelError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def series(values: ArrayLike, what: str, length: int | None = None) -> np.ndarray:
    try:
        array = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        array = np.array([math.nan])
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ModelError(f"{what} must be a list of finite numbers.")
    if length is not None and len(array) != length:
        raise ModelError(f"{what} must have {length} values, not {len(array)}.")
    return array


def whole(values: ArrayLike, what: str, length: int) -> np.ndarray:
    array = series(values, what, length)
    if (array != np.round(array)).any() or (np.abs(array) > 2**53).any():
        raise ModelError(f"{what} must be whole numbers.")
    return array.astype(np.int64)


def expression(value: object, what: str) -> sp.Expr:
    """A SymPy expression. Text is refused, because parsing it would run it."""
    if isinstance(value, sp.Expr):
        return value
    if isinstance(value, Real):
        return sp.Integer(value) if isinstance(value, int) else sp.Float(finite(value, what))
    raise ModelError(f"{what} must be a SymPy expression or a number, not {type(value).__name__}.")
