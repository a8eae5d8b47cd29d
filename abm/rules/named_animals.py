"""The animals of a studbook as they stand when the run starts, and the rules that name some of them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from abm.channels.plan import NamedAnimal
from abm.errors import suggest
from abm.formulas.expressions import Group, Named, Number, call
from abm.inputs.studbooks import Entry, Studbook
from abm.inputs.tables.cells import first_few, quoted, words
from abm.rules.context import Context

_VERY_OLD, _MANY, _ENOUGH_LIVES = 30, 100, 10


def add_studbook(context: Context, species: str, studbook: Studbook, start_year: int) -> None:
    """Add to the plan the animals that are alive at the start, and their ancestors."""
    born = [one for one in studbook.entries if one.born is None or one.born.earliest <= start_year]
    ages = _possible_ages(born, start_year)
    living = _living(studbook, born, ages, start_year)
    if not living:
        raise context.error(
            "studbook",
            f"no animal of {studbook.source} is alive at the opening of year {start_year}. Set start_year to the year "
            "in which the run begins.",
        )
    _judge_ages(context, species, studbook, {name: ages[name][0] for name in living}, living)
    _warn_of_later_records(context, studbook, born, list(living.values()), start_year)
    _warn_of_young_dams(context, species, born)
    needed = set(living)
    for one in reversed(studbook.entries):
        needed |= {one.dam, one.sire} if one.id in needed else set()
    litters = _last_litters(born, start_year)
    zones = dict(_zones(context, studbook, list(living.values())))
    parents = {name for one in born for name in (one.dam, one.sire)}
    places, named = {"": -1}, context.plan.named
    for one in (one for one in studbook.entries if one.id in needed):
        places[one.id] = len(named)
        animal = NamedAnimal(one.id, species, one.sex, places[one.dam], places[one.sire], one.id in living)
        if animal.alive:
            animal = animal._replace(zone=zones[one.id], age=ages[one.id][0], **litters.get(one.id, {}))
            animal = animal if one.born else animal._replace(oldest=ages[one.id][1], has_bred=one.id in parents)
        named.append(animal)


def _warn_of_later_records(
    context: Context, studbook: Studbook, born: list[Entry], living: list[Entry], start_year: int
) -> None:
    for warning in studbook.warnings:
        context.warn("studbook", warning)
    begun = {one.id for one in born}
    later = [one.id for one in studbook.entries if one.id not in begun]
    cure = "To start from the studbook as it stands, set a later start_year."
    if later:
        context.warn("studbook", f"has {first_few(later)} born after {start_year} opens, and so left out. {cure}")
    if dying := [one.id for one in living if one.died]:
        context.warn(
            "studbook", f"has {first_few(dying)} dying after {start_year} opens, and so alive at the start. {cure}"
        )


def _possible_ages(born: list[Entry], start_year: int) -> dict[str, tuple[float, float]]:
    """The least and the greatest that each could be at the start. One with no date is older than its descendants, and
    younger than its ancestors."""
    known = {one.id: max(start_year - one.born.middle, 0.0) for one in born if one.born}
    least, most = defaultdict(float, known), defaultdict(lambda: math.inf, known)
    for one in reversed(born):
        for parent in {one.dam, one.sire} - known.keys():
            least[parent] = max(least[parent], least[one.id])
    for one in (one for one in born if not one.born):
        most[one.id] = max(min(most[one.dam], most[one.sire]), least[one.id])
    return {one.id: (least[one.id], most[one.id]) for one in born}


def _living(
    studbook: Studbook, born: list[Entry], ages: dict[str, tuple[float, float]], start_year: int
) -> dict[str, Entry]:
    def is_presumed_gone(one: Entry) -> bool:
        too_old = ages[one.id][0] >= (studbook.spec.presumed_dead_at or math.inf)
        return too_old or (one.born is None and studbook.spec.undated == "gone")

    return {one.id: one for one in born if (one.died.middle > start_year if one.died else not is_presumed_gone(one))}


def _judge_ages(
    context: Context, species: str, studbook: Studbook, ages: dict[str, float], living: dict[str, Entry]
) -> None:
    """Refuse or warn of a herd that cannot be believed."""
    spec, max_age = studbook.spec, context.plan.lives[species].max_age
    oldest = living[max(ages, key=ages.__getitem__)]
    age, presuming = ages[oldest.id], "To take the oldest as dead, give the studbook an age, as in presumed_dead_at = "
    if max_age is not None:
        message = (
            f"{studbook.source}, row {oldest.row}: '{oldest.id}' is {'at least ' * (not oldest.born)}{age:.3g} years "
            f"old, and past max_age. Raise that, or give the date of its death. {presuming}"
            f"{max_age.value if isinstance(max_age, Number) else _VERY_OLD:g}."
        )
        context.refuse("studbook", message, call("at_most", max_age, age))
    lives = [
        x.died.latest - x.born.earliest for x in studbook.entries if x.born and x.died and x.died.latest < math.inf
    ]
    is_settled = spec.presumed_dead_at is not None or bool(spec.alive or spec.gone) or "status" in spec.columns
    if not is_settled and not studbook.records_ends and (len(ages) >= _MANY or (age >= _VERY_OLD and max_age is None)):
        example = quoted(studbook.unused[0]) if len(studbook.unused) == 1 else '"..."'
        context.warn(
            "studbook",
            f"records no deaths, so all its {len(ages):,} animals are alive, and the oldest, '{oldest.id}', is "
            f"{age:.0f}. If a column says who is alive, name it and its entries for the living, as in columns = "
            f'{{ status = {example} }} and alive = ["1"]. {presuming}20.',
        )
    elif not is_settled and len(lives) >= _ENOUGH_LIVES and age > max(1.25 * max(lives), _VERY_OLD) and max_age is None:
        context.warn(
            "studbook",
            f"has '{oldest.id}' alive at {age:.0f}, though none of its dead lived past {max(lives):.0f}. Check "
            f"start_year. {presuming}{math.ceil(max(lives))}.",
        )
    if spec.undated is None and (undated := [name for name, one in living.items() if not one.born]):
        dated = any(one.born for one in studbook.entries)
        context.warn(
            "studbook",
            f"has no date of birth for {first_few(undated)}, so their ages are drawn in each run. "
            + (
                "If a column has the dates or the ages, name it as `born` or `age` in `columns`. "
                * bool(studbook.unused and not dated)
            )
            + 'If they are only ancestors, set undated = "gone"; if they are in the herd, undated = "alive".',
        )


def _warn_of_young_dams(context: Context, species: str, born: list[Entry]) -> None:
    """One that was under half the age of the last stage is most likely the wrong dam."""
    dates = {one.id: one.born for one in born if one.born}
    ages = {one.id: dates[one.id].latest - dates[one.dam].earliest for one in born if {one.id, one.dam} <= dates.keys()}
    if ages:
        name, (*_, grown) = min(ages, key=ages.__getitem__), context.plan.lives[species].stages.values()
        message = f"has '{name}' born when its dam was at most {ages[name]:.2g} years old. Check the dam and the dates."
        context.warn("studbook", message, call("at_most", 2 * ages[name], grown.youngest))


def _last_litters(born: list[Entry], start_year: int) -> dict[str, dict[str, Any]]:
    """For each dam, the years since her last litter and, if it has all died, since it was lost."""
    litters: dict[str, dict[str, float]] = {}
    for one in born:
        if one.dam and one.born:
            since = max(start_year - one.born.middle, 0.0)
            lost = -math.inf if one.died is None or one.died.middle > start_year else start_year - one.died.middle
            last = litters.setdefault(one.dam, {"since_litter": math.inf})
            if since < last["since_litter"]:
                last |= {"since_litter": since, "since_loss": math.inf}
            if since == last["since_litter"]:
                # A death with no date is not known to have come while the young was dependent.
                last["since_loss"] = min(last["since_loss"], min(lost, since) if lost < math.inf else -math.inf)
    return litters


def _zones(context: Context, studbook: Studbook, living: list[Entry]) -> Iterator[tuple[str, str]]:
    zones = list(context.plan.zone_km2)
    by_words = {words(zone): zone for zone in zones}
    if len(zones) == 1 and len(stated := list(dict.fromkeys(one.zone for one in living if one.zone))) > 1:
        context.warn(
            "studbook",
            f"puts its animals in {first_few(stated)}, but the scenario has one zone, so they all live together. To "
            "keep them apart, add [landscape.zones].",
        )
    for one in living:
        zone = zones[0] if len(zones) == 1 else one.zone if one.zone in zones else by_words.get(words(one.zone))
        if zone is None or not (one.zone or len(zones) == 1):
            fault = f"is in the zone '{one.zone}', and there is none of that name" if one.zone else "has no zone"
            raise context.error(
                "studbook", f"{studbook.source}, row {one.row}: '{one.id}' {fault}. {suggest(one.zone, zones)}"
            )
        yield one.id, zone


def named_animals(context: Context, species: str, ids: list[str], who: Group) -> Named:
    """A formula that is 1 for these animals. `who` is the group that their rule takes animals from."""
    plan = context.plan
    known = {one.id: place for place, one in enumerate(plan.named) if one.species == species and one.alive}
    if not known:
        raise context.error("animals", f"'{species}' has no studbook, so its animals have no names.")
    for name in ids:
        if name not in known:
            raise context.error("animals", f"the studbook has no living animal '{name}'. {suggest(name, known)}")
        one = plan.named[known[name]]
        if not plan.compartments.where(who, zone=one.zone, sex=(one.sex, "") if one.sex else None):
            context.warn(
                "animals",
                f"names '{name}', which starts in '{one.zone}' and is not of the sex or zone that the rule takes "
                "animals from.",
            )
    return Named(tuple(sorted({known[name] for name in ids})))
