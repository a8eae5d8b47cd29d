"""The statements of an XPPAUT file. Its text is not trusted, and is only ever parsed."""

import re

from abm.errors import ScenarioError
from abm.importers.equations.functions import OF_ONE, OF_TWO
from abm.importers.equations.statements import MOST_LINES, Statement, Statements

_NAME = r"[A-Za-z_]\w*"
_LEFT = {
    "rate": rf"({_NAME})'|d({_NAME})/dt",
    "next": rf"({_NAME})\(t\+1\)",
    "start": rf"({_NAME})\(0\)",
    "function": rf"({_NAME})\({_NAME}(?:,{_NAME})*\)",
    "value": rf"!?({_NAME})",
}
_BUILT_IN = {"t", "pi", "if", "then", "else", "exp", "log", "sqrt", "abs", "sin", "cos", "min", "max", "delay", "ran"}
_BUILT_IN |= {"normal", "flr", *OF_ONE, *OF_TWO}
_NOT_CARRIED = {
    "g": "a global flag, which resets variables when a condition is met",
    "w": "a Wiener process",
    "m": "a Markov chain",
    "t": "a table of values",
    "v": "a Volterra equation",
    "so": "an algebraic equation",
    "sp": "a special function of arrays",
    "e": "a call of outside code",
}
_HARMLESS = {"a": "an auxiliary quantity", "b": "a boundary condition", "se": "a named set of values", "o": "an option"}
"""Both are by the first letters of the keyword, which is how XPPAUT knows them."""


class _Reader:
    def __init__(self) -> None:
        self.found = Statements()
        self.is_map = False
        self._spellings: dict[str, str] = {name: name for name in _BUILT_IN} | {"flr": "floor"}

    def _spelt(self, text: str) -> str:
        """XPPAUT ignores case, so each name is written as it first was."""
        return re.sub(rf"(?<![\w.]){_NAME}", lambda x: self._spellings.setdefault(x[0].lower(), x[0]), text)

    def _add(self, line: int, kind: str, name: str, text: str, arguments: tuple[str, ...] = ()) -> None:
        text = _without_conditions(line, self._spelt(text).replace("^", "**"))
        self.found.definitions.append(
            Statement(line, kind, self._spelt(name), text, tuple(map(self._spelt, arguments)))
        )

    def read(self, line: int, code: str) -> None:
        keyword = re.match(r"([A-Za-z]+)\s+(?=[^=\s(/'])(.*)", code)
        if code.startswith("@"):
            self._options(line, dict(_pairs(code[1:].lower())))
        elif re.search(r"\[\s*\w+\s*\.\.|^%", code):
            raise ScenarioError(f"line {line}: arrays of equations cannot be carried over. Write each one out.")
        elif keyword and keyword[1][0] in "pPnNiI":
            for name, value in _pairs(keyword[2]):
                self._add(line, "start" if keyword[1][0] in "iI" else "value", name, value or "0")
        elif keyword:
            word = keyword[1].lower()
            harmless, matters = (
                next((x for key, x in one.items() if word.startswith(key)), "") for one in (_HARMLESS, _NOT_CARRIED)
            )
            self.found.leave_out(line, f"'{code[:60]}' is {harmless or matters or 'not understood'}.", not harmless)
        else:
            self._definition(line, code)

    def _definition(self, line: int, code: str) -> None:
        left, _, right = "".join(code.split()).partition("=")
        for kind, pattern in _LEFT.items():
            if right and (match := re.fullmatch(pattern, left, re.IGNORECASE)):
                arguments = tuple(re.findall(_NAME, left)[1:]) if kind == "function" else ()
                if [word.lower() for word in arguments] == ["t"]:
                    raise ScenarioError(f"line {line}: {left} is a Volterra equation, which cannot be carried over.")
                self.is_map |= kind == "next"
                self._add(line, kind, next(filter(None, match.groups())), right, arguments)
                return
        self.found.leave_out(line, f"'{code[:60]}' is {'an algebraic equation' if left == '0' else 'not understood'}.")

    def _options(self, line: int, options: dict[str, str]) -> None:
        """The others are for XPPAUT's windows and solvers."""
        self.is_map |= options.get("meth", options.get("method", "")).startswith("d")
        if re.fullmatch(r"[1-9]\d{0,4}(\.\d*)?", options.get("total", "")):
            self.found.years = float(options["total"])
        if options.get("t0", "0").strip("0.+-"):
            self.found.leave_out(line, f"time starts at 0 here, and not at t0 = {options['t0'][:20]}.")
        if options.get("range", "0") != "0":
            self.found.leave_out(line, "the range of runs is left out. Use analyze --scan, or sweep.", matters=False)


def _pairs(text: str) -> list[tuple[str, str]]:
    words = re.split(r"[\s,]+", re.sub(r"\s*=\s*", "=", text.strip()))
    return [(name.removesuffix("(0)"), value) for word in words if word for name, _, value in [word.partition("=")]]


def _closing(text: str, opening: int) -> int:
    depth = 0
    for place in range(opening, len(text)):
        depth += (text[place] == "(") - (text[place] == ")")
        if not depth:
            return place
    return len(text)


def _without_conditions(line: int, text: str) -> str:
    """With arithmetic for if(a)then(b)else(c). Between brackets, & is a product and, in a condition, | a sum."""
    text = text.replace(")&(", ")*(")
    while (starts := [found.start() for found in re.finditer(r"\bif\(", text)]) and len(text) < 10_000:
        parts, end = [], starts[-1]
        for word in ("if", "then", "else"):
            if not text.startswith(f"{word}(", end):
                raise ScenarioError(f"line {line}: a condition must read if(...)then(...)else(...).")
            parts.append(text[end + len(word) : (end := _closing(text, end + len(word)) + 1)])
        condition, yes, no = parts
        condition = f"min(1, {condition.replace(')|(', ')+(')})" if ")|(" in condition else condition
        condition = condition if re.search("[<>=]", condition) else f"(abs{condition} > 0)"
        text = f"{text[: starts[-1]]}({condition}*{yes} + (1 - {condition})*{no}){text[end:]}"
    if re.search("[&|]", text):
        raise ScenarioError(f"line {line}: put brackets on both sides of & and |, and use | only within if(...).")
    return text


def xppaut_statements(text: str) -> Statements:
    if len(lines := text.splitlines()) > MOST_LINES:
        raise ScenarioError(f"a file of equations has at most {MOST_LINES:,} lines.")
    reader, begun = _Reader(), ""
    for number, line in enumerate(lines, 1):
        code = (begun + line.partition("#")[0]).strip()
        begun = code[:-1] if code.endswith("\\") else ""
        if code.lower() in ("d", "done"):
            break
        if code and not begun and not code.startswith('"'):
            reader.read(number, code)
    found = reader.found
    equations = [one for one in found.definitions if one.kind in ("rate", "next")]
    started = {one.name for one in found.definitions if one.kind == "start"}
    found.definitions = [
        one._replace(kind="next") if reader.is_map and one in equations else one for one in found.definitions
    ]
    for one in (one for one in equations if one.name not in started):
        found.definitions.append(Statement(one.line, "start", one.name, "0"))
        found.notes.append(f"{one.name} has no starting value, so it starts at 0, as in XPPAUT.")
    return found
