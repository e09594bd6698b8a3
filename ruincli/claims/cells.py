"""What one cell holds, and the amounts in a column of cells, however they are spelt."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ruincli.errors import InputError, quote
from ruincli.numerics.estimate import Array

# Text, or a number that a workbook stored as one.
Cell = str | float
# `missing` says that there is no value, as NA does. `garbled` was meant as a number and is not one.
Kind = Literal["blank", "missing", "number", "garbled", "date", "text"]
ABSENT: tuple[Kind, ...] = ("blank", "missing")
NUMERIC: tuple[Kind, ...] = ("number", "garbled", "missing")

# What stands for a workbook's cell that has no value.
ERROR_VALUE = "#ERROR!"
UNCOMPUTED = "=(no stored value)"

_CODES = (
    "USD EUR GBP CHF JPY CNY RMB DKK SEK NOK ISK PLN CZK HUF RON RUB TRY UAH CAD AUD NZD HKD SGD "
    "TWD INR KRW BRL MXN ZAR AED SAR ILS THB MYR IDR PHP VND"
)
CURRENCY = (
    rf"(?:[A-Z]{{0,2}}\$|[¢£¤¥₠-⃀฿元円圓원]|{'|'.join(_CODES.split())}"
    r"|[DSN]?[Kk]r\.?|S?Fr\.?|Rs\.?|zł|Kč|Ft|руб\.?|[Ee]uros?)"
)
# The Japanese and Korean code pages hold their currency's sign where ASCII has the backslash.
_AMOUNT = re.compile(
    rf"(?P<before>[+-]?) *(?:(?:{CURRENCY}|\\) *)?(?P<between>[+-]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)(?:[.,]-{0,2})?"
    rf"(?P<exponent>(?:[eE][+-]?[0-9]{{1,3}})?)(?P<after>-?)(?: *{CURRENCY})?"
)
# The largest double has 309 digits, so a longer cell is no amount.
_LONGEST_AMOUNT = 400
# For each decimal mark: digits alone, in groups of three, or in the Indian groups of two.
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:([{other}' ])[0-9]{{3}})(?:\1[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}][0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_DATE = re.compile(
    r"(?:\d{4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,2}|\d{1,2}[-/.] ?\d{1,2}[-/.] "
    r"?(?:\d{4}|\d{2})(?![\d.,])"
    r"|\d{4}[-/ ]?[QMW]\d|\d{4}[-/]\d{2,4}$|\d{1,2}/\d{4}$|\d{1,2}:\d\d|\d{4}年"
    r"|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ,]+\d{2,4}|[^\W\d]{3,9}\.? \d{1,2}, \d{4})"
)
# A spreadsheet's errors in any language (#DIV/0!, #NV), and the words of R, pandas, SQL and SAS.
_MISSING = re.compile(
    r"#\S+[!?]|#\w[/.]\w|#n[av]|err:\d+|<?n[/.]?a\.?>?|n[/.]d\.?|k\. ?a\.|-?nan|nat|\(?null\)?|none"
    rf"|\\n|missing|unknown|tb[acd]|[-–—?.]+|{re.escape(UNCOMPUTED)}",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?inf(?:inity)?|#{3,}", re.IGNORECASE)  # or too wide to show
# As R, SQL and the spreadsheets of several languages write them; and the words for no limit.
_YES = ("true", "yes", "t", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí")
_NO = ("false", "no", "f", "n", "falsch", "nein", "faux", "non", "falso")
_ANSWERS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_UNLIMITED = ("inf", "infinity", "∞", "unlimited", "no limit")
# Labels and the words for a missing value repeat; this many distinct cells are remembered.
REMEMBERED_CELLS = 4096


def tidy(text: str) -> str:
    """Without padding or invisible marks, and with plain digits, spaces and signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = re.sub("[\u200b-\u200f\ufeff]", "", text).replace("−", "-").replace("’", "'")
    return text.strip()


def shown(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"


class _Spelling(NamedTuple):
    negative: bool
    digits: str  # with their separators and decimal mark
    exponent: str


def _spelling(text: str) -> _Spelling | None:
    text = tidy(text).removeprefix("'")  # which marks a number as text in a spreadsheet
    bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus
    if len(text) > _LONGEST_AMOUNT:
        return None
    found = _AMOUNT.fullmatch(text[1:-1] if bracketed else text)
    if not found:
        return None
    negative = bracketed or "-" in found.group("before", "between", "after")
    return _Spelling(negative, found["digits"], found["exponent"])


def _is_plain(text: str) -> bool:
    """Whether it is digits with at most one point, as most amounts are."""
    return text.isascii() and text.replace(".", "", 1).isdigit()


def is_amount(text: str) -> bool:
    """Whether the text is an amount under either decimal mark."""
    if _is_plain(text):
        return len(text) <= _LONGEST_AMOUNT
    if ":" in text or '"' in text:  # as a whole line, or a time, may be
        return False
    found = _spelling(text)
    return found is not None and any(form.fullmatch(found.digits) for form in _DIGITS.values())


@lru_cache(maxsize=REMEMBERED_CELLS)
def kind(cell: Cell) -> Kind:
    if not isinstance(cell, str) or is_amount(cell):
        return "number"
    text = tidy(cell)
    if not text.strip(",;"):
        return "blank"
    if _DATE.match(text):
        return "date"
    if _MISSING.fullmatch(text):
        return "missing"
    mostly_digits = 2 * sum(map(str.isdigit, text)) >= len(text)
    if _INFINITE.fullmatch(text) or (mostly_digits and not text[0].isalpha()):
        return "garbled"
    return "text"


def value(cell: Cell, mark: str) -> float:
    """The amount under this decimal mark, or NaN if the cell is none."""
    if not isinstance(cell, str):
        return cell
    if mark == "." and _is_plain(cell) and len(cell) <= _LONGEST_AMOUNT:
        return float(cell)
    if cell and _DIGITS[mark].fullmatch(cell):
        negative, digits, exponent = False, cell, ""
    elif (found := _spelling(cell)) and _DIGITS[mark].fullmatch(found.digits):
        negative, digits, exponent = found
    else:
        return math.nan
    digits = digits.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "")
    size = float(digits.replace(",", ".") + exponent)
    return -size if negative else size


def quantity(cell: Cell, mark: str) -> float:
    """As `value`, for a cell beside the amounts: it may also be a percentage, or yes or no."""
    text = shown(cell).lower()
    if text.endswith("%"):
        return value(text[:-1], mark) / 100
    return _ANSWERS.get(text, value(cell, mark))


def is_unlimited(cell: Cell) -> bool:
    return shown(cell).lower() in _UNLIMITED


def values(cells: Sequence[Cell], mark: str) -> Array:
    """The `value` of each cell."""
    plain = _plain_values(cells, mark)
    if plain is not None:
        return plain
    known = {cell: value(cell, mark) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=float)


def _plain_values(cells: Sequence[Cell], mark: str) -> Array | None:
    """The quick way, for text with nothing but digits, exponents and the decimal mark."""
    try:
        text = "\t".join(cells)  # type: ignore[arg-type]
        if text.encode().translate(None, b"0123456789eE+-\t " + mark.encode()):
            return None
        numbers = np.array(cells if mark == "." else text.replace(",", ".").split("\t"), float)
    except (TypeError, ValueError):
        return None
    return numbers if len(numbers) == len(cells) else None


class DecimalMark:
    """Works out a file's decimal mark from its cells, unless the user has given it.

    The first cell that is an amount under only one mark decides: `80.25`, `1.234,5`. A cell like
    `1,234` is an amount under both. Until a cell decides, amounts are read with a point. If the
    comma wins after such a cell has been read, `misread` says that the pass must be repeated.
    """

    def __init__(self, given: str | None) -> None:
        self.decided = given
        self._doubtful: tuple[str, int] | None = None  # the first such cell, and its line
        self.misread = False

    def read(self, cells: Sequence[Cell], lines: NDArray[np.int32]) -> Array:
        """The `values` of the cells, which stand on these lines."""
        if self.decided is None:
            earlier = self._doubtful
            self._look_at(cells, lines)
            self.misread = self.decided == "," and earlier is not None
        return values(cells, self.decided or ".")

    def _look_at(self, cells: Sequence[Cell], lines: NDArray[np.int32]) -> None:
        text = "".join([cell for cell in cells if isinstance(cell, str)])
        if "." not in text and "," not in text:
            return
        for index, cell in enumerate(cells):
            if not (isinstance(cell, str) and ("." in cell or "," in cell)):
                continue
            if self._doubtful and _EITHER_WAY.fullmatch(cell):
                continue
            point, comma = value(cell, "."), value(cell, ",")
            if math.isnan(point) != math.isnan(comma):
                self.decided = "." if math.isnan(comma) else ","
                return
            if not (math.isnan(point) or point == comma or self._doubtful):
                self._doubtful = cell, int(lines[index])

    def confirm(self, delimiter: str | None) -> None:
        """Refuse a file that no cell has decided, unless its form speaks for the point.

        Locales with a decimal comma part their columns with semicolons, and put no $, £ or ¥ on
        an amount.
        """
        if self.decided or self._doubtful is None:
            return
        text, line = self._doubtful
        if (delimiter == "," and "." in text) or re.match(r"\s*[$£¥￥\\]|.*[元円]", text):
            return
        raise InputError(
            f"{quote(text)} on line {line} may hold a decimal mark or a thousands separator. "
            'Say which is the decimal mark, with decimal="." or decimal="," (--decimal for `fit`).'
        )
