"""A validation's results, and the ways to show them."""

import os
from collections import Counter
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.checks import merged, warnings
from experiments.output.folders import results_folder
from experiments.output.serialising import jsonable
from experiments.validation.convergence import Convergence
from experiments.validation.counterpart import Counterpart
from experiments.validation.verdicts import Finding, Judgement, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from experiments.output.page import Page


@dataclass(frozen=True, eq=False)
class ScenarioResult:
    """One scenario's findings by check, why the other checks did not apply, and the sizes that show its limit."""

    counterpart: Counterpart
    findings: dict[str, Finding]
    skipped: dict[str, str]
    convergence: Convergence | None

    @property
    def name(self) -> str:
        return self.counterpart.given.origin

    def held_to(self) -> list[str]:
        """What the animals were compared with, in sentences."""
        counterpart = self.counterpart
        if counterpart.stated and not counterpart.paper:
            return ["Compared with the equations in its [equations] table."]
        if counterpart.pairing and not counterpart.paper:
            return ["Compared with its own derived mean field, which the check 'equations' holds to [equations]."]
        if not counterpart.paper:
            return [
                "Compared with its own derived mean field. Size multiplies its animals.",
                *counterpart.field.approximations,
            ]
        changed = [
            f"{name} = {counterpart.system.defaults[name]:g} (published: {value:g})"
            for name, value in counterpart.departures.items()
        ]
        return [f"Compared with the equations of {counterpart.paper}{', with ' * bool(changed)}{', '.join(changed)}."]

    def reasons(self) -> list[str]:
        """Why checks did not apply, with those that share a reason together."""
        names: dict[str, list[str]] = {}
        for name, reason in self.skipped.items():
            names.setdefault(reason, []).append(name)
        return [f"{', '.join(checks)}: {reason}" for reason, checks in names.items()]

    def limits(self) -> dict[str, Any]:
        """The smallest size and radius at which the mean is shown within 5%, and the largest at which it is not."""
        assert self.convergence
        convergence, counterpart, spatial = self.convergence, self.counterpart, self.findings.get("radius")
        size = convergence.smallest.size if convergence.smallest else None
        totals = dict(
            zip(counterpart.species, counterpart.animals(counterpart.totals(convergence.plan.typical)), strict=False)
        )
        space = spatial.figures if spatial else {}
        return {
            "scenario": self.name,
            "from": "start" if convergence.plan.start is None else "equilibrium",
            "years": convergence.plan.years,
            "size": size,
            "animals": size and {species: round(size * total) for species, total in totals.items()},
            "fails_at_size": max(
                (at_size.size for at_size in convergence.by_size if at_size.gaps.within() is False), default=None
            ),
            "radius_km": space.get("holds_down_to_km"),
            "fails_at_km": space.get("fails_at_km"),
            "radius_size": space.get("size"),
            "radius_against": space.get("against"),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """What `validate` found. It has `passed` unless some gap has no cause and does not shrink with size."""

    REPORT = "experiments.validation.report"

    scenarios: list[ScenarioResult]
    seed: int
    effort: float
    events: int

    def __repr__(self) -> str:
        return f"<Validation: {self.answer()[0]}>"

    def _all(self) -> list[tuple[str, str, Finding]]:
        return [(one.name, name, finding) for one in self.scenarios for name, finding in one.findings.items()]

    def all_warnings(self) -> list[str]:
        return merged([], {one.name: warnings(one.counterpart.given) for one in self.scenarios})

    @property
    def passed(self) -> bool:
        return all(finding.passed for _, _, finding in self._all())

    def finding(self, check: str, scenario: str | None = None) -> Finding:
        """One check's result, in the first scenario that has it unless one is named."""
        for origin, name, finding in self._all():
            if name == check and scenario in (None, origin):
                return finding
        raise KeyError(f"The check '{check}' was not made{f' on {scenario}' if scenario else ''}.")

    def table(self) -> pd.DataFrame:
        """A row for each check that applied."""
        rows = [(origin, name, str(finding.judgement), finding.text) for origin, name, finding in self._all()]
        return pd.DataFrame(rows, columns=["scenario", "check", "verdict", "finding"])

    def limits(self) -> pd.DataFrame:
        """For each scenario, the size and the radius down to which its mean holds within 5%."""
        rows = [
            {
                "scenario": one["scenario"],
                "run": f"{one['years']:g} years from the {one['from']}",
                "holds at size": one["size"],
                "animals then": ", ".join(f"{n:,} {name}" for name, n in (one["animals"] or {}).items()) or None,
                "not at size": one["fails_at_size"],
                "holds at radius (km)": one["radius_km"],
                "not at (km)": one["fails_at_km"],
                "radius judged": one["radius_size"]
                and f"at size {one['radius_size']:g}, against the {one['radius_against']}",
            }
            for one in (examined.limits() for examined in self.scenarios if examined.convergence)
        ]
        return pd.DataFrame(rows)

    def answer(self) -> list[str]:
        """The outcome in a few sentences."""
        every = self._all()
        judgements = [finding.judgement for _, _, finding in every]
        counts = Counter(Judgement(one.verdict) for one in judgements)
        tally = ", ".join(f"{one} {counts[one]}" for one in sorted(counts, key=Judgement.rank))
        lines = [f"{'Passed' if self.passed else 'Failed'}. Verdicts: {tally}."]
        for verdict, opening in ((Verdict.FAILS, "A gap remains at every size in"), (Verdict.BREAKS, "Breaks down in")):
            places: dict[str, list[str]] = {}
            for origin, name, finding in every:
                if finding.judgement.verdict == verdict:
                    cause = finding.judgement.cause
                    places.setdefault(origin, []).append(f"{name}: {cause}" if cause else name)
            if places:
                listed = (f"{origin} ({', '.join(names)})" for origin, names in places.items())
                lines.append(f"{opening} {'; '.join(listed)}.")
        return lines

    def summary(self) -> dict[str, Any]:
        """The results as plain data for JSON."""
        checks = [
            {"scenario": origin, "name": name, "passed": finding.passed}
            | {"verdict": str(finding.judgement.verdict), "cause": finding.judgement.cause, "finding": finding.text}
            | finding.figures
            | {"rows": finding.table.to_dict("records")}
            for origin, name, finding in self._all()
        ]
        skipped = [
            {"scenario": one.name, "name": name, "reason": reason}
            for one in self.scenarios
            for name, reason in one.skipped.items()
        ]
        scenarios = [
            {"scenario": one.name, "paper": one.counterpart.paper, "held_to": one.held_to()}
            | {"parameters": one.counterpart.given.parameters}
            for one in self.scenarios
        ]
        return jsonable(
            {"passed": self.passed, "checks": checks, "not_applicable": skipped}
            | {"limits": [one.limits() for one in self.scenarios if one.convergence], "scenarios": scenarios}
            | {"seed": self.seed, "effort": self.effort, "events": self.events, "warnings": self.all_warnings()}
        )

    def plot(self, check: str = "trajectory", scenario: str | None = None) -> "Figure":
        """One check's figure."""
        if not (panels := self.finding(check, scenario).panels):
            raise KeyError(f"The check '{check}' has a table and no figure.")
        return import_module(self.REPORT).chart(panels)

    def page(self) -> "Page":
        """Everything as a report."""
        return import_module(self.REPORT).page(self)

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write report.html, summary.json, the tables and the figures to a new folder."""
        with results_folder(Path(folder), self.summary(), overwrite) as draft:
            self.page().write(draft)
