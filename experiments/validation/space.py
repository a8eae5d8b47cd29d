"""The gap from the equations as the radius of interaction shrinks, from the whole park to one cell."""

import math

import numpy as np
import pandas as pd

from abm.landscape import disc, disc_sums
from experiments.output.formatting import number
from experiments.validation.budget import Budget, RunPlan
from experiments.validation.convergence import AtSize, Convergence, compare_at_size, row_of
from experiments.validation.gaps import TOLERANCE, Gaps, share_text
from experiments.validation.means import corrected_gaps, predicted_beside
from experiments.validation.variants import radii_km
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Panel, Series, Verdict, agreement

_SHARES = 3
_MOST_RADII = 5
_FEWEST = 16  # Replicates on a map cost twenty times as much.


def _radii(budget: Budget) -> list[float]:
    """Halvings from a third of the map's width down to a cell, and the scenario's own radius."""
    given, landscape = budget.counterpart.given, budget.counterpart.given.landscape
    if not landscape.gridded or not (budget.counterpart.has_dial or radii_km(given)):
        raise DoesNotApply("No rule has a radius on a map, so the scenario is well mixed.")
    widest = math.floor(math.log2(math.sqrt(landscape.rows * landscape.columns) / 2.5))
    steps = np.unique(np.linspace(0, max(widest, 0), _MOST_RADII).round())
    return sorted({*(landscape.cell_km * 2**steps).tolist(), *radii_km(given)[:1]}, reverse=True)


def _effect(at_size: AtSize, mixed: AtSize) -> Gaps:
    """The gap from the equations or, if well-mixed animals already miss those, from the well-mixed animals."""
    return at_size.gaps if mixed.gaps.within() else at_size.gaps.less(mixed.gaps)


def _until_decided(budget: Budget, plan: RunPlan, mixed: AtSize) -> AtSize:
    """Double the replicates until the gap is clearly inside or outside the tolerance, or the work allowed is spent."""
    size = mixed.size
    most = budget.replicates(plan, size, _SHARES, fewest=_FEWEST)
    runs = budget.run(plan, size, max(_FEWEST, most // 8))
    while (
        _effect(at_size := compare_at_size(budget, plan, runs), mixed).within(4) is None and len(runs.states) + 1 < most
    ):
        runs = runs.joined(budget.run(plan, size, min(len(runs.states), most - len(runs.states))))
    return at_size


def _well_mixed(budget: Budget, plan: RunPlan, size: float) -> AtSize:
    plan = plan._replace(radius=0.0)
    return compare_at_size(budget, plan, budget.run(plan, size, budget.replicates(plan, size, 0.3)))


def _whole_park(budget: Budget, plan: RunPlan, size: float) -> Gaps:
    """The control: animals that have places but reach the whole park must behave as well-mixed ones do."""
    landscape = budget.counterpart.given.landscape
    plan = plan._replace(radius=math.ceil(landscape.cell_km * math.hypot(landscape.rows, landscape.columns)))
    plan = budget.shortened(plan, 0.5, 0, _FEWEST * size)
    runs = budget.run(plan, size, budget.replicates(plan, size, 0.5, fewest=_FEWEST))
    return compare_at_size(budget, plan, runs).gaps.less(_well_mixed(budget, plan, size).gaps)


def _baseline(budget: Budget, convergence: Convergence, km: float) -> tuple[RunPlan, AtSize]:
    """A size at which a well-mixed run still follows the equations, so that any further gap is due to space."""
    plan = convergence.plan._replace(radius=km)
    holding = (
        at_size for at_size in convergence.by_size if at_size.size >= convergence.own.size and at_size.gaps.within()
    )
    if (at_size := next(holding, None)) and budget.shortened(plan, 2 * _SHARES, 0, _FEWEST * at_size.size) is plan:
        return plan, at_size
    brief = budget.shortened(plan, 2 * _SHARES, 0, _FEWEST * convergence.own.size)
    return brief, convergence.own if brief is plan else _well_mixed(budget, brief, convergence.own.size)


def _why_worse_when_wider(budget: Budget, gaps: dict[float, float], beyond: list[float]) -> str:
    """A predator searches what the edge leaves of its disc, so prey near the edge are hunted less than the rest."""
    worse, given = [km for km in beyond if gaps[km] > gaps.get(km / 2, math.inf)], budget.counterpart.given
    if not (worse and budget.counterpart.has_dial and any(rule.kind == "predation" for rule in given.spec.rules)):
        return ""
    habitat, widths = given.landscape.quality.astype(float), disc(given.landscape, worse[0])
    exposure = disc_sums(habitat / np.maximum(disc_sums(habitat, widths), 1e-12), widths)[habitat > 0]
    return (
        f" The gap is larger at {worse[0]:g} km than at {worse[0] / 2:g} km. The park's edge cuts "
        f"that radius short, so "
        f"prey are hunted at {exposure.min():.2f} times the mean rate in the corners, and {exposure.max():.2f} times "
        "in the middle."
    )


def radius(budget: Budget, convergence: Convergence) -> Finding:
    distances = _radii(budget)
    plan, mixed = _baseline(budget, convergence, distances[0])
    by_size = {km: _until_decided(budget, plan._replace(radius=km), mixed) for km in distances}
    landscape = budget.counterpart.given.landscape
    across = landscape.cell_km * math.hypot(landscape.rows, landscape.columns)
    while distances[0] < across and not _effect(by_size[distances[0]], mixed).within():
        distances.insert(0, wider := 2 * distances[0])
        by_size = {wider: _until_decided(budget, plan._replace(radius=wider), mixed), **by_size}
    control = _whole_park(budget, plan, mixed.size)
    moved = [km for km, at_size in by_size.items() if at_size.gaps.less(mixed.gaps).real.any()]
    beyond = [km for km, at_size in by_size.items() if _effect(at_size, mixed).within() is False]
    # A radius that spans the park is the well-mixed process, as the control confirms, so it needs no power of its own.
    spanning = [km for km in by_size if km >= across and not control.real.any()]
    within = [km for km, at_size in by_size.items() if _effect(at_size, mixed).within() or km in spanning]
    within = [km for km in within if km > max(beyond, default=0)]
    named = dict.fromkeys([distances[0], *radii_km(budget.counterpart.given)[:1], distances[-1]])
    gaps = [f"{share_text(*mixed.gaps.largest)} well mixed"]
    gaps += [f"{share_text(*by_size[km].gaps.largest)} at {km:g} km" for km in named]
    text = f"At size {number(mixed.size)} over {plan.years:g} years, the largest gap is {', '.join(gaps)}."
    text += _why_worse_when_wider(budget, {km: abs(at_size.gaps.largest[0]) for km, at_size in by_size.items()}, beyond)
    if control.real.any():
        judgement = Judgement(Verdict.FAILS)
        text += f" A radius that spans the park differs from well mixed by {share_text(*control.largest)}."
    elif set(moved) & set(beyond):
        judgement = Judgement(Verdict.BREAKS, "space")
    else:
        judgement = Judgement(Verdict.BIAS) if moved else agreement(len(within) == len(by_size))
    rows = [{"radius (km)": "well mixed", **row_of(mixed)}]
    rows += [{"radius (km)": f"{km:g}", **row_of(at_size)} for km, at_size in by_size.items()]
    predicted = [math.nan] * len(rows)
    if plan.start is not None:
        cases = {0.0: mixed, **by_size}.items()
        predicted = [
            predicted_beside(corrected_gaps(budget.counterpart, plan.start, mixed.size, km), x) for km, x in cases
        ]
        rows = [row | {"predicted gap (%)": gap} for row, gap in zip(rows, predicted, strict=True)]
    largest = 100 * np.array([at_size.gaps.largest for at_size in by_size.values()])
    series = [
        Series("5%", distances, [100 * TOLERANCE] * len(distances)),
        Series("well mixed", distances, [100 * abs(mixed.gaps.largest[0])] * len(distances)),
        *[Series("corrected equations", distances, np.abs(predicted[1:]))] * bool(np.isfinite(predicted[1:]).any()),
        Series("animals", distances, np.abs(largest[:, 0]), largest[:, 1]),
    ]
    figures: dict[str, object] = {"size": mixed.size, "years": plan.years, "whole_park_gap": control.largest[0]}
    figures |= {"against": "equations" if mixed.gaps.within() else "well-mixed animals"}
    figures |= {"holds_down_to_km": min(within, default=None), "fails_at_km": max(beyond, default=None)}
    return Finding(judgement, text, figures, pd.DataFrame(rows), [Panel("Radius (km)", "Largest gap (%)", series, "x")])
