"""The part of a report that says what its answer rests on."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from abm import Scenario
from experiments.output.formatting import number, percent
from experiments.output.page import Page
from experiments.viability.sentences import animals
from experiments.viability.uncertainty import FEWEST_REPLICATES, Influence, Spread

_NOUNS = {"extinction": "the risk", "minimum_number": "the lowest number", "final_number": "the final number"}
_MOST_NAMED = 3


def _levels(spread: Spread, one: Influence) -> list[str]:
    return [percent(x) if spread.measure == "extinction" else animals(x) for x in (one.at_low, one.at_high)]


def _named(scenario: Scenario, spread: Spread, chosen: list[Influence]) -> str:
    return "; ".join(
        f"{one.parameter} ({scenario.spec.parameters[one.parameter].basis}), from {low} when it is under "
        f"{number(one.below, 3)} to {high} when it is over {number(one.above, 3)}"
        for one in chosen[:_MOST_NAMED]
        for low, high in [_levels(spread, one)]
    )


def _sentences(scenario: Scenario, species: str, spread: Spread) -> list[str]:
    noun, clear = f"{_NOUNS[spread.measure]} of {species}", [one for one in spread.influences if one.clear]
    noun = noun.replace("risk of", "risk to")
    chance = 5 * round(20 * spread.chance)
    lines = [
        f"The final number of {species} has a standard deviation of {animals(spread.sd)}. About "
        f"{chance}% of that variance is chance, and {100 - chance}% comes from not knowing the parameters."
    ] * bool(spread.sd)
    if not clear:
        return [*lines, f"No single uncertain value clearly moves {noun} in these runs."]
    lines.append(f"The values that move {noun} most: {_named(scenario, spread, clear)}.")
    if assumed := [one for one in clear[_MOST_NAMED:] if scenario.spec.parameters[one.parameter].basis == "assumed"]:
        lines.append(f"Other assumed values that move it: {', '.join(one.parameter for one in assumed)}.")
    return lines


def add_basis(page: Page, scenario: Scenario, spreads: Mapping[str, Spread] | None, *remarks: str) -> None:
    """`spreads` are by species, or None if this kind of report has none."""
    parameters, lines = scenario.spec.parameters, list(remarks)
    for species, spread in list((spreads or {}).items())[:1]:
        lines += _sentences(scenario, species, spread)
    if parameters:
        tally = Counter(one.basis for one in parameters.values())
        counts = ", ".join(f"{tally[basis]} {basis}" for basis in ("sourced", "fitted", "assumed") if tally[basis])
        held = sum(one.basis == "assumed" and not one.distribution for one in parameters.values())
        lines.append(
            f"The parameters: {counts}."
            + f" Of the assumed, {held} are held fixed, so no interval allows for error in them." * bool(held)
        )
    if spreads is not None and not spreads:
        lines.append(
            f"Telling chance from not knowing the parameters takes at least {FEWEST_REPLICATES} runs."
            if scenario.uncertain
            else "No parameter is drawn from a distribution, so the spread between runs is chance alone. To learn "
            "which values matter, give the doubtful ones a range."
        )
    page.heading("What this rests on", folded=False)
    page.bullets([*lines, "No interval allows for a wrong model. The assumptions are listed below."])


def add_influences(page: Page, scenario: Scenario, spreads: Mapping[str, Spread]) -> None:
    if not spreads:
        return
    page.heading("Which uncertain values matter")
    for species, spread in list(spreads.items())[1:]:
        page.bullets(_sentences(scenario, species, spread))
    rows = [
        (
            species,
            _NOUNS[spread.measure],
            one.parameter,
            scenario.spec.parameters[one.parameter].basis,
            *_levels(spread, one),
        )
        for species, spread in spreads.items()
        for one in spread.influences
        if one.clear
    ]
    columns = ["species", "measure", "parameter", "basis", "when low", "when high"]
    caption = "Means in the third of runs where a parameter was lowest, and in the third where it was highest."
    if rows:
        page.table(pd.DataFrame(rows, columns=columns), f"{caption} uncertainty.csv adds those that chance explains.")
    table = [
        {"species": species, "chance_share": spread.chance, "measure": spread.measure} | one._asdict()
        for species, spread in spreads.items()
        for one in spread.influences
    ]
    page.attach(pd.DataFrame(table), "uncertainty")
