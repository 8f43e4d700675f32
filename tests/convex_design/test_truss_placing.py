"""Placements of turned truss modules, and the misfits by which cells choose them."""

import numpy as np
import pytest

from modtop._shared.orientations import COMPOSED
from modtop._shared.patterns import cross_pattern
from modtop_convex_design.modular_truss.cells import Cells
from modtop_convex_design.modular_truss.placing.choice import best_plan, misfits
from modtop_fe_assembly.modular_truss.module import bar_permutations, module_of
from modtop_runtime.placement import ANY_ORIENTATION, ANY_TYPE, Placement, plan_of

PERMUTATIONS = bar_permutations(module_of(*cross_pattern(2)), 8)
SLOTS = PERMUTATIONS.shape[1]
PLAN = plan_of(np.array([0, 1, -1, 2, 1, 0]), np.array([1, 6, 0, 3, 0, 7]))
CELLS = Cells(
    np.arange(6 * SLOTS).reshape(6, -1),
    PERMUTATIONS,
    3,
    np.full(6, ANY_TYPE),
    np.full(6, ANY_ORIENTATION),
    np.arange(6),
)


def test_permutations_compose_as_their_orientations_do():
    assert (PERMUTATIONS[:, PERMUTATIONS] == PERMUTATIONS[COMPOSED]).all()


def test_gathering_is_the_transpose_of_scattering():
    random, placement = np.random.default_rng(0), Placement(PLAN, PERMUTATIONS)
    modules, field = random.random((3, SLOTS)), random.random((6, SLOTS))
    assert np.vdot(placement.scatter(modules), field) == pytest.approx(
        np.vdot(modules, placement.gather(field, 3))
    )


def test_misfits_follow_their_formula_and_recover_a_plan():
    modules = np.random.default_rng(1).random((3, SLOTS))
    wanted = CELLS.placement(PLAN).scatter(modules)
    found = misfits(CELLS, wanted, modules, 0.3)
    laid = CELLS.placement(plan_of(np.full(6, 2), np.full(6, 5))).scatter(modules)
    expected = ((wanted - laid) ** 2 / (0.7 * wanted + 0.3 * laid)).sum(axis=1)
    assert found.placed[:, 2, 5] == pytest.approx(expected, rel=1e-5)
    assert (best_plan(CELLS, found) == PLAN).all()
