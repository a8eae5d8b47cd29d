"""The statements of an SBML model, read through libSBML. Variables are amounts, and reactions are events."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING
from xml.parsers import expat

from abm.errors import ScenarioError
from abm.importers.equations.functions import OF_ONE
from abm.importers.equations.statements import Reaction, Statement, Statements

if TYPE_CHECKING:
    import libsbml

_DEEPEST = 150
_OPERATORS = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "**", "power": "**", "and": "*"}
_OPERATORS |= {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_FUNCTIONS = {name: name for name in ("exp", "abs", "floor", "sin", "cos", "min", "max", *OF_ONE)} | {"ceiling": "ceil"}
_CONSTANTS = {"exponentiale": "exp(1)", "pi": "3.141592653589793", "true": "1", "false": "0"}
_DRAWING_ONLY = ("layout", "render", "groups", "l3v2extendedmath")


def _check_plain(text: str) -> None:
    """libSBML is given no entities to expand, and nothing nested deeply enough to exhaust its stack."""
    depth = 0

    def enter(*_: object) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            raise ScenarioError(f"its elements are nested more than {_DEEPEST} deep.")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise ScenarioError("it has a document type, where entities could be declared. SBML has none.")

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, ValueError) as error:
        raise ScenarioError(f"this is not valid XML: {error}.") from None


def _text(node: "libsbml.ASTNode | None", names: Mapping[str, str], line: int) -> str:
    """A formula in our notation, with `names` in place of their keys."""
    import libsbml

    if node is None:
        raise ScenarioError(f"line {line}: a formula is missing.")
    if node.isNumber():
        return f"({node.getValue()!r})"
    if node.getType() == libsbml.AST_NAME_TIME:
        return "t"
    if node.getType() == libsbml.AST_NAME:
        return names.get(node.getName(), node.getName())
    name = node.getCharacter() if node.isOperator() else node.getName() or ""
    parts = [_text(node.getChild(place), names, line) for place in range(node.getNumChildren())]
    if node.getType() == libsbml.AST_FUNCTION:
        return f"{name}({', '.join(parts)})"
    if node.getType() == libsbml.AST_FUNCTION_DELAY:
        raise ScenarioError(f"line {line}: a delay cannot be carried over. Add a variable for each stage of it.")
    match name, parts:
        case "-", [only]:
            return f"(-{only})"
        case _, [_, *_] if name in _OPERATORS:
            return f"({f' {_OPERATORS[name]} '.join(parts)})"
        case _, [_, *_] if name in _FUNCTIONS:
            return f"{_FUNCTIONS[name]}({', '.join(parts)})"
        case _, [] if name in _CONSTANTS:
            return _CONSTANTS[name]
        case "log" | "root", [*base, value]:
            number = base[0] if base else "10" if name == "log" else "2"
            return f"(log({value}) / log({number}))" if name == "log" else f"({value} ** (1 / {number}))"
        case "or", [_, *_]:
            return f"min(1, {' + '.join(parts)})"
        case "not", [only]:
            return f"(1 - {only})"
        case "piecewise", [_, *_]:
            found = parts.pop() if len(parts) % 2 else "0"
            for value, condition in list(zip(parts[::2], parts[1::2], strict=True))[::-1]:
                found = f"({condition} * {value} + (1 - {condition}) * {found})"
            return found
    raise ScenarioError(f"line {line}: the function '{name[:40]}' cannot be carried over.")


class _Reader:
    def __init__(self, model: "libsbml.Model") -> None:
        self._model, self.found = model, Statements()
        self._rules = {rule.getVariable(): rule for rule in model.getListOfRules() if not rule.isAlgebraic()}
        self._firsts = {one.getSymbol(): one for one in model.getListOfInitialAssignments()}
        self._ids = {element.getId() for element in model.getListOfAllElements()}
        # A species' name in a formula is its concentration, unless it says otherwise.
        self._volumes = {
            one.getId(): one.getCompartment()
            for one in model.getListOfSpecies()
            if not one.getHasOnlySubstanceUnits() and not self._is_unit(one.getCompartment())
        }
        self._own = {"t": self._unused("t_")} if model.getElementBySId("t") else {}
        self._names = self._own | {x: f"({self._id(x)} / {self._id(volume)})" for x, volume in self._volumes.items()}
        self._changed: set[str] = set()

    def _is_unit(self, name: str) -> bool:
        space = self._model.getCompartment(name)
        is_set = name in self._rules or name in self._firsts
        return space is None or (not is_set and (not space.isSetSize() or space.getSize() == 1))

    def _unused(self, name: str) -> str:
        return self._unused(f"{name}_") if name in self._ids else name

    def _id(self, name: str) -> str:
        return self._own.get(name, name)

    def _amount(self, name: str, element: "libsbml.Rule | libsbml.InitialAssignment") -> str:
        text = _text(element.getMath(), self._names, element.getLine())
        return f"{text} * {self._id(self._volumes[name])}" if name in self._volumes else text

    def _add_quantity(self, element: "libsbml.SBase", value: str | None) -> None:
        name, line, about = element.getId(), element.getLine(), element.getName()
        rule, add = self._rules.get(name), self.found.definitions.append
        if rule and rule.isAssignment():
            value = self._amount(name, rule)
        elif name in self._firsts:
            value = self._amount(name, self._firsts[name])
        is_variable = name in self._changed or bool(rule and rule.isRate())
        if value is not None:
            add(Statement(line, "start" if is_variable else "value", self._id(name), value, comment=about))
        if rule and rule.isRate():
            add(Statement(rule.getLine(), "rate", self._id(name), self._amount(name, rule), comment=about))
            self.found.numbers += [self._id(name)] * (element.getElementName() != "species")
            if name in self._volumes and not self._model.getCompartment(self._volumes[name]).getConstant():
                self.found.leave_out(line, f"the dilution of {name} as its compartment changes size is left out.")

    def _add_reaction(self, reaction: "libsbml.Reaction") -> None:
        line, law, names = reaction.getLine(), reaction.getKineticLaw(), dict(self._names)
        if law is None or not law.isSetMath():
            self.found.leave_out(line, f"the reaction {reaction.getId()} has no kinetic law.")
            return
        if reaction.isSetFast() and reaction.getFast():
            self.found.leave_out(line, f"{reaction.getId()} is marked as fast, and will run at its stated rate.")
        for own in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            names[own.getId()] = name = self._unused(f"{reaction.getId()}_{own.getId()}")
            self.found.definitions.append(Statement(own.getLine(), "value", name, repr(own.getValue())))
        sides = [self._animals(side, line) for side in (reaction.getListOfReactants(), reaction.getListOfProducts())]
        self.found.reactions.append(Reaction(line, sides[0], sides[1], _text(law.getMath(), names, line)))

    def _animals(self, side: "libsbml.ListOfSpeciesReferences", line: int) -> dict[str, int]:
        counts = Counter[str]()
        for one in side:
            if (species := self._model.getSpecies(one.getSpecies())) is None:
                raise ScenarioError(f"line {line}: there is no species {one.getSpecies()[:60]}.")
            if species.getBoundaryCondition() or species.getConstant():
                continue
            count = one.getStoichiometry() if one.isSetStoichiometry() else 1.0
            varies = one.isSetStoichiometryMath() or one.getId() in self._rules or one.getId() in self._firsts
            if varies or count % 1 or not 0 <= count <= 1e6:
                raise ScenarioError(f"line {line}: an event must change {species.getId()} by a fixed whole number.")
            self._changed.add(species.getId())
            counts[self._id(species.getId())] += int(count)
        return dict(counts)

    def read(self) -> Statements:
        model, found = self._model, self.found
        for one in model.getListOfFunctionDefinitions():
            arguments = tuple(one.getArgument(place).getName() for place in range(one.getNumArguments()))
            body = _text(one.getBody(), {}, one.getLine())
            found.definitions.append(Statement(one.getLine(), "function", one.getId(), body, arguments))
        for reaction in model.getListOfReactions():
            self._add_reaction(reaction)
        for one in model.getListOfSpecies():
            volume = "" if self._is_unit(one.getCompartment()) else f" * {self._id(one.getCompartment())}"
            amount = repr(one.getInitialAmount()) if one.isSetInitialAmount() else None
            self._add_quantity(
                one, f"{one.getInitialConcentration()!r}{volume}" if one.isSetInitialConcentration() else amount
            )
            if one.isSetConversionFactor() or model.isSetConversionFactor():
                found.leave_out(one.getLine(), f"the conversion factor of {one.getId()} is left out.")
        for one in model.getListOfParameters():
            self._add_quantity(one, repr(one.getValue()) if one.isSetValue() else None)
        for one in model.getListOfCompartments():
            self._add_quantity(one, repr(one.getSize()) if one.isSetSize() else "1")
        for event in model.getListOfEvents():
            found.leave_out(event.getLine(), f"the event '{event.getId()}', which resets values, is left out.")
        for rule in (rule for rule in model.getListOfRules() if rule.isAlgebraic()):
            found.leave_out(rule.getLine(), "an algebraic rule is left out.")
        for constraint in model.getListOfConstraints():
            found.leave_out(constraint.getLine(), "a constraint is not checked.", matters=False)
        found.notes.append(
            "The file's reactions are the events. Its unit of time is called a year here, whatever it is."
        )
        return found


def sbml_statements(text: str) -> Statements:
    _check_plain(text := text.lstrip())
    try:
        import libsbml
    except ImportError:
        raise ScenarioError('reading SBML needs libSBML. In rhinosim\'s folder, run: pip install ".[sbml]"') from None
    body = text.partition("?>")[2] if text.startswith("<?xml") else text
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    errors = (document.getError(place) for place in range(document.getNumErrors()))
    if grave := next((one for one in errors if one.isError() or one.isFatal()), None):
        raise ScenarioError(f"line {grave.getLine()}: this is not valid SBML. {grave.getShortMessage()}.")
    if document.getModel() is None:
        raise ScenarioError("this SBML file holds no model.")
    found = _Reader(document.getModel()).read()
    for name in (document.getPlugin(place).getPackageName() for place in range(document.getNumPlugins())):
        if name not in _DRAWING_ONLY:
            found.leave_out(1, f"whatever the SBML package '{name}' adds is left out.")
    return found
