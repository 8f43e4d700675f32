"""A flat part as SVG, DXF, STL and 3MF."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from modtop._kinds._meshes import SurfaceMesh, mesh_of
from modtop._kinds._orientations import svg_mark
from modtop._kinds._writers import write_3mf, write_stl
from modtop._shared.array_types import Reals

SVG_UNITS = 100  # to a module's side
_ZERO = np.zeros(2)


@dataclass(frozen=True)
class Plate:
    """What the parts are cut from. Without `millimeters_per_unit` the files keep the problem's unit."""

    side: float
    thickness: float
    millimeters_per_unit: float | None

    @property
    def scale(self) -> float:
        return self.millimeters_per_unit or 1.0

    def write(
        self,
        folder: Path,
        name: str,
        outlines: Sequence[Reals],
        cells: tuple[int, ...] = (1, 1),
        corner: Reals = _ZERO,
        engraving: Reals | None = None,
    ) -> SurfaceMesh:
        """Write a part that lies in `cells` (rows, columns) from a lower left `corner`, and give its mesh.

        The `engraving` is a line in a module's unit square.
        """
        folder.mkdir(exist_ok=True)
        local = [outline - corner for outline in outlines]
        body = f'<path d="{path_data(local, self.side, cells[0])}"/>'
        body += "" if engraving is None else svg_mark(engraving, SVG_UNITS)
        self.write_svg(folder / f"{name}.svg", name.replace("-", " "), cells, body)
        self._write_dxf(folder / f"{name}.dxf", outlines, engraving)
        vertices, triangles = self._extruded(local)
        vertices = self.scale * (vertices + np.append(corner, 0))
        write_stl(folder / f"{name}.stl", vertices[triangles])
        write_3mf(folder / f"{name}.3mf", {name: (vertices, triangles)})
        return vertices, triangles

    def write_svg(self, path: Path, title: str, cells: tuple[int, ...], body: str) -> None:
        """Its description gives the size in the problem's unit, which is all there is without a scale."""
        (rows, columns), text = cells, escape("".join(letter for letter in title if letter.isprintable()))
        width, height, size = columns * self.side, rows * self.side, ""
        if self.millimeters_per_unit:
            size = f'width="{width * self.scale:.9g}mm" height="{height * self.scale:.9g}mm" '
        path.write_text(
            '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
            f'{size}viewBox="0 0 {columns * SVG_UNITS} {rows * SVG_UNITS}">\n<title>{text}</title>\n'
            f"<desc>{width:.9g} wide and {height:.9g} high</desc>\n{body}\n</svg>\n",
            encoding="utf-8",
        )

    def _write_dxf(self, path: Path, outlines: Sequence[Reals], engraving: Reals | None) -> None:
        from ezdxf import units
        from ezdxf.filemanagement import new

        drawing = new("R2000", units=units.MM if self.millimeters_per_unit else 0)
        for outline in outlines:
            drawing.modelspace().add_lwpolyline((self.scale * outline).tolist(), format="xy", close=True)
        if engraving is not None:
            drawing.layers.add("ENGRAVE", color=30)
            line = (self.scale * self.side * engraving).tolist()
            drawing.modelspace().add_lwpolyline(line, format="xy", dxfattribs={"layer": "ENGRAVE"})
        drawing.saveas(path)

    def _extruded(self, outlines: Sequence[Reals]) -> SurfaceMesh:
        from manifold3d import CrossSection

        # The library's tolerances suit sizes near 1.
        vertices, triangles = mesh_of(
            CrossSection([outline / self.side for outline in outlines]).extrude(1.0)
        )
        return vertices * [self.side, self.side, self.thickness], triangles


def path_data(outlines: Sequence[Reals], side: float, rows: int = 1) -> str:
    """The outlines in rows of squares of `SVG_UNITS`, whose y points down."""
    loops = (SVG_UNITS * (outline / [side, -side] + [0, rows]) for outline in outlines)
    points = (" ".join(f"{x:.7g},{y:.7g}" for x, y in loop.round(9) + 0.0) for loop in loops)
    return "".join(f"M{loop}Z" for loop in points)
