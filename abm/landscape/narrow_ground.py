"""Rivers and corridors that are narrower than a cell, and so are lost when the map becomes cells."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from abm.landscape.grid import Grid
from abm.landscape.outline import Outline
from abm.landscape.parts import linked_cells
from abm.landscape.raster import Raster
from abm.landscape.resample import pixel_km, sampled

Mask = NDArray[np.bool_]
_LEAST_CELLS = 5  # Along a strip.
_LEAST_SHARE = 0.05  # Of the habitat, in a piece.


def _fine_habitat(source: Raster | Outline, grid: Grid) -> Mask:
    """The same number of samples along each side of each cell."""
    if isinstance(source, Raster):
        return sampled(source, grid).values > 0
    count, transform = grid.samples(16)
    shape = grid.rows * count, grid.columns * count
    return source.covers(shape, transform, grid.system) & ~source.edges(shape, transform, grid.system)


def _main_pieces(fine: Mask, grid: Grid) -> Mask:
    """[rows, samples, columns, samples]: the largest connected piece of habitat within each cell."""
    from scipy.ndimage import label

    blocks = fine.reshape(grid.rows, (count := len(fine) // grid.rows), grid.columns, count)
    within_cell = np.zeros((3, 3, 3, 3), bool)
    within_cell[1, :, 1, 1] = within_cell[1, 1, 1, :] = True
    pieces = label(blocks, within_cell)[0]
    sizes = np.bincount(pieces.ravel()).astype(np.int32)[pieces] * blocks
    return blocks & (sizes == sizes.max(axis=(1, 3), keepdims=True))


def _place(cells: Mask, grid: Grid) -> str:
    rows, columns = np.nonzero(cells)
    middle = len(rows) // 2
    return f"near [{grid.x_km[columns[middle]]:.3g}, {grid.y_km[rows[middle]]:.3g}] km from the map's south-west corner"


def lost_strips(source: Raster | Outline, grid: Grid, living: Mask) -> Iterator[str]:
    """Two cells are truly joined if their main pieces touch across the side between them. A row of sides where they do
    not is a strip that has been lost."""
    from scipy.ndimage import binary_dilation, label

    if isinstance(source, Raster) and pixel_km(source, grid.system) >= 0.99 * grid.cell_km:
        return
    fine = _fine_habitat(source, grid)
    main = _main_pieces(fine, grid)
    east = living[:, :-1] & living[:, 1:] & ~(main[:, :, :-1, -1] & main[:, :, 1:, 0]).any(axis=1)
    south = living[:-1] & living[1:] & ~(main[:-1, -1] & main[1:, 0]).any(axis=2)
    parted = np.pad(east, ((0, 0), (0, 1))) | np.pad(south, ((0, 1), (0, 0)))
    coarse = linked_cells(living & np.roll(living, -1, axis=1), living & np.roll(living, -1, axis=0))
    true = (label(fine)[0].reshape(main.shape) * main).max(axis=(1, 3))
    pairs, sizes = np.unique(np.column_stack([true[living], coarse[living]]), axis=0, return_counts=True)
    large = pairs[(sizes >= _LEAST_SHARE * living.sum()) & (pairs[:, 0] > 0)]
    # A cell that was dropped for its lack of habitat does not end a strip.
    strips = label(parted | (binary_dilation(parted, np.ones((3, 3))) & ~living), np.ones((3, 3)))[0] * parted
    lengths = np.bincount(strips[parted], minlength=1)
    if lengths.max() >= (1 if len(np.unique(large[:, 1])) < len(large) else _LEAST_CELLS):
        yield (
            f"cells of {grid.cell_km:g} km have joined pieces of habitat that a narrow strip separates in "
            f"{source.name}, {_place(strips == lengths.argmax(), grid)}, so gap_crossing does not apply there. Set a "
            "cell_km no larger than the strip's width, or draw it as a barrier."
        )
    if len(np.unique(large[:, 0])) < len(large):
        yield (
            f"cells of {grid.cell_km:g} km have broken a narrow corridor that joins large pieces of habitat in "
            f"{source.name}, so gap_crossing now parts them. Set a cell_km no larger than the corridor's width."
        )
