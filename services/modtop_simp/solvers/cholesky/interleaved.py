"""Cholesky factorization of eight matrices of one pattern at once, each in its own lane of the vectors.

On small fronts BLAS spends most of its time outside the arithmetic, and this does not. A front is a
lower triangle of vectors, by rows. The rows come in bands of four of equal length, and the freedoms in
pairs, as the nodes have them. Factors are written out as `frontal` keeps them.
"""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.solvers.cholesky.dissection import Schedule, workspace
from modtop_simp.solvers.cholesky.simd import (
    LANES,
    aligned,
    broadcast,
    load,
    minus_product,
    plus,
    plus_product,
    reciprocal_root,
    store,
    store_first,
    times,
    transpose,
)

_BAND = 4


def front_size(rows: int) -> int:
    """The number of vectors in a front."""
    bands = -(-rows // _BAND)
    return _BAND**2 * bands * (bands + 1) // 2


class Fronts:
    """The workspace of one thread for the fronts of a schedule."""

    def __init__(self, schedule: Schedule) -> None:
        sizes = np.diff(schedule.first) + np.diff(schedule.border_starts)
        starts = workspace(np.array([front_size(size) for size in sizes]), schedule.children, schedule.depths)
        self._schedule, self._starts = schedule, LANES * starts
        self._work, self._line = aligned(starts[-1]), aligned(2 * sizes.max() + LANES)

    def condense(
        self,
        element: Reals,
        scales: Reals,
        diagonals: Reals,
        factors: Reals,
        slots: Indices,
        complements: Reals,
        complement_slots: Indices,
    ) -> bool:
        """`frontal.factorize` into `factors[slots]`, and `root_update` into `complements[complement_slots]`.

        `scales` [matrices, elements] and `diagonals` [matrices, freedoms] are taken eight at a time.
        """
        lanes = (np.arange(-(-len(slots) // LANES) * LANES) % len(slots)).reshape(-1, LANES)
        scales, diagonals = (
            np.ascontiguousarray(array[lanes].transpose(0, 2, 1)) for array in (scales, diagonals)
        )
        given = self._schedule, element, scales, diagonals, self._starts, self._work, self._line
        return _condense(*given, factors, slots, complements, complement_slots)


@kernel(_nrt=False)
def _condense(
    s: Schedule,
    element: Reals,
    scales: Reals,
    diagonals: Reals,
    starts: Indices,
    work: Reals,
    line: Reals,
    factors: Reals,
    slots: Indices,
    complements: Reals,
    complement_slots: Indices,
) -> bool:
    for bundle in range(len(scales)):
        own = slice(LANES * bundle, LANES * (bundle + 1))
        for f in range(len(s.children)):
            inner = s.first[f + 1] - s.first[f]
            size, front = inner + s.border_starts[f + 1] - s.border_starts[f], work[starts[f] :]
            clear(front, size)
            for i in range(inner):
                store(front, row_start(i) + LANES * i, load(diagonals[bundle], LANES * (s.first[f] + i)))
            for k in range(s.element_starts[f], s.element_starts[f + 1]):
                _add_element(element, scales[bundle, s.elements[k]], s.places[k], s.place_order[k], front)
            for child in s.children[f]:
                if child >= 0:
                    runs = s.runs[s.run_starts[child] : s.run_starts[child + 1]]
                    _add_update(work[starts[child] :], s.first[child + 1] - s.first[child], runs, front)
            if not eliminate(front, inner, size, line):
                return False
            _write_panel(front, inner, size, line, factors, slots[own], s.panel_starts[f])
        _write_complement(front, inner, size, line, complements, complement_slots[own])
    return True


@kernel(_nrt=False, forceinline=True)
def row_start(i: int) -> int:
    """Where row i of a front starts, in doubles."""
    band = i >> 2
    return LANES * (band + 1) * (_BAND * i - 8 * band)


@kernel(_nrt=False, forceinline=True)
def clear(front: Reals, size: int) -> None:
    """Set a front of `size` rows to zero, with the rest of its last band."""
    for at in range(0, row_start((size + _BAND - 1) // _BAND * _BAND), LANES):
        store(front, at, broadcast(0.0))


@kernel(_nrt=False, forceinline=True)
def _add_element(element: Reals, scales: Reals, places: Indices, order: Indices, front: Reals) -> None:
    scale = load(scales, 0)
    for a in range(len(places)):
        row = row_start(places[a])
        for b in range(a + 1):
            at, entry = row + LANES * places[b], element[np.uint64(order[a]), np.uint64(order[b])]
            store(front, at, plus_product(load(front, at), scale, broadcast(entry)))


@kernel(_nrt=False, forceinline=True)
def _add_update(child: Reals, inner: int, runs: Indices, front: Reals) -> None:
    """Add the Schur complement that follows the `inner` freedoms of a child."""
    for r in range(len(runs)):
        for k in range(runs[r, 2]):
            source, target = row_start(inner + runs[r, 0] + k) + LANES * inner, row_start(runs[r, 1] + k)
            for q in range(r + 1):
                at, to = source + LANES * runs[q, 0], target + LANES * runs[q, 1]
                for step in range(0, LANES * (runs[q, 2] if q < r else k + 1), LANES):
                    store(front, to + step, plus(load(front, to + step), load(child, at + step)))


@kernel(_nrt=False)
def eliminate(front: Reals, inner: int, size: int, pivots: Reals) -> bool:
    """Turn the first `inner` columns into those of L, and the rest into their Schur complement.

    False if a matrix is not positive definite. `pivots` is room for 2·`inner` vectors.
    """
    for i in range(0, size, _BAND):
        top, stride = row_start(i), LANES * (i + _BAND)
        for j in range(0, min(i + _BAND, size), 2):
            left, right, column, pivot = row_start(j), row_start(j + 1), LANES * j, 2 * LANES * j
            _subtract_products(front, top, stride, left, right, column, min(j, inner))
            if j >= inner:
                continue
            if j >= i:
                first = reciprocal_root(load(front, left + column))
                below = times(load(front, right + column), first)
                second = reciprocal_root(minus_product(load(front, right + column + LANES), below, below))
                store(pivots, pivot, first)
                store(pivots, pivot + LANES, second)
                store(pivots, pivot + 2 * LANES, below)
                for lane in range(2 * LANES):
                    if not pivots[pivot + lane] < np.inf:
                        return False
            first, second = load(pivots, pivot), load(pivots, pivot + LANES)
            below = load(pivots, pivot + 2 * LANES)
            for row in range(_BAND):
                at = top + row * stride + column
                entry = times(load(front, at), first)
                store(front, at, entry)
                store(front, at + LANES, times(minus_product(load(front, at + LANES), entry, below), second))
    return True


@kernel(_nrt=False, forceinline=True)
def _subtract_products(
    front: Reals, top: int, stride: int, left: int, right: int, column: int, count: int
) -> None:
    """From two columns of a band, take the products of its rows with the rows at `left` and `right`.

    The products run over the first `count` columns, and their eight sums stay in registers.
    """
    a, b, c, d = top, top + stride, top + 2 * stride, top + 3 * stride
    a0, a1 = load(front, a + column), load(front, a + column + LANES)
    b0, b1 = load(front, b + column), load(front, b + column + LANES)
    c0, c1 = load(front, c + column), load(front, c + column + LANES)
    d0, d1 = load(front, d + column), load(front, d + column + LANES)
    for k in range(0, LANES * count, LANES):
        x0, x1 = load(front, left + k), load(front, right + k)
        ya, yb, yc, yd = load(front, a + k), load(front, b + k), load(front, c + k), load(front, d + k)
        a0, a1 = minus_product(a0, x0, ya), minus_product(a1, x1, ya)
        b0, b1 = minus_product(b0, x0, yb), minus_product(b1, x1, yb)
        c0, c1 = minus_product(c0, x0, yc), minus_product(c1, x1, yc)
        d0, d1 = minus_product(d0, x0, yd), minus_product(d1, x1, yd)
    store(front, a + column, a0)
    store(front, a + column + LANES, a1)
    store(front, b + column, b0)
    store(front, b + column + LANES, b1)
    store(front, c + column, c0)
    store(front, c + column + LANES, c1)
    store(front, d + column, d0)
    store(front, d + column + LANES, d1)


@kernel(_nrt=False, forceinline=True)
def _write_panel(
    front: Reals, inner: int, size: int, line: Reals, out: Reals, slots: Indices, start: int
) -> None:
    for k in range(inner):
        for i in range(k, size):
            store(line, LANES * (i - k), load(front, row_start(i) + LANES * k))
        _separate(line, size - k, out, slots, start + k * (size + 1))


@kernel(_nrt=False, forceinline=True)
def _write_complement(front: Reals, inner: int, size: int, line: Reals, out: Reals, slots: Indices) -> None:
    for i in range(inner, size):
        for j in range(inner, size):
            store(line, LANES * (j - inner), load(front, row_start(max(i, j)) + LANES * min(i, j)))
        _separate(line, size - inner, out, slots, (i - inner) * (size - inner))


@kernel(_nrt=False)
def _separate(line: Reals, count: int, out: Reals, slots: Indices, start: int) -> None:
    """Write each lane of `count` vectors to its row `out[slots[lane]]`, from `start` on."""
    whole = count // LANES * LANES
    for k in range(0, count, LANES):
        transpose(line, LANES * k)
    for lane in range(len(slots)):
        at = slots[lane] * out.shape[1] + start
        for k in range(0, whole, LANES):
            store(out, at + k, load(line, LANES * (k + lane)))
        if whole < count:
            store_first(out, at + whole, count - whole, load(line, LANES * (whole + lane)))
