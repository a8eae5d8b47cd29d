"""A report as data (text, tables, figures), and its writing as one self-contained page with its files."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from experiments.output.figure_style import png
from experiments.output.folders import versions
from experiments.output.formatting import cell
from experiments.output.glossary import terms_in
from experiments.output.serialising import file_stem, write_csv

_OPENING_SENTENCES = 3


@dataclass
class Page:
    """It opens with the first few sentences of its `answer`, its first figure, any warnings, and the rest of the
    answer. Each heading then starts a section that is folded away, and the terms that were used are explained at the
    end. All text is escaped when it is written."""

    title: str
    answer: list[str]
    _warnings: list[str] = field(default_factory=list)
    _blocks: list[dict[str, Any]] = field(default_factory=list)
    _images: dict[str, bytes] = field(default_factory=dict)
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

    def table(self, table: pd.DataFrame, caption: str = "", name: str | None = None) -> None:
        """Show a table without its index. With a `name`, it is also written as NAME.csv."""
        rows = [[cell(value) for value in row] for row in table.itertuples(index=False)]
        self._blocks.append({"kind": "table", "header": list(table.columns), "rows": rows, "caption": caption})
        if name:
            self.attach(table, name)

    def attach(self, table: pd.DataFrame, name: str) -> None:
        """Write a table as NAME.csv without showing it."""
        self._tables[f"{file_stem(name)}.csv"] = table

    def figure(self, figure: Figure, caption: str, name: str) -> None:
        """Show a figure, and write it as figures/NAME.png."""
        self.image(png(figure), "png", caption, name)

    def image(self, data: bytes, extension: str, caption: str, name: str) -> None:
        self._images[f"{file_stem(name)}.{extension}"] = data
        source = f"data:image/{extension};base64,{base64.b64encode(data).decode()}"
        self._blocks.append({"kind": "image", "source": source, "caption": caption})

    def _opening(self) -> int:
        """How many lines of the answer open the page."""
        sentences = accumulate(len(re.findall(r"[.?](?: |$)", line)) for line in self.answer)
        return max(1, sum(count <= _OPENING_SENTENCES for count in sentences))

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
            [self.answer, *({key: x for key, x in block.items() if key != "source"} for block in self._blocks)]
        )
        return templates.get_template("page.html").render(
            title=self.title,
            answer=self.answer[: self._opening()],
            figure=figure,
            warnings=self._warnings,
            findings=self.answer[self._opening() :],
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
