"""A scenario whose mean field is a given system of equations."""

import sympy as sp

from abm.formulas.expressions import Input, Number
from abm.formulas.printing import text_of
from abm.importers.draft import COMMENT, Draft
from abm.importers.equations.events import choose_events
from abm.importers.equations.reading import Model, read_model
from abm.importers.equations.rules import Rule, YearlyRules, flow_rules, in_animals, line_of
from abm.importers.equations.samples import Samples
from abm.importers.equations.statements import Statements
from abm.importers.equations.terms import Splitter
from abm.importers.equations.writing import formula

_YEARS, _FEW = 100, 10


def draft_of_equations(source: Statements, title: str) -> Draft:
    model = read_model(source)
    samples = Samples(model)
    splitter = Splitter(samples)
    choice = choose_events(model, samples, splitter)
    notes = ["Imported from equations, with time in years. Equations do not fix the noise, so these choices were made:"]
    notes += choice.notes
    if model.discrete:
        yearly = YearlyRules(samples, splitter, choice, notes)
        events, rules = yearly.events, [*_number_rules(model, samples), *yearly.rules()]
    else:
        events, rules = choice.events, list(flow_rules(samples, choice, notes))
    notes.append(
        "`turnover` adds births and deaths that cancel" + ", except within a total" * bool(choice.totals) + "."
    )
    tables = {
        "format": 1,
        "name": title[:200],
        "years": source.years or _YEARS,
        "parameters": _parameters(model),
        "equations": _equations(model),
        "species": {x.name: _species(model, x.name, samples.start[x]) for x in samples.animals},
        "variables": {name: _variable(model, samples, name) for name in model.numbers},
        "rules": rules,
    }
    notes = list(dict.fromkeys([*notes, *model.notes, *_few_animals(samples)]))
    table = [f"  {line_of(samples, event)}" for event in events if samples.at(event.rate).any()]
    how = "edit its rule in the new file" + ", or add a line like these to the equations" * source.typed
    hints = [f"The events, each with its rate a year. To change one, {how}:", *table] * bool(table)
    return Draft(tables, notes, source.left_out, source.material, hints=hints)


def _parameters(model: Model) -> dict[str, object]:
    own = {
        name: {"value": x, "about": model.about[name]} if model.about[name] else x for name, x in model.values.items()
    }
    return own | {
        "size": {"value": 1, "about": "Animals for each unit of a variable"},
        "turnover": {
            "value": 0,
            "about": "Further deaths and births a year for each animal, which the equations cannot see",
        },
    }


def _equations(model: Model) -> dict[str, object]:
    return {
        "variables": {name: name for name in model.sides},
        "next" if model.discrete else "rates": {name: text_of(side) for name, side in model.sides.items()},
        "start": {name: x.value if isinstance(x, Number) else text_of(x) for name, x in model.start.items()},
    }


def _species(model: Model, name: str, number: float) -> dict[str, object]:
    initial = text_of(model.start[name] * Input("size")) if model.start[name] != Number(0.0) else 0
    about = {COMMENT: model.about[name]} if model.about[name] else {}
    return {"initial": f"max(1, {initial})" if 0 < number < 1 else initial, **about}


def _variable(model: Model, samples: Samples, name: str) -> dict[str, object]:
    rate = {} if model.discrete else {"rate": _side(samples, name)}
    return {"initial": text_of(model.start[name]), **rate} | ({"about": model.about[name]} if model.about[name] else {})


def _side(samples: Samples, name: str) -> str:
    return formula(in_animals(samples, samples.sides[sp.Symbol(name)]))


def _number_rules(model: Model, samples: Samples) -> list[Rule]:
    sets = {name: _side(samples, name) for name in model.numbers}
    about = "Next year's numbers. This rule comes first, so that it reads this year's animals"
    return [{COMMENT: about, "kind": "transition", "clock": "yearly", "set": sets}] * bool(sets)


def _few_animals(samples: Samples) -> list[str]:
    start, name = min(((samples.start[x], x.name) for x in samples.animals if samples.start[x]), default=(_FEW, ""))
    return [
        f"{name} starts at only {start:g}. At size 1 that is a count of whole animals, at least one. If the variables "
        "are densities or shares, say how many animals a unit is, as in --set size=1000."
        + f" If {name} is no animal, import again with --number {name}."
        * (len(samples.animals) > 1)
    ] * (start < _FEW)
