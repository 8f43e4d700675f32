"""Assembly drawings: a sheet for each layer of cubes, as it lies on a table with z up.

A print's faces are lettered like those of a die, so two letters tell how it lies.
"""

import base64
import io
from collections.abc import Iterator
from functools import cache
from xml.sax.saxutils import escape

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import imsave

from modtop._kinds._perspective import Camera, box_corners, box_edges, render
from modtop._kinds.continuum_in_space.prints import TURNS, Print, Prints
from modtop._shared.array_types import Indices
from modtop._shared.orientations import matrices

_LETTERS = {(0, 0, 1): "A", (0, -1, 0): "B", (1, 0, 0): "C", (-1, 0, 0): "D", (0, 1, 0): "E", (0, 0, -1): "F"}
_TOP, _FRONT, _RIGHT = (0, 0, 1), (0, -1, 0), (1, 0, 0)
_CUBE = [(0, 0, 0), (1, 1, 1)]
_CAMERA = Camera(box_corners(_CUBE), (0.5, -1, 0.85), 200, up=(0, 0, 1), distance=6)
_WIDTH, _HEIGHT, _MARGIN, _HEAD = 130, 160, 40, 100  # of a cell, and around the cells
_KEY_WIDTH = 2 * _WIDTH + 20
_MOST_PICTURES, _MOST_TRIANGLES = 600, 20_000
_HINTS = (
    "Seen from above, with x to the right and y away from you. The front is the side nearest you.",
    "As a slicer opens a part, its cube has A on top, B in front and C on the right, opposite F, E and D.",
    "An M marks a mirror image, which has a file of its own.",
)


def face_toward(direction: tuple[int, int, int], turn: int) -> str:
    """The letter of the face that looks in a direction, in one of the `TURNS`."""
    return _LETTERS[tuple((direction @ matrices(3)[turn]).tolist())]


def top_and_front(turn: int) -> tuple[str, str]:
    return face_toward(_TOP, turn), face_toward(_FRONT, turn)


class LayerSheets:
    def __init__(self, prints: Prints) -> None:
        self._made = prints.made
        self._parts = {(part.number, part.is_mirrored): part for part in prints.parts}
        self._pictures: dict[str, str] = {}

    def sheets(self, index: int, name: str) -> Iterator[str]:
        """The SVG text of each layer of a structure."""
        plans, title = self._made.plans[index], escape("".join(filter(str.isprintable, name)))
        for layer, (plan, ways) in enumerate(zip(plans, self._made.orientations[index], strict=True)):
            yield self._sheet(
                f"{title}: layer {layer} (of 0 to {len(plans) - 1}, from the table up)", plan, ways
            )

    def _sheet(self, title: str, plan: Indices, ways: Indices) -> str:
        body = [_text(_MARGIN, 26, title, 18, 'font-weight="bold"')]
        body += [
            _text(_MARGIN, 46 + 15 * k, hint, 12)
            for k, hint in enumerate(_HINTS[: 2 + bool((ways >= TURNS).any())])
        ]
        used: dict[str, str] = {}
        parts: dict[str, Print] = {}
        for (row, column), number in np.ndenumerate(plan):
            x, y = _MARGIN + _WIDTH * column, _HEAD + _HEIGHT * row
            body.append(
                f'<rect x="{x}" y="{y}" width="{_WIDTH}" height="{_HEIGHT}" fill="none" stroke="#90a4ae"/>'
            )
            if number >= 0:
                is_mirrored, turn = divmod(int(ways[row, column]), TURNS)
                part = self._parts[int(number), bool(is_mirrored)]
                parts[part.name] = part
                body += [
                    self._use(part, turn, x, y, used),
                    _text(x + 6, y + 22, part.label, 20, 'font-weight="bold"'),
                ]
                words = "{} on top, {} in front".format(*top_and_front(turn))
                body.append(_text(x + _WIDTH / 2, y + _HEIGHT - 7, words, 12, 'text-anchor="middle"'))
        rows, columns = plan.shape
        bottom, width = _HEAD + _HEIGHT * rows, 2 * _MARGIN + max(_WIDTH * columns, 5 * _WIDTH)
        body += [_text(14, _HEAD + _HEIGHT * (row + 0.5), str(row), 12) for row in range(rows)]
        body += [
            _text(_MARGIN + _WIDTH * (column + 0.5), bottom + 16, str(column), 12)
            for column in range(columns)
        ]
        across = (width - _MARGIN) // _KEY_WIDTH
        for k, part in enumerate(sorted(parts.values(), key=lambda part: (part.number, part.is_mirrored))):
            x, y = _MARGIN + _KEY_WIDTH * (k % across), bottom + 40 + _HEIGHT * (k // across)
            body += [self._use(part, 0, x, y, used), self._use(part, _underside(), x + _WIDTH, y, used)]
            body.append(_text(x + 6, y + 12, f"{part.name}: as in its file, and turned over", 12))
        height = bottom + 50 + _HEIGHT * -(-len(parts) // across)
        return "\n".join(
            [
                '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
                f'viewBox="0 0 {width} {height}" font-family="sans-serif">',
                f'<title>{title}</title><rect width="{width}" height="{height}" fill="white"/>',
                *("<defs>", *used.values(), "</defs>", *body, "</svg>\n"),
            ]
        )

    def _use(self, part: Print, turn: int, x: int, y: int, used: dict[str, str]) -> str:
        name = f"{part.name}-{turn}"
        if name not in self._pictures:
            solid = _image(part, turn) if len(self._pictures) < _MOST_PICTURES else ""
            self._pictures[name] = (
                f'<g id="{name}" transform="translate(10 20) scale(0.6)">{_in_cube(solid, turn)}</g>'
            )
        used[name] = self._pictures[name]
        return f'<use xlink:href="#{name}" x="{x}" y="{y}"/>'


@cache
def _underside() -> int:
    """The turn that shows the three faces that turn 0 hides."""
    return next(k for k in range(TURNS) if top_and_front(k) == ("F", "D"))


def _image(part: Print, turn: int) -> str:
    vertices, triangles = part.within(_MOST_TRIANGLES)
    turned = (vertices / (part.size * len(part.solid)) - 0.5) @ matrices(3)[turn].T + 0.5
    with io.BytesIO() as file:
        imsave(file, render(_CAMERA, turned[triangles]).image(to_rgb(part.color))[::-1].copy(), format="png")
        data = base64.b64encode(file.getvalue()).decode()
    size = f'width="{_CAMERA.width}" height="{_CAMERA.height}"'
    return f'<image {size} xlink:href="data:image/png;base64,{data}"/>'


def _in_cube(solid: str, turn: int) -> str:
    """The cube's far edges behind the solid, and before it the near ones and the letters of three faces."""
    edges, ways = box_edges(_CUBE), [_TOP, _FRONT, _RIGHT]
    lines, spots = (
        _CAMERA.project(points)[..., :2] * [1, -1] + [0.5, _CAMERA.height - 0.5]
        for points in (edges, 0.5 + 0.5 * np.array(ways))
    )
    is_far = (edges == (0, 1, 0)).all(axis=2).any(axis=1)
    far, near = (
        "".join("M{:.1f},{:.1f} {:.1f},{:.1f}".format(*line.ravel()) for line in lines[chosen])
        for chosen in (is_far, ~is_far)
    )
    letters = "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="11" fill="white" fill-opacity="0.8"/>'
        + _text(
            x, y + 6, face_toward(way, turn), 17, 'text-anchor="middle" font-weight="bold" fill="#bf360c"'
        )
        for way, (x, y) in zip(ways, spots, strict=True)
    )
    return f'<path d="{far}" stroke="#cfd8dc"/>{solid}<path d="{near}" stroke="#546e7a"/>{letters}'


def _text(x: float, y: float, words: str, size: int, style: str = "") -> str:
    return f'<text x="{x:.7g}" y="{y:.7g}" font-size="{size}" {style}>{words}</text>'
