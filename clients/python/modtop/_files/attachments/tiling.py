"""Reads the file of a tile set into its problem."""

from pathlib import Path

from modtop._files.attachments.tile_table import read_table
from modtop._files.attachments.tiled import read_tiled
from modtop._files.text import read_text
from modtop.errors import InvalidInput
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TileSet
from modtop.type.v1.tiling_pb2 import TilingProblem

MOST_FILE_BYTES = 8 * 2**20

_PATH = "tiling.tile_set"


def attach(problem: TilingProblem, folder: Path, code_page: str | None) -> None:
    """The problem's own `weights` and `palette` go before the file's."""
    given = problem.tile_set
    if not given.file:
        return
    if given.name or given.tiles or given.HasField("complete"):
        raise InvalidInput.at(_PATH, "needs exactly one of name, complete, tiles and file")
    read = _read(folder / given.file.replace("\\", "/"), given.terrain_set, code_page)
    if given.kind not in (0, read.kind):
        kind = "corner" if read.kind == TILE_KIND_CORNER else "edge"
        raise InvalidInput.at(f"{_PATH}.kind", f"the file has {kind} tiles")
    if given.weights or set(read.weights) == {1.0}:
        read.ClearField("weights")
    if given.palette:
        read.ClearField("palette")
    if read.weights and given.convert >= TileSet.CONVERSION_HORIZONTAL_TRANSLATION:
        text = "a translation makes new tiles, which the file's weights do not fit; give `weights` for them"
        raise InvalidInput.at(f"{_PATH}.convert", text)
    given.ClearField("file")
    given.ClearField("terrain_set")
    given.MergeFrom(read)


def _read(path: Path, terrain_set: str, code_page: str | None) -> TileSet:
    """The format is told by the file's first character, since editors and downloads change extensions."""
    try:
        text = read_text(path, MOST_FILE_BYTES, code_page)
    except InvalidInput as error:
        raise InvalidInput.at(f"{_PATH}.file", str(error)) from None
    if text.lstrip().startswith(("<", "{")) or path.suffix.lower() in (".tsx", ".tsj"):
        return read_tiled(text, path, terrain_set)
    if terrain_set:
        raise InvalidInput.at(f"{_PATH}.terrain_set", "needs a Tiled file, not a table")
    return read_table(text, path)
