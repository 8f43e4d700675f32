"""Every method, and the checker, against trying everything on small random tasks."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from modtop_tiling.wang import propagation
from modtop_tiling.wang.board import Board, tiling_of
from modtop_tiling.wang.checker import BrokenTiling, checked_objective
from modtop_tiling.wang.listing import list_tilings
from modtop_tiling.wang.solving import STRIDES, Method, solve
from modtop_tiling.wang.task import Goal, Resources, Task
from modtop_tiling.wang.windows import search_windows
from tests.support.tilings import best_tilings, candidates, objective, random_task

SEEDS = range(100)


def resources(seed):
    return Resources(np.random.default_rng(seed))


@pytest.mark.parametrize("goal", Goal)
def test_exact_methods_find_and_prove_the_optimum(goal):
    optima = []
    for seed in SEEDS:
        task = random_task(seed, goal)
        best, tilings = best_tilings(task)
        optima.append(best)
        for method in (Method.AUTOMATIC, Method.INTEGER_PROGRAM):
            answer = solve(task, resources(seed), method)
            assert answer.bound == best, (seed, method)
            assert answer.tiling is None if best is None else answer.tiling.tolist() in tilings, (
                seed,
                method,
            )
    assert None in optima
    assert len(set(optima)) > 3


@pytest.mark.parametrize("goal", Goal)
def test_the_checker_passes_just_the_tilings_that_meet_the_task(goal):
    for seed in SEEDS[:50]:
        task = random_task(seed, goal)
        for grid in itertools.islice(candidates(task), 0, 600, 7):
            try:
                checked = checked_objective(task, np.array(grid))
            except BrokenTiling:
                checked = None
            assert checked == objective(task, grid), (seed, grid)


@pytest.mark.parametrize(
    ("grid", "fault"),
    [
        ([[0, 0]], "size"),
        ([[0, 9], [0, -1]], "not in the set"),
        ([[0, 0], [0, 0]], "mask"),
        ([[0, -1], [0, -1]], "empty"),
    ],
)
def test_the_checker_names_what_is_wrong_with_the_grid(grid, fault):
    task = Task(random_task(0, Goal.VALID).tiles, np.array([[True, True], [True, False]]))
    with pytest.raises(BrokenTiling, match=fault):
        checked_objective(task, np.array(grid))


@pytest.mark.parametrize("goal", [Goal.VALID, Goal.SMALLEST_PERIOD])
@pytest.mark.parametrize("by_program", [False, True])
def test_lists_hold_every_tiling_once(goal, by_program):
    for seed in SEEDS:
        task = random_task(seed, goal)
        best, tilings = best_tilings(task)
        if best is None:
            continue
        listing = list_tilings(task, best, 1000, len(tilings), by_program, resources(seed))
        assert (listing.count, listing.exact) == (len(tilings), True), seed
        assert sorted(tiling.tolist() for tiling in listing.tilings[: len(tilings)]) == sorted(tilings)
        cut = list_tilings(task, best, 0, len(tilings) - 1, by_program, resources(seed))
        assert (cut.count, cut.exact) == (len(tilings) - 1, False), seed


def test_the_compiled_searches_find_just_the_valid_tilings():
    for seed in SEEDS:
        task = replace(random_task(seed, Goal.VALID), relations=(), counts=())
        _, tilings = best_tilings(task)
        search, found = propagation.Search(Board.of(task)), []
        while search.advance(len(found) + 1, 10**5, resources(0)):
            found.append(tiling_of(task, search.placement()).tolist())
        assert search.exhausted
        assert sorted(found) == sorted(tilings), seed
        drawn = propagation.Search(Board.of(task)).draw(task.odds, resources(seed))
        assert tiling_of(task, drawn).tolist() in tilings if tilings else drawn is None, seed


@pytest.mark.parametrize("goal", [Goal.MAX_COVER, Goal.MAX_MATCHES])
def test_windows_lead_from_the_worst_tiling_to_a_better_one_that_meets_the_task(goal):
    improved = 0
    for seed in SEEDS[:60]:
        task = random_task(seed, goal)
        scored = ((objective(task, grid), grid) for grid in candidates(task))
        if start := next(((value, grid) for value, grid in scored if value is not None), None):
            placement = np.array(start[1])[task.inside]
            placement = search_windows(task, Board.of(task), placement, 0, 60, resources(seed))
            reached = objective(task, tiling_of(task, placement).tolist())
            assert reached >= start[0], seed
            improved += reached > start[0]
    assert improved > 15


@pytest.mark.parametrize("method", STRIDES)
def test_covers_by_rows_are_valid_and_keep_their_share_of_the_best(method):
    for seed in SEEDS[:60]:
        given = random_task(seed, Goal.MAX_COVER)
        task = Task(given.tiles, given.inside, Goal.MAX_COVER)
        best, _ = best_tilings(task)
        reached = objective(task, solve(task, resources(seed), method).tiling.tolist())
        assert 0 < reached <= best
        if task.shape[0] == 1:
            assert reached == best
        if method is Method.SECOND_ROWS and task.inside.all():
            assert reached >= best / 2
