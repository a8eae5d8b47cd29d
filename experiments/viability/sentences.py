"""Results in plain sentences, and in short tables, for the terminal and the page alike."""

import math

import pandas as pd

from abm.checks import lost_zones
from experiments.ensembles import PooledRuns, census_table
from experiments.measures import (
    ANIMALS,
    CHANCE,
    EVER_EXTINCT,
    EXTINCTION,
    FINAL_NUMBER,
    GENE_DIVERSITY,
    MINIMUM_NUMBER,
    QUASI_EXTINCTION,
    Estimate,
    Measure,
    Viability,
)
from experiments.output.formatting import counted, listed, number, percent, rounded, sentence
from experiments.output.names import at_end, by_when, year_name

_MOST_NAMED = 3
_NOTABLE = 0.05
UNEVEN = (
    "The repeats differ greatly, because the number of animals is a poor guide to this risk. So the estimate is rough, "
    "and the interval's upper end is that of the plain runs. More replicates may narrow it."
)


def one_in(p: float) -> str:
    size = float(f"{1 / p:.2g}")
    for unit, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if unit <= size < 1000 * unit:
            return f"1 in {size / unit:g} {name}"
    return f"1 in {size:,.0f}" if size < 1e6 else f"1 in {size:.1e}"


def written(risk: Viability, measure: Measure) -> str:
    return measure.unit.full(risk.estimate(measure))


def _split_risk(risk: Viability) -> str:
    """A risk that splitting has estimated."""
    assert risk.rare is not None
    text = f"{(EXTINCTION if risk.can_return else EVER_EXTINCT).noun(risk)} is {written(risk, EXTINCTION)}"
    if not risk.rare.p:
        return (
            f"{text}, from {risk.size.count:,} plain runs. No split run died out, so it may be far smaller, or "
            "impossible."
        )
    text += f", or about {one_in(risk.rare.p)} (by splitting, with a 95% interval from {risk.rare.repeats:,} repeats)."
    return text if risk.rare.high else f"{text} {UNEVEN}"


def _survivors(risk: Viability) -> str:
    margin = 2 * risk.extant.sd / math.sqrt(min(risk.extant.count, risk.independent))
    return ANIMALS.brief(Estimate(risk.extant.mean, risk.extant.mean - margin, risk.extant.mean + margin))


def fate(risk: Viability) -> str:
    ever, absent = risk.estimate(EVER_EXTINCT).value, risk.extinction.p[-1]
    if not risk.is_ever_present:
        return f"There are no {risk.animals} in any run."
    if risk.rare:
        text = _split_risk(risk)
        if risk.can_return:
            text += f" That of dying out at some time is {written(risk, EVER_EXTINCT)}."
    else:
        text = f"{EVER_EXTINCT.noun(risk)} is {written(risk, EVER_EXTINCT)}"
        if ever in (0, 1):
            text += f": they did so in {'all' if ever else 'none'} of the {counted(risk.size.count, 'run')}"
        text += (
            f". As others can come in, that of being absent {at_end(risk.scenario)} is {written(risk, EXTINCTION)}."
            if risk.can_return
            else "."
        )
    if risk.median_time is not None:
        text += f" Half of the runs have lost them {by_when(risk.scenario, risk.median_time)}."
    if absent < 1:
        text += f" {'Where they survive, they' if absent else 'They'} end with {_survivors(risk)} animals on average."
    return sentence(text)


def from_runs(risk: Viability) -> str:
    """How the intervals were found."""
    text = f"Brackets hold 95% intervals, from {counted(risk.size.count, 'run')}"
    if risk.independent < risk.size.count:
        text += f". Many go on from the same fitted run, so they are worth about {risk.independent:,} independent ones"
    return f"{text}."


def objective_line(runs: PooledRuns) -> list[str]:
    if runs.objective is None:
        return []
    risk, measure = runs.of(runs.focus, runs.objective.zone), runs.objective.measure
    return [sentence(f"{measure.noun(risk)} is {written(risk, measure)}")]


def worst_first(runs: PooledRuns, species: str) -> list[Viability]:
    """The zones that a species ever lives in, by risk and then by final number. Its only zone would repeat the park."""
    homes = [zone for zone in runs.zones_of(species) if zone.is_ever_present]
    order = (EVER_EXTINCT, EXTINCTION, FINAL_NUMBER)
    return (
        sorted(homes, key=lambda zone: [one.sign * zone.estimate(one).value for one in order]) if len(homes) > 1 else []
    )


def share_of_runs(risk: Estimate) -> str:
    return "no run" if risk.value == 0 else "every run" if risk.value == 1 else f"{CHANCE.brief(risk)} of runs"


def site_lines(runs: PooledRuns, species: str) -> list[str]:
    """The zones in which a species is at more risk than in the whole park."""
    whole = runs.of(species)
    least = whole.estimate(EVER_EXTINCT).value + _NOTABLE
    lost = [zone for zone in worst_first(runs, species) if zone.estimate(EVER_EXTINCT).value >= least]
    if not lost:
        return []
    shares = [share_of_runs(zone.estimate(EVER_EXTINCT)) for zone in lost]
    text = f"In the zone '{lost[0].zone}', the {whole.animals} die out in {shares[0]}."
    others = [f"in {share} in '{zone.zone}'" for zone, share in zip(lost[1:_MOST_NAMED], shares[1:], strict=False)]
    if rest := shares[_MOST_NAMED:]:
        others.append(f"in {rest[-1]}{' or more' * (len(set(rest)) > 1)} in {counted(len(rest), 'other zone')}")
    return [text + f" They die out {listed(others)}." * bool(others)]


def lost_ground(runs: PooledRuns) -> list[str]:
    """The zones whose capacity falls to 0 for good. Animals that linger there are counted, but have no future."""
    lines = []
    for (species, zone), time in lost_zones(runs.scenario).items():
        there = runs.of(species, zone)
        if (left := there.estimate(FINAL_NUMBER)).value >= 0.5:
            where = f"in the zone '{zone}'" if there.zone else "in the park"
            lines.append(
                f"All the ground {where} is lost from {year_name(runs.scenario, time)}. The {ANIMALS.brief(left)} "
                f"{runs.of(species).animals} that are left there at the end are counted, but cannot breed."
            )
    return lines[:_MOST_NAMED]


def sink_lines(runs: PooledRuns, species: str) -> list[str]:
    """The zones that would shrink by themselves, and that hold up better because animals come in."""

    def is_sink(zone: Viability) -> bool:
        own, error = zone.own_growth.mean, zone.own_growth.sd / math.sqrt(max(zone.own_growth.count, 1))
        return own + 3 * error < -1e-9 and zone.growth.mean - own > 0.01

    return [
        f"In the zone '{zone.zone}', deaths outnumber births: by themselves the {runs.of(species).animals} there would "
        f"shrink by {-100 * math.expm1(zone.own_growth.mean):.2g}% a year. On average "
        f"{number(runs.moves(zone)[0], 2)} come in during a run."
        for zone in list(filter(is_sink, worst_first(runs, species)))[:_MOST_NAMED]
    ]


def census_fit(risk: Viability) -> str | None:
    """Where the runs miss the real counts."""
    if not risk.has_census or not len(table := census_table(risk)):
        return None
    # A run is given its starting number, so meeting a count in its first year is no test of it.
    later = table[table["year"] > risk.scenario.spec.start_year]
    hits, which = int((later["model"] == "within").sum()), " after the start" * (len(later) < len(table))
    text = f"The middle 95% of runs meets {hits} of the {len(later)} censuses of {risk.animals}{which}."
    for verdict in ("too high", "too low"):
        if len(years := later["year"][later["model"] == verdict]):
            when = ", ".join(f"{year:g}" for year in years) if len(years) <= 8 else f"{len(years)} years"
            text += f" The model is {verdict} in {when}."
    for verdict in sorted(set(table["model"].drop(later.index)) - {"within"}):
        text += f" Its starting number is {verdict} for the count of that year."
    return text


def lost_early(risk: Viability) -> str | None:
    """The runs that died out during recorded history, which a reader would take for risk still to come."""
    if risk.zone is not None or not risk.origin or not risk.size.mean[0] or not (p := risk.extinction.p[risk.origin]):
        return None
    return (
        f"The {risk.animals} are already extinct in {percent(p)} of runs when the projection starts in "
        f"{risk.scenario.spec.projection_year}. The risk includes them: for the risk from today, start the run there."
    )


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


def _growth(risk: Viability, own: bool = False) -> str | None:
    moments = risk.own_growth if own else risk.growth
    if not moments.count:
        return None
    return f"{round(moments.mean, 3) + 0.0:.3f}" if risk.zone else f"{moments.mean:.4f} ± {moments.sd:.3f}"


def _effective_size(risk: Viability) -> dict[str, str]:
    if (size := risk.effective_size) is None:
        return {}
    is_known = size["high"] < 2 * size["low"]
    return {
        "Effective size (Ne)": ANIMALS.full(Estimate(size["ne"], size["low"], size["high"]))
        if is_known
        else "too few runs to say",
        "Census size over the same years (harmonic mean)": f"{size['census_size']:,.0f}",
    }


def risk_rows(runs: PooledRuns) -> pd.DataFrame:
    """A column of measures for each species."""
    wholes = [runs.of(species) for species in runs.scenario.species]
    returns, columns = any(risk.can_return or risk.rare for risk in wholes), {}
    for risk in wholes:
        growth, median, mean = runs.growth[risk.species], risk.median_time, risk.mean_time
        breeds, final = not math.isnan(growth.rate), risk.estimate(FINAL_NUMBER)
        columns[risk.animals] = {
            EVER_EXTINCT.title(risk): written(risk, EVER_EXTINCT),
            EXTINCTION.title(risk): written(risk, EXTINCTION) if returns else None,
            "Risk of quasi-extinction": f"below {risk.quasi_threshold:g}: {written(risk, QUASI_EXTINCTION)}"
            if QUASI_EXTINCTION in risk.measures
            else None,
            "Median years to extinction": "not reached" if median is None else number(median),
            "Mean years to extinction, extinct runs only": None if mean is None else number(mean, 3),
            f"{FINAL_NUMBER.title(risk)} (N-all)": written(risk, FINAL_NUMBER),
            "Standard deviation of that number": rounded(risk.size.sd[-1], final.margin, 1),
            "Mean number where they survive (N-extant)": _survivors(risk) if risk.extant.count else None,
            MINIMUM_NUMBER.title(risk): written(risk, MINIMUM_NUMBER),
            "Growth a year (stoch-r ± sd)": _growth(risk),
            "Growth when scarce and unmanaged (det-r)": f"{growth.rate:.4f}" if breeds else None,
            "Generation time, years": number(growth.generation_years, 3) if breeds else None,
            GENE_DIVERSITY.title(risk): written(risk, GENE_DIVERSITY) if risk.has_genes else None,
            **_effective_size(risk),
        }
    table = pd.DataFrame(columns).dropna(how="all").fillna("-").rename_axis(" ")
    if runs.scenario.spec.year_days != 365:
        table.index = table.index.str.replace(r"year(?!s\))", "step", regex=True)
    return table.reset_index()


def zone_rows(runs: PooledRuns, species: str) -> pd.DataFrame:
    """A row for each zone, the worst first."""
    zones, rows = worst_first(runs, species), []
    returns, moving = any(zone.can_return for zone in zones), any(sum(runs.moves(zone)) for zone in zones)
    for zone in zones:
        measures = [EVER_EXTINCT, *[EXTINCTION] * returns, FINAL_NUMBER, *[GENE_DIVERSITY] * zone.has_genes]
        row: dict[str, str | None] = {f"Zone ({runs.of(species).animals})": zone.zone}
        row |= {one.title(zone): written(zone, one) for one in measures} | {"Growth a year": _growth(zone)}
        if moving:
            came, left = (number(mean, 3) for mean in runs.moves(zone))
            row |= {"Own growth": _growth(zone, own=True), "Moved in": came, "Moved out": left}
        rows.append(row)
    return pd.DataFrame(rows).fillna("-")
