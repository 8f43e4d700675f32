"""What tiles look like: four triangles for the edges, four quarters for the corners, or both."""

import colorsys

import numpy as np
from matplotlib.colors import CSS4_COLORS, to_hex, to_rgb
from numpy.typing import NDArray

from modtop._files.attachments.tile_table import colors_of
from modtop._shared.array_types import Indices
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TileSet
from modtop.type.v1.tiling_pb2 import TilingResult

Pixels = NDArray[np.uint8]

# The first seven are Okabe and Ito's, which stay apart under color blindness.
_COLORS = ("#f0e442", "#0072b2", "#d55e00", "#009e73", "#56b4e9", "#cc79a7", "#e69f00", "#bbbbbb", "#5d3a9b")
_TRIANGLES = ("0 0H1L.5 .5", "0 0V1L.5 .5", "0 1H1L.5 .5", "1 0V1L.5 .5")
_QUARTERS = ("0 0h.5v.5H0", "0 .5h.5v.5H0", ".5 .5h.5v.5H.5", ".5 0h.5v.5H.5")
_MIXED_CORNERS = ("0 0h.3v.3H0", "0 .7h.3v.3H0", ".7 .7h.3v.3H.7", ".7 0h.3v.3H.7")
_MIXED_CORNER_SIZE = 0.3


def grid_of(tiling: TilingResult) -> Indices:
    return np.array(tiling.tiles, dtype=np.int64).reshape(tiling.rows, tiling.columns)


class Looks:
    """`colors` lists the set's colors in ascending order, and `ranks` (tiles, 4) indexes that list.

    A mixed set has (tiles, 8): the edges, and then the corners.
    """

    def __init__(self, tile_set: TileSet) -> None:
        self.corners = tile_set.kind == TILE_KIND_CORNER
        self.mixed = bool(tile_set.corners)
        colors, ranks = np.unique(colors_of(tile_set), return_inverse=True)
        self.colors: list[int] = colors.tolist()
        self.ranks: Indices = ranks.reshape(len(tile_set.tiles), -1)
        given = [tile_set.palette[c] if c < len(tile_set.palette) else TileSet.Color() for c in self.colors]
        self.names = [entry.name or str(color) for entry, color in zip(given, self.colors, strict=True)]
        self.fills = [
            entry.rgb or str(CSS4_COLORS.get(entry.name.lower(), _default_fill(rank)))
            for rank, entry in enumerate(given)
        ]

    @property
    def kind(self) -> str:
        if self.mixed:
            return "mixed"
        return "corner" if self.corners else "edge"

    def sprites(self, size: int) -> Pixels:
        """(tiles + 1, size, size, 4): each tile in RGBA, and last a transparent square."""
        y, x = np.indices((size, size)) - (size - 1) / 2
        quarter = np.where(x < 0, np.where(y < 0, 0, 1), np.where(y < 0, 3, 2))
        turn = np.arctan2(-x, -y) / (np.pi / 2)  # from north, through west
        part = quarter if self.corners else np.floor(turn + 0.5 + 1e-9).astype(np.int64) % 4
        if self.mixed:
            in_corner = np.minimum(abs(x), abs(y)) > (0.5 - _MIXED_CORNER_SIZE) * size
            part = np.where(in_corner, 4 + quarter, part)
        rgba = np.array([(*to_rgb(fill), 1.0) for fill in self.fills]) * 255
        sprites = np.zeros((len(self.ranks) + 1, size, size, 4), dtype=np.uint8)
        sprites[:-1] = rgba.round().astype(np.uint8)[self.ranks][:, part]
        if size >= 10:
            sprites[:, np.maximum(abs(x), abs(y)) > size / 2 - 1, :3] //= 3 if size >= 24 else 2
        return sprites

    def raster(self, grid: Indices, size: int) -> Pixels:
        """(rows * size, columns * size, 4), transparent where the grid has no tile."""
        rows, columns = grid.shape
        return self.sprites(size)[grid].transpose(0, 2, 1, 3, 4).reshape(rows * size, columns * size, 4)

    def cell_size(self, grid: Indices, side: int) -> int:
        """An even number of pixels for a cell, or 1, so that the picture has at most about this side."""
        size = min(side // max(*grid.shape, int(len(self.ranks) ** 0.5)), 64)
        return max(size - size % 2, 1)

    def svg(self, tile: int) -> str:
        """Elements in the unit square."""
        outlines = _QUARTERS if self.corners else _TRIANGLES
        shapes = zip(outlines + _MIXED_CORNERS if self.mixed else outlines, self.ranks[tile], strict=True)
        parts = "".join(f'<path d="M{shape}Z" fill="{self.fills[rank]}"/>' for shape, rank in shapes)
        return parts + '<path d="M0 0H1V1H0Z" fill="none" stroke="#222" stroke-width=".03"/>'


def _default_fill(rank: int) -> str:
    if rank < len(_COLORS):
        return _COLORS[rank]
    return to_hex(
        colorsys.hsv_to_rgb(rank * 0.618034 % 1, (0.35, 0.85, 0.6)[rank % 3], (0.95, 0.6)[rank % 2])
    )


def laid_out(tiles: int, columns: int) -> Indices:
    """The numbers of the tiles in rows of `columns`, with -1 after the last."""
    numbers = np.arange(-(-tiles // columns) * columns).reshape(-1, columns)
    return np.where(numbers < tiles, numbers, -1)


def csv_lines(table: Indices) -> list[str]:
    return [",".join(map(str, row)) for row in table.tolist()]
