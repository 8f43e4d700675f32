"""The compiled kernels against plain NumPy."""

import numpy as np
import pytest

from modtop_simp.cells.cell import element_freedoms, node_freedoms
from modtop_simp.cells.square import ring
from modtop_simp.responses.objective import add_mutual_energies
from modtop_simp.solvers.cholesky import frontal, interleaved
from modtop_simp.solvers.cholesky.dissection import dissect
from modtop_simp.solvers.cholesky.substitution import extend_inward
from modtop_simp.solvers.condensed.cell_products import CellProduct
from modtop_simp.solvers.condensed.interiors import cell_fields
from modtop_simp.solvers.condensed.iterative import restrict, ring_interpolation
from modtop_simp.solvers.condensed.patches import Patches, patch_shapes
from modtop_simp.solvers.condensed.skeleton import DirectSolver, Skeleton
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.updates.optimality_criteria import clipped_volume
from modtop_simp.workers import Workers
from tests.simp.cases import equations, everything


def positive_matrices(count, size):
    roots = np.random.default_rng(size).normal(size=(count, size, size))
    return roots @ roots.transpose(0, 2, 1) + np.eye(size)


def assembled(freedoms, matrices):
    matrix = np.zeros((freedoms.max() + 1,) * 2)
    np.add.at(matrix, (freedoms[:, :, None], freedoms[:, None, :]), matrices)
    return matrix


@pytest.fixture(scope="module")
def skeleton_system():
    cells = equations(everything(8)).model.placement
    skeleton, matrices = Skeleton(cells, 8), positive_matrices(3, 64)
    x = np.random.default_rng(0).normal(size=(2, skeleton.size))
    return skeleton, cells.type, matrices, assembled(skeleton.freedoms, matrices[cells.type]), x


@pytest.mark.parametrize(("n", "leaf_size"), [(1, 16), (6, 1), (11, 16), (14, 200)])
def test_fronts_give_the_schur_complement_and_the_solution(n, leaf_size):
    random, freedoms = np.random.default_rng(n), element_freedoms(n)
    size = freedoms.max() + 1
    kept, scales = random.permutation(size)[:7], random.uniform(0.5, 2, n * n)
    inner = np.setdiff1d(np.arange(size), kept)
    matrices, kinds, diagonal = positive_matrices(2, 8), random.integers(0, 2, n * n), np.zeros(size)
    diagonal[inner] = random.random(len(inner))
    matrix = assembled(freedoms, scales[:, None, None] * matrices[kinds]) + np.diag(diagonal)

    schedule = dissect(freedoms, np.column_stack(np.divmod(np.arange(n * n), n)), kept, leaf_size)
    order = np.argsort(schedule.rank)
    factor, work = np.full(schedule.panel_starts[-1], np.nan), np.full(schedule.update_at[-1], np.nan)
    assert frontal.factorize(schedule, matrices, kinds, scales, diagonal[order], factor, work)
    schur = np.empty((7, 7))
    frontal.root_update(schedule, work, schur)
    np.testing.assert_allclose(np.linalg.inv(schur), np.linalg.inv(matrix)[np.ix_(kept, kept)], atol=1e-12)

    loads = random.normal(size=(size, 3))
    x = loads[order]
    frontal.forward(schedule, factor, x)
    x[-7:] = np.linalg.solve(schur, x[-7:])
    frontal.backward(schedule, factor, x)
    np.testing.assert_allclose(x[schedule.rank], np.linalg.solve(matrix, loads), atol=1e-12)


@pytest.mark.parametrize(("n", "leaf_size", "count"), [(1, 9, 3), (5, 1, 8), (9, 9, 11)])
def test_interleaved_fronts_give_each_schur_complement_and_interior(n, leaf_size, count):
    random, freedoms, (element,) = np.random.default_rng(n), element_freedoms(n), positive_matrices(1, 8)
    kept = node_freedoms(ring(n) @ [1, n + 1])
    schedule = dissect(freedoms, np.column_stack(np.divmod(np.arange(n * n), n)), kept, leaf_size)
    order, inner, fronts = np.argsort(schedule.rank), schedule.first[-1], interleaved.Fronts(schedule)
    scales, diagonals = random.uniform(0.5, 2, (count, n * n)), random.random((count, inner))
    factors, schurs = np.full((count, schedule.panel_starts[-1]), np.nan), np.empty((count, 64 * n * n))
    slots, others = random.permutation(count), random.permutation(count)
    assert fronts.condense(element, scales, diagonals, factors, slots, schurs, others)
    u = random.normal(size=(len(order), count, 2))
    extend_inward(schedule, factors, slots, u)
    for k in range(count):
        matrix = assembled(freedoms, scales[k, :, None, None] * element)[np.ix_(order, order)]
        matrix[np.diag_indices(inner)] += diagonals[k]
        forces = np.vstack([np.zeros((inner, 2)), schurs[others[k]].reshape(8 * n, -1) @ u[inner:, k]])
        np.testing.assert_allclose(matrix @ u[:, k], forces, atol=1e-11)
    scales[-1] *= -1
    assert fronts.condense(element, scales, diagonals, factors, slots, schurs, others) == (inner == 0)


def test_products_with_a_matrix_for_each_cell(skeleton_system):
    skeleton, kinds, _, _, x = skeleton_system
    matrices, own = positive_matrices(len(kinds), 64), np.arange(len(kinds))
    product = CellProduct(skeleton, skeleton, own, Workers(1))(matrices, x)
    np.testing.assert_allclose(product, x @ assembled(skeleton.freedoms, matrices), atol=1e-10)


def test_cell_products(skeleton_system):
    skeleton, kinds, matrices, matrix, x = skeleton_system
    product = CellProduct(skeleton, skeleton, kinds, Workers(1))(matrices, x)
    np.testing.assert_allclose(product, x @ matrix, atol=1e-10)


def test_the_direct_solver_solves_and_notices_an_indefinite_matrix(skeleton_system):
    skeleton, kinds, matrices, matrix, x = skeleton_system
    solver = DirectSolver(skeleton, kinds)
    solver.factorize(matrices)
    np.testing.assert_allclose(solver.solve(x @ matrix), x, atol=1e-10)
    with pytest.raises(IllConditioned):
        solver.factorize(-matrices)


def test_patches_are_solved_exactly_and_cover_the_skeleton(skeleton_system):
    skeleton, kinds, matrices, matrix, x = skeleton_system
    found, expected = np.zeros_like(x), np.zeros_like(x)
    for shape in patch_shapes(skeleton.n):
        patches = Patches(skeleton, kinds, shape, Workers(1))
        patches.factorize(matrices, np.ones(3, bool))
        patches.add_solutions(x, found)
        for own in (freedoms[freedoms >= 0] for freedoms in np.vstack(patches._freedoms.transpose(0, 2, 1))):
            expected[:, own] += np.linalg.solve(matrix[np.ix_(own, own)], x[:, own].T).T
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert found.all()


def test_the_coarse_level_is_a_galerkin_product_that_keeps_linear_fields():
    sources, weights = ring_interpolation(7, 3)
    prolongation = np.zeros((56, 24))
    np.add.at(prolongation, (np.arange(56)[:, None], sources), weights)
    np.testing.assert_allclose(prolongation @ np.array([0, 2, 5, 7])[ring(3)].ravel(), ring(7).ravel())
    matrices, restricted, coarse = positive_matrices(2, 56), np.empty((2, 24, 56)), np.empty((2, 24, 24))
    restrict(matrices, np.arange(2), sources, weights, restricted, coarse)
    np.testing.assert_allclose(restricted, prolongation.T @ matrices, atol=1e-11)
    np.testing.assert_allclose(coarse, prolongation.T @ matrices @ prolongation, atol=1e-11)


def test_mutual_energies():
    system = equations(everything(5))
    cells = np.arange(len(system.model.placement))
    fields = np.random.default_rng(0).normal(size=(len(cells), system.columns, 2, 6, 6))
    local = fields.transpose(0, 1, 3, 4, 2).reshape(len(cells), system.columns, -1)[:, :, element_freedoms(5)]
    structures = system.model.placement.structure
    u, adjoint = (local[cells[:, None], system.pairs[structures, :, side]] for side in (0, 1))
    expected = np.einsum("ck,ckea,ab,ckeb->ce", system.shares[structures], adjoint, system.element, u)
    values, vectors = np.linalg.eigh(system.element)
    strains, found = (vectors[:, 3:] * np.sqrt(values[3:])).T.copy(), np.zeros((len(cells), 5, 5))
    add_mutual_energies(strains, fields, system.pairs[structures], system.shares[structures], found)
    np.testing.assert_allclose(found.reshape(-1, 25), expected, atol=1e-12)


def test_cell_fields_and_clipped_volume():
    random = np.random.default_rng(0)
    u, rows, signs = random.random((150, 2, 3)), random.integers(150, size=(8, 150)), random.random((8, 150))
    expected = [signs[k] * u[rows[k], cell].T for cell, k in enumerate([5, 2])]
    np.testing.assert_array_equal(cell_fields(u, rows, signs, np.array([5, 2])), expected)
    targets, lower, prices = random.random((3, 101))
    expected = prices @ np.clip(1.3 * targets, lower, lower + 0.2)
    assert clipped_volume(1.3, targets, lower, lower + 0.2, prices) == pytest.approx(expected)
