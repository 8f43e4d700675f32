"""Modular trusses, from a problem to a checked design through the real services."""

import asyncio
import itertools
import math

import numpy as np
import pytest

import modtop
from modtop._kinds.modular_truss import export
from modtop._shared import rules
from modtop.arrays import unpack
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest
from modtop.type.v1 import outcome_pb2 as outcomes
from modtop_coordinator.pipelines import modular_truss as pipeline
from tests.support.messages import table
from tests.support.modular_trusses import (
    cantilever,
    case,
    existing,
    hanger,
    problem_of,
    sizing_request,
)
from tests.support.problems import EXAMPLES


def test_the_given_plan_of_the_hinge_beam(client):
    problem = modtop.load_problem(EXAMPLES / "hinge-beam-given-plan.yaml")
    result = client.solve(problem)
    details = result.modular_truss
    assert result.outcome == outcomes.OUTCOME_OPTIMAL and details.verification.passed
    assert (result.objective, result.bound) == pytest.approx((221.4956, 221.4956), rel=1e-6)
    assert details.verification.elastic_compliance == pytest.approx(221.4956, rel=1e-6)
    assert (details.non_modular_bound, details.single_module_objective) == pytest.approx(
        (106.778, 315.176), rel=1e-4
    )
    assert details.structures[0].plan == problem.modular_truss.structures[0].plan


@pytest.fixture(scope="module")
def hinge_beam(client):
    problem = modtop.load_problem(EXAMPLES / "hinge-beam.yaml")
    return problem, client.solve(problem)


def test_the_hinge_beam_is_proved_optimal(hinge_beam):
    _, result = hinge_beam
    assert result.outcome == outcomes.OUTCOME_OPTIMAL
    assert result.objective == pytest.approx(111.009, rel=1e-5) and result.bound >= 110.997
    plan = table(result.modular_truss.structures[0].plan)
    np.testing.assert_array_equal(plan, plan[:, ::-1])


def test_the_modules_put_where_the_plan_says_are_the_structure(hinge_beam):
    details = hinge_beam[1].modular_truss
    built, module_set = details.structures[0], details.module_set
    plan, cells, placed = table(built.plan), table(built.cells), {}
    ends = np.array([node.coordinates for node in module_set.module.nodes])[table(module_set.module.bars)]

    def key(bar):
        return frozenset(map(tuple, bar.round(9)))

    for (row, column), index in np.ndenumerate(cells):
        module = module_set.modules[index]
        assert module.corners == plan[row : row + 2, column : column + 2].ravel().tolist()
        for bar, area in zip(ends + np.array([column, 2 - row]), module.areas, strict=True):
            assert placed.setdefault(key(bar), area) == area
    bars = np.array([node.coordinates for node in built.nodes])[table(built.bars)]
    assert dict(zip(map(key, bars), built.areas, strict=True)) == {bar: a for bar, a in placed.items() if a}
    assert [module.count for module in module_set.modules] == np.bincount(cells.ravel()).tolist()


def test_the_written_module_set_builds_the_same_beam_again(client, hinge_beam, tmp_path):
    _, result = hinge_beam
    assert {"design.png", "reuse.yaml"} <= {file.name for file in modtop.write_result(result, tmp_path)}
    again = client.solve(modtop.load_problem(tmp_path / "reuse.yaml"))
    assert again.objective == pytest.approx(result.objective, rel=1e-6)
    assert again.modular_truss.module_set.modules[1].areas == result.modular_truss.module_set.modules[1].areas


def test_the_cutting_list_adds_up_to_the_volume(hinge_beam, tmp_path):
    problem, result = hinge_beam
    export(problem, result, tmp_path)
    assert np.loadtxt(tmp_path / "parts.csv", delimiter=",", skiprows=1).prod(axis=1).sum() == pytest.approx(
        100, rel=1e-5
    )


def test_a_steel_truss_in_si_units_scales_as_it_should(client):
    unit = client.solve(problem_of(non_modular=True))
    structure = cantilever(size=0.25, load_cases=[case([0.75, 0], [0, -4e4], weight=3)], weight=2)
    steel = client.solve(
        problem_of(
            structure,
            non_modular=True,
            module_size=0.25,
            max_volume=1e-3,
            material={"youngs_modulus": 2.1e11},
        )
    )
    assert unit.outcome == steel.outcome == outcomes.OUTCOME_OPTIMAL
    assert steel.objective == pytest.approx(
        unit.objective * 6 * (4e4 * 0.25) ** 2 / (2.1e11 * 1e-4), rel=1e-6
    )
    assert not steel.modular_truss.HasField("module_set")


def every_plan(call, problem):
    """The objectives of all plans that begin with the color 0, each solved on its own."""
    request = sizing_request(
        call, problem, lambda n: list(itertools.product([0], *[[0, 1]] * (n - 1))), tolerance=1e-4
    )
    return [solution.objective or math.inf for solution in call(request).solutions]


def small(method, **changes):
    """Two structures that share their modules, with 2¹⁰ plans."""
    structures = cantilever(2, 1), cantilever(1, 1, load_cases=[case([1, 1], [1, 0]), case([1, 0], [0, 1])])
    return problem_of(*structures, search={"method": method}, **changes)


@pytest.mark.parametrize("limits", [None, {"tension": 1.5, "compression": 1.2}])
def test_the_exhaustive_search_agrees_with_solving_every_plan(client, call, limits):
    problem = small("exhaustive", stress_limits=limits)
    objectives, result = every_plan(call, problem), client.solve(problem)
    assert (math.inf in objectives) == bool(limits)
    assert result.outcome == outcomes.OUTCOME_OPTIMAL
    assert result.bound <= min(objectives) == pytest.approx(result.objective, rel=1e-4)
    assert result.modular_truss.plans_solved < len(objectives)
    assert sum(structure.volume for structure in result.modular_truss.structures) == pytest.approx(10)


class RecordingJob:
    """Runs a pipeline's calls on the real solvers, and keeps them."""

    seed = 0

    def __init__(self, call):
        self._call, self.requests, self.events = call, [], []

    async def call(self, request, _):
        self.requests.append(request)
        return self._call(request)

    async def map(self, requests, kind):
        return [await self.call(request, kind) for request in requests]

    async def report(self, event):
        self.events.append(event)

    async def remaining(self):
        return None

    allowance = remaining


@pytest.mark.parametrize("method", ["annealing", "genetic", "exhaustive"])
def test_a_search_repeats_no_plan_nor_its_recoloring_and_reports_each_gain(call, method):
    problem = problem_of(cantilever(3, 2), colors=3, search={"method": method, "rounds": 14}).modular_truss
    rules.fill_defaults(problem)
    job = RecordingJob(call)
    result = asyncio.run(pipeline.run(job, problem))
    searched = [r for r in job.requests if isinstance(r, SolvePlansRequest) and (r.trust_trend or r.starts)]
    plans = [plan for request in searched for plan in unpack(request.plans) if plan.min() >= 0]
    assert len({(plan[:, None] == plan).tobytes() for plan in plans}) == len(plans) > 8
    gains = [event.objective for event in job.events if event.message]
    assert gains == sorted(set(gains), reverse=True) and gains[-1] == pytest.approx(
        result.objective, rel=5e-3
    )
    details = result.modular_truss
    assert details.non_modular_bound <= result.bound <= result.objective < details.single_module_objective


def test_the_same_seed_gives_the_same_design_and_pins_hold(client):
    structure = cantilever(4, 3, mask=["####", "#.##", "##.."], pinned_colors=[{"at": [4, 3], "color": 1}])
    structure["load_cases"] = [case([4, 1], [0, -1])]
    first, second = (
        client.solve(problem_of(structure, search={"rounds": 3}, top={"seed": 7})) for _ in range(2)
    )
    assert first == second and first.limit == outcomes.LIMIT_ITERATIONS
    plan = table(first.modular_truss.structures[0].plan)
    assert plan[0, 4] == 1 and np.argwhere(plan < 0).tolist() == [[3, 3], [3, 4]]


@pytest.mark.parametrize("method", ["annealing", "genetic", "exhaustive"])
def test_the_time_limit_returns_the_best_so_far(client, method):
    search = {"method": method, "rounds": 10**6}
    result = client.solve(problem_of(cantilever(9, 4), search=search, top={"time_limit": "0.2s"}))
    assert (result.outcome, result.limit) == (outcomes.OUTCOME_FEASIBLE, outcomes.LIMIT_TIME)
    assert result.modular_truss.verification.passed and result.bound < result.objective


def test_a_target_ends_the_search(client):
    result = client.solve(problem_of(cantilever(9, 4), search={"target": 1e6}))
    assert (result.limit, result.modular_truss.rounds) == (outcomes.LIMIT_OBJECTIVE, 1)


def test_limits_that_no_truss_can_meet_are_proved_infeasible(client, tmp_path):
    problem = problem_of(stress_limits={"tension": 0.1, "compression": 0.1})
    result = client.solve(problem)
    least = math.sqrt(10 * client.solve(problem_of(non_modular=True)).objective) / 0.1
    assert result.outcome == outcomes.OUTCOME_INFEASIBLE and not result.HasField("objective")
    assert float(result.notes[1].split()[-1].rstrip(".")) == pytest.approx(least, rel=1e-5)
    assert "design.png" in {file.name for file in modtop.write_result(result, tmp_path)}


@pytest.mark.parametrize(
    ("method", "outcome"),
    [("annealing", outcomes.OUTCOME_UNKNOWN), ("exhaustive", outcomes.OUTCOME_INFEASIBLE)],
)
def test_only_the_exhaustive_search_can_rule_out_every_plan(client, method, outcome):
    """The limits suit bars sized freely, but too many of them must be alike."""
    structure = cantilever(4, 2, symmetry="both")
    limit = 1.02 * math.sqrt(client.solve(problem_of(structure, non_modular=True)).objective / 10)
    limits = {"tension": limit, "compression": limit}
    result = client.solve(problem_of(structure, search={"method": method}, stress_limits=limits))
    assert result.outcome == outcome and result.notes and not result.modular_truss.structures


def stocked(*structures, modules, **changes):
    return problem_of(*structures, **existing(*modules), **changes)


# The two diagonals' areas, by the colors on the left and right; all sides have the area 1.
DIAGONALS = {(0, 0): [0, 0], (0, 1): [1, 0], (1, 0): [0, 2], (1, 1): [3, 3]}
COLUMNS = [([left, right] * 2, [1] * 4 + areas) for (left, right), areas in DIAGONALS.items()]


@pytest.mark.parametrize("method", ["annealing", "exhaustive"])
@pytest.mark.parametrize(
    ("max_volume", "colors"), [(None, [1, 1, 1, 1]), (16, [0, 1, 0, 1]), (18, [1, 0, 1, 0])]
)
def test_building_from_existing_modules_picks_the_stiffest_that_fit(client, method, max_volume, colors):
    problem = stocked(cantilever(3, 1), modules=COLUMNS, max_volume=max_volume, search={"method": method})
    result = client.solve(problem)
    details = result.modular_truss
    assert table(details.structures[0].plan).tolist() == [colors] * 2 and details.verification.passed
    assert details.verification.elastic_compliance == pytest.approx(result.objective, rel=1e-6)
    assert [list(module.areas) for module in details.module_set.modules] == [areas for _, areas in COLUMNS]


@pytest.mark.parametrize(
    "changes",
    [
        {"modules": COLUMNS[:1], "max_volume": None},  # a mechanism
        {"modules": COLUMNS[1:2], "max_volume": None},  # fits no neighbor
        {"modules": COLUMNS, "max_volume": 15},
        {"modules": COLUMNS, "max_volume": None, "stress_limits": {"tension": 0.5, "compression": 0.5}},
    ],
)
def test_existing_modules_that_cannot_do_the_job_are_infeasible(client, changes):
    assert client.solve(stocked(cantilever(3, 1), **changes)).outcome == outcomes.OUTCOME_INFEASIBLE


@pytest.mark.parametrize("area", [1e-6, 1e-12])
def test_a_hair_thin_brace_is_not_taken_for_a_mechanism(client, area):
    modules = [([0] * 4, [1, 1, 1, 1, area, 0])]
    result = client.solve(stocked(cantilever(1, 1), modules=modules, max_volume=None))
    assert result.outcome != outcomes.OUTCOME_INFEASIBLE
    assert 0 < result.bound <= 2 * math.sqrt(2) / area * (1 + 1e-5)
    if result.outcome != outcomes.OUTCOME_UNKNOWN:
        assert result.objective == pytest.approx(2 * math.sqrt(2) / area, rel=1e-4)


def test_yielding_that_the_design_relies_on_is_pointed_out(client):
    """Three bars of area 1 hang a load of 2. Elastically the middle one would take 1.17 of it."""
    modules = [([0] * 4, [0, 0, 1, 1, 1, 1])]
    problem = stocked(hanger(2), modules=modules, max_volume=None, stress_limits={"tension": 1})
    result = client.solve(problem)
    checks = result.modular_truss.verification
    assert result.objective == pytest.approx(1 + 2 * math.sqrt(2) * 0.5, rel=1e-5)
    assert (checks.stress_ratio, checks.elastic_stress_ratio) == pytest.approx(
        (1, 2 / (1 + 2**-0.5)), rel=1e-5
    )
    assert "1.17 times its limit" in result.notes[0]

    limits = problem.modular_truss.stress_limits
    limits.elastic, limits.tension = True, 1.17
    assert client.solve(problem).outcome == outcomes.OUTCOME_INFEASIBLE
    limits.tension = 1.18
    result = client.solve(problem)
    assert result.outcome == outcomes.OUTCOME_OPTIMAL
    assert result.notes == result.modular_truss.structures[0].check.failures
    assert result.objective == pytest.approx(2 * 2 / (1 + 2**-0.5))
