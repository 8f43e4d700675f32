"""The filters against their formulas, and the gradients through them against finite differences."""

import numpy as np
import pytest

from modtop_simp.cells.regions import Regions
from modtop_simp.filters.formulations import formulate
from modtop_simp.filters.smoothing import DensityFilter, SensitivityFilter
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.servicer._analysis import read_settings
from modtop_simp.solvers.choice import make_solver
from modtop_simp.solvers.interface import EXACT
from modtop_simp.workers import Workers
from tests.simp.cases import cantilever, equations, everything, model, optimization, turned


def weights_and_groups(mesh, radius):
    """The dense matrices H [elements, elements] and G [elements, variables]."""
    n, cells = mesh.n, mesh.placement
    cell, j, i = np.indices((len(cells), n, n)).reshape(3, -1)
    x, y, part = cells.column[cell] * n + i, cells.row[cell] * n + j, cells.structure[cell]
    weights = np.maximum(radius - np.hypot(x[:, None] - x, y[:, None] - y), 0) * (part[:, None] == part)
    variables = np.arange(np.prod(mesh.shape)).reshape(mesh.shape)
    # With the bottom row first, a counterclockwise turn is NumPy's clockwise one.
    laid = [
        np.rot90(variables[t, :, :: 1 if k < 4 else -1], -k)
        for t, k in zip(cells.type, cells.orientation, strict=True)
    ]
    return weights, np.eye(variables.size)[np.ravel(laid)]


@pytest.mark.parametrize(("n", "radius"), [(1, 2.5), (2, 5), (5, 0.5), (5, 2), (7, 3.5)])
def test_filters_match_their_formulas_across_joints_and_holes(n, radius):
    mesh, random = equations(turned(everything(n))).model, np.random.default_rng(n)
    weights, groups = weights_and_groups(mesh, radius)
    x, slopes = random.uniform(0.01, 1, (2, *mesh.shape))
    energies = random.normal(size=(len(mesh.placement), n, n))

    densities, gradient = groups @ x.ravel(), groups @ slopes.ravel() * energies.ravel()
    expected = groups.T @ (weights @ (densities * gradient) / (densities * weights.sum(axis=1)))
    found = SensitivityFilter(mesh, radius, Workers(1))(x, slopes, energies)
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-12)

    tied = groups.T @ weights @ groups
    found = DensityFilter(mesh, radius, Workers(1))(x)
    np.testing.assert_allclose(found.ravel(), tied @ x.ravel() / tied.sum(axis=1))


@pytest.mark.parametrize(
    "fields",
    [turned(everything(4)), model(4, cantilever(4, [[0, 1, 0], [2, 0, -1]]))],
    ids=["mechanism", "beam"],
)
@pytest.mark.parametrize(
    "settings",
    [
        {"filter": "FILTER_SENSITIVITY", "filter_radius": 1},
        {"filter": "FILTER_DENSITY", "filter_radius": 2.5},
        {
            "filter": "FILTER_ROBUST",
            "filter_radius": 2.5,
            "erosion": 0,
            "start_penalty": 1,
            "penalty_ramp": 99,
        },
        {"filter": "FILTER_ROBUST", "filter_radius": 2.5, "erosion": 0.01},
        {"filter": "FILTER_ROBUST", "filter_radius": 2.5},
    ],
)
def test_gradients_match_finite_differences(fields, settings):
    system, workers, random = equations(fields), Workers(1), np.random.default_rng(0)
    mesh, draw = system.model, random.random(system.model.shape)
    regions = Regions(draw < 0.1, draw > 0.95)
    analysis = SimpAnalysis(system, make_solver(system, "direct", workers, lambda size: None), 1e-3)
    chosen = read_settings(optimization(fields, settings=settings).settings, mesh)
    formulation = formulate(analysis, regions, chosen, workers)
    x = regions.impose(random.uniform(0.3, 0.8, mesh.shape))
    line = formulation.linearize(x, 50, EXACT, ())
    for step in 1e-6 * random.normal(size=(2, *mesh.shape)) * regions.free:
        ahead, behind = (formulation.linearize(x + sign * step, 50, EXACT, ()) for sign in (1, -1))
        slope = system.unit * (line.objective_gradient * step).sum()
        assert slope == pytest.approx((ahead.objective - behind.objective) / 2, rel=1e-5)
        # The priced volume is that of the dilated design, scaled to the nominal one's.
        priced = [mesh.placement.mean(dilated(formulation, chosen, x + sign * step)) for sign in (1, 0, -1)]
        growth = mesh.placement.mean(line.densities) * (priced[0] - priced[2]) / (2 * priced[1])
        assert (line.volume_gradient * step).sum() == pytest.approx(growth, rel=1e-5, abs=0)


def dilated(formulation, settings, x):
    if settings.filter != "robust":
        return formulation.densities(x, 50)
    return formulation._project(formulation.filter(x), 50, -settings.erosion)[0]
