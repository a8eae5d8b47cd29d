"""One look for every figure. Figures are plain objects: pyplot is never used, so nothing is shown or left open."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from PIL import Image

from experiments.output.fonts import draw

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A6A00", "#000000")
DASHES = ("-", "--", ":", "-.")
INK, GREY = "#222222", "#8A8A8A"
_SPECIES = {"rhino": PALETTE[0], "tiger": PALETTE[1], "deer": PALETTE[2], "bull": PALETTE[3]}


class NotebookFigure(Figure):
    """A Matplotlib figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 8.0, height: float = 4.2, **options: Any
) -> tuple[Figure, list[Any]]:
    """A figure of `width` by `height` inches, and its axes as a flat list. `options` go to `Figure.subplots`.
    The margins are fitted to the labels, unless `gridspec_kw` gives them."""
    layout: Any = "none" if "left" in options.get("gridspec_kw", ()) else "constrained"
    figure = NotebookFigure(figsize=(width, height), layout=layout)
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axis in axes:
        if axis.name != "3d":
            axis.spines[["top", "right"]].set_visible(False)
            axis.grid(color="#E6E6E6", linewidth=0.6)
            axis.set_axisbelow(True)
    return figure, axes


def grid(
    count: int, columns: int, *, width: float = 8.0, row: float, margin: float = 0.0, **options: Any
) -> tuple[Figure, list[Any]]:
    """`count` axes, in up to `columns` columns. The height is `row` inches for each row, and the `margin`."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure, axes = new_figure(rows, columns, width=width, height=row * rows + margin, **options)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def panels(count: int, columns: int = 3, height: float = 3.0, **options: Any) -> tuple[Figure, list[Any]]:
    """A grid whose width follows its columns, with room for a legend below."""
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    return grid(count, columns, width=max(7.0, 3.6 * columns), row=height, margin=0.7, **options)


def legend_rows(labels: Sequence[str], width: float) -> int:
    """The rows that a legend needs, to fit into `width` inches."""
    return math.ceil(len(labels) / max(1, width // (0.65 + 0.075 * max(map(len, labels)))))


def legend_below(figure: Figure, handles: Sequence[Artist | Container] | None = None) -> None:
    """One legend under all the panels, by default of the first panel's lines."""
    handles = handles or figure.axes[0].get_legend_handles_labels()[0]
    if not handles:
        return
    rows = legend_rows([str(handle.get_label()) for handle in handles], figure.get_figwidth())
    figure.legend(handles=handles, loc="outside lower center", ncols=math.ceil(len(handles) / rows), frameon=False)


def in_percent(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.6g}%"))


def species_colours(names: Iterable[str]) -> dict[str, str]:
    """Rhinos, tigers, deer and bulls have the same colours everywhere; other species take the rest in turn."""
    names = list(names)
    taken = {_SPECIES[name] for name in names if name in _SPECIES}
    spare = [colour for colour in PALETTE if colour not in taken]
    others = [name for name in names if name not in _SPECIES]
    return {name: _SPECIES.get(name) or spare[others.index(name) % len(spare)] for name in names}


def plain(text: str) -> str:
    """A user's text for a label: Matplotlib would read `$...$` as mathematics, and hide a leading underscore."""
    text = "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def png(figure: Figure, dpi: int = 130, undrawn: set[str] | None = None) -> bytes:
    """The figure as the bytes of a PNG file. `savefig` would draw it twice. `undrawn` gains any letters that no
    installed font has."""
    buffer, own_dpi, canvas = io.BytesIO(), figure.dpi, FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    try:
        (set() if undrawn is None else undrawn).update(draw(canvas))
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    finally:
        figure.set_dpi(own_dpi)
    image.save(buffer, "PNG", dpi=(dpi, dpi), compress_level=3)
    return buffer.getvalue()
