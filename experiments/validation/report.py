"""A validation as a page, with a figure for each check."""

import itertools
from functools import partial
from pathlib import PurePath

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from abm.checks import data_notes
from experiments.output.answer import Answer
from experiments.output.figure_style import DASHES, GREY, INK, PALETTE, panels, plain, species_colours
from experiments.output.page import Page
from experiments.validation.result import Validation
from experiments.validation.verdicts import Panel

_MARKERS = "os^Dv<>"
_VERDICTS = [
    "Agrees: chance explains every gap, allowing for the number of comparisons, and a large one would have shown.",
    "Undecided: chance explains every gap, but the check could not have seen one of 5%. More effort may settle it.",
    "Finite-size bias: a gap is real, and shrinks as it should when there are more animals.",
    "Breaks down: the equations stop describing the animals, for the cause in brackets. This is a finding, and passes.",
    "Fails: a gap has no such cause, and remains at every size.",
]


def chart(parts: list[Panel]) -> Figure:
    figure, axes = panels(len(parts))
    inks = species_colours(dict.fromkeys(one.species for part in parts for one in part.series if one.species))
    for axis, part in zip(axes, parts, strict=True):
        _draw(axis, part, inks)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=min(len(handles[0]), 3), frameon=False)
    return figure


def _draw(axis: Axes, part: Panel, inks: dict[str, str]) -> None:
    lines, markers = zip(itertools.cycle(DASHES), itertools.chain([INK], itertools.repeat(GREY))), itertools.count()
    for one in part.series:
        if one.error is None:
            dashes, ink = next(lines)
            axis.plot(one.x, one.y, dashes, color=ink, linewidth=1.2, label=plain(one.label), zorder=3)
            continue
        ink, turn = inks.get(one.species or "", PALETTE[4]), next(markers)
        bars = partial(axis.errorbar, color=ink, markersize=4, markerfacecolor="white" if turn % 2 else ink)
        bars(one.x, one.y, one.error, fmt=_MARKERS[turn % len(_MARKERS)], elinewidth=0.8, label=plain(one.label))
    axis.set(xlabel=plain(part.x_label), ylabel="\n".join(map(plain, part.y_label.splitlines())))
    for letter in part.logarithmic:
        axis.set(**{f"{letter}scale": "log"})
        side = getattr(axis, f"{letter}axis")
        side.set_major_locator(LogLocator(base=2) if letter == "x" else LogLocator(subs=(1, 2, 5)))
        side.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        side.set_minor_formatter(NullFormatter())


def page(validation: Validation) -> Page:
    page = Page("Do the animals follow the equations?", Answer.of_lines(validation.answer()))
    page.heading("What the verdicts mean", folded=False)
    page.bullets(_VERDICTS)
    page.attach(validation.table(), "checks")
    if not (limits := validation.limits()).empty:
        page.heading("The smallest size and radius at which the mean is within 5%")
        page.table(limits, "Each entry holds by two standard errors. A dash means that no value tried did.", "limits")
    for place, examined in enumerate(validation.scenarios, 1):
        page.heading(f"{examined.name}: {examined.counterpart.given.name}")
        page.text(" ".join(examined.held_to()))
        if examined.findings:
            rows = validation.table()
            page.table(rows[rows["scenario"] == examined.name].drop(columns="scenario"))
        if examined.skipped:
            page.text("These checks do not apply:")
            page.bullets(examined.reasons())
        for name, finding in examined.findings.items():
            stem, title = f"{place}-{PurePath(examined.name).stem[:40]}-{name}", f"{name}: {finding.judgement}."
            if finding.panels:
                page.figure(chart(finding.panels), f"{examined.name}, {title} Bars are one standard error.", stem)
            if not finding.table.empty:
                page.table(finding.table, title, stem)
    page.heading("To repeat this")
    page.text(f"Seed {validation.seed}, effort {validation.effort:g}; {validation.events:,} events.")
    page.warn(validation.all_warnings())
    page.data([note for one in validation.scenarios for note in data_notes(one.counterpart.given)])
    return page
