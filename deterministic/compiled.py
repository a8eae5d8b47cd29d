"""SymPy expressions and their derivatives as functions of arrays, with limits taken at the boundary."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from deterministic.program import Program

# Stands in for zero where a formula is 0/0 or has a corner there: the limit from inside the positive orthant.
TRACE = 1e-60
# A program holds all its intermediate arrays at once, so many states are taken in blocks.
_BLOCK = 4096


class Compiled:
    """Expressions and their first derivatives, as functions of a state and the parameters' values.

    A state of shape (n,) gives one result; states of shape (m, n) give m. A formula with no value gives NaN.
    """

    def __init__(self, expressions: Sequence[sp.Expr], variables: Sequence[str], parameters: Sequence[str]) -> None:
        self._source = list(expressions), list(variables), list(parameters)
        self._values = Program(*self._source)
        self._shape = len(expressions), len(variables)
        self._by_parameters: dict[tuple[str, ...], Compiled] = {}
        self._has_corners = any(expression.has(sp.Max, sp.Min, sp.Abs, sp.Piecewise) for expression in expressions)

    def __reduce__(self) -> tuple[object, ...]:
        return Compiled, self._source

    def values(self, state: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        result = _evaluate(self._values, state, parameters)
        if _all_finite(result):
            return result
        inside = _evaluate(self._values, _inside(state), parameters)
        return np.where(np.isfinite(result), result, np.where(np.abs(inside) < TRACE**0.5, 0.0, inside))

    def jacobian(self, state: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        rows, columns, program = self._slopes
        entries = _evaluate(program, _inside(state) if self._has_corners else state, parameters)
        if not self._has_corners and not _all_finite(entries):
            entries = np.where(np.isfinite(entries), entries, _evaluate(program, _inside(state), parameters))
        result = np.zeros((*state.shape[:-1], *self._shape))
        result[..., rows, columns] = entries
        return result

    def varying(self, names: tuple[str, ...]) -> "Compiled":
        """The same expressions, with these parameters as further variables."""
        if names and names not in self._by_parameters:
            expressions, variables, parameters = self._source
            fixed = [name for name in parameters if name not in names]
            self._by_parameters[names] = Compiled(expressions, [*variables, *names], fixed)
        return self._by_parameters[names] if names else self

    def quick(self, parameters: np.ndarray) -> Callable[[list[float]], list[float]]:
        """`values` for one state as a list, at half the cost."""
        function, numbers = self._values.on_floats, parameters.tolist()

        def values(state: list[float]) -> list[float]:
            try:
                if math.isfinite(sum(result := function(state, numbers))):
                    return result
            except (ArithmeticError, ValueError):
                pass
            return self.values(np.array(state), parameters).tolist()

        return values

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray, Program]:
        program = Program(*self._source, slopes=True)
        rows, columns = np.array(program.places, dtype=int).reshape(-1, 2).T
        return rows, columns, program


def _all_finite(array: np.ndarray) -> bool:
    # For the few numbers of one state, Python's sum is much the quicker test.
    return math.isfinite(sum(array.tolist())) if array.ndim == 1 else bool(np.isfinite(array).all())


def _inside(state: np.ndarray) -> np.ndarray:
    return np.where(state == 0, TRACE, state)


def _evaluate(program: Program, state: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    if state.ndim == 1:
        try:
            return np.array(program.on_floats(state.tolist(), parameters.tolist()), dtype=float)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return np.array(program.on_arrays(state, parameters), dtype=float)
    if len(state) > _BLOCK:
        return np.vstack([_evaluate(program, state[i : i + _BLOCK], parameters) for i in range(0, len(state), _BLOCK)])
    with np.errstate(all="ignore"):
        entries = program.on_arrays(np.ascontiguousarray(state.T), parameters)
    result = np.empty((len(entries), len(state)))
    for row, entry in zip(result, entries, strict=True):
        row[:] = entry
    return result.T
