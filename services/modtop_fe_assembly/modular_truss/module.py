"""The candidate bars of one module, on the unit square."""

import itertools
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import MATRICES

RESOLUTION = 10**9
"""Nodes are told apart by their coordinates, rounded to this many steps along a side."""

_TOLERANCE = 1e-6
_SIDE_NAMES = (("left", "right"), ("bottom", "top"))


class ModuleError(ValueError):
    """A module that cannot be used. `field` is the node or bar at fault, such as "bars[3]"."""

    def __init__(self, field: str, description: str) -> None:
        super().__init__(description)
        self.field = field


@dataclass(frozen=True)
class Module:
    """`nodes` [nodes, 2] and `bars` [bars, 2], with the bars' indices by where they lie.

    Bar `left[k]` is the one that coincides with a neighbor's `right[k]`, and so for `bottom` and `top`.
    """

    nodes: Reals
    bars: Indices
    inner: Indices
    left: Indices
    right: Indices
    bottom: Indices
    top: Indices


def module_of(nodes: Reals, bars: Indices) -> Module:
    """The module with these nodes and bars. Raises `ModuleError` unless copies of it fit together."""
    nodes = _snapped(nodes)
    _check_bars(nodes, bars)
    left, right = _facing_bars(nodes, bars, axis=0)
    bottom, top = _facing_bars(nodes, bars, axis=1)
    inner = np.setdiff1d(np.arange(len(bars)), np.concatenate([left, right, bottom, top]))
    return Module(nodes, bars, inner, left, right, bottom, top)


def bar_permutations(module: Module, orientations: int, is_square: bool = True) -> Indices:
    """[orientations, bars]: the bar on which each bar falls, in each of the first so many orientations.

    Raises `ModuleError` if one falls on none. A module that is not square cannot make a quarter turn, so each
    odd orientation then repeats the one before it.
    """
    index = {frozenset(ends): i for i, ends in enumerate(module.bars.tolist())}
    permutations = np.empty((orientations, len(module.bars)), dtype=np.int64)
    for orientation in range(orientations):
        matrix = MATRICES[orientation if is_square else orientation // 2 * 2]
        laid = (module.nodes - 0.5) @ matrix.T + 0.5
        distances = np.abs(laid[:, None] - module.nodes).max(axis=2)
        nodes = np.where(distances.min(axis=1) < _TOLERANCE, distances.argmin(axis=1), -1)
        for i, ends in enumerate(module.bars):
            if (image := index.get(frozenset(nodes[ends].tolist()))) is None:
                start, end = map(_spelt, laid[ends])
                raise ModuleError(
                    f"bars[{i}]",
                    f"would run from {start} to {end} once the module is "
                    f"{'turned' if orientation < 4 else 'flipped'}, and there is no such bar; "
                    "add it, or allow fewer `orientations`",
                )
            permutations[orientation, i] = image
    return permutations


def _spelt(point: Reals) -> str:
    return f"({point[0]:.8g}, {point[1]:.8g})"


def _snapped(nodes: Reals) -> Reals:
    """The nodes, moved exactly onto the sides and exactly opposite their partners."""
    for i in np.flatnonzero((np.abs(nodes - 0.5) > 0.5 + _TOLERANCE).any(axis=1)):
        raise ModuleError(
            f"nodes[{i}]", f"{_spelt(nodes[i])} is outside the module; give fractions of its side"
        )
    nodes = np.where(nodes < _TOLERANCE, 0.0, np.where(nodes > 1 - _TOLERANCE, 1.0, nodes))
    for first, second in np.argwhere(np.triu(np.abs(nodes[:, None] - nodes).max(axis=2) < 2 * _TOLERANCE, 1)):
        raise ModuleError(f"nodes[{second}]", f"lies on nodes[{first}]: they coincide")
    for axis, side in itertools.product((0, 1), repeat=2):
        for i in np.flatnonzero(nodes[:, axis] == side):
            facing = nodes[i].copy()
            facing[axis] = 1 - side
            partners = (nodes[:, axis] == 1 - side) & (np.abs(nodes - facing).max(axis=1) <= _TOLERANCE)
            if not partners.any():
                raise ModuleError(
                    f"nodes[{i}]",
                    f"{_spelt(nodes[i])} on the {_SIDE_NAMES[axis][side]} side would meet no node of the "
                    f"next module; the {_SIDE_NAMES[axis][1 - side]} side needs one at {_spelt(facing)}",
                )
            nodes[partners] = facing
    return nodes


def _check_bars(nodes: Reals, bars: Indices) -> None:
    seen: dict[frozenset[int], int] = {}
    for i, ends in enumerate(bars.tolist()):
        if not all(0 <= end < len(nodes) for end in ends):
            raise ModuleError(f"bars[{i}]", f"must join nodes from 0 to {len(nodes) - 1}, not {ends}")
        if ends[0] == ends[1]:
            raise ModuleError(f"bars[{i}]", f"joins node {ends[0]} to itself")
        if (earlier := seen.setdefault(frozenset(ends), i)) != i:
            raise ModuleError(f"bars[{i}]", f"repeats bars[{earlier}]")
    for node in np.flatnonzero(
        ~np.isin(np.arange(len(nodes)), bars) & (np.abs(nodes - 0.5) < 0.5).all(axis=1)
    ):
        raise ModuleError(f"nodes[{node}]", "has no bar")


def _facing_bars(nodes: Reals, bars: Indices, axis: int) -> tuple[Indices, Indices]:
    """The bars along the two sides normal to `axis`, in matching order."""
    ends = nodes[bars]
    spans = [
        {
            tuple(sorted(ends[i, :, 1 - axis])): i
            for i in np.flatnonzero((ends[:, :, axis] == side).all(axis=1))
        }
        for side in (0, 1)
    ]
    for side in (0, 1):
        for span in sorted(spans[side].keys() - spans[1 - side].keys()):
            here, there = _SIDE_NAMES[axis][side], _SIDE_NAMES[axis][1 - side]
            raise ModuleError(
                f"bars[{spans[side][span]}]",
                f"lies on the {here} side, which neighbors share, so the {there} side needs a bar from "
                f"{'yx'[axis]} = {span[0]:.8g} to {span[1]:.8g} too",
            )
    low, high = (np.array([on_side[span] for span in sorted(spans[0])], dtype=np.int64) for on_side in spans)
    return low, high
