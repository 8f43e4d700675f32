"""Reading a text file however it was saved."""

import codecs
import re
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
_EXAMPLES = "cp1250 or shift_jis"

_JSON_COMMENT = r"//[^\n]*+|/\*.*?(?:\*/|\Z)"
_JSON_START = re.compile(rf'(?>\s|{_JSON_COMMENT})*+{{(?>\s|{_JSON_COMMENT})*+"', re.DOTALL)
_STRING_OR_COMMENT = re.compile(rf"""("(?:[^"\\]|\\.)*+"?|'[^'\n]*+'|#[^\n]*+)|{_JSON_COMMENT}""", re.DOTALL)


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


def read_text(path: Path, most_bytes: int, code_page: str | None = None) -> str:
    """The file's text, with line feeds for line ends. `code_page` applies if it is not Unicode."""
    data = read_bytes(path, most_bytes)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise file_error(path, f"is not valid {encoding.upper()} at byte {error.start}") from None
        text = _in_code_page(data, code_page, path) if code_page else _guessed(data, error.start, path)
    if "\0" in text.rstrip("\0"):
        raise file_error(path, "is not a text file")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def without_json_comments(text: str) -> str:
    """JSON with blanks for its // and /* */ comments, so that lines keep their numbers. Other text stays."""
    if not _JSON_START.match(text):
        return text
    return _STRING_OR_COMMENT.sub(lambda found: found[1] or re.sub("[^\n]", " ", found[0]), text)


def check_code_page(name: str | None) -> None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise InvalidInput.at("encoding", f"{name!r} is not known; try one such as {_EXAMPLES}") from None


def _in_code_page(data: bytes, code_page: str, path: Path) -> str:
    try:
        return data.decode(code_page)
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise file_error(path, f"is neither UTF-8 nor {code_page}", line) from None


def _guessed(data: bytes, first_fault: int, path: Path) -> str:
    """As Windows-1252, with a warning. A few names are too little text to tell code pages apart."""
    advice = f"if a name comes out wrong, save it as UTF-8 or give its --encoding, such as {_EXAMPLES}"
    where = f"{path}:{_line_at(data, first_fault)}"
    warnings.warn(f"{where}: not UTF-8, so read as Windows-1252; {advice}", UnicodeWarning, stacklevel=3)
    return data.decode("utf-8", errors=_LEGACY_BYTES)


def _line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1
