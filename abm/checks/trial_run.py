"""A few runs in which every animal is followed, and what the animals lived through in them."""

import math
from typing import NamedTuple

import numpy as np

from abm.channels.plan import channel_keys, entries, variable_columns
from abm.checks import idle
from abm.checks.central import CentralValues
from abm.demography.vital_rates import Array
from abm.fast.engine import FastEngine
from abm.replicate.binding import BoundScenario
from abm.replicate.environment import draw_environment
from abm.replicate.records import Recording, Records
from abm.scenario.scenario import Scenario

_MOST_RUNS, _MOST_EVENTS, _MOST_COUNTS = 20, 1_500_000, 500
_SEED = 1


class Trial(NamedTuple):
    """`summary` is plain data, and `warnings` name the rules that never fired."""

    summary: dict[str, object]
    warnings: list[str]


def trial(scenario: Scenario) -> Trial:
    """Runs at the central parameters, until a budget of events is spent. A first run that spends it is cut short."""
    central = CentralValues(scenario)
    bound = BoundScenario(scenario.with_census_every(max(min(1.0, scenario.years / 20), scenario.years / _MOST_COUNTS)))
    engine = FastEngine(
        bound, Recording(by_run=("counts", "ledger", "fired", "events", "variables"), summed=()), mapping=True
    )
    histories, lived, last = list[Records](), [], len(bound.times) - 1
    fixed = {name: [scenario.parameters[name]] * _MOST_RUNS for name in scenario.uncertain}
    for replicate in bound.replicates(_SEED, range(_MOST_RUNS), fixed):
        engine.start(replicate)
        for census in range(1, last + 1):
            engine.advance(census)
            if not histories and engine.events > _MOST_EVENTS:
                last = census
                break
        histories.append(engine.records())
        lived.append(engine.lived())
        if sum(history["events"] for history in histories) + histories[-1]["events"] > _MOST_EVENTS:
            break
    runs, years = len(histories), float(bound.times[last])
    firings = np.sum([history["fired"] for history in histories], axis=0).tolist()
    fired = idle.fired_by_rule(central, dict(zip(channel_keys(scenario.plan), firings, strict=True)))
    catastrophes = draw_environment(scenario, central.inputs, _SEED, range(runs))
    for key, rule in central.rules.items():
        if rule.kind == "catastrophe":
            strikes = [rule.label, *(f"{rule.label}.{zone}" for zone in scenario.plan.zone_km2)]
            fired[key] = sum(int(catastrophes[x][:, : math.ceil(years)].sum()) for x in strikes if x in catastrophes)
    late = np.mean([history["counts"][last - last // 4 : last + 1] for history in histories], axis=(0, 1))
    ledger = np.mean([history["ledger"] for history in histories], axis=0)
    species = {
        name: _life(np.array(lived)[:, place]) | _numbers(central, name, late, ledger, math.ceil(years) - 1)
        for place, name in enumerate(scenario.species)
    }
    rules = [{"key": key, "name": rule.label, "fired": fired[key]} for key, rule in central.rules.items()]
    warnings = list(idle.never_fired(central, fired, f"{runs} trial run{'s' * (runs > 1)} of {years:g} years"))
    if off := [key for key in fired if not fired[key] and idle.is_always_off(central, key)]:
        warnings.append(
            f"{central.titles(off)} never fired, and cannot with these parameters, dates and starting animals."
        )
    seen = np.array([history["counts"][: last + 1] for history in histories])
    for name, own in species.items():
        own["states"] = _states(scenario, name, seen, late)
    readings = np.array([history["variables"][: last + 1] for history in histories])
    names = variable_columns(scenario.plan).values()
    variables = {name: _spread(readings[..., column]) for column, name in enumerate(names)}
    found = {"replicates": runs, "years": years, "species": species, "variables": variables, "rules": rules}
    return Trial(found, warnings)


def _states(scenario: Scenario, species: str, counts: Array, late: Array) -> dict[str, dict[str, float]]:
    """`counts` is [runs, censuses, compartments]."""
    values = (value for own in scenario.plan.lives[species].states.values() for value in own)
    groups = {value: list(scenario.plan.compartments.named(f"{species}.{value}")) for value in values}
    return {x: {"settles_at": late[own].sum(), "most": counts[..., own].sum(axis=2).max()} for x, own in groups.items()}


def _spread(values: Array) -> dict[str, float]:
    """Of a variable [runs, censuses]. An animal's has no value once its species is gone."""
    last, known = values[:, -1][~np.isnan(values[:, -1])], values[~np.isnan(values)]
    least, most = (known.min(), known.max()) if len(known) else (math.nan, math.nan)
    return {"least": least, "most": most, "at_end": last.mean() if len(last) else math.nan}


def _life(lived: np.ndarray) -> dict[str, float]:
    """Not a number where no animal showed it."""
    mothers, gaps = lived["mothers"].sum(), lived["gaps"].sum()
    return {
        "first_birth_age": lived["first_ages"].sum() / mothers if mothers else math.nan,
        "birth_interval_years": lived["intervals"].sum() / gaps if gaps else math.nan,
        "shortest_interval_years": lived["shortest"][lived["gaps"] > 0].min() if gaps else math.nan,
        "oldest_years": lived["oldest"].max() or math.nan,
    }


def _numbers(central: CentralValues, species: str, late: Array, ledger: Array, year: int) -> dict[str, object]:
    """`late` is each compartment's mean count over the last quarter of the runs."""
    compartments = central.plan.compartments
    group = list(compartments.where(species=species))
    lines = zip(entries(central.plan), (-ledger[:, group].sum(axis=1)).tolist(), strict=True)
    capacities = {
        (capacity.key, zone): {
            "rule": central.title(capacity.key),
            "zone": zone,
            "capacity": central.capacity(capacity, zone, year, late),
            "settles_at": late[list(compartments.where(capacity.counted, zone=zone))].sum(),
        }
        for capacity in central.plan.capacities
        if capacity.who[0] in group
        for zone in central.zones(capacity.who)
    }
    return {
        "deaths": {entry.label: mean for entry, mean in lines if entry.kind == "death" and mean},
        "settles_at": late[group].sum(),
        "capacities": list(capacities.values()),
    }
