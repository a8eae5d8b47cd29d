"""A small Vortex project of our own, with any of its settings changed."""

from xml.etree.ElementTree import Element, SubElement, tostring

POPULATION = "PopulationRates/Population/"
STEPS = ("EV", "Breed", "Mortality", "Age", "Disperse", "Harvest", "Supplement", "rCalc", "Ktruncation", "Census")
SETTINGS = {
    "Settings": {"Name": "base", "nYears": 10, "YrDays": 365, "nPops": 1},
    "SpeciesDescription": {"InbrDepr": False, "EVldcorrelation": 0.5, "EVcorrelation": 0.5},
    "ReproductiveSystem": {
        "FemaleBreedingAge": 2,
        "MaleBreedingAge": 2,
        "MaximumAge": 6,
        "maxBroodSize": 2,
        "SexRatio": 50,
    },
    f"{POPULATION}ReproductiveRates": {
        "PercentBreed": 60,
        "Brood@n=1": 100,
        "BroodSize@size=1": 50,
        "BroodSize@size=2": 50,
    },
    f"{POPULATION}MortalityRates": {
        f"{sex}Mort@age={age}": x for sex in ("Female", "Male") for age, x in enumerate((30, 20, 10))
    },
    f"{POPULATION}InitialPopulationSize": {"InitialN": 200},
    f"{POPULATION}CarryingCapacity": {"K": 100_000},
}


def scenario_of(steps=STEPS, **changes):
    """Each change is a block's last name, and its settings."""
    scenario, blocks = Element("Scenario"), {path: dict(own) for path, own in SETTINGS.items()}
    for name, own in changes.items():
        path = next(
            (path for path in blocks if path.endswith(name)),
            name if name[:3] in ("Sta", "Gen", "Dis", "Tra") else POPULATION + name,
        )
        blocks[path] = blocks.get(path, {}) | own if isinstance(own, dict) else own
    for path, own in blocks.items():
        for key, value in own.items() if isinstance(own, dict) else [("", own)]:
            element = scenario
            for part in f"{path}/{key}".strip("/").split("/"):
                tag, _, attribute = part.partition("@")
                attributes = dict([attribute.split("=")]) if attribute else {}
                found = [one for one in element.findall(tag) if one.attrib == attributes]
                element = found[0] if found else SubElement(element, tag, attributes)
            element.text = str(value)
    order = SubElement(scenario, "ModelSteps")
    for step in steps:
        SubElement(order, "Step").text = step
    return scenario


def several(*populations, **common):
    """Each population is its own changes, on top of the common ones."""
    merged = ({name: common.get(name, {}) | own for name, own in one.items()} for one in populations)
    scenario, *others = (scenario_of(**common | own) for own in merged)
    scenario.find("PopulationRates").extend(other.find(POPULATION.rstrip("/")) for other in others)
    scenario.find("Settings/nPops").text = str(len(populations))
    for name, population in zip("ABCDEF", scenario.find("PopulationRates"), strict=False):
        SubElement(population, "Label").text = name
    return scenario


def with_dispersal(scenario, percentages, **settings):
    block = SubElement(scenario, "Dispersal")
    for tag, value in ({"FemaleDispersal": True, "MaleDispersal": True} | settings).items():
        SubElement(block, tag).text = str(value)
    rates = SubElement(block, "DispersalRates")
    for (source, target), percent in percentages.items():
        SubElement(rates, "DispRate", source=str(source), dest=str(target)).text = str(percent)
    return scenario


def write_project(path, *scenarios, european=None):
    root = Element("VORTEXInputFile", Version="10.5.6.0")
    if european is not None:
        SubElement(SubElement(root, "GeneralProjectInformation"), "IsSavedFormatEU").text = str(european)
    root.extend(scenarios)
    path.write_bytes(tostring(root, "utf-8", xml_declaration=True))
    return path
