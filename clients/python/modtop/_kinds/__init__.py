"""How each kind of problem is shown: one module for each, named after its field in `Problem`.

Each has `terms(problem) -> Terms`, `summary(problem, result) -> list[str]` and
`draw(problem, result) -> Figure`, which shows the bare problem for an empty result. For a result with a
design, it may have `objective_as_made(result) -> float | None`, `export(problem, result, folder)`
for further files, `meshes(problem, result, most_cells) -> list[Mesh]`, and
`catalogue(problem, result) -> Catalogue | None`. A kind with bars has `cutting_list(problem, result)`.
One with a check may have `findings(problem, result) -> Findings | None` for the report, and
`with_check_fields(result, meshes) -> list[Mesh]` for other tools.

A modular continuum in space has a module of its own. It adds
`turning_views(problem, result) -> list[Solids]` and
`deformed_shapes(problem, result, most) -> list[tuple[str, Figure]]`.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from modtop._kinds._words import Terms
from modtop._shared import rules
from modtop._shared.bar_checks import failures_of
from modtop._shared.design_space import axes_of
from modtop._shared.part_warnings import WARNING
from modtop.type.v1.problem_pb2 import Problem, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from modtop._kinds._scene import Catalogue, Findings, Mesh, Solids


def presenter(problem: Problem) -> tuple[ModuleType, Problem]:
    """The module for the problem's kind, and a copy of the problem with its defaults filled in."""
    filled = Problem()
    filled.CopyFrom(problem)
    rules.fill_defaults(filled)
    name = "continuum_in_space" if axes_of(problem.modular_continuum) == 3 else problem.WhichOneof("kind")
    return importlib.import_module(f"{__name__}.{name}"), filled


def draw(subject: Result | Problem) -> "Figure":
    """The picture of a result, as in `design.png`, or of a valid problem, as in `preview.png`."""
    result = subject if isinstance(subject, Result) else Result(problem=subject)
    kind, problem = presenter(result.problem)
    figure: Figure = kind.draw(problem, result)
    return figure


def meshes_of(result: Result, most_cells: int) -> "list[Mesh]":
    kind, problem = presenter(result.problem)
    shown = result.HasField("objective") and hasattr(kind, "meshes")
    return list(kind.meshes(problem, result, most_cells)) if shown else []


def with_check_fields(result: Result, meshes: "list[Mesh]") -> "list[Mesh]":
    kind, _ = presenter(result.problem)
    return (
        list(kind.with_check_fields(result, meshes))
        if meshes and hasattr(kind, "with_check_fields")
        else meshes
    )


def findings_of(result: Result) -> "Findings | None":
    kind, problem = presenter(result.problem)
    findings: Findings | None = kind.findings(problem, result) if hasattr(kind, "findings") else None
    return findings


def catalogue_of(result: Result) -> "Catalogue | None":
    kind, problem = presenter(result.problem)
    shown = result.HasField("objective") and hasattr(kind, "catalogue")
    catalogue: Catalogue | None = kind.catalogue(problem, result) if shown else None
    return catalogue


def turning_views_of(result: Result) -> "list[Solids]":
    kind, problem = presenter(result.problem)
    return list(kind.turning_views(problem, result)) if hasattr(kind, "turning_views") else []


def deformed_shapes_of(result: Result, most: int) -> "list[tuple[str, Figure]] | None":
    """With their captions. None if the kind leaves them to be drawn from its meshes."""
    kind, problem = presenter(result.problem)
    return list(kind.deformed_shapes(problem, result, most)) if hasattr(kind, "deformed_shapes") else None


def cutting_list_of(result: Result) -> list[list[str]]:
    kind, problem = presenter(result.problem)
    return list(kind.cutting_list(problem, result)) if hasattr(kind, "cutting_list") else []


def failures_and_notes(result: Result) -> tuple[list[str], list[str]]:
    """How the design fails its check, which a reader must see first, and the result's other notes."""
    failures = [*failures_of(result), *(note for note in result.notes if note.startswith(WARNING))]
    return failures, [note for note in result.notes if note not in failures]


def terms_of(result: Result) -> Terms:
    kind, problem = presenter(result.problem)
    terms: Terms = kind.terms(problem)
    return terms


def objective_as_made(result: Result) -> float | None:
    """The objective of what gets made, where that is another design than the one that was optimized."""
    kind = importlib.import_module(f"{__name__}.{result.problem.WhichOneof('kind')}")
    made: float | None = kind.objective_as_made(result) if hasattr(kind, "objective_as_made") else None
    return made


def summary_of(result: Result) -> list[str]:
    kind, problem = presenter(result.problem)
    return [line for line in kind.summary(problem, result) if line]
