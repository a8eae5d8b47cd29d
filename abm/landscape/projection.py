"""What a file's coordinates mean, and how to turn them into true kilometres."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.inputs.files import read_text, side_file

if TYPE_CHECKING:
    from rasterio.crs import CRS

Points = NDArray[np.float64]  # [points, 2], as x and y
_KM = {"m": 1e-3, "km": 1.0, "ft": 0.3048e-3}
# A projection is kept if areas and lengths on it are this near the truth, as on national grids and UTM.
_AREA_TOLERANCE, _LENGTH_TOLERANCE = 0.02, 0.05


@dataclass(frozen=True)
class System:
    """A system of coordinates."""

    km: float | None
    """Kilometres in one unit, or None for degrees."""
    crs: "CRS | None" = None
    """None for a plane whose place on the Earth is unknown."""

    def __str__(self) -> str:
        if self.km is None:
            return "degrees"
        return next((unit for unit, km in _KM.items() if abs(km / self.km - 1) < 1e-4), f"units of {self.km:g} km")

    def shares_plane(self, other: "System") -> bool:
        """Whether coordinates in the two differ by their units at most."""
        if self.km is None or other.km is None:
            return False
        return self.crs is None or other.crs is None or self.crs == other.crs


METRES = System(_KM["m"])


@contextmanager
def gdal(problem: str, side_files: bool = False) -> Iterator[None]:
    """Run GDAL, by default with no access to neighbouring files, and report whatever it raises as `problem`."""
    import rasterio

    neighbours = {
        "GDAL_DISABLE_READDIR_ON_OPEN": "FALSE" if side_files else "EMPTY_DIR",
        "GDAL_PAM_ENABLED": side_files,
    }
    try:
        with rasterio.Env(**neighbours, GDAL_CACHEMAX=64, PROJ_NETWORK="OFF"):
            yield
    except ScenarioError:
        raise
    except Exception as error:  # GDAL's errors share no public base class.
        raise ScenarioError(problem) from error


def from_crs(crs: "CRS") -> System:
    if crs.is_geographic:
        return System(None, crs)
    return System(crs.units_factor[1] / 1000, crs if crs.is_projected else None)


def from_code(code: str) -> System:
    """The system with a code such as EPSG:4326. GDAL's general parser is avoided, as it opens files and URLs."""
    from rasterio.crs import CRS

    with gdal(f"The projection '{code}' is unknown. Give a code such as EPSG:32645."):
        return from_crs(CRS.from_authority(*code.upper().split(":")))


def from_wkt(text: str, name: str) -> System:
    """The projection that the file called `name` describes, or names by its code."""
    text = text.strip()
    if re.fullmatch(r"(?i)(EPSG|ESRI):\d+", text):
        return from_code(text)
    # ArcInfo's older form is a list of keywords, of which the units are enough.
    if units := re.search(r"^units\s+(dd|meters|feet)\b", text, re.IGNORECASE | re.MULTILINE):
        return from_units({"dd": "degrees", "meters": "m", "feet": "ft"}[units[1].lower()])
    problem = f"{name}: this is no readable projection. Remove it, and set crs or units under [landscape]."
    if re.search(r"(?i)grids\s*[=\[](?!@null\b)|\binit\s*=|\bfile\s*=|parameterfile|proj-based", text):
        raise ScenarioError(f"{name}: its projection names a further file. Export the map with an EPSG code.")
    from rasterio.crs import CRS

    with gdal(problem):
        return from_crs(CRS.from_wkt(text))


def read_prj(path: Path) -> System | None:
    """The projection in the .prj file beside a map, if there is one."""
    prj = side_file(path, ".prj")
    return from_wkt(read_text(prj, 100_000), prj.name) if prj else None


def from_units(units: str) -> System:
    return from_code("EPSG:4326") if units == "degrees" else System(_KM[units])


def could_be_degrees(points: Points) -> bool:
    # A global grid's edge may overhang the pole by half a cell.
    return bool((np.abs(points) <= (361, 91)).all())


def convert(points: Points, source: System, target: System, name: str) -> Points:
    """The points of the file called `name`, in the `target` system."""
    if source == target:
        return points
    if source.km and target.km and source.shares_plane(target):
        return points * (source.km / target.km)
    if source.crs is None or target.crs is None:
        raise ScenarioError(
            f"{name} is in {source} and the habitat is in {target}, but one of them carries no projection, so they "
            'cannot be lined up. Give it under [landscape], as in crs = "EPSG:32645".'
        )
    from rasterio.warp import transform

    problem = f"{name}: its coordinates cannot be projected onto the map. Check its projection and place."
    with gdal(problem):
        converted = np.column_stack(transform(source.crs, target.crs, points[:, 0], points[:, 1]))
    if not np.isfinite(converted).all():
        raise ScenarioError(problem)
    return converted


def true_plane(points: Points, system: System, name: str) -> System:
    """A plane that shows these points at true scale and north up: their own if it does, or else an equal-area
    one around them. Some grids, such as South Africa's, count westward and southward."""
    if system.crs is None:
        return system
    from rasterio.crs import CRS

    degrees = from_units("degrees")
    if system.km is None and not could_be_degrees(points):
        raise ScenarioError(f"{name}: its coordinates are too large to be degrees. Correct its units or crs.")
    longitude, latitude = convert(points, system, degrees, name).T
    longitude = longitude[0] + (longitude - longitude[0] + 180) % 360 - 180  # In one piece across the date line.
    if max(np.ptp(longitude), np.ptp(latitude)) > 90:
        raise ScenarioError(f"{name}: it spans over 90 degrees, too much for a flat map. Crop it to the study area.")
    east, north = ((values.min() + values.max()) / 2 for values in (longitude, latitude))
    local = from_crs(CRS.from_dict(proj="laea", lon_0=(east + 180) % 360 - 180, lat_0=north, datum="WGS84", units="m"))
    if system.km is None:
        return local
    origin, *steps = convert(np.array([[0.0, 0.0], [1000.0, 0.0], [0.0, 1000.0]]), local, system, name) * system.km
    scales = np.linalg.svd(np.array(steps) - origin, compute_uv=False)
    true = abs(scales.prod() - 1) <= _AREA_TOLERANCE and np.abs(scales - 1).max() <= _LENGTH_TOLERANCE
    return system if true and (np.diag(np.array(steps) - origin) > 0).all() else local
