"""The automatic routes on grids too large for brute force."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

from modtop_tiling.wang import propagation
from modtop_tiling.wang.annealing import resample
from modtop_tiling.wang.board import Board
from modtop_tiling.wang.checker import checked_objective
from modtop_tiling.wang.covering import cover_round
from modtop_tiling.wang.lattices import patterns
from modtop_tiling.wang.listing import list_tilings
from modtop_tiling.wang.solving import Method, solve
from modtop_tiling.wang.task import Count, Goal, Relation, Resources, Restriction
from modtop_tiling.wang.tile_sets import TileSet, complete, published
from tests.support.tilings import disguised, grid_task, named, random_task

FINITE = "jeandel-vanier-finite-7"


def solved(task, seed=0, **limits):
    answer = solve(task, Resources(np.random.default_rng(seed), **limits))
    return answer, None if answer.tiling is None else checked_objective(task, answer.tiling)


@pytest.mark.parametrize("name", sorted(set(published()) - {FINITE}))
def test_each_shipped_set_tiles_a_square_in_disguise(name):
    assert solved(grid_task(disguised(named(name), np.random.default_rng(1)), 24, 24))[1] == 576


@pytest.mark.parametrize("name", ["culik-13", "kari-14"])
@pytest.mark.parametrize("sides", [[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1]])
def test_sets_that_multiply_are_recognized_in_disguise_and_turned(name, sides):
    tiles = disguised(TileSet(named(name).colors[:, sides]), np.random.default_rng(sides[0]))
    answer, reached = solved(grid_task(tiles, 150, 170), deadline=time.monotonic() + 60)
    assert (answer.route, reached) == ("arithmetic", 150 * 170)


def test_the_finite_set_tiles_14_by_14_and_nothing_larger():
    assert solved(grid_task(FINITE, 14, 14))[1] == 196
    assert solved(grid_task(FINITE, 15, 15))[0].infeasible
    answer, _ = solved(grid_task(FINITE, 500, 500), memory=5e8)
    assert (answer.infeasible, answer.route) == (True, "SAT on a block")


def test_the_largest_rectangle_is_the_best_of_all_sizes():
    answer, area = solved(grid_task(FINITE, 16, 18, Goal.MAX_RECTANGLE))
    assert area == answer.bound
    for rows in range(area // 18 + 1, 17):
        assert solved(grid_task(FINITE, rows, area // rows + 1))[0].infeasible


def test_aperiodic_sets_have_no_small_period():
    assert solved(grid_task("jeandel-rao-11-4", 6, 6, Goal.SMALLEST_PERIOD, wraps=(True, True)))[0].infeasible


@pytest.mark.parametrize("goal", Goal)
@pytest.mark.parametrize("method", [Method.AUTOMATIC, Method.INTEGER_PROGRAM])
def test_a_time_out_is_never_infeasible(goal, method):
    task = grid_task(FINITE, 16, 16, goal, wraps=(goal is Goal.SMALLEST_PERIOD,) * 2)
    answer = solve(task, Resources(deadline=time.monotonic()), method)
    assert not answer.infeasible
    assert answer.tiling is None or checked_objective(task, answer.tiling) < answer.bound


def test_arc_consistency_agrees_with_a_plain_fixed_point():
    for seed in range(100):
        board = Board.of(random_task(seed, Goal.VALID))
        alive = board.domains[board.domain_of, :-1]
        for _ in range(alive.size):
            for cell, side in np.argwhere(board.neighbors >= 0):
                offered = board.edges[alive[board.neighbors[cell, side]], side ^ 2]
                alive[cell] &= (board.edges[:, side, None] == offered).any(axis=1)
        search = propagation.Search(board)
        assert search.exhausted == (not alive.any(axis=1).all())
        assert search.exhausted or np.array_equal(search.alive, alive)


@pytest.mark.parametrize(("hole", "miss"), [(0.3, 0.0), (0.0, 0.2)])
def test_a_line_is_drawn_from_its_exact_distribution(hole, miss):
    rng = np.random.default_rng(0)
    task = grid_task(TileSet(np.array([[0, 0, 1, 1], [1, 1, 0, 0], [0, 1, 0, 1]])), 2, 4, Goal.MAX_COVER)
    board, line = Board.of(task), np.arange(5, 8)
    placement = np.array([0, 2, -1, 1, 1, -1, -1, -1])
    cells, sides, beyond = board.joints[np.isin(board.joints[:, 2], line)].T
    weights = {}
    for tiles in itertools.product(range(-1, 3), repeat=3):
        placement[line] = tiles
        a, b = placement[cells], placement[beyond]
        clashes = np.sum((a >= 0) & (b >= 0) & (board.edges[a, sides] != board.edges[b, sides - 2]))
        weights[tiles] = hole ** tiles.count(-1) * miss**clashes
    seen, draws = dict.fromkeys(weights, 0), 20_000
    fixed = board.edges, board.neighbors, board.domains[board.domain_of], line, 1, hole, miss
    for uniforms in rng.random((draws, 3)):
        resample(*fixed, uniforms, np.empty((3, 4)), np.empty(2), placement)
        seen[tuple(placement[line].tolist())] += 1
    expected = draws * np.array(list(weights.values())) / sum(weights.values())
    assert np.all(np.abs(np.array(list(seen.values())) - expected) <= 4 * np.sqrt(expected))


def test_patterns_cover_the_plane_but_for_one_cell_of_each_period():
    tiles = named(FINITE)
    found = list(patterns(tiles.edges, np.ones(7, bool), 30, Resources()))
    assert found
    for pattern in found:
        assert checked_objective(grid_task(tiles, 30, 60, Goal.MAX_COVER), pattern.laid((30, 60))) == 1740


@pytest.mark.parametrize(
    ("goal", "flawless", "least"), [(Goal.MAX_COVER, 900, 884), (Goal.MAX_MATCHES, 1740, 1715)]
)
def test_rounds_improve_the_cover_and_its_bound(goal, flawless, least):
    task = grid_task(disguised(named(FINITE), np.random.default_rng(2)), 30, 30, goal)
    first, reached = solved(task)
    assert (reached >= least, first.bound) == (True, flawless - 1)
    second = cover_round(task, 1, first, Resources())
    assert reached <= checked_objective(task, second.tiling) < second.bound <= flawless - 4


def test_a_small_cover_with_many_holes_is_proved_in_the_second_round():
    """A tile that matches nothing covers the cells of one color of a checkerboard."""
    task = grid_task(TileSet(np.array([[0, 0, 1, 1]])), 9, 9, Goal.MAX_COVER)
    first, _ = solved(task)
    second = cover_round(task, 1, first, Resources())
    assert first.bound > second.bound == checked_objective(task, second.tiling) == 41


@pytest.mark.parametrize("goal", [Goal.MAX_COVER, Goal.MAX_MATCHES])
def test_covers_keep_to_masks_borders_and_all_conditions(goal):
    inside = np.ones((12, 12), bool)
    inside[4:7, 4:7] = False
    task = replace(
        grid_task(FINITE, 12, 12, goal, wraps=(True, True)),
        inside=inside,
        restrictions=(
            Restriction((0, 0), (0, 0), None, (3,), True),
            Restriction((9, 0), (9, 11), 0, (2,), False),
        ),
        relations=(Relation(((1, 1), (8, 8)), (None, None), True),),
        counts=(Count((0,), 0, 10),),
    )
    answer, reached = solved(task)
    assert 0.85 * answer.bound <= reached <= answer.bound
    bare = replace(task, restrictions=(), relations=(), counts=())
    assert solved(bare)[1] >= 0.9 * answer.bound


@pytest.mark.parametrize(("wraps", "route"), [((False, False), "scanline"), ((True, True), "propagation")])
def test_weights_set_the_odds_among_the_tiles_that_fit(wraps, route):
    """Two copies of each tile always fit together, so their counts stand as their weights."""
    tiles = TileSet(np.tile(complete(2, corners=True).colors, (3, 1)), corners=True)
    task = grid_task(tiles, 100, 100, wraps=wraps, weights=np.repeat([3e-9, 1e-9, 0], 16))
    answer, _ = solved(task)
    assert answer.route == route
    assert np.bincount(answer.tiling.ravel() // 16, minlength=3) / 1e4 == pytest.approx(
        [0.75, 0.25, 0], abs=0.02
    )
    assert np.array_equal(solved(task)[0].tiling, answer.tiling)
    assert np.mean(solved(task, seed=1)[0].tiling == answer.tiling) < 0.1


def test_limits_on_counts_hold_on_a_large_grid():
    task = grid_task("cohen-8", 30, 30, counts=(Count((0, 1), 0, 40), Count((6,), 300, 300)))
    answer, reached = solved(task)
    assert (reached, answer.route) == (900, "propagation")
    assert len(np.unique(answer.tiling)) >= 6


def test_a_large_grid_repeats_a_short_period_if_no_search_of_it_fits_in_memory():
    answer, reached = solved(grid_task("nurmi-corner-30", 120, 120, wraps=(True, True)), memory=1e7)
    assert (answer.route, reached) == ("a repeated period", 14_400)


def test_counts_that_cannot_add_up_are_refuted_by_the_integer_program():
    """On a torus, as many tiles have color 1 on their north as on their south."""
    north, _, south, _ = complete(2).colors.T
    groups = (tuple(np.flatnonzero(side).tolist()) for side in (north, south))
    counts = tuple(map(Count, groups, (40, 0), (64, 30)))
    answer, _ = solved(grid_task(complete(2), 8, 8, wraps=(True, True), counts=counts))
    assert (answer.infeasible, answer.route) == (True, "integer program")


def test_counts_of_a_complete_set_follow_from_its_edges():
    """Each of the 2 * 2 * 3 + 2 + 3 edges takes either color."""
    listing = list_tilings(grid_task(complete(2), 2, 3), 6, 3, 10**6, False, Resources())
    assert (listing.count, listing.exact, len(listing.tilings)) == (2**17, True, 3)
    listing = list_tilings(grid_task(complete(2), 20, 20), 400, 0, 50_000, False, Resources())
    assert (listing.count, listing.exact) == (50_000, False)
