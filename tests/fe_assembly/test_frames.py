"""Frame and shell pencils against closed forms and the textbook element."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from modtop.arrays import unpack, unpack_sparse
from modtop.errors import InvalidInput, TooLarge
from modtop_fe_assembly.frames import sections
from tests.support.frames import CLAMP, analyze, assemble, example, frame, grid, random_frame

BEAM = {
    "nodes": [[0, 0], [1, 0], [3, 0]],
    "members": [[0, 1], [1, 2]],
    "section": {"rectangle": {"width": 0.5}},
    "max_volume": 1,
    "supports": [{"at": [0, 0], "fix": CLAMP}],
    "load_cases": [{"loads": [{"at": [3, 0], "force": [0, -1]}]}],
}
AREA, INERTIA = 0.2, 0.5 * 0.4**3 / 12


def tip(**load):
    return {"load_cases": [{"loads": [{"at": [3, 0], **load}]}]}


def textbook_compliance(problem, sizes):
    """With the usual 6 x 6 Timoshenko matrix, for the supports and loads of `random_frame`."""
    points = np.array([node.coordinates for node in problem.nodes])
    law, stiffness, masses = problem.section.inertia, np.zeros((3 * len(points),) * 2), np.zeros(len(points))
    for member, a in zip(problem.members, sizes, strict=True):
        i, j = member.values
        length = np.linalg.norm(points[j] - points[i])
        (c, s), inertia = (points[j] - points[i]) / length, law.quadratic * a**2 + law.cubic * a**3
        phi = 12 * inertia / (5 / 6 / 2.6 * a * length**2) * (problem.theory == problem.THEORY_TIMOSHENKO)
        bending = [[12, 6, -12, 6], [6, 4 + phi, -6, 2 - phi], [-12, -6, 12, -6], [6, 2 - phi, -6, 4 + phi]]
        local, arms = np.zeros((6, 6)), np.array([1, length, 1, length])
        local[np.ix_([0, 3], [0, 3])] = a / length * np.array([[1, -1], [-1, 1]])
        local[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = (
            inertia / length**3 / (1 + phi) * np.outer(arms, arms) * bending
        )
        turn, freedoms = (
            np.kron(np.eye(2), [[c, s, 0], [-s, c, 0], [0, 0, 1]]),
            np.r_[3 * i : 3 * i + 3, 3 * j : 3 * j + 3],
        )
        stiffness[np.ix_(freedoms, freedoms)] += turn.T @ local @ turn
        masses[[i, j]] += problem.material.density * a * length / 2
    free, total = slice(3 + len(problem.supports[1].fix), None), 0
    for case in problem.load_cases:
        forces = np.outer(masses, [0, -1, 0])
        for load in case.loads:
            forces[abs(points - load.at).sum(axis=1).argmin()] += [*load.force, *load.moment]
        total += (
            case.weight * forces.ravel()[free] @ np.linalg.solve(stiffness[free, free], forces.ravel()[free])
        )
    return total


def pencil_compliance(pencil, sizes):
    strains, powers = (
        unpack_sparse(pencil.strains).toarray(),
        sizes[unpack(pencil.variables), None] ** np.arange(4),
    )
    stiffness, total = strains.T * (unpack(pencil.laws) * powers).sum(axis=1) @ strains, 0
    for case in pencil.load_cases:
        weight = sizes @ unpack_sparse(case.forces_per_size) if case.HasField("forces_per_size") else 0
        forces = unpack(case.forces) + weight
        total += case.weight * forces @ np.linalg.solve(stiffness, forces)
    return total


@pytest.mark.parametrize("seed", range(16))
def test_pencil_and_analysis_match_the_textbook_element(seed):
    problem = random_frame(seed)
    assembled = assemble(problem)
    variables = unpack(assembled.element_variables)
    chosen = np.random.default_rng(seed).uniform(0.05, 0.5, variables.max() + 1)
    sizes = np.where(variables < 0, unpack(assembled.fixed_sizes), chosen[variables])
    expected = textbook_compliance(problem, sizes)
    assert pencil_compliance(assembled.pencil, chosen) == pytest.approx(expected, rel=1e-9)
    assert analyze(problem, sizes).objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (tip(force=[2, 0]), 4 * 3 / AREA),
        (tip(moment=[2]), 4 * 3 / INERTIA),
        ({}, 9 / INERTIA),
        ({"theory": "timoshenko"}, 9 / INERTIA + 3 * 2.6 / (5 / 6 * AREA)),
        ({"springs": [{"at": [3, 0], "stiffness": [0, 0.01]}]}, 1 / (INERTIA / 9 + 0.01)),
    ],
)
def test_a_cantilever_has_its_closed_form(fields, expected):
    assert analyze(frame(**BEAM | fields), [AREA, AREA]).objective == pytest.approx(expected, rel=1e-12)


def test_forces_moments_and_depths():
    result = analyze(frame(**BEAM | tip(force=[2, -1])), [AREA, AREA]).result
    (response,) = result.load_cases
    assert response.axial_forces == pytest.approx([2, 2])
    assert response.end_moments == pytest.approx([3, -2, 2, 0], abs=1e-12)
    assert response.displacements[-3:] == pytest.approx([6 / AREA, -9 / INERTIA, -4.5 / INERTIA])
    assert (result.depths, result.volume) == (pytest.approx([0.4, 0.4]), pytest.approx(0.6))


def test_members_may_vanish_or_be_hair_thin_but_must_carry_the_load():
    near = frame(**BEAM | {"load_cases": [{"loads": [{"at": [1, 0], "force": [0, -1]}]}]})
    for thin in (0, 1e-8):
        assert analyze(near, [AREA, thin]).objective == pytest.approx(1 / 3 / INERTIA, rel=1e-9)
    with pytest.raises(InvalidInput, match="cannot carry"):
        analyze(frame(**BEAM), [AREA, 0])


def test_shapes_have_the_inertia_of_their_outlines():
    assert sections.rectangle(0.3).cubic == pytest.approx(25 / 27)
    assert sections.i_shape(10, 5, 1, 1).quadratic == pytest.approx(41 / 54)
    assert sections.i_shape(10, 5, 1, 1).depth * 18**0.5 == pytest.approx(10)
    tube = sections.tube(0.2, 0.3)
    assert tube.quadratic * (9 * np.pi) ** 2 == pytest.approx(np.pi / 4 * (5**4 - 4**4))
    assert tube.depth * (9 * np.pi) ** 0.5 == pytest.approx(10)
    assert sections.tube(1, 0.3).shear_factor == pytest.approx(6 * 1.3 / 8.8)
    assert sections.tube(1e-9, 0.3).shear_factor == pytest.approx(2 * 1.3 / 4.9)


@pytest.mark.parametrize(
    ("columns", "rows", "reach", "count"), [(3, 3, 1, 39), (3, 3, 3, 83), (4, 3, 99, 128)]
)
def test_grids_have_no_overlapping_or_clamped_members(columns, rows, reach, count):
    assert len(assemble(grid(columns, rows, reach)).geometry.members) == count


def test_a_shell_is_the_same_in_any_orientation():
    flat, turned, sizes = example("shell"), example("shell"), np.array([2.754, 2.462, 2.091, 1.651, 1.041])
    rotation = Rotation.from_rotvec([0.3, -0.7, 0.5])
    for node in turned.nodes:
        node.coordinates[:] = rotation.apply(list(node.coordinates))
    for place, nodes in ((turned.supports[0], (0, 1)), (turned.load_cases[0].loads[0], (10, 11))):
        for end, node in zip(place.between, nodes, strict=True):
            end.CopyFrom(turned.nodes[node])
    turned.load_cases[0].loads[0].force[:] = rotation.apply(list(flat.load_cases[0].loads[0].force))
    for problem in (flat, turned):
        pencil = assemble(problem).pencil
        assert pencil.strains.columns == 50
        assert pencil_compliance(pencil, sizes) == pytest.approx(13.7336 * 10 / sizes.sum(), rel=2e-4)
    assert analyze(turned, sizes).objective == pytest.approx(analyze(flat, sizes).objective, rel=1e-10)


def test_a_folded_shell_carries_a_moment_around_its_corner():
    """Pure bending: M²·L / (E·b·t³/12) in each leg."""
    problem = frame(
        nodes=[[x, y, z] for x, z in ((0, 0), (2, 0), (2, 3)) for y in (0, 1)],
        shells=[[0, 2, 3, 1], [2, 4, 5, 3]],
        material={"youngs_modulus": 1, "poisson_ratio": 0},
        max_volume=1,
        supports=[{"between": [[0, 0, 0], [0, 1, 0]], "fix": ["x", "y", "z", "rx", "ry", "rz"]}],
        load_cases=[{"loads": [{"between": [[2, 0, 3], [2, 1, 3]], "moment": [0, 1, 0]}]}],
    )
    assert analyze(problem, [0.1, 0.2]).objective == pytest.approx(12 * (2 / 0.1**3 + 3 / 0.2**3), rel=1e-9)


@pytest.mark.parametrize(
    ("fields", "path", "words"),
    [
        ({"members": [[0, 1], [1, 3]]}, "members[1]", "no node 3"),
        ({"members": [[0, 1], [1, 1]]}, "members[1]", "two nodes at (1, 0)"),
        ({"members": [[0, 1, 2]]}, "members[0]", "needs 2 nodes"),
        ({"members": [[0, 1]]}, "load_cases[0].loads", "act on nothing at the node (3, 0)"),
        ({"nodes": [[0, 0, 0], [1, 0, 0], [3, 0, 0]]}, "nodes", "in the plane"),
        ({"grid": {"size": [1, 1], "divisions": [1, 1]}}, "nodes", "does not apply"),
        ({"section": None}, "section", "needs one of"),
        ({"section": {"i_shape": {"flange": 6}}}, "section.i_shape", "2 · flange"),
        ({"section": {"tube": {}, "shear_factor": 0.5}}, "section.shear_factor", "timoshenko"),
        ({"section": {"inertia": {}}}, "supports", "free to move"),
        ({"frozen_shear_parameter": 3}, "frozen_shear_parameter", "timoshenko"),
        ({"supports": [{"at": [0, 0], "fix": ["x", "y"]}]}, "supports", "(3, 0) free to move"),
        ({"supports": [{"between": [[0, 0], [3, 0]], "fix": CLAMP}]}, "supports", "every node"),
        (tip(force=[0, 0]), "load_cases", "do no work"),
        ({"load_cases": [{"gravity": [0, -1]}]}, "load_cases[0].gravity", "density"),
        ({"load_cases": [{"max_compliance": 1}]}, "load_cases[0].max_compliance", "does not apply"),
        ({"fixed": [{"elements": [2], "size": 1}]}, "fixed[0].elements", "no element 2"),
        ({"fixed": [{"elements": [0, 1], "size": 1}]}, "fixed", "no element to be sized"),
        ({"fixed": [{"elements": [0], "size": 1}], "groups": [[0, 1]]}, "groups[0]", "in fixed[0]"),
        ({"min_size": 2, "max_size": 1}, "max_size", "below"),
        ({"moment_sos": {"max_order": 2}}, "moment_sos", "set `method: moment_sos`"),
        ({"section": {"rectangle": {"width": 1e-200}}}, "", "check the units"),
    ],
)
def test_mistakes_are_named(fields, path, words):
    with pytest.raises(InvalidInput) as caught:
        assemble(frame(**BEAM | fields))
    first = caught.value.violations[0]
    assert first.field == f"problem.{path}".rstrip(".")
    assert words in first.description


def test_shells_refuse_crossed_corners_and_drilling_moments():
    crossed, drilled = example("shell"), example("shell")
    crossed.shells[1].values[:] = [2, 4, 3, 5]
    drilled.load_cases[0].loads[0].moment[:] = [0, 0, 1]
    with pytest.raises(InvalidInput, match=r"shells\[1\]: must be convex"):
        assemble(crossed)
    with pytest.raises(InvalidInput, match="act on nothing"):
        assemble(drilled)


def test_a_huge_grid_is_refused_before_it_is_built():
    with pytest.raises(TooLarge, match="members"):
        assemble(grid(40, 40, 40))
