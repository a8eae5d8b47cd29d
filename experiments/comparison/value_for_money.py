"""Each option's cost beside its benefit, and what it pays for each further animal or point of risk."""

import math
from typing import NamedTuple

import pandas as pd

from experiments.comparison.ranking import Criterion, Options
from experiments.measures import COST, EVER_EXTINCT, FINAL_NUMBER
from experiments.output.formatting import amount, listed
from experiments.output.names import at_end, common_name
from experiments.viability import cost_of, counted_over, money


class Prices(NamedTuple):
    """What an option costs beyond the baseline, and that sum divided by its gains. A price is not a number unless the
    option costs more, and its gain is clear of chance."""

    further_cost: float
    per_animal: float
    per_point_of_risk: float


def has_costs(options: Options) -> bool:
    return any(runs.spending.mean for runs in options.runs.values())


def prices_of(options: Options, name: str, baseline: str) -> Prices:
    further = options.runs[name].spending.mean - options.runs[baseline].spending.mean
    animals, risk = (
        options.lead(Criterion(x, options.first.focus), name, baseline) for x in (FINAL_NUMBER, EVER_EXTINCT)
    )
    return Prices(
        further,
        further / animals.value if further > 0 and animals.low > 0 else math.nan,
        further / (-100 * risk.value) if further > 0 and risk.high < 0 else math.nan,
    )


def cost_sentences(options: Options, name: str, baseline: str, called: str = "") -> list[str]:
    runs, scenario = options.runs[name], options.runs[name].scenario
    opening = (called or f"'{name}'") + f" costs {cost_of(runs)} {counted_over(scenario)}"
    if name == baseline:
        return [f"{opening}."]
    _, per_animal, per_point = prices_of(options, name, baseline)
    units = {
        f"further {common_name(scenario, runs.focus)} {at_end(scenario)}": per_animal,
        "percentage point less risk": per_point,
    }
    each = [f"{money(scenario, price, price / 10)} for each {unit}" for unit, price in units.items() if price > 0]
    lines = [f"{opening}, against {cost_of(options.runs[baseline])} with '{baseline}'."]
    return lines + [f"That is {listed(each, 'or')}."] * bool(each)


def value_rows(options: Options, baseline: str) -> pd.DataFrame:
    first, rows = options.first, []
    size, risk = (Criterion(one, first.focus) for one in (FINAL_NUMBER, EVER_EXTINCT))
    for name, runs in options.runs.items():
        _, *prices = prices_of(options, name, baseline)
        levels = [one.measure.unit.brief(options.level(one, name)) for one in (size, risk)]
        moves = sum(runs.causes(zone, "entry").get("translocation", 0) for zone in runs.zones_of(runs.focus))
        rows.append([name, amount(runs.spending.mean), *levels, f"{moves:,.0f}", *(amount(x, x / 10) for x in prices)])
    titles = [one.title(first.of()) for one in (COST, FINAL_NUMBER, EVER_EXTINCT)]
    each = [f"Cost for each further {common_name(first.scenario, first.focus)}", "Cost for each point less risk"]
    table = pd.DataFrame(rows, columns=["Option", *titles, "Moves completed", *each])
    return table.loc[
        :, [column < 4 or not set(table.iloc[:, column]) <= {"-", "0"} for column in range(table.shape[1])]
    ]


def value_caption(baseline: str) -> str:
    return (
        f"A cost for each animal or point is an option's further cost over '{baseline}', divided by its gain. It is "
        "given only where the option costs more and the gain is clear of chance."
    )
