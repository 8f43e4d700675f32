"""A tiling as PNG, SVG, CSV and a Tiled map, and its set's transducers for Graphviz."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.image import imsave

from modtop._kinds._scene import Catalogue
from modtop._kinds._writers import as_text, write_csv
from modtop._kinds.tiling.looks import Looks, csv_lines, grid_of
from modtop._kinds.tiling.tiled_map import id_and_flips, write_map
from modtop._kinds.tiling.words import MOST_SVG_CELLS
from modtop._shared.array_types import Indices
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.tile_set_pb2 import TileSet, TileTransducer

_EDGES, _CORNERS = ("north", "west", "south", "east"), ("nw", "sw", "se", "ne")
_SIDES = {"edge": _EDGES, "corner": _CORNERS, "mixed": _EDGES + _CORNERS}


def catalogue(problem: Problem, result: Result) -> Catalogue:
    looks = Looks(result.tiling.tile_set)
    return Catalogue(
        [looks.svg(tile) for tile in range(len(looks.ranks))], [("", grid_of(result.tiling))], "tile"
    )


def export(problem: Problem, result: Result, folder: Path) -> None:
    tiling = result.tiling
    if tiling.HasField("analysis"):
        graphs = tiling.analysis.transducer, tiling.analysis.dual_transducer
        (folder / "transducer.dot").write_text(_dot(*graphs), encoding="utf-8")
        (folder / "dual-transducer.dot").write_text(_dot(*reversed(graphs)), encoding="utf-8")
    if not tiling.tiles:
        return
    looks, grid = Looks(tiling.tile_set), grid_of(tiling)
    imsave(
        folder / "tiling.png",
        looks.raster(grid, looks.cell_size(grid, 2048)),
        pil_kwargs={"compress_level": 3},
    )
    if grid.size <= MOST_SVG_CELLS:
        (folder / "tiling.svg").write_text(_svg(looks, grid), encoding="utf-8")
    (folder / "tiling.csv").write_text("\n".join(csv_lines(grid)) + "\n", encoding="utf-8")
    _write_parts(tiling.tile_set, looks, grid, folder / "tiling-tiles.csv")
    write_map(tiling.tile_set, looks, grid, folder)


def _dot(graph: TileTransducer, other: TileTransducer) -> str:
    """Arcs are labeled as in (A.2) and (A.3): south|north, or east|west."""
    arcs = zip(graph.tails, graph.heads, other.heads, other.tails, strict=True)
    return "digraph {\n" + "".join(f'  {a} -> {b} [label="{c}|{d}"];\n' for a, b, c, d in arcs) + "}\n"


def _svg(looks: Looks, grid: Indices) -> str:
    rows, columns = grid.shape
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{24 * columns}" height="{24 * rows}" viewBox="0 0 {columns} {rows}">',
        "<defs>",
        *(f'<g id="t{tile}">{looks.svg(tile)}</g>' for tile in np.unique(grid[grid >= 0])),
        "</defs>",
        *(f'<use xlink:href="#t{grid[i, j]}" x="{j}" y="{i}"/>' for i, j in np.argwhere(grid >= 0).tolist()),
        "</svg>\n",
    ]
    return "\n".join(lines)


def _write_parts(tile_set: TileSet, looks: Looks, grid: Indices, path: Path) -> None:
    """Each tile with how often it is placed. The file can be read back as a tile set."""
    names = [as_text(name) for name in looks.names]
    if len({name.casefold() for name in names}) < len(names) or len({name.isdigit() for name in names}) > 1:
        names = [str(color) for color in looks.colors]
    in_tiled = ["tiled_id", "tiled_flips"] if tile_set.HasField("tiled") else []
    counts = np.bincount(grid[grid >= 0], minlength=len(looks.ranks))
    rows: list[Sequence[object]] = [["tile", *_SIDES[looks.kind], "weight", "count", *in_tiled]]
    for tile, ranks in enumerate(looks.ranks):
        weight = tile_set.weights[tile] if tile_set.weights else 1
        origin = id_and_flips(tile_set.tiled, tile) if in_tiled else ()
        rows.append([tile, *(names[rank] for rank in ranks), weight, counts[tile], *origin])
    write_csv(path, rows)
