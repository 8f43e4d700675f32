"""Reads the file of a truss's catalog into its problem."""

from pathlib import Path

from modtop._files.attachments.section_table import MOST_SECTIONS, read_sections
from modtop._shared.text import read_text
from modtop.errors import InvalidInput
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.truss_pb2 import TrussProblem

_MOST_FILE_BYTES = 8 * 2**20


def attach(problem: TrussProblem | ModularTrussProblem, folder: Path, code_page: str | None) -> None:
    """The file's sections follow those that the problem lists."""
    if not (catalog := problem.catalog).file:
        return
    field = f"{'truss' if isinstance(problem, TrussProblem) else 'modular_truss'}.catalog.file"
    path = folder / catalog.file.replace("\\", "/")
    try:
        text = read_text(path, _MOST_FILE_BYTES, code_page)
    except InvalidInput as error:
        raise InvalidInput.at(field, str(error)) from None
    catalog.sections.extend(read_sections(text, path, problem.millimeters_per_unit))
    if len(catalog.sections) > MOST_SECTIONS:
        raise InvalidInput.at(field, f"and `sections` hold more than the limit of {MOST_SECTIONS:,} sections")
    catalog.ClearField("file")
