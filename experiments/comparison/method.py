"""Management options side by side, in the same environments."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from abm import Scenario
from abm.errors import ScenarioError, suggest
from abm.replicate import BoundScenario
from abm.scenario import naming_errors
from experiments.comparison.result import Comparison
from experiments.runner import Job, Runner
from experiments.viability.measures import measured
from experiments.viability.method import Source, as_scenario
from experiments.viability.population import choose_species

Options = Mapping[str, Mapping[str, float]]
UNCHANGED = "no change"
MAX_OPTIONS = 50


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
) -> Comparison:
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
    runs = list(measured(runner, jobs, species, "Comparing", genes=True, rare=rare))
    baseline = next(iter(arms)) if baseline is None else baseline
    return Comparison(job, runner, species, baseline, dict(zip(arms, runs, strict=True)), bool(others))


def compare(
    scenario: Source,
    *others: Source,
    options: Options | None = None,
    baseline: str | None = None,
    species: str | None = None,
    replicates: int = 1000,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    rare: bool = False,
) -> Comparison:
    """Run a scenario under each of its options, or several scenarios, with the same weather and parameter draws.

    `options` maps names to parameter values, and replaces the file's own. Differences are for `species` (by default
    the first), and from `baseline` (by default the scenario unchanged). The other arguments are as for `simulate`.
    """
    job = Job(as_scenario(scenario, years), replicates, seed, engine)
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        return run_comparison(
            runner, job, [as_scenario(one, years) for one in others], options, baseline, species, rare
        )
