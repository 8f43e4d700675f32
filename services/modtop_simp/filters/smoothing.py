"""Filters with the weights w = max(r - distance, 0) of (5.31), across the joints of the assembled structures.

Each ends in a sum over the instances of a module type, so all instances stay identical.
"""

import math

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.model import Model
from modtop_simp.solvers.cholesky.simd import (
    LANES,
    broadcast,
    load,
    load_first,
    plus_product,
    store,
    store_first,
)
from modtop_simp.workers import Workers

_LEAST_DIVISOR = 1e-3
_BLOCK = 4 * LANES


class Cone:
    """H: sums w times a field over the neighbors of each element of each cell."""

    def __init__(self, model: Model, radius: float, workers: Workers) -> None:
        self._model, self._workers = model, workers
        steps = np.arange(1 - math.ceil(radius), math.ceil(radius))
        depths = steps if model.axes == 3 else np.zeros(1)
        distances = np.hypot(depths[:, None, None], np.hypot(steps[:, None], steps))
        self._weights = np.maximum(1 - distances / radius, 0)
        cells = model.placement
        self._starts = np.searchsorted(cells.structure, np.arange(len(model.structures) + 1))
        self._cell_grids = [t.reshape(-1, *t.shape[-2:]) for t in cells.tables(np.arange(len(cells)))]
        self._places = np.column_stack([cells.layer, cells.row, cells.column])

    def of_types(self, field: Reals) -> Reals:
        """[cells, n, n] from a field [types, n, n]."""
        return self.of_products(field, np.empty((0, *field.shape[1:])))

    def of_products(self, by_type: Reals, by_cell: Reals) -> Reals:
        """[cells, n, n] from the product of a field [types, n, n] and a field [cells, n, n]."""
        cells = self._model.placement
        sums, by_pose = np.empty((len(cells), *by_type.shape[1:])), np.ascontiguousarray(cells.posed(by_type))
        field = _layered(by_pose), cells.pose, _layered(np.ascontiguousarray(by_cell))

        def sum_range(start: int, stop: int) -> None:
            for index in np.unique(cells.structure[start:stop]):
                own = slice(max(start, self._starts[index]), min(stop, self._starts[index + 1]))
                cone_sums(
                    self._weights, *field, self._cell_grids[index], self._places[own], _layered(sums)[own]
                )

        self._workers.split(sum_range, len(cells))
        return sums


def _layered(field: Reals) -> Reals:
    """[count, layers, n, n]: the kernels take the plane as one layer."""
    return field if field.ndim == 4 else field.reshape(len(field), 1, *field.shape[1:])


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


@kernel
def cone_sums(
    weights: Reals, by_pose: Reals, poses: Indices, by_cell: Reals, grid: Indices, places: Indices, out: Reals
) -> None:
    """out[c] = the correlation of `weights` with the field around the cell at grid[*places[c]].

    The field in a cell is by_pose[poses[cell]], times by_cell[cell] unless that array is empty.
    """
    depth, n, reach = out.shape[1], out.shape[2], weights.shape[1] // 2
    layers, size = depth + len(weights) - 1, n + 2 * reach
    room, sums = np.zeros(layers * size * size + _BLOCK), np.empty(n * size + _BLOCK)
    window = room[: layers * size * size].reshape(layers, size, size)
    values, shifts = _taps(weights, size)
    for c in range(len(out)):
        corner = places[c, 0] * depth - len(weights) // 2, places[c, 1] * n - reach, places[c, 2] * n - reach
        _fill_window(by_pose, poses, by_cell, grid, corner, window)
        for k in range(depth):
            _correlate(values, shifts, room[k * size * size :], (n - 1) * size + n, sums)
            for j in range(n):
                for i in range(n):
                    out[c, k, j, i] = sums[np.uint64(j * size + i)]


@kernel
def _taps(weights: Reals, size: int) -> tuple[Reals, Indices]:
    """The weights that are not zero, and how far along a flat window each one reaches."""
    values, shifts, count = np.empty(weights.size), np.empty(weights.size, np.int64), 0
    for k in range(weights.shape[0]):
        for j in range(weights.shape[1]):
            for i in range(weights.shape[2]):
                if weights[k, j, i] > 0:
                    values[count], shifts[count] = weights[k, j, i], (k * size + j) * size + i
                    count += 1
    return values[:count], shifts[:count]


@kernel(_nrt=False)
def _correlate(weights: Reals, shifts: Indices, window: Reals, count: int, sums: Reals) -> None:
    """sums[k] = Σ weights[t]·window[k + shifts[t]], four vectors at a time across the ends of the rows."""
    for start in range(0, count, _BLOCK):
        a = b = c = d = broadcast(0.0)
        for t in range(len(weights)):
            weight, at = broadcast(weights[t]), start + shifts[t]
            a = plus_product(a, weight, load(window, at))
            b = plus_product(b, weight, load(window, at + LANES))
            c = plus_product(c, weight, load(window, at + 2 * LANES))
            d = plus_product(d, weight, load(window, at + 3 * LANES))
        store(sums, start, a)
        store(sums, start + LANES, b)
        store(sums, start + 2 * LANES, c)
        store(sums, start + 3 * LANES, d)


@kernel(_nrt=False)
def _fill_window(
    by_pose: Reals, poses: Indices, by_cell: Reals, grid: Indices, corner: tuple[int, int, int], window: Reals
) -> None:
    """The field on the elements from `corner` (k, j, i) on, and zero where there are none."""
    (back, bottom, left), (layers, size, _), (_, depth, n, _) = corner, window.shape, by_pose.shape
    window[:] = 0.0
    for layer in range(max(back // depth, 0), min((back + layers - 1) // depth + 1, grid.shape[0])):
        for row in range(max(bottom // n, 0), min((bottom + size - 1) // n + 1, grid.shape[1])):
            for column in range(max(left // n, 0), min((left + size - 1) // n + 1, grid.shape[2])):
                cell = grid[layer, row, column]
                if cell < 0:
                    continue
                front, up, right = layer * depth - back, row * n - bottom, column * n - left
                first, last = max(-right, 0), min(size - right, n)
                in_pose, in_cell = poses[cell] * depth * n * n, cell * depth * n * n
                for k in range(max(-front, 0), min(layers - front, depth)):
                    for j in range(max(-up, 0), min(size - up, n)):
                        source, target = (k * n + j) * n, ((front + k) * size + up + j) * size + right
                        for i in range(first, last, LANES):
                            values = load_first(by_pose, in_pose + source + i, last - i)
                            if len(by_cell):
                                values *= load_first(by_cell, in_cell + source + i, last - i)
                            store_first(window, target + i, last - i, values)
