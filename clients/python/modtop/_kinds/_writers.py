"""The file formats that several kinds write."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from modtop._kinds._meshes import SurfaceMesh, normals_of
from modtop._shared.array_types import Reals

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_MODEL = "3D/3dmodel.model"
_3MF_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
    "</Types>",
    "_rels/.rels": f'<Relationships xmlns="{_PACKAGE}/relationships">'
    f'<Relationship Target="/{_MODEL}" Id="rel0" '
    'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>',
}


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """UTF-8. A table that is not all ASCII gets the byte-order mark, without which Excel garbles it."""
    with io.StringIO() as table:
        csv.writer(table).writerows(rows)
        text = table.getvalue()
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def as_text(name: str) -> str:
    """With an apostrophe before a name that a spreadsheet would take for a formula."""
    return f"'{name}" if name.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else name


def write_stl(path: Path, triangles: Reals) -> None:
    """Binary STL from (triangles, 3 corners, 3 axes), each counterclockwise as seen from outside."""
    facets = np.zeros(len(triangles), _FACET)
    facets["normal"] = normals_of(triangles)
    facets["corners"] = triangles
    path.write_bytes(b"modtop".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes())


def write_3mf(
    path: Path, meshes: Mapping[str, SurfaceMesh], placed: Sequence[tuple[str, Reals]] = ()
) -> None:
    """Named meshes in millimeters: each as it is, or one assembly of those `placed` by motions [3, 4]."""
    ids, objects = {name: number for number, name in enumerate(meshes, 1)}, []
    for name, (vertices, triangles) in meshes.items():
        points = "".join(f'<vertex x="{x:.9g}" y="{y:.9g}" z="{z:.9g}"/>' for x, y, z in vertices.tolist())
        faces = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in triangles.tolist())
        mesh = f"<mesh><vertices>{points}</vertices><triangles>{faces}</triangles></mesh>"
        objects.append(f'<object id="{ids[name]}" name={quoteattr(name)} type="model">{mesh}</object>')
    built = list(ids.values())
    if placed:
        built, components = [len(ids) + 1], []
        for name, motion in placed:
            numbers = " ".join(f"{value:.9g}" for value in motion.T.ravel())
            components.append(f'<component objectid="{ids[name]}" transform="{numbers}"/>')
        objects.append(
            f'<object id="{built[0]}" type="model"><components>{"".join(components)}</components></object>'
        )
    items = "".join(f'<item objectid="{number}"/>' for number in built)
    model = (
        '<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">'
        f"<resources>{''.join(objects)}</resources><build>{items}</build></model>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (_3MF_PARTS | {_MODEL: model}).items():
            content = f'<?xml version="1.0" encoding="UTF-8"?>\n{text}'
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
