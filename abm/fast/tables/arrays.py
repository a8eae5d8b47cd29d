"""The arrays whose sizes and contents follow from the map and the run's length."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.fast.tables import layout
from abm.fast.tables.layout import LANES, table
from abm.fast.tables.process_tables import ProcessTables
from abm.landscape import Landscape
from abm.landscape.neighbours import habitat_km2, zone_cells
from abm.replicate.binding import BoundScenario
from abm.replicate.continuous_variables import STAGES
from abm.replicate.geometry import Geometry
from abm.replicate.records import LARGE_RECORDS, Recording
from abm.scenario.starting_values import Stretch

Arrays = dict[str, NDArray[Any]]


def write_addresses(table: NDArray[np.int64], arrays: Arrays) -> None:
    """Put these arrays' addresses and lengths in a table that is [arrays, 2]. The caller keeps them alive."""
    for name, array in arrays.items():
        if array.dtype != layout.ARRAYS[name] or not array.flags.c_contiguous:
            raise TypeError(f"the array '{name}' must be contiguous, and of type {np.dtype(layout.ARRAYS[name])}")
        table[layout.PLACES[name]] = array.ctypes.data, array.size


def address_table(arrays: Arrays) -> NDArray[np.int64]:
    """Any array that is not given is empty."""
    table = np.zeros((len(layout.ARRAYS), 2), np.int64)
    write_addresses(table, arrays)
    return table


def record_sizes(bound: BoundScenario, recording: Recording) -> dict[str, int]:
    """The length of the array of each record that has one. Those that can be large are empty unless they are wanted."""
    sizes = {name: math.prod(one.shape) for name, one in bound.record_types.items()}
    optional = {name: sizes[name] * (name in recording) for name in LARGE_RECORDS}
    always = {name: sizes[name] for name in ("yearly", "ledger", "fired", "moved", "variables", "costs")}
    return optional | always | {"census": sizes["counts"]}


def blank_run(
    bound: BoundScenario, geometry: Geometry, assembly: ProcessTables, mapping: bool, kept: dict[str, int]
) -> NDArray[np.void]:
    """`kept` has the `record_sizes`."""
    process, landscape = geometry.process, bound.scenario.landscape
    sizes = ("yearly_values", "totals", "continuous", "compartments", "fields", "entries")
    row: dict[str, Any] = {name: len(getattr(process, name)) for name in sizes}
    row |= {"first_yearly": row["totals"], "species": len(process.plan.lives), "ranges": len(geometry.claims)}
    row |= {"rows": landscape.rows, "columns": landscape.columns, "cells": landscape.quality.size}
    row |= {"zones": len(landscape.zones), "counts_yearly": bound.counts_yearly, "values_a_year": row["yearly_values"]}
    row |= {"per_column": -(-(2**63) // landscape.columns), "families": bool(process.families)}
    row |= {"cell_km": landscape.cell_km, "max_animals": bound.scenario.spec.max_animals, "mapping": mapping}
    row |= {"places": row["species"] * row["zones"], "rules": len(process.keys), "named": len(process.plan.named)}
    row |= {f"keeps_{name}": kept[name] > 0 for name in LARGE_RECORDS if name != "diversity"}
    row["diversity_columns"] = bound.record_types["diversity"].shape[-1] * (kept["diversity"] > 0)
    row |= {"reads_kinship": process.reads_kinship, "barriers": landscape.barriers is not None}
    row["limits_sires"] = any(one.birth and one.birth.limits_sires for one in process.plan.channels)
    kinds = assembly.arrays["kinds"]
    row |= {"tracks": kinds["tracked"].any(), "timed": (kinds["timed"] | kinds["family"]).any()}
    row |= {"registers": len(assembly.ranges), "trees": len(assembly.arrays["trees"]), "mean_wait": math.inf}
    row |= {"orphaned": assembly.orphaned, "yearly_mates": bool(process.yearly_mates)}
    row |= assembly.variables.run | assembly.money
    return table("run", [row | {"uses_age": process.uses_age, "free": layout.NOBODY, "free_gene": -1}])


def state_lengths(bound: BoundScenario, geometry: Geometry, assembly: ProcessTables, mapping: bool) -> dict[str, int]:
    """Of the arrays that change, apart from the records and those that hold animals."""
    process, landscape, trees = geometry.process, bound.scenario.landscape, assembly.arrays["trees"]
    cells, species, compartments = landscape.quality.size, len(process.plan.lives), len(process.compartments)
    return {
        **dict.fromkeys(("values", "low", "high"), len(assembly.ranges)),
        **dict.fromkeys(("bounds", "outdated"), len(assembly.terms)),
        **dict.fromkeys(("density", "mass"), len({one.map for one in geometry.reaches}) * cells + LANES),
        **dict.fromkeys(("earliest", "lived"), species),
        "counts": compartments,
        "first_member": compartments + 1,
        "present": species * len(landscape.zones),
        "sums": 2 * LANES * int(trees["nodes"].sum()),
        "backlog": len(trees),
        "peaks": len(process.fields),
        "first_in_cell": species * cells * bool(assembly.arrays["kinds"]["listed"].any()),
        "owners": len(geometry.claims) * cells * geometry.plots**2 + LANES,
        "deaths": mapping * species * len(process.entries) * cells,
        "search": 1,
        "scores": len(landscape.zones),
        "assigned": assembly.variables.most_sets,
        "slopes": (STAGES + 1) * len(process.flows),
        "placed": len(process.plan.named),
    }


@lru_cache(maxsize=2)
def map_arrays(landscape: Landscape) -> Arrays:
    arrays: Arrays = {}
    if barriers := landscape.barriers:
        arrays |= {"east_sides": barriers.east.ravel(), "south_sides": barriers.south.ravel()}
    grounds = [zone_cells(landscape, zone) for zone in range(len(landscape.zones))]
    ends = np.cumsum([0, *(len(one.cells) for one in grounds)])
    return arrays | {
        "zone": landscape.zone.ravel().astype(np.int32),
        "habitat": habitat_km2(landscape).ravel(),
        "grounds": np.array(list(zip(ends, ends[1:], strict=False)), dtype=Stretch.dtype),
        "ground_cells": np.concatenate([one.cells for one in grounds]),
        "ground_running": np.concatenate([one.running for one in grounds]),
    }


def _what_to_keep(widths: NDArray[np.int32], may_be_summed: bool, landscape: Landscape) -> int:
    if not may_be_summed:
        return layout.DENSITIES
    if widths.max() < layout.WIDE_SPAN:
        return layout.NOTHING
    # With running sums an animal changes one row of the map, which on all but a very wide one is less than its disc.
    return layout.RUNNING_SUMS if landscape.columns < 3 * (2 * widths + 1).sum() else layout.DENSITIES


def _add_disc(shapes: list[int], widths: NDArray[np.integer]) -> dict[str, int]:
    """Negative widths go before and after it, for the further rows that its `box` takes in at the map's edge."""
    margin = [-1] * (len(widths) // 2)
    start = len(shapes) + len(margin)
    shapes += [*margin, *widths.tolist(), *margin]
    return {"widths_from": start, "widths_to": start + len(widths)}


def shape_arrays(geometry: Geometry, assembly: ProcessTables, landscape: Landscape) -> Arrays:
    shapes: list[int] = []
    fields, ranges, starts = [], [], dict[int, dict[str, int]]()
    discs: dict[bytes, dict[str, int]] = {}
    places, masks = [np.zeros(0, np.int32)], [np.zeros(0, np.uint16)]
    for row, reach in zip(assembly.fields, geometry.reaches, strict=True):
        span = int(reach.widths.max(initial=0))
        row = row | {"span": span, "keeps": _what_to_keep(reach.widths, row["may_be_summed"], landscape)}
        if (disc := reach.widths.tobytes()) not in discs:
            discs[disc] = _add_disc(shapes, reach.widths)
        rows, columns = reach.box
        row |= discs[disc] | {"base": reach.map * landscape.quality.size, "zone": reach.zone}
        row |= {"north": rows.start, "south": rows.stop, "west": columns.start, "east": columns.stop}
        if reach.masks and id(reach.masks) not in starts:  # Fields of one radius share their masks.
            starts[id(reach.masks)] = {"places_from": sum(map(len, places)), "masks_from": sum(map(len, masks))}
            places.append(reach.masks.places.ravel())
            masks.append(reach.masks.masks.ravel())
        if reach.masks:
            row |= starts[id(reach.masks)] | {"shaded": True}
        fields.append(row | {"parted": reach.parts is not None})
    for area, steps in zip(geometry.range_km2, geometry.claims, strict=True):
        ranges.append({"area_km2": area, "steps_from": len(shapes), "steps_to": len(shapes) + steps.size})
        shapes += steps.ravel().tolist()
        widths = np.zeros(2 * steps.max() + 1, int)
        np.maximum.at(widths, steps[:, 0] + steps.max(), steps[:, 1])
        ranges[-1] |= _add_disc(shapes, widths)
    parts = geometry.parts
    maps = [reach for _, reach in sorted({reach.map: reach for reach in geometry.reaches}.items())]
    plots = habitat_km2(landscape).repeat(geometry.plots, 0).repeat(geometry.plots, 1) if ranges else np.zeros(0)
    return {
        "crossing": geometry.reach.crossing,
        "counting": geometry.reach.counting,
        "mask_places": np.concatenate(places),
        "masks": np.concatenate(masks),
        "part": parts.part.ravel() if parts else np.zeros(0, np.int32),
        "between": parts.between.ravel() if parts else np.zeros(0),
        "fields": table("fields", fields),
        "ranges": table("ranges", ranges),
        "plot_habitat": np.pad(plots.ravel(), (0, LANES)),
        "shapes": np.array(shapes, dtype=np.int32),
        "widths": np.array(shapes, dtype=float),
        "scale": np.pad(np.array([reach.scale for reach in maps], dtype=float).ravel(), (0, LANES)),
        "exposure": np.array([reach.exposure for reach in maps], dtype=float).ravel(),
    }
