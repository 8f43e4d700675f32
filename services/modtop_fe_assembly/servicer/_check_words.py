"""How a checked truss or frame fails, and what its check assumes, in sentences for people."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop._shared.truss_limits import must_stand
from modtop._shared.truss_modules import has_colors
from modtop.type.v1.bar_check_pb2 import BarCheck
from modtop.type.v1.frame_pb2 import FrameProblem
from modtop.type.v1.mechanics_pb2 import LoadCase
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_fe_assembly.servicer._mechanics import spelt

SHELLS = "Shells are not checked for stress, buckling or mechanisms."

_SLACK = 1e-3
_NO_CODE = "This is no check against a design code."
_SHAPES = {
    None: "solid round rods",
    "inertia": "sections by the law in `section`",
    "rectangle": "solid rectangles",
    "i_shape": "I sections",
    "tube": "round tubes",
}


def truss_failures(check: BarCheck, problem: TrussProblem | ModularTrussProblem, points: Reals) -> list[str]:
    failures, wanted = [], problem.min_buckling_factor
    if fault := _instability(check, points, counts_members=True):
        failures.append(f"Would not stand: {fault}." + ("" if wanted else " Set `min_buckling_factor`."))
    elif check.HasField("buckling_factor") and check.buckling_factor < wanted * (1 - _SLACK):
        failures.append(f"The buckling factor {check.buckling_factor:.4g} is below `min_buckling_factor`.")
    if problem.stress_limits.elastic and check.stress_ratio > 1 + _SLACK:
        failures.append(f"A stress is {check.stress_ratio:.4g} times its limit in `stress_limits`.")
    if check.displacement_ratio > 1 + _SLACK:
        failures.append(
            f"A node moves {check.displacement_ratio:.4g} times as far as its `max_displacement`."
        )
    return failures


def frame_failures(check: BarCheck, points: Reals) -> list[str]:
    if not (fault := _instability(check, points, counts_members=False)):
        return []
    remedy = (
        "Set a `min_size`" if check.mechanisms else "Raise `min_size` or `max_volume`, or stiffen `section`"
    )
    return [f"Would not stand: {fault}. {remedy}."]


def _instability(check: BarCheck, points: Reals, counts_members: bool) -> str:
    """Empty if the structure stands under its loads."""
    faults = []
    if loose := check.loose_nodes:
        more = f" and {len(loose) - 1:,} more" if len(loose) > 1 else ""
        faults.append(f"it is a mechanism, loose at the node {spelt(points[loose[0]])}{more}")
    elif check.mechanisms:
        faults.append("it is a mechanism")
    elif check.HasField("buckling_factor") and check.buckling_factor < 1 - _SLACK:
        faults.append(f"it buckles at {check.buckling_factor:.3g} times its loads")
    past = np.array(check.structure.bar_members)[np.array(check.euler_ratios) > 1 / (1 - _SLACK)]
    if counts_members and (count := len(set(past))):
        subject = (
            f"{count:,} members are past their Euler load, by up to"
            if count > 1
            else "a member is past its Euler load by"
        )
        faults.append(f"{subject} {check.euler_ratio:.3g} times")
    return "; ".join(faults)


def truss_assumptions(
    problem: TrussProblem | ModularTrussProblem, cases: Sequence[LoadCase], axes: int, in_catalog: Flags
) -> list[str]:
    shapes = ["the catalog's sections"] if in_catalog.any() else []
    if not in_catalog.all():
        shapes.append(_SHAPES[problem.section.WhichOneof("shape")])
    assumed = [" or else ".join(shapes) or "no bars", "pinned joints"]
    if axes == 2:
        assumed.append("every joint braced sideways")
    if isinstance(problem, ModularTrussProblem) and not has_colors(problem) and not must_stand(problem):
        assumed.append("side bars that meet act as one section")
    if not any(any(case.gravity) for case in cases):
        assumed.append("no own weight")
    return [f"Assumed: {', '.join(assumed)}.", _NO_CODE]


def frame_assumptions(problem: FrameProblem, has_bare_laws: bool, has_bars: bool) -> list[str]:
    assumed = ["the frame is held in its plane"]
    if has_bare_laws:
        assumed.append("sections without a shape are solid rectangles")
    if has_bars:
        assumed.append("members without inertia are solid round rods")
    has_weight = any(any(case.gravity) for case in problem.load_cases)
    assumed.append("the own weight acts along the members" if has_weight else "no own weight")
    return [
        f"Assumed: {', '.join(assumed)}.",
        "Sideways buckling and shear stress are not checked.",
        _NO_CODE,
    ]
