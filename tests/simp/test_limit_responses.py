"""Stress, displacement, compliance, buckling and own weight: their values, and their gradients."""

import numpy as np
import pytest

from modtop.arrays import pack, unpack
from modtop.type.v1.element_grid_pb2 import ElementGrid, GridLoadCase
from modtop_simp.responses.limits import Margins
from modtop_simp.responses.work import Work
from modtop_simp.servicer.simp import analyze
from tests.simp import cubes
from tests.simp.cases import ROOMY, analysis, turned
from tests.simp.limited import cantilever, limits_of, on_grid
from tests.support.continua import inverter

HEAVY = {"youngs_modulus": 200, "poisson_ratio": 0.3, "density": 0.7}


def use(fields, densities=None):
    types = unpack(fields["plans"][0]).max() + 1
    request = analysis(fields, np.ones(types) if densities is None else densities)
    return analyze(request, ROOMY).performance.limit_use


def two_structures():
    """Three load cases in all, with weight, outputs, springs, shared modules and every limit."""
    beam = cantilever(gravity=[0.3, -1], max_displacement=2, max_compliance=3)
    beam["load_cases"].append({"loads": [{"at": [1.5, 2], "force": [-2, -1]}], "max_displacement": 1})
    mechanism = inverter(2)
    mechanism["load_cases"][0] |= {"gravity": [0, -2], "max_compliance": 5, "weight": 3}
    settings = {"material": HEAVY, "thickness": 0.2, "max_stress": 9, "min_buckling_factor": 2}
    plans = [[[0, 1, 2], [1, 2, 0]], [[2, 0], [0, 1]]]
    return turned(on_grid(beam, mechanism, plans=plans, elements_per_side=4, **settings))


def smooth_values(limit):
    """What a limit's partials are those of, up to a scale."""
    if hasattr(limit, "modes"):
        return np.array([modes.norm for modes in limit.modes.values()]).reshape(limit.ratios.shape)
    return getattr(limit, "norms", limit.ratios)


def assert_gradients_match_differences(limits):
    random, shape = np.random.default_rng(0), limits.analysis.model.shape
    densities, direction, step = random.uniform(0.1, 1, shape), random.normal(size=shape), 1e-5

    def measured(x):
        statics = limits.statics(limits.analysis.equilibrium(x, 3), x, 3)
        return statics, limits.measure(statics, limits.cold_starts(6), 1e-13)

    (before, lower), (after, upper) = (measured(densities + sign * step * direction) for sign in (-1, 1))
    statics, found = measured(densities)
    assert set(found) == {"stress", "displacement", "compliance", "buckling"}
    for kind, limit in found.items():
        weights, smooth = random.uniform(size=limit.ratios.shape), smooth_values(limit)
        slopes = (smooth_values(upper[kind]) - smooth_values(lower[kind])) / (2 * step)
        expected = (weights * slopes * limit.ratios / np.where(smooth > 0, smooth, 1)).sum()
        (gradient,) = statics.gradients([limit.partials(weights)])
        assert (gradient * direction).sum() == pytest.approx(
            expected, rel=2e-3 if kind == "buckling" else 1e-5
        )
    (gradient,) = statics.gradients([Work(statics).partials()])
    expected = (Work(after).value - Work(before).value) / (2 * step)
    assert (gradient * direction).sum() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("method", "plate_step"), [("dissected", 1), ("direct", 2)])
def test_gradients_match_finite_differences(method, plate_step):
    margins = Margins({"stress": 1.1, "buckling": 1.2}, [(1, np.array([[2, 3]]), np.array([2.0]))])
    assert_gradients_match_differences(
        limits_of(two_structures(), method, margins=margins, plate_step=plate_step)
    )


def test_gradients_match_finite_differences_in_space():
    fields = cubes.model(2, cubes.cantilever(2, [[[0, 1, 0]], [[1, 1, 0]]]))
    slopes = np.einsum("ca,ij->aicj", (2 * cubes.CORNERS - 1) / 4, np.eye(3)).reshape(3, 3, 24)
    stress = (slopes + slopes.swapaxes(0, 1)) / 2.6 + np.eye(3)[..., None] * slopes.trace() * 0.3 / 0.52
    fields["model"].MergeFrom(
        ElementGrid(
            element={"size": 1, "volume": 1, "stress": pack(stress)}, max_stress=2, min_buckling_factor=1
        )
    )
    more = GridLoadCase(element_weight=[0.01, 0, -0.02], max_compliance=9, max_displacement=4)
    fields["model"].structures[0].load_cases[0].MergeFrom(more)
    assert_gradients_match_differences(limits_of(turned(fields), "sparse"))


def test_all_solvers_find_the_same_use_of_the_limits():
    densities = np.random.default_rng(2).uniform(0.1, 1, (3, 4, 4))
    by_method = [limits_of(two_structures(), method) for method in ("sparse", "direct", "dissected")]
    first, *others = (own.use(own.analysis.equilibrium(densities, 3), densities, 3) for own in by_method)
    assert others == [pytest.approx(first, rel=1e-6)] * 2


def test_the_gradient_of_an_analysis_includes_the_weight():
    fields, random = two_structures(), np.random.default_rng(1)
    densities, direction = random.uniform(0.1, 0.9, (3, 4, 4)), 1e-5 * random.normal(size=(3, 4, 4))
    lower, upper = (analyze(analysis(fields, densities + s * direction), ROOMY).performance for s in (-1, 1))
    gradient = unpack(analyze(analysis(fields, densities, with_gradient=True), ROOMY).gradient)
    assert 2 * (gradient * direction).sum() == pytest.approx(upper.objective - lower.objective, rel=1e-5)


def column(length, **case):
    return {
        "columns": 1,
        "rows": length,
        "supports": [{"between": [[0, 0], [1, 0]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [{"between": [[0, length], [1, length]], "force": [0, -1]}]} | case],
    }


@pytest.mark.parametrize(("thickness", "inertia"), [(0.1, 0.1**3 / 12), (3, 3 / 12)])
def test_a_column_buckles_the_weaker_way_at_eulers_load(thickness, inertia):
    material = {"youngs_modulus": 1e5, "poisson_ratio": 0}
    fields = on_grid(column(20), material=material, thickness=thickness, min_buckling_factor=1)
    assert 1 / use(fields).buckling == pytest.approx(np.pi**2 * 1e5 * inertia / 40**2, rel=0.01)


def test_a_column_buckles_under_its_own_weight_at_greenhills_load():
    structure = column(20, gravity=[0, -1e9])
    material = {"youngs_modulus": 1e11, "poisson_ratio": 0, "density": 1}
    fields = on_grid(structure, material=material, thickness=0.1, min_buckling_factor=1, elements_per_side=4)
    assert 0.1 * 1e9 / use(fields).buckling == pytest.approx(7.837 * 1e11 * 0.1**3 / 12 / 20**3, rel=0.005)


@pytest.mark.parametrize("plate_step", [1, 2])
def test_a_simply_supported_plate_buckles_at_four_pi_squared(plate_step):
    edges = [[0, 0], [2, 0]], [[0, 1], [2, 1]], [[0, 0], [0, 1]], [[2, 0], [2, 1]]
    plate = {
        "columns": 2,
        "rows": 1,
        "supports": [
            *({"between": edge, "fix": ["z", "ry" if k < 2 else "rx"]} for k, edge in enumerate(edges)),
            {"between": edges[2], "fix": ["x"]},
            {"at": [0, 0], "fix": ["y"]},
        ],
        "load_cases": [{"loads": [{"between": edges[3], "force": [-1e-6, 0]}]}],
    }
    fields = on_grid(plate, elements_per_side=32, thickness=0.01, min_buckling_factor=1)
    limits, solid = limits_of(fields, plate_step=plate_step), np.ones((2, 32, 32))
    load = 1e-6 / limits.use(limits.analysis.equilibrium(solid, 3), solid, 3)["buckling"]
    assert load == pytest.approx(4 * np.pi**2 * 0.01**3 / (12 * (1 - 0.3**2)), rel=0.002 * plate_step**2)


def test_void_neither_buckles_nor_sags_nor_counts_as_moving():
    """A column beside a wide void behaves as it does alone, also where the void is not quite empty."""
    structure = column(6, gravity=[1, -1], max_displacement=1)
    settings = {"material": HEAVY, "thickness": 0.05, "min_buckling_factor": 1, "max_stress": 1}
    alone = use(on_grid(structure, elements_per_side=4, **settings))
    fields = on_grid(
        structure | {"columns": 5}, plans=[[[0, 1, 1, 1, 1]] * 6], elements_per_side=4, **settings
    )
    for void in (0, 1e-3, 0.01):
        beside = use(fields, [1, void])
        assert beside.buckling == pytest.approx(alone.buckling, rel=0.01)
        assert beside.displacement == pytest.approx(alone.displacement, rel=0.01)


def test_a_hanging_bar_stretches_under_its_own_weight():
    bar = column(10, gravity=[0, 2], max_displacement=1, max_compliance=1)
    fields = on_grid(bar, material=HEAVY | {"poisson_ratio": 0}, thickness=0.5, elements_per_side=4)
    found, weight, stiffness = use(fields), 0.7 * 2 * 0.5, 200 * 0.5
    assert found.displacement == pytest.approx((weight * 10 - 1) ** 2 / (2 * weight * stiffness), rel=1e-3)
    work = weight**2 * 10**3 / 3 - weight * 10**2 + 10
    assert found.compliance == pytest.approx(work / stiffness, rel=1e-3)


def test_the_stress_around_a_hole_is_kirschs():
    """A quarter of a plate in unit tension along x, with a hole of a fifteenth of its width."""
    quarter = {
        "columns": 15,
        "rows": 15,
        "void": [{"center": [0, 0], "radius": 1}],
        "supports": [
            {"between": [[0, 1], [0, 15]], "fix": ["x"]},
            {"between": [[1, 0], [15, 0]], "fix": ["y"]},
        ],
        "load_cases": [{"loads": [{"between": [[15, 0], [15, 15]], "force": [15, 0]}]}],
    }
    n, plan = 24, np.zeros((15, 15), int)
    plan[-1, 0] = 1
    limits = limits_of(on_grid(quarter, plans=[plan], elements_per_side=n, max_stress=1))
    x, y = (limits.mesh.positions() + 0.5).T / n
    radii, angles = np.hypot(x, y), np.arctan2(y, x)
    solid = np.array([np.ones((n, n)), radii[: n * n].reshape(n, n) > 1])
    statics = limits.statics(limits.analysis.equilibrium(solid, 3), solid, 3)
    a, cos, sin = radii**-2, np.cos(2 * angles), np.sin(2 * angles)
    radial, hoop = (1 - a + (1 - 4 * a + 3 * a**2) * cos) / 2, (1 + a - (1 + 3 * a**2) * cos) / 2
    exact = np.sqrt(radial**2 - radial * hoop + hoop**2 + 3 * ((1 + 2 * a - 3 * a**2) * sin / 2) ** 2)
    (plain,), (mean,) = (
        limits.measure(statics, {}, 0, is_solid)["stress"].ratios for is_solid in (False, True)
    )
    ring = (radii > 1.2) & (radii < 3)
    assert plain[ring] == pytest.approx(exact[ring], rel=0.04, abs=0.05)
    assert mean.max() == pytest.approx(3, rel=0.07)
