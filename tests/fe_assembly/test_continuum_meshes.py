"""Plane elements, and the coarse meshes made of them."""

import numpy as np
import pytest

from modtop_fe_assembly.continuum import elements, meshes
from tests.support.continua import square_stiffness

ELASTICITY = np.array([[3.0, 0.7, 0.2], [0.7, 2.0, -0.4], [0.2, -0.4, 1.1]])
GRADIENT = np.array([[0.3, -0.5], [0.9, 0.2]])
STRAIN = np.array([0.3, 0.2, 0.4])
L_SHAPE = np.array([[1, 1, 0, 0], [1, 1, 0, 1], [1, 1, 1, 1]], dtype=bool)


def assembled(points, cells, operators):
    matrix = np.zeros((points.size, points.size))
    for nodes, operator in zip(cells, operators, strict=True):
        freedoms = (2 * np.array(nodes)[:, None] + [0, 1]).ravel()
        block = elements.stiffness(operator, ELASTICITY)[: len(freedoms), : len(freedoms)]
        matrix[np.ix_(freedoms, freedoms)] += block
    return matrix


def assert_passes_patch_test(points, matrix, inner, area):
    """A linear field leaves no force on the inner nodes, and has the exact energy."""
    field = (points @ GRADIENT.T + [0.4, -0.1]).ravel()
    assert abs((matrix @ field).reshape(-1, 2)[inner]).max() < 1e-12
    assert field @ matrix @ field == pytest.approx(area * STRAIN @ ELASTICITY @ STRAIN)


def test_distorted_quadrilaterals_and_triangles_pass_the_patch_test():
    points = np.array([[0, 0], [6, 0], [6, 3], [0, 3], [1, 0.5], [4.5, 0.75], [4, 2], [2, 2.2]])
    cells = [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7], [4, 5, 6], [4, 6, 7]]
    operators = [(elements.triangle if len(c) == 3 else elements.quadrilateral)(points[c]) for c in cells]
    assert_passes_patch_test(points, assembled(points, cells, operators), [4, 5, 6, 7], 18)


@pytest.mark.parametrize("build", [meshes.edge_mesh, meshes.module_mesh])
def test_coarse_meshes_pass_the_patch_test(build):
    mesh = build(L_SHAPE)
    points = np.argwhere(mesh.node_at >= 0) / 2
    matrix = assembled(points, [nodes[nodes >= 0] for nodes in mesh.elements], mesh.strain_operators)
    inner = [mesh.node_at[2, 2], mesh.node_at[2, 4], *np.flatnonzero(points[:, 0] % 1)]
    assert_passes_patch_test(points, matrix, inner, 9)
    assert mesh.volumes.sum() == 9


def test_the_square_element_matches_its_closed_form():
    operators = elements.quadrilateral(0.37 * elements.UNIT_SQUARE)
    assert np.allclose(elements.stiffness(operators, elements.plane_stress(1, 0.25)), square_stiffness(0.25))


def test_smoothing_keeps_constants_and_volume_and_removes_a_checkerboard():
    mesh = meshes.edge_mesh(np.ones((5, 6), dtype=bool))
    smoothing = mesh.smoothing()
    assert np.allclose(smoothing.sum(axis=1), 1)
    assert np.allclose(mesh.volumes @ smoothing, mesh.volumes)
    inner = ((mesh.sites > 2) & (mesh.sites < [10, 8])).all(axis=1)  # sharing no node with a triangle
    assert np.allclose((smoothing @ (mesh.sites[:, 0] % 2))[inner], np.full(17, 0.5))


def test_only_a_symmetric_mesh_has_a_mirror():
    assert meshes.edge_mesh(L_SHAPE).mirrors() == []
    mesh = meshes.edge_mesh(np.array([[1, 0, 1], [1, 1, 1]], dtype=bool))
    (mirror,) = mesh.mirrors()
    assert np.array_equal(mesh.sites[mirror], mesh.sites * [-1, 1] + [6, 0])
