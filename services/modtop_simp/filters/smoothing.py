"""Filters with the weights w = max(r - distance, 0) of (5.31), across the joints of the assembled structures.

Each ends in a sum over the instances of a module type, so all instances stay identical.
"""

import math

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.model import Model
from modtop_simp.workers import Workers

_LEAST_DIVISOR = 1e-3
_CHUNK = 1024


class Cone:
    """H: sums w times a field over the neighbors of each element of each cell."""

    def __init__(self, model: Model, radius: float, workers: Workers) -> None:
        self._model, self._workers = model, workers
        steps = np.arange(1 - math.ceil(radius), math.ceil(radius))
        self._weights = np.maximum(1 - np.hypot(steps[:, None], steps) / radius, 0)
        cells = model.placement
        self._starts = np.searchsorted(cells.structure, np.arange(len(model.structures) + 1))
        self._cell_grids = cells.tables(np.arange(len(cells)))

    def of_types(self, field: Reals) -> Reals:
        """[cells, n, n] from a field [types, n, n]."""
        return self.of_products(field, np.empty((0, 0, 0)))

    def of_products(self, by_type: Reals, by_cell: Reals) -> Reals:
        """[cells, n, n] from the product of a field [types, n, n] and a field [cells, n, n]."""
        cells = self._model.placement
        sums, by_pose = np.empty((len(cells), *by_type.shape[1:])), cells.posed(by_type)

        def sum_range(start: int, stop: int) -> None:
            for index in np.unique(cells.structure[start:stop]):
                own = slice(max(start, self._starts[index]), min(stop, self._starts[index + 1]))
                places = self._cell_grids[index], cells.row[own], cells.column[own]
                cone_sums(self._weights, by_pose, cells.pose, by_cell, *places, sums[own])

        self._workers.split(sum_range, len(cells))
        return sums


class SensitivityFilter:
    """Sigmund's (1997) filter in each cell, Σ w ρ g / (ρ Σ w), summed over the instances: (5.29)."""

    def __init__(self, model: Model, radius: float, workers: Workers) -> None:
        self._cone, self._placement = Cone(model, radius, workers), model.placement
        self._normalizers = 1 / self._cone.of_types(np.ones(model.shape))

    def __call__(self, densities: Reals, slopes: Reals, energies: Reals) -> Reals:
        """[types, n, n] from the gradient g[cell] = slopes[type] · energies[cell]."""
        means = self._cone.of_products(densities * slopes, energies)
        means *= self._normalizers
        return self._placement.gather(means) / np.maximum(densities, _LEAST_DIVISOR)


class DensityFilter:
    """The weighted mean over the neighbors in all instances: D⁻¹ GᵀHG x, with D = diag(GᵀHG 1)."""

    def __init__(self, model: Model, radius: float, workers: Workers) -> None:
        self._cone, self._placement = Cone(model, radius, workers), model.placement
        self._totals = self._sums(np.ones(model.shape))

    def __call__(self, variables: Reals) -> Reals:
        """[types, n, n]: the filtered variables."""
        return np.minimum(self._sums(variables) / self._totals, 1)

    def transposed(self, gradient: Reals) -> Reals:
        """A gradient by the variables, from the one by the filtered variables."""
        return self._sums(gradient / self._totals)

    def _sums(self, field: Reals) -> Reals:
        return self._placement.gather(self._cone.of_types(field))


@kernel(fastmath=True)
def cone_sums(
    weights: Reals,
    by_pose: Reals,
    poses: Indices,
    by_cell: Reals,
    grid: Indices,
    rows: Indices,
    columns: Indices,
    out: Reals,
) -> None:
    """out[c] = the correlation of `weights` with the field around the cell at grid[rows[c], columns[c]].

    The field in a cell is by_pose[poses[cell]], times by_cell[cell] unless that array is empty.
    """
    n, reach = out.shape[1], len(weights) // 2
    size = n + 2 * reach
    window, sums = np.empty((size, size)), np.empty((n - 1) * size + n)
    for c in range(len(out)):
        _fill_window(by_pose, poses, by_cell, grid, rows[c] * n - reach, columns[c] * n - reach, window)
        _correlate(weights, window.reshape(-1), size, sums)
        for j in range(n):
            for i in range(n):
                out[c, j, i] = sums[np.uint64(j * size + i)]


@kernel(_nrt=False, fastmath=True)
def _correlate(weights: Reals, window: Reals, size: int, sums: Reals) -> None:
    """sums[k] = Σ weights[a, b]·window[k + a·size + b], in long loops across the ends of the rows."""
    for start in range(0, len(sums), _CHUNK):
        first, last = np.uint64(start), np.uint64(min(start + _CHUNK, len(sums)))
        for k in range(first, last):
            sums[k] = 0.0
        for a in range(len(weights)):
            for b in range(len(weights)):
                weight, shift = weights[a, b], np.uint64(a * size + b)
                if weight > 0:
                    for k in range(first, last):
                        sums[k] += weight * window[k + shift]


@kernel(_nrt=False)
def _fill_window(
    by_pose: Reals, poses: Indices, by_cell: Reals, grid: Indices, bottom: int, left: int, window: Reals
) -> None:
    """The field on the elements from (left, bottom) on, and zero where there are none."""
    n, size = by_pose.shape[1], len(window)
    window[:] = 0.0
    for row in range(max(bottom // n, 0), min((bottom + size - 1) // n + 1, grid.shape[0])):
        for column in range(max(left // n, 0), min((left + size - 1) // n + 1, grid.shape[1])):
            cell, up, right = grid[row, column], row * n - bottom, column * n - left
            if cell < 0:
                continue
            pose = poses[cell]
            for j in range(max(-up, 0), min(size - up, n)):
                for i in range(np.uint64(max(-right, 0)), np.uint64(min(size - right, n))):
                    factor = by_cell[cell, j, i] if len(by_cell) else 1.0
                    window[up + j, np.uint64(right + np.int64(i))] = factor * by_pose[pose, j, i]
