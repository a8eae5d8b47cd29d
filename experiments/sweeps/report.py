"""The report of a sweep."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from experiments.measures import (
    CHANCE,
    EVER_EXTINCT,
    EXTINCTION,
    FINAL_NUMBER,
    MINIMUM_NUMBER,
    Estimate,
    Population,
    read_objective,
    share,
)
from experiments.output.answer import Answer
from experiments.output.assumptions import add_assumptions
from experiments.output.formatting import counted, number, sentence
from experiments.output.glossary import change_at
from experiments.output.names import animals_of, meaning_of
from experiments.output.page import Page
from experiments.sweeps.charts import MOST_PANELS, curves, has_risk, heat_maps, setting
from experiments.sweeps.result import NOTABLE_RISK, Sweep
from experiments.viability import UNEVEN, add_basis, held_fixed, one_in

_MOST_LINES = 8
_MOST_ROWS = 200


def _nothing_safe(result: Sweep, target: float, aim: str, back: str) -> str:
    """Why no value was shown to be safe."""
    if not result.rare and share(0, result.job.replicates).high >= target:
        needed = math.floor(math.log(0.025) / math.log1p(-target)) + 1
        runs = counted(result.job.replicates, "run")
        return f"With {runs} a point, no risk can be shown to be under {aim}: that takes at least {needed:,}."
    name = next(iter(result.grid))
    curve = sorted(result.points, key=lambda point: point.parameters[name], reverse=back == "higher")
    safest, middle = (curve[place].estimate(result.species, result.risk) for place in (0, len(curve) // 2))
    if safest.value < target and result.scenario.past and result.scenario.past.kept:
        return "The runs go on from few fitted ones, so to narrow the intervals, fit again and --keep more."
    if safest.value < target:
        return "Add replicates."
    if (back, curve[0].parameters[name]) == ("lower", 0) or (len(result.grid) == 1 and safest.value >= middle.value):
        return f"Changing {name} alone does not seem to be enough."
    return f"Try {back} values."


def _limit(result: Sweep, limit: dict[str, Any], target: float) -> str:
    name, aim = limit["parameter"], f"{100 * target:.6g}%" if target >= 1e-4 else one_in(target)
    value, safe, unsafe = (None if limit[key] is None else number(limit[key], 3) for key in ("value", "safe", "unsafe"))
    most, further, back = ("highest", "higher", "lower") if limit["rising"] else ("lowest", "lower", "higher")
    if safe and unsafe:
        ends = [f"{safe}, which is shown to be safe", f"{unsafe}, which is too risky"][:: 1 if limit["rising"] else -1]
        text = f"the {most} value of {name} that keeps the risk under {aim} lies between {ends[0]}, and {ends[1]}."
        text += f" The best estimate is {value}." * bool(value)
    elif safe:
        text = f"the risk is shown to be under {aim} at {name} = {safe}, and no value is shown to be too risky, so the "
        text += f"limit is not known. Try {further} values, or add replicates."
    else:
        text = f"no value of {name} is shown to keep the risk under {aim}, so the limit is not known. "
        text += f"It is too risky at {unsafe} and {further}. " * bool(unsafe) + _nothing_safe(result, target, aim, back)
    again = " The risk falls below the target again further on, so read the curve." * (not limit["monotone"])
    return (f"With {setting(limit['others'])}, {text}" if limit["others"] else sentence(text)) + again


def steady_but_at_risk(result: Sweep) -> list[str]:
    """Where the equations are safe and the animals are not."""
    if not (steady := result._changes.steady):
        return []
    worst = next(point for point in result.points if point.parameters == steady[0])
    return [
        f"At {len(steady)} of the {len(result.points)} points the equations keep the "
        f"{animals_of(result.scenario, result.species)} at a steady state, and yet the risk is over "
        f"{100 * (result.target or NOTABLE_RISK):g}%: it is {CHANCE.full(worst.estimate(result.species, result.risk))} "
        f"at {setting(worst.parameters)}."
    ]


def _span(result: Sweep) -> str:
    """The least and the greatest risk. A bound beside an estimate that it overlaps would mislead, so those are runs."""
    ends = [pick(result.points, key=lambda x: x.estimate(result.species, result.risk).value) for pick in (min, max)]
    least, most = risks = [point.estimate(result.species, result.risk) for point in ends]
    if ends[0] is ends[1]:
        return f"is {CHANCE.full(least)} at every point"
    overlap, runs = least.high > most.low, result.job.replicates
    as_runs = overlap and not result.rare and (least.value == 0 or most.value == 1)
    low, high = (f"{round(x.value * runs):,} of {runs:,} runs" if as_runs else CHANCE.full(x) for x in risks)
    text = f"ranges from {low} at {setting(ends[0].parameters)} to {high} at {setting(ends[1].parameters)}"
    return text + ". Their intervals overlap, so that gap may be chance" * overlap


def answer(result: Sweep) -> Answer:
    species, scenario = result.species, result.scenario
    population = Population(scenario, species)
    limits = [_limit(result, limit, result.target or 0) for limit in result.limits[:_MOST_LINES]]
    finding = [*limits[: len(limits) == 1], sentence(f"{result.risk.noun(population)} {_span(result)}")]
    further = limits * (len(limits) > 1)
    if len(result.limits) > _MOST_LINES:
        further.append("The other curves' limits are in the summary, and in limits.csv.")
    finding += steady_but_at_risk(result)
    found = [
        f"at {setting(one['parameters'])}, {meaning}"
        for one, meaning in zip(result.bifurcations, result._changes.meanings, strict=True)
    ]
    without = ", which leave out your own agents" * bool(result.job.agents)
    if kinds := list(dict.fromkeys(change_at(curve.kind) for curve in result._changes.curves)):
        further.append(
            f"Curves on the map show where, in the equations for average numbers{without}, "
            f"{'; and where '.join(kinds)}."
        )
    elif found:
        more = "; and more" * (len(found) > _MOST_LINES)
        further.append(
            f"In the equations for average numbers (the mean field){without}: {'; '.join(found[:_MOST_LINES])}{more}."
        )
    split = [(one.parameters, one.summary["species"][species]) for one in result.points]
    if uneven := [
        setting(at) for at, own in split if own["rare"] and own["extinction"]["p"] and not own["rare"]["reliable"]
    ]:
        further.append(
            f"A caution on {'; '.join(uneven[:_MOST_LINES])}{' and more' * (len(uneven) > _MOST_LINES)}. {UNEVEN}"
        )
    points = {
        "What was varied": [
            sentence(meaning_of(scenario, name)) for name in result.grid if meaning_of(scenario, name) != name
        ],
        "How sure it is": [
            f"Brackets hold 95% intervals. {_runs(result)}",
            *held_fixed(scenario, None, but=result.grid),
        ],
    }
    return Answer(
        [" ".join(finding)],
        points,
        further + [note for note in result.notes if found or kinds or "left out" in note],
    )


def _runs(result: Sweep) -> str:
    split = ", and small risks come from splitting" * result.rare
    return f"Each point has {counted(result.job.replicates, 'run')}{split}."


def _rows(result: Sweep) -> pd.DataFrame:
    scenario, rows = result.scenario, []
    points = (
        sorted(result.points + result.added, key=lambda point: list(point.parameters.values()))
        if result.added
        else result.points
    )
    differ = any(
        point.estimate(name, EXTINCTION) != point.estimate(name, EVER_EXTINCT)
        for point in points
        for name in scenario.species
    )
    measures = [EVER_EXTINCT, *[EXTINCTION] * differ, FINAL_NUMBER, MINIMUM_NUMBER]
    population, objective = Population(scenario, result.species), read_objective(scenario, result.species, None)
    header = [*result.grid, *["Species"] * (len(scenario.species) > 1), *(one.title(population) for one in measures)]
    for point in points:
        for name in scenario.species:
            row = [*point.parameters.values(), *[animals_of(scenario, name)] * (len(scenario.species) > 1)]
            row += [one.unit.full(point.estimate(name, one)) for one in measures]
            rows.append(
                row + ([objective.measure.unit.full(Estimate(**point.summary["objective"]))] if objective else [])
            )
    return pd.DataFrame(rows, columns=header + ([f"Objective: {objective.text}"] if objective else []))


def _is_map(result: Sweep) -> bool:
    return len(result.grid) > 1 and all(len(values) > 1 for values in list(result.grid.values())[:2])


def tables(result: Sweep) -> list[pd.DataFrame]:
    return [_rows(result)]


def chart(result: Sweep) -> Figure:
    return (heat_maps if _is_map(result) and has_risk(result, result.species) else curves)(result, result.species)


def page(result: Sweep) -> Page:
    page = Page(f"{result.scenario.name}: a sweep of {', '.join(result.grid)}", answer(result))
    add_basis(page, result.scenario, varied=result.grid)
    for place, name in enumerate(sorted(result.scenario.species, key=lambda name: name != result.species), 1):
        page.heading(f"Charts: {animals_of(result.scenario, name)}")
        if _is_map(result) and has_risk(result, name):
            some = f" At most {MOST_PANELS} settings of the other parameters are drawn." * (len(result.grid) > 2)
            page.figure(heat_maps(result, name), f"The risk. {_runs(result)}{some}", f"map-{place}-{name}")
        many = len(result.points) > MOST_PANELS * len(next(iter(result.grid.values())))
        some = f" At most {MOST_PANELS} curves are drawn." * many
        page.figure(curves(result, name), f"Bands are 95% intervals. {_runs(result)}{some}", f"curves-{place}-{name}")
    page.heading("The points")
    rows = _rows(result)
    caption = (
        "Numbers are means over all runs."
        + " The points that were added in search of the target are included." * bool(result.added)
    )
    page.table(
        rows.head(_MOST_ROWS),
        caption + f" The first {_MOST_ROWS} rows are shown; sweep.csv has all." * (len(rows) > _MOST_ROWS),
    )
    page.attach(result.table(), "sweep")
    for name, found in (("limits", result.limits), ("bifurcations", result.bifurcations)):
        if found:
            page.attach(pd.json_normalize(found), name)
    add_assumptions(
        page,
        result.scenario,
        {
            setting(point.parameters): result.scenario.with_parameters(**point.parameters)
            for point in (result.points[0], result.points[-1])
        },
    )
    vary = [x for name, values in result.grid.items() for x in ("--vary", f"{name}={','.join(map(repr, values))}")]
    page.repeat("sweep", *vary, target=result.target, species=result.species, rare=result.rare, **result.repeat_options)
    return page
