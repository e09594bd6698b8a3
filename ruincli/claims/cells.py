"""What one cell holds, and the amounts in a column of cells, however they are spelt."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from ruincli.errors import InputError, quote
from ruincli.numerics.estimate import Array
from ruincli.specs import limits

# Text, or a number that a workbook stored as one.
Cell = str | float
Kind = Literal["blank", "number", "garbled", "date", "text"]

PADDING = " \t,;\xa0"  # a cell of nothing else is empty
_CODES = (
    "USD EUR GBP CHF JPY CNY RMB DKK SEK NOK ISK PLN CZK HUF RON RUB TRY UAH CAD AUD NZD HKD SGD "
    "TWD INR KRW BRL MXN ZAR AED SAR ILS THB MYR IDR PHP VND"
)
_CURRENCY = (
    rf"(?:[A-Z]{{0,2}}\$|[¢£¤¥₠-⃀฿元円圓원]|{'|'.join(_CODES.split())}"
    r"|[DSN]?[Kk]r\.?|S?Fr\.?|Rs\.?|zł|Kč|Ft|руб\.?|[Ee]uros?)"
)
_AMOUNT = re.compile(
    rf"([+-]?) *(?:(?:{_CURRENCY}|\\) *)?([+-]?)([.,]?[0-9](?:[0-9.,' ]*[0-9])?)(?:[.,]-{{0,2}})?"
    rf"((?:[eE][+-]?[0-9]{{1,3}})?)(-?)(?: *{_CURRENCY})?"
)
_DATE = re.compile(
    r"(?:\d{4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,2}|\d{1,2}[-/.] ?\d{1,2}[-/.] "
    r"?(?:\d{4}|\d{2})(?![\d.,])"
    r"|\d{4}[-/ ]?[QMW]\d|\d{4}[-/]\d{2,4}$|\d{1,2}/\d{4}$|\d{1,2}:\d\d|\d{4}年"
    r"|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ,]+\d{2,4}|[^\W\d]{3,9}\.? \d{1,2}, \d{4})"
)
_MISSING = re.compile(r"(?i)#[a-z/0!?]+[!?]|#?n/?a|n\.a\.|nan|null|none|missing|[+-]?inf|[-–—?.]+")
_GROUPED = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:([{other}' ])[0-9]{{3}})(?:\1[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}][0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def tidy(text: str) -> str:
    """Without padding or invisible marks, and with plain digits, spaces and signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = re.sub("[\u200b-\u200f\ufeff]", "", text).replace("−", "-").replace("’", "'")
    return text.strip()


def _parts(text: str) -> tuple[bool, str, str] | None:
    """Whether an amount is negative, its digits with their marks, and its exponent."""
    text = tidy(text).removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")
    found = _AMOUNT.fullmatch(text[1:-1] if bracketed else text) if len(text) < 400 else None
    if not found:
        return None
    return bracketed or "-" in found[1] + found[2] + found[5], found[3], found[4]


def is_amount(text: str) -> bool:
    parts = _parts(text)
    return parts is not None and any(form.fullmatch(parts[1]) for form in _GROUPED.values())


def kind(cell: Cell) -> Kind:
    """`garbled` is a cell that was meant as a number and is not one."""
    if not isinstance(cell, str) or is_amount(cell):
        return "number"
    text = tidy(cell)
    if not text.strip(",;"):
        return "blank"
    if _DATE.match(text):
        return "date"
    mostly_digits = 2 * sum(map(str.isdigit, text)) >= len(text)
    if _MISSING.fullmatch(text) or (mostly_digits and not text[0].isalpha()):
        return "garbled"
    return "text"


def value(cell: Cell, mark: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    parts = _parts(cell)
    if not parts or not _GROUPED[mark].fullmatch(parts[1]):
        return None
    negative, digits, exponent = parts
    size = float(re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)
    return -size if negative else size


def decimal_mark(cells: Sequence[Cell], place: Callable[[int], str], comma_separated: bool) -> str:
    """The mark that the first decisive cell shows. `1,234` alone could mean either."""
    doubtful = None
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = value(cell, "."), value(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point != comma and doubtful is None:
                doubtful = index
    if doubtful is None:
        return "."
    text = str(cells[doubtful])
    if (comma_separated and "." in text) or re.match(r"\s*[$£¥￥\\]|.*[元円]", text):
        return "."
    raise InputError(
        f"{quote(text)} {place(doubtful)} may hold a decimal mark or a thousands separator. "
        'Say which is the decimal mark, with decimal="." or decimal="," (--decimal for `fit`).'
    )


def _plain(cells: Sequence[Cell], mark: str) -> Array | None:
    """The quick way, for a column with nothing but digits, exponents and its decimal mark."""
    try:
        text = "\n".join(cells)  # type: ignore[arg-type]
        if text.encode().translate(None, b"0123456789eE+-\n\t " + mark.encode()):
            return None
        return np.array(cells if mark == "." else text.replace(",", ".").split("\n"), dtype=float)
    except (TypeError, ValueError):
        return None


def amounts(cells: Sequence[Cell], mark: str, place: Callable[[int], str]) -> Array:
    """The cells as numbers. The first that is unreadable or negative is an error."""
    numbers = _plain(cells, mark)
    if numbers is None or len(numbers) != len(cells):
        known = {cell: value(cell, mark) for cell in set(cells)}
        numbers = np.array([known[cell] for cell in cells], dtype=float)
    sound = (numbers == 0) | ((numbers >= limits.SMALLEST) & (numbers <= limits.LARGEST))
    if sound.all():
        return numbers + 0.0
    index = int(sound.argmin())
    cell, where = cells[index], place(index)
    if kind(cell) == "blank":
        raise InputError(f"the amount {where} is empty. Fill it in, or remove the row.")
    if np.isnan(numbers[index]):
        other = f" with {quote(mark)} as the decimal mark" if kind(cell) == "number" else ""
        raise InputError(
            f"cannot read {quote(cell)} {where} as an amount{other}. Correct it, or remove the row."
        )
    if numbers[index] < 0:
        raise InputError(f"{quote(cell)} {where} is negative. Correct it, or remove the row.")
    raise InputError(
        f"{quote(cell)} {where} is past the limit: an amount is 0, or between "
        f"{limits.SMALLEST:g} and {limits.LARGEST:g}. Choose another unit."
    )
