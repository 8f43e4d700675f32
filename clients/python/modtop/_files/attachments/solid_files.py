"""The facets of STL, 3MF and STEP files. trimesh reads them, once they are known to be of a bearable size."""

import importlib.util
import io
import re
import subprocess
import sys
import tempfile
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import trimesh
from trimesh.exchange import stl, threemf

from modtop._shared.array_types import Reals
from modtop._shared.text import file_error, read_bytes, read_text
from modtop.errors import InvalidInput

MOST_FACETS = 2_000_000

_MOST_BYTES = 256 * 2**20
_HEADER_BYTES, _FACET_BYTES = 84, 50
_MOST_PLACED, _MOST_TAGS = 10_000, 2 * MOST_FACETS
_PIECE_BYTES = 2**20
_MILLIMETERS = {"micron": 1e-3, "millimeter": 1, "centimeter": 10, "inch": 25.4, "foot": 304.8, "meter": 1e3}
_MESHING_SECONDS = 120
_MESHING = """
import sys, cascadio
cascadio.step_to_glb("part.step", "part.glb", tol_linear=float(sys.argv[1]), tol_angular=0.5)
"""
_Object = tuple[str, str]  # its part of the archive, and its id


def read_stl(path: Path) -> Reals:
    """[facets, 3 corners, 3]. A binary file may begin with "solid" too, so its length tells it from text."""
    data = read_bytes(path, _MOST_BYTES)
    declared = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    held = (len(data) - _HEADER_BYTES) // _FACET_BYTES
    if declared != held and re.search(rb"facet\s+normal|outer\s+loop", data[:4096].replace(b"\0", b""), re.I):
        return _text_stl(path)
    if held < 1:
        raise file_error(path, "has no facets")
    if declared not in (held, 0):  # programs that stream their output leave the count at 0
        cause = f"it is not text, and as binary it declares {declared:,} facets but has room for {held:,}"
        raise file_error(path, f"is cut short, or no STL file: {cause}")
    _limit_facets(held, path)
    exact = (
        bytes(_HEADER_BYTES - 4) + held.to_bytes(4, "little") + data[_HEADER_BYTES:][: held * _FACET_BYTES]
    )
    return _as_written(stl.load_stl_binary(io.BytesIO(exact))["vertices"]).reshape(-1, 3, 3)


def _text_stl(path: Path) -> Reals:
    text = read_text(path, _MOST_BYTES, "latin-1").lower()
    if "endsolid" not in text[text.rfind("endloop") :]:
        raise file_error(path, "is cut short: it does not end with `endsolid`")
    # Names may hold any word, and some programs write decimal commas.
    text = re.sub(r"^[ \t]*+(?:end ?)?solid.*", "", text, flags=re.MULTILINE).replace(",", ".")
    _limit_facets(count := text.count("endloop"), path)
    with _reading(path, "STL"):
        plain = f"solid\n{text}\nendsolid".encode("ascii", "replace")
        corners = np.asarray(stl.load_stl_ascii(io.BytesIO(plain)).get("vertices", []))
    if not len(corners) == text.count("vertex") == 3 * count:
        raise file_error(path, "needs three lines with `vertex` and three numbers in every facet")
    return corners.reshape(-1, 3, 3)


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def _as_written(singles: Any) -> Reals:
    """The short decimals that single precision stands for, so that a face at 1000.1 lies there exactly."""
    exact = singles.astype(np.float64)
    rounded = _to_seven_digits(exact)
    return np.where(rounded.astype(np.float32) == singles, rounded, exact)


def _to_seven_digits(values: Reals) -> Reals:
    largest = abs(values).max(initial=0)
    return values.round(6 - int(np.floor(np.log10(largest)))) if 1e-30 < largest < 1e30 else values


def read_3mf(path: Path) -> tuple[Reals, float]:
    """The facets of everything that the file builds, and the millimeters in its unit."""
    data = read_bytes(path, _MOST_BYTES)
    with _reading(path, "3MF"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _Census(path).check(archive)
        scene = threemf.load_3MF(io.BytesIO(data), postprocess=False)  # type: ignore[no-untyped-call]
        meshes = [(scene["geometry"][item["geometry"]], item["matrix"]) for item in scene["graph"]]
        facets = _placed([(mesh["vertices"][mesh["faces"]], matrix) for mesh, matrix in meshes])
    if (unit := scene["metadata"]["units"].removesuffix("s")) not in _MILLIMETERS:
        raise file_error(path, f"has the unit {unit[:40]!r}, which is none of {', '.join(_MILLIMETERS)}")
    return facets, _MILLIMETERS[unit]


class _Census:
    """Counts what a 3MF archive would grow into. A small one may hold much, or place it many times."""

    def __init__(self, path: Path) -> None:
        self._path, self._part, self._tags = path, "", 0
        self._build: _Object = ("", "")
        self._current, self._triangles = self._build, Counter[_Object]()
        self._components = defaultdict[_Object, list[_Object]](list)

    def check(self, archive: zipfile.ZipFile) -> None:
        if (size := sum(entry.file_size for entry in archive.infolist())) > _MOST_BYTES:
            limit = f"the limit of {_MOST_BYTES / 2**20:g} MiB"
            raise file_error(self._path, f"unpacks to {size / 2**20:,.0f} MiB, past {limit}")
        if not (models := [name for name in archive.namelist() if name.lower().endswith(".model")]):
            raise file_error(self._path, "is a zip archive without a 3MF model")
        for name in models:
            self._part, parser = name.strip("/").lower(), expat.ParserCreate()
            parser.StartElementHandler, parser.StartDoctypeDeclHandler = self._count, self._refuse_doctype
            with archive.open(name) as model:
                while piece := model.read(_PIECE_BYTES):
                    parser.Parse(piece)
        triangles, placed = Counter[_Object](), Counter[_Object]()
        try:
            order = list(TopologicalSorter(self._components).static_order())
        except CycleError:
            raise file_error(self._path, "has an object that is a component of itself") from None
        for whole in order:
            triangles[whole] = self._triangles[whole] + sum(triangles[p] for p in self._components[whole])
            placed[whole] = min(1 + sum(placed[part] for part in self._components[whole]), 2 * _MOST_PLACED)
        if placed[self._build] > _MOST_PLACED:
            raise file_error(self._path, f"places more than {_MOST_PLACED:,} objects")
        _limit_facets(triangles[self._build], self._path)

    def _count(self, tag: str, attributes: dict[str, str]) -> None:
        self._tags, name = self._tags + 1, tag.rpartition(":")[2]
        if self._tags > _MOST_TAGS:
            raise file_error(self._path, f"has more than {_MOST_TAGS:,} vertices, triangles and other tags")
        if name == "triangle":
            self._triangles[self._current] += 1
            if any(attributes[corner].lstrip().startswith("-") for corner in ("v1", "v2", "v3")):
                raise file_error(self._path, "has a triangle with a negative vertex number")
        elif name == "object":
            self._current = self._part, attributes["id"]
        elif name in ("component", "item"):
            part = next((value for key, value in attributes.items() if key.endswith(":path")), self._part)
            whole = self._build if name == "item" else self._current
            self._components[whole].append((part.strip("/").lower(), attributes["objectid"]))

    def _refuse_doctype(self, *_: object) -> None:
        raise file_error(self._path, "has a DOCTYPE, which 3MF does not allow")


def read_step(path: Path, chord_error: float) -> Reals:
    """The facets in millimeters, within `chord_error` of the true faces.

    Open CASCADE meshes them in a process of its own, so that a bad file can neither crash nor hang this one.
    """
    if importlib.util.find_spec("cascadio") is None:
        raise file_error(path, "needs the STEP reader: `pip install 'modtop[step]'`, or export STL or 3MF")
    data = read_bytes(path, _MOST_BYTES).removeprefix(b"\xef\xbb\xbf")
    if b"ISO-10303-21" not in data[:1024]:
        raise file_error(path, "is no STEP file: it does not begin with ISO-10303-21")
    if b"END-ISO-10303-21" not in data[-4096:]:
        raise file_error(path, "is cut short: it does not end with END-ISO-10303-21")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "part.step").write_bytes(data)
        command = [sys.executable, "-c", _MESHING, str(chord_error)]
        try:
            subprocess.run(command, cwd=folder, capture_output=True, timeout=_MESHING_SECONDS, check=False)
        except subprocess.TimeoutExpired:
            raise file_error(path, f"was not meshed in {_MESHING_SECONDS} s; export STL or 3MF") from None
        if not (meshed := Path(folder, "part.glb")).exists():
            raise file_error(path, "holds no solid that the STEP reader can mesh")
        with _reading(path, "STEP"):
            scene: Any = trimesh.load_scene(io.BytesIO(read_bytes(meshed, _MOST_BYTES)), "glb", process=False)
    nodes = [
        (scene.geometry[name], matrix) for matrix, name in map(scene.graph.get, scene.graph.nodes_geometry)
    ]
    meshes = [(mesh, matrix) for mesh, matrix in nodes if isinstance(mesh, trimesh.Trimesh)]
    _limit_facets(sum(len(mesh.faces) for mesh, _ in meshes), path)
    return _to_seven_digits(1000 * _placed([(mesh.triangles, matrix) for mesh, matrix in meshes]))


def _placed(meshes: list[tuple[Reals, Reals]]) -> Reals:
    """The facets of meshes that each have a matrix [4, 4]. A mirror image stays right side out."""
    moved = [
        facets[:, :: -1 if np.linalg.det(matrix) < 0 else 1] @ matrix[:3, :3].T + matrix[:3, 3]
        for facets, matrix in meshes
    ]
    return np.concatenate(moved)


def _limit_facets(count: int, path: Path) -> None:
    if not count:
        raise file_error(path, "has no facets")
    if count > MOST_FACETS:
        raise file_error(path, f"has {count:,} facets, past the limit of {MOST_FACETS:,}; export it coarser")


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """A damaged file makes the libraries fail in any way."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InvalidInput:
        raise
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise file_error(path, f"is not valid {kind}: {cause[:200]}") from None
