"""Whole runs of a modular continuum through the command."""

import tempfile
from pathlib import Path

import modtop
from benchmarks._usage import Usage, usage_of_run
from modtop._kinds.modular_continuum.made import Made
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumResult


def run_command(problem: modtop.Problem) -> tuple[ModularContinuumResult, Usage]:
    """The design, and the usage from the command's start to its files."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.yaml")
        file.write_text(modtop.format_problem(problem), encoding="utf-8")
        usage = usage_of_run(file, f"{folder}/out")
        result = modtop.load_result(f"{folder}/out")
    assert result.modular_continuum.HasField("thresholded_objective"), result.notes
    return result.modular_continuum, usage


def described(design: ModularContinuumResult, usage: Usage) -> str:
    plans = Made(design).plans
    empty = sum((plan < 0).sum() for plan in plans) / sum(plan.size for plan in plans)
    return (
        f"{design.thresholded_objective:.4g} as made, with {design.module_types} types and {empty:.0%} of "
        f"the grid empty, in {usage.wall:.0f} s and {usage.core_seconds:.0f} core-seconds"
    )
