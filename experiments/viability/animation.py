"""An animation of one run."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from PIL import Image

from abm import Scenario
from abm.replicate import Snapshot
from experiments.output.figure_style import new_figure, plain, species_colours
from experiments.output.maps import draw_map

DOTS = 4000
"""The most animals of a species that are drawn."""
_GROUND = LinearSegmentedColormap.from_list("ground", ["#EAEAEA", "#B8B8B8"])


def animation(scenario: Scenario, frames: list[tuple[float, Snapshot]]) -> bytes:
    """A GIF. The map is drawn once, and only the dots and the title for each frame."""
    landscape, rng = scenario.landscape, np.random.default_rng(0)
    figure, (axis,) = new_figure(
        width=7, height=float(np.clip(6.4 * landscape.rows / landscape.columns, 1.6, 5.6)) + 1.5
    )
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
            markersize=np.clip(70 / (most[name] + 1) ** 0.5, 2, 5),
            label=plain(name),
        )[0]
        for name, colour in species_colours(scenario.species).items()
    }
    figure.legend(loc="outside lower center", ncols=5, frameon=False, markerscale=2)
    title, canvas = axis.set_title(" "), FigureCanvasAgg(figure)
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []
    for year, snapshot in frames:
        canvas.restore_region(background)
        for name in sorted(dots, key=lambda name: -most[name]):
            dots[name].set_data(
                *rng.permutation(snapshot.points[np.isin(snapshot.compartments, groups[name])])[:DOTS].T
            )
            axis.draw_artist(dots[name])
        title.set_text(f"Year {year:g}: {len(snapshot.cells):,} animals")
        axis.draw_artist(title)
        images.append(
            Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).quantize(64, Image.Quantize.FASTOCTREE)
        )
    buffer = io.BytesIO()
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=400, loop=0)
    return buffer.getvalue()
