"""Which module suits which cell, and the best choice that the rules of a plan allow.

For fixed forces, the best volume w of a bar is proportional to length·|force|. With the volume v instead,
compliance and volume together lose in proportion to (w - v)² / v. A cell that is pulled by the share t
toward a module with the volumes m has v = (1 - t)·w + t·m. So its misfit is

    Σ (w - m)² / ((1 - t)·w + t·m)

over the bars, which is finite for t < 1 even if the module lacks a loaded bar, or the cell is left empty.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.cells import Cells
from modtop_runtime.kernels import kernel
from modtop_runtime.placement import ANY_ORIENTATION, ANY_TYPE, NO_TYPE, plan_of


class Misfits(NamedTuple):
    """`placed` [cells, types, orientations] for each way to fill a cell, and `empty` [cells] for none."""

    placed: Reals
    empty: Reals


def misfits(cells: Cells, wanted: Reals, modules: Reals, pull: float) -> Misfits:
    """For the `wanted` volumes [cells, slots] and those of the `modules` [types, slots]."""
    laid = modules[:, np.argsort(cells.permutations)].reshape(-1, modules.shape[1])
    sums = _misfits(wanted.astype(np.float32, order="C"), laid.astype(np.float32, order="C"), pull)
    placed = sums.reshape(len(wanted), len(modules), -1)
    if (given := cells.given_orientations).max() > ANY_ORIENTATION:
        is_other = (given[:, None] != np.arange(placed.shape[2])) & (given[:, None] != ANY_ORIENTATION)
        placed = np.where(is_other[:, None], np.inf, placed)
    return Misfits(placed, wanted.sum(axis=1) / (1 - pull))


def best_plan(cells: Cells, found: Misfits) -> Indices:
    """The plan of least misfit, with the given types and mirrored cells alike, and within the stock."""
    by_cell = np.column_stack([found.placed.min(axis=2), found.empty])  # NO_TYPE is the last column
    by_group = np.zeros_like(by_cell)
    np.add.at(by_group, cells.mirror_groups, by_cell)
    choices = by_group.argmin(axis=1)
    is_given = cells.given_types != ANY_TYPE
    choices[cells.mirror_groups[is_given]] = cells.given_types[is_given] % by_cell.shape[1]
    if cells.stock_counts is not None:
        _ration(cells, cells.stock_counts, by_group, choices)
    types = choices[cells.mirror_groups]
    return oriented_plan(found, np.where(types == found.placed.shape[1], NO_TYPE, types))


def oriented_plan(found: Misfits, types: Indices) -> Indices:
    """The plan with these types, each in its best orientation."""
    return plan_of(types, found.placed[np.arange(len(types)), types].argmin(axis=1))


def _ration(cells: Cells, counts: Indices, by_group: Reals, choices: Indices) -> None:
    """Change the `choices` of mirror groups to keep within the stock. Those that gain most choose first."""
    sizes = np.bincount(cells.mirror_groups, minlength=len(choices))
    spare = np.append(counts, len(choices))
    if (np.bincount(choices, sizes, len(spare)) <= spare).all():
        return
    gains = (by_group[:, -1] - by_group.min(axis=1)) / np.maximum(sizes, 1)
    gains[cells.mirror_groups[cells.given_types != ANY_TYPE]] = np.inf
    for group in np.argsort(-gains, kind="stable").tolist():
        if gains[group] < np.inf and spare[choices[group]] < sizes[group]:
            choices[group] = np.where(spare >= sizes[group], by_group[group], np.inf).argmin()
        spare[choices[group]] -= sizes[group]


@kernel(fastmath=True)
def _misfits(wanted: NDArray[np.float32], laid: NDArray[np.float32], pull: float) -> Reals:
    """[cells, laid modules]. Single precision is enough to choose by."""
    sums, own, pulled = np.empty((len(wanted), len(laid))), np.float32(1 - pull), np.float32(pull)
    for cell in range(len(wanted)):
        for module in range(len(laid)):
            total = np.float32(0)
            for slot in range(wanted.shape[1]):
                w, m = wanted[cell, slot], laid[module, slot]
                total += (w - m) * (w - m) / (own * w + pulled * m + np.float32(1e-12))
            sums[cell, module] = total
    return sums
