"""Delimited text as blocks of rows."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import IO

import numpy as np

from ruincli.claims import encoding
from ruincli.claims.cells import is_amount
from ruincli.claims.delimiter import EACH_SPACE, RUNS, split
from ruincli.claims.table import Block, Indices
from ruincli.errors import InputError

# The delimiter is told from this many lines, each cut to this length.
_FIRST_LINES = 600
_SAMPLED_LENGTH = 10_000
# A line of nothing else is blank: a spreadsheet saves an empty row as its delimiters.
_PADDING = " \t,;|\xa0"
# Excel takes the delimiter from a first line like `sep=;`.
_DECLARATION = re.compile(r'"?sep=([^\w"])"?\W*', re.IGNORECASE)
# A line that follows a chunk's own. It stays a row of its own unless a quote is still open.
_PROBE = "probe"


class Text:
    """A text file. `find_delimiter` is given its first lines, unless it declares its delimiter."""

    delimiter: str | None

    def __init__(
        self,
        stream: IO[bytes],
        given_encoding: str | None,
        column: str | None,
        find_delimiter: Callable[[Sequence[str]], str],
    ) -> None:
        self._stream, self._encoding_given = stream, given_encoding is not None
        self._encoding = given_encoding or encoding.detect(stream, column or "")
        filled = (text[:_SAMPLED_LENGTH] for _, texts in self._filled_lines() for text in texts)
        first = list(itertools.islice(filled, _FIRST_LINES)) or [""]
        declared = _DECLARATION.fullmatch(first[0])
        # The first chunk is read for the layout too: its last line, and what `_block` made of it.
        self._first: tuple[int, Block, int] | None = None
        self._declared = declared is not None
        self.delimiter = self._delimiter = declared[1] if declared else find_delimiter(first)

    def _filled_lines(self) -> Iterator[tuple[Indices, list[str]]]:
        """The lines that are not blank, with their numbers, a chunk at a time."""
        first = 1
        for texts in encoding.lines(self._stream, self._encoding, self._encoding_given):
            if any(texts):
                contents = list(map(str.strip, texts, itertools.repeat(_PADDING)))
                numbers = np.arange(first, first + len(texts), dtype=np.int32)
                if all(contents):
                    yield numbers, texts
                elif any(contents):
                    filled = np.fromiter(map(bool, contents), bool, len(texts))
                    yield numbers[filled], list(itertools.compress(texts, contents))
            first += len(texts)

    def blocks(self) -> Iterator[Block]:
        # The lines of a row whose quote is still open at the end of a chunk.
        open_numbers, open_texts = np.zeros(0, np.int32), list[str]()
        to_drop = int(self._declared)
        for numbers, texts in self._filled_lines():
            numbers = np.concatenate([open_numbers, numbers[to_drop:]])
            texts, to_drop = open_texts + texts[to_drop:], 0
            if not texts:
                continue
            if self._first is None or self._first[0] != numbers[-1]:
                block, used = self._block(numbers, texts)
                self._first = self._first or (int(numbers[-1]), block, used)
            else:
                _, block, used = self._first
            open_numbers, open_texts = numbers[used:], texts[used:]
            if len(block):
                yield block
        if open_texts:
            raise InputError(f"a quote on line {open_numbers[0]} never closes. Close it.")

    def _block(self, numbers: Indices, texts: list[str]) -> tuple[Block, int]:
        """The complete rows in these lines, and how many lines they take."""
        mark = self._delimiter or "\0"
        if self._delimiter not in (*RUNS, EACH_SPACE) and '"' not in (whole := mark.join(texts)):
            cells, widths = texts, np.ones(len(texts), np.int32)
            if self._delimiter:
                cells = whole.split(mark)
                widths += np.fromiter(map(str.count, texts, itertools.repeat(mark)), np.int32)
            return Block(numbers, texts, cells, widths), len(texts)
        ends, rows = [0], []
        try:
            for end, row in split([*texts, _PROBE], self._delimiter):
                ends.append(end)
                rows.append(row)
        except csv.Error:
            line = numbers[min(ends[-1], len(texts) - 1)]
            raise InputError(
                f"on line {line}, a cell is too long or a quote never closes. Close it."
            ) from None
        del ends[-1], rows[-1]  # the probe, and with it any row that is still open
        if len(rows) == len(texts):
            return Block.of_rows(numbers, texts, rows), len(texts)
        spans = [texts[start:end] for start, end in itertools.pairwise(ends)]
        for span, row, start in zip(spans, rows, ends, strict=False):
            if len(span) > 1 and self._are_rows(span, len(row)):
                raise InputError(
                    f"a quote on line {numbers[start]} closes only on line "
                    f"{numbers[start + len(span) - 1]}, and so joins what look like rows of their "
                    "own. Close it, or remove it."
                )
        return Block.of_rows(numbers[ends[:-1]], list(map(" ".join, spans)), rows), ends[-1]

    def _are_rows(self, texts: Sequence[str], width: int) -> bool:
        """Whether each line, with its quotes taken as plain text, is a full row with a number."""
        rows = split((text.replace('"', "″") for text in texts), self._delimiter)
        return all(len(row) >= width and any(map(is_amount, row)) for _, row in rows)
