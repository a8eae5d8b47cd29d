"""Which files of a results folder are ours, where release 0.1.0 wrote it and kept no record of that."""

import base64
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from abm.destinations import files_in
from abm.inputs import side_files

_OF_A_RUN = r"criterion-e|deaths|moved|over-time|parameters|risk|uncertainty|vortex.*|census-\d+-.*"
_TABLES = {
    "posterior": f"{_OF_A_RUN}|censuses|estimates|posterior",
    "options": "comparison|over-time|parameters|uncertainty",
    "vary": "sweep|limits|bifurcations|parameters",
    "measures": "points|sensitivity|parameters",
    "equilibria": "branches|trajectory|equilibria|expected|cycle|bifurcations|stages",
    "checks": r"checks|limits|\d+-.*-(equations|trajectory|equilibrium|gap-order|spread-order|return-rate|"
    "covariance|escape|quasi-cycles|cycles|hopf|extinction|radius)",
    "claims": "best-runs|claims|cubic|descartes|equilibria|fixed-points|forecast|narrowed-search|removals|risk|runs"
    "|bifurcations-.*",
    "species": _OF_A_RUN,
}
"""The names of each command's tables, by the first of these keys that its summary has."""
_SECONDS_TO_WRITE = 10


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    for inner in value.values() if isinstance(value, dict) else ():
        yield from _texts(inner)


def _scenario_files(path: Path) -> list[Path]:
    """A stored scenario, and the copies of its data that it names."""
    with suppress(OSError, ValueError):
        names = (text.partition("|")[0] for text in _texts(tomllib.loads(path.read_text("utf-8"))))
        data = [path.parent / name for name in names if name.startswith("data/")]
        return [path, *data, *(side for one in data for side in side_files(one))]
    return []


def files_of_earlier_release(folder: Path, summary: Mapping[str, object]) -> dict[str, bool]:
    """Each with whether it seems unchanged: one that is much newer than the report has been edited."""
    tables = next((names for key, names in _TABLES.items() if key in summary), "")
    plain = re.compile(rf"summary\.json|report\.html|(trajectories|parameters)\.parquet|({tables})\.csv")
    report, present = folder / "report.html", files_in(folder)
    page = report.read_bytes() if report.is_file() else b""
    ours = {name for name in present if plain.fullmatch(name)}
    for name in present:
        if re.fullmatch(r"(scenario(-\d+)?|fitted)/scenario\.toml", name):
            ours |= {path.relative_to(folder).as_posix() for path in _scenario_files(folder / name)}
        elif re.fullmatch(r"figures/[^/]+\.(png|gif)", name):  # The report holds each of its figures.
            ours |= {name} if b";base64," + base64.b64encode((folder / name).read_bytes()) + b'"' in page else set()
    written = max(path.stat().st_mtime for path in (report, folder / "summary.json") if path.exists())
    return {name: (folder / name).stat().st_mtime < written + _SECONDS_TO_WRITE for name in present if name in ours}
