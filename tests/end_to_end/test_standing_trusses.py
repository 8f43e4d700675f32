"""Trusses that stand, from the problem to the checked result, through the services."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import modtop
from modtop.arrays import unpack
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.bar_check_pb2 import BarCheck
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.pipelines._standing_checks import Reanalysis, confirm
from tests.support.messages import problem_from, table
from tests.support.standing import STEEL, TEN_BARS, TUBES, girder, measured, model_of

ANY_DESIGN = {"target": 1e9}
BRACKET = {
    "nodes": [[0, 0], [0, 3], [4, 0]],
    "bars": [[0, 2], [1, 2]],
    "material": STEEL,
    "stress_limits": {"tension": 200e6, "compression": 100e6, "elastic": True},
    "supports": [{"between": [[0, 0], [0, 3]], "fix": ["x", "y"]}],
    "load_cases": [{"loads": [{"at": [4, 0], "force": [0, -30e3]}]}],
}


def test_a_fully_stressed_bracket_is_proved_optimal_and_warned_of_buckling(client):
    result = client.solve(problem_from(truss=BRACKET))
    assert result.outcome == outcome_pb2.OUTCOME_OPTIMAL
    assert result.truss.areas == pytest.approx([40e3 / 100e6, 50e3 / 200e6], rel=1e-6)
    assert "min_buckling_factor" in " ".join(result.notes)


def test_a_bracket_of_stock_tubes_keeps_every_limit(client):
    limits = {"min_buckling_factor": 2, "catalog": {"sections": TUBES}, "min_frequency": 10, "modes": 0}
    case = BRACKET["load_cases"][0] | {"gravity": [0, -9.81], "max_displacement": 0.005}
    masses = [{"at": [4, 0], "mass": 500}]
    fields = BRACKET | limits | {"load_cases": [case], "masses": masses}
    result, model = client.solve(problem_from(truss=fields)), model_of(truss=fields)
    every = {
        (first["name"], second["name"]): measured(model, [first["area"], second["area"]])
        for first, second in itertools.product(TUBES, repeat=2)
    }
    best = min((one.volume, names) for names, one in every.items() if max(one.ratios.values()) <= 1)
    assert result.outcome == outcome_pb2.OUTCOME_FEASIBLE
    assert tuple(result.truss.check.structure.sections) == best[1]
    assert not result.truss.check.failures and not result.truss.modes
    assert "give their weight as loads" in " ".join(result.notes)
    assert 0 < result.bound < result.objective == pytest.approx(result.truss.volume)


def test_plastic_limits_alone_give_the_linear_programs_optimum(client):
    cases = [
        {"loads": [{"at": at, "force": force}]}
        for at, force in [([720, 0], [0, -100]), ([360, 360], [150, 80])]
    ]
    fields = TEN_BARS | {"stress_limits": {"tension": 25, "compression": 15}, "load_cases": cases}
    result, model = client.solve(problem_from(truss=fields)), model_of(truss=fields)
    spans = np.diff(np.array(fields["nodes"])[fields["bars"]], axis=1)[:, 0]
    lengths, ends = np.linalg.norm(spans, axis=1), np.diff(np.eye(6)[fields["bars"]], axis=1)[:, 0]
    equilibrium, unit = np.einsum("bn,ba->nab", ends, spans / lengths[:, None])[:4].reshape(8, 10), np.eye(10)
    expected = linprog(
        np.append(lengths, np.zeros(20)),
        A_ub=np.kron([[-25, 1, 0], [-15, -1, 0], [-25, 0, 1], [-15, 0, -1]], unit),
        b_ub=np.zeros(40),
        A_eq=np.kron([[0, 1, 0], [0, 0, 1]], equilibrium),
        b_eq=np.concatenate([unpack(case.loads)[:4].ravel() for case in model.load_cases]),
        bounds=(None, None),
    )
    assert result.outcome == outcome_pb2.OUTCOME_OPTIMAL
    assert result.objective == pytest.approx(expected.fun, rel=1e-5)


def test_too_thin_a_catalog_is_infeasible_for_stress_and_unknown_for_buckling(client):
    weak = client.solve(problem_from(truss=BRACKET | {"catalog": {"sections": TUBES[:2]}}))
    assert weak.outcome == outcome_pb2.OUTCOME_INFEASIBLE
    slender = client.solve(
        problem_from(truss=BRACKET | {"catalog": {"sections": TUBES[:4]}, "min_buckling_factor": 2})
    )
    assert slender.outcome == outcome_pb2.OUTCOME_UNKNOWN and not slender.HasField("objective")
    excess = 2 * 40e3 * 4**2 / (np.pi**2 * 210e9 * TUBES[3]["inertia"])
    assert f"{excess**0.5:.3g} times" in " ".join(slender.notes)


@pytest.fixture(scope="module")
def roof(client):
    fields = girder(max_module_types=2, orientations="turns_and_flips", search=ANY_DESIGN)
    return client.solve(problem_from(modular_truss=fields))


def test_rectangular_modules_stand_and_make_no_quarter_turns(roof):
    (built,), modules = roof.modular_truss.structures, roof.modular_truss.module_set
    assert roof.outcome == outcome_pb2.OUTCOME_FEASIBLE and not built.check.failures
    assert built.check.buckling_factor >= 2 and not built.check.mechanisms
    assert (modules.module_size, modules.module_height) == (1.5, 1) and len(modules.modules) <= 2
    assert not (table(built.plan_orientations) % 2).any()
    assert set(built.areas) <= {tube["area"] for tube in TUBES}


def reused(roof, columns, **fields):
    problem = problem_from(modular_truss=girder(columns, orientations="turns_and_flips", **fields))
    problem.modular_truss.module_set.CopyFrom(roof.modular_truss.module_set)
    return problem


def test_a_shorter_girder_from_the_same_modules_respects_their_stock(client, roof):
    problem = reused(roof, 3, search=ANY_DESIGN)
    problem.modular_truss.structures[0].load_cases[0].loads[0].force[1] /= 4
    for module in problem.modular_truss.module_set.modules:
        module.stock = module.count
    result = client.solve(problem)
    assert result.objective < roof.objective and not result.modular_truss.structures[0].check.failures
    assert all(module.count <= module.stock for module in result.modular_truss.module_set.modules)


@pytest.mark.parametrize(("factor", "outcome"), [(2, "OUTCOME_OPTIMAL"), (200, "OUTCOME_INFEASIBLE")])
def test_existing_modules_under_a_given_plan_are_settled_by_one_analysis(client, roof, factor, outcome):
    problem, (built,) = reused(roof, 4, min_buckling_factor=factor), roof.modular_truss.structures
    problem.modular_truss.structures[0].plan.extend(built.plan)
    problem.modular_truss.structures[0].plan_orientations.extend(built.plan_orientations)
    assert outcome_pb2.Outcome.Name(client.solve(problem).outcome) == outcome


def test_colored_modules_serve_two_structures_and_can_be_used_again(client):
    fields = girder(colors=2, search=ANY_DESIGN)
    fields["structures"] += girder(2)["structures"]
    problem = problem_from(modular_truss=fields)
    first = client.solve(problem)
    problem.modular_truss.module_set.CopyFrom(first.modular_truss.module_set)
    for result in (first, client.solve(problem)):
        assert result.outcome == outcome_pb2.OUTCOME_FEASIBLE
        assert [built.check.failures for built in result.modular_truss.structures] == [[], []]


def test_rectangular_modules_serve_the_least_compliance_too(client):
    """One diagonal and the lower side carry the load: f·u = (Σ |force|·length)² / (E·V)."""
    structure = {
        "columns": 1,
        "rows": 1,
        "supports": [{"between": [[0, 0], [0, 3]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [{"at": [4, 0], "force": [0, -3]}]}],
    }
    fields = {"module": {"nodes": [[0, 0], [1, 0], [0, 1], [1, 1]], "bars": [[0, 1], [2, 3], [0, 3], [1, 2]]}}
    fields |= {"module_size": 4, "module_height": 3, "material": {"youngs_modulus": 1}, "max_volume": 1}
    result = client.solve(
        problem_from(modular_truss=fields | {"orientations": "turns", "structures": [structure]})
    )
    assert result.objective == pytest.approx((4 * 4 + 5 * 5) ** 2, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("truss", {"stress_limits": {"tension": 1}}, "stress_limits.compression: is required"),
        ("truss", {"stress_limits": {}, "catalog": {"sections": TUBES}}, "limits nothing"),
        ("truss", {"catalog": {"sections": TUBES}, "min_area": 1}, "none between `min_area`"),
        ("truss", {"solver": {"method": "reference"}}, "solver.method"),
        ("modular_truss", {"material": {"youngs_modulus": 1}}, "needs a `density`"),
        ("modular_truss", {"search": {"method": "exhaustive"}}, "search.method"),
        ("modular_truss", {"stress_limits": {}, "min_buckling_factor": None}, "max_volume: is required"),
    ],
)
def test_limits_that_do_not_make_a_problem_are_refused(client, kind, fields, words):
    given = (BRACKET if kind == "truss" else girder()) | fields
    with pytest.raises(modtop.InvalidInput, match=words):
        client.validate(problem_from(**{kind: {name: value for name, value in given.items() if value}}))


def test_a_design_that_the_analysis_does_not_confirm_is_unknown():
    model, result = (
        model_of(truss=BRACKET | {"min_buckling_factor": 2}),
        Result(objective=1, outcome="OUTCOME_FEASIBLE"),
    )
    confirm(
        result, model, Reanalysis(1, [1], [BarCheck(buckling_factor=1.99, structure={"areas": [1, 1e-4]})])
    )
    assert result.outcome == outcome_pb2.OUTCOME_UNKNOWN
    assert "buckling factor" in result.notes[0] and "`catalog`" in result.notes[1]
