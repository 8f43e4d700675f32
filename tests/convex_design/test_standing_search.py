"""Trusses that stand, against closed forms, published optima and a dense analysis."""

import itertools

import numpy as np
import pytest

from modtop.arrays import unpack
from modtop.convex_design.v1.standing_truss_pb2 import BoundTrussRequest
from modtop_convex_design.servicer.standing_truss import bound_truss
from tests.support.frames import CALL
from tests.support.messages import filled
from tests.support.standing import (
    STEEL,
    TEN_BAR_CASES,
    TUBES,
    assert_stands,
    designed,
    girder,
    measured,
    members_of,
    model_of,
)


def bound_of(model):
    return bound_truss(filled(BoundTrussRequest(model=model)), CALL)


@pytest.mark.parametrize("case", TEN_BAR_CASES)
def test_the_ten_bar_truss_reaches_its_best_known_volumes(case):
    fields, volume = TEN_BAR_CASES[case]
    model = model_of(truss=fields)
    response = designed(model, effort=0.3)
    assert_stands(model, response)
    assert response.objective == pytest.approx(volume, rel=1e-5)


def column(**fields):
    """Two bars in line, pushed by 1, with a third that can brace their joint."""
    return {
        "nodes": [[0, 0], [0, 1], [0, 2], [0.1, 1]],
        "bars": [[0, 1], [1, 2], [1, 3]],
        "material": {"youngs_modulus": 1e4},
        "stress_limits": {"tension": 1e6},
        "min_buckling_factor": 3,
        "supports": [
            {"between": [[0, 0], [1, 0]], "fix": ["x", "y"]},
            {"at": [0, 2], "fix": ["x"]},
            {"at": [0.1, 1], "fix": ["x", "y"]},
        ],
        "load_cases": [{"loads": [{"at": [0, 2], "force": [0, -1]}]}],
    } | fields


def test_a_braced_column_needs_eulers_area_and_winters_brace():
    areas = unpack(designed(model_of(truss=column())).areas)
    assert areas[:2] == pytest.approx((4 * 3 / (np.pi * 1e4)) ** 0.5, rel=1e-5)
    assert 1e4 * areas[2] / 0.1 == pytest.approx(2 * 3, rel=1e-3)  # the stiffness 2·P / l


def test_a_column_without_its_brace_buckles_over_its_whole_length():
    fields = column(max_sizes=1, nodes=[[0, 0], [0, 1], [0, 2], [5, 1]])
    fields["supports"][2]["at"] = [5, 1]
    area = (4 * 3 * 2**2 / (np.pi * 1e4)) ** 0.5
    assert unpack(designed(model_of(truss=fields)).areas) == pytest.approx([area, area, 0], rel=1e-5)


def test_bars_in_line_that_nothing_can_brace_are_one_member():
    fields = column(bars=[[0, 1], [1, 2]], min_area=1e-6, material={"youngs_modulus": 1e4, "density": 1e-9})
    fields["load_cases"][0]["gravity"] = [1, 0]
    model = model_of(truss=fields)
    assert unpack(designed(model).areas) == pytest.approx((4 * 3 * 2**2 / (np.pi * 1e4)) ** 0.5, rel=1e-5)
    assert bound_of(model).HasField("bound")


def random_truss(seed):
    """A small grid in random units, with a random choice of limits."""
    random = np.random.default_rng(seed)
    axes, (meter, newton) = 2 + seed % 2, 10.0 ** random.integers(-3, 4, 2)
    pascal, size = newton / meter**2, meter * np.array([3, 1.5, 1])[:axes]
    wall = [[0] * axes, [0, *size[1:]]]

    def maybe(fields):
        return fields if random.random() < 0.6 else {}

    cases = [
        {
            "loads": [
                {
                    "at": [size[0], *(size[1:] * random.integers(2))],
                    "force": (2e4 * newton * random.normal(size=axes)).tolist(),
                }
            ]
        }
        | maybe({"gravity": [0, -9.81 * meter, 0][:axes]})
        | maybe({"max_displacement": 0.004 * meter})
        | maybe({"max_compliance": 100 * newton * meter})
        for _ in range(random.integers(1, 4))
    ]
    tubes = [{"area": tube["area"] * meter**2, "inertia": tube["inertia"] * meter**4} for tube in TUBES]
    return (
        {
            "grid": {"size": size.tolist(), "divisions": [3, 2] if axes == 2 else [2, 1, 1]},
            "material": {"youngs_modulus": 210e9 * pascal, "density": 7850 * newton / meter**4},
            "stress_limits": {"tension": 200e6 * pascal, "compression": 150e6 * pascal, "elastic": True},
            "min_buckling_factor": random.uniform(1, 3),
            "supports": [{"between": wall, "fix": list("xyz"[:axes])}],
            "load_cases": cases,
        }
        | maybe({"min_frequency": 15, "masses": [{"at": size.tolist(), "mass": 100 * newton / meter}]})
        | [{}, {"catalog": {"sections": tubes}}, {"max_volume": 0.04 * meter**3}][seed % 3]
        | ({"max_sizes": 3} if seed % 5 == 0 else {})
        | ({"min_area": 1e-5 * meter**2} if seed % 7 == 0 else {})
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_trusses_stand_in_any_units_and_keep_their_bound(seed):
    model = model_of(truss=random_truss(seed))
    response = designed(model, effort=0.05, seed=seed)
    assert_stands(model, response)
    assert 0.05 * response.objective < bound_of(model).bound <= response.objective


def test_the_same_seed_gives_the_same_design():
    model = model_of(truss=random_truss(4))
    assert designed(model, effort=0.05, seed=7) == designed(model, effort=0.05, seed=7)


@pytest.mark.parametrize("objective", [{}, {"max_volume": 0.004}])
def test_a_small_catalog_gives_the_best_of_all_choices(objective):
    fields = {
        "nodes": [[0, 0], [0, 1], [0, 2.5], [2, 1]],
        "bars": [[0, 3], [1, 3], [2, 3]],
        "material": STEEL,
        "stress_limits": {"tension": 200e6, "compression": 200e6},
        "min_buckling_factor": 2,
        "min_area": 1e-6,
        "catalog": {"sections": TUBES},
        "supports": [{"between": [[0, 0], [0, 2.5]], "fix": ["x", "y"]}],
        "load_cases": [
            {"loads": [{"at": [2, 1], "force": force}], "max_displacement": 0.003}
            for force in ([0, -30e3], [60e3, 0])
        ],
    }
    model = model_of(truss=fields | objective)
    every = [measured(model, np.array(areas)) for areas in itertools.product(model.sections.areas, repeat=3)]
    best = min(one.compliance if objective else one.volume for one in every if max(one.ratios.values()) <= 1)
    assert designed(model).objective == pytest.approx(best)


def test_the_bound_counts_springs_and_own_weight():
    """A rod hangs from a spring: σ·a = P + γ·a·l / 2, and it sinks by P·l / (E·a) + P / k."""
    fields = {
        "nodes": [[0, 0], [0, 10]],
        "bars": [[0, 1]],
        "material": {"youngs_modulus": 100, "density": 1},
        "min_area": 1e-3,
        "supports": [{"between": [[0, 0], [0, 10]], "fix": ["x"]}],
        "springs": [{"at": [0, 10], "stiffness": [0, 50]}],
    }
    load = {"loads": [{"at": [0, 0], "force": [0, -3]}]}
    heavy = model_of(
        truss=fields | {"stress_limits": {"tension": 8}, "load_cases": [load | {"gravity": [0, -1]}]}
    )
    assert bound_of(heavy).bound == pytest.approx(10 * 3 / (8 - 5), rel=1e-5)
    soft = model_of(truss=fields | {"load_cases": [load | {"max_displacement": 0.16}]})
    assert bound_of(soft).bound == pytest.approx(10 * (3 * 10 / 100) / (0.16 - 3 / 50), rel=1e-5)
    assert designed(soft).objective == pytest.approx(30, rel=1e-5)


@pytest.mark.parametrize(
    "fields",
    [
        {"max_module_types": 2, "orientations": "turns_and_flips", "max_sizes": 2},
        {"max_module_types": 1, "catalog": None},
        {"max_module_types": 2, "orientations": "turns", "max_volume": 0.02},
        {"colors": 2},
        {"non_modular": True},
    ],
)
def test_modular_girders_stand(fields):
    model = model_of(modular_truss={name: value for name, value in girder(**fields).items() if value})
    response = designed(model)
    assert_stands(model, response)
    assert bound_of(model).bound < response.objective
    if model.HasField("cells"):
        points, bars, areas = unpack(model.nodes), unpack(model.bars), unpack(response.areas)
        for cell in unpack(model.cells.cells.bars):
            assert motions_of(points, bars[cell], areas[cell]) == 3


def test_existing_modules_give_the_lightest_of_all_plans():
    """Squares with a heavy or a light frame, and a diagonal that rises or falls."""
    thin, thick = TUBES[1]["area"], TUBES[3]["area"]
    diagonals = ([1, 0, 0, 1], [0, 1, 1, 0])
    modules = [
        [frame] * 4 + [frame * k for k in diagonal] for frame in (thin, thick) for diagonal in diagonals
    ]
    sizes = {"module": girder()["module"], "module_size": 1.5, "module_height": 1}
    fields = girder(3, module_set=sizes | {"modules": [{"areas": areas, "stock": 2} for areas in modules]})
    fields["structures"][0]["load_cases"][0]["loads"] = [{"at": [1.5, 1], "force": [0, -15e3]}]
    model = model_of(modular_truss=fields)
    plans = [plan for plan in itertools.product(range(4), repeat=3) if len(set(plan)) > 1]
    every = [measured(model, np.ravel([modules[k] for k in plan])) for plan in plans]
    standing = [one.volume for one in every if max(one.ratios.values()) <= 1]
    assert min(one.volume for one in every) < min(standing) < max(standing)
    assert designed(model, effort=0.3).objective == pytest.approx(min(standing))


def motions_of(points, bars, areas):
    """The number of ways in which a plane part can move without straining a member."""
    members = members_of(points, bars, areas, np.full(len(points), False))
    rows = [
        np.kron(np.eye(len(points))[b] - np.eye(len(points))[a], points[b] - points[a])
        for (a, b), _ in members
    ]
    return 2 * len(np.unique([ends for ends, _ in members])) - np.linalg.matrix_rank(np.array(rows))
