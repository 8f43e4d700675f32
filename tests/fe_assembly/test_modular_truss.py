"""The ground structure of modular trusses, the checks on a problem, and the analysis of a design."""

import numpy as np
import pytest

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput, TooLarge
from modtop.fe_assembly.v1.modular_truss_pb2 import VerifyModularTrussRequest
from tests.support.modular_trusses import (
    BRACED_SQUARE,
    assemble,
    cantilever,
    case,
    existing,
    hanger,
    problem_of,
)

CORNERS, BARS = BRACED_SQUARE["nodes"], BRACED_SQUARE["bars"]


def shapes(response):
    return [tuple(family.bars.shape) for family in response.ground_structure.layout.families]


def test_the_cross_pattern_has_the_counts_of_the_thesis(call):
    problem = problem_of(cantilever(8, 3), module={"pattern": "cross", "divisions": 3})
    assert shapes(assemble(call, problem)) == [(24, 48), (8 * 4, 3), (9 * 3, 3)]


def test_a_hole_has_sides_but_no_inside(call):
    response = assemble(call, problem_of(cantilever(4, 4, mask=["####", "#..#", "#..#", "####"])))
    assert shapes(response) == [(12, 4), (18, 1), (18, 1)]
    assert response.ground_structure.layout.corners == 24


@pytest.mark.parametrize(
    ("symmetry", "corners"), [("none", 20), ("left_right", 12), ("top_bottom", 10), ("both", 6)]
)
def test_mirrored_corners_share_a_color(call, symmetry, corners):
    assert (
        assemble(call, problem_of(cantilever(4, 3, symmetry=symmetry))).ground_structure.layout.corners
        == corners
    )


def test_colors_come_from_the_plan_and_from_pins(call):
    pins = [{"between": [[0, 0], [1, 0]], "color": 0}]
    structure = cantilever(2, 1, plan=[[-1, -1, 1], [-1, -1, -1]], pinned_colors=pins)
    assert unpack(assemble(call, problem_of(structure)).given_colors).tolist() == [-1, -1, 1, 0, 0, -1]


def test_nodes_on_opposite_sides_meet_despite_rounding(call):
    module = {"nodes": [*CORNERS, [0, 0.333333], [1, 1 / 3]], "bars": [*BARS, [4, 5], [4, 1]]}
    statics = assemble(call, problem_of(cantilever(2, 1), module=module)).ground_structure.structures[0]
    assert statics.equilibrium.rows == 2 * 6


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        (
            {"module": {"nodes": [*CORNERS, [0, 0.5]], "bars": [*BARS, [4, 1]]}},
            "module.nodes[4]",
            "needs one at (1, 0.5)",
        ),
        ({"module": {"nodes": CORNERS, "bars": BARS[1:]}}, "module.bars[0]", "the bottom side needs a bar"),
        ({"module": {"nodes": [*CORNERS, [2, 0.5]], "bars": BARS}}, "module.nodes[4]", "outside"),
        ({"module": {"nodes": [*CORNERS, [1, 1]], "bars": BARS}}, "module.nodes[4]", "lies on nodes[3]"),
        ({"module": {"nodes": [*CORNERS, [0.5, 0.5]], "bars": BARS}}, "module.nodes[4]", "has no bar"),
        ({"module": {"nodes": CORNERS, "bars": [*BARS, [1, 0]]}}, "module.bars[6]", "repeats bars[0]"),
        ({"module": {"nodes": CORNERS, "bars": [*BARS, [1, 4]]}}, "module.bars[6]", "from 0 to 3"),
        ({"module": {"nodes": CORNERS, "bars": [*BARS, [1, 1]]}}, "module.bars[6]", "to itself"),
        ({"module": {"nodes": CORNERS, "bars": BARS[:4]}}, "load_cases[0].loads", "mechanism"),
        ({"module": {"pattern": "cross", **BRACED_SQUARE}}, "module.nodes", "does not apply"),
        ({"module": None}, "module", "required"),
        ({"stress_limits": {"elastic": True}}, "stress_limits.elastic", "needs a limit"),
        ({"max_volume": None}, "max_volume", "required"),
        ({"non_modular": True, "search": {"method": "genetic"}}, "search.method", "does not apply"),
        (existing(([0, 0, 0, 0], [1, 2, 1, 1, 1, 1])), "modules[0].areas", "same two colors"),
        (existing(([0, 0, 0, 0], [1] * 6), ([0, 0, 0, 0], [1] * 6)), "modules[1].corners", "modules[0]"),
        (existing(([0, 0, 0, 0], [1] * 5)), "modules[0].areas", "each of the 6 bars"),
        (existing(([0, 0, 0, 0], [1] * 6)) | {"module_size": 2}, "module_size", "differs"),
        (existing(([0, 1, 2, 0], [1] * 6)) | {"colors": 2}, "colors", "too few"),
    ],
)
def test_mistakes_in_the_modules_are_named(call, changes, field, words):
    assert_refused(call, problem_of(**changes), field, words)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"supports": [{"at": [0, 0], "fix": ["x", "y"]}]}, "supports", "slide or turn"),
        ({"mask": ["#.#", "#.#"]}, "supports", "loaded at (3, 0)"),
        ({"load_cases": [case([0, 0], [0, -1])]}, "load_cases[0].loads", "not on a support"),
        ({"load_cases": [case([3, 0.1], [0, -1])]}, "loads[0].at", "the nearest is (3, 0)"),
        ({"load_cases": [case([3, 0], [0, -1], gravity=[0, -1])]}, "gravity", "needs a `density`"),
        ({"plan": [[0] * 4] * 2}, "plan", "needs 3 rows"),
        ({"plan": [[0] * 4, [0] * 3, [0] * 4]}, "plan[1]", "needs 4 corners"),
        ({"plan": [[0, 0, 2, 0]] * 3}, "plan[0][2]", "from 0 to 1"),
        ({"plan": [[0, 0, 0, 1]] * 3, "symmetry": "left_right"}, "plan[0][3]", "plan[0][0] gives 0"),
        ({"pinned_colors": [{"at": [0.5, 0.5], "color": 0}]}, "pinned_colors[0].at", "no module corner"),
    ],
)
def test_mistakes_in_a_structure_are_named(call, changes, field, words):
    assert_refused(call, problem_of(cantilever(**changes)), field, words)


def test_a_plan_may_not_call_for_a_module_that_the_set_lacks(call):
    problem = problem_of(
        cantilever(2, 1, plan=[[0, 0, 1], [0, 0, 0]]), **existing(([0] * 4, [1] * 6), ([1] * 4, [1] * 6))
    )
    assert_refused(call, problem, "structures[0]", "row 0, column 1 has the colors [0, 1, 0, 0]")


def assert_refused(call, problem, field, words):
    with pytest.raises(InvalidInput) as refusal:
        assemble(call, problem)
    first = refusal.value.violations[0]
    assert first.field.endswith(field) and words in first.description


def test_too_many_bars_are_refused_before_they_are_built(call):
    with pytest.raises(TooLarge):
        assemble(call, problem_of(cantilever(1000, 1000)))


def three_bars(**changes):
    """The textbook's hanger: a vertical bar between two at 45 degrees, all of area 2 and modulus 5."""
    module = {"nodes": [[0, 0], [1, 0], [0, 1], [1, 1]], "bars": BARS[2:]}
    problem = problem_of(
        hanger(1), module=module, non_modular=True, material={"youngs_modulus": 5}, **changes
    )
    return VerifyModularTrussRequest(problem=problem.modular_truss, areas=pack(np.full(7, 2.0)))


def test_the_analysis_gives_the_textbook_forces(call):
    result = call(three_bars(max_volume=20, stress_limits={"tension": 1})).result
    middle = 1 / (1 + 2**-0.5)
    (response,) = result.structures[0].load_cases
    assert sorted(2 * np.array(response.elastic_stresses)) == pytest.approx(
        [0] * 4 + [middle / 2] * 2 + [middle], abs=1e-9
    )
    assert response.elastic_compliance == pytest.approx(middle / 10)
    assert result.verification.passed and result.verification.stress_ratio == pytest.approx(middle / 2)


def test_the_check_fails_for_too_much_volume_or_stress_or_unbalanced_forces(call):
    unbalanced = three_bars(max_volume=20)
    unbalanced.forces.append(pack(np.ones((1, 7))))
    for request in (
        three_bars(max_volume=17),
        three_bars(max_volume=20, stress_limits={"tension": 0.2}),
        unbalanced,
    ):
        assert not call(request).result.verification.passed
