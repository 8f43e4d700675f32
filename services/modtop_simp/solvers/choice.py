"""Chooses a solver, and estimates its memory before anything large is allocated."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from modtop_simp.model import Model
from modtop_simp.solvers.condensed.condensation import Classes, classify, interleaves
from modtop_simp.solvers.condensed.interiors import BATCH_COLUMNS
from modtop_simp.solvers.condensed.iterative import coarse_segments
from modtop_simp.solvers.condensed.skeleton import Skeleton
from modtop_simp.solvers.condensed.solver import CondensedSolver
from modtop_simp.solvers.dissected import DissectedSolver
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import Solver
from modtop_simp.solvers.multigrid.box import Box
from modtop_simp.solvers.multigrid.product import falls_into_blocks
from modtop_simp.solvers.multigrid.solver import MultigridSolver, field_sizes
from modtop_simp.solvers.sparse import SparseSolver
from modtop_simp.workers import Workers

Method = Literal["iterative", "direct", "sparse", "multigrid", "dissected"]

_DOUBLE = 8
_PROCESS_BYTES = 2.5e8
_WIDEST_DIRECT = 160
"""The skeleton is factored if no structure is more than this many elements wide."""
_WIDEST_FALLBACK = 400
"""The elements in a cross section."""
_LARGE_WARM_START, _COLD_PERIOD = 4_000_000, 10
_ELEMENTS_PER_TYPE = 3
_ELEMENTS_FOR_THREADS = 50_000


def make_workers(model: Model, threads: int) -> Workers:
    """Threads, if the model is large enough to repay handing work to them."""
    return Workers(threads if model.elements >= _ELEMENTS_FOR_THREADS else 1)


def make_solver(
    equations: Equations, method: Method | None, workers: Workers, require_memory: Callable[[float], None]
) -> Solver:
    """The solver for a method, or the fastest one. `require_memory` is told its bytes, and may refuse."""
    method = method or fastest_method(equations.model)
    needed = peak_bytes(equations, method, workers.threads)
    require_memory(needed)
    if method == "sparse":
        return SparseSolver(equations)
    if method == "dissected":
        return DissectedSolver(equations)
    if method == "multigrid":
        return MultigridSolver(equations, workers, _sparse_fallback(equations, needed, require_memory))
    with_fallback = needed + _DOUBLE * _direct_skeleton(equations.model, equations.model.n)
    return CondensedSolver(
        equations, classify(equations), workers, method == "iterative", lambda: require_memory(with_fallback)
    )


def _sparse_fallback(
    equations: Equations, in_use: float, require_memory: Callable[[float], None]
) -> Callable[[], Solver] | None:
    """What takes over if multigrid fails, unless the mesh is so thick that its factors would take hours."""

    def fallback() -> Solver:
        require_memory(in_use + peak_bytes(equations, "sparse", 1) - _PROCESS_BYTES)
        return SparseSolver(equations)

    return fallback if _section(equations.model) <= _WIDEST_FALLBACK else None


def fastest_method(model: Model) -> Method:
    """A direct solve of the skeleton wins if that is narrow, or hardly finer than its coarse level.

    With a module type for nearly every element, there is nothing to condense.
    """
    if model.axes == 3:
        return "multigrid" if falls_into_blocks(model.element) else "sparse"
    if model.elements < _ELEMENTS_PER_TYPE * model.shape[0]:
        return "sparse"
    if model.has_limits or model.has_weight:  # many solves with each design, none of which has a warm start
        is_unique = model.shape[0] == len(model.placement)
        return "dissected" if is_unique and not interleaves(model.n, model.shape[0]) else "direct"
    width = max(min(structure.plan.shape) for structure in model.structures)
    return "direct" if model.n <= 4 or width == 1 or width * model.n <= _WIDEST_DIRECT else "iterative"


def warm_start_size(model: Model) -> int:
    """The values in each column of a warm start."""
    return Skeleton(model.placement, model.n).size if model.axes == 2 else sum(field_sizes(model))


def cold_start_period(equations: Equations) -> int | None:
    """Every so many iterations a run drops warm starts that would swell a checkpoint, and may pause."""
    is_large = (
        equations.model.axes == 3 and equations.columns * warm_start_size(equations.model) > _LARGE_WARM_START
    )
    return _COLD_PERIOD if is_large else None


def peak_bytes(equations: Equations, method: Method, threads: int) -> float:
    """The peak bytes of a process that optimizes by this method. The factors are fitted to measurements."""
    model, n, columns = equations.model, equations.model.n, equations.columns
    cells, elements = len(model.placement), model.elements
    doubles = 5.0 * elements + 25 * math.prod(model.shape) + 30 * cells + min(100 * cells * columns, 1e8)
    if method == "multigrid":
        return _PROCESS_BYTES + _multigrid_bytes(model, columns)
    if method == "sparse":
        factors = (
            300 + 25 * math.log2(elements) if model.axes == 2 else 3500 + 300 * math.sqrt(_section(model))
        )
        return _PROCESS_BYTES + _DOUBLE * (doubles + elements * (4 * model.axes * columns + factors))
    classes = classify(equations)
    variants, kinds = int(classes.variants.max()) + 1, int(classes.kinds.max()) + 1
    vector = 2 * (n + 1) ** 2
    doubles += variants * 24 * n**2 * math.log2(n + 1) + kinds * 64 * n**2 + 200 * n**2
    fronts = (1300 if interleaves(n, variants) else 220) * n**2
    doubles += threads * (fronts + 2 * vector * min(max(BATCH_COLUMNS, columns), cells * columns))
    doubles += columns * (vector * len(np.unique(equations.loads.cell)) + 80 * n * cells)
    if method in ("direct", "dissected"):
        return _PROCESS_BYTES + _DOUBLE * (doubles + _direct_skeleton(model, n))
    coarse = coarse_segments(n)
    doubles += kinds * 64 * coarse * (n + coarse) + _edge_pairs(model, classes) * 4 * n**2 + cells * 2500
    return _PROCESS_BYTES + _DOUBLE * (doubles + _direct_skeleton(model, coarse))


def _multigrid_bytes(model: Model, columns: int) -> float:
    """The fields fill each structure's box. Instances share the rest, but for the energies."""
    nodes, analyses = sum(field_sizes(model)) / 3, 3 if model.is_mechanism else 1
    by_node = 215 + columns * (36 + 24 * analyses)
    one_cell = (model.n + 1) ** 3 * (50 + 24 * columns + (800 if model.placement.orientation.any() else 0))
    return (
        nodes * by_node
        + 100 * (model.elements + len(model.placement))
        + 150 * math.prod(model.shape)
        + one_cell
    )


def _section(model: Model) -> int:
    """The most elements in a cut across the length of a structure in space."""
    return max(math.prod(Box(model, index).shape[1:]) for index in range(len(model.structures)))


def _direct_skeleton(model: Model, n: int) -> float:
    """The doubles in the factor, workspace and schedule of a skeleton with n elements on each edge."""
    counts = np.bincount(model.placement.structure)
    widths = np.minimum([min(structure.plan.shape) for structure in model.structures], np.sqrt(counts))
    factor = (counts * np.maximum(20 + 22 * np.log2(widths), 76)).sum()
    workspace = 55 * np.minimum(counts, 4 * widths**2).max()
    return float(n**2 * (factor + workspace) + 60 * n * len(model.placement))


def _edge_pairs(model: Model, classes: Classes) -> int:
    """About how many distinct pairs of kinds meet at an edge."""
    cells, pairs = model.placement, 0
    for right, up in ((1, 0), (0, 1)):
        neighbors = cells.find(cells.x + right, cells.row + up)
        others = np.where(neighbors >= 0, classes.kinds[neighbors] + 1, 0)
        pairs += len(np.unique(classes.kinds * (len(cells) + 1) + others))
    return pairs
