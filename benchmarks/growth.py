"""How the cost grows with zones, stages, animals and the points of a sweep."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from timing import Row, best_rates, command_seconds, events, timed

import abm
import experiments
from abm.fast import FastEngine
from abm.replicate import BoundScenario

Tables = dict[str, Any]
_ROUNDS = 3
_AS_A_USER_HAS_IT = {"RHINOSIM_COMPILE_AFTER": ""}


def _park(species: Tables, rules: list[Tables], years: int = 20, **tables: Any) -> Tables:
    rules = [rule | {"species": "a"} for rule in rules]
    return {"format": 1, "name": "Park", "years": years, "species": {"a": species}, "rules": rules, **tables}


def _life(capacity: float, **crowding: float) -> list[Tables]:
    return [{"kind": "birth", "rate": 0.3}, {"kind": "death", "rate": f"0.05 + 0.1 * near(a) / {capacity}", **crowding}]


def zoned_park(zones: int, animals: int, side_km: int, years: int = 20, radius_km: float = 0) -> Tables:
    """Square zones, as nearly in a square as they fit, between which animals of two sexes and two stages walk."""
    across = max(n for n in range(1, math.isqrt(zones) + 1) if zones % n == 0)
    corners = [(side_km * east, side_km * north) for east, north in np.ndindex(zones // across, across)]
    boxes = {f"z{i}": {"box_km": [x, y, x + side_km, y + side_km]} for i, (x, y) in enumerate(corners)}
    land = {"rows": side_km * across, "columns": side_km * zones // across, "zones": boxes}
    species = {"initial": animals, "sexes": True, "max_age": 40, "stages": [{"name": "young", "years": 5}, "adult"]}
    walk = {"kind": "dispersal", "rate": 0.2, "distance_km": 3, "cross_zones": True}
    return _park(species, [*_life(2 * animals / zones, radius_km=radius_km), walk], years, landscape=land)


def staged_park(stages: int) -> Tables:
    young = [{"name": f"s{i}", "rate": stages / 5} for i in range(stages - 1)]
    return _park({"initial": 200, "sexes": True, "stages": [*young, {"name": "adult"}]}, _life(50))


def _state_bytes(park: abm.Scenario) -> int:
    engine = FastEngine(BoundScenario(park))
    engine.run(engine.bound.central())
    return engine.state.rows.nbytes - engine.state["census"].nbytes


def zones() -> Iterator[Row]:
    """The same map, with the same 4,000 animals. A run's memory leaves out its counts, which are its result."""
    plain = {"species": {"a": {"initial": 4000, "max_age": 40}}}
    kinds = (
        ("", 0, plain),
        (", with two sexes and two stages", 0, {}),
        (", with those and crowding within 2 km", 2, {}),
    )
    for words, radius_km, changes in kinds:
        parks = [abm.load(zoned_park(n, 4000, side, 100, radius_km) | changes) for n, side in ((400, 4), (1, 80))]
        many, one = best_rates(*(timed(events(park, 5)) for park in parks))
        title = f"An event among 400 zones, against one{words}"
        yield title, f"{1e9 / many:.0f} and {1e9 / one:.0f} ns", f"{one / many:.2f}x"
        many, one = map(_state_bytes, parks)
        yield "A run's memory, the same", f"{many / 1e6:.2f} and {one / 1e6:.2f} MB", f"{many / one:.2f}x"


def _best(*commands: list[str]) -> list[float]:
    rounds = [[command_seconds(*words, **_AS_A_USER_HAS_IT) for words in commands] for _ in range(_ROUNDS)]
    return np.min(rounds, axis=0).tolist()


def _written(folder: str, name: str, tables: Tables) -> str:
    (path := Path(folder, f"{name}.toml")).write_text(tomlkit.dumps(tables))
    return str(path)


def commands() -> Iterator[Row]:
    """Each zone has 30 animals, so ten times the zones is ten times the animals too."""
    with tempfile.TemporaryDirectory() as folder:
        for kind, count in (("zones", 100), ("zones", 400), ("stages", 100)):
            parks = (zoned_park(n, 30 * n, 4) if kind == "zones" else staged_park(n) for n in (count, count // 10))
            paths = [_written(folder, str(place), park) for place, park in enumerate(parks)]
            for title, words in (("`check`", ["check"]), ("100 runs", ["run", "--replicates", "100"])):
                many, few = _best(*([*words, path] for path in paths))
                title = f"{title} with {count} {kind}, against {count // 10}, start-up included"
                yield title, f"{many:.1f} and {few:.1f} s", f"{many / few:.2f}x"


def first_run() -> Iterator[Row]:
    """Each round starts from a cache that holds the general loops and nothing of this scenario."""
    with tempfile.TemporaryDirectory() as folder:
        settings = _AS_A_USER_HAS_IT | {"RHINOSIM_CACHE": f"{folder}/cache"}
        for name in ("chitwan", "lotka-volterra"):
            command_seconds("run", name, "--replicates", "1", **settings)
        shutil.copytree(f"{folder}/cache", f"{folder}/general")
        for title, park in (("well-mixed scenario", staged_park(10)), ("park", zoned_park(4, 120, 4))):
            path, rounds = _written(folder, "park", park), []
            for _ in range(_ROUNDS):
                shutil.rmtree(f"{folder}/cache")
                shutil.copytree(f"{folder}/general", f"{folder}/cache")
                rounds.append([command_seconds("run", path, "--replicates", "100", **settings) for _ in range(2)])
            first, second = np.min(rounds, axis=0)
            title = f"A new {title}'s first 100 runs, against its second"
            yield title, f"{first:.1f} and {second:.1f} s", f"{first / second:.2f}x"


def sweep() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command_seconds("new", path := f"{folder}/t.toml")
        points = ["sweep", path, "--vary", "poaching=0:3:100", "--replicates", "10", "--no-bifurcations"]
        swept, plain = _best(points, ["run", path, "--replicates", "1000", "--no-assumptions"])
    title = "A sweep of the template, with 100 points of 10 runs, against 1,000 plain runs"
    yield title, f"{swept:.1f} and {plain:.1f} s", f"{swept / plain:.2f}x"


def counted() -> Iterator[Row]:
    def runs(animals: int) -> float:
        rules = [rule | {"clock": "yearly"} for rule in _life(animals / 2.5)]
        park = abm.load(_park({"initial": animals}, rules, years=100, max_animals=10 * animals))
        experiments.simulate(park, replicates=1000, workers=1).summary()
        return 1

    many, few = best_rates(timed(lambda: runs(10**6)), timed(lambda: runs(100)))
    title = "1,000 runs of a million counted animals on the yearly clock, against a hundred"
    yield title, f"{1 / many:.3f} and {1 / few:.3f} s", f"{few / many:.2f}x"
