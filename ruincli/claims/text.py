"""Delimited text: its encoding, its delimiter and its rows."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

from ruincli.claims.cells import PADDING, is_amount, tidy
from ruincli.errors import InputError, quote
from ruincli.specs import limits
from ruincli.specs.files import unicode_encoding

_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1250")
_TELLTALES = re.compile(
    "合计|总计|合計|總計|합계|금액|金额|金額|損害|损失|赔|賠|円|元|[Ии]того|[Сс]умма"
)
_BLOCK = 2048  # lines
_END = "\ue000"  # a private-use character, to see whether a quote runs to the end of the file
_WIDE = "  "  # as a delimiter: runs of two or more spaces


def _code_page(content: bytes, column: str) -> str:
    """Digits read the same in all of these, so a wrong choice can only garble names."""
    lines = content[:200_000].splitlines()[:-1] + content[-2000:].splitlines()[1:]
    sample = b"\n".join([line for line in lines if not line.isascii()][:300] or [content[:2000]])
    readings = {}
    for name in _CODE_PAGES:
        try:
            readings[name] = sample.decode(name)
        except UnicodeDecodeError:
            continue
    for name, text in readings.items():
        if not column.isascii() and tidy(column).casefold() in tidy(text).casefold():
            return name
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}|[\x81\x83\x89-\x98][@-~]", sample):
        return "cp1252"
    best = max(readings, key=lambda name: len(set(_TELLTALES.findall(readings[name]))), default="")
    if best and _TELLTALES.search(readings[best]):
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=list(readings)).best() if readings else None
    return guess.encoding if guess else next(iter(readings), "latin-1")


def decode(content: bytes, encoding: str | None, column: str) -> str:
    name = encoding or unicode_encoding(content)
    try:
        text = content.decode(name)
    except LookupError:
        raise InputError(f"{quote(name)} is not a known encoding. Try utf-8 or cp1252.") from None
    except ValueError:
        if name != "utf-8-sig" or encoding:
            raise InputError(f"it is not valid {quote(name)} text. Save it as UTF-8.") from None
        text = content.decode(_code_page(content, column), errors="replace")
    text = text.rstrip("\x1a\0").lstrip("\ufeff")
    if "\0" in text:
        raise InputError("it is neither text nor a workbook. Save the claims as CSV or .xlsx.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _split(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == _WIDE:
        yield from enumerate((re.split(" {2,}", line.strip()) for line in lines), 1)
        return
    source: Iterator[str] = iter(lines)
    if delimiter == " ":  # a time stays with its date
        source = (re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", line.strip()) for line in lines)
    reader = csv.reader(source, delimiter=delimiter or "\0", skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error:
        raise InputError(
            f"near line {reader.line_num}, a cell is too long or a quote never closes. Close it."
        ) from None


def _width(lines: Sequence[str], delimiter: str) -> tuple[int, float]:
    """The commonest number of cells in a line, and the share of the lines that have it."""
    counts = Counter(len(row) for line in lines for _, row in _split([line], delimiter))
    width, count = max(counts.items(), key=lambda item: (item[1], item[0]), default=(0, 0))
    return width, count / max(1, len(lines))


def _one_column(
    data: Sequence[str], header: str, delimiter: str, column: str | None, decimal: str | None
) -> bool:
    """Every line reads as one amount, and also as several cells. Which is it?"""
    width, share = _width(data, delimiter)
    rows = [row for _, row in _split(data, delimiter)]
    if not all(re.fullmatch(r"[0-9.,]+", cell) for row in rows for cell in row):
        return True  # a currency sign, or an exponent
    names = [name for _, row in _split([header], delimiter) for name in row]
    if delimiter == "," and len(names) > 1 and ", " not in header:
        return decimal == "," and share < 1
    padded = any(re.match(r"0\d", cell) for row in rows for cell in row[1:])
    if share < 1 or padded or (delimiter == "," and decimal == ","):
        return True
    if column:
        return tidy(column).casefold() == tidy(header).casefold() or (
            len(names) == 1 and column == "1"
        )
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


def _delimiter(lines: Sequence[str], column: str | None, decimal: str | None) -> str:
    filled = [line for line in lines[:600] if line.strip()]
    filled = [line for line in filled if not line.lstrip().startswith("#")] or filled
    data = [line for line in filled if re.search(r"\d", line)]
    for delimiter in "\t;|":
        if _width(data, delimiter)[0] > 1:
            return delimiter
    whole = [line.strip() for line in data if is_amount(line.strip().strip('"'))]
    if whole and 2 * len(whole) >= len(data):
        first = next(i for i, line in enumerate(filled) if line.strip() == whole[0])
        above = [line for line in filled[:first] if not re.match(r"\s*[0-9]", line)]
        header = above[-1].strip() if above else ""
        # Cells such as `3,1200.5` are no amount, and settle it for columns.
        apart = [line for line in data if re.fullmatch(r"[0-9., ]+", line) and not is_amount(line)]
        for delimiter in ", ":
            if _width(whole, delimiter)[0] > 1:
                if apart and _width(apart + whole, delimiter)[1] == 1:
                    return delimiter
                return "" if _one_column(whole, header, delimiter, column, decimal) else delimiter
        return ""
    spaced = [cell for line in data for cell in line.split()]
    commas_in_amounts = all(
        is_amount(cell) and cell.strip(",") == cell for cell in spaced if "," in cell
    )
    for delimiter in (_WIDE, " ", ",") if commas_in_amounts else (",", _WIDE, " "):
        width, share = _width(data, delimiter)
        if width > 1 and (delimiter != _WIDE or (share > 0.9 and len(filled[0].split("  ")) > 1)):
            return delimiter
    return ""


class Text:
    """The rows of a text file, each with the number of its line."""

    def __init__(
        self, content: bytes, encoding: str | None, column: str | None, decimal: str | None
    ) -> None:
        breaks = max(content.count(b"\n"), content.count(b"\r"))
        if (
            breaks - content.count(b"\n\n") - content.count(b"\n\r\n")
            > limits.CLAIMS_IN_FILE + 1000
        ):
            raise too_many_claims()
        self.text = decode(content, encoding, column or "")
        self.lines = self.text.split("\n")
        declared = re.fullmatch(r'"?sep=([^\w"])"?\W*', self.lines[0], re.IGNORECASE)
        if declared:
            self.lines[0] = ""
        self.delimiter = declared[1] if declared else _delimiter(self.lines, column, decimal)

    @cached_property
    def _simple(self) -> bool:
        """Whether each line is one row, cut at every delimiter."""
        return '"' not in self.text and self.delimiter not in (" ", _WIDE)

    def rows(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, list[str]]]:
        if self._simple:
            lines = (
                itertools.islice(self.lines, start, None)
                if stop is None
                else self.lines[start:stop]
            )
            return enumerate(
                map(str.split, lines, itertools.repeat(self.delimiter or "\0")), start + 1
            )
        return self._quoted_rows() if '"' in self.text else _split(self.lines, self.delimiter)

    def blocks(self) -> list[tuple[int, int]]:
        size = _BLOCK if self._simple else len(self.lines)
        return [(start, start + size) for start in range(0, len(self.lines), size)]

    def column(self, start: int, stop: int, width: int, position: int) -> list[str] | None:
        """One cell of each line, all at once, if each has `width` cells and that one is filled."""
        mark = self.delimiter or "\0"
        parts = f"{mark}\n{mark}".join(self.lines[start:stop]).split(mark)
        count, found = stop - start, parts[position :: width + 1]
        even = (
            len(parts) + 1 == count * (width + 1)
            and parts[width :: width + 1].count("\n") == count - 1
        )
        return found if even and all(map(str.strip, found, itertools.repeat(PADDING))) else None

    def _quoted_rows(self) -> Iterator[tuple[int, list[str]]]:
        last = 0
        for line, row in _split([*self.lines, _END], self.delimiter):
            if line <= len(self.lines):
                yield line, row
            elif last < len(self.lines):
                raise InputError(f"a quote on line {last + 1} never closes. Close it.")
            last = line

    def lines_with(self, stems: Sequence[str]) -> set[int]:
        """The lines that hold any of these lower-case stems."""
        lowered, found = self.text.lower(), set()
        for stem in stems:
            line, at = 1, 0
            while (hit := lowered.find(stem, at)) >= 0:
                line += lowered.count("\n", at, hit)
                found.add(line)
                at = hit + 1
        return found


def too_many_claims() -> InputError:
    return InputError(
        f"it is past the limit of {limits.CLAIMS_IN_FILE:,} claims in a file. Use a sample."
    )
