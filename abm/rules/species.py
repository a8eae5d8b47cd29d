"""Translating a species' table into its stages, ages, starting animals and genetics."""

from collections.abc import Iterator
from dataclasses import replace

from abm.channels.channel import Become, Channel
from abm.channels.compartments import FEMALE, FLOATER, RESIDENT
from abm.channels.plan import Domain, LifeHistory, StageAges, StartingGroup, StateValue
from abm.errors import suggest
from abm.formulas.expressions import ONE, ZERO, Expr, Group, ZoneInput, call, reads, total
from abm.rules.context import Context, Scope
from abm.rules.species_keys import Genetics, Species, State


def translate_species(context: Context, name: str, spec: Species, needs_genes: bool) -> None:
    """Add a species' life, and the channels of any stages that are left at a rate, to the plan."""

    def fixed(key: str, value: float | str | None, domain: Domain = "non-negative") -> Expr | None:
        return None if value is None else context.formula(key, value, Scope.FIXED, domain)

    max_age = fixed("max_age", spec.max_age, "positive")
    female_share = context.formula("female_share", spec.female_share, Scope.FIXED, "chance")
    ages = None
    if spec.initial_ages:
        youngest, oldest = (context.formula("initial_ages", age, Scope.FIXED) for age in spec.initial_ages)
        context.require(f"{context.path}.initial_ages (oldest minus youngest)", oldest - youngest, "non-negative")
        ages = youngest, oldest
        if max_age is not None:
            context.warn("initial_ages", "goes past max_age, so starting ages end at max_age.", oldest - max_age)
    if not spec.sexes and "female_share" in spec.model_fields_set:
        context.warn("female_share", "has no effect, since the species has no sexes. Set sexes = true.")
    if spec.census_zone:
        context.choice("census_zone", spec.census_zone, "zone")
    if (spec.studbook is None) == ("initial" not in spec.model_fields_set):
        raise context.error("initial", "give either this, the starting number, or a `studbook`, and not both.")
    for key in ("initial_ages", "age_decline") if spec.studbook else ():
        if getattr(spec, key) is not None:
            context.warn(key, "has no effect, since the studbook gives the animals' ages.")
    genetics = spec.genetics or (Genetics() if needs_genes or spec.studbook else None)
    if genetics is None:
        lethals, lethal_share = None, total([])
    else:
        lethals = context.formula("genetics.lethal_equivalents", genetics.lethal_equivalents, Scope.FIXED)
        lethal_share = context.formula("genetics.lethal_share", genetics.lethal_share, Scope.FIXED, "chance")
        context.require(f"{context.path}.genetics.lethal_equivalents (in sixties)", lethals / 60, "chance")
    context.plan.lives[name] = LifeHistory(
        _stages(context, name, spec, max_age),
        female_share,
        max_age,
        _initial(context, name, spec, female_share),
        ages,
        fixed("age_decline", spec.age_decline, "finite"),
        fixed("quasi_extinction", spec.quasi_extinction),
        lethals,
        lethal_share,
        {
            axis: _states(replace(context, path=f"{context.path}.states.{axis}"), one)
            for axis, one in spec.states.items()
        },
        _founder_kinship(context, genetics.founder_kinship if genetics else 0.0),
        _not_in_total(context, spec),
    )


def _founder_kinship(context: Context, kinship: float | str) -> dict[str, Expr]:
    return {
        zone: replace(context, zone=zone).formula("genetics.founder_kinship", kinship, Scope.FIXED, "chance")
        for zone in (context.plan.zone_km2 if kinship else ())
    }


def _not_in_total(context: Context, spec: Species) -> tuple[str, ...]:
    zones = tuple(context.choice("not_in_total", zone, "zone") for zone in spec.not_in_total)
    if set(zones) == set(context.plan.zone_km2):
        raise context.error("not_in_total", "this names every zone, so nothing would be counted.")
    return zones


def _states(context: Context, values: list[State]) -> dict[str, StateValue]:
    names, found = [one.name for one in values], {}
    for number, one in enumerate(values, 1):
        own = replace(context, path=f"{context.path}[{number}]")
        then = one.then or names[0]
        if then not in names:
            raise own.error("then", f"there is no value '{then}' in this list. {suggest(then, names)}")
        if one.years is None and one.then is not None:
            raise own.error("then", f"say after how many `years` an animal stops being '{one.name}'.")
        if one.years is not None and then == one.name:
            raise own.error("then", f"say which other value follows '{one.name}'.")
        if number == 1 and "from_mother" in one.model_fields_set:
            own.warn("from_mother", "has no effect on the first value, which newborns take anyway.")
        years = None if one.years is None else own.formula("years", one.years, Scope.FIXED, "positive")
        found[one.name] = StateValue(years, then, own.formula("from_mother", one.from_mother, Scope.TIME, "chance"))
    return found


def _stages(context: Context, name: str, spec: Species, max_age: Expr | None) -> dict[str, StageAges]:
    spans, youngest = {}, total([])
    for number, stage in enumerate(spec.stages, 1):
        own = replace(context, path=f"{context.path}.stages[{number}]")
        timed = [key for key in ("years", "rate") if getattr(stage, key) is not None]
        if len(timed) > 1:
            raise own.error("rate", "a stage ends either after `years` or at a `rate`, not both.")
        if timed and number == len(spec.stages):
            raise own.error(timed[0], "the last stage has no next. To end life at an age, give the species a max_age.")
        duration, oldest = None, youngest
        if stage.years is not None:
            duration = own.formula("years", stage.years, Scope.FIXED, "positive")
            oldest = youngest + duration
        elif stage.rate is not None:
            rate, who = own.formula("rate", stage.rate, Scope.FIXED), own.group("name", f"{name}.{stage.name}")
            context.plan.channels.append(
                Channel(own.path, "maturation", who, rate, (Become(spec.stages[number].name),))
            )
            oldest = youngest + call("gate", rate, 1 / call("max", rate, 1e-9))
        spans[stage.name], youngest = StageAges(youngest, oldest, duration), oldest
    last = next(reversed(spans), "")
    spans[last] = StageAges(youngest, youngest if max_age is None else max_age, None)
    if max_age is not None:
        key = f"{context.path}.max_age (less the years before the last stage)"
        context.require(key, max_age - youngest, "positive")
    return spans


def _starting_groups(context: Context, name: str, spec: Species) -> Iterator[tuple[str, Group, Expr]]:
    """Each with its key and its number. A formula that reads a column of the sites gives one for each zone."""
    compartments = context.plan.compartments
    for words, number in spec.initial.items():
        key = f"initial.{words}" if words else "initial"
        if isinstance(number, float) and not number.is_integer():
            raise context.error(key, f"{number:g} is not a whole number of animals.")
        group = compartments.where(context.group(key, f"{name}.{words}".rstrip(".")), status=(RESIDENT, FLOATER))
        if not group:
            raise context.error(key, "animals cannot start as holders or newcomers.")
        group = context.starting_in(key, group)
        for zone in context.zones_of(group) if reads(context.parsed(key, number), ZoneInput) else [None]:
            own = replace(context, zone=zone).formula(key, number, Scope.FIXED, "number")
            yield key, compartments.where(group, zone=zone), own


def _initial(context: Context, name: str, spec: Species, female_share: Expr) -> tuple[StartingGroup, ...]:
    compartments = context.plan.compartments
    stage_shares = {
        stage.name: context.formula(f"stages[{number}].share", stage.share, Scope.FIXED)
        for number, stage in enumerate(spec.stages, 1)
        if stage.share is not None
    }
    entries = []
    for key, group, number in _starting_groups(context, name, spec):
        members = [compartments[index] for index in group]
        stages, sexes = {one.stage for one in members}, {one.sex for one in members}
        shared = len(stages) > 1 and bool(stages & stage_shares.keys())
        by_age = len(stages) > 1 and not shared and (spec.age_decline is None or spec.initial_ages is not None)
        by_stage = stage_shares if shared else dict.fromkeys(stages if by_age else [members[-1].stage], ONE)
        weights = {
            index: by_stage.get(one.stage, ZERO)
            * (ONE if len(sexes) == 1 else female_share if one.sex == FEMALE else 1 - female_share)
            * context.plan.zone_km2[one.zone]
            for index, one in zip(group, members, strict=True)
        }
        context.require(f"{context.path}.stages (the sum of the shares)", total(list(weights.values())), "positive")
        entries.append(StartingGroup(number, weights, by_age, f"{context.path}.{key}"))
    return tuple(entries)
