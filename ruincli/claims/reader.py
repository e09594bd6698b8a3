"""The one reader of claim files, behind `data(…)` and `fit`."""

import hashlib
import itertools
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruincli.claims import cells, totals
from ruincli.claims.cells import Cell, kind
from ruincli.claims.layout import Layout, Line, find_layout, is_comment
from ruincli.claims.text import Text, too_many_claims
from ruincli.claims.workbook import Workbook, is_workbook
from ruincli.errors import InputError, quote
from ruincli.numerics.estimate import Array
from ruincli.specs import limits

_HEAD = 500  # rows from which the layout is told
_FOOT = 30  # rows in which a footer may stand


class Column(NamedTuple):
    amounts: Array
    path: str
    name: str
    sheet: str | None
    sha256: str
    notes: list[str]

    def record(self) -> dict[str, Any]:
        where = {"path": self.path, "column": self.name, "sheet": self.sheet}
        return where | {"count": len(self.amounts), "sha256": self.sha256}


class _Body:
    """The amount cells under the header, and the whole of each row that needs a closer look."""

    def __init__(self, source: Text | Workbook, layout: Layout) -> None:
        self.cells: list[Cell] = []
        self.lines = array("q")
        self.rows: dict[int, Sequence[Cell]] = {}
        self.footer: list[int] = []
        self._layout, self._gap = layout, False
        self._foot = len(source.lines)
        while self._foot and not "".join(map(str, source.lines[self._foot - 1])).strip(" \t,;|"):
            self._foot -= 1
        self._foot -= _FOOT
        self._marked = source.lines_with([*totals.STEMS, "#", "//"])
        if isinstance(source, Workbook):
            self._add(source.rows())
            return
        for start, stop in source.blocks():
            lines, found = range(start + 1, stop + 1), None
            if layout.first_line <= start and stop < self._foot and self._marked.isdisjoint(lines):
                found = source.column(start, stop, len(layout.kinds), layout.position)
            if found:
                self.cells += found
                self.lines.extend(lines)
            else:
                self._add(source.rows(start, stop))

    def _add(self, rows: Iterable[Line]) -> None:
        width = len(self._layout.kinds)
        position = self._layout.position
        first = self._layout.first_line
        for line, row in rows:
            ordinary = len(row) == width and first <= line < self._foot and line not in self._marked
            if ordinary and str(row[position]).strip(cells.PADDING):
                self.cells.append(row[position])
                self.lines.append(line)
            elif line >= first:
                self._look_closer(line, row)

    def _look_closer(self, line: int, row: Sequence[Cell]) -> None:
        layout, filled = self._layout, [i for i, cell in enumerate(row) if kind(cell) != "blank"]
        if not filled or is_comment(row):
            self._gap = line >= self._foot
            return
        if line >= self._foot and totals.is_footer(row, layout, self._gap or bool(self.footer)):
            self.footer.append(line)
            return
        if self.footer and not totals.is_labelled(row):
            raise InputError(
                f"line {self.footer[0]} holds text in place of an amount, and claims follow it. "
                "Correct it, or remove the row."
            )
        if filled[-1] >= layout.width:
            raise InputError(
                f"line {line}, {quote(' | '.join(map(str, row)))}, has more cells than the others, "
                "as when an amount holds the delimiter. Put such amounts in quotes."
            )
        self._gap = False
        self.rows[len(self.cells)] = row
        self.cells.append(row[layout.position] if layout.position < len(row) else "")
        self.lines.append(line)


def _read(
    source: Text | Workbook, column: str | None, decimal: str | None
) -> tuple[Array, str, list[int]]:
    filled = (entry for entry in source.rows() if any(entry[1]) or 0.0 in entry[1])
    layout = find_layout(list(itertools.islice(filled, _HEAD)), column)
    body = _Body(source, layout)
    if len(body.cells) > limits.CLAIMS_IN_FILE + _FOOT:
        raise too_many_claims()

    def place(index: int) -> str:
        return f"on line {body.lines[index]}"

    mark = decimal or cells.decimal_mark(body.cells, place, source.delimiter == ",")
    amounts = cells.amounts(body.cells, mark, place)
    summaries = totals.total_rows(amounts, body.rows, body.lines, layout)
    skipped = sorted(body.footer + [body.lines[index] for index in summaries])
    amounts = np.delete(amounts, summaries)
    if not amounts.size:
        raise InputError("it holds no claims. It needs a column of amounts, one claim a row.")
    if len(amounts) > limits.CLAIMS_IN_FILE:
        raise too_many_claims()
    return amounts, layout.name, skipped


def read_column(
    path: str,
    content: bytes,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Column:
    """The amounts in one column of a file's content. What is ambiguous is refused, not guessed."""
    where = "standard input" if path == "-" else quote(path, 300)
    try:
        source: Text | Workbook
        if is_workbook(content):
            source = Workbook(content, sheet)
            sheet = source.sheet
        elif sheet is not None:
            raise InputError("it is text, and has no sheets. Drop the sheet option.")
        else:
            source = Text(content, encoding, column, decimal)
        amounts, name, skipped = _read(source, column, decimal)
    except InputError as problem:
        raise InputError(f"in {where}, {problem}") from None
    listed = ", ".join(map(str, skipped[:10])) + ", …" * (len(skipped) > 10)
    notes = [f"In {where}, totals or notes on line(s) {listed} were not read as claims."]
    return Column(
        amounts, path, name, sheet, hashlib.sha256(content).hexdigest(), notes * bool(skipped)
    )
