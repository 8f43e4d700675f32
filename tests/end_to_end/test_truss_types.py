"""Modular trusses from a few turned types, and from a limited stock, through the real services."""

import csv
import itertools
import math

import numpy as np
import pytest

import modtop
from modtop._shared.tables import positions, table
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2 as outcomes
from tests.support.modular_trusses import (
    BRACED_SQUARE,
    cantilever,
    case,
    existing,
    hanger,
    problem_of,
    sizing_request,
)
from tests.support.problems import EXAMPLES

QUICK = {"rounds": 2, "population": 2}
FLIPS = {"orientations": "turns_and_flips"}
ONE_DIAGONAL = BRACED_SQUARE | {"bars": BRACED_SQUARE["bars"][:5]}


def uncolored(*modules):
    return {
        "module": None,
        "module_set": {"module": BRACED_SQUARE, "module_size": 1, "modules": list(modules)},
    }


def bars_of(ends, areas):
    """The total area between each pair of points, which are complex numbers."""
    found = {}
    for pair, area in zip(ends, areas, strict=True):
        if area:
            key = frozenset(np.round(pair, 6).tolist())
            found[key] = found.get(key, 0) + area
    return found


def assert_built_from_its_modules(result):
    """Lays the modules out as a person would: flip left and right, then turn counterclockwise."""
    modules = result.modular_truss.module_set
    drawn = (positions(modules.module.nodes) @ [1, 1j] - 0.5 - 0.5j)[table(modules.module.bars)]
    for built in result.modular_truss.structures:
        cells, ends, areas = table(built.cells), [], []
        for row, column in np.argwhere(cells >= 0):
            way = built.plan_orientations[row].values[column] if built.plan_orientations else 0
            center = complex(column + 0.5, len(cells) - row - 0.5)
            ends += list(modules.module_size * (center + (-drawn.conj() if way >= 4 else drawn) * 1j**way))
            areas += modules.modules[cells[row, column]].areas
        reported = bars_of((positions(built.nodes) @ [1, 1j])[table(built.bars)], built.areas)
        assert reported == pytest.approx(bars_of(ends, areas))


@pytest.fixture(scope="module")
def beam(client):
    return client.solve(modtop.load_problem(EXAMPLES / "hinge-beam-three-types.yaml"))


def test_three_turned_types_match_the_non_modular_beam(beam):
    assert beam.outcome == outcomes.OUTCOME_OPTIMAL
    assert beam.objective == pytest.approx(31**2 / 9, rel=1e-4)
    assert len(beam.modular_truss.module_set.modules) == 3
    assert_built_from_its_modules(beam)


def test_the_files_say_where_each_part_goes_and_what_to_cut(beam, tmp_path):
    modtop.write_result(beam, tmp_path)
    placements, parts = (
        list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))
        for name in ("placements.csv", "parts.csv")
    )
    (built,) = beam.modular_truss.structures
    assert len(placements) == (table(built.cells) >= 0).sum()
    for line in placements:
        cell = int(line["row"]), int(line["column"])
        way = 4 * (line["flipped"] == "yes") + int(line["turned_degrees"]) // 90
        assert (int(line["module"]), way) == (table(built.cells)[cell], table(built.plan_orientations)[cell])
    assert sum(math.prod(map(float, line.values())) for line in parts) == pytest.approx(100, rel=1e-4)
    assert "The F on each module" in (tmp_path / "report.html").read_text("utf-8")


def test_turned_modules_build_their_beam_again_with_its_plan_or_without(client, beam, tmp_path):
    modtop.write_result(beam, tmp_path)
    problem = modtop.load_problem(tmp_path / "reuse.yaml")
    again = client.solve(problem)
    assert again.objective == pytest.approx(beam.objective, rel=1e-5)
    assert again.modular_truss.module_set == beam.modular_truss.module_set
    for name in ("plan", "plan_orientations"):
        problem.modular_truss.structures[0].ClearField(name)
    for module in problem.modular_truss.module_set.modules:
        module.stock = module.count
    problem.modular_truss.search.target = 1.001 * beam.objective
    assert client.solve(problem).objective == pytest.approx(beam.objective, rel=1e-3)


@pytest.mark.parametrize(("types", "orientations", "ways"), [(2, "fixed", 1), (1, "turns", 4)])
def test_the_searches_find_the_best_of_all_plans(client, call, types, orientations, ways):
    def problem(search):
        return problem_of(cantilever(2, 2), max_module_types=types, orientations=orientations, search=search)

    values = [0, *(1 + 8 * t + way for t in range(types) for way in range(ways))]
    every = list(itertools.product(values, repeat=4))
    solutions = call(sizing_request(call, problem({}), every, tolerance=1e-4)).solutions
    best = min(solution.objective for solution in solutions if solution.HasField("objective"))
    proved = client.solve(problem({"method": "exhaustive"}))
    assert proved.outcome == outcomes.OUTCOME_OPTIMAL
    assert [proved.objective, client.solve(problem(QUICK)).objective] == pytest.approx([best, best], rel=2e-4)


@pytest.mark.parametrize("limits", [None, {"tension": 3, "compression": 2.5}])
def test_both_solvers_agree_on_plans_with_empty_cells(call, limits):
    problem = problem_of(max_module_types=2, stress_limits=limits, **FLIPS)
    plans = [[1, 12, 0, 5, 9, 3], [9, 0, 0, 2, 10, 7], [1, 0, 1, 1, 0, 1], [0] * 6]
    fast, exact = (
        call(sizing_request(call, problem, plans, method=method)).solutions
        for method in (SolvePlansRequest.METHOD_REWEIGHTING, SolvePlansRequest.METHOD_CONE)
    )
    assert exact[0].HasField("objective")
    for rough, true in zip(fast, exact, strict=True):
        assert rough.objective == pytest.approx(true.objective, rel=2e-3)
        assert rough.bound <= (true.objective or math.inf) * (1 + 1e-5)
    assert {solution.outcome for solution in [*fast[2:], *exact[2:]]} == {outcomes.OUTCOME_INFEASIBLE}


def test_side_bars_that_meet_add_up(client):
    """Two bars of area 1 side by side hang the load on a length of 1."""
    changes = uncolored({"areas": [0, 0, 1, 1, 0, 0]})
    result = client.solve(problem_of(hanger(1) | {"plan": [[0, 0]]}, **changes))
    assert result.objective == pytest.approx(1 / 2)
    assert sorted(result.modular_truss.structures[0].areas) == [1, 1, 2]


def test_structures_with_masks_limits_and_symmetry_share_their_types(client):
    bracket = cantilever(mask=["##.", "###"])
    span = cantilever(4, 1, symmetry="left_right", load_cases=[case([2, 0], [0, -1])])
    span["supports"] = [{"at": [0, 0], "fix": ["x", "y"]}, {"at": [4, 0], "fix": ["y"]}]
    limits = {"tension": 3, "compression": 2}
    result = client.solve(
        problem_of(bracket, span, max_module_types=2, stress_limits=limits, search=QUICK, **FLIPS)
    )
    details = result.modular_truss
    assert details.verification.passed
    assert details.verification.stress_ratio == pytest.approx(1, abs=1e-3)
    assert len(details.module_set.modules) <= 2
    assert details.structures[0].cells[0].values[2] == -1
    assert (cells := list(details.structures[1].cells[0].values)) == cells[::-1]
    assert_built_from_its_modules(result)


def test_a_given_plan_is_kept_and_its_orientations_are_searched_for(client):
    plan, upright = [[1, 1, -1], [1, 0, 0]], [[0] * 3] * 2
    given, searched = (
        client.solve(problem_of(cantilever(plan=plan, **more), orientations="turns"))
        for more in ({"plan_orientations": upright}, {})
    )
    assert searched.objective < 0.99 * given.objective
    assert table(given.modular_truss.structures[0].plan_orientations).tolist() == upright
    for result in (given, searched):
        assert result.outcome == outcomes.OUTCOME_OPTIMAL
        assert table(result.modular_truss.structures[0].plan).tolist() == plan
        assert_built_from_its_modules(result)


def test_allowing_more_is_never_worse(client):
    sweep = {"module_types": [1, 2], "orientations": ["fixed", "turns"], "non_modular": True}
    events = []
    result = client.solve(problem_of(orientations="turns", sweep=sweep, search=QUICK), on_event=events.append)
    one, two, one_turned, two_turned, free = (entry.objective for entry in result.modular_truss.sweep)
    assert free <= two_turned <= min(two, one_turned) <= max(two, one_turned) < one
    assert result.objective == two_turned
    assert all(entry.module_types <= entry.max_module_types for entry in result.modular_truss.sweep)
    assert (progress := [event.progress for event in events if event.HasField("progress")]) == sorted(
        progress
    )
    assert "module types (molds)" in [axes.get_xlabel() for axes in modtop.draw(result).axes]


def test_a_sweep_of_colors(client):
    result = client.solve(problem_of(cantilever(2, 1), sweep={"colors": [1], "non_modular": True}))
    one, two, free = result.modular_truss.sweep
    assert (one.colors, two.colors, free.non_modular) == (1, 2, True)
    assert one.objective == pytest.approx(result.modular_truss.single_module_objective, rel=1e-3)
    assert free.objective <= two.objective == result.objective < one.objective


@pytest.mark.parametrize("search", [{}, QUICK])
def test_the_few_heavy_modules_go_to_the_root(client, search):
    changes = uncolored({"areas": [1] * 6}, {"areas": [5] * 6, "stock": 2})
    result = client.solve(problem_of(cantilever(4, 1), max_volume=None, search=search, **changes))
    assert list(result.modular_truss.structures[0].cells[0].values) == [1, 1, 0, 0]
    assert [module.HasField("stock") for module in result.modular_truss.module_set.modules] == [False, True]


def test_a_cap_limits_the_types_taken_from_a_set(client):
    changes = uncolored(
        *({"areas": [area] * 6, "stock": 2} for area in (1, 2, 3)), {"areas": [4] * 6, "stock": 1}
    )
    result = client.solve(
        problem_of(cantilever(4, 1), max_volume=None, max_module_types=2, search=QUICK, **changes)
    )
    assert list(result.modular_truss.structures[0].cells[0].values) == [2, 2, 1, 1]


@pytest.mark.parametrize("search", [{}, {"rounds": 3}])
def test_colored_modules_keep_within_their_stock(client, search):
    def areas(inner):
        return [1, 1, 1, 1, inner, inner]

    changes = existing(([0] * 4, areas(1)), ([1, 0, 1, 0], areas(2)), ([1] * 4, areas(5)))
    problem = problem_of(cantilever(5, 1), max_volume=None, search=search, **changes)
    assert list(client.solve(problem).modular_truss.structures[0].cells[0].values) == [2] * 5
    problem.modular_truss.module_set.modules[2].stock = 2
    assert list(client.solve(problem).modular_truss.structures[0].cells[0].values) == [2, 2, 1, 0, 0]


@pytest.mark.parametrize("corners", [[], [0] * 4])
def test_too_small_a_stock_is_proved_so(client, corners):
    changes = uncolored({"corners": corners, "areas": [1] * 6, "stock": 2})
    result = client.solve(problem_of(cantilever(3, 1), max_volume=None, **changes))
    assert result.outcome == outcomes.OUTCOME_INFEASIBLE


def test_a_plan_that_cuts_a_load_off_has_no_design(client):
    result = client.solve(problem_of(cantilever(3, 1, plan=[[0, -1, 0]]), max_module_types=1))
    assert result.outcome == outcomes.OUTCOME_INFEASIBLE


@pytest.mark.parametrize(
    ("structure", "changes", "cause"),
    [
        ({}, {"colors": 2, **FLIPS}, "orientations: does not go with colors"),
        ({}, {"colors": 2, "max_module_types": 2}, "max_module_types: does not go with colors"),
        ({}, {"module": ONE_DIAGONAL, **FLIPS}, r"bars\[4\]: would run from \(1, 0\) to \(0, 1\)"),
        ({}, {"module": ONE_DIAGONAL, "sweep": {"orientations": ["turns"]}}, "once the module is turned"),
        ({}, {"non_modular": True, "max_module_types": 2}, "does not apply to a non-modular"),
        ({}, {"search": {"method": "genetic"}, **FLIPS}, "searches for colors"),
        ({"plan": [[0] * 4] * 3}, FLIPS, "lists cells, not corners"),
        ({"plan": [[0, 1, 2]] * 2}, {"max_module_types": 2}, "allows the types 0 to 1"),
        ({"plan": [[0] * 3] * 2, "mask": ["##.", "###"]}, FLIPS, "the mask has no cell there"),
        ({"plan": [[0, 0, 1]] * 2, "symmetry": "left_right"}, FLIPS, "differs from its mirror image"),
        ({"plan": [[0] * 3] * 2, "plan_orientations": [[4] * 3] * 2}, {"orientations": "turns"}, "above 3"),
        ({"plan_orientations": [[0] * 3] * 2}, FLIPS, "needs a `plan`"),
        ({"plan": [[0] * 3] * 2}, {"sweep": {"module_types": [1]}}, "does not go with given plans"),
        ({"plan": [[0] * 3] * 2}, uncolored({"areas": [1] * 6, "stock": 5}), "its `stock` is 5"),
        (
            {},
            uncolored({"areas": [1] * 6}, {"areas": [1] * 6, "corners": [0] * 4}),
            "all modules or for none",
        ),
    ],
)
def test_contradictions_are_refused_with_their_cause(client, structure, changes, cause):
    with pytest.raises(InvalidInput, match=cause):
        client.validate(problem_of(cantilever(**structure), **changes))


def test_a_time_limit_cuts_the_sweep_and_leaves_a_checked_design(client):
    sweep = {"module_types": [1, 2, 3]}
    result = client.solve(problem_of(cantilever(6, 3), sweep=sweep, top={"time_limit": "0.001s"}, **FLIPS))
    assert result.limit == outcomes.LIMIT_TIME
    assert result.modular_truss.verification.passed
    assert [entry.max_module_types for entry in result.modular_truss.sweep] == [3]
    assert "The time limit left 2 of the sweep's designs undone." in result.notes
