"""One scenario of a Vortex project, in ordinary rules."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from abm.errors import ScenarioError
from abm.formulas.expressions import ONE, ZERO, Expr, Input, Number, call, leaves
from abm.formulas.printing import text_of
from abm.importers.draft import COMMENT, Draft, identifier
from abm.importers.vortex.broods import young_of
from abm.importers.vortex.document import Settings
from abm.importers.vortex.formulas import CALLS_OUT, is_true
from abm.importers.vortex.timetable import Timetable
from abm.importers.vortex.values import SPECIES, STEP, Values

Rule = dict[str, object]
SEXES = {"female": "Female", "male": "Male"}
STUDBOOK = "-founders.csv"
_MOST_AGES, _MOST_LISTED = 200, 50_000
_NOT_CARRIED = {
    "Settings/vMacroFile": "a macro file",
    "Settings/Rfile": "a script in R",
    "Settings/delayMort0": "delayed first-year mortality",
    "ReproductiveSystem/Hermaphroditic": "hermaphrodites",
    "TranslocateOption/Translocate": "translocation through a holding population",
    "GeneticManagement/ImportStudbook": "a studbook (see `studbook` in the manual)",
    "GeneticManagement/ImportAlleleFreqsFile": "a file of allele frequencies",
    "GeneticManagement/MutationLoci": "mutation",
    "PopulationRates/Population/CarryingCapacity/Kcriteria": "a capacity that is not one of numbers",
    "PopulationRates/Population/CarryingCapacity/Kpriority": "priorities at the capacity",
    "PopulationRates/Population/CarryingCapacity/AllowK": "animals that are let past the capacity",
    "PopulationRates/Population/GeneticManagement/BreedMaintainK": "breeding to maintain the capacity",
    "PopulationRates/Population/GeneticManagement/AvoidInbr": "avoidance of inbreeding",
    "PopulationRates/Population/GeneticManagement/PairMKdynamic": "pairing by mean kinship",
    "PopulationRates/Population/GeneticManagement/PairMKStatic": "pairing by mean kinship",
    "PopulationRates/Population/GeneticManagement/SetKin": "kinship among the founders",
}


class _Translation:
    def __init__(self, root: Element, element: Element, stem: str) -> None:
        self.scenario = scenario = Settings(element)
        self._stem, self.draft = stem, Draft({"parameters": {}, "environment": {}})
        self.values = values = Values(root, scenario, self.draft)
        self._population, self._system = values.population, scenario.block("ReproductiveSystem")
        self._about, self._steps = scenario.block("SpeciesDescription"), Timetable(scenario, values)
        self._oldest = self._system.whole("MaximumAge")
        self._adult = {sex: self._system.whole(f"{tag}BreedingAge") for sex, tag in SEXES.items()}
        if not 1 <= min(self._adult.values()) <= max(self._adult.values()) <= min(self._oldest, _MOST_AGES):
            raise ScenarioError(f"the ages of first breeding must be from 1 to MaximumAge, and at most {_MOST_AGES}.")
        self._counts_only = scenario.is_on("Settings/PopBase")
        if self._about.element.find("EVconcordance") is not None:
            self._together: Expr = Number(float(self._about.is_on("EVconcordance")))
            self._of_capacity: Expr = ONE
            values.guesses("the capacity is high in years of high mortality, as it is in outputs of Vortex 10.00.")
        else:
            self._together = values.read(
                self._about, "EVldcorrelation", "ev_correlation", "The correlation of breeding with survival", "0"
            )
            self._of_capacity = self._together * values.formula(self._about.text("EVcorrelation", "0"), "EVcorrelation")
            values.guesses("EVldcorrelation ties breeding to survival, and the capacity tends to be high in bad years.")
        self._spared: dict[str, Expr] = {"SeverityRepro": ONE, "SeverityMort": ONE}

    def _ceiling(self) -> Iterator[Rule]:
        values, block = self.values, self._population.block("CarryingCapacity")
        capacity = values.read(block, "K", "K", "The carrying capacity")
        if block.is_on("Ktrend"):
            years = values.read(block, "Kyears", "K_trend_years", "The years for which the capacity changes")
            change = values.read(block, "Kchange", "K_trend", "Its change a year, in % of the first capacity")
            capacity = call("max", 0, capacity * (1 + change / 100 * call("min", STEP, years)))
            values.guesses("the trend in K is a straight line, which starts in the first year.")
        values.capacity = capacity
        if (sd := values.read(block, "EVK", "K_sd", "The capacity's standard deviation between years", "0")) != ZERO:
            values.environment["bad_year"] = {"distribution": "normal", "mean": 0, "sd": 1}
            follows = (
                {"follows": "bad_year", "correlation": values.written(self._of_capacity)}
                if self._of_capacity != ZERO
                else {}
            )
            values.environment["K_draw"] = {"distribution": "normal", "mean": 0, "sd": 1} | follows
            capacity = call("max", 0, capacity + sd * Input("K_draw"))
        if "Ktruncation" in self._steps.times:
            about = {
                COMMENT: "Each animal has the same chance of dying, which on average leaves the capacity.",
                "kind": "crowding",
            }
            keys = {"name": "over capacity", "species": SPECIES, "acts_on": "ceiling", "capacity": text_of(capacity)}
            yield about | keys | self._steps.clock("Ktruncation")

    def _catastrophes(self) -> Iterator[Rule]:
        for place, block in enumerate(self._population.blocks("Catastrophes/Catastrophe"), 1):
            name, values = f"{identifier(block.text('Label', ''), 'catastrophe').lower()}_{place}", self.values
            if (frequency := values.formula(block.text("Frequency", "0"), "Frequency")) == ZERO:
                continue
            frequency = values.named(f"{name}_frequency", frequency, f"The chance of {name} in a year, in %")
            for tag, what in (("SeverityRepro", "breeding"), ("SeverityMort", "survival")):
                severity = values.read(block, tag, f"{name}_{what}", f"It multiplies {what} by this", "1", True)
                self._spared[tag] *= 1 - Input(name) * (1 - severity)
            values.guesses("a catastrophe's severities multiply breeding and survival.")
            about = "Its name is 1 in the years that it strikes, and the rules of births and deaths read that."
            yield {
                COMMENT: about,
                "kind": "catastrophe",
                "name": name,
                "frequency": text_of(frequency / 100),
                "victims": [],
            }

    def _at_step(self, step: str) -> None:
        lag = self._steps.lag(step)
        self.values.age = call("floor", Input("age") + (lag and 0.5 - lag))

    def _births(self) -> Rule:
        values, rates, density = (
            self.values,
            self._population.block("ReproductiveRates"),
            self._population.block("DensityDependence"),
        )
        self._at_step("Breed")
        if density.is_on("DDRepro"):
            rates.text("PercentBreed", "")
            scarce, full, allee, slope = (
                values.read(density, tag, name, about)
                for tag, name, about in (
                    ("DDP0", "breeding_when_scarce", "The % of females that breed when there are few"),
                    ("DDPK", "breeding_at_K", "The % that breed at the capacity"),
                    ("DDAllee", "allee", "The number of animals at which breeding is halved for want of mates"),
                    ("DDSlope", "steepness", "How sharply breeding falls near the capacity"),
                )
            )
            number = Input(SPECIES)
            percent = (
                (scarce - (scarce - full) * call("power", number / values.capacity, slope)) * number / (number + allee)
            )
            values.guesses(
                "DDP0, DDPK, DDAllee and DDSlope are the four numbers of the manual's formula for density dependence."
            )
        else:
            percent = values.read(rates, "PercentBreed", "breeding", "The % of adult females that breed", None, True)
        sd = values.read(rates, "EVBreed", "breeding_sd", "Its standard deviation between years", "0", True)
        any_young, litter = young_of(values, self._system, rates)
        chance = values.varying("breeding_this_year", percent, sd, -1 * self._together) * self._spared["SeverityRepro"]
        chance = chance if self._spared["SeverityRepro"] == ONE else call("min", 1, chance)
        rule = {COMMENT: "Breeding", "kind": "birth", "species": SPECIES, **self._steps.clock("Breed")}
        last = self._system.whole("FemaleLastBreedingAge", str(self._oldest))
        rule |= self._steps.ages("Breed", self._adult["female"], last if last < self._oldest else None)
        rule |= {"mate_from_age": self._steps.ages("Breed", self._adult["male"], None)["from_age"]}
        return rule | {"rate": text_of(chance * any_young), "litter": litter} | self._mating()

    def _mating(self) -> Rule:
        values, system, keys = self.values, self._system, dict[str, object]()
        monogamy, lasting = (
            system.is_on("Monogamy") | system.is_on("LTMonogamy"),
            system.is_on("LTMonogamy") | system.is_on("LTPolygamy"),
        )
        most = 1 if monogamy else self._population.whole("GeneticManagement/MaxNMates", "0")
        if monogamy or lasting:
            values.guesses(
                "a male has no more broods than he may have mates, and a lasting pair ends only with a death."
            )
        keys |= {"max_mates": most or 1_000_000} if most or lasting else {}
        keys |= {"pairs": True} if lasting else {}
        pool = values.formula(self._population.text("Monopolization/PercentMales", "100"), "PercentMales")
        if pool != Number(100.0):
            keys |= {
                "breeding_males": text_of(
                    values.named("breeding_males", pool, "The % of adult males that may breed") / 100
                )
            }
            keys |= {"breeding_males_years": 1}
        if (dependent := system.whole("DepOffspring", "0")) > 0:
            keys["dependent_years"] = dependent
            values.guesses("a mother with dependent young goes on breeding. If she does not, set min_interval_years.")
        if self._male_last < self._oldest:
            keys |= {"stage": ["prime", "old"], "mates": f"{SPECIES}.prime.male"}
        return keys

    @property
    def _male_last(self) -> int:
        return self._system.whole("MaleLastBreedingAge", str(self._oldest))

    def _deaths(self) -> Iterator[Rule]:
        values, block = self.values, self._population.block("MortalityRates")
        self._at_step("Mortality")
        for sex, tag in SEXES.items():
            for age in range(self._adult[sex] + 1):
                older = age == self._adult[sex]
                name, who = f"{sex}_mortality_{age}", f"{sex}s aged {age}{' and over' * older}"
                percent = values.read(block, f"{tag}Mort[@age='{age}']", name, f"The % of {who} that die", None, True)
                sd = values.read(
                    block, f"EV{tag}Mort[@age='{age}']", f"{name}_sd", "Its standard deviation between years", "0", True
                )
                chance, spared = values.varying(f"{name}_this_year", percent, sd, ONE), self._spared["SeverityMort"]
                chance = chance if spared == ONE else call("max", 0, 1 - (1 - chance) * spared)
                if Input(SPECIES) in leaves(chance):
                    values.guesses(
                        "N in a mortality is the number at the census that opens the year."
                        if self._steps.is_usual
                        else "N in a mortality is the number just then."
                    )
                rule = {
                    COMMENT: f"Mortality of {who}",
                    "kind": "death",
                    "species": SPECIES,
                    "sex": sex,
                    **self._steps.clock("Mortality"),
                }
                yield rule | self._steps.ages("Mortality", age, None if older else age) | {"rate": text_of(chance)}

    def _programme(self, step: str, block: Settings, criteria: str) -> Iterator[tuple[str, int, Rule]]:
        """The harvest or the supplements of each sex and age."""
        values, noun = self.values, step.lower()
        if not block.is_on(step) or step not in self._steps.times:
            return
        first, last, every = (
            values.read(block, tag, f"{noun}_{name}", f"The {about} the {noun}", "1")
            for tag, name, about in (
                ("StartYear", "from", "first year of"),
                ("EndYear", "until", "last year of"),
                ("Interval", "every", "years between turns of"),
            )
        )
        wanted = is_true(values.formula(block.text(criteria, "1"), criteria))
        dates = {
            "at": text_of(first - (1 - self._steps.times[step])),
            "every_years": text_of(call("max", 1, every)),
            "until_year": text_of(last - 1),
        }
        for sex, tag in SEXES.items():
            for age in range(self._adult[sex] + 1):
                if (number := values.formula(block.text(f"{tag}sAge[@age='{age}']", "0"), f"the {noun}")) == ZERO:
                    continue
                if age + self._steps.lag(step) < 0:
                    values.lacks(f"The {noun} of {sex}s aged 0 is left out: no animal has that age at that step.")
                    continue
                if Input(SPECIES) in leaves(number):
                    values.lacks(
                        f"N in the {noun} is read afresh for each sex and age, where Vortex reads it once.", False
                    )
                number = values.named(f"{noun}_{sex}s_{age}", number, f"The {noun} of {sex}s aged {age}")
                number = number if values.is_fixed(number) else call("max", 0, number)
                yield sex, age, {"number": text_of(wanted * number), **dates}

    def _management(self) -> Iterator[Rule]:
        values, harvest = self.values, self._population.block("Harvest")
        for sex, age, keys in self._programme("Harvest", harvest, "HarvCriteria"):
            self._at_step("Harvest")
            chosen = is_true(values.formula(harvest.text("IHarvCriteria", "1"), "IHarvCriteria", True))
            ages = self._steps.ages("Harvest", age, None if age == self._adult[sex] else age)
            yield (
                {"kind": "poaching", "name": "harvest", "species": SPECIES, "sex": sex}
                | ages
                | keys
                | ({} if chosen == ONE else {"risk": text_of(chosen)})
            )
        for sex, age, keys in self._programme("Supplement", self._population.block("Supplementation"), "Criteria"):
            values.guesses(
                "supplemented animals are unrelated, and the adults among them have just reached breeding age."
            )
            yield {
                "kind": "supplementation",
                "who": f"{SPECIES}.{sex}",
                "age": round(age + self._steps.lag("Supplement"), 9),
            } | keys

    def _founders(self) -> Rule:
        values, block = self.values, self._population.block("InitialPopulationSize")
        if (kind := self.scenario.text("StableAgeDistribution", "Stable")).lower() in ("stable", "true"):
            return {"initial": text_of(values.read(block, "InitialN", "initial_number", "Animals at the start"))}
        counts = {
            (sex, age): values.formula(block.text(f"{tag}sAge[@age='{age}']", "0"), "the starting ages")
            for sex, tag in SEXES.items()
            for age in range(min(self._oldest, 10 * _MOST_AGES) + 1)
        }
        if not all(map(values.is_fixed, counts.values())):
            raise ScenarioError("the starting numbers by age must be plain numbers.")
        numbers = {key: values.central(count) for key, count in counts.items()}
        if "prop" in kind.lower() and (whole := sum(numbers.values())):
            wanted = values.central(values.formula(block.text("InitialN"), "InitialN"))
            numbers = {key: number * wanted / whole for key, number in numbers.items()}
        values.guesses(
            f"the start '{kind[:30]}' means the numbers by sex and "
            f"age{', as shares of InitialN' * ('prop' in kind.lower())}."
        )
        if not 0 < sum(numbers.values()) <= _MOST_LISTED:
            raise ScenarioError(f"a start by sex and age must have from 1 to {_MOST_LISTED:,} animals.")
        rows, running = ["id,sex,born"], 0.0
        for (sex, age), number in numbers.items():
            running += number
            rows += [
                f"{place},{sex},-{max(age + self._steps.lag('EV'), 0):g}"
                for place in range(len(rows), round(running) + 1)
            ]
        self.draft.files[STUDBOOK] = "\n".join(rows) + "\n"
        return {"studbook": self._stem + STUDBOOK}

    def _species(self) -> Rule:
        values = self.values
        males = values.read(self._system, "SexRatio", "males_at_birth", "The % of newborns that are male", "50")
        keys = self._founders() | {
            "sexes": True,
            "female_share": text_of(1 - males / 100),
            "max_age": self._steps.greatest_age(self._oldest),
        }
        if self._male_last < self._oldest:
            keys["stages"] = [{"name": "prime", "years": self._male_last + 0.5}, {"name": "old"}]
        if self.scenario.is_on("Settings/ExtDefFunc"):
            keys["quasi_extinction"] = text_of(
                values.read(
                    self.scenario, "Settings/ExtDefN", "extinct_below", "Vortex counts fewer than this as extinct"
                )
            )
        if self._counts_only:
            self._about.is_on("InbrDepr")
            values.lacks(
                "Vortex ran this in its population-based mode, which has no genetics and little of the luck of "
                "individuals. Inbreeding is off here too, but each birth and death is drawn, so "
                "small populations swing "
                "more and die out more often than they do there.",
                material=False,
            )
        elif self._about.is_on("InbrDepr"):
            load = values.read(
                self._about, "LethalEquiv", "lethal_equivalents", "Lethal equivalents in a diploid animal"
            )
            share = values.read(
                self._about, "PercentLethals", "recessive_lethals", "The % of them that are recessive lethals"
            )
            keys["genetics"] = {"lethal_equivalents": text_of(load), "lethal_share": text_of(share / 100)}
            values.guesses(
                "inbreeding depression acts on survival to the age of 1. No output with it has been compared."
            )
        else:
            keys["genetics"] = {}
        return keys

    def finish(self, title: str) -> Draft:
        scenario, values, draft = self.scenario, self.values, self.draft
        for path, what in _NOT_CARRIED.items():
            if scenario.is_on(path):
                values.lacks(f"{path.rpartition('/')[2]} is on, and is left out: {what}.")
        if (
            populations := max(
                scenario.whole("Settings/nPops", "1"), len(scenario.blocks("PopulationRates/Population"))
            )
        ) > 1:
            values.lacks(
                f"Of {populations} populations only the first is carried over, with no dispersal: "
                f"how Vortex stores that is not known. Zones can stand for populations."
            )
            for other in scenario.element.findall("PopulationRates/Population")[1:]:
                other.clear()
        ceiling, catastrophes = list(self._ceiling()), list(self._catastrophes())
        rules = [*catastrophes, self._births(), *self._deaths(), *self._management(), *ceiling]
        species, days = self._species(), scenario.whole("Settings/YrDays", "365")
        if values.environment and not self._about.is_on("useBetaEV"):
            values.guesses("a beta distribution of the same mean and spread stands in for Vortex's binomial EV.")
        years = scenario.whole("Settings/nYears")
        for line in scenario.unknown():
            values.lacks(line, material=False)
        draft.notes.append(
            f"Imported from Vortex: {title}. Vortex's year 1 is the year 0 here, and its percentages are kept."
        )
        head = {"format": 1, "name": title[:200], "years": years}
        if days not in (365, 366):
            draft.notes.append(
                f"Each 'year' in this file, and in its results, is one of Vortex's steps of {days} days."
            )
            head["year_days"] = days
        head["vortex"] = True
        tables = {
            "parameters": values.parameters,
            "options": {},
            "species": {SPECIES: species},
            "environment": values.environment,
        }
        draft.tables = head | tables | {"rules": rules}
        return draft


def draft_of_scenario(root: Element, element: Element, title: str, stem: str) -> Draft:
    if any(CALLS_OUT.search(text) for block in element if block.tag != "Notes" for text in block.itertext()):
        raise ScenarioError(
            "a formula reads a file or calls R, which an import never does. Put its values in the project."
        )
    return _Translation(root, element, stem).finish(title)
