"""The table `[calibrate.published]`: targets from a file of shares, with a row or a column for each country.

Headings may name the rows instead, and then `column` picks the figures. A column such as `Top 10% se`, or `se` beside
named rows, gives standard errors. `[calibrate.targets]` can add to what is taken, or replace it.

- `where`: the value of each column that picks the rows.
- `of`: "wealth", "income" or "consumption", where a heading does not say; wealth by default.
- `transform`: "percent" divides shares by 100, and a Gini above 2.
- `moments`, `within`: take only these; the gap at which each counts as hit.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import solver
from solver.distributions.ranks import rank_of
from sweep.data.lists import as_number
from sweep.data.source import FILE_KEYS, TableFile, checked, find_column
from sweep.errors import SpecError
from sweep.files.columns import Table
from sweep.spec.keys import refuse_unknown
from sweep.wording import first_few, shown

_PLACE = "calibrate.published"
_KEYS = (*FILE_KEYS, "where", "column", "of", "moments", "transform", "within")
_LARGEST_FRACTION = 2.0  # with debts a share or a Gini may pass 1, but a figure above this is in per cent
_NUMBER = r"(100|\d\d?(?:\.\d+)?)"
_MOST_ROWS = 1_000_000


def read_published(keys: Any, model: type[solver.Model], folder: Path) -> tuple[dict[str, dict[str, float]], list[str]]:
    """The targets, as if they had been typed, and what to say of how they were read."""
    if not isinstance(keys, Mapping):
        raise SpecError(f'{_PLACE} must be a table: write [{_PLACE}], and file = "shares.csv" below it.')
    refuse_unknown(keys, _PLACE, _KEYS)
    of = checked(f"{_PLACE}.of", keys.get("of", "wealth"), Literal["wealth", "income", "consumption"])
    moments = {out.name for out in model.outputs if isinstance(out, solver.Moment) and not out.diagnostic}

    def name_of(heading: str) -> str | None:
        name = heading.strip().lower()
        return name if name in moments and not rank_of(name) else _as_moment(name, of)

    table = TableFile.of(keys, _PLACE, folder, "shares.csv").read(most_rows=_MOST_ROWS)
    cells = _cells(table, _rows(table, keys.get("where", {})), keys, name_of)
    if "moments" in keys:
        asked = [name_of(name) or name for name in checked(f"{_PLACE}.moments", keys["moments"], tuple[str, ...])]
        for name in (name for name in asked if name not in cells):
            raise SpecError(f"{_PLACE}.moments has {name}, but {table.path} has only {first_few([*cells], 20)}.")
        cells = {name: cells[name] for name in asked}
    in_percent = checked(f"{_PLACE}.transform", keys.get("transform"), Literal["percent"] | None)
    within = {"within": checked(f"{_PLACE}.within", keys["within"], gt=0)} if "within" in keys else {}
    targets = {}
    for name, (row, columns) in cells.items():
        figures = {key: _figure(table, row, column) for key, column in columns.items()}
        if (value := figures["value"]) is None:
            continue
        if (se := figures.get("se")) is not None and not se > 0:
            raise SpecError(f"{table.place(row)}: the standard error of {name} is {se:g}. Give one above 0, or none.")
        is_share = name.endswith("_share") or name.startswith(("share_", "lorenz"))
        is_large = (is_share or name.endswith("_gini")) and abs(value) > _LARGEST_FRACTION
        if is_large and not in_percent:
            raise SpecError(
                f'{table.place(row)}: {name} is {value:g}. If that is per cent, give transform = "percent".'
            )
        unit = 100 if in_percent and (is_share or is_large) else 1
        units = {key: 1 if "%" in table.cells(column)[row] else unit for key, column in columns.items()}
        targets[name] = {k: float(f"{x / units[k]:.12g}") for k, x in figures.items() if x is not None} | within
    if not targets:
        raise SpecError(f'{table.path} has no figure under a heading such as "Gini", "Top 10%", "Q5" or "p50p90".')
    taken = ", ".join(f"{name} {shown(target['value'])}" for name, target in targets.items())
    return targets, [*table.notes, f"From {table.path.name}: {taken}."]


def _as_moment(heading: str, of: str) -> str | None:
    """The moment that a heading such as "Top 0.1% share", "Gini", "Q2" or the WID's "p99.9p100" stands for."""
    of = next((kind for kind in ("wealth", "income", "consumption") if kind in heading), of)
    text = re.sub(rf"{of}|share|coefficient|index|per ?cent|\bof\b|[\s_%()]", "", heading.replace(",", "."))
    text = re.sub(r"^richest", "top", re.sub(r"^poorest", "bottom", text)).replace("middle40", "p50p90")
    if text == "gini":
        return f"{of}_gini"
    if part := re.fullmatch(r"(q|quintile|d|decile)(\d\d?)", text):
        width = 20 if part[1][0] == "q" else 10
        text = f"p{(int(part[2]) - 1) * width}p{int(part[2]) * width}"
    if found := re.fullmatch(rf"(top|bottom){_NUMBER}|p{_NUMBER}p{_NUMBER}", text):
        end, size, low, high = found.groups()
        if end and "." in size:
            low, high = (100 - float(size), 100) if end == "top" else (0, size)
        text = text if low is None else _between(float(low), float(high))
    name = f"{of}_" * (of != "wealth") + f"{text}_share"
    return name if rank_of(name) else None


def _between(low: float, high: float) -> str:
    """The shortest name for the households between two percentiles."""
    end, size = "top" if high == 100 else "bottom" if low == 0 else "", f"{high - low:g}"
    if end and (size.isdigit() or high - low < 1):
        return end + size.replace(".", "")
    return "".join("p" + "0" * (0 < rank < 10 and rank % 1 > 0) + f"{rank:g}".replace(".", "") for rank in (low, high))


def _rows(table: Table, where: Any) -> list[int]:
    """The rows in which each column of `where` has its value."""
    if not isinstance(where, Mapping):
        raise SpecError(f'{_PLACE}.where must be as in {{ country = "France", year = 2021 }}.')
    rows = list(range(len(table.cells(0))))
    for heading, wanted in where.items():
        cells = table.cells(find_column(table, heading, f"{_PLACE}.where"))
        labels = {row: cells[row].strip().removesuffix(".0") for row in rows}
        if not (rows := [row for row in rows if labels[row].casefold() == str(wanted).strip().casefold()]):
            others = first_few([*dict.fromkeys(labels.values())])
            raise SpecError(f"{_PLACE}.where.{heading} is {wanted}, but there {table.path} has only {others}.")
    return rows


def _cells(
    table: Table, rows: list[int], keys: Mapping[str, Any], name_of: Any
) -> dict[str, tuple[int, dict[str, int]]]:
    """For each moment its row, and the columns of its "value" and any "se". Moments name the columns, or the rows."""
    found = []
    for column, heading in enumerate(table.names):
        if (name := name_of(heading)) and "column" not in keys:
            errors = [each for mark in ("_se", " se", " s.e.") for each in table.named(heading + mark)]
            found += [(name, row, {"value": column} | dict(zip(["se"], errors, strict=False))) for row in rows]
    for column in range(0 if found else table.width):
        cells = table.cells(column)
        if named := [(name, row) for row in rows if (name := name_of(cells[row]))]:
            value = keys.get("column", 2 - column if table.width == 2 else "value")
            columns = {"value": find_column(table, value, f"{_PLACE}.column")}
            found = [(name, row, columns | dict(zip(["se"], table.named("se"), strict=False))) for name, row in named]
            break
    by_name = {name: (row, columns) for name, row, columns in found}
    for name in (name for name, *cell in found if by_name[name] != tuple(cell)):
        raise SpecError(
            f"{table.path} has several figures for {name}. "
            'Choose rows, as in where = { country = "France", year = 2021 }.'
        )
    return by_name


def _figure(table: Table, row: int, column: int) -> float | None:
    cell = table.values(column)[row]
    return None if cell is None else as_number(table, row, column, cell, in_percent=False)
