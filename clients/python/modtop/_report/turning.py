"""The view that turns and explodes a structure in space. Without scripts or WebGL it is a still picture."""

import base64
import json
from collections.abc import Callable, Sequence
from html import escape
from importlib import resources
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from modtop._kinds._meshes import Body
from modtop._kinds._scene import Solids
from modtop._report import plots

_STEPS = 2**16 - 1  # across a mesh, to which its vertices are rounded
_MOST_NAMED = 48


def section(views: Sequence[Solids], image: Callable[[bytes, str], str]) -> str:
    if not views:
        return ""
    script = resources.files(__package__).joinpath("turning.js").read_text(encoding="utf-8")
    return f"{''.join(_figure(view, image) for view in views)}<script>\n{script}</script>"


def _figure(view: Solids, image: Callable[[bytes, str], str]) -> str:
    scene = {
        "halfSizes": (np.ptp(view.bounds, axis=0) / 2 / _radius(view)).tolist(),
        "layers": view.layers,
        "parts": [_packed(body, view) for body in view.parts],
        "signs": [_packed(body, view) for body in view.signs],
    }
    sliders = [_slider("Zoom", "zoom", 100, 25)]
    if view.layers:
        sliders += [_slider("Explode", "explode", 100, 0), _slider("Layers", "cut", view.layers, view.layers)]
    else:
        sliders.append(_slider("Cut along z", "cut", 100, 100))
    named = view.parts if view.layers and len(view.parts) <= _MOST_NAMED else []
    key = "".join(
        f'<span><i style="background: {body.color}"></i>{body.name} × {len(body.motions):,}</span>'
        for body in named
    )
    caption = f"{view.name}, {view.still[0]}"
    return (
        f'<figure class="turning"><script type="application/json">{json.dumps(scene)}</script>'
        f'<div class="still">{image(plots.png(view.still[1]), caption)}'
        f'<p class="hint">{escape(caption)}</p></div>'
        f'<div class="live" hidden><canvas tabindex="0" role="img" aria-label="{escape(view.name)}"></canvas>'
        f'<p class="hint">{escape(view.name)}: drag it, or use the arrow keys, to turn it.</p>'
        f"<p>{''.join(sliders)}</p></div><p>{key}</p></figure>"
    )


def _slider(label: str, name: str, most: int, value: int) -> str:
    return f'<label>{label} <input type="range" name="{name}" max="{most}" value="{value}"></label>'


def _radius(view: Solids) -> float:
    return float(np.linalg.norm(view.bounds[1] - view.bounds[0]) / 2)


def _packed(body: Body, view: Solids) -> dict[str, object]:
    """Vertices from 0 to 1 across the mesh, and for each place the map of these into the unit sphere.

    Each map is followed by the center of the cube that the mesh then lies in.
    """
    vertices, triangles = body.mesh
    low, span = vertices.min(axis=0), np.ptp(vertices, axis=0).max()
    turns, shifts = body.motions[:, :, :3], body.motions[:, :, 3] - view.bounds.mean(axis=0)
    side = np.ptp(view.bounds[:, 2]) / max(view.layers, 1)
    columns = [span * turns.mT.reshape(-1, 9), turns @ low + shifts, turns.sum(axis=2) * side / 2 + shifts]
    is_short = len(vertices) < _STEPS
    return {
        "color": to_rgb(body.color),
        "vertices": _base64(np.rint((vertices - low) / span * _STEPS), "<u2"),
        "triangles": _base64(triangles, "<u2" if is_short else "<u4"),
        "indexBytes": 2 if is_short else 4,
        "places": _base64(np.hstack(columns) / _radius(view), "<f4"),
    }


def _base64(values: NDArray[Any], data_type: str) -> str:
    return base64.b64encode(values.astype(data_type).tobytes()).decode()
