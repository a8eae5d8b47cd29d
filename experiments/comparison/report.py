"""The report of a comparison."""

import pandas as pd

from experiments.comparison.charts import chart as chart
from experiments.comparison.charts import courses, differences
from experiments.comparison.ranking import Criterion
from experiments.comparison.result import Comparison
from experiments.comparison.sentences import answer as answer
from experiments.comparison.sentences import leading_options, zones_worst_first
from experiments.comparison.value_for_money import has_costs, value_caption, value_rows
from experiments.ensembles import spread_of, tallies_table, time_table
from experiments.measures import EXTINCTION, FINAL_NUMBER
from experiments.output.assumptions import add_assumptions
from experiments.output.formatting import listed
from experiments.output.maps import has_features, park_map
from experiments.output.page import Page
from experiments.viability import add_basis, add_costs, add_influences


def _shown(result: Comparison) -> list[Criterion]:
    """The measures of the whole park, and the objective. Being absent is left out where it is the same as dying out."""
    returns = any(runs.of().can_return or runs.by_splitting for runs in result.options.runs.values())
    ranked = [step.criterion for step in result.ranking.steps] if result.ranking else []
    whole = [one for one in result.criteria if one.zone is None and (returns or one.measure is not EXTINCTION)]
    return list(dict.fromkeys([*ranked[:1], *whole]))


def _measure_rows(result: Comparison, criterion: Criterion) -> pd.DataFrame:
    options, unit = result.options, criterion.measure.unit
    rows = [
        (
            name,
            unit.full(options.level(criterion, name)),
            "" if name == result.baseline else unit.change(options.lead(criterion, name, result.baseline)),
        )
        for name in options.runs
    ]
    title = criterion.measure.title(options.population(criterion)) + f" in '{criterion.zone}'" * bool(criterion.zone)
    if len(result.scenario.species) > 1 and criterion.measure.key != "objective":
        title += f" ({options.first.of(criterion.species).animals})"
    return pd.DataFrame(rows, columns=["Option", title, f"Change from '{result.baseline}'"])


def _zone_rows(result: Comparison) -> list[pd.DataFrame]:
    """The risk and the final number in each zone, the worst first."""
    options, names, tables = result.options, leading_options(result), []
    zones = zones_worst_first(result)
    for criteria in (zones, [zone._replace(measure=FINAL_NUMBER) for zone in zones]) if zones else ():
        rows = [
            [
                one.zone,
                *(
                    one.measure.unit.full(options.level(one, name))
                    if options.population(one, name).is_ever_present
                    else "never occupied"
                    for name in names
                ),
            ]
            for one in criteria
        ]
        tables.append(
            pd.DataFrame(rows, columns=[f"{criteria[0].measure.title(options.first.of())}, in the zone", *names])
        )
    return tables


def tables(result: Comparison) -> list[pd.DataFrame]:
    value = [value_rows(result.options, result.baseline)] if has_costs(result.options) else []
    return [*value, *(_measure_rows(result, one) for one in _shown(result)), *_zone_rows(result)]


def _method(result: Comparison) -> str:
    """How the options were ranked."""
    if result.ranking is None:
        return ""
    nouns = [result.options.noun(step.criterion) for step in result.ranking.steps]
    order = f"The options are ranked by {nouns[0]}"
    order += f" and, where that does not tell them apart, by {listed(nouns[1:], 'and then by')}" * (len(nouns) > 1)
    own = " To rank them by something else, give an --objective." * (result.options.first.objective is None)
    return f"{order}.{own} Run i of each option meets the same good and bad years, and the same uncertain values."


def page(result: Comparison) -> Page:
    options, base = result.options, result.options.runs[result.baseline]
    page = Page(f"{result.scenario.name}: options compared", answer(result))
    caption = "The median number under each option, and the middle half of its runs."
    if any(options.runs[name].of().ever_extinct.p.any() for name in leading_options(result)):
        caption += " Then the share of runs that have died out, with its 95% interval."
    caption += " Only the leading options are drawn." * (len(leading_options(result)) < len(options.runs))
    page.figure(courses(options, leading_options(result), result.baseline), caption, "over-time")
    if has_costs(options):
        page.heading("Cost beside benefit", folded=False)
        page.table(value_rows(options, result.baseline), value_caption(result.baseline))
    add_basis(page, base.scenario, result.assumptions)

    page.heading("Every measure")
    page.text(f"{_method(result)} Brackets and bars hold 95% intervals.".strip())
    caption = "The measure that ranks the options. The best, if there is one, is green."
    page.figure(chart(result), caption + " A triangle is an upper bound." * base.by_splitting, "options")
    if moved := [
        one
        for one in _shown(result)
        if any(abs(options.lead(one, name, result.baseline).value) > 0 for name in options.runs)
    ]:
        page.figure(differences(result, moved), f"Each option minus '{result.baseline}'.", "differences")
    for criterion in _shown(result):
        page.table(_measure_rows(result, criterion))
    page.attach(result.table(), "comparison")
    if zones := _zone_rows(result):
        page.heading("Each zone")
        for table in zones:
            page.table(table, "The zone at most risk comes first. comparison.csv has every option.")
    add_costs(page, options.runs)
    by_time = {name: time_table(runs.of()) for name, runs in options.runs.items()}
    tallies = {name: table for name, runs in options.runs.items() if (table := tallies_table(runs)) is not None}
    page.attach(pd.concat(by_time, names=["option"]).reset_index(level=0), "over-time")
    if tallies:
        page.attach(pd.concat(tallies, names=["option"]).reset_index(level=0).fillna(0), "tallies")
    add_influences(page, base, {result.species: spread_of(base, result.species)})
    if has_features(result.scenario.landscape) and result.scenario.landscape.gridded:
        page.heading("Map")
        page.figure(park_map(result.scenario.landscape), "The habitat.", "park")

    arms = {name: runs.scenario for name, runs in list(options.runs.items())[1:]}
    add_assumptions(page, result.scenario, None if result.several else arms)
    if result.several:
        page.text("All this is of the first scenario. The others are in the folders scenario-2 and onwards.")
    page.repeat(
        "compare",
        *(f"FOLDER/scenario-{place}/scenario.toml" for place in range(2, len(options.runs) + 1) if result.several),
        baseline=None if result.baseline == next(iter(options.runs)) else result.baseline,
        species=result.species,
        objective=base.objective and base.objective.text,
        rare=base.by_splitting,
        assumptions=bool(result.assumptions.tried),
        **result.repeat_options,
    )
    return page
