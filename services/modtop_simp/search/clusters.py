"""Sorting the densities of cells into module types and orientations, as k-means does.

Cells and modules are rows of n² densities, or n³ in space. `sources` [orientations, n²] has the module's
element at each one of the cell, for every orientation that is allowed.
"""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals


@dataclass(frozen=True)
class Grouping:
    """Each cell's type or -1, and its orientation, [cells] each."""

    types: Indices
    orientations: Indices
    sources: Indices

    def spread(self, modules: Reals) -> Reals:
        """[cells, n²]: what each cell holds."""
        laid = modules[self.types[:, None], self.sources[self.orientations]]
        return np.asarray(laid * (self.types >= 0)[:, None])

    def upright(self, cells: Reals) -> Reals:
        """[cells, n²]: each cell turned back to the way its module is drawn."""
        upright = np.empty_like(cells)
        np.put_along_axis(upright, self.sources[self.orientations], cells, axis=1)
        return upright

    def means(self, cells: Reals, former: Reals) -> Reals:
        """[types, n²]: the mean of each type's cells. A type without any keeps its `former` one."""
        members = (self.types == np.arange(len(former))[:, None]).astype(np.float64)
        totals = members.sum(axis=1, keepdims=True)
        return np.asarray(
            np.divide(members @ self.upright(cells), totals, out=former.copy(), where=totals > 0)
        )


def distances(cells: Reals, modules: Reals, sources: Indices) -> Reals:
    """[cells, types, orientations]: the squared distance of each cell from each module."""
    laid = modules[:, sources]
    products = (cells @ laid.reshape(-1, cells.shape[1]).T).reshape(len(cells), *laid.shape[:2])
    squares = np.square(cells).sum(axis=1)[:, None] + np.square(modules).sum(axis=1)
    return np.asarray(np.maximum(squares[..., None] - 2 * products, 0))


def drawn_modules(
    cells: Reals, known: Reals, count: int, sources: Indices, random: np.random.Generator
) -> Reals:
    """`count` modules: the `known` ones, and cells drawn as in k-means++ (Arthur and Vassilvitskii 2007).

    A cell is the likelier the farther it is from the empty cell and from all modules so far.
    """
    modules = list(known)
    nearest = distances(cells, np.vstack([known, 0 * cells[:1]]), sources).min(axis=(1, 2))
    while len(modules) < count:
        odds = nearest + 1e-12
        modules.append(cells[random.choice(len(cells), p=odds / odds.sum())])
        nearest = np.minimum(nearest, distances(cells, modules[-1][None], sources).min(axis=(1, 2)))
    return np.array(modules)
