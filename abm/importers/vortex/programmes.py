"""One population's harvest and supplements. With translocation, they go to and come from the last population."""

from collections.abc import Iterator

from abm.formulas.expressions import ONE, ZERO, Expr, Input, call, leaves
from abm.formulas.printing import text_of
from abm.importers.draft import COMMENT
from abm.importers.vortex.formulas import is_true
from abm.importers.vortex.project_parts import SEXES, SPECIES, Rule
from abm.importers.vortex.timetable import SOON, Turn
from abm.importers.vortex.values import STEP, Values

_BLOCKS = {"Harvest": ("Harvest", "HarvCriteria"), "Supplement": ("Supplementation", "Criteria")}
_DATES = {"StartYear": ("from", "first year of"), "EndYear": ("until", "last year of")}
_DATES |= {"Interval": ("every", "years between turns of")}


def programmes(values: Values) -> Iterator[Rule]:
    for step, (tag, _) in _BLOCKS.items():
        for turn in values.common.steps.turns(step) if values.population.is_on(f"{tag}/{step}") else ():
            yield from _Programme(values, step, turn).rules()


class _Programme:
    def __init__(self, values: Values, step: str, turn: Turn) -> None:
        self._values, self._common, self._step, self._turn = values, values.common, step, turn
        self._block, self._noun = values.population.block(_BLOCKS[step][0]), step.lower()
        self._translocates = self._common.translocates and values.place < len(self._common.zones) - 1

    def _dates_differ(self) -> bool:
        blocks = (one.block(_BLOCKS[self._step][0]) for one in self._common.populations)
        return len({tuple(one.text(tag, "1") for tag in _DATES) for one in blocks if one.is_on(self._step)}) > 1

    def rules(self) -> Iterator[Rule]:
        """Where populations have their own years, each has a variable that says when it is due, so that they can
        share their rules."""
        values, noun, time, criteria = self._values, self._noun, self._turn.time, _BLOCKS[self._step][1]
        first, last, every = (
            values.read(self._block, tag, f"{noun}_{name}", f"The {about} the {noun}", "1")
            for tag, (name, about) in _DATES.items()
        )
        wanted, every = is_true(values.formula(self._block.text(criteria, "1"), criteria)), call("max", 1, every)
        dates: Rule = {"at": text_of(first - (1 - time)), "every_years": text_of(every)}
        dates |= {"until_year": text_of(last - 1)}
        if self._dates_differ():
            name, turns = f"{noun}_due", (STEP - first) / every
            values.states.variables[name] = {"of": "zone", "about": f"1 in the years of a {noun}"}
            within = call("at_most", first, STEP) * call("at_most", STEP, last)
            due = {name: text_of(within * call("at_most", turns, call("floor", turns)))}
            about, moment = f"Whether a {noun} is due this year", round(max(time - SOON / 2, 0), 9)
            yield {COMMENT: about, "kind": "transition", "at": moment, "every_years": 1, "set": due}
            wanted, dates = wanted * Input(name), self._turn.clock
        for sex, age, number in self._numbers():
            about = f"The {noun} of {sex}s aged {age}{' and over' * (age == self._common.adult[sex])}"
            keys = self._harvest(sex, age) if self._step == "Harvest" else self._supplement(sex, age)
            yield {COMMENT: about} | keys | {"number": text_of(wanted * number)} | dates

    def _numbers(self) -> Iterator[tuple[str, int, Expr]]:
        values, noun, draft = self._values, self._noun, self._common.draft
        for sex, tag in SEXES.items():
            for age in range(self._common.adult[sex] + 1):
                name, text = f"{noun}_{sex}s_{age}", self._block.text(f"{tag}sAge[@age='{age}']", "0")
                if (number := values.formula(text, name)) == ZERO:
                    continue
                if age + max(self._turn.lags) < 0:
                    draft.lacks(f"The {noun} of {sex}s aged 0 is left out: no animal has that age at that step.")
                    continue
                if values.number in leaves(number):
                    draft.lacks(
                        f"N in the {noun} is read afresh for each sex and age, where Vortex reads it once.", False
                    )
                number = values.named(name, number, f"The {noun} of {sex}s aged {age}")
                yield sex, age, number if values.is_fixed(number) else call("max", 0, number)

    def _taken(self, sex: str, age: int) -> Rule:
        return {"species": SPECIES, "sex": sex, **self._turn.ages(age, None if age == self._common.adult[sex] else age)}

    def _dying(self, tag: str, name: str, when: str) -> Rule:
        block = self._common.scenario.block("TranslocateOption")
        survival = self._values.read(block, tag, name, f"The % that survive {when}", "100", SPECIES)
        return {"transport_mortality": text_of(1 - survival / 100)}

    def _harvest(self, sex: str, age: int) -> Rule:
        values, common, keys = self._values, self._common, self._taken(sex, age)
        values.age = self._turn.age
        if (chosen := is_true(values.formula(self._block.text("IHarvCriteria", "1"), "IHarvCriteria", SPECIES))) != ONE:
            keys["risk"] = text_of(chosen)
        keys |= {"each_zone": True} if common.has_sites else {}
        if not self._translocates:
            return {"kind": "poaching", "name": "harvest"} | keys
        common.guesses(f"the harvest of the other populations goes to {common.zones[-1]}.")
        dying = self._dying("TranslocationSurvival", "capture_survival", "capture")
        return {"kind": "translocation", "name": "capture"} | keys | {"to": common.zones[-1]} | dying

    def _supplement(self, sex: str, age: int) -> Rule:
        common = self._common
        if self._translocates:
            dying = self._dying("TranslocationRelSurvival", "release_survival", "release")
            places = {"zone": common.zones[-1], "to_each": []}
            return {"kind": "translocation", "name": "release"} | self._taken(sex, age) | places | dying
        common.guesses("supplemented animals are unrelated, and the adults among them have just reached breeding age.")
        keys = {"kind": "supplementation", "who": f"{SPECIES}.{sex}", "age": round(age + max(self._turn.lags), 9)}
        return keys | ({"each_zone": True} if common.has_sites else {})
