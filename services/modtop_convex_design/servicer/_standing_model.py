"""A `StandingTrussModel`, checked and turned into a problem and its plans."""

import math
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Reals
from modtop.errors import InvalidInput
from modtop.type.v1 import standing_truss_pb2 as pb
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.structure_pb2 import BAR_MASS_LUMPED
from modtop_convex_design.servicer._modular_ground_structure import read_cells
from modtop_convex_design.standing.plans.colors import ColorPlans
from modtop_convex_design.standing.plans.interface import Plans
from modtop_convex_design.standing.plans.types import TypePlans
from modtop_convex_design.standing.problem import Effort, GroundStructure, Limits, Sections, StandingProblem
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, not_negative, reals, require_at_most
from modtop_runtime.site_layouts import read_families

_MOST_BARS = 1_000_000
_BYTES_PER_BAR, _BYTES_PER_BAR_AND_CASE, _BYTES_PER_ENTRY = 3000, 3000, 60


def read_model(model: pb.StandingTrussModel, deadline: float, call: Call) -> tuple[StandingProblem, Plans]:
    ground, cases = _ground_structure(model, call), model.load_cases
    if model.max_volume and not cases:
        raise InvalidInput.at("model.max_volume", "needs a load case, whose compliance is then minimized")
    limits = Limits(
        np.array([case.max_compliance or math.inf for case in cases]),
        np.array([case.max_displacement or math.inf for case in cases]),
        np.array([case.weight for case in cases]),
        model.max_volume or math.inf,
        model.stress_limits.tension or math.inf,
        model.stress_limits.compression or math.inf,
        model.min_buckling_factor,
        model.min_frequency,
    )
    effort, sections = Effort(deadline), _sections(model.sections, "model.sections")
    plans = _plans(model, ground, effort, call)
    if plans.existing_areas is not None:
        sections = replace(sections, most=float(plans.existing_areas.max()))
    material, is_lumped = model.material, model.bar_mass == BAR_MASS_LUMPED
    may_vanish = not model.sections.min_area
    if not may_vanish and model.WhichOneof("ties") in ("cells", "sites"):
        raise InvalidInput.at("model.sections.min_area", "does not apply to modules")
    problem = StandingProblem(
        ground, material.youngs_modulus, material.density, sections, limits, is_lumped, may_vanish, effort
    )
    return problem, plans


def _ground_structure(model: pb.StandingTrussModel, call: Call) -> GroundStructure:
    points = reals(model.nodes, "model.nodes", [None, None])
    nodes, axes = points.shape
    if axes not in (2, 3):
        raise InvalidInput.at("model.nodes", "needs 2 or 3 coordinates for each node")
    bars = integers(model.bars, "model.bars", [None, 2], 0, nodes)
    require_at_most(len(bars), _MOST_BARS, "bars")
    if not len(bars) or (points[bars[:, 0]] == points[bars[:, 1]]).all(axis=1).any():
        raise InvalidInput.at("model.bars", "needs at least one bar, and each must have a length")
    free_axes = reals(model.free_axes, "model.free_axes", [nodes, axes, axes])
    is_free = np.asarray(free_axes.any(axis=1))
    if (
        not is_free.any()
        or np.abs(free_axes.swapaxes(1, 2) @ free_axes - is_free[:, None] * np.eye(axes)).max() > 1e-9
    ):
        raise InvalidInput.at(
            "model.free_axes", "needs columns that are orthonormal or zero, and not all zero"
        )
    cases = len(model.load_cases)
    needed = (len(bars) + nodes) * (_BYTES_PER_BAR + _BYTES_PER_BAR_AND_CASE * cases)
    call.require_memory(needed, "designing the truss")

    def by_case(name: str) -> Reals:
        tables = [
            _or_zeros(getattr(case, name), f"model.load_cases[{i}].{name}", points.shape)
            for i, case in enumerate(model.load_cases)
        ]
        return np.array(tables).reshape(cases, nodes, axes)

    ground = GroundStructure(
        points,
        bars,
        free_axes,
        not_negative(model.springs, "model.springs", points.shape)
        if model.HasField("springs")
        else 0 * points,
        not_negative(model.masses, "model.masses", [nodes]) if model.HasField("masses") else np.zeros(nodes),
        by_case("loads"),
        by_case("gravity"),
    )
    if not ground.is_carried.any() and not model.sections.min_area:
        raise InvalidInput.at(
            "model.load_cases", "need a load or a mass off the supports, or no bar is needed"
        )
    bandwidth = np.ptp(np.argsort(ground.node_order)[bars], axis=1).max() + 1
    call.require_memory(needed + _BYTES_PER_ENTRY * axes**2 * nodes * bandwidth, "designing the truss")
    return ground


def _or_zeros(array: Array, field: str, shape: tuple[int, ...]) -> Reals:
    return reals(array, field, shape) if array.ByteSize() else np.zeros(shape)


def _sections(message: pb.StandingSections, path: str) -> Sections:
    areas, inertias, most = np.array(message.areas), np.array(message.inertias), message.max_area or math.inf
    if not message.quadratic and not message.cubic:
        raise InvalidInput.at(path, "needs a positive `quadratic` or `cubic`")
    if len(inertias) != len(areas) or (np.diff(areas) <= 0).any():
        raise InvalidInput.at(f"{path}.areas", "must rise, and each needs one of `inertias`")
    within = (areas >= message.min_area * (1 - 1e-9)) & (areas <= most * (1 + 1e-9))
    if most < message.min_area or (len(areas) and not within.any()):
        raise InvalidInput.at(path, "leaves no section between `min_area` and `max_area`")
    areas, inertias = areas[within], inertias[within]
    least, most = (areas[0], areas[-1]) if len(areas) else (message.min_area, most)
    return Sections(message.quadratic, message.cubic, least, most, areas, inertias, message.max_sizes)


def _plans(model: pb.StandingTrussModel, ground: GroundStructure, effort: Effort, call: Call) -> Plans:
    bars = len(ground.bars)
    if model.HasField("cells"):
        if ground.axes != 2:
            raise InvalidInput.at("model.cells", "are for plane trusses only")
        cells = read_cells(model.cells.cells, bars, "model.cells.cells")
        count = len(cells.cell_bars)
        call.require_memory(100 * cells.types * (bars + 8 * count), "the search for a plan")
        nodes, ends = np.unique(ground.bars[cells.cell_bars[0]], return_inverse=True)
        module = GroundStructure.floating(
            ground.points[nodes] - ground.points[nodes].mean(axis=0), ends.reshape(-1, 2)
        )
        return TypePlans(
            cells, module, integers(model.cells.opposite, "model.cells.opposite", [count], 0, count), effort
        )
    if model.HasField("sites"):
        layout = model.sites.layout
        given = integers(
            model.sites.given_colors, "model.sites.given_colors", [layout.corners], -1, layout.colors
        )
        families = [
            family for family in read_families(layout, bars, "model.sites.layout") if len(family.bars)
        ]
        call.require_memory(
            200 * layout.colors**4 * sum(f.bars.shape[1] for f in families), "the search for a plan"
        )
        return ColorPlans(families, layout.colors, given, ground.lengths, effort)
    if model.HasField("groups"):
        return Plans(np.unique(integers(model.groups, "model.groups", [bars]), return_inverse=True)[1])
    return Plans(np.arange(bars))
