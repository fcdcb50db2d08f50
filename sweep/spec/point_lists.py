"""Points that are listed one by one: the tables `[sample]` and `[points]` of a spec.

A sample is a scrambled Sobol sequence. A longer one with the same seed and bounds begins with the shorter, so it can
reuse it. In a file, a column of row numbers or of remarks is passed over. A few points can be typed under
`[points.values]`, as a list for each parameter. There may be 1,048,576.
"""

import hashlib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import solver
from solver.parameters import Parameter
from sweep.data.source import FILE_KEYS, TableFile
from sweep.errors import SpecError, nearest
from sweep.files.columns import Table
from sweep.files.numerals import is_blank
from sweep.spec.entries import split
from sweep.spec.keys import canonical, checked, find_parameter, hint, of_other_models, refuse_unknown
from sweep.spec.places import KEYS
from sweep.spec.points import POINT, Columns, as_column, check_single, label, rounded

MOST_IN_LIST = 2**20  # points, since the whole list is held in memory

_NUM = Parameter(
    name="sample.num", annotation=int, default=0, meaning="the number of points", bounds={"ge": 1, "le": MOST_IN_LIST}
)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FEWEST_ROWS = 16  # of a sample for Sobol indices


@dataclass(frozen=True, eq=False, kw_only=True)
class PointList:
    """Points that are no grid: a column of values for each parameter."""

    table: str  # of the spec
    place: str  # where the parameters are named, for messages
    columns: Columns
    resolved: dict[str, Any]
    file: Path | None = None
    digest: str | None = None  # of the file's values, however it spells them
    notes: tuple[str, ...] = ()


def parse_point_list(data: Mapping[str, Any], model: type[solver.Model], folder: Path) -> PointList | None:
    if "sample" in data and "points" in data:
        raise SpecError("sample and points each list the points. Keep one of the two tables.")
    if "sample" in data:
        return _sample(data["sample"], model)
    if "values" in data.get("points", ()):
        return _typed(data["points"], model)
    return _from_file(data["points"], model, folder) if "points" in data else None


def _typed(table: Mapping[str, Any], model: type[solver.Model]) -> PointList:
    refuse_unknown(table, "points", ["values"])
    given = table["values"]
    shapes = {np.shape(np.array(values, object)) for values in given.values()} if isinstance(given, Mapping) else ()
    if [len(shape) == 1 and 0 < shape[0] <= MOST_IN_LIST for shape in shapes] != [True]:
        raise SpecError("points.values must have a list for each parameter, all of one length, as in beta = [0.9, 1].")
    columns = {}
    for key, values in given.items():
        check_single(parameter := find_parameter(model, key, "points.values"))
        columns[parameter.name] = as_column([_cleaned(parameter, value) for value in values])
    resolved = {"values": {name: values.tolist() for name, values in columns.items()}}
    return PointList(table="points", place="points.values", columns=columns, resolved=resolved)


def _sample(table: Mapping[str, Any], model: type[solver.Model]) -> PointList:
    refuse_unknown(table, "sample", KEYS["sample"], model)
    if "num" not in table:
        raise SpecError("sample.num is missing. Give the number of points, best a power of 2, as in num = 256.")
    num, seed = _NUM.clean(table["num"]), checked("sample.seed", table.get("seed", 0), int, ge=0)
    if not isinstance(table.get("bounds"), Mapping) or not table["bounds"]:
        raise SpecError("sample.bounds is missing. Under [sample.bounds], write name = [lowest, highest] for each.")
    bounds = {}
    for key, given in table["bounds"].items():
        parameter = find_parameter(model, key, "sample.bounds")
        check_single(parameter)
        if not parameter.continuous:
            raise SpecError(f"sample.bounds.{key} is not continuous, so it cannot be sampled. Sweep it under [grid].")
        bounds[parameter.name] = _between(f"sample.bounds.{key}", given)

    from scipy.stats import qmc  # slow to import

    if for_indices := checked("sample.sobol_indices", table.get("sobol_indices", False), bool):
        _check_for_indices(num, len(bounds))
    # The first points of a longer sample are the shorter one.
    units = qmc.Sobol(len(bounds) * (1 + for_indices), rng=seed).random_base2((num - 1).bit_length())[:num]
    units = _saltelli(*np.hsplit(units, 2)) if for_indices else units
    columns = {name: _scaled(unit, **bounds[name]) for name, unit in zip(bounds, units.T, strict=True)}
    resolved = {"num": num, "seed": seed, "bounds": bounds} | ({"sobol_indices": True} if for_indices else {})
    return PointList(table="sample", place="sample.bounds", columns=columns, resolved=resolved)


def _check_for_indices(num: int, parameters: int) -> None:
    if parameters < 2:
        raise SpecError("sample.sobol_indices compares parameters, so sample.bounds needs at least two.")
    if num < _FEWEST_ROWS or num & (num - 1):
        raise SpecError(f"sample.num is {num}, but for sobol_indices it must be a power of 2, at least {_FEWEST_ROWS}.")
    if (points := num * (parameters + 2)) > MOST_IN_LIST:
        raise SpecError(f"sample.sobol_indices makes {points:,} points, but the limit is {MOST_IN_LIST:,}. Lower num.")


def _saltelli(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each row in turn: a's point, b's, and then a's with each parameter taken from b (Saltelli et al. 2010)."""
    count = a.shape[1]
    from_b = np.vstack([np.zeros(count), np.ones(count), np.eye(count)]).astype(bool)
    return np.where(from_b, b[:, None], a[:, None]).reshape(-1, count)


def _between(place: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) and np.shape(np.array(given, object)) == (2,):
        given = {"start": given[0], "stop": given[1]}
    if not isinstance(given, Mapping) or not {"start", "stop"} <= given.keys():
        raise SpecError(f"{place} must be [lowest, highest], or {{ start = ..., stop = ..., log = true }}.")
    refuse_unknown(given, place, ("start", "stop", "log"))
    start, stop = checked(place, given["start"]), checked(place, given["stop"])
    log = checked(f"{place}.log", given.get("log", False), bool)
    if not 0 < stop - start < np.inf:
        raise SpecError(f"{place} is [{start:g}, {stop:g}], but the first bound must be below the second.")
    if log and start <= 0:
        raise SpecError(f"{place} is sampled in logs, so its bounds must be above 0.")
    return {"start": start, "stop": stop, "log": log}


def _scaled(unit: NDArray[np.float64], start: float, stop: float, log: bool) -> NDArray[np.float64]:
    values = rounded(start * (stop / start) ** unit) if log else start + (stop - start) * unit
    return np.clip(values, start, stop)


def _from_file(table: Mapping[str, Any], model: type[solver.Model], folder: Path) -> PointList:
    refuse_unknown(table, "points", FILE_KEYS)
    source = TableFile.of(table, "points", folder, "points.csv")
    path, known = source.path, set(map(canonical, model.parameters()))
    rows = source.read(is_name=lambda cell: split(_key(cell))[0] in known, most_rows=MOST_IN_LIST)
    if not rows.names:
        raise SpecError(f"{path} has no header. Above each column, write the name of its parameter.")
    columns: dict[str, NDArray[Any]] = {}
    remarks = []
    rows.read_ahead(range(rows.width))
    for column, name in enumerate(rows.names):
        if split(_key(name))[0] not in known:
            if _holds_remarks(rows, column, model):
                remarks.append(f'{path.name}: "{rows.label(column)}" is no parameter, so its words are passed over.')
            else:
                _check_holds_nothing(rows, column, model)
        elif (parameter := find_parameter(model, _key(name), "points")).name in columns:
            raise SpecError(f"{path} has two columns for {parameter.name}. Keep one.")
        else:
            columns[parameter.name] = _values(rows, column, parameter)
    if not columns:
        raise SpecError(f"{path} has no column of a parameter. Above each column, write the name of its parameter.")
    digest = hashlib.sha256()
    for name in sorted(columns):
        digest.update("\0".join((name, *map(label, columns[name].tolist()), "")).encode())
    return PointList(
        table="points",
        place="points",
        columns=columns,
        resolved=source.resolved,
        file=path,
        digest=digest.hexdigest()[:16],
        notes=(*rows.notes, *remarks),
    )


def _key(name: str) -> str:
    return re.sub(r"(?<!\[)[\s.-]+", "_", canonical(name))


def _holds_remarks(rows: Table, column: int, model: type[solver.Model]) -> bool:
    """Whether it has words that no parameter could take, under a heading that is like no parameter's."""
    name, parameters = _key(rows.names[column]), model.parameters()
    cells = {cell.casefold() for cell in rows.cells(column) if not is_blank(cell)}
    choices = {word for parameter in parameters.values() for word in parameter.words} | _TRUTHS.keys()
    are_words = bool(cells) and all(cell[0].isalpha() for cell in cells) and not cells & choices
    return are_words and not nearest(name, parameters) and not of_other_models(name)


def _check_holds_nothing(rows: Table, column: int, model: type[solver.Model]) -> None:
    """An empty column may be passed over, and so may the row numbers that pandas, R and we write."""
    name, cells = _key(rows.names[column]), rows.cells(column)
    if name in ("", POINT, "index", "unnamed:_0") and all(cell.isdigit() or not cell for cell in cells):
        return
    advice = hint(model, name) if name else "Give it a parameter's name."
    raise SpecError(f'{rows.path}: "{rows.label(column)}" is not a parameter or setting of this model. {advice}')


def _values(rows: Table, column: int, parameter: Parameter) -> NDArray[Any]:
    """A parameter's column. The values' type is checked here, their range point by point."""
    check_single(parameter)
    values: list[Any] = list(rows.cells(column) if parameter.annotation is str else rows.values(column))
    cleaned = {}
    for value in dict.fromkeys(values):
        try:
            cleaned[value] = _cleaned(parameter, value)
        except solver.InvalidParameter as error:
            raise SpecError(f"{rows.place(values.index(value))}: {error}") from None
    return as_column([cleaned[value] for value in values])


def _cleaned(parameter: Parameter, value: Any) -> Any:
    if value is None:
        raise solver.InvalidParameter(parameter.name, "is blank. Give every point a value, or remove its row.")
    if parameter.annotation is bool:
        value = _TRUTHS.get(label(value).lower(), value)
    is_word = isinstance(value, str) and parameter.annotation is not str
    return parameter.clean(unicodedata.normalize("NFKC", value) if is_word else value, bounded=False)
