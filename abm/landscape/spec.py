"""The `[landscape]` table of a scenario."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from abm.inputs.spec import Spec
from abm.inputs.tables import SitesSpec
from abm.inputs.value_types import Formula, shorthand_for

BUILT_IN_LAYERS = ("quality", "boundary_km", "x_km", "y_km")


def _check_classes(classes: dict[str, float]) -> dict[str, float]:
    for name in classes:
        if not re.fullmatch(r"-?[0-9]{1,15}", name):
            raise ValueError(f"class '{name}' is not a whole number. Use the map's own codes, as in {{ 41 = 1.0 }}")
    if len(set(map(int, classes))) < len(classes):
        raise ValueError("a class is listed twice")
    return classes


Kilometres = Annotated[float, Field(ge=-1e5, le=1e5)]
Area = Annotated[float, Field(gt=0, le=1e9)]
Classes = Annotated[
    dict[str, Annotated[float, Field(ge=-1e30, le=1e30)]], Field(min_length=1), AfterValidator(_check_classes)
]


def _given(spec: Spec, *keys: str) -> list[str]:
    return [key for key in keys if getattr(spec, key) is not None]


Entry = str | int | float | bool


class PartOfFile(Spec):
    """The keys that choose a part of a map's file."""

    where: dict[str, Entry | list[Entry]] | None = None
    """In a file of shapes, read only the features with these entries in these fields, as in `{ presence = [1, 2] }`.
    An empty table takes them all, with no warning."""
    band: int | None = Field(default=None, ge=1)
    """The band of a GeoTIFF that has several, counted from 1."""


class MapFile(PartOfFile):
    """A map's file, or a part of it. The file's name alone stands for the whole."""

    file: str
    """The file, relative to the scenario."""


File = Annotated[MapFile, shorthand_for("file")]


def file_of(spec: "LayerSpec | BarrierSpec") -> MapFile:
    return MapFile(file=spec.file or "", where=spec.where, band=spec.band)


class ZoneSpec(Spec):
    """A named part of the habitat. Give one key, or none for the zone that takes the rest."""

    code: int | None = Field(default=None, ge=-(10**15), le=10**15)
    """The zone's value in `zone_map`."""
    outline: File | None = None
    """An outline file of the zone's boundary."""
    box_km: list[Kilometres] | None = Field(default=None, min_length=4, max_length=4)
    """West, south, east and north edges, in km from the map's south-west corner."""
    area_km2: Area | None = None
    """With no habitat file: the area of a block of its own, set beside the other zones' blocks."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(given := _given(self, "code", "outline", "box_km", "area_km2")) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if self.box_km and not (self.box_km[0] < self.box_km[2] and self.box_km[1] < self.box_km[3]):
            raise ValueError("box_km is [west, south, east, north], with west below east and south below north")
        return self

    @property
    def takes_rest(self) -> bool:
        return not _given(self, "code", "outline", "box_km", "area_km2")


class LayerSpec(PartOfFile):
    """A value in every cell, which rules can use by the layer's name. Give `file` or `points_km`."""

    file: str | None = None
    """An ESRI ASCII or GeoTIFF raster, averaged over each cell; or an outline: 1 inside and 0 outside."""
    classes: Classes | None = None
    """The value of each class in the raster. Classes that are not listed are 0."""
    nodata: float | None = None
    """The value that means no data, if the raster does not declare it. Default: the landscape's `nodata`."""
    fill: float | None = None
    """The value for habitat on which the raster has no data. If absent, such habitat is an error."""
    points_km: list[Annotated[list[Kilometres], Field(min_length=2, max_length=2)]] | None = Field(
        default=None, min_length=1
    )
    """Points [x, y] in km from the map's south-west corner. The layer is the distance in km to the nearest."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(_given(self, "file", "points_km")) != 1:
            raise ValueError("give either file or points_km")
        if self.file is None and (given := _given(self, "classes", "fill", "nodata", "where", "band")):
            raise ValueError(f"{given[0]} needs a file")
        return self


class BarrierSpec(PartOfFile):
    """A fence, road or river. Give `file` or `line_km`."""

    file: str | None = None
    """Lines or polygons: GeoJSON, Shapefile, GeoPackage, KML or KMZ. Of a polygon, the edge is the barrier."""
    line_km: list[Annotated[list[Kilometres], Field(min_length=2, max_length=2)]] | None = Field(
        default=None, min_length=2
    )
    """The points [x, y] of a line, in km from the map's south-west corner."""
    crossing: Formula = 0.0
    """The chance that a step whose straight path meets it is made. An animal beyond it also counts for this share of
    a neighbour, a mate or a prey."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(_given(self, "file", "line_km")) != 1:
            raise ValueError("give either file or line_km")
        if self.file is None and (given := _given(self, "where", "band")):
            raise ValueError(f"{given[0]} needs a file")
        return self


class Landmark(Spec):
    """Something that is drawn on the maps to help a reader. It has no effect on the animals."""

    kind: Literal["river", "water", "road", "place"] = "place"
    """A river or a road is a line, water is an area under the habitat, and a place is only its name."""
    points_km: list[Annotated[list[Kilometres], Field(min_length=2, max_length=2)]] = Field(min_length=1)
    """The points [x, y], in km from the map's south-west corner. The name stands at the first."""


class LandscapeSpec(Spec):
    """The map: a habitat file, a rectangle of `rows` and `columns`, a block of `area_km2`, or a block for each zone."""

    habitat: File | None = None
    """An ESRI ASCII or GeoTIFF raster, in which a cell above 0 is habitat of that quality; or an outline: GeoJSON,
    Shapefile, GeoPackage, KML or KMZ."""
    classes: Classes | None = None
    """The quality of each land-cover class in `habitat`. Classes that are not listed are not habitat."""
    nodata: float | None = None
    """The value that means no data, in rasters that do not declare it."""
    cell_km: float | None = Field(default=None, ge=1e-4, le=1e4)
    """The side of a cell. If absent: a raster's own, a round size that suits an outline, and otherwise 1."""
    outline: File | None = None
    """An outline file. Only the habitat inside it counts, and the map is cropped to it."""
    units: Literal["m", "km", "ft", "degrees"] | None = None
    """The units of files that carry no projection. If absent: metres, unless they look like degrees."""
    crs: str | None = Field(default=None, pattern=r"^(?i:EPSG|ESRI):[0-9]{1,6}$")
    """The projection of files that carry none, such as "EPSG:32645". Use it in place of `units`."""
    schematic: bool | None = None
    """Whether figures say that the map is a sketch. If absent, they do when there is no habitat file."""
    rows: int | None = Field(default=None, ge=1, le=10**9)
    """With no habitat file: the cells from north to south of a uniform rectangle."""
    columns: int | None = Field(default=None, ge=1, le=10**9)
    """With no habitat file: the cells from west to east of a uniform rectangle."""
    area_km2: Area | None = None
    """With no habitat file: the area of a uniform, nearly square block."""
    gap_km: float | None = Field(default=None, gt=0, le=1e5)
    """The gap between zones that are given by area. If absent: a quarter of the largest block's side."""
    zone_map: File | None = None
    """A raster of the zones' codes."""
    zones: dict[str, ZoneSpec] = Field(default={}, max_length=2000)
    """The zones by name. If absent, all the habitat is one zone, "park"."""
    sites: Annotated[SitesSpec, shorthand_for("file")] | None = None
    """A table with a row for each zone: its name, its area if there is no map, and any other numbers. A formula reads
    a column in the animal's zone, and each cell is a parameter, such as `capacity.ridge`."""
    layers: dict[str, LayerSpec] = Field(default={}, max_length=30)
    """Further layers by name. Every map has quality, boundary_km, x_km and y_km."""
    barriers: dict[str, BarrierSpec] = Field(default={}, max_length=10)
    """Fences, roads and rivers by name. One file may hold many lines."""
    landmarks: dict[str, Landmark] = Field(default={}, max_length=50)
    """Rivers, coasts, roads and places to draw, by name. Use `barriers` for any that stop animals."""
    gap_crossing: Formula | None = None
    """Makes all ground that is not habitat a barrier, with this chance of crossing: 0 makes an island an island. If
    absent, animals step and reach across such ground freely."""

    @property
    def has_only_sites(self) -> bool:
        """Whether the table of sites is all that there is of a map."""
        return self.sites is not None and not (self.zones or _given(self, "habitat", "rows", "area_km2"))

    @model_validator(mode="after")
    def _check_ground(self) -> Self:
        blocks = [zone.area_km2 is not None for zone in self.zones.values()]
        ways = _given(self, "habitat", "rows", "area_km2") + ["zones with area_km2"] * any(blocks)
        if (self.rows is None) != (self.columns is None):
            raise ValueError("give both rows and columns")
        blocks = [True] if self.sites and not ways and not self.zones else blocks
        if len(ways or ["sites"] * any(blocks)) != 1:
            clash = f", not {' and '.join(ways)}" if ways else ""
            raise ValueError(f"give one of habitat, rows and columns, area_km2, zones with area_km2, or sites{clash}")
        if any(blocks) and not all(blocks):
            raise ValueError("if one zone is given by area_km2, all must be")
        if self.gap_km is not None and not any(blocks):
            raise ValueError("gap_km needs zones that are given by area_km2")
        if self.habitat is None and (given := _given(self, "classes", "outline")):
            raise ValueError(f'{given[0]} needs a habitat file. An outline alone can be one: habitat = "park.geojson"')
        if self.classes and min(self.classes.values()) < 0:
            raise ValueError("a class cannot have a negative quality. Use 0 for ground that is not habitat")
        if self.units and self.crs:
            raise ValueError("give only one of units and crs")
        return self

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        codes = [zone.code for zone in self.zones.values() if zone.code is not None]
        if bool(codes) != (self.zone_map is not None):
            raise ValueError("zone_map and zones with a code go together, as in [landscape.zones.core] code = 1")
        if len(set(codes)) < len(codes):
            raise ValueError("two zones have the same code")
        if len(rest := [name for name, zone in self.zones.items() if zone.takes_rest]) > 1:
            raise ValueError(f"only one zone can take the rest. Say where '{rest[0]}' or '{rest[1]}' lies")
        if taken := [name for name in self.layers if name in BUILT_IN_LAYERS]:
            raise ValueError(f"every map already has a layer '{taken[0]}'. Choose another name")
        return self
