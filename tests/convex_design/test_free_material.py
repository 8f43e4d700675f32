"""Free material optimization against published values, a semidefinite program and finite differences."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from modtop.arrays import pack, unpack, unpack_sparse
from modtop.convex_design.v1.free_material_pb2 import OptimizeFreeMaterialRequest
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleCoarseMeshRequest
from modtop.type.v1.outcome_pb2 import LIMIT_ITERATIONS, LIMIT_TIME, OUTCOME_FEASIBLE, OUTCOME_OPTIMAL
from modtop_convex_design.free_material.admissible import AdmissibleTensors
from modtop_convex_design.free_material.analysis import PlaneStructure, TensorAnalysis
from tests.support.continua import beam, inverter, problem
from tests.support.messages import alter

SOLID_TRACE = 235 / 91
TWO_CASES = [
    {"loads": [{"at": [1, 2], "force": [0, -1]}]},
    {"weight": 0.5, "loads": [{"at": [3, 2], "force": [1, 0.3]}]},
]


@pytest.fixture
def models(call):
    def mesh(*structures, kind="MESH_EDGES", **changes):
        request = AssembleCoarseMeshRequest(
            problem=problem(*structures, **changes).modular_continuum, mesh=kind
        )
        return list(call(request).models)

    return mesh


@pytest.fixture
def solve(call):
    def designs(models, volume_fraction=0.4, **settings):
        return call(
            OptimizeFreeMaterialRequest(models=models, volume_fraction=volume_fraction, **settings)
        ).designs

    return designs


def test_the_mbb_beam_has_the_published_compliances(models, solve):
    """Tyburec (2021), section 5.3.1, prints 5.60 and 6.92. They need a floor of 0.001 times the modulus."""
    (design,) = solve(models(beam(32, 12)), min_eigenvalue=1e-3 / SOLID_TRACE, tolerance=1e-5)
    assert design.outcome == OUTCOME_OPTIMAL
    assert design.objective == pytest.approx(5.596, abs=5e-4)
    assert design.smoothed_objective == pytest.approx(6.923, abs=5e-4)
    assert 0 <= design.objective - design.bound <= 1e-5 * design.objective


def test_the_compressed_bar_has_the_published_compliance(models, solve):
    """Figure 5.2 of the thesis, whose solid has the trace 1."""
    rollers = [{"between": [[0, 0], [0, 2]], "fix": ["x"]}, {"at": [0, 0], "fix": ["y"]}]
    bar = beam(
        8, 2, supports=rollers, load_cases=[{"loads": [{"between": [[8, 0], [8, 2]], "force": [-2, 0]}]}]
    )
    (design,) = solve(models(bar, material={"youngs_modulus": 1 / SOLID_TRACE}), 0.5, tolerance=1e-7)
    assert (design.objective, design.smoothed_objective) == pytest.approx((32.1285, 32.1285), abs=5e-5)


def test_the_inverter_reaches_the_published_local_optimum_and_stays_symmetric(models, solve):
    (model,) = models(inverter(10))
    (design,) = solve([model], tolerance=1e-9, max_iterations=2500)
    assert design.objective == pytest.approx(-1.000, abs=3e-3)
    assert (design.outcome, design.HasField("bound")) == (OUTCOME_FEASIBLE, False)
    tensors = unpack(design.tensors)
    assert np.allclose(
        tensors[unpack(model.mirrors[1])], tensors * np.outer([1, 1, -1], [1, 1, -1]), atol=1e-12
    )
    traces = np.trace(tensors, axis1=1, axis2=2)
    assert np.linalg.eigvalsh(tensors).min() > 1e-3 - 1e-12
    assert traces.max() < 1 + 1e-12
    assert np.average(traces, weights=unpack(model.volumes)) < 0.4 + 1e-9


def semidefinite_optimum(models, groups, floor=1e-3):
    """The primal program: [[c, fᵀ], [f, K(E)]] ⪰ 0 for every load case."""
    tensors = [cp.Variable((3, 3), symmetric=True) for _ in range(max(groups) + 1)]
    constraints, objective, spent, volume = [tensor >> floor * np.eye(3) for tensor in tensors], 0, 0, 0
    groups = iter(groups)
    for model in models:
        matrix = unpack_sparse(model.fixed_stiffness).toarray()
        parts = map(unpack, (model.freedoms, model.strain_operators, model.volumes, model.max_traces))
        for freedoms, operators, size, cap in zip(*parts, strict=True):
            volume += size
            if (group := next(groups)) >= 0:
                wide = operators @ (freedoms[:, None] == np.arange(matrix.shape[0]))
                matrix = matrix + sum(b.T @ tensors[group] @ b for b in wide)
                spent += size * cp.trace(tensors[group])
                constraints.append(cp.trace(tensors[group]) <= cap)
        for load, weight in zip(unpack(model.loads), unpack(model.weights), strict=True):
            compliance = cp.Variable((1, 1))
            constraints.append(cp.bmat([[compliance, load[None]], [load[:, None], matrix]]) >> 0)
            objective += weight * compliance[0, 0]
    return cp.Problem(cp.Minimize(objective), [*constraints, spent <= 0.4 * volume]).solve(cp.CLARABEL)


def test_plans_for_two_structures_agree_with_the_semidefinite_program(models, solve):
    first = beam(3, 2, load_cases=TWO_CASES, springs=[{"at": [2, 0], "stiffness": [0, 0.05]}])
    second = beam(
        2, 1, weight=2, void=[{"between": [[0.25, 0], [1, 0.75]]}], solid=[{"between": [[1, 0], [2, 0.25]]}]
    )
    both = models(first, second, kind="MESH_MODULES")
    plans = [list(range(8)), [0, 1, 0, 1, 2, 2, 1, 0], [0] * 8]
    for design, groups in zip(solve(both, plans=pack(plans), tolerance=1e-6), plans, strict=True):
        optimum = semidefinite_optimum(both, groups)
        assert design.objective == pytest.approx(optimum, rel=1e-5)
        assert design.bound <= optimum * (1 + 1e-6)


def test_a_left_out_element_is_as_good_as_a_masked_one(models, solve):
    (left_out,) = solve(
        models(beam(4, 2), kind="MESH_MODULES"), 0.35, plans=pack([[0, -1, 1, 2, 3, 4, 5, 6]])
    )
    (masked,) = solve(models(beam(4, 2, mask=[".###", "####"]), kind="MESH_MODULES"), 0.4)
    assert left_out.objective == pytest.approx(masked.objective, rel=2e-4)


def test_an_early_stop_keeps_a_valid_bound_and_names_its_limit(models, solve):
    mesh = models(beam(load_cases=TWO_CASES))
    (final,), (early,), (hurried,) = solve(mesh), solve(mesh, max_iterations=7), solve(mesh, time_limit={})
    assert hurried.bound <= early.bound < final.bound <= final.objective < early.objective < hurried.objective
    assert (early.outcome, early.limit, hurried.limit) == (OUTCOME_FEASIBLE, LIMIT_ITERATIONS, LIMIT_TIME)


def test_the_answer_does_not_depend_on_the_units(models, solve):
    steel = beam(load_cases=[{"loads": [{"at": [3, 2], "force": [0, -5e4]}]}])
    (design,) = solve(models(steel, material={"youngs_modulus": 2.1e11}, thickness=0.01))
    assert design.objective == pytest.approx(solve(models(beam()))[0].objective * 5e4**2 / 2.1e9, rel=1e-6)


@pytest.mark.parametrize(
    "structure", [beam(3, 2, load_cases=TWO_CASES), inverter(2)], ids=["compliance", "mechanism"]
)
def test_the_gradient_matches_finite_differences(models, structure):
    def converted(model):
        loads, fixed = unpack(model.loads), sparse.csr_array(unpack_sparse(model.fixed_stiffness))
        functionals = unpack(model.functionals) if model.HasField("functionals") else loads
        return PlaneStructure(
            unpack(model.freedoms),
            unpack(model.strain_operators),
            fixed,
            loads,
            functionals,
            unpack(model.weights),
        )

    structures = [converted(model) for model in models(structure, beam(2, 1))]
    analysis, rng = TensorAnalysis(structures), np.random.default_rng(1)
    roots, direction = rng.normal(size=(2, sum(len(s.freedoms) for s in structures), 3, 3))
    tensors, step = 0.1 * (np.eye(3) + roots @ roots.mT), 1e-6 * (direction + direction.mT)
    difference = (analysis.solve(tensors + step).objective - analysis.solve(tensors - step).objective) / 2
    assert np.vdot(analysis.solve(tensors).gradient, step) == pytest.approx(difference, rel=1e-6)


@pytest.mark.parametrize("budget", [0.5, 2.5, 50])
def test_no_admissible_direction_improves_on_the_projection(budget):
    rng = np.random.default_rng(2)
    admissible = AdmissibleTensors(rng.uniform(0.5, 2, 6), rng.uniform(0.1, 1, 6), budget, 0.01)
    noise = rng.normal(size=(6, 3, 3))
    projected = admissible.nearest(noise + noise.mT)
    residual = admissible.volumes[:, None, None] * (noise + noise.mT - projected)
    tensors = [cp.Variable((3, 3), symmetric=True) for _ in range(6)]
    traces = cp.hstack([cp.trace(tensor) for tensor in tensors])
    limits = [
        *(t >> 0.01 * np.eye(3) for t in tensors),
        traces <= admissible.caps,
        admissible.volumes @ traces <= budget,
    ]
    farthest = cp.Problem(
        cp.Maximize(sum(cp.trace(r @ t) for r, t in zip(residual, tensors, strict=True))), limits
    )
    assert np.vdot(residual, projected) == pytest.approx(farthest.solve(cp.CLARABEL), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "spoil", "field"),
    [
        ("freedoms", lambda a: a + 1000, "models[0].freedoms"),
        ("freedoms", lambda a: np.maximum(a, 5), "models"),
        ("strain_operators", lambda a: a[1:], "models[0].strain_operators"),
        ("strain_operators", lambda a: a * 1e200, "models"),
        ("loads", lambda a: a * 1e200, "models"),
        ("volumes", lambda a: -a, "models[0].volumes"),
        ("max_traces", lambda a: 2 * a, "models[0].max_traces"),
    ],
)
def test_a_spoilt_model_is_refused(models, solve, name, spoil, field):
    (model,) = models(beam(2, 1))
    alter(getattr(model, name), spoil)
    with pytest.raises(InvalidInput) as caught:
        solve([model])
    assert [violation.field for violation in caught.value.violations] == [field]


def test_a_plan_with_a_gap_is_refused(models, solve):
    with pytest.raises(InvalidInput, match="plans: plan 1"):
        solve(models(beam(2, 1), kind="MESH_MODULES"), plans=pack([[0, 1], [1, 1]]))
