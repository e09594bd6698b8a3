"""From a table's first rows: how wide it is, where its claims start, and what heads each column.

The claims are the rows that hold numbers and have the commonest width. `header` sorts out what
stands above them.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ruincli.claims import header, names
from ruincli.claims.cells import NUMERIC, Cell, Kind, kind, shown, value
from ruincli.claims.delimiter import RUNS
from ruincli.claims.lines import Line, filled_lines, is_comment, is_rule
from ruincli.claims.table import Source
from ruincli.errors import InputError

_HEAD_ROWS = 500  # the layout is told from this many filled rows
# Away from the table, this many cells in a column of a sheet are notes, not a column.
_STRAY_CELLS = 2
_IN_THOUSANDS = re.compile(r"\d{1,3}(?:[.,]\d{3})*")
_DATE_AS_NUMBER = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")


class Field(NamedTuple):
    """One column of the table."""

    name: str  # empty if nothing heads it
    kind: Kind  # of most of its cells
    usual: bool  # whether most claims fill it
    label: bool  # whether its numbers are ids, years or dates
    sample: Sequence[Cell]  # its cells in the first claims


class Layout(NamedTuple):
    first_line: int  # of the body
    fields: list[Field]
    width: int  # the commonest number of cells in a claim's row
    headers: list[list[str]]  # the rows above the body, each name over its column
    row_names: bool  # whether the first column holds them
    delimiter: str | None
    stacked_header: bool  # whether the last header stands right under another as wide
    partial: bool  # whether the file has more rows than were looked at
    notes: list[str]  # on what was assumed


def no_claims() -> InputError:
    return InputError("it holds no claims. It needs a column of amounts, one claim a row.")


def _usual_kinds(claims: Sequence[Line]) -> dict[int, Kind]:
    """The commonest kind in each column that is ever filled. NA counts only if all are."""
    counts: dict[int, Counter[Kind]] = {}
    every = Counter(itertools.chain.from_iterable([line.kinds.items() for line in claims]))
    for (position, found), count in every.items():
        counts.setdefault(position, Counter())[found] = count
    return {
        position: max(seen, key=lambda k: (k != "missing", seen[k], k == "number"))
        for position, seen in counts.items()
    }


def _without_strays(data: list[Line]) -> list[Line]:
    """Without a sheet's rows that have nothing in the table's columns: far notes, a title."""
    counts = Counter(position for line in data for position in line.kinds)
    if max(counts.values()) <= _STRAY_CELLS:
        return data
    return [line for line in data if any(counts[i] > _STRAY_CELLS for i in line.kinds)]


def _is_label(name: str, cells: Sequence[Cell]) -> bool:
    """Whether a column of numbers counts the rows, or holds ids, years or dates."""
    texts = [shown(cell) for cell in cells if kind(cell) == "number"]
    if names.says_label(name) and all(_IN_THOUSANDS.fullmatch(text) for text in texts):
        return True  # a spreadsheet's format has reached the ids
    numbers = []
    for text in texts:
        numbers.append(value(text, "."))
        if numbers[-1] % 1 or "," in text:
            return names.says_moment(name)
    if names.says_label(name):
        return True
    if names.says_money(name) or names.says_period_total(name) or not numbers:
        return False
    if all(int(number) in header.YEARS for number in numbers):
        return True
    if all(_DATE_AS_NUMBER.fullmatch(f"{number:.0f}") for number in numbers):
        return True
    # Sorting the rows by another column shuffles a count, and leaves it a count.
    counting = len(set(numbers)) == len(numbers) == max(numbers) - min(numbers) + 1
    return counting and (len(numbers) > 1 or numbers[0] <= 1)


def _may_be_a_claim(line: Line) -> bool:
    kinds = line.kinds.values()
    if "number" in kinds:  # and so it is no rule
        return not is_comment(line.cells)
    return any(each in NUMERIC for each in kinds) and not (
        is_comment(line.cells) or is_rule(line.cells)
    )


def find_layout(source: Source, column: str | None) -> Layout:
    head = list(itertools.islice(filled_lines(source), _HEAD_ROWS))
    delimiter = source.delimiter
    data = [line for line in head if _may_be_a_claim(line)]
    if not data:
        raise no_claims()
    if delimiter is None:
        claims = _without_strays(data)
        width = max(max(line.kinds) for line in claims) + 1
    else:
        widths = Counter(len(line.cells) for line in data)
        width = max(widths, key=lambda each: (widths[each], each))
        claims = [line for line in data if len(line.cells) == width]
    above = header.above_body(head, claims, _usual_kinds(claims), width, column)
    first_line = above[-1].number + 1 if above else 1
    claims = [line for line in claims if line.number >= first_line]
    if not claims:
        raise no_claims()

    # A comment heads the columns only if it has a name for each.
    above = [line for line in above if not is_rule(line.cells)]
    plain = [line for line in above if not is_comment(line.cells) or len(line.cells) == width > 1]
    row_names, notes = False, []
    if plain and delimiter is not None and header.may_be_title(plain[-1], claims, width, column):
        above, plain = [], []
    if plain and delimiter is not None:
        row_names = header.has_row_names(plain[-1], claims, width, delimiter)
        if not row_names:
            header.check_alignment(plain[-1], claims, width, delimiter)
        elif not plain[-1].text.startswith('"'):
            notes.append("the header is one name short, so the first column is read as row names")

    if plain and not row_names and not (column or "").isdecimal():
        header.check_row_names_in_sheet(plain[-1], claims)

    def over_columns(line: Line) -> list[str]:
        texts = [shown(cell) for cell in line.cells]
        if delimiter is None:
            return texts[: max(line.kinds) + 1]
        if row_names and len(texts) == width - 1:
            return ["", *texts]
        if delimiter in RUNS and len(texts) > width:  # a title, or names that hold spaces
            return texts[1:] if texts[0] == "#" and len(texts) == width + 1 else []
        return texts

    headings = header.column_names([over_columns(line) for line in plain], width)
    fields = _fields(headings, claims)
    # pandas and R's write.csv give their row names an empty heading.
    others = [field for field in fields[1:] if field.kind != "blank"]
    unheaded = not headings[0] and bool(others) and all(field.name for field in others)
    row_names |= delimiter is not None and unheaded
    headers = [*map(over_columns, above), headings]
    partial = len(head) == _HEAD_ROWS
    stacked = len(above) > 1 and above[-2].number + 1 == above[-1].number
    stacked = stacked and len(above[-2].kinds) >= len(above[-1].kinds)
    return Layout(first_line, fields, width, headers, row_names, delimiter, stacked, partial, notes)


def _fields(headings: Sequence[str], claims: Sequence[Line]) -> list[Field]:
    kinds, fields = _usual_kinds(claims), []
    for position, name in enumerate(headings):
        if position not in kinds:
            fields.append(Field(name, "blank", False, False, ()))
            continue
        sample = [line.cells[position] for line in claims if position in line.kinds]
        usual = 2 * (len(sample) - list(map(kind, sample)).count("missing")) > len(claims)
        label = kinds[position] == "number" and _is_label(name, sample)
        fields.append(Field(name, kinds[position], usual, label, sample))
    return fields
