"""Modular continuum problems on their grids and meshes, through the real service."""

import numpy as np
import pytest

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput, TooLarge
from modtop.fe_assembly.v1.modular_continuum_pb2 import (
    AssembleCoarseMeshRequest,
    AssembleElementGridRequest,
    TraceModulesRequest,
)
from tests.support.continua import beam, problem


@pytest.fixture
def grid(call):
    def assemble(*structures, side=0, **changes):
        content = problem(*structures, **changes).modular_continuum
        return call(AssembleElementGridRequest(problem=content, elements_per_side=side))

    return assemble


def loaded(place, force=(0, -1), **case):
    return [{"loads": [place | {"force": force}], **case}]


def forces_of(answer):
    vector = answer.grid.structures[0].load_cases[0].forces
    return dict(zip(map(tuple, unpack(vector.freedoms).tolist()), unpack(vector.values), strict=True))


def test_a_force_on_a_segment_becomes_a_uniform_traction(grid):
    answer = grid(beam(load_cases=loaded({"between": [[1.25, 1.5], [1.75, 1.5]]}, [8, 0])))
    assert forces_of(answer) == pytest.approx({(i, 12, 0): 1 if i in (10, 14) else 2 for i in range(10, 15)})


def resultant(forces, spacing):
    """The total of vertical forces, and the point where it acts."""
    values = np.array(list(forces.values()))
    return values.sum(), spacing * values @ np.array(list(forces))[:, :2] / values.sum()


@pytest.mark.parametrize("ends", [[[1.25, 1.5], [1.75, 1.5]], [[2, 1.8], [2, 0.3]]])
def test_along_a_grid_line_is_the_same_as_between(grid, ends):
    along, between = (grid(beam(load_cases=loaded({name: ends}))) for name in ("along", "between"))
    assert forces_of(along) == pytest.approx(forces_of(between))


@pytest.mark.parametrize("ends", [[[1, 0.3], [4, 1.7]], [[3.1, 2], [2.2, 0.25]], [[1, 0], [3, 2]]])
def test_a_sloping_load_keeps_its_resultant_and_stays_by_its_line(grid, ends):
    structure, (start, end) = beam(load_cases=loaded({"along": ends})), np.array(ends)
    forces = forces_of(grid(structure))
    total, center = resultant(forces, 1 / 8)
    assert (total, *center) == pytest.approx((-1, *(start + end) / 2))
    normal = (end - start)[::-1] * [-1, 1] / np.linalg.norm(end - start)
    assert abs((np.array(list(forces))[:, :2] / 8 - start) @ normal).max() < 1 / 8
    total, center = resultant(forces_of(grid(structure, side=4)), 1 / 4)
    assert (total, *center) == pytest.approx((-1, *(start + end) / 2))


def test_a_sloping_load_reaches_the_coarse_mesh_whole(call):
    content = problem(beam(load_cases=loaded({"along": [[1.5, 0.7], [4, 1.7]]}))).modular_continuum
    (model,) = call(AssembleCoarseMeshRequest(problem=content)).models
    assert unpack(model.loads).sum() == pytest.approx(-1)


def test_a_sloping_support_holds_a_staircase_of_nodes(grid):
    answer = grid(beam(supports=[{"along": [[0, 0], [0.375, 0.125]], "fix": ["x", "y"]}]))
    assert unpack(answer.grid.structures[0].fixed)[::2, :2].tolist() == [[0, 0], [1, 0], [2, 1], [3, 1]]


def test_a_load_that_runs_out_of_the_structure_gets_a_note(grid):
    (note,) = grid(beam(load_cases=loaded({"along": [[1, 1], [3, 3]]}))).notes
    assert "its resultant is at (1.5, 1.5)" in note


def test_a_segment_beside_the_structure_is_refused(grid):
    with pytest.raises(InvalidInput, match=r"along: no node from \(1, 2.1\) to \(3, 4\); .* \(1, 2\)"):
        grid(beam(load_cases=loaded({"along": [[1, 2.1], [3, 4]]})))


@pytest.mark.parametrize(
    ("corners", "solid", "noted"),
    [
        ([[1, 0.5], [4, 2]], [], True),
        ([[1, 2], [4, 2]], [], False),
        ([[1, 1.875], [4, 2]], [], False),
        ([[0, 0], [6, 2]], [], False),
        ([[1, 1], [1.5, 1.5]], [], False),
        ([[2, 1], [3, 2]], [{"between": [[2, 1], [3, 2]]}], False),
    ],
)
def test_a_box_that_may_be_a_line_gets_a_note(grid, corners, solid, noted):
    notes = grid(beam(load_cases=loaded({"between": corners}), solid=solid)).notes
    assert ["`along`" in note for note in notes] == [True] * noted


def test_a_draft_splits_a_force_between_equally_near_nodes(grid):
    answer = grid(beam(load_cases=loaded({"at": [2.25, 2]})), side=2)
    assert forces_of(answer) == {(4, 4, 1): -0.5, (5, 4, 1): -0.5}
    assert not answer.too_coarse


def test_a_draft_that_drops_the_load_on_a_support_is_too_coarse(grid):
    assert grid(beam(load_cases=loaded({"at": [0.125, 0]})), side=2).too_coarse


def test_a_short_clamp_stays_a_clamp_on_coarse_models(grid, call):
    clamped = beam(supports=[{"between": [[0, 0], [0, 0.125]], "fix": ["x", "y"]}])
    assert len(unpack(grid(clamped, side=2).grid.structures[0].fixed)) == 4
    (model,) = call(AssembleCoarseMeshRequest(problem=problem(clamped).modular_continuum)).models
    assert unpack(model.loads).shape == (1, 2 * (7 * 3 + 6 * 2) - 4)


def test_the_layout_names_the_cells_that_a_plan_needs(grid):
    wall = beam(3, 5, supports=[{"between": [[0, 0], [0, 5]], "fix": ["x", "y"]}])
    wall["solid"] = [{"between": [[2, 0], [3, 0.25]]}, {"between": [[2, 1], [3, 1.25]]}]
    wall["void"] = [{"between": [[1, 2], [2, 3.5]]}]
    (layout,) = grid(wall).layouts
    assert unpack(layout.states).tolist() == [[1, 2, 1], [1, 1, 1], [1, 0, 1], [1, 1, 2], [1, 1, 2]]
    assert [unpack(anchor).tolist() for anchor in layout.anchors] == [[0, 3, 6, 9, 12]]
    patterns = unpack(layout.patterns)
    assert patterns[3, 2] == patterns[4, 2] != patterns[1, 1] != patterns[0, 0] == 0


def test_bodies_that_meet_at_a_corner_are_held_as_a_three_hinged_arch(grid):
    pins = [{"at": at, "fix": ["x", "y"]} for at in ([0, 0], [2, 1])]
    arch = {"mask": [".#", "#."], "supports": pins, "load_cases": loaded({"at": [1, 1]})}
    assert unpack(grid(arch).layouts[0].states).tolist() == [[0, 2], [2, 0]]
    pins[1]["at"] = [2, 2]
    with pytest.raises(InvalidInput, match="can move without strain"):
        grid(arch)


PLAN = [[0, 1, 1, 1, 1, 0], [0, 0, 0, 0, 0, 0]]
PATCH = {"between": [[1, 0], [1.5, 0.5]]}


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"supports": [{"at": [0, 0], "fix": ["x", "y"]}]}, "supports", "can move without strain"),
        ({"supports": [{"at": [0, 0], "fix": ["rz"]}]}, "supports[0].fix", "can hold x, y"),
        ({"load_cases": loaded({"at": [3.01, 2]})}, "load_cases[0].loads[0].at", "the nearest is (3, 2)"),
        ({"load_cases": loaded({"at": [1e300, 2]})}, "load_cases[0].loads[0].at", "the nearest is (6, 2)"),
        ({"load_cases": loaded({"at": [0, 0]})}, "load_cases[0].loads", "load nothing"),
        ({"load_cases": loaded({"at": [3, 2]}, [0, 1e200])}, "load_cases[0].loads", "1e+30"),
        (
            {"load_cases": loaded({"at": [3, 2]}, gravity=[0, -9.8, 0])},
            "load_cases[0].gravity",
            "needs 2 numbers",
        ),
        ({"void": [{"center": [3, 2], "radius": 0.3}]}, "load_cases[0].loads[0].at", "in a void region"),
        ({"void": [{"center": [3, 2], "radius": 1.5}]}, "load_cases[0].loads[0].at", "in a void region"),
        ({"void": [{"center": [6, 0], "radius": 0.3}]}, "supports[1].at", "in a void region"),
        ({"void": [{"between": [[1.2, 0], [1.4, 2]]}]}, "load_cases[0].loads", "void regions cut them off"),
        ({"void": [{"between": [[4, 0], [5, 2]]}]}, "load_cases[0].loads", "void regions cut them off"),
        ({"void": [{"between": [[0, 1], [6, 1.2]]}]}, "load_cases[0].loads", "void regions cut them off"),
        ({"plan_orientations": [[0]]}, "plan_orientations", "needs a `plan`"),
        ({"plan": PLAN, "plan_orientations": [[0]]}, "plan_orientations", "2 rows of 6"),
        ({"plan": PLAN, "plan_orientations": [[0] * 6, [1] * 6]}, "plan_orientations[1]", "allows only 0"),
        ({"void": [{"center": [3, 1]}]}, "void[0]", "`center` and `radius`"),
        ({"void": [{"between": [[0, 0], [6, 0.01]]}]}, "void[0]", "holds no element"),
        ({"void": [PATCH], "solid": [PATCH]}, "void[0]", "overlaps"),
        ({"plan": [PLAN[0], [0, 0]]}, "plan[1]", "has 2 cells"),
        ({"plan": [PLAN[0], [3] * 6]}, "plan", "module 2 is placed nowhere"),
        (
            {"plan": PLAN, "solid": [PATCH], "void": [{"center": [2.25, 0.25], "radius": 0.2}]},
            "plan",
            "module 0",
        ),
    ],
)
def test_mistakes_name_their_field_and_cause(grid, changes, field, cause):
    with pytest.raises(InvalidInput) as caught:
        grid(beam(**changes))
    (violation,) = caught.value.violations
    assert violation.field == f"problem.structures[0].{field}"
    assert cause in violation.description


def test_regions_must_fit_the_volume_and_the_number_of_types(grid):
    with pytest.raises(InvalidInput, match=r"volume_fraction: .* 0\.5"):
        grid(beam(solid=[{"between": [[0, 0], [6, 1]]}]))
    with pytest.raises(InvalidInput, match="max_module_types: must be at least 2"):
        grid(beam(solid=[PATCH]), colors=2, max_module_types=1)


def test_a_huge_grid_is_refused_before_it_is_built(grid):
    with pytest.raises(TooLarge, match="GB"):
        grid(beam(300, 300), elements_per_side=2000)


def test_tracing_finds_pieces_and_hinges_inside_and_between_modules(call):
    bent = [[0, 0, 1], [1, 1, 0], [0, 0, 0]]
    split = [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
    answer = call(TraceModulesRequest(solid=pack([bent, split]), module_size=6, plans=[pack([[1, 0, -1]])]))
    assert [(shape.area, shape.pieces) for shape in answer.modules] == [(12, 1), (8, 2)]
    assert [[list(p.coordinates) for p in shape.hinges] for shape in answer.modules] == [[[4, 4]], []]
    (assembly,) = answer.assemblies
    assert (assembly.pieces, [list(p.coordinates) for p in assembly.hinges]) == (2, [[6, 4]])
    with pytest.raises(InvalidInput, match=r"plans\[0\]"):
        call(TraceModulesRequest(solid=pack(np.ones((1, 2, 2), int)), module_size=1, plans=[pack([[1]])]))
