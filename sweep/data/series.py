"""Time series from a table: a row for each period in order, with None for each observation that is missing.

Dates may be as in 2010-04-01, 4/1/2010, 2010Q2, Apr 2010 or 2010.25. A file without them is read from the top down.
Beside `file`, `[cycles.data]` may give:

- `columns`: a heading or a position for each series; by default their names, with or without `log_` or `growth_`.
- `transform`: a list of steps, or one for each series, as in `{ log_output = ["log", "detrend"], r = ["percent",
  "annualized", "demean"] }`.
- `period`: the model's "month", "quarter" or "year". Observations within one are averaged. By default it is the usual
  step between the dates, so give it if a quarterly model has a monthly series.
- `between`: the first and last dates to use, as in `["1984Q1", "2007Q4"]`.
- `date`: the column of dates, or those of a year and a quarter, if they are not found; `false` to ignore dates.
- `missing`: codes for no observation, as in `[-999]`.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from sweep.data.date_columns import dates_of, holds_dates, undated, upright
from sweep.data.lists import MOST_ROWS, as_number, chosen_columns, chosen_rows, read_whole
from sweep.data.periods import Periods, periods, span
from sweep.data.source import Floats, TableFile, checked
from sweep.data.transforms import steps_by_series, transformed
from sweep.errors import SpecError
from sweep.files.columns import Table, check_size, plain_name
from sweep.wording import counted

SERIES_KEYS = ("date", "period", "between", "missing")

_PREFIX = re.compile("^(log|growth)_")
_CODES = re.compile(r"(transform|factor|t?code|unit)s?:?", re.IGNORECASE)  # rows below the header, as FRED-MD has
_NO_FIGURE = re.compile(r"\.\.+|:|-+|nd|n\.a\.?", re.IGNORECASE)  # the World Bank's, Eurostat's and the Fed's blanks


def read_series(
    source: TableFile, keys: Mapping[str, Any], place: str, series: Sequence[str]
) -> tuple[list[list[float | None]], str]:
    """The observations of `series`, and a sentence on how they were read."""
    table, columns = _table_and_columns(source, keys.get("columns"), series, place)
    steps = steps_by_series(keys.get("transform"), series or list(map(table.label, columns)), f"{place}.transform")
    if "columns" not in keys:
        _check_changes(table, columns, series, steps, place)
    dates = dates_of(table, keys.get("date"), columns, f"{place}.date")
    rows = list(chosen_rows(keys.get("rows"), range(len(table.cells(0))), f"{place}.rows"))
    while dates and len(rows) > 1 and _CODES.fullmatch(dates[rows[0]]):
        rows.pop(0)
    values = np.transpose([_numbers(table, n, rows, "percent" in own) for n, own in zip(columns, steps, strict=True)])
    values[np.isin(values, checked(f"{place}.missing", keys.get("missing", ()), tuple[float, ...]))] = np.nan
    kept = [n for n, row in enumerate(rows) if not dates or dates[row] or not np.isnan(values[n]).all()]
    rows, values = [rows[n] for n in kept], values[kept]
    when = _periods(table, rows, dates, keys, place)
    inside = _between(keys["between"], when, f"{place}.between") if "between" in keys else np.ones(len(rows), bool)
    numbers, rows = when.numbers[inside] - when.numbers[inside].min(), np.array(rows)[inside].tolist()
    if when.per_year and "period" not in keys:
        _check_period(table, numbers[~np.isnan(values[inside]).all(axis=1)], when.length)
    check_size(table.path, int(numbers.max()) + 1, MOST_ROWS, "periods from its first date to its last")
    found = [
        transformed(_by_period(observed, numbers), own, when.per_year, f"{table.path}: {table.label(column)}")
        for column, own, observed in zip(columns, steps, values[inside].T, strict=True)
    ]
    seen = np.flatnonzero(~np.isnan(found).all(axis=0))
    data = np.transpose(found)[seen[0] : seen[-1] + 1]

    used = ", ".join(table.label(n) + f" ({', '.join(own)})" * bool(own) for n, own in zip(columns, steps, strict=True))
    note = f"{counted(len(data), 'period')}{f' of {when.length}' * bool(when.length)}, from {used} of {table.path.name}"
    if dates:
        note += f", dated {dates[rows[numbers.argmin()]]} to {dates[rows[numbers.argmax()]]}."
    else:
        note += ", which has no dates: its first row is taken as the earliest."
    if gaps := np.isnan(data).sum():
        note += f" Missing: {gaps:,} of {data.size:,} observations."
    return [[None if np.isnan(value) else value for value in row] for row in data.tolist()], note


def _table_and_columns(source: TableFile, given: Any, series: Sequence[str], place: str) -> tuple[Table, list[int]]:
    listed = given if isinstance(given, list | tuple) else [given]
    names = [*series, *(_PREFIX.sub("", name) for name in series), *(name for name in listed if isinstance(name, str))]
    known = set(map(plain_name, names))
    width = max([len(series), *(position for position in listed if type(position) is int)])
    table = upright(read_whole(source, is_name=lambda cell: plain_name(cell) in known, least_width=width), known)
    columns = _headed(table, series, place) if given is None else chosen_columns(table, given, f"{place}.columns")
    if series and len(columns) != len(series):
        raise SpecError(f"{place}.columns has {len(columns)}. Give one for each of {', '.join(series)}.")
    return table, columns


def _headed(table: Table, series: Sequence[str], place: str) -> list[int]:
    """The columns with these headings, where x will do for log_x. With no header, all but any dates."""
    if not table.names and series:
        first = int(holds_dates(table.cells(0)))
        if table.width == first + len(series):
            return list(range(first, table.width))
    found = [table.named(name) or table.named(_PREFIX.sub("", name)) for name in series]
    if series and all(len(columns) == 1 for columns in found):
        return [column for (column,) in found]
    unclear = [name for name, columns in zip(series, found, strict=True) if len(columns) != 1]
    listed = ", ".join(map(table.label, range(table.width)))[:300]
    raise SpecError(
        f"{table.path}: has {listed}, and it is unclear where to find {' and '.join(unclear) or place}. "
        f'List the columns of {place} in order: write {{ file = "...", columns = [...] }}.'
    )


def _check_changes(table: Table, columns: list[int], series: Sequence[str], steps: list[list[str]], place: str) -> None:
    """A column headed output is a level, and so is not growth_output as it stands."""
    for column, name, own in zip(columns, series, steps, strict=True):
        if name.startswith("growth_") and table.names and not table.named(name) and "difference" not in own:
            raise SpecError(
                f'{place}: {name} is a change, but {table.path} has "{table.label(column)}". Beside file, write '
                'transform = ["growth", "demean"] if that is a level, or give columns if it is a change already.'
            )


def _periods(table: Table, rows: list[int], dates: list[str], keys: Mapping[str, Any], place: str) -> Periods:
    period = checked(f"{place}.period", keys.get("period"), Literal["month", "quarter", "year"] | None)
    if not rows:
        raise SpecError(f"{table.path}: has no observations. Give a row for each period.")
    if dates:
        return periods([dates[row] for row in rows], lambda n: table.place(rows[n]), period)
    if period:
        raise SpecError(f"{place}.period needs dates, but none were found in {table.path}. Give their column as date.")
    return undated(table, rows)


def _check_period(table: Table, observed: Any, length: str) -> None:
    """A file has the dates of its most frequent series, which may not be among those that are used."""
    if len(observed) > 2 and (step := np.gcd.reduce(np.diff(observed))) > 1:
        raise SpecError(
            f"{table.path}: has dates {length} apart, but these series are observed at only one in {step} of them. "
            'Give the length of the model\'s period: beside file, write period = "quarter" or the like.'
        )


def _numbers(table: Table, column: int, rows: list[int], is_percent: bool) -> list[float]:
    cells = table.values(column)
    blank = [cell is None or (isinstance(cell, str) and _NO_FIGURE.fullmatch(cell)) for cell in cells]
    return [np.nan if blank[row] else as_number(table, row, column, cells[row], is_percent) for row in rows]


def _between(given: Any, when: Periods, place: str) -> Any:
    """Which rows are from the first of two dates to the second."""
    if not isinstance(given, list | tuple) or len(given) != 2 or when.days is None:
        raise SpecError(
            f'{place} must be the first and last dates of a file that has dates, as in ["1984Q1", "2007Q4"].'
        )
    inside = (span(str(given[0]), place)[0] <= when.days) & (when.days < span(str(given[1]), place)[1])
    if not inside.any():
        raise SpecError(f"{place} leaves no rows: the dates run from {when.days.min()} to {when.days.max()}.")
    return inside


def _by_period(values: Floats, numbers: Any) -> Floats:
    """The mean of each period's observations. One with a third fewer than is usual, or less, has only begun."""
    seen = ~np.isnan(values)
    counts, sums = np.bincount(numbers, seen), np.bincount(numbers, np.where(seen, values, 0))
    is_whole = 3 * counts > 2 * np.median(counts[counts > 0]) if seen.any() else counts > 0
    return np.where(is_whole, sums / np.maximum(counts, 1), np.nan)
