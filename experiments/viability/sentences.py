"""Results in plain sentences, and in short tables, for the terminal and the page alike."""

import pandas as pd

from abm import Scenario
from experiments.output.formatting import number, percent
from experiments.viability.risk import Risk
from experiments.viability.tables import census_table

_MOST_ZONES_SHOWN = 8
_SMALL = 1e-4
UNEVEN = (
    "The repeats differ greatly, because the number of animals is a poor guide to this risk. So the estimate is rough, "
    "and the interval's upper end is that of the plain runs. More replicates may narrow it."
)


def by_when(scenario: Scenario, time: float) -> str:
    start, days = scenario.spec.start_year, scenario.spec.year_days
    if days != 365:
        return f"within {time:g} steps of {days:g} days ({time * days / 365:.3g} years)"
    return f"by {start + time:g}" if start else f"within {time:g} year{'' if time == 1 else 's'}"


def at_end(scenario: Scenario) -> str:
    return f"in {scenario.spec.start_year + scenario.years:g}" if scenario.spec.start_year else "at the end"


def chance(p: float, low: float, high: float) -> str:
    """A probability with its 95% interval. One that was never seen is an upper bound, not 0%."""
    if p in (0, 1):
        return f"under {percent(high)}" if p == 0 else f"over {percent(low)}"
    written = percent if p >= _SMALL else "{:.1e}".format
    return f"{written(p)} ({written(low)} to {written(high)})"


def one_in(p: float) -> str:
    size = float(f"{1 / p:.2g}")
    for unit, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if unit <= size < 1000 * unit:
            return f"1 in {size / unit:g} {name}"
    return f"1 in {size:,.0f}" if size < 1e6 else f"1 in {size:.1e}"


def split_risk(risk: Risk) -> str:
    """A risk that splitting has estimated."""
    assert risk.rare is not None
    runs, repeats, what = risk.size.count, risk.rare.repeats, "being absent" if risk.can_return else "extinction"
    when = at_end(risk.scenario) if risk.can_return else by_when(risk.scenario, risk.times[-1])
    text = f"the risk of {what} {when} is {chance(*risk.final)}"
    if not risk.rare.p:
        return f"{text}, from {runs:,} plain runs. No split run died out, so it may be far smaller, or impossible."
    text += f", or about {one_in(risk.rare.p)} (by splitting, with a 95% interval from {repeats:,} repeats)."
    return text if risk.rare.high else f"{text} {UNEVEN}"


def animals(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else number(value, 3)


def answer(risk: Risk) -> str:
    runs, when = risk.size.count, by_when(risk.scenario, risk.times[-1])
    p, low, high = (float(part[-1]) for part in risk.extinction)
    of_runs = f"{runs:,} run{'s' * (runs > 1)}"
    if risk.rare:
        text = split_risk(risk)
    elif risk.can_return:
        ever = chance(*(float(part[-1]) for part in risk.ever_extinct))
        text = f"the risk of dying out at some time {when} is {ever}, and that of being absent "
        text += f"{at_end(risk.scenario)} is {chance(p, low, high)} (95% intervals, from {of_runs})."
    elif p in (0, 1):
        text = f"{'all' if p else 'none'} of {of_runs} died out {when}, so the risk of extinction is "
        text += f"{chance(p, low, high)} (95% confidence)."
    else:
        text = f"the risk of extinction {when} is {percent(p)} "
        text += f"(95% interval {percent(low)} to {percent(high)}, from {of_runs})."
    if risk.median_time is not None:
        text += f" Half were lost {by_when(risk.scenario, risk.median_time)}."
    if p < 1:
        text += f" {'The survivors' if p else 'They'} end with {animals(risk.extant.mean)} animals on average."
    return f"{risk.title}: {text}"


def census_fit(risk: Risk) -> str | None:
    """Where the runs miss the real counts."""
    if not risk.has_census or not len(table := census_table(risk)):
        return None
    # A run is given its starting number, so meeting a count in its first year is no test of it.
    later = table[table["year"] > risk.scenario.spec.start_year]
    hits, which = int((later["model"] == "within").sum()), " after the start" * (len(later) < len(table))
    text = f"The middle 95% of runs meets {hits} of the {len(later)} censuses of {risk.title}{which}."
    for verdict in ("too high", "too low"):
        if len(years := later["year"][later["model"] == verdict]):
            when = ", ".join(f"{year:g}" for year in years) if len(years) <= 8 else f"{len(years)} years"
            text += f" The model is {verdict} in {when}."
    for verdict in sorted(set(table["model"].drop(later.index)) - {"within"}):
        text += f" Its starting number is {verdict} for the count of that year."
    return text


def lost_early(risk: Risk) -> str | None:
    """The runs that died out during recorded history, which a reader would take for risk still to come."""
    if risk.zone is not None or not risk.origin or not risk.size.mean[0] or not (p := risk.extinction.p[risk.origin]):
        return None
    return (
        f"{risk.title} is already extinct in {percent(p)} of runs when the projection starts in "
        f"{risk.scenario.spec.projection_year}. The risk includes them: for the risk from today, start the run there."
    )


def distinct(risks: list[Risk]) -> list[Risk]:
    """Without the zones that a species never lives in, and without its only zone, which repeats the whole park.

    Of very many zones, only those that hold most animals are kept. The CSV tables have them all.
    """
    homes = [risk for risk in risks if risk.zone is not None and risk.size.mean.any()]
    kinds = [risk.species for risk in homes]
    if len(homes) > _MOST_ZONES_SHOWN * len(set(kinds)):
        homes = sorted(homes, key=lambda risk: -risk.size.mean.mean())[:_MOST_ZONES_SHOWN]
    return [risk for risk in risks if risk.zone is None or (risk in homes and kinds.count(risk.species) > 1)]


def opening(risks: list[Risk]) -> list[str]:
    """Each species' fate, that of any zone which it may be lost from, and the fit to the censuses."""
    fates = [
        answer(risk)
        for risk in distinct(risks)
        if risk.zone is None or risk.extinction.p[-1] or risk.ever_extinct.p[-1]
    ]
    if len(risks) > (_MOST_ZONES_SHOWN + 1) * len(risks[0].scenario.species):
        fates.append("Only the zones with most animals are shown here. risk.csv and the JSON have every zone.")
    return [*fates, *filter(None, [*map(census_fit, risks), *map(lost_early, risks)])]


def moves(shares: dict[str, float], most: int = 12) -> str:
    """The named animals that were translocated, each with the share of runs unless that is all of them."""
    names = [name + f" ({percent(share)})" * (share < 1) for name, share in shares.items()]
    return ", ".join(names[:most]) + f" and {len(names) - most:,} others less often" * (len(names) > most)


def census_rows(table: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            f"{row.year:g}",
            f"{row.count_low:,.0f}"
            if row.count_low == row.count_high
            else f"{row.count_low:,.0f} to {row.count_high:,.0f}",
            f"{row.median:,.0f} ({row.low:,.0f} to {row.high:,.0f})",
            row.model,
        )
        for row in table.itertuples()
    ]
    return pd.DataFrame(rows, columns=["year", "census", "simulated", "the model is"])


def risk_rows(risks: list[Risk], table: pd.DataFrame) -> pd.DataFrame:
    """The risk table turned on its side, in words. `table` is `Ensemble.risk()`."""
    scenario, columns = risks[0].scenario, {}

    def spread(mean: float, sd: float) -> str | None:
        return None if mean != mean else f"{animals(mean)} ± {animals(sd)}"

    shown = distinct(risks)
    returns = any(risk.can_return for risk in shown)
    for risk, row in zip(risks, table.itertuples(), strict=True):
        if risk not in shown:
            continue
        quasi, median, mean = risk.quasi_extinction, risk.median_time, risk.mean_time
        final = chance(row.pe, row.pe_low, row.pe_high)
        ever = chance(row.ever_extinct, row.ever_extinct_low, row.ever_extinct_high) if returns else final
        columns[risk.title] = {
            f"{'Ever extinct' if returns else 'Extinct'} {by_when(scenario, scenario.years)} (95% interval)": ever,
            f"Absent {at_end(scenario)}": final if returns else None,
            "Quasi-extinction": quasi
            and f"ever below {risk.quasi_threshold:g}: {chance(*(part[-1] for part in quasi))}",
            "Median years to extinction": "not reached" if median is None else number(median),
            "Mean years to extinction, extinct runs only": None if mean is None else number(mean),
            "Final number, all runs (N-all ± sd)": spread(row.n_all, row.n_all_sd),
            "Final number, survivors (N-extant ± sd)": spread(row.n_extant, row.n_extant_sd),
            "Expected minimum": animals(row.expected_minimum),
            "Growth a year (stoch-r ± sd)": None
            if not risk.growth.count
            else f"{row.stoch_r:.4f} ± {row.stoch_r_sd:.3f}",
            "Growth when scarce and unmanaged (det-r)": None if row.det_r != row.det_r else f"{row.det_r:.4f}",
            "Generation time, years": None if row.det_r != row.det_r else number(row.generation_years, 3),
            "Gene diversity at the end": None if risk.diversity is None else number(row.gene_diversity, 3),
            "Effective size (Ne), of the census size": (sizes := risk.effective_size)
            and f"{animals(sizes['ne'])} of {animals(sizes['census_size'])}",
        }
    table = pd.DataFrame(columns).dropna(how="all").fillna("-").rename_axis(" ")
    if scenario.spec.year_days != 365:
        table.index = table.index.str.replace(r"year(?!s\))", "step", regex=True)
    return table.reset_index()
