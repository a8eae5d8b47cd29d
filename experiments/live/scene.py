"""What the page needs to know of a scenario, and that no run changes: its map, and its kinds of animal."""

import base64
import io
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from abm import Scenario
from abm.landscape import Landscape
from abm.scenario import census_times
from experiments.measures import charted, counted_zone
from experiments.output.figure_style import species_colours
from experiments.output.maps import barrier_lines, zone_labels
from experiments.output.names import animals_of

_STATE_COLOURS = ("#E0002B", "#B38F00", "#7B2FBE", "#222222", "#00939C")
_POOREST, _BEST = np.array([246, 243, 232]), np.array([222, 231, 208])


def borders(landscape: Landscape, owners: NDArray[np.int32]) -> NDArray[np.float64]:
    """[sides, 2 ends, 2]: in km, each side of a plot that has different holders on its two hands."""
    held = np.pad(owners[::-1].T, 1, constant_values=-1)
    upright, level = np.argwhere(np.diff(held[:, 1:-1], axis=0)), np.argwhere(np.diff(held[1:-1], axis=1))
    sides = [np.stack([starts, starts + step], axis=1) for starts, step in ((upright, (0, 1)), (level, (1, 0)))]
    return np.concatenate(sides) * (landscape.cell_km * landscape.rows / len(owners))


def _habitat(landscape: Landscape) -> str:
    """A picture with a pixel for each cell. It is pale, so that no animal is lost against it."""
    shade = (landscape.quality / landscape.quality.max())[..., None]
    pixels = np.dstack([_POOREST + shade * (_BEST - _POOREST), 255 * (landscape.zone >= 0)])
    Image.fromarray(pixels.astype(np.uint8)).save(content := io.BytesIO(), "PNG")
    return f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"


def _names(landscape: Landscape) -> list[tuple[str, float, float, bool]]:
    """Each stands above its zone if that ground is free, where it hides no animal; and otherwise within it."""
    names = []
    for zone, (name, x, y) in enumerate(zone_labels(landscape) if len(landscape.zones) > 1 else ()):
        top = int(np.equal(landscape.zone, zone).any(axis=1).argmax())
        is_free = top == 0 or bool(landscape.zone[top - 1, int(x / landscape.cell_km)] < 0)
        names.append((name, x, (landscape.rows - top) * landscape.cell_km if is_free else y, is_free))
    return names


def _map(landscape: Landscape) -> dict[str, Any]:
    return {
        "size": [landscape.columns * landscape.cell_km, landscape.rows * landscape.cell_km],
        "habitat": _habitat(landscape),
        "edges": borders(landscape, landscape.zone).round(3).ravel().tolist(),
        "barriers": [np.round(lines, 3).ravel().tolist() for lines in barrier_lines(landscape).values()],
        "zones": _names(landscape),
        "landmarks": [{"name": name, "kind": x.kind, "points": x.points_km} for name, x in landscape.landmarks.items()],
        "gridded": landscape.gridded,
    }


def _species(scenario: Scenario) -> list[dict[str, Any]]:
    found = []
    for name, colour in species_colours(scenario.species).items():
        census = scenario.censuses.get(name) if counted_zone(scenario, name) is None else None
        counts = np.transpose([census.years, census.counts]).tolist() if census else []
        found.append({"name": name, "plural": animals_of(scenario, name), "colour": colour, "census": counts})
    return found


def census_years(scenario: Scenario) -> list[float]:
    return (scenario.spec.start_year + census_times(scenario.years, scenario.spec.census_every_years)).round(6).tolist()


def scene(scenario: Scenario, ground: Landscape) -> dict[str, Any]:
    """A kind is [its species, its zone, whether it is young, the states that it is in]. Each axis's first state is the
    usual one, and has no mark."""
    plan = scenario.plan
    marked = {name: one for name, one in charted(scenario).items() if one.state}
    states = {(one.species, one.state): place for place, one in enumerate(marked.values())}
    kinds = [
        [
            scenario.species.index(one.species),
            scenario.landscape.zones.index(one.zone),
            len(stages := plan.compartments.values("stage", one.species)) > 1 and one.stage == stages[0],
            [states[one.species, value] for _, value in one.states if (one.species, value) in states],
        ]
        for one in plan.compartments
    ]
    holders = [[plan.compartments[index] for index in ranges.group] for ranges in plan.ranges]
    sexes = [own[0].sex * (len({one.sex for one in own}) == 1) for own in holders]
    return {
        "name": scenario.name,
        "description": scenario.spec.description,
        "years": census_years(scenario),
        "map": _map(ground),
        "species": _species(scenario),
        "kinds": kinds,
        "states": [
            {
                "name": name,
                "plural": f"{animals_of(scenario, one.species)} ({one.axis}: {one.state})",
                "colour": colour,
                "census": [],
            }
            for (name, one), colour in zip(marked.items(), cycle(_STATE_COLOURS))
        ],
        "ranges": [
            {
                "name": f"ranges of {animals_of(scenario, f'{own[0].species}.{sex}')}",
                "species": scenario.species.index(own[0].species),
            }
            for own, sex in zip(holders, sexes, strict=True)
        ],
    }
