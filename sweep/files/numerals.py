"""Numbers as spreadsheets and statistics packages write them."""

import re
from collections.abc import Iterable

_BLANK = re.compile(r"|\.[a-z]?|#?n/?a|<na>|nan|null|none|missing", re.IGNORECASE)
_MONEY = re.compile(r"^([-+]?)\s*[$€£¥]\s*|\s*[$€£¥]$")
_UNIFORM = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_UNIFORM |= {ord(character) + 0xFEE0: ord(character) for character in "0123456789.,+-"}  # full-width
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_blank(cell: str) -> bool:
    """Empty, or the way that Stata, R, pandas or Excel writes a missing value."""
    return _BLANK.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in _NUMBER)


def number(cell: str, decimal: str) -> float | None:
    """Its value with this decimal mark, if it has one. Thousands, currency and an accountant's minus are read."""
    if (match := _NUMBER[decimal].fullmatch(cell)) is None:
        cell = cell.translate(_UNIFORM)
        if cell.startswith("(") and cell.endswith(")"):
            cell = f"-{cell[1:-1]}"
        elif cell.endswith("-"):
            cell = f"-{cell[:-1]}"
        if (match := _NUMBER[decimal].fullmatch(_MONEY.sub(r"\1", cell))) is None:
            return None
    digits = match[0].replace(match["group"], "") if match["group"] else match[0]
    return float(digits.replace(",", "."))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in only one way, as 0.125 and 1.234,5 can but 1.234 cannot."""
    for cell in cells:
        if "." in cell or "," in cell or not cell.isascii():
            marks = [mark for mark in _NUMBER if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
