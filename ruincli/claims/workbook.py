"""Workbooks (.xlsx, .xls, .ods), read by python-calamine once their size is known to be safe."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence

from ruincli.claims.cells import Cell, kind
from ruincli.errors import InputError, quote
from ruincli.specs import limits

_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _xlsx_cells(xml: bytes) -> int:
    """The area from A1 to the farthest cell, all of which a reader would allocate."""
    references = re.findall(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,12})""", xml)
    if not references:
        return 0
    letters = max({column.upper() for column, _ in references}, key=lambda c: (len(c), c))
    width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
    return int(width * max(int(row) for _, row in references))


def _ods_cells(xml: bytes) -> int:
    total = rows = column = height = width = 0
    for tag, attributes in _ODS_TAG.findall(xml):
        found = re.search(rb"""-repeated=["'](\d{1,18})""", attributes)
        repeat = int(found[1]) if found else 1
        if tag == b"table":
            total, rows, height, width = total + height * width, 0, 0, 0
        elif tag == b"table-row":
            rows, column = rows + repeat, 0
        else:
            column += repeat
            if b"office:value" in attributes:
                height, width = rows, max(width, column)
    return total + height * width


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise InputError(
                f"it expands past the limit of {limits.WORKBOOK_BYTES:,} bytes. Save it as CSV."
            )
        for name in archive.namelist():
            xml = archive.read(name) if name.endswith(".xml") else b""
            if (_ods_cells if name == "content.xml" else _xlsx_cells)(xml) > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"it expands past the limit of {limits.WORKBOOK_CELLS:,} cells. "
                    "Delete stray cells far from the claims, or save it as CSV."
                )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _sheets(content: bytes, sheet: str | None) -> dict[str, list[list[Cell]]]:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        _check_size(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names
    if sheet is not None:
        chosen = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
        chosen = chosen or [name for n, name in enumerate(names, 1) if str(n) == sheet]
        if not chosen:
            raise InputError(
                f"it has no sheet {quote(sheet)}. It has {', '.join(map(quote, names))}."
            )
        names = chosen[:1]
    return {
        name: [list(map(_cell, row)) for row in book.get_sheet_by_name(name).to_python(False)]
        for name in names
    }


class Workbook:
    """The rows of one sheet, each with its number."""

    delimiter = ""

    def __init__(self, content: bytes, sheet: str | None) -> None:
        try:
            sheets = _sheets(content, sheet)
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as problem:  # a damaged file can make the Rust reader panic
            raise InputError(
                f"it is not a workbook that can be read: {quote(problem)}. Save "
                "it again, or as CSV."
            ) from None
        with_numbers = [
            name
            for name, rows in sheets.items()
            if any(kind(cell) == "number" for row in rows[:500] for cell in row)
        ]
        if len(with_numbers) > 1:
            raise InputError(
                f"several sheets hold numbers: {', '.join(map(quote, with_numbers))}. Choose one, "
                f'as in sheet="{quote(with_numbers[0])[1:-1]}" (--sheet for `fit`).'
            )
        self.sheet = next(iter(with_numbers or sheets), "")
        self.lines = sheets.get(self.sheet, [])

    def rows(self) -> Iterator[tuple[int, list[Cell]]]:
        return enumerate(self.lines, 1)

    def lines_with(self, stems: Sequence[str]) -> set[int]:
        pattern = re.compile("|".join(stems), re.IGNORECASE)
        return {
            line
            for line, row in self.rows()
            if any(isinstance(cell, str) and pattern.search(cell) for cell in row)
        }
