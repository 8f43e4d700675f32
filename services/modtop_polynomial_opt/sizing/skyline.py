"""Symmetric matrices by the rows of their lower triangle, each from its first nonzero column on."""

import math
from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_polynomial_opt.sizing.layout import Layout
from modtop_runtime.kernels import kernel

# A pivot is raised to this share of its diagonal entry: a design with vanished members is singular.
_LEAST_PIVOT = 1e-14
_EMPTY_PIVOT = 1e-60


class Skyline(NamedTuple):
    """Entry (i, j) is `entries[origins[i] + j]`, for first[i] ≤ j ≤ i."""

    first: Indices
    origins: Indices
    entries: Reals


def skyline(layout: Layout, width: int) -> Skyline:
    """Room for a matrix with K's pattern, in which each freedom stands for `width` unknowns."""
    first = np.repeat(layout.first * width, width)
    ends = np.cumsum(np.arange(len(first)) - first + 1)
    return Skyline(first, ends - 1 - np.arange(len(first)), np.zeros(ends[-1]))


@kernel(_nrt=False)
def assemble(layout: Layout, stiffnesses: Reals, matrix: Skyline) -> None:
    """Set the matrix to Σ_r stiffnesses[r]·b_r·b_rᵀ, once for each of the unknowns of a freedom."""
    starts, columns, values, entries = layout.starts, layout.columns, layout.values, matrix.entries
    width = len(matrix.first) // len(layout.first)
    for k in range(len(entries)):
        entries[k] = 0.0
    for copy in range(width):
        for row in range(len(stiffnesses)):
            for p in range(starts[row], starts[row + 1]):
                origin = matrix.origins[np.uint64(columns[p] * width + copy)] + copy
                scaled = stiffnesses[row] * values[p]
                for q in range(starts[row], np.uint32(p + 1)):
                    entries[np.uint64(origin + columns[q] * width)] += scaled * values[q]


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def factor(matrix: Skyline) -> None:
    """Overwrite the matrix with its Cholesky factor, whose diagonal is stored inverted."""
    first, origins, entries = matrix
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            start = max(first[i], first[j])
            here, there, total = np.uint64(origins[i] + start), np.uint64(origins[j] + start), 0.0
            for k in range(np.uint64(j - start)):
                total += entries[here + k] * entries[there + k]
            entry = entries[np.uint64(origins[i] + j)]
            if j < i:
                entry = (entry - total) * entries[np.uint64(origins[j] + j)]
            else:
                entry = 1 / math.sqrt(max(entry - total, _LEAST_PIVOT * entry, _EMPTY_PIVOT))
            entries[np.uint64(origins[i] + j)] = entry


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def substitute(factored: Skyline, vector: Reals) -> None:
    """Overwrite the vector with the solution of L·Lᵀ·x = vector."""
    first, origins, entries = factored
    for i in range(len(first)):
        row, column, total = np.uint64(origins[i] + first[i]), np.uint64(first[i]), 0.0
        for k in range(np.uint64(i - first[i])):
            total += entries[row + k] * vector[column + k]
        vector[i] = (vector[i] - total) * entries[origins[i] + i]
    for i in range(len(first) - 1, -1, -1):
        row, column = np.uint64(origins[i] + first[i]), np.uint64(first[i])
        vector[i] = value = vector[i] * entries[origins[i] + i]
        for k in range(np.uint64(i - first[i])):
            vector[column + k] -= entries[row + k] * value
