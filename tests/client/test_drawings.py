"""DXF files as CAD programs save them, against the areas of their shapes."""

import math

import ezdxf
import numpy as np
import pytest
import shapely

import modtop
from modtop._shared.design_space import contours_of
from modtop.errors import InvalidInput

PROBLEM = """
modular_continuum:
  module_size: 20
  elements_per_side: 20
  {unit}
  material: {{youngs_modulus: 1}}
  volume_fraction: 0.5
  structures:
    - domain: {{file: part.dxf, {options}}}
      load_cases: [{{loads: [{{at: [0, 0], force: [0, 1]}}]}}]
"""
CORNERS = [(0, 0), (100, 0), (100, 60), (0, 60)]


@pytest.fixture
def drawing():
    return ezdxf.new("R2010", units=4, setup=["linetypes"])


@pytest.fixture
def read(tmp_path):
    def area(drawing, options="", unit="millimeters_per_unit: 1", fmt="asc"):
        if isinstance(drawing, bytes):
            (tmp_path / "part.dxf").write_bytes(drawing)
        else:
            drawing.saveas(tmp_path / "part.dxf", fmt=fmt)
        problem = modtop.parse_problem(PROBLEM.format(options=options, unit=unit), folder=tmp_path)
        rings = contours_of(problem.modular_continuum.structures[0].domain)
        return shapely.build_area(shapely.MultiLineString([np.vstack([ring, ring[0]]) for ring in rings]))

    return area


def add_lines(space, corners, gap=0.0, **attributes):
    for start, end in zip(corners, [*corners[1:], corners[0]], strict=True):
        space.add_line(end, np.add(start, gap), dxfattribs=attributes)


@pytest.mark.parametrize(
    ("version", "fmt"), [("R12", "asc"), ("R12", "bin"), ("R2018", "asc"), ("R2018", "bin")]
)
def test_lines_arcs_and_bulges(read, version, fmt):
    drawing = ezdxf.new(version, units=4)
    space = drawing.modelspace()
    space.add_polyline2d([(100, 60), (0, 60), (0, 0)])
    space.add_line((100, 0), (0, 0))
    # Mirrored in CAD: the arc's own x axis points left.
    space.add_arc((-100, 30), 30, 90, 270, dxfattribs={"extrusion": (0, 0, -1)})
    space.add_polyline2d([(20, 20, 0), (40, 20, 1), (40, 30, 0), (20, 30, 1)], format="xyb", close=True)
    area = read(drawing, fmt=fmt)
    assert area.area == pytest.approx(6000 + 450 * math.pi - 200 - 25 * math.pi, rel=1e-4)
    assert area.bounds == pytest.approx((0, 0, 130, 60), abs=0.002)


def test_ellipses_and_splines(read, drawing):
    space = drawing.modelspace()
    space.add_open_spline([(0, 0), (50, 120), (100, 0)], degree=2)
    space.add_line((0, 0), (100, 0))
    space.add_ellipse((50, 20), (8, 6), 0.5)
    assert read(drawing).area == pytest.approx(2 / 3 * 100 * 60 - 50 * math.pi, rel=1e-4)


def test_holes_islands_and_overlaps(read, drawing):
    space = drawing.modelspace()
    add_lines(space, CORNERS)
    add_lines(space, [(10, 10), (50, 10), (50, 50), (10, 50)])
    space.add_circle((30, 30), 10)
    for left in (60, 70):
        space.add_lwpolyline([(left, 10), (left + 20, 10), (left + 20, 20), (left, 20)], close=True)
    assert read(drawing).area == pytest.approx(6000 - 1600 + 100 * math.pi - 300, rel=1e-4)


def test_blocks_are_placed_scaled_and_mirrored(read, drawing):
    drawing.blocks.new("hole", base_point=(5, 5)).add_circle((6, 5), 2)
    drawing.blocks.new("row").add_blockref("hole", (0, 0)).grid(size=(1, 3), spacing=(1, 10))
    space = drawing.modelspace()
    space.add_lwpolyline(CORNERS, close=True, dxfattribs={"layer": "Plate"})
    space.add_blockref("row", (80, 30), dxfattribs={"xscale": -2, "layer": "Holes"})
    holes = read(drawing, "layer: holes")
    assert holes.area == pytest.approx(3 * 8 * math.pi, rel=2e-3)
    assert holes.bounds == pytest.approx((34, 28, 82, 32), abs=0.002)
    assert read(drawing, "layer: 'plate, holes'").area == pytest.approx(6000 - holes.area)


def test_what_only_explains_the_drawing_is_left_out(read, drawing):
    space = drawing.modelspace()
    space.add_lwpolyline(CORNERS, close=True)
    space.add_text("PLATE")
    space.add_linear_dim((0, -10), (0, 0), (100, 0)).render()
    space.add_line((-5, 30), (105, 30), dxfattribs={"linetype": "CENTER"})
    space.add_hatch(dxfattribs={"layer": "fill"}).paths.add_polyline_path([(1, 1), (9, 1), (9, 9)])
    drawing.layers.add("sketch").off()
    space.add_circle((50, 30), 5, dxfattribs={"layer": "sketch"})
    drawing.paperspace().add_circle((50, 30), 9)
    assert read(drawing).area == 6000
    assert read(drawing, "layer: fill").area == 32


def test_doubled_lines_and_small_gaps(read, drawing):
    space = drawing.modelspace()
    add_lines(space, CORNERS, gap=0.02)
    add_lines(space, CORNERS)
    space.add_line((20, 0), (70, 0))
    for _ in range(2):
        space.add_circle((50, 30), 10)
    space.add_arc((50, 30), 10, 10, 100)
    assert read(drawing).area == pytest.approx(6000 - 100 * math.pi, rel=1e-3)


def test_a_curve_of_lines_shorter_than_the_gap_keeps_its_shape(read, drawing):
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    add_lines(drawing.modelspace(), CORNERS)
    add_lines(
        drawing.modelspace(), list(30 + 3 * np.column_stack([np.cos(angles), np.sin(angles)])), gap=1e-9
    )
    assert 6000 - read(drawing).area == pytest.approx(9 * math.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("code", "options", "width"), [(1, "", 2.54), (5, "", 1), (0, "", 100), (6, "scale: 2", 200)]
)
def test_the_file_s_unit_becomes_the_problem_s(read, drawing, code, options, width):
    drawing.header["$INSUNITS"] = code
    drawing.modelspace().add_lwpolyline(CORNERS, close=True)
    assert read(drawing, options, "millimeters_per_unit: 1000").bounds[2] == pytest.approx(width)


def test_without_the_problem_s_unit_the_numbers_stay(read, drawing):
    drawing.modelspace().add_lwpolyline(CORNERS, close=True)
    with pytest.warns(UserWarning, match="units of 1 mm, and its numbers are taken as they are"):
        assert read(drawing, unit="").area == 6000


def test_a_file_of_entities_alone_has_no_unit(read):
    text = b"0\nSECTION\n2\nENTITIES\n0\nCIRCLE\n8\n0\n10\n0\n20\n0\n40\n30\n0\nENDSEC\n0\nEOF\n"
    assert read(text).bounds == pytest.approx((-30, -30, 30, 30))


def test_an_open_contour_is_located(read, drawing):
    drawing.modelspace().add_lwpolyline([*CORNERS, (0, 2)], dxfattribs={"layer": "cut"})
    with pytest.raises(
        InvalidInput, match=r"open contour on the layer .cut.: it ends at \(0, 0\) and at \(0, 2\), 2 apart"
    ):
        read(drawing)


def looping_block(drawing):
    drawing.blocks.new("self").add_blockref("self", (0, 0))
    drawing.modelspace().add_blockref("self", (0, 0))


@pytest.mark.parametrize(
    ("draw", "options", "cause"),
    [
        (lambda d: None, "", "no closed contour"),
        (
            lambda d: d.modelspace().add_circle((0, 0), 1),
            "layer: cut",
            "no curves on a layer .cut.; those with",
        ),
        (
            lambda d: d.modelspace().add_lwpolyline([(0, 0), (9, 9), (9, 0), (0, 9)], close=True),
            "",
            r"itself at \(4.5, 4.5\)",
        ),
        (lambda d: d.modelspace().add_circle((0, 0), 9, {"extrusion": (1, 0, 0)}), "", "not parallel"),
        (lambda d: d.modelspace().add_line((0, 0), (1e200, 0)), "", "out of range"),
        (lambda d: d.modelspace().add_3dface([(0, 0), (9, 9), (9, 0)]), "", "has a 3DFACE"),
        (lambda d: [d.modelspace().add_line((k, 0), (-k, 9)) for k in range(1100)], "", "too many curves"),
        (looping_block, "", "holds itself"),
    ],
)
def test_a_drawing_that_gives_no_area(read, drawing, draw, options, cause):
    draw(drawing)
    with pytest.raises(InvalidInput, match=cause):
        read(drawing, options)


def test_damaged_files(read, drawing, tmp_path):
    add_lines(drawing.modelspace(), CORNERS)
    drawing.modelspace().add_circle((50, 30), 10)
    read(drawing)
    data = (tmp_path / "part.dxf").read_bytes()
    assert read(b"\xef\xbb\xbf" + data.replace(b"\n", b"  \r\n"), "layer: '0'").equals(read(data))
    for damaged, cause in (
        (b"", "not a DXF file"),
        (b"AC1032" + bytes(100), "DWG"),
        (data[: data.rindex(b"  0\nCIRCLE")], "cut short"),
        (data.replace(b" 40\n10.0", b"forty\n10.0"), "damaged"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            read(damaged)
