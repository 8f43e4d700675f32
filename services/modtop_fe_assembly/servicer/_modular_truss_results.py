"""A finished modular truss, from arrays to its messages."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from modtop._shared.tables import point_messages, row_messages
from modtop.type.v1 import modular_truss_pb2 as pb
from modtop_fe_assembly.modular_truss.verification import BuiltTruss, TrussLimits, verify
from modtop_fe_assembly.servicer._bar_checks import truss_check


def truss_message(
    problem: pb.ModularTrussProblem, entry: pb.ModularTrussStructure, built: BuiltTruss
) -> pb.AssembledTruss:
    responses = [
        pb.AssembledTrussResponse(
            name=case.name,
            compliance=built.compliances[k],
            stresses=built.stresses[k].tolist(),
            elastic_compliance=built.elastic_compliances[k],
            elastic_stresses=built.elastic_stresses[k].tolist(),
            displacements=built.truss.motions[k].tolist(),
        )
        for k, case in enumerate(entry.load_cases)
    ]
    return pb.AssembledTruss(
        name=entry.name,
        nodes=point_messages(built.truss.structure.points),
        bars=row_messages(built.bars),
        areas=built.areas.tolist(),
        volume=built.volume,
        load_cases=responses,
        check=truss_check(problem, entry.load_cases, built.truss),
    )


def verification_message(
    problem: pb.ModularTrussProblem, trusses: Sequence[BuiltTruss]
) -> pb.TrussVerification:
    stresses = problem.stress_limits
    limits = TrussLimits(
        problem.max_volume or math.inf,
        stresses.tension or math.inf,
        stresses.compression or math.inf,
        stresses.elastic,
    )
    checks = verify(trusses, limits)
    return pb.TrussVerification(passed=checks.passes(limits), **asdict(checks))
