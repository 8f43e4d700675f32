"""A result's files: `result.json`, `design.png`, and what its kind adds."""

import json
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from google.protobuf import json_format

from modtop._files.text import file_error, read_text
from modtop._kinds import presenter
from modtop.type.v1.problem_pb2 import Problem, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATE_FOLDER = ".modtop"

_MOST_RESULT_BYTES = 2**30


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a `result.json`, given its path or its folder's."""
    file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    try:
        return json_format.Parse(read_text(file, _MOST_RESULT_BYTES), Result())
    except (json_format.ParseError, RecursionError) as error:
        raise file_error(file, f"is not a result that this version can read: {str(error)[:300]}") from None


def draw(problem: Problem, result: Result) -> "Figure":
    """The picture of a result, as in `design.png`."""
    kind, problem = presenter(problem)
    figure: Figure = kind.draw(problem, result)
    return figure


def write_result(problem: Problem, result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write all files of a result into the folder, and give their paths.

    Each file appears whole or not at all. Those of an earlier result are replaced or removed, so that two
    designs never mix; all other files stay.
    """
    out = Path(folder)
    (out / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(dir=out / STATE_FOLDER))
    try:
        text = json_format.MessageToJson(
            result, preserving_proto_field_name=True, indent=1, ensure_ascii=False
        )
        (staging / "result.json").write_text(text + "\n", encoding="utf-8")
        try:
            _write_for_people(problem, result, staging)
        finally:  # the numbers are kept even if a picture fails
            names = _move(staging, out)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return [out / name for name in names]


def _write_for_people(problem: Problem, result: Result, folder: Path) -> None:
    kind, problem = presenter(problem)
    kind.draw(problem, result).savefig(folder / "design.png", dpi=150)
    if hasattr(kind, "export"):
        kind.export(problem, result, folder)


def _move(staging: Path, out: Path) -> list[str]:
    names = sorted(path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file())
    listing = out / STATE_FOLDER / "files.json"
    with suppress(OSError, ValueError, TypeError):
        for stale in set(json.loads(listing.read_text(encoding="utf-8"))) - set(names):
            if out.resolve() in (out / stale).resolve().parents:
                (out / stale).unlink(missing_ok=True)
    listing.write_text(json.dumps(names), encoding="utf-8")
    for name in names:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(out / name)
    return names
