"""Reads the file of a tile set into its problem."""

import warnings
from pathlib import Path

from modtop._files import scalars
from modtop._files.attachments.tile_table import read_table
from modtop._files.attachments.tiled import add_empty_tile, read_tiled
from modtop._files.attachments.tiled_files import MOST_FILE_BYTES, SUFFIXES
from modtop._shared.rgb import is_rgb
from modtop._shared.text import read_text, without_json_comments
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TileSet
from modtop.type.v1.tiling_pb2 import TilingProblem

_PATH = "tiling.tile_set"
_MOST_NAMED = 30


def attach(problem: TilingProblem, folder: Path, code_page: str | None) -> None:
    """The problem's own `weights` go before the file's, and its `palette` recolors the file's."""
    given = problem.tile_set
    if not given.file:
        return
    if given.name or given.tiles or given.HasField("complete"):
        raise InvalidInput.at(_PATH, "needs exactly one of name, complete, tiles and file")
    if given.corners:
        raise InvalidInput.at(f"{_PATH}.corners", "needs `tiles`; a file gives its own corners")
    read = _read(folder / given.file.replace("\\", "/"), problem, code_page)
    if read.HasField("tiled") and _may_leave_cells_empty(problem):
        add_empty_tile(read)
        if read.tiled.HasField("empty_tile") and len(given.weights) == read.tiled.empty_tile:
            given.weights.append(sum(given.weights) / len(given.weights))
    if given.kind not in (0, read.kind):
        kind = "corner" if read.kind == TILE_KIND_CORNER else "edge"
        raise InvalidInput.at(f"{_PATH}.kind", f"the file has {kind} tiles")
    if given.weights or set(read.weights) == {1.0}:
        read.ClearField("weights")
    if given.palette and read.palette:
        _recolor(read, given)
        given.ClearField("palette")
    if read.weights and given.convert >= TileSet.CONVERSION_HORIZONTAL_TRANSLATION:
        text = "a translation makes new tiles, which the file's weights do not fit; give `weights` for them"
        raise InvalidInput.at(f"{_PATH}.convert", text)
    given.ClearField("file")
    given.ClearField("terrain_set")
    given.MergeFrom(read)


def _may_leave_cells_empty(problem: TilingProblem) -> bool:
    """A tile for empty cells would make the other goals trivial, and is no part of a packing."""
    is_valid = problem.goal in (problem.GOAL_UNSPECIFIED, problem.GOAL_VALID)
    translates = problem.tile_set.convert >= TileSet.CONVERSION_HORIZONTAL_TRANSLATION
    return is_valid and not (problem.each_tile_once or translates)


def _recolor(read: TileSet, given: TileSet) -> None:
    """An entry is for the file's color of its name or, without a name, for that of its place."""
    names, found = [color.name.casefold() for color in read.palette], Violations()
    for place, entry in enumerate(given.palette):
        path, name = f"{_PATH}.palette[{place}]", entry.name.casefold()
        if name and name not in names:
            hint = scalars.suggestion(name, names[:_MOST_NAMED])
            found.add(f"{path}.name", f"the file has no color {scalars.shown(entry.name)}; {hint}")
        elif name and names.count(name) > 1:
            text = f"the file has {names.count(name)} colors of this name; rename one in Tiled"
            found.add(f"{path}.name", text)
        elif not name and place >= len(names):
            found.add(path, f"is one too many: the file has {len(names)} colors")
        elif entry.rgb and not is_rgb(entry.rgb):
            found.add(f"{path}.rgb", f'must be like "#ff8800", not {scalars.shown(entry.rgb)}')
        else:
            read.palette[names.index(name) if name else place].MergeFrom(entry)
    found.raise_if_any()
    named = {entry.name.casefold() for entry in given.palette}
    strays = [color.name for color in read.palette if color.name.casefold() not in named]
    if strays and "" not in named and not read.HasField("tiled"):
        listed = ", ".join(map(scalars.shown, strays[:_MOST_NAMED]))
        warnings.warn(
            f"{given.file} has colors that the palette lacks, perhaps misspelt: {listed}", stacklevel=2
        )


def _read(path: Path, problem: TilingProblem, code_page: str | None) -> TileSet:
    """The format is told by the file's first character, since editors and downloads change extensions."""
    try:
        text = read_text(path, MOST_FILE_BYTES, code_page)
    except InvalidInput as error:
        raise InvalidInput.at(f"{_PATH}.file", str(error)) from None
    terrain_set = problem.tile_set.terrain_set
    if without_json_comments(text).lstrip().startswith(("<", "{")) or path.suffix.lower() in SUFFIXES:
        return read_tiled(text, path, terrain_set, code_page)
    if terrain_set:
        raise InvalidInput.at(f"{_PATH}.terrain_set", "needs a Tiled file, not a table")
    return read_table(text, path, numbers_matter=bool(problem.tile_rules or problem.counts))
