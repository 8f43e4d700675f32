"""Tile sets from and to messages."""

import difflib
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.rgb import is_rgb
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import tile_set_pb2 as pb
from modtop_tiling.wang import tile_sets, transducers
from modtop_tiling.wang.tile_sets import TileSet

MOST_TILES = 65_536

_MOST_PAIRS = 4_000_000
_MOST_COLOR = 1_000_000_000


@dataclass(frozen=True)
class Resolved:
    """A set after its conversion. `message` spells it out."""

    tiles: TileSet
    weights: Reals | None
    message: pb.TileSet
    credit: str
    caveat: str


def resolved(given: pb.TileSet, path: str) -> Resolved:
    source, credit, caveat = _source(given, path)
    tiles = _converted(source, given.convert, f"{path}.convert")
    _check_details(given, source, tiles, path)
    stated = tiles.stated_colors.tolist()
    message = pb.TileSet(
        kind=pb.TILE_KIND_CORNER if tiles.corners else pb.TILE_KIND_EDGE,
        tiles=[pb.WangTile(colors=row[:4]) for row in stated],
        corners=[pb.WangTile(colors=row[4:]) for row in stated if row[4:]],
        weights=given.weights,
        palette=given.palette if _keeps_colors(given, source, tiles) else [],
    )
    if given.HasField("tiled") and not _translates(given):
        message.tiled.CopyFrom(given.tiled)
    if caveat and tiles is not source:
        caveat = f"Before its conversion: {caveat}"
    return Resolved(tiles, np.array(given.weights) if given.weights else None, message, credit, caveat)


def _translates(given: pb.TileSet) -> bool:
    return given.convert in (given.CONVERSION_HORIZONTAL_TRANSLATION, given.CONVERSION_VERTICAL_TRANSLATION)


def _keeps_colors(given: pb.TileSet, source: TileSet, tiles: TileSet) -> bool:
    has_only_edges = not source.corners and source.edges_and_corners is None
    return tiles is source or (_translates(given) and has_only_edges)


def _source(given: pb.TileSet, path: str) -> tuple[TileSet, str, str]:
    if given.file:
        text = "a server opens no files; load the problem with a client, which reads it into `tiles`"
        raise InvalidInput.at(f"{path}.file", text)
    if given.terrain_set:
        raise InvalidInput.at(f"{path}.terrain_set", "needs a Tiled `file`")
    if sum((bool(given.name), given.HasField("complete"), bool(given.tiles))) != 1:
        raise InvalidInput.at(path, "needs exactly one of name, complete, tiles and file")
    if len(given.corners) not in (0, len(given.tiles)):
        text = f"needs one for each of the {len(given.tiles)} entries of `tiles`, not {len(given.corners)}"
        raise InvalidInput.at(f"{path}.corners", text)
    if given.tiles:
        colors = np.array([list(tile.colors) for tile in given.tiles], dtype=np.int64)
        if given.corners:
            return tile_sets.mixed(colors, _corners(given, path)), "", ""
        return TileSet(colors, given.kind == pb.TILE_KIND_CORNER), "", ""
    if not given.name:
        kind = given.complete.kind or given.kind
        return tile_sets.complete(given.complete.colors, kind == pb.TILE_KIND_CORNER), "", ""
    known = tile_sets.published()
    if (entry := known.get(given.name.strip().lower().replace("_", "-"))) is None:
        close = difflib.get_close_matches(given.name.lower(), known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
        raise InvalidInput.at(f"{path}.name", f"no set is named {given.name!r}; {hint}")
    return entry.tiles, entry.credit, entry.caveat


def _corners(given: pb.TileSet, path: str) -> Indices:
    if given.kind == pb.TILE_KIND_CORNER:
        raise InvalidInput.at(f"{path}.kind", "must be edge: with `corners`, `tiles` holds the edges")
    return np.array([list(tile.colors) for tile in given.corners], dtype=np.int64)


def _converted(tiles: TileSet, conversion: int, path: str) -> TileSet:
    if not conversion:
        return tiles
    if conversion == pb.TileSet.CONVERSION_CORNERS:
        if (corners := tiles.as_corners()) is None:
            raise InvalidInput.at(path, "no corner tiles match as these edge tiles do; try a translation")
        return corners
    if tiles.as_edges().colors.max() > _MOST_COLOR:
        raise InvalidInput.at(path, f"would give edge colors past {_MOST_COLOR:,}; use smaller corner colors")
    if conversion == pb.TileSet.CONVERSION_EDGES:
        return tiles.as_edges()
    horizontal = conversion == pb.TileSet.CONVERSION_HORIZONTAL_TRANSLATION
    pairs = tile_sets.side_by_side(tiles if horizontal else tiles.transposed())
    if pairs == 0:
        raise InvalidInput.at(path, "no two tiles match in that direction, so the translation is empty")
    if pairs > _MOST_PAIRS:
        raise TooLarge(f"the translation joins {pairs:,} pairs of tiles; the limit is {_MOST_PAIRS:,}")
    made = tile_sets.horizontal_translation(tiles) if horizontal else tile_sets.vertical_translation(tiles)
    if len(made) > MOST_TILES:
        raise TooLarge(f"the translation has {len(made):,} tiles; the limit is {MOST_TILES:,}")
    return made


def _check_details(given: pb.TileSet, source: TileSet, tiles: TileSet, path: str) -> None:
    found = Violations()
    if given.kind and source.corners != (given.kind == pb.TILE_KIND_CORNER):
        found.add(f"{path}.kind", f"this set has {'corner' if source.corners else 'edge'} tiles")
    if len(given.weights) not in (0, len(tiles)):
        found.add(
            f"{path}.weights", f"needs one for each of the {len(tiles)} tiles, not {len(given.weights)}"
        )
    elif given.weights and not any(given.weights):
        found.add(f"{path}.weights", "are all 0; at least one must be positive")
    if given.HasField("tiled") and len(given.tiled.ids) != len(source):
        found.add(f"{path}.tiled.ids", f"needs one for each of the {len(source)} tiles")
    if given.tiled.empty_tile >= len(source):
        found.add(f"{path}.tiled.empty_tile", f"must be one of the {len(source)} tiles")
    for index, color in enumerate(given.palette):
        if color.rgb and not is_rgb(color.rgb):
            found.add(f"{path}.palette[{index}].rgb", f'must be like "#ff8800", not {color.rgb!r}')
    found.raise_if_any()


def structure(tiles: TileSet) -> pb.TileSetAnalysis:
    dual, transducer = (
        pb.TileTransducer(
            tails=tiles.as_edges().colors[:, axis].tolist(),
            heads=tiles.as_edges().colors[:, axis + 2].tolist(),
            cyclic=transducers.is_cyclic(tiles, axis),
            parallel_tiles=transducers.parallel_arcs(tiles, axis).tolist(),
        )
        for axis in (0, 1)
    )
    return pb.TileSetAnalysis(
        complete=transducers.is_complete(tiles),
        stochastic=transducers.is_stochastic(tiles.edges),
        transducer=transducer,
        dual_transducer=dual,
        horizontal_translation_bijective=not dual.parallel_tiles,
        vertical_translation_bijective=not transducer.parallel_tiles,
    )
