"""What gets made carries every load, has no loose pieces, and is what the figures describe."""

import csv
import re

import numpy as np
import pytest
from scipy import ndimage

import modtop
from modtop._report.words import sentence
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE, OUTCOME_UNKNOWN
from tests.support.continua import beam, densities_of, displacements, problem, solid_of

PLAIN = {"non_modular": True, "simp": {"filter_radius": 1.5}}
WALL = [{"between": [[0, 0], [0, 1]], "fix": ["x", "y"]}]


def compliance(field, held, cases):
    return sum(
        sum(f * u[at] for at, f in forces.items())
        for forces in cases
        for u in [displacements(1.0 * field, held, forces)]
    )


def assert_sound(result, held, cases, loss):
    built, solid = result.modular_continuum, solid_of(result)
    assert result.outcome == OUTCOME_FEASIBLE and not result.notes
    assert ndimage.label(solid)[1] == 1
    assert (
        max(solid.mean(), densities_of(result).mean())
        <= result.problem.modular_continuum.volume_fraction + 1e-9
    )
    assert built.thresholded_objective == pytest.approx(compliance(solid, held, cases), rel=1e-5)
    assert result.objective == pytest.approx(compliance(densities_of(result), held, cases), rel=1e-5)
    assert built.thresholded_objective < (1 + loss) * result.objective
    assert built.elements_added + built.elements_removed > 0


def test_a_loaded_edge_stays_whole(client):
    deck = beam(3, 1, load_cases=[{"loads": [{"between": [[0, 1], [3, 1]], "force": [0, -1]}]}])
    result = client.solve(problem(deck, elements_per_side=18, volume_fraction=0.3, **PLAIN))
    forces = {(i, 18, 1): -1 / 54 / (2 if i in (0, 54) else 1) for i in range(55)}
    assert_sound(result, [(0, 0, 0), (0, 0, 1), (54, 0, 1)], [forces], loss=0.05)
    assert solid_of(result)[0].all()
    assert f"{result.modular_continuum.thresholded_objective:.7g} as made" in sentence(result)


@pytest.mark.parametrize("force", [1e-2, 1e-6])
def test_a_weak_load_case_keeps_a_path(client, force):
    cases = [{"loads": [{"at": [1, 0], "force": [0, -1]}]}, {"loads": [{"at": [1, 1], "force": [force, 0]}]}]
    result = client.solve(problem(beam(1, 1, supports=WALL, load_cases=cases), elements_per_side=24, **PLAIN))
    held = [(0, j, axis) for j in range(25) for axis in (0, 1)]
    assert_sound(result, held, [{(24, 0, 1): -1}, {(24, 24, 0): force}], loss=0.05)
    assert solid_of(result)[0, -1]
    assert result.modular_continuum.structures[0].thresholded_load_cases[1] < 1e5 * force**2


def test_thin_members_are_not_cut(client):
    result = client.solve(problem(beam(5, 1), elements_per_side=16, volume_fraction=0.22, **PLAIN))
    assert_sound(result, [(0, 0, 0), (0, 0, 1), (80, 0, 1)], [{(40, 16, 1): -1}], loss=0.1)


def test_a_lattice_too_fine_to_make_is_optimized_again_and_says_what_it_lost(client):
    tip = [{"loads": [{"at": [3, 0.5], "force": [0, -1]}]}]
    result = client.solve(
        problem(beam(3, 1, supports=WALL, load_cases=tip), elements_per_side=16, volume_fraction=0.2, **PLAIN)
    )
    held = [(0, j, axis) for j in range(17) for axis in (0, 1)]
    made = compliance(solid_of(result), held, [{(48, 8, 1): -1}])
    assert result.modular_continuum.thresholded_objective == pytest.approx(made, rel=1e-5)
    (note,) = result.notes
    assert 1.25 < made / float(re.search(r"gray design reached ([\d.]+)", note)[1]) < 4


def test_too_little_material_for_any_path_is_not_feasible(client, tmp_path):
    result = client.solve(problem(beam(4, 1), volume_fraction=0.05, **PLAIN))
    assert result.outcome == OUTCOME_UNKNOWN
    assert "carries every load" in result.notes[0]
    modtop.write_result(result, tmp_path)
    assert not (tmp_path / "parts").exists()


def test_identical_modules_are_one_part_and_an_empty_one_is_none(client, tmp_path):
    """A bar along the bottom needs nothing in the row above."""
    pull = [{"loads": [{"between": [[3, 0], [3, 1]], "force": [1, 0]}]}]
    bar = beam(
        3,
        2,
        supports=WALL,
        load_cases=pull,
        solid=[{"between": [[0, 0], [3, 1]]}],
        plan=[[0, 1, 2], [3, 4, 5]],
    )
    result = client.solve(problem(bar, volume_fraction=0.501))
    built = result.modular_continuum
    assert built.module_types == 1
    assert [module.same_as if module.HasField("same_as") else None for module in built.modules] == [
        None
    ] * 4 + [3, 3]
    modtop.write_result(result, tmp_path)
    (row,) = csv.DictReader((tmp_path / "parts" / "parts.csv").read_text().splitlines())
    assert (row["module"], row["count"]) == ("3", "3")
    assert [file.name for file in (tmp_path / "parts").glob("*.stl")] == ["module-3.stl"]
    arrays = np.load(tmp_path / "design.npz")
    assert arrays["0/plan"].tolist() == [[-1] * 3, [3] * 3]
    assert np.array_equal(arrays["0/solid"], arrays["0/points"][arrays["0/cells"]].mean(axis=1)[:, 1] < 1)


def test_a_load_partly_over_a_void_gets_a_note(client):
    loads = [{"loads": [{"between": [[1, 2], [5, 2]], "force": [0, -1]}]}]
    notched = beam(void=[{"center": [3, 2], "radius": 0.5}], load_cases=loads)
    assert any("partly in a void" in note for note in client.validate(problem(notched)).notes)
