"""Cube elements against closed forms, and problems in space through the real service."""

import numpy as np
import pytest
import trimesh
from scipy import sparse
from scipy.sparse.linalg import spsolve

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput, TooLarge
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest, TraceModulesRequest
from modtop_fe_assembly.continuum import elements
from tests.support.continua import beam, block, problem


@pytest.fixture
def grid(call):
    def assembled(*structures, side=0, surface=None, **changes):
        given = problem(*structures, **{"elements_per_side": 4} | changes).modular_continuum
        if surface:
            given.structures[0].domain.surface.points.CopyFrom(pack(surface.vertices))
            given.structures[0].domain.surface.triangles.CopyFrom(pack(surface.faces))
        return call(AssembleElementGridRequest(problem=given, elements_per_side=side))

    return assembled


def lattice(counts):
    """The nodes [count, 3] of a block of elements, and each element's nodes."""
    numbers = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    corners = np.argwhere(np.ones(counts))[:, None] + elements.UNIT_CUBE.astype(int)
    return np.argwhere(numbers >= 0), numbers[*np.moveaxis(corners, 2, 0)]


def stiffness(cells, blocks):
    at = (3 * cells[:, :, None] + np.arange(3)).reshape(-1, 24)
    values = np.broadcast_to(blocks, (len(at), 24, 24)).ravel()
    return sparse.csc_array((values, (at.repeat(24, 1).ravel(), np.tile(at, 24).ravel())))


def forces(answer):
    vector = answer.grid.structures[0].load_cases[0].forces
    return unpack(vector.freedoms), unpack(vector.values)


def flags(mask, width):
    return np.unpackbits(unpack(mask), axis=-1, count=width).astype(bool)


def loaded(place, **changes):
    return block(load_cases=[{"loads": [place | {"force": [0, 0, 1]}]}], **changes)


def test_distorted_hexahedra_pass_the_patch_test():
    random, (nodes, cells) = np.random.default_rng(0), lattice((3, 3, 3))
    is_inner = ((nodes > 0) & (nodes < 3)).all(axis=1)
    points, gradient = (
        nodes + is_inner[:, None] * random.uniform(-0.3, 0.3, nodes.shape),
        random.random((3, 3)),
    )
    operators = np.array([elements.hexahedron(points[cell]) for cell in cells])
    matrix, exact = (
        stiffness(cells, elements.stiffness(operators, elements.solid(7, 0.3))),
        points @ gradient.T,
    )
    assert abs(matrix @ exact.ravel())[is_inner.repeat(3)].max() < 1e-12
    strain, shear = (gradient + gradient.T) / 2, 7 / 2.6
    energy = 2 * shear * (strain**2).sum() + 1.5 * shear * strain.trace() ** 2
    assert exact.ravel() @ matrix @ exact.ravel() == pytest.approx(27 * energy, rel=1e-12)


def test_a_cantilever_converges_to_timoshenkos_deflection(grid):
    tip = {"between": [[4, 0, 0], [4, 0.5, 0.5]], "force": [0, -3, 0]}
    structure, errors = block(8, 1, 1, load_cases=[{"loads": [tip]}]), []
    exact = 3 * 4**3 / (3 * 200 * 0.5**4 / 12) + 3 * 4 / (5 / 6 * 100 * 0.5**2)
    for n in (1, 2, 4):
        material = {"youngs_modulus": 200, "poisson_ratio": 0}
        answer = grid(structure, module_size=0.5, elements_per_side=n, material=material)
        nodes, cells = lattice((8 * n, n, n))
        shape, (freedoms, values) = (8 * n + 1, n + 1, n + 1, 3), forces(answer)
        f = np.bincount(np.ravel_multi_index(freedoms.T, shape), values, nodes.size)
        held = np.ravel_multi_index(unpack(answer.grid.structures[0].fixed).T, shape)
        free = np.delete(np.arange(nodes.size), held)
        matrix = stiffness(cells, unpack(answer.grid.element_stiffness))[free][:, free]
        errors.append(1 - f[free] @ spsolve(matrix, f[free]) / 3 / exact)
    assert 0 < errors[2] < 0.035 and errors[1] / errors[2] == pytest.approx(4, rel=0.1)


def test_a_face_with_a_hole_takes_a_uniform_traction(grid):
    hole = {"between": [[2, 0.5, 0.25], [3, 1.5, 1.25]]}
    freedoms, values = forces(grid(loaded({"between": [[3, 0, 0], [3, 2, 2]]}, void=[hole])))
    assert sorted(set((values * 48 * 4).round(9))) == [1, 2, 3, 4]
    assert values @ freedoms[:, :3] / 4 == pytest.approx([3, 1, (4 * 1 - 0.75) / 3])


@pytest.mark.parametrize("side", [4, 2])
def test_a_slanted_line_keeps_its_resultant(grid, side):
    freedoms, values = forces(grid(loaded({"along": [[1, 0.1, 0.3], [3, 1.9, 1.7]]}), side=side))
    assert values.sum() == pytest.approx(1) and values @ freedoms[:, :3] / side == pytest.approx([2, 1, 1])


def test_regions_take_the_elements_whose_centers_they_hold(grid):
    sphere, rod = (
        {"center": [1, 1.3, 0.7], "radius": 0.5},
        {"along": [[2, 0, 0], [2.6, 2, 1.5]], "radius": 0.3},
    )
    column = {"polygon": [[0.2, 0.2], [0.4, 0.2], [0.4, 0.4], [0.2, 0.4]]}
    structure = grid(block(solid=[sphere, column], void=[rod]), elements_per_side=10).grid.structures[0]
    z, y, x = (np.indices((20, 20, 30)) + 0.5) / 10
    points = np.stack([x, 2 - y, z], axis=3)
    in_column = (abs(points[..., :2] - 0.3) < 0.1).all(axis=3)
    in_sphere = np.linalg.norm(points - sphere["center"], axis=3) < 0.5
    assert np.array_equal(flags(structure.solid_mask, 30), in_sphere | in_column)
    axis, offsets = np.array([0.6, 2, 1.5]), points - [2, 0, 0]
    is_near = np.linalg.norm(np.cross(offsets, axis), axis=3) < 0.3 * np.linalg.norm(axis)
    is_between = (offsets @ axis > 0) & (offsets @ axis < axis @ axis)
    assert np.array_equal(flags(structure.void_mask, 30), is_near & is_between)


def test_masks_hold_in_every_layer_or_in_one(grid):
    same, own = ["#..", "###"], [["#..", "###"], ["##.", "###"]]
    assert grid(block(mask=same)).grid == grid(block(layer_masks=[same, same])).grid
    states = unpack(grid(block(layer_masks=own)).layouts[0].states)
    assert (states > 0).tolist() == [[[c == "#" for c in row] for row in rows] for rows in own]


def test_a_solid_design_space_has_its_own_origin_and_volume(grid):
    corner = np.array([-40.3, 7.1, 1000.0])
    solid = trimesh.creation.box(bounds=[corner, np.add(corner, [2.5, 2, 1.25])])
    structure = {
        "supports": [{"between": (corner + np.array([[0, 0, 0], [0, 2, 2]])).tolist(), "fix": list("xyz")}],
        "load_cases": [{"loads": [{"at": np.add(corner, [2.55, 1.02, 1.25]).tolist(), "force": [0, 0, 1]}]}],
    }
    answer = grid(structure, surface=solid)
    assert (answer.cells, answer.area) == (12, 2.5 * 2 * 1.25)
    assert forces(answer)[0].tolist() == [[10, 4, 5, 2]]


@pytest.mark.parametrize(
    ("structures", "changes", "words"),
    [
        (
            [block(supports=[{"along": [[0, 0, 0], [0, 2, 0]], "fix": list("xyz")}])],
            {},
            "too few: .* layer 0",
        ),
        ([block(supports=[{"at": [0, 0, 0], "fix": ["rx"]}])], {}, "can hold x, y, z here"),
        ([block(force=[0, 1])], {}, "force: needs 3 numbers, not 2"),
        ([block(void=[{"between": [[1, 0, 0], [2, 2, 2]]}])], {}, "void regions cut them off"),
        ([block(void=[{"center": [1, 1], "radius": 1}])], {}, "center: needs 3 numbers"),
        ([beam(void=[{"along": [[0, 0], [1, 1]], "radius": 1}])], {}, "the structure is plane"),
        ([block(), beam()], {}, r"structures\[1\].layers: is required"),
        ([block()], {"thickness": 1}, "is for plates"),
        ([block()], {"material": {"youngs_modulus": 1, "poisson_ratio": 0.5}}, "at most 0.4999"),
        ([block(plan=[[0, 0, 0]] * 2)], {}, "has 2 rows, but the structure has 2 layers of 2"),
        ([block(layer_masks=[["###", "###"], ["###"]])], {}, r"layer_masks\[1\]: needs 2 rows of 3"),
    ],
)
def test_mistakes_are_named(grid, structures, changes, words):
    with pytest.raises(InvalidInput, match=words):
        grid(*structures, **changes)


def test_cubes_are_not_traced_in_a_domain_without_a_shape(call):
    structures = problem(block(1, 1, 1, domain={})).modular_continuum.structures
    cube, plan = pack(np.ones((1, 2, 2, 2), bool)), pack([[[0]]])
    with pytest.raises(InvalidInput, match=r"structures\[0\].domain: needs one of"):
        call(TraceModulesRequest(solid=cube, module_size=1, plans=[plan], structures=structures))


def test_a_grid_that_cannot_fit_is_refused(grid):
    with pytest.raises(TooLarge, match="96,000,000,000 elements"):
        grid(block(), elements_per_side=2000)
