"""Events whose mean field is a given system of equations."""

from collections.abc import Iterator

import sympy as sp

from abm.formulas.expressions import Input, Number
from abm.formulas.printing import text_of
from abm.importers.draft import COMMENT, Draft
from abm.importers.equations.reading import Model, read_model
from abm.importers.equations.terms import Splitter, Summand, floor_at_zero, formula

SIZE, TURNOVER = sp.symbols("size turnover")
Rule = dict[str, object]
_YEARS, _FEW = 100, 10


def _in_animals(splitter: Splitter, rate: sp.Expr) -> sp.Expr:
    """A rate in the equations' units, as events a year among `size` times as many animals."""
    return SIZE * rate.xreplace({x: x / SIZE for x in splitter.variables})


def _event(splitter: Splitter, rate: sp.Expr, change: dict[sp.Symbol, int], about: str) -> Rule:
    cause = {"name": formula(rate)[:90]} if min(change.values()) < 0 else {}
    keys = {"rate": formula(_in_animals(splitter, rate)), "change": {x.name: number for x, number in change.items()}}
    return {COMMENT: about, "kind": "event", **cause, **keys}


def _alone(splitter: Splitter, term: Summand) -> Iterator[Rule]:
    name = term.variable
    if term.sign:
        yield _event(
            splitter,
            term.size,
            {name: term.sign},
            f"A {'gain' if term.sign > 0 else 'loss'} of {name}: {formula(term.size)}",
        )
        return
    each = _in_animals(splitter, term.size) / name
    for sign, kind in ((1, "gain"), (-1, "loss")):
        about = f"{formula(term.size)} is a {kind} of {name} while it is {'positive' if sign > 0 else 'negative'}"
        yield {
            COMMENT: about,
            "kind": "event",
            "species": name.name,
            "rate": formula(floor_at_zero(sign * each)),
            "change": {name.name: sign},
        }


def _is_conversion(splitter: Splitter, loss: Summand, gain: Summand) -> bool:
    """Of one kind into another: through a meeting of two, or as a share of the loss."""
    meeting = len(loss.core.free_symbols & set(splitter.variables)) > 1
    return meeting or (
        bool(loss.coefficient.free_symbols) and loss.coefficient.free_symbols < gain.coefficient.free_symbols
    )


def _flow_rules(splitter: Splitter) -> Iterator[Rule]:
    left = [term for variable in splitter.variables for term in splitter.terms(variable)]
    paired = list[Rule]()
    for exactly in (True, False):
        for loss in [one for one in left if one.sign < 0]:
            alike = (
                [x for x in left if x.sign and x.core == loss.core and x.variable != loss.variable]
                if loss in left
                else []
            )
            same = {x.variable: x for x in alike if x.coefficient == loss.coefficient}
            gains = [x for x in alike if x.sign > 0 and _is_conversion(splitter, loss, x)]
            if exactly and any(x.sign > 0 for x in same.values()):
                shares = [(loss.coefficient, [loss, *same.values()])]
                taken = shares[0][1]
            elif exactly or not gains:
                continue
            elif (
                len({x.variable for x in gains}) > 1
                and sp.expand(sum(x.coefficient for x in gains) - loss.coefficient) == 0
            ):
                shares, taken = [(x.coefficient, [loss, x]) for x in gains], [loss, *gains]
            else:
                ratio, taken = sp.cancel(gains[0].coefficient / loss.coefficient), [loss, gains[0]]
                both = sp.Min(1, ratio) if ratio.is_number else sp.Min(1, ratio, evaluate=False)
                shares = [
                    (loss.coefficient * x, y) for x, y in ((both, taken), (1 - both, [loss]), (ratio - both, gains[:1]))
                ]
            for one in taken:
                left.remove(one)
            losers, gainers = (" and ".join(x.variable.name for x in taken if x.sign == sign) for sign in (-1, 1))
            splitter.notes.append(
                f"The loss {formula(loss.size)} of {losers} and the gain of {gainers} are one "
                f"event, as far as they match."
            )
            for share, terms in (pair for pair in shares if pair[0] != 0):
                about = (
                    f"From {losers} to {gainers}"
                    if len(terms) > 1
                    else f"The rest of that {'gain' if terms[0].sign > 0 else 'loss'}, if any"
                )
                paired.append(_event(splitter, share * loss.core, {x.variable: x.sign for x in terms}, about))
    yield from (rule for term in left for rule in _alone(splitter, term))
    yield from paired
    for name in (x.name for x in splitter.variables):
        yield {COMMENT: f"Turnover of {name}", "kind": "event", "rate": f"turnover*{name}", "change": {name: 1}}
        yield {"kind": "event", "name": "turnover", "rate": f"turnover*{name}", "change": {name: -1}}


def _map_rules(splitter: Splitter, model: Model) -> Iterator[Rule]:
    for variable in splitter.variables:
        name, side = variable.name, splitter.translate(model.sides[variable.name])
        notes = len(splitter.notes)
        terms = splitter.products(side, variable)
        del splitter.notes[notes:]
        stays = sum((one.sign * one.coefficient for one in terms if one.core == variable), sp.S.Zero)
        others = [one for one in terms if one.core != variable]
        if not (0 < splitter.number(stays, {}) <= 1):
            stays, others = sp.S.Zero, terms
        rest = side if stays == 0 else sum(((one.sign or 1) * one.size for one in others), sp.S.Zero)
        kept = stays * sp.exp(-TURNOVER)
        rest = rest if rest == 0 or all(one.sign > 0 for one in others) else splitter.clipped(rest, variable)
        lives = (
            f"A share {formula(stays)} of {name} lives through a year"
            if stays != 0
            else f"Each of {name} lives for one year"
        )
        splitter.notes.append(f"{lives}. The rest of next year's {name} is a Poisson number of young.")
        yield {COMMENT: lives, "kind": "death", "species": name, "clock": "yearly", "rate": formula(1 - kept)}
        rate = formula(_in_animals(splitter, rest + (stays - kept) * variable))
        yield {
            COMMENT: f"The young of {name}",
            "kind": "event",
            "clock": "yearly",
            "rate": rate,
            "poisson": True,
            "change": {name: 1},
        }


def draft_of_equations(text: str, title: str) -> Draft:
    model = read_model(text)
    splitter = Splitter(model)
    rules = list(_map_rules(splitter, model) if model.discrete else _flow_rules(splitter))
    parameters: dict[str, object] = {
        name: {"value": value, "about": model.about[name]} if model.about[name] else value
        for name, value in model.values.items()
    }
    parameters["size"] = {"value": 1, "about": "Animals for each unit of a variable"}
    parameters["turnover"] = {
        "value": 0,
        "about": "Further deaths and births a year for each animal, which the equations cannot see",
    }
    species = {}
    notes = ["Imported from equations, with time in years. Equations do not fix the noise, so these choices were made:"]
    for (name, start), number in zip(model.start.items(), splitter.start.values(), strict=True):
        initial = text_of(start * Input("size")) if start != Number(0.0) else 0
        species[name] = {"initial": f"max(1, {initial})" if 0 < number < 1 else initial}
        species[name] |= {COMMENT: model.about[name]} if model.about[name] else {}
    if not model.discrete:
        notes.append(
            "Each term is an event that adds or takes one animal. `turnover` adds births and deaths that cancel."
        )
    notes += [*dict.fromkeys(splitter.notes), *model.notes]
    if (least := min(filter(None, splitter.start.values()), default=_FEW)) < _FEW:
        notes.append(
            f"A variable starts at {least:g}, and at size 1 that is rounded to whole animals, at "
            f"least one. If the variables "
            "are densities or shares, say how many animals a unit is, as in --set size=1000."
        )
    equations = {"variables": {name: name for name in model.sides}}
    equations["next" if model.discrete else "rates"] = {name: text_of(side) for name, side in model.sides.items()}
    tables = {"format": 1, "name": title[:200], "years": _YEARS, "parameters": parameters, "equations": equations}
    return Draft(tables | {"species": species, "rules": rules}, notes)
