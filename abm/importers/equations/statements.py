"""What a file of equations states, whatever its format; and the statements of a typed file."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from abm.errors import ScenarioError
from abm.importers.equations.notation import NAME, TIME, plain

MOST_LINES = 1000
_LEFT = {
    "rate": rf"d\s*\(?\s*({NAME})\s*(?:\(t\))?\s*\)?\s*/\s*d\s*t|({NAME})\s*'\s*(?:\(t\))?|d\s*/\s*dt\s*\(?({NAME})\)?",
    "next": rf"({NAME})\s*\(\s*{TIME}\s*\+\s*1\s*\)|next\s+({NAME})|({NAME})_(?:next|[tn]\s*\+\s*1)",
    "start": rf"({NAME})\s*\(\s*(?:0|-\s*\d+)\s*\)",
    "function": rf"({NAME})\s*\(\s*{NAME}(?:\s*,\s*{NAME})*\s*\)",
    "value": rf"({NAME})",
}
_ARROW = r"-+>|→|⟶"
_NOTHING = ("", "0", "∅", "Ø")


class Statement(NamedTuple):
    """`kind` is "rate", "next", "start", "function" or "value". A start from before year 0 is named as "N(-1)"."""

    line: int
    kind: str
    name: str
    text: str
    arguments: tuple[str, ...] = ()
    comment: str = ""


class Reaction(NamedTuple):
    """`text` is the formula of its rate."""

    line: int
    reactants: dict[str, int]
    products: dict[str, int]
    text: str


@dataclass
class Statements:
    """`numbers` are the variables that are no animals. `left_out` and `material` are as in a `Draft`."""

    typed: bool = False
    """Whether formulas may be in a textbook's notation, where rN is a product."""
    definitions: list[Statement] = field(default_factory=list)
    reactions: list[Reaction] = field(default_factory=list)
    numbers: list[str] = field(default_factory=list)
    letters: set[str] = field(default_factory=set)
    """Those that count the years in a map's equations."""
    offset: int = 0
    """1 if a map gives N(t) from N(t - 1)."""
    years: float | None = None
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    material: list[str] = field(default_factory=list)

    def leave_out(self, line: int, what: str, matters: bool = True) -> None:
        self.left_out.append(text := f"Line {line}: {what}")
        self.material += [text] * matters


def typed_statements(text: str) -> Statements:
    found = Statements(typed=True)
    if len(lines := text.splitlines()) > MOST_LINES:
        raise ScenarioError(f"a file of equations has at most {MOST_LINES:,} lines.")
    for number, line in enumerate(lines, 1):
        code, *comment = re.split(r"#|//|^\s*%|\s%\s", line, maxsplit=1)
        for part in filter(str.strip, re.split(rf";|,\s*(?={NAME}\s*(?:\(0\))?\s*=(?!=))|,\s*$", plain(code))):
            if marked := re.fullmatch(rf"\s*numbers?:?\s+({NAME}(?:[\s,]+{NAME})*)\s*", part):
                found.numbers += re.findall(NAME, marked[1])
            elif re.search(_ARROW, part):
                found.reactions.append(_reaction(number, part))
            else:
                found.definitions.append(_definition(found, number, part, "".join(comment).strip()))
    _mark_functions_of_time(found)
    return found


def _definition(found: Statements, line: int, text: str, comment: str) -> Statement:
    left, equals, right = (piece.strip() for piece in text.partition("="))
    matches = ((kind, re.fullmatch(pattern, left.rstrip(": "))) for kind, pattern in _LEFT.items())
    kind, match = next(((kind, match) for kind, match in matches if match), ("", None))
    if not (match and equals and right):
        raise ScenarioError(
            f"line {line}: '{text.strip()[:60]}' is not a statement. Write dR/dt = ..., R(t+1) = ..., "
            "S + I -> 2 I, ..., R(0) = 200 or r = 0.5; or begin a comment with #."
        )
    name = next(filter(None, match.groups()))
    if kind == "next":
        found.letters.update(re.findall(rf"({TIME})\s*\+", left))
    if kind == "start" and "-" in left:
        name = "".join(left.split())
    arguments = tuple(re.findall(NAME, left)[1:]) if kind == "function" else ()
    return Statement(line, kind, name, right, arguments, comment)


def _mark_functions_of_time(found: Statements) -> None:
    """N(t) = ... is a map's equation if the file has no other kind and N has a start. Otherwise it is a helper."""
    started = {one.name for one in found.definitions if one.kind == "start"}
    has_equations = bool(found.reactions) or any(one.kind in ("rate", "next") for one in found.definitions)
    for place, one in enumerate(found.definitions):
        if not has_equations and one.name in started and re.fullmatch(TIME, ",".join(one.arguments)):
            found.definitions[place] = one._replace(kind="next", arguments=())
            found.letters.update(one.arguments)
            found.offset = 1
        elif one.arguments == ("t",):
            found.definitions[place] = one._replace(kind="value", arguments=())


def _reaction(line: int, text: str) -> Reaction:
    scheme, _, rate = text.partition(",")
    sides = re.split(_ARROW, scheme)
    if len(sides) != 2 or not rate.strip() or "<" in scheme:
        raise ScenarioError(
            f"line {line}: a reaction has one arrow, a comma and then its rate, as in S + I -> 2 I, b*S*I. "
            "Write each direction on a line of its own."
        )
    return Reaction(line, _animals(line, sides[0]), _animals(line, sides[1]), rate.strip())


def _animals(line: int, side: str) -> dict[str, int]:
    counts = Counter[str]()
    for part in side.split("+") if side.strip() not in _NOTHING else ():
        if not (match := re.fullmatch(rf"\s*([1-9]\d{{0,5}})?\s*\*?\s*({NAME})\s*", part)):
            raise ScenarioError(
                f"line {line}: '{part.strip()[:60]}' is not a whole number of a variable, such as I or 2 I. "
                "Write 0 for a side that has no animals."
            )
        counts[match[2]] += int(match[1] or 1)
    return dict(counts)
