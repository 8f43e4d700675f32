"""STL, 3MF and STEP files as CAD programs and scanners save them, against the shapes that they stand for."""

import io
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import trimesh

import modtop
from modtop.arrays import unpack
from modtop.errors import InvalidInput
from modtop_fe_assembly.continuum import regions, surfaces

PROBLEM = """
modular_continuum:
  module_size: 20
  elements_per_side: 10
  {unit}
  material: {{youngs_modulus: 1}}
  volume_fraction: 0.5
  structures:
    - domain: {{file: {name}}}
      load_cases: [{{loads: [{{at: [0, 0, 0], force: [0, 1, 0]}}]}}]
"""
PEG = (Path(__file__).parent / "solids/peg.step").read_bytes()
BOX = trimesh.creation.box(bounds=[[1000.1, -20, 5], [1040.1, 10, 25]])
BINARY, TEXT = BOX.export(file_type="stl"), BOX.export(file_type="stl_ascii")
GRID = 24, 24, 24


@pytest.fixture
def read(tmp_path):
    def facets(data, name="part.stl", unit="millimeters_per_unit: 1"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        problem = modtop.parse_problem(PROBLEM.format(name=name, unit=unit), folder=tmp_path)
        surface = problem.modular_continuum.structures[0].domain.surface
        return unpack(surface.points)[unpack(surface.triangles)]

    return facets


def volume(facets):
    return np.linalg.det(facets - facets[0, 0]).sum() / 6


def bounds(facets):
    return [facets.min(axis=(0, 1)).tolist(), facets.max(axis=(0, 1)).tolist()]


def stl(facets):
    rows = [bytes(12) + facet.astype("<f4").tobytes() + bytes(2) for facet in facets]
    return bytes(80) + struct.pack("<I", len(rows)) + b"".join(rows)


def three_mf(objects="", build='<item objectid="1"/>', unit="millimeter", start=""):
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in BOX.vertices - BOX.bounds[0])
    triangles = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in BOX.faces)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "3D/3dmodel.model",
            f'{start}<model unit="{unit}" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">'
            f'<resources><object id="1"><mesh><vertices>{vertices}</vertices><triangles>{triangles}'
            f"</triangles></mesh></object>{objects}</resources><build>{build}</build></model>",
        )
    return data.getvalue()


def group(number, *parts):
    components = "".join(f'<component objectid="{part}"/>' for part in parts)
    return f'<object id="{number}"><components>{components}</components></object>'


def claiming_a_gigabyte(archive):
    at = archive.index(b"PK\x01\x02") + 24
    return archive[:at] + struct.pack("<I", 2**30) + archive[at + 4 :]


@pytest.mark.parametrize(
    "data",
    [
        BINARY,
        b"solid, but binary".ljust(80) + BINARY[80:] + b"\r\n",
        BINARY[:80] + bytes(4) + BINARY[84:],
        TEXT,
        TEXT.upper().replace("\n", "\r").encode("utf-16"),
        TEXT.replace(".", ",").replace("solid", "solid vertex tr\xe4ger", 1).encode("cp1252"),
    ],
    ids=["binary", "says solid", "no count", "text", "utf-16", "commas"],
)
def test_an_stl_file_keeps_its_coordinates(read, data):
    facets = read(data)
    assert bounds(facets) == [[1000.1, -20, 5], [1040.1, 10, 25]]
    assert volume(facets) == pytest.approx(24_000)


def test_a_3mf_file_has_a_unit_and_places_its_objects(read):
    build = '<item objectid="1"/><item objectid="2" transform="-1 0 0 0 1 0 0 0 1 -10 0 7"/>'
    facets = read(three_mf(group(2, 1), build, "inch"), "part.3MF", "millimeters_per_unit: 10")
    assert np.allclose(bounds(facets), 2.54 * np.array([[-50, 0, 0], [40, 30, 27]]))
    assert volume(facets) == pytest.approx(2 * 24_000 * 2.54**3)
    with pytest.warns(UserWarning, match="units of 25.4 mm, and its numbers are taken as they are"):
        assert volume(read(three_mf(unit="inch"), "part.3mf", "")) == pytest.approx(24_000)


def test_a_step_file_is_meshed_in_its_own_place_and_size(read):
    facets = read(PEG, "peg.step")
    assert np.allclose(bounds(facets), 25.4 * np.array([[0, 1, 3], [2, 3, 5]]), atol=0.04)
    assert volume(facets) == pytest.approx(2 * np.pi * 25.4**3, rel=0.003)


def test_without_the_extra_a_step_file_says_how_to_get_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "cascadio", None)
    with pytest.raises(InvalidInput, match=r"pip install 'modtop\[step\]'"):
        read(PEG, "peg.stp")


def test_leaks_and_reversed_facets_hardly_change_what_is_inside(read):
    ring, random = trimesh.creation.torus(8, 3.5).apply_translation([12, 12, 12]), np.random.default_rng(0)
    z, y, x = np.indices(GRID) - 11.5
    depth = 3.5 - np.hypot(np.hypot(x, y) - 8, z)
    whole = surfaces.enclosed(GRID, read(stl(ring.triangles)))
    assert whole[depth > 0.1].all() and not whole[depth < -0.1].any()

    is_reversed = random.random(len(ring.faces)) < 0.4
    damaged = np.where(is_reversed[:, None, None], ring.triangles[:, ::-1], ring.triangles)
    assert np.array_equal(surfaces.enclosed(GRID, read(stl(np.vstack([damaged, damaged[:99]])))), whole)
    with pytest.warns(UserWarning, match="is not watertight"):
        leaky = read(stl(damaged[random.random(len(damaged)) > 0.05]))
    assert (surfaces.enclosed(GRID, leaky) != whole).sum() < 0.005 * whole.sum()


def test_bodies_overlap_and_hold_cavities_and_rays_through_edges_count_once(read):
    corners = [[[0.5] * 3, [16.5] * 3], [[8.5] * 3, [20.5] * 3], [[2.5] * 3, [6.5] * 3]]
    first, second, cavity = (trimesh.creation.box(bounds=box).triangles for box in corners)
    a, b, c = (regions.box(GRID, np.array(low), np.array(high) - 0.5) for low, high in corners)
    facets = read(stl(np.vstack([first, second, cavity[:, ::-1]])))
    assert np.array_equal(surfaces.enclosed(GRID, facets), (a | b) & ~c)
    assert np.array_equal(surfaces.enclosed(GRID, facets[:, ::-1]), (a | b) & ~c)
    assert np.array_equal(surfaces.enclosed(GRID, first[first[:, :, 0].max(axis=1) > 1]), a)  # a face is gone


DOUBLINGS = "".join(group(k + 1, k, k) for k in range(1, 60))


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.stl", b"", "has no facets"),
        ("a.stl", BINARY[:-60], "declares 12 facets but has room for 10"),
        ("a.stl", BINARY[:80] + b"\xff" * 4 + BINARY[84:], "declares 4,294,967,295 facets"),
        ("a.stl", stl(np.where(np.arange(12)[:, None, None] == 4, np.nan, BOX.triangles)), "nan in facet 5"),
        ("a.stl", stl(BOX.triangles * [1, 1, 0]), "is flat"),
        ("a.stl", TEXT[:900], "is cut short"),
        ("a.stl", TEXT.replace("-20.0", "x", 1), "STL|three numbers"),
        ("a.stl", TEXT.replace("-20.0", "inf", 1), "inf in facet"),
        ("a.3mf", BINARY, "is not valid 3MF: File is not a zip file"),
        ("a.3mf", claiming_a_gigabyte(three_mf()), "unpacks to 1,024 MiB"),
        ("a.3mf", three_mf(DOUBLINGS, '<item objectid="60"/>'), "places more than 10,000 objects"),
        ("a.3mf", three_mf(group(2, 3) + group(3, 2), '<item objectid="2"/>'), "a component of itself"),
        ("a.3mf", three_mf(start='<!DOCTYPE a [<!ENTITY b "c">]>'), "has a DOCTYPE"),
        ("a.3mf", three_mf(build=""), "has no facets"),
        ("a.3mf", three_mf(unit="cubit"), "has the unit 'cubit'"),
        ("a.step", TEXT, "is no STEP file"),
        ("a.step", PEG[:900], "is cut short"),
        ("a.step", PEG.replace(b"#20=", b"#19="), "holds no solid|has no facets"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_bad_file_is_refused_with_its_cause(read, name, data, words):
    with pytest.raises(InvalidInput, match=words) as raised:
        read(data, name)
    assert raised.value.violations[0].field == "structures[0].domain.file"
