"""A reinforced beam: size the bars, make them printable, and tighten any limit that the print misses."""

from dataclasses import dataclass

from modtop.convex_design.v1.bar_sizing_pb2 import SizeBarsResponse
from modtop.fe_assembly.v1 import reinforced_beam_pb2 as fe
from modtop.type.v1.bar_sizing_pb2 import BarSizingModel, BarSizingOptions
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.reinforced_beam_pb2 import (
    BeamLattice,
    BeamRound,
    ReinforcedBeamProblem,
    ReinforcedBeamResult,
)
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines._bar_sizing import estimate, result_of, size_bars

# A tightened limit aims this far inside the real one, so that one more round is usually enough.
_FREQUENCY_MARGIN, _DEFLECTION_MARGIN = 1.005, 1.02
# No round tightens a limit by more than this factor.
_LARGEST_STEP = 1.5
# Printing changes the volume by far more than this, so the later solves need be no more accurate.
_TIGHTENING_TOLERANCE = 2e-3
_LONGEST_PLAUSIBLE, _SHORTEST_PLAUSIBLE = 100_000, 10  # millimeters


@dataclass(frozen=True)
class _Excess:
    """By which factors a lattice misses its limits. At most 1 means that it meets them."""

    frequency: float
    deflection: float

    @classmethod
    def of(cls, problem: ReinforcedBeamProblem, lattice: BeamLattice) -> "_Excess":
        lowest = lattice.modes[0].frequency if lattice.modes else 0.0
        return cls(
            problem.min_frequency / max(lowest, 1e-9 * problem.min_frequency)
            if problem.min_frequency
            else 0.0,
            lattice.max_deflection / problem.molding.max_deflection if problem.HasField("molding") else 0.0,
        )

    @property
    def worst(self) -> float:
        return max(self.frequency, self.deflection)


async def validate(job: Job, problem: ReinforcedBeamProblem) -> Estimate:
    assembled = await job.call(fe.AssembleBeamRequest(problem=problem), fe.AssembleBeamResponse)
    found = estimate(assembled.model, assembled.bandwidth)
    found.notes.extend(assembled.notes)
    return found


async def run(job: Job, problem: ReinforcedBeamProblem) -> Result:
    await job.report(Event(stage="ground structure", progress=0))
    assembled = await job.call(fe.AssembleBeamRequest(problem=problem), fe.AssembleBeamResponse)
    sized = await size_bars(job, assembled.model, problem.solver, "sizing")
    result = result_of(sized, problem.min_frequency)
    result.notes.extend(assembled.notes)
    beam = result.reinforced_beam
    beam.CopyFrom(assembled.result)
    if sized.HasField("frequency_ceiling"):
        beam.frequency_ceiling = sized.frequency_ceiling
    if not sized.HasField("areas"):
        return result
    beam.optimal.CopyFrom(await _analyzed(job, problem, sized, printable=False))
    shortfall = await _print_in_rounds(job, problem, assembled.model, sized, beam)
    await job.report(Event(stage="segments"))
    request = fe.BuildSegmentsRequest(problem=problem, lattice=beam.printed)
    beam.segments.extend((await job.call(request, fe.BuildSegmentsResponse)).segments)
    result.notes.extend(_notes(problem, beam, shortfall))
    return result


async def _analyzed(
    job: Job, problem: ReinforcedBeamProblem, sized: SizeBarsResponse, printable: bool
) -> BeamLattice:
    request = fe.AnalyzeBeamRequest(problem=problem, areas=sized.areas, printable=printable)
    return (await job.call(request, fe.AnalyzeBeamResponse)).lattice


async def _print_in_rounds(
    job: Job,
    problem: ReinforcedBeamProblem,
    model: BarSizingModel,
    sized: SizeBarsResponse,
    beam: ReinforcedBeamResult,
) -> str:
    """Keeps the printable lattice nearest to the limits. If it misses them, says why the rounds ended."""
    options = BarSizingOptions(
        method=problem.solver.method,
        tolerance=max(problem.solver.tolerance, _TIGHTENING_TOLERANCE),
        max_iterations=problem.solver.max_iterations,
    )
    while True:
        await job.report(Event(stage="printing", message=f"round {len(beam.rounds) + 1}"))
        printed = await _analyzed(job, problem, sized, printable=True)
        beam.rounds.append(_round(problem, model, sized, printed))
        excess = _Excess.of(problem, printed)
        if len(beam.rounds) == 1 or excess.worst < _Excess.of(problem, beam.printed).worst:
            beam.printed.CopyFrom(printed)
        if excess.worst <= 1:
            beam.printed_meets_limits = True
            return ""
        if len(beam.rounds) >= problem.printing.max_rounds:
            return "`printing.max_rounds` allows no more solves"
        if await job.remaining() == 0:
            return "the time ran out"
        _tighten(model, excess, printed)
        sized = await size_bars(job, model, options, "tightening", is_objective=False)
        if not sized.HasField("areas"):
            return "the solver found no design under tighter limits"


def _tighten(model: BarSizingModel, excess: _Excess, printed: BeamLattice) -> None:
    if excess.frequency > 1:
        model.settings[0].min_frequency *= min(_FREQUENCY_MARGIN * excess.frequency, _LARGEST_STEP)
    if excess.deflection > 1:
        case = model.settings[-1].load_cases[0]
        # A limit that the lattice is well inside would have to fall a long way before it acts.
        reached = min(case.max_compliance, printed.compliance)
        case.max_compliance = reached / min(_DEFLECTION_MARGIN * excess.deflection, _LARGEST_STEP)


def _round(
    problem: ReinforcedBeamProblem, model: BarSizingModel, sized: SizeBarsResponse, printed: BeamLattice
) -> BeamRound:
    molding = problem.HasField("molding")
    return BeamRound(
        min_frequency=model.settings[0].min_frequency or None,
        max_compliance=model.settings[-1].load_cases[0].max_compliance if molding else None,
        volume=sized.objective,
        iterations=sized.iterations,
        printed_frequency=printed.modes[0].frequency if printed.modes else None,
        printed_deflection=printed.max_deflection if molding else None,
    )


def _notes(problem: ReinforcedBeamProblem, beam: ReinforcedBeamResult, shortfall: str) -> list[str]:
    notes, excess = [], _Excess.of(problem, beam.printed)
    if shortfall:
        limits = (("`min_frequency`", excess.frequency), ("`max_deflection`", excess.deflection))
        missed = " and ".join(f"{name} by {100 * (factor - 1):.2g}%" for name, factor in limits if factor > 1)
        notes.append(f"The printable lattice misses {missed}, and {shortfall}.")
    if loose := sum(segment.pieces > 1 for segment in beam.segments):
        advice = "" if beam.casing_mass else " Mark the innermost ply as `printed` to give them a casing."
        notes.append(f"{loose} of the segments fall into several pieces.{advice}")
    length = problem.size[0] * problem.printing.millimeters_per_unit
    if not _SHORTEST_PLAUSIBLE <= length <= _LONGEST_PLAUSIBLE:
        notes.append(
            f"The solids are {length:g} mm long. If that is wrong, set `printing.millimeters_per_unit`."
        )
    return notes
