"""The summary of a reinforced beam."""

from modtop._kinds._words import Terms
from modtop._kinds.truss.words import frequencies
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.reinforced_beam_pb2 import BeamLattice


def terms(problem: Problem) -> Terms:
    return Terms("bar volume before printing", "pin-jointed lattice")


def summary(problem: Problem, result: Result) -> list[str]:
    beam = result.reinforced_beam
    lines = [
        f"{beam.candidate_bars:,} candidate bars, {beam.unknowns:,} unknowns",
        f"Bare: {_figures(beam.bare)}",
    ]
    if beam.HasField("printed"):
        shapes = len({segment.same_as for segment in beam.segments})
        solves = "one solve" if len(beam.rounds) == 1 else f"{len(beam.rounds)} solves"
        lines += [
            f"Before printing: {_figures(beam.optimal)}",
            f"To print: {_figures(beam.printed)}",
            f"The lattice to print {'meets' if beam.printed_meets_limits else 'MISSES'} the limits",
            f"{len(beam.segments)} segments ({shapes} different), after {solves}",
        ]
    return lines


def _figures(lattice: BeamLattice) -> str:
    parts = [f"{len(lattice.bars):,} bars of volume {lattice.volume:.5g}"] if lattice.bars else []
    parts.append(f"mass {lattice.mass:.5g}")
    if lattice.modes:
        parts.append(f"frequencies {frequencies(lattice.modes)}")
    if lattice.HasField("max_deflection"):
        parts.append(f"deflection {lattice.max_deflection:.4g}")
    return "; ".join(parts)
