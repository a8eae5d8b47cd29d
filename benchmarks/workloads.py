"""Times one piece of work through the public functions, so that any release can run it. It prints the seconds."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import abm
import experiments

HERE = Path(__file__).parent
SMALL = str(HERE / "small.toml")
Work = Callable[[], object]


def small_replicates() -> Work:
    experiments.simulate(SMALL, replicates=10, workers=1).summary()
    return lambda: experiments.simulate(SMALL, replicates=200_000, workers=1).summary()


def park() -> Work:
    scenario = abm.load(sys.argv[2])
    experiments.simulate(scenario, replicates=2, workers=1)
    return lambda: experiments.simulate(scenario, replicates=int(sys.argv[3]), workers=1)


def sweep() -> Work:
    def over(points: int) -> object:
        births = [0.2 + 0.2 * point / points for point in range(points)]
        return experiments.sweep(
            SMALL, {"b": births}, replicates=int(sys.argv[2]), workers=1, bifurcations=False
        ).summary()

    over(2)
    return lambda: over(200)


def report() -> Work:
    """The first report of a process, which is what a user waits for."""
    runs = experiments.simulate(sys.argv[2], replicates=100, workers=1)

    def save() -> None:
        with tempfile.TemporaryDirectory() as folder:
            runs.save(f"{folder}/out")

    return save


if __name__ == "__main__":
    work = {one.__name__: one for one in (small_replicates, park, sweep, report)}[sys.argv[1]]()
    began = time.perf_counter()
    work()
    print(time.perf_counter() - began)
