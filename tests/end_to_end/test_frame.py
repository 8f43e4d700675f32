"""Frames through the coordinator and the real solvers."""

import csv

import pytest

import modtop
from modtop._kinds import presenter
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2 as outcomes
from modtop.type.v1.problem_pb2 import Problem
from tests.support.frames import example, grid


def summary(problem, result):
    kind, filled = presenter(problem)
    return "\n".join(kind.summary(filled, result))


def test_the_certificate_beats_optimality_criteria(client, tmp_path):
    problem = Problem(frame=example("two-bars"))
    result = client.solve(problem)
    assert (result.outcome, result.objective) == (outcomes.OUTCOME_OPTIMAL, pytest.approx(2.719346))
    assert 0 <= 1 - result.bound / result.objective <= 1e-4
    assert result.frame.load_cases[0].compliance == pytest.approx(result.objective, rel=1e-10)
    assert "2.894557, 6.44% worse" in summary(problem, result)
    files = modtop.write_result(result, tmp_path)
    assert {file.name for file in files} >= {"design.png", "design.vtu", "report.html", "sizes.csv"}
    (row,) = csv.DictReader((tmp_path / "sizes.csv").read_text().splitlines())
    assert float(row["area"]) == pytest.approx(1.25**-0.5)


@pytest.mark.parametrize(
    ("name", "objective", "words"),
    [("two-optima", 1.640, "2 global optima"), ("shell", 13.734, "5 of 5 shell")],
)
def test_the_hierarchy_and_shells(client, tmp_path, name, objective, words):
    problem = Problem(frame=example(name))
    result = client.solve(problem)
    assert (result.outcome, result.objective) == (
        outcomes.OUTCOME_OPTIMAL,
        pytest.approx(objective, abs=5e-4),
    )
    assert words in summary(problem, result)
    assert tmp_path / "design.png" in modtop.write_result(result, tmp_path)


def test_fixed_and_grouped_members_keep_their_sizes(client):
    fixed = [{"elements": [2], "size": 0.03, "section": {"tube": {}}}]
    result = client.solve(Problem(frame=grid(2, 1, 1, fixed=fixed, groups=[[0, 1, 4]], max_size=0.08)))
    sizes = result.frame.sizes
    assert result.outcome == outcomes.OUTCOME_OPTIMAL
    assert sizes[2] == 0.03 and sizes[0] == sizes[1] == sizes[4] > 0 and max(sizes) <= 0.08
    assert result.frame.volume == pytest.approx(0.5)


def test_a_time_limit_gives_a_design_and_its_gap(client):
    result = client.solve(Problem(frame=grid(12, 2, 1), time_limit={"nanos": 500_000_000}))
    assert (result.outcome, result.limit) == (outcomes.OUTCOME_FEASIBLE, outcomes.LIMIT_TIME)
    assert 0 < result.bound < result.objective <= result.frame.local_design.objective


def test_an_infeasible_frame_is_an_answer(client, tmp_path):
    problem = Problem(frame=grid(2, 1, 1, min_size=1))
    result = client.solve(problem)
    assert result.outcome == outcomes.OUTCOME_INFEASIBLE and not result.HasField("objective")
    assert tmp_path / "design.png" in modtop.write_result(result, tmp_path)


def test_mistakes_keep_their_path(client):
    problem = Problem(frame=example("two-optima"))
    problem.frame.moment_sos.max_order = 1
    with pytest.raises(InvalidInput, match=r"frame\.moment_sos\.max_order: must be at least 2"):
        client.solve(problem)
    with pytest.raises(InvalidInput, match=r"frame\.max_volume: gives stiffnesses too large"):
        client.solve(Problem(frame=grid(2, 1, 1, max_volume=1e200)))
    with pytest.raises(InvalidInput, match=r"frame\.supports: leave the nodes"):
        client.solve(Problem(frame=grid(2, 1, 1, supports=[])))


@pytest.mark.parametrize(("name", "size"), [("canopy", "56 members"), ("shell", "50 freedoms")])
def test_a_preview_needs_no_solve(client, name, size):
    problem = Problem(frame=example(name))
    assert size in client.validate(problem).sizes
    (axes,) = modtop.draw(problem).axes
    assert axes.collections


def test_a_load_over_a_stretch_is_said_to_act_on_nodes(client):
    problem = modtop.parse_problem(
        """frame:
          nodes: [[0, 0], [0, 3], [6, 3], [6, 0]]
          members: [[0, 1], [1, 2], [2, 3]]
          material: {youngs_modulus: 1}
          section: {rectangle: {width: 0.1}}
          max_volume: 6
          supports: [{between: [[0, 0], [6, 0]], fix: [x, y, rz]}]
          load_cases: [{loads: [{between: [[0, 3], [6, 3]], force: [0, -2]}]}]"""
    )
    result = client.solve(problem)
    assert result.objective == pytest.approx(2 * 3 / 1, rel=1e-4)  # two columns of area 1 under 1 each
    assert "does not act along the members" in result.notes[0]
