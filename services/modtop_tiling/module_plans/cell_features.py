"""A plan in which cells with like features share a module."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_runtime.occupancy import Layout, occupied_cells
from modtop_tiling.module_plans import annealing
from modtop_tiling.module_plans.edges import EdgeGraph, Plan

# The lightest cell's weight, as a share of the heaviest's. Sums of weights are updated in place.
_LIGHTEST = 1e-6


@dataclass(frozen=True)
class CellFeatures:
    layout: Layout
    mirror_axes: tuple[int, ...]
    fills: Reals  # [rows, columns]
    features: Reals  # [rows, columns, features]
    weights: Reals  # [rows, columns]


def relative_weights(weights: Reals) -> Reals:
    return np.asarray(np.maximum(weights / weights.max(), _LIGHTEST))


def anneal_plan(
    structures: Sequence[CellFeatures],
    colors: int,
    empty_below: float,
    max_types: int,
    sweeps: int,
    seed: int,
    start: Plan | None,
) -> tuple[Plan, float]:
    """The plan, and the scatter of the features within its module types."""
    occupied = [occupied_cells(s.layout, s.fills, empty_below, s.mirror_axes) for s in structures]
    graph = EdgeGraph(occupied, [s.layout.patterns for s in structures], [s.mirror_axes for s in structures])
    features = np.concatenate([s.features[cells] for s, cells in zip(structures, occupied, strict=True)])
    weights = np.concatenate([s.weights[cells] for s, cells in zip(structures, occupied, strict=True)])
    goal = annealing.Goal(features, relative_weights(weights), colors, max_types)
    edge_colors, scatter = annealing.anneal(graph, goal, sweeps, seed, graph.colors(start) if start else None)
    return graph.plan(edge_colors), scatter
