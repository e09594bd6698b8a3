"""Single rows with the kinds of their cells, and the rows that are no part of any table."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ruincli.claims.cells import Kind, kind, shown
from ruincli.claims.table import Row, Source
from ruincli.errors import InputError

_WIDEST = 16_384  # the columns of a sheet; a wider row is a list of numbers, not a table's row
# A spreadsheet's error, a cell too narrow for its number, or a claim's number.
_STARTS_WITH_HASH = re.compile(r"#(?:#{2,}|\d+)")
_RULE = re.compile(r"(?::?[-=+]{3,}:? *){2,}|:?[-=+]{5,}:?|`{3}\w*")


class Line(NamedTuple):
    number: int
    text: str
    cells: Row
    kinds: Mapping[int, Kind]  # of the cells that are not blank

    def kind(self, position: int) -> Kind:
        return self.kinds.get(position, "blank")


def is_rule(row: Row) -> bool:
    """Whether a row is a line of dashes, as under a printed header, or a Markdown fence."""
    return _RULE.fullmatch(" ".join(filter(None, map(shown, row)))) is not None


def is_comment(row: Row) -> bool:
    """Whether a row starts with `#` or `//`, other than as part of a claim's first cell."""
    if not (row and isinstance(row[0], str)):
        return False
    first = row[0].strip()
    if not first.startswith(("#", "//")):
        return False
    if _STARTS_WITH_HASH.fullmatch(first) or kind(first) == "missing":
        return False
    return bool(re.match(r"(?:#+|//)(?:\s|$)", first)) or "number" not in map(kind, row[1:])


def filled_lines(source: Source) -> Iterator[Line]:
    for block in source.blocks():
        start = 0
        for number, text, end in zip(
            block.lines.tolist(), block.texts, block.ends.tolist(), strict=True
        ):
            cells, start = block.cells[start:end], end
            if len(cells) > _WIDEST:
                raise InputError(
                    f"line {number} has {len(cells):,} cells, past the limit of {_WIDEST:,} "
                    'columns. If every cell is a claim, give column="*" (--column for `fit`).'
                )
            if kinds := {i: found for i, found in enumerate(map(kind, cells)) if found != "blank"}:
                yield Line(number, text, cells, kinds)
