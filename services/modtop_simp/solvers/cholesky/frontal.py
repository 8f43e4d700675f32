"""Multifrontal Cholesky factorization and substitution along a `Schedule`.

A front holds its upper triangle by rows, which LAPACK reads as a lower triangle by columns. The
eliminated rows form its panel in the factor, and the others its update in the workspace. Vectors are
[freedoms, columns], in the order of the schedule's `rank`.
"""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.solvers.cholesky.dissection import Schedule
from modtop_simp.solvers.cholesky.lapack import (
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    TRANSPOSED,
    gemm,
    potrf,
    syrk,
    trsm,
)
from modtop_simp.solvers.cholesky.simd import (
    LANES,
    broadcast,
    load,
    load_first,
    minus_product,
    plus,
    store,
    store_first,
    times,
)

_BYTES = 8
_TILE = 16
_BAND = 16
_LARGEST_BANDED = 40_000
"""Up to this size of B, BBᵀ is fastest in narrow bands, which BLAS multiplies without packing."""
_STRIP = 8
"""Such a panel is factored in strips of this many rows, since LAPACK would pack it too."""


@kernel(_nrt=False)
def factorize(
    s: Schedule, matrices: Reals, kinds: Indices, scales: Reals, diagonal: Reals, factor: Reals, work: Reals
) -> bool:
    """Factor diag(diagonal) + Σ_e scales[e]·matrices[kinds[e]]. False if it is not positive definite.

    The Schur complement on the kept freedoms, without their `diagonal`, is left for `root_update`.
    """
    for f in range(len(s.children)):
        inner, border = s.first[f + 1] - s.first[f], s.border_starts[f + 1] - s.border_starts[f]
        size = inner + border
        panel, update = factor[s.panel_starts[f] :], work[s.update_at[f] :]
        for k in range(inner * size):
            panel[k] = 0.0
        for row in range(inner):
            panel[row * (size + 1)] = diagonal[s.first[f] + row]
        _assemble(s, f, matrices, kinds, scales, work, panel, 0, inner, size)
        if not _eliminate(panel, update.ctypes.data, inner, border):
            return False
        _assemble(s, f, matrices, kinds, scales, work, update, inner, size, size)
    return True


@kernel(_nrt=False, forceinline=True)
def _assemble(
    s: Schedule,
    f: int,
    matrices: Reals,
    kinds: Indices,
    scales: Reals,
    work: Reals,
    block: Reals,
    top: int,
    bottom: int,
    size: int,
) -> None:
    """Add the elements and children of front f to `block`, its rows from `top` up to `bottom`.

    The block's columns run from `top` up to `size`.
    """
    for k in range(s.element_starts[f], s.element_starts[f + 1]):
        e = s.elements[k]
        _add_element(matrices[kinds[e]], scales[e], s.places[k], s.place_order[k], block, top, bottom, size)
    for side in range(2):
        child = s.children[f, side]
        if child >= 0:
            runs = s.runs[s.run_starts[child] : s.run_starts[child + 1]]
            width = s.border_starts[child + 1] - s.border_starts[child]
            _add_update(work[s.update_at[child] :], width, runs, block, top, bottom, size)


@kernel(_nrt=False, forceinline=True)
def _add_element(
    matrix: Reals,
    scale: float,
    places: Indices,
    order: Indices,
    block: Reals,
    top: int,
    bottom: int,
    size: int,
) -> None:
    for a in range(len(places)):
        if top <= places[a] < bottom:
            start, source = (places[a] - top) * (size - top) - top, matrix[np.uint64(order[a])]
            for b in range(np.uint64(a), np.uint64(len(places))):
                block[np.uint64(start + places[b])] += scale * source[np.uint64(order[b])]


@kernel(_nrt=False, forceinline=True)
def _add_update(
    child: Reals, width: int, runs: Indices, block: Reals, top: int, bottom: int, size: int
) -> None:
    for r in range(len(runs)):
        for k in range(max(top - runs[r, 1], 0), min(bottom - runs[r, 1], runs[r, 2])):
            at, to = (runs[r, 0] + k) * width, (runs[r, 1] + k - top) * (size - top) - top
            _add(block, to + runs[r, 1] + k, child, at + runs[r, 0] + k, runs[r, 2] - k)
            for later in range(r + 1, len(runs)):
                _add(block, to + runs[later, 1], child, at + runs[later, 0], runs[later, 2])


@kernel(_nrt=False, forceinline=True)
def _add(target: Reals, to: int, source: Reals, at: int, count: int) -> None:
    whole, rest = count // LANES * LANES, count % LANES
    for k in range(0, whole, LANES):
        store(target, to + k, plus(load(target, to + k), load(source, at + k)))
    sums = plus(load_first(target, to + whole, rest), load_first(source, at + whole, rest))
    store_first(target, to + whole, rest, sums)


@kernel(_nrt=False)
def _eliminate(entries: Reals, update: int, inner: int, border: int) -> bool:
    """The panel [A; B] becomes [L; B L⁻ᵀ], where A = L Lᵀ, and the update is set to -B A⁻¹ Bᵀ."""
    size, panel = inner + border, entries.ctypes.data
    coupling = panel + _BYTES * inner
    if inner * size > _LARGEST_BANDED:
        if potrf((LOWER, inner, panel, size)):
            return False
        if border:
            trsm((RIGHT, LOWER, TRANSPOSED, NON_UNIT, border, inner, 1.0, panel, size, coupling, size))
            syrk((LOWER, PLAIN, border, inner, -1.0, coupling, size, 0.0, update, border))
        return True
    for top in range(0, inner, _STRIP):
        above, strip, height = (
            panel + _BYTES * top,
            panel + _BYTES * top * (size + 1),
            min(_STRIP, inner - top),
        )
        if top:
            gemm(
                (PLAIN, TRANSPOSED, size - top, height, top, -1.0, above, size, above, size, 1.0, strip, size)
            )
        if not _factor_strip(entries[top * (size + 1) :], height, size - top, size):
            return False
    for top in range(0, border, _BAND):
        rows, target = coupling + _BYTES * top, update + _BYTES * top * (border + 1)
        width, height = border - top, min(_BAND, border - top)
        gemm((PLAIN, TRANSPOSED, width, height, inner, -1.0, rows, size, rows, size, 0.0, target, border))
    return True


@kernel(_nrt=False, forceinline=True)
def _factor_strip(strip: Reals, height: int, width: int, stride: int) -> bool:
    """Turn the first rows of a matrix into those of Lᵀ. What lies below the diagonal is spoiled."""
    for row in range(height):
        pivot = strip[row * stride + row]
        for k in range(row):
            pivot -= strip[np.uint64(k * stride + row)] ** 2
        if not pivot > 0:
            return False
        reciprocal = broadcast(1 / np.sqrt(pivot))
        for left in range(0, width, LANES):
            entries = load_first(strip, row * stride + left, width - left)
            for k in range(row):
                above = load_first(strip, k * stride + left, width - left)
                entries = minus_product(entries, broadcast(strip[np.uint64(k * stride + row)]), above)
            store_first(strip, row * stride + left, width - left, times(entries, reciprocal))
    return True


@kernel(_nrt=False)
def root_update(s: Schedule, work: Reals, out: Reals) -> None:
    """Write the whole Schur complement of the last factorization to `out` [kept, kept]."""
    size, update = len(out), work[s.update_at[len(s.children) - 1] :]
    for i in range(size):
        for j in range(np.uint64(i), np.uint64(size)):
            out[i, j] = update[np.uint64(i * size) + j]
    for left in range(0, size, _TILE):
        for i in range(left, size):
            for j in range(np.uint64(left), np.uint64(min(left + _TILE, i))):
                out[i, j] = out[j, i]


@kernel
def forward(s: Schedule, factor: Reals, x: Reals) -> None:
    """Turn loads into L⁻¹ f on the eliminated freedoms, and into condensed loads on the kept ones."""
    m, buffer = x.shape[1], _border_buffer(s, x)
    for f in range(len(s.children)):
        inner, borders = s.first[f + 1] - s.first[f], s.borders[s.border_starts[f] : s.border_starts[f + 1]]
        if inner == 0:
            continue
        size = inner + len(borders)
        panel, own = factor[s.panel_starts[f] :].ctypes.data, x[s.first[f]].ctypes.data
        trsm((RIGHT, LOWER, TRANSPOSED, NON_UNIT, m, inner, 1.0, panel, size, own, m))
        coupling, passed = panel + _BYTES * inner, buffer.ctypes.data
        gemm((PLAIN, TRANSPOSED, m, len(borders), inner, 1.0, own, m, coupling, size, 0.0, passed, m))
        for k in range(len(borders)):
            for column in range(m):
                x[np.uint64(borders[k]), column] -= buffer[k, column]


@kernel
def backward(s: Schedule, factor: Reals, x: Reals) -> None:
    """Turn the result of `forward`, with displacements on the kept freedoms, into all displacements."""
    m, buffer = x.shape[1], _border_buffer(s, x)
    for f in range(len(s.children) - 1, -1, -1):
        inner, borders = s.first[f + 1] - s.first[f], s.borders[s.border_starts[f] : s.border_starts[f + 1]]
        if inner == 0:
            continue
        size = inner + len(borders)
        panel, own = factor[s.panel_starts[f] :].ctypes.data, x[s.first[f]].ctypes.data
        for k in range(len(borders)):
            for column in range(m):
                buffer[k, column] = x[np.uint64(borders[k]), column]
        coupling, known = panel + _BYTES * inner, buffer.ctypes.data
        gemm((PLAIN, PLAIN, m, inner, len(borders), -1.0, known, m, coupling, size, 1.0, own, m))
        trsm((RIGHT, LOWER, PLAIN, NON_UNIT, m, inner, 1.0, panel, size, own, m))


@kernel
def _border_buffer(s: Schedule, x: Reals) -> Reals:
    widest = 0
    for f in range(len(s.children)):
        widest = max(widest, s.border_starts[f + 1] - s.border_starts[f])
    return np.empty((widest, x.shape[1]))
