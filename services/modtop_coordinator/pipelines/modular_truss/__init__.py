"""Modular trusses: one design, or a sweep of them."""

from modtop.arrays import unpack
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines import _standing
from modtop_coordinator.pipelines.modular_truss.design import assemble, design
from modtop_coordinator.pipelines.modular_truss.lower_level import LowerLevel
from modtop_coordinator.pipelines.modular_truss.sweep import sweep

_BYTES = 12_000
"""The memory of the final solve, for each bar and load case."""


async def validate(job: Job, problem: ModularTrussProblem) -> Estimate:
    assembled = await assemble(job, problem)
    if assembled.HasField("standing"):
        found = _standing.estimate(assembled.standing)
        found.notes.extend(assembled.notes)
        return found
    ground = assembled.ground_structure
    bars = f"{sum(statics.equilibrium.columns for statics in ground.structures):,} candidate bars"
    if ground.HasField("cells"):
        sizes = [
            f"{ground.cells.bars.shape[0]:,} cells",
            bars,
            f"module types: at most {ground.cells.max_types:,}",
        ]
    else:
        sizes = [f"{ground.layout.families[0].bars.shape[0]:,} modules", bars]
        if not problem.non_modular:
            sizes.append(f"{(unpack(assembled.given_colors) < 0).sum():,} corners to color")
    return Estimate(
        memory_bytes=_BYTES * LowerLevel(job, problem, ground).size, sizes=sizes, notes=assembled.notes
    )


async def run(job: Job, problem: ModularTrussProblem) -> Result:
    await job.report(Event(stage="ground structure", progress=0))
    return await (sweep(job, problem) if problem.HasField("sweep") else design(job, problem))
