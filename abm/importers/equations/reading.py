"""A file of equations: its variables, right-hand sides, parameters and starting values."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from abm.errors import ScenarioError
from abm.formulas.expressions import Call, Expr, Input, Number, call, leaves, rewrite
from abm.formulas.parser import FUNCTIONS, parse
from abm.importers.equations.notation import NAME, TIME, explicit, plain
from abm.scenario.scenario import naming_errors
from abm.scenario.translation import BUILT_IN
from abm.scenario.yearly_inputs import value_of

_LEFT = {
    "rate": rf"d\s*\(?\s*({NAME})\s*(?:\(t\))?\s*\)?\s*/\s*d\s*t|({NAME})\s*'\s*(?:\(t\))?|d\s*/\s*dt\s*\(?({NAME})\)?",
    "next": rf"({NAME})\s*\(\s*{TIME}\s*\+\s*1\s*\)|next\s+({NAME})|({NAME})_(?:next|[tn]\s*\+\s*1)",
    "start": rf"({NAME})\s*\(\s*0\s*\)",
    "function": rf"({NAME})\s*\(\s*{NAME}(?:\s*,\s*{NAME})*\s*\)",
    "value": rf"({NAME})",
}
_TAKEN = (*BUILT_IN, "size", "turnover", "park", "female", "male")
_MOST_NODES, _MOST_LINES = 2000, 1000
_NUMBERS = {"pi": 3.141592653589793, "π": 3.141592653589793}


class Statement(NamedTuple):
    line: int
    kind: str
    name: str
    arguments: list[str]
    text: str
    comment: str


@dataclass
class Model:
    """`sides` have the helpers written out, and `lines` say where each stands."""

    discrete: bool
    sides: dict[str, Expr] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    start: dict[str, Expr] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    about: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _statements(text: str) -> list[Statement]:
    found = []
    if len(lines := text.splitlines()) > _MOST_LINES:
        raise ScenarioError(f"a file of equations has at most {_MOST_LINES:,} lines.")
    for number, line in enumerate(lines, 1):
        code, *comment = re.split(r"#|//|^\s*%|\s%\s", line, maxsplit=1)
        for part in filter(str.strip, re.split(rf";|,\s*(?={NAME}\s*(?:\(0\))?\s*=(?!=))|,\s*$", plain(code))):
            left, equals, right = (piece.strip() for piece in part.partition("="))
            matches = ((kind, re.fullmatch(pattern, left.rstrip(": "))) for kind, pattern in _LEFT.items())
            kind, match = next(((kind, match) for kind, match in matches if match), ("", None))
            if not (match and equals and right):
                raise ScenarioError(
                    f"line {number}: '{part.strip()[:60]}' is not a statement. Write dR/dt = ..., R(t+1) = ..., "
                    "R(0) = 200 or r = 0.5; or begin a comment with #."
                )
            name, arguments = next(filter(None, match.groups())), re.findall(NAME, left)[1:] * (kind == "function")
            kind, arguments = ("value", []) if arguments == ["t"] else (kind, arguments)
            found.append(Statement(number, kind, name, arguments, right, "".join(comment).strip()))
    return found


def _size(node: Expr, most: int) -> int:
    size = 1
    for argument in node.arguments if isinstance(node, Call) else ():
        size += _size(argument, most - size) if size <= most else 0
    return size


class _Reader:
    def __init__(self, statements: list[Statement]) -> None:
        self._equations = [one for one in statements if one.kind in ("rate", "next")]
        if not self._equations:
            raise ScenarioError("there is no equation. Write one such as dR/dt = r*R, or R(t+1) = r*R(t).")
        if odd := [one for one in self._equations if one.kind != self._equations[0].kind]:
            raise ScenarioError(f"line {odd[0].line}: rates of change and yearly steps cannot be mixed in one model.")
        self.model = Model(self._equations[0].kind == "next")
        self._defined, self._starts = dict[str, Statement](), dict[str, Statement]()
        for one in statements:
            own = self._starts if one.kind == "start" else self._defined
            if one.name in own:
                raise ScenarioError(f"line {one.line}: {one.name} is already given on line {own[one.name].line}.")
            own[one.name] = one
        self._variables, self._open, self._known = [one.name for one in self._equations], list[str](), dict[str, Expr]()
        if stray := [one for one in self._starts.values() if one.name not in self._variables]:
            raise ScenarioError(f"line {stray[0].line}: {stray[0].name} has a starting value, and no equation.")

    def _own(self, name: str) -> str:
        """A name that means something else in a scenario gets an underscore."""
        if name not in _TAKEN:
            return name
        self.model.notes.append(f"{name} has a meaning of its own in a scenario, so yours is called {name}_.")
        return f"{name}_"

    def _formula(self, one: Statement) -> Expr:
        if one.name in self._open:
            raise ScenarioError(f"line {one.line}: {one.name} is defined through itself.")
        self._open.append(one.name)
        helpers = [name for name, x in self._defined.items() if x.kind == "function"]
        names = [*(name for name in self._defined if name not in helpers), *one.arguments]
        timed = [
            name
            for name, x in self._defined.items()
            if x.kind != "function" and (name in self._variables or re.search(NAME, x.text))
        ]
        try:
            text = explicit(
                one.text, timed, names, [*helpers, *(set(FUNCTIONS) | {"ln", "tanh"}) - set(names)], self.model.notes
            )
            text = text if "e" in names else re.sub(r"\be \*\* ", "e** ", text).replace("e** (", "exp (")
            found = parse(text, lambda x: Input(f" {x}") if x in one.arguments else self._name(x), None, self._function)
            if _size(found, _MOST_NODES) > _MOST_NODES:
                raise ScenarioError("the formula is too long once its helpers are written out.")
        except ScenarioError as error:
            raise ScenarioError(str(error) if str(error).startswith("line ") else f"line {one.line}: {error}") from None
        self._open.pop()
        return found

    def _name(self, name: str) -> Expr:
        if name in self._variables:
            return Input(self._own(name))
        if name not in self._defined or self._defined[name].kind != "value":
            if name in _NUMBERS:
                return Number(_NUMBERS[name])
            if name == "t":
                raise ScenarioError(
                    "a rate cannot depend on the time t. Import it as a constant, and then edit the rule."
                )
            raise ScenarioError(f"{name} has no value. Add a line such as {name} = 0.5.")
        if name not in self._known:
            self._known[name] = found = self._formula(one := self._defined[name])
            if isinstance(found, Number):
                self._known[name] = Input(own := self._own(name))
                self.model.values[own], self.model.about[own] = found.value, one.comment
        return self._known[name]

    def _function(self, name: str, values: list[Expr]) -> Expr | None:
        if (one := self._defined.get(name)) and one.kind == "function":
            if len(values) != len(one.arguments):
                raise ScenarioError(f"{name} takes {len(one.arguments)} value(s), as on line {one.line}.")
            if name not in self._known:
                self._known[name] = self._formula(one)
            given: dict[Expr, Expr] = {Input(f" {key}"): x for key, x in zip(one.arguments, values, strict=True)}
            return rewrite(self._known[name], given.get)
        if len(values) == 1 and name in ("ln", "tanh"):
            return call("log", values[0]) if name == "ln" else 1 - 2 / (call("exp", 2 * values[0]) + 1)
        return None

    def _start(self, equation: Statement) -> Expr:
        name = equation.name
        spellings = (self._defined.get(f"{name}{end}") for end in ("0", "_0"))
        one = self._starts.get(name) or next((x for x in spellings if x and x.name not in self._known), None)
        if one is None:
            raise ScenarioError(
                f"line {equation.line}: {name} has no starting value. Add a line such as {name}(0) = 100."
            )
        self._known.setdefault(one.name, found := self._formula(one))
        with naming_errors(f"line {one.line}"):
            if any(isinstance(leaf, Input) and leaf.name not in self.model.values for leaf in leaves(found)):
                raise ScenarioError("a starting value can be made only of numbers and parameters.")
            if not value_of(found, self.model.values) >= 0:
                raise ScenarioError("a variable counts animals, so it cannot start below 0.")
        return found

    def read(self) -> Model:
        model = self.model
        for one in self._equations:
            own = self._own(one.name)
            model.sides[own], model.lines[own], model.about[own] = self._formula(one), one.line, one.comment
        model.start = {self._own(one.name): self._start(one) for one in self._equations}
        if idle := [name for name in self._defined if name not in self._known and name not in self._variables]:
            model.notes.append(f"No equation uses {', '.join(idle)}, so the scenario leaves that out.")
        order = {self._own(name): one.line for name, one in self._defined.items()}
        model.values = dict(sorted(model.values.items(), key=lambda pair: order[pair[0]]))
        model.notes = list(dict.fromkeys(model.notes))
        return model


def read_model(text: str) -> Model:
    return _Reader(_statements(text)).read()
