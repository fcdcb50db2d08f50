"""One entry of a list or matrix, such as `income_levels[2]`, as a parameter in its own right.

Its name is all that a store, a job or a search knows of it. Only `build` puts it into its list.

Select it as `ds.sel({"income_levels[2]": 30})`. Under `[parameters]`, an entry changes its list. A chance off the
diagonal takes from the chance of staying, unless that is 0 or is set too. Any other takes from the rest of its row, in
proportion.
"""

import dataclasses
import math
import re
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any

import solver
from solver.common.errors import Unused
from solver.parameters import Parameter

_ENTRY = re.compile(r"([^\[\]]+)((?:\[-?\d{1,9}\])+)")
_ROUNDING = 0.03  # by which a printed row of chances may miss 1; the model decides whether it is too much
_EXACT = 1e-6  # by which a list may miss 1 and be taken for shares, which unlike a matrix's rows it need not be

Index = tuple[int, ...]


def split(name: str) -> tuple[str, Index]:
    """The list's name, and the place in it. For a parameter that is no entry, the place is empty."""
    match = _ENTRY.fullmatch(name)
    return (match[1], tuple(map(int, re.findall(r"-?\d+", match[2])))) if match else (name, ())


def list_type(parameter: Parameter) -> tuple[int, Any]:
    """0, 1 or 2 for a single value, a list or a matrix; and the type of an entry."""
    depth, kind = 0, parameter.annotation
    while True:
        options = typing.get_args(kind) if typing.get_origin(kind) in (typing.Union, types.UnionType) else (kind,)
        if not (lists := [option for option in options if typing.get_origin(option) is tuple]):
            return depth, kind
        depth, kind = depth + 1, typing.get_args(lists[-1])[0]


def parameter_of(model: type[solver.Model], name: str) -> Parameter:
    """The declaration of a parameter, or of an entry of one."""
    base, index = split(name)
    whole = model.parameters()[base]
    if not index:
        return whole
    meaning = f"entry {name.removeprefix(base)} of {base}, counting from 0: {whole.meaning}"
    return dataclasses.replace(whole, name=name, annotation=list_type(whole)[1], default=None, meaning=meaning)


def build(model: type[solver.Model], values: Mapping[str, Any], defaults: Mapping[str, Any] = {}) -> solver.Model:
    """The model at these values of its parameters and their entries.

    A value that only repeats one of an earlier store's `defaults` is left out where the economy has no use for it,
    as it has none for a number of states of returns that do not differ.
    """
    try:
        return model(**with_entries(model, values))
    except Unused as error:
        if error.name not in defaults.keys() & values.keys() or values[error.name] != defaults[error.name]:
            raise
        return build(model, {name: value for name, value in values.items() if name != error.name}, defaults)


def with_entries(model: type[solver.Model], values: Mapping[str, Any]) -> Mapping[str, Any]:
    """`values`, with each entry put into its list."""
    if "]" not in "".join(values) or not (changes := _by_list(name for name in values if name.endswith("]"))):
        return values
    merged = {name: value for name, value in values.items() if not name.endswith("]")}
    for base, names in changes.items():
        whole = model.parameters()[base]
        given = merged.get(base, whole.default)
        rows, total = _as_rows(whole, given), _row_total(whole, given)
        if total:  # so that a rounded row is as exact as those that change
            rows = [[value * total / math.fsum(row) for value in row] for row in rows]
        for number, entries in _by_row(names).items():
            for column, name in entries.items():
                rows[number][column] = values[name]
            if total:
                _rebalance(rows[number], entries, _diagonal(rows, number), total)
        merged[base] = tuple(map(tuple, rows)) if list_type(whole)[0] > 1 else tuple(rows[0])
    return merged


def check_entries(model: type[solver.Model], fixed: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Raise `InvalidParameter` for an entry among `names` that its list lacks. Returns what the user should know."""
    notes = []
    for base, entries in _by_list(names).items():
        whole = model.parameters()[base]
        if not isinstance(given := fixed.get(base, whole.default), tuple):
            problem = f"is an entry of {base}, which is not given. Give the whole of it under [{whole.table}]."
            raise solver.InvalidParameter(entries[0], problem)
        for name in entries:
            part = given
            for place in split(name)[1]:
                if not 0 <= place < len(part):
                    problem = f"is outside {base}. Entries count from 0, so here they run from 0 to {len(part) - 1}."
                    raise solver.InvalidParameter(name, problem)
                part = part[place]
        if total := _row_total(whole, given):
            rows = _as_rows(whole, given)
            for number, chosen in _by_row(entries).items():
                takers = _takers(rows[number], chosen, _diagonal(rows, number))
                if not takers:
                    problem = (
                        f"leaves no other entry above 0 to keep the sum at {total}. Leave one out, to take the rest."
                    )
                    raise solver.InvalidParameter([*chosen.values()][-1], problem)
                row = f"{base}[{number}]" if len(rows) > 1 else base
                rest = f"{row}[{takers[0]}] takes the rest" if len(takers) == 1 else "the others change in proportion"
                notes.append(f"{row} still sums to {total} with {' and '.join(chosen.values())} set: {rest}.")
    return notes


def _by_list(names: Iterable[str]) -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for name in names:
        if (parts := split(name))[1]:
            lists.setdefault(parts[0], []).append(name)
    return lists


def _by_row(names: Iterable[str]) -> dict[int, dict[int, str]]:
    """The entries' names by row, and then by column. A list is a matrix of one row."""
    rows: dict[int, dict[int, str]] = {}
    for name in names:
        row, column = (0, *split(name)[1])[-2:]
        rows.setdefault(row, {})[column] = name
    return rows


def _as_rows(whole: Parameter, given: Any) -> list[list[Any]]:
    return [list(row) for row in given] if list_type(whole)[0] > 1 else [list(given)]


def _row_total(whole: Parameter, given: Any) -> int | None:
    """1, or 100 in per cent, if these are chances: a square matrix whose rows sum to that, or a list of shares."""
    rows, (depth, kind) = _as_rows(whole, given), list_type(whole)
    if kind is not float or any(value < 0 for row in rows for value in row):
        return None
    if depth == 1 and not whole.name.endswith("_shares"):
        are_shares = whole.bounds.get("le", whole.bounds.get("lt")) == 1 and len(given) > 1
        return 1 if are_shares and abs(math.fsum(given) - 1) <= _EXACT else None
    by_age = whole.name.endswith("income_transition")  # which may be several squares, one below another
    for total in (1, 100):
        if all(
            (depth == 1 or len(row) == len(rows) or by_age) and abs(sum(row) / total - 1) <= _ROUNDING for row in rows
        ):
            return total
    return None


def _diagonal(rows: list[list[Any]], number: int) -> int | None:
    return number % len(rows[0]) if len(rows) > 1 else None


def _takers(row: list[float], entries: Mapping[int, str], diagonal: int | None) -> list[int]:
    """The entries that make up the sum: the chance of staying, if there is one to spare, or else all the others."""
    others = [column for column, value in enumerate(row) if column not in entries and value > 0]
    return [diagonal] if diagonal is not None and diagonal in others else others


def _rebalance(row: list[float], entries: Mapping[int, str], diagonal: int | None, total: int) -> None:
    takers = _takers(row, entries, diagonal)
    rest = total - math.fsum(value for column, value in enumerate(row) if column not in takers)
    if rest < -1e-12 * total:
        problem = f"leaves {rest:.6g} for the rest of its row, which must sum to {total}. Lower it."
        raise solver.InvalidParameter(entries[max(entries, key=row.__getitem__)], problem)
    held = math.fsum(row[column] for column in takers)
    for column in takers:
        row[column] = max(rest, 0.0) * (row[column] / held)
