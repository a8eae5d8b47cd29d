"""Laying a figure out afresh for a phone, so that its text keeps its size where the page would shrink it."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from experiments.output.figure_style import legend_rows

WIDTH = 4.2
"""In inches. On a screen 390 px wide, text of 10 points is then 12 px high."""
_LETTERS, _LETTERS_IN_TICK = 40, 16
_LEAST_POINTS = 9
_PANEL, _FOR_LABELS = 2.7, 0.95  # Inches.


def _wrap(text: Text, letters: int) -> None:
    if "$" not in text.get_text().replace(r"\$", ""):  # A line may not end inside a formula.
        text.set_text("\n".join(textwrap.wrap(text.get_text(), letters)))


def _height(axis: Axes, figure: Figure) -> float:
    """A map keeps its shape, and a list of names its length."""
    (west, east), (south, north) = axis.get_xlim(), axis.get_ylim()
    if axis.name != "3d" and axis.get_aspect() != "auto":
        return min(max(2.9 * abs((north - south) / (east - west)), 0.9), 4.5) + _FOR_LABELS
    if axis.yaxis_inverted():
        return max(axis.get_position().height * figure.get_figheight() * 1.25, 0.9) + _FOR_LABELS
    return _PANEL + 0.8 * (axis.name == "3d")


def narrow(figure: Figure) -> None:
    """Put its panels in one column, in place. Each gets the labels that it shared with its neighbours."""
    panels: dict[SubplotSpec, list[Axes]] = {}
    for axis in figure.axes:
        if axis.get_visible() and (place := axis.get_subplotspec()) and axis.get_label() != "<colorbar>":
            panels.setdefault(place, []).append(axis)  # Twins share a place.
    if not panels:
        figure.set_size_inches(WIDTH, 1)
        return
    firsts = [own[0] for own in panels.values()]
    heights = [_height(axis, figure) for axis in firsts]
    column = figure.add_gridspec(len(panels), 1, height_ratios=[height - _FOR_LABELS for height in heights])
    x_label, y_label = firsts[-1].get_xlabel(), firsts[0].get_ylabel()
    for row, own in enumerate(panels.values()):
        for axis in own:
            axis.set_subplotspec(column[row])
        _relabel(own[0], x_label, y_label)
    legend_height = 0.0
    for legend in list(figure.legends):
        labels = [" ".join(text.get_text().split()) for text in legend.get_texts()]
        rows = legend_rows(labels, WIDTH)
        legend.remove()
        figure.legend(
            list(filter(None, legend.legend_handles)),
            labels,
            loc="outside lower center",
            ncols=math.ceil(len(labels) / rows),
            frameon=False,
            fontsize=_LEAST_POINTS,
        )
        legend_height += 0.22 * rows
    for text in figure.texts:
        _wrap(text, _LETTERS)
    figure.set_layout_engine("constrained", h_pad=0.07)
    figure.set_size_inches(WIDTH, sum(heights) + legend_height)


def _relabel(axis: Axes, x_label: str, y_label: str) -> None:
    axis.set(xlabel=axis.get_xlabel() or x_label, ylabel=axis.get_ylabel() or y_label)
    axis.tick_params(labelbottom=True, labelleft=True)
    for label, letters in ((axis.xaxis.label, _LETTERS), (axis.yaxis.label, 28), (axis.title, _LETTERS - 6)):
        label.set_visible(True)
        _wrap(label, letters)
    for text in axis.texts:  # A map's landmarks would cover each other.
        text.set_visible(text.get_visible() and text.get_fontstyle() != "italic")
    if axis.yaxis_inverted():
        names = (
            "\n".join(textwrap.wrap(one.get_text(), _LETTERS_IN_TICK, max_lines=3)) for one in axis.get_yticklabels()
        )
        axis.set_yticks(axis.get_yticks(), list(names))
    if isinstance(locator := axis.xaxis.get_major_locator(), MaxNLocator):
        locator.set_params(nbins=4)
