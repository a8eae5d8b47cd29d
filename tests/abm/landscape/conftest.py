import json

import numpy as np
import pytest
import rasterio

from abm.landscape import LandscapeSpec, build_landscape


class Maps:
    """Writes map files to a folder, and builds landscapes from them."""

    def __init__(self, folder):
        self.folder = folder

    def build(self, habitat=None, **keys):
        return build_landscape(LandscapeSpec(habitat=habitat, **keys), self.folder.joinpath)

    def write(self, content, name="map.asc"):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def ascii(self, values, name="map.asc", *, cell=1000, west=500_000, south=3_000_000):
        header = f"ncols {len(values[0])}\nnrows {len(values)}\nxllcorner {west}\nyllcorner {south}\ncellsize {cell}\n"
        return self.write(header + "".join(" ".join(map(str, row)) + "\n" for row in values), name)

    def tiff(self, values, transform, crs="EPSG:32645", name="map.tif", **options):
        bands = np.array(values, ndmin=3)
        shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
        place = {"crs": crs, "transform": rasterio.Affine(*transform)}
        with rasterio.open(self.folder / name, "w", "GTiff", dtype=bands.dtype, **shape, **place, **options) as file:
            file.write(bands)
        return name

    def boxes(self, *boxes, name="park.geojson", **members):
        """A polygon from a box [west, south, east, north], with any further boxes as its holes."""
        rings = [[[w, s], [e, s], [e, n], [w, n], [w, s]] for w, s, e, n in boxes]
        return self.write(json.dumps({"type": "Polygon", "coordinates": rings, **members}), name)


@pytest.fixture
def maps(tmp_path):
    return Maps(tmp_path)


@pytest.fixture
def outside_maps(outside):
    return Maps(outside / "rasters")
