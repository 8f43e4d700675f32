"""Annealing and breeding of corner colors."""

import itertools

import numpy as np
import pytest

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.tiling.v1.corner_colors_pb2 import AnnealColorsRequest, AnnealingRun, BreedColorsRequest
from modtop_runtime.sites import Family
from modtop_tiling.corner_colors.annealing import Moves, anneal
from modtop_tiling.corner_colors.sites import Sites
from tests.support.modular_trusses import assemble, cantilever, existing, problem_of


def families_of(layout):
    return [
        Family(unpack(f.corners).astype(np.int64), unpack(f.bars).astype(np.int64)) for f in layout.families
    ]


def price(families, demands, plan):
    """Σ √(count · demand) over the kinds of site and their slots, in plain NumPy."""
    total = 0
    for family in families:
        kinds = np.unique(plan[family.corners], axis=0, return_inverse=True)[1]
        for kind in range(kinds.max() + 1):
            total += np.sqrt((kinds == kind).sum() * demands[family.bars[kinds == kind]].sum(axis=0)).sum()
    return total


def annealing_request(call, problem, *runs):
    assembled = assemble(call, problem)
    bars = assembled.ground_structure.structures[0].equilibrium.columns
    demands = np.random.default_rng(0).random((1, bars)) ** 6
    layout = assembled.ground_structure.layout
    return AnnealColorsRequest(
        layout=layout, given_colors=assembled.given_colors, demands=pack(demands), runs=runs
    )


def test_the_kernel_makes_the_same_moves_as_pricing_each_plan_anew(call):
    request = annealing_request(call, problem_of(cantilever(5, 2, symmetry="left_right"), colors=3))
    families, demands, random = (
        families_of(request.layout),
        unpack(request.demands)[0],
        np.random.default_rng(1),
    )
    moves = Moves(random.integers(9, size=150), random.integers(1, 3, 150), random.exponential(0.03, 150))
    plan = random.integers(3, size=9)
    expected, made = plan.copy(), 0
    for corner, shift, allowance in zip(*moves, strict=True):
        moved = np.where(np.arange(9) == corner, (expected + shift) % 3, expected)
        if 2 * (price(families, demands, moved) / price(families, demands, expected) - 1) < allowance:
            expected, made = moved, made + 1
    sites = Sites(families, np.zeros((9, 2), dtype=np.int64), 3)
    found = anneal(sites, sites.by_slot(demands), plan, moves)
    assert 10 < made < 140 and plan.tolist() == expected.tolist()
    assert found == pytest.approx(price(families, demands, expected), rel=1e-5)


def test_annealing_finds_the_cheapest_plan_and_keeps_given_colors(call):
    structure = cantilever(3, 2, pinned_colors=[{"between": [[0, 0], [0, 2]], "color": 1}])
    request = annealing_request(call, problem_of(structure), AnnealingRun(attempts=20))
    families, demands, given = (
        families_of(request.layout),
        unpack(request.demands)[0],
        unpack(request.given_colors),
    )
    plans = unpack(call(request).plans)
    every = np.tile(given, (2**9, 1))
    every[:, given < 0] = list(itertools.product((0, 1), repeat=9))
    assert (plans[:, given >= 0] == 1).all()
    assert price(families, demands, plans[0]) == pytest.approx(
        min(price(families, demands, plan) for plan in every)
    )


def test_a_run_depends_on_its_seed_alone(call):
    runs = [AnnealingRun(seed=seed, sweeps=2, noise=1, kick=3, periodic=True) for seed in range(4)]
    together = unpack(call(annealing_request(call, problem_of(), *runs)).plans)
    assert len(np.unique(together, axis=0)) > 1
    np.testing.assert_array_equal(
        unpack(call(annealing_request(call, problem_of(), runs[2])).plans)[0], together[2]
    )


def test_from_stock_the_annealing_uses_only_parts_that_exist_and_fit_the_volume(call):
    problem = problem_of(**existing(([0] * 4, [1] * 6), ([1] * 4, [2] * 6)))
    request = annealing_request(call, problem, AnnealingRun(attempts=20))
    assert set(unpack(call(request).plans)[0]) == {1}
    request.max_volume = 40
    assert set(unpack(call(request).plans)[0]) == {0}


def test_children_take_after_the_better_parent_and_mutate_once_on_average(call):
    given = pack(np.array([1] + [-1] * 50))
    children = unpack(
        call(
            BreedColorsRequest(
                colors=2, given_colors=given, parents=pack(np.zeros((1, 51), int)), children=2000
            )
        ).plans
    )
    assert children[:, 0].all() and children[:, 1:].sum(axis=1).mean() == pytest.approx(1, abs=0.1)
    parents = pack(np.repeat([[0], [1]], 51, axis=1))
    children = unpack(
        call(BreedColorsRequest(colors=2, given_colors=given, parents=parents, children=2000)).plans
    )
    assert children[:, 1:].mean() == pytest.approx(0.25 + 0.5 / 50, abs=0.02)


@pytest.mark.parametrize(
    ("spoil", "field"),
    [
        (lambda r: setattr(r.runs[0], "other_field", 1), "runs[0].other_field"),
        (lambda r: r.runs[0].start.append(0), "runs[0].start"),
        (lambda r: r.demands.CopyFrom(pack(-unpack(r.demands))), "demands"),
        (lambda r: r.demands.CopyFrom(pack(np.ones((1, 999)))), "layout.families"),
        (lambda r: r.given_colors.CopyFrom(pack(np.full(12, 2))), "given_colors"),
        (lambda r: setattr(r, "max_volume", 1), "max_volume"),
    ],
)
def test_malformed_requests_name_their_field(call, spoil, field):
    request = annealing_request(call, problem_of(), AnnealingRun())
    spoil(request)
    with pytest.raises(InvalidInput) as refusal:
        call(request)
    assert refusal.value.violations[0].field == field
