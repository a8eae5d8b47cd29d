"""The result of one check: a verdict, its reason in words, and the numbers behind it."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike


class Verdict(StrEnum):
    AGREES = "agrees"
    UNDECIDED = "undecided"
    BIAS = "finite-size bias"
    BREAKS = "breaks down"
    FAILS = "fails"


class Judgement(NamedTuple):
    """A verdict, with the cause of a breakdown."""

    verdict: Verdict
    cause: str | None = None

    def __str__(self) -> str:
        return f"{self.verdict} ({self.cause})" if self.cause else str(self.verdict)

    def rank(self) -> tuple[int, bool]:
        """Sorts from the best to the worst."""
        return list(Verdict).index(self.verdict), bool(self.cause)


def agreement(close: bool | None) -> Judgement:
    """The verdict when no gap is beyond chance. It is agreement only if the check could have seen a gap."""
    return Judgement(Verdict.AGREES if close else Verdict.UNDECIDED)


def worst(*judgements: Judgement) -> Judgement:
    return max(judgements, key=Judgement.rank)


class DoesNotApply(Exception):
    """A check has nothing to measure in this scenario. The message says why."""


class Series(NamedTuple):
    """Measured points with their standard errors or, with no `error`, a line from theory."""

    label: str
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike | None = None
    species: str | None = None


class Panel(NamedTuple):
    x_label: str
    y_label: str
    series: list[Series]
    logarithmic: Literal["", "x", "y", "xy"] = ""


@dataclass(frozen=True, eq=False)
class Finding:
    """One check's result. `figures` are its headline numbers, `table` all that it compared, and `panels` its plot."""

    judgement: Judgement
    text: str
    figures: dict[str, Any] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    panels: list[Panel] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """A breakdown with a known cause is a finding about the equations, and so passes."""
        return self.judgement.verdict != Verdict.FAILS
