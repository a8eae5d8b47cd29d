"""`rhinosim list`: the bundled scenarios."""

import tomllib

from abm.scenario import bundled
from experiments.cli.options import Json
from experiments.cli.terminal import print_json, print_rows


def command(json: Json = False) -> None:
    """Show the bundled scenarios."""
    rows = [
        {
            "name": name,
            "family": path.parent.name.removesuffix("s"),
            "title": tomllib.loads(path.read_text("utf-8"))["name"],
        }
        for name, path in bundled().items()
    ]
    print_json({"scenarios": rows}) if json else print_rows(list(rows[0]), [tuple(row.values()) for row in rows])
