"""The analysis and the check of a finished truss, as its result."""

from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.tables import point_messages, row_messages
from modtop._shared.truss_members import merged_members
from modtop.arrays import pack
from modtop.errors import InvalidInput
from modtop.type.v1.structure_pb2 import VibrationMode
from modtop.type.v1.truss_pb2 import TrussProblem, TrussResponse, TrussResult
from modtop_fe_assembly.checks.truss import LoadedTruss, joints_of, own_weights
from modtop_fe_assembly.servicer._bar_checks import gravities_of, truss_check
from modtop_fe_assembly.servicer._structures import named_nodes
from modtop_fe_assembly.structures.truss import Truss


def analyzed_design(problem: TrussProblem, truss: Truss, areas: Reals) -> TrussResult:
    """For the candidates' `areas`. Bars in line are analyzed as one member, and listed one by one."""
    structure, used = truss.structure, np.flatnonzero(areas)
    ends, areas = truss.bars.ends[used], areas[used]
    members = merged_members(structure.points, ends, areas, joints_of(structure, truss.held, truss.loads))
    gravities = gravities_of(problem.load_cases, structure.axes, "problem.load_cases")
    loads = truss.loads + own_weights(structure, members, truss.bars.density, gravities)
    bars = replace(truss.bars, ends=members.ends)
    analysis = truss.design(bars, members.stiffness_areas)
    motions = analysis.displacements(loads)
    if len(driven := analysis.unbalanced_nodes(loads, motions)):
        where = named_nodes(structure.points, driven)
        raise InvalidInput.at("areas", f"leave a mechanism that the loads drive, at {where}")
    forces = bars.stresses(motions) * members.stiffness_areas
    modes, volume = analysis.modes(problem.modes), float(members.volumes.sum())
    shapes = members.with_inner_nodes(structure.translations(modes.shapes))
    loaded = LoadedTruss(structure, truss.held, members, bars.youngs_modulus, loads, motions)
    return TrussResult(
        candidate_bars=len(truss.bars.ends),
        unknowns=structure.freedoms - len(truss.held),
        nodes=point_messages(structure.points),
        bars=row_messages(ends),
        bar_indices=used.tolist(),
        areas=areas,
        volume=volume,
        mass=volume * bars.density,
        load_cases=[
            TrussResponse(
                name=case.name,
                compliance=f @ u,
                displacements=pack(members.with_inner_nodes(structure.translations(u))),
                stresses=tensions[members.of_bars] / areas,
            )
            for case, f, u, tensions in zip(problem.load_cases, loads, motions, forces, strict=True)
        ],
        modes=[
            VibrationMode(frequency=frequency, shape=pack(shape))
            for frequency, shape in zip(modes.frequencies, shapes, strict=True)
        ],
        loose_nodes=analysis.moving_nodes().tolist(),
        check=truss_check(problem, problem.load_cases, loaded),
    )
