"""An animation of one run."""

import io
import math
from collections.abc import Iterable

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.font_manager import FontProperties, findfont
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from abm import Scenario
from abm.replicate import Snapshot
from experiments.output.figure_style import legend_rows, plain, species_colours
from experiments.output.fonts import draw
from experiments.output.maps import draw_map, map_grid
from experiments.output.names import animals_of

DOTS = 4000
"""The most animals of a species that are drawn."""
_WIDTH, _HEADING = 3.8, 0.35  # Inches. The text is then legible on a phone.
_DPI = 140
_GROUND = LinearSegmentedColormap.from_list("ground", ["#EAEAEA", "#B8B8B8"])


def animation(scenario: Scenario, frames: list[tuple[float, Snapshot]]) -> bytes:
    """A GIF. The map is drawn once, and only the dots and the title for each frame."""
    landscape, rng = scenario.landscape, np.random.default_rng(0)
    size = _WIDTH, float(np.clip(_WIDTH * landscape.rows / landscape.columns, 1.2, _WIDTH))
    rows = legend_rows([animals_of(scenario, name) for name in scenario.species], size[0] + 1)
    figure, (axis,) = map_grid(1, 1, size, right=0.25, above=_HEADING + 0.1, below=0.15 + 0.22 * rows)
    figure.set_dpi(_DPI)
    draw_map(axis, landscape, landscape.quality, colours=_GROUND, bar=False, names=False)
    groups = {name: scenario.plan.compartments.named(name) for name in scenario.species}
    most = {
        name: max(int(np.isin(one.compartments, group).sum()) for _, one in frames) for name, group in groups.items()
    }
    dots = {
        name: axis.plot(
            [],
            [],
            "o",
            color=colour,
            markeredgewidth=0,
            markersize=np.clip(50 / (most[name] + 1) ** 0.5, 1.5, 4),
            label=plain(animals_of(scenario, name)),
        )[0]
        for name, colour in species_colours(scenario.species).items()
    }
    figure.legend(loc="lower center", ncols=math.ceil(len(dots) / rows), frameon=False, markerscale=2)
    canvas = FigureCanvasAgg(figure)
    draw(canvas)
    pixels, font = np.asarray(canvas.buffer_rgba()), ImageFont.truetype(findfont(FontProperties()), 22)
    background = pixels.copy()

    def drawn(year: float, snapshot: Snapshot) -> NDArray[np.uint8]:
        pixels[:] = background
        for name in sorted(dots, key=lambda name: -most[name]):
            points = snapshot.points[np.isin(snapshot.compartments, groups[name])]
            dots[name].set_data(*points[rng.permutation(len(points))[:DOTS]].T)
            axis.draw_artist(dots[name])
        # Pillow writes a line of text twenty times as fast as Matplotlib.
        heading = Image.new("RGBA", (pixels.shape[1], round(_HEADING * figure.dpi)), "white")
        place, title = (axis.bbox.intervalx.mean(), heading.height), f"Year {year:g}: {len(snapshot.cells):,} animals"
        ImageDraw.Draw(heading).text(place, title, "black", font, anchor="md")
        pixels[: heading.height] = np.asarray(heading)
        return pixels

    return _gif(background, (drawn(*frame) for frame in frames))


def _gif(background: NDArray[np.uint8], frames: Iterable[NDArray[np.uint8]]) -> bytes:
    """From RGBA pixels. Colours are chosen once, for the background and the pixels where a frame differs from it."""
    ground = background.view(np.uint32).ravel()
    places, colours = [], [ground]
    for frame in frames:
        pixels = frame.view(np.uint32).ravel()
        places.append(np.flatnonzero(pixels != ground))
        colours.append(pixels[places[-1]])
    strip = Image.fromarray(np.concatenate(colours).view(np.uint8).reshape(1, -1, 4))
    strip = strip.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    behind, *changes = np.split(np.asarray(strip)[0], np.cumsum(list(map(len, colours[:-1]))))
    images, buffer = [], io.BytesIO()
    for changed, entries in zip(places, changes, strict=True):
        picture = behind.copy()
        picture[changed] = entries
        images.append(Image.fromarray(picture.reshape(background.shape[:2])))
        images[-1].putpalette(strip.getpalette() or ())
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=400, loop=0, optimize=False)
    return buffer.getvalue()
