"""The maps of a report: habitat, where animals live and die, and one run in motion."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from abm.channels import entries
from abm.landscape import BUILT_IN_LAYERS, Landscape
from abm.replicate import BoundScenario
from experiments.ensembles import PooledRuns
from experiments.output.figure_style import plain
from experiments.output.maps import draw_map, has_features, map_grid, park_map
from experiments.output.names import animals_of
from experiments.output.page import Page
from experiments.viability.animation import DOTS, animation

_MOST_CELLS = 50_000_000
_PANELS, _BLOCKS = 6, 80
_LETTERS_AN_INCH = 12
_MINOR = 0.02  # A cause of fewer deaths than this share gets no map.


def add_maps(page: Page, runs: PooledRuns) -> None:
    scenario, landscape = runs.scenario, runs.scenario.landscape
    if not landscape.gridded:
        return
    page.heading("Maps")
    if has_features(landscape):
        notes = " ".join(f"{note.rstrip('.')}." for note in landscape.notes * (not landscape.schematic))
        page.figure(park_map(landscape), notes or f"The habitat{', as a sketch' * landscape.schematic}.", "park")
    sketch = " The map is schematic." * landscape.schematic
    if layers := {name: layer for name, layer in landscape.layers.items() if name not in BUILT_IN_LAYERS}:
        _add_panels(page, landscape, layers, "", "cividis", f"The layers that rules can use.{sketch}", "layers")
    if runs.jobs[0].agents:
        return
    bound, lines = BoundScenario(scenario), entries(scenario.plan)
    if not bound.central().geometry.process.is_spatial:
        return
    if landscape.quality.size * len(lines) * len(scenario.species) > _MOST_CELLS:
        page.text("The grid has too many cells for maps of animals and deaths. Give the landscape a larger cell_km.")
        return
    from experiments.viability.occupancy import measure_occupancy

    found = measure_occupancy(bound, runs)
    basis = f"from {found.runs} further run{'s' * (found.runs > 1)} with every animal's place recorded"
    present = {
        animals_of(scenario, name): _per_km2(landscape, cells)
        for name, cells in zip(scenario.species, found.present, strict=True)
    }
    caption = f"Occupancy: mean density over all years, {basis}.{sketch}"
    page.figure(_panels(landscape, present, "Animals per km²", "viridis"), caption, "occupancy")
    deadly = [entry.kind == "death" for entry in lines]
    causes = {
        f"{animals_of(scenario, species)}: {entry.label}": 100 * _per_km2(landscape, found.deaths[index, line])
        for index, species in enumerate(scenario.species)
        for line, entry in enumerate(lines)
        if entry.kind == "death" and found.deaths[index, line].sum() > _MINOR * found.deaths[index, deadly].sum()
    }
    caption = f"Deaths a year per 100 km² from each main cause, each on its own scale, {basis}.{sketch}"
    _add_panels(page, landscape, causes, "Yearly, per 100 km²", "magma", caption, "deaths")
    caption = (
        f"One run, with better habitat in a darker grey. A dot is an animal; at most "
        f"{DOTS:,} of a species are drawn.{sketch}"
    )
    page.image(animation(scenario, found.frames), "gif", caption, "one-run")


def _add_panels(
    page: Page, landscape: Landscape, panels: dict[str, Any], label: str, colours: str, caption: str, name: str
) -> None:
    """Up to three figures of several maps each."""
    pairs = list(panels.items())[: 3 * _PANELS]
    for number, start in enumerate(range(0, len(pairs), _PANELS), 1):
        figure = _panels(landscape, dict(pairs[start : start + _PANELS]), label, colours)
        page.figure(figure, caption, f"{name}-{number}")


def _per_km2(landscape: Landscape, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """On a fine grid most cells hold nothing, so values are averaged over the habitat of square blocks."""
    side, habitat = -(-max(landscape.quality.shape) // _BLOCKS), landscape.quality > 0
    rows, columns = np.indices(habitat.shape) // side
    block = (rows * (columns.max() + 1) + columns).ravel()
    means = np.bincount(block, values) / np.maximum(np.bincount(block, habitat.ravel()), 1)
    return means[block].reshape(habitat.shape) / landscape.cell_km**2


def _panels(landscape: Landscape, panels: dict[str, Any], label: str, colours: str) -> Figure:
    aspect = float(np.clip(landscape.rows / landscape.columns, 0.25, 1.6))
    columns = min(len(panels), 2 if aspect < 0.8 or len(panels) == 4 else 3)
    width = (min(4.6, 4.2 / aspect), 3.2, 2.2)[columns - 1]
    titles = [textwrap.wrap(title, int(_LETTERS_AN_INCH * (width + 1))) for title in panels]
    size, above = (width, max(width * aspect, 1.1)), 0.3 + 0.17 * max(map(len, titles))
    right = 0.06 * max(size) + 0.8 + 0.2 * bool(label)
    figure, axes = map_grid(len(panels), columns, size, right=right, above=above)
    for axis, title, values in zip(axes, titles, panels.values(), strict=True):
        draw_map(axis, landscape, values, label=label, colours=colours, names=False)
        axis.set_title("\n".join(map(plain, title)), fontsize="medium", y=1)
    return figure
