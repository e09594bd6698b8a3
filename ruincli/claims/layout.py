"""From a table's first rows: where the header is, and which column holds the amounts."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ruincli.claims.cells import Cell, Kind, kind, tidy, value
from ruincli.errors import InputError, quote

Line = tuple[int, Sequence[Cell]]

_NOT_AMOUNTS = re.compile(
    r"(?:^|[^a-z])(?:id|ids|no|nr|num|number|nummer|index|idx|row|rownames|obs|ref|reference"
    r"|key|code|zip|postcode|year|yr|ay|jahr|année|annee|año|month|day|week|quarter|date|datum"
    r"|fecha|times?|timestamp)(?:$|[^a-z])|^(?:#|policy|unnamed: 0)$"
    r"|(?:claim|policy)(?:id|no|nr|number)|编号|序号|番号|번호|年度|年份|日期|日付"
)
_AMOUNTS = re.compile(
    r"amount|amt|loss|paid|cost|size|severity|incurred|value|betrag|montant|importe|金额|金額"
)


class Layout(NamedTuple):
    first_line: int  # of the claims
    width: int
    position: int  # of the amounts
    name: str
    kinds: list[Kind]


def is_comment(row: Sequence[Cell]) -> bool:
    """A `#` line, unless it is a spreadsheet's error, or a claim whose id starts with `#`."""
    first = row[0] if row else ""
    if not (isinstance(first, str) and first.lstrip().startswith(("#", "//"))):
        return False
    return not re.match(r"\s*#(?:[A-Z/0]+[!?]|N/A|#+$|\d+$)", first) and (
        " " in first.strip() or "number" not in map(kind, row[1:])
    )


def _shown(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"


def _trimmed(kinds: Sequence[Kind]) -> int:
    return max((i + 1 for i, each in enumerate(kinds) if each != "blank"), default=0)


def _is_label(name: str, cells: Sequence[Cell]) -> bool:
    """Whether a numeric column counts rows, or holds ids, years or dates."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    numbers = [number for cell in cells if (number := value(cell, ".")) is not None]
    if any(number % 1 for number in numbers) or any("," in str(cell) for cell in cells):
        return bool(
            re.search(r"\b(?:date|datum|times?|timestamp)\b", words)
        ) and not _AMOUNTS.search(words)
    if _NOT_AMOUNTS.search(words) and not _AMOUNTS.search(_NOT_AMOUNTS.split(words)[-1]):
        return not re.search(r"(?:per|by|in)\W*(?:year|month|day|week|quarter)", words)
    if _AMOUNTS.search(words) or not numbers:
        return False
    years = all(1900 <= number <= 2100 for number in numbers)
    dates = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", f"{number:.0f}") for number in numbers)
    # Sorting the rows by another column shuffles a count, and leaves it a count.
    counts = len(set(numbers)) == len(numbers) == max(numbers) - min(numbers) + 1
    return years or dates or (counts and (len(numbers) > 1 or numbers[0] <= 1))


def _named(column: str, headers: Sequence[Sequence[str]], width: int) -> int:
    def simple(name: str) -> str:
        return " ".join(tidy(name).lstrip("#").casefold().split())

    for names in reversed(headers):
        found = [i for i, name in enumerate(names) if name == column]
        found = found or [i for i, name in enumerate(names) if simple(name) == simple(column)]
        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are named {quote(column)}. Choose one by its position, "
                f"as in column={found[0] + 1}."
            )
        if found and found[0] < width:
            return found[0]
    if re.fullmatch("[0-9]{1,6}", column) and 1 <= int(column) <= width:
        return int(column) - 1
    known = ", ".join(quote(name, 30) for name in headers[-1][:30] if name) if headers else ""
    choices = f"Its columns are {known}" if known else f"Give a position from 1 to {width}"
    raise InputError(f"it has no column {quote(column)}. {choices}.")


def _guess(names: Sequence[str], kinds: Sequence[Kind], body: Sequence[Sequence[Cell]]) -> int:
    numeric = [i for i, each in enumerate(kinds) if each in ("number", "garbled")]
    filled = [i for i, each in enumerate(kinds) if each != "blank"]
    if len(filled) == 1 and not (
        _NOT_AMOUNTS.search(names[filled[0]].lower())
        and _is_label(names[filled[0]], [row[filled[0]] for row in body])
    ):
        return filled[0]
    found = [
        i
        for i in numeric
        if not _is_label(names[i], [row[i] for row in body if i < len(row)])
        and (kinds[i] == "number" or not _NOT_AMOUNTS.search(names[i].lower()))
    ]
    readable = [i for i in found if kinds[i] == "number" or _AMOUNTS.search(names[i].lower())]
    found = readable or found
    if len(found) == 1:
        return found[0]
    listed = [quote(names[i], 30) if names[i] else str(i + 1) for i in (found or filled)[:30]]
    problem = "several columns could hold the amounts" if found else "no column holds plain amounts"
    first = listed[0 if found else -1].replace("'", '"')
    raise InputError(
        f"{problem}: {', '.join(listed)}. Choose one, as in column={first} (--column for `fit`)."
    )


def find_layout(head: Sequence[Line], column: str | None) -> Layout:
    table = [(line, row, [kind(cell) for cell in row]) for line, row in head]
    table = [entry for entry in table if _trimmed(entry[2])]
    data = [e for e in table if {"number", "garbled"} & set(e[2]) and not is_comment(e[1])]
    if not data:
        raise InputError("it holds no claims. It needs a column of amounts, one claim a row.")
    width = max(Counter(len(row) for _, row, _ in data).items(), key=lambda item: item[::-1])[0]
    full = [entry for entry in data if len(entry[1]) == width]
    kinds: list[Kind] = []
    for i in range(width):
        counts = Counter(entry[2][i] for entry in full if entry[2][i] != "blank")
        kinds.append(max(counts, key=lambda k: (counts[k], k == "number"), default="blank"))
    numeric = [i for i, each in enumerate(kinds) if each in ("number", "garbled")]

    def fits(found: Sequence[Kind]) -> bool:
        """Whether a row looks like the claims, as a title that holds a number does not."""
        return all(found[i] in (kinds[i], "garbled") for i in range(width) if kinds[i] != "text")

    start = next((entry for entry in full if fits(entry[2])), full[0])
    above = table[: table.index(start)]
    if column and column in map(_shown, start[1]) and len(column) > 3 and not above:
        above = [start]  # a header made of years
    else:
        # Rows between the header and the first clean claim are claims too, however broken.
        while above and not is_comment(above[-1][1]):
            seen = above[-1][2]
            found = {seen[i] for i in numeric if i < len(seen)}
            dated = len(seen) == width > 1 and "date" in seen and "date" in kinds
            # In a lone column, "about 120.50" right under a heading is a claim with a remark.
            remark = width == 1 < len(above) and above[-2][0] + 1 == above[-1][0]
            remark = remark and bool(re.search(r"\d[.,]\d|\d{5}", str(above[-1][1][0])))
            if not ("number" in found or found == {"garbled"} or dated or remark):
                break
            above.pop()
    headers = [[_shown(cell) for cell in row] for _, row, _ in above]
    # R leaves the row names without a heading.
    counting = kinds[0] == "number" and _is_label("", [row[0] for _, row, _ in full])
    headers = [[""] * (counting and len(names) == width - 1) + names for names in headers]
    plain = [
        names
        for names, entry in zip(headers, above, strict=True)
        if not is_comment(entry[1]) or len(names) == width > 1
    ]
    names = [*(plain[-1] if plain else []), *[""] * width][:width]
    first_line = above[-1][0] + 1 if above else 1
    if column is None:
        index = _guess(names, kinds, [row for line, row, _ in full if line >= first_line])
    else:
        index = _named(column, headers, width)
    named = _trimmed([kind(name) for name in plain[-1]]) if plain else 0
    # Cells past the last heading mean that an unquoted separator cut the amounts in two.
    if 1 < named < _trimmed(kinds) and index >= named - 1 and kinds[named] == "number":
        raise InputError(
            f"line {start[0]} has more cells than the header has names, as when an amount holds "
            "the delimiter. Put such amounts in quotes, or name every column."
        )
    return Layout(first_line, max(width, named), index, names[index] or str(index + 1), kinds)
