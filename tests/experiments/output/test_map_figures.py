"""Maps whose margins are set beforehand, and the animation."""

import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageSequence
from support import rule, scenario

from experiments.output.figure_style import png
from experiments.viability.animation import _gif
from experiments.viability.map_figures import _panels


def landscape(rows, columns, cell_km):
    land = {"rows": rows, "columns": columns, "cell_km": cell_km}
    return scenario({"a": {"initial": 5}}, rule("death", rate=0.1), landscape=land).landscape


@pytest.mark.parametrize("shape", [(30, 30, 1), (40, 9, 0.01), (20, 50, 100)])
@pytest.mark.parametrize(("count", "most"), [(1, 900_000), (4, 0.0007), (5, 3e-5)])
def test_panels_and_their_labels_stay_apart_and_on_the_figure(shape, count, most):
    values = np.linspace(0, most, shape[0] * shape[1]).reshape(shape[:2])
    titles = [f"greater_one_horned_rhinoceros: drowning in the floods of range {place}" for place in range(count)]
    figure = _panels(landscape(*shape), dict.fromkeys(titles, values), "Yearly, per 100 km²", "magma")
    FigureCanvasAgg(figure).draw()
    boxes = [axis.get_tightbbox() for axis in figure.axes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    titles = [axis.title.get_window_extent() for axis in figure.axes]
    maps = [axis.get_tightbbox(for_layout_only=True) for axis in figure.axes]
    assert not any(first.overlaps(second) for own in (titles, maps) for first, second in combinations(own, 2))


def test_a_png_has_the_pixels_that_matplotlib_saves():
    figure, saved = _panels(landscape(3, 4, 1), {"a": np.eye(3, 4)}, "", "magma"), io.BytesIO()
    ours = Image.open(io.BytesIO(png(figure, dpi=70)))
    figure.savefig(saved, dpi=70)
    np.testing.assert_array_equal(ours, Image.open(saved).convert("RGB"))


def test_each_frame_of_a_gif_shows_its_own_dots_and_no_others():
    background = np.full((6, 8, 4), 255, np.uint8)
    background[:2, :, :3] = 128
    frames = np.repeat(background[None], 3, axis=0)
    frames[0, 1, 1, :3] = frames[1, 4, 5, :3] = 0, 114, 178
    shown = ImageSequence.all_frames(Image.open(io.BytesIO(_gif(background, frames))), lambda one: one.convert("RGBA"))
    np.testing.assert_array_equal(shown, frames)
