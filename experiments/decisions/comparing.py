"""Management options side by side, in the same environments."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from abm.checks.warnings import merged
from abm.errors import ScenarioError, suggest
from abm.scenario.scenario import Scenario, blaming
from abm.scenario.writing import write_resolved
from abm.setup import Setup
from experiments.decisions.findings import Findings
from experiments.decisions.measures import CHANCES, Measures, measured
from experiments.decisions.paired import Difference, mean_difference, risk_difference
from experiments.ensemble import Ensemble
from experiments.estimates import share
from experiments.population import choose_species
from experiments.runner import Runner, Work
from experiments.simulating import Source, as_scenario

Options = Mapping[str, Mapping[str, float]]
UNCHANGED = "no change"
MAX_OPTIONS = 50


class Comparison(Findings):
    """The result of `compare`. Each difference is an option less the baseline."""

    def __init__(
        self,
        work: Work,
        runner: Runner,
        species: str,
        baseline: str,
        runs: dict[str, tuple[Ensemble, Measures]],
        several: bool,
    ) -> None:
        super().__init__(work, runner)
        self._species, self._baseline, self._several = species, baseline, several
        self._ensembles = {name: ensemble for name, (ensemble, _) in runs.items()}
        shared = [key for key in runs[baseline][1] if all(key in own for _, own in runs.values())]
        self._rows = [
            {"option": name, "measure": key, **_estimates(key, own, runs[baseline][1])}
            for name, (_, own) in runs.items()
            for key in shared
        ]

    def _report(self) -> Any:
        from experiments.decisions.reports import comparison

        return comparison

    def table(self) -> pd.DataFrame:
        """A row for each option and measure: its value, and its difference from the baseline, with 95% intervals."""
        return pd.DataFrame(self._rows)

    def _warnings(self) -> list[str]:
        cases = {f"in '{name}'": ensemble._warnings for name, ensemble in self._ensembles.items()}
        return merged([] if self._several else super()._warnings(), cases)

    def _details(self) -> dict[str, Any]:
        options = [
            {
                "name": name,
                "parameters": ensemble.scenario.parameters,
                "species": ensemble._species(),
                "difference": {
                    row["measure"]: {
                        "value": row["difference"],
                        "low": row["difference_low"],
                        "high": row["difference_high"],
                    }
                    for row in self._rows
                    if row["option"] == name and name != self._baseline
                },
            }
            for name, ensemble in self._ensembles.items()
        ]
        times = self._ensembles[self._baseline]._risk(None).times
        return {"times": times, "focus": self._species, "baseline": self._baseline, "options": options}

    def _write_data(self, folder: Path) -> None:
        super()._write_data(folder)
        for place, ensemble in enumerate(list(self._ensembles.values())[1:] if self._several else (), 2):
            write_resolved(ensemble.scenario, folder / f"scenario-{place}")


def _estimates(key: str, own: Measures, baseline: Measures) -> dict[str, float]:
    values, change = own[key], own[key] - baseline[key]
    if key in CHANCES:
        level = Difference(*map(float, share(values.sum(), len(values))))
        difference = risk_difference(int((change > 0).sum()), int((change < 0).sum()), len(values))
    else:
        level, difference = mean_difference(values), mean_difference(change)
    ends = (0.0, 0.0, 0.0) if own is baseline else difference
    return level._asdict() | dict(zip(("difference", "difference_low", "difference_high"), ends, strict=True))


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
        with blaming(f"option '{name}'"):
            arms[name] = scenario.with_parameters(**values)
            Setup(arms[name]).central()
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
    work: Work,
    others: Sequence[Scenario],
    options: Options | None,
    baseline: str | None,
    species: str | None,
) -> Comparison:
    if others and options:
        raise ScenarioError("compare either several scenarios or the options of one, and not both at once.")
    if options is not None and not others:
        if not (isinstance(options, Mapping) and all(isinstance(one, Mapping) for one in options.values())):
            raise ScenarioError('options: give each a name and its parameters, as in {"patrols": {"poaching": 1}}.')
        work = replace(work, scenario=work.scenario._changed(options={str(k): dict(v) for k, v in options.items()}))
    arms = _side_by_side([work.scenario, *others]) if others else _options_of(work.scenario)
    if len(arms) > MAX_OPTIONS:
        raise ScenarioError(f"there are {len(arms)} options, and the limit is {MAX_OPTIONS}. For a grid, use sweep.")
    if baseline is not None and baseline not in arms:
        raise ScenarioError(f"baseline: there is no option '{baseline}'. {suggest(baseline, arms)}")
    for arm in arms.values():
        species = choose_species(arm, species)
    assert species is not None
    runs = list(measured(runner, [replace(work, scenario=arm) for arm in arms.values()], species, "Comparing"))
    baseline = next(iter(arms)) if baseline is None else baseline
    return Comparison(work, runner, species, baseline, dict(zip(arms, runs, strict=True)), bool(others))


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
) -> Comparison:
    """Run a scenario under each of its options, or several scenarios, with the same weather and parameter draws.

    `options` maps names to parameter values, and replaces the file's own. Differences are for `species` (by default
    the first), and from `baseline` (by default the scenario unchanged). The other arguments are as for `simulate`.
    """
    work = Work(as_scenario(scenario, years), replicates, seed, engine)
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        return run_comparison(runner, work, [as_scenario(one, years) for one in others], options, baseline, species)
