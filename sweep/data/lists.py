"""A list or a matrix from a table.

Beside `file`, a spec may give:

- `column`, for a list: a heading, or a position from 1. `columns`, for a matrix: a list, or the first and last, as in
  "to1:to3".
- `rows`: [first, last], counting the rows of data from 1.
- `variable`, in a .mat file that has several: its name, or a structure's field, as in "par.P".
- `transform`: "exp" for logs, "complement" for 1 less the value, or "percent". A cell such as 5% is 0.05 either way.

Rows that are numbered under a heading such as `state` or `age` are put in that order, and a chain's columns follow its
rows' labels: `to2` or `2` for the state 2, and `low` or `to_low` for `low`. A store keeps the values and not the path,
so it resumes unless a value has changed.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from sweep.data import labels, totals
from sweep.data.source import TableFile, checked, find_column
from sweep.errors import SpecError
from sweep.files.columns import Table, check_size
from sweep.files.numerals import number
from sweep.wording import counted

MOST_ROWS, _MOST_CELLS = 100_000, 4_100_000  # beyond a chain of 2,000 states: such a file is a survey, named by mistake
TRANSFORMS: dict[str, Callable[[float], float]] = {
    "exp": lambda value: math.exp(min(value, 700.0)),  # any more would overflow
    "complement": lambda value: round(1 - value, 15),
    "percent": lambda value: float(f"{value / 100:.15g}"),
}

_Cell = float | str | None


def read_list(
    source: TableFile, keys: Mapping[str, Any], place: str, name: str, *, is_matrix: bool, is_whole: bool
) -> tuple[Any, str]:
    """The values of the parameter `name`, and a sentence on where they were found."""
    choice = "columns" if is_matrix else "column"
    transform = checked(f"{place}.transform", keys.get("transform"), Literal["exp", "complement", "percent"] | None)
    given = keys.get(choice)
    table = read_whole(source, least_width=2 if is_matrix else given if type(given) is int else 1)
    if given is None:
        columns = range(table.width) if is_matrix else _lone(table, name, place)
    else:
        columns = (
            chosen_columns(table, given, f"{place}.columns")
            if is_matrix
            else [find_column(table, given, f"{place}.column")]
        )
    for row, reason in (
        totals.by_label(table.cells(0))
        if "rows" not in keys and (0 not in columns or (is_matrix and not given))
        else ()
    ):
        raise SpecError(f"{table.place(row)}: {reason}, so it seems to be a total. Remove it, or give rows.")
    cells = {column: table.values(column) for column in columns}
    filled = max((row + 1 for found in cells.values() for row, cell in enumerate(found) if cell is not None), default=1)
    rows, ordered_by = labels.in_order(table, chosen_rows(keys.get("rows"), range(filled), f"{place}.rows"))
    if is_matrix and (given is None or len(columns) == len(rows)):
        columns = _of_chain(table, rows, None if given is None else columns, place)
    change = TRANSFORMS.get(transform, float)
    values = [
        [change(as_number(table, row, n, cells[n][row], transform == "percent")) for n in columns] for row in rows
    ]
    if is_whole:
        values = [[int(value) if value.is_integer() else value for value in row] for row in values]
    flat = [value for row in values for value in row]
    where = " to ".join(dict.fromkeys((table.label(columns[0]), table.label(columns[-1]))))
    size = f"{counted(len(rows), 'row')} of {len(columns)}" if is_matrix else counted(len(flat), "value")
    order = f", with its rows put in order of {ordered_by}" * bool(ordered_by)
    return values if is_matrix else flat, f"{size}, from {where} of {table.path.name}{order}."


def read_whole(source: TableFile, **options: Any) -> Table:
    """A table that is small enough for all its columns to be looked at."""
    table = source.read(most_rows=MOST_ROWS, **options)
    check_size(table.path, table.length * table.width, _MOST_CELLS, "cells")
    table.read_ahead(range(table.width))
    return table


def as_number(table: Table, row: int, column: int, cell: _Cell, in_percent: bool) -> float:
    """One cell's value. "5%" is 0.05, or 5 among others that are yet to be divided by 100."""
    if isinstance(cell, str) and cell.endswith("%"):
        readings = [value for mark in ".," if (value := number(cell[:-1].strip(), mark)) is not None]
        cell = (float if in_percent else TRANSFORMS["percent"])(min(readings, key=abs)) if readings else cell
    if not isinstance(cell, float):
        shown = "blank" if cell is None else f'"{cell[:60]}"'
        raise SpecError(f"{table.place(row)}: {table.label(column)} is {shown}, but it must be a number. Correct it.")
    return cell


def chosen_rows(given: Any, found: range, place: str) -> range:
    if given is None:
        return found
    if (
        not isinstance(given, list | tuple)
        or list(map(type, given)) != [int, int]
        or not 1 <= given[0] <= given[1] <= len(found)
    ):
        raise SpecError(
            f"{place} is {given!r}, but it must be [first, last], counting the data's rows from 1 to {len(found)}."
        )
    return found[given[0] - 1 : given[1]]


def chosen_columns(table: Table, given: Any, place: str) -> list[int]:
    if type(given) is int or (isinstance(given, str) and (":" not in given or table.named(given))):
        return [find_column(table, given, place)]
    if isinstance(given, str) and given.count(":") == 1:
        ends = [end.strip() for end in given.split(":")]
        are_names = set(ends) <= set(table.names)
        first, last = (
            find_column(table, int(end) if re.fullmatch("[0-9]{1,9}", end) and not are_names else end, place)
            for end in ends
        )
        if first <= last:
            return list(range(first, last + 1))
    elif isinstance(given, list | tuple) and given:
        return [find_column(table, column, place) for column in given]
    raise SpecError(f'{place} is {given!r}, but it must list the columns, or give the first and last, as in "to1:to7".')


def _of_chain(table: Table, rows: Sequence[int], given: Sequence[int] | None, place: str) -> Sequence[int]:
    """A square matrix's columns, in the order of its rows: by their labels if they have any."""
    matched = labels.columns_of_states(table, rows)
    if matched and (given is None or set(matched) == set(given)):
        return matched
    columns = given or _square(table, len(rows), place)
    labels.check_unmatched(table, rows, columns, given is not None)
    return columns


def _labels_rows(table: Table) -> bool:
    """Whether the first column names or numbers the rows."""
    cells = table.values(0)
    return table.width > 1 and (labels.counts(cells) or all(map(_is_text, cells)))


def _square(table: Table, size: int, place: str) -> list[int]:
    """A matrix's columns: a run that is headed as to1, to2, ... is, or all, or all but the rows' labels."""
    columns = [column for column in range(table.width) if any(table.cells(column))]
    runs = labels.numbered_runs({column: table.names[column] for column in columns if table.names})
    if long_runs := [run for run in runs if len(run) > max(size / 2, 1)]:
        square = [run for run in long_runs if len(run) == size and labels.counts(list(run.values()))]
        if len(square) == 1:
            return list(square[0])
    elif len(columns) == size and not all(map(_is_text, table.values(0))):
        return columns
    elif len(columns) == size + 1 and _labels_rows(table):
        return columns[1:]
    raise SpecError(
        f"{table.path}: has {size} rows of {len(columns)} columns, and which make a square matrix is unclear. "
        f'Say which hold {place}: beside file, write columns = "first:last", or list them in order.'
    )


def _is_text(cell: _Cell) -> bool:
    return isinstance(cell, str) and not cell.endswith("%")


def _lone(table: Table, name: str, place: str) -> Sequence[int]:
    """A list's column: the one with its name, or the only one. Or the columns of a table with a single row."""
    if name in (names := [heading.strip().lower() for heading in table.names]):
        return [names.index(name)]
    columns = [column for column in range(table.width) if any(table.cells(column))]
    if len(columns) == 1 or (len(table.cells(0)) == 1 and not table.names):
        return columns
    if len(columns) == 2 and names[:1] == [""] and _labels_rows(table):
        return columns[1:]
    listed = ", ".join(map(table.label, columns))[:300]
    raise SpecError(f'{table.path}: has {listed}. Say which holds {place}: write {{ file = "...", column = ... }}.')
