"""How an exported map finds its tile set: by a relative path, as in Tiled, so that folders can move."""

import json
import os
import re
import shutil
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

from defusedxml import ElementTree

from modtop._files.publishing import destination
from modtop.type.v1.tile_set_pb2 import TileSet

_OWN_SETS = ("tiling-tiles.tsx", "tiling-tiles.tsj")
_PATHS_IN_XML = {".//image": "source", ".//property[@type='file']": "value", ".//object": "template"}


def referred_to(tiled: TileSet.Tiled, folder: Path) -> str:
    """The path of the set for a map in `folder`. A set from inside a map is written there as a file."""
    source, out = Path(tiled.source), destination(folder).resolve()
    if tiled.embedded.startswith("{"):
        record = json.loads(tiled.embedded)
        _move_json_paths(record, source.parent, out)
        (folder / "tiling-tiles.tsj").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
        name = "tiling-tiles.tsj"
    elif tiled.embedded:
        root = ElementTree.fromstring(tiled.embedded)
        for pattern, key in _PATHS_IN_XML.items():
            for element in root.findall(pattern):
                if path := element.get(key):
                    element.set(key, _moved(path, source.parent, out))
        (folder / "tiling-tiles.tsx").write_bytes(tostring(root, encoding="UTF-8", xml_declaration=True))
        name = "tiling-tiles.tsx"
    else:
        name = _relative(source, out) if source.is_absolute() else tiled.source
        if source.is_absolute() and name in _OWN_SETS and folder.resolve() != out:
            _keep_from_last_result([name, "tiling-tiles.png"], out, folder)
    return name


def _keep_from_last_result(names: list[str], out: Path, staging: Path) -> None:
    """The set was read from the result that this one replaces, whose other files are about to go."""
    for name in names:
        if (out / name).is_file():
            shutil.copyfile(out / name, staging / name)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _moved(path: str, old_folder: Path, new_folder: Path) -> str:
    is_url_or_drive = re.match(r"\w*:", path)
    return path if is_url_or_drive else _relative(old_folder / path.replace("\\", "/"), new_folder)


def _move_json_paths(value: Any, old_folder: Path, new_folder: Path) -> None:
    if isinstance(value, dict):
        for key in ("value",) if value.get("type") == "file" else ("image", "template"):
            if isinstance(value.get(key), str) and value[key]:
                value[key] = _moved(value[key], old_folder, new_folder)
        value = list(value.values())
    for entry in value if isinstance(value, list) else ():
        _move_json_paths(entry, old_folder, new_folder)
