"""Continua from few module types that may be turned and flipped, checked by an independent analysis."""

import csv
import itertools
import re
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
from scipy import ndimage

import modtop
from modtop.arrays import unpack
from tests.support.continua import beam, displacements, inverter, plan_of, problem, solid_of
from tests.support.messages import table

QUICK = {"drafts_per_round": 2, "draft_elements_per_side": 4}
PINS = [(0, 0, 0), (0, 0, 1), (64, 0, 1)]


def few(*structures, types=3, orientations="turns_and_flips", **changes):
    fields = {"max_module_types": types, "orientations": orientations, "search": QUICK}
    return problem(*structures, **{k: v for k, v in (fields | changes).items() if v is not None})


def orientations_of(result):
    return table(result.modular_continuum.structures[0].plan_orientations)


def count_shapes(*solids, flips=True):
    def views(cell):
        return [np.rot90(side, k).tobytes() for side in (cell, cell.T)[: 1 + flips] for k in range(4)]

    cells = [
        cell
        for solid in solids
        for row in np.split(solid, len(solid) // 8)
        for cell in np.hsplit(row, row.shape[1] // 8)
    ]
    return len({min(views(cell)) for cell in cells if cell.any()})


@pytest.fixture(scope="module")
def designed(client):
    return client.solve(few(beam(8, 3)))


def test_three_turned_parts_perform_as_stated_and_beat_three_fixed_ones(client, designed):
    built, solid = designed.modular_continuum, solid_of(designed)
    u = displacements(1.0 * solid, PINS, {(32, 24, 1): -1})
    assert built.thresholded_objective == pytest.approx(-u[32, 24, 1], rel=1e-5)
    assert count_shapes(solid) == built.module_types <= 3
    assert ndimage.label(solid)[1] == 1 and solid.mean() <= 0.4
    fixed = client.solve(few(beam(8, 3), orientations=None)).modular_continuum
    assert not fixed.structures[0].plan_orientations and fixed.module_types <= 3
    assert built.thresholded_objective < 0.95 * fixed.thresholded_objective


def test_turns_alone_flip_nothing(client):
    result = client.solve(few(orientations="turns"))
    assert 0 < orientations_of(result).max() < 4
    assert count_shapes(solid_of(result), flips=False) <= 3


def test_a_plan_can_be_given_back_with_its_orientations_or_without(client, designed):
    plan, orientations = plan_of(designed).tolist(), orientations_of(designed).tolist()
    whole = client.solve(few(beam(8, 3, plan=plan, plan_orientations=orientations), search=None))
    assert orientations_of(whole).tolist() == orientations
    searched = client.solve(few(beam(8, 3, plan=plan), search=None))
    for again in (whole, searched):
        assert plan_of(again).tolist() == plan
        assert again.objective < 1.15 * designed.objective


def test_regions_hold_in_fewer_types_than_they_cut_the_cells(client):
    holed = beam(solid=[{"between": [[0, 1.875], [6, 2]]}], void=[{"center": [3, 1], "radius": 0.4}])
    solid = solid_of(client.solve(few(holed, volume_fraction=0.5)))
    assert solid[0].all() and not solid[6:10, 22:26].any()
    assert count_shapes(solid) <= 3


def test_regions_that_no_single_type_can_hold_are_refused(client):
    clashing = beam(solid=[{"between": [[0, 0], [1, 1]]}], void=[{"center": [3.5, 0.5], "radius": 0.3}])
    with pytest.raises(modtop.InvalidInput, match=r"max_module_types: .* regions"):
        client.solve(few(clashing, types=1))


def test_a_mechanism_and_a_beam_share_their_parts(client):
    result = client.solve(few(inverter(weight=300), beam(), types=5, search={"drafts_per_round": 2}))
    held, springs = [(0, j, axis) for j in (0, 32) for axis in (0, 1)], {(0, 16, 0): 1, (32, 16, 0): 0.05}
    travel = displacements(1.0 * solid_of(result), held, {(0, 16, 0): 1}, springs)[32, 16, 0]
    assert result.modular_continuum.structures[0].thresholded_objective == pytest.approx(travel, rel=1e-4)
    assert travel < -0.1
    assert count_shapes(solid_of(result, 0), solid_of(result, 1)) <= 5


def test_allowing_more_is_never_worse_in_a_sweep(client):
    sweep = {"module_types": [1, 2, 4], "orientations": ["fixed", "turns_and_flips"], "non_modular": True}
    result = client.solve(few(types=None, sweep=sweep, search=QUICK | {"drafts_per_round": 1}))
    *modular, free = result.modular_continuum.sweep
    assert [entry.max_module_types for entry in modular] == [1, 2, 4] * 2 and free.non_modular
    assert all(entry.module_types <= entry.max_module_types for entry in modular)
    for less, more in itertools.product(modular, repeat=2):
        if less.max_module_types <= more.max_module_types and less.orientations <= more.orientations:
            assert free.thresholded_objective <= more.thresholded_objective <= less.thresholded_objective
    assert modular[-1].thresholded_objective == result.modular_continuum.thresholded_objective
    assert modular[-1].thresholded_objective < 0.8 * modular[0].thresholded_objective
    assert len(modtop.draw(result).axes[-1].lines) == 3


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"colors": 2}, "orientations"),
        ({"search": {"method": "clustering"}}, "orientations"),
        ({"orientations": None, "sweep": {"colors": [1], "module_types": [2]}}, "sweep.module_types"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(client, changes, field):
    with pytest.raises(modtop.InvalidInput) as caught:
        client.solve(few(**changes))
    assert [violation.field.split("modular_continuum.")[1] for violation in caught.value.violations] == [
        field
    ]


def test_the_lists_and_the_drawing_rebuild_the_design(designed, tmp_path):
    modtop.write_result(designed, tmp_path)
    built, parts, rebuilt = designed.modular_continuum, tmp_path / "parts", np.zeros((24, 64), bool)
    shapes = [unpack(module.densities) >= built.threshold for module in built.modules]
    rows = list(csv.DictReader((parts / "placements.csv").read_text().splitlines()))
    for row in rows:
        shape, top, left = shapes[int(row["module"])], 8 * int(row["row"]), 8 * int(row["column"])
        shape = np.fliplr(shape) if row["flipped"] == "yes" else shape
        rebuilt[top : top + 8, left : left + 8] = np.rot90(shape, int(row["turned_degrees"]) // 90)
    assert np.array_equal(rebuilt, solid_of(designed))
    listed = csv.DictReader((parts / "parts.csv").read_text().splitlines())
    assert sum(int(part["flipped"]) for part in listed) == sum(row["flipped"] == "yes" for row in rows)

    drawn = np.zeros_like(rebuilt)
    for use in ElementTree.parse(parts / "assembly-0.svg").findall("{*}use"):
        numbers = re.findall(r"-?\d+", use.get("transform", f"1 0 0 1 {use.get('x')} {use.get('y')}"))
        matrix, shape = (
            np.array(numbers, float).reshape(3, 2),
            shapes[int(use.get("{http://www.w3.org/1999/xlink}href")[8:])],
        )
        x, y = (((np.argwhere(shape)[:, ::-1] + 0.5) * 12.5 @ matrix[:2] + matrix[2]) // 12.5).astype(int).T
        drawn[y, x] = True
    assert np.array_equal(drawn, rebuilt)

    for number in {int(row["module"]) for row in rows}:
        (mark,) = ezdxf.readfile(parts / f"module-{number}.dxf").modelspace().query('*[layer=="ENGRAVE"]')
        x, y = (8 * np.array(mark.get_points("xy"))).astype(int).T
        assert shapes[number][-1 - y, x].all()
