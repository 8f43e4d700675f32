"""The rows and the numbers of a table, as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from modtop._files import scalars
from modtop._shared.text import file_error

_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?")
_WRITTEN = {  # by the decimal mark
    ".": re.compile(r"[-+]?([1-9]\d{0,2}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?"),
}


def rows_of(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, trimmed and without empty cells at their end, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [re.sub("[\ufeff\u200b]", "", cell).strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise file_error(path, f"is not a valid table: {error}", reader.line_num) from None


def is_comment(cells: list[str]) -> bool:
    return bool(re.match(r"#(\s|$)", cells[0])) or (len(cells) == 1 and cells[0].startswith(("#", "```")))


class NumberStyle:
    """Whether a table's numbers have a decimal point or a decimal comma, as all of them together show.

    If none shows it, 1,234 is refused, and so is 1.234 unless commas part the table's columns.
    """

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._delimiter = delimiter
        self._shown = {marks[0] for cell in cells if len(marks := _possible_marks(_unspaced(cell))) == 1}

    def real(self, cell: str) -> float:
        """Raises ValueError with the cause."""
        text = _unspaced(cell)
        if not (marks := _possible_marks(text)) or not re.search("[.,]", text):
            return scalars.real(text)
        if len(marks) == 2 and len(self._shown) == 1:
            marks = list(self._shown)
        elif len(marks) == 2 and (self._shown or "," in text or self._delimiter != ","):
            whole, fraction = re.split("[.,]", text)
            advice = f"write {whole}{fraction} or {text}0"
            raise ValueError(f"is {scalars.shown(cell)}, which may have thousands or decimals; {advice}")
        return scalars.real(text.replace("," if marks[0] == "." else ".", "").replace(",", "."))


def _unspaced(cell: str) -> str:
    """Without a spreadsheet's marks for text, and without spaces or apostrophes between thousands."""
    text = re.sub(r"""^="(.*)"$|^'(.*)""", r"\1\2", cell[:100])
    return re.sub(r"[\s'’]", "", text) if _SPACED.fullmatch(text) else text


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, written in _WRITTEN.items() if written.fullmatch(text)]
