"""An ensemble's results as tables."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from abm import Scenario
from abm.channels import variable_columns
from abm.inputs import Census
from abm.scenario import census_times, central_value, fixed_inputs, times_of
from experiments.ensembles.pooled_runs import PooledRuns
from experiments.measures import (
    EVER_EXTINCT,
    EXTINCTION,
    FINAL_NUMBER,
    GENE_DIVERSITY,
    MINIMUM_NUMBER,
    QUASI_EXTINCTION,
    Viability,
)
from experiments.measures.population import in_total
from experiments.runner import Chunk

QUANTILES = {"q2.5": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q97.5": 0.975}
_EVER = ("ever_extinct", "ever_extinct_low", "ever_extinct_high")


def risk_table(runs: PooledRuns, species: list[str]) -> pd.DataFrame:
    rows = []
    for risk in (one for one in runs.populations.values() if one.species in species):
        growth, whole = runs.growth[risk.species], risk.zone is None
        means = {one: risk.estimate(one).value for one in risk.measures}
        row: dict[str, Any] = {"species": risk.species, "zone": risk.zone or "all"}
        row |= dict(zip(("pe", "pe_low", "pe_high"), risk.estimate(EXTINCTION), strict=True))
        numbers = {
            "quasi_threshold": risk.quasi_threshold,
            "quasi_pe": means.get(QUASI_EXTINCTION),
            "median_years_to_extinction": risk.median_time,
            "mean_years_to_extinction_of_extinct": risk.mean_time,
            "n_all": means[FINAL_NUMBER],
            "n_all_sd": risk.size.sd[-1],
            "n_extant": risk.extant.mean,
            "n_extant_sd": risk.extant.sd,
            "expected_minimum": means[MINIMUM_NUMBER],
            "stoch_r": risk.growth.mean,
            "stoch_r_sd": risk.growth.sd,
            "det_r": growth.rate if whole else None,
            "generation_years": growth.generation_years if whole else None,
            "gene_diversity": means.get(GENE_DIVERSITY),
            **dict(zip(_EVER, risk.estimate(EVER_EXTINCT), strict=True)),
            "effective_size": (risk.effective_size or {}).get("ne"),
            "own_r": None if whole else risk.own_growth.mean,
            **dict(zip(("moved_in", "moved_out"), (None, None) if whole else runs.moves(risk), strict=True)),
        }
        rows.append(row | {name: np.nan if value is None else float(value) for name, value in numbers.items()})
    return pd.DataFrame(rows)


def tallies_table(runs: PooledRuns) -> pd.DataFrame | None:
    """Mean births, deaths, moves and costs, by species, zone and year; or None if they were too many to keep."""
    if "tallies" not in runs.summed:
        return None
    scenario, zones = runs.scenario, runs.scenario.landscape.zones
    means = np.abs(runs.summed["tallies"]).transpose(1, 2, 0).reshape(len(runs.lines), -1) / runs.replicates
    years = scenario.spec.start_year + np.arange(len(runs.summed["tallies"]))
    index = [scenario.species, zones if len(zones) > 1 else ["all"], years]

    def total(*kinds: str) -> NDArray[np.float64]:
        return means[[line.kind in kinds for line in runs.lines]].sum(axis=0)

    columns = {"births": total("birth"), "deaths": total("death")}
    columns |= {"moved_in": total("arrival", "entry"), "moved_out": total("departure", "exit")}
    causes = zip(runs.lines, means, strict=True)
    columns |= {f"deaths: {line.label}": own for line, own in causes if line.kind == "death" and own.any()}
    table = pd.DataFrame(columns, pd.MultiIndex.from_product(index, names=["species", "zone", "year"]))
    if (spent := _spending_table(runs)) is None:
        return table.assign(cost=0.0).reset_index()
    return pd.concat([table, spent], axis=1).fillna(0).reset_index()


def _spending_table(runs: PooledRuns) -> pd.DataFrame | None:
    """Sums that belong to no one zone are under "all", and those that belong to no species under the first."""
    if (spent := runs.spending.by_year) is None:
        return None
    scenario, zones = runs.scenario, runs.scenario.landscape.zones
    owners = {one.name: scenario.plan.compartments[one.who[0]].species for one in scenario.plan.channels if one.who}
    years, sources, places = np.nonzero(spent)
    rows = pd.DataFrame(
        {
            "species": np.take([owners.get(name, scenario.species[0]) for name in runs.spending.sources], sources),
            "zone": np.take([*(zones if len(zones) > 1 else ["all"]), "all"], places),
            "year": scenario.spec.start_year + years,
            "source": np.take([f"cost: {name}" for name in runs.spending.sources], sources),
            "sum": spent[years, sources, places],
        }
    )
    table = rows.groupby(["species", "zone", "year", "source"])["sum"].sum().unstack(fill_value=0.0)
    table.insert(0, "cost", table.sum(axis=1))
    return table


def time_table(risk: Viability) -> pd.DataFrame:
    columns = {"year": risk.scenario.spec.start_year + risk.times, "mean": risk.size.mean, "sd": risk.size.sd}
    columns |= dict(zip(QUANTILES, np.quantile(risk.sample, list(QUANTILES.values()), axis=0), strict=True))
    columns |= dict(zip(("pe", "pe_low", "pe_high"), risk.extinction, strict=True))
    extras = {"quasi_pe": risk.quasi_extinction and risk.quasi_extinction.p, "gene_diversity": risk.diversity}
    extras |= dict(zip(_EVER, risk.ever_extinct, strict=True))
    return pd.DataFrame(columns | {name: values for name, values in extras.items() if values is not None})


def _active_spans(scenario: Scenario, species: str, cause: str) -> list[tuple[float, float]]:
    """The years from the start in which the rules behind a cause of death apply."""
    spans, start, label = [], scenario.spec.start_year, cause.removeprefix("orphaned by ")
    rules = {f"rules[{place}]": rule for place, rule in enumerate(scenario.spec.rules, 1)}
    group = set(scenario.plan.compartments.named(species))
    for channel in (one for one in scenario.plan.channels if one.key in rules and rules[one.key].label == label):
        rule = rules[channel.key]
        if group.isdisjoint(channel.who) and rule.kind != "predation":
            continue
        first, last = (None if x is None else central_value(scenario, x) for x in (rule.from_year, rule.until_year))
        low, high = 0.0 if first is None else first - start, scenario.years if last is None else last + 1 - start
        if (
            channel.schedule
            and rule.kind != "catastrophe"
            and len(times := times_of(channel, fixed_inputs(scenario), scenario.years))
        ):
            repeats = getattr(rule, "every_years", None)
            low, high = max(low, times[0] // 1), high if repeats else min(high, times[-1] // 1 + 1)
        spans.append((low, high))
    return spans or [(0.0, scenario.years)]


def deaths_table(runs: PooledRuns) -> pd.DataFrame:
    causes = {runs.of(name): runs.causes(runs.of(name), "death") for name in runs.scenario.species}
    rows = [
        (risk.species, cause, mean, mean / years if years else np.nan, mean / sum(own.values()))
        for risk, own in causes.items()
        for cause, mean in sorted(own.items(), key=lambda pair: -pair[1])
        for years in [risk.years_present(_active_spans(risk.scenario, risk.species, cause))]
    ]
    return pd.DataFrame(rows, columns=["species", "cause", "deaths", "per_year", "share"])


def trajectory_table(scenario: Scenario, chunk: Chunk) -> pa.Table:
    """A row for each replicate and census, and a column for each species, compartment, state and variable."""
    compartments, (replicates, censuses, _) = scenario.plan.compartments, chunk.counts.shape
    years = scenario.spec.start_year + census_times(scenario.years, scenario.spec.census_every_years)
    counts = chunk.counts.reshape(replicates * censuses, -1)
    columns = {name: counts[:, in_total(scenario, name)].sum(axis=1, dtype=np.int32) for name in scenario.species}
    columns |= {compartments.label(index): counts[:, index] for index in range(len(compartments))}
    groups = (f"{name}.{x}" for name, life in scenario.plan.lives.items() for own in life.states.values() for x in own)
    columns |= {group: counts[:, list(compartments.named(group))].sum(axis=1, dtype=np.int32) for group in groups}
    for column, name in enumerate(variable_columns(scenario.plan).values()):
        columns[name] = chunk.by_run["variables"][..., column].ravel()
    keys = {"replicate": np.repeat(chunk.first + np.arange(replicates), censuses), "year": np.tile(years, replicates)}
    return pa.table(keys | {f"{name}." if name in keys else name: values for name, values in columns.items()})


def beside_census(census: Census, simulated: NDArray[Any], ranges: bool = True) -> pd.DataFrame:
    """Real counts beside the middle 95% of `simulated` [runs, counts]. With `ranges`, any overlap is a hit."""
    low, median, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0).reshape(3, -1)
    least, most = (census.low, census.high) if ranges else (census.counts, census.counts)
    verdict = np.where(low > most, "too high", np.where(high < least, "too low", "within"))
    real = {"year": census.years, "count": census.counts, "count_low": census.low, "count_high": census.high}
    return pd.DataFrame(real | {"median": median, "low": low, "high": high, "model": verdict})


def census_table(risk: Viability) -> pd.DataFrame:
    """The real counts within the run, beside the simulated ones at the nearest census."""
    census, places = risk.census()
    return beside_census(census, risk.sample[:, places])
