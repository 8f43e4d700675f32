"""reuse.yaml: the same problem, to be built from the result's parts."""

from pathlib import Path

from modtop._files.problem_text import format_problem
from modtop.type.v1.problem_pb2 import Problem, Result

_HEADER = """\
# Builds from the modules under `module_set`, which stay as they are. Give one a `stock` to limit its number.
# Put your own structures and volume fraction in place of these, then: modtop run reuse.yaml
"""


def write_reuse(problem: Problem, result: Result, folder: Path) -> None:
    design = result.modular_continuum
    if not design.HasField("module_set"):
        return
    reuse, header = Problem(modular_continuum=problem.modular_continuum), _HEADER
    if not reuse.modular_continuum.HasField("module_set"):
        for name in ("colors", "max_module_types", "search", "simp", "sweep"):
            reuse.modular_continuum.ClearField(name)
        numbers = [k for k, m in enumerate(design.modules) if m.shape.pieces and not m.HasField("same_as")]
        if numbers != list(range(len(numbers))):
            header += (
                f"# In order, the modules are the parts {', '.join(map(str, numbers))} of the first run.\n"
            )
    for structure in reuse.modular_continuum.structures:
        structure.ClearField("plan")
        structure.ClearField("plan_orientations")
    reuse.modular_continuum.module_set.CopyFrom(design.module_set)
    (folder / "reuse.yaml").write_text(header + format_problem(reuse), encoding="utf-8")
