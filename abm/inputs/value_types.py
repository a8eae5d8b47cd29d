"""Value types that many keys of a scenario share."""

import datetime
import math
import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, PlainValidator


def _formula(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, datetime.date):
        raise ValueError("write a date as a year: 2030.5 is the middle of 2030")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number, or a formula in quotes")
    if not abs(value) < 1e308 or math.isnan(value):
        raise ValueError("must be a finite number")
    return float(value)


def _name(value: str) -> str:
    if not value or len(value) > 100 or "." in value or value != value.strip() or not value.isprintable():
        raise ValueError("a name has 1 to 100 printable characters, no full stop, and no space at either end")
    return value


def _parameter_name(value: str) -> str:
    """A cell of the sites has the names of its column and its zone."""
    return ".".join(map(_name, value.split(".", 1)))


def words_in(value: object) -> set[str]:
    """The words in all the text within some nested data."""
    if isinstance(value, str):
        return set(re.findall(r"[\w\u0300-\u109f]+", value))  # In many scripts a vowel is a mark, and no \w.
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return set().union(*map(words_in, parts))


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def shorthand_for(key: str) -> BeforeValidator:
    """Read a bare value as a table that has only this key."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


Formula = Annotated[float | str, PlainValidator(_formula)]
Name = Annotated[str, AfterValidator(_name)]
ParameterName = Annotated[str, AfterValidator(_parameter_name)]
Names = Annotated[list[str], BeforeValidator(_listed)]
Formulas = Annotated[list[Formula], BeforeValidator(_listed)]
