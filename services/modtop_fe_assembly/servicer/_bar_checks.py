"""The check of a finished truss or frame, as its message."""

import math
from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.tables import row_messages
from modtop.arrays import pack
from modtop.type.v1 import bar_check_pb2 as pb
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.frame_pb2 import FrameProblem
from modtop.type.v1.mechanics_pb2 import LoadCase
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_fe_assembly.checks.findings import Findings
from modtop_fe_assembly.checks.frame import LoadedFrame
from modtop_fe_assembly.checks.truss import LoadedTruss
from modtop_fe_assembly.frames.loading import Loading
from modtop_fe_assembly.rollers import NodeAxes
from modtop_fe_assembly.servicer import _check_words as words
from modtop_fe_assembly.servicer._bar_sections import bar_sections
from modtop_fe_assembly.servicer._mechanics import vector


def gravities_of(cases: Sequence[LoadCase], axes: int, path: str) -> Reals:
    """[cases, axes]."""
    rows = [vector(case.gravity or [0] * axes, axes, f"{path}[{i}].gravity") for i, case in enumerate(cases)]
    return np.array(rows).reshape(-1, axes)


def truss_check(
    problem: TrussProblem | ModularTrussProblem, cases: Sequence[LoadCase], truss: LoadedTruss
) -> pb.BarCheck:
    sections, members, structure = bar_sections(problem), truss.members, truss.structure
    inertias, chosen = sections.inertia(members.areas), sections.catalog_indices(members.areas)
    found, limits = truss.check(inertias), problem.stress_limits
    stress_ratios = np.maximum(
        found.stresses / (limits.tension or math.inf), -found.stresses / (limits.compression or math.inf)
    )
    utilizations = np.maximum(stress_ratios, (problem.min_buckling_factor or 1) * found.euler_ratios)
    check = _message(found, utilizations, members.of_bars)
    if limits.tension or limits.compression:
        check.stress_ratio = stress_ratios.max(initial=0)
    allowed = np.array([case.max_displacement or math.inf for case in cases])
    if np.isfinite(allowed).any():
        check.displacement_ratio = (found.displacements / allowed).max()
    check.structure.MergeFrom(
        pb.CheckedStructure(
            members=row_messages(members.ends),
            areas=members.areas.tolist(),
            inertias=inertias.tolist(),
            sections=[(*sections.names, "")[k] for k in chosen] if sections.names else [],
            supports=_held_motions(truss.held, structure.node_axes, structure.axes),
            springs=_springs(structure.springs),
            load_cases=[pb.CheckedLoads(nodal=pack(structure.translations(case))) for case in truss.loads],
        )
    )
    check.failures.extend(words.truss_failures(check, problem, structure.points))
    check.assumptions.extend(words.truss_assumptions(problem, cases, structure.axes, chosen >= 0))
    return check


def frame_check(problem: FrameProblem, frame: LoadedFrame) -> pb.BarCheck:
    structure, used, found = frame.frame.structure, frame.used, frame.check()
    of_bars = np.full(len(frame.sizes), -1)
    of_bars[used] = np.arange(len(used))
    utilizations = found.euler_ratios
    if 0 < found.buckling_factor < math.inf:
        utilizations = utilizations / utilizations.max() / found.buckling_factor
    check, nodal = _message(found, utilizations, of_bars), 3 * len(structure.points)
    check.structure.MergeFrom(
        pb.CheckedStructure(
            members=row_messages(frame.members.nodes[used]),
            areas=frame.sizes[used].tolist(),
            inertias=frame.inertias.tolist(),
            rigid_ends=(frame.bends[:, None] & ~frame.members.hinged[used]).ravel().tolist(),
            supports=_held_motions(structure.fixed, structure.node_axes, 3),
            springs=_springs(structure.springs[:nodal].reshape(-1, 3)[:, :2]),
            load_cases=[_frame_loads(each, frame.sizes, of_bars, nodal) for each in frame.frame.loadings],
        )
    )
    is_bare = np.isnan(frame.frame.depths(frame.sizes))[used] & frame.bends
    check.failures.extend(words.frame_failures(check, structure.points))
    check.assumptions.extend(words.frame_assumptions(problem, bool(is_bare.any()), not frame.bends.all()))
    return check


def _message(found: Findings, utilizations: Reals, of_bars: Indices) -> pb.BarCheck:
    """`utilizations` is [cases, members]."""

    def by_bar(values: Reals) -> list[float]:
        return list(np.append(abs(values).max(axis=0, initial=0), 0)[of_bars].tolist())

    check = pb.BarCheck(
        mechanisms=found.mechanisms,
        loose_nodes=found.loose_nodes.tolist(),
        buckling_factor=found.buckling_factor if math.isfinite(found.buckling_factor) else None,
        global_buckling_factor=found.global_factor if math.isfinite(found.global_factor) else None,
        euler_ratio=found.euler_ratios.max(initial=0),
        peak_stress=abs(found.stresses).max(initial=0),
        largest_displacement=found.displacements.max(initial=0),
        euler_ratios=by_bar(found.euler_ratios),
        stresses=by_bar(found.stresses),
        utilizations=by_bar(utilizations),
        structure=pb.CheckedStructure(bar_members=of_bars.tolist()),
    )
    if mode := found.mode:
        largest = abs(mode.nodal if mode.along_members is None else mode.along_members).max() or 1.0
        check.mode.CopyFrom(
            pb.BucklingMode(
                load_case=mode.load_case,
                displacements=pack(mode.nodal / largest),
                member=mode.member,
                member_displacements=None
                if mode.along_members is None
                else pack(mode.along_members / largest),
            )
        )
    return check


def _held_motions(held: Indices, node_axes: NodeAxes, width: int) -> list[pb.HeldMotion]:
    motions = []
    for node, way in zip(*np.divmod(held, width), strict=True):
        directions = np.eye(width)
        if (own := node_axes.turned.get(node)) is not None:
            directions[: len(own), : len(own)] = own
        motions.append(pb.HeldMotion(node=node, direction=directions[:, way]))
    return motions


def _springs(stiffnesses: Reals | None) -> Array | None:
    return pack(stiffnesses) if stiffnesses is not None and stiffnesses.any() else None


def _frame_loads(loading: Loading, sizes: Reals, of_bars: Indices, nodal: int) -> pb.CheckedLoads:
    at_nodes = (loading.nodal + loading.per_size.T @ sizes)[:nodal].reshape(-1, 3)
    rows = [
        [of_bars[member], load.start, load.end, *load.intensity]
        for member, loads in loading.member_loads.items()
        for load in loads
    ]
    return pb.CheckedLoads(nodal=pack(at_nodes), on_members=pack(np.array(rows)) if rows else None)
