"""Figures as PNG, and the plot of a job's convergence."""

import io
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from modtop._shared.array_types import Reals
from modtop.type.v1.event_pb2 import Event

_OBJECTIVE, _BOUND = "#1565c0", "#e65100"


def png(figure: Figure, dpi: int = 110) -> bytes:
    """Lays the figure out for good, since `savefig` would go over all of it once more to do so."""
    FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    with io.BytesIO() as file:
        figure.savefig(file, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
        return file.getvalue()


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
    figure = Figure(figsize=(7, 3))
    axes = figure.add_axes((0.13, 0.17, 0.84, 0.72), xlabel="seconds")
    for (name, curve), color in zip(curves.items(), (_OBJECTIVE, _BOUND), strict=True):
        if len(curve):
            axes.step(*curve.T, where="post", marker="." if len(curve) < 60 else "", color=color, label=name)
    values = np.concatenate([curve[:, 1] for curve in curves.values() if len(curve)])
    if values.min() > 0 and values.max() > 20 * values.min():
        axes.set_yscale("log")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return png(figure)
