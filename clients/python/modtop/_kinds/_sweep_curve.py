"""The curve from which to choose a number of molds."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

_WIDEST_LINEAR = 16  # module types


def draw_sweep(
    axes: Axes, curves: Mapping[str, Sequence[tuple[int, float, str]]], non_modular: float | None, name: str
) -> None:
    """Each curve's points are a number of module types, the objective with them, and a label."""
    for label, points in curves.items():
        counts, objectives, _ = zip(*points, strict=True)
        axes.plot(counts, objectives, "o-", label=label)
        for count, objective, text in points:
            axes.annotate(text, (count, objective), (4, 5), textcoords="offset points", fontsize=8)
    if non_modular is not None:
        axes.axhline(non_modular, color="#90a4ae", linestyle="--", label=f"non-modular: {non_modular:.4g}")
    used = sorted({count for points in curves.values() for count, _, _ in points})
    if used and used[-1] > _WIDEST_LINEAR:
        axes.set_xscale("log")
        axes.set_xticks(used)
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_locator=NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=9)
    axes.set(xlabel="module types (molds)", ylabel=name)
    axes.margins(0.08, 0.2)
    axes.spines[["top", "right"]].set_visible(False)
