"""A result's files: `result.json`, the picture, the report, and files for other tools."""

import os
from collections.abc import Sequence
from pathlib import Path

from google.protobuf import json_format

from modtop._files.publishing import publish, staging_folder
from modtop._kinds import catalogue_of, draw, meshes_of, presenter, with_check_fields
from modtop._report import notebook
from modtop._shared.text import file_error, read_text
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Problem, Result

PICTURE_DPI = 150

_MOST_RESULT_BYTES = 2**30

notebook.enable()


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a `result.json`, given its path or its folder's."""
    file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    try:
        return json_format.Parse(read_text(file, _MOST_RESULT_BYTES), Result())
    except (json_format.ParseError, RecursionError) as error:
        raise file_error(file, f"is not a result that this version can read: {str(error)[:300]}") from None


def write_result(
    result: Result, folder: str | os.PathLike[str], *, events: Sequence[Event] = ()
) -> list[Path]:
    """Write all files of a result into the folder, and give their paths.

    The job's `events` give the report its convergence plot. The files of an earlier result are replaced or
    removed, so that two designs never mix. Any that you edited are kept.
    """
    with staging_folder(Path(folder)) as staging:
        text = json_format.MessageToJson(
            result, preserving_proto_field_name=True, indent=1, ensure_ascii=False
        )
        (staging / "result.json").write_text(text + "\n", encoding="utf-8")
        try:
            _write_derived_files(result, events, staging)
        except Exception:  # the numbers are kept even if a picture fails
            publish(staging, Path(folder))
            raise
        return publish(staging, Path(folder))


def load_writers(problem: Problem) -> None:
    """Import the libraries that `write_result` will need, which takes about a second."""
    presenter(problem)
    from modtop._report import page  # noqa: F401
    from modtop._results import meshes  # noqa: F401


def _write_derived_files(result: Result, events: Sequence[Event], folder: Path) -> None:
    from modtop._report import page, plots
    from modtop._results import meshes

    picture = plots.png(draw(result), PICTURE_DPI)
    (folder / "design.png").write_bytes(picture)
    kind, problem = presenter(result.problem)
    if hasattr(kind, "export"):
        kind.export(problem, result, folder)
    found, catalogue = with_check_fields(result, meshes_of(result, meshes.MOST_CELLS)), catalogue_of(result)
    meshes.write_vtu(found, folder)
    meshes.write_npz(found, catalogue, folder)
    (folder / "report.html").write_text(page.report(result, picture, catalogue, events), encoding="utf-8")
