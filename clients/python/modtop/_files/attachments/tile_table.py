"""Tile sets in CSV: a header that names four sides, four corners or both, and then a tile in each row."""

import difflib
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from modtop._files import scalars
from modtop._files.attachments.misspellings import near_twins
from modtop._files.attachments.spreadsheets import is_comment, rows_of
from modtop._shared.rgb import is_rgb
from modtop._shared.text import file_error
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TILE_KIND_EDGE, TileKind, TileSet

MOST_TILES = 65_536

_MOST_COLOR = 1_000_000_000
_MOST_LINES_ABOVE_HEADER = 50
_MOST_WARNINGS = 10
_SIDES = ("north n top up", "west w left", "south s bottom down", "east e right")
_CORNERS = (
    "nw northwest topleft",
    "sw southwest bottomleft",
    "se southeast bottomright",
    "ne northeast topright",
)
_COLUMNS = ((TILE_KIND_EDGE, _SIDES + _CORNERS), (TILE_KIND_EDGE, _SIDES), (TILE_KIND_CORNER, _CORNERS))
_NUMBERING = ("tile", "id", "tileid", "number", "no", "index", "")
_WEIGHT = ("weight", "weights", "probability")
_NO_VALUE = re.compile(r"|-+|\?|n/?a|nan|null|#(n/a|[a-z/0]+[!?])")


@dataclass(frozen=True)
class _Header:
    line: int
    cells: list[str]
    kind: TileKind.ValueType
    colors: list[int]
    weight: int | None
    numbering: int | None


def add_tile(tile_set: TileSet, colors: Sequence[int]) -> None:
    """Of eight colors, the last four are a mixed tile's corners."""
    tile_set.tiles.add(colors=colors[:4])
    if len(colors) == 8:
        tile_set.corners.add(colors=colors[4:])


def colors_of(tile_set: TileSet) -> list[list[int]]:
    """The colors of each tile, as `add_tile` takes them."""
    if tile_set.corners:
        return [[*a.colors, *b.colors] for a, b in zip(tile_set.tiles, tile_set.corners, strict=True)]
    return [list(tile.colors) for tile in tile_set.tiles]


def read_table(text: str, path: Path, numbers_matter: bool) -> TileSet:
    """With `numbers_matter`, a column that numbers the tiles in another way than by row gets a warning."""
    delimiter, header = _find_header(text, path)
    tile_set, lines = TileSet(kind=header.kind), []
    colors: list[list[str]] = []
    for line, cells in rows_of(text, delimiter, path):
        if line <= header.line or cells == header.cells or is_comment(cells):
            continue
        if len(colors) == MOST_TILES:
            raise file_error(path, f"has more than the limit of {MOST_TILES:,} tiles", line)
        if len(cells) > len(header.cells):
            raise file_error(path, f"has {len(cells)} values, but the header has {len(header.cells)}", line)
        cells += [""] * (len(header.cells) - len(cells))
        own = "" if header.numbering is None else cells[header.numbering]
        if numbers_matter and own.isdecimal() and own.zfill(9) != f"{len(colors):09}":
            fault = f"rules and counts number the rows from 0, so this is tile {len(colors)}, not {own[:20]}"
            warnings.warn(f"{path}:{line}: {fault}", stacklevel=2)
            numbers_matter = False
        try:
            colors.append([_color(cells[k], header.cells[k]) for k in header.colors])
            lines.append(line)
            if header.weight is not None:
                tile_set.weights.append(_weight(cells[header.weight]))
        except ValueError as error:
            raise file_error(path, str(error), line) from None
    if not colors:
        raise file_error(path, "has no tiles below its header", header.line)
    _refuse_mixed(colors, lines, path)
    _warn_of_near_twins(colors, lines, path)
    _number_colors(colors, tile_set)
    return tile_set


def _find_header(text: str, path: Path) -> tuple[str, _Header]:
    for delimiter in ",;\t| ":
        for _, (line, cells) in zip(
            range(_MOST_LINES_ABOVE_HEADER), rows_of(text, delimiter, path), strict=False
        ):
            if header := _header(line, cells, path):
                return delimiter, header
    wanted = "north, west, south and east, or nw, sw, se and ne"
    raise file_error(path, f"needs a header row that names the columns {wanted}", 1)


def _header(line: int, cells: list[str], path: Path) -> _Header | None:
    keys = [re.sub(r"\(.*\)|color|edge|corner|#", "", scalars.spelling(cell[:100])) for cell in cells]
    for kind, columns in _COLUMNS:
        places = [[k for k, key in enumerate(keys) if key in names.split()] for names in columns]
        if not all(places):
            continue
        weights = [k for k, key in enumerate(keys) if key in _WEIGHT]
        for found in (*places, weights):
            if len(found) > 1:
                raise file_error(path, f"{cells[found[0]]} and {cells[found[1]]} name the same column", line)
        for cell, key in zip(cells, keys, strict=True):
            if (
                not weights
                and key not in ("height", "right")
                and difflib.get_close_matches(key, _WEIGHT, cutoff=0.8)
            ):
                raise file_error(path, f"has the column {scalars.shown(cell)}; did you mean weight?", line)
        lacking = [names.split()[0] for names in _SIDES + _CORNERS if not set(names.split()) & set(keys)]
        if len(lacking) in (1, 2):
            unread = "corners" if kind == TILE_KIND_EDGE else "edges"
            fault = f"the {unread} are not read: a mixed set also needs {' and '.join(lacking)}"
            warnings.warn(f"{path}:{line}: {fault}", stacklevel=2)
        numbering = next((k for k, key in enumerate(keys) if key in _NUMBERING and cells[k]), None)
        colors = [found[0] for found in places]
        return _Header(line, cells, kind, colors, weights[0] if weights else None, numbering)
    return None


def _color(text: str, column: str) -> str:
    """A whole number in its plain form, or else a name."""
    text = " ".join(unicodedata.normalize("NFC", text).removeprefix("'").split())
    if _NO_VALUE.fullmatch(text.lower()):
        raise ValueError(f"{column} needs a color" + (f", not {scalars.shown(text)}" if text else ""))
    if len(text) > 200:
        raise ValueError(f"{column} has {len(text):,} characters; a color's name has at most 200")
    try:
        return str(scalars.integer(re.sub(r"(?<=\d),(0|00)$", "", text), -_MOST_COLOR, _MOST_COLOR))
    except ValueError:
        return text


def _weight(text: str) -> float:
    """A decimal comma is taken as one unless it could separate thousands. An empty cell counts as 1."""
    number = text.removesuffix("%").strip()
    if re.fullmatch(r"\d*,\d+(e[-+]?\d+)?", number.lower()) and not re.fullmatch(
        r"[1-9]\d{0,2},\d{3}", number
    ):
        number = number.replace(",", ".")
    try:
        weight = scalars.real(number) / (100 if text.endswith("%") else 1) if text else 1.0
    except ValueError as error:
        raise ValueError(f"the weight {error}") from None
    if not 0 <= weight <= 1e100:
        raise ValueError(f"the weight must be from 0 to 1e100, not {text}")
    return weight


def _refuse_mixed(colors: list[list[str]], lines: list[int], path: Path) -> None:
    """A word among numbers is most likely a slip. Signs, fractions and primes, as in 0', are not words."""
    first: dict[bool, tuple[str, int]] = {}
    for tile, line in zip(colors, lines, strict=True):
        for color in tile:
            first.setdefault(bool(re.fullmatch(r"-?\d+(/\d+)?['′]*", color)), (color, line))
    if len(first) == 2:
        (word, line), (number, _) = first[False], first[True]
        text = f"has the color {scalars.shown(word)} among numbers such as {number}"
        raise file_error(path, f"{text}; use only numbers or only names", line)


def _warn_of_near_twins(colors: list[list[str]], lines: list[int], path: Path) -> None:
    first: dict[str, tuple[str, int]] = {}
    for tile, line in zip(colors, lines, strict=True):
        for color in tile:
            first.setdefault(color.casefold(), (color, line))
    uses = Counter(color.casefold() for tile in colors for color in tile)
    for slip, meant in near_twins(uses)[:_MOST_WARNINGS]:
        (name, line), (other, _) = first[slip], first[meant]
        fault = f"the color {scalars.shown(name)} is nearly {scalars.shown(other)}, but does not match it"
        warnings.warn(f"{path}:{line}: {fault}; if they are one color, spell them alike", stacklevel=2)


def _number_colors(colors: list[list[str]], tile_set: TileSet) -> None:
    """Numbers stand for themselves if all colors are numbers. Names count up as they first appear."""
    if all(re.fullmatch("[0-9]{1,9}|1000000000", color) for tile in colors for color in tile):
        for tile in colors:
            add_tile(tile_set, [int(color) for color in tile])
        return
    numbers: dict[str, int] = {}
    for tile in colors:
        for color in tile:
            if numbers.setdefault(color.casefold(), len(numbers)) == len(tile_set.palette):
                tile_set.palette.add(name=color, rgb=color if is_rgb(color) else "")
        add_tile(tile_set, [numbers[color.casefold()] for color in tile])
