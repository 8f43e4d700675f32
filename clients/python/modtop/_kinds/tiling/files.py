"""A tiling as PNG, SVG, CSV and a Tiled map, and its set's transducers for Graphviz."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from matplotlib.image import imsave

from modtop._array_types import Indices
from modtop._files.attachments.tiled import PLACES
from modtop._kinds._scene import Catalogue
from modtop._kinds._writers import write_csv
from modtop._kinds.tiling.looks import Looks, grid_of, laid_out
from modtop._kinds.tiling.words import MOST_SVG_CELLS
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.tile_set_pb2 import TileSet, TileTransducer

_MOST_TILED_COLORS = 254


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
    (folder / "tiling.csv").write_text("\n".join(_lines(grid)) + "\n", encoding="utf-8")
    _write_parts(tiling.tile_set, looks, grid, folder / "tiling-tiles.csv")
    tiled = (
        tiling.tile_set.tiled
        if tiling.tile_set.HasField("tiled")
        else _write_tiled_set(tiling.tile_set, looks, folder)
    )
    _write_xml(_tiled_map(tiled, grid), folder / "tiling.tmx")


def _lines(table: Indices) -> list[str]:
    return [",".join(map(str, row)) for row in table.tolist()]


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
    names = [f"'{name}" if name.startswith(tuple("=+-@\t\r")) else name for name in looks.names]
    if len({name.casefold() for name in names}) < len(names) or len({name.isdigit() for name in names}) > 1:
        names = [str(color) for color in looks.colors]
    sides = ["nw", "sw", "se", "ne"] if looks.corners else ["north", "west", "south", "east"]
    counts = np.bincount(grid[grid >= 0], minlength=len(looks.ranks))
    rows: list[Sequence[object]] = [["tile", *sides, "weight", "count"]]
    for tile, ranks in enumerate(looks.ranks):
        weight = tile_set.weights[tile] if tile_set.weights else 1
        rows.append([tile, *(names[rank] for rank in ranks), weight, counts[tile]])
    write_csv(path, rows)


def _element(parent: Element | None, tag: str, **attributes: object) -> Element:
    """Control characters, which XML cannot hold, become spaces."""
    texts = {key: re.sub("[\x00-\x1f\ufffe\uffff]", " ", str(value)) for key, value in attributes.items()}
    return Element(tag, texts) if parent is None else SubElement(parent, tag, texts)


def _write_xml(root: Element, path: Path) -> None:
    indent(root, " ")
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _tiled_map(tiled: TileSet.Tiled, grid: Indices) -> Element:
    size = {"width": grid.shape[1], "height": grid.shape[0]}
    layout = {"orientation": "orthogonal", "renderorder": "right-down", "infinite": 0}
    pixels = {"tilewidth": tiled.tile_width, "tileheight": tiled.tile_height}
    root = _element(None, "map", version="1.10", **layout, **size, **pixels, nextlayerid=2, nextobjectid=1)
    _element(root, "tileset", firstgid=1, source=tiled.source)
    data = _element(_element(root, "layer", id=1, name="tiling", **size), "data", encoding="csv")
    global_ids = np.append(np.array(tiled.ids, dtype=np.int64) + 1, 0)
    data.text = "\n" + ",\n".join(_lines(global_ids[grid])) + "\n"
    return root


def _write_tiled_set(tile_set: TileSet, looks: Looks, folder: Path) -> TileSet.Tiled:
    """A sheet of the tiles, with their terrain set if Tiled can hold so many colors."""
    tiles = len(looks.ranks)
    columns, size = math.isqrt(tiles - 1) + 1, 32 if tiles <= 4096 else 8
    sheet = looks.raster(laid_out(tiles, columns), size)
    imsave(folder / "tiling-tiles.png", sheet)
    pixels = {"tilewidth": size, "tileheight": size}
    root = _element(None, "tileset", version="1.10", name="tiles", **pixels, tilecount=tiles, columns=columns)
    _element(root, "image", source="tiling-tiles.png", width=sheet.shape[1], height=sheet.shape[0])
    for tile, weight in enumerate(tile_set.weights):
        _element(root, "tile", id=tile, probability=weight)
    if len(looks.colors) <= _MOST_TILED_COLORS:
        kind = "corner" if looks.corners else "edge"
        terrain = _element(_element(root, "wangsets"), "wangset", name="tiles", type=kind, tile=-1)
        for name, fill in zip(looks.names, looks.fills, strict=True):
            _element(terrain, "wangcolor", name=name, color=fill, tile=-1, probability=1)
        wang_ids = np.zeros((tiles, 8), dtype=np.int64)
        wang_ids[:, PLACES[tile_set.kind]] = looks.ranks + 1
        for tile, wang_id in enumerate(_lines(wang_ids)):
            _element(terrain, "wangtile", tileid=tile, wangid=wang_id)
    _write_xml(root, folder / "tiling-tiles.tsx")
    return TileSet.Tiled(source="tiling-tiles.tsx", tile_width=size, tile_height=size, ids=range(tiles))
