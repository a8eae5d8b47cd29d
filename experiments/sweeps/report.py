"""The report of a sweep."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from experiments.output.assumptions import add_assumptions
from experiments.output.formatting import number, percent
from experiments.output.glossary import change_at
from experiments.output.page import Page
from experiments.sweeps.charts import MOST_PANELS, curves, has_risk, heat_maps, setting
from experiments.sweeps.result import Sweep
from experiments.viability.experiment_report import add_repeat
from experiments.viability.sentences import UNEVEN, animals, by_when, chance, one_in
from experiments.viability.uncertainty_report import add_basis

_MOST_LINES = 8
_MOST_ROWS = 200


def _limit(limit: dict[str, Any], target: float) -> str:
    name, aim = limit["parameter"], percent(target).replace(".0%", "%") if target >= 1e-4 else one_in(target)
    value, safe, unsafe = (None if limit[key] is None else number(limit[key], 3) for key in ("value", "safe", "unsafe"))
    most, further, back = ("most", "higher", "lower") if limit["rising"] else ("least", "lower", "higher")
    sought = f"the {most} {name} that keeps the risk under {aim}"
    if value and safe and unsafe:
        text = f"{sought} is {value} (95% interval: safe at {safe}, too risky at {unsafe})."
    elif value:
        known = f"It is safe at {safe}" if safe else f"It is too risky at {unsafe}" if unsafe else "No value is clear"
        text = f"{sought} is about {value}. {known}, but the interval runs off the sweep: widen it, or add replicates."
    elif unsafe:
        text = f"no {name} in the sweep keeps the risk under {aim}. Try {back} values."
    elif safe:
        text = (
            f"no {name} in the sweep takes the risk over {aim}, and {safe} is shown to be safe. Try {further} values."
        )
    else:
        text = f"at no {name} can the risk be told from {aim}. Add replicates."
    again = " The risk falls below the target again further on, so read the curve." * (not limit["monotone"])
    return (f"With {setting(limit['others'])}, {text}" if limit["others"] else text[0].upper() + text[1:]) + again


def answer(result: Sweep) -> list[str]:
    def risk(point: dict[str, Any]) -> dict[str, float]:
        return point["species"][result._species]["extinction"]

    least, most = (pick(result._points, key=lambda point: risk(point)["p"]) for pick in (min, max))
    span = " to ".join(f"{chance(**risk(point))} at {setting(point['parameters'])}" for point in (least, most))
    span = f"is {chance(**risk(least))} at every point" if least is most else f"runs from {span}"
    lines = [f"{result._species}: the risk of extinction {by_when(result.scenario, result.scenario.years)} {span}."]
    lines += [_limit(limit, result._target or 0) for limit in result._limits[:_MOST_LINES]]
    if len(result._limits) > _MOST_LINES:
        lines.append("The other curves' limits are in the summary, and in limits.csv.")
    found = [f"at {setting(one['parameters'])}, {change_at(one['kind'])}" for one in result._bifurcations]
    if found:
        more = "; and more" * (len(found) > _MOST_LINES)
        lines.append(f"In the equations for average numbers (the mean field): {'; '.join(found[:_MOST_LINES])}{more}.")
    split = [(one["parameters"], one["species"][result._species]) for one in result._points]
    if uneven := [
        setting(at) for at, own in split if own["rare"] and own["extinction"]["p"] and not own["rare"]["reliable"]
    ]:
        lines.append(
            f"A caution on {'; '.join(uneven[:_MOST_LINES])}{' and more' * (len(uneven) > _MOST_LINES)}. {UNEVEN}"
        )
    return lines + result._notes


def _rows(result: Sweep) -> pd.DataFrame:
    table = [
        (
            *point["parameters"].values(),
            name,
            chance(**own["extinction"]),
            animals(own["n_all"]["mean"]),
            animals(own["expected_minimum"]),
        )
        for point in result._points
        for name, own in point["species"].items()
    ]
    return pd.DataFrame(
        table, columns=[*result._grid, "species", "extinct (95% interval)", "final number", "lowest number"]
    )


def _is_map(result: Sweep) -> bool:
    return len(result._grid) > 1 and all(len(values) > 1 for values in list(result._grid.values())[:2])


def tables(result: Sweep) -> list[pd.DataFrame]:
    return [_rows(result)]


def chart(result: Sweep) -> Figure:
    return (heat_maps if _is_map(result) and has_risk(result, result._species) else curves)(result, result._species)


def page(result: Sweep) -> Page:
    page = Page(f"{result.scenario.name}: a sweep of {', '.join(result._grid)}", answer(result))
    add_basis(page, result.scenario, None)
    runs = f"Each point has {result._job.replicates:,} runs."
    for place, name in enumerate(sorted(result.scenario.species, key=lambda name: name != result._species), 1):
        page.heading(f"Charts: {name}")
        if _is_map(result) and has_risk(result, name):
            some = f" At most {MOST_PANELS} settings of the other parameters are drawn." * (len(result._grid) > 2)
            page.figure(heat_maps(result, name), f"The risk of extinction. {runs}{some}", f"map-{place}-{name}")
        some = f" At most {MOST_PANELS} curves are drawn." * (
            len(result._points) > MOST_PANELS * len(next(iter(result._grid.values())))
        )
        page.figure(curves(result, name), f"Bands are 95% intervals. {runs}{some}", f"curves-{place}-{name}")
    page.heading("The points")
    page.table(
        _rows(result).head(_MOST_ROWS),
        f"Numbers are means over all runs. Up to {_MOST_ROWS} rows are shown; sweep.csv has all.",
    )
    page.attach(result.table(), "sweep")
    for name, found in (("limits", result._limits), ("bifurcations", result._bifurcations)):
        if found:
            page.attach(pd.json_normalize(found), name)
    add_assumptions(page, result.scenario)
    vary = [x for name, values in result._grid.items() for x in ("--vary", f"{name}={','.join(map(repr, values))}")]
    add_repeat(page, result, "sweep", *vary, target=result._target, species=result._species, rare=result._rare)
    return page
