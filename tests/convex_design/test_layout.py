"""Plain layouts against HiGHS, Clarabel and dense analysis, in very different units."""

import itertools
import time
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linprog

from modtop.arrays import unpack, unpack_sparse
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1 import outcome_pb2 as pb
from modtop.type.v1.bar_sizing_pb2 import BarSizingOptions
from modtop_convex_design.bar_sizing import by_layout, sizing
from modtop_convex_design.bar_sizing.plain import layout_of
from modtop_convex_design.layout.bounds import VirtualState
from modtop_convex_design.servicer._bar_sizing_model import sizing_problem
from modtop_coordinator.pipelines._bar_sizing import estimate
from modtop_runtime.call import Call
from tests.support.layouts import CALL, cantilever, least_weighted_forces, model_of, responses


@pytest.fixture
def without_fallback(monkeypatch):
    monkeypatch.delattr(sizing, "_by_interior_point")


def random_truss(seed, cases, plane, space):
    """Without limits on the design, and its typical area, volume and compliance."""
    random, divisions = np.random.default_rng(seed), space if seed % 3 == 2 else plane
    length, modulus, force = 10 ** random.uniform([-4, -2, -4], [4, 12, 8])
    axes, area = len(divisions), 1e-4 * length**2
    size = length * random.uniform(0.3, 1, axes)

    def node():
        return list(size * random.integers([1] + [0] * (axes - 1), np.add(divisions, 1)) / divisions)

    truss = {
        "grid": {"size": list(size), "divisions": divisions, "reach": 9},
        "material": {"youngs_modulus": modulus},
        "supports": [{"between": [[0] * axes, [0, *size[1:]]], "fix": list("xyz"[:axes])}],
        "load_cases": [
            {"loads": [{"at": node(), "force": list(force * random.normal(size=axes))} for _ in range(2)]}
            for _ in range(cases)
        ],
    }
    return truss, area, 10 * area * length, 20 * force**2 * length / (modulus * area)


def operators(model):
    setting = model.settings[0]
    loads = np.array([unpack(case.loads) for case in setting.load_cases])
    return unpack_sparse(setting.stiffness.vectors), unpack(model.lengths), loads


def compliances(model, areas):
    """By dense least squares, which must leave no force unbalanced."""
    found = []
    for setting in model.settings:
        vectors, weights = unpack_sparse(setting.stiffness.vectors), unpack_sparse(setting.stiffness.weights)
        stiffness = (vectors.T * (weights @ areas)) @ vectors + unpack_sparse(setting.stiffness.fixed)
        for loads in (unpack(case.loads) for case in setting.load_cases):
            motion = np.linalg.lstsq(stiffness.toarray(), loads, rcond=1e-13)[0]
            assert np.abs(stiffness @ motion - loads).max() < 1e-7 * np.abs(loads).max()
            found.append(loads @ motion)
    return np.array(found)


def assert_brackets(answers, optimum, slack=1e-7):
    *progress, last = answers
    assert last.outcome == pb.OUTCOME_OPTIMAL
    assert last.objective <= last.bound * (1 + 1e-4)
    assert [each.iterations for each in progress] == list(range(1, last.iterations + 1))
    for each in answers:
        assert each.bound <= optimum * (1 + slack)
        assert not each.HasField("objective") or each.objective >= optimum * (1 - slack)


@pytest.mark.parametrize("seed", range(6))
def test_one_load_case_is_the_linear_program_with_every_bar_fully_stressed(without_fallback, seed):
    truss, _, volume, compliance = random_truss(seed, 1, [8, 5], [4, 2, 2])
    if seed % 2:
        truss["max_volume"] = volume
    else:
        truss["load_cases"][0]["max_compliance"] = compliance
    model = model_of(truss)
    elongations, lengths, (loads,) = operators(model)
    equilibrium, unit = elongations.T.toarray(), np.abs(loads).max()
    costs = np.tile(lengths / lengths.max(), 2)
    least = linprog(costs, A_eq=np.hstack([equilibrium, -equilibrium]), b_eq=loads / unit).fun
    product = (least * unit * lengths.max()) ** 2 / truss["material"]["youngs_modulus"]
    answers = responses(model)
    assert_brackets(answers, product / (volume if seed % 2 else compliance))
    assert answers[0].working_groups < len(lengths)

    areas = unpack(answers[-1].areas)
    assert compliances(model, areas)[0] * (lengths @ areas) == pytest.approx(product, rel=1e-4)
    used = elongations.toarray()[areas > 0]
    motion = np.linalg.lstsq(used.T * (areas / lengths)[areas > 0] @ used, loads, rcond=1e-13)[0]
    stresses = np.abs(used @ motion) / lengths[areas > 0]
    assert stresses.min() > 0.98 * stresses.max()


@pytest.mark.parametrize("seed", range(6))
def test_several_load_cases_are_the_cone_program(without_fallback, seed):
    truss, _, volume, _ = random_truss(seed, 2 + seed % 2, [8, 5], [4, 2, 2])
    weights = 10.0 ** -np.arange(len(truss["load_cases"]))
    for case, weight in zip(truss["load_cases"], weights, strict=True):
        case["weight"] = weight
    model = model_of(truss | {"max_volume": volume})
    elongations, lengths, loads = operators(model)
    least = least_weighted_forces(elongations, lengths / lengths.max(), loads * weights[:, None] ** 0.5, 1e-9)
    answers = responses(model)
    assert_brackets(answers, (least * lengths.max()) ** 2 / (truss["material"]["youngs_modulus"] * volume))
    areas = unpack(answers[-1].areas)
    assert weights @ compliances(model, areas) == pytest.approx(answers[-1].objective, rel=1e-7)
    assert lengths @ areas == pytest.approx(volume, rel=1e-9)
    assert np.count_nonzero(areas) < len(areas) / 4


@pytest.mark.parametrize("seed", range(16))
def test_springs_groups_bounds_and_settings_agree_with_the_semidefinite_program(without_fallback, seed):
    truss, area, volume, compliance = random_truss(seed, 2, [3, 2], [2, 1, 1])
    has = np.random.default_rng(seed).random(6) < 0.5
    size, modulus = truss["grid"]["size"], truss["material"]["youngs_modulus"]
    for case in truss["load_cases"][: 2 if seed % 2 else int(has[0])]:
        case["max_compliance"] = compliance
    truss |= {} if seed % 2 else {"max_volume": volume}
    truss |= {"min_area": 0.01 * area} if has[1] else {}
    truss |= {"max_area": area} if has[2] else {}
    truss |= {"groups": [[3, 9, 20], [12, 25]]} if has[3] else {}
    if has[4]:
        truss["springs"] = [{"at": size, "stiffness": [0.02 * modulus * area / size[0]] * len(size)}]
    model = model_of(truss)
    if has[5]:
        propped = truss | {"supports": [*truss["supports"], {"at": size, "fix": ["y"]}]}
        model.settings.extend(model_of(propped).settings)
    ours = responses(model)[-1]
    reference = responses(model, options={"method": BarSizingOptions.METHOD_REFERENCE})[-1]
    assert ours.outcome == reference.outcome == pb.OUTCOME_OPTIMAL
    assert max(ours.bound, reference.bound) <= min(ours.objective, reference.objective) * (1 + 1e-8)
    areas = unpack(ours.areas)
    limits = [case.max_compliance or np.inf for setting in model.settings for case in setting.load_cases]
    assert (compliances(model, areas) <= np.multiply(limits, 1 + 1e-7)).all()
    assert areas.min() == truss.get("min_area", 0) and areas.max() <= truss.get("max_area", np.inf)
    assert not has[3] or (areas[3] == areas[9] == areas[20] and areas[12] == areas[25])


@pytest.mark.parametrize("changes", [{}, {"min_area": 1e-5, "max_area": 3e-3}])
def test_any_displacements_at_all_give_a_true_bound(changes):
    truss = cantilever(4, 2, cases=2) | changes
    truss["load_cases"][1]["max_compliance"] = 100
    model, random = model_of(truss), np.random.default_rng(0)
    optimum = responses(model, options={"method": BarSizingOptions.METHOD_REFERENCE})[-1].objective
    layout, (elongations, _, loads) = layout_of(sizing_problem(model, CALL)), operators(model)
    bounds = []
    for _ in range(100):
        stiffness = (elongations.T * random.uniform(0.1, 1, elongations.shape[0]) @ elongations).toarray()
        motions = np.linalg.solve(stiffness, loads.T).T * random.uniform(0, 1, (2, 1))
        bounds.append(VirtualState(layout, motions.ravel(), np.array([1, 1 + random.random()])).bound())
    assert 0.1 * optimum < max(bounds) <= optimum


def test_a_cap_on_the_areas_that_only_long_bars_can_meet_is_not_called_infeasible(without_fallback):
    truss = cantilever(8, 4) | {"max_area": 1e-4, "max_volume": 1.0}
    model = model_of(truss)
    stiffest = compliances(model, np.full(model.lengths.shape[0], 1e-4))[0]
    del truss["max_volume"]
    for share, outcome in ((1.02, pb.OUTCOME_OPTIMAL), (0.98, pb.OUTCOME_INFEASIBLE)):
        truss["load_cases"][0]["max_compliance"] = share * stiffest
        assert responses(model_of(truss))[-1].outcome == outcome


def test_a_compliance_that_the_volume_cannot_reach_is_infeasible(without_fallback):
    truss = cantilever(8, 4, cases=2)
    least = responses(model_of(cantilever(8, 4)))[-1].objective
    for share, outcome in ((1.02, pb.OUTCOME_OPTIMAL), (0.98, pb.OUTCOME_INFEASIBLE)):
        truss["load_cases"][0]["max_compliance"] = share * least
        assert responses(model_of(truss))[-1].outcome == outcome


def test_a_weak_load_case_keeps_its_thin_bars(without_fallback):
    truss = cantilever(8, 4, cases=2)
    truss["load_cases"][1]["loads"] = [{"at": [8, 0], "force": [1.0, 1.0]}]
    model = model_of(truss)
    answer = responses(model)[-1]
    assert answer.outcome == pb.OUTCOME_OPTIMAL
    assert compliances(model, unpack(answer.areas)).sum() == pytest.approx(answer.objective, rel=1e-7)


def test_a_load_case_that_needs_next_to_no_area_gets_a_few_bars_and_not_all(without_fallback):
    truss = cantilever(8, 4, cases=2)
    del truss["max_volume"]
    truss["load_cases"][1]["loads"] = [{"at": [8, 0], "force": [1.0, 1.0]}]
    for case in truss["load_cases"]:
        case["max_compliance"] = 100
    model = model_of(truss)
    answer = responses(model)[-1]
    assert answer.outcome == pb.OUTCOME_OPTIMAL
    assert np.count_nonzero(unpack(answer.areas)) < model.lengths.shape[0] / 5


def test_limits_on_the_search_leave_a_true_design_and_bound(without_fallback, monkeypatch):
    model = model_of(cantilever(8, 4))
    optimum = responses(model)[-1].objective
    cut = responses(model, options={"max_iterations": 5})[-1]
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    late = responses(model, time_limit={"seconds": 12})[-1]
    for answer, limit in ((cut, pb.LIMIT_ITERATIONS), (late, pb.LIMIT_TIME)):
        assert (answer.outcome, answer.limit) == (pb.OUTCOME_FEASIBLE, limit)
        assert 0 < answer.bound < optimum < answer.objective
        assert compliances(model, unpack(answer.areas)) == pytest.approx([answer.objective])


@pytest.mark.parametrize("iterations", [0, 3])
def test_the_semidefinite_program_takes_over_from_a_stall(monkeypatch, iterations):
    model, whole = model_of(cantilever(4, 2)), by_layout.optimize_layout
    optimum = responses(model)[-1].objective
    monkeypatch.setattr(
        by_layout, "optimize_layout", lambda *given: itertools.islice(whole(*given), iterations)
    )
    assert_brackets(responses(model), optimum, slack=1e-5)


def test_the_estimate_is_near_the_memory_that_is_used():
    model = model_of(cantilever(16, 8))
    tracemalloc.start()
    try:
        responses(model)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < estimate(model, bandwidth=144).memory_bytes < 4 * peak


def test_too_little_memory_is_refused():
    with pytest.raises(TooLarge, match="sizing the bars"):
        responses(model_of(cantilever(8, 4, cases=3)), Call(threads=1, memory=10**6))


def test_a_mechanism_among_many_bars_is_still_named():
    with pytest.raises(InvalidInput, match="can move freely"):
        model_of(cantilever(12, 6) | {"supports": [{"at": [0, 0], "fix": ["x", "y"]}]})


def test_a_far_node_that_only_long_bars_hold_is_no_mechanism(without_fallback):
    nodes = [[x, y] for x in range(13) for y in range(7)] + [[40.5, 3.3]]
    truss = cantilever(12, 6) | {
        "nodes": nodes,
        "load_cases": [{"loads": [{"at": nodes[-1], "force": [0, 1]}]}],
    }
    del truss["grid"]
    assert responses(model_of(truss))[-1].outcome == pb.OUTCOME_OPTIMAL
