"""Every check, in order, on each scenario."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

from abm.errors import ScenarioError, suggest
from abm.scenario import bundled
from experiments.runner import Runner
from experiments.validation import (
    algebra,
    convergence_order,
    cycles,
    extinction,
    fluctuations,
    hopf,
    means,
    perturbations,
    space,
)
from experiments.validation.budget import Bench
from experiments.validation.convergence import Ladder, climb, from_rest, from_start
from experiments.validation.counterpart import Subject
from experiments.validation.hopf import SCANS, Scan
from experiments.validation.result import Examined, Validation
from experiments.validation.verdicts import DoesNotApply, Finding
from experiments.viability.method import Source, as_scenario

CHECKS = (
    "equations",
    "trajectory",
    "equilibrium",
    "gap-order",
    "spread-order",
    "return-rate",
    "covariance",
    "escape",
    "quasi-cycles",
    "cycles",
    "hopf",
    "extinction",
    "radius",
)
_EFFORTS = 0.01, 1000


def counterparts() -> list[str]:
    """The bundled scenarios that are held to a paper."""
    return [name for name, path in bundled().items() if path.parent.name == "counterparts"]


def validate(
    *scenarios: Source,
    checks: Iterable[str] | None = None,
    scan: Scan | None = None,
    effort: float = 1.0,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Validation:
    """Hold each scenario's animals to its equations. With no scenario, take the six counterparts.

    `checks` picks some by name. `scan` is a parameter and a range in which to locate a Hopf point. `effort` multiplies
    the simulating: four times as much halves the standard errors. The rest is as for `simulate`.
    """
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        return run_validation(runner, scenarios, checks, scan, effort, seed)


def run_validation(
    runner: Runner, sources: Sequence[Source], checks: Iterable[str] | None, scan: Scan | None, effort: float, seed: int
) -> Validation:
    wanted = list(CHECKS if checks is None else [checks] if isinstance(checks, str) else checks)
    for name in wanted:
        if name not in CHECKS:
            raise ScenarioError(f"there is no check '{name}'. {suggest(str(name), CHECKS)}")
    if not (math.isfinite(effort) and _EFFORTS[0] <= effort <= _EFFORTS[1]):
        raise ScenarioError(f"effort must be from {_EFFORTS[0]} to {_EFFORTS[1]}.")
    if not (isinstance(seed, int) and seed >= 0):
        raise ScenarioError("seed must be a whole number, 0 or more.")
    subjects = [Subject(as_scenario(one)) for one in sources or counterparts()]
    if scan:
        for subject in subjects:
            _check_scan(subject, *scan)
    examined = [_examine(subject, runner, wanted, scan, effort, seed) for subject in subjects]
    if not any(one.findings for one in examined):
        reasons = dict.fromkeys(why for one in examined for why in one.skipped.values())
        raise ScenarioError(f"none of the chosen checks applies, so nothing was validated. {' '.join(reasons)}")
    return Validation(examined, seed, effort, runner.events)


def _check_scan(subject: Subject, name: str, low: float, high: float) -> None:
    known = [known for known in subject.system.defaults if known in subject.given.parameters]
    if name not in known:
        raise ScenarioError(f"{subject.given.origin}: there is no parameter '{name}' to scan. {suggest(name, known)}")
    if not low < high:
        raise ScenarioError("a scan's low end must be below its high end.")
    for value in (low, high):
        subject.with_parameters(**{name: value})


def _examine(
    subject: Subject, runner: Runner, wanted: list[str], scan: Scan | None, effort: float, seed: int
) -> Examined:
    usual = SCANS.get(subject.paper or "")
    scan = scan or (usual if usual and usual[0] in subject.given.parameters else None)

    @cache
    def bench(name: str) -> Bench:
        label = f"{subject.given.origin}: {name}"
        return Bench(subject, runner, seed, effort, label, CHECKS.index(name), itertools.count())

    def settles() -> bool:
        try:
            return bool(subject.rest())
        except DoesNotApply:
            return False

    @cache
    def ladder(name: str) -> Ladder:
        own = bench(name)
        return climb(own, from_rest(own), True) if name == "equilibrium" else climb(own, from_start(own), not settles())

    def finest() -> Ladder:
        return ladder("equilibrium" if settles() else "trajectory")

    def cycling(own: Bench) -> Finding:
        """At the scenario's own values or, failing that, at an end of the scan."""
        if scan and settles():
            for value in scan[1:]:
                there = replace(own, subject=subject.with_parameters(**{scan[0]: value}))
                with suppress(DoesNotApply):
                    return cycles.true_cycles(there, f"{scan[0]} = {value:g} and ")
        return cycles.true_cycles(own)

    checks: dict[str, Callable[[Bench], Finding]] = {
        "equations": lambda _: algebra.equations(subject),
        "trajectory": lambda _: means.trajectory(subject, ladder("trajectory")),
        "equilibrium": lambda own: means.equilibrium(own, ladder("equilibrium")),
        "gap-order": lambda own: convergence_order.of_gap(own, finest()),
        "spread-order": lambda own: convergence_order.of_spread(own, finest()),
        "return-rate": perturbations.return_rate,
        "covariance": lambda own: fluctuations.covariance(own, from_rest(own)),
        "escape": perturbations.escape,
        "quasi-cycles": fluctuations.quasi_cycles,
        "cycles": cycling,
        "hopf": lambda own: hopf.hopf_point(own, scan),
        "extinction": lambda own: extinction.risk(own, ladder("trajectory")),
        "radius": lambda own: space.radius(own, finest()),
    }
    findings, skipped = {}, {}
    for name in (name for name in CHECKS if name in wanted):
        try:
            findings[name] = checks[name](bench(name))
        except DoesNotApply as reason:
            skipped[name] = str(reason)
    measured = "equilibrium" if "equilibrium" in findings else "trajectory"
    sized = measured in findings and (measured == "equilibrium" or not settles())
    return Examined(subject, findings, skipped, ladder(measured) if sized else None)
