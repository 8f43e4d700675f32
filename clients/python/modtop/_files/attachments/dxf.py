"""The curves of a DXF drawing as chains of points, in the file's own coordinates and unit."""

import io
import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ezdxf import document, recover
from ezdxf import path as paths
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44

from modtop._files import scalars
from modtop._files.attachments.contours import Curve
from modtop._shared.array_types import Reals
from modtop._shared.text import file_error, read_bytes
from modtop.errors import InvalidInput

MOST_FILE_BYTES = 32 * 2**20
_MOST_ENTITIES, _MOST_POINTS, _DEEPEST_BLOCKS = 200_000, 200_000, 32
_MOST_NAMED = 20
_LARGEST = 1e30
_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}
_FILLS = {"HATCH", "MPOLYGON"}
_BODIES = {"REGION", "3DSOLID", "BODY", "MESH", "3DFACE", "ACAD_PROXY_ENTITY"}
_CENTER_LINES = re.compile("CENTER|DASHDOT|PHANTOM|ISO0[4-6]|ISO0[89]|ISO1[0-5]", re.IGNORECASE)
_BEZIERS_PER_ARC = 8  # which follow a full circle to 5e-6 of its radius
_FRAME_VERTEX = 16  # the flag of a control point among a polyline's vertices
_SURVEY_FOOT = 1_200_000 / 3937
# The millimeters in each unit of $INSUNITS, from 1 on.
_UNITS = (
    *(25.4, 304.8, 1_609_344.0, 1.0, 10.0, 1e3, 1e6, 25.4e-6, 25.4e-3, 914.4),
    *(1e-7, 1e-6, 1e-3, 100.0, 1e4, 1e5, 1e12, 1.495978707e14, 9.4607304725808e18, 3.085677581491367e19),
    *(_SURVEY_FOOT, _SURVEY_FOOT / 12, 3 * _SURVEY_FOOT, 5280 * _SURVEY_FOOT),
)


@dataclass(frozen=True)
class _Placed:
    """An entity of the model space, or of a block that is inserted there."""

    entity: Any
    layer: str
    matrix: Matrix44


class Drawing:
    """`millimeters_per_unit` is None if the file names no unit."""

    def __init__(self, path: Path) -> None:
        self.path, data = path, _checked_bytes(path)
        with self._reading():
            if data.startswith(b"AutoCAD Binary DXF"):
                self._document = document.Drawing.load(binary_tags_loader(data))
            else:
                self._document, audit = recover.read(io.BytesIO(data))
                for fix in audit.fixes:
                    if fix.code.name == "UNDEFINED_BLOCK":  # type: ignore[attr-defined]
                        warnings.warn(f"{path} inserts a block that it does not define", stacklevel=2)
            # Without a header, the library supplies its own unit.
            code = int(self._document.header.get("$INSUNITS", 0)) if b"$INSUNITS" in data else 0
            self.millimeters_per_unit = _UNITS[code - 1] if 0 < code <= len(_UNITS) else None
            self._layers = {layer.dxf.name.casefold(): layer for layer in self._document.layers}
            self._visited = 0
            self._entities = list(self._expanded(self._document.modelspace(), "0", Matrix44(), 0))

    def curves(self, layers: str, chord_error: float) -> list[Curve]:
        """Those on the `layers`, separated by commas, or else on all that are shown.

        Text, dimensions and center lines are left out. So are hatches, unless there is nothing else.
        """
        chosen, curves, points = self._on(layers), [], 0
        if bodies := sorted({placed.entity.dxftype() for placed in chosen} & _BODIES):
            text = f"has a {bodies[0]}, which is not read; explode it into curves, or name another `layer`"
            raise file_error(self.path, text)
        outlines = [placed for placed in chosen if placed.entity.dxftype() in _CURVES]
        for placed in outlines or chosen:
            with self._reading(f"a {placed.entity.dxftype()} on the layer {scalars.shown(placed.layer)}"):
                for chain in _chains(placed.entity, placed.matrix, chord_error):
                    if np.ptp(chain[:, 2]) > 10 * chord_error:
                        raise ValueError("it is not parallel to the x-y plane")
                    curves.append(Curve(chain[:, :2], placed.layer))
                    points += len(chain)
            if points > _MOST_POINTS:
                text = f"takes more than {_MOST_POINTS:,} points; check its unit, or name a `layer`"
                raise file_error(self.path, text)
        return curves

    def _on(self, layers: str) -> list[_Placed]:
        names = {placed.layer.casefold(): placed.layer for placed in self._entities}
        wanted = {name.strip().casefold() for name in layers.split(",")} if layers else None
        for name in sorted((wanted or set()) - names.keys()):
            known = ", ".join(map(scalars.shown, sorted(names.values())[:_MOST_NAMED])) or "none"
            raise file_error(
                self.path, f"has no curves on a layer {scalars.shown(name)}; those with any are {known}"
            )
        shown = wanted or set(filter(self._is_shown, names))
        return [p for p in self._entities if p.layer.casefold() in shown and not self._is_center_line(p)]

    def _is_shown(self, name: str) -> bool:
        layer = self._layers.get(name)
        return name != "defpoints" and not (layer is not None and (layer.is_off() or layer.is_frozen()))

    def _is_center_line(self, placed: _Placed) -> bool:
        linetype, layer = (
            placed.entity.dxf.get("linetype", "BYLAYER"),
            self._layers.get(placed.layer.casefold()),
        )
        if linetype.upper() == "BYLAYER" and layer is not None:
            linetype = layer.dxf.linetype
        return bool(_CENTER_LINES.search(linetype))

    def _expanded(
        self, entities: Iterable[Any], layer: str, matrix: Matrix44, depth: int
    ) -> Iterator[_Placed]:
        """What a block draws on the layer 0 goes onto the layer of its insert."""
        for entity in entities:
            kind = entity.dxftype()
            self._count()
            if kind not in _CURVES | _FILLS | _BODIES | {"INSERT"} or entity.dxf.get("invisible", 0):
                continue
            own = layer if entity.dxf.layer == "0" else entity.dxf.layer
            if kind != "INSERT":
                yield _Placed(entity, own, matrix)
                continue
            if depth >= _DEEPEST_BLOCKS:
                raise file_error(self.path, f"has a block {scalars.shown(entity.dxf.name)} that holds itself")
            if (block := entity.block()) is not None and block.block_record.is_xref:
                raise file_error(
                    self.path, f"refers to another drawing, {scalars.shown(block.name)}; bind it"
                )
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                self._count()
                yield from self._expanded(block or (), own, insert.matrix44() @ matrix, depth + 1)

    def _count(self) -> None:
        self._visited += 1
        if self._visited > _MOST_ENTITIES:
            raise file_error(
                self.path, f"has more than {_MOST_ENTITIES:,} entities once its blocks are expanded"
            )

    @contextmanager
    def _reading(self, what: str = "") -> Iterator[None]:
        """The library meets a damaged file with all kinds of exceptions, and logs its repairs."""
        logger = logging.getLogger("ezdxf")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        except InvalidInput:
            raise
        except Exception as error:
            subject = f"has {what} that cannot be used" if what else "is a damaged DXF file"
            raise file_error(self.path, f"{subject}: {str(error)[:200] or type(error).__name__}") from None
        finally:
            logger.setLevel(level)


def _checked_bytes(path: Path) -> bytes:
    """The library would read a file that is cut short as far as it goes."""
    data = read_bytes(path, MOST_FILE_BYTES)
    if re.match(rb"AC10\d\d", data):
        raise file_error(path, "is a DWG file; save it as DXF")
    if not data.startswith(b"AutoCAD Binary DXF"):
        if data.startswith((b"\xff\xfe", b"\xfe\xff")):
            data = data.decode("utf-16", errors="replace").encode()
        lines = data.removeprefix(b"\xef\xbb\xbf").lstrip().splitlines()
        data = b"".join(line.rstrip() + b"\n" for line in lines)
    if b"SECTION" not in data or b"ENTITIES" not in data:
        raise file_error(path, "is not a DXF file")
    if b"ENDSEC" not in data[data.rfind(b"SECTION\n") :] and b"EOF" not in data[-100:]:
        raise file_error(path, "is cut short")
    return data


def _chains(entity: Any, matrix: Matrix44, chord_error: float) -> Iterator[Reals]:
    """[points, 3] each, in the world's coordinates. A closed curve ends where it starts."""
    kind = entity.dxftype()
    if kind == "SPLINE":
        spline = entity.construction_tool().transform(matrix)
        yield np.array(list(spline.flattening(_allowed_error(spline.control_points, chord_error))))
        return
    if kind == "POLYLINE":
        entity.vertices[:] = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _FRAME_VERTEX]
    for path in (
        paths.from_hatch(entity) if kind in _FILLS else [paths.make_path(entity, segments=_BEZIERS_PER_ARC)]
    ):
        if len(placed := path.transform(matrix)):
            if kind in _FILLS:
                placed.close()
            yield np.array(list(placed.flattening(_allowed_error(placed.control_vertices(), chord_error), 1)))


def _allowed_error(control_points: Iterable[Any], chord_error: float) -> float:
    """A curve that is far too large for the elements must not take endless points."""
    points = np.array(list(control_points))
    if not abs(points).max() <= _LARGEST:
        raise ValueError("its coordinates are out of range")
    return max(chord_error, 1e-7 * float(np.ptp(points, axis=0).max()), 1e-12 * float(abs(points).max()))
