"""Annealing the edges' colors until the cells that share a module type have similar features.

The scatter Σ_cells w·|x - mean of its type|² is Σ w·|x|² less the types' cohesion Σ_types |Σ w·x|² / Σ w,
so a move is priced by updating a few sums. In a symmetric plan a reflection swaps some pairs of colors
and keeps the others.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_tiling.module_plans.edges import IS_REFLECTION, EdgeGraph

_MOST_FEATURES = 32
# Temperatures, in the mean scatter of a cell under a single module type.
_HOT, _WARM, _COLD = 0.8, 0.1, 0.03
_SCOUTING_SHARE = 8
_SWEEPS_PER_BATCH = 5


@dataclass(frozen=True)
class Goal:
    features: Reals  # [cells, k]
    weights: Reals  # [cells]
    colors: int
    max_types: int  # no fewer than the patterns


class _Board(NamedTuple):
    cell_edges: Indices
    edge_cells: Indices
    images: Indices
    directions: Indices
    on_axis: Flags
    swaps: Indices  # [2, colors]: each color's reflection, for both directions
    patterns: Indices
    moments: Reals  # [cells, k]: w·x
    weights: Reals


class _Types(NamedTuple):
    """The module types in use. Each has a slot, and `free` lists the unused slots after the used count."""

    codes: Indices  # [cells]: the pattern and the four colors as one number, -1 before it is placed
    slots: Indices  # [codes]: -1 if unused
    free: Indices
    used: Indices  # [1]
    members: Indices  # [slots]
    sums: Reals  # [slots, k]
    masses: Reals  # [slots]
    cohesions: Reals  # [slots]


def anneal(
    graph: EdgeGraph, goal: Goal, sweeps: int, seed: int, start: Indices | None = None
) -> tuple[Indices, float]:
    """A coloring [edges] within the goal's limits, and its scatter as a share of a single type's.

    A `start` [edges] may leave colors open as -1. Without one, short runs first decide how many colors a
    reflection swaps.
    """
    rng = np.random.default_rng(seed)
    weights = goal.weights / goal.weights.mean()
    moments = _principal(goal.features, weights) * weights[:, None]
    fixed = graph.cell_edges, graph.edge_cells(), graph.images, graph.directions, graph.on_axis
    choices = _swaps(graph, goal.colors) if start is None else [_swaps_of(graph, start, goal.colors)]
    boards = [_Board(*fixed, swaps, graph.patterns, moments, weights) for swaps in choices]
    given, hottest = (np.full(len(graph.images), -1), _HOT) if start is None else (start, _WARM)

    def run(board: _Board, length: int) -> tuple[float, Indices]:
        temperatures = np.geomspace(hottest, _COLD, max(length // _SWEEPS_PER_BATCH, 1))
        return _cool(board, _completed(board, given), goal.max_types, temperatures, rng)

    scouts = [run(board, sweeps // _SCOUTING_SHARE) for board in boards if len(boards) > 1]
    chosen = boards[np.argmax([cohesion for cohesion, _ in scouts]) if scouts else 0]
    _, colors = max([*scouts, run(chosen, sweeps)], key=lambda found: found[0])
    plan = graph.plan(colors)
    types = np.concatenate([table[table >= 0] for table in plan.types])
    whole = scatter(goal.features, weights, np.zeros_like(types))
    return colors, scatter(goal.features, weights, types) / whole if whole > 0 else 0.0


def scatter(features: Reals, weights: Reals, types: Indices) -> float:
    """Σ_cells w·|x - mean of its type|²."""
    sums = np.zeros((types.max() + 1, features.shape[1]))
    np.add.at(sums, types, weights[:, None] * features)
    means = sums / np.bincount(types, weights)[:, None]
    return float(weights @ np.square(features - means[types]).sum(axis=1))


def _principal(features: Reals, weights: Reals) -> Reals:
    """The leading principal components, scaled so that the mean weighted square of a cell's is 1."""
    centered = features - weights @ features / weights.sum()
    _, axes = np.linalg.eigh(centered.T @ (weights[:, None] * centered))
    leading = centered @ axes[:, -_MOST_FEATURES:]
    scaled: Reals = leading / max(np.sqrt(np.mean(weights * np.square(leading).sum(axis=1))), 1e-150)
    return scaled


def _swaps(graph: EdgeGraph, colors: int) -> list[Indices]:
    """Up to nine choices [2, colors] of the colors' reflections. An edge on an axis needs a kept color."""
    choices = []
    for direction in (0, 1):
        most = (colors - graph.on_axis[graph.directions == direction].any()) // 2
        counts = {0, most // 2, most} if (graph.images[:, IS_REFLECTION] >= 0).any() else {0}
        every = np.arange(colors)
        choices.append(
            [
                np.where(every >= colors - 2 * n, colors - 1 - ((colors - 1 - every) ^ 1), every)
                for n in sorted(counts)
            ]
        )
    return [np.array(pair) for pair in itertools.product(*choices)]


def _swaps_of(graph: EdgeGraph, colors: Indices, count: int) -> Indices:
    """[2, count]: the colors that a symmetric coloring swaps."""
    swaps = np.tile(np.arange(count), (2, 1))
    edge, column = np.nonzero((graph.images >= 0) & IS_REFLECTION)
    seen = np.column_stack([graph.directions[edge], colors[edge], colors[graph.images[edge, column]]])
    for direction, first, second in np.unique(seen[seen.min(axis=1) >= 0], axis=0):
        if swaps[direction, first] == first and swaps[direction, second] == second:
            swaps[direction, first], swaps[direction, second] = second, first
    return swaps


def _completed(board: _Board, colors: Indices) -> Indices:
    """A symmetric coloring, in which the first of each edge's images decides, and -1 becomes a kept color."""
    column = np.where(board.images >= 0, board.images, len(colors)).argmin(axis=1)
    leading = colors[board.images[np.arange(len(colors)), column]]
    kept = (board.swaps == np.arange(board.swaps.shape[1])).argmax(axis=1)
    leading = np.where(leading >= 0, leading, kept[board.directions])
    completed: Indices = np.where(IS_REFLECTION[column], board.swaps[board.directions, leading], leading)
    return completed


def _cool(
    board: _Board, colors: Indices, max_types: int, temperatures: Reals, rng: np.random.Generator
) -> tuple[float, Indices]:
    """The greatest cohesion met within `max_types`, and its coloring. At worst that has a single color.

    Types past the limit are charged a price, which rises while there are too many and falls otherwise.
    """
    (cells, k), count = board.moments.shape, board.swaps.shape[1]
    types = _Types(
        np.full(cells, -1),
        np.full((board.patterns.max() + 1) * count**4, -1),
        np.arange(cells),
        np.zeros(1, np.int64),
        np.zeros(cells, np.int64),
        np.zeros((cells, k)),
        np.zeros(cells),
        np.zeros(cells),
    )
    best, greatest, price = np.zeros_like(colors), -1.0, 1.0
    for temperature in np.append(temperatures, [_COLD / 4, _COLD / 100]):
        draws = rng.random((_SWEEPS_PER_BATCH * cells, 4))
        greatest = _walk(board, types, colors, draws, temperature, price, max_types, best, greatest)
        price = min(price * 1.2, 1e6) if types.used[0] > max_types else max(price / 1.1, _COLD)
    return greatest, best


@kernel
def _walk(
    board: _Board,
    types: _Types,
    colors: Indices,
    draws: Reals,
    temperature: float,
    price: float,
    max_types: int,
    best: Indices,
    greatest: float,
) -> float:
    """One Metropolis move for each row of uniform `draws`. Updates `best`, and returns its cohesion.

    A move recolors one edge of a cell, or gives all four the colors of another cell.
    """
    cells, count = len(board.weights), board.swaps.shape[1]
    log = np.empty((16, 2), np.int64)
    for cell in range(cells):
        _retype(board, types, colors, cell)
    cohesion = types.cohesions.sum()
    for move in range(len(draws)):
        cell, side, logged = int(draws[move, 0] * cells), int(draws[move, 1] * 8), np.int64(0)
        if side < 4:
            logged = _paint(
                board, colors, board.cell_edges[cell, side], int(draws[move, 2] * count), log, logged
            )
        else:
            for side in range(4):
                color = colors[board.cell_edges[int(draws[move, 2] * cells), side]]
                logged = _paint(board, colors, board.cell_edges[cell, side], color, log, logged)
        excess = max(types.used[0] - max_types, 0)
        gain = _retype_around(board, types, colors, log, logged)
        if gain - price * (max(types.used[0] - max_types, 0) - excess) >= temperature * np.log(
            draws[move, 3]
        ):
            cohesion += gain
            if cohesion > greatest + 1e-9 and types.used[0] <= max_types:
                greatest = cohesion
                for edge in range(len(colors)):
                    best[edge] = colors[edge]
        else:
            for entry in range(logged - 1, -1, -1):
                colors[log[entry, 0]] = log[entry, 1]
            _retype_around(board, types, colors, log, logged)
    return greatest


@kernel(inline="always")
def _paint(board: _Board, colors: Indices, edge: int, color: int, log: Indices, logged: np.int64) -> np.int64:
    """Color an edge and its images, noting each with its former color in `log`. Returns the log's length."""
    reflected = board.swaps[board.directions[edge], color]
    if colors[edge] != color and (reflected == color or not board.on_axis[edge]):
        for column in range(4):
            image = board.images[edge, column]
            if image >= 0:
                log[logged, 0], log[logged, 1] = image, colors[image]
                colors[image] = reflected if IS_REFLECTION[column] else color
                logged += 1
    return logged


@kernel
def _retype_around(board: _Board, types: _Types, colors: Indices, log: Indices, logged: np.int64) -> float:
    """Update the cells beside the logged edges. Returns the gain in cohesion."""
    gain = 0.0
    for entry in range(logged):
        for side in range(2):
            cell = board.edge_cells[log[entry, 0], side]
            if cell >= 0:
                gain += _retype(board, types, colors, cell)
    return gain


@kernel(fastmath=True)
def _retype(board: _Board, types: _Types, colors: Indices, cell: int) -> float:
    """Move a cell to the type that its colors spell. Returns the gain in cohesion."""
    code, former, gain = board.patterns[cell], types.codes[cell], 0.0
    for side in range(4):
        code = code * board.swaps.shape[1] + colors[board.cell_edges[cell, side]]
    if code == former:
        return gain
    types.codes[cell] = code
    for key, sign in ((former, -1), (code, 1)):
        if key < 0:
            continue
        if types.slots[key] < 0:
            types.slots[key] = types.free[types.used[0]]
            types.used[0] += 1
        slot, square = types.slots[key], 0.0
        types.members[slot] += sign
        types.masses[slot] += sign * board.weights[cell]
        for i in range(types.sums.shape[1]):
            types.sums[slot, i] += sign * board.moments[cell, i]
            square += types.sums[slot, i] ** 2
        gain -= types.cohesions[slot]
        types.cohesions[slot] = square / types.masses[slot] if types.members[slot] else 0.0
        gain += types.cohesions[slot]
        if not types.members[slot]:
            types.used[0] -= 1
            types.free[types.used[0]], types.slots[key] = slot, -1
    return gain
