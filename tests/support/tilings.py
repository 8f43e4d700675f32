"""Small random tiling tasks, and their answers by trying everything in plain Python."""

import itertools
from dataclasses import replace

import numpy as np

from modtop_tiling.wang.task import Count, Goal, Relation, Restriction, Task
from modtop_tiling.wang.tile_sets import TileSet, published

CHOOSING = (Goal.MAX_RECTANGLE, Goal.SMALLEST_PERIOD)


def named(name):
    return published()[name].tiles


def grid_task(tiles, rows, columns, goal=Goal.VALID, **more):
    return Task(
        named(tiles) if isinstance(tiles, str) else tiles, np.ones((rows, columns), bool), goal, **more
    )


def disguised(tiles, rng):
    """The same set in another order, with other numbers for its colors."""
    renumbered = 3 * rng.permutation(tiles.colors.max() + 1)[tiles.colors] + 1
    return TileSet(rng.permutation(renumbered), tiles.corners)


def random_task(seed, goal):
    rng = np.random.default_rng(seed)
    shape = [(2, 2), (2, 3), (3, 2), (1, 4), (3, 1), (1, 1), (2, 2)][rng.integers(7)]
    size = int(rng.integers(2, 4 if shape[0] * shape[1] == 6 else 6))
    tiles = TileSet(rng.integers(2 + (rng.random() < 0.2), size=(size, 4)), bool(rng.random() < 0.3))
    inside = np.ones(shape, bool) if goal in CHOOSING else rng.random(shape) > 0.12
    inside[0, 0] = True
    wraps = (True, True) if goal is Goal.SMALLEST_PERIOD else tuple((rng.random(2) < 0.25).tolist())
    task = Task(tiles, inside, goal, wraps)
    cells = [tuple(cell) for cell in np.argwhere(inside).tolist()]

    def cell():
        return cells[rng.integers(len(cells))]

    def some(most):
        return tuple(np.unique(rng.integers(most, size=2)).tolist())

    while rng.random() < 0.35:
        first, last = (tuple(corner) for corner in np.sort([cell(), cell()], axis=0).tolist())
        side = None if rng.random() < 0.5 else int(rng.integers(4))
        values = some(size if side is None else 2)
        rule = Restriction(first, last, side, values, bool(rng.random() < 0.5))
        task = replace(task, restrictions=(*task.restrictions, rule))
    while rng.random() < 0.25:
        sides = (None, None) if rng.random() < 0.5 else tuple(rng.integers(4, size=2).tolist())
        task = replace(
            task, relations=(*task.relations, Relation((cell(), cell()), sides, rng.random() < 0.5))
        )
    while rng.random() < 0.25:
        least = int(rng.integers(3))
        task = replace(task, counts=(*task.counts, Count(some(size), least, least + int(rng.integers(3)))))
    if rng.random() < 0.2:
        task = replace(task, weights=np.append(1.0, rng.integers(3, size=size - 1)))
    return task


def candidates(task):
    """Every way to put tiles on the grid, as nested lists, whether it meets the task or not."""
    options = range(-1 if task.goal is Goal.MAX_COVER else 0, len(task.tiles))
    shapes = (
        itertools.product(*(range(1, n + 1) for n in task.shape)) if task.goal in CHOOSING else [task.shape]
    )
    for rows, columns in shapes:
        choices = [options if inside else [-1] for inside in task.inside[:rows, :columns].ravel()]
        for flat in itertools.product(*choices):
            yield [list(flat[i * columns : (i + 1) * columns]) for i in range(rows)]


def objective(task, grid):
    """None if the candidate breaks the task."""
    colors = task.tiles.colors.tolist()
    sides = [[(a, d), (a, b), (b, c), (d, c)] for a, b, c, d in colors] if task.tiles.corners else colors
    placed = {(i, j): t for i, row in enumerate(grid) for j, t in enumerate(row) if t >= 0}
    matched = 0
    for (i, j), tile in placed.items():
        below = ((i + 1) % len(grid) if task.wraps[0] else i + 1, j)
        right = (i, (j + 1) % len(grid[0]) if task.wraps[1] else j + 1)
        for other, side in ((below, 2), (right, 3)):
            if other in placed and sides[tile][side] == sides[placed[other]][side - 2]:
                matched += 1
            elif other in placed and task.goal is not Goal.MAX_MATCHES:
                return None
    if not _meets_conditions(task, placed, colors):
        return None
    return matched if task.goal is Goal.MAX_MATCHES else len(placed)


def _meets_conditions(task, placed, colors):
    def shown(cell, side):
        return placed.get(cell) if side is None or cell not in placed else colors[placed[cell]][side]

    demanded = set()
    for rule in task.restrictions:
        for cell in itertools.product(*(range(a, b + 1) for a, b in zip(rule.first, rule.last, strict=True))):
            if task.inside[cell] and (shown(cell, rule.side) in rule.values) != rule.required:
                return False
            if rule.required and rule.side is None:
                demanded.add(cell)
    for rule in task.relations:
        a, b = map(shown, rule.cells, rule.sides)
        if (a != b) if rule.equal else (a is not None and a == b):
            return False
    if task.weights is not None and any(task.weights[t] == 0 for c, t in placed.items() if c not in demanded):
        return False
    return all(c.least <= sum(t in c.tiles for t in placed.values()) <= c.most for c in task.counts)


def best_tilings(task):
    """The best objective, or None, and all tilings that reach it."""
    scored = [(value, grid) for grid in candidates(task) if (value := objective(task, grid)) is not None]
    best = (min if task.goal is Goal.SMALLEST_PERIOD else max)((value for value, _ in scored), default=None)
    return best, [grid for value, grid in scored if value == best]
