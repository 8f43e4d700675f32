"""What both calls share: the hierarchy's settings, and its records."""

import math

from modtop.errors import InvalidInput
from modtop.type.v1 import certificate_pb2 as pb
from modtop.type.v1.outcome_pb2 import LIMIT_UNSPECIFIED, Limit
from modtop_polynomial_opt.moments.hierarchy import Hierarchy, Limits, Stage
from modtop_polynomial_opt.search import Stop
from modtop_runtime.call import Call


def limit_of(stop: Stop | None) -> Limit.ValueType:
    return Limit.Value(f"LIMIT_{stop.name}") if stop else LIMIT_UNSPECIFIED


def read_settings(settings: pb.MomentSosSettings, least_order: int, deadline: float, call: Call) -> Limits:
    if settings.HasField("max_order") and settings.max_order < least_order:
        cause = f"must be at least {least_order}, half the problem's degree"
        raise InvalidInput.at("moment_sos.max_order", cause)
    return Limits(
        pure_powers=settings.basis != pb.MOMENT_BASIS_FULL,
        full=settings.basis != pb.MOMENT_BASIS_PURE_POWERS,
        order=settings.max_order or None,
        moments=settings.max_moments,
        memory=call.memory,
        deadline=deadline,
    )


def stage_step(hierarchy: Hierarchy, stage: Stage, unit: float = 1.0) -> pb.CertificateStep:
    def scaled(value: float | None) -> float | None:
        return None if value is None or math.isinf(value) else unit * value

    return pb.CertificateStep(
        objective=scaled(hierarchy.best.value if hierarchy.best else None),
        bound=scaled(hierarchy.bound),
        relaxation=pb.MomentRelaxation(
            order=stage.relaxation.order,
            basis=pb.MOMENT_BASIS_FULL if stage.relaxation.full else pb.MOMENT_BASIS_PURE_POWERS,
            moments=stage.moments,
            bound=scaled(stage.bound),
            first_moment_objective=scaled(stage.first_moment_value),
            ranks=stage.ranks,
            flat=stage.flat,
            iterations=stage.iterations,
        ),
    )
