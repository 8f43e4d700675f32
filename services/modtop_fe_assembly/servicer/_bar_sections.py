"""A truss problem's `section` and `catalog`, checked. Paths start at `problem`."""

import numpy as np

from modtop.errors import InvalidInput
from modtop.type.v1.frame_pb2 import FrameSection
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_fe_assembly.frames import sections
from modtop_fe_assembly.servicer._frame_elements import shape_family
from modtop_fe_assembly.servicer._mechanics import refuse
from modtop_fe_assembly.structures import stock_tubes
from modtop_fe_assembly.structures.bar_sections import BarSections


def bar_sections(problem: TrussProblem | ModularTrussProblem) -> BarSections:
    """Where bars are sized against buckling, the law holds for every area that they may have."""
    law = _law(problem.section) if problem.HasField("section") else BarSections()
    if not problem.HasField("catalog"):
        _refuse_deep_rectangles(problem, law)
        return law
    catalog = problem.catalog
    if catalog.file:
        cause = "is read when the Python client loads a problem file; a server needs its `sections`"
        raise InvalidInput.at("problem.catalog.file", cause)
    if not catalog.sections and not catalog.stock:
        raise InvalidInput.at("problem.catalog", "needs `sections`, a `file` or a `stock`")
    listed = [
        (section.name, section.area, section.inertia or float(law.inertia(np.array(section.area))))
        for section in catalog.sections
    ]
    return law.with_catalog([*listed, *_stock(problem)])


def _stock(problem: TrussProblem | ModularTrussProblem) -> list[tuple[str, float, float]]:
    if not problem.catalog.stock:
        return []
    if not (unit := problem.millimeters_per_unit):
        cause = "is required with a catalog's `stock`: 1000 if lengths are in meters, 1 for millimeters"
        raise InvalidInput.at("problem.millimeters_per_unit", cause)
    is_round = problem.catalog.stock == problem.catalog.STOCK_ROUND_TUBES
    tubes = stock_tubes.round_tubes() if is_round else stock_tubes.square_tubes()
    return [(name, area / unit**2, inertia / unit**4) for name, area, inertia in tubes]


def _law(section: FrameSection) -> BarSections:
    refuse(section, "problem.section", ["shear_factor"], "a truss")
    family = shape_family(section, 0.0, "problem.section")
    if not family.quadratic and not family.cubic:
        raise InvalidInput.at("problem.section.inertia", "needs a positive `quadratic` or `cubic`")
    match section.WhichOneof("shape"):
        case "rectangle":
            return BarSections(0.0, family.cubic, width=section.rectangle.width)
        case "i_shape":
            shape = section.i_shape
            across = sections.i_shape_across(shape.depth, shape.width, shape.flange, shape.web)
            return BarSections(min(family.quadratic, across))
        case _:
            return BarSections(family.quadratic, family.cubic)


def _refuse_deep_rectangles(problem: TrussProblem | ModularTrussProblem, law: BarSections) -> None:
    largest = problem.max_area if isinstance(problem, TrussProblem) else 0.0
    if problem.min_buckling_factor and (largest or np.inf) > law.width**2 * (1 + 1e-9):
        advice = "list flat bars in a `catalog`, or take square ones with `inertia: {quadratic: 0.0833}`"
        if isinstance(problem, TrussProblem):
            advice = f"set `max_area: {law.width**2:.10g}` or less, {advice}"
        raise InvalidInput.at(
            "problem.section.rectangle", f"buckles across its width once it is deeper than wide: {advice}"
        )
