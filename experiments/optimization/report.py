"""The report of a search for the best plan."""

import shlex

import pandas as pd

from experiments.comparison import UNCHANGED, courses, has_costs, value_caption, value_rows
from experiments.ensembles import tallies_table, time_table
from experiments.measures import COST
from experiments.optimization.charts import chart as chart
from experiments.optimization.charts import choices_chart, drawn_choices, frontier_chart, has_frontier
from experiments.optimization.result import BEST, Optimization
from experiments.optimization.sentences import answer as answer
from experiments.optimization.sentences import as_good, good_values
from experiments.output.assumptions import add_assumptions
from experiments.output.formatting import amount, listed, number
from experiments.output.page import Page
from experiments.viability import add_basis, add_costs, zone_rows

_MOST_DRAWN = 6


def _title(result: Optimization) -> str:
    return result.criterion.measure.title(result.options.population(result.criterion))


def _choice_rows(result: Optimization) -> pd.DataFrame:
    now = result.scenario.parameters
    rows = [
        (
            one.choice.name,
            number(now[one.choice.name], 6),
            number(result.best[one.choice.name], 6),
            good_values(one) + " (others cost too much)" * one.meets_budget,
        )
        for one in result.leeways
    ]
    return pd.DataFrame(rows, columns=["Choice", "Now", "In the plan", "Does about as well"])


def _plan_in_brief(values: dict[str, float]) -> str:
    """Of a column of the sites, only the cells that are not 0 are named."""
    parts, columns = [], dict[str, dict[float, list[str]]]()
    for name, value in values.items():
        column, _, zone = name.partition(".")
        if zone:
            columns.setdefault(column, {}).setdefault(value, []).append(zone)
        else:
            parts.append(f"{name} = {value:g}")
    for column, sites in columns.items():
        parts += [f"{column} = {value:g} at {listed(own)}" for value, own in sites.items() if value] or [
            f"{column} = 0"
        ]
    return "; ".join(parts)


def _frontier_rows(result: Optimization) -> pd.DataFrame:
    plans = sorted(dict.fromkeys([*result.frontier, result.winner]), key=lambda runs: runs.spending.mean)
    rows = [
        (
            amount(runs.spending.mean),
            result.criterion.measure.unit.full(result.level(runs)),
            _plan_in_brief(result.values_of(runs)) + " (the plan)" * (runs is result.winner),
        )
        for runs in plans
    ]
    return pd.DataFrame(rows, columns=[COST.title(result.winner.of()), _title(result), "Plan"])


def _option_rows(result: Optimization) -> pd.DataFrame:
    options, unit = result.options, result.criterion.measure.unit
    rows = [
        (
            name + " (over the budget)" * (not result.is_affordable(runs)),
            unit.full(result.level(runs)),
            "" if name == BEST else unit.change(options.lead(result.criterion, BEST, name)),
            *[amount(runs.spending.mean)] * has_costs(options),
        )
        for name in options.ordered(result.criterion, list(options.runs))
        for runs in [options.runs[name]]
    ]
    cost = [COST.title(result.winner.of())] * has_costs(options)
    return pd.DataFrame(rows, columns=["Option", _title(result), "The plan less this", *cost])


def tables(result: Optimization) -> list[pd.DataFrame]:
    return [_choice_rows(result), *[_frontier_rows(result)] * has_frontier(result), _option_rows(result)]


def _add_choices(page: Page, result: Optimization) -> None:
    page.heading("Each choice", folded=False)
    caption = f"A value does about as well if the objective stays {as_good(result)} of the plan's while the other "
    page.table(_choice_rows(result), caption + "choices are held. Changing several at once can lose more.", "choices")
    caption = "Each choice is changed on its own. Bars are 95% intervals of the difference from the plan."
    caption += " The table has the other choices." * (len(drawn_choices(result)) < len(result.leeways))
    page.figure(choices_chart(result), caption, "choices")


def _add_outcome(page: Page, result: Optimization) -> None:
    options, winner = result.options, result.winner
    page.heading("Beside the scenario's own options", folded=False)
    page.table(_option_rows(result), f"'{UNCHANGED}' is the scenario as it stands. Brackets hold 95% intervals.")
    if has_costs(options):
        page.table(value_rows(options, UNCHANGED), value_caption(UNCHANGED))
    names = list(dict.fromkeys([UNCHANGED, BEST, *options.runs]))
    caption = "The median number under each, and the middle half of its runs."
    page.figure(courses(options, names[:_MOST_DRAWN], UNCHANGED), caption, "over-time")
    page.attach(time_table(winner.of()), "over-time")
    if len(zones := zone_rows(winner, winner.focus)):
        page.heading("Each zone under the plan")
        page.table(zones, "The worst first. Growth is stoch-r, and moves are means for one run.")
    add_costs(page, {name: options.runs[name] for name in names})
    if tallies := {name: table for name in names if (table := tallies_table(options.runs[name])) is not None}:
        page.attach(pd.concat(tallies, names=["option"]).reset_index(level=0).fillna(0), "tallies")


def page(result: Optimization) -> Page:
    page, searched = Page(f"{result.scenario.name}: the best plan", answer(result)), result.searched
    if has_frontier(result):
        page.figure(frontier_chart(result), "Benefit against cost. Bars are 95% intervals.", "frontier")
        page.heading("Plans at each cost", folded=False)
        page.table(_frontier_rows(result), "The cheaper plans were searched for less thoroughly than the best.")
    page.attach(result.table(), "frontier")
    _add_choices(page, result)
    _add_outcome(page, result)
    add_basis(page, result.scenario, varied=result.best)
    page.heading("How the plan was found")
    page.text(
        f"The search made {searched.runs:,} runs of {searched.plans:,} plans. Plans that were compared met the same "
        "good and bad years and the same uncertain values, and the close contenders got more runs. Every figure in "
        "this report is from other runs, so the winner's luck is not in it. A search can miss a better plan, most of "
        "all where choices help only together. To try the plan as an option:"
    )
    values = ", ".join(f"{name}={value:.12g}" for name, value in result.best.items())
    page.code(shlex.join(["rhinosim", "compare", "FOLDER", "--option", f"the plan: {values}"]))
    add_assumptions(page, result.scenario, {BEST: result.winner.scenario})
    page.repeat(
        "optimize",
        *(word for one in result.choices for word in ("--choose", one.as_option())),
        objective=result.objective.text,
        budget=result.budget,
        species=result.winner.focus,
        search_runs=searched.allowed,
        **result.repeat_options,
    )
    return page
