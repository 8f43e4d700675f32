"""Catalogs of sections, as spreadsheets save them."""

import pytest

import modtop

PROBLEM = """\
truss:
  grid: {{size: [1, 1], divisions: [1, 1]}}
  material: {{youngs_modulus: 1}}
  catalog: {{file: sections.csv}}
  {more}
"""
IN_MILLIMETERS = [("Ø48,3", 453.4, 115_900), ("big", 1840, 2_711_000)]


def read(folder, text, encoding="utf-8", more="millimeters_per_unit: 1"):
    (folder / "sections.csv").write_bytes(text.encode(encoding))
    catalog = modtop.parse_problem(PROBLEM.format(more=more), folder=folder).truss.catalog
    assert not catalog.file
    return [(each.name, pytest.approx(each.area), pytest.approx(each.inertia)) for each in catalog.sections]


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('name,area,inertia\n"Ø48,3",453.4,115900\nbig,1840,2.711e6\n', "utf-8-sig"),
        ('Name,A,I\r\n"Ø48,3",453.4,"115,900"\r\n\r\n,,\r\nbig,"1,840","2,711,000"\r\n', "utf-8"),
        ("INERTIA\tAREA\tSection\n115 900\t453,4\tØ48,3\n2\u00a0711\u00a0000\t1'840\tbig\n", "utf-16"),
        ("sep=;\nTubes;;\nProfil;A [cm²];I [cm4]\nØ48,3;4,534;11,59\nbig;18,4;271,1\n", "cp1252"),
        ("name;area;inertia\nØ48,3;453,4;115.900\nbig;1.840;2.711.000\n-;-;-\nTotal;1;2\n", "utf-8"),
        (
            "Size;a;A;Iy;Iz;iy;It\n;mm;mm²;10⁶ mm⁴;cm^4;mm;cm4\n"
            "Ø48,3;1;453.4;9;11.59;2;1\nbig;1;1840;2.711;300;2;1",
            "utf-8",
        ),
        ("Tube|area_m2|Moment of inertia (x10^4 mm4)\nØ48,3|453.4e-6|11.59\nbig|0.00184|271.1\n", "utf-8"),
    ],
)
def test_each_way_to_save_a_catalog_gives_the_same_sections(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == IN_MILLIMETERS


def test_units_are_converted_to_the_problems(tmp_path):
    found = read(tmp_path, "name,A (in²),I (in⁴)\npipe,2,3\n", more="millimeters_per_unit: 1000")
    assert found == [("pipe", 2 * 0.0254**2, 3 * 0.0254**4)]


def test_a_catalog_without_inertias_says_so(tmp_path):
    with pytest.warns(UserWarning, match="no column is named I"):
        assert read(tmp_path, "name,area,inerita\nrod,2,3\n") == [("rod", 2, 0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,A [cm2],I [cm4]\na,1,2\n", r"csv:1: .* set the problem's `millimeters_per_unit`"),
        ("name,A [cm2],I\na,1,2\n", "so 'I' needs one"),
        ("name,A [acres],I\na,1,2\n", "the unit of 'A .acres.' must be"),
        ("name,A [cm2],I [cm3]\na,1,2\n", "to the power 4"),
        ("name;A;I\na;1.840;2\n", "csv:2: A is '1.840', which may have thousands or decimals"),
        ("name,A,I\na,1,5,2\n", "csv:2: has 4 values"),
        ("name,A,I\na,1,2\nb,3\n", "csv:3: I needs a number"),
        ("name,A,I\na,-1,2\n", "A must be positive"),
        ("name,A,I\na,#DIV/0!,2\n", "A must be a number"),
        ("name,A,I\n", "has no sections"),
        ("a,1,2\nb,3,4\n", "needs a header row"),
    ],
)
def test_a_doubtful_catalog_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(modtop.InvalidInput, match=cause):
        read(tmp_path, text, more="")


def test_a_catalog_needs_no_names(tmp_path):
    assert read(tmp_path, "A [cm2],I [cm4]\n1,2\n") == [("", 100, 20_000)]
