"""Models shaped like the mean fields derived from scenarios: many variables, spaces in names, corners and ratios."""

import itertools

import sympy as sp

from deterministic import Flow, Map, System

birth, capacity, poaching, dispersal, attack, quota = sp.symbols("birth capacity poaching dispersal attack quota")
VALUES = {"birth": 0.4, "capacity": 500, "poaching": 0.01, "dispersal": 0.02, "attack": 0.002, "quota": 1}
STAGES, SEXES = ("calf", "subadult", "adult"), ("female", "male")


def park(zones: int) -> Flow:
    """Rhinos by stage and sex in a row of zones, with tigers: seven variables a zone."""
    keys = list(itertools.product(range(zones), STAGES, SEXES))
    n = {(zone, stage, sex): sp.Symbol(f"rhino {stage} {sex} zone-{zone}") for zone, stage, sex in keys}
    change = dict.fromkeys(n.values(), sp.S.Zero)
    for zone in range(zones):
        total = sum(n[zone, stage, sex] for stage in STAGES for sex in SEXES)
        cows, bulls, tigers = n[zone, "adult", "female"], n[zone, "adult", "male"], sp.Symbol(f"tiger zone-{zone}")
        births = birth * sp.Min(cows, 5 * bulls) * sp.Max(0, 1 - total / (capacity * (1 + zone)))
        calves = n[zone, "calf", "female"] + n[zone, "calf", "male"]
        risk = attack * tigers / (1 + 0.01 * calves)
        change[tigers] = 0.2 * tigers * (sp.exp(-tigers / 20) - 0.5) + 0.1 * risk * calves
        for sex in SEXES:
            calf, subadult, adult = (n[zone, stage, sex] for stage in STAGES)
            taken = sp.Piecewise((quota * adult / total, total > 50), (0, True))
            change[calf] += births / 2 - (0.25 + 0.03 + risk) * calf
            change[subadult] += 0.25 * calf - (1 / 3 + 0.02) * subadult
            change[adult] += subadult / 3 - (0.03 + poaching) * adult - taken
            for other in {zone - 1, zone + 1} & set(range(zones)):
                change[subadult] -= dispersal * subadult
                change[n[other, "subadult", sex]] += dispersal * subadult
    return Flow(change, VALUES, {symbol.name: 20 for symbol in change}, "park")


def life_table(ages: int) -> Map:
    """A Leslie map with Ricker crowding. Survival is 0.9 a year, and breeding starts at the third age."""
    n = [sp.Symbol(f"rhino age {age}") for age in range(ages)]
    equations = {n[0]: birth * sum(n[2:]) * sp.exp(-sum(n) / capacity)}
    equations |= {older: sp.Max(0, 0.9 - poaching) * age for age, older in itertools.pairwise(n)}
    return Map(equations, VALUES | {"birth": 0.5}, {symbol.name: 10 for symbol in n}, "life table")


def yearly(flow: Flow) -> System:
    """The map that adds a year's change at once. It has the flow's equilibria."""
    return Map({x: x + side for x, side in flow.equations.items()}, flow.defaults, flow.initial, "yearly park")
