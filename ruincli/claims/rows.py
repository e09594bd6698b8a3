"""What a row says that it is: its label, and whether it has the shape of the claims."""

import re
from enum import Enum, IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

from ruincli.claims.cells import ABSENT, CURRENCY, REMEMBERED_CELLS, is_amount, kind, shown, tidy
from ruincli.claims.delimiter import RUNS
from ruincli.claims.layout import Layout
from ruincli.claims.lines import is_rule
from ruincli.claims.table import Row

# Notes and statistics are looked for in this many rows from the end.
CLOSING_ROWS = 100
# Figures that stand under a table with no word to say so, such as a reserve, are at most this many.
FEW_ROWS = 10


class _Words:
    """A pattern in any letter case. Compiling them all takes longer than reading a small file."""

    def __init__(self, pattern: str) -> None:
        self._pattern = pattern

    @cached_property
    def compiled(self) -> re.Pattern[str]:
        return re.compile(self._pattern, re.IGNORECASE)


_TOTAL = (
    r"(?:(?:grand|sub|sous|zwischen|gesamt|end|eind|del)[- ]?)?"
    r"(?:totals?|totale|totaal|totalt|totaux|sum|summe|summa|suma|somme|somma|soma|gesamt|insgesamt"
    r"|ergebnis|i alt|razem|celkem|yhteensä|összesen|toplam|итого?|всего"
    r"|[合总總小][计計]|[計计]|[합총소]계)"
)
_STATISTIC = (
    r"mean|average|median|minimum|maximum|count|variance|std\.? ?dev\.?|stdev|standard deviation"
    r"|number of claims|mittelwert|durchschnitt|anzahl|moyenne"
)
# Any row whose label could make it a total holds one of these, in lower case. A file is searched
# for them first, which is quick, and only those rows are looked at closely.
STEMS = (
    *("tota", "sum", "somm", "soma", "gesamt", "ergebnis", "i alt", "razem", "celkem", "toplam"),
    *("yhteens", "összesen", "итог", "всего", "计", "計", "계"),
    *("mean", "average", "median", "mittelwert", "durchschnitt", "moyenne"),
)
_QUALIFIER = (
    r"of|for|all|the|claims?|losses|amounts?|paid|incurred|costs?|sum|result|years?|general"
    rf"|général|generale|geral|q?\d+|{CURRENCY}"
)
_ALONE = _Words(rf"\W*(?:\d+\W+)?{_TOTAL}(?:\W+(?:{_QUALIFIER}))*\W*")
_STATISTIC_ALONE = _Words(rf"\W*(?:{_STATISTIC})(?:\W+(?:{_QUALIFIER}))*\W*")
_ABBREVIATION = _Words(r"\W*(?:min|max|avg|sd|std|var|n)\W*")
_GROUP = _Words(rf"\W*{_TOTAL}(?:\W.*)?|.*\W{_TOTAL}\W*|all|overall")
_ANYWHERE = _Words(rf"(?:^|\W){_TOTAL}(?:$|\W)")
_DAMAGE = _Words(
    r"total\W+(?:loss\b|damage|theft|write|disab|destr|collapse|wreck|perm)"
    r"|(?:perte|p[eé]rdida|perda|robo|vol|danno)\W+total",
)
# A label with more words than this is a description.
_LONGEST_LABEL = 6
# Whatever else the file holds, these never describe a claim.
_NEVER_A_CLAIM = _Words(r"\W*(?:grand|sub|sous|zwischen|gesamt)|小[计計]|소계")
_OF_A_PART = _Words(r"sub|sous|zwischen|del|小|소|\d")
_NOTE = _Words(
    r"\W*(?:sources?|notes?|quelle|hinweis|fuente|prepared|generated|exported|created|printed"
    r"|updated|report|end of|all (?:amounts|figures|values))\b|[*©†]|\(?\d+ (?:rows?|records?)\b",
)
_NOTE_WITH_COLON = _Words(r"\W*(?:sources?|notes?|quelle|fuente)\s*:")


class Label(IntEnum):
    """What a row's text says, from the least like a total to the most."""

    NONE = 0
    MENTION = 1  # the word inside a description: "Warehouse fire; total loss"
    ABBREVIATION = 2  # of a statistic, or else a name or a state: "Max", "SD"
    GROUP = 3  # the word before or after a few others: "Fire total"
    STATISTIC = 4  # "Mean"
    ALONE = 5  # "Total", "Grand total", "Total 2021"


class Shape(Enum):
    """What the cells beside the amount show."""

    ALIKE = "every id, date and description is there, as in a claim"
    NEUTRAL = "some are, or the table has none"
    EMPTY = "none is there"
    DISPLACED = "text stands where claims have a number or a date"


class Signs(NamedTuple):
    label: Label
    text: str  # the label's
    shape: Shape

    @property
    def apart(self) -> bool:
        """Whether the row's shape sets it apart from the claims."""
        return self.shape in (Shape.EMPTY, Shape.DISPLACED)

    @property
    def never_a_claim(self) -> bool:
        if self.label == Label.STATISTIC:
            return self.shape != Shape.ALIKE
        return self.label >= Label.GROUP and _NEVER_A_CLAIM.compiled.match(self.text) is not None


def names_a_part(label: str) -> bool:
    """Whether a total's label is that of a part of the table: `Subtotal`, `Total 2021`."""
    return _OF_A_PART.compiled.search(label) is not None


@lru_cache(maxsize=REMEMBERED_CELLS)
def _label(cell: str) -> Label:
    text = tidy(cell)
    if not any(map(str.isalpha, text)):
        return Label.NONE
    if len(text.split()) <= _LONGEST_LABEL and not _DAMAGE.compiled.search(text):
        for words, label in (
            (_ALONE, Label.ALONE),
            (_STATISTIC_ALONE, Label.STATISTIC),
            (_GROUP, Label.GROUP),
            (_ABBREVIATION, Label.ABBREVIATION),
        ):
            if words.compiled.fullmatch(text):
                return label
    return Label.MENTION if _ANYWHERE.compiled.search(text) else Label.NONE


class Inspector:
    """Looks at single rows of a table whose amounts stand at `position`."""

    def __init__(self, layout: Layout, position: int) -> None:
        self._layout, self._position = layout, position
        # The other columns that claims fill.
        self.usual = [i for i, f in enumerate(layout.fields) if f.usual and i != position]

    def signs(self, row: Row) -> Signs:
        label, place = Label.NONE, None
        for position, cell in enumerate(row):
            if cell and isinstance(cell, str) and (found := _label(cell)) > label:
                label, place = found, position
        text = "" if place is None else shown(row[place]).casefold()
        return Signs(label, text, self._shape(row, place))

    def _shape(self, row: Row, label_place: int | None) -> Shape:
        """A total may hold other sums, and has a row name like any row, so those show nothing."""
        present = absent = misplaced = 0
        for position in self.usual:
            field = self._layout.fields[position]
            found = kind(row[position]) if position < len(row) else "blank"
            identifies = field.label or field.kind != "number"
            if found == "text" and field.kind in ("number", "date"):
                if position == label_place:
                    return Shape.DISPLACED
                misplaced += 1
            elif position == label_place or (position == 0 and self._layout.row_names):
                continue
            elif found in ABSENT:
                absent += 1
            elif identifies:
                present += 1
        if present:
            return Shape.NEUTRAL if absent or misplaced else Shape.ALIKE
        if misplaced:
            return Shape.DISPLACED
        # A label in a column that claims leave empty.
        beside = label_place not in (None, *self.usual) and not self.usual
        return Shape.EMPTY if absent or beside else Shape.NEUTRAL

    def may_have_moved(self, row: Row, signs: Signs) -> bool:
        """Whether a line has too many cells or too few to be sure which of them is the amount."""
        layout, position = self._layout, self._position
        if layout.delimiter is None or len(row) == layout.width:
            return False
        kinds = [kind(cell) for cell in row]
        swapped = any(
            {found, field.kind} == {"number", "text"} or {found, field.kind} == {"number", "date"}
            for found, field in zip(kinds[:position], layout.fields, strict=False)
        )
        if swapped and signs.label < Label.GROUP and signs.shape != Shape.DISPLACED:
            return True
        if len(row) > layout.width:
            headed = {i for i, field in enumerate(layout.fields) if field.name}
            if any(kinds[i] != "blank" for i in range(layout.width, len(row)) if i not in headed):
                return True
            halves = [shown(cell) for cell in row[position : position + 2]]
            return len(halves) == 2 and all(halves) and is_amount(layout.delimiter.join(halves))
        if layout.delimiter in RUNS:
            # With only text to the right of the amounts, a cell that moved left is no number.
            later = layout.fields[position + 1 : layout.width]
            return len(row) <= position or any(field.kind != "text" for field in later)
        return False

    def is_outside(self, row: Row) -> bool:
        """Whether the row has nothing in any column of the table."""
        pairs = zip(row, self._layout.fields, strict=False)
        return all(
            kind(cell) == "blank" for cell, field in pairs if field.name or field.kind != "blank"
        )

    def repeats_header(self, row: Row) -> bool:
        """As where files were joined, or each page has its own."""
        texts = [text for cell in row if (text := shown(cell))]
        return bool(texts) and texts == [field.name for field in self._layout.fields if field.name]

    def is_note(self, row: Row, after_gap: bool) -> bool:
        """Whether a closing row is a note, a source, or a total with no sum under the amounts.

        Any other row without an amount is a claim whose amount is missing or unreadable.
        """
        texts = [text for cell in row if (text := shown(cell))]
        if not texts:
            return False
        if is_rule(row):
            return True
        signs = self.signs(row)
        amount = kind(row[self._position]) if self._position < len(row) else "blank"
        if amount in ("number", "garbled"):
            return _NOTE_WITH_COLON.compiled.match(texts[0]) is not None  # "Source: Smith, 2019"
        whole_row = len(row) >= self._layout.width
        if signs.shape == Shape.ALIKE and whole_row and not after_gap:
            return signs.never_a_claim or _NOTE_WITH_COLON.compiled.match(texts[0]) is not None
        if signs.label >= Label.GROUP or _NOTE.compiled.match(" ".join(texts)):
            return True
        if len(texts) > 1 or kind(texts[0]) != "text":
            return amount == "blank" and after_gap and signs.shape == Shape.DISPLACED
        sentence = " " in texts[0] and self._layout.width > 1
        return after_gap or (sentence and (signs.apart or not whole_row))
