"""The picture of a deformed shape."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from modtop._kinds._drawing import FAINT, INK, show_box
from modtop._kinds._places import distances, nodes_in
from modtop._kinds._scene import Mesh
from modtop._shared.array_types import Reals
from modtop.type.v1.mechanics_pb2 import FREEDOM_RX

_LARGEST_MOTION = 0.08  # of the structure's size
_OBLIQUE = np.array([[1, 0], [0.45, 0.3], [0, 1]])  # z up, y into the page


def deformed(mesh: Mesh, index: int) -> tuple[Figure, float]:
    """The structure as one of its fields moves it, over the unmoved one, and the factor on that field."""
    places, motions = cell_motions(mesh, index)
    data = mesh.cell_data
    solid = data["density"] >= 0.5 if "module" in data and data["density"].max() >= 0.5 else slice(None)
    motion = float(np.linalg.norm(motions[solid], axis=-1).max())  # void may move without bound
    size = float(np.ptp(mesh.points, axis=0).max())
    factor = _LARGEST_MOTION * size / motion if motion else 1.0
    before, after = _flat(places), _flat(places + factor * motions)
    moved = _flat(mesh.points + factor * mesh.displacements[index][1])
    marks = {marker: moved[nodes] for marker, nodes in _supported(mesh, 0.025 * size).items()}
    shown = np.concatenate([part.reshape(-1, 2) for part in (before[solid], after[solid], *marks.values())])
    extent = np.ptp(shown, axis=0)
    margin = 0.04 * extent.max()
    width, height = extent + 2 * margin
    figure = Figure(figsize=(7, float(np.clip(7 * height / width, 0.8, 6))))
    axes = figure.add_axes((0, 0, 1, 1))
    _draw_cells(axes, mesh, before, FAINT)
    _draw_cells(axes, mesh, after, INK)
    for marker, held in marks.items():
        axes.plot(*held.T, marker, ms=9, color="white", mec=INK, mew=1.2, zorder=3)
    show_box(axes, shown, margin)
    return figure, factor


def cell_motions(mesh: Mesh, index: int) -> tuple[Reals, Reals]:
    """Points (cells, points, axes) that outline each cell, and how a field moves them."""
    places = mesh.points[mesh.cells]
    if not mesh.bends:
        return places, mesh.displacements[index][1][mesh.cells]
    t = np.linspace(0, 1, mesh.bends[index].shape[1])[:, None]
    return (1 - t) * places[:, :1] + t * places[:, 1:], mesh.bends[index]


def _supported(mesh: Mesh, gap: float) -> dict[str, list[int]]:
    """The supported nodes that the design uses, by their marker: a square where a rotation is held."""
    used = np.unique(mesh.cells)
    points, found = mesh.points[used], defaultdict[str, list[int]](list)
    for support in mesh.supports:
        inside = nodes_in(support, points, gap)
        if not len(inside) and "module" in mesh.cell_data:  # a coarsened continuum has a node nearby
            inside = distances(support, points).argmin(axis=0, keepdims=True)
        found["s" if max(support.fix, default=0) >= FREEDOM_RX else "^"] += used[inside].tolist()
    return found


def _flat(points: Reals) -> Reals:
    return points if points.shape[-1] == 2 else points @ _OBLIQUE


def _draw_cells(axes: Axes, mesh: Mesh, outlines: Any, color: str) -> None:
    if mesh.cell_type == "line":
        areas = mesh.cell_data["area"]
        thinnest, widest = (0.5, 4.0) if len(areas) < 300 else (0.1, 2.2)
        widths = np.maximum(widest * np.sqrt(areas / (areas.max() or 1)), thinnest).round(2)
        # The bars of one width make one broken line, which is much faster than a line for each.
        broken, kinds = np.pad(outlines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan), np.unique(widths)
        lines = [broken[widths == width].reshape(-1, 2) for width in kinds]
        axes.add_collection(LineCollection(lines, linewidths=kinds, colors=color, capstyle="round"))
    elif (density := mesh.cell_data.get("density")) is None:
        axes.add_collection(
            PolyCollection(outlines, facecolors=[(color, 0.2)], edgecolors=color, linewidths=0.4)
        )
    else:
        seen = density > 0.1
        colors = np.column_stack([np.tile(to_rgb(color), (seen.sum(), 1)), density[seen].clip(0, 1)])
        axes.add_collection(
            PolyCollection(outlines[seen], facecolors=colors, linewidths=0, antialiased=False)
        )
