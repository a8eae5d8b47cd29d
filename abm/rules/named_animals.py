"""The animals of a studbook as they stand when the run starts, and the rules that name some of them."""

import math
from collections.abc import Iterator
from typing import Any

from abm.channels.plan import NamedAnimal
from abm.errors import suggest
from abm.formulas.expressions import Group, Named, call
from abm.inputs.tables import Studbook
from abm.inputs.tables.cells import words
from abm.inputs.tables.studbook import Entry, first_few
from abm.rules.context import Context


def add_studbook(context: Context, species: str, studbook: Studbook, start_year: int) -> None:
    """Add to the plan the animals that are alive at the start, and their ancestors."""
    born = [one for one in studbook.entries if one.born is None or one.born.earliest <= start_year]
    living = {one.id: one for one in born if one.died is None or one.died.middle > start_year}
    if not living:
        raise context.error(
            "studbook",
            f"no animal of {studbook.source} is alive at the opening of year {start_year}. Set start_year to the year "
            "in which the run begins.",
        )
    _warn_of_later_records(context, studbook, born, list(living.values()), start_year)
    needed = set(living)
    for one in reversed(studbook.entries):
        needed |= {one.dam, one.sire} if one.id in needed else set()
    litters = _last_litters(born, start_year)
    zones = dict(_zones(context, studbook, list(living.values())))
    places, named = {"": -1}, context.plan.named
    for one in (one for one in studbook.entries if one.id in needed):
        places[one.id] = len(named)
        animal = NamedAnimal(one.id, species, one.sex, places[one.dam], places[one.sire], one.id in living)
        if animal.alive:
            age = _age(context, species, studbook, one, start_year)
            animal = animal._replace(zone=zones[one.id], age=age, **litters.get(one.id, {}))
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


def _age(context: Context, species: str, studbook: Studbook, one: Entry, start_year: int) -> float:
    where = f"{studbook.source}, row {one.row}: '{one.id}'"
    if one.born is None:
        raise context.error("studbook", f"{where} is alive and has no date of birth. Give its year, if only a guess.")
    age = max(start_year - one.born.middle, 0.0)
    if (max_age := context.plan.lives[species].max_age) is not None:
        message = f"{where} is {age:.3g} years old, and past max_age. Raise that, or give the date of its death."
        context.refuse("studbook", message, call("at_most", max_age, age))
    return age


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
