"""The guarantees of Algorithms A.1 to A.4, on seeded random sets."""

import itertools

import numpy as np
import pytest

from modtop_tiling.wang.checker import checked_objective
from modtop_tiling.wang.row_covers import cheapest_row, cover_by_rows
from modtop_tiling.wang.task import Goal, Resources
from modtop_tiling.wang.tile_sets import TileSet
from modtop_tiling.wang.transducers import is_cyclic, surrounded
from tests.support.tilings import grid_task


def random_tasks(count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        tiles = TileSet(rng.integers(rng.integers(2, 9), size=(rng.integers(1, 9), 4)))
        yield grid_task(tiles, *rng.integers(1, 11, size=2), Goal.MAX_COVER)


def covered(task, stride, improve=False):
    return checked_objective(task, cover_by_rows(task, stride, improve, Resources()))


def test_a_row_is_the_cheapest_of_all_that_match():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        edges, costs = rng.integers(3, size=(3, 4)), rng.integers(6, size=(4, 4)).astype(float)
        rows = [
            row
            for row in itertools.product(range(-1, 3), repeat=4)
            if all(min(a, b) < 0 or edges[a, 3] == edges[b, 1] for a, b in itertools.pairwise(row))
        ]
        found = tuple(cheapest_row(edges, costs, rng))
        assert found in rows
        assert costs[range(4), found].sum() == min(costs[range(4), row].sum() for row in rows)


def test_second_rows_cover_half_of_the_cells_if_two_tiles_match_side_by_side():
    """Propositions A.2 and A.3. No cover has more than the best row's tiles in each row."""
    for task in random_tasks(200):
        best_row = covered(grid_task(task.tiles, 1, task.shape[1], Goal.MAX_COVER), 1)
        reached = covered(task, 2)
        assert reached >= task.shape[0] * best_row / 2
        if np.isin(task.tiles.colors[:, 3], task.tiles.colors[:, 1]).any():
            assert reached >= task.cells / 2


def test_third_rows_cover_two_thirds_if_pruning_leaves_any_tile():
    """Lemma A.4. Cyclic transducers are the case in which nothing is pruned."""
    cyclic = pruned = 0
    for task in random_tasks(300):
        kept = surrounded(task.tiles.edges)
        if is_cyclic(task.tiles, 0) and is_cyclic(task.tiles, 1):
            assert kept.all()
            cyclic += 1
        if kept.any():
            assert 3 * covered(task, 3) >= 2 * task.cells
            pruned += not kept.all()
    assert min(cyclic, pruned) > 20


@pytest.mark.parametrize("stride", [1, 2, 3])
def test_improving_never_loses_a_tile_and_sometimes_gains(stride):
    gains = [covered(task, stride, improve=True) - covered(task, stride) for task in random_tasks(40)]
    assert min(gains) == 0
    assert max(gains) > 0


@pytest.mark.parametrize("stride", [1, 2, 3])
@pytest.mark.parametrize("name", ["cohen-8", "lagae-corner-16"])
def test_stochastic_sets_are_tiled_completely_as_in_table_a2(name, stride):
    assert covered(grid_task(name, 20, 20, Goal.MAX_COVER), stride, improve=True) == 400
