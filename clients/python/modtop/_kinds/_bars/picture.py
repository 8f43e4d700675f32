"""The check of a truss or a frame in a picture: its bars by utilization, and its first buckling mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D

from modtop._kinds._drawing import FAINT, INK, show_box
from modtop._kinds._key import shortened
from modtop._kinds._view import View, widths_of
from modtop._kinds._words import case_label, counted
from modtop._shared.array_types import Reals
from modtop._shared.tables import pairs
from modtop.arrays import unpack
from modtop.type.v1.bar_check_pb2 import BarCheck
from modtop.type.v1.mechanics_pb2 import LoadCase

_CLASSES = {  # by their upper ends
    0.25: ("up to 25%", "#9ecae1"),
    0.5: ("50%", "#2b7bba"),
    0.75: ("75%", "#2e9e6b"),
    1.001: ("100%", "#f2b01e"),
    np.inf: ("over 100%", "#d50000"),
}
_FAILING = _CLASSES[np.inf][1]
_MOST_STRUCTURES = 3
_MOTION, _MARGIN = 0.07, 0.03  # of the structure's size
_FLATTEST_SIDE_BY_SIDE = 0.33
_TALLEST, _TEXT = 3.6, 0.65  # inches


@dataclass(frozen=True)
class CheckPanels:
    """Those of one structure with these nodes. A flat one's lie below each other, and others side by side."""

    points: Reals
    check: BarCheck
    load_cases: Sequence[LoadCase]
    name: str = ""

    def height(self, width: float) -> float:
        rows, columns = self._layout
        return rows * (min(width / columns * self._aspect, _TALLEST) + _TEXT)

    def draw(self, figure: Figure | SubFigure, place: SubplotSpec) -> None:
        check, grid = self.check, place.subgridspec(*self._layout)
        panels = [figure.add_subplot(grid[k]) for k in range(self._count)]
        limits = "stress limit or Euler load" if check.HasField("stress_ratio") else "Euler load"
        against = "against buckling" if self._is_frame else f"of the {limits}"
        title = f"Utilization {against}: up to {100 * max(check.utilizations):,.0f}%"
        self._draw_shares(panels[0], np.array(check.utilizations), title)
        handles = [Line2D([], [], color=color, lw=3, label=label) for label, color in _CLASSES.values()]
        style = {"frameon": False, "fontsize": 8, "handlelength": 1, "columnspacing": 1, "handletextpad": 0.5}
        panels[0].legend(handles=handles, ncols=5, loc="upper center", bbox_to_anchor=(0.5, 0), **style)
        if self._is_frame:
            shares = np.array(check.stresses) / (check.peak_stress or 1)
            self._draw_shares(panels[1], shares, f"Stress, as a share of its peak {check.peak_stress:.4g}")
        if check.HasField("mode"):
            self._draw_mode(panels[-1])

    @property
    def _is_frame(self) -> bool:
        return bool(self.check.structure.rigid_ends)

    @property
    def _count(self) -> int:
        return 1 + self._is_frame + self.check.HasField("mode")

    @property
    def _layout(self) -> tuple[int, int]:
        return (self._count, 1) if self._aspect < _FLATTEST_SIDE_BY_SIDE else (1, self._count)

    @cached_property
    def _lines(self) -> Reals:
        return self.points[pairs(self.check.structure.members)]

    @cached_property
    def _flat(self) -> Reals:
        return View().flat(self._lines).reshape(-1, 2)

    @property
    def _size(self) -> float:
        return float(np.ptp(self._flat, axis=0).max()) or float(np.ptp(self._lines))

    @property
    def _aspect(self) -> float:
        width, height = np.ptp(self._flat, axis=0) + 2 * _MARGIN * self._size
        return float(height / width)

    @cached_property
    def _widths(self) -> Reals:
        areas = np.array(self.check.structure.areas)
        return np.maximum(widths_of(areas, 4 if len(areas) < 500 else 2), 0.7)

    def _draw_shares(self, axes: Axes, of_bars: Reals, title: str) -> None:
        members, shares = np.array(self.check.structure.bar_members), np.zeros(len(self._lines))
        np.maximum.at(shares, members[members >= 0], of_bars[members >= 0])
        colors = np.array([color for _, color in _CLASSES.values()])[np.searchsorted(list(_CLASSES), shares)]
        View().draw_bars(axes, self._lines, self._widths, colors)
        owner = f"{shortened(self.name)}\n" if self.name else ""
        show_box(axes, self._flat, _MARGIN * self._size, owner + title)

    def _draw_mode(self, axes: Axes) -> None:
        check, mode, view = self.check, self.check.mode, View()
        view.draw_bars(axes, self._lines, 0.6 * self._widths, FAINT)
        if mode.HasField("member"):
            moved = _bowed(self._lines[mode.member])[None]
            view.draw_bars(axes, moved, 2.2, _FAILING if check.buckling_factor < 1 else INK)
        else:
            motions = unpack(mode.displacements)[pairs(check.structure.members)]
            if mode.HasField("member_displacements"):
                motions = unpack(mode.member_displacements)
            shares = np.linspace(0, 1, motions.shape[1])[:, None]
            reach = min(_MOTION * self._size, 0.3 * self._lengths[abs(motions).max(axis=(1, 2)).argmax()])
            moved = (1 - shares) * self._lines[:, :1] + shares * self._lines[:, 1:] + reach * motions
            view.draw_bars(axes, moved, 0.6 * self._widths, INK)
        shown = np.vstack([self._flat, view.flat(moved).reshape(-1, 2)])
        if check.mechanisms:
            axes.plot(*view.flat(self.points[list(check.loose_nodes)]).T, "o", ms=3, color=_FAILING, zorder=3)
        show_box(axes, shown, _MARGIN * self._size, self._mode_title())

    @property
    def _lengths(self) -> Reals:
        return np.asarray(np.linalg.norm(self._lines[:, 1] - self._lines[:, 0], axis=1))

    def _mode_title(self) -> str:
        check, case = self.check, self.check.mode.load_case
        if check.mechanisms:
            return f"{counted(check.mechanisms, 'mechanism')}: the marked nodes move freely"
        title = f"First buckling mode: factor {check.buckling_factor:.4g}"
        if len(self.load_cases) > 1:
            title += f"\nunder {shortened(case_label(self.load_cases[case].name, case))}"
        return title


def shown_checks(panels: Sequence[CheckPanels]) -> list[CheckPanels]:
    """Those with something to show. Of many structures, the few that are worst off."""
    drawable = [each for each in panels if each.check.structure.members and each.load_cases]
    if len(drawable) > _MOST_STRUCTURES:
        drawable.sort(key=lambda each: (not each.check.failures, -max(each.check.utilizations)))
    return drawable[:_MOST_STRUCTURES]


def _bowed(line: Reals) -> Reals:
    """[points, axes]: half a sine wave between the ends, across the member as it is seen."""
    chord, shares = line[1] - line[0], np.linspace(0, 1, 17)[:, None]
    across = View().across(chord)
    return np.asarray(
        line[0] + shares * chord + 0.15 * np.linalg.norm(chord) * np.sin(np.pi * shares) * across
    )
