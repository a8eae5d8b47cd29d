"""The analysis of one system, and the ways to show it."""

import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from deterministic import ModelError, System
from deterministic.continuation import Scan
from deterministic.cycle_branches import CycleBranch
from deterministic.matrices import Projection, matrix_of, projection
from deterministic.plane import Plane
from deterministic.steady_states import Equilibria
from experiments.analysis import sentences, tables
from experiments.analysis.behaviour import Course, Fate, fate_text
from experiments.analysis.regions import Regions
from experiments.analysis.subject import Subject
from experiments.output.folders import results_folder
from experiments.output.serialising import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm import Scenario
    from experiments.analysis.expected import Expected
    from experiments.analysis.outbreaks import Spread
    from experiments.output.page import Page

_MATRIX_KEYS = "lambda", "stable_distribution", "reproductive_values", "elasticities"


@dataclass(frozen=True, eq=False)
class Analysis:
    """A system's equilibria, its course from its starting state, and a scan if one was asked for."""

    system: System
    equilibria: Equilibria
    course: Course
    scan: Scan | None
    approximations: tuple[str, ...] = ()
    """What the equations neglect, if they were derived from a scenario."""
    warnings: tuple[str, ...] = ()
    """That scenario's."""
    data_notes: tuple[str, ...] = ()
    _scenario: "Scenario | None" = None
    _expected: "tuple[Expected, ...]" = ()
    _spread: "Spread | None" = None
    _subject: Subject = field(kw_only=True)
    _fates: tuple[tuple[float, Fate], ...] = ()
    _cycles: tuple[CycleBranch, ...] = ()
    _plane: Plane | None = None
    _regions: Regions | None = None

    @cached_property
    def _projection(self) -> Projection | None:
        with suppress(ModelError), np.errstate(all="ignore"):
            return None if (matrix := matrix_of(self.system)) is None else projection(matrix)
        return None

    @property
    def _step_years(self) -> float:
        return self._subject.derived.step_years if self._subject.derived else 1.0

    def _yearly(self, matrix: Projection) -> float:
        with np.errstate(over="ignore"):
            return float(np.power(matrix.growth, 1 / self._step_years))

    @property
    def notes(self) -> list[str]:
        """What the analysis may have missed, and where the equations stop describing animals."""
        corrections = (own.note for own in self._expected if own.note)
        scanned = (note for one in (self.scan, self._plane) if one for note in one.notes)
        return list(dict.fromkeys([*self.equilibria.notes, *self.course.notes, *scanned, *corrections]))

    def summary(self) -> dict[str, Any]:
        """The results as plain data for JSON. States are lists in the order of `variables`."""
        cycle, bifurcations = self.course.cycle, self.scan.bifurcations if self.scan else []
        level_set, plane = self._subject.searched._level_set, self._plane
        return {
            "model": self.system.name,
            "time": "discrete" if self.system.discrete else "continuous",
            "variables": list(self.system.names),
            "equations": {symbol.name: str(side) for symbol, side in self.system.equations.items()},
            "parameters": self.system.defaults,
            "equilibria": [
                {
                    "state": point.state.tolist(),
                    "eigenvalues": [[x.real, x.imag] for x in point.eigenvalues.tolist()],
                    "stable": point.stable,
                    "kind": point.kind,
                }
                | jsonable(dict(zip(("expected", "expected_sd", "expected_note"), own, strict=False)))
                for point, own in zip(self.equilibria, self._expected or repeat(()), strict=False)
            ],
            "attractors": [
                {key: jsonable(getattr(one, key)) for key in ("kind", "period", "low", "high", "lyapunov", "repeats")}
                | {"from_start": one is self.course.fate.attractor}
                | {
                    "multipliers": None
                    if one.multipliers is None
                    else [[x.real, x.imag] for x in one.multipliers.tolist()]
                }
                for one in self.course.attractors
            ],
            "conserved": [
                {"weights": row.tolist(), "total": float(row @ self.system.state())}
                for row in (level_set.weights if level_set else ())
            ],
            "matrix": (found := self._projection)
            and jsonable(dict(zip(_MATRIX_KEYS, found, strict=False)) | {"yearly_lambda": self._yearly(found)}),
            "outbreak": self._spread and jsonable(self._spread.summary()),
            "complete": self.equilibria.complete,
            "cycle": cycle and {"period": cycle.period, "low": cycle.low.tolist(), "high": cycle.high.tolist()},
            "scan": self.scan and {"name": self.scan.name, "low": self.scan.low, "high": self.scan.high},
            "bifurcations": [asdict(point) | {"state": point.state.tolist()} for point in bifurcations],
            "second_scan": plane and plane.up._asdict(),
            "curves": [{"kind": one.kind, "points": one.points.tolist()} for one in (plane.curves if plane else ())],
            "approximations": list(self.approximations),
            "notes": self.notes,
            "warnings": list(self.warnings),
        }

    def answer(self) -> list[str]:
        """The findings in a few sentences."""
        start, lines = (
            sentences.of_start(self._subject, self.course),
            [sentences.of_equilibria(self._subject, self.equilibria)],
        )
        lines += [
            f"Allowing for whole animals and space, the mean is expected to be "
            f"{tables.totals_text(self.system, own.mean)}."
            for own in self._expected
            if own.mean is not None and own.mean.any()
        ]
        if matrix := self._projection:
            lines = []
            step = "year" if self._step_years == 1 else f"step of {self._step_years:g} years"
            start = [
                f"The population is multiplied by {matrix.growth:.6g} each {step} in the long run (lambda), a change "
                f"of {matrix.growth - 1:+.1%}."
            ]
            start += [f"That is a factor of {self._yearly(matrix):.6g} a year."] * (self._step_years != 1)
            start += ["Its stages cycle for ever, and reach the stable distribution only on average."] * matrix.cycles
            if np.isnan(matrix.elasticities).all():
                start.append("It has no single dominant eigenvalue, and so no one stable distribution.")
        if self.scan:
            lines.append(sentences.of_scan(self._subject, self.scan, list(self._fates)))
        if self._plane and self._regions:
            start.append(sentences.of_plane(self._plane, self._regions))
        return [*start, *(self._spread.lines if self._spread else ()), *lines]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that apply, such as "equilibria", "expected" and "bifurcations", in a shape fit to print.

        With many variables, each is a row, and only the first few equilibria are shown. `summary` has them all.
        """
        return {name: tables.readable(table, self.system) for name, table in self._whole_tables().items()}

    def _whole_tables(self) -> dict[str, pd.DataFrame]:
        points = sorted(self.equilibria, key=lambda point: (not point.stable, -np.count_nonzero(point.state)))
        found = {"equilibria": tables.equilibria_table(self.system, points)} if points else {}
        if any(own.mean is not None and own.mean.any() for own in self._expected):
            from experiments.analysis.expected import expected_table

            found["expected"] = expected_table(self.system, self.equilibria, self._expected)
        if (attractors := self.course.attractors) and not self._projection:
            from_start = self.course.fate.attractor is not None
            found = {"attractors": tables.attractors_table(self.system, attractors, from_start)} | found
        if self._projection:
            found = tables.projection_tables(self.system, self._projection) | found
        if self.course.cycle and not self._projection:
            found["cycle"] = tables.cycle_table(self.system, self.course.cycle)
        if self.scan and self.scan.bifurcations:
            found["bifurcations"] = tables.bifurcations_table(self.system, self.scan)
        if self.scan and self._fates:
            rows = [(value, fate_text(self.system, fate)) for value, fate in self._fates]
            found["along the scan"] = pd.DataFrame(rows, columns=[self.scan.name, "where the start leads"])
        if self._plane and self._regions:
            header = ["region", self._plane.across.name, self._plane.up.name, "behaviour there"]
            places = [(k, *one.point, one.behaviour) for k, one in enumerate(self._regions.found, 1)]
            found["regions"] = pd.DataFrame(places, columns=header)
        return found

    def time_series(self) -> "Figure":
        """Each variable's course from the starting state."""
        from experiments.analysis import figures

        if not len(self.course.times):
            raise ModelError(" ".join(self.course.notes) or "The model has no initial state to start from.")
        return figures.time_series(self.system, self.course.times, {"": self.course.path})

    def phase_portrait(self) -> "Figure":
        """The equilibria, and the path from the starting state."""
        from experiments.analysis import figures

        paths = [self.course.path] if len(self.course.times) else []
        return figures.phase_portrait(self.system, self.equilibria, paths)

    def bifurcation_diagram(self) -> "Figure":
        """The scan's branches of equilibria and of cycles, and its bifurcations."""
        from experiments.analysis import diagrams

        if self.scan is None:
            raise ModelError("A bifurcation diagram needs a scan: analyze(system, scan=(name, low, high)).")
        return diagrams.bifurcation_diagram(self.system, self.scan, self._cycles, self._fates)

    def behaviour_map(self) -> "Figure":
        """The plane of two scans, divided by its curves of bifurcations."""
        from experiments.analysis import diagrams

        if self._plane is None or self._regions is None:
            raise ModelError("A map of behaviours needs two scans: analyze(system, scan, second_scan).")
        return diagrams.behaviour_map(self.system, self._plane, self._regions)

    def page(self) -> "Page":
        """Everything above as a report."""
        from experiments.analysis.symbols import add_equations
        from experiments.output.answer import Answer
        from experiments.output.page import Page

        system = self.system
        page = Page(f"Analysis of {system.name or 'a model'}", Answer.of_lines([*self.answer(), *self.notes]))
        page.warn(list(self.warnings))
        add_equations(page, system, self._scenario, self._subject.in_time)
        if self.approximations:
            page.heading("Approximations")
            page.bullets(list(self.approximations))
        for name, table in self._whole_tables().items():
            page.heading(name.capitalize(), folded=name not in ("attractors", "expected", "stages"))
            page.table(tables.readable(table, system))
            page.attach(table, name.replace(" ", "-"))
        page.heading("Figures", folded=False)
        if self._plane:
            caption = (
                "Curves mark the bifurcations of steady states. Each region's behaviour was found at its number. "
                "Cycles can change within a region, which a single scan shows."
            )
            page.figure(self.behaviour_map(), caption, "behaviour-map")
            page.attach(tables.curves_table(self._plane), "curves")
        if self.scan:
            caption = f"Steady states against {self.scan.name}, and the range of each cycle that was found."
            page.figure(self.bifurcation_diagram(), caption, "bifurcation-diagram")
            page.attach(tables.branches_table(system, self.scan), "branches")
            if self._cycles:
                page.attach(tables.cycle_branches_table(system, self.scan, list(self._cycles)), "cycle-branches")
        if len(self.course.times):
            page.figure(self.time_series(), f"From {tables.values_text(system.initial or {})}.", "time-series")
            rows = np.column_stack([self.course.times, self.course.path])
            page.attach(pd.DataFrame(rows, columns=["time (years)", *system.names]), "trajectory")
        page.figure(self.phase_portrait(), "Phase portrait.", "phase-portrait")
        page.data(self.data_notes)
        return page

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write report.html, summary.json, the tables and the figures to a new folder."""
        with results_folder(Path(folder), self.summary(), overwrite) as draft:
            self.page().write(draft)
