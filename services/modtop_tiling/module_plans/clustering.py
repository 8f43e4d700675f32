"""A plan from the elasticity tensors of the edges (section 5.2.1.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.occupancy import Layout, occupied_cells
from modtop_tiling.module_plans import agglomeration, annealing
from modtop_tiling.module_plans.agglomeration import ODD
from modtop_tiling.module_plans.edges import IS_REFLECTION, EdgeGraph, Plan

_ENTRIES = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_SCALES = np.sqrt([1, 1, 1, 2, 2, 2])
_REFLECTION = np.array([1, 1, 1, 1, -1, -1])
_SYMMETRY_TOLERANCE = 1e-3
# Tensors that agree to this many decimals of the largest entry count as equal.
_DECIMALS = 5
_REPAIR_SWEEPS = 2000


@dataclass(frozen=True)
class EdgeTensors:
    layout: Layout
    horizontal: Reals  # [rows + 1, columns, 3, 3]
    vertical: Reals  # [rows, columns + 1, 3, 3]
    weight: float


def cluster_edges(
    structures: Sequence[EdgeTensors], colors: int, empty_below: float, max_types: int
) -> tuple[Plan, list[tuple[int, ...]]]:
    """The plan, and for each structure the array axes along which it is symmetric."""
    fields = [_on_lattice(structure) for structure in structures]
    mirror_axes = [_mirror_axes(field, s.layout) for field, s in zip(fields, structures, strict=True)]
    occupied = [
        occupied_cells(s.layout, _largest_eigenvalues(s), empty_below, axes)
        for s, axes in zip(structures, mirror_axes, strict=True)
    ]
    graph = EdgeGraph(occupied, [structure.layout.patterns for structure in structures], mirror_axes)
    points = np.concatenate([field[*sites.T] for field, sites in zip(fields, graph.sites, strict=True)])
    weights = np.repeat([structure.weight for structure in structures], [len(sites) for sites in graph.sites])
    plan = graph.plan(_colors(graph, points, weights, colors))
    if len(plan.edge_colors) > max_types:
        features = points[graph.cell_edges].reshape(len(graph.cell_edges), -1)
        goal = annealing.Goal(features, weights[graph.cell_edges[:, 0]], colors, max_types)
        plan = graph.plan(annealing.anneal(graph, goal, _REPAIR_SWEEPS, seed=0)[0])
    return plan, mirror_axes


def _on_lattice(structure: EdgeTensors) -> Reals:
    """[2·rows + 1, 2·columns + 1, 6]: the edges' tensors as vectors of the same norm (5.8), or else 0."""
    field = np.zeros((*(2 * np.array(structure.layout.allowed.shape) + 1), 6))
    field[::2, 1::2] = structure.horizontal[..., *_ENTRIES] * _SCALES
    field[1::2, ::2] = structure.vertical[..., *_ENTRIES] * _SCALES
    return field


def _mirror_axes(field: Reals, layout: Layout) -> tuple[int, ...]:
    return tuple(
        axis
        for axis in (0, 1)
        if np.array_equal(layout.allowed, np.flip(layout.allowed, axis))
        and abs(field - np.flip(field, axis) * _REFLECTION).max() <= _SYMMETRY_TOLERANCE * abs(field).max()
    )


def _largest_eigenvalues(structure: EdgeTensors) -> Reals:
    """[rows, columns]: the largest eigenvalue among the tensors of each cell's edges."""
    across, upright = (np.linalg.eigvalsh(t)[..., -1] for t in (structure.horizontal, structure.vertical))
    largest: Reals = np.max([across[:-1], across[1:], upright[:, :-1], upright[:, 1:]], axis=0)
    return largest


def _colors(graph: EdgeGraph, points: Reals, weights: Reals, count: int) -> Indices:
    """[edges]: the clusters of the horizontal edges, and apart from them of the vertical ones."""
    present = graph.images >= 0
    seen = np.where(IS_REFLECTION[:, None], _REFLECTION, 1) * points[graph.images] * present[..., None]
    first = np.where(present, graph.images, len(points)).argmin(axis=1)
    leaders = graph.images[np.arange(len(points)), first]
    # Every edge takes the mean over its images as its leader sees it, so that they agree to the last bit.
    means = (seen.sum(axis=1) / present.sum(axis=1, keepdims=True))[leaders]
    means = np.round(means / max(abs(means).max(), 1e-300), _DECIMALS)
    paired = present[:, IS_REFLECTION].any(axis=1) & ~graph.on_axis & means[:, ODD].any(axis=1)
    turned = paired & (np.where(means[:, 4] != 0, means[:, 4], means[:, 5]) < 0)
    means[turned] *= _REFLECTION
    sides = (IS_REFLECTION[first] ^ turned).astype(np.int64)
    colors = np.empty(len(points), np.int64)
    for direction in (0, 1):
        edges = graph.directions == direction
        distinct, slots = np.unique(
            np.column_stack([means + 0.0, paired])[edges], axis=0, return_inverse=True
        )
        masses = np.bincount(slots, weights[edges] / weights.max()).astype(np.float64)
        labels = agglomeration.cluster(distinct[:, :6], masses, distinct[:, 6] > 0, count)
        colors[edges] = labels[slots, sides[edges]]
    return colors
