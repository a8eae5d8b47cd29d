"""Two small parks that between them use all of the engines."""

from abm.scenario.reading import RULES
from support import rule, scenario, write_grid

QUALITY = [[0, 1, 1, 2, 2, 1, 1, 0], [1, 1, 2, 3, 2, 1, 1, 1], [1, 0, 0, 2, 2, 1, 2, 1], [1, 1, 1, 1, 0, 1, 1, 1]] * 2
ILL = {"name": "ill", "years": 0.8, "from_mother": 0.5}


def every_rule(folder):
    (moves := folder / "moves.csv").write_text("from,to,rate\nwest,east,0.2\neast,west,0.1\n")
    land = {
        "habitat": write_grid(folder / "map.asc", QUALITY),
        "zones": {"west": {"box_km": [0, 0, 5, 8]}, "east": {}},
        "layers": {"post": {"points_km": [[2, 2]]}},
    }
    stages = [{"name": "calf", "years": 1.5, "share": 0.3}, {"name": "adult", "share": 0.7}]
    species = {
        "rhino": {"initial": 50, "sexes": True, "stages": stages, "max_age": 12},
        "tiger": {"initial": 5, "stages": [{"name": "cub", "rate": 1}, "adult"]},
        "bull": {"initial": {"well": 22, "ill": 3}, "states": {"health": ["well", ILL]}},
    }
    species["rhino"]["genetics"] = {"lethal_equivalents": 12, "lethal_share": 0.5}
    near = {"radius_km": "radius"}
    prey = [
        {"who": "rhino.calf", "attack_km2": 3, "handling_years": 0.2, "cover": "quality / 4", "conversion": 0.3},
        {"who": "bull", "attack_km2": 4, "handling_years": 0.1, "conversion": 0.2},
    ]
    ranges = {"home_range_km2": "range", "search_rate": 2, "search_km": 2, "displaced_by": {"bull": 0.5}}
    rules = [
        rule("birth", "rhino", rate="1.5 * good", litter=[0.6, 0.4], survival=0.9, dispersal_km="step", **near),
        rule("birth", "bull", rate=0.7, clock="yearly", dispersal_km="step"),
        rule("death", "rhino", rate="0.02 * age * (1 + inbreeding) / good"),
        rule("death", "tiger", rate="0.4 * frailty", set={"scent": "scent + 1"}),
        rule("transition", "bull", state="well", to="ill", rate="0.2 * near(bull.ill) * (1 + sin(2 * pi * t))", **near),
        rule("death", "bull", state="ill", rate="0.3 / (1 + scent)"),
        rule("maturation", "rhino", stage="calf", rate=0.2),
        rule("crowding", "bull", capacity="0.8 * habitat_km2", rate=0.5, **near),
        rule("crowding", "rhino", capacity=40, acts_on="ceiling"),
        rule("territory", "rhino", capacity="3 * habitat_km2", rivals={"bull": 0.02}, **near),
        rule("habitat", "bull", factor="1 - 0.1 * elapsed * (x_km < 3)"),
        rule("dispersal", "bull", rate=1, distance_km="step", cross_zones=True),
        rule("dispersal", "rhino", rate=0.3, distance_km="step", clock="yearly", cross_zones=True),
        rule("home_range", "rhino", stage="adult", sex="female", **ranges, **near),
        rule("predation", "tiger", stage="adult", prey=prey, other_food=0.5, other_food_litters=0.3, **near),
        rule(
            "poaching",
            "rhino",
            number=3,
            risk="exp(-boundary_km)",
            patrols="post",
            patrol_effect=0.7,
            patrol_range_km=3,
        ),
        rule("translocation", "rhino", zone="west", to="east", number=4.5, at=[0.5, 2], transport_mortality=0.2),
        rule("translocation", "bull", name="removal", rate="0.1 * counted / (1 + counted)"),
        rule("migration", "tiger", rates=str(moves), mortality=0.1),
        rule("survey", "bull", name="counted", cv=0.2, clock="yearly"),
        rule("settling", "rhino", zone="east", rate=1, stress=0.3, fights=0.03, **near),
        rule("supplementation", None, who="rhino.east", number=1.5),
        rule(
            "catastrophe",
            None,
            frequency=0.4,
            radius_km=3,
            victims=[{"who": "rhino", "mortality": 0.4, "breeding": 0.5}],
        ),
        rule("event", "tiger", name="goring", rate="0.02 * near(bull)", change={"tiger": -1, "bull": -1}, **near),
        rule("event", None, name="plague", rate="0.01 * bull", change={"bull": -3, "tiger": 1}),
    ]
    assert {one["kind"] for one in rules} == set(RULES)
    parameters = {"radius": 2, "step": 1.5, "range": 2}
    variables = {
        "scent": {"of": "zone", "rate": "0.2 * here(tiger) - scent"},
        "frailty": {"of": "tiger", "initial": "uniform(0.5, 1.5)", "at_birth": "(dam.frailty + sire.frailty) / 2"},
    }
    tables = {"parameters": parameters, "environment": {"good": {"sd": 0.3}}, "variables": variables}
    return scenario(species, *rules, years=4, landscape=land, **tables)


def families(folder, radius_km):
    rows = ["id,sex,born,dam,sire,died,zone", "Eve,F,1980,,,2010,", "Adam,M,1980,,,2012,"]
    rows += [f"A{n},{'FM'[n % 2]},{2000 + n},{'Eve,Adam' if n < 8 else ','},,west" for n in range(16)]
    rows += [f"C{n},,{2022 + n / 4},A{n},A1,,west" for n in range(0, 12, 2)]
    (folder / "animals.csv").write_text("\n".join(rows))
    species = {"studbook": str(folder / "animals.csv"), "sexes": True, "max_age": 35}
    species |= {
        "stages": [{"name": "young", "years": 4}, "adult"],
        "genetics": {"lethal_equivalents": 4, "lethal_share": 0.5},
    }
    land = {"rows": 6, "columns": 12, "zones": {"west": {"box_km": [0, 0, 8, 6]}, "east": {}}}
    land["barriers"] = {
        "fence": {"line_km": [[8, 0], [8, 6]], "crossing": 0.05},
        "river": {"line_km": [[0, 2], [4, 4], [12, 2]], "crossing": 0.3},
    }
    care = {"interval_years": 2.5, "min_interval_years": 1.8, "dependent_years": 2, "rest_after_loss_years": 1}
    care |= {"orphan_mortality": "1 - age / 3", "dispersal_km": 2}
    mating = {"breeding_males": 0.6, "breeding_males_years": 5, "pairs": True, "max_mates": 2, "radius_km": radius_km}
    move = {"number": 3, "choose": "lowest_mean_kinship", "transport_mortality": 0.1, "at": 2026, "every_years": 4}
    return scenario(
        {"a": species},
        rule("birth", **care, **mating),
        rule("death", rate=0.03),
        rule("death", rate=0.05, clock="yearly", stage="young", name="drought"),
        rule("crowding", capacity="habitat_km2", rate=0.05, radius_km=radius_km),
        rule("poaching", number=0.5, stage="adult"),
        rule("dispersal", rate=0.5, distance_km=2, cross_zones=True),
        rule("home_range", stage="adult", sex="male", home_range_km2=5, search_rate=2, search_km=2),
        rule("translocation", zone="west", to="east", **move),
        landscape=land,
        start_year=2025,
        years=20,
    )
