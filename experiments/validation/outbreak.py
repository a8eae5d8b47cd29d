"""A disease's threshold: a few cases must grow above it and dwindle below it, as fast as the equations say."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.equations import TRANSMISSION, Outbreak, outbreak_in
from experiments.output.formatting import number
from experiments.validation.budget import Budget, RunPlan, Runs
from experiments.validation.counterpart import Counterpart
from experiments.validation.gaps import Gaps
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Panel, Series, worst

_SIDES = 0.7, 1.4
"""The values of R0 to which transmission is scaled."""
_CASES = 0.005  # As a share of the animals.
_SHARES, _ENOUGH = 2, 1e6


def threshold(budget: Budget) -> Finding:
    if budget.counterpart.stated or (outbreak := outbreak_in(budget.counterpart.scenario, 0)) is None:
        raise DoesNotApply("The equations have no state that spreads from animal to animal.")
    if outbreak.year or outbreak.left_out:
        raise DoesNotApply("Transmission must be under way from the start, and no rule may take a set number of cases.")
    if not 0 < outbreak.r0 < math.inf:
        raise DoesNotApply(f"R0 is {outbreak.r0:g}, so no change in transmission can bring it to 1.")
    sides = [Counterpart(outbreak.scenario.with_parameters(**{TRANSMISSION: r0 / outbreak.r0})) for r0 in _SIDES]
    seen = [_growth(replace(budget, counterpart=side), outbreak, r0) for side, r0 in zip(sides, _SIDES, strict=True)]
    judgements, rows, panels = zip(*seen, strict=True)
    rates = " and ".join(f"{number(x[1], 3)} ± {number(x[2], 2)} ({number(x[3], 3)})" for x in rows)
    text = (
        f"R0 is {number(outbreak.r0, 3)}. With transmission scaled to make it {_SIDES[0]} and {_SIDES[1]}, a few cases "
        f"grow at {rates} a year, with the equations' rates in brackets."
    )
    table = pd.DataFrame(list(rows), columns=["r0", "rate", "standard_error", "expected"])
    return Finding(
        worst(*judgements), text, {"r0": outbreak.r0, "sides": table.to_dict("records")}, table, list(panels)
    )


def _growth(budget: Budget, outbreak: Outbreak, r0: float) -> tuple[Judgement, tuple[float, ...], Panel]:
    """Until the cases have grown or shrunk by a factor of e."""
    counterpart, start = budget.counterpart, outbreak.free.copy()
    rate, shares = outbreak.mode({TRANSMISSION: r0 / outbreak.r0})
    cases = [place for place in outbreak.infected if place < len(counterpart.groups)]
    among = shares[np.isin(outbreak.infected, cases)].sum()
    start[outbreak.infected] += _CASES * counterpart.animals(start).sum() * shares / among
    years = counterpart.whole_years(min(1 / max(abs(rate), 1e-9), counterpart.given.years))
    if counterpart.field.steady_approximations:  # Dates and seasons even out only over whole years.
        years = max(1, round(years))
    plan = budget.shortened(RunPlan(start, start, years, 10), _SHARES, 2e4)

    def measure(size: float) -> tuple[Gaps, Runs, None]:
        runs = budget.run(plan, size, replicates)
        if not runs.path[[0, -1]][:, cases].any(axis=1).all():
            raise DoesNotApply("At the largest size that can be run, the cases are less than one animal.")
        last = runs.path[-1:, cases].sum(axis=1)
        return Gaps.of(runs.states[:, -1:, cases].sum(axis=2), last, last), runs, None

    size = budget.largest(plan, _SHARES, _ENOUGH)
    replicates = budget.replicates(plan, size, _SHARES, _ENOUGH)
    judgement, gaps, runs, _ = budget.confirm(measure, size)
    expected = runs.path[:, cases].sum(axis=1)
    animals, left = runs.states[..., cases].sum(axis=2) / expected[0], max(gaps.measured[0], 1e-300)
    errors = animals.std(axis=0, ddof=1) / np.sqrt(replicates)
    series = [
        Series("equations", runs.times, expected / expected[0]),
        Series("animals", runs.times, animals.mean(axis=0), errors),
    ]
    rates = (
        np.array([np.log(left / expected[0]), gaps.error[0] / left, np.log(expected[-1] / expected[0])]) / plan.years
    )
    return judgement, (r0, *rates.tolist()), Panel("Time (years)", f"Cases where R0 is {r0}\n(1 at the start)", series)
