"""A paper's printed claims beside the computed ones. Every verdict is worked out from the two."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from deterministic import System
from experiments.analysis.symbols import add_equations
from experiments.output.answer import Answer
from experiments.output.page import Page

HOLDS, CLOSE, DIFFERS = "holds", "within 1%", "differs"


@dataclass(frozen=True)
class Claim:
    claim: str
    printed: str
    computed: str
    verdict: str


@dataclass
class Claims:
    rows: list[Claim] = field(default_factory=list)

    def statement(self, claim: str, printed: str, computed: str, holds: bool | np.bool_) -> None:
        self.rows.append(Claim(claim, printed, computed, HOLDS if holds else DIFFERS))

    def words(self, claim: str, printed: str, computed: str) -> None:
        """A claim that holds if the computation gives the same words."""
        self.statement(claim, printed, computed, printed == computed)

    def numbers(self, claim: str, printed: str, computed: ArrayLike) -> None:
        """Numbers as the paper prints them, between commas. They hold if the computed ones round to them."""
        figures, values = printed.split(", "), np.atleast_1d(np.asarray(computed, dtype=float))
        places = [len(figure.partition(".")[2]) for figure in figures]
        errors = np.abs(values - np.array(figures, dtype=float))
        rounds = errors <= 0.5 * 10.0 ** -np.array(places)
        verdict = HOLDS if rounds.all() else CLOSE if (rounds | (errors <= 0.01 * np.abs(values))).all() else DIFFERS
        shown = ", ".join(
            f"{value:.{digits + 2}f}".rstrip("0").rstrip(".") for value, digits in zip(values, places, strict=True)
        )
        self.rows.append(Claim(claim, printed, shown, verdict))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)


@dataclass(frozen=True)
class Study:
    """A paper's checked claims, and its page. `risks` and their `findings` come from its counterpart."""

    claims: Claims
    page: Page
    risks: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        claims = [asdict(row) for row in self.claims.rows]
        return {"title": self.page.title, "claims": claims, "risks": self.risks.to_dict("records")}


def opening_page(title: str, system: System, claims: Claims, *remarks: str) -> Page:
    """A study's page as far as its figures: the tally, the equations and the claims."""
    count = Counter(row.verdict for row in claims.rows)
    tally = (
        f"Of {len(claims.rows)} claims checked against the paper's own equations, {count[HOLDS]} hold as printed, "
        f"{count[CLOSE]} hold within 1%, and {count[DIFFERS]} differ."
    )
    page = Page(title, Answer.of_lines([tally, *remarks]))
    page.heading("Claims", folded=False)
    page.table(claims.table(), "A number holds if the computed one rounds to it.", "claims")
    add_equations(page, system)
    page.heading("Figures and tables")
    return page
