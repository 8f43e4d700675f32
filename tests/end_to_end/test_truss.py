"""Trusses from problem to files, against closed forms, linear programs and CVXPY."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import linprog

import modtop
from modtop.arrays import unpack, unpack_sparse
from modtop.errors import InvalidInput, TooLarge
from modtop.fe_assembly.v1.truss_pb2 import AssembleTrussRequest
from modtop.type.v1 import outcome_pb2 as pb
from modtop.type.v1.bar_sizing_pb2 import BarSizingOptions
from tests.support.messages import problem_from
from tests.support.problems import EXAMPLES

# A node at (4, 0) on two bars of length 5.
VEE = {
    "nodes": [[0, 3], [0, -3], [4, 0]],
    "bars": [[0, 2], [1, 2]],
    "material": {"youngs_modulus": 10},
    "supports": [{"between": [[0, -3], [0, 3]], "fix": ["x", "y"]}],
}
PULL = {"loads": [{"at": [4, 0], "force": [4, -3]}]}
SHAKEN = VEE | {"masses": [{"at": [4, 0], "mass": 2}], "min_frequency": 1 / (2 * np.pi)}


def problem(truss, **top):
    return problem_from(truss=truss, **top)


def random_truss(seed):
    """In the plane or in space, in odd units, with any mixture of limits."""
    random, axes = np.random.default_rng(seed), 3 if seed % 4 == 3 else 2
    length, modulus, density, force = 10 ** random.uniform([-2, 0, -9, -2], [3, 11, 4, 5])
    size, area = list(length * random.uniform(0.4, 1, axes)), 1e-4 * length**2
    loads = [
        {
            "at": [size[0], *(side * random.integers(2) for side in size[1:])],
            "force": list(force * random.normal(size=axes)),
        }
        for _ in range(2)
    ]
    truss = {
        "grid": {"size": size, "divisions": [3, 2] if axes == 2 else [2, 1, 1], "reach": 2},
        "material": {"youngs_modulus": modulus, "density": density},
        "bar_mass": ["lumped", "consistent"][seed % 2],
        "supports": [{"between": [[0] * axes, [0, *size[1:]]], "fix": list("xyz"[:axes])}],
        "masses": [{"at": size, "mass": 30 * density * area * length}],
        "min_frequency": 0.015 * (modulus / density) ** 0.5 / length,
        "load_cases": [
            {"loads": [load], "max_compliance": 5 * force**2 * length / (modulus * area)} for load in loads
        ],
        "groups": random.integers(0, 20, (seed % 3, 4)).tolist(),
    }
    if seed % 3 == 0:
        truss |= {
            "max_volume": 20 * area * length,
            "load_cases": [{"loads": [load], "weight": 1 + i} for i, load in enumerate(loads)],
        }
    return truss | ({"min_area": 0.01 * area, "max_area": 3 * area} if seed % 5 == 1 else {})


def test_the_example_meets_its_limits_and_writes_its_files(client, tmp_path):
    result = client.solve(modtop.load_problem(EXAMPLES / "vibrating-truss.yaml"))
    assert result.outcome == pb.OUTCOME_OPTIMAL
    assert result.objective == pytest.approx(0.01370365, rel=1e-4)
    assert 40 <= result.truss.modes[0].frequency < 40.01
    assert 9.99 < result.truss.load_cases[0].compliance <= 10
    modtop.write_result(result, tmp_path)
    rows = np.genfromtxt(tmp_path / "bars.csv", delimiter=",", names=True)
    assert len(rows) < result.truss.candidate_bars
    assert rows["length"] @ rows["area"] == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("truss", "objective", "bars"),
    [
        (VEE | {"load_cases": [PULL | {"max_compliance": 2.5}]}, 25, [0]),
        (VEE | {"load_cases": [PULL | {"max_compliance": 2.5}], "groups": [[0, 1]]}, 50, [0, 1]),
        (VEE | {"load_cases": [PULL | {"max_compliance": 2.5}], "min_area": 6}, 60, [0, 1]),
        (VEE | {"load_cases": [PULL | {"weight": 3}], "max_volume": 25}, 7.5, [0]),
        (VEE | {"load_cases": [PULL], "max_volume": 25, "max_area": 1}, 12.5, [0, 1]),
        (SHAKEN, 10 / 0.72, [0, 1]),
        (SHAKEN | {"springs": [{"at": [4, 0], "stiffness": [3, 3]}]}, 0, []),
    ],
)
def test_two_bars_meet_the_closed_forms(client, truss, objective, bars):
    result = client.solve(problem(truss))
    assert result.outcome == pb.OUTCOME_OPTIMAL
    assert result.objective == pytest.approx(objective, rel=1e-4)
    assert result.bound <= objective * (1 + 1e-9)
    assert result.truss.bar_indices == bars
    assert result.truss.loose_nodes == ([2] if bars == [0] else [])


@pytest.mark.parametrize("seed", range(12))
def test_the_two_routes_agree_on_random_trusses(client, seed):
    given = problem(random_truss(seed))
    ours = client.solve(given)
    given.truss.solver.method = BarSizingOptions.METHOD_REFERENCE
    reference = client.solve(given)
    assert ours.outcome == reference.outcome == pb.OUTCOME_OPTIMAL
    assert ours.objective == pytest.approx(reference.objective, rel=1e-4)
    assert max(ours.bound, reference.bound) <= min(ours.objective, reference.objective) * (1 + 1e-8)
    assert ours.truss.modes[0].frequency >= given.truss.min_frequency * (1 - 1e-7)
    for case, response in zip(given.truss.load_cases, ours.truss.load_cases, strict=True):
        assert response.compliance <= (case.max_compliance or np.inf) * (1 + 1e-7)


@pytest.mark.parametrize("limit", [{"max_volume": 1}, {}])
def test_a_long_truss_with_bars_on_demand_matches_its_linear_program(client, call, limit):
    """For one load, compliance times volume is (Σ length·|force|)² / modulus at best."""
    given = problem(
        {
            "grid": {"size": [10, 1], "divisions": [30, 3], "reach": 2},
            "material": {"youngs_modulus": 1},
            "supports": [{"between": [[0, 0], [0, 1]], "fix": ["x", "y"]}],
            "load_cases": [
                {"loads": [{"at": [10, 0], "force": [0, -1]}]} | ({} if limit else {"max_compliance": 1})
            ],
        }
        | limit
    )
    model = call(AssembleTrussRequest(problem=given.truss)).model
    equilibrium = unpack_sparse(model.settings[0].stiffness.vectors).T.toarray()
    loads, lengths = unpack(model.settings[0].load_cases[0].loads), unpack(model.lengths)
    least = linprog(np.tile(lengths, 2), A_eq=np.hstack([equilibrium, -equilibrium]), b_eq=loads).fun ** 2
    result = client.solve(given)
    assert result.outcome == pb.OUTCOME_OPTIMAL
    assert result.bound <= least * (1 + 1e-8)
    assert least * (1 - 1e-8) <= result.objective <= least * (1 + 1e-4)
    assert len(result.truss.bars) < len(lengths) / 2


def test_a_frequency_that_the_bars_own_mass_forbids_is_infeasible(client, tmp_path):
    # Without the carried mass, λ = 1.44·a / (5·density·a): 1 is out of reach from a density of 0.288 on.
    heavy, light = (
        SHAKEN | {"bar_mass": "lumped", "material": {"youngs_modulus": 10, "density": d}}
        for d in (0.29, 0.28)
    )
    result = client.solve(problem(heavy))
    assert result.outcome == pb.OUTCOME_INFEASIBLE
    assert not result.HasField("objective")
    assert "design.png" in [path.name for path in modtop.write_result(result, tmp_path)]
    assert client.solve(problem(light)).objective == pytest.approx(20 / (1.44 - 1.4), rel=1e-4)


def test_a_rod_that_must_taper_over_fourteen_orders_of_magnitude_is_found(client):
    count, modulus, density, mass, frequency = 20, 70e9, 2700, 100, 12966
    rod = {
        "nodes": [[i / count, 0] for i in range(count + 1)],
        "bars": [[i, i + 1] for i in range(count)],
        "material": {"youngs_modulus": modulus, "density": density},
        "bar_mass": "lumped",
        "supports": [{"at": [0, 0], "fix": ["x"]}, {"between": [[0, 0], [1, 0]], "fix": ["y"]}],
        "masses": [{"at": [1, 0], "mass": mass}],
        "min_frequency": frequency,
    }
    result = client.solve(problem(rod))
    assert result.outcome == pb.OUTCOME_OPTIMAL and result.objective > 1e9
    areas = np.append(result.truss.areas, 0)
    springs, masses = modulus * count * areas, density / count * (areas[:-1] + areas[1:]) / 2
    masses[-1] += mass
    lowest = eigvalsh_tridiagonal(
        (springs[:-1] + springs[1:]) / masses, -springs[1:-1] / np.sqrt(masses[:-1] * masses[1:])
    )[0]
    assert lowest**0.5 / (2 * np.pi) == pytest.approx(frequency, rel=1e-5)
    assert client.solve(problem(rod | {"min_frequency": 60e3})).outcome == pb.OUTCOME_INFEASIBLE
    cut = client.solve(problem(rod | {"solver": {"max_iterations": 25}}))
    assert cut.outcome == pb.OUTCOME_UNKNOWN and "`max_area`" in cut.notes[0]


def test_a_mass_on_springs_alone_sets_a_ceiling(client):
    truss = SHAKEN | {
        "nodes": [*VEE["nodes"], [9, 0]],
        "masses": [{"between": [[4, 0], [9, 0]], "mass": 4}],
        "springs": [{"at": [9, 0], "stiffness": [0.5, 5]}],
    }
    result = client.solve(problem(truss))
    assert result.outcome == pb.OUTCOME_INFEASIBLE
    assert result.truss.frequency_ceiling == pytest.approx(0.5 / (2 * np.pi))
    assert "above the ceiling of 0.0795775" in result.notes[0]


def test_limits_on_the_search_give_no_false_optimum(client):
    cut = client.solve(problem(random_truss(2) | {"solver": {"max_iterations": 6}}))
    assert (cut.outcome, cut.limit) == (pb.OUTCOME_FEASIBLE, pb.LIMIT_ITERATIONS)
    assert cut.bound < client.solve(problem(random_truss(2))).objective < cut.objective
    late = client.solve(problem(random_truss(2), time_limit="0.001s"))
    assert late.limit == pb.LIMIT_TIME
    assert late.outcome in (pb.OUTCOME_FEASIBLE, pb.OUTCOME_UNKNOWN)


def test_a_truss_in_space_is_drawn_with_and_without_its_design(client):
    given = problem(random_truss(7))
    assert len(modtop.draw(given).axes) == 1
    assert len(modtop.draw(client.solve(given)).axes) == 6  # the truss, two of its check, three modes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bars": [[0, 2]]}, r"truss.supports: node 2 at \(4, 0\) can move freely"),
        ({"supports": []}, r"nodes 0 at \(0, 3\), 1 at \(0, -3\), 2 at \(4, 0\) can move"),
        ({"bars": [[0, 2], [1, 3]]}, r"truss.bars\[1\]: needs two nodes from 0 to 2"),
        ({"nodes": [[0, 3], [0, -3], [4, 0, 0]]}, r"truss.nodes\[2\]: needs 2 numbers"),
        ({"grid": {"size": [1, 1], "divisions": [1, 1]}}, "truss.nodes: does not apply"),
        ({"groups": [[0, 2]]}, r"truss.groups\[0\]: names bar 2"),
        (
            {"masses": [{"at": [4, 1], "mass": 1}]},
            r"masses\[0\].at: no node at \(4, 1\); the nearest is \(4, 0\)",
        ),
        ({"masses": []}, "min_frequency: needs a mass"),
        ({"load_cases": [PULL]}, "max_compliance: is required"),
        ({"load_cases": [PULL | {"gravity": [0, -1, 0], "max_compliance": 1}]}, "gravity: needs 2"),
        ({"load_cases": [{"loads": [{"at": [0, 3], "force": [1, 0]}], "max_compliance": 1}]}, "put no force"),
        ({"min_area": 2, "max_area": 1}, "truss.max_area: must be at least"),
    ],
)
def test_mistakes_are_named(client, changes, message):
    for act in (client.validate, client.solve):
        with pytest.raises(InvalidInput, match=message):
            act(problem(SHAKEN | changes))


def test_a_huge_grid_is_refused_before_it_is_built(client):
    truss = {name: SHAKEN[name] for name in ("material", "min_frequency")}
    with pytest.raises(TooLarge, match="candidate bars"):
        client.validate(problem(truss | {"grid": {"size": [1, 1], "divisions": [300, 300], "reach": 20}}))
