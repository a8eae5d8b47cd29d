"""Measures speed and memory as ratios within one run, and prints the table in docs/explanation/performance.md.

Each pair is timed in turn, several times, and the best time of each side is kept. Run it on an idle machine.
Name some of the functions in `ROWS` as arguments to run only those.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import rebop
from mesa.examples.advanced.wolf_sheep.agents import Sheep, Wolf
from mesa.examples.advanced.wolf_sheep.model import WolfSheep
from mesa.experimental.devs import ABMSimulator

import abm
from abm.fast import FastEngine
from abm.park import MesaEngine
from abm.replicate import BoundScenario

Row = tuple[str, str, str]
Trial = Callable[[], float]
RHINOSIM = str(Path(sys.executable).with_name("rhinosim"))
ROUNDS = 5

LOGISTIC = {"X": 1000}, [(2.0, "X", "XX"), (1.0, "X", ""), (0.001, "XX", "X")]
FOOD_CHAIN = (
    {"X": 1000, "Y": 1000, "Z": 1000},
    [(2.0, "X", "XX"), (0.001, "XX", "X"), (0.001, "XY", "YY"), (0.5, "Y", ""), (0.0005, "YZ", "ZZ"), (0.5, "Z", "")],
)


def timed(job: Trial) -> Trial:
    """From a function that returns the work that it did, to one that returns work a second."""

    def trial() -> float:
        began = time.perf_counter()
        return job() / (time.perf_counter() - began)

    return trial


def best_rates(*trials: Trial) -> list[float]:
    return [max(rates) for rates in zip(*([trial() for trial in trials] for _ in range(ROUNDS)), strict=True)]


def events(scenario: abm.Scenario, replicates: int, engine: type = FastEngine) -> Trial:
    """Setting up each replicate is timed too. An event counts only if it changes something."""
    runner = engine(BoundScenario(scenario))
    runner.prepare()
    return lambda: sum(runner.run(one).events for one in runner.bound.replicates(1, range(replicates)))


def wolf_sheep() -> float:
    """Wolves' and sheep's steps a second in Mesa's own example, with its defaults. Making the model is not timed."""
    steps, spent = 0, 0.0
    for seed in range(5):
        simulator = ABMSimulator()
        model = WolfSheep(simulator=simulator, seed=seed)
        for _ in range(30):
            steps += len(model.agents_by_type[Wolf]) + len(model.agents_by_type[Sheep])
            began = time.perf_counter()
            simulator.run_for(1)
            spent += time.perf_counter() - began
    return steps / spent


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


def well_mixed() -> Iterator[Row]:
    for title, (start, reactions) in {"Well-mixed logistic": LOGISTIC, "Three-species food chain": FOOD_CHAIN}.items():
        theirs, rules = rebop.Gillespie(), []
        for rate, taken, given in reactions:
            theirs.add_reaction(rate, list(taken), list(given))
            factors = (f"({name} - {taken[:place].count(name)})" for place, name in enumerate(taken))
            change = {name: given.count(name) - taken.count(name) for name in start}
            rules.append({"kind": "event", "rate": f"{rate} * {' * '.join(factors)}", "change": change})
        species = {name: {"initial": number} for name, number in start.items()}
        ours = events(abm.load({"format": 1, "name": title, "years": 1000, "species": species, "rules": rules}), 3)
        count = ours()  # rebop does not count its events. The process is the same, so their mean is too.

        def rival(theirs: rebop.Gillespie = theirs, start: dict[str, int] = start, count: float = count) -> float:
            for seed in range(3):
                theirs.run(start, tmax=1000, nb_steps=1000, rng=seed)
            return count

        fast, slow = best_rates(timed(ours), timed(rival))
        yield (
            f"{title}, against rebop",
            f"{fast / 1e6:.1f} and {slow / 1e6:.1f} million events/s",
            f"{fast / slow:.1f}x",
        )


def against_mesa() -> Iterator[Row]:
    trials = {
        "`kaziranga`": events(abm.load("kaziranga"), 5),
        "A spatial park of 10,000": events(spatial_park(10_000, 100), 3),
        "The `mesa` engine on a park of 1,000": events(spatial_park(1000, 40), 1, MesaEngine),
    }
    theirs, *rates = best_rates(wolf_sheep, *(timed(trial) for trial in trials.values()))
    for title, rate in zip(trials, rates, strict=True):
        yield (
            f"{title}, against wolf-sheep",
            f"{rate:,.0f} events/s and {theirs:,.0f} animal-steps/s",
            f"{rate / theirs:.3g}x",
        )


def peak_bytes(*command: str) -> int:
    """The most memory that a new process holds. Linux gives it in kilobytes, and macOS in bytes."""
    # A process inherits its parent's peak, so a small one starts it.
    code = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, capture_output=True)"
    code += "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    peak = subprocess.run([sys.executable, "-c", code, *command], check=True, capture_output=True).stdout
    return int(peak) * (1 if sys.platform == "darwin" else 1024)


def scale() -> Iterator[Row]:
    small, large = best_rates(
        *(timed(events(spatial_park(size, 20), runs)) for size, runs in ((10_000, 40), (10**6, 1)))
    )
    yield (
        "An event among 1,000,000 animals, against 10,000",
        f"{1e9 / large:.0f} and {1e9 / small:.0f} ns",
        f"{small / large:.2f}x",
    )
    few, many = (peak_bytes(sys.executable, __file__, "--hold", str(animals)) for animals in (10_000, 1_000_000))
    yield (
        "Memory for each further animal, map included",
        f"{many / 1e6:.0f} and {few / 1e6:.0f} MB at the peak",
        f"{(many - few) / 990_000:.0f} bytes",
    )


def workers() -> Iterator[Row]:
    seconds = {1: float("inf"), 2: float("inf")}
    for size in (1, 2) * 2:
        command = [RHINOSIM, "run", "chitwan", "--replicates", "4000", "--workers", str(size), "--json"]
        seconds[size] = min(
            seconds[size], json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["seconds"]
        )
    yield (
        "2 workers against 1, on 4,000 runs of `chitwan`",
        f"{seconds[2]:.1f} and {seconds[1]:.1f} s",
        f"{seconds[1] / seconds[2]:.2f}x",
    )


def replicates() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            RHINOSIM,
            "run",
            "stage-class",
            "--years",
            "30",
            "--workers",
            "1",
            "--out",
            f"{folder}/out",
            "--overwrite",
        ]
        few, many = (peak_bytes(*command, "--replicates", str(number)) for number in (10_000, 100_000))
    yield (
        "Peak memory of 100,000 replicates, against 10,000",
        f"{many / 1e6:.0f} and {few / 1e6:.0f} MB",
        f"{many / few:.2f}x",
    )


def starting() -> Iterator[Row]:
    def seconds(*command: str, **environment: str) -> float:
        began = time.perf_counter()
        subprocess.run([RHINOSIM, *command], check=True, capture_output=True, env=os.environ | environment)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (seconds("run", "chitwan", "--replicates", "1", RHINOSIM_CACHE=folder) for _ in range(2))
        demo = min(seconds("run", "chitwan", "--out", f"{folder}/out", "--overwrite") for _ in range(2))
    yield "The first compile", "", f"{cold - warm:.0f} s"
    yield "1,000 runs of `chitwan`, with the report", "", f"{demo:.1f} s"
    yield "`rhinosim --help`", "", f"{min(seconds('--help') for _ in range(ROUNDS)):.2f} s"


ROWS = {function.__name__: function for function in (well_mixed, against_mesa, scale, workers, replicates, starting)}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--hold"]:
        events(spatial_park(int(sys.argv[2]), 2), 1)()
    else:
        print("| Work | Measured | Result |\n|---|---|---|")
        for name in sys.argv[1:] or ROWS:
            for row in ROWS[name]():
                print(f"| {' | '.join(row)} |", flush=True)
