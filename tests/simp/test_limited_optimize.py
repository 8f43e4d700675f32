"""Optimizing under limits: known optima, checkpoints, and bad requests."""

import numpy as np
import pytest

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.simp.v1.simp_pb2 import EstimateMemoryRequest
from modtop_simp.servicer.simp import estimate_memory, optimize
from modtop_simp.updates import Constraint
from modtop_simp.updates.moving_asymptotes import asymptote_step, moved_asymptotes
from tests.simp.cases import ROOMY, optimization, turned
from tests.simp.limited import cantilever, on_grid
from tests.support.continua import inverter


def run(fields, volume_fraction=0, iterations=60, radius=1.5, **others):
    settings = {"max_iterations": iterations, "filter_radius": radius} | others.pop("settings", {})
    return list(optimize(optimization(fields, volume_fraction, settings=settings, **others), ROOMY))


def test_moving_asymptotes_find_svanbergs_cantilever():
    """Svanberg (1987), test problem 1, whose optimum follows from Lagrange's conditions."""
    loads, x, distances = np.array([61.0, 37, 19, 7, 1]), np.full(5, 0.5), np.full(5, 0.3)
    for _ in range(25):
        terms = loads / (10 * x) ** 3
        limit = Constraint(1 - terms.sum(), -3 * terms / x)
        step = asymptote_step(np.ones(5), [limit], np.abs(distances), (0.01 - x, 1 - x))
        x, distances = x + step, moved_asymptotes(distances, step)
    assert 10 * x == pytest.approx(loads**0.25 * (loads**0.25).sum() ** (1 / 3), rel=2e-3)


def test_the_least_volume_for_a_compliance_is_the_volume_that_gave_it():
    stiffest = run(
        on_grid(cantilever()), 0.45, settings={"filter": "FILTER_ROBUST", "erosion": 0, "max_sharpness": 12}
    )[-1].design
    lightest = run(on_grid(cantilever(max_compliance=stiffest.performance.objective)))[-1].design
    assert lightest.performance.volume_fraction == pytest.approx(0.45, rel=0.03)
    assert lightest.performance.limit_use.compliance == pytest.approx(1, abs=0.005)


def test_a_tie_gets_the_section_that_its_stress_allows():
    tie = cantilever(4, 1, loads=[{"between": [[4, 0.25], [4, 0.75]], "force": [1, 0]}])
    design = run(on_grid(tie, max_stress=2.5, elements_per_side=24), iterations=120)[-1].design
    assert design.performance.limit_use.stress <= 1.02
    assert 0.4 <= design.performance.volume_fraction <= 0.5, (
        "between the plastic bound and a bar as wide as its load"
    )


def test_a_mechanism_keeps_its_volume_and_a_stress_limit_that_binds():
    def designed(limit):
        mechanism = inverter(
            2, supports=[{"between": [[0, y], [0, y + 0.4]], "fix": ["x", "y"]} for y in (0, 1.6)]
        )
        for place in (*mechanism["springs"], *mechanism["load_cases"][0]["loads"]):
            x, _ = place.pop("at")
            place["between"] = [[x, 0.8], [x, 1.2]]
        return run(on_grid(mechanism, max_stress=limit, elements_per_side=10), 0.35, 120)[
            -1
        ].design.performance

    free = designed(1000)
    limited = designed(700 * free.limit_use.stress)
    assert free.objective < limited.objective < 0 and limited.volume_fraction <= 0.35
    assert limited.limit_use.stress <= 1.03


def test_a_load_case_without_a_limit_keeps_its_load_path():
    structure = cantilever(max_compliance=60)
    structure["load_cases"].append({"loads": [{"at": [3, 2], "force": [0, 0.01]}]})
    first, second = run(on_grid(structure))[-1].design.performance.structures[0].load_cases
    assert first <= 60.3 and second <= 30 * 40 * 0.01**2


def every_limit():
    structure = cantilever(2, 1, gravity=[0, -1], max_displacement=1, max_compliance=1)
    material = {"youngs_modulus": 3000, "density": 1}
    settings = {"material": material, "thickness": 0.1, "max_stress": 150, "min_buckling_factor": 0.3}
    return turned(on_grid(structure, plans=[[[0, 1]]], elements_per_side=6, **settings))


@pytest.mark.parametrize("settings", [{}, {"filter": "FILTER_ROBUST"}, {"filter": "FILTER_DENSITY"}])
def test_segments_do_not_change_a_bit(settings):
    whole, origin, parts = run(every_limit(), iterations=14, settings=settings), {}, []
    while not (parts and parts[-1].HasField("design")):
        parts += run(every_limit(), iterations=14, settings=settings, segment_iterations=6, **origin)
        origin = {"checkpoint": parts[-1].checkpoint}
    assert [part for part in parts if not part.HasField("checkpoint")] == whole


def test_a_restart_with_margins_ends_further_from_the_limit():
    fields = on_grid(cantilever(max_displacement=60))
    first = run(fields, with_last_state=True)[-1].design
    again = {"restart": first.last_state, "settings": {"start_sharpness": 16}}
    second = run(fields, iterations=15, margins={"factors": {"displacement": 1.05}}, **again)[-1].design
    assert first.performance.limit_use.displacement == pytest.approx(1, abs=0.005)
    assert second.performance.limit_use.displacement == pytest.approx(1, abs=0.005)
    assert 1.01 < second.performance.volume_fraction / first.performance.volume_fraction < 1.08
    assert np.abs(unpack(second.densities) - unpack(first.densities)).mean() < 0.05


def test_the_time_limit_gives_the_design_so_far():
    (last,) = run(every_limit(), time_limit={"nanos": 1})
    assert last.design.iterations == 0 and last.design.performance.limit_use.buckling > 0


def test_the_estimate_counts_the_limits():
    plain, limited = (
        estimate_memory(EstimateMemoryRequest(**on_grid(cantilever(), **limits)), ROOMY).memory_bytes
        for limits in ({}, {"min_buckling_factor": 1, "thickness": 1})
    )
    assert limited > plain + 1000 * 6 * 64


def test_bad_requests_name_their_field():
    def refused(field, fields, **others):
        with pytest.raises(InvalidInput) as caught:
            run(fields, **others)
        assert caught.value.violations[0].field == field

    fields, plain = every_limit(), on_grid(cantilever())
    saved = run(fields, segment_iterations=1)[-1].checkpoint
    refused("volume_fraction", plain)
    refused("volume_fraction", on_grid(inverter(2), max_stress=1))
    refused("settings.filter", fields, settings={"filter": "FILTER_SENSITIVITY"})
    refused("margins.factors.stress", fields, margins={"factors": {"stress": 11}})
    spot = {"structure": 1, "elements": pack([[0, 0]]), "factors": pack([1.0])}
    refused("margins.spots[0].structure", fields, margins={"spots": [spot]})
    refused("restart", plain, volume_fraction=0.5, restart=saved)
    refused("checkpoint.format_version", plain, volume_fraction=0.5, checkpoint=saved)
    refused("checkpoint.state", on_grid(cantilever(), max_stress=1), checkpoint=saved)
    for state in (saved.state[:9], saved.state[:-3], saved.state[:60] + b"x" + saved.state[61:]):
        refused("checkpoint.state", fields, checkpoint={"format_version": 2, "state": state})
    fields["model"].ClearField("element")
    refused("model.element", fields)
