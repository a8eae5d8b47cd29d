"""Both engines on a park with a studbook, rests, dependent young, a mating system, barriers and a translocation."""

import numpy as np
import pytest
from support import Runs, assert_alike, rule, scenario

from abm.channels.plan import entries


def park(folder, radius_km):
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


@pytest.mark.parametrize("radius_km", [0, 3])
@pytest.mark.parametrize("replicates", [60, pytest.param(1200, marks=pytest.mark.slow)])
def test_the_engines_agree(tmp_path, radius_km, replicates):
    both = park(tmp_path, radius_km)
    fast, mesa = Runs(both, "fast", 10 * replicates), Runs(both, "mesa", replicates, seed=2)
    for group in ("a", "a.young", "a.east", "a.holder", "a.west.female"):
        assert_alike(fast.count(group), mesa.count(group), group)
    for entry in entries(both.plan):
        assert_alike(fast.line(entry.label), mesa.line(entry.label), entry.label)
    for cause in ("inbreeding", "transport", "orphaned by poaching", "orphaned by old age", "drought"):
        assert fast.line(cause).any()
    for place, one in enumerate(both.plan.named):
        assert_alike(fast.moved[:, place], mesa.moved[:, place], one.id)
    assert_alike(*(np.nan_to_num(runs.diversity[:, -1, 0]) for runs in (fast, mesa)), "gene diversity")
    assert_alike(fast.parents[:, 0, 0], mesa.parents[:, 0, 0], "the parents' ages")
