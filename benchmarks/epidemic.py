"""An epidemic in space, against Mesa's own virus model."""

import time
from collections.abc import Iterator

from mesa.examples.basic.virus_on_network.model import VirusOnNetwork
from timing import Row, best_rates, events, timed

import abm
from abm.park import MesaEngine

_STEPS = 20
_SPREAD, _RECOVERY, _NEIGHBOURS = 0.4, 0.12, 12
"""The virus model's default chances in a step, of passing it on and of recovering; and the cells within 2 km."""


def _park(animals: int) -> abm.Scenario:
    """One animal to the km2. A year stands for a step, and half of those that recover become immune."""
    infection = f"{_SPREAD * _NEIGHBOURS} * density(host.ill)"
    rules = [
        {"state": "well", "to": "ill", "rate": infection, "radius_km": 2},
        {"state": "ill", "to": "well", "rate": _RECOVERY / 2},
        {"state": "ill", "to": "immune", "rate": _RECOVERY / 2},
    ]
    ill = animals // 100
    species = {"initial": {"well": animals - ill, "ill": ill}, "states": {"health": ["well", "ill", "immune"]}}
    return abm.load(
        {
            "format": 1,
            "name": "Epidemic",
            "years": _STEPS,
            "species": {"host": species},
            "landscape": {"area_km2": animals},
            "rules": [rule | {"kind": "transition", "species": "host"} for rule in rules],
        }
    )


def _virus_on_network(nodes: int) -> float:
    """Agents' steps a second. Making the model is not timed."""
    model = VirusOnNetwork(num_nodes=nodes, avg_node_degree=_NEIGHBOURS, initial_outbreak_size=nodes // 100, seed=1)
    began = time.perf_counter()
    for _ in range(_STEPS):
        model.step()
    return nodes * _STEPS / (time.perf_counter() - began)


def epidemic() -> Iterator[Row]:
    size = 2500
    fast, agents = events(_park(size), 50), events(_park(size), 1, MesaEngine)
    theirs, *ours = best_rates(
        lambda: _virus_on_network(size),
        timed(lambda: fast() and 50 * size * _STEPS),
        timed(lambda: agents() and size * _STEPS),
    )
    for title, rate in zip(("An epidemic in space", "The same in the `mesa` engine"), ours, strict=True):
        yield (
            f"{title}, against Mesa's virus on a network",
            f"{rate / 1e6:.3g} and {theirs / 1e6:.3g} million animal-steps/s",
            f"{rate / theirs:.3g}x",
        )
