"""Continua from existing modules and a stock of each, checked by an independent analysis."""

import csv
import itertools

import numpy as np
import pytest
from scipy import ndimage

import modtop
from modtop._cli.main import main
from modtop.errors import InvalidInput
from modtop.type.v1.outcome_pb2 import LIMIT_TIME, OUTCOME_FEASIBLE, OUTCOME_UNKNOWN
from tests.support.continua import beam, displacements, inverter, plan_of, problem, solid_of
from tests.support.problems import EXAMPLES

FULL = ["#"]
HALF = ["####", "####", "....", "...."]
WEDGE = ["#...", "##..", "###.", "####"]
FRAME = ["####", "#..#", "#..#", "####"]
ISLAND = ["....", ".##.", ".##.", "...."]


def from_set(modules, *structures, **changes):
    """`modules` holds pictures, or pairs of a picture and its stock."""
    entries = [{"solid": m[0], "stock": m[1]} if isinstance(m, tuple) else {"solid": m} for m in modules]
    fields = {"elements_per_side": 4, "module_set": {"modules": entries}}
    if "plan" not in structures[0]:
        fields["search"] = {"drafts_per_round": 1}
    return problem(*structures, **fields | changes)


def cantilever(columns=3, rows=2, at=None, **changes):
    structure = {
        "columns": columns,
        "rows": rows,
        "supports": [{"between": [[0, 0], [0, rows]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [{"at": at or [columns, rows], "force": [0, -1]}]}],
    }
    return structure | changes


def tip_compliance(solid, node=None):
    node = node or solid.shape[::-1]
    clamped = [(0, j, axis) for j in range(len(solid) + 1) for axis in (0, 1)]
    return -displacements(1.0 * solid, clamped, {(*node, 1): -1})[*node, 1]


def elements(picture, n=4):
    return np.kron([[sign == "#" for sign in row] for row in picture], np.ones((n // len(picture),) * 2)) > 0


def counts_of(result):
    return [module.count for module in result.modular_continuum.module_set.modules]


@pytest.mark.parametrize(
    ("stock", "fraction", "types"), [((6, 6, 6), 0.6, 3), ((1, 2, 3), 0.9, 3), ((2, 6, 6), 0.7, 1)]
)
def test_a_tiny_case_reaches_the_best_of_all_plans(client, stock, fraction, types):
    pictures, best = [FULL, HALF, FRAME], np.inf
    cells = np.array([*map(elements, pictures), np.zeros((4, 4), bool)])
    for plan in itertools.product(range(4), repeat=6):
        counts, solid = np.bincount(plan, minlength=4)[:3], cells[list(plan)]
        could_carry = plan[2] != 3 and all(min(plan[k], plan[k + 3]) < 3 for k in (0, 1))
        if could_carry and (counts <= stock).all() and solid.mean() <= fraction and sum(counts > 0) <= types:
            best = min(best, tip_compliance(np.block([list(solid[:3]), list(solid[3:])])))
    modules = list(zip(pictures, stock, strict=True))
    result = client.solve(from_set(modules, cantilever(), volume_fraction=fraction, max_module_types=types))
    assert result.outcome == OUTCOME_FEASIBLE and result.objective == pytest.approx(best, rel=1e-5)


def test_a_run_gives_a_problem_that_rebuilds_it_from_its_unchanged_parts(client, tmp_path):
    search = {"drafts_per_round": 2, "draft_elements_per_side": 4}
    first = client.solve(problem(beam(8, 3), max_module_types=3, orientations="turns", search=search))
    modtop.write_result(first, tmp_path)
    reuse = modtop.load_problem(tmp_path / "reuse.yaml")
    assert reuse.modular_continuum.module_set == first.modular_continuum.module_set
    assert sum(counts_of(first)) == (plan_of(first) >= 0).sum()
    again = client.solve(reuse)
    solid, parts = solid_of(again), [elements(m.solid, 8) for m in reuse.modular_continuum.module_set.modules]
    for (row, column), number in np.ndenumerate(plan_of(again)):
        cell = solid[8 * row : 8 * row + 8, 8 * column : 8 * column + 8]
        assert any((np.rot90(parts[number] & (number >= 0), k) == cell).all() for k in range(4))
    u = displacements(1.0 * solid, [(0, 0, 0), (0, 0, 1), (64, 0, 1)], {(32, 24, 1): -1})
    assert again.objective == pytest.approx(-u[32, 24, 1], rel=1e-5) and solid.mean() <= 0.4
    assert again.objective < 1.03 * first.modular_continuum.thresholded_objective


def test_two_structures_draw_on_one_stock_and_keep_the_numbers_of_the_set(client, tmp_path):
    modules = [(ISLAND, 9), (FULL, 3), (HALF, 0), (WEDGE, 7)]
    given = from_set(modules, cantilever(), cantilever(weight=2), volume_fraction=1, orientations="turns")
    result = client.solve(given)
    placed = np.concatenate([plan_of(result, 0), plan_of(result, 1)])
    assert counts_of(result) == [(placed == k).sum() for k in range(4)] == [0, 3, 0, 7]
    wanted = tip_compliance(solid_of(result, 0)) + 2 * tip_compliance(solid_of(result, 1))
    assert result.objective == pytest.approx(wanted, rel=1e-5) and result.modular_continuum.module_types == 2
    modtop.write_result(result, tmp_path)
    with (tmp_path / "parts/parts.csv").open(encoding="utf-8-sig") as file:
        assert [(row["module"], row["count"]) for row in csv.DictReader(file)] == [("1", "3"), ("3", "7")]
    assert modtop.load_problem(tmp_path / "reuse.yaml").modular_continuum.module_set.modules[3].stock == 7
    assert client.solve(given).modular_continuum == result.modular_continuum


def test_masks_regions_and_places_inside_a_module(client):
    structure = cantilever(
        4,
        3,
        mask=["##..", "####", "####"],
        solid=[{"between": [[2, 0], [3, 0.25]]}],
        void=[{"between": [[1.25, 1.25], [1.75, 1.75]]}],
    )
    structure["load_cases"] = [
        {"loads": [{"at": [3.5, 1.25], "force": [0, -1]}]},
        {"weight": 3, "loads": [{"at": [1.5, 3], "force": [0, -1]}]},
    ]
    given = from_set([FULL, HALF, FRAME], structure, volume_fraction=0.7, orientations="turns")
    result = client.solve(given)
    solid = solid_of(result)
    assert solid[-1, 8:12].all() and not solid[5:7, 5:7].any() and not solid[:4, 8:].any()
    assert solid.sum() <= 0.7 * 160
    wanted = tip_compliance(solid, (14, 5)) + 3 * tip_compliance(solid, (6, 12))
    assert result.objective == pytest.approx(wanted, rel=1e-5)


def test_a_mechanism_moves_its_output_by_solid_alone(client):
    given = from_set([FULL, HALF, WEDGE], inverter(), orientations="turns_and_flips", volume_fraction=0.5)
    result = client.solve(given)
    held = [(0, j, axis) for j in (0, 16) for axis in (0, 1)]
    u = displacements(1.0 * solid_of(result), held, {(0, 8, 0): 1}, {(0, 8, 0): 1, (16, 8, 0): 0.05})
    assert result.objective == pytest.approx(u[16, 8, 0], rel=1e-4) and result.objective < -0.05
    assert ndimage.label(solid_of(result), np.ones((3, 3)))[1] == 1


def test_fine_modules_that_miss_each_other_by_one_element_are_not_taken_to_touch(client):
    def bar(low, high):
        return ["60#" if low <= k < high else "60." for k in range(60)]

    modules = [(bar(0, 29), 1), (bar(30, 60), 1), (bar(0, 20), 1)]
    result = client.solve(from_set(modules, cantilever(2, 1), elements_per_side=60, volume_fraction=1))
    assert plan_of(result).tolist() == [[0, 2]]
    assert result.objective == pytest.approx(tip_compliance(solid_of(result)), rel=1e-4)


@pytest.mark.parametrize(
    ("modules", "changes", "cause"),
    [
        ([ISLAND], {}, "do not touch"),
        ([(FULL, 2)], {}, "stock"),
        ([(FULL, 1), FRAME], {"solid": [{"between": [[0, 0], [2, 1]]}]}, "more of module 0"),
        ([(FULL, 0)], {}, "no module is in stock"),
        ([FRAME], {"solid": [{"between": [[1, 0], [2, 1]]}]}, "row 1, column 1"),
        ([FULL, ISLAND], {"plan": [[0, 1, 0], [-1, -1, -1]]}, "given plan"),
    ],
)
def test_without_a_plan_that_carries_the_loads_the_outcome_is_unknown(
    client, tmp_path, modules, changes, cause
):
    result = client.solve(from_set(modules, cantilever(**changes), volume_fraction=0.9))
    assert result.outcome == OUTCOME_UNKNOWN and not result.HasField("objective")
    assert cause in result.notes[0]
    assert not {"parts", "reuse.yaml"} & {file.name for file in modtop.write_result(result, tmp_path)}


def test_a_given_plan_is_only_analyzed_and_its_loose_module_is_reported(client):
    structure = cantilever(plan=[[2, 2, 2], [2, 1, -1]], plan_orientations=[[0, 1, 0], [3, 0, 0]])
    result = client.solve(
        from_set([FULL, ISLAND, FRAME], structure, orientations="turns", volume_fraction=0.6)
    )
    assert plan_of(result).tolist() == [[2, 2, 2], [2, 1, -1]] and counts_of(result) == [0, 1, 4]
    assert result.objective == pytest.approx(tip_compliance(solid_of(result)), rel=1e-5)
    assert "hang loose" in result.notes[0] and "(1, 1)" in result.notes[0]
    assert not result.modular_continuum.plans_analyzed


def test_the_orientations_of_a_given_plan_are_searched_for(client):
    given = from_set([HALF], cantilever(2, 1, [2, 0], plan=[[0, 0]]), orientations="turns", volume_fraction=1)
    looks = [np.rot90(elements(HALF), k) for k in range(4)]
    best = min(tip_compliance(np.hstack(pair), (8, 0)) for pair in itertools.product(looks, repeat=2))
    assert client.solve(given).objective == pytest.approx(best, rel=1e-5)


def test_a_module_with_a_loose_piece_gives_way_to_one_without(client):
    crumbed, plain = ["####", "####", "....", ".##."], ["####", "####", ".#..", ".##."]
    given = from_set([crumbed, (plain, 2)], cantilever(3, 1), volume_fraction=1)
    result = client.solve(given)
    assert counts_of(result) == [1, 2] and "carry nothing: 2," in result.notes[0]


def test_a_time_limit_ends_the_search(client):
    result = client.solve(from_set([FULL, WEDGE], beam(12, 4), top={"time_limit": "0.001s"}))
    assert result.limit == LIMIT_TIME
    assert result.outcome == OUTCOME_FEASIBLE or "time" in result.notes[0]


@pytest.mark.parametrize(
    ("modules", "structure", "changes", "field", "cause"),
    [
        ([["##", "#x"]], {}, {}, "solid[1]", "holds 'x'"),
        ([["##", "3#"]], {}, {}, "solid[1]", "is 3 wide"),
        ([["###"] * 3], {}, {}, "solid", "multiple of 3"),
        ([["."]], {}, {}, "solid", "no solid"),
        ([FULL], {}, {"colors": 2}, "colors", "module_set"),
        ([FULL], {}, {"sweep": {"module_types": [1]}}, "sweep", "module_set"),
        ([FULL], {}, {"non_modular": True}, "non_modular", "module_set"),
        ([FULL], {"plan": [[0, 0, 1], [0, 0, 0]]}, {}, "plan[0]", "last module"),
        ([(FULL, 2)], {"plan": [[0, 0, 0], [-1, -1, -1]]}, {"volume_fraction": 1}, "stock", "place 3"),
        ([FULL], {"plan": [[0, 0, 0], [-1, -1, -1]]}, {}, "volume_fraction", "0.5"),
        (
            [HALF],
            {"plan": [[0, 0, 0], [-1, -1, -1]], "solid": [{"between": [[1, 1], [2, 1.25]]}]},
            {},
            "plan[0]",
            "column 1",
        ),
    ],
)
def test_mistakes_are_named(client, modules, structure, changes, field, cause):
    given = from_set(modules, cantilever(**structure), **changes)
    given.modular_continuum.ClearField("search")  # which `non_modular` would refuse too
    with pytest.raises(InvalidInput) as caught:
        client.validate(given)
    (violation,) = caught.value.violations
    assert violation.field.endswith(field) and cause in violation.description


def test_fine_modules_are_written_short_and_read_back(client, tmp_path):
    n, fields = 120, {"simp": {"max_iterations": 2, "start": "uniform"}, "volume_fraction": 0.7}
    first = client.solve(problem(cantilever(2, 1, plan=[[0, 0]]), elements_per_side=n, **fields))
    modtop.write_result(first, tmp_path)
    outlines = sum(
        len(line) for module in first.modular_continuum.module_set.modules for line in module.outlines
    )
    assert (tmp_path / "reuse.yaml").stat().st_size - outlines < n * n / 2
    reuse = modtop.load_problem(tmp_path / "reuse.yaml")
    reuse.modular_continuum.structures[0].plan.add(values=[0, 0])
    again = client.solve(reuse)
    assert np.array_equal(solid_of(again), solid_of(first))
    assert again.modular_continuum.modules[0].shape == first.modular_continuum.modules[0].shape
    assert again.objective == pytest.approx(first.modular_continuum.thresholded_objective)


def test_a_non_modular_design_gives_no_set(client, tmp_path):
    result = client.solve(problem(cantilever(), non_modular=True))
    assert "reuse.yaml" not in {file.name for file in modtop.write_result(result, tmp_path)}
    assert result.outcome == OUTCOME_FEASIBLE and not result.modular_continuum.HasField("module_set")


def test_a_mistake_in_a_picture_is_named_by_its_line(services, tmp_path, capsys):
    text = (EXAMPLES / "from-stock.yaml").read_text().replace("##......", "##..o...")
    (file := tmp_path / "set.yaml").write_text(text)
    assert main(["preview", str(file), "--out", str(tmp_path), "--server", services.address]) == 2
    line = 1 + text[: text.index("##..o")].count("\n")
    assert f"set.yaml:{line}: module_set.modules[2].solid[1]: holds 'o'" in capsys.readouterr().err
