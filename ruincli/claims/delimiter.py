"""Which delimiter parts the cells of a text file, told from its first lines.

Tabs, semicolons and bars are never part of an amount. Commas and spaces may be: `12,5` is one
amount or two columns, and so is `3 830`. Such lines are settled by the evidence in `_one_column`,
or refused.
"""

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ruincli.claims.cells import CURRENCY, is_amount, tidy
from ruincli.errors import InputError, quote

# Beside the single characters, a delimiter is one of these.
NONE = ""  # each line is one cell
SPACES = " "  # any run of spaces
WIDE_SPACES = "  "  # a run of two or more, so that a cell may hold single ones
EACH_SPACE = "each space"  # as R writes: two in a row have an empty cell between them
# With these an empty cell leaves no trace, and the cells after it move to the left.
RUNS = (SPACES, WIDE_SPACES)

_NEVER_IN_AMOUNTS = "\t;|"
# Wide spaces are the delimiter if they part this share of the lines alike. Titles may differ.
_MOST_LINES = 0.9
# Money has at most this many decimals.
_CENT_DIGITS = 2
# Rising whole numbers look like the row names of a filtered table up to this mean step. Sorted
# amounts that lie so close together are rare.
_ROW_NAME_STEP = 20
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"((?:[^"\\]|""|\\.)*+)"(?![^\s,;|])')
_DIGIT = re.compile(r"\d")
_TIME_AFTER_DATE = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")


def split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows, each with the number of lines used so far. A quoted cell may span lines."""
    if delimiter == WIDE_SPACES:
        yield from enumerate((re.split(" {2,}", line.strip()) for line in lines), 1)
        return
    if delimiter == SPACES:
        lines = (_TIME_AFTER_DATE.sub("T", line.strip()) for line in lines)
    if delimiter == EACH_SPACE:
        reader = csv.reader(lines, delimiter=" ")
    else:
        reader = csv.reader(lines, delimiter=delimiter or "\0", skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(split([line], delimiter))[1]
    except csv.Error:  # a cell past the length that the csv module takes
        return [line]


def _rows(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of each line by itself. One reader serves all, unless a quote joins some."""
    with contextlib.suppress(csv.Error):
        if len(rows := [row for _, row in split(lines, delimiter)]) == len(lines):
            return rows
    return [_cells(line, delimiter) for line in lines]


def _width(lines: Sequence[str], delimiter: str) -> tuple[int, float]:
    """The commonest number of cells in a line, and the share of the lines that have it."""
    counts = Counter(map(len, _rows(lines, delimiter)))
    width, count = max(counts.items(), key=lambda item: (item[1], item[0]), default=(0, 0))
    return width, count / max(1, len(lines))


def _without_free_text(lines: Sequence[str]) -> list[str]:
    """With the delimiters and line breaks inside quoted text replaced, so that none counts."""

    def masked(found: re.Match[str]) -> str:
        if is_amount(found[1]):
            return found[0]
        return '"' + re.sub(r'[\s,;|"]', "_", found[1]) + '"'

    return _QUOTED_CELL.sub(masked, "\n".join(lines)).split("\n")


def _may_be_row_names(rows: Sequence[Sequence[str]], delimiter: str) -> bool:
    """Whether pairs like `3,830` could be R's row names and amounts, and not amounts alone.

    Row names differ from each other. Against them speak fractions as money has them: two decimals
    at most, and a closing zero only where all have the same length.
    """
    if any(len(row) != 2 or not row[0].isdecimal() for row in rows):
        return False
    names, rests = [int(name) for name, _ in rows], [rest for _, rest in rows]
    if len(set(names)) < len(names) or 0 in names:
        return False
    if len(names) > 1 and names == sorted(names) and names[-1] <= _ROW_NAME_STEP * len(names):
        return True
    if delimiter == "," and not any("." in rest for rest in rests):
        fractions = rests
    else:
        fractions = ["".join(re.split("[.,]", rest)[1:]) for rest in rests]
    lengths = set(map(len, fractions))
    if len(lengths) == 1:
        return not 0 < lengths.pop() <= _CENT_DIGITS
    if fractions is not rests:
        return True
    return max(lengths) > _CENT_DIGITS or any(fraction.endswith("0") for fraction in fractions)


def _one_column(
    data: Sequence[str], header: str, delimiter: str, column: str | None, decimal: str | None
) -> bool:
    """Every line reads as one amount, and also as several cells. Is it one amount?"""
    width, share = _width(data, delimiter)
    rows = _rows(data, delimiter)
    names = _cells(header, delimiter) if header else []
    if re.search(CURRENCY, "".join(data)):
        return True
    if delimiter == "," and len(names) > 1 and ", " not in header:
        return decimal == "," and share < 1
    if not all(re.fullmatch(r"[0-9.,]*", cell) for row in rows for cell in row):
        return True  # a sign, or an exponent
    zero_padded = any(re.match(r"0\d", cell) for row in rows for cell in row[1:])
    if share < 1 or zero_padded or (delimiter == "," and decimal == ","):
        return True
    # R quotes its row names whenever it quotes the header.
    one_bare_name = len(names) == 1 and not header.startswith('"')
    by_position = column is not None and column.isdecimal()
    if one_bare_name and not (decimal or by_position) and _may_be_row_names(rows, delimiter):
        raise InputError(
            f"{quote(data[0])} is ambiguous: the header is one name short, so it may be a row name "
            "and an amount, or one amount that holds the delimiter. For one amount, give the "
            'decimal mark, as in decimal=","; for row names, give column=2 (--decimal and '
            "--column for `fit`)."
        )
    if column:
        names_the_line = tidy(column).casefold() == tidy(header).strip('"').casefold()
        return names_the_line or (len(names) == 1 and column == "1")
    counting = len(rows) > 2 and all(row[0] == str(n) for n, row in enumerate(rows, 1))
    if counting and len(names) == width:
        return False
    if decimal or (not counting and header and (len(names) != width or delimiter == ",")):
        return True
    raise InputError(
        f"{quote(data[0])} may be one amount or {width} columns. For one amount, give the decimal "
        'mark, as in decimal=","; for columns, choose one, as in column=2 (--decimal and '
        "--column for `fit`)."
    )


def _among_amounts(
    lines: Sequence[str], whole: Sequence[str], column: str | None, decimal: str | None
) -> str:
    """The delimiter where most lines, `whole`, read as one amount each."""
    above = itertools.takewhile(lambda line: line.strip() != whole[0], lines)
    headings = [line.strip() for line in above if not re.match(r"\s*[0-9]", line)]
    # A line like `3,1200.5` is no amount, and settles it for columns.
    pairs = [line for line in lines if re.fullmatch(r"[0-9][0-9.,e+\- ]*", line)]
    pairs = [line for line in pairs if not is_amount(line)]
    for delimiter in (",", SPACES):
        if _width(whole, delimiter)[0] > 1:
            if pairs and _width([*pairs, *whole], delimiter)[1] == 1:
                return delimiter
            header = headings[-1] if headings else ""
            return NONE if _one_column(whole, header, delimiter, column, decimal) else delimiter
    return NONE


def _has_empty_cells(lines: Sequence[str]) -> bool:
    """Whether single spaces part the header, and only single spaces part all rows alike."""
    header, *rows = lines
    width, share = _width(rows, EACH_SPACE)
    names = _cells(header, EACH_SPACE)
    if share < 1 or not all(names) or width - len(names) not in (0, 1):
        return False
    cells = _rows(rows, EACH_SPACE)
    # A column that is empty throughout is padding.
    return not all(map(all, cells)) and all(map(any, zip(*cells, strict=True)))


def detect(first_lines: Sequence[str], column: str | None, decimal: str | None) -> str:
    """The delimiter of a file that starts with these lines, none of which is blank."""
    lines = [line for line in first_lines if not line.lstrip().startswith("#")]
    written = lines or first_lines
    lines = _without_free_text(written)
    data = list(filter(_DIGIT.search, lines))
    comma_width, comma_share = _width(lines, ",")
    for delimiter in filter("".join(data).__contains__, _NEVER_IN_AMOUNTS):
        # Free text may hold these too, in a file that commas part alike from its header on.
        only_in_text = delimiter not in lines[0] and comma_width > 1 and comma_share == 1
        if _width(data, delimiter)[0] > 1 and not only_in_text:
            return delimiter
    whole = [line.strip() for line in data if is_amount(line.strip().strip('"'))]
    if whole and 2 * len(whole) >= len(data):
        return _among_amounts(written, whole, column, decimal)
    words = (word for line in data for word in line.split() if "," in word)
    commas_in_amounts = all(is_amount(word) and word.strip(",") == word for word in words)
    if comma_width > 1 and comma_share == 1 and not re.search(r"\d", lines[0]):
        commas_in_amounts = False  # the header has them too
    order = (WIDE_SPACES, SPACES, ",") if commas_in_amounts else (",", WIDE_SPACES, SPACES)
    for delimiter in order:
        if delimiter == SPACES and _has_empty_cells(lines):
            return EACH_SPACE
        width, share = _width(data, delimiter)
        if delimiter == WIDE_SPACES and (share <= _MOST_LINES or WIDE_SPACES not in lines[0]):
            continue
        if width > 1:
            return delimiter
    return NONE


def between_numbers(first_lines: Sequence[str], decimal: str | None) -> str:
    """The delimiter for `column="*"`, where a line holds any number of amounts and nothing else."""
    data = [line for line in first_lines if re.match(r'\s*"?[0-9]', line)]
    data = [re.sub(r'"[^"]*"', "0", line).strip() for line in data]
    for delimiter in _NEVER_IN_AMOUNTS:
        if any(delimiter in line for line in data):
            return delimiter
    words = [word for line in data for word in line.split() if "," in word]
    if not words:
        return SPACES
    if not all(is_amount(word) and word.strip(",") == word for word in words):
        return ","
    # Each word with a comma is also one amount.
    if any(" " in line for line in data) or decimal == ",":
        return SPACES
    if decimal == ".":
        return ","
    raise InputError(
        f'{quote(words[0])} may be one amount or several. Give decimal="." if commas part the '
        'amounts, and decimal="," if they are decimal marks (--decimal for `fit`).'
    )
