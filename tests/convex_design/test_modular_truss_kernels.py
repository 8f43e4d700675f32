"""The compiled kernels of the reweighting solver against plain NumPy and SciPy."""

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import minimize

from modtop_convex_design.modular_truss.analysis import ELASTIC, FORCE, NEED, PLASTIC, LaneAnalysis
from modtop_convex_design.modular_truss.lanes import LANES, lane_array
from modtop_convex_design.modular_truss.resizing import displacement_bound, least_compliance
from modtop_convex_design.modular_truss.sites import Layout
from modtop_convex_design.modular_truss.stiffness import Stiffness
from modtop_convex_design.modular_truss.truss import Statics, Truss, Units
from modtop_runtime.sites import Family, Stock


def random_equilibrium(random, freedoms, bars):
    """Each bar touches up to four freedoms, and each freedom has one bar to the ground."""
    rows, columns = random.integers(freedoms, size=4 * bars), np.repeat(np.arange(bars), 4)
    links = scipy.sparse.csr_array((random.uniform(-1, 1, 4 * bars), (rows, columns)), shape=(freedoms, bars))
    return scipy.sparse.hstack([links, scipy.sparse.eye_array(freedoms)], "csr")


@pytest.mark.parametrize(("freedoms", "bars"), [(1, 1), (2, 1), (7, 3), (30, 12), (41, 200), (150, 110)])
def test_every_lane_agrees_with_a_dense_solve(freedoms, bars):
    random = np.random.default_rng(freedoms)
    matrix = random_equilibrium(random, freedoms, bars)
    stiffness, loads = Stiffness(matrix), random.standard_normal(freedoms)
    stiffnesses, solved = lane_array(matrix.shape[1]), lane_array(freedoms)
    stiffnesses[:] = 10 ** random.uniform(-2, 2, stiffnesses.shape)
    stiffness.factorize(stiffnesses)
    stiffness.solve(loads[stiffness.order], solved)
    for lane in range(LANES):
        expected = np.linalg.solve((matrix.toarray() * stiffnesses[:, lane]) @ matrix.T.toarray(), loads)
        np.testing.assert_allclose(solved[:, lane], expected[stiffness.order], rtol=1e-7, atol=1e-8)


def test_the_measures_are_those_of_bars_that_yield():
    random = np.random.default_rng(0)
    matrix, tension, compression = random_equilibrium(random, 9, 20), 0.1, 0.2
    statics = Statics(
        matrix,
        random.uniform(1, 2, 29),
        random.standard_normal((2, 9)),
        np.array([1, 0.3]),
        Stiffness(matrix),
    )
    analysis = LaneAnalysis(Truss([statics], Layout([], 1, 29), 1, tension, compression, Units(1, 1, 1, 1)))
    analysis.areas[:] = random.uniform(0.5, 2, analysis.areas.shape)
    analysis.run()

    areas, dense = analysis.areas[:, 5], matrix.toarray()
    motions = np.linalg.solve((dense * areas / statics.lengths) @ dense.T, statics.loads.T).T
    strains = motions @ dense / statics.lengths
    stresses, forces = np.clip(strains, -compression, tension), strains * areas
    assert (stresses > strains).any() and (stresses < strains).any() and (stresses == strains).any()
    expected = {
        ELASTIC: statics.weights @ (stresses * strains) * statics.lengths,
        PLASTIC: statics.weights @ (stresses * (strains - stresses)) * statics.lengths,
        FORCE: statics.weights @ forces**2 * statics.lengths,
        NEED: np.maximum(forces / tension, -forces / compression).max(axis=0),
    }
    for measure, values in expected.items():
        np.testing.assert_allclose(analysis.measures[measure, :, 5], values, atol=1e-9)
    assert analysis.work[5] == pytest.approx(statics.weights @ (statics.loads * motions).sum(axis=1))


def test_the_best_areas_for_fixed_forces_agree_with_a_general_optimizer():
    random = np.random.default_rng(1)
    lengths, loads, needs, areas = *random.uniform(0.2, 2, (3, 12)), np.zeros(12)
    volume = 1.15 * lengths @ needs
    compliance, overload = least_compliance(lengths, loads, needs, volume, areas)
    reference = minimize(
        lambda a: (loads / a).sum(),
        1.15 * needs,
        bounds=[(need, None) for need in needs],
        constraints={"type": "eq", "fun": lambda a: lengths @ a - volume},
        tol=1e-12,
    )
    assert 0 < (areas == needs).sum() < 12
    assert (compliance, overload) == pytest.approx((reference.fun, 1 / 1.15))
    np.testing.assert_allclose(areas, reference.x, rtol=1e-4)
    assert least_compliance(lengths, loads, needs, volume / 2, areas)[0] == np.inf


def test_without_yielding_the_bound_is_work_squared_over_the_largest_mean_energy():
    lengths, energies = np.random.default_rng(2).uniform(0.2, 2, (2, 12))
    bound = displacement_bound(lengths, energies, np.zeros(12), 3.0, 5.0)
    assert bound == pytest.approx(3.0**2 / (5.0 * (energies / lengths).max()))


def test_sites_share_groups_exactly_if_their_colors_are_the_same_and_known():
    random = np.random.default_rng(3)
    corners, bars, plan = (
        random.integers(9, size=(60, 2)),
        random.permutation(180).reshape(60, 3),
        np.arange(9) % 4 - 1,
    )
    groups = Layout([Family(corners, bars)], 3, 180).groups(plan)[bars]
    colors = plan[corners]
    alike = (colors[:, None] == colors).all(axis=2) & (colors >= 0).all(axis=1) | np.eye(60, dtype=bool)
    np.testing.assert_array_equal(groups.ravel()[:, None] == groups.ravel(), np.kron(alike, np.eye(3)))
    assert len(np.unique(groups)) == groups.max() + 1


def test_an_open_site_gets_the_largest_bars_and_the_least_volume_of_the_parts_that_fit():
    stock = Stock(np.array([[0, 0], [0, 1], [1, 0]]), np.array([[1.0, 5], [3, 2], [9, 9]]))
    layout = Layout([Family(np.array([[0, 1], [2, 2], [2, 0]]), np.arange(6).reshape(3, 2), stock)], 2, 6)
    filling = layout.fill(np.array([0, -1, 1]))
    assert (filling.volumes.tolist(), filling.least_volume, filling.unfilled) == ([3, 5, 0, 0, 9, 9], 23, 1)
