"""The page that Solara serves. A user's words go only into `solara.Text` and labels, which read no markup."""

import solara
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from experiments.live.figures import counts_picture, park_picture
from experiments.live.model import LiveModel, ViewSettings
from experiments.live.sliders import inputs
from experiments.output.figure_style import png

_PIXELS_AN_INCH = 75

served: ViewSettings | None = None
"""Set before the server starts, since Solara finds `Page` by name and passes it nothing."""


def _show(figure: Figure, name: str) -> None:
    """Figures stand side by side where there is room."""
    pixels = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    with solara.Div(style=f"flex: 1 1 {pixels}px; max-width: min(100%, {round(1.3 * pixels)}px)"):
        solara.Image(png(figure, dpi=110), width="100%", classes=[name])


def _status(watch: LiveModel) -> None:
    if frame := watch.frame:
        counts = ", ".join(f"{name} {series[-1]:,}" for name, series in frame.counts.items())
        ended = "" if watch.running or watch.problem else " The run has ended."
        solara.Text(f"Year {frame.year:.10g}: {counts}.{ended}", classes=["status", "title"])
    if watch.problem:
        solara.Error(children=[solara.Text(watch.problem, classes=["problem"])])


@solara.component
def Pictures(watch: LiveModel) -> solara.Element:
    update_counter.get()
    mapped = watch.inputs.landscape.gridded
    with solara.Column() as panel:
        _status(watch)
        if frame := watch.frame:
            with solara.Row(style="flex-wrap: wrap; align-items: flex-start"):
                if mapped:
                    _show(park_picture(watch.inputs, frame), "map")
                _show(counts_picture(watch, frame), "counts")
        if not mapped:
            solara.Text("This scenario has no landscape, so it is well mixed and has no map.")
        solara.Text(f"{watch.remark} A slider takes effect at the next Reset, and its label changes then.")
    return panel


@solara.component
def Page() -> solara.Element:
    assert served, "this page is started by experiments.live.serve"
    return View(served)


@solara.component
def View(subject: ViewSettings) -> None:
    watch = solara.use_reactive(solara.use_memo(lambda: LiveModel(subject, subject.seed), []))
    current = watch.value
    solara.use_effect(lambda: current.close, [current])
    name = subject.scenario.name
    solara.Title(name)
    SolaraViz(watch, model_params=inputs(subject, current.inputs.parameters), name=name)
    # As one of SolaraViz's `components`, a map would get half the width whatever its shape.
    Pictures(current)
