"""Tables as people save them: CSV, TSV, columns apart by spaces, or Stata. Every table is read here."""

import collections
import csv
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SpecError, suggestion
from sweep.files.numerals import decimal_mark, is_blank, is_number, number
from sweep.files.text import check_size, read_text

MOST_BYTES = 200_000_000

_SAMPLE = 200  # rows, from which the layout is told
_SPACES = " "
_MARK = re.compile("[.,\uff0e\uff0c]")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class Table:
    """Columns, counted from 0 here. `names` is empty if the file has no header."""

    path: Path
    names: tuple[str, ...]
    width: int
    length: int  # at most: notes below the rows may count

    def find(self, column: str | int) -> int:
        """The column with this name, in any letter case, or at this position counting from 1."""
        if isinstance(column, int):
            if not 1 <= column <= self.width:
                raise SpecError(f"{self.path} has no column {column}. Positions count from 1, and it has {self.width}.")
            return column - 1
        if not self.names:
            raise SpecError(f'{self.path} has no header to find "{column}" in. Give its position, from 1, unquoted.')
        found = [i for i, name in enumerate(self.names) if name == column]
        found = found or [i for i, name in enumerate(self.names) if _plain(name) == _plain(column)]
        if not found:
            raise SpecError(f'{self.path} has no column "{column}". {suggestion(column, self.names)[:300]}')
        if len(found) > 1:
            raise SpecError(f'{self.path} has "{column}" at positions {found[0] + 1} and {found[1] + 1}. Give one.')
        return found[0]

    def label(self, column: int) -> str:
        return self.names[column] if self.names and self.names[column] else f"column {column + 1}"

    def place(self, row: int) -> str:
        """Where a row of the data is, for a message."""
        raise NotImplementedError

    def cells(self, column: int) -> list[str]:
        raise NotImplementedError

    def numbers(self, column: int) -> NDArray[np.float64]:
        """NaN for a blank; `SpecError` for a cell that is no number, or could be two."""
        raise NotImplementedError

    def values(self, column: int) -> list[float | str | None]:
        """Numbers and words alike; None for a blank."""
        raise NotImplementedError


def read_table(
    path: Path, decimal: str | None = None, is_name: Callable[[str], bool] | None = None, most_rows: float = math.inf
) -> Table:
    """`decimal`, "." or ",", settles what the file itself leaves open; `is_name` knows a heading when it sees one."""
    table = _Stata(path) if path.suffix.lower() == ".dta" else _Delimited(path, decimal, is_name)
    if table.length > most_rows:
        raise SpecError(f"{path}: has {table.length:,} rows, but the limit is {most_rows:,}. Split it, or use fewer.")
    if not table.length:
        raise SpecError(f"{path}: has no rows. Give a row for each observation.")
    return table


class _Stata(Table):
    def __init__(self, path: Path) -> None:
        import pandas

        check_size(path, MOST_BYTES)
        try:
            self._frame = pandas.read_stata(path, convert_dates=False, convert_categoricals=False)
        except Exception as error:  # a damaged file can raise nearly anything
            raise SpecError(f"{path}: is not a readable Stata file ({error}). Save it again, or as CSV.") from None
        self.path, self.names, self.width = path, tuple(self._frame.columns), self._frame.shape[1]
        self.length = len(self._frame)

    def place(self, row: int) -> str:
        return f"{self.path}, observation {row + 1}"

    def cells(self, column: int) -> list[str]:
        return [str(value) for value in self._frame.iloc[:, column]]

    def numbers(self, column: int) -> NDArray[np.float64]:
        values = self._frame.iloc[:, column]
        if values.dtype.kind not in "fiub":
            raise SpecError(f"{self.path}: {self.label(column)} holds text. Convert it with destring.")
        return np.array(values, float)

    def values(self, column: int) -> list[float | str | None]:
        """By way of text, so that Stata's single-precision 0.96 is 0.96."""
        return [_value(str(cell).strip(), ".") for cell in self._frame.iloc[:, column].to_numpy()]


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Delimited(Table):
    """Only the columns that are asked for are kept apart: a survey may have hundreds."""

    def __init__(self, path: Path, decimal: str | None, is_name: Callable[[str], bool] | None) -> None:
        self.path, self._decimal = path, decimal
        self._text = read_text(path, MOST_BYTES).split("\n")
        self._delimiter = self._find_delimiter(is_name)
        sample = list(itertools.islice(self._rows(self._delimiter), _SAMPLE))
        if not sample:
            raise SpecError(f"{path}: is empty. Give a table with a row for each observation.")
        header, self._sample = (is_name and _known_header_and_body(sample, is_name)) or _header_and_body(sample)
        if not self._sample:
            raise SpecError(f"{path}: has no rows below its header. Give a row for each observation.")
        self.width = _usual_width(self._sample)
        self.names = self._names(header.cells) if header else ()
        self.width = len(self.names) or self.width
        self._lines: list[int] = []
        self.length = sum(bool(line.strip()) for line in self._text[self._sample[0].line - 1 :])
        pairs = self._delimiter == "," and self.width == 2 and all(row.cells[-1].isdigit() for row in self._sample)
        if pairs and not header and self._sample[0] != sample[0] and decimal is None:
            raise self._ambiguous(f"{path}, line {self._sample[0].line}", ",".join(self._sample[0].cells))

    def place(self, row: int) -> str:
        return f"{self.path}, line {self._lines[row]}"

    def cells(self, column: int) -> list[str]:
        rows = [(row.line, row.cells[column] if column < len(row.cells) else "") for row in self._body()]
        self._lines = [line for line, _ in rows]
        return [cell for _, cell in rows]

    def numbers(self, column: int) -> NDArray[np.float64]:
        cells = self.cells(column)
        mark = self._decimal or decimal_mark(cells) or self._mark_from_elsewhere(cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if (value := number(cell, mark)) is not None and math.isfinite(value):
                values[row] = value
            elif not is_blank(cell):
                advice = f'Write it with the decimal mark "{mark}".' if value is None and is_number(cell) else ""
                raise SpecError(
                    f'{self.place(row)}: {self.label(column)} is "{cell[:60]}", which cannot be read as a number. '
                    f"{advice or 'Correct it, or leave it blank.'}"
                )
        return values

    def values(self, column: int) -> list[float | str | None]:
        cells = self.cells(column)
        mark = self._decimal or decimal_mark(cells) or self._mark_from_elsewhere(cells)
        values = {cell: _value(cell, mark) for cell in set(cells)}
        return [values[cell] for cell in cells]

    def _mark_from_elsewhere(self, cells: list[str]) -> str:
        """For a column in which every mark could also be one of thousands."""
        marked = [row for row, cell in enumerate(cells) if _MARK.search(cell) and is_number(cell)]
        if not marked:
            return "."
        if mark := decimal_mark(cell for row in self._sample for cell in row.cells):
            return mark
        three_decimals = self._delimiter != ";" and len(marked) == sum(not is_blank(cell) for cell in cells)
        if all("." in cells[row] for row in marked) and (self._delimiter == "," or three_decimals):
            return "."
        raise self._ambiguous(self.place(marked[0]), cells[marked[0]])

    def _ambiguous(self, place: str, cell: str) -> SpecError:
        return SpecError(
            f'{place}: "{cell}" can be read in two ways. Say which mark is the decimal one: '
            'beside the file\'s name in the spec, write decimal = "." or decimal = ",".'
        )

    def _names(self, cells: list[str]) -> tuple[str, ...]:
        numbered = all(row.cells[0] == str(n) for n, row in enumerate(self._sample, 1))
        if len(cells) == self.width - 1 and numbered and any(row.cells[-1] for row in self._sample):
            return ("", *cells)  # R leaves its row numbers without a heading
        return tuple(cells)

    def _body(self) -> Iterator[_Row]:
        """The rows of data. Notes may follow them, but not come between."""
        footnote, needed = None, max((i + 1 for i, name in enumerate(self.names) if name), default=self.width)
        for row in self._rows(self._delimiter, self._sample[0].line):
            first = row.cells[0]
            if _TOTAL.fullmatch(first):
                raise SpecError(f'{self.path}, line {row.line}: "{first}" is no observation. Remove that row.')
            if needed > 1 and not any(row.cells[1:]) and first[0].isalpha() and len(first.split()) > 1:
                footnote = footnote or row
            elif footnote or len(row.cells) < needed or any(row.cells[self.width :]):
                line, cells = footnote or row
                raise SpecError(
                    f'{self.path}, line {line}: "{self._text[line - 1].strip()[:60]}" does not have the table\'s '
                    f"{needed} columns, but {len(cells) if not footnote else 1}. Mend it, or remove it."
                )
            else:
                yield row

    def _rows(self, delimiter: str, first_line: int = 1) -> Iterator[_Row]:
        """Those that are not empty, or comments."""
        lines = itertools.islice(self._text, first_line - 1, None)
        if delimiter == _SPACES:
            lines = (line.replace("\t", " ").strip(" ") for line in lines)  # type: ignore[assignment]
        reader = csv.reader((f"{text}\n" for text in lines), delimiter=delimiter, skipinitialspace=True)
        line = first_line
        try:
            for cells in reader:
                cells = [cell.strip() for cell in cells]
                # A stray quotation mark would swallow whole rows, up to the next one.
                if reader.line_num + first_line > line + 1 and _holds_rows(cells, delimiter):
                    raise csv.Error("a quotation mark is not closed")
                if any(cells) and (first_line == 1 or not _is_comment(cells[0])):
                    yield _Row(line, cells)
                line = reader.line_num + first_line
        except csv.Error as error:
            raise SpecError(f"{self.path}, line {line}: cannot be split into cells ({error}). Mend it.") from None

    def _find_delimiter(self, is_name: Callable[[str], bool] | None) -> str:
        if stated := re.fullmatch(r'"?sep=([^"])"?\s*', self._text[0], re.IGNORECASE):
            self._text[0] = ""
            return stated[1]
        lines = list(itertools.islice((line for line in self._text if line.strip() and not _is_comment(line)), _SAMPLE))
        unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines[len(lines) // 2 :]]
        for delimiter in "\t;|":
            if 2 * sum(delimiter in line for line in unquoted) > len(unquoted):
                return delimiter
        words = [line.split() for line in unquoted]
        spaced = all(len(row) == len(words[0]) > 1 and all(map(_is_bare_value, row)) for row in words)
        commas = 2 * sum("," in line for line in unquoted) > len(unquoted)
        if self._decimal == "," and not any('"' in line for line in lines):
            commas = False
        named = [line for line in lines if is_name and any(is_name(cell.strip('" ')) for cell in line.split(","))]
        if named and not any("," in line for line in named):  # one heading, so its commas are decimal
            commas = False
        if commas and not spaced:
            return ","
        grouped = all(is_number(line.strip()) for line in unquoted) and not spaced  # one column, as 1 234 567
        return _SPACES if not grouped and 2 * sum(len(row) > 1 for row in words) > len(words) else "\t"


def _value(cell: str, mark: str) -> float | str | None:
    value = number(cell, mark)
    return value if value is not None else None if is_blank(cell) else cell


def _known_header_and_body(rows: list[_Row], is_name: Callable[[str], bool]) -> tuple[_Row, list[_Row]] | None:
    """The first row with the most known names and no number, so that no row of words below is taken for it."""
    above = itertools.takewhile(lambda row: not all(map(is_number, filter(None, row.cells))), rows)
    headers = [_Row(row.line, _uncommented(row.cells)) for row in above if not any(map(is_number, row.cells))]
    header = max(headers, key=lambda row: sum(map(is_name, row.cells)), default=None)
    if header is None or not any(map(is_name, header.cells)):
        return None
    return header, [row for row in rows if row.line > header.line and not _is_comment(row.cells[0])]


def _header_and_body(rows: list[_Row]) -> tuple[_Row | None, list[_Row]]:
    """The header is the fullest row of words above the first of numbers. What is above it is a title."""
    width = _usual_width(rows[len(rows) // 2 :])
    numeric = [i for i in range(width) if _mostly_numbers([c[i] for _, c in rows[len(rows) // 2 :] if i < len(c)])]

    def count(row: _Row, test: Any) -> int:
        return sum(bool(test(row.cells[i])) for i in numeric if i < len(row.cells))

    def is_data(row: _Row) -> bool:
        numbers = count(row, is_number)
        return not _is_comment(row.cells[0]) and numbers > 0 and 2 * (numbers + count(row, is_blank)) >= len(numeric)

    data = [n for n, row in enumerate(rows) if is_data(row)]
    first = next((n for n in data if len(rows[n].cells) >= width), len(rows) if numeric else 1)
    above = [_Row(row.line, _uncommented(row.cells)) for n, row in enumerate(rows[:first]) if n not in data]
    fits = [row for row in above if len(row.cells) >= width - 1 and 2 * sum(map(bool, row.cells)) > width - 1]
    fits = [row for row in fits if sum(map(bool, row.cells)) > (width > 1) and not all(map(is_blank, row.cells))]
    header = max(reversed(fits), key=lambda row: (len(row.cells) <= width, sum(map(bool, row.cells))), default=None)
    body = [row for row in rows if row.line > header.line] if header else rows[min([first, *data]) :]
    return header, [row for row in body if not _is_comment(row.cells[0])]


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    return any("\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 1) for cell in cells)


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > sum(not is_blank(cell) for cell in cells)


def _usual_width(rows: Sequence[_Row]) -> int:
    return collections.Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _is_bare_value(word: str) -> bool:
    return is_blank(word) or (is_number(word) and "," not in (word[0], word[-1]))


def _is_comment(text: str) -> bool:
    return text.startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?]|#+$|\d)", text)  # not Excel's errors


def _uncommented(cells: list[str]) -> list[str]:
    """numpy writes its header as a comment."""
    return cells[1:] if cells[0] == "#" and len(cells) > 2 else [cells[0].removeprefix("#").strip(), *cells[1:]]


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name.casefold()).strip()
