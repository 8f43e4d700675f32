"""A finished modular truss, from arrays to its messages."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from modtop._shared.tables import point_messages, row_messages
from modtop.type.v1 import modular_truss_pb2 as pb
from modtop_fe_assembly.modular_truss.verification import BuiltTruss, TrussLimits, verify


def truss_message(entry: pb.ModularTrussStructure, built: BuiltTruss) -> pb.AssembledTruss:
    """Nodes without bars are left out."""
    nodes, bars = np.unique(built.truss.bars, return_inverse=True)
    responses = [
        pb.AssembledTrussResponse(
            name=case.name,
            compliance=built.compliances[k],
            stresses=built.stresses[k].tolist(),
            elastic_compliance=built.elastic_compliances[k],
            elastic_stresses=built.elastic_stresses[k].tolist(),
            displacements=built.displacements[k].reshape(-1, 2)[nodes].ravel().tolist(),
        )
        for k, case in enumerate(entry.load_cases)
    ]
    return pb.AssembledTruss(
        name=entry.name,
        nodes=point_messages(built.truss.points[nodes]),
        bars=row_messages(bars.reshape(-1, 2)),
        areas=built.areas.tolist(),
        volume=built.volume,
        load_cases=responses,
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
