"""From a drawn design space to files of their true size, as other programs read them."""

import csv
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
import shapely

import modtop
from modtop.arrays import unpack
from modtop_fe_assembly.continuum.smoothing.outline import area_within
from tests.support.continua import problem
from tests.support.shapes import closed_volume

# In meters, far from (0, 0). The wall on the right leans.
CORNERS = [[1.0, 2.0], [1.3, 2.0], [1.37, 2.2], [1.0, 2.2]]
HOLE = {"center": [1.153, 2.104], "radius": 0.031}


def solved(client, **changes):
    structure = {
        "domain": {"polygon": CORNERS},
        "void": [HOLE],
        "supports": [{"along": CORNERS[1:3], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [{"at": [1.0, 2.003], "force": [0, -1]}]}],
    }
    sizes = {"module_size": 0.1, "thickness": 0.006, "millimeters_per_unit": 1000, "volume_fraction": 0.7}
    return client.solve(problem(structure, **sizes, **changes))


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    result, folder = solved(client, non_modular=True), tmp_path_factory.mktemp("whole")
    modtop.write_result(result, folder)
    return result.modular_continuum, folder


def test_the_part_lies_in_its_design_space(whole):
    built, folder = whole
    (structure,), space = built.structures, shapely.Polygon(CORNERS)
    part = area_within([unpack(loop) for loop in structure.shape.smooth_outlines])
    assert space.buffer(1e-5).covers(part)
    assert part.distance(shapely.Point(HOLE["center"])) == pytest.approx(HOLE["radius"], rel=1e-3)
    assert part.area == pytest.approx(0.7 * space.area, rel=0.02)
    assert built.thresholded_volume_fraction == pytest.approx(0.7, abs=0.005)
    assert list(structure.origin) == CORNERS[0]
    assert np.load(folder / "design.npz")["0/points"].min(axis=0)[:2] == pytest.approx(CORNERS[0])
    (case,) = structure.check.load_cases
    assert space.buffer(1e-4).covers(shapely.Point(case.peak_stress_at))
    assert case.compliance == pytest.approx(built.thresholded_objective, rel=0.1)


def test_the_files_are_in_millimeters(whole):
    parts = whole[1] / "parts"
    (row,) = csv.DictReader((parts / "structures.csv").read_text().splitlines())
    drawing = ezdxf.readfile(parts / "structure-0.dxf")
    cut = area_within([np.array(line.get_points("xy")) for line in drawing.modelspace()])
    assert drawing.units == ezdxf.units.MM
    assert cut.bounds[:2] == pytest.approx((1000, 2000))
    assert cut.area == pytest.approx(1e6 * float(row["area"]))
    assert closed_volume(parts / "structure-0.stl") == pytest.approx(6 * cut.area, rel=1e-4)
    picture = ElementTree.parse(parts / "structure-0.svg").getroot()
    assert (picture.get("width"), picture.get("height")) == ("400mm", "200mm")


@pytest.mark.skipif(not shutil.which("prusa-slicer") and not os.environ.get("CI"), reason="needs PrusaSlicer")
def test_a_slicer_opens_an_assembly_of_flipped_modules_at_its_size(client, tmp_path):
    plans = {"plan": [[0, 1, 2, 3], [4, 0, 5, 6]], "plan_orientations": [[0] * 4, [0, 5, 0, 0]]}
    structure = {
        "columns": 4,
        "rows": 2,
        "supports": [{"between": [[0, 0], [0, 2]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [{"at": [4, 0], "force": [0, -1]}]}],
    }
    fields = {"thickness": 0.25, "millimeters_per_unit": 25.4, "orientations": "turns_and_flips"}
    modtop.write_result(client.solve(problem(structure | plans, **fields)), tmp_path)
    rows = csv.DictReader((tmp_path / "parts" / "parts.csv").read_text().splitlines())
    volume = 25.4**3 * sum(int(row["count"]) * float(row["volume"]) for row in rows)
    command = ["prusa-slicer", "--info", tmp_path / "assemblies" / "assembly-0.3mf"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout

    def figures(name):
        return [float(value) for value in re.findall(rf"^{name} = +(\S+)", text, re.MULTILINE)]

    assert (min(figures("min_x")), max(figures("max_x"))) == pytest.approx((0, 101.6), abs=1e-3)
    assert (min(figures("min_z")), max(figures("max_z"))) == pytest.approx((0, 6.35), abs=1e-3)
    assert sum(figures("volume")) == pytest.approx(volume, rel=1e-3)
    assert "manifold = no" not in text
