"""Rows that sum up the claims, and must not be read as claims."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ruincli.claims.cells import Cell, kind, tidy
from ruincli.claims.layout import Layout
from ruincli.errors import InputError
from ruincli.numerics.estimate import Array

# What a subtotal's label holds, for a quick search of the whole file.
STEMS = ("total", "sum", "gesamt", "计", "計", "계", "итог")
_WORDS = (
    r"(?:(?:grand|sub|zwischen|gesamt|end)[- ]?)?"
    r"(?:totals?|totale|totaal|totalt|sum|summe|summa|suma|somme|soma|gesamt|insgesamt|i alt"
    r"|razem|celkem|yhteensä|итого|всего|[合总總小][计計]|[計计]|[합총소]계)"
)
_STATISTICS = r"mean|average|avg|median|count|min(?:imum)?|max(?:imum)?|sd|std\.? ?dev\.?"
_EXACTLY = re.compile(rf"\W*(?:{_WORDS}|{_STATISTICS})\W*", re.IGNORECASE)
_LOOSELY = re.compile(rf"(?:^|\W){_WORDS}(?:$|\W)", re.IGNORECASE)


def _labelled(pattern: re.Pattern[str], row: Sequence[Cell]) -> bool:
    match = pattern.fullmatch if pattern is _EXACTLY else pattern.search
    return any(isinstance(cell, str) and match(tidy(cell)) for cell in row)


def is_footer(row: Sequence[Cell], layout: Layout, after_gap: bool) -> bool:
    """A closing line with no amount: a note, a source, or a total whose sum is elsewhere."""
    kinds = [kind(cell) for cell in row]
    if layout.position < len(row) and kinds[layout.position] in ("number", "garbled"):
        return False
    words = " ".join(str(cell) for cell in row).strip()
    if _labelled(_LOOSELY, row) or re.match(r"(?i)(?:source|note|quelle)s?\b|\(\d+ rows?", words):
        return True
    alone = [each for each in kinds if each != "blank"] == ["text"]
    return alone and (after_gap or (layout.width > 1 and " " in words and kinds[0] == "text"))


def _out_of_place(row: Sequence[Cell], layout: Layout) -> bool:
    """Whether the cells beside the amount differ in kind from those of the claims."""
    pairs = [(kind(cell), usual) for cell, usual in zip(row, layout.kinds, strict=False)]
    del pairs[layout.position]
    return any(found != usual and usual in ("number", "date") for found, usual in pairs) or (
        bool(pairs)
        and all(found == "blank" for found, _ in pairs)
        and layout.kinds.count("blank") < len(pairs)
    )


def total_rows(
    amounts: Array, rows: Mapping[int, Sequence[Cell]], lines: Sequence[int], layout: Layout
) -> list[int]:
    """Which amounts are totals. `rows` holds the closing rows, and any that may be subtotals.

    A label alone is enough at the end, unless claims carry it too ("Total" as a kind of damage).
    Elsewhere the amount must also be the sum of those before it.
    """
    running, totals = np.append(0.0, np.cumsum(amounts)), list[int]()
    counted, start, sums_up = 0.0, 0, set()
    for index, row in sorted(rows.items()):
        sums = running[index] - counted, running[index] - running[start]
        close = min(abs(amounts[index] - each) for each in sums) <= 1e-3 * amounts[index]
        if close and amounts[index] > 0:
            sums_up.add(index)
        if _labelled(_LOOSELY, row) and (_out_of_place(row, layout) or (close and index > 1)):
            totals.append(index)
            counted, start = counted + amounts[index], index + 1
    end = len(amounts)
    while end - 1 in rows and (end - 1 in totals or _labelled(_EXACTLY, rows[end - 1])):
        end -= 1
    if not any(_labelled(_EXACTLY, row) for i, row in rows.items() if i < end and i not in totals):
        totals += range(end, len(amounts))
    last = len(amounts) - 1
    if last in sums_up and last not in totals and last > 1:
        if _out_of_place(rows[last], layout):
            totals.append(last)
        elif last >= 4 and abs(2 * amounts[last] - running[-1] + counted) < 1e-6 * amounts[last]:
            raise InputError(
                f"the last amount, {amounts[last]:.15g} on line {lines[last]}, is the sum of the "
                "others. If it is a total, remove it; if it is a claim, move it up."
            )
    return sorted(set(totals))


def is_labelled(row: Sequence[Cell]) -> bool:
    return _labelled(_LOOSELY, row) or _labelled(_EXACTLY, row)
