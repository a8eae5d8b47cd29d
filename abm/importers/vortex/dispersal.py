"""Dispersal among a scenario's populations, as a table of moves and the rules that read it."""

from collections.abc import Iterator

from abm.errors import ScenarioError
from abm.formulas.expressions import ONE
from abm.formulas.printing import text_of
from abm.importers.draft import COMMENT
from abm.importers.vortex.project_parts import SEXES, SPECIES, Rule
from abm.importers.vortex.values import Values

MOVES = "-dispersal.csv"
_NOT_CARRIED = {"DisperseN": "dispersal by numbers", "DisperseSaturated": "a rule about full populations"}


def _percentages(values: Values) -> list[list[float]]:
    """[from, to]. Vortex's diagonal is the remainder, and is not read."""
    zones, block = values.common.zones, values.common.scenario.block("Dispersal/DispersalRates")
    rates = [[0.0] * len(zones) for _ in zones]
    places = {str(place + 1): place for place in range(len(zones))}
    for one in block.blocks("DispRate"):
        source, target = (places.get(one.element.get(key, "")) for key in ("source", "dest"))
        if source is not None and target is not None and source != target:
            tag = f"the dispersal from {zones[source]} to {zones[target]}"
            if not values.is_fixed(rate := values.formula(one.text(".", "0"), tag)):
                raise ScenarioError(f"{tag} must be a plain number. Put a formula in the dispersal modifier.")
            rates[source][target] = values.central(rate)
    return rates


def dispersal(values: Values) -> Iterator[Rule]:
    """The rules, as one population reads them."""
    common, block = values.common, values.common.scenario.block("Dispersal")
    sexes = [sex for sex, tag in SEXES.items() if block.is_on(f"{tag}Dispersal")]
    if not (common.has_sites and sexes and common.steps.turns("Disperse")):
        return
    if not any(map(any, rates := _percentages(values))):
        return
    for tag, what in _NOT_CARRIED.items():
        if block.is_on(tag):
            common.draft.lacks(f"{tag} is on, and is left out: {what}.")
    if block.is_on("DisperseN"):
        return
    rows = [[name, *(f"{rate:.15g}%" for rate in row)] for name, row in zip(common.zones, rates, strict=True)]
    common.draft.files[MOVES] = "".join(",".join(row) + "\n" for row in [["from", *common.zones], *rows])
    first, last = block.whole("LowerDispersalAge", "0"), block.whole("UpperDispersalAge", str(common.oldest))
    for turn in common.steps.turns("Disperse"):
        rule: Rule = {COMMENT: "Dispersal", "kind": "migration", "name": "dispersal", "species": SPECIES}
        rule |= {"sex": sexes[0]} if len(sexes) == 1 else {}
        rule |= turn.clock | turn.ages(first, last if last < common.oldest else None) | {"rates": common.stem + MOVES}
        values.age = turn.age
        if (factor := values.formula(block.text("DispersalModifier", "1"), "DispersalModifier", SPECIES)) != ONE:
            common.guesses("the dispersal modifier multiplies every rate.")
            rule["factor"] = values.written(factor)
        about = "The % of dispersers that survive"
        survival = values.read(block, "DispersalSurvival", "dispersal_survival", about, "100", SPECIES)
        yield rule | {"mortality": text_of(1 - survival / 100)}
