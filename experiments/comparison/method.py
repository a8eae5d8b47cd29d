"""Management options side by side, in the same environments."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from abm import Scenario
from abm.errors import ScenarioError, suggest
from abm.replicate import BoundScenario
from abm.scenario import naming_errors
from experiments.comparison.paired_differences import risk_difference
from experiments.comparison.result import Comparison
from experiments.runner import Job, Runner
from experiments.viability.measures import Measures, gene_diversities, measure, together
from experiments.viability.method import (
    FIRST_ROUND,
    Folder,
    Source,
    as_scenario,
    check_precision,
    default_replicates,
    next_round,
)
from experiments.viability.population import choose_species
from experiments.viability.rare import rare_risks
from experiments.viability.result import Ensemble
from experiments.viability.uncertainty import FEWEST_REPLICATES, repeated_draws

Options = Mapping[str, Mapping[str, float]]
UNCHANGED = "no change"
MAX_OPTIONS = 50
_MOST_REPEATS = 50


def _options_of(scenario: Scenario) -> dict[str, Scenario]:
    if not scenario.spec.options:
        raise ScenarioError(
            f"{scenario.origin}: there is nothing to compare. Add an [options] table, give --option NAME=VALUE, or "
            "name a second scenario."
        )
    arms = {UNCHANGED: scenario}
    for name, values in scenario.spec.options.items():
        if name == UNCHANGED and values:
            raise ScenarioError(f"'{UNCHANGED}' stands for the scenario as it is. Give the option another name.")
        with naming_errors(f"option '{name}'"):
            arms[name] = scenario.with_parameters(**values)
            BoundScenario(arms[name]).central()
    return arms


def _side_by_side(scenarios: Sequence[Scenario]) -> dict[str, Scenario]:
    if len({(one.spec.start_year, one.years) for one in scenarios}) > 1:
        spans = ", ".join(f"{one.origin} from {one.spec.start_year} for {one.years:g} years" for one in scenarios)
        raise ScenarioError(f"risks over different years cannot be compared: {spans}. Match start_year and years.")
    for names in ([one.name for one in scenarios], [one.origin for one in scenarios]):
        if len(set(names)) == len(names):
            return dict(zip(names, scenarios, strict=True))
    return {f"{place}: {one.name}": one for place, one in enumerate(scenarios, 1)}


def run_comparison(
    runner: Runner,
    job: Job,
    others: Sequence[Scenario],
    options: Options | None,
    baseline: str | None,
    species: str | None,
    rare: bool = False,
    precision: float | None = None,
) -> Comparison:
    check_precision(precision, rare)
    if others and options:
        raise ScenarioError("compare either several scenarios or the options of one, and not both at once.")
    if options is not None and not others:
        if not (isinstance(options, Mapping) and all(isinstance(one, Mapping) for one in options.values())):
            raise ScenarioError('options: give each a name and its parameters, as in {"patrols": {"poaching": 1}}.')
        job = replace(job, scenario=job.scenario._changed(options={str(k): dict(v) for k, v in options.items()}))
    arms = _side_by_side([job.scenario, *others]) if others else _options_of(job.scenario)
    if len(arms) > MAX_OPTIONS:
        raise ScenarioError(f"there are {len(arms)} options, and the limit is {MAX_OPTIONS}. For a grid, use sweep.")
    if baseline is not None and baseline not in arms:
        raise ScenarioError(f"baseline: there is no option '{baseline}'. {suggest(baseline, arms)}")
    for arm in arms.values():
        species = choose_species(arm, species)
    assert species is not None
    jobs = [replace(job, scenario=arm) for arm in arms.values()]
    baseline = next(iter(arms)) if baseline is None else baseline
    small = [rare_risks(runner, one, [species]) for one in jobs] if rare else []
    ensembles, runs = _run(runner, jobs, species, precision, list(arms).index(baseline))
    for ensemble, risks in zip(ensembles, small, strict=False):
        ensemble._set_rare(risks)
    jobs, repeated = [replace(one, replicates=ensembles[0].replicates) for one in jobs], []
    if any(arm.uncertain for arm in arms.values()) and jobs[0].replicates >= FEWEST_REPLICATES:
        repeated = [found[species] for found in repeated_draws(runner, jobs, [species], _MOST_REPEATS)]
    by_name: Any = (dict(zip(arms, part, strict=False)) for part in (ensembles, runs, repeated))
    return Comparison(replace(job, replicates=jobs[0].replicates), runner, species, baseline, bool(others), *by_name)


def _run(
    runner: Runner, jobs: list[Job], species: str, precision: float | None, baseline: int
) -> tuple[list[Ensemble], list[Measures]]:
    """With a `precision`, rounds are added until every difference in risk is known that closely."""
    ensembles, parts = [Ensemble(job) for job in jobs], [list[Measures]() for _ in jobs]
    turn, label = (
        [replace(job, replicates=min(job.replicates, FIRST_ROUND)) if precision else job for job in jobs],
        "Comparing",
    )
    while True:
        for place, chunk in runner.run(turn, label):
            (ensemble := ensembles[place])._add(chunk)
            parts[place].append(
                measure(ensemble._risk(species), chunk, lasting=True) | gene_diversities(ensemble, species, chunk)
            )
        runs, done = list(map(together, parts)), ensembles[0].replicates
        if precision is None or done == jobs[0].replicates:
            return ensembles, runs
        changes = (own["extinction"] - runs[baseline]["extinction"] for own in runs)
        ends = [risk_difference(int((change > 0).sum()), int((change < 0).sum()), done) for change in changes]
        if (width := max(one.high - one.low for one in ends) / 2) <= precision:
            return ensembles, runs
        turn, label = [next_round(job, done, width / precision) for job in jobs], f"Differences are within ±{width:.2g}"


def compare(
    scenario: Source,
    *others: Source,
    options: Options | None = None,
    baseline: str | None = None,
    species: str | None = None,
    replicates: int | None = None,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    rare: bool = False,
    precision: float | None = None,
    posterior: Folder | None = None,
) -> Comparison:
    """Run a scenario under each of its options, or several scenarios, with the same weather and parameter draws.

    `options` maps names to parameter values, and replaces the file's own. Differences are for `species` (by default
    the first), and from `baseline` (by default the scenario unchanged). A `precision` is that of each difference in
    risk. The other arguments are as for `simulate`.
    """
    first, *rest = (as_scenario(one, years, posterior) for one in (scenario, *others))
    job = Job(first, default_replicates(replicates, precision), seed, engine)
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        return run_comparison(runner, job, rest, options, baseline, species, rare, precision)
