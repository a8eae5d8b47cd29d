"""One scenario of a Vortex project, put together from its species and its populations."""

from xml.etree.ElementTree import Element

from abm.errors import ScenarioError
from abm.formulas.expressions import ZERO
from abm.formulas.printing import text_of
from abm.importers.draft import COMMENT, Draft
from abm.importers.vortex.dispersal import dispersal
from abm.importers.vortex.formulas import CALLS_OUT
from abm.importers.vortex.founders import founders
from abm.importers.vortex.merging import Merged, Part, merge
from abm.importers.vortex.population import Population
from abm.importers.vortex.project_parts import SPECIES, Common, Rule
from abm.importers.vortex.values import Values

SITES = "-populations.csv"
_NOT_CARRIED = {
    "Settings/vMacroFile": "a macro file",
    "Settings/Rfile": "a script in R",
    "ReproductiveSystem/Hermaphroditic": "hermaphrodites",
    "GeneticManagement/ImportStudbook": "a studbook (see `studbook` in the manual)",
    "GeneticManagement/Freq2Kinships": "founders' kinships that are worked out from allele frequencies",
}
_MARKERS = ("GeneticManagement/ImportAlleleFreqsFile", "GeneticManagement/MutationLoci")


def _founder_kinship(populations: list[Values]) -> Rule:
    stated = [one.formula(one.population.text("GeneticManagement/SetKin", "0"), "SetKin") for one in populations]
    if set(stated) == {ZERO}:
        return {}
    about = "The founders' inbreeding, and their kinship to each other"
    if len(set(stated)) > 1:
        if not all(one.is_fixed(value) for one, value in zip(populations, stated, strict=True)):
            raise ScenarioError("SetKin must be a plain number, or the same formula in every population.")
        stated = [ZERO + one.central(value) for one, value in zip(populations, stated, strict=True)]
    named = [one.named("founder_kinship", value, about) for one, value in zip(populations, stated, strict=True)]
    return {"founder_kinship": text_of(named[0])}


def _genetics(populations: list[Values]) -> Rule:
    values, common = populations[0], populations[0].common
    is_depressed = common.about.is_on("InbrDepr")
    if common.scenario.is_on("Settings/PopBase"):
        common.draft.lacks(
            "Vortex ran this in its population-based mode, which has no genetics and little of the luck of "
            "individuals. Inbreeding is off here too, but each birth and death is drawn, so small populations swing "
            "more and die out more often than they do there.",
            material=False,
        )
        return {}
    if any(map(common.scenario.is_on, _MARKERS)):
        common.draft.lacks(
            "Marker loci are left out. They change Vortex's gene diversity, and not its births or deaths.", False
        )
    keys = _founder_kinship(populations)
    if is_depressed:
        load = values.read(common.about, "LethalEquiv", "lethal_equivalents", "Lethal equivalents in a diploid animal")
        share = values.read(common.about, "PercentLethals", "recessive_lethals", "The % that are recessive lethals")
        keys = {"lethal_equivalents": text_of(load), "lethal_share": text_of(share / 100)} | keys
    return {"genetics": keys}


def _species(populations: list[Values]) -> Rule:
    values, common, scenario = populations[0], populations[0].common, populations[0].common.scenario
    males = values.read(common.system, "SexRatio", "males_at_birth", "The % of newborns that are male", "50")
    keys = founders(populations) | {"sexes": True, "female_share": text_of(1 - males / 100)}
    keys["max_age"] = common.steps.greatest_age(common.oldest)
    if common.male_last < common.oldest:
        keys["stages"] = [{"name": "prime", "years": common.male_last + 0.5}, {"name": "old"}]
    if scenario.is_on("Settings/ExtDefFunc"):
        about = "Vortex counts fewer than this as extinct"
        keys["quasi_extinction"] = text_of(values.read(scenario, "Settings/ExtDefN", "extinct_below", about))
    if common.has_sites and any(scenario.is_on(f"Settings/{e}xcludeLastPop") for e in "Ee"):
        keys["not_in_total"] = common.zones[-1]
    return keys | _genetics(populations)


def _sites(common: Common, merged: Merged) -> Rule:
    """A Vortex population has no area, so each gets 1 km²."""
    rows = [["population", "area_km2", *merged.columns]]
    for place, zone in enumerate(common.zones):
        rows.append([zone, "1", *(f"{column[place]:.15g}" for column in merged.columns.values())])
    common.draft.files[SITES] = "".join(",".join(row) + "\n" for row in rows)
    for name, column in merged.columns.items():
        common.draft.cells |= {f"{name}.{zone}": value for zone, value in zip(common.zones, column, strict=True)}
    meanings = "".join(f"\n{name}: {about}" for name, about in merged.meanings.items())
    about = f"A row for each population, with the numbers that differ among them. No rule reads the area.{meanings}"
    return {COMMENT: about, "sites": {"file": common.stem + SITES, "source": "the Vortex project"}}


def _note_losses(common: Common) -> None:
    scenario, draft = common.scenario, common.draft
    for path, what in _NOT_CARRIED.items():
        if scenario.is_on(path):
            draft.lacks(f"{path.rpartition('/')[2]} is on, and is left out: {what}.")
    option = scenario.block("TranslocateOption")
    if common.translocates and (option.text("TranslocationIf", "1").lstrip("=") != "1" or option.is_on("ISHarvest")):
        draft.lacks("TranslocationIf or ISHarvest is set, and is left out: conditions on who is translocated.")
    if not common.about.is_on("useBetaEV"):
        common.guesses("a beta distribution of the same mean and spread stands in for Vortex's binomial EV.")


def draft_of_scenario(
    root: Element, element: Element, title: str, stem: str, columns: frozenset[str] = frozenset()
) -> Draft:
    if any(CALLS_OUT.search(text) for block in element if block.tag != "Notes" for text in block.itertext()):
        raise ScenarioError(
            "a formula reads a file or calls R, which an import never does. Put its values in the project."
        )
    common = Common(root, element, stem, columns)
    populations, draft = [Values(common, place) for place in range(len(common.zones))], common.draft
    species, parts = _species(populations), []
    for zone, one in zip(common.zones, populations, strict=True):
        rules = Population(one).rules(dispersal(one))
        parts.append(Part(zone, one.parameters, one.environment, one.states.variables, rules))
    merged = merge(parts, columns)
    _note_losses(common)
    head = {"format": 1, "name": title[:200], "years": common.scenario.whole("Settings/nYears")}
    draft.notes.append(
        f"Imported from Vortex: {title}. Vortex's year 1 is the year 0 here, and its percentages are kept."
    )
    if (days := common.scenario.whole("Settings/YrDays", "365")) not in (365, 366):
        draft.notes.append(f"Each 'year' in this file, and in its results, is one of Vortex's steps of {days} days.")
        head["year_days"] = days
    for line in common.scenario.unknown():
        draft.lacks(line, material=False)
    draft.tables = head | {"vortex": True, "parameters": merged.parameters, "options": {}}
    draft.tables |= {"landscape": _sites(common, merged)} if common.has_sites else {}
    draft.tables |= {"species": {SPECIES: species}, "environment": merged.environment}
    draft.tables |= {"variables": merged.variables, "rules": merged.rules}
    return draft
