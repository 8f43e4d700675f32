"""Catalogs of sections in CSV: a header that names the area, and then a section in each row."""

import re
import unicodedata
import warnings
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from modtop._files import scalars
from modtop._files.attachments.spreadsheets import NumberStyle, is_comment, rows_of
from modtop._shared.text import file_error
from modtop.type.v1.catalog_pb2 import CatalogSection

MOST_SECTIONS = 2000

_MOST_LINES_ABOVE_HEADER = 50
_LONGEST_NAME = 200
_MILLIMETERS = {"mm": 1.0, "cm": 10.0, "dm": 100.0, "m": 1000.0, "in": 25.4, "inch": 25.4, "ft": 304.8}
_NAMES = (
    "name",
    "sectionname",
    "designation",
    "section",
    "profile",
    "profil",
    "label",
    "shape",
    "size",
    "id",
)
_AREA = re.compile(r"ag?|(gross|(cross)?section(al)?)?area(ofsection)?(a)?")
_INERTIA = re.compile(
    r"i(min|[xyzuv]{1,2}|[12]{1,2})?|(least|min)?((second|area)?momentof)?inertia(i?(min|[xyzuv]))?"
    r"|secondmoment(ofarea)?(i?[xyzuv]?)"
)
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?")
_UNIT = re.compile(
    r"(?:[x×*·]?\s*(?:10\s*\^?|1e)\s*(?P<exponent>[-+]?\d{1,2})\s*[x×*·]?\s*)?"
    r"(?P<unit>mm|cm|dm|m|inch|in|ft)\.?\s*(?:\^|\*\*)?(?P<power>[1-6]?)"
)


@dataclass(frozen=True)
class _Quantity:
    """A column of areas or inertias. `millimeters` is its unit in mm² or mm⁴, if the header gives one."""

    place: int
    title: str
    millimeters: float | None


@dataclass(frozen=True)
class _Header:
    line: int
    cells: list[str]
    name: int | None
    area: _Quantity
    inertias: list[_Quantity]


def read_sections(text: str, path: Path, millimeters_per_unit: float) -> list[CatalogSection]:
    """In the problem's units. Of several inertias the least counts. An unknown scale is given as 0."""
    delimiter, header, units_line = _find_header(text, path)
    rows = [
        (line, cells)
        for line, cells in rows_of(text, delimiter, path)
        if line > max(header.line, units_line) and cells != header.cells and not _is_remark(cells)
    ]
    if not rows:
        raise file_error(path, "has no sections below its header", header.line)
    if len(rows) > MOST_SECTIONS:
        raise file_error(
            path, f"has more than the limit of {MOST_SECTIONS:,} sections", rows[MOST_SECTIONS][0]
        )
    for line, cells in rows:
        if len(cells) > len(header.cells):
            hint = "; quote numbers that hold a comma" if delimiter == "," else ""
            raise file_error(
                path, f"has {len(cells)} values, but the header has {len(header.cells)}{hint}", line
            )
        cells += [""] * (len(header.cells) - len(cells))
    quantities = [header.area, *header.inertias]
    scales = _scales(header, path, millimeters_per_unit)
    numbers = NumberStyle([cells[each.place] for _, cells in rows for each in quantities], delimiter)
    sections = []
    for line, cells in rows:
        try:
            name = _name("" if header.name is None else cells[header.name])
            area, *inertias = (
                scale * _positive(numbers, cells[each.place], each.title)
                for each, scale in zip(quantities, scales, strict=True)
            )
        except ValueError as error:
            raise file_error(path, str(error), line) from None
        sections.append(CatalogSection(name=name, area=area, inertia=min(inertias, default=None)))
    if not header.inertias:
        fault = "no column is named I or inertia, so the problem's `section` gives the inertias"
        warnings.warn(f"{path}:{header.line}: {fault}", stacklevel=2)
    return sections


def _is_remark(cells: list[str]) -> bool:
    """A comment, a rule, or a spreadsheet's row of totals."""
    is_rule = all(re.fullmatch("[-–=:]*", cell) for cell in cells)
    return is_comment(cells) or is_rule or any(_TOTAL.fullmatch(cell.lower()) for cell in cells)


def _find_header(text: str, path: Path) -> tuple[str, _Header, int]:
    """The delimiter, the header, and the line of a row of units below it or 0."""
    declared = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)
    for delimiter in (declared[1] if declared else "") + ";\t,| ":
        rows = list(islice(rows_of(text, delimiter, path), _MOST_LINES_ABOVE_HEADER))
        for (line, cells), (next_line, below) in zip(rows, [*rows[1:], (0, [])], strict=False):
            has_units = any(map(_is_unit, below)) and not any(
                re.fullmatch(r"[\d., ]+", cell) for cell in below
            )
            if header := _header(line, cells, below if has_units else [], path):
                return delimiter, header, next_line if has_units else 0
    raise file_error(path, "needs a header row that names the columns, such as: name, area, inertia", 1)


def _plain(title: str) -> str:
    """With ² as 2, after a ^ where it follows a 10."""
    title = re.sub("10(?=[⁻⁰¹²³⁴-⁹])", "10^", title[:100])
    return " ".join(unicodedata.normalize("NFKC", title).replace("−", "-").lower().split())


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(_plain(cell).strip("[]() ")))


def _split(title: str) -> tuple[str, str]:
    """A column's bare name, and what stands for its unit, in brackets or at its end."""
    plain = _plain(title)
    found = re.fullmatch(r"([^\[({]*)[\[({]([^\[({]*)[\])}]", plain) or re.fullmatch(
        rf"(.+?)(?:\s+in\s+|[\s_,/]+)({_UNIT.pattern})", plain
    )
    name, unit = (found[1], found[2].strip()) if found else (plain, "")
    return re.sub(r"[\W_]", "", name), unit


def _header(line: int, cells: list[str], units: list[str], path: Path) -> _Header | None:
    columns = [_split(cell) for cell in cells]
    for k, cell in enumerate(units[: len(cells)]):
        columns[k] = columns[k][0], _plain(cell).strip("[]() ") or columns[k][1]
    areas = _quantities(cells, columns, _AREA, 2, path, line)
    if not areas:
        return None
    keys = [key for key, _ in columns]
    name = next((keys.index(key) for key in _NAMES if key in keys), None)
    inertias = _quantities(cells, columns, _INERTIA, 4, path, line)
    if name is None and not inertias and len(cells) > 1 and not areas[0].place:
        return None  # a title that happens to begin with "A"
    if len(areas) > 1:
        raise file_error(path, f"{areas[0].title} and {areas[1].title} both name the area", line)
    if name is None and 0 not in (each.place for each in (*areas, *inertias)):
        name = 0
    return _Header(line, cells, name, areas[0], inertias)


def _quantities(
    cells: list[str],
    columns: list[tuple[str, str]],
    names: re.Pattern[str],
    power: int,
    path: Path,
    line: int,
) -> list[_Quantity]:
    """Steel tables also have lengths under a and i, which their unit or their small letter tells apart."""
    found = []
    for place, (key, unit) in enumerate(columns):
        if not names.fullmatch(key):
            continue
        if not unit:
            found.append(_Quantity(place, cells[place], None))
        elif not (parts := _UNIT.fullmatch(unit)):
            if "/" not in unit:  # the surface for each length
                example = f"such as mm{power}, cm{power}, m{power} or in{power}"
                raise file_error(
                    path, f"the unit of {scalars.shown(cells[place])} must be one {example}", line
                )
        elif parts["power"] == str(power):
            size = 10.0 ** int(parts["exponent"] or 0) * _MILLIMETERS[parts["unit"]] ** power
            found.append(_Quantity(place, cells[place], size))
        elif parts["power"] or len(key) > 4:
            raise file_error(path, f"{scalars.shown(cells[place])} needs a length to the power {power}", line)
    capitals = [each for each in found if each.title[0].isupper()]
    return [each for each in found if each in capitals or each.millimeters] if capitals else found


def _scales(header: _Header, path: Path, millimeters_per_unit: float) -> list[float]:
    """The factors from the area's and the inertias' columns to the problem's units."""
    quantities = [header.area, *header.inertias]
    if not (with_unit := [each for each in quantities if each.millimeters]):
        return [1.0] * len(quantities)
    given = scalars.shown(with_unit[0].title)
    if bare := [each for each in quantities if not each.millimeters]:
        raise file_error(
            path, f"{given} has a unit, so {scalars.shown(bare[0].title)} needs one", header.line
        )
    if not millimeters_per_unit:
        advice = (
            "set the problem's `millimeters_per_unit`: 1000 if its lengths are in meters, 1 for millimeters"
        )
        raise file_error(path, f"{given} has a unit, so {advice}", header.line)
    return [
        (each.millimeters or 0) / millimeters_per_unit ** (2 if each is header.area else 4)
        for each in quantities
    ]


def _name(cell: str) -> str:
    """Without the marks by which a spreadsheet keeps it from being a number or a formula."""
    name = re.sub(r"""^="(.*)"$|^'(.*)""", r"\1\2", " ".join(unicodedata.normalize("NFC", cell).split()))
    if len(name) > _LONGEST_NAME:
        raise ValueError(f"the name has {len(name):,} characters; the limit is {_LONGEST_NAME}")
    return name


def _positive(numbers: NumberStyle, cell: str, title: str) -> float:
    if not cell:
        raise ValueError(f"{title} needs a number")
    try:
        value = numbers.real(cell)
    except ValueError as error:
        raise ValueError(f"{title} {error}") from None
    if not 1e-100 <= value <= 1e100:
        raise ValueError(f"{title} must be positive, from 1e-100 to 1e100, not {scalars.shown(cell)}")
    return value
