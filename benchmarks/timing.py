"""What the benchmarks share: two sides are timed in turn, several times, and the best time of each is kept."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import abm
from abm.fast import FastEngine
from abm.replicate import BoundScenario

Row = tuple[str, str, str]
Trial = Callable[[], float]
ROUNDS = 5
RHINOSIM = str(Path(sys.executable).with_name("rhinosim"))


def compiling(specialised: bool) -> dict[str, str]:
    """The setting for specialised code from the start, or never. By default it would depend on the job's length."""
    return {"RHINOSIM_COMPILE_AFTER": "0" if specialised else "inf"}


def timed(job: Trial) -> Trial:
    """From a function that returns the work that it did, to one that returns work a second."""

    def trial() -> float:
        began = time.perf_counter()
        return job() / (time.perf_counter() - began)

    return trial


def command_seconds(*words: str, **environment: str) -> float:
    """How long a user waits for a command, start-up included."""
    began = time.perf_counter()
    subprocess.run([RHINOSIM, *words], check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def best_rates(*trials: Trial) -> list[float]:
    return [max(rates) for rates in zip(*([trial() for trial in trials] for _ in range(ROUNDS)), strict=True)]


def events(scenario: abm.Scenario, replicates: int, engine: type = FastEngine, specialised: bool = False) -> Trial:
    """Setting up each replicate is timed too. An event counts only if it changes something."""
    runner = engine(BoundScenario(scenario))
    with patch.dict(os.environ, compiling(specialised)):
        runner.prepare()
    return lambda: sum(runner.run_block(block).summed["events"] for block in runner.bound.blocks(1, range(replicates)))


def spatial_park(animals: int, years: float) -> abm.Scenario:
    """Ten animals to the km2, with crowding within 2 km and young that disperse."""
    rules = [
        {"kind": "birth", "rate": 0.3, "dispersal_km": 2},
        {"kind": "death", "rate": 0.1},
        {"kind": "crowding", "rate": 0.2, "capacity": animals, "radius_km": 2},
        {"kind": "dispersal", "rate": 0.2, "distance_km": 2},
    ]
    tables = {"format": 1, "name": "Park", "years": years, "species": {"deer": {"initial": animals}}}
    return abm.load(
        tables | {"landscape": {"area_km2": animals / 10}, "rules": [r | {"species": "deer"} for r in rules]}
    )
