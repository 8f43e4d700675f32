"""The report's own pictures, as PNG."""

import io
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from modtop._array_types import Reals
from modtop._kinds._scene import Mesh
from modtop.type.v1.event_pb2 import Event

_INK, _GHOST, _BOUND = (0.08, 0.32, 0.55), (0.8, 0.82, 0.84), "#e65100"
_LARGEST_MOTION = 0.08  # of the structure's size
_OBLIQUE = np.array([[1, 0], [0.45, 0.3], [0, 1]])  # z up, y into the page


def png(figure: Figure, dpi: int = 110) -> bytes:
    with io.BytesIO() as file:
        figure.savefig(file, format="png", dpi=dpi)
        return file.getvalue()


def deformed(mesh: Mesh, displacements: Reals) -> tuple[bytes, float]:
    """The moved structure over the unmoved one, and the factor on the displacements."""
    density = mesh.cell_data.get("density")
    solid = mesh.cells if density is None or density.max() < 0.5 else mesh.cells[density >= 0.5]
    motion = float(np.linalg.norm(displacements[solid], axis=-1).max())  # void may move without bound
    factor = _LARGEST_MOTION * float(np.ptp(mesh.points, axis=0).max()) / motion if motion else 1.0
    before, after = (_flat(points) for points in (mesh.points, mesh.points + factor * displacements))
    shown = np.concatenate([before[solid], after[solid]]).reshape(-1, 2)
    low, high = shown.min(axis=0), shown.max(axis=0)
    margin = 0.04 * (high - low).max()
    width, height = high - low + 2 * margin
    figure = Figure(figsize=(7, float(np.clip(7 * height / width, 0.8, 6))))
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set_axis_off()
    _draw_cells(axes, mesh, before, _GHOST)
    _draw_cells(axes, mesh, after, _INK)
    return png(figure), factor


def _flat(points: Reals) -> Reals:
    return points if points.shape[1] == 2 else points @ _OBLIQUE


def _draw_cells(axes: Axes, mesh: Mesh, points: Reals, color: tuple[float, float, float]) -> None:
    corners = points[mesh.cells]
    if mesh.cell_type == "line":
        areas = mesh.cell_data["area"]
        widths = (4 if len(areas) < 300 else 2.2) * np.sqrt(areas / (areas.max() or 1))
        axes.add_collection(
            LineCollection(list(corners), linewidths=widths, colors=[color], capstyle="round")
        )
    elif (density := mesh.cell_data.get("density")) is None:
        axes.add_collection(
            PolyCollection(corners, facecolors=[(*color, 0.2)], edgecolors=[color], linewidths=0.4)
        )
    else:
        seen = density > 0.1
        colors = np.column_stack([np.tile(color, (seen.sum(), 1)), density[seen].clip(0, 1)])
        axes.add_collection(PolyCollection(corners[seen], facecolors=colors, linewidths=0, antialiased=False))


def _curve(events: Sequence[Event], name: Literal["objective", "bound"]) -> Reals:
    """(points, 2): the seconds since the first event, and the named number."""
    start = events[0].time.ToMicroseconds() if events else 0
    shown = [event for event in events if event.HasField(name)]
    return np.array([((event.time.ToMicroseconds() - start) / 1e6, getattr(event, name)) for event in shown])


def convergence(events: Sequence[Event]) -> bytes | None:
    """None if there is no more than one number to show."""
    curves = {"objective": _curve(events, "objective"), "bound": _curve(events, "bound")}
    if max(map(len, curves.values())) < 2:
        return None
    figure = Figure(figsize=(7, 2.8))
    axes = figure.add_axes((0.13, 0.18, 0.84, 0.78), xlabel="seconds")
    for (name, curve), color in zip(curves.items(), (_INK, _BOUND), strict=True):
        if len(curve):
            axes.step(*curve.T, where="post", marker="." if len(curve) < 60 else "", color=color, label=name)
    values = np.concatenate([curve[:, 1] for curve in curves.values() if len(curve)])
    if values.min() > 0 and values.max() > 20 * values.min():
        axes.set_yscale("log")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="center right")
    return png(figure)
