"""From a file's statements to a model: its variables, right-hand sides, reactions, parameters and starting values."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import Call, Expr, Input, Number, call, factors, leaves, product, rewrite, total
from abm.formulas.parser import FUNCTIONS, MAX_LENGTH, parse
from abm.formulas.printing import text_of
from abm.importers.equations.functions import OF_ONE, OF_TWO
from abm.importers.equations.notation import NAME, explicit, without_times
from abm.importers.equations.statements import Reaction, Statement, Statements
from abm.scenario.scenario import naming_errors
from abm.scenario.translation import BUILT_IN
from abm.scenario.yearly_inputs import value_of

_TAKEN = (*BUILT_IN, "size", "turnover", "park", "female", "male")
_MOST_NODES, _LONGEST_LAG = 2000, 20
_CONSTANTS: dict[str, Expr] = {"pi": Number(math.pi), "π": Number(math.pi), "t": Input("t")}


class GivenEvent(NamedTuple):
    """A reaction that the file states. Its `rate` is for the whole population."""

    line: int
    reactants: list[str]
    change: dict[str, int]
    rate: Expr


@dataclass
class Model:
    """`sides` have the helpers written out, and `lines` say where each stands. The `numbers` are no animals."""

    discrete: bool
    sides: dict[str, Expr] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    start: dict[str, Expr] = field(default_factory=dict)
    numbers: list[str] = field(default_factory=list)
    reactions: list[GivenEvent] = field(default_factory=list)
    values: dict[str, float] = field(default_factory=dict)
    about: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _size(node: Expr, most: int) -> int:
    size = 1
    for argument in node.arguments if isinstance(node, Call) else ():
        size += _size(argument, most - size) if size <= most else 0
    return size


class _Reader:
    def __init__(self, source: Statements) -> None:
        self._source = source
        equations = [one for one in source.definitions if one.kind in ("rate", "next")]
        if not (equations or source.reactions):
            raise ScenarioError("there is no equation. Write one such as dR/dt = r*R, or R(t+1) = r*R(t).")
        if odd := [one for one in equations if one.kind != equations[0].kind]:
            raise ScenarioError(f"line {odd[0].line}: rates of change and yearly steps cannot be mixed in one model.")
        self.model = Model(bool(equations) and equations[0].kind == "next")
        self._defined: dict[str, Statement] = {}
        self._starts: dict[str, Statement] = {}
        for one in source.definitions:
            own = self._starts if one.kind == "start" else self._defined
            if one.name in own:
                raise ScenarioError(f"line {one.line}: {one.name} is already given on line {own[one.name].line}.")
            own[one.name] = one
        self._variables = {one.name: one.line for one in equations}
        for reaction in source.reactions:
            self._add_variables(reaction)
        if stray := [one for one in self._starts.values() if one.name.partition("(")[0] not in self._variables]:
            raise ScenarioError(f"line {stray[0].line}: {stray[0].name} has a starting value, and no equation.")
        self._open: list[str] = []
        self._known: dict[str, Expr] = {}
        self._other_years: dict[str, tuple[str, int]] = {}
        """The names that stand for a variable in another year, each with that variable and the years from now."""

    def _add_variables(self, reaction: Reaction) -> None:
        for name in reaction.reactants | reaction.products:
            if name not in self._variables and (name in self._defined or self.model.discrete):
                why = "is no variable" if name in self._defined else "has no equation, which a yearly map needs"
                raise ScenarioError(f"line {reaction.line}: {name} is in a reaction, but {why}.")
            self._variables.setdefault(name, reaction.line)

    def _own(self, name: str) -> str:
        """A name that means something else in a scenario gets an underscore."""
        texts = [one.text for one in self._source.definitions] + [one.text for one in self._source.reactions]
        if name not in _TAKEN and not (name == "pi" and any(re.search(r"π|\d\.\d{14}", text) for text in texts)):
            return name
        own = self._unused(f"{name}_")
        self.model.notes.append(f"{name} has a meaning of its own in a scenario, so yours is called {own}.")
        return own

    def _unused(self, name: str) -> str:
        return self._unused(f"{name}_") if name in self._defined or name in self._variables else name

    def _in_year(self, name: str, shift: str) -> str:
        """The name for N(t - 1) and its like."""
        if not (shift or self._source.offset):
            return name
        if not (self.model.discrete and name in self._variables and re.fullmatch(r"([-+]\d+)?", shift)):
            raise ScenarioError(
                f"{name}(t {shift[:1]} {shift[1:]}) is a delay. Only a yearly map's variables can have one, of a "
                f"stated whole number of years. Add a variable for each stage of it; or for a product, write {name}*(."
            )
        years = int(shift or 0) + self._source.offset
        if not -_LONGEST_LAG <= years <= 1:
            raise ScenarioError(f"a map can look from {_LONGEST_LAG} years back to one year ahead, and no further.")
        if not years:
            return name
        self._other_years[own := self._lag(name, -years) if years < 0 else self._unused(f"{name}_next")] = name, years
        return own

    def _lag(self, name: str, years: int) -> str:
        return self._unused(f"{name}_lag{years}")

    def _from_textbook(self, one: Statement) -> str:
        helpers = [name for name, x in self._defined.items() if x.kind == "function"]
        names = {*self._variables, *self._defined, *one.arguments} - set(helpers)
        timed = [x for x in names & {*self._defined} if re.search(NAME, self._defined[x].text)] + [*self._variables]
        letters = self._source.letters | ({"t", "n", "k"} - names)

        def subscripted(word: re.Match[str]) -> str:
            stem, _, letter = word[0].rpartition("_")
            if letter not in letters or not stem.endswith(tuple(timed)):
                return word[0]
            if word[0] in names and stem in self._variables and self.model.discrete:
                raise ScenarioError(f"{word[0]} has a value, and could also mean this year's {stem}. Rename it.")
            return word[0] if word[0] in names else f"{stem}({letter})"

        text = without_times(re.sub(NAME, subscripted, one.text), timed, letters, self._in_year)
        if "e" in names and re.search(r"\be\s*\*\*\s*(?![\d\s]|\(\s*\d+\s*\))", text):
            raise ScenarioError(
                "e has a value here, so e^ could be a power of it or of Euler's number. Write exp(...), or rename e."
            )
        if {"p", "i"} <= names and "pi" not in names and re.search(r"\bpi\b", text):
            raise ScenarioError("pi could be the number, or p times i. Write π, or p*i.")
        functions = {*helpers, *({*FUNCTIONS, *OF_ONE, *OF_TWO} - names)}
        text = explicit(text, {*names, *self._other_years, *_CONSTANTS}, functions, self.model.notes)
        return text if "e" in names else re.sub(r"\be \*\* ", "exp(1) ** ", text).replace("exp(1) ** (", "exp (")

    def _formula(self, one: Statement) -> Expr:
        if one.name in self._open:
            raise ScenarioError(f"line {one.line}: {one.name} is defined through itself.")
        if len(self._open) > 50:
            raise ScenarioError(f"line {one.line}: the helpers are defined through each other more than 50 deep.")
        self._open.append(one.name)
        try:
            text = self._from_textbook(one) if self._source.typed and len(one.text) <= MAX_LENGTH else one.text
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
        if name in self._other_years:
            variable, years = self._other_years[name]
            return self._formula(self._defined[variable]) if years > 0 else Input(name)
        if name not in self._defined or self._defined[name].kind != "value":
            if name in _CONSTANTS:
                return _CONSTANTS[name]
            raise ScenarioError(f"{name} has no value. Add a line such as {name} = 0.5.")
        if name not in self._known:
            self._known[name] = found = self._formula(one := self._defined[name])
            if isinstance(found, Number):
                self._known[name] = Input(own := self._own(name))
                self.model.values[own] = found.value
                self.model.about[own] = one.comment
        return self._known[name]

    def _function(self, name: str, values: list[Expr]) -> Expr | None:
        if (one := self._defined.get(name)) and one.kind == "function":
            if len(values) != len(one.arguments):
                raise ScenarioError(f"{name} takes {len(one.arguments)} value(s), as on line {one.line}.")
            if name not in self._known:
                self._known[name] = self._formula(one)
            given: dict[Expr, Expr] = {Input(f" {key}"): x for key, x in zip(one.arguments, values, strict=True)}
            return rewrite(self._known[name], given.get)
        if name in OF_ONE and len(values) == 1:
            return OF_ONE[name](*values)
        if name in OF_TWO and len(values) == 2:
            return OF_TWO[name](*values)
        if name in ("normal", "uniform", "ran", "delay"):
            raise ScenarioError(f"{name}() cannot be carried over: equations here have no noise or delay of their own.")
        return None

    def _event(self, reaction: Reaction) -> GivenEvent:
        rate = self._formula(Statement(reaction.line, "value", " reaction", reaction.text))
        reactants = {self._own(name): count for name, count in reaction.reactants.items()}
        products = {self._own(name): count for name, count in reaction.products.items()}
        change = {x: net for x in reactants | products if (net := products.get(x, 0) - reactants.get(x, 0))}
        if numbers := set(self.model.numbers) & {*reactants, *products}:
            raise ScenarioError(
                f"line {reaction.line}: {min(numbers)} is a number, and reactions are of animals. Give it an equation."
            )
        if not self._source.typed:
            return GivenEvent(reaction.line, [], change, rate)
        animals = {Input(x) for x in map(self._own, self._variables) if x not in self.model.numbers}
        if reactants and animals.isdisjoint(leaves(rate)):
            rate = product([rate, *(call("power", Input(name), count) for name, count in reactants.items())])
            self.model.notes.append(
                f"The rate on line {reaction.line} names no animals, so it is read by mass action: {text_of(rate)}."
            )
        # No event takes animals that are not there, so a factor that says so is not needed.
        guards = {call("below", 0, Input(name)): name for name, count in change.items() if count < 0}
        guarded = {guards[factor] for factor in factors(rate) if factor in guards}
        rate = product(factor for factor in factors(rate) if factor not in guards)
        return GivenEvent(reaction.line, [name for name in reactants if name not in guarded], change, rate)

    def _start(self, name: str, one: Statement | None) -> Expr:
        spellings = (self._defined.get(f"{name}{end}") for end in ("0", "_0"))
        if (one := one or next((x for x in spellings if x and x.name not in self._known), None)) is None:
            raise ScenarioError(
                f"line {self._variables[name]}: {name} has no starting value. Add a line such as {name}(0) = 100."
            )
        self._known.setdefault(one.name, found := self._formula(one))
        with naming_errors(f"line {one.line}"):
            if any(isinstance(leaf, Input) and leaf.name not in self.model.values for leaf in leaves(found)):
                raise ScenarioError("a starting value can be made only of numbers and parameters.")
            if not (value_of(found, self.model.values) >= 0 or name in self._source.numbers):
                raise ScenarioError(
                    f"a variable counts animals, so it cannot start below 0. If it is no animal, add --number {name}."
                )
        return found

    def _add_lags(self) -> None:
        model = self.model
        for name in self._variables:
            longest = max((-years for x, years in self._other_years.values() if x == name), default=0)
            later = self._own(name)
            for years in range(1, longest + 1):
                lag, given = self._lag(name, years), self._starts.pop(f"{name}(-{years})", None)
                model.sides[lag] = Input(later)
                model.lines[lag] = self._variables[name]
                model.about[lag] = f"{name}, {years} year{'s' * (years > 1)} before"
                model.start[lag] = self._start(name, given) if given else model.start[later]
                model.numbers.append(lag)
                model.notes.append(
                    f"The variable {lag} holds {model.about[lag]}, in the equations' units whatever the size."
                    + f" It starts as {later} does; a line such as {name}(-{years}) = 10 changes that." * (not given)
                )
                later = lag
        if idle := [one for one in self._starts.values() if "(" in one.name]:
            raise ScenarioError(f"line {idle[0].line}: no equation looks back as far as {idle[0].name}.")

    def read(self) -> Model:
        model = self.model
        for name in self._source.numbers:
            if name not in self._variables:
                raise ScenarioError(
                    f"{name} is marked as a number, but is no variable. {suggest(name, self._variables)}"
                )
        model.numbers = [self._own(name) for name in self._variables if name in self._source.numbers]
        if len(model.numbers) == len(self._variables):
            raise ScenarioError("every variable is marked as a number, so there are no animals to simulate.")
        model.reactions = [event for event in map(self._event, self._source.reactions) if event.change]
        for name, line in self._variables.items():
            own, equation = self._own(name), self._defined.get(name)
            flows = (one.change[own] * one.rate for one in model.reactions if own in one.change)
            model.sides[own] = self._formula(equation) if equation else total(flows)
            model.lines[own] = line
            model.about[own] = equation.comment if equation else ""
        model.start = {self._own(name): self._start(name, self._starts.get(name)) for name in self._variables}
        self._add_lags()
        if idle := [name for name in self._defined if name not in self._known and name not in self._variables]:
            model.notes.append(f"No equation uses {', '.join(idle)}, so the scenario leaves that out.")
        order = {self._own(name): one.line for name, one in self._defined.items() if name in self._known}
        model.values = dict(sorted(model.values.items(), key=lambda pair: order[pair[0]]))
        model.notes = list(dict.fromkeys([*self._source.notes, *model.notes]))
        return model


def read_model(source: Statements) -> Model:
    return _Reader(source).read()
