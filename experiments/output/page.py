"""A report as data (text, tables, figures), and its writing as one self-contained page with its files."""

import base64
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from experiments.output import narrow_figures
from experiments.output.answer import Answer
from experiments.output.figure_style import png
from experiments.output.folders import versions
from experiments.output.fonts import font_warning
from experiments.output.formatting import cell
from experiments.output.glossary import terms_in
from experiments.output.serialising import file_stem, write_csv

_LETTERS_ACROSS = 44
"""What a phone's screen holds of a table, with about two letters between columns."""


def _data_url(data: bytes, extension: str) -> str:
    return f"data:image/{extension};base64,{base64.b64encode(data).decode()}"


def _is_wide(header: list[str], rows: list[list[str]]) -> bool:
    """Whether a phone cannot show its columns side by side, even with every line broken."""
    longest = (
        max((len(word) for text in column for word in text.split()), default=0)
        for column in zip(header, *rows, strict=True)
    )
    return sum(letters + 2 for letters in longest) > _LETTERS_ACROSS


@dataclass
class Page:
    """It opens with its `answer`, its first figure, any warnings, and the answer's further lines. Each heading then
    starts a section that is folded away, and the terms that were used are explained at the end. All text is escaped
    when it is written."""

    title: str
    answer: Answer
    _warnings: list[str] = field(default_factory=list)
    _blocks: list[dict[str, object]] = field(default_factory=list)
    _images: dict[str, bytes] = field(default_factory=dict)
    _undrawn: set[str] = field(default_factory=set)
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def heading(self, text: str, folded: bool = True) -> None:
        self._blocks.append({"kind": "heading", "text": text, "folded": folded})

    def text(self, text: str) -> None:
        self._blocks.append({"kind": "text", "text": text})

    def code(self, text: str) -> None:
        self._blocks.append({"kind": "code", "text": text})

    def bullets(self, items: list[str]) -> None:
        if items:
            self._blocks.append({"kind": "bullets", "lines": items})

    def data(self, notes: Sequence[str]) -> None:
        """A section on how the scenario's files were read."""
        if notes:
            self.heading("Data")
            self.bullets(list(notes))

    def warn(self, warnings: list[str]) -> None:
        self._warnings += warnings

    @property
    def drawing_warnings(self) -> list[str]:
        return [font_warning(self._undrawn)] if self._undrawn else []

    def table(self, table: pd.DataFrame, caption: str = "", name: str | None = None) -> None:
        """Show a table without its index. With a `name`, it is also written as NAME.csv."""
        rows = [[cell(value) for value in row] for row in table.itertuples(index=False)]
        header = list(map(str, table.columns))
        self._blocks.append(
            {"kind": "table", "header": header, "rows": rows, "caption": caption, "wide": _is_wide(header, rows)}
        )
        if name:
            self.attach(table, name)

    def attach(self, table: pd.DataFrame, name: str) -> None:
        """Write a table as NAME.csv without showing it."""
        self._tables[f"{file_stem(name)}.csv"] = table

    def figure(self, figure: Figure, caption: str, name: str) -> None:
        """Show a figure, and write it as figures/NAME.png. A phone gets it laid out afresh, which uses it up."""
        self.image(png(figure, undrawn=self._undrawn), "png", caption, name)
        if figure.get_figwidth() > narrow_figures.WIDTH + 0.5:
            narrow_figures.narrow(figure)
            self._blocks[-1]["narrow"] = _data_url(png(figure, dpi=160), "png")

    def image(self, data: bytes, extension: str, caption: str, name: str) -> None:
        self._images[f"{file_stem(name)}.{extension}"] = data
        self._blocks.append({"kind": "image", "source": _data_url(data, extension), "narrow": "", "caption": caption})

    def repeat(self, *words: str, own_agents: object = False, **options: object) -> None:
        """The command that repeats the work from its folder. An option of None or False is left out."""
        self.heading("To repeat this")
        if own_agents:
            self.text(
                f"Run your own program again, with the seed {options['seed']}. This folder holds the scenario but not "
                "your agents, so a command on it would run without them, and give other results."
            )
            return
        flags = []
        for key, value in options.items():
            if value is not None and value is not False:
                flags += [f"--{key.replace('_', '-')}", *([] if value is True else [str(value)])]
        self.text("This folder holds the scenario as it was run, with its data. With FOLDER as its path:")
        self.code(shlex.join(["rhinosim", words[0], "FOLDER", *words[1:], *flags]))

    def html(self) -> str:
        templates = Environment(loader=PackageLoader("experiments.output"), autoescape=True, undefined=StrictUndefined)
        figure = next((block for block in self._blocks if block["kind"] == "image"), None)
        sections: list[dict[str, Any]] = [{"text": "", "blocks": []}]
        for block in (block for block in self._blocks if block is not figure):
            if block["kind"] == "heading":
                sections.append(block | {"blocks": []})
            else:
                sections[-1]["blocks"].append(block)
        words = repr(
            [
                self.answer,
                *({key: x for key, x in block.items() if key not in ("source", "narrow")} for block in self._blocks),
            ]
        )
        return templates.get_template("page.html").render(
            title=self.title,
            answer=self.answer,
            figure=figure,
            warnings=self._warnings + self.drawing_warnings,
            sections=[section for section in sections if section["blocks"]],
            terms=terms_in(words),
            made_with=", ".join(f"{name} {version}" for name, version in versions().items()),
        )

    def write(self, folder: Path) -> None:
        """Write report.html, the named tables and the figures into an existing folder."""
        (folder / "report.html").write_text(self.html(), encoding="utf-8")
        for name, table in self._tables.items():
            write_csv(table, folder / name)
        for name, data in self._images.items():
            (folder / "figures").mkdir(exist_ok=True)
            (folder / "figures" / name).write_bytes(data)
