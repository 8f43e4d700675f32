"""Terrain sets of the map editor Tiled 1.5 and later, from .tsx (XML) and .tsj (JSON) files.

A Wang ID lists eight colors clockwise from the top edge, in which 0 is "unset" and n the n-th color.
"""

import json
import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from modtop._files import scalars
from modtop._files.attachments.tile_table import MOST_TILES
from modtop._files.text import file_error
from modtop.errors import InvalidInput
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TILE_KIND_EDGE, TileSet

PLACES = {TILE_KIND_EDGE: (0, 6, 4, 2), TILE_KIND_CORNER: (7, 5, 3, 1)}
"""Where a Wang ID holds each of a tile's four colors."""

_HORIZONTAL, _VERTICAL, _DIAGONAL = 2**31, 2**30, 2**29
_MOST_ID = 2**28 - 2
_OLD = "was saved before Tiled 1.5; open it in a newer Tiled and save it again"

Record = dict[str, Any]


def read_tiled(text: str, path: Path, terrain_set: str) -> TileSet:
    document = _from_json(text, path) if text.lstrip().startswith("{") else _from_xml(text, path)
    try:
        return _tile_set(document, _chosen(document, terrain_set), path)
    except ValueError as error:
        raise file_error(path, str(error)) from None


def _from_json(text: str, path: Path) -> Record:
    try:
        document: Record = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise file_error(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise file_error(path, "is nested too deeply") from None
    if document.get("type", "tileset") != "tileset":
        raise file_error(path, "is not a Tiled tile set; in Tiled, export the tile set by itself")
    return document


def _from_xml(text: str, path: Path) -> Record:
    """The parts that matter, laid out as in the JSON format."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise file_error(path, "declares XML entities, which are refused; Tiled writes none") from None
    except (ParseError, ValueError) as error:
        raise file_error(path, f"is not valid XML: {error}") from None
    if root.tag != "tileset":
        raise file_error(path, "is not a Tiled tile set; in Tiled, export the tile set by itself")

    def records(parent: Element, tag: str) -> list[Record]:
        return [dict(element.attrib) for element in parent.findall(tag)]

    sets = [
        {**found.attrib, "colors": records(found, "wangcolor"), "wangtiles": records(found, "wangtile")}
        for found in root.findall("wangsets/wangset")
    ]
    turns = next(iter(records(root, "transformations")), {})
    old = {"terrains": records(root, "terraintypes/terrain")}
    return {**root.attrib, **old, "tiles": records(root, "tile"), "wangsets": sets, "transformations": turns}


def _records(parent: Record, key: str) -> list[Record]:
    found = parent.get(key) or []
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise ValueError(f"{key} must be a list of objects")
    return found


def _whole(value: Any, what: str, low: int, high: int) -> int:
    try:
        return scalars.integer(str(value), low, high)
    except ValueError:
        given = "is missing" if value is None else f"is {scalars.shown(str(value))}"
        raise ValueError(f"{what} {given}; it must be a whole number from {low} to {high}") from None


def _probability(record: Record) -> float:
    """Tiled leaves a probability of 1 out."""
    try:
        probability = scalars.real(str(record.get("probability", 1)))
    except ValueError as error:
        raise ValueError(f"a probability {error}") from None
    if not 0 <= probability <= 1e20:
        raise ValueError(f"a probability must be from 0 to 1e20, not {probability:g}")
    return probability


def _chosen(document: Record, name: str) -> Record:
    sets = _records(document, "wangsets")
    if not sets:
        raise ValueError(_OLD if document.get("terrains") else "has no terrain set; add one in Tiled")
    matching = [found for found in sets if not name or found.get("name") == name]
    if len(matching) != 1:
        names = ", ".join(scalars.shown(str(found.get("name", ""))) for found in sets[:20])
        raise InvalidInput.at(
            "tiling.tile_set.terrain_set", f"must name one of the file's terrain sets: {names}"
        )
    return matching[0]


def _wang_id(record: Record, colors: int) -> list[int]:
    given = record.get("wangid")
    entries = given.split(",") if isinstance(given, str) else given
    if not isinstance(entries, list) or len(entries) != 8:
        raise ValueError(f"the wangid of tile {str(record.get('tileid'))[:20]} needs 8 colors")
    return [
        _whole(entry, f"a color of tile {str(record.get('tileid'))[:20]}", 0, colors) for entry in entries
    ]


def _kind(terrain: Record) -> int:
    """A mixed set will do if it colors only edges, or only corners."""
    if not _records(terrain, "wangtiles"):
        raise ValueError("the terrain set has no tiles")
    if not _records(terrain, "colors"):
        raise ValueError(_OLD if "type" not in terrain else "the terrain set has no colors")
    if terrain.get("type") in ("edge", "corner"):
        return TILE_KIND_EDGE if terrain["type"] == "edge" else TILE_KIND_CORNER
    ids = [_wang_id(tile, 255) for tile in terrain["wangtiles"]]
    used = [kind for kind, places in PLACES.items() if any(id_[k] for id_ in ids for k in places)]
    if len(used) != 1:
        raise ValueError("the terrain set is a mixed one; only edge sets and corner sets can be read")
    return used[0]


def _tile_set(document: Record, terrain: Record, path: Path) -> TileSet:
    """A tile's weight is its probability times those of its colors, as in Tiled."""
    kind = TILE_KIND_EDGE if _kind(terrain) == TILE_KIND_EDGE else TILE_KIND_CORNER
    tile_set, colors = TileSet(kind=kind), _records(terrain, "colors")
    if len(colors) > 255:
        raise ValueError(f"the terrain set has {len(colors):,} colors; Tiled allows 255")
    tile_set.tiled.source = _printable(path.resolve().as_posix())
    tile_set.tiled.tile_width = _whole(document.get("tilewidth"), "tilewidth", 1, 2**20)
    tile_set.tiled.tile_height = _whole(document.get("tileheight"), "tileheight", 1, 2**20)
    tile_set.palette.add(name="unset", rgb="#e0e0e0")
    for color in colors:
        rgb = re.fullmatch("#?(?:[0-9a-fA-F]{2})?([0-9a-fA-F]{6})", str(color.get("color", "")))
        tile_set.palette.add(
            name=_printable(str(color.get("name", ""))[:200]), rgb=f"#{rgb[1]}" if rgb else ""
        )
    odds = [1.0, *map(_probability, colors)]
    own = {
        _whole(t.get("id"), "a tile's id", 0, _MOST_ID): _probability(t) for t in _records(document, "tiles")
    }
    for id_, wang_id in _with_flips(document, terrain, PLACES[kind]):
        tile_set.tiles.add(colors=wang_id)
        tile_set.tiled.ids.append(id_)
        tile_set.weights.append(own.get(id_ % _DIAGONAL, 1.0) * math.prod(odds[color] for color in wang_id))
    return tile_set


def _printable(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


def _with_flips(document: Record, terrain: Record, places: tuple[int, ...]) -> list[tuple[int, list[int]]]:
    """Each tile's ID and colors, followed by the flipped copies that the file allows."""
    allowed = document.get("transformations") or {}
    if not isinstance(allowed, dict):
        raise ValueError("transformations must be an object")
    on = {key for key, value in allowed.items() if str(value).lower() in ("1", "true")}
    wang_ids = [
        (_whole(tile.get("tileid"), "a tileid", 0, _MOST_ID), _wang_id(tile, len(terrain["colors"])))
        for tile in terrain["wangtiles"]
    ]
    tiles = [(id_, [wang_id[k] for k in places]) for id_, wang_id in wang_ids]
    drawn = {tuple(colors) for _, colors in tiles} if "preferuntransformed" in on else set()
    for id_, wang_id in wang_ids:
        for flags in _flips("hflip" in on, "vflip" in on, "rotate" in on):
            if tuple(colors := [flipped(wang_id, flags)[k] for k in places]) not in drawn:
                tiles.append((id_ | flags, colors))
        if len(tiles) > MOST_TILES:
            raise ValueError(f"has more than the limit of {MOST_TILES:,} tiles, flipped copies included")
    return tiles


def _flips(horizontal: bool, vertical: bool, rotate: bool) -> list[int]:
    """The flags of all transformations that these generate, but for the identity."""
    h, v, d = _HORIZONTAL, _VERTICAL, _DIAGONAL
    if rotate:
        return [d | h, h | v, d | v, *([h, v, d, d | h | v] if horizontal or vertical else [])]
    return [h] * horizontal + [v] * vertical + [h | v] * (horizontal and vertical)


def flipped(wang_id: list[int], flags: int) -> list[int]:
    """Tiled swaps x and y first, and then flips horizontally and vertically. Each is a reflection."""
    for flag, mirror in ((_DIAGONAL, 6), (_HORIZONTAL, 0), (_VERTICAL, 4)):
        if flags & flag:
            wang_id = [wang_id[(mirror - k) % 8] for k in range(8)]
    return wang_id
