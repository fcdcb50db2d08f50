"""A table among rows of cells, as in a text file or a sheet: where its header is, and where its data begin and end."""

import collections
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sweep.errors import SpecError
from sweep.files.columns import Table
from sweep.files.numerals import is_blank, is_number

SAMPLE = 200  # rows, from which the layout is told
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)

IsName = Callable[[str], bool]


class Row(NamedTuple):
    line: int
    cells: list[str]


class RowTable(Table):
    """A table that is read row by row. Only the columns asked for are kept: a survey may have hundreds."""

    def _rows(self, first_line: int = 1) -> Iterator[Row]:
        """The rows that are not empty, from `first_line` on."""
        raise NotImplementedError

    def _where(self, line: int) -> str:
        raise NotImplementedError

    def _shown(self, row: Row) -> str:
        raise NotImplementedError

    def _find_layout(self, is_name: IsName | None) -> int:
        """Set `names` and `width`, and return the line on which the data begin."""
        sample = list(itertools.islice(self._rows(), SAMPLE))
        if not sample:
            raise SpecError(f"{self.path}: is empty. Give a table with a row for each observation.")
        self._is_comment = _comment_test(sample)
        header, body = (is_name and _known_header(sample, is_name)) or _header_and_body(sample, self._is_comment)
        self._sample = [row for row in body if not self._is_comment(row)]
        if not self._sample:
            raise SpecError(f"{self.path}: has no rows below its header. Give a row for each observation.")
        self.width = _usual_width(self._sample)
        self.names = self._names(header.cells) if header else ()
        self.width = len(self.names) or self.width
        self._lines: list[int] = []
        self._columns: dict[int, list[str]] = {}
        return self._sample[0].line

    def place(self, row: int) -> str:
        return self._where(self._lines[row])

    def cells(self, column: int) -> list[str]:
        self.read_ahead([column])
        return self._columns[column]

    def read_ahead(self, columns: Iterable[int]) -> None:
        if not (kept := {column: list[str]() for column in columns if column not in self._columns}):
            return
        self._lines, hashed = [], []
        for line, cells in self._body():
            self._lines.append(line)
            for column, found in kept.items():
                found.append(cells[column] if column < len(cells) else "")
            if cells[0].startswith("#") and looks_like_comment(cells[0]):
                hashed.append(line)
        if 0 < len(hashed) < len(self._lines) and not self._columns:
            self.notes.append(
                f"{self._where(hashed[0])}: begins with #, but has the table's columns, so it is read as data, as are "
                f'{len(hashed) - 1:,} more such. To leave a row out, begin it with "# ".'
            )
        self._columns |= kept

    def _other_cells(self) -> Iterable[str]:
        return (cell for row in self._sample for cell in row.cells)

    def _names(self, cells: list[str]) -> tuple[str, ...]:
        numbered = all(row.cells[0] == str(n) for n, row in enumerate(self._sample, 1))
        if len(cells) == self.width - 1 and numbered and any(row.cells[-1] for row in self._sample):
            return ("", *cells)  # R leaves its row numbers without a heading
        return tuple(cells)

    def _body(self) -> Iterator[Row]:
        """The rows of data. Notes may follow them, but not come between."""
        footnote, needed = None, max((i + 1 for i, name in enumerate(self.names) if name), default=self.width)
        for row in self._rows(self._sample[0].line):
            first = row.cells[0]
            if first.startswith("#") and self._is_comment(row):
                continue
            if _TOTAL.fullmatch(first):
                raise SpecError(f'{self._where(row.line)}: "{first}" is no observation. Remove that row.')
            if needed > 1 and first[:1].isalpha() and not any(row.cells[1:]) and len(first.split()) > 1:
                footnote = footnote or row
            elif footnote or len(row.cells) < needed or any(row.cells[self.width :]):
                raise SpecError(
                    f'{self._where((footnote or row).line)}: "{self._shown(footnote or row)[:60]}" does not have the '
                    f"table's {needed} columns, but {1 if footnote else len(row.cells)}. Mend it, or remove it."
                )
            else:
                yield row


def looks_like_comment(text: str) -> bool:
    return text.startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?]|#+$|\d)", text)  # not Excel's errors


def _comment_test(sample: list[Row]) -> Callable[[Row], bool]:
    """A row that begins with # is data if it has the table's shape: its id may be #A17. But "# " is a comment."""
    filled = [row for row in sample if any(map(is_number, row.cells[1:]))]
    width = _usual_width(filled[len(filled) // 2 :]) if filled else 0
    all_spaced = len(filled) > len(sample) / 2 and all(row.cells[0].startswith("# ") for row in filled)

    def is_comment(row: Row) -> bool:
        first = row.cells[0]
        if not looks_like_comment(first):
            return False
        spaced = first == "#" or (first[1].isspace() and not all_spaced)
        return spaced or len(row.cells) != width or not any(map(is_number, row.cells[1:]))

    return is_comment


def _known_header(rows: list[Row], is_name: IsName) -> tuple[Row, list[Row]] | None:
    """The first row with the most known names and no number, so that no row of words below is taken for it."""
    above = itertools.takewhile(lambda row: not all(map(is_number, filter(None, row.cells))), rows)
    headers = [Row(row.line, _uncommented(row.cells)) for row in above if not any(map(is_number, row.cells))]
    header = max(headers, key=lambda row: sum(map(is_name, row.cells)), default=None)
    if header is None or not any(map(is_name, header.cells)):
        return None
    return header, [row for row in rows if row.line > header.line]


def _header_and_body(rows: list[Row], is_comment: Callable[[Row], bool]) -> tuple[Row | None, list[Row]]:
    """The header is the fullest row of words above the first of numbers. What is above it is a title."""
    width = _usual_width(rows[len(rows) // 2 :])
    numeric = [i for i in range(width) if _mostly_numbers([c[i] for _, c in rows[len(rows) // 2 :] if i < len(c)])]

    def count(row: Row, test: Any) -> int:
        return sum(bool(test(row.cells[i])) for i in numeric if i < len(row.cells))

    def is_data(row: Row) -> bool:
        numbers = count(row, is_number)
        return not is_comment(row) and numbers > 0 and 2 * (numbers + count(row, is_blank)) >= len(numeric)

    data = [n for n, row in enumerate(rows) if is_data(row)]
    is_headed = not any(cell.endswith("%") and is_number(cell[:-1].strip()) for cell in rows[0].cells)
    first = next((n for n in data if len(rows[n].cells) >= width), len(rows) if numeric else int(is_headed))
    above = [Row(row.line, _uncommented(row.cells)) for n, row in enumerate(rows[:first]) if n not in data]
    fits = [row for row in above if len(row.cells) >= width - 1 and 2 * sum(map(bool, row.cells)) > width - 1]
    # A lone word is a title, unless it heads the second of two columns, as pandas writes one beside its index.
    fits = [row for row in fits if width == 1 or (any(row.cells[1:]) and (width == 2 or sum(map(bool, row.cells)) > 1))]
    fits = [row for row in fits if not all(map(is_blank, row.cells))]
    header = max(reversed(fits), key=lambda row: (len(row.cells) <= width, sum(map(bool, row.cells))), default=None)
    return header, [row for row in rows if row.line > header.line] if header else rows[min([first, *data]) :]


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > sum(not is_blank(cell) for cell in cells)


def _usual_width(rows: Sequence[Row]) -> int:
    return collections.Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _uncommented(cells: list[str]) -> list[str]:
    """A row without its leading #, since numpy writes its header as a comment."""
    return cells[1:] if cells[0] == "#" and len(cells) > 2 else [cells[0].removeprefix("#").strip(), *cells[1:]]
