"""The design beside its rivals, above its check and the bounds as they close."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from modtop._kinds._bars.picture import CheckPanels, shown_checks
from modtop._kinds._key import draw_key, load_entries
from modtop._kinds.frame.geometry import geometry
from modtop._kinds.frame.numbers import draw_numbers
from modtop._kinds.frame.structures import draw_members, draw_shells
from modtop._kinds.frame.words import local_verdict
from modtop.type.v1.certificate_pb2 import MOMENT_BASIS_PURE_POWERS, CertificateStep
from modtop.type.v1.outcome_pb2 import OUTCOME_OPTIMAL
from modtop.type.v1.problem_pb2 import Problem, Result

_DESIGN_COLOR, _BOUND_COLOR, _LOCAL_COLOR = "#1565c0", "#ef6c00", "#78909c"
_MOST_OPTIMA = 4


def draw(problem: Problem, result: Result) -> Figure:
    frame, designs = result.frame, _designs(result)
    steps, shape, in_space = frame.certificate.steps, geometry(problem.frame, frame), problem.frame.shells
    width, height = np.ptp(shape[0], axis=0)[:2] + 0.24 * np.ptp(shape[0], axis=0).max()
    tall = 4.5 if frame.sizes else 6.5 if in_space else min(9.3 * height / width + 0.8, 7.5)
    checks = shown_checks([CheckPanels(shape[0], frame.check, problem.frame.load_cases)])
    heights = [tall, *(check.height(10) for check in checks), *([3] if steps else [])]
    figure = Figure(figsize=(10, sum(heights)), layout="constrained")
    upper, *lower = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    largest = max(max(sizes, default=0.0) for _, sizes in designs)
    for k, (title, sizes) in enumerate(designs):
        axes: Any = upper.add_subplot(1, len(designs), k + 1, projection="3d" if in_space else None)
        (draw_shells if in_space else draw_members)(axes, problem.frame, shape, sizes, largest or 1.0)
        axes.set_title(title, fontsize=10, y=1)
    numbers = [] if frame.sizes else draw_numbers(axes, shape)
    draw_key(upper, load_entries([problem.frame], bool(frame.sizes)), numbers)
    for check in checks:
        check.draw(lower[0], lower[0].add_gridspec(1, 1)[0])
    if steps:
        bounds, gaps = lower[-1].subplots(1, 2, sharex=True)
        _draw_bounds(bounds, gaps, steps, frame.local_design.objective, problem.frame.tolerance)
    return figure


def _designs(result: Result) -> list[tuple[str, Sequence[float]]]:
    frame = result.frame
    if not frame.sizes:
        return [("No design" if result.outcome else "", [])]
    name = "Global optimum" if result.outcome == OUTCOME_OPTIMAL else "Best design"
    designs: list[tuple[str, Sequence[float]]] = [(f"{name}\n{result.objective:.7g}", frame.sizes)]
    if len(frame.optima) > 1:
        shown = enumerate(frame.optima[:_MOST_OPTIMA], 1)
        designs = [(f"{name} {k} of {len(frame.optima)}\n{o.objective:.7g}", o.sizes) for k, o in shown]
    if frame.local_design.objective > result.objective * (1 + 1e-6):
        designs.append((f"Optimality criteria\n{local_verdict(result)}", frame.local_design.sizes))
    return designs


def _draw_bounds(
    bounds: Axes, gaps: Axes, steps: Sequence[CertificateStep], local: float, tolerance: float
) -> None:
    best, proven = np.array([[step.objective, step.bound] for step in steps]).T
    style: dict[str, Any] = {"marker": "o", "ms": 3.5}
    places = [step.boxes or k for k, step in enumerate(steps)]
    bounds.axhline(local, color=_LOCAL_COLOR, ls=":", label="optimality criteria")
    bounds.plot(places, best, color=_DESIGN_COLOR, label="best design", **style)
    bounds.plot(places, proven, color=_BOUND_COLOR, label="proven bound", **style)
    shares = 1 - np.divide(proven, best, out=np.ones_like(best), where=best > 0)
    gaps.semilogy(places, np.maximum(shares, 1e-12), color=_BOUND_COLOR, **style)
    gaps.axhline(tolerance, color=_LOCAL_COLOR, ls="--", label="tolerance")
    _plain_ticks(gaps.yaxis)
    for axes, name in ((bounds, "compliance"), (gaps, "relative gap")):
        if steps[0].HasField("relaxation"):
            axes.set_xticks(places, [_order(step) for step in steps])
            axes.set_xlabel("order of the relaxation (p: pure powers)")
        else:
            axes.set(xscale="log", xlabel="boxes")
            _plain_ticks(axes.xaxis)
        axes.set_ylabel(name)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0
        )


def _plain_ticks(axis: Axis) -> None:
    """A logarithmic axis without minor ticks or typeset powers, both of which are slow to draw."""
    low, high = axis.get_data_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:g}")


def _order(step: CertificateStep) -> str:
    return f"{step.relaxation.order}{'p' if step.relaxation.basis == MOMENT_BASIS_PURE_POWERS else ''}"
