"""A list or matrix parameter that a spec takes from a file. From here on it is as if it had been typed."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from solver.parameters import Parameter
from sweep.errors import SpecError
from sweep.files.columns import Table
from sweep.files.numerals import number
from sweep.spec import totals
from sweep.spec.entries import list_type
from sweep.spec.keys import checked, refuse_unknown
from sweep.spec.tables import FILE_KEYS, TableFile, find_column
from sweep.wording import counted

_MOST_ROWS, _MOST_COLUMNS = 100_000, 2_000  # far beyond any chain or profile: such a file is a survey, named by mistake
_TRANSFORMS: dict[str, Callable[[float], float]] = {
    "exp": lambda value: math.exp(min(value, 700.0)),  # any more would overflow
    "complement": lambda value: round(1 - value, 15),
    "percent": lambda value: float(f"{value / 100:.15g}"),
}
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")

_Cell = float | str | None


def read_list(
    parameter: Parameter, keys: Mapping[str, Any], place: str, folder: Path, headings: Sequence[str]
) -> tuple[Any, str]:
    """The values that the `keys` at `place` point to, and a sentence on where they were found.

    `headings` are what the spec calls a matrix's columns, if it names them.
    """
    is_matrix = list_type(parameter)[0] > 1
    choice = "columns" if is_matrix else "column"
    refuse_unknown(keys, place, (*FILE_KEYS, choice, "rows", "transform"))
    transform = checked(f"{place}.transform", keys.get("transform"), Literal["exp", "complement", "percent"] | None)
    source = TableFile.of(keys, place, folder, f"{parameter.name}.csv")
    position = keys.get(choice) if type(keys.get(choice)) is int else 1
    table = source.read(least_width=2 if is_matrix and len(headings) != 1 else position, most_rows=_MOST_ROWS)
    if table.width > _MOST_COLUMNS:
        raise SpecError(f"{table.path}: has {table.width:,} columns, but the limit is {_MOST_COLUMNS:,}. Use fewer.")
    table.read_ahead(range(table.width))
    first = int(_has_numbers_for_header(table))
    if choice not in keys and parameter.columns:
        columns = _headed(table, headings, place)
    elif choice not in keys:
        columns = _square(table, first, place) if is_matrix else _lone(table, parameter, place)
    elif is_matrix:
        columns = _chosen(table, keys[choice], f"{place}.{choice}")
    else:
        columns = [find_column(table, keys[choice], f"{place}.{choice}")]
    for row, reason in totals.by_label(table.cells(0)) if 0 not in columns and "rows" not in keys else ():
        if row >= first:
            raise SpecError(f"{table.place(row)}: {reason}, so it seems to be a total. Remove it, or give rows.")
    cells = [table.values(column) for column in columns]
    filled = max((row + 1 for column in cells for row, cell in enumerate(column) if cell is not None), default=0)
    rows = _rows(keys.get("rows"), range(first, max(filled, first + 1)), f"{place}.rows")
    values = [[_number(table, row, *pair, transform) for pair in zip(columns, cells, strict=True)] for row in rows]
    if list_type(parameter)[1] is int:
        values = [[int(value) if value.is_integer() else value for value in row] for row in values]
    flat = [value for row in values for value in row]
    where = " to ".join(dict.fromkeys((table.label(columns[0]), table.label(columns[-1]))))
    where = ", ".join(map(table.label, columns)) if parameter.columns else where
    size = f"{counted(len(rows), 'row')} of {len(columns)}" if is_matrix else counted(len(flat), "value")
    return values if is_matrix else flat, f"{parameter.name} is {size}, from {where} of {table.path.name}."


def _number(table: Table, row: int, column: int, cells: list[_Cell], transform: str) -> float:
    """One cell's value, transformed. "5%" is 0.05, whether or not the spec says "percent" too."""
    cell = cells[row] if row < len(cells) else None
    if isinstance(cell, str) and cell.endswith("%"):
        readings = [value for mark in ".," if (value := number(cell[:-1].strip(), mark)) is not None]
        as_share = float if transform == "percent" else _TRANSFORMS["percent"]
        cell = as_share(min(readings, key=abs)) if readings else cell
    if not isinstance(cell, float):
        shown = "blank" if cell is None else f'"{cell[:60]}"'
        raise SpecError(f"{table.place(row)}: {table.label(column)} is {shown}, but it must be a number. Correct it.")
    return _TRANSFORMS.get(transform, float)(cell)


def _rows(given: Any, found: range, place: str) -> range:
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


def _chosen(table: Table, given: Any, place: str) -> list[int]:
    if isinstance(given, str) and given.count(":") == 1:
        ends = [end.strip() for end in given.split(":")]
        first, last = (
            find_column(table, int(end) if re.fullmatch("[0-9]{1,9}", end) and end not in table.names else end, place)
            for end in ends
        )
        if first <= last:
            return list(range(first, last + 1))
    elif isinstance(given, list | tuple) and given:
        return [find_column(table, column, place) for column in given]
    raise SpecError(f'{place} is {given!r}, but it must list the columns, or give the first and last, as in "to1:to7".')


def _headed(table: Table, headings: Sequence[str], place: str) -> list[int]:
    """The columns with these headings, where x will do for log_x. With no header, all, if they are as many."""
    if not table.names and table.width == len(headings):
        return list(range(table.width))
    found = [table.named(name) or table.named(name.removeprefix("log_")) for name in headings]
    if headings and all(len(columns) == 1 for columns in found):
        return [column for (column,) in found]
    unclear = [name for name, columns in zip(headings, found, strict=True) if len(columns) != 1]
    listed = ", ".join(map(table.label, range(table.width)))[:300]
    raise SpecError(
        f"{table.path}: has {listed}, and it is unclear where to find {' and '.join(unclear) or place}. "
        f'List the columns of {place} in order: write {{ file = "...", columns = [...] }}.'
    )


def _counts(cells: list[Any]) -> bool:
    """Whether these only number their places, from 0 or from 1."""
    return len(cells) > 1 and cells in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _has_numbers_for_header(table: Table) -> bool:
    """Whether the first row is the header that pandas gives to unnamed columns, as ,0,1,2 or 0,1,2."""
    if table.names or table.width < 2:
        return False
    top = [table.values(column)[0] for column in range(table.width)]
    if top[0] is None or isinstance(top[0], str):
        return top[1:] == [0] or _counts(top[1:])
    return _counts(top) and len(table.cells(0)) == table.width + 1


def _labels_rows(table: Table, first: int) -> bool:
    """Whether the first column names or numbers the rows."""
    cells = table.values(0)[first:]
    return table.width > 1 and (_counts(cells) or all(map(_is_text, cells)))


def _square(table: Table, first: int, place: str) -> list[int]:
    """A matrix's columns: a run that is headed as to1, to2, ... is, or all, or all but the rows' labels."""
    labels = table.cells(0)[first:]
    columns = [column for column in range(table.width) if any(table.cells(column)[first:])]
    runs: dict[tuple[str, str], dict[int, int]] = {}
    for column in columns if table.names else ():
        if match := _NUMBERED.fullmatch(table.names[column]):
            runs.setdefault((match[1], match[3]), {})[column] = int(match[2])
    long_runs = [run for run in runs.values() if len(run) > max(len(labels) / 2, 1)]
    if len(columns) == len(labels) + 1 and sorted(labels) == sorted(table.names[1:]):
        return [table.names.index(label, 1) for label in labels]
    if long_runs:
        square = [run for run in long_runs if len(run) == len(labels) and _counts(list(run.values()))]
        if len(square) == 1:
            return list(square[0])
    elif len(columns) == len(labels) and not _is_text(table.values(0)[first]):
        return columns
    elif len(columns) == len(labels) + 1 and _labels_rows(table, first):
        return columns[1:]
    raise SpecError(
        f"{table.path}: has {len(labels)} rows of {len(columns)} columns, and which make a square matrix is unclear. "
        f'Say which hold {place}: beside file, write columns = "first:last", or list them in order.'
    )


def _is_text(cell: _Cell) -> bool:
    return isinstance(cell, str) and not cell.endswith("%")


def _lone(table: Table, parameter: Parameter, place: str) -> list[int]:
    """A list's column: the one with its name, or the only one. Or the columns of a table with a single row."""
    if parameter.name in (names := [name.strip().lower() for name in table.names]):
        return [names.index(parameter.name)]
    columns = [column for column in range(table.width) if any(table.cells(column))]
    if len(columns) == 1 or (len(table.cells(0)) == 1 and not table.names):
        return columns
    if len(columns) == 2 and names[:1] == [""] and _labels_rows(table, 0):
        return columns[1:]
    listed = ", ".join(map(table.label, columns))[:300]
    raise SpecError(f'{table.path}: has {listed}. Say which holds {place}: write {{ file = "...", column = ... }}.')
