"""Maps as a report draws them, and other people's rasters from file to figure."""

import numpy as np
import pytest
import rasterio
from matplotlib.backends.backend_agg import FigureCanvasAgg

from experiments.output.maps import park_map


def colours_at(figure, points_km):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    x, y = figure.axes[0].transData.transform(points_km).astype(int).T
    return np.asarray(canvas.buffer_rgba())[-1 - y, x]


def test_north_is_drawn_at_the_top_and_other_ground_is_blank(maps):
    figure = park_map(maps.build(maps.ascii([[4, 0], [1, 2]], cell=2000)))
    best, poor, fair = figure.axes[0].images[0].cmap([1.0, 0.25, 0.5], bytes=True)
    np.testing.assert_array_equal(colours_at(figure, [[1, 3], [3, 3], [1, 1], [3, 1]]), [best, [255] * 4, poor, fair])
    assert figure.axes[0].get_title() == "Habitat: 12 km² in cells of 2 km"
    assert not figure.axes[0].yaxis_inverted()


def test_zones_are_parted_by_a_line_and_named_in_plain_text(maps):
    figure = park_map(maps.build(rows=3, columns=1, zones={r"$\north$": {"box_km": [0, 2, 1, 3]}, "south": {}}))
    FigureCanvasAgg(figure).draw()
    axis = figure.axes[0]
    assert [segment.tolist() for segment in axis.collections[0].get_segments()] == [[[0, 2], [1, 2]]]
    assert axis.texts[0].get_position()[1] > 2 > axis.texts[1].get_position()[1]
    assert axis.get_title().startswith("Schematic map")
    assert axis.images[0].colorbar is None


@pytest.mark.parametrize(
    ("name", "shape", "cell_km"),
    [
        ("circuitscape_resistance_TestArea1.asc", (355, 481), 0.03),
        ("LCM_Scotland_2015_1000.asc", (451, 465), 1.0),
        ("nlcd_2016_frederick_md.tif", (694, 725), 0.03),
    ],
)
def test_other_peoples_rasters_are_drawn_as_gdal_reads_them(outside_maps, name, shape, cell_km):
    with rasterio.open(outside_maps.folder / name) as file:
        expected = file.read(1, masked=True).filled(0).clip(0)
    land = outside_maps.build(name)
    assert (land.quality.shape, land.cell_km) == (shape, pytest.approx(cell_km))
    np.testing.assert_allclose(park_map(land).axes[0].images[0].get_array().filled(0), expected, rtol=1e-6)
    coarse = outside_maps.build(name, cell_km=10 * cell_km)
    assert coarse.area_km2 == pytest.approx(np.count_nonzero(expected) * cell_km**2, abs=coarse.cell_km**2)
