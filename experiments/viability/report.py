"""The report of a run."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from abm import mean_field
from abm.errors import SimulationError
from experiments.output.assumptions import add_assumptions
from experiments.output.formatting import percent
from experiments.output.page import Page
from experiments.runner import Runner
from experiments.viability import sentences
from experiments.viability.charts import diversity_chart, extinction_chart, fan_chart, has_losses
from experiments.viability.iucn import criterion_e
from experiments.viability.map_figures import add_maps
from experiments.viability.risk import Risk
from experiments.viability.tables import census_table, time_table
from experiments.viability.uncertainty import FEWEST_REPLICATES, Spread, spreads
from experiments.viability.uncertainty_report import add_basis, add_influences

if TYPE_CHECKING:
    from experiments.viability.result import Ensemble


def run_page(ensemble: "Ensemble") -> Page:
    page = Page(ensemble.scenario.name, sentences.opening(list(ensemble._risks.values())))
    page.warn(ensemble._warnings)
    found = {}
    if ensemble.scenario.uncertain and ensemble.replicates >= FEWEST_REPLICATES:
        with Runner(ensemble._workers) as runner:
            found = spreads(ensemble, runner)
    if ensemble._vortex:
        page.heading("Beside Vortex's definitions", folded=False)
        page.table(ensemble._vortex.beside(ensemble.risk().iloc[0]), "Both columns are of these runs.", "vortex")
    add_basis(page, ensemble.scenario, found)
    add_run(page, ensemble, found)
    page.heading("To repeat this run")
    page.text("This folder holds the scenario as it was run, with its data. With FOLDER as its path:")
    page.code(
        f"rhinosim run FOLDER --replicates {ensemble.replicates} --seed {ensemble.seed} --engine {ensemble.engine}"
        + " --rare" * ensemble._rare
    )
    return page


def add_run(page: Page, ensemble: "Ensemble", found: dict[str, Spread], census_tables: bool = True) -> None:
    scenario, risks = ensemble.scenario, list(ensemble._risks.values())
    approximations = _add_numbers(page, ensemble, risks, census_tables)
    _add_risk(page, ensemble, risks)
    add_influences(page, scenario, found)
    if len(deaths := ensemble.deaths()):
        page.heading("Deaths by cause")
        shown = deaths.assign(share=deaths["share"].map(percent)).rename(columns={"per_year": "a year"})
        page.table(
            shown,
            "Means for one run. Deaths a year are over the years in which the cause applies and the species is "
            "present. Animals moved out of the park are not deaths.",
        )
        page.attach(deaths, "deaths")
    if moved := [(name, *pair) for name in scenario.species for pair in ensemble._moved(name).items()]:
        table = pd.DataFrame(moved, columns=["species", "animal", "share of runs"])
        page.heading("Named animals that were moved")
        page.table(
            table.head(40).assign(**{"share of runs": table["share of runs"].map(percent)}), "The most often first."
        )
        page.attach(table, "moved")
    add_maps(page, ensemble)
    add_assumptions(page, scenario)
    if approximations:
        page.heading("What the mean-field line leaves out")
        page.bullets(approximations)


def _add_numbers(page: Page, ensemble: "Ensemble", risks: list[Risk], census_tables: bool) -> list[str]:
    scenario = ensemble.scenario
    try:
        equations = mean_field(scenario)
        path: Any = equations.trajectory()
        central = ["Uncertain parameters stand at their central values."] * bool(
            scenario.uncertain or ensemble._jobs[0].varied
        )
        notes = [
            "Animals are continuous quantities, with no randomness and no extinction.",
            *equations.approximations,
            *central,
        ]
    except SimulationError as error:
        path, notes = None, [f"It is not drawn: {error}"]
    page.heading("Numbers through time")
    shown = sentences.distinct(risks)
    for place, risk in enumerate(risks, 1):
        if risk not in shown and not risk.has_census:
            continue
        line = None if path is None else path[:, [index in risk.group for index in equations.compartments]].sum(axis=1)
        used, title = len(risk.sample), risk.title
        which = "the first" if used < ensemble.replicates else "all"
        caption = f"Numbers of {title} in {which} {used:,} runs, extinct ones included."
        caption += " The dashed line is the mean field: equations that leave out chance and space." * (line is not None)
        page.figure(fan_chart(risk, line), caption, f"numbers-{place}-{title}")
        if census_tables and risk.has_census and len(table := census_table(risk)):
            page.table(sentences.census_rows(table), f"The censuses of {title} beside the middle 95% of runs.")
            page.attach(table, f"census-{place}-{title}")
    tables = [time_table(risk).assign(species=risk.species, zone=risk.zone or "all") for risk in risks]
    page.attach(pd.concat(tables).set_index(["species", "zone"]).reset_index(), "over-time")
    return notes


def _add_risk(page: Page, ensemble: "Ensemble", risks: list[Risk]) -> None:
    scenario, table = ensemble.scenario, ensemble.risk()
    page.heading("Risk of extinction")
    sexes = " A species with sexes is extinct once either sex is gone." * any(
        one.sexes for one in scenario.spec.species.values()
    )
    if shown_risks := [risk for risk in sentences.distinct(risks) if has_losses(risks, risk.species)]:
        caption = f"The share of runs that have died out by each census.{sexes}"
        page.figure(extinction_chart(shown_risks), caption, "extinction")
    since = f" Growth, the minimum and quasi-extinction are measured from {scenario.spec.projection_year}." * bool(
        risks[0].origin
    )
    since += " Only the risk at the end comes from splitting: all else is from plain runs." * ensemble._rare
    page.table(sentences.risk_rows(risks, table), f"Years to extinction count from the start of the run.{since}")
    page.attach(table, "risk")
    rows: list[dict[str, Any]] = [
        {"species": name} | row
        for name, growth in ensemble._growth.items()
        for row in criterion_e(ensemble._risk(name), growth.generation_years)
    ]
    shown = [
        (
            row["species"],
            row["category"],
            f"{percent(row['threshold'])} in {row['years']:.0f} years",
            sentences.chance(row["p"], row["low"], row["high"]),
            row["verdict"],
        )
        for row in rows
    ]
    caption = "IUCN criterion E: thresholds that this projection meets, not a Red List assessment."
    page.table(
        pd.DataFrame(
            shown, columns=["species", "category", "threshold", "risk by then, or by the run's end", "verdict"]
        ),
        caption,
    )
    page.attach(pd.DataFrame(rows), "criterion-e")
    if genetic := [risk for risk in sentences.distinct(risks) if risk.diversity is not None]:
        page.heading("Gene diversity")
        page.figure(diversity_chart(genetic), "Expected heterozygosity of the founders' alleles.", "gene-diversity")
