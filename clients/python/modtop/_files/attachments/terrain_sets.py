"""Tiled's terrain sets, in today's form and in the two that it had before version 1.5.

A Wang ID lists eight colors clockwise from the top edge, in which 0 is "unset" and n the n-th color.
"""

import re
from dataclasses import dataclass

from modtop._files import scalars
from modtop._files.attachments.tiled_files import Record, TiledSet, is_on, part, records, whole
from modtop.errors import InvalidInput

EDGES, CORNERS = (0, 6, 4, 2), (7, 5, 3, 1)
"""Where a Wang ID holds north, west, south, east, and nw, sw, se, ne."""
PLACES = {"edge": EDGES, "corner": CORNERS, "mixed": EDGES + CORNERS}

HORIZONTAL, VERTICAL, DIAGONAL = 2**31, 2**30, 2**29
"""The flags for flipping, in the highest bits of a tile's ID."""

_MOST_ID = 2**28 - 2
_MOST_COLORS = 255
_MOST_NAMED = 20

WangId = tuple[int, ...]


@dataclass(frozen=True)
class TerrainSet:
    """`kind` is a key of `PLACES`. `wang_ids` goes by the tiles' IDs, flags included."""

    kind: str
    colors: list[Record]
    wang_ids: dict[int, WangId]


def chosen(tile_sets: list[TiledSet], name: str) -> tuple[TiledSet, Record]:
    """The terrain set of this name or, without a name, the only one. Sets that have no tiles do not count."""
    offered = [(owner, terrain) for owner in tile_sets for terrain in _terrain_records(owner.record)]
    if not offered:
        raise ValueError("has no terrain set; add one in Tiled")
    used = [k for k, (_, terrain) in enumerate(offered) if terrain.get("wangtiles")] or range(len(offered))
    short = [str(terrain.get("name", "")) for _, terrain in offered]
    owners = [str(owner.record.get("name", "")) for owner, _ in offered]
    full = [f"{owner}/{own}" for owner, own in zip(owners, short, strict=True)]
    named = [k for k in range(len(offered)) if not name or name in (short[k], full[k])]
    matching = [k for k in named if k in used] or named
    if len(matching) == 1:
        return offered[matching[0]]
    choices = matching or used
    labels = [short[k] for k in choices]
    if len(set(labels)) < len(labels) and len({full[k] for k in choices}) > len(set(labels)):
        labels = [full[k] for k in choices]
    if matching and len(set(labels)) == 1:
        count = "two" if len(labels) == 2 else len(labels)
        which = "this name" if name else f"the name {scalars.shown(labels[0])}"
        text = f"{count} sets have {which}; rename one in Tiled"
    else:
        listed = ", ".join(repr(label[:200]) for label in list(dict.fromkeys(labels))[:_MOST_NAMED])
        text = f"must name one of the file's terrain sets: {listed}"
    raise InvalidInput.at("tiling.tile_set.terrain_set", text)


def tiles_by_id(tile_set: Record) -> dict[int, Record]:
    """The tiles that the file says anything about. Before Tiled 1.2, JSON had them in an object."""
    if isinstance(tile_set.get("tiles"), dict):
        tiles = [{**part(tile_set["tiles"], key), "id": key} for key in tile_set["tiles"]]
    else:
        tiles = records(tile_set, "tiles")
    return {whole(tile.get("id"), "a tile's id", 0, _MOST_ID): tile for tile in tiles}


def terrain_set(terrain: Record) -> TerrainSet:
    """Old sets number edge colors and corner colors apart. Here the corner colors follow, as in Tiled."""
    if not (tiles := records(terrain, "wangtiles")):
        raise ValueError("the terrain set has no tiles")
    edge_colors, corner_colors = records(terrain, "edgecolors"), records(terrain, "cornercolors")
    is_old = not terrain.get("colors")
    colors = edge_colors + corner_colors if is_old else records(terrain, "colors")
    if not colors:
        raise ValueError("the terrain set has no colors")
    if len(colors) > _MOST_COLORS:
        raise ValueError(f"the terrain set has {len(colors):,} colors; Tiled allows {_MOST_COLORS}")
    numbers = list(range(1, len(colors) + 1))
    on_edges, on_corners = (
        (numbers[: len(edge_colors)], numbers[len(edge_colors) :]) if is_old else (numbers,) * 2
    )
    wang_ids = {_flagged_id(tile): _wang_id(tile, on_edges, on_corners) for tile in tiles}
    return TerrainSet(_kind(terrain, list(wang_ids.values())), colors, wang_ids)


def _terrain_records(tile_set: Record) -> list[Record]:
    """Old terrain types count as a corner set, under the name that Tiled gives it."""
    found = records(tile_set, "wangsets")
    if not (types := records(tile_set, "terrains")):
        return found
    tiles = [
        {"tileid": id_, "wangid": wang_id}
        for id_, tile in tiles_by_id(tile_set).items()
        if tile.get("terrain") and any(wang_id := _from_terrain_types(tile["terrain"], id_, len(types)))
    ]
    return [{"name": "Terrains", "type": "corner", "colors": types, "wangtiles": tiles}, *found]


def _from_terrain_types(given: object, id_: int, types: int) -> list[int]:
    """They are listed nw, ne, sw, se, and counted from 0. No terrain is a blank in XML and -1 in JSON."""
    entries = [entry.strip() or -1 for entry in given.split(",")] if isinstance(given, str) else given
    if not isinstance(entries, list) or len(entries) != 4:
        raise ValueError(f"the terrain of tile {id_} needs 4 corners")
    nw, ne, sw, se = (whole(entry, f"a terrain of tile {id_}", -1, types - 1) + 1 for entry in entries)
    return [0, ne, 0, se, 0, sw, 0, nw]


def _flagged_id(tile: Record) -> int:
    """Old sets list a flipped tile by itself, with the colors that it has once it is flipped."""
    flags = {"hflip": HORIZONTAL, "vflip": VERTICAL, "dflip": DIAGONAL}
    id_ = whole(tile.get("tileid"), "a tileid", 0, _MOST_ID)
    return id_ + sum(flag for key, flag in flags.items() if is_on(tile, key))


def _wang_id(tile: Record, on_edges: list[int], on_corners: list[int]) -> WangId:
    """The old form is hexadecimal, with a digit for each color and the top edge in the lowest."""
    entries, name = tile.get("wangid"), f"tile {str(tile.get('tileid'))[:20]}"
    if isinstance(entries, str):
        old = re.fullmatch("(?:0x)?([0-9a-f]{1,8})", entries.strip().lower())
        entries = [int(digit, 16) for digit in reversed(old[1].zfill(8))] if old else entries.split(",")
    if not isinstance(entries, list) or len(entries) != 8:
        raise ValueError(f"the wangid of {name} needs 8 colors")
    wang_id = []
    for place, entry in enumerate(entries):
        numbers = on_edges if place in EDGES else on_corners
        color = whole(entry, f"a color of {name}", 0, len(numbers)) if numbers else 0
        wang_id.append(numbers[color - 1] if color else 0)
    return tuple(wang_id)


def _kind(terrain: Record, wang_ids: list[WangId]) -> str:
    """A mixed set that colors only edges, or only corners, counts as a set of that kind."""
    if terrain.get("type") in ("edge", "corner"):
        return str(terrain["type"])
    has_edges, has_corners = (any(id_[k] for id_ in wang_ids for k in places) for places in (EDGES, CORNERS))
    if has_edges and has_corners:
        return "mixed"
    return "corner" if has_corners else "edge"
