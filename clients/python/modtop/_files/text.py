"""Reading a text file however it was saved."""

import codecs
import warnings
from pathlib import Path

from modtop.errors import InvalidInput, Violation

# UTF-32's marks come first, because its little-endian one begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

_LEGACY_BYTES = "modtop-windows-1252"


def _legacy_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_LEGACY_BYTES, _legacy_bytes)


def file_error(file: str | Path, description: str, line: int | None = None) -> InvalidInput:
    return InvalidInput([Violation("", description, str(file), line)])


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise file_error(path, f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > most_bytes:
        raise file_error(path, f"is larger than the limit of {most_bytes / 2**20:g} MiB")
    return data


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text, with every line ending as a line feed.

    Bytes that are not Unicode are read as Windows-1252, with a warning. Keys and numbers are ASCII, so a
    wrong guess at a legacy code page can misspell a name or a comment, but not change a design.
    """
    data = read_bytes(path, most_bytes)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise file_error(path, f"is not valid {encoding.upper()} at byte {error.start}") from None
        text = data.decode("utf-8", errors=_LEGACY_BYTES)
        line = data.count(b"\n", 0, error.start) + 1
        advice = "if a name comes out wrong, save the file as UTF-8"
        warnings.warn(
            f"{path}:{line}: not UTF-8, so read as Windows-1252; {advice}", UnicodeWarning, stacklevel=2
        )
    if "\0" in text.rstrip("\0"):
        raise file_error(path, "is not a text file")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
