"""A truss that stands, with or without modules: the checks of its limits, and its model."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop.arrays import pack
from modtop.errors import InvalidInput, Violations
from modtop.type.v1 import standing_truss_pb2 as pb
from modtop.type.v1.mechanics_pb2 import LoadCase
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_fe_assembly.rollers import NodeAxes
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.servicer._bar_sections import bar_sections


def check_load_cases(
    problem: TrussProblem | ModularTrussProblem, cases: Sequence[LoadCase], axes: int, path: str
) -> None:
    """Where the volume is minimized, each case needs limits that keep every bar from shrinking to nothing."""
    found, stresses = Violations(), problem.stress_limits
    is_limited = stresses.tension or stresses.compression or problem.min_buckling_factor
    has_least = problem.HasField("catalog") or (
        problem.min_area if isinstance(problem, TrussProblem) else problem.HasField("module_set")
    )
    is_strong = stresses.tension and (stresses.compression or problem.min_buckling_factor)
    is_stiff = [bool(case.max_compliance or case.max_displacement) for case in cases]
    for i, case in enumerate(cases):
        if case.gravity:
            with found.catching():
                mechanics.vector(case.gravity, axes, f"{path}[{i}].gravity")
            if not problem.material.density:
                found.add(f"{path}[{i}].gravity", "needs a `density` of the material")
        if problem.max_volume:
            continue
        if case.weight != 1:
            found.add(f"{path}[{i}].weight", "applies only to a truss with a `max_volume`")
        if not is_stiff[i] and not is_limited:
            found.add(
                f"{path}[{i}]",
                "limits nothing: give `stress_limits`, or this case a `max_displacement` or `max_compliance`",
            )
        elif not is_stiff[i] and not (is_strong or has_least or any(is_stiff)):
            missing = "compression" if stresses.tension else "tension"
            found.add(f"problem.stress_limits.{missing}", "is required, or bars could shrink to nothing")
            break
    if stresses.elastic and not (stresses.tension or stresses.compression):
        found.add("problem.stress_limits.elastic", "needs a limit on `tension` or `compression`")
    found.raise_if_any()


def standing_model(
    problem: TrussProblem | ModularTrussProblem, points: Reals, bars: Indices, free_axes: Reals
) -> pb.StandingTrussModel:
    """Without load cases and ties."""
    sections = bar_sections(problem)
    return pb.StandingTrussModel(
        nodes=pack(points),
        bars=pack(bars),
        free_axes=pack(free_axes),
        material=problem.material,
        sections=pb.StandingSections(
            quadratic=sections.quadratic,
            cubic=sections.cubic,
            areas=sections.areas.tolist(),
            inertias=sections.inertias.tolist(),
            max_sizes=problem.max_sizes,
        ),
        stress_limits=problem.stress_limits,
        min_buckling_factor=problem.min_buckling_factor or None,
        max_volume=problem.max_volume or None,
    )


def free_axes(points: Reals, held: Indices, node_axes: NodeAxes) -> Reals:
    is_free = np.ones(points.shape)
    is_free.flat[held] = 0
    return node_axes.table(*points.shape) * is_free[:, None, :]


def standing_case(case: LoadCase, loads: Reals, is_own: Flags, weight: float) -> pb.StandingLoadCase:
    """`loads` are [nodes, axes], and `is_own` marks the nodes of the case's structure."""
    return pb.StandingLoadCase(
        loads=pack(loads),
        gravity=pack(np.outer(is_own, case.gravity)) if case.gravity else None,
        weight=weight,
        max_compliance=case.max_compliance or None,
        max_displacement=case.max_displacement or None,
    )


def check_catalog_range(problem: TrussProblem) -> None:
    areas, most = bar_sections(problem).areas, problem.max_area or np.inf
    if len(areas) and not ((areas >= problem.min_area * (1 - 1e-9)) & (areas <= most * (1 + 1e-9))).any():
        raise InvalidInput.at(
            "problem.catalog",
            f"has areas from {areas[0]:g} to {areas[-1]:g}, and none between `min_area` and `max_area`",
        )
