import math

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict

from modtop.errors import InvalidInput
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_fe_assembly.servicer._bar_sections import bar_sections


def sections_of(**fields):
    return bar_sections(ParseDict(fields, TrussProblem()))


@pytest.mark.parametrize(
    ("fields", "area", "inertia"),
    [
        ({}, math.pi * 3**2, math.pi * 3**4 / 4),
        ({"section": {"tube": {"wall_ratio": 0.2}}}, math.pi * (25 - 16), math.pi * (625 - 256) / 4),
        ({"section": {"rectangle": {"width": 4}}}, 4 * 2, 4 * 2**3 / 12),
        ({"section": {"rectangle": {"width": 4}}}, 4 * 9, 9 * 4**3 / 12),
        ({"section": {"i_shape": {"depth": 10, "width": 5, "flange": 1, "web": 1}}}, 18, (250 + 8) / 12),
    ],
)
def test_a_law_gives_the_inertia_about_the_weakest_axis(fields, area, inertia):
    assert sections_of(**fields).inertia(np.array([area])) == pytest.approx([inertia])


def test_a_catalog_rises_by_area_and_keeps_the_stiffest_of_equal_areas():
    rows = [
        {"name": "big", "area": 4},
        {"name": "rod", "area": 2, "inertia": 1},
        {"name": "tube", "area": 2, "inertia": 7},
    ]
    found = sections_of(catalog={"sections": rows})
    assert found.names == ("tube", "big")
    assert found.inertia(np.array([2 + 1e-9, 3, 4])) == pytest.approx([7, 9 / 4 / math.pi, 4 / math.pi])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"catalog": {}}, "catalog: needs"),
        ({"catalog": {"file": "a.csv"}}, "a server needs its `sections`"),
        ({"catalog": {"stock": "STOCK_ROUND_TUBES"}}, "millimeters_per_unit: is required"),
        ({"section": {"inertia": {}}}, "needs a positive"),
        ({"section": {"rectangle": {"width": 4}}, "min_buckling_factor": 2}, "max_area: 16"),
    ],
)
def test_sections_that_cannot_serve_are_refused(fields, cause):
    with pytest.raises(InvalidInput, match=cause):
        sections_of(**fields)


@pytest.mark.parametrize(
    ("stock", "name", "area", "inertia"),
    [
        ("ROUND", "CHS 48.3x3.2", 4.53, 11.6),
        ("SQUARE", "SHS 100x5", 18.4, 271),
        ("SQUARE", "SHS 200x10", 72.6, 4251),
    ],
)
def test_stock_tubes_have_the_areas_and_inertias_of_steel_tables(stock, name, area, inertia):
    found = sections_of(catalog={"stock": f"STOCK_{stock}_TUBES"}, millimeters_per_unit=10)
    k = found.names.index(name)
    assert (found.areas[k], found.inertias[k]) == pytest.approx((area, inertia), rel=3e-3)
