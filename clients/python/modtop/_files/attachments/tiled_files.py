"""The files of the map editor Tiled: tile sets (.tsx, .tsj) and maps (.tmx, .tmj), in XML or JSON.

Both are read into records that are laid out as Tiled's JSON is.
"""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, tostring

from defusedxml import DefusedXmlException, ElementTree

from modtop._files import scalars
from modtop._shared.text import file_error, read_text, without_json_comments
from modtop.errors import InvalidInput

MOST_FILE_BYTES = 8 * 2**20
SUFFIXES = (".tsx", ".tsj", ".tmx", ".tmj")

_MOST_TILE_SETS = 1000
_NOT_TILED = "is not a Tiled tile set or map"

Record = dict[str, Any]


@dataclass(frozen=True)
class TiledSet:
    """A tile set in the file `path`. `map` is the map that uses it, and `embedded` its text in there."""

    record: Record
    path: Path
    map: Record | None = None
    embedded: str = ""


def tile_sets_in(text: str, path: Path, code_page: str | None) -> list[TiledSet]:
    """The file's one tile set, or all those that its map holds or refers to."""
    document = _document(text, path)
    if document["type"] == "tileset":
        return [TiledSet(document, path)]
    entries = records(document, "tilesets")
    if len(entries) > _MOST_TILE_SETS:
        raise ValueError(f"has more than the limit of {_MOST_TILE_SETS:,} tile sets")
    found = [TiledSet(entry, path, document, entry["text"]) for entry in entries if not entry.get("source")]
    sources = dict.fromkeys(str(entry["source"]) for entry in entries if entry.get("source"))
    unread = []
    for source in sources:
        if source.startswith(":/"):  # built into Tiled
            continue
        file = path.parent / source.replace("\\", "/")
        try:
            record = _document(read_text(file, MOST_FILE_BYTES, code_page), file)
            if record["type"] != "tileset":
                raise file_error(file, "is a map")
            found.append(TiledSet(record, file, document))
        except InvalidInput as error:
            unread.append(f"refers to a tile set that is of no use: {error}")
    if unread and not any(entry.record.get("wangsets") or entry.record.get("terrains") for entry in found):
        raise ValueError(unread[0])
    for fault in unread:
        warnings.warn(f"{path} {fault}", stacklevel=2)
    return found


def records(parent: Record, key: str) -> list[Record]:
    found = parent.get(key) or []
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise ValueError(f"{key} must be a list of objects")
    return found


def part(parent: Record, key: str) -> Record:
    found = parent.get(key) or {}
    if not isinstance(found, dict):
        raise ValueError(f"{key} must be an object")
    return found


def whole(value: Any, what: str, low: int, high: int) -> int:
    try:
        return scalars.integer(str(value), low, high)
    except ValueError:
        given = "is missing" if value is None else f"is {scalars.shown(str(value))}"
        raise ValueError(f"{what} {given}; it must be a whole number from {low} to {high}") from None


def is_on(record: Record, key: str) -> bool:
    return str(record.get(key)).lower() in ("1", "true")


def _document(text: str, path: Path) -> Record:
    text = without_json_comments(text)
    try:
        return _from_json(text, path) if text.lstrip().startswith("{") else _from_xml(text, path)
    except RecursionError:
        raise file_error(path, "is nested too deeply") from None


def _from_json(text: str, path: Path) -> Record:
    try:
        document: Record = json.loads(text)
    except json.JSONDecodeError as error:
        raise file_error(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except ValueError:
        raise file_error(path, "holds a number with too many digits") from None
    # Before Tiled 1.0, a file did not say what it is.
    if document.setdefault("type", "map" if "tilesets" in document else "tileset") not in ("map", "tileset"):
        raise file_error(path, _NOT_TILED)
    for entry in records(document, "tilesets"):
        entry.pop("firstgid", None)
        entry["text"] = json.dumps({**entry, "type": "tileset"})
    return document


def _from_xml(text: str, path: Path) -> Record:
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise file_error(path, "declares XML entities, which are refused; Tiled writes none") from None
    except (ParseError, ValueError) as error:
        raise file_error(path, f"is not valid XML: {error}") from None
    if root.tag == "tileset":
        return _tile_set_record(root)
    if root.tag != "map":
        raise file_error(path, _NOT_TILED)
    entries = []
    for element in root.findall("tileset"):
        element.attrib.pop("firstgid", None)
        element.tail = None
        entries.append({**_tile_set_record(element), "text": tostring(element, encoding="unicode")})
    return {**root.attrib, "type": "map", "tilesets": entries}


def _tile_set_record(root: Element) -> Record:
    def every(parent: Element, tag: str) -> list[Record]:
        return [dict(element.attrib) for element in parent.findall(tag)]

    def first(parent: Element, tag: str) -> Record:
        return next(iter(every(parent, tag)), {})

    def tile(element: Element) -> Record:
        image = first(element, "image")
        return {**element.attrib, "imagewidth": image.get("width"), "imageheight": image.get("height")}

    def wang_set(element: Element) -> Record:
        return {
            **element.attrib,
            "colors": every(element, "wangcolor"),
            "edgecolors": every(element, "wangedgecolor"),
            "cornercolors": every(element, "wangcornercolor"),
            "wangtiles": every(element, "wangtile"),
        }

    return {
        **root.attrib,
        "type": "tileset",
        "grid": first(root, "grid"),
        "transformations": first(root, "transformations"),
        "terrains": every(root, "terraintypes/terrain"),
        "tiles": [tile(element) for element in root.findall("tile")],
        "wangsets": [wang_set(element) for element in root.findall("wangsets/wangset")],
    }
