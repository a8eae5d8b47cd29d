"""Flows (differential equations) and maps (difference equations), written in SymPy."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from deterministic import checks
from deterministic.compiled import Compiled
from deterministic.errors import ModelError

if TYPE_CHECKING:
    from deterministic.conserved import LevelSet
    from deterministic.thresholds import Ramps

State = Mapping[str, float] | ArrayLike


def variables(names: str) -> tuple[sp.Symbol, ...]:
    """A tuple of symbols, one for each space-separated name."""
    return tuple(sp.Symbol(name) for name in names.split())


def parameters(names: str) -> tuple[sp.Symbol, ...]:
    """A tuple of symbols, one for each space-separated name."""
    return variables(names)


@lru_cache(maxsize=4096)
def _holds(condition: sp.Basic, values: tuple[tuple[sp.Symbol, float], ...]) -> bool:
    return bool(condition.xreplace({symbol: sp.Float(value) for symbol, value in values}))


class Parametrised:
    """Expressions in named variables and parameters. Symbols are matched by name, whatever their assumptions."""

    def __init__(
        self,
        symbols: Iterable[sp.Symbol],
        expressions: Sequence[sp.Expr],
        defaults: Mapping[str, float],
        initial: Mapping[str, float] | None,
        conditions: Iterable[sp.Basic] = (),
    ) -> None:
        self.variables = tuple(symbols)
        if not self.variables or not all(isinstance(symbol, sp.Symbol) for symbol in self.variables):
            raise ModelError("A model needs at least one variable, and each must be a SymPy symbol.")
        self.names = tuple(symbol.name for symbol in self.variables)
        self._defaults = {str(name): checks.finite(value, f"Parameter {name}") for name, value in defaults.items()}
        self._conditions = {condition: sorted(condition.free_symbols, key=str) for condition in conditions}
        declared = [*self.names, *self._defaults]
        if twice := sorted({name for name in declared if declared.count(name) > 1}):
            raise ModelError(f"Each name can be one variable or one parameter, but these repeat: {', '.join(twice)}.")
        used = {symbol.name for term in (*expressions, *self._conditions) for symbol in term.free_symbols}
        if missing := sorted(used - set(declared)):
            raise ModelError(f"These are not variables and have no value in defaults: {', '.join(missing)}.")
        self._check_conditions()
        self._compiled = Compiled(expressions, self.names, list(self._defaults))
        self._values = np.array(list(self._defaults.values()))
        self._initial: dict[str, float] | None = None
        if initial is not None:
            self._initial = dict(zip(self.names, self.state(initial).tolist(), strict=True))

    @property
    def defaults(self) -> dict[str, float]:
        """The parameters' values. Change them with `with_parameters`."""
        return dict(self._defaults)

    @property
    def initial(self) -> dict[str, float] | None:
        """The starting state, if the model has one."""
        return None if self._initial is None else dict(self._initial)

    def with_parameters(self, /, **values: float) -> Self:
        """A copy with some parameters changed. Nothing is compiled again."""
        changed = copy.copy(self)
        changed._defaults = self._defaults | {
            checks.known(name, self._defaults, "parameter"): checks.finite(value, f"Parameter {name}")
            for name, value in values.items()
        }
        changed._values = np.array(list(changed._defaults.values()))
        changed._check_conditions(values)
        return changed

    def state(self, given: State | None = None) -> np.ndarray:
        """A state as an array in the order of `variables`. What a mapping leaves out comes from `initial`."""
        if given is not None and not isinstance(given, Mapping):
            return checks.series(given, f"A state of ({', '.join(self.names)})", len(self.names))
        named = {checks.known(str(name), self.names, "variable"): value for name, value in (given or {}).items()}
        values = (self._initial or {}) | named
        if missing := [name for name in self.names if name not in values]:
            raise ModelError(f"Give an initial value for: {', '.join(missing)}.")
        return np.array([checks.finite(values[name], f"The value of {name}") for name in self.names])

    def _check_conditions(self, changed: Iterable[str] | None = None) -> None:
        for condition, symbols in self._conditions.items():
            if changed is not None and not any(symbol.name in changed for symbol in symbols):
                continue
            values = {x: self._defaults[checks.known(x.name, self._defaults, "parameter")] for x in symbols}
            if not _holds(condition, tuple(values.items())):
                found = ", ".join(f"{symbol} = {value:g}" for symbol, value in values.items())
                raise ModelError(f"The model needs {condition}, but {found}.")


class System(Parametrised):
    """What flows and maps share.

    `conditions` are inequalities that the parameters must meet, such as `K > 0`. `labels` say what variables count.
    """

    discrete: bool
    _level_set: "LevelSet | None" = None
    """Set where the equations have been made to draw every state to one level of their conserved totals."""
    _ramps: "Ramps | None" = None
    """Set where their jumps have been replaced by steep slopes."""

    def __init__(
        self,
        equations: Mapping[sp.Symbol, sp.Expr],
        defaults: Mapping[str, float],
        initial: Mapping[str, float] | None = None,
        name: str = "",
        *,
        conditions: Iterable[sp.Basic] = (),
        labels: Mapping[str, str] | None = None,
    ) -> None:
        self._equations = {x: checks.expression(side, f"The equation for {x}") for x, side in equations.items()}
        super().__init__(self._equations, list(self._equations.values()), defaults, initial, conditions)
        self.name = name
        self.labels = {checks.known(x, self.names, "variable"): label for x, label in (labels or {}).items()}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name or 'model'} in {', '.join(self.names)}>"

    @property
    def equations(self) -> dict[sp.Symbol, sp.Expr]:
        """Each variable's right-hand side."""
        return dict(self._equations)

    def rhs(self, state: State) -> np.ndarray:
        """The right-hand sides at a state: a flow's rates of change, or a map's next state."""
        return self._compiled.values(self.state(state), self._values)

    def jacobian(self, state: State) -> np.ndarray:
        """The exact derivatives of the right-hand sides. At a corner on the boundary they are taken from inside."""
        return self._compiled.jacobian(self.state(state), self._values)

    def _with_sides(self, sides: Iterable[sp.Expr]) -> Self:
        changed = copy.copy(self)
        changed._equations = dict(zip(self.variables, sides, strict=True))
        changed._compiled = Compiled(list(changed._equations.values()), self.names, list(self._defaults))
        return changed

    def _scale(self) -> np.ndarray:
        """A typical size for each variable."""
        start = np.abs(self.state()) if self._initial else np.ones(len(self.names))
        return np.where(start > 0, start, start.mean() or 1.0)

    def _change(self, state: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """What is zero at an equilibrium, for one state or many, unchecked."""
        sides = self._compiled.values(state, self._values if values is None else values)
        return sides - state if self.discrete else sides

    def _change_jacobian(self, state: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        slopes = self._compiled.jacobian(state, self._values if values is None else values)
        return slopes - np.eye(len(self.names)) if self.discrete else slopes


class Flow(System):
    """Ordinary differential equations: `equations` gives each variable's rate of change a year."""

    discrete = False


class Map(System):
    """Difference equations: `equations` gives each variable's value a year later."""

    discrete = True
