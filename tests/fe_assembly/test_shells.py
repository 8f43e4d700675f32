"""Laminates, MITC4 shells and struts against patch tests and closed-form plates and beams."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from modtop._shared.ground import grid_points
from modtop_fe_assembly.shells import mitc4
from modtop_fe_assembly.shells.laminate import Ply, laminate
from modtop_fe_assembly.shells.section import isotropic
from modtop_fe_assembly.structures.analysis import LinearAnalysis
from modtop_fe_assembly.structures.structure import HostStructure, Shell
from modtop_fe_assembly.structures.struts import Struts


def carbon(angle, thickness=0.01):
    return Ply(thickness, angle, e1=25.0, e2=1.0, g12=0.5, nu12=0.25, nu23=0.25, density=1.0)


def plate(n, section):
    points = np.column_stack([grid_points([1, 1], [n, n]), np.zeros((n + 1) ** 2)])
    first = np.arange((n + 1) ** 2).reshape(n + 1, -1)[:-1, :-1].reshape(-1, 1)
    return HostStructure(points, [Shell(first + np.array([0, n + 1, n + 2, 1]), section)])


def simply_supported(structure):
    held = np.zeros((len(structure.points), 6), bool)
    on_edge = structure.points[:, :2] % 1 == 0
    held[:, :2], held[:, 2], held[:, 3:5] = True, on_edge.any(axis=1), on_edge
    return LinearAnalysis(structure, np.flatnonzero(held))


def test_a_stack_of_isotropic_plies_is_one_isotropic_layer():
    plies = [Ply(t, angle, 7.0, 7.0, 7 / 2.6, 0.3, 0.3, 2.0) for t, angle in ((0.1, 20), (0.3, -70))]
    for name, part in vars(isotropic(7.0, 0.3, 0.4, 2.0)).items():
        assert getattr(laminate(plies), name) == pytest.approx(part, abs=1e-14)


def test_plies_turn_and_couple_as_lamination_theory_says():
    q11, q22 = np.array([25, 1]) / (1 - 0.25**2 / 25)
    cross = laminate([carbon(0, 1.0), carbon(90, 1.0)])
    assert np.diag(cross.membrane) == pytest.approx([q11 + q22, q11 + q22, 1.0])
    assert np.diag(cross.coupling) == pytest.approx([(q22 - q11) / 2, (q11 - q22) / 2, 0], abs=1e-12)
    assert carbon(45).plane_moduli()[0, 2] == pytest.approx((q11 - q22) / 4)
    assert carbon(90).shear_moduli() == pytest.approx(np.diag([0.4, 0.5]), abs=1e-15)


def test_a_tilted_element_is_strained_by_all_but_rigid_motions_and_drilling():
    flat = np.array([[0, 0, 0], [1, 0.1, 0], [1.2, 1, 0], [-0.1, 0.8, 0]])
    corners = Rotation.from_rotvec([0.4, -0.7, 1.1]).apply(flat)
    section = laminate([carbon(30, 0.1), carbon(-10, 0.1)])
    (matrix,) = mitc4.stiffness(corners[None], section)
    assert (np.linalg.eigvalsh(matrix) < 1e-12).sum() == 6 + 4
    matrix += mitc4.drilling(corners[None], section, np.array([[True, True, True, False]]))[0]
    assert (np.linalg.eigvalsh(matrix) < 1e-12).sum() == 6 + 1
    for turn in np.eye(3):
        assert matrix @ np.column_stack([np.cross(turn, corners) + 1, [turn] * 4]).ravel() == pytest.approx(
            0, abs=1e-13
        )


def test_a_distorted_patch_carries_constant_strain_and_curvature_exactly():
    corners = [
        [0, 0],
        [0.24, 0],
        [0.24, 0.12],
        [0, 0.12],
        [0.04, 0.02],
        [0.18, 0.03],
        [0.16, 0.08],
        [0.08, 0.08],
    ]
    quads = np.array([[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7], [4, 5, 6, 7]])
    (x, y), section = np.transpose(corners), isotropic(1e6, 0.25, 0.001)
    patch = HostStructure(np.column_stack([x, y, 0 * x]), [Shell(quads, section)])
    # u, v, w = (x² + x·y + y²) / 2, then rx = ∂w/∂y and ry = −∂w/∂x.
    motion = np.column_stack(
        [x + y / 2, y + x / 2, (x * x + x * y + y * y) / 2, y + x / 2, -x - y / 2, 0 * x]
    )
    for moved, moduli in (([0, 1], section.membrane), ([2, 3, 4], section.bending)):
        field = (motion * np.isin(np.arange(6), moved)).ravel()
        forces = patch.stiffness @ field
        assert np.abs(forces[24:]).max() < 1e-7 * np.abs(forces).max()
        assert field @ forces == pytest.approx(0.24 * 0.12 * moduli.sum(), rel=1e-7)


@pytest.mark.parametrize(
    "section", [isotropic(1.0, 0.3, 1e-3, 1.0), laminate([carbon(a, 1e-3 / 3) for a in (0, 90, 0)])]
)
def test_thin_plates_converge_to_naviers_series_at_second_order(section):
    d, (m, n) = section.bending, np.meshgrid(*[np.arange(1, 100, 2.0)] * 2)
    rigidity = np.pi**4 * (d[0, 0] * m**4 + 2 * (d[0, 1] + 2 * d[2, 2]) * (m * n) ** 2 + d[1, 1] * n**4)
    compliance = (64 / (np.pi**4 * (m * n) ** 2 * rigidity)).sum()
    frequency = np.sqrt(rigidity[0, 0] / section.inertia[0]) / (2 * np.pi)
    errors = []
    for count in (8, 16):
        analysis = simply_supported(plate(count, section))
        loads = analysis.structure.pressure_loads(0, 1.0)
        (motion,) = analysis.displacements(loads[None])
        assert motion[2::6].max() <= 0
        errors.append([loads @ motion / compliance - 1, analysis.modes(1).frequencies[0] / frequency - 1])
    coarse, fine = np.array(errors)
    assert (4 * fine - coarse) / 3 == pytest.approx(0, abs=5e-4)
    assert coarse / fine == pytest.approx(4, rel=0.1)


def test_a_thick_plate_has_mindlins_deflection():
    section = isotropic(1.0, 0.3, 0.1)
    analysis = simply_supported(plate(16, section))
    (motion,) = analysis.displacements(analysis.structure.pressure_loads(0, 1.0)[None])
    # The thin plate's deflection, plus Marcus's moment over the shear stiffness.
    assert -motion[2::6].min() == pytest.approx(
        0.0040624 / section.bending[0, 0] + 0.073671 / section.shear[0, 0], rel=2e-3
    )


def test_an_oblique_strut_is_a_timoshenko_cantilever():
    axis, across = np.array([1, 2, 2]) / 3, np.array([2, 1, -2]) / 3
    ends = np.column_stack([np.arange(6), np.arange(1, 7)])
    structure = HostStructure(
        np.linspace(0, 1, 7)[:, None] * axis, struts=Struts(ends, np.full(6, 0.02), 5.0, 0.25, 3.0)
    )
    analysis, area, inertia = LinearAnalysis(structure, np.arange(6)), 0.02**2, 0.02**4 / 12
    loads = np.zeros((3, 42))
    loads[0, 36:39], loads[1, 36:39], loads[2, 39:] = axis, across, axis
    expected = [1 / (5 * area), 1 / (15 * inertia) + 1.2 / (2 * area), 1 / (2 * 0.1406 * area**2)]
    motions = analysis.displacements(loads)
    assert (loads * motions).sum(axis=1) == pytest.approx(expected)
    assert motions[1, 39:] == pytest.approx(np.cross(axis, across) / (10 * inertia))
    frequency = 1.8751**2 * np.sqrt(5 * inertia / (3 * area)) / (2 * np.pi)
    assert analysis.modes(2).frequencies == pytest.approx(frequency, rel=1e-3)
