"""Problems in space through all services, against an analysis of the solid that comes back."""

import numpy as np
import pytest
import trimesh
from scipy import sparse
from scipy.sparse.linalg import spsolve

import modtop
from modtop._shared.orientations import assembled
from modtop._shared.tables import table
from modtop.arrays import unpack
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE
from tests.simp.cubes import CORNERS, cube_stiffness
from tests.support.continua import beam, block, problem, solid_of

SIMP = {"max_iterations": 20, "gray_start": 5, "gray_growth": 1.06}
FROM_CAD = """
modular_continuum:
  module_size: 1
  elements_per_side: 4
  non_modular: true
  material: {youngs_modulus: 1}
  volume_fraction: 0.4
  simp: {max_iterations: 60}
  structures:
    - domain: {file: part.stl}
      supports: [{between: [[-500.1, 0, 0], [-500.1, 99, 99]], fix: [x, y, z]}]
      load_cases: [{loads: [{along: [[-497.35, 20, 7], [-497.35, 20, 8]], force: [0, -1, 0]}]}]
"""


def cubes(*structures, **changes):
    return problem(*structures, **{"elements_per_side": 4, "volume_fraction": 0.3, "simp": SIMP} | changes)


def solid_in_space(result, index=0):
    """[x, y, z]."""
    design = result.modular_continuum
    built, modules = (
        design.structures[index],
        np.array([unpack(module.densities) for module in design.modules]),
    )
    plan = table(built.plan, built.layers)
    turns = table(built.plan_orientations, built.layers) if built.plan_orientations else 0 * plan
    return (assembled(modules, plan, turns) >= np.float64(design.threshold))[:, ::-1].T


def displacements(solid, forces, springs=0):
    """[x, y, z, 3] for elements a quarter wide, held at x = 0. Forces and springs have that shape too."""
    numbers = np.arange(forces.size).reshape(forces.shape)
    at = numbers[*np.moveaxis(np.argwhere(solid)[:, None] + CORNERS, 2, 0)].reshape(-1, 24)
    entries = (
        np.tile(cube_stiffness().ravel() / 4, len(at)),
        (at.repeat(24, 1).ravel(), np.tile(at, 24).ravel()),
    )
    matrix = sparse.csc_array(entries, (forces.size,) * 2) + sparse.diags_array(
        (0 * forces + springs).ravel()
    )
    free, u = np.setdiff1d(at, numbers[0]), np.zeros(forces.size)
    u[free] = spsolve(matrix[free][:, free].tocsc(), forces.ravel()[free])
    return u.reshape(forces.shape)


def on_the_tips_edge(solid, force):
    forces, count = np.zeros((*np.add(solid.shape, 1), 3)), solid.shape[2]
    forces[-1, 0] = np.outer(np.r_[0.5, np.ones(count - 1), 0.5] / count, force)
    return forces


def compliance(solid, force):
    forces = on_the_tips_edge(solid, force)
    return np.vdot(forces, displacements(solid, forces))


def test_structures_and_load_cases_are_weighted(client):
    cases = [*block()["load_cases"], block(force=[0, 0, 0.5])["load_cases"][0] | {"weight": 3}]
    given = cubes(block(load_cases=cases), block(2, 1, 1, weight=0.5), non_modular=True)
    result = client.solve(given)
    first, second = solid_in_space(result), solid_in_space(result, 1)

    def objective(one, other):
        own = compliance(one, [0, -1, 0]) + 3 * compliance(one, [0, 0, 0.5])
        return own + 0.5 * compliance(other, [0, -1, 0])

    made, uniform_gray = objective(first, second), objective(first | True, second | True) / 0.3**3
    assert result.modular_continuum.thresholded_objective == pytest.approx(made, rel=1e-5)
    assert 0.28 < (first.sum() + second.sum()) / (14 * 64) <= 0.3 and made < 0.2 * uniform_gray
    assert client.validate(given).sizes == ["14 cells", "896 elements"]


def test_a_given_plan_lists_its_layers_from_the_back(client):
    plan, turns = (
        [[0, 1, -1], [0, 1, 2], [0, -1, -1], [0, 1, 2]],
        [[0, 1, 0], [0, 9, 20], [0, 0, 0], [0, 1, 2]],
    )
    result = client.solve(cubes(block(plan=plan, plan_orientations=turns), orientations="turns"))
    built, solid = result.modular_continuum.structures[0], solid_in_space(result)
    assert (table(built.plan).tolist(), table(built.plan_orientations).tolist()) == (plan, turns)
    assert solid[4:8, 4:, :4].any() and not solid[4:8, 4:, 4:].any()
    assert built.thresholded_objective == pytest.approx(compliance(solid, [0, -1, 0]), rel=1e-5)


def test_a_mechanism_moves_its_output_the_wanted_way(client):
    ends = {"at": [1, 1, 0.5]}, {"at": [3, 1, 0.5]}
    structure = block(
        layers=1,
        springs=[ends[0] | {"stiffness": [0.05, 0, 0]}, ends[1] | {"stiffness": [0, 0.002, 0]}],
        load_cases=[
            {"loads": [ends[0] | {"force": [1, 0, 0]}], "outputs": [ends[1] | {"direction": [0, 1, 0]}]}
        ],
    )
    result = client.solve(cubes(structure, non_modular=True, simp=SIMP | {"max_iterations": 40}))
    forces, springs = np.zeros((2, 13, 9, 5, 3))
    forces[4, 4, 2, 0], springs[4, 4, 2, 0], springs[12, 4, 2, 1] = 1, 0.05, 0.002
    travel = displacements(solid_in_space(result), forces, springs)[12, 4, 2, 1]
    assert travel > 1 and result.modular_continuum.thresholded_objective == pytest.approx(-travel, rel=1e-4)


@pytest.mark.parametrize(
    "kind", [{"non_modular": True}, {"orientations": "turns_and_flips", "max_module_types": 2}], ids=str
)
def test_a_mirror_holds_under_a_lopsided_load(client, kind):
    hole = {"between": [[1, 0.5, 0], [1.5, 1, 0.25]]}
    result = client.solve(cubes(block(2, force=[0, -1, 0.5], mirror=["y", "z"], void=[hole]), **kind))
    solid = solid_in_space(result)
    assert np.array_equal(solid, solid[:, ::-1]) and np.array_equal(solid, solid[:, :, ::-1])
    assert not solid[4:6, 2:6, [0, -1]].any()
    assert result.modular_continuum.thresholded_objective == pytest.approx(
        compliance(solid, [0, -1, 0.5]), rel=1e-5
    )


def test_a_plane_domain_is_mirrored_about_its_own_middle(client):
    structure = {
        "domain": {"polygon": [[10, 0], [13.5, 0], [13, 1], [10.5, 1]]},
        "mirror": ["x"],
        "supports": [{"at": [10.25, 0], "fix": ["x", "y"]}, {"at": [13.25, 0], "fix": ["y"]}],
        "load_cases": [{"loads": [{"at": [11, 1], "force": [0, -1]}]}],
    }
    result = client.solve(problem(structure, non_modular=True))
    assert result.modular_continuum.structures[0].origin == [9.75, 0]
    assert result.outcome == OUTCOME_FEASIBLE
    assert np.array_equal(solid_of(result), np.fliplr(solid_of(result)))


def test_a_part_from_cad_comes_back_in_its_own_coordinates(client, tmp_path):
    corner = np.array([-500.1, 20, 7])
    trimesh.creation.box(bounds=[corner, np.add(corner, [2.75, 1.5, 1])]).export(tmp_path / "part.stl")
    (tmp_path / "part.yaml").write_text(FROM_CAD)
    result = client.solve(modtop.load_problem(tmp_path / "part.yaml"))
    built, solid = result.modular_continuum.structures[0], solid_in_space(result)
    assert built.origin == corner.tolist() and not solid[11:].any() and not solid[:, 6:].any()
    assert 0.38 < built.check.volume / (2.75 * 1.5) <= 0.4
    assert built.check.load_cases[0].compliance == pytest.approx(compliance(solid[:11], [0, -1, 0]), rel=1e-5)
    assert built.check.load_cases[0].largest_displacement_at[0] == pytest.approx(-497.35)


@pytest.mark.parametrize(
    ("structure", "changes", "words"),
    [
        (block(), {"colors": 2}, "colors: is for the plane"),
        (block(), {"simp": {"start": "free_material"}}, "must be uniform in space"),
        (block(mirror=["z"]), {}, "needs `non_modular`, or `orientations: turns_and_flips`"),
        (block(mirror=["x"]), {"non_modular": True}, "even number of columns, not 3"),
        (block(mirror=["y"], mask=["#..", "###"]), {"non_modular": True}, "the mask is not symmetric"),
        (beam(mirror=["z"]), {"non_modular": True}, "names z, but the structure is plane"),
    ],
)
def test_what_is_not_served_is_refused(client, structure, changes, words):
    with pytest.raises(InvalidInput, match=words):
        client.validate(cubes(structure, **changes))


def test_the_memory_is_estimated_and_what_cannot_fit_is_refused(client):
    small, large = (client.validate(cubes(block(), non_modular=True, elements_per_side=n)) for n in (4, 44))
    assert 200 < (large.memory_bytes - small.memory_bytes) / (12 * 44**3) < 700
    with pytest.raises(TooLarge, match="GB of memory"):
        client.validate(cubes(block(), non_modular=True, elements_per_side=1000))
