"""A tiling as a map for the editor Tiled."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from matplotlib.image import imsave

from modtop._files.attachments.terrain_sets import DIAGONAL, HORIZONTAL, PLACES, VERTICAL
from modtop._kinds.tiling.looks import Looks, csv_lines, laid_out
from modtop._kinds.tiling.tiled_source import referred_to
from modtop._shared.array_types import Indices
from modtop.type.v1.tile_set_pb2 import TileSet

_MOST_TILED_COLORS = 254


def write_map(tile_set: TileSet, looks: Looks, grid: Indices, folder: Path) -> None:
    """`tiling.tmx`, on the set's own Tiled file if it came from one, and else on a new one beside it."""
    tiled = tile_set.tiled if tile_set.HasField("tiled") else _write_tiled_set(tile_set, looks, folder)
    _write_xml(_tiled_map(tiled, referred_to(tiled, folder), grid), folder / "tiling.tmx")


def id_and_flips(tiled: TileSet.Tiled, tile: int) -> tuple[int | str, str]:
    """The ID that Tiled shows for a tile, and its flips in the order in which they apply."""
    if tiled.HasField("empty_tile") and tile == tiled.empty_tile:
        return "", ""
    flips = {"diagonal": DIAGONAL, "horizontal": HORIZONTAL, "vertical": VERTICAL}
    id_ = tiled.ids[tile]
    return id_ % DIAGONAL, " ".join(name for name, flag in flips.items() if id_ & flag)


def _element(parent: Element | None, tag: str, **attributes: object) -> Element:
    """Control characters, which XML cannot hold, become spaces."""
    texts = {key: re.sub("[\x00-\x1f\ufffe\uffff]", " ", str(value)) for key, value in attributes.items()}
    return Element(tag, texts) if parent is None else SubElement(parent, tag, texts)


def _write_xml(root: Element, path: Path) -> None:
    indent(root, " ")
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _tiled_map(tiled: TileSet.Tiled, source: str, grid: Indices) -> Element:
    size = {"width": grid.shape[1], "height": grid.shape[0]}
    orientation = "isometric" if tiled.isometric else "orthogonal"
    layout = {"orientation": orientation, "renderorder": "right-down", "infinite": 0}
    pixels = {
        "tilewidth": tiled.grid_width or tiled.tile_width,
        "tileheight": tiled.grid_height or tiled.tile_height,
    }
    root = _element(None, "map", version="1.10", **layout, **size, **pixels, nextlayerid=2, nextobjectid=1)
    _element(root, "tileset", firstgid=1, source=source)
    data = _element(_element(root, "layer", id=1, name="tiling", **size), "data", encoding="csv")
    global_ids = np.append(np.array(tiled.ids, dtype=np.int64) + 1, 0)
    if tiled.HasField("empty_tile"):
        global_ids[tiled.empty_tile] = 0
    data.text = "\n" + ",\n".join(csv_lines(global_ids[grid])) + "\n"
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
        terrain = _element(_element(root, "wangsets"), "wangset", name="tiles", type=looks.kind, tile=-1)
        for name, fill in zip(looks.names, looks.fills, strict=True):
            _element(terrain, "wangcolor", name=name, color=fill, tile=-1, probability=1)
        wang_ids = np.zeros((tiles, 8), dtype=np.int64)
        wang_ids[:, PLACES[looks.kind]] = looks.ranks + 1
        for tile, wang_id in enumerate(csv_lines(wang_ids)):
            _element(terrain, "wangtile", tileid=tile, wangid=wang_id)
    _write_xml(root, folder / "tiling-tiles.tsx")
    return TileSet.Tiled(source="tiling-tiles.tsx", tile_width=size, tile_height=size, ids=range(tiles))
