"""Running every check on each scenario: `validate`."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

from abm.errors import ScenarioError, suggest
from abm.scenario import bundled
from experiments.ensembles import Source, as_scenario
from experiments.runner import Runner
from experiments.validation import (
    algebra,
    convergence_order,
    cycles,
    extinction,
    fluctuations,
    hopf,
    means,
    outbreak,
    perturbations,
    space,
)
from experiments.validation.budget import Budget
from experiments.validation.convergence import Convergence, from_equilibrium, from_start, measure_convergence
from experiments.validation.counterpart import Counterpart
from experiments.validation.hopf import SCANS, Scan
from experiments.validation.result import ScenarioResult, Validation
from experiments.validation.verdicts import DoesNotApply, Finding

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
    "threshold",
)
_EFFORTS = 0.01, 1000


def counterparts() -> list[str]:
    """The bundled scenarios that implement a paper's model."""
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
    """Compare each scenario's animals with its equations. With no scenario, take the six counterparts.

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
    subjects = [Counterpart(as_scenario(one)) for one in sources or counterparts()]
    if scan:
        for counterpart in subjects:
            _check_scan(counterpart, *scan)
    examined = [_examine(counterpart, runner, wanted, scan, effort, seed) for counterpart in subjects]
    if not any(one.findings for one in examined):
        reasons = dict.fromkeys(why for one in examined for why in one.skipped.values())
        raise ScenarioError(f"none of the chosen checks applies, so nothing was validated. {' '.join(reasons)}")
    return Validation(examined, seed, effort, runner.events)


def _check_scan(counterpart: Counterpart, name: str, low: float, high: float) -> None:
    known = [known for known in counterpart.system.defaults if known in counterpart.given.parameters]
    if name not in known:
        raise ScenarioError(
            f"{counterpart.given.origin}: there is no parameter '{name}' to scan. {suggest(name, known)}"
        )
    if not low < high:
        raise ScenarioError("a scan's low end must be below its high end.")
    for value in (low, high):
        counterpart.with_parameters(**{name: value})


def _examine(
    counterpart: Counterpart, runner: Runner, wanted: list[str], scan: Scan | None, effort: float, seed: int
) -> ScenarioResult:
    usual = SCANS.get(counterpart.paper or "")
    scan = scan or (usual if usual and usual[0] in counterpart.given.parameters else None)

    @cache
    def budget(name: str) -> Budget:
        label = f"{counterpart.given.origin}: {name}"
        return Budget(counterpart, runner, seed, effort, label, CHECKS.index(name), itertools.count())

    def settles() -> bool:
        try:
            return bool(counterpart.rest())
        except DoesNotApply:
            return False

    @cache
    def convergence(name: str) -> Convergence:
        own = budget(name)
        return (
            measure_convergence(own, from_equilibrium(own), True)
            if name == "equilibrium"
            else measure_convergence(own, from_start(own), not settles())
        )

    def finest() -> Convergence:
        return convergence("equilibrium" if settles() else "trajectory")

    def cycling(own: Budget) -> Finding:
        """At the scenario's own values or, failing that, at an end of the scan."""
        if scan and settles():
            for value in scan[1:]:
                there = replace(own, counterpart=counterpart.with_parameters(**{scan[0]: value}))
                with suppress(DoesNotApply):
                    return cycles.true_cycles(there, f"{scan[0]} = {value:g} and ")
        return cycles.true_cycles(own)

    checks: dict[str, Callable[[Budget], Finding]] = {
        "equations": lambda _: algebra.equations(counterpart),
        "trajectory": lambda _: means.trajectory(counterpart, convergence("trajectory")),
        "equilibrium": lambda own: means.equilibrium(own, convergence("equilibrium")),
        "gap-order": lambda own: convergence_order.of_gap(own, finest()),
        "spread-order": lambda own: convergence_order.of_spread(own, finest()),
        "return-rate": perturbations.return_rate,
        "covariance": lambda own: fluctuations.covariance(own, from_equilibrium(own)),
        "escape": perturbations.escape,
        "quasi-cycles": fluctuations.quasi_cycles,
        "cycles": cycling,
        "hopf": lambda own: hopf.hopf_point(own, scan),
        "extinction": lambda own: extinction.risk(own, convergence("trajectory")),
        "radius": lambda own: space.radius(own, finest()),
        "threshold": outbreak.threshold,
    }
    findings, skipped = {}, {}
    for name in (name for name in CHECKS if name in wanted):
        try:
            findings[name] = checks[name](budget(name))
        except DoesNotApply as reason:
            skipped[name] = str(reason)
    measured = "equilibrium" if "equilibrium" in findings else "trajectory"
    sized = measured in findings and (measured == "equilibrium" or not settles())
    return ScenarioResult(counterpart, findings, skipped, convergence(measured) if sized else None)
