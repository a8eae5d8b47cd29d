"""The parts of a report that say how sure its answer is, and what it rests on."""

import math
import re
from collections.abc import Container, Mapping

import pandas as pd

from abm import Scenario
from abm.scenario import central_value
from experiments.ensembles import FEWEST_REPLICATES, AssumptionTest, Influence, PooledRuns, Spread, Variant, shifts_risk
from experiments.measures import CHANCE, EVER_EXTINCT, Estimate, Viability
from experiments.output.formatting import listed, number, sentence
from experiments.output.names import meaning_of
from experiments.output.page import Page

_NOTABLE = 0.05


def if_assumed(scenario: Scenario, variant: Variant) -> str:
    assumed = number(scenario.parameters[variant.parameter])
    figure = "the figure for " * bool(scenario.spec.parameters[variant.parameter].about)
    return f"if {figure}{meaning_of(scenario, variant.parameter)} were {variant.value:g}, and not the assumed {assumed}"


def risk_rests_on(runs: PooledRuns, test: AssumptionTest, arm: str, what: str = "The risk") -> list[str]:
    """The assumed values that move an arm's risk most."""
    before = runs.of().estimate(EVER_EXTINCT).value
    shifted = [
        (one.variant, one.runs[arm].of().estimate(EVER_EXTINCT))
        for one in test.findings
        if shifts_risk(runs, one.runs[arm])
    ]
    shifted.sort(key=lambda pair: -abs(pair[1].value - before))
    return [f"{what} would be {CHANCE.brief(risk)} {if_assumed(runs.scenario, one)}." for one, risk in shifted[:2]]


def others_named(decisive: list[str], said: list[str]) -> list[str]:
    """The deciding values that have not been named yet."""
    words = set(re.findall(r"\w+(?=\)? were )", " ".join(said)))
    rest = [name for name in dict.fromkeys(decisive) if name not in words]
    return [f"The answer also rests on the assumed value{'s' * (len(rest) > 1)} of {listed(rest)}."] * bool(rest)


def quota_caution(runs: PooledRuns) -> list[str]:
    """Poachers who take a set number go on to the last animal, which can be all that there is to a risk."""
    scenario, whole = runs.scenario, runs.of()
    deaths = runs.causes(whole, "death")
    if whole.estimate(EVER_EXTINCT).value < _NOTABLE:
        return []
    for rule in scenario.spec.rules:
        if rule.kind != "poaching" or rule.species != runs.focus or rule.until_year is not None:
            continue
        if rule.number is None or (rule.at is not None and rule.every_years is None):
            continue
        taken = central_value(scenario, rule.number)
        if taken and deaths.get(rule.label, 0) > _NOTABLE * sum(deaths.values()):
            about = "about " * any(name in scenario.uncertain for name in re.findall(r"\w+", str(rule.number)))
            amount = f"{about}{number(taken, 2)} {'a year' if rule.at is None else 'each time'}"
            return [f"The risk assumes that poachers take {amount}, however few {whole.animals} are left."]
    return []


def held_fixed(
    scenario: Scenario, test: AssumptionTest | None, found_any: bool = False, but: Container[str] = ()
) -> list[str]:
    """What is known of the assumed values that have no distribution."""
    parameters = scenario.spec.parameters
    fixed = [name for name, one in parameters.items() if one.basis == "assumed" and not one.distribution and one.value]
    fixed = [name for name in fixed if name not in but and "." not in name]
    if not fixed or found_any:
        return []
    if test and (tried := test.tried):
        which = f"any one of {len(tried)} assumed values" if tried[1:] else f"the assumed value of {tried[0]}"
        return [f"Making {which} a third lower or higher was not found to change the overall risk much."]
    if len(fixed) == 1:
        name = meaning_of(scenario, fixed[0])
        return [f"One value, {name}, is assumed, and the result does not allow for its being wrong."]
    return [f"{len(fixed)} values are assumed and held fixed, and the result does not allow for their being wrong."]


def _levels(spread: Spread, one: Influence) -> list[str]:
    least = 0 if spread.measure.unit is not CHANCE else 1e-9
    most = math.inf if spread.measure.unit is not CHANCE else 1 - least
    margin = one.margin / 2
    return [
        f"{x:.0%}" if not least <= x <= most else spread.measure.unit.brief(Estimate(x, x - margin, x + margin))
        for x in (one.at_low, one.at_high)
    ]


def _effect(scenario: Scenario, spread: Spread, one: Influence) -> str:
    low, high = _levels(spread, one)
    basis = {"assumed": "assumed", "fitted": "fitted", "sourced": "from a source"}[
        scenario.spec.parameters[one.parameter].basis
    ]
    digits = next((n for n in range(2, 6) if number(one.below, n) != number(one.above, n)), 6)
    return (
        f"{meaning_of(scenario, one.parameter)}, whose range is {basis}: it is {low} where that is under "
        f"{number(one.below, digits)}, and {high} where it is over {number(one.above, digits)}"
    )


def leading_influence(risk: Viability, spread: Spread | None, under: str = "") -> list[str]:
    if spread is None or not (clear := [one for one in spread.influences if one.clear]):
        return []
    noun = "the risk" if spread.measure is EVER_EXTINCT else spread.measure.noun(risk)
    return [sentence(f"{noun}{under} depends most on {_effect(risk.scenario, spread, clear[0])}")]


def _spread_lines(risk: Viability, spread: Spread) -> list[str]:
    lines, noun = [], spread.measure.noun(risk)
    if spread.sd and not math.isnan(spread.chance):
        chance = 5 * round(20 * spread.chance)
        lines.append(
            f"The final number of {risk.animals} has a standard deviation of {number(spread.sd, 2)} between runs. "
            f"About {100 - chance}% of that variance comes from not knowing the parameters, and the rest from chance."
        )
    if not any(one.clear for one in spread.influences):
        return [*lines, f"No single uncertain value clearly moves {noun} in these runs."]
    return lines


def add_basis(
    page: Page, scenario: Scenario, test: AssumptionTest | None = None, *remarks: str, varied: Container[str] = ()
) -> None:
    """`test` is None if this kind of report makes none."""
    parameters, lines = {name: one for name, one in scenario.spec.parameters.items() if "." not in name}, list(remarks)
    kinds = {"sourced": "from a source", "fitted": "fitted to field figures", "assumed": "assumed"}
    sizes = {words: sum(one.basis == basis for one in parameters.values()) for basis, words in kinds.items()}
    if len(parameters) > 1:
        tally = [f"{size} {'is' if size == 1 else 'are'} {words}" for words, size in sizes.items() if size]
        lines.append(
            f"Of the {len(parameters)} parameters, {listed(tally)}."
            if tally[1:]
            else f"All {tally[0].replace(' ', ' parameters ', 1)}."
        )
    if (landscape := scenario.spec.landscape) and landscape.sites and not landscape.sites.source:
        lines.append("The figures in the table of sites have no source, and so count as assumed. They were not varied.")
    if scenario.past and scenario.past.kept and (changed := scenario.changed_since_past):
        lines.append(
            f"The fitted years keep the fit's value of {listed(changed)}. This run's applies from "
            f"{scenario.spec.start_year + scenario.past.whole_years}."
        )
    if test and test.tried:
        lines.append(
            f"These assumed values were made a third lower and a third higher, one at a time: {', '.join(test.tried)}. "
            "No interval allows for their being wrong."
        )
    else:
        lines += [
            f"{line}{' To find those that decide the answer, add --assumptions.' * bool(test)}"
            for line in held_fixed(scenario, None, but=varied)
        ]
    page.heading("What this rests on")
    page.bullets([*lines, "No interval allows for a wrong model. The assumptions are listed below."])
    if test and test.findings:
        rows = [
            {
                "assumed value": meaning_of(scenario, variant.parameter),
                "changed from": f"{scenario.parameters[variant.parameter]:g} to {variant.value:g}",
            }
            | {
                f"risk with '{name}'" if len(arms) > 1 else "risk": CHANCE.full(runs.of().estimate(EVER_EXTINCT))
                for name, runs in arms.items()
            }
            for variant, arms in test.findings
        ]
        page.table(pd.DataFrame(rows), "The risk of dying out under the changes that seemed to matter most.")


def add_influences(page: Page, runs: PooledRuns, spreads: Mapping[str, Spread | None]) -> None:
    """`spreads` are by species."""
    if not (scenario := runs.scenario).uncertain:
        return
    page.heading("Which uncertain values matter")
    if not (known := {species: spread for species, spread in spreads.items() if spread}):
        page.text(f"Telling chance from not knowing the parameters takes at least {FEWEST_REPLICATES} runs.")
        return
    page.bullets([line for species, spread in known.items() for line in _spread_lines(runs.of(species), spread)])
    for species, spread in known.items():
        if rows := [
            (meaning_of(scenario, one.parameter), *_levels(spread, one)) for one in spread.influences if one.clear
        ]:
            page.table(
                pd.DataFrame(rows, columns=["Parameter", "When it is low", "When it is high"]),
                sentence(
                    f"{spread.measure.noun(runs.of(species))}, in the third of runs where a parameter was lowest, "
                    "and in the third where it was highest"
                ),
            )
    table = pd.DataFrame(
        {
            "species": species,
            "chance_share": spread.chance,
            "measure": spread.measure.key,
            **one._asdict(),
            "clear": one.clear,
        }
        for species, spread in known.items()
        for one in spread.influences
    )
    page.attach(table, "uncertainty")
