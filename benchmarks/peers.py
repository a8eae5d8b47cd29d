"""Against other programs: rebop, Mesa's wolf-sheep example, and SLiM."""

import json
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rebop
from mesa.examples.advanced.wolf_sheep.agents import Sheep, Wolf
from mesa.examples.advanced.wolf_sheep.model import WolfSheep
from mesa.experimental.devs import ABMSimulator
from timing import Row, best_rates, events, spatial_park, timed

import abm
import experiments
from abm.park import MesaEngine

LOGISTIC = {"X": 1000}, [(2.0, "X", "XX"), (1.0, "X", ""), (0.001, "XX", "X")]
FOOD_CHAIN = (
    {"X": 1000, "Y": 1000, "Z": 1000},
    [(2.0, "X", "XX"), (0.001, "XX", "X"), (0.001, "XY", "YY"), (0.5, "Y", ""), (0.0005, "YZ", "ZZ"), (0.5, "Z", "")],
)
_RUNS, _YEARS = 1000, 20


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


def well_mixed() -> Iterator[Row]:
    for title, (start, reactions) in {"Well-mixed logistic": LOGISTIC, "Three-species food chain": FOOD_CHAIN}.items():
        theirs, rules = rebop.Gillespie(), []
        for rate, taken, given in reactions:
            theirs.add_reaction(rate, list(taken), list(given))
            factors = (f"({name} - {taken[:place].count(name)})" for place, name in enumerate(taken))
            change = {name: given.count(name) - taken.count(name) for name in start}
            rules.append({"kind": "event", "rate": f"{rate} * {' * '.join(factors)}", "change": change})
        species = {name: {"initial": number} for name, number in start.items()}
        ours = events(
            abm.load({"format": 1, "name": title, "years": _YEARS, "species": species, "rules": rules}), _RUNS
        )
        count = ours()  # rebop does not count its events. The process is the same, so their mean is too.

        def rival(theirs: rebop.Gillespie = theirs, start: dict[str, int] = start, count: float = count) -> float:
            for seed in range(_RUNS):
                theirs.run(start, tmax=_YEARS, nb_steps=1, rng=seed)
            return count

        fast, slow = best_rates(timed(ours), timed(rival))
        yield (
            f"{title}, against rebop",
            f"{fast / 1e6:.1f} and {slow / 1e6:.1f} million events/s",
            f"{fast / slow:.1f}x",
        )


def against_mesa() -> Iterator[Row]:
    trials = {
        "`kaziranga`": events(abm.load("kaziranga"), 20),
        "`kaziranga` in specialised code": events(abm.load("kaziranga"), 20, specialised=True),
        "A spatial park of 10,000": events(spatial_park(10_000, 100), 3),
        "That park in specialised code": events(spatial_park(10_000, 100), 3, specialised=True),
        "The `mesa` engine on a park of 1,000": events(spatial_park(1000, 40), 1, MesaEngine),
    }
    theirs, *rates = best_rates(wolf_sheep, *(timed(trial) for trial in trials.values()))
    for title, rate in zip(trials, rates, strict=True):
        yield (
            f"{title}, against wolf-sheep",
            f"{rate:,.0f} events/s and {theirs:,.0f} animal-steps/s",
            f"{rate / theirs:.3g}x",
        )


def slim() -> Iterator[Row]:
    """The same park in both, though SLiM's time goes in whole years. Neither side's start-up is timed."""
    title, park = "A spatial logistic of 10,000, against SLiM", spatial_park(10_000, 100)
    if not (program := shutil.which("slim")):
        yield title, "Put `slim` on the PATH: conda-forge has it", ""
        return
    sizes = experiments.simulate(park, replicates=3, workers=1).summary()["species"]["deer"]["mean"]
    run = events(park, 3)

    def ours() -> float:
        run()
        return 3 * float(np.trapezoid(sizes))

    def theirs() -> float:
        command = [program, "-l", "0", "-s", "1", str(Path(__file__).with_name("logistic.slim"))]
        animal_years, seconds = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        return animal_years / seconds

    fast, slow = best_rates(timed(ours), theirs)
    yield title, f"{fast / 1e6:.1f} and {slow / 1e6:.2f} million animal-years/s", f"{fast / slow:.0f}x"
