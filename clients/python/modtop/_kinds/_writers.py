"""The file formats that several kinds write."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from modtop._shared.array_types import Reals

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """UTF-8. A table that is not all ASCII gets the byte-order mark, without which Excel garbles it."""
    with io.StringIO() as table:
        csv.writer(table).writerows(rows)
        text = table.getvalue()
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def write_stl(path: Path, triangles: Reals) -> None:
    """Binary STL from (triangles, 3 corners, 3 axes), each counterclockwise as seen from outside."""
    facets = np.zeros(len(triangles), _FACET)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    facets["corners"] = triangles
    path.write_bytes(b"modtop".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
