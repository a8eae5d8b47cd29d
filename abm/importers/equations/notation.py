"""A formula as it is typed or pasted from a paper, rewritten in the notation that the parser reads."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator

from abm.errors import ScenarioError

NAME = r"[^\W\d]\w*"
TIME = "[tnk]"
_SIGNS = str.maketrans("−–—·⋅×∗÷′’[]", "---****/''()")  # noqa: RUF001
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_TOKEN = re.compile(rf"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|{NAME}|\*\*|[<>=!]=|\S")


def plain(text: str) -> str:
    """Typeset signs as ASCII. Greek letters stay as they are."""
    text = re.sub(f"[{_RAISED}]+", lambda found: f"^({unicodedata.normalize('NFKC', found[0])})", text)
    text = re.sub("[ₜₙ]₊₁", "(t+1)", text).replace("ₜ", "(t)").replace("ₙ", "(t)")
    text = re.sub(rf"_\{{\s*({TIME}\s*(?:[-+]\s*\w+)?)\s*\}}", r"(\1)", unicodedata.normalize("NFKC", text))
    text = re.sub(r"_\{(\w+)\}", r"_\1", text).replace("{", "(").replace("}", ")")
    return text.translate(_SIGNS).replace("^", "**").replace("\\", "")


def _splits(word: str, names: Collection[str]) -> Iterator[list[str]]:
    if not word:
        yield []
    for end in range(1, min(len(word), 12) + 1):
        if word[:end] in names:
            yield from ([word[:end], *rest] for rest in _splits(word[end:], names))


def _factors(word: str, names: Collection[str], notes: list[str]) -> list[str]:
    """Names that were run together, as in rN, if they can be told apart in just one way."""
    found = _splits(word, names) if word not in names and len(word) <= 12 else iter(())
    first, second = next(found, None), next(found, None)
    if first is None or second is not None:
        return [word]
    notes.append(f"{word} was read as {' * '.join(first)}.")
    return first


def without_times(text: str, timed: Collection[str], letters: Collection[str], at: Callable[[str, str], str]) -> str:
    """With what `at` returns in place of each R(t) or R(t - 1). It is given the name, and what follows the letter."""
    if not (timed and letters):
        return text
    names = "|".join(map(re.escape, sorted(timed, key=len, reverse=True)))
    pattern = rf"({names})\s*\(\s*(?:{'|'.join(letters)})\s*([-+]\s*[\w.]+)?\s*\)"
    return re.sub(pattern, lambda found: f"{at(found[1], ''.join((found[2] or '').split()))} ", text)


def explicit(text: str, names: Collection[str], functions: Collection[str], notes: list[str]) -> str:
    """With every multiplication written out."""
    words: list[str] = []
    for word in _TOKEN.findall(text):
        parts = _factors(word, names, notes) if re.fullmatch(NAME, word) and word not in functions else [word]
        if len(parts) > 1 and "**" in words[-2:] and words[-1] in ("**", "-", "+"):
            raise ScenarioError(f"it is not clear how much of '{word}' is in the power. Put the power in brackets.")
        words += parts
    written, dividing = list[str](), [False]
    for word in words:
        last = written[-1] if written else "("
        if re.match(r"[\w.]|\)", last) and re.match(r"[\w.(]", word) and not (last in functions and word == "("):
            if dividing[-1] or word[0].isdigit() or written[-3:-1] == ["**", "-"]:
                raise ScenarioError(
                    f"it is not clear what multiplies what at '{last} {word}'. Write * or brackets there."
                )
            written.append("*")
        if word == "(":
            dividing.append(False)
        elif word == ")":
            dividing = dividing[:-1] or [False]
        elif word in ("/", "*", "+", "-", ","):
            dividing[-1] = word == "/"
        written.append(word)
    return " ".join(written)
