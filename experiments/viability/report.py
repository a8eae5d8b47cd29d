"""The report of a run."""

import math
from typing import Any

import numpy as np
import pandas as pd

from abm import mean_field
from abm.demography import states_assumed
from abm.errors import SimulationError
from experiments.ensembles import (
    Ensemble,
    PooledRuns,
    census_table,
    deaths_table,
    risk_table,
    spread_of,
    tallies_table,
    time_table,
)
from experiments.measures import EVER_EXTINCT, Viability, chance, criterion_e
from experiments.output.answer import Answer
from experiments.output.assumptions import add_assumptions
from experiments.output.formatting import listed, percent
from experiments.output.names import animals_of
from experiments.output.page import Page
from experiments.viability import sentences
from experiments.viability.basis import (
    add_basis,
    add_influences,
    held_fixed,
    leading_influence,
    others_named,
    quota_caution,
    risk_rests_on,
)
from experiments.viability.charts import ZONES_DRAWN, diversity_chart, has_losses
from experiments.viability.charts import extinction_chart as extinction_chart
from experiments.viability.charts import fan_chart as fan_chart
from experiments.viability.costs import add_costs, cost_lines
from experiments.viability.states import add_states

_MOST_PANELS = 8
_MOST_EQUATIONS = 2000


def answer(result: Ensemble) -> Answer:
    runs = result.runs
    names = sorted(result.scenario.species, key=lambda name: name != runs.focus)
    first, *others = map(runs.of, names)
    sites = {name: sentences.site_lines(runs, name) for name in names}
    # Where the whole is safe, the loss of a site is the finding.
    is_safe = first.estimate(EVER_EXTINCT).value < 0.05
    opening = (
        [*sites[names[0]], "In the whole park, t" + sentences.fate(first)[1:]]
        if is_safe and sites[names[0]]
        else [sentences.fate(first), *sites[names[0]]]
    )
    if apart := result.scenario.plan.lives[names[0]].not_in_total:
        opening.append(f"The total leaves out {listed([repr(zone) for zone in apart])}.")
    rests = risk_rests_on(runs, result.assumptions, result.scenario.name)
    doubts = [*rests, *leading_influence(first, spread_of(runs, names[0])), *quota_caution(runs)]
    doubts += others_named([one["parameter"] for one in result.decisive()], rests)
    doubts += held_fixed(result.scenario, result.assumptions, bool(rests))
    points = {
        "Objective": sentences.objective_line(runs),
        "Cost": cost_lines(runs),
        "Sites": sentences.lost_ground(runs),
        "Other species": [line for risk in others for line in (sentences.fate(risk), *sites[risk.species])],
        "How sure it is": [sentences.from_runs(first), *doubts[:1]],
    }
    everyone = list(runs.populations.values())
    further = [line for name in names for line in sentences.sink_lines(runs, name)]
    further += filter(None, [*map(sentences.census_fit, everyone), *map(sentences.lost_early, everyone)])
    return Answer([" ".join(opening)], points, further, doubts[1:])


def tables(result: Ensemble) -> list[pd.DataFrame]:
    runs = result.runs
    vortex = [runs.vortex.beside(result.risk().iloc[0]), runs.vortex.by_population()] if runs.vortex else []
    return [sentences.risk_rows(runs), *(sentences.zone_rows(runs, name) for name in runs.scenario.species), *vortex]


def page(result: Ensemble) -> Page:
    page, runs = Page(result.scenario.name, answer(result)), result.runs
    if runs.vortex:
        page.heading("Beside Vortex's definitions", folded=False)
        page.table(runs.vortex.beside(result.risk().iloc[0]), "Both columns are of these runs.", "vortex")
        if len(populations := runs.vortex.by_population()):
            page.table(populations, "Each population, by Vortex's definitions.", "vortex-populations")
    add_basis(page, result.scenario, result.assumptions)
    add_run(page, runs)
    tried = bool(result.assumptions.tried)
    page.repeat(
        "run",
        own_agents=bool(runs.jobs[0].agents),
        replicates=result.replicates,
        seed=result.seed,
        engine=result.engine,
        rare=runs.by_splitting,
        assumptions=tried,
        **({"animals": runs.jobs[0].replicates} if runs.jobs[0].recording.follows else {}),
    )
    return page


def add_run(page: Page, runs: PooledRuns, census_tables: bool = True) -> None:
    from experiments.viability.map_figures import add_maps

    scenario = runs.scenario
    approximations = _add_numbers(page, runs, census_tables)
    _add_risk(page, runs)
    add_influences(page, runs, {name: spread_of(runs, name) for name in scenario.species})
    _add_tallies(page, runs)
    add_costs(page, {"Mean cost": runs})
    if moved := [(name, *pair) for name in scenario.species for pair in runs.named_moves(name).items()]:
        table = pd.DataFrame(moved, columns=["species", "animal", "share of runs"])
        page.heading("Named animals that were moved")
        page.table(
            table.head(40).assign(**{"share of runs": table["share of runs"].map(percent)}), "The most often first."
        )
        page.attach(table, "moved")
    add_maps(page, runs)
    add_assumptions(page, scenario)
    if approximations:
        page.heading("What the mean-field line leaves out")
        page.bullets(approximations)


def _add_tallies(page: Page, runs: PooledRuns) -> None:
    if (tallies := tallies_table(runs)) is not None:
        page.attach(tallies, "tallies")
    if len(deaths := deaths_table(runs)):
        page.heading("Deaths by cause")
        shown = deaths.assign(
            species=[animals_of(runs.scenario, name) for name in deaths["species"]], share=deaths["share"].map(percent)
        )
        by_year = (
            "There are too many years, zones and causes for tallies.csv."
            if tallies is None
            else "tallies.csv has them by zone and year."
        )
        page.table(
            shown.rename(columns={"per_year": "a year"}),
            "Means for one run. Deaths a year are over the years in which the cause applies and the species is "
            f"present. Animals moved out of the park are not deaths. {by_year}",
        )
        page.attach(deaths, "deaths")


def _add_numbers(page: Page, runs: PooledRuns, census_tables: bool) -> list[str]:
    scenario, path, notes = runs.scenario, None, list[str]()
    try:
        if len(scenario.plan.compartments) > _MOST_EQUATIONS:
            notes = [f"It is not drawn, since it has over {_MOST_EQUATIONS:,} equations and would be slow to solve."]
        elif scenario.past is None:  # The equations know nothing of the counts that a fit ties its runs to.
            equations = mean_field(scenario)
            path = equations.trajectory()
            notes = [
                "Animals are continuous quantities, with no randomness and no extinction.",
                *equations.approximations,
            ]
            notes += ["Uncertain parameters stand at their central values."] * bool(scenario.uncertain)
    except SimulationError as error:
        notes = [f"It is not drawn: {error}"]

    def draw(risks: list[Viability], what: str, name: str) -> None:
        lines: Any = path is not None and [
            path[:, np.flatnonzero(np.isin(equations.compartments, risk.group))].sum(axis=1) for risk in risks
        ]
        used = len(risks[0].sample)
        caption = f"{what} in {'the first' if used < runs.replicates else 'all'} {used:,} runs, extinct ones included."
        caption += " The dashed line is the mean field: equations that leave out chance and space." * bool(lines)
        page.figure(fan_chart(risks, lines), caption, name)

    page.heading("Numbers through time")
    for place, species in enumerate(scenario.species, 1):
        whole, zones = runs.of(species), sentences.worst_first(runs, species)
        draw([whole], f"Numbers of {whole.animals}", f"numbers-{place}-{species}")
        counted = [zone for zone in runs.zones_of(species) if zone.has_census]
        if shown := list(dict.fromkeys([*zones[: _MOST_PANELS - len(counted)], *counted])):
            which = (
                f"the {len(shown)} worst of the {len(zones)} zones,"
                if len(shown) < len(zones)
                else "each zone, the worst first,"
            )
            draw(shown, f"Numbers of {whole.animals} in {which}", f"zones-{place}-{species}")
    for place, risk in enumerate(runs.populations.values(), 1):
        if census_tables and risk.has_census and len(table := census_table(risk)):
            page.table(sentences.census_rows(table), f"The censuses of {risk.animals} beside the middle 95% of runs.")
            page.attach(table, f"census-{place}-{risk.title}")
    courses = [
        time_table(risk).assign(species=risk.species, zone=risk.zone or "all") for risk in runs.populations.values()
    ]
    page.attach(pd.concat(courses).set_index(["species", "zone"]).reset_index(), "over-time")
    add_states(page, runs, {} if path is None else dict(zip(equations.initial, path.T, strict=True)))
    return notes


def _add_risk(page: Page, runs: PooledRuns) -> None:
    scenario, names = runs.scenario, runs.scenario.species
    page.heading("Risk of extinction")
    if lost := [name for name in names if has_losses(runs, name)]:
        caption = "The share of runs that have died out by each census."
        caption += " A species with sexes is extinct once either sex is gone." * any(
            runs.of(name).sexes for name in lost
        )
        caption += f" Only the {ZONES_DRAWN} worst zones are drawn." * (len(scenario.landscape.zones) > ZONES_DRAWN)
        page.figure(extinction_chart(runs, lost), caption, "extinction")
    caption = f"{sentences.from_runs(runs.of())} Years to extinction count from the start of the run."
    if scenario.recorded_years:
        caption += f" Growth, the minimum and quasi-extinction are measured from {scenario.spec.projection_year}."
    caption += " Only the risk of being absent comes from splitting: all else is from plain runs." * runs.by_splitting
    for name, growth in runs.growth.items():
        if math.isfinite(growth.rate) and (assumed := states_assumed(scenario, name)):
            caption += f" The det-r of {animals_of(scenario, name)}{assumed.removeprefix('It')}"
    page.table(sentences.risk_rows(runs), caption)
    page.attach(risk_table(runs, names), "risk")
    _add_criterion_e(page, runs)
    if zones := [table for name in names if len(table := sentences.zone_rows(runs, name))]:
        page.heading("Each zone")
        for table in zones:
            page.table(table, "The worst first. Growth is stoch-r, and moves are means for one run.")
    if genetic := [name for name in names if runs.of(name).diversity is not None]:
        page.heading("Gene diversity")
        page.figure(
            diversity_chart(runs, genetic), "Expected heterozygosity of the founders' alleles.", "gene-diversity"
        )


def _add_criterion_e(page: Page, runs: PooledRuns) -> None:
    rows: list[dict[str, Any]] = [
        {"species": name} | row
        for name, growth in runs.growth.items()
        for row in criterion_e(runs.of(name), growth.generation_years)
    ]
    shown = [
        (
            animals_of(runs.scenario, row["species"]),
            row["category"],
            f"{row['threshold']:.0%} in {row['years']:.0f} years",
            chance(row["p"], row["low"], row["high"]),
            row["verdict"],
        )
        for row in rows
    ]
    page.table(
        pd.DataFrame(
            shown, columns=["species", "category", "threshold", "risk by then, or by the run's end", "verdict"]
        ),
        "IUCN criterion E: thresholds that this projection meets, not a Red List assessment.",
    )
    page.attach(pd.DataFrame(rows), "criterion-e")
