"""A terrain set of the map editor Tiled as a set of Wang tiles."""

import math
import re
import warnings
from collections import Counter
from pathlib import Path

from modtop._files import scalars
from modtop._files.attachments import terrain_sets
from modtop._files.attachments.terrain_sets import DIAGONAL, HORIZONTAL, PLACES, VERTICAL, TerrainSet, WangId
from modtop._files.attachments.tile_table import MOST_TILES, add_tile, colors_of
from modtop._files.attachments.tiled_files import Record, TiledSet, is_on, part, tile_sets_in, whole
from modtop._shared.text import file_error
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TILE_KIND_EDGE, TileSet

_MOST_PIXELS = 2**20


def read_tiled(text: str, path: Path, terrain_set: str, code_page: str | None) -> TileSet:
    try:
        owner, terrain = terrain_sets.chosen(tile_sets_in(text, path, code_page), terrain_set)
        path = owner.path
        return _tile_set(owner, terrain_sets.terrain_set(terrain))
    except ValueError as error:
        raise file_error(path, str(error)) from None


def add_empty_tile(tile_set: TileSet) -> None:
    """Where a terrain fades to nothing, Tiled leaves cells empty: it stores no tile that is unset all over.

    So that tile is added last, if the set lacks it and has a side that it would match.
    """
    tiles = colors_of(tile_set)
    if tile_set.corners:
        sides = [(0, 4, 7), (1, 4, 5), (2, 5, 6), (3, 6, 7)]
        fades = any(not any(tile[k] for k in side) for tile in tiles for side in sides)
    elif tile_set.kind == TILE_KIND_CORNER:
        fades = any(tile[k - 1] == tile[k] == 0 for tile in tiles for k in range(4))
    else:
        fades = any(0 in tile for tile in tiles)
    if fades and all(map(any, tiles)) and len(tiles) < MOST_TILES:
        tile_set.tiled.empty_tile = len(tiles)
        tile_set.tiled.ids.append(0)
        tile_set.weights.append(1)
        add_tile(tile_set, [0] * len(tiles[0]))


def _tile_set(owner: TiledSet, terrain: TerrainSet) -> TileSet:
    """A tile's weight is its probability times those of its colors, as in Tiled."""
    tile_set = TileSet(kind=TILE_KIND_CORNER if terrain.kind == "corner" else TILE_KIND_EDGE)
    tile_set.palette.add(name="unset", rgb="#e0e0e0")
    for color in terrain.colors:
        rgb = re.fullmatch("#?(?:[0-9a-fA-F]{2})?([0-9a-fA-F]{6})", str(color.get("color", "")))
        tile_set.palette.add(
            name=_printable(str(color.get("name") or "")[:200]), rgb=f"#{rgb[1]}" if rgb else ""
        )
    odds = [1.0, *map(_probability, terrain.colors)]
    tiles = terrain_sets.tiles_by_id(owner.record)
    tile_set.tiled.CopyFrom(_origin(owner, [tiles.get(id_ % DIAGONAL, {}) for id_ in terrain.wang_ids]))
    for id_, colors in _with_flips(terrain, part(owner.record, "transformations")):
        add_tile(tile_set, colors)
        tile_set.tiled.ids.append(id_)
        own = _probability(tiles.get(id_ % DIAGONAL, {}))
        tile_set.weights.append(own * math.prod(odds[color] for color in colors))
    _warn_of_misfits(tile_set.tiled, owner.path)
    return tile_set


def _origin(owner: TiledSet, tiles: list[Record]) -> TileSet.Tiled:
    """The file, and the cells of the map to write: those of the map that was read, if there is one."""
    width, height = _size(owner.record, "tilewidth", "tileheight")
    source = _printable(owner.path.resolve().as_posix())
    origin = TileSet.Tiled(source=source, tile_width=width, tile_height=height, embedded=owner.embedded)
    grid = part(owner.record, "grid")
    orientation = str((owner.map or grid).get("orientation", "orthogonal"))
    origin.isometric = orientation in ("isometric", "staggered")
    if orientation != "orthogonal" and not origin.isometric:
        text = f"the map is {orientation[:40]}, but tiles have four sides here, so tiling.tmx is orthogonal"
        warnings.warn(f"{owner.path}: {text}", stacklevel=2)
    elif owner.map:
        width, height = _size(owner.map, "tilewidth", "tileheight")
    elif origin.isometric and _size(grid, "width", "height") != (1, 1):  # a collection's default grid
        width, height = _size(grid, "width", "height")
    elif sizes := Counter(_image_size(tile) for tile in tiles if tile.get("imagewidth")):
        # A collection of images states the size of its largest, which may be no part of the terrain.
        width, height = sizes.most_common(1)[0][0]
    origin.grid_width, origin.grid_height = width, height
    return origin


def _size(record: Record, width: str, height: str) -> tuple[int, int]:
    return whole(record.get(width), width, 1, _MOST_PIXELS), whole(
        record.get(height), height, 1, _MOST_PIXELS
    )


def _image_size(tile: Record) -> tuple[int, int]:
    """Since Tiled 1.9, a tile may be a part of its image."""
    return _size(tile, "width", "height") if "width" in tile else _size(tile, "imagewidth", "imageheight")


def _warn_of_misfits(origin: TileSet.Tiled, path: Path) -> None:
    """Tiled flips a tile's picture as a rectangle, and its colors as a square."""
    flags = {id_ - id_ % DIAGONAL for id_ in origin.ids}
    if origin.isometric and flags - {0, HORIZONTAL | VERTICAL}:
        fault = "flipped or turned isometric tiles"
    elif origin.grid_width != origin.grid_height and any(flag & DIAGONAL for flag in flags):
        fault = "turned tiles that are not square"
    else:
        return
    advice = "their colors will match, but their pictures may not; turn the transformations off in Tiled"
    warnings.warn(f"{path} allows {fault}: {advice}", stacklevel=2)


def _probability(record: Record) -> float:
    """Tiled leaves a probability of 1 out."""
    try:
        probability = scalars.real(str(record.get("probability", 1)))
    except ValueError as error:
        raise ValueError(f"a probability {error}") from None
    if not 0 <= probability <= 1e20:
        raise ValueError(f"a probability must be from 0 to 1e20, not {probability:g}")
    return probability


def _printable(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


def _with_flips(terrain: TerrainSet, allowed: Record) -> list[tuple[int, tuple[int, ...]]]:
    """Each tile's ID and colors, followed by the flipped copies that the file allows.

    If untransformed tiles are preferred, a copy must have colors that no tile or earlier copy has.
    """
    places = PLACES[terrain.kind]
    tiles = [(id_, tuple(wang_id[k] for k in places)) for id_, wang_id in terrain.wang_ids.items()]
    seen, only_new = {colors for _, colors in tiles}, is_on(allowed, "preferuntransformed")
    flips = _flips(is_on(allowed, "hflip"), is_on(allowed, "vflip"), is_on(allowed, "rotate"))
    for id_, wang_id in terrain.wang_ids.items():
        for flags in flips if id_ < DIAGONAL else []:
            copy = _flipped(wang_id, flags)
            colors = tuple(copy[k] for k in places)
            if not (only_new and colors in seen):
                tiles.append((id_ | flags, colors))
                seen.add(colors)
        if len(tiles) > MOST_TILES:
            raise ValueError(f"has more than the limit of {MOST_TILES:,} tiles, flipped copies included")
    return tiles


def _flips(horizontal: bool, vertical: bool, rotate: bool) -> list[int]:
    """The flags of all transformations that these generate, but for the identity."""
    h, v, d = HORIZONTAL, VERTICAL, DIAGONAL
    if rotate:
        return [d | h, h | v, d | v, *([h, v, d, d | h | v] if horizontal or vertical else [])]
    if horizontal and vertical:
        return [h, v, h | v]
    if horizontal:
        return [h]
    return [v] if vertical else []


def _flipped(wang_id: WangId, flags: int) -> WangId:
    """Tiled swaps x and y first, and then flips horizontally and vertically. Each is a reflection."""
    for flag, mirror in ((DIAGONAL, 6), (HORIZONTAL, 0), (VERTICAL, 4)):
        if flags & flag:
            wang_id = tuple(wang_id[(mirror - k) % 8] for k in range(8))
    return wang_id
